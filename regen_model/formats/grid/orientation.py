"""Deciding whether a block's rows are its stations or its trains."""

import re

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.labels import distance_heading, event_of, half_day_of, label_kind
from regen_model.formats.grid.station_columns import known_station_keys
from regen_model.settings.input import InputSettings
from regen_model.text.weekdays import names_only_days
from regen_model.text.wording import name_key

_TRAIN_LABELS = {"train", "route", "block", "day", "next", "skip", "remarks"}
_LIKE_A_DISTANCE = re.compile(r"\d*[.,]\d+|0")
# Scores that differ by less than this decide nothing.
_LEAST_LEAD = 0.25


def orient_stations_down(block: Block, settings: InputSettings) -> Block:
    """Return the block, transposed if need be, with its stations down and its trains across.

    Unless the settings give the layout, the labels left of the times and those above them are each
    scored for how much they look like stations. A near tie is refused.
    """
    if layout := (block.stated and block.stated.layout) or settings.layout:
        return block.transpose() if layout == "trains_down" else block
    rows, columns = block.time_rows, block.time_columns
    known_stations = known_station_keys(settings)
    # The corner, above and left of the times, heads both the left columns and the top rows.
    corner = block.texts[: rows[0], : columns[0]]
    left_headings, left_columns = corner.T.tolist(), block.texts[rows, : columns[0]].T.tolist()
    if columns[0] == 0:
        # Nothing is left of the times, so the stations may be in the last column, or among them.
        others = [c for c in range(len(block.columns)) if not block.has_time[:, c].any()]
        left_headings = [block.texts[: rows[0], c].tolist() for c in others]
        left_columns = [block.texts[rows, c].tolist() for c in others]
    top_rows = block.texts[: rows[0], columns].tolist()
    down = _station_score(left_headings, _without_ends(left_columns, top_rows), known_stations)
    across = _station_score(corner.tolist(), _without_ends(top_rows, left_columns), known_stations)
    if abs(down - across) < _LEAST_LEAD:
        raise InputError(
            f"{block.place(rows[0], columns[0])}: nothing shows whether the rows are stations or "
            'trains. Set input.layout = "stations_down" or "trains_down"'
        )
    return block.transpose() if across > down else block


def _without_ends(lines: list[list[str]], crossing: list[list[str]]) -> list[list[str]]:
    """Return the `lines` of labels, with those blanked that only give origins or destinations.

    A line is a row or a column, and `crossing` has those that run the other way. A line that holds
    only some of a crossing line's names could otherwise be taken for the list of stations.
    """
    listed = [set(line) - {""} for line in crossing]
    return [
        [""] * len(line) if any(set(line) - {""} < names for names in listed) else line
        for line in lines
    ]


def _station_score(
    headings: list[list[str]], lines: list[list[str]], known_stations: set[str]
) -> float:
    """Return how much the rows or columns along one edge of the times look like stations.

    Names, distances and marks of arrival and departure raise the score. Train numbers, and
    headings such as Route and Block, lower it. Each of the `lines` has its cells in `headings`.
    """
    name_score = event_score = distance_score = number_share = 0.0
    train_labels = set()
    for heading, line in zip(headings, lines, strict=True):
        given = [text for text in line if text]
        keys = set(map(name_key, given))
        if {event_of(text) for text in given} - {"pass"} == {"arrival", "departure"}:
            event_score = 0.2
            continue
        says_when = all(half_day_of(text) or names_only_days(text) for text in given)
        # A station may have three rows, of which one is named.
        if says_when or 3 * len(given) < len(line):
            continue
        kinds = set(map(label_kind, heading))
        # A cell of the corner heads a line each way. Several kinds head the other way's lines.
        if len(kinds & _TRAIN_LABELS) == 1 and "station" not in kinds:
            train_labels |= kinds & _TRAIN_LABELS
        if any(map(distance_heading, heading)) and all(text[0].isdigit() for text in given):
            has_decimals_or_zero = any(map(_LIKE_A_DISTANCE.fullmatch, given))
            distance_score = max(distance_score, 1.5 if has_decimals_or_zero else 0.5)
        elif len(keys) > 1:
            names = [key for key in keys if key in known_stations or _is_like_a_name(key)]
            name_share = len(names) / len(keys)
            # A station may be named twice, for its arrival and its departure.
            variety = min(2 * len(keys) / len(given), 1)
            known_bonus = 1 if known_stations & keys else 0
            name_score = max(name_score, name_share * variety + known_bonus)
            numbers = set(filter(_is_like_a_train_number, given))
            number_share = max(number_share, len(numbers) / len(line))
    label_penalty = 1 if len(train_labels) > 1 else 0
    return name_score + event_score + distance_score - number_share / 2 - label_penalty


def _is_like_a_name(key: str) -> bool:
    """Return whether a text could name a station: it starts with a letter and has few digits."""
    return key[:1].isalpha() and sum(map(str.isdigit, key)) < 3


def _is_like_a_train_number(text: str) -> bool:
    """Return whether a text has a digit, and is neither a decimal such as 1.2 nor a lone 0."""
    return any(map(str.isdigit, text)) and not _LIKE_A_DISTANCE.fullmatch(text)
