"""What says that a block has a 12-hour clock, and in which half of the day a train starts."""

import numpy as np

from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.calls import TimeCells
from regen_model.formats.grid.cell_times import Spelling
from regen_model.formats.grid.clock import TWELVE_HOUR_END_S, TWELVE_HOUR_START_S, TwelveHourClock
from regen_model.formats.grid.header import Header
from regen_model.formats.grid.labels import half_day_in_title, half_day_of
from regen_model.formats.grid.sheet_cells import Mask, SheetCells


def choose_clock(block: Block, header: Header, passing: Mask) -> TwelveHourClock | None:
    """Return a reader for the 12-hour clock, or None if the block has the 24-hour clock.

    If all the times would fit either clock and nothing says am or pm, the reader's `is_known` is
    False. It then leaves the times as written, and refuses any that go back as a 12-hour clock
    does. `passing` flags the passing times, which are ignored here.
    """
    stated = block.stated.clock if block.stated else None
    if stated == "24h":
        return None
    is_call = block.has_time & ~passing
    has_am_pm = is_call & np.isin(block.spellings, (Spelling.WITH_AM_PM, Spelling.WITH_P))
    if stated or has_am_pm.any():
        return TwelveHourClock(is_known=True)
    times_s = block.times_s[is_call]
    if ((times_s >= TWELVE_HOUR_END_S) | (times_s < TWELVE_HOUR_START_S)).any():
        return None
    is_marked = (
        bool(block.sheet.half_days)
        or sheet_name_half(block.sheet) is not None
        or "half_day" in header.rows
        or any(map(_half_after_number, header.labels.get("train", ())))
        or any(title_half(block, header, column) for column in block.time_columns)
    )
    return TwelveHourClock(is_known=is_marked)


def own_half(
    block: Block, labels: dict[str, str], cells: TimeCells, *, is_first: bool
) -> str | None:
    """Return "am" or "pm" if a mark on a train itself says when it starts.

    Its `cells` are in the order of travel. `input.blocks` counts as a mark on the first train.
    """
    return (
        block.sheet.half_days.get((int(cells.rows[0]), int(cells.columns[0])))
        or half_day_of(labels.get("half_day", ""))
        or _half_after_number(labels.get("train", ""))
        or (block.stated.clock if block.stated and is_first else None)
    )


def title_half(block: Block, header: Header, column: int) -> str | None:
    """Return "am" or "pm" if the settings, or the nearest mark or title before a train, say so."""
    if block.stated and block.stated.clock:
        return block.stated.clock
    # The header's am and pm marks, from this train's column leftwards. Its own mark comes first,
    # then its titles, and then the nearest mark to its left.
    marks = header.labels.get("half_day", [])[column::-1]
    halves = (*map(half_day_of, marks[:1]), *map(half_day_in_title, header.titles[column]))
    return next(filter(None, halves), None) or next(filter(None, map(half_day_of, marks)), None)


def sheet_name_half(sheet: SheetCells) -> str | None:
    """Return "am" or "pm" if a sheet's name says so, and no time on it has a 24-hour clock."""
    half = half_day_in_title(sheet.worksheet.title)
    return half if half and (sheet.times_s < TWELVE_HOUR_END_S).all() else None


def _half_after_number(number: str) -> str | None:
    """Return "pm" for a train's heading such as `103 PM`."""
    return half_day_of(number.partition(" ")[2])
