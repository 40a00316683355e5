"""A cell's value after its time is shifted, of the same type as before."""

import html
import re
from xml.sax.saxutils import escape

from regen_model.formats.grid.workbook import markup
from regen_model.formats.grid.workbook.number_formats import shows_time
from regen_model.formats.grid.workbook.values import (
    FIRST_DATE,
    Value,
    ValueReader,
    without_phonetics,
)
from regen_model.text.clock import DAY_S, format_clock, shifted_time_s
from regen_model.text.times import parse_day_fraction

_TAG_START = re.compile(rf"<(/?){markup.PREFIX}")


def shifted_value(values: ValueReader, old: Value, shift_s: int, text: str) -> Value:
    """Return a time's value after a shift. `text` is the new time, spelt as the old one reads.

    The value keeps its kind where it can. The kinds are "s" and "inlineStr" for formatted text,
    "str" for plain text, "n" for a number (of days, if it is a time), and "d" for an ISO date or
    time.
    """
    if old.kind in ("s", "inlineStr"):
        return Value("inlineStr", _respelt(old.stored, text), old.style)
    if old.kind == "str":
        return Value("str", text, old.style)
    counts_days = old.kind == "d" or shows_time(values.styles.number_format(old.style))
    if not counts_days and parse_day_fraction(text) is None:
        # Digits such as 123000 stay a number, unless that would lose the zero of 095958.
        return Value("n" if re.fullmatch(r"[1-9][0-9]*", text) else "str", text, old.style)
    time_s = shifted_time_s(round(values.number(old) * DAY_S), shift_s)
    if old.kind == "d" and time_s >= FIRST_DATE * DAY_S:
        return Value("d", values.date_at(time_s).isoformat(), old.style)
    if old.kind == "d" and time_s < DAY_S:
        date = re.match(r"(?:1899|1904)-\d\d-\d\dT", old.stored)
        return Value("d", (date[0] if date else "") + format_clock(time_s), old.style)
    return Value("n", repr(time_s / DAY_S), old.style)


def _respelt(runs: str, text: str) -> str:
    """Return a string's XML with a new text, in which each character keeps the font of its place.

    A string is made of runs, each with its own font and its text in an element `t`. Each run takes
    as many characters of the new text as it had before, and the last takes the rest.
    """
    runs = without_phonetics(runs)
    pieces = list(markup.find_all(runs, "t"))
    rest = text

    def respelt_piece(piece: markup.Element) -> str:
        nonlocal rest
        is_last = piece.start() == pieces[-1].start()
        length = len(rest) if is_last else len(html.unescape(piece["body"] or ""))
        new, rest = rest[:length], rest[length:]
        return _text_element(new)

    return markup.element_pattern("t").sub(respelt_piece, runs)


def _text_element(text: str) -> str:
    """Return a text as the XML element `t`, marked to keep any spaces at its ends."""
    return markup.tag(
        "", "t", {"xml:space": None if text == text.strip() else "preserve"}, escape(text)
    )


def value_xml(prefix: str, value: Value) -> tuple[str | None, str]:
    """Return the attribute `t` and the body of a cell that holds a value and no formula.

    Text is written within the cell, since other cells may share its entry in the list of strings.

    The attribute `t` is the cell's type, and is None for a number or an empty cell. `prefix` is the
    namespace prefix that the worksheet's tags have.
    """
    if not value.stored:
        return None, ""
    if value.kind in ("s", "inlineStr", "str"):
        runs = _text_element(value.stored) if value.kind == "str" else value.stored
        return "inlineStr", _TAG_START.sub(rf"<\g<1>{prefix}", f"<is>{runs}</is>")
    kind = None if value.kind == "n" else value.kind
    return kind, f"<{prefix}v>{escape(value.stored)}</{prefix}v>"
