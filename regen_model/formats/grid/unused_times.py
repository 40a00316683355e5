"""Finding the cells that look like times, but were neither read nor explained."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regen_model.formats.grid.cell_times import NO_TIME, Spelling, looks_like_time
from regen_model.formats.grid.sheet_cells import NEARBY_S, Mask, Numbers, Role, SheetCells, Texts
from regen_model.formats.grid.worksheet import cell_name
from regen_model.formats.table.doubts import Doubts
from regen_model.text.wording import format_list, quote

# A time among other words, such as `arr 6:05`, or a formula's error, such as #REF!.
_TIME_IN_WORDS_OR_ERROR = re.compile(r"\D{0,12}\d\d?:\d\d(:\d\d)?\D{0,12}|#[A-Z/0]+[!?]?")
# 605 and 0605, or the minutes alone.
_BARE_FIGURES = re.compile(r"(?:([0-2]?\d)|:)?([0-5]\d)", re.ASCII)
_LONGEST_RUN_MINUTES = 6
_LONGEST_HEADWAY_S = 2 * 3600
# Smaller figures, such as 1.15, are more likely to be distances.
_EARLIEST_SHORT_TIME_S = 4 * 3600


def doubt_unused_times(sheet: SheetCells, doubts: Doubts) -> None:
    """Doubt the unexplained times on a sheet from which trains were read."""
    _doubt_cells(sheet, unexplained_times(sheet), doubts)


def doubt_unread_sheet(sheet: SheetCells, stations: set[str], doubts: Doubts) -> None:
    """Doubt a sheet that gave no trains, if it has times like 1505 at other sheets' stations."""
    _doubt_cells(sheet, _unread_short_grids(sheet, stations), doubts)


def _doubt_cells(sheet: SheetCells, unused: Mask, doubts: Doubts) -> None:
    """Raise one doubt about the `unused` cells, if any. It stops the job unless it is accepted."""
    cells = np.argwhere(unused).tolist()
    if cells:
        row, column = cells[0]
        others = format_list([cell_name(*cell) for cell in cells[1:]], 5)
        doubts.raise_or_warn(
            "unused_times",
            sheet.place(row, column),
            f"{quote(sheet.texts[row, column])} looks like a time, but was not read as one of any "
            f"train{f'; nor were {others}' if others else ''}",
        )


def unexplained_times(sheet: SheetCells) -> Mask:
    """Return the cells that look like times, but were not used and not explained."""
    unused = (sheet.roles == Role.UNUSED) & (sheet.texts != "")
    unused_non_times = unused & (sheet.times_s == NO_TIME)
    # First the cells that were read as times but that no train took. Then add the other unused
    # texts that look like times, by their spelling or by where they stand.
    suspect: Mask = unused & ~unused_non_times
    suspect[unused_non_times] = [looks_like_time(text) for text in sheet.texts[unused_non_times]]
    calls_s = np.where(sheet.roles == Role.TIME, sheet.times_s, NO_TIME)
    suspect |= _dotted_beside_times(sheet, unused_non_times)
    suspect |= _seconds_after_times(sheet, unused_non_times)
    suspect |= _rows_that_continue_times(sheet.texts, calls_s, unused_non_times)
    suspect |= _rows_that_continue_times(sheet.texts.T, calls_s.T, unused_non_times.T).T
    return suspect | _unread_short_grids(sheet, set(sheet.texts[sheet.roles == Role.STATION]))


def _unread_short_grids(sheet: SheetCells, stations: set[str]) -> Mask:
    """Return the unused figures like 1505 or 15.05 that could be two trains at three stations.

    They form a patch of three rows by two columns, or the reverse, whose lines name three of the
    `stations`. Such a patch suggests a timetable that regen did not read.
    """
    is_short = np.isin(sheet.spellings, (Spelling.SHORT_DOTTED, Spelling.FOUR_DIGITS))
    is_short &= (sheet.roles == Role.UNUSED) & (sheet.spelt_s >= _EARLIEST_SHORT_TIME_S)
    found = np.zeros_like(is_short)
    for cells, texts, spelt_s, marked in (
        (is_short, sheet.texts, sheet.spelt_s, found),
        (is_short.T, sheet.texts.T, sheet.spelt_s.T, found.T),
    ):
        if cells.shape[0] < 3 or cells.shape[1] < 2 or not cells.any():
            continue
        # A roster's train numbers may look the same, but they have no list of stations.
        named = [stations.intersection(row) for row in texts]
        is_filled = sliding_window_view(cells, (3, 2)).all(axis=(2, 3))
        for row, column in np.argwhere(is_filled).tolist():
            if len(set().union(*named[row : row + 3])) > 2:
                window = np.s_[row : row + 3, column : column + 2]
                marked[window] |= _are_two_trains(spelt_s[window])
    return found


def _are_two_trains(times_s: Numbers) -> bool:
    """Return whether two columns of times move on by the same runs, a headway apart.

    Each column must rise throughout, or fall throughout, in steps that are short enough to be runs.
    The two columns' steps must agree within a minute.
    """
    runs_s = np.diff(times_s, axis=0)
    moves_on = (runs_s > 0).all() or (runs_s < 0).all()
    is_alike = (abs(np.diff(runs_s, axis=1)) <= 60).all() and (abs(runs_s) < NEARBY_S).all()
    return bool(moves_on and is_alike and 0 < times_s[0, 1] - times_s[0, 0] <= _LONGEST_HEADWAY_S)


def _dotted_beside_times(sheet: SheetCells, others: Mask) -> Mask:
    """Return the figures like 6.05 that are next to times like them. Others may be distances.

    `others` flags the unused cells that were not read as times. Such a figure counts if it touches
    a call's time, and is within ten minutes of a time around it.
    """
    is_time = np.pad(sheet.roles == Role.TIME, 1)
    # Whether the cell above, below, left or right is a call's time.
    beside = is_time[:-2, 1:-1] | is_time[2:, 1:-1] | is_time[1:-1, :-2] | is_time[1:-1, 2:]
    found: Mask = others & beside & (sheet.spellings == Spelling.SHORT_DOTTED)
    for row, column in np.argwhere(found):
        around_s = sheet.times_s[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        found[row, column] = (abs(around_s[around_s > 0] - sheet.spelt_s[row, column]) < 600).any()
    return found


def _seconds_after_times(sheet: SheetCells, others: Mask) -> Mask:
    """Return the cells that seem to hold the seconds of the time to their left, as 30 or ½ may.

    Only the cells flagged in `others` count, which are the unused ones that were not read as times.
    """
    after_time = np.zeros_like(others)
    after_time[:, 1:] = others[:, 1:] & (sheet.roles[:, :-1] == Role.TIME)
    found = np.zeros_like(others)
    found[after_time] = np.isin(sheet.texts[after_time], ("¼", "½", "¾", "00"))
    # Under a heading, such figures are dwells or platforms.
    for column in np.flatnonzero(after_time.any(axis=0)).tolist():
        rows = after_time[:, column]
        given = set(sheet.texts[:, column]) - {""}
        are_whole_minutes = not (sheet.times_s[rows, column - 1] % 60).any()
        if are_whole_minutes and given - {"0"} and given <= {"0", "15", "30", "45"}:
            found[rows, column] = True
    return found


def _rows_that_continue_times(texts: Texts, calls_s: Numbers, others: Mask) -> Mask:
    """Return the cells that seem to be times, in a row that was not read but adjoins one that was.

    `calls_s` has the time of each cell that was read as a call, and `others` flags the unused cells
    that were not read as times. A row counts if several of those, and over three quarters, could be
    one run from the call next to them.
    """
    found = np.zeros_like(others)
    is_call = calls_s != NO_TIME
    has_calls = is_call.any(axis=1)
    for row in np.flatnonzero(others.any(axis=1) & ~has_calls).tolist():
        for beside in (row - 1, row + 1):
            if not (0 <= beside < len(texts) and has_calls[beside]):
                continue
            columns = np.flatnonzero(others[row] & is_call[beside]).tolist()
            fitting = [c for c in columns if _may_be_next_time(texts[row, c], calls_s[beside, c])]
            if len(fitting) > 1 and 4 * len(fitting) > 3 * len(columns):
                found[row, fitting] = True
    return found


def _may_be_next_time(text: str, beside_s: int) -> bool:
    """Return whether a text may stand for a time that is one run before or after `beside_s`."""
    figures = _BARE_FIGURES.fullmatch(text)
    if figures is None:
        return bool(_TIME_IN_WORDS_OR_ERROR.fullmatch(text))
    # Group 1 is the hours, if written, and group 2 the minutes. Without hours, compare within the
    # hour.
    period_minutes = 24 * 60 if figures[1] else 60
    apart_minutes = (int(figures[1] or 0) * 60 + int(figures[2]) - beside_s // 60) % period_minutes
    return 0 < min(apart_minutes, period_minutes - apart_minutes) <= _LONGEST_RUN_MINUTES
