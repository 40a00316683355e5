"""What moving some cells does to a workbook's formulas."""

import html
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping
from typing import NamedTuple

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.package import WORKBOOK, Package
from regen_model.formats.grid.workbook.references import Reference, ReferenceFinder, copied_formula
from regen_model.formats.grid.workbook.sheet_xml import Range, filled_range, parse_range
from regen_model.formats.grid.worksheet import Cell


class Formula(NamedTuple):
    """A formula, which an array formula's first cell holds for all of its cells."""

    # None for a data table, which has no text.
    text: str | None
    cells: list[Cell]
    # The cell that holds the text. It is another one for the copies of a shared formula.
    source: Cell


class Affected(NamedTuple):
    """The cells of the formulas that re-timing affects."""

    # These give times, or share an array formula with a time. They become values.
    frozen: set[Cell]
    # These stay formulas, but their saved values no longer hold.
    outdated: set[Cell]


def list_formulas(elements: Mapping[Cell, markup.Element]) -> dict[Cell, Formula]:
    """Return the formula in each element `f`, with each copy of a shared formula spelt out.

    A cell is (sheet, row, column). When a formula is filled across cells, Excel stores its text in
    one of them only. The others have the type `t` "shared" and the same number `si`, and their text
    is worked out here by moving the references.
    """
    attributes = {cell: markup.parse_attributes(f["attributes"]) for cell, f in elements.items()}
    # By worksheet and number: the cell that holds a shared formula's text.
    sources = {
        (cell[0], each.get("si")): cell
        for cell, each in attributes.items()
        if each.get("t") == "shared" and elements[cell]["body"]
    }
    formulas = {}
    for cell, each in attributes.items():
        sheet, row, column = source = cell
        if each.get("t") == "shared" and not elements[cell]["body"]:
            source = sources.get((sheet, each.get("si")), cell)
        text = html.unescape(elements[source]["body"] or "")
        if source != cell:
            text = copied_formula(text, row - source[1], column - source[2])
        filled = filled_range(each)
        cells = [(sheet, *place) for place in filled.cells()] if filled else [cell]
        formulas[cell] = Formula(text or None, cells, source)
    return formulas


def find_affected(
    package: Package, formulas: Mapping[Cell, Formula], moved: set[Cell], times: Container[Cell]
) -> Affected:
    """Follow the `moved` cells through the formulas that read them, and those that read these.

    A formula that gives one of the `times` is frozen, so the change goes no further that way. One
    whose text does not tell what it reads is taken to read a moved cell.

    Return the formula cells that are frozen, which means replaced by a value, and those that stay
    formulas but whose saved values are outdated. A cell is (sheet, row, column).
    """
    finder = ReferenceFinder(package)
    # The formulas that read each single cell, and each larger range.
    by_cell: defaultdict[Cell, list[Cell]] = defaultdict(list)
    by_range: defaultdict[Reference, list[Cell]] = defaultdict(list)
    reached = set()
    for cell, formula in formulas.items():
        if not moved.isdisjoint(formula.cells):
            reached.add(cell)
            continue
        references = finder.references(formula.text, cell[0]) if formula.text else None
        if references is None:
            reached.add(cell)
        for sheet, area in references or ():
            if area.size == 1:
                by_cell[sheet, area.first_row, area.first_column].append(cell)
            else:
                by_range[sheet, area].append(cell)

    affected = Affected(set(), set())
    changed = list(moved)

    def reach(readers: Iterable[Cell]) -> None:
        """Record these formulas as frozen or outdated. Outdated ones are followed further."""
        for reader in readers:
            if reader in affected.frozen or reader in affected.outdated:
                continue
            cells = formulas[reader].cells
            if any(cell in times for cell in cells):
                affected.frozen.update(cells)
            else:
                affected.outdated.update(cells)
                changed.extend(cells)

    reach(reached)
    while changed:
        # The list grows as it is gone through, so a chain of single cells takes one round.
        for cell in changed:
            reach(by_cell.pop(cell, ()))
        index = _CellIndex(changed)
        changed.clear()
        for reference in [each for each in by_range if index.has_cell_in(*each)]:
            reach(by_range.pop(reference))
    return affected


class _CellIndex:
    """Cells, sorted so that those in a range are found without visiting all of it."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        """Index the cells' rows, in order, by sheet and column."""
        self._rows: dict[tuple[int, int], list[int]] = {}
        for sheet, row, column in sorted(cells):
            self._rows.setdefault((sheet, column), []).append(row)
        self._columns = sorted(self._rows)

    def has_cell_in(self, sheet: int, area: Range) -> bool:
        """Return whether any of the cells lies within an area of this sheet."""
        first = bisect_left(self._columns, (sheet, area.first_column))
        for at in range(first, bisect_right(self._columns, (sheet, area.last_column))):
            rows = self._rows[self._columns[at]]
            if bisect_left(rows, area.first_row) < bisect_right(rows, area.last_row):
                return True
        return False


def calculation_changes(package: Package, affected: Affected) -> dict[str, str | None]:
    """Return the changes to the parts that say which formulas to work out, and when.

    A part is a file in the workbook's zip. Each maps to its new XML, or to None if it is removed.
    """
    changes = _calculation_chain_changes(package, affected.frozen)
    settings = markup.find(package.workbook_xml, "calcPr")
    is_manual = markup.attributes_of(package.workbook_xml, "calcPr").get("calcMode") == "manual"
    # Excel would otherwise show no values until it was told to calculate.
    if affected.outdated and settings and is_manual:
        on_opening = markup.changed(settings, {"fullCalcOnLoad": 1})
        changes[WORKBOOK] = markup.replaced(package.workbook_xml, settings, on_opening)
    return changes


def _calculation_chain_changes(package: Package, frozen: Collection[Cell]) -> dict[str, str | None]:
    """Remove Excel's list of the cells with formulas if it names one that no longer has any.

    Excel takes such a list for damage, and makes a new one if there is none.
    """
    part = package.related_part("calcChain")
    if not part or not frozen:
        return {}
    xml = package.xml(part)
    numbers = {sheet.sheet_id: number for number, sheet in enumerate(package.sheets)}
    sheet_id = ""
    for entry in markup.attributes_of_all(xml, "c"):
        # `i` is the entry's sheet, and is left out if it is that of the entry before. `r` is its
        # cell.
        sheet_id = entry.get("i", sheet_id)
        row, column, _, _ = parse_range(entry.get("r", ""))
        if (numbers.get(sheet_id), row, column) in frozen:
            return package.without({part})
    return {}
