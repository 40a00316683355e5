"""Finding the columns that say which station each row of times belongs to.

In this block, column A has the names, B the distances and C the events:

    Station   km    .     101    103
    Harbour   0.0   dep   6:00   6:05
    Market    1.2   arr   6:02   6:07

A wide block may repeat these columns, so each column of times takes the nearest ones to its left.
"""

from typing import NamedTuple

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.labels import distance_heading, event_of, label_kind, split_event
from regen_model.formats.grid.sheet_cells import Role
from regen_model.settings.input import InputSettings, parse_cell
from regen_model.text.wording import name_key


class StationColumns(NamedTuple):
    """The columns that one list of stations is read from."""

    names: int
    # The marks of arrival, departure and passing.
    events: int | None
    distances: int | None
    # The unit of the distances, named like a plain table's column, such as distance_km.
    unit: str


def known_station_keys(settings: InputSettings) -> set[str]:
    """Return the `name_key` of each code and name in `input.stations`."""
    return {name_key(name) for row in settings.stations for name in (row.station, row.name) if name}


def find_station_columns(
    block: Block, time_columns: list[int], settings: InputSettings
) -> dict[int, StationColumns]:
    """Return, for each of these columns of times, the columns that give its stations.

    Those are the columns of the stations' names, of their marks such as arr and dep (`events`), and
    of their distances. A wide block may repeat them, so each train takes the nearest to its left.
    """
    rows = block.time_rows
    header = block.texts[: rows[0]]
    # A hidden train's column has no times left, but must not be taken for a column of names.
    texts = np.where(block.roles == Role.LEFT_OUT, "", block.texts)
    without_times: dict[int, list[str]] = {
        c: texts[rows, c].tolist() for c in np.flatnonzero(~block.has_time.any(axis=0)).tolist()
    }
    event_columns = [c for c, cells in without_times.items() if _marks_events(cells)]
    # Among the trains, a column that only says `pass` speaks for the one train before it.
    pass_columns = [
        c
        for c in event_columns
        if c - 1 in block.time_columns and {*map(event_of, without_times[c])} <= {"pass", None}
    ]
    if pass_columns and pass_columns[0] > block.time_columns[-1]:
        pass_columns = []
    units = {c: unit for c in without_times for row in header if (unit := distance_heading(row[c]))}
    if block.stated and block.stated.stations:
        name_columns = [block.position(*parse_cell(block.stated.stations))[1]]
    else:
        candidates = {
            c: cells
            for c, cells in without_times.items()
            if c not in units and c not in event_columns
        }
        name_columns = _find_name_columns(block, candidates, known_station_keys(settings))
    shared_events = [c for c in event_columns if c not in pass_columns]
    found = {}
    for column in time_columns:
        events = _nearest_to_left(shared_events, column) if shared_events else None
        distances = _nearest_to_left(list(units), column) if units else None
        found[column] = StationColumns(
            names=_nearest_to_left(name_columns, column),
            events=column + 1 if column + 1 in pass_columns else events,
            distances=distances,
            unit="distance" if distances is None else units[distances],
        )
    return found


def _marks_events(texts: list[str]) -> bool:
    """Return whether a column marks events. One that holds only P may be any other note."""
    given = set(texts) - {""}
    return bool(given - {"P"}) and all(map(event_of, given))


def _nearest_to_left(candidates: list[int], column: int) -> int:
    """Return the last of the candidates before a column, or the first if all come after it."""
    return max((c for c in candidates if c < column), default=min(candidates))


def _find_name_columns(
    block: Block, candidates: dict[int, list[str]], known: set[str]
) -> list[int]:
    """Return the columns that name stations. `candidates` has the texts of each that might.

    The main column is the one with the `known` stations, or else the one headed Station, or else
    the one with most names. Another is a second list only if times stand between the two, and it
    is headed Station or mostly repeats the main column's names.
    """
    rows, columns = block.time_rows, block.time_columns
    header = block.texts[: rows[0]]
    names = {
        c: {split_event(text)[0] for text in texts if any(map(str.isalpha, text))}
        for c, texts in candidates.items()
    }
    headed = {c for c in names if any(label_kind(row[c]) == "station" for row in header)}
    # Under the heading Station, a number is a name too.
    names |= {c: set(candidates[c]) - {""} for c in headed if not names[c]}
    remarks = {c for c in names if any(label_kind(row[c]) == "remarks" for row in header)}

    def rank(c: int) -> tuple[int, ...]:
        """Return a column's claim to be the main one. Earlier items count first, then leftmost."""
        is_known = 2 * len(known.intersection(map(name_key, names[c]))) > len(names[c])
        return len(names[c]) > 1, is_known, c in headed, c not in remarks, len(names[c]), -c

    main = max(names, key=rank, default=None)
    if main is None or len(names[main]) < 2:
        raise InputError(
            f"{block.place(rows[0], columns[0])}: these times have no names of stations beside them"
        )
    found = [main]
    for c, own_names in names.items():
        repeats_main = 2 * len(own_names & names[main]) > len(own_names)
        is_apart = any(min(c, main) < column < max(c, main) for column in columns)
        if len(own_names) > 1 and is_apart and (repeats_main or c in headed):
            found.append(c)
    return found
