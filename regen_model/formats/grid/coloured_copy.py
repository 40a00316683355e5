"""A copy of the worksheets in which each cell's colour shows how it was taken."""

import io

from regen_model.formats.grid.sheet_cells import Role, SheetCells
from regen_model.formats.grid.unused_times import unexplained_times

_KEY = {
    Role.TIME: ("C6EFCE", "The time of a call"),
    Role.PASSING_TIME: ("B7E4E4", "A passing time"),
    Role.NO_CALL: ("EDEDED", "No call"),
    Role.STATION: ("BDD7EE", "A station, or a mark of arrival or departure"),
    Role.LABEL: ("FFE699", "A label, such as a train's number or its days"),
    Role.DISTANCE: ("E4DFEC", "A distance"),
    Role.DURATION: ("FCE4D6", "A duration, such as a run time"),
    Role.LEFT_OUT: ("BFBFBF", "Left out: hidden, outside input.blocks, or a train's only call"),
    Role.UNUSED: ("FF9999", "Looks like a time, but was not read"),
}
_COLUMN_WIDTH = 12


def coloured_workbook(sheets: list[SheetCells]) -> bytes:
    """Return a workbook of the sheets' texts in their own cells, and a last sheet with the key."""
    # Slow to import, and most feeds are GTFS.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import PatternFill

    fills = {role: PatternFill("solid", fgColor=f"FF{rgb}") for role, (rgb, _) in _KEY.items()}
    book = Workbook(write_only=True)

    def add_sheet(title: str, rows: list[list[tuple[str, Role | None]]]) -> None:
        """Add a sheet from rows of cells, each a text and the role to colour it by, or None."""
        page = book.create_sheet(title)
        page.sheet_format.defaultColWidth = _COLUMN_WIDTH
        for row in rows:
            cells = []
            for text, role in row:
                cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("?", text) or None)
                if text:
                    # Or a text that begins with = would be a formula.
                    cell.data_type = "s"
                if role is not None:
                    cell.fill = fills[role]
                cells.append(cell)
            page.append(cells)

    for sheet in sheets:
        is_coloured = (sheet.roles != Role.UNUSED) | unexplained_times(sheet)
        rows = [
            [(text, Role(role) if shown else None) for text, role, shown in zip(*row, strict=True)]
            for row in zip(sheet.texts, sheet.roles, is_coloured, strict=True)
        ]
        add_sheet(sheet.worksheet.title or "Timetable", rows)
    add_sheet("Key", [[("", role), (meaning, None)] for role, (_, meaning) in _KEY.items()])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
