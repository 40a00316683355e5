"""A workbook's zip: its parts, and which of them are worksheets."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import unquote

from regen_model.errors import InputError
from regen_model.formats.grid.workbook import markup

# Parts are named in lower case here, since case does not count in their names.
WORKBOOK = "xl/workbook.xml"
RELATIONSHIPS = "xl/_rels/workbook.xml.rels"
CONTENT_TYPES = "[content_types].xml"


class SheetEntry(NamedTuple):
    """A worksheet as the workbook lists it."""

    title: str
    part: str
    hidden: bool
    sheet_id: str


class Package:
    """An open workbook. `formats.source` has held its zip to the size limits."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        """Index the zip's files, which a workbook calls parts, and list its worksheets."""
        self._archive = archive
        self._entries = {_part_name(entry.filename): entry for entry in archive.infolist()}
        self.workbook_xml = self.xml(WORKBOOK)
        # By id: the last word of the relationship's type, and the part that it leads to.
        self._related = {
            each.get("Id"): (each.get("Type", "").rpartition("/")[2], _target(each))
            for each in markup.attributes_of_all(self.xml(RELATIONSHIPS), "Relationship")
        }
        self.sheets = self._list_worksheets()

    @property
    def parts(self) -> list[str]:
        return list(self._entries)

    def xml(self, part: str) -> str:
        """Return the text of one XML file in the zip. Raise ValueError if missing or bad."""
        if part not in self._entries:
            raise ValueError(f"{part} is missing")
        entry = self._entries[part]
        try:
            with self._archive.open(entry) as stream:
                # With a size given, no more is unpacked than the zip declares.
                return markup.decode_xml(stream.read(entry.file_size))
        except ValueError as error:
            raise ValueError(f"{part}: {error}") from None

    def related_part(self, kind: str) -> str | None:
        """Return the workbook's part of a kind such as `styles`, or None if it has none."""
        parts = (part for each, part in self._related.values() if each == kind)
        return next((part for part in parts if part in self._entries), None)

    def related_xml(self, kind: str) -> str:
        """Return the text of the part of a kind such as `styles`, or a blank if there is none."""
        part = self.related_part(kind)
        return self.xml(part) if part else ""

    def without(self, parts: set[str]) -> dict[str, str | None]:
        """Return the changes for `save` that remove these parts and the links to them.

        A part is a file in the zip. The result maps each removed part to None, and the two parts
        that list the others to their new XML.
        """

        def unless_removed(element: markup.Element) -> str:
            attributes = markup.parse_attributes(element["attributes"])
            named = _part_name(attributes.get("PartName", "")) or _target(attributes)
            return "" if named in parts else element[0]

        links = markup.element_pattern("Override|Relationship")
        lists = {
            part: links.sub(unless_removed, self.xml(part))
            for part in (CONTENT_TYPES, RELATIONSHIPS)
        }
        return {**dict.fromkeys(parts), **lists}

    def save(self, changes: Mapping[str, str | None]) -> bytes:
        """Return the zip with these parts changed, or removed if None, and the rest as they are."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as target:
            for part, entry in self._entries.items():
                copy = zipfile.ZipInfo(entry.filename, entry.date_time)
                if part not in changes:
                    with self._archive.open(entry) as stream:
                        target.writestr(copy, stream.read(entry.file_size), entry.compress_type)
                elif (xml := changes[part]) is not None:
                    target.writestr(copy, xml, zipfile.ZIP_DEFLATED)
        return content.getvalue()

    def _list_worksheets(self) -> list[SheetEntry]:
        """Return the worksheets in the workbook's order, without other sheets such as charts."""
        sheets = []
        for each in markup.attributes_of_all(markup.body_of(self.workbook_xml, "sheets"), "sheet"):
            link = next((value for key, value in each.items() if key.endswith(":id")), "")
            # Old macro modules are listed as sheets that lead nowhere.
            if not link:
                continue
            title = each.get("name", "")
            if link not in self._related:
                raise ValueError(f"sheet {title} is missing")
            kind, part = self._related[link]
            if kind == "worksheet":
                hidden = each.get("state", "visible") != "visible"
                sheets.append(SheetEntry(title, part, hidden, each.get("sheetId", "")))
        if len({sheet.part for sheet in sheets}) < len(sheets):
            raise ValueError("two sheets are stored in one part")
        return sheets


@contextmanager
def open_package(name: str, content: bytes) -> Iterator[Package]:
    """Open a workbook. Damage that is found within the block becomes an InputError."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield Package(archive)
    except InputError:
        raise
    except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(
            f"{name} is not a sound workbook ({str(error)[:160]}); save it again"
        ) from None


def _part_name(path: str) -> str:
    """Return a path in the zip in the form used for look-up: lower case, with no leading slash."""
    return unquote(path).replace("\\", "/").lstrip("/").lower()


def _target(relationship: Mapping[str, str]) -> str:
    """Return the file in the zip that a link of the workbook's leads to. Links start from /xl."""
    return _part_name(posixpath.normpath(posixpath.join("/xl", relationship.get("Target", ""))))
