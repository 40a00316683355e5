"""The styles of a workbook's cells, and the copies of them that mark a changed cell."""

from typing import NamedTuple

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.number_formats import BUILT_IN

# Lower numbers are kept for the built-in formats.
_FIRST_CUSTOM_FORMAT = 164
# Every workbook's first two fills are these, whatever it lists.
_RESERVED_FILLS = ("none", "gray125")


class Font(NamedTuple):
    name: str = ""
    size: float = 11
    bold: bool = False
    italic: bool = False
    struck: bool = False


class Styles:
    """The styles part. A style is known by its number, and new ones are added after the last."""

    def __init__(self, xml: str) -> None:
        """Read the cell styles, number formats and fonts from the XML of a workbook's styles."""
        self._xml = xml
        self._styles = _listed(xml, "cellXfs", "xf")
        self._attributes = [markup.parse_attributes(each["attributes"]) for each in self._styles]
        self._codes = BUILT_IN | {
            int(each.get("numFmtId", "")): each.get("formatCode") or "General"
            for each in markup.attributes_of_all(markup.body_of(xml, "numFmts"), "numFmt")
        }
        self._fonts = [_font(each["body"] or "") for each in _listed(xml, "fonts", "font")]
        # By the style copied, its colour and its number format: the number of the copy.
        self._copies: dict[tuple[int, str, str], int] = {}

    @property
    def default_font(self) -> Font:
        """The font in whose digits the widths of columns are measured."""
        return self._fonts[0] if self._fonts else Font()

    def number_format(self, style: int) -> str:
        """Return the code of a style's number format, such as h:mm."""
        return self._codes.get(self._id(style, "numFmtId"), "General")

    def font(self, style: int) -> Font:
        number = self._id(style, "fontId")
        return self._fonts[number] if 0 <= number < len(self._fonts) else self.default_font

    def _id(self, style: int, attribute: str) -> int:
        """Return the number of a style's font or format, by its XML attribute, or else 0."""
        if 0 <= style < len(self._attributes):
            return int(self._attributes[style].get(attribute, 0))
        return 0

    def marked(self, style: int, colour: str, number_format: str) -> int:
        """Return a style like this one, filled with a colour and with this number format.

        A workbook that has no styles is given none.

        Styles are known by number. A new one is only noted here, and `changed_xml` writes it.
        """
        if not 0 <= style < len(self._styles):
            return style
        number = len(self._styles) + len(self._copies)
        return self._copies.setdefault((style, colour, number_format), number)

    def changed_xml(self) -> str | None:
        """Return the part with the styles that `marked` added, or None if it added none.

        The part is the workbook's XML file of styles. A style (`xf`) refers to its fill and its
        number format by number, so the new fills and formats are added to their own lists too.
        """
        if not self._copies:
            return None
        prefix = self._styles[0]["prefix"]
        listed_fills = len(_listed(self._xml, "fills", "fill"))
        fills = [_fill(prefix, pattern) for pattern in _RESERVED_FILLS[listed_fills:]]
        fill_ids: dict[str, int] = {}
        format_ids: dict[str, int] = {}
        # Conditional formats give numbers to formats too.
        used = (
            int(each.get("numFmtId", 0)) for each in markup.attributes_of_all(self._xml, "numFmt")
        )
        first_format_id = max([_FIRST_CUSTOM_FORMAT - 1, *used]) + 1
        styles = []
        for style, colour, code in self._copies:
            if colour not in fill_ids:
                fill_ids[colour] = listed_fills + len(fills)
                fills.append(_fill(prefix, "solid", colour))
            attributes = {"fillId": fill_ids[colour], "applyFill": 1}
            if code != self.number_format(style):
                format_id = format_ids.setdefault(code, first_format_id + len(format_ids))
                attributes |= {"numFmtId": format_id, "applyNumberFormat": 1}
            styles.append(markup.changed(self._styles[style], attributes))
        formats = [
            markup.tag(prefix, "numFmt", {"numFmtId": number, "formatCode": code})
            for code, number in format_ids.items()
        ]
        xml = _extended(self._xml, "cellXfs", "xf", styles)
        xml = _extended(xml, "fills", "fill", fills, before="borders|cellStyleXfs|cellXfs")
        return _extended(xml, "numFmts", "numFmt", formats, before="fonts|fills")


def _listed(xml: str, group: str, name: str) -> list[markup.Element]:
    """Return the elements called `name` within the element `group`, such as each font in fonts."""
    # Some programs give an entry twice: in their own terms as a choice, and then as a fallback.
    entries = markup.element_pattern("Choice").sub("", markup.body_of(xml, group))
    return list(markup.find_all(entries, name))


def _font(xml: str) -> Font:
    """Return the font that the XML within a `font` element describes."""
    default = Font()

    def is_set(name: str) -> bool:
        """Return whether a flag such as bold is on. A bare `<b/>` means that it is."""
        value = markup.attributes_of(xml, name).get("val", "1")
        return bool(markup.find(xml, name)) and markup.is_true(value)

    return Font(
        markup.attributes_of(xml, "name").get("val", default.name),
        float(markup.attributes_of(xml, "sz").get("val", 0)) or default.size,
        bold=is_set("b"),
        italic=is_set("i"),
        struck=is_set("strike"),
    )


def _fill(prefix: str, pattern: str, colour: str | None = None) -> str:
    """Return the XML of a cell's background fill. `prefix` is the namespace prefix of its tags."""
    colours = markup.tag(prefix, "fgColor", {"rgb": colour}) if colour else None
    return markup.tag(
        prefix, "fill", {}, markup.tag(prefix, "patternFill", {"patternType": pattern}, colours)
    )


def _extended(xml: str, group: str, name: str, entries: list[str], before: str = "") -> str:
    """Return the styles' XML with `entries` appended to the element `group`, and its count updated.

    `name` is the tag of an entry, such as fill in the group fills. If the group is missing, it is
    created ahead of the first element that matches `before`, a pattern such as "fonts|fills".
    """
    if not entries:
        return xml
    count = {"count": len(_listed(xml, group, name)) + len(entries)}
    if element := markup.find(xml, group):
        body = (element["body"] or "") + "".join(entries)
        return markup.replaced(xml, element, markup.changed(element, count, body))
    following = markup.find(xml, before)
    assert following, "the styles that are copied come after every other group"
    new = markup.tag(following["prefix"], group, count, "".join(entries))
    return markup.replaced(xml, following, new + following[0])
