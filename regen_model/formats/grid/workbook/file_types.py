"""The types of workbook. Excel refuses to open one under the name of another."""

import posixpath

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.package import CONTENT_TYPES, open_package

_PLAIN = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
# By the content type of the main part, in lower case.
_OTHER_SUFFIXES = {
    "application/vnd.ms-excel.sheet.macroenabled.main+xml": ".xlsm",
    "application/vnd.ms-excel.template.macroenabled.main+xml": ".xltm",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.template.main+xml": ".xltx",
}


def workbook_suffix(name: str, content: bytes) -> str:
    """Return the ending that a workbook's name must have, such as .xlsm if it may hold macros."""
    with open_package(name, content) as package:
        types = package.xml(CONTENT_TYPES).lower()
    return next((suffix for each, suffix in _OTHER_SUFFIXES.items() if each in types), ".xlsx")


def as_plain_workbook(name: str, content: bytes) -> bytes:
    """Return a template, or a workbook with macros, as an .xlsx file without any macros."""

    def retyped(element: markup.Element) -> str:
        """Return an entry of the list of content types as .xlsx needs it, or a blank to drop it."""
        content_type = markup.parse_attributes(element["attributes"]).get("ContentType", "").lower()
        if content_type in _OTHER_SUFFIXES:
            return markup.changed(element, {"ContentType": _PLAIN})
        return "" if content_type.endswith(".vbaproject") else element[0]

    with open_package(name, content) as package:
        # The project comes with its signatures, and with a list of links to them.
        macros = {
            part
            for part in package.parts
            if posixpath.basename(part).startswith("vbaproject")
            or part == package.related_part("vbaProject")
        }
        changes = package.without(macros)
        types = changes[CONTENT_TYPES] or ""
        changes[CONTENT_TYPES] = markup.element_pattern("Default|Override").sub(retyped, types)
        return package.save(changes)
