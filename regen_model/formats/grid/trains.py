"""A block's trains: their labels, and their calls with the cells that give them."""

import re
from bisect import insort
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.calls import Calls, TimeCells, form_calls, order_cells
from regen_model.formats.grid.cell_times import Spelling, is_slashed, resembles_time
from regen_model.formats.grid.clock import (
    HALF_DAY_S,
    count_past_midnight,
    is_long_before,
    may_be_afternoon,
    unmarked_clock_error,
)
from regen_model.formats.grid.half_days import choose_clock, own_half, sheet_name_half, title_half
from regen_model.formats.grid.header import Header, read_header
from regen_model.formats.grid.labels import event_of
from regen_model.formats.grid.not_calls import SHORT_S
from regen_model.formats.grid.passing_times import passing_cells
from regen_model.formats.grid.sheet_cells import Mask, Numbers, Role
from regen_model.formats.grid.stations import EVENTS, PASS, StationList, station_lists_by_column
from regen_model.settings.input import InputSettings
from regen_model.text.clock import DAY_S
from regen_model.text.weekdays import names_only_days
from regen_model.text.wording import format_count, format_list, name_key, quote

# A train that starts in the small hours, listed after one in the late evening, is past midnight.
_SMALL_HOURS_S = 3 * 3600
_LATE_EVENING_S = 20 * 3600


@dataclass(eq=False)
class Train:
    """A column of a block, or several where arrivals and departures have their own."""

    block: Block
    # The file, sheet and cell of its heading, for messages.
    place: str
    # What the header gives for it, by kind, as in `Header.labels`.
    labels: dict[str, str]
    remarks: list[str]
    # The nearest first.
    titles: list[str]
    calls: Calls
    runs_upwards: bool
    # 12 or 24, for its block's clock. None if the times fit either, and nothing says which.
    clock_hours: int | None
    # The days of the week that it runs on, as seven digits. Blank if they are not known.
    days: str = ""

    @property
    def number(self) -> str:
        return self.labels.get("train", "")

    @property
    def start_s(self) -> int:
        """The departure from its first call. Column 1 of `times_s` has the departures."""
        return int(self.calls.times_s[0, 1])

    @property
    def end_s(self) -> int:
        """The arrival at its last call. Column 0 of `times_s` has the arrivals."""
        return int(self.calls.times_s[-1, 0])

    @property
    def origin(self) -> str:
        return self.calls.stops[0].name

    @property
    def destination(self) -> str:
        return self.calls.stops[-1].name


def cell_name_in(place: str) -> str:
    """Return D3 for a place such as "wtt.xlsx, sheet Up, cell D3"."""
    return place.rpartition(" ")[2]


def read_trains(block: Block, settings: InputSettings) -> tuple[list[Train], list[str]]:
    """Return the trains of a block whose stations run down, and notes on how they were read.

    A block is one list of stations with its trains, each in a column. The role of each cell that is
    read is recorded on the sheet.
    """
    lists = station_lists_by_column(block, settings)
    stations = {stop.name for each in set(lists.values()) for stop in each.stops}
    header = read_header(block, stations, settings)
    block = _set_aside_elapsed_times(block, header)
    block, marks = _read_other_texts(block, header, lists, settings)
    # A train's days may stand in place of a time, at a station that it does not serve.
    marks_of_days = set(filter(names_only_days, marks))
    passing = passing_cells(block, lists)
    block.mark(passing, Role.PASSING_TIME)
    # A time such as 6:05p was read as pm. Where the p proves to mean passing, take the 12 hours
    # off.
    times_s = np.where(
        passing & (block.spellings == Spelling.WITH_P) & (block.times_s >= 13 * 3600),
        block.times_s - HALF_DAY_S,
        block.times_s,
    )
    clock = choose_clock(block, header, passing)
    sheet_half = sheet_name_half(block.sheet)
    clock_hours = 24 if clock is None else 12 if clock.is_known else None
    trains: list[Train] = []
    with_one_call = []
    is_read = np.zeros(len(block.columns), bool)
    for columns in _columns_by_train(block, header):
        first, listed = columns[0], lists[columns[0]]
        place = block.place(header.rows.get("train", block.time_rows[0]), first)
        labels = {kind: texts[first] for kind, texts in header.labels.items()}
        cells = _time_cells(block, columns, listed, header, times_s, passing)
        called = cells.stations[cells.events != PASS]
        if not len(called) or (called == called[0]).all():
            # A lone time under no train number is left to be doubted.
            if labels.get("train"):
                with_one_call.append(cell_name_in(place))
                block.sheet.roles[cells.rows, cells.columns] = Role.LEFT_OUT
            continue
        cells, runs_upwards = order_cells(cells, HALF_DAY_S if clock else DAY_S)
        if clock:
            read_s = clock.read(
                cells.times_s,
                np.where(cells.events == PASS, Spelling.PLAIN, cells.spellings),
                runs_upwards=runs_upwards,
                own_half=own_half(block, labels, cells, is_first=not trains),
                title_half=title_half(block, header, first) or sheet_half,
                place=place,
            )
            cells = cells._replace(times_s=read_s)
        cells = cells._replace(times_s=count_past_midnight(cells.times_s))
        calls = form_calls(cells, listed.stops, place)
        remarks = [row[first] for row in header.remarks if row[first]]
        if marks_of_days:
            remarks += sorted(marks_of_days.intersection(block.texts[:, first]))
        titles = header.titles[first]
        trains.append(
            Train(block, place, labels, remarks, titles, calls, runs_upwards, clock_hours)
        )
        is_read[columns] = True
    block.mark(block.has_time & is_read & ~passing, Role.TIME)
    _drop_destinations(trains, stations)

    notes = list(header.notes)
    if clock and clock.is_known:
        notes.append("times are on a 12-hour clock")
    if count := int(passing.sum()):
        notes.append(f"{format_count(count, 'passing time')} taken as no call")
    if with_one_call:
        notes.append(f"left out for having one call: {format_list(with_one_call, 5)}")
    if marks:
        commonest = [quote(mark, 12) for mark, _ in marks.most_common()]
        notes.append(f"taken as no call: {format_list(commonest, 12)}")
    return trains, notes


def _set_aside_elapsed_times(block: Block, header: Header) -> Block:
    """Return the block without the columns that give the time elapsed from the start of the line.

    Such a column looks like a train just after midnight. It holds only short times and has no train
    number, although most trains have one. It also stands before the first numbered train, or has a
    time of 00:00.
    """
    numbers = header.labels.get("train")
    if numbers is None or "event" in header.rows:
        return block
    is_numbered = np.array([any(map(str.isdigit, number)) for number in numbers])
    if 2 * is_numbered.sum() < len(block.time_columns):
        return block
    is_short = (block.times_s < SHORT_S).all(axis=0)
    precedes_trains = np.cumsum(is_numbered & block.has_time.any(axis=0)) == 0
    from_zero = (block.spelt_s == 0).any(axis=0)
    return block.set_aside(
        block.has_time & is_short & ~is_numbered & (precedes_trains | from_zero), Role.DURATION
    )


def _read_other_texts(
    block: Block, header: Header, lists: dict[int, StationList], settings: InputSettings
) -> tuple[Block, Counter[str]]:
    """Decide what the texts are that stand among a block's times, but were not read as times.

    An ambiguous one, such as 060530, becomes a time. One that resembles a mistyped time is refused.
    The rest are marks, such as a dash, which say that the train does not call. Return the block,
    and how often each mark occurs.
    """
    # The cells where a train's column meets a station's row. A row with no station has stop -1.
    among = np.zeros(block.texts.shape, bool)
    for column in block.time_columns:
        among[:, column] = lists[column].stop_of_row >= 0
    # A numbered train may have no time at all that can be read.
    for column, number in enumerate(header.labels.get("train", ())):
        if column > block.time_columns[0] and column not in lists and number[:1].isdigit():
            among[block.time_rows, column] = True
    others = among & ~block.has_time & (block.texts != "")
    is_time_row = block.has_time.any(axis=1)
    ambiguous = others & (block.spellings == Spelling.AMBIGUOUS) & block.has_time.any(axis=0)
    # In a row that has no sure time, only those spelt like 06/05 are taken as times.
    for row in np.flatnonzero(ambiguous.any(axis=1) & ~is_time_row):
        ambiguous[row] &= [is_slashed(text) for text in block.texts[row]]
    if ambiguous.any():
        block = block.take_as_times(ambiguous)
    others &= ~block.has_time & np.isin(block.roles, (Role.UNUSED, Role.NO_CALL))
    unknown = others & (block.roles == Role.UNUSED)
    bare_minutes = _bare_minutes(block, unknown)
    for text in dict.fromkeys(block.texts[unknown]):
        if text not in settings.marks and (resembles_time(text) or text in bare_minutes):
            row, column = np.argwhere(unknown & (block.texts == text))[0]
            raise InputError(
                f"{block.place(row, column)}: {quote(text)} is not a time. Write HH:MM:SS, or "
                "if it means that the train does not call, list it in input.marks"
            )
    block.mark(others, Role.NO_CALL)
    return block, Counter(block.texts[others])


def _bare_minutes(block: Block, marks: Mask) -> set[str]:
    """Return the two-digit texts among the `marks`, if they seem to be times without their hours.

    A text fits as minutes if it falls between its train's times above and below, as 07 does between
    6:05 and 6:10. All are returned if several could be tried and over three quarters fit, and
    otherwise none.
    """
    figures = {text for text in set(block.texts[marks]) if re.fullmatch(r"[0-5][0-9]", text)}
    fits = []
    for row, column in np.argwhere(marks & np.isin(block.texts, list(figures))) if figures else ():
        train_times_s = block.times_s[:, column]
        above_s, below_s = (
            train_times_s[:row][train_times_s[:row] > 0],
            train_times_s[row:][train_times_s[row:] > 0],
        )
        if len(above_s) and len(below_s):
            first_minute, last_minute = sorted((above_s[-1] // 60, below_s[0] // 60))
            fits.append(
                (int(block.texts[row, column]) - first_minute) % 60 <= last_minute - first_minute
            )
    return figures if 4 * sum(fits) > 3 * len(fits) and len(fits) > 1 else set()


def _columns_by_train(block: Block, header: Header) -> list[list[int]]:
    """Return each train's columns. It may have one each for arrivals, departures and passing.

    A column headed as departures or passing times joins the train before it, unless that train
    already has such a column, or the column has another train number.
    """
    events, numbers = header.labels.get("event"), header.labels.get("train")
    trains: list[list[int]] = []
    for column in block.time_columns:
        event = event_of(events[column]) if events else None
        if (
            trains
            and events
            and event in ("departure", "pass")
            and all(event_of(events[earlier]) != event for earlier in trains[-1])
            and (not numbers or numbers[column] in ("", numbers[trains[-1][0]]))
        ):
            trains[-1].append(column)
        else:
            trains.append([column])
    return trains


def _time_cells(
    block: Block,
    columns: list[int],
    listed: StationList,
    header: Header,
    times_s: Numbers,
    passing: Mask,
) -> TimeCells:
    """Return the cells in one train's `columns` that hold times, each with its event and its stop.

    The event says whether the time is an arrival, a departure or a passing time. It comes from the
    column's heading if the header has a row of events, and otherwise from the station's row. A cell
    flagged in `passing` is always a passing time. `times_s` covers the whole block.
    """
    rows, column_index = np.nonzero(block.has_time[:, columns])
    cell_columns = np.array(columns)[column_index]
    events = listed.event_of_row[rows]
    if marks := header.labels.get("event"):
        events = np.array([EVENTS[event_of(marks[column])] for column in columns])[column_index]
    events = np.where(passing[rows, cell_columns], PASS, events)
    stops = listed.stop_of_row[rows]
    return TimeCells(
        *block.cells(rows, cell_columns),
        times_s[rows, cell_columns],
        block.spellings[rows, cell_columns],
        events,
        stops,
        listed.station_of_stop[stops],
    )


def refuse_unmarked_afternoons(trains: list[Train]) -> None:
    """Refuse a sheet's train that may run after noon, on a 12-hour clock with no am or pm.

    A train's `clock_hours` is None if its times would fit either clock. Such a train is refused if
    it starts much earlier than those listed before it, as 3:00 does after 9:00.
    """
    if any(train.clock_hours == 24 for train in trains):
        return
    for before, train in pairwise(trains):
        follows_afternoon = before.start_s >= HALF_DAY_S > train.start_s
        continues_12_hours = before.clock_hours == 12 and before.origin == train.origin
        if train.clock_hours is None and (
            may_be_afternoon(train.start_s, before.start_s)
            or (continues_12_hours and follows_afternoon)
        ):
            raise unmarked_clock_error(train.place)
    # An evening peak from 4:30 may follow a morning peak from 7:00.
    starts_s: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for train in trains:
        earlier_s = starts_s[train.origin, train.destination, train.days]
        if train.clock_hours is None and is_long_before(train.start_s, earlier_s):
            raise unmarked_clock_error(train.place)
        insort(earlier_s, train.start_s)


def move_late_trains_past_midnight(trains: list[Train]) -> list[Train]:
    """Add 24 hours to a sheet's small-hours trains that follow late-evening ones, and return them.

    The first train of a block follows the last of the block before only if it runs the same way
    on the same days.
    """
    moved = []
    for before, train in pairwise(trains):
        is_alike = (before.origin, before.days) == (train.origin, train.days)
        follows = before.block is train.block or is_alike
        if follows and train.start_s < _SMALL_HOURS_S and before.start_s > _LATE_EVENING_S:
            train.calls.times_s = train.calls.times_s + DAY_S
            moved.append(train)
    return moved


def _drop_destinations(trains: list[Train], stations: set[str]) -> None:
    """Cut a station's name off the end of each train number, so that `101 to Hill` is 101."""
    keys = set(map(name_key, stations))
    for train in trains:
        # Group 1 is the number, up to the end of a word with a digit. Group 2 is what follows it.
        match = re.match(r"(.*?\d\S*?)\W* (?:to |for )?(.+)", train.number)
        if match and name_key(match[2]) in keys:
            train.labels["train"] = match[1]
