"""A worksheet as arrays: each cell's text, the time that it holds, and how it was taken."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from regen_model.formats.grid.cell_times import NO_TIME, Spelling, read_cell, tidy
from regen_model.formats.grid.labels import (
    distance_heading,
    half_day_of,
    heads_durations,
    is_mark,
    label_kind,
)
from regen_model.formats.grid.worksheet import Worksheet
from regen_model.text import size_limits
from regen_model.text.clock import DAY_S

Texts = NDArray[np.object_]
Numbers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Times that are this close may be those of one train at neighbouring stations.
NEARBY_S = 1800
_NEARBY_CELLS = 3
_LONGEST_DURATION_S = 5 * 3600
_STAMP_LABEL = re.compile(r"print|valid|updated|issued|saved|created|date|as of|stand\b", re.I)


class Role(IntEnum):
    """How a cell was taken."""

    UNUSED = 0
    TIME = 1
    PASSING_TIME = 2
    NO_CALL = 3
    STATION = 4
    LABEL = 5
    DISTANCE = 6
    DURATION = 7
    LEFT_OUT = 8


@dataclass(frozen=True)
class SheetCells:
    """The cells of a worksheet. `times_s` and `roles` change as the reading goes on."""

    file: str
    number: int
    worksheet: Worksheet
    texts: Texts
    spellings: Numbers
    # What each cell would be as a time, whether or not it is taken for one.
    spelt_s: Numbers
    # `NO_TIME` where a cell is not taken for a time of a train.
    times_s: Numbers
    roles: Numbers
    # By row and column: "am" or "pm" for each time whose font, or the cell after it, says so.
    half_days: dict[tuple[int, int], str] = field(default_factory=dict)

    def distinct_words(self) -> list[str]:
        """Return each text of the sheet that is no time, once."""
        return list(dict.fromkeys(self.texts[self.spellings == Spelling.NONE]))

    def place(self, row: int, column: int) -> str:
        return f"{self.file}, {self.worksheet.place(row, column)}"


def read_sheet_cells(
    file: str, number: int, worksheet: Worksheet, marks: tuple[str, ...]
) -> SheetCells:
    """Return a worksheet's cells. A text among the `marks` is never a time.

    Each cell gets its text, and the time that it spells if any. Figures that are only sometimes
    times, such as 6.05, count where the cells around them are times. Headed durations and
    distances, and the time of printing, do not count. `number` is the worksheet's position in its
    file.
    """
    width = max(map(_used_width, worksheet.rows), default=0)
    shape = len(worksheet.rows), width
    size_limits.enforce(file, shape[0] * width, size_limits.CELLS, "cells")
    flat = list(
        chain.from_iterable(row[:width] + [""] * (width - len(row)) for row in worksheet.rows)
    )
    # Each distinct text is read once.
    code_of = {text: code for code, text in enumerate(dict.fromkeys(["", *flat]))}
    codes = np.fromiter(map(code_of.__getitem__, flat), np.int64, len(flat)).reshape(shape)
    texts = list(map(tidy, code_of))
    readings = [(NO_TIME, Spelling.NONE) if text in marks else read_cell(text) for text in texts]
    spelt_s, spellings = (np.array(part, np.int64)[codes] for part in zip(*readings, strict=True))
    # The spellings are ordered: those from SHORT_FRACTION on may be something other than a time.
    is_sure = spellings < Spelling.SHORT_FRACTION
    sheet = SheetCells(
        file,
        number,
        worksheet,
        np.array(texts, object)[codes],
        spellings,
        spelt_s,
        np.where(is_sure, spelt_s, NO_TIME),
        np.zeros(shape, np.int64),
    )
    for row, column in worksheet.blank_zeros:
        if row < shape[0] and column < width:
            sheet.texts[row, column], sheet.spellings[row, column] = "", Spelling.NONE
            sheet.spelt_s[row, column] = sheet.times_s[row, column] = NO_TIME
            sheet.roles[row, column] = Role.NO_CALL
    _take_short_spellings(sheet)
    headings = [
        code
        for code, text in enumerate(texts)
        if readings[code][0] == NO_TIME and (heads_durations(text) or distance_heading(text))
    ]
    for row, column in np.argwhere(np.isin(codes, headings)).tolist():
        _set_aside_headed_figures(sheet, row, column)
    _set_aside_stamps(sheet)
    _read_half_days_beside_times(sheet)
    return sheet


def apart_s(first_s: Numbers, second_s: Numbers | int, period_s: int = DAY_S) -> Numbers:
    """Return how far the second times are after the first, the shorter way round the clock.

    The result is negative if they are before. For example, 00:10 is 20 minutes after 23:50.
    `period_s` is the time after which the clock starts again.
    """
    return (second_s - first_s + period_s // 2) % period_s - period_s // 2


def has_only_short_times(sheet: SheetCells) -> bool:
    """Return whether a sheet may be a grid whose times are all written like 0605 or 6.05."""
    is_short = np.isin(sheet.spellings, (Spelling.SHORT_DOTTED, Spelling.FOUR_DIGITS))
    return bool((is_short.sum(axis=1) > 1).sum() > 1 and (sheet.times_s == NO_TIME).all())


def _used_width(row: list[str]) -> int:
    """Return a row's length without the blank cells at its end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def _take_short_spellings(sheet: SheetCells) -> None:
    """Take 0.25, 6.05 and 0605 for times, where the other cells show that they are."""
    spellings, times_s = sheet.spellings, sheet.times_s
    has_time = times_s != NO_TIME
    is_fraction = spellings == Spelling.FRACTION
    if is_fraction.any():
        _take_near_times(sheet, spellings == Spelling.SHORT_FRACTION, is_fraction)
    if (spellings == Spelling.DOTTED).any():
        _take_near_times(sheet, spellings == Spelling.SHORT_DOTTED, has_time)
    four_digits = spellings == Spelling.FOUR_DIGITS
    among_times = has_time.any(axis=1, keepdims=True) & has_time.any(axis=0)
    if (four_digits & among_times).any():
        _take_near_times(sheet, four_digits & ~_under_train_labels(sheet), has_time)


def _take_near_times(sheet: SheetCells, candidates: Mask, known: Mask) -> None:
    """Take for a time each of the `candidates` that is close to a `known` time.

    Close means within a few cells in its row or column, and within NEARBY_S on the clock. A cell
    that is taken then counts as known, so this spreads. `sheet.times_s` is changed in place.
    """
    waiting = candidates.copy()
    taken = np.argwhere(known).tolist() if waiting.any() else []
    while taken:
        row, column = taken.pop()
        for step in range(-_NEARBY_CELLS, _NEARBY_CELLS + 1):
            for near_row, near_column in ((row + step, column), (row, column + step)):
                is_waiting = (
                    0 <= near_row < len(waiting)
                    and 0 <= near_column < waiting.shape[1]
                    and waiting[near_row, near_column]
                )
                if is_waiting and (
                    abs(apart_s(sheet.spelt_s[near_row, near_column], sheet.spelt_s[row, column]))
                    < NEARBY_S
                ):
                    waiting[near_row, near_column] = False
                    sheet.times_s[near_row, near_column] = sheet.spelt_s[near_row, near_column]
                    taken.append([near_row, near_column])


def _under_train_labels(sheet: SheetCells) -> Mask:
    """Return the cells right of or below a label such as Train, in a line with no sure time.

    A figure such as 0605 there is a train's number or the like, and not a time.
    """
    labels = np.zeros(sheet.texts.shape, bool)
    words = (sheet.spellings == Spelling.NONE) & (sheet.texts != "")
    labels[words] = [label_kind(text) not in (None, "station") for text in sheet.texts[words]]
    has_time = sheet.times_s != NO_TIME
    under = np.zeros_like(labels)
    for axis in (0, 1):
        # The running sum is positive from a label onwards: down its column, or along its row.
        under |= (labels.cumsum(axis=axis) > 0) & ~has_time.any(axis=axis, keepdims=True)
    return under


def _set_aside_headed_figures(sheet: SheetCells, row: int, column: int) -> None:
    """Set aside the distances or durations right of and below their heading, up to other words.

    The heading, such as `km` or `Run time`, is at `row` and `column`. Its figures may have been
    read as times, so they lose their time and get the role DISTANCE or DURATION. The scan also ends
    at a time that cannot be such a figure.
    """
    are_durations = heads_durations(sheet.texts[row, column])
    for line in (np.s_[row, column + 1 :], np.s_[row + 1 :, column]):
        texts, spellings, times_s = sheet.texts[line], sheet.spellings[line], sheet.times_s[line]
        for at in np.flatnonzero(texts != "").tolist():
            if times_s[at] == NO_TIME:
                if texts[at][0].isalpha() and not is_mark(texts[at]):
                    break
            elif are_durations and times_s[at] < _LONGEST_DURATION_S:
                times_s[at], sheet.roles[line][at] = NO_TIME, Role.DURATION
            elif not are_durations and ":" not in texts[at] and spellings[at] != Spelling.DOTTED:
                times_s[at], sheet.roles[line][at] = NO_TIME, Role.DISTANCE
            else:
                break


def _read_half_days_beside_times(sheet: SheetCells) -> None:
    """Note the AM or PM that stands in a cell of its own after a time, if most times have one."""
    has_time = sheet.times_s != NO_TIME
    before_words = has_time[:, :-1] & (sheet.spellings[:, 1:] == Spelling.NONE)
    halves = {
        (row, column): half
        for row, column in np.argwhere(before_words).tolist()
        if (half := half_day_of(sheet.texts[row, column + 1]))
    }
    if 2 * len(halves) > has_time.sum():
        sheet.half_days.update(halves)


def _set_aside_stamps(sheet: SheetCells) -> None:
    """Set aside a lone time that says when the sheet was printed, or from when it holds."""
    has_time = sheet.times_s != NO_TIME
    time_rows = np.flatnonzero(has_time.any(axis=1))
    for row in np.flatnonzero(has_time.sum(axis=1) == 1).tolist():
        column = int(has_time[row].argmax())
        words = [text for text in sheet.texts[row, :column] if text]
        is_outermost = row in (time_rows[0], time_rows[-1])
        is_dated = len(sheet.texts[row, column]) > len("2026-01-05 6")
        is_labelled = bool(words and _STAMP_LABEL.match(words[-1]))
        if is_labelled or (is_outermost and is_dated and not words):
            sheet.times_s[row, column], sheet.roles[row, column] = NO_TIME, Role.LABEL
