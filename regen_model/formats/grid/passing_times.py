"""Telling the times at which a train passes a station from those of its calls."""

from collections.abc import Iterator

import numpy as np

from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.cell_times import Spelling, is_slashed
from regen_model.formats.grid.labels import event_of
from regen_model.formats.grid.sheet_cells import Mask, Role
from regen_model.formats.grid.stations import ARRIVAL, PASS, UNMARKED, StationList


def passing_cells(block: Block, lists: dict[int, StationList]) -> Mask:
    """Return the cells that hold passing times. `lists` has the stations of each column."""
    passing: Mask = block.spellings == Spelling.PASSING
    for row, column in np.argwhere(block.has_time & (block.spellings == Spelling.AMBIGUOUS)):
        passing[row, column] = is_slashed(block.texts[row, column])
    with_p = block.has_time & (block.spellings == Spelling.WITH_P)
    if with_p.any():
        # A `p` means passing if it only ever stands between a train's times that have none.
        plain = block.has_time & np.isin(block.spellings, (Spelling.PLAIN, Spelling.DOTTED))
        # Whether a cell has a plain time both above and below it in its column.
        is_between = (plain.cumsum(axis=0) > 0) & (plain[::-1].cumsum(axis=0)[::-1] > 0)
        if is_between[with_p].all():
            passing |= with_p
    for column in block.time_columns:
        passing[:, column] |= lists[column].event_of_row == PASS
    for stations in set(lists.values()):
        columns = [column for column in block.time_columns if lists[column] is stations]
        for row in _third_rows_of_lone_times(block.has_time[:, columns], stations):
            passing[row, columns] = True
    # The word `pass` in place of an arrival makes the station's other time a passing time.
    for row, column in np.argwhere(_says_pass(block)).tolist():
        listed = lists.get(column)
        if listed and listed.event_of_row[row] == ARRIVAL:
            passing[listed.stop_of_row == listed.stop_of_row[row], column] = True
    return passing & block.has_time


def _third_rows_of_lone_times(has_time: Mask, listed: StationList) -> Iterator[int]:
    """Yield each row that holds passing times under a mark that regen does not know.

    It is one of a stop's three rows. Trains that call have times in both of the others. Its own
    trains have none there, and neither start nor end at this stop.
    """
    is_used = has_time.any(axis=1) & (listed.stop_of_row >= 0)
    for stop in np.flatnonzero(np.bincount(listed.stop_of_row[is_used]) == 3).tolist():
        rows = np.flatnonzero(is_used & (listed.stop_of_row == stop))
        # For each train: how many of the three rows it has a time in, and whether it has times both
        # above and below this stop.
        counts = has_time[rows].sum(axis=0)
        runs_through = has_time[: rows[0]].any(axis=0) & has_time[rows[-1] + 1 :].any(axis=0)
        for row in rows.tolist():
            is_alone = ((counts == 1) & runs_through)[has_time[row]].all()
            if is_alone and (counts == 2).any() and listed.event_of_row[row] == UNMARKED:
                yield row


def _says_pass(block: Block) -> Mask:
    """Return the cells among the times that hold a word for passing. A lone P may be any mark."""
    is_mark = block.roles == Role.NO_CALL
    says_pass: Mask = np.zeros_like(is_mark)
    says_pass[is_mark] = [
        t not in ("p", "P") and event_of(t) == "pass" for t in block.texts[is_mark]
    ]
    return says_pass
