"""The cells that a formula refers to."""

import html
import re

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.package import Package
from regen_model.formats.grid.workbook.sheet_xml import COLUMNS, ROWS, Range, column_number
from regen_model.formats.grid.worksheet import column_letters

# A worksheet's number, and a range on it.
Reference = tuple[int, Range]

_COLUMN, _ROW = r"\$?[A-Z]{1,3}", r"\$?[0-9]{1,7}"
_TOKEN = re.compile(
    rf"""
    "(?:[^"]|"")*+" | \#[A-Z/0]+[!?]?
    | (?: (?P<sheet> '(?:[^']|'')++' | (?:\[\d+\])?[\w.]++(?::[\w.]++)? | \[\d+\] ) ! )?
      (?: (?P<area> {_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})? | {_COLUMN}:{_COLUMN} | {_ROW}:{_ROW} )
          (?![\w.(\[!])
        | [0-9.]++(?:E[+-]?[0-9]+)?
        | (?P<word> [\w.\\]++ ) (?P<call> \( )? )
    | (?P<unknown> \[(?:'.|[^\[\]'])*+\] | [:\[] )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_COORDINATE = re.compile(r"(\$?)(?:([A-Z]+)|([0-9]+))", re.IGNORECASE)
# These may read cells that their arguments do not name.
_INDIRECT_FUNCTIONS = {"indirect", "offset", "sumif", "averageif"}
_DEEPEST_NAME = 20


def copied_formula(formula: str, rows: int, columns: int) -> str:
    """Return a formula as it reads when it is copied so many rows down and columns to the right."""

    def coordinate(match: re.Match[str]) -> str:
        """Return a column's letters or a row's number after the move. One with a $ stays fixed."""
        fixed, letters, digits = match.groups()
        if fixed:
            return match[0]
        if letters:
            return column_letters((column_number(letters) + columns) % COLUMNS)
        return str((int(digits) - 1 + rows) % ROWS + 1)

    def token(match: re.Match[str]) -> str:
        """Return a piece of the formula, moved if it is a reference to cells."""
        if not match["area"]:
            return match[0]
        sheet = match[0].removesuffix(match["area"])
        return sheet + _COORDINATE.sub(coordinate, match["area"])

    return _TOKEN.sub(token, formula)


class ReferenceFinder:
    """Finds the references in one workbook's formulas, through its defined names too."""

    def __init__(self, package: Package) -> None:
        """Index the workbook's sheets by title, and the formulas of its defined names."""
        self._sheets = {sheet.title.casefold(): n for n, sheet in enumerate(package.sheets)}
        # A name may be defined for each sheet. All of its meanings are counted.
        self._definitions: dict[str, list[str]] = {}
        for each in markup.find_all(package.workbook_xml, "definedName"):
            name = markup.parse_attributes(each["attributes"]).get("name", "").casefold()
            self._definitions.setdefault(name, []).append(html.unescape(each["body"] or ""))
        self._named: dict[str, set[Reference] | None] = {}

    def references(self, formula: str, sheet: int | None, depth: int = 0) -> set[Reference] | None:
        """Return the ranges that a formula reads, or None if its text does not tell.

        `sheet` is the one that it stands on, and None for the definition of a name.

        Each range comes with the number of its sheet. The text does not tell if, for example, it
        calls INDIRECT or has an unknown name. `depth` counts the defined names followed so far.
        """
        found: set[Reference] = set()
        for token in _TOKEN.finditer(formula):
            title = (token["sheet"] or "").removeprefix("'").removesuffix("'").replace("''", "'")
            word = (token["word"] or "").casefold()
            # Another workbook does not change.
            if title.startswith("[") and not title.startswith("[0]"):
                continue
            if area := token["area"]:
                number = self._sheets.get(title.casefold()) if title else sheet
                relative = not all(fixed for fixed, _, _ in _COORDINATE.findall(area))
                if number is None or (sheet is None and relative):
                    return None
                found.add((number, _area_range(area)))
            elif word in self._definitions:
                named = self._named_references(word, depth + 1)
                if named is None:
                    return None
                found |= named
            elif token["call"]:
                if word in _INDIRECT_FUNCTIONS:
                    return None
            elif token["unknown"] or word not in ("", "true", "false"):
                return None
        return found

    def _named_references(self, name: str, depth: int) -> set[Reference] | None:
        """Return the ranges that a defined name reads, or None if they cannot be told."""
        if name not in self._named and depth <= _DEEPEST_NAME:
            # This stands while the name is looked up, in case it is defined by itself.
            self._named[name] = None
            meanings = [self.references(each, None, depth) for each in self._definitions[name]]
            if None not in meanings:
                self._named[name] = {each for meaning in meanings for each in meaning or ()}
        return self._named.get(name)


def _area_range(area: str) -> Range:
    """Return the range for an area such as $B2, B2:D5, B:D or 2:5."""
    coordinates = _COORDINATE.findall(area)
    rows = [int(digits) - 1 for _, _, digits in coordinates if digits] or [0, ROWS - 1]
    columns = [column_number(each) for _, each, _ in coordinates if each] or [0, COLUMNS - 1]
    return Range(min(rows), min(columns), max(rows), max(columns))
