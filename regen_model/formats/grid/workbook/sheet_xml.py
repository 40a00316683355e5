"""Where a worksheet's cells, rows, columns and merged ranges stand in its XML."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.markup import ATTRIBUTES, PREFIX

# The size of a worksheet in Excel.
ROWS, COLUMNS = 2**20, 2**14

# The start of a row, or a whole cell. A cell's name nearly always comes first, and is taken apart
# from its other attributes so that cells of one style and type have the same `attributes`.
# `fraction` is the value of a cell that holds only a number with decimals, as most times do.
_ROW_OR_CELL = re.compile(
    rf"""
    <(?: (?: c | (?P<prefix> [\w.-]++: ) c )
         (?: \ r="(?P<letters> [A-Z]{{1,3}}+ )(?P<digits> [0-9]++ )" )?
         (?P<attributes> \s[^>]*+ | /? ) >
         (?: (?<=/>) | (?P<body> <v>(?P<fraction> [01]\.[0-9]++ )</v> | .*? ) </{PREFIX}c\s*> )
       | {PREFIX}row (?P<row> {ATTRIBUTES} ) /?> )
    """,
    re.DOTALL | re.VERBOSE,
)
_DATA_START = re.compile(rf"<{PREFIX}sheetData(?=[\s/>])")
_CELL_NAME = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]+)", re.IGNORECASE | re.ASCII)


class Range(NamedTuple):
    """A rectangle of cells, with both ends included and counted from 0."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int

    @property
    def size(self) -> int:
        return (self.last_row - self.first_row + 1) * (self.last_column - self.first_column + 1)

    def cells(self) -> Iterator[tuple[int, int]]:
        for row in range(self.first_row, self.last_row + 1):
            for column in range(self.first_column, self.last_column + 1):
                yield row, column


@cache
def column_number(letters: str) -> int:
    """Return 0 for column A, and 26 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def parse_range(text: str) -> Range:
    """Return the range for a name such as B2:D5, or B2 alone."""
    corners = [_CELL_NAME.fullmatch(name) for name in text.split(":")]
    rows = [int(corner[2]) - 1 for corner in corners if corner]
    columns = [column_number(corner[1]) for corner in corners if corner]
    if not all(corners) or min(rows) < 0:
        raise ValueError(f"{text!r} names no cell")
    return Range(min(rows), min(columns), max(rows), max(columns))


def filled_range(formula_attributes: dict[str, str]) -> Range | None:
    """Return the cells that an array formula or a data table fills, or None for other formulas."""
    if formula_attributes.get("t") in ("array", "dataTable") and "ref" in formula_attributes:
        return parse_range(formula_attributes["ref"])
    return None


class SheetXml:
    """A worksheet's part: the `head` before its cells, the cells, and the `tail` after them."""

    def __init__(self, xml: str) -> None:
        """Split a worksheet's XML around `sheetData`, the element that holds its cells."""
        self.xml = xml
        start = _DATA_START.search(xml)
        self._start = start.start() if start else len(xml)
        self.prefix = start[0][1:].removesuffix("sheetData") if start else ""
        self._end = max(self._start, xml.rfind(f"</{self.prefix}sheetData"))
        self.head, self.tail = xml[: self._start], xml[self._end :]
        # Complete once `cells` has been gone through.
        self.hidden_rows: set[int] = set()

    def cells(self) -> Iterator[tuple[int, int, re.Match[str]]]:
        """Yield each cell's row, column and XML, which has the groups `attributes` and `body`.

        A row or a cell that does not give its place follows the one before.
        """
        row = column = -1
        row_digits = None
        for match in _ROW_OR_CELL.finditer(self.xml, self._start, self._end):
            # A match is a cell or the start of a row. `letters` and `digits` are a cell's name, as
            # in B7.
            digits = match["digits"]
            if digits and digits == row_digits:
                column = column_number(match["letters"])
                yield row, column, match
                continue
            row_digits = digits
            if digits:
                row, column = int(digits) - 1, column_number(match["letters"])
            elif match["row"] is not None:
                attributes = markup.parse_attributes(match["row"])
                # The XML counts rows from 1, so the row after `row` is numbered row + 2 there.
                row, column = int(attributes.get("r", row + 2)) - 1, -1
                if _is_hidden(attributes, "ht"):
                    self.hidden_rows.add(row)
                continue
            elif name := markup.parse_attributes(match["attributes"]).get("r"):
                row, column, _, _ = parse_range(name)
            else:
                column += 1
            if row < 0:
                raise ValueError("a cell stands in no row")
            yield row, column, match

    def column_groups(self) -> list[tuple[range, dict[str, str]]]:
        """Return each group of columns that has a width or a style, with its attributes.

        The ranges count from 0, whereas the XML's `min` and `max` count from 1 and include both
        ends.
        """
        groups = []
        for each in markup.attributes_of_all(self.head, "col"):
            first = max(1, int(each.get("min", 1)))
            groups.append((range(first - 1, min(int(each.get("max", first)), COLUMNS)), each))
        return groups

    def hidden_columns(self) -> frozenset[int]:
        """Return the columns, counted from 0, that are hidden or have no width."""
        groups = [columns for columns, each in self.column_groups() if _is_hidden(each, "width")]
        hidden: list[int] = []
        for columns in sorted(groups, key=lambda columns: columns.start):
            # Groups may overlap, so start after the last column that is already listed.
            hidden += range(max(columns.start, hidden[-1] + 1 if hidden else 0), columns.stop)
        return frozenset(hidden)

    def merged(self) -> list[Range]:
        merges = markup.attributes_of_all(self.tail, "mergeCell")
        return [parse_range(each.get("ref", "")) for each in merges]

    def shows_zeros(self) -> bool:
        return markup.is_true(markup.attributes_of(self.head, "sheetView").get("showZeros", "1"))


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    """Return whether a row or column is hidden, or its height or width (`size`) is 0."""
    return markup.is_true(attributes.get("hidden")) or float(attributes.get(size, 1)) == 0
