"""Finding and changing elements in the text of an XML part, without touching the rest of it.

A parser that builds a tree would rename prefixes and drop declarations on which Excel relies.
`decode_xml` has a real parser check the text, and leaves it so that every `<` starts a tag.
Elements can then be found by their names, with any prefix and in any namespace.
"""

import codecs
import html
import re
from collections.abc import Iterator, Mapping
from functools import cache
from xml.parsers import expat
from xml.sax.saxutils import escape

PREFIX = r"(?:[\w.-]++:)?"
ATTRIBUTES = r"""(?:\s(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+)?"""
# It has the groups `prefix`, `name`, `attributes` and `body`. The last is None in `<a/>`.
Element = re.Match[str]

_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")
_DECLARED_ENCODING = re.compile(r"""\A<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
# CDATA, comments other than regen's own, and processing instructions.
_NOT_A_TAG = re.compile(
    r"<!\[CDATA\[(.*?)\]\]>|<!--(?!regen:[^<>]*-->).*?-->|<\?(?!xml\s).*?\?>", re.DOTALL
)


def decode_xml(content: bytes) -> str:
    """Return a part's text, to be saved as UTF-8. Raise ValueError if it is not well formed."""
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = _refuse_document_type
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(str(error)) from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        xml = content.decode("utf-16")
    else:
        declared = _DECLARED_ENCODING.match(content[:200].decode("latin-1"))
        xml = content.decode(declared[1] if declared else "utf-8-sig")
    declared = _DECLARED_ENCODING.match(xml)
    if declared and declared[1].upper() != "UTF-8":
        xml = f"{xml[: declared.start(1)]}UTF-8{xml[declared.end(1) :]}"
    # Turn CDATA into escaped text, and drop other programs' comments and processing instructions.
    if "<!" in xml or xml.find("<?", 1) > 0:
        xml = _NOT_A_TAG.sub(lambda match: escape(match[1] or ""), xml)
    return xml


def _refuse_document_type(*_: object) -> None:
    """Stop the XML parser at a DOCTYPE declaration."""
    # Its entities could expand without limit, and the standard forbids it in a workbook.
    raise ValueError("it declares a document type")


@cache
def element_pattern(name: str) -> re.Pattern[str]:
    """Return the pattern of an element that holds no other of its name.

    `name` may list alternatives, as in "Default|Override". A match has the groups `prefix` (of the
    namespace), `name`, `attributes` and `body`. The body is None for an empty element, `<a/>`.
    """
    end = r"/(?P=prefix)(?P=name)\s*>"
    return re.compile(
        rf"<(?P<prefix>{PREFIX})(?P<name>{name})(?P<attributes>{ATTRIBUTES})"
        rf"(?:/>|>(?P<body>(?:[^<]++|<(?!{end}))*+)<{end})"
    )


def find(xml: str, name: str) -> Element | None:
    return element_pattern(name).search(xml)


def find_all(xml: str, name: str) -> Iterator[Element]:
    return element_pattern(name).finditer(xml)


def body_of(xml: str, name: str) -> str:
    """Return what the first element of this name holds, which is blank if there is none."""
    element = find(xml, name)
    return element["body"] or "" if element else ""


def attributes_of(xml: str, name: str) -> dict[str, str]:
    """Return the attributes of the first element of this name, if there is one."""
    element = find(xml, name)
    return parse_attributes(element["attributes"]) if element else {}


def attributes_of_all(xml: str, name: str) -> list[dict[str, str]]:
    return [parse_attributes(element["attributes"]) for element in find_all(xml, name)]


def parse_attributes(text: str) -> dict[str, str]:
    """Return by name the values in a tag's text of attributes, without quotes or escapes."""
    return {name: html.unescape(quoted[1:-1]) for name, quoted in _ATTRIBUTE.findall(text)}


def is_true(value: str | None) -> bool:
    return value in ("1", "true")


def tag(prefix: str, name: str, attributes: Mapping[str, object], body: str | None = None) -> str:
    """Return an element as XML. Attributes that are None are left out."""
    written = "".join(
        f' {key}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    start = f"<{prefix}{name}{written}"
    return f"{start}>{body}</{prefix}{name}>" if body else f"{start}/>"


def changed(element: Element, attributes: Mapping[str, object], body: str | None = None) -> str:
    """Return an element with these attributes set, and with another body if one is given."""
    merged = {**parse_attributes(element["attributes"]), **attributes}
    return tag(
        element["prefix"], element["name"], merged, element["body"] if body is None else body
    )


def replaced(xml: str, element: Element, new: str) -> str:
    """Return the XML with `new` in place of an element that was found in it."""
    return xml[: element.start()] + new + xml[element.end() :]
