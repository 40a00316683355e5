"""Writing new times into a workbook, by changing only the cells that must change."""

import re
from collections.abc import Mapping
from functools import cache
from xml.sax.saxutils import escape

from regen_model.errors import InputError
from regen_model.formats.grid.cell_times import holds_time
from regen_model.formats.grid.workbook import markup, number_formats
from regen_model.formats.grid.workbook.formulas import (
    calculation_changes,
    find_affected,
    list_formulas,
)
from regen_model.formats.grid.workbook.package import open_package
from regen_model.formats.grid.workbook.sheet_xml import SheetXml, filled_range
from regen_model.formats.grid.workbook.shifting import shifted_value, value_xml
from regen_model.formats.grid.workbook.values import Value, ValueReader, outdated_note
from regen_model.formats.grid.workbook.widths import head_with_room, needed_width
from regen_model.formats.grid.worksheet import Cell, cell_name
from regen_model.runtime.memory import pause_collector

# Yellow and blue.
_RETIMED, _FROZEN = "FFFFF2B3", "FFDDEBF7"


@pause_collector()
def write_workbook_times(name: str, content: bytes, times: Mapping[Cell, tuple[int, str]]) -> bytes:
    """Return the workbook with new times. `times` has each time's shift, even 0, and new text.

    A formula among the `times` becomes a value if it moves, or if what it reads does. Any other
    formula that reads a moved cell is left for the spreadsheet program to work out again.
    """
    moved = {cell for cell, (shift_s, _) in times.items() if shift_s}
    if not moved:
        return content
    with open_package(name, content) as package:
        values = ValueReader(package)
        editors = [
            _SheetEditor(number, SheetXml(package.xml(entry.part)), values, moved)
            for number, entry in enumerate(package.sheets)
        ]
        formulas = list_formulas({cell: f for each in editors for cell, f in each.formulas.items()})
        affected = find_affected(package, formulas, moved, times)
        for cell in sorted(moved):
            sheet, row, column = cell
            if not editors[sheet].holds_time(cell):
                raise InputError(
                    f"{name}, sheet {package.sheets[sheet].title}, cell {cell_name(row, column)}: "
                    "it was read as a call but holds no time, so none is written into it"
                )
            editors[sheet].retime(cell, *times[cell])
        for cell in sorted(affected.frozen - moved):
            editors[cell[0]].freeze(cell)
        for cell, formula in formulas.items():
            if formula.source in affected.frozen and cell not in affected.frozen:
                editors[cell[0]].unshare(cell, formula.text or "")
        for cell in affected.outdated:
            editors[cell[0]].drop_value(cell)

        changes = calculation_changes(package, affected)
        for entry, editor in zip(package.sheets, editors, strict=True):
            if xml := editor.changed_xml():
                changes[entry.part] = xml
        if (part := package.related_part("styles")) and (xml := values.styles.changed_xml()):
            changes[part] = xml
        return package.save(changes)


class _SheetEditor:
    """Collects the new XML of one worksheet's cells."""

    def __init__(self, number: int, sheet: SheetXml, values: ValueReader, moved: set[Cell]) -> None:
        """Find the cells of sheet `number` that may change: those `moved`, and formulas."""
        self._sheet = sheet
        self._values = values
        self._shows_zeros = sheet.shows_zeros()
        self._needed_width = cache(self._width_in_style)
        # The cells that may change: those that move, and those that a formula fills.
        self._cells: dict[Cell, re.Match[str]] = {}
        # The element `f` of each cell that has one.
        self.formulas: dict[Cell, markup.Element] = {}
        self._unshared: dict[Cell, str] = {}
        self._new: dict[Cell, str] = {}
        self._widths: dict[tuple[int, int], float] = {}
        filled: set[Cell] = set()
        for row, column, match in sheet.cells():
            cell, body = (number, row, column), match["body"]
            if not body:
                continue
            if "f" in body and (formula := markup.find(body, "f")):
                self.formulas[cell] = formula
                if area := filled_range(markup.parse_attributes(formula["attributes"])):
                    filled.update((number, *place) for place in area.cells())
            if cell in moved or cell in filled or cell in self.formulas:
                self._cells[cell] = match

    def holds_time(self, cell: Cell) -> bool:
        """Return whether a cell that may change holds a time. A zero shown as blank is none."""
        if cell not in self._cells:
            return False
        value = self._value(cell)
        text = self._values.text(value)
        if self._values.is_blank_zero(value, text, sheet_shows_zeros=self._shows_zeros):
            return False
        return holds_time(text)

    def retime(self, cell: Cell, shift_s: int, text: str) -> None:
        """Shift a cell's time, mark it, and see that the whole time is shown."""
        styles = self._values.styles
        new = shifted_value(self._values, self._value(cell), shift_s, text)
        code = styles.number_format(new.style)
        shown = text
        # A number or a date is shown through its format, which must show seconds, and midnight too.
        if new.kind in ("n", "d"):
            code = number_formats.with_seconds(code)
            if self._values.number(new) == 0 and number_formats.hides_zero(
                code, sheet_shows_zeros=self._shows_zeros
            ):
                code = number_formats.with_zero_shown(code)
            shown = number_formats.widest_text(code)
        self._widths[cell[1:]] = self._needed_width(shown, new.style)
        self._set_value(cell, new, styles.marked(new.style, _RETIMED, code))

    def freeze(self, cell: Cell) -> None:
        """Replace a formula by the value that it gave, and mark the cell."""
        if cell in self._cells:
            styles, value = self._values.styles, self._value(cell)
            code = styles.number_format(value.style)
            self._set_value(cell, value, styles.marked(value.style, _FROZEN, code))

    def unshare(self, cell: Cell, text: str) -> None:
        """Give a cell its own text of a shared formula, since the cell that held it is frozen.

        Excel stores a formula that is filled across cells in only one of them. The attributes `t`,
        `si` and `ref` tie the others to that one, and are removed.
        """
        formula = self.formulas[cell]
        own = markup.changed(formula, {"t": None, "si": None, "ref": None}, escape(text))
        self._unshared[cell] = own
        self._set(cell, {}, markup.replaced(self._cells[cell]["body"], formula, own))

    def drop_value(self, cell: Cell) -> None:
        """Remove a formula's saved value. LibreOffice would show it in place of the new one."""
        if cell in self._cells:
            formula = self.formulas[cell][0] if cell in self.formulas else ""
            body = self._unshared.get(cell, formula) + outdated_note(self._value(cell))
            # The type `t` and the metadata `vm` describe the value, and go with it.
            self._set(cell, {"t": None, "vm": None}, body)

    def changed_xml(self) -> str | None:
        """Return the worksheet's part with the changes, or None if there are none."""
        if not self._new:
            return None
        pieces = [head_with_room(self._sheet, self._widths)]
        position = len(self._sheet.head)
        for cell in sorted(self._new, key=lambda cell: self._cells[cell].start()):
            start, end = self._cells[cell].span()
            pieces += self._sheet.xml[position:start], self._new[cell]
            position = end
        return "".join([*pieces, self._sheet.xml[position:]])

    def _value(self, cell: Cell) -> Value:
        return self._values.value(*self._cells[cell].group("attributes", "body"))

    def _width_in_style(self, text: str, style: int) -> float:
        return needed_width(text, self._values.styles.font(style), self._values.styles.default_font)

    def _set_value(self, cell: Cell, value: Value, style: int) -> None:
        """Replace a cell's content by a value with no formula, in the style of this number."""
        kind, body = value_xml(self._cells[cell]["prefix"] or "", value)
        # `cm` marks a formula that spills into the cells beside it.
        self._set(cell, {"s": style or None, "t": kind, "cm": None}, body)

    def _set(self, cell: Cell, attributes: Mapping[str, object], body: str) -> None:
        """Record a cell's new XML: this body, and these attributes set, or removed if None."""
        match = self._cells[cell]
        kept = markup.parse_attributes(match["attributes"])
        named = {"r": cell_name(*cell[1:]), **kept, **attributes}
        self._new[cell] = markup.tag(match["prefix"] or "", "c", named, body)
