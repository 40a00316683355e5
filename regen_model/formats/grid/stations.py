"""Reading a block's list of stations: the station, event and distance of each row.

A *stop* is one entry of the list, and may take several rows. This list has three stops at two
stations, since the junction is listed again where its branch begins:

    Junction   arr
               dep
    Hill       arr
    Junction   dep
"""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.labels import event_of, label_kind, split_event
from regen_model.formats.grid.sheet_cells import Numbers, Role
from regen_model.formats.grid.station_columns import StationColumns, find_station_columns
from regen_model.settings.input import InputSettings
from regen_model.text.wording import name_key

# The event that a row's times stand for. A train's times at one station are sorted in this order.
ARRIVAL, UNMARKED, DEPARTURE, PASS = range(4)
EVENTS = {"arrival": ARRIVAL, None: UNMARKED, "departure": DEPARTURE, "pass": PASS}
# What may follow the name of a junction that is listed again.
_ADDITION = re.compile(r" ?\(.*\)$|,? cont(d|inued)?\.?$")


@dataclass(eq=False)
class Stop:
    """One entry in a list of stations."""

    name: str
    # The row of the block that has its name.
    row: int
    # Its distance along the line, as written in the cell.
    distance: str = ""
    # The unit of that distance, as in `StationColumns`.
    unit: str = "distance"


# For each row that belongs to a stop: that stop, and the row's event, or None if it is unmarked.
_StopsByRow = dict[int, tuple[Stop, str | None]]


@dataclass(frozen=True, eq=False)
class StationList:
    """The stops that a block lists, with arrays for looking up the stop of a row."""

    stops: list[Stop]
    # For each stop, the number of its station. Stops with the same name have the same number.
    station_of_stop: Numbers
    # For each row of the block, the index of its stop in `stops`, or -1 if it has none.
    stop_of_row: Numbers
    # For each row of the block: ARRIVAL, UNMARKED, DEPARTURE or PASS.
    event_of_row: Numbers


def station_names(block: Block, settings: InputSettings) -> dict[int, str]:
    """Return the station of each row that has one, by the block's first list of stations."""
    [columns] = find_station_columns(block, block.time_columns[:1], settings).values()
    return {row: stop.name for row, (stop, _) in _read_stops(block, columns).items()}


def station_lists_by_column(block: Block, settings: InputSettings) -> dict[int, StationList]:
    """Return the list of stations for each column of times, and mark the cells of those lists."""
    found = find_station_columns(block, block.time_columns, settings)
    lists = {}
    for columns in dict.fromkeys(found.values()):
        by_row = _read_stops(block, columns)
        lists[columns] = _as_station_list(by_row, len(block.rows))
        _mark_cells(block, list(by_row), columns)
    return {column: lists[columns] for column, columns in found.items()}


def _mark_cells(block: Block, rows: list[int], columns: StationColumns) -> None:
    """Record the roles of the cells in these rows that give a station's name, event or distance."""
    for column, role in (
        (columns.names, Role.STATION),
        (columns.events, Role.STATION),
        (columns.distances, Role.DISTANCE),
    ):
        if column is not None:
            cells = np.zeros(block.texts.shape, bool)
            cells[rows, column] = block.texts[rows, column] != ""
            block.mark(cells & (block.roles == Role.UNUSED), role)


def _as_station_list(by_row: _StopsByRow, height: int) -> StationList:
    """Return the stops of a block that has `height` rows, with arrays to look them up by row.

    `by_row` gives a row's stop (its entry in the list of stations) and its event, such as arrival.
    Any other row gets the stop -1. Stops of the same name get the same station number.
    """
    stops = list(dict.fromkeys(stop for stop, _ in by_row.values()))
    index_of = {stop: index for index, stop in enumerate(stops)}
    stop_of_row, event_of_row = np.full(height, -1), np.full(height, UNMARKED)
    for row, (stop, event) in by_row.items():
        stop_of_row[row], event_of_row[row] = index_of[stop], EVENTS[event]
    _name_junctions_alike(stops)
    _measure_branches_from_start(stops)
    _, stations = np.unique(
        [name_key(stop.name) or stop.name for stop in stops], return_inverse=True
    )
    return StationList(stops, stations, stop_of_row, event_of_row)


def _name_junctions_alike(stops: list[Stop]) -> None:
    """Give `Junction (branch)` the name of `Junction`, if both are listed at one distance."""
    plain = {(stop.name, stop.distance) for stop in stops if stop.distance}
    for stop in stops:
        name = _ADDITION.sub("", stop.name)
        if (name, stop.distance) in plain:
            stop.name = name


def _measure_branches_from_start(stops: list[Stop]) -> None:
    """Make the distances of each branch count from the start of the line.

    A branch begins where a junction is listed again. If the junction is at km 6 but is listed
    again at km 0, then 6 is added to the branch's distances. If it is listed again with no
    distance, it is given 6, and the branch's distances stay as they are.
    """
    first_listed: dict[str, Stop] = {}
    offset = 0.0
    for stop in stops:
        first = first_listed.setdefault(stop.name, stop)
        # A station that is listed again at the very end closes a ring.
        is_junction = first is not stop and stop is not stops[-1]
        if is_junction and not stop.distance:
            stop.distance, offset = first.distance, 0.0
        # A distance such as `1.2 km` is left as it is, for the plain table's reader.
        with suppress(ValueError):
            own = float(stop.distance.replace(",", "."))
            if is_junction:
                offset = float(first.distance.replace(",", ".")) if own == 0 else 0.0
            if offset:
                mark = "," if any("," in each.distance for each in stops) else "."
                stop.distance = f"{own + offset:.10g}".replace(".", mark)


def _read_stops(block: Block, columns: StationColumns) -> _StopsByRow:
    """Return the stop and the event of each row.

    A row with no name belongs to the stop above it. But some sheets put the name on the row of
    departures. So an unnamed arrival that comes after a departure belongs to the stop below it.
    """
    rows = block.time_rows
    time_rows = set(rows)
    by_row: _StopsByRow = {}
    stop = None
    unnamed_arrivals: list[int] = []
    holds_durations = (block.roles[:, [columns.names, *block.time_columns]] == Role.DURATION).any(1)
    marks = _event_marks(block, columns)
    start = rows[0]
    # The first station may be named on an arrival row that has no times.
    if start > 0 and not block.texts[start, columns.names]:
        start -= 1
    # One row past the last times is read too, since it may name the stop of an unnamed arrival.
    for row, texts in enumerate(block.texts[start : rows[-1] + 2], start):
        name, event = _name_and_event(texts[columns.names], stop, columns)
        event = marks.get(row, event)
        if row > rows[-1] and not unnamed_arrivals:
            break
        # A row such as Platform or Run time may stand among the stations.
        is_labelled = not event and label_kind(name) not in (None, "station")
        if row not in time_rows and (is_labelled or holds_durations[row]):
            continue
        if name and (stop is None or name != stop.name):
            stop = Stop(name, row, unit=columns.unit)
            by_row |= dict.fromkeys(unnamed_arrivals, (stop, "arrival"))
            unnamed_arrivals = []
        elif (
            not name and event == "arrival" and (stop is None or _has_departure(stop, by_row, row))
        ):
            unnamed_arrivals.append(row)
            continue
        if stop is None:
            if row in time_rows:
                raise _no_station_error(block, row, columns.names)
            continue
        if columns.distances is not None and not stop.distance:
            stop.distance = texts[columns.distances]
        by_row[row] = stop, event
    if unplaced := time_rows.intersection(unnamed_arrivals):
        raise _no_station_error(block, min(unplaced), columns.names)
    return dict(sorted(by_row.items()))


def _event_marks(block: Block, columns: StationColumns) -> dict[int, str | None]:
    """Return the event of each row that has a mark in the column of events."""
    if columns.events is None:
        return {}
    texts = block.texts[:, columns.events]
    marks = {row: event_of(text) for row, text in enumerate(texts) if text}
    # Where nothing else marks departures, P stands for partenza or partida, and not for passing.
    if "departure" not in marks.values():
        marks |= {row: "departure" for row in marks if name_key(texts[row]) == "p"}
    return marks


def _name_and_event(
    text: str, above: Stop | None, columns: StationColumns
) -> tuple[str, str | None]:
    """Return the station and the event in a cell of the column of names. Either may be missing."""
    name, event = split_event(text)
    # With no column of events, `dep` may stand alone under its station's name.
    if columns.events is None and len(name) > 1 and event_of(name):
        return "", event_of(name)
    # `Mill Pass` is a station, unless the stop above it is Mill.
    first_words, _, last_word = name.rpartition(" ")
    if above and first_words == above.name and len(last_word) > 1 and event_of(last_word):
        return above.name, event_of(last_word)
    return name, event


def _has_departure(stop: Stop, by_row: _StopsByRow, row: int) -> bool:
    """Return whether the stop has a row of departures above this row."""
    return any(by_row.get(r) == (stop, "departure") for r in range(stop.row, row))


def _no_station_error(block: Block, row: int, column: int) -> InputError:
    return InputError(f"{block.place(row, column)}: the times beside it have no station")
