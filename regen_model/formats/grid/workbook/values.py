"""What a cell of a workbook holds, and the text that regen reads it as."""

import datetime as dt
import html
import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.number_formats import hides_zero, shows_time
from regen_model.formats.grid.workbook.package import Package
from regen_model.formats.grid.workbook.styles import Font, Styles
from regen_model.text.clock import DAY_S, format_clock

# A smaller number of days is a time of day or a duration. A larger one is a date.
FIRST_DATE = 366

_PLAIN_VALUE = re.compile(r"<v>([^<&]*)</v>")
_PLAIN_STRING = re.compile(r"<t>([^<&_]*)</t>")
_OUTDATED_VALUE = re.compile(r"<!--regen:outdated (\w+) (\S*)-->")
# How a workbook spells a character that XML cannot hold. Half of a surrogate pair is left as it is.
_ESCAPED_CHARACTER = re.compile(r"_x((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class Value(NamedTuple):
    """A cell's value as it is stored."""

    # As in the attribute `t`: n for a number, d for an ISO date or time, b for true or false, e for
    # an error, and s, str or inlineStr for text.
    kind: str
    # The XML of its runs for s and inlineStr, and otherwise the plain text of the element `v`.
    stored: str
    style: int
    # Whether it is what a formula gave before regen moved the times that it is worked out from.
    outdated: bool = False


def outdated_note(value: Value) -> str:
    """Return the comment in which regen keeps a formula's outdated value.

    Spreadsheet programs ignore it, work the formula out, and drop it on saving. Until then it lets
    regen find the same headings and layout as in the workbook that it was given.
    """
    # Hyphens are escaped too, since an XML comment may not hold two in a row.
    stored = quote(value.stored, safe="").replace("-", "%2D")
    return f"<!--regen:outdated {value.kind} {stored}-->"


class ValueReader:
    """Reads the cells of one workbook, by its styles, its shared strings and its first date."""

    def __init__(self, package: Package) -> None:
        """Load the styles and shared strings, and the date from which the workbook counts days."""
        self.styles = Styles(package.related_xml("styles"))
        strings = markup.find_all(package.related_xml("sharedStrings"), "si")
        self._strings = [string["body"] or "" for string in strings]
        properties = markup.attributes_of(package.workbook_xml, "workbookPr")
        from_1904 = markup.is_true(properties.get("date1904"))
        self._day_0 = dt.datetime(1904, 1, 1) if from_1904 else dt.datetime(1899, 12, 30)

    def value(self, attributes: str, body: str) -> Value:
        """Return the value of a cell, from the text of its attributes and the XML within it.

        The cell's kind says where its value is. For "s", the element `v` holds an index into the
        shared strings. For "inlineStr", the text is in the element `is`. Otherwise `v` holds the
        value itself. If regen has dropped a formula's value, it is read from the comment left in
        its place.
        """
        kind, style = _kind_and_style(attributes)
        if plain := _PLAIN_VALUE.fullmatch(body):
            stored = plain[1]
        elif note := _OUTDATED_VALUE.search(body):
            return Value(note[1], unquote(note[2]), style, outdated=True)
        elif kind == "inlineStr" and (runs := markup.body_of(body, "is")):
            return Value(kind, runs, style)
        else:
            stored = html.unescape(markup.body_of(body, "v"))
        if kind == "inlineStr":
            return Value("str", stored, style)
        if kind == "s" and stored:
            if not 0 <= int(stored) < len(self._strings):
                raise ValueError(f"its text, number {stored}, is missing")
            stored = self._strings[int(stored)]
        return Value(kind, stored, style)

    def text(self, value: Value) -> str:
        """Return a value as text, with a time of day or a duration as HH:MM:SS."""
        # The kinds: s and inlineStr are formatted text, n a number, d an ISO date, and b true or
        # false.
        kind, stored, style, _ = value
        if kind in ("s", "inlineStr"):
            return _string_text(stored)
        if kind not in ("n", "d", "b"):
            return _unescape_characters(stored)
        if not stored.strip():
            return ""
        if kind == "b":
            return str(markup.is_true(stored.strip()))
        number = self.number(value)
        if kind == "d" or shows_time(self.styles.number_format(style)):
            # The number counts days. A small one is a time of day or a duration, and a large one a
            # date.
            if 0 <= number < FIRST_DATE:
                return format_clock(round(number * DAY_S))
            if FIRST_DATE <= number < (dt.datetime.max - self._day_0).days:
                return str(self.date_at(round(number * DAY_S))).removesuffix(" 00:00:00")
        if stored.isdecimal():
            return str(int(stored))
        return str(int(number) if number.is_integer() else number)

    def shows_days(self, attributes: str) -> bool:
        """Return whether a cell with these attributes holds a number that is shown as a time."""
        kind, style = _kind_and_style(attributes)
        return kind == "n" and shows_time(self.styles.number_format(style))

    def emphasised_font(self, attributes: str) -> Font | None:
        """Return a cell's font if it is bold, italic or struck through, or else None."""
        font = self.styles.font(_kind_and_style(attributes)[1])
        return font if font.bold or font.italic or font.struck else None

    def is_blank_zero(self, value: Value, text: str, *, sheet_shows_zeros: bool) -> bool:
        """Return whether a value, which reads as `text`, is a zero that is not shown as one.

        Kind "n" is a number, and "d" a date or time. The cell's format or the sheet may hide its
        zero.
        """
        if text not in ("0", "00:00:00") or value.kind not in ("n", "d") or self.number(value):
            return False
        code = self.styles.number_format(value.style)
        return hides_zero(code, sheet_shows_zeros=sheet_shows_zeros)

    def number(self, value: Value) -> float:
        """Return a value as a number, which for a date or a time counts days.

        Its kind is "n" for a stored number, or "d" for an ISO 8601 date, time or duration.
        """
        if value.kind == "n":
            return float(value.stored)
        text = value.stored.strip().removesuffix("Z")
        if duration := _ISO_DURATION.fullmatch(text):
            days, hours, minutes, seconds = map(float, duration.groups("0"))
            return days + (3600 * hours + 60 * minutes + seconds) / DAY_S
        # A time with no date is put on the workbook's day 0.
        if "-" not in text[:5]:
            text = f"{self._day_0.date()}T{text.removeprefix('T')}"
        moment = dt.datetime.fromisoformat(text).replace(tzinfo=None)
        if moment.year > 1900:
            return (moment - self._day_0) / dt.timedelta(days=1)
        # Programs put a bare time on 30 or 31 December 1899, and one past 24:00 in January 1900.
        day_0 = dt.datetime.combine(min(moment.date(), dt.date(1899, 12, 31)), dt.time())
        return (moment - day_0) / dt.timedelta(days=1)

    def date_at(self, seconds: int) -> dt.datetime:
        """Return the moment that is so many seconds after the workbook's first date."""
        return self._day_0 + dt.timedelta(seconds=seconds)


@lru_cache(4096)
def _kind_and_style(attributes: str) -> tuple[str, int]:
    """Return a cell's type and style number from its XML attributes. Type "n" is a number."""
    parsed = markup.parse_attributes(attributes)
    return parsed.get("t", "n"), int(parsed.get("s") or 0)


def without_phonetics(runs: str) -> str:
    """Return a string's XML without the guide to pronunciation that Japanese text may have."""
    return markup.element_pattern("rPh").sub("", runs)


def _string_text(runs: str) -> str:
    """Return the plain text of a string's XML, which may be in pieces, one for each font."""
    if plain := _PLAIN_STRING.fullmatch(runs):
        return plain[1]
    texts = (each["body"] or "" for each in markup.find_all(without_phonetics(runs), "t"))
    return _unescape_characters(html.unescape("".join(texts)))


def _unescape_characters(text: str) -> str:
    """Return the text with each escape such as _x000D_ replaced by the character of that code."""
    return _ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), text)
