"""One plain table for a file's trains or its sheets of calls, with the cell of each time."""

import csv
import io
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from regen_model.errors import InputError
from regen_model.findings import Finding
from regen_model.formats.grid.calls import Follower
from regen_model.formats.grid.sheet_cells import Numbers
from regen_model.formats.grid.stations import Stop
from regen_model.formats.grid.trains import Train, cell_name_in
from regen_model.formats.grid.worksheet import Worksheet
from regen_model.formats.gtfs.times import to_clock_text
from regen_model.formats.table.columns import DAYS, HEADINGS, is_table_header
from regen_model.settings.input import InputSettings
from regen_model.text import size_limits
from regen_model.text.csv_table import CsvTable, make_csv_table, read_csv_table
from regen_model.text.wording import format_count, name_key

# The line of a table's first row, after its header.
FIRST_LINE = 2
# A table's header is looked for in this many rows, since a title may stand above it.
_TITLE_ROWS = 50
_UNIT_SUFFIXES = {
    "distance": "",
    "distance_m": " m",
    "distance_km": " km",
    "distance_mi": " mi",
    "distance_ft": " ft",
}


@dataclass(frozen=True)
class CallTable:
    """A plain table that was made from worksheets, with one row for each call."""

    table: CsvTable
    # For each line from `FIRST_LINE` on: the sheet, row and column of its arrival and departure.
    cells: Numbers
    findings: list[Finding]
    # Each with its sheet. Their events count through the whole table.
    followers: list[tuple[int, Follower]] = field(default_factory=list)


def join_tables(
    file: str, worksheets: dict[int, Worksheet], settings: InputSettings
) -> CallTable | None:
    """Join the worksheets that already have one row for each call. None if there are none.

    Such a worksheet is a plain table and not a grid. The rows of all of them are written under one
    header as CSV text, which is then read like any other table.
    """
    findings = []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = None
    # The worksheet and the row of each line after the header.
    origins = []
    for number, sheet in worksheets.items():
        names = [
            list(map(_column_name, row[: size_limits.COLUMNS])) for row in sheet.rows[:_TITLE_ROWS]
        ]
        top = next((r for r, row in enumerate(names) if is_table_header(row)), None)
        if top is None or not sheet.title:
            continue
        if header is None:
            header = names[top]
            writer.writerow(" ".join(cell.split()) for cell in sheet.rows[top])
        elif _known_columns(names[top]) != _known_columns(header):
            raise InputError(
                f"{file}, {sheet.place(top, 0)}: its columns differ from an earlier sheet's. "
                f"Choose with input.sheets"
            )
        if hidden := [
            r for r in sheet.hidden_rows if top < r < len(sheet.rows) and any(sheet.rows[r])
        ]:
            done = "left out" if settings.hidden == "skip" else "read"
            message = f"{format_count(len(hidden), 'hidden row')} of calls {done} (input.hidden)"
            place = f"{file}, {sheet.place(min(hidden), 0)}"
            findings.append(Finding("warning", "hidden_cells", message, place))
        times = [c for c, name in enumerate(header) if name in ("arrival", "departure", "time")]
        for row in range(top + 1, len(sheet.rows)):
            texts = [" ".join(sheet.text(row, c).split()) for c in range(len(header))]
            zeros = [c for c in times if (row, c) in sheet.blank_zeros]
            is_skipped = settings.hidden == "skip" and row in sheet.hidden_rows
            if not is_skipped and len(zeros) < len(times):
                writer.writerow("" if c in zeros else each for c, each in enumerate(texts))
                origins.append((number, row))
    if header is None:
        return None
    column_of = {name: column for column, name in _known_columns(header)}
    arrival = next(column_of[n] for n in ("arrival", "departure", "time") if n in column_of)
    departure = column_of.get("departure", arrival)
    # Indexed by call, then arrival or departure, then the cell's sheet, row or column.
    cells = np.array(
        [((number, row, arrival), (number, row, departure)) for number, row in origins], np.int64
    ).reshape(-1, 2, 3)
    return CallTable(read_csv_table(file, text.getvalue().encode(), HEADINGS), cells, findings)


def _column_name(heading: str) -> str | None:
    """Return the plain table's column that a heading names. No heading starts with a digit."""
    return None if heading[:1].isdigit() else HEADINGS.get(name_key(heading[:100]))


def _known_columns(names: list[str | None]) -> list[tuple[int, str]]:
    """Return the position and name of each column whose heading regen knows."""
    return [(column, name) for column, name in enumerate(names) if name]


def tabulate_calls(file: str, trains: list[Train], findings: list[Finding]) -> CallTable:
    """Return a row for each call of the trains, without the columns that are wholly blank."""
    trip_ids = _trip_ids(trains)
    call_counts = np.array([len(train.calls.stops) for train in trains])
    first_calls = np.cumsum(call_counts) - call_counts
    train_of_call = np.repeat(np.arange(len(trains)), call_counts)
    of_trains = pl.DataFrame(
        {
            "train": trip_ids,
            "route": [train.labels.get("route") or None for train in trains],
            "block": _block_ids(trains, trip_ids),
            DAYS: [train.days or None for train in trains],
        },
        dict.fromkeys(("train", "route", "block", DAYS), pl.String),
    )
    stops = [stop for train in trains for stop in train.calls.stops]
    distances = {stop: _distance_with_unit(stop) or None for stop in set(stops)}
    times_s = np.concatenate([train.calls.times_s for train in trains])
    frame = of_trains[train_of_call].with_columns(
        station=pl.Series([stop.name for stop in stops]),
        arrival=to_clock_text(pl.lit(pl.Series(times_s[:, 0]))),
        departure=to_clock_text(pl.lit(pl.Series(times_s[:, 1]))),
        distance=pl.Series([distances[stop] for stop in stops], dtype=pl.String),
        sequence=pl.Series(np.arange(len(stops)) - first_calls[train_of_call] + 1).cast(pl.String),
    )
    table = make_csv_table(file, frame.select(column.name for column in frame if column.count()))
    # Where each time is in the workbook: by call, then arrival or departure, then sheet, row or
    # column.
    cells = np.empty((len(stops), 2, 3), np.int64)
    cells[:, :, 0] = np.array([train.block.sheet.number for train in trains])[train_of_call, None]
    cells[:, :, 1] = np.concatenate([train.calls.rows for train in trains])
    cells[:, :, 2] = np.concatenate([train.calls.columns for train in trains])
    # A follower is a cell, such as a passing time, that moves with the events before and after it.
    # Those are numbered within its train, two for each call, and now count through the whole table.
    followers = [
        (
            train.block.sheet.number,
            each._replace(before=each.before + 2 * first, after=each.after + 2 * first),
        )
        for train, first in zip(trains, first_calls.tolist(), strict=True)
        for each in train.calls.followers
    ]
    return CallTable(table, cells, findings, followers)


def _distance_with_unit(stop: Stop) -> str:
    """Return the distance as written, with its heading's unit if it has none of its own."""
    if stop.distance[-1:].isdigit():
        return stop.distance + _UNIT_SUFFIXES[stop.unit]
    return stop.distance


def _trip_ids(trains: list[Train]) -> list[str]:
    """Return each train's number, or else the name of its cell, as a unique id.

    A number that recurs gets its worksheet's name added, and then a count if need be.
    """
    numbers = [train.number or cell_name_in(train.place) for train in trains]
    counts = Counter(numbers)
    seen: Counter[str] = Counter()
    ids = []
    for train, number in zip(trains, numbers, strict=True):
        title = train.block.sheet.worksheet.title
        name = f"{number} {title}".strip() if counts[number] > 1 else number
        seen[name] += 1
        ids.append(f"{name} #{seen[name]}" if seen[name] > 1 else name)
    return ids


def _block_ids(trains: list[Train], trip_ids: list[str]) -> list[str | None]:
    """Return each train's block_id: as the grid gives it, or else from its next workings.

    Trains that next workings join into one block take the trip_id of the first in the grid.

    A block here is GTFS's: the trips that one train works in a day. A next working is the number of
    the train that it forms next, from a row such as `Forms`. Other trains get None.
    """
    by_number_and_days = defaultdict(list)
    for index, train in sorted(enumerate(trains), key=lambda item: item[1].start_s):
        by_number_and_days[name_key(train.number), train.days].append(index)
    blocks = DisjointSet(range(len(trains)))
    for index, train in enumerate(trains):
        if next_number := name_key(train.labels.get("next", "")):
            candidates = by_number_and_days[next_number, train.days]
            later = [other for other in candidates if trains[other].start_s > train.start_s]
            if later:
                blocks.merge(index, later[0])
    return [
        train.labels.get("block")
        or (trip_ids[min(blocks.subset(index))] if blocks.subset_size(index) > 1 else None)
        for index, train in enumerate(trains)
    ]
