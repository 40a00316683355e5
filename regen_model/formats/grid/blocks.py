"""A block: the part of a worksheet that has one list of stations and one header."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regen_model.formats.grid.cell_times import NO_TIME
from regen_model.formats.grid.sheet_cells import Mask, Numbers, Role, SheetCells, Texts
from regen_model.formats.grid.worksheet import cell_name
from regen_model.settings.input import BlockRow


@dataclass(frozen=True)
class Block:
    """Some rows and columns of a worksheet. Positions count from the block's own corner."""

    sheet: SheetCells
    # The worksheet's row for each row, and its column for each column; or the other way round.
    rows: Numbers
    columns: Numbers
    is_transposed: bool = False
    # What `input.blocks` says of it.
    stated: BlockRow | None = None
    # How many of its first columns are the labels of the block before, which it continues.
    borrowed: int = 0

    def cells(self, rows: Numbers, columns: Numbers) -> tuple[Numbers, Numbers]:
        """Return the worksheet's rows and columns for these positions."""
        down, across = self.rows[rows], self.columns[columns]
        return (across, down) if self.is_transposed else (down, across)

    def cell(self, row: int, column: int) -> tuple[int, int]:
        """Return the worksheet's row and column for a position in the block."""
        down, across = int(self.rows[row]), int(self.columns[column])
        return (across, down) if self.is_transposed else (down, across)

    def position(self, sheet_row: int, sheet_column: int) -> tuple[int, int]:
        """Return the position of a worksheet's cell, which must lie in the block."""
        down, across = (
            (sheet_column, sheet_row) if self.is_transposed else (sheet_row, sheet_column)
        )
        return int(self.rows.searchsorted(down)), int(self.columns.searchsorted(across))

    def place(self, row: int, column: int) -> str:
        """Return the file, sheet and cell of a position, as messages name them."""
        return self.sheet.place(*self.cell(row, column))

    @cached_property
    def _index(self) -> tuple[Numbers, Numbers]:
        """The index that picks this block's cells out of any of the sheet's arrays."""
        return self.cells(np.arange(len(self.rows))[:, None], np.arange(len(self.columns)))

    @cached_property
    def texts(self) -> Texts:
        return self.sheet.texts[self._index]

    @cached_property
    def times_s(self) -> Numbers:
        return self.sheet.times_s[self._index]

    @cached_property
    def spellings(self) -> Numbers:
        return self.sheet.spellings[self._index]

    @property
    def spelt_s(self) -> Numbers:
        return self.sheet.spelt_s[self._index]

    @property
    def roles(self) -> Numbers:
        return self.sheet.roles[self._index]

    @cached_property
    def has_time(self) -> Mask:
        return np.not_equal(self.times_s, NO_TIME)

    @cached_property
    def time_rows(self) -> list[int]:
        return [int(row) for row in np.flatnonzero(self.has_time.any(axis=1))]

    @cached_property
    def time_columns(self) -> list[int]:
        return [int(column) for column in np.flatnonzero(self.has_time.any(axis=0))]

    @property
    def range(self) -> str:
        """The cells that it covers, such as A1:H12, without blank edges or borrowed labels."""
        is_filled = self.texts[:, self.borrowed :] != ""
        rows = np.flatnonzero(is_filled.any(axis=1))
        columns = np.flatnonzero(is_filled.any(axis=0)) + self.borrowed
        return ":".join(cell_name(*self.cell(rows[end], columns[end])) for end in (0, -1))

    def transpose(self) -> "Block":
        """Return the same cells with rows and columns swapped."""
        return replace(
            self, rows=self.columns, columns=self.rows, is_transposed=not self.is_transposed
        )

    def part(self, top: int, end: int) -> "Block":
        """Return the block's rows from `top` up to, but not including, `end`."""
        return replace(self, rows=self.rows[top:end])

    def mark(self, cells: Mask, role: Role) -> None:
        """Record how some cells were taken."""
        self.sheet.roles[self.cells(*np.nonzero(cells))] = role

    def mark_row(self, row: int, role: Role) -> None:
        """Record how the texts of a row were taken, except those that have a role already."""
        cells = self.cells(np.array(row), np.flatnonzero(self.texts[row] != ""))
        roles = self.sheet.roles[cells]
        self.sheet.roles[cells] = np.where(roles == Role.UNUSED, role, roles)

    def set_aside(self, cells: Mask, role: Role) -> "Block":
        """Return the block without the times in some cells, which are taken for something else.

        `role` says what they are taken for. The sheet is changed in place, and the block is copied
        so that its cached arrays are read afresh.
        """
        times = cells & self.has_time
        if not times.any():
            return self
        self.mark(times, role)
        self.sheet.times_s[self.cells(*np.nonzero(times))] = NO_TIME
        return replace(self)

    def take_as_times(self, cells: Mask) -> "Block":
        """Return the block with these cells read as times, if they spell one and have no role.

        The sheet is changed in place. The block is copied so that its cached arrays are read
        afresh.
        """
        at = self.cells(*np.nonzero(cells & (self.roles == Role.UNUSED)))
        self.sheet.times_s[at] = self.sheet.spelt_s[at]
        return replace(self)

    def spread_row(self, row: int) -> list[str]:
        """Return a row's texts, with that of each merged range in all of its cells."""
        texts: list[str] = self.texts[row].tolist()
        for top, left, bottom, right in self.sheet.worksheet.merged:
            down, across = (top, bottom), (left, right)
            if self.is_transposed:
                down, across = across, down
            if down[0] == self.rows[row]:
                first, end = self.columns.searchsorted([across[0], across[1] + 1])
                if first < end:
                    texts[first:end] = [texts[first]] * int(end - first)
        return texts
