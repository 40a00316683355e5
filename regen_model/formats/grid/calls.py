"""One train's cells as calls: in the order of travel, each with its arrival and its departure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.sheet_cells import Numbers, apart_s
from regen_model.formats.grid.stations import PASS, UNMARKED, Stop
from regen_model.text.wording import quote


class TimeCells(NamedTuple):
    """The cells that hold a train's times."""

    # On the worksheet.
    rows: Numbers
    columns: Numbers
    times_s: Numbers
    spellings: Numbers
    events: Numbers
    # The position of each cell's stop in the list, and a number that stops of one name share.
    stops: Numbers
    stations: Numbers

    def take(self, which: Numbers) -> "TimeCells":
        return TimeCells(*(values[which] for values in self))


class Follower(NamedTuple):
    """A cell whose time is no event of its own: a passing time, or a call's time listed again."""

    row: int
    column: int
    # The train's events on either side of it, counting two for each call.
    before: int
    after: int
    # How far it lies from the one to the other, from 0 to 1.
    share: float


@dataclass
class Calls:
    """A train's calls. Each array has a row for each, with its arrival and its departure."""

    stops: list[Stop]
    times_s: Numbers
    rows: Numbers
    columns: Numbers
    followers: list[Follower]


def order_cells(cells: TimeCells, period_s: int) -> tuple[TimeCells, bool]:
    """Return the cells in the order of travel, and whether that is up the list of stations.

    `period_s` is the time after which the clock starts again.
    """
    steps_s = apart_s(cells.times_s[:-1], cells.times_s[1:], period_s)
    # Where the station changes from one cell to the next. If the time mostly falls at those steps,
    # the train runs up the list.
    moves = cells.stations[1:] != cells.stations[:-1]
    runs_upwards = bool(np.sign(steps_s[moves]).sum() < 0)
    # Successive cells at one station are one visit. `lexsort` sorts by its last key first: by
    # visit, and then by event, which puts an arrival before a departure.
    visits = np.concatenate(([0], np.cumsum(moves)))
    if runs_upwards:
        # An unmarked arrival may stand above its departure or below it.
        order = np.lexsort((np.concatenate(([0], np.cumsum(steps_s))), cells.events, -visits))
    else:
        order = np.lexsort((cells.events, visits))
    return cells.take(order), runs_upwards


def form_calls(cells: TimeCells, stops: list[Stop], place: str) -> Calls:
    """Return the calls of cells that are in the order of travel.

    Successive times at one station are one call, even if the station is listed twice.
    """
    calling = np.flatnonzero(cells.events != PASS)
    stations = cells.stations[calling]
    moves = stations[1:] != stations[:-1]
    firsts = calling[np.concatenate(([True], moves))]
    lasts = calling[np.concatenate((moves, [True]))]
    # For each call, the cells of its arrival and its departure. They are one if it has a single
    # time.
    ends = np.stack((firsts, lasts), axis=1)
    times_s, events = cells.times_s, cells.events

    def too_many(at: int) -> InputError:
        return InputError(
            f"{place}: this train has too many times at {quote(stops[cells.stops[at]].name)}, "
            "where an arrival and a departure are read"
        )

    # Two different times that are both marked as arrivals, or as departures, of one stop.
    is_twice = (events[firsts] == events[lasts]) & (events[firsts] != UNMARKED)
    is_twice &= (cells.stops[firsts] == cells.stops[lasts]) & (times_s[firsts] != times_s[lasts])
    if is_twice.any():
        raise too_many(firsts[is_twice][0])
    # Any other cell is a follower: a passing time, or a call's time listed again. It records the
    # events on either side of it, and how far between them it lies.
    is_follower = np.ones(len(events), bool)
    is_follower[ends] = False
    cell_of_event = ends.ravel()
    followers = []
    for at in np.flatnonzero(is_follower).tolist():
        after = int(cell_of_event.searchsorted(at))
        before, after = max(after - 1, 0), min(after, len(cell_of_event) - 1)
        start_s, end_s = times_s[cell_of_event[before]], times_s[cell_of_event[after]]
        if events[at] != PASS and times_s[at] not in (start_s, end_s):
            raise too_many(at)
        share = min(max((times_s[at] - start_s) / max(end_s - start_s, 1), 0), 1)
        row, column = int(cells.rows[at]), int(cells.columns[at])
        followers.append(Follower(row, column, before, after, float(share)))
    called = [stops[at] for at in cells.stops[firsts].tolist()]
    return Calls(called, times_s[ends], cells.rows[ends], cells.columns[ends], followers)
