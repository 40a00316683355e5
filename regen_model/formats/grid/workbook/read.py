"""Reading a workbook as worksheets of text."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.package import SheetEntry, open_package
from regen_model.formats.grid.workbook.sheet_xml import Range, SheetXml, filled_range
from regen_model.formats.grid.workbook.styles import Font
from regen_model.formats.grid.workbook.values import ValueReader
from regen_model.formats.grid.worksheet import Worksheet, cell_name
from regen_model.text import size_limits
from regen_model.text.clock import DAY_S, format_clock

# Enough for every second of a day, in a few styles.
_REMEMBERED_CELLS = 2**18


class _Traits(NamedTuple):
    """What there is to know of a cell beside its text."""

    formula: bool
    # The cells that its formula fills, if that is an array formula.
    array: Range | None
    blank_zero: bool
    outdated: bool


def read_worksheets(name: str, content: bytes) -> list[Worksheet]:
    """Return each worksheet. A formula reads as the value that it had when the file was saved."""
    cells = 0

    def count(more: int) -> None:
        """Add to the count of cells in all sheets, and refuse a workbook that has too many."""
        nonlocal cells
        cells += more
        size_limits.enforce(name, cells, size_limits.CELLS, "cells")

    with open_package(name, content) as package:
        values = ValueReader(package)
        return [
            _read_worksheet(entry, SheetXml(package.xml(entry.part)), values, count)
            for entry in package.sheets
        ]


def _read_worksheet(
    entry: SheetEntry, sheet: SheetXml, values: ValueReader, count: Callable[[int], None]
) -> Worksheet:
    """Read one worksheet's cells as rows of text, and note their formulas and fonts.

    `count` is told how many cells are added, gaps included, and refuses a workbook with too many.
    It is called before a gap is filled, so that one far-off cell cannot use up the memory.
    """
    read_cell = lru_cache(_REMEMBERED_CELLS)(partial(_read_cell, values, sheet.shows_zeros()))

    @lru_cache(_REMEMBERED_CELLS)
    def read_style(attributes: str) -> tuple[bool, Font | None]:
        return values.shows_days(attributes), values.emphasised_font(attributes)

    fonts: dict[tuple[int, int], Font] = {}
    rows: list[list[str]] = []
    traits: dict[tuple[int, int], _Traits] = {}
    appended = 0
    for row, column, cell in sheet.cells():
        attributes, body, fraction = cell.group("attributes", "body", "fraction")
        if not body:
            continue
        try:
            shows_days, font = read_style(attributes)
            # Most cells are plain times, which are read here without the cost of `read_cell`.
            if fraction and shows_days and (days := float(fraction)):
                text = format_clock(round(days * DAY_S))
            else:
                text, cell_traits = read_cell(attributes, body)
                if cell_traits:
                    traits[row, column] = cell_traits
            if font:
                fonts[row, column] = font
        except (ValueError, OverflowError) as error:
            raise ValueError(
                f"sheet {entry.title}, cell {cell_name(row, column)}: {error}"
            ) from None
        # `appended` is the cells added to the ends of rows since they were last counted.
        if row >= len(rows):
            count(row + 1 - len(rows) + appended)
            appended = 0
            rows += ([] for _ in range(row + 1 - len(rows)))
        texts = rows[row]
        if column == len(texts):
            texts.append(text)
            appended += 1
        else:
            if column > len(texts):
                count(column + 1 - len(texts))
                texts += [""] * (column + 1 - len(texts))
            texts[column] = text
    arrays = [each.array for each in traits.values() if each.array]
    count(appended + sum(array.size for array in arrays))
    formulas = {place for place, each in traits.items() if each.formula}
    formulas.update(place for array in arrays for place in array.cells())
    return Worksheet(
        entry.title,
        rows,
        entry.hidden,
        formulas,
        frozenset(sheet.hidden_rows),
        sheet.hidden_columns(),
        blank_zeros=frozenset(place for place, each in traits.items() if each.blank_zero),
        merged=tuple(sheet.merged()),
        outdated=frozenset(place for place, each in traits.items() if each.outdated),
        bold=frozenset(place for place, font in fonts.items() if font.bold),
        italic=frozenset(place for place, font in fonts.items() if font.italic),
        struck=frozenset(place for place, font in fonts.items() if font.struck),
    )


def _read_cell(
    values: ValueReader, sheet_shows_zeros: bool, attributes: str, body: str
) -> tuple[str, _Traits | None]:
    """Return a cell's text, and its traits unless it has none.

    The traits say that it has a formula, is a zero shown as blank, or has an outdated value.
    `attributes` and `body` are from the cell's XML, in which the element `f` is a formula.
    """
    value = values.value(attributes, body)
    text = values.text(value)
    blank_zero = values.is_blank_zero(value, text, sheet_shows_zeros=sheet_shows_zeros)
    formula = markup.find(body, "f") if "f" in body else None
    if not (formula or blank_zero or value.outdated):
        return text, None
    array = filled_range(markup.parse_attributes(formula["attributes"])) if formula else None
    return text, _Traits(formula is not None, array, blank_zero, value.outdated)
