"""Cells in rows and columns, as a worksheet or a CSV file has them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice

from regen_model.text import size_limits
from regen_model.text.csv_rows import split_rows

# A worksheet, a row and a column, each counted from 0.
Cell = tuple[int, int, int]

_SAMPLE_ROWS = 60
_STARTS_LIKE_A_TIME = re.compile(r"\W*\d+(?::\d\d|[.,]\d{4})[^,;\t|]*")


@dataclass(frozen=True)
class Worksheet:
    """Rows of text, with time cells as HH:MM:SS. A CSV file is one worksheet with no title."""

    title: str
    rows: list[list[str]]
    hidden: bool = False
    # The row and column of each cell that holds a formula.
    formulas: set[tuple[int, int]] = field(default_factory=set)
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    # The row and column of each cell that holds the number 0 in a format that shows it as blank.
    blank_zeros: frozenset[tuple[int, int]] = frozenset()
    # The first row, first column, last row and last column of each merged range.
    merged: tuple[tuple[int, int, int, int], ...] = ()
    # The row and column of each formula whose value dates from before regen re-timed the workbook.
    outdated: frozenset[tuple[int, int]] = frozenset()
    # The row and column of each cell whose font is bold, is italic, or is struck through.
    bold: frozenset[tuple[int, int]] = frozenset()
    italic: frozenset[tuple[int, int]] = frozenset()
    struck: frozenset[tuple[int, int]] = frozenset()

    def text(self, row: int, column: int) -> str:
        """Return a cell's text, which is blank beyond the last row or the end of its row."""
        try:
            return self.rows[row][column]
        except IndexError:
            return ""

    def place(self, row: int, column: int) -> str:
        """Return a cell's place as messages name it, such as "sheet Up, cell D3"."""
        cell = f"cell {cell_name(row, column)}"
        return f"sheet {self.title}, {cell}" if self.title else cell


def cell_name(row: int, column: int) -> str:
    """Return a spreadsheet's name for a cell: A1 for row 0 and column 0."""
    return f"{column_letters(column)}{row + 1}"


def column_letters(column: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, and AA for 26."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return letters


def csv_worksheet(name: str, text: str) -> Worksheet:
    """Return a CSV file's text as a worksheet with no title. `name` is the file's, for errors."""
    separator = _find_separator(text)
    rows = []
    cells = start = 0
    for csv_row in split_rows(text, separator, size_limits.CELLS):
        # Consecutive empty lines come as one CSV row, which is repeated to keep the row numbers
        # true.
        rows += [csv_row.cells] * _count_rows(text[start : csv_row.end])
        start = csv_row.end
        cells += len(csv_row.cells)
        size_limits.enforce(name, cells, size_limits.CELLS, "cells")
    return Worksheet("", rows)


def replace_csv_cells(text: str, texts: Mapping[Cell, str]) -> str:
    """Return a CSV file's text with new texts in these cells, and all else as it was.

    `texts` is keyed by sheet, row and column. A CSV file is one sheet, so the sheet is ignored.
    """
    separator = _find_separator(text)
    lines = []
    start, row = 0, -1
    by_row: dict[int, dict[int, str]] = {}
    for (_, at, column), new in texts.items():
        by_row.setdefault(at, {})[column] = new
    mark = re.escape(separator)
    # Matches one cell, quoted or not, and then the separator or line ending after it.
    cell = re.compile(rf'( *"(?:[^"]|"")*" *|[^{mark}\r\n]*)({mark}|\r*\n|\r|\Z)')
    for csv_row in split_rows(text, separator, size_limits.CELLS):
        line, start = text[start : csv_row.end], csv_row.end
        row += _count_rows(line)
        if changes := by_row.get(row):
            parts = [list(part) for part in cell.findall(line)]
            for column, new in changes.items():
                old = parts[column][0]
                parts[column][0] = f'"{new}"' if '"' in old or separator in new else new
            line = "".join(text for part in parts for text in part)
        lines.append(line)
    return "".join(lines)


def _count_rows(row_text: str) -> int:
    """Return how many worksheet rows a CSV row is, as consecutive empty lines come as one."""
    if row_text.strip("\r\n"):
        return 1
    return row_text.count("\n") or len(row_text)


def _find_separator(text: str) -> str:
    """Return the separator that yields most cells like times, and then most cells.

    Counting characters would not do, since a bar may also mark a train that passes.
    """

    def score(separator: str) -> tuple[int, int]:
        rows = islice(split_rows(text[: size_limits.LINE_BYTES], separator), _SAMPLE_ROWS)
        cells = [cell for row in rows for cell in row.cells]
        return sum(1 for cell in cells if _STARTS_LIKE_A_TIME.fullmatch(cell)), len(cells)

    return max(",;\t|", key=score)
