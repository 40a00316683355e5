"""Widening the columns in which a re-timed cell would show as ###."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.sheet_xml import COLUMNS, SheetXml
from regen_model.formats.grid.workbook.styles import Font

# Widths count digits of the workbook's default font. These are about right for the usual fonts.
_PUNCTUATION, _LETTER, _MARGINS = 0.55, 1.4, 0.71
_BOLD, _OTHER_FONT = 1.1, 1.15
# A column that is widened gets this to spare, since programs draw text differently.
_SPARE = 1


def needed_width(text: str, font: Font, default_font: Font) -> float:
    """Return the width of the narrowest column that shows a text.

    Excel measures widths in digits of the workbook's default font. This is an estimate, in which a
    letter counts for more than a digit, and punctuation for less.
    """
    digits = sum(
        1 if each.isdigit() else _LETTER if each.isalpha() else _PUNCTUATION for each in text
    )
    scale = font.size / default_font.size
    if font.bold:
        scale *= _BOLD
    if font.name != default_font.name:
        scale *= _OTHER_FONT
    return digits * scale + _MARGINS


def head_with_room(sheet: SheetXml, needed: Mapping[tuple[int, int], float]) -> str:
    """Return a worksheet's `head` with columns as wide as `needed`, which is by row and column.

    The head is the worksheet's XML before its cells, where the widths of columns are set. A merged
    cell has the width of all its columns, and only the first of them is widened.
    """
    widths = _column_widths(sheet)
    last_columns = {
        (each.first_row, each.first_column): each.last_column for each in sheet.merged()
    }
    widened: dict[int, float] = {}
    for (row, column), width in needed.items():
        shown = sum(widths[column : last_columns.get((row, column), column) + 1])
        # A hidden column stays hidden.
        if shown < width and column < COLUMNS and widths[column] > 0:
            new = math.ceil(10 * (widths[column] + width - shown + _SPARE)) / 10
            widened[column] = max(new, widened.get(column, 0))
    if not widened:
        return sheet.head
    groups = "".join(
        markup.tag(
            sheet.prefix, "col", attributes | {"min": columns.start + 1, "max": columns.stop}
        )
        for columns, attributes in _regrouped(sheet.column_groups(), widened)
    )
    new_columns = markup.tag(sheet.prefix, "cols", {}, groups)
    return markup.element_pattern("cols").sub("", sheet.head) + new_columns


def _column_widths(sheet: SheetXml) -> list[float]:
    """Return the width of every column that a worksheet can have, in digits of the default font."""
    defaults = markup.attributes_of(sheet.head, "sheetFormatPr")
    base = float(defaults.get("baseColWidth", 8))
    default = float(defaults.get("defaultColWidth", base + _MARGINS))
    widths = [default] * COLUMNS
    for columns, attributes in sheet.column_groups():
        widths[columns.start : columns.stop] = [float(attributes.get("width", default))] * len(
            columns
        )
    return widths


def _regrouped(
    groups: list[tuple[range, dict[str, str]]], widened: Mapping[int, float]
) -> list[tuple[range, dict[str, str]]]:
    """Return the groups of columns in order, with each widened column in one of its own.

    A group is a range of columns with the XML attributes that they share. `widened` gives the new
    width of each column that needs one.
    """
    # Cut the groups on both sides of each widened column. One that is in no group gets a new one.
    edges = sorted({edge for column in widened for edge in (column, column + 1)})
    by_start = {column: (range(column, column + 1), dict[str, str]()) for column in widened}
    for columns, attributes in groups:
        within = edges[bisect_left(edges, columns.start + 1) : bisect_left(edges, columns.stop)]
        for start, stop in pairwise([columns.start, *within, columns.stop]):
            by_start[start] = range(start, stop), attributes
    for column, width in widened.items():
        columns, attributes = by_start[column]
        by_start[column] = columns, attributes | {"width": str(width), "customWidth": "1"}
    return [by_start[start] for start in sorted(by_start)]
