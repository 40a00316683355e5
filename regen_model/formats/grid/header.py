"""What a block's header, footer and titles say of each train."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.cell_times import Spelling, looks_like_time
from regen_model.formats.grid.labels import event_of, half_day_of, label_kind
from regen_model.formats.grid.legends import is_legend_row
from regen_model.formats.grid.sheet_cells import Role
from regen_model.formats.grid.worksheet import cell_name
from regen_model.settings.input import InputSettings, parse_cell
from regen_model.text.weekdays import names_only_days, parse_weekdays
from regen_model.text.wording import name_key

_DITTOS = {'"', "〃", "do.", "ditto", "Ditto", "-do-"}
_HALF_DAY_LETTERS = {"A": "am", "P": "pm", "a": "am", "p": "pm"}
_WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# The initials of the days from Monday on, in English, German, French, Spanish and Italian.
_WEEK_INITIALS = {"MTWTFSS", "MDMDFSS", "LMMJVSD", "LMXJVSD", "LMMGVSD"}
_TICKS = {"x", "X", "y", "Y", "yes", "Yes", "1", "✓", "✔", "•", "●", "True"}
_NO_TICKS = {"", "-", "n", "N", "no", "No", "0", "False"}


@dataclass
class Header:
    """The labels of a block's trains."""

    # By kind, a text for each column. The kinds are train, route, day, block, next, event
    # (arrival or departure) and half_day (am or pm).
    labels: dict[str, list[str]] = field(default_factory=dict)
    # The row that each of those was read from.
    rows: dict[str, int] = field(default_factory=dict)
    # Rows of remarks, which may give days: a text for each column.
    remarks: list[list[str]] = field(default_factory=list)
    # For each column, the titles that stand over it, the nearest first.
    titles: dict[int, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_header(block: Block, stations: set[str], settings: InputSettings) -> Header:
    """Return the labels in the rows above and below the times of a block with these stations.

    Rows with no label that regen knows are told by what they hold, or by `input.header_rows`, or
    else by a guess.
    """
    header = Header()
    first, last = block.time_rows[0], block.time_rows[-1]
    columns = block.time_columns
    station_keys = set(map(name_key, stations))
    stated = block.stated.trains if block.stated else None
    if stated:
        header.rows["train"] = block.position(*parse_cell(stated))[0]
    ticked = _rows_of_ticked_days(block)
    # First sort the rows. One of a known kind goes into `header`. An `unlabelled` one has texts for
    # half the trains or more, but no known label. The `others` may be titles or remarks.
    unlabelled, others, remark_rows = [], [], []
    for row in (*range(first), *range(last + 1, len(block.rows))):
        given = [text for text in block.texts[row, columns] if text]
        if not given or row in header.rows.values() or row in ticked:
            continue
        if not block.is_transposed and is_legend_row(list(filter(None, block.texts[row]))):
            continue
        spread = _spread_labels(block, row)
        is_half_full = 2 * len(given) >= len(columns)
        kind = _label_of(block, row)
        if kind in ("train", "route", "block") and row < first:
            # A title may begin with the same word as a label.
            kind = kind if 2 * sum(bool(spread[c]) for c in columns) >= len(columns) else None
            # So may a row of captions, such as `Line:`, `Red`, `Direction:`, `Up`.
            if any(text.endswith(":") for text in given):
                others.append(row)
                continue
        if all(map(half_day_of, given)) or (kind is None and _are_half_day_letters(given)):
            header.rows.setdefault("half_day", row)
        elif kind == "remarks":
            header.remarks.append(spread)
            remark_rows.append(row)
            block.mark_row(row, Role.LABEL)
        elif kind is not None:
            if kind != "skip" and (is_half_full or kind != "train"):
                header.rows.setdefault(kind, row)
            if not any(map(looks_like_time, given)):
                block.mark_row(row, Role.LABEL)
        elif row < first and set(map(event_of, given)) - {"pass"} == {"arrival", "departure"}:
            header.rows["event"] = row
        elif row < first and is_half_full and (len(given) > 1 or len(columns) < 3):
            if not _holds_figures(block, row):
                unlabelled.append(row)
        else:
            others.append(row)

    if settings.header_rows:
        _name_stated_rows(block, header, unlabelled, settings)
        unlabelled = []
    guessed = _guess_unlabelled_rows(block, header, unlabelled, station_keys)
    others += [row for row in unlabelled if row not in header.rows.values()]
    # A row under the train numbers, or under the times, remarks on single trains.
    title_end = header.rows.get("train", first)
    for row in others:
        texts = [text if name_key(text) not in station_keys else "" for text in block.texts[row]]
        is_footnote = row > last and not block.is_transposed and len(set(texts) - {""}) == 1
        if is_footnote and not any(names_only_days(texts[c]) for c in columns):
            continue
        if row > title_end or row in unlabelled or _marks_single_trains(block, row):
            spread = _spread_labels(block, row)
            header.remarks.append([each if each not in stations else "" for each in spread])
    # The rows above the train numbers that label no train are titles.
    single = {row for row in others if row in unlabelled or _marks_single_trains(block, row)}
    not_titles = {*header.rows.values(), *single, *ticked, *remark_rows}
    title_rows = [row for row in range(title_end) if row not in not_titles]
    header.titles = _find_titles(block, title_rows)
    # Read the texts of each row whose kind is now known, and note where they came from.
    for kind, row in sorted(header.rows.items(), key=lambda item: item[1]):
        header.labels[kind] = (
            block.texts[row].tolist() if kind == "train" else _spread_labels(block, row)
        )
        if kind == "half_day":
            header.labels[kind] = [_HALF_DAY_LETTERS.get(t, t) for t in header.labels[kind]]
        block.mark_row(row, Role.LABEL)
        if kind != "event":
            note = f"{kind.replace('half_day', 'am or pm')} from "
            note += f"{cell_name(*block.cell(row, columns[0]))} on"
            header.notes.append(
                f"{note} (no label; input.header_rows)" if kind in guessed else note
            )
    # Where rows tick the days, a train's day code becomes the headings of its ticked rows.
    if ticked:
        codes = header.labels.get("day") or [""] * len(block.columns)
        header.labels["day"] = [
            " ".join(days for row, days in ticked.items() if block.texts[row, column] in _TICKS)
            or code
            for column, code in enumerate(codes)
        ]
        for row in ticked:
            block.mark_row(row, Role.LABEL)
    return header


def _spread_labels(block: Block, row: int) -> list[str]:
    """Return a row's texts, with merged cells and ditto marks filled in."""
    texts = block.spread_row(row)
    for column in range(1, len(texts)):
        if texts[column] in _DITTOS:
            texts[column] = texts[column - 1]
    return texts


def _rows_of_ticked_days(block: Block) -> dict[int, str]:
    """Return the heading of each row that is headed by days, and ticks the trains that run then."""
    first, last = block.time_rows[0], block.time_rows[-1]
    rows = [*range(first), *range(last + 1, len(block.rows))]
    headings = [
        next(filter(None, block.texts[row, : block.time_columns[0]][::-1]), "") for row in rows
    ]
    # Seven successive headings such as M, T, W, T, F, S, S are a week, and get the days' names.
    initials = "".join(text[0].upper() if 0 < len(text) < 4 else " " for text in headings)
    for week in _WEEK_INITIALS:
        if (at := initials.find(week)) >= 0:
            headings[at : at + len(week)] = _WEEK
    found, ticks = {}, set()
    for row, heading in zip(rows, headings, strict=True):
        if names_only_days(heading):
            given = set(block.texts[row, block.time_columns])
            if given & _TICKS and given <= _TICKS | _NO_TICKS:
                found[row] = heading
                ticks |= given & _TICKS
    # In a single row, 1 may be the number of a train under a title.
    return found if len(found) > 1 or "1" not in ticks else {}


def _are_half_day_letters(texts: list[str]) -> bool:
    """Return whether a row has A for some trains and then P. If they alternate, they are events.

    In the first case the letters mean am and pm. In the second they mark arrivals and departures.
    """
    halves = [half for half, _ in groupby(map(_HALF_DAY_LETTERS.get, texts))]
    return len(texts) > len(halves) and halves in (["am", "pm"], ["am", "pm", "am"])


def _label_of(block: Block, row: int) -> str | None:
    """Return the kind of a row by its label. The label nearest to the times counts.

    The kind is one such as "train" or "route", and None if no label left of the times is known.
    """
    for column in reversed(range(block.time_columns[0])):
        text = block.texts[row, column]
        kind = label_kind(text)
        # In a transposed block this column is a row of the sheet. Several words alone there are a
        # title.
        is_title = block.is_transposed and " " in text and (block.texts[:, column] != "").sum() == 1
        if kind not in (None, "station") and not is_title:
            return kind
        # Above a heading that regen does not know, there are only titles.
        if block.is_transposed and text and kind is None and column >= block.borrowed:
            return None
    return None


def _holds_figures(block: Block, row: int) -> bool:
    """Return whether a row holds durations or misspelt times, and so labels no train."""
    columns = block.time_columns
    return bool(
        (block.roles[row, columns] == Role.DURATION).any()
        or (block.spellings[row, columns] == Spelling.SHORT_DOTTED).all()
        or any(map(looks_like_time, block.texts[row, columns]))
    )


def _marks_single_trains(block: Block, row: int) -> bool:
    """Return whether a row names the days of individual trains, and is not a row of titles.

    A title's days hold for a whole section of trains. The row is for individual trains if it has a
    short code in capitals, such as SO. So it is if several unmerged cells name days, and either one
    of them recurs or no days stand at the row's left end.
    """
    texts = [text for text in block.texts[row, block.time_columns] if names_only_days(text)]
    if any(len(text) <= len("SSuX") and text.isupper() for text in texts):
        return True
    starts_at_left = any(map(parse_weekdays, block.texts[row, : block.time_columns[0] + 1]))
    is_merged = block.spread_row(row) != block.texts[row].tolist()
    return len(texts) > 1 and not is_merged and (not starts_at_left or len(set(texts)) < len(texts))


def _name_stated_rows(
    block: Block, header: Header, rows: list[int], settings: InputSettings
) -> None:
    """Give the unlabelled `rows` the kinds that `input.header_rows` lists, in `header.rows`."""
    if rows and len(settings.header_rows) != len(rows):
        raise InputError(
            f"{block.place(rows[0], block.time_columns[0])}: input.header_rows names "
            f"{len(settings.header_rows)} rows, and {len(rows)} have no label here"
        )
    kinds = zip(settings.header_rows, rows, strict=False)
    header.rows |= {kind: row for kind, row in kinds if kind != "skip"}


def _guess_unlabelled_rows(
    block: Block, header: Header, rows: list[int], station_keys: set[str]
) -> set[str]:
    """Guess what the unlabelled `rows` hold, add them to `header.rows`, and return their kinds.

    A row of stations gives origins or destinations, which are not needed. A row of days gives the
    day type. Of the rest, the one with most different values has the train numbers. Below it come a
    route and a day type.
    """
    columns = block.time_columns
    known = set(header.rows)
    values = {row: [text for text in block.texts[row, columns] if text] for row in rows}
    undecided = []
    for row, given in values.items():
        if 2 * sum(name_key(text) in station_keys for text in given) > len(given):
            continue
        if all(map(names_only_days, given)):
            header.rows.setdefault("day", row)
        else:
            undecided.append(row)
    if undecided and "train" not in header.rows:
        # Take the row with most different values, or the last row if none has more than one.
        variety = [len(set(values[row])) for row in undecided]
        at = variety.index(max(variety)) if max(variety) > 1 else len(undecided) - 1
        given = values[undecided[at]]
        has_train_numbers = len(set(given)) == len(given) or (
            max(variety) > 1 and all(any(map(str.isdigit, text)) for text in given)
        )
        kinds = ("train", "route", "day") if has_train_numbers else ("route", "day")
        missing = [kind for kind in kinds if kind not in header.rows]
        header.rows |= dict(zip(missing, undecided[at:], strict=False))
    return set(header.rows) - known


def _find_titles(block: Block, title_rows: list[int]) -> dict[int, list[str]]:
    """Return, for each column of times, the texts that stand over it as titles, the nearest first.

    A row with several titles has one for each section of trains. So has a column that holds
    nothing but a title, as where trains run down the sheet.
    """
    columns = block.time_columns
    titles: dict[int, list[str]] = {column: [] for column in columns}
    is_filled = block.texts != ""
    is_title_column = (is_filled.sum(axis=0) < 3) & ~block.has_time.any(axis=0)
    if not block.is_transposed:
        is_title_column[: columns[0]] = False
    elif not block.sheet.half_days:
        # AM or PM may be repeated under each station.
        for at in np.flatnonzero(~block.has_time.any(axis=0)).tolist():
            is_title_column[at] |= all(map(half_day_of, block.texts[is_filled[:, at], at]))
    for at in np.flatnonzero(is_title_column & is_filled.any(axis=0)).tolist():
        texts = block.texts[is_filled[:, at], at].tolist()
        for column in columns:
            if column > at:
                # Inserted at the front, since a later title is nearer to the train.
                titles[column][:0] = texts
    for row in title_rows:
        if block.is_transposed:
            places = [c for c in columns if is_filled[row, c]]
        else:
            places = np.flatnonzero(is_filled[row]).tolist()
        with_days = [at for at in places if parse_weekdays(block.texts[row, at])]
        # Each train takes the nearest title with days at or left of its column, or else the first.
        if len(with_days) > 1 or (block.is_transposed and with_days):
            for column in columns:
                at = max((at for at in with_days if at <= column), default=with_days[0])
                titles[column].insert(0, block.texts[row, at])
        elif len(places) < 3 or with_days:
            for column in columns:
                titles[column][:0] = block.texts[row, places].tolist()
    return titles
