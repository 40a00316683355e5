"""The time that one cell of a grid holds, and that cell's text after a shift."""

import re
from enum import IntEnum

from regen_model.text.clock import DAY_S, shifted_time_s
from regen_model.text.csv_table import PADDING
from regen_model.text.times import (
    LONG_FRACTION_CHARACTERS,
    WrittenTime,
    parse_day_fraction,
    parse_time,
)

NO_TIME = -1
# A grid covers one service day, so a larger figure is a total, a mileage or a typing error.
_MOST_HOURS = 49
_CLOCK = re.compile(r"[0-3]?\d:[0-5]\d:[0-5]\d", re.ASCII)
# The dates that spreadsheets show before a time.
_SPREADSHEET_DATE = re.compile(r"(?:\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})[ tT]")
_RESEMBLES_TIME = re.compile(r"\d\s*[:;.,h]\s*\d|\d\d\D?\d|\w:\w|^#")
_LOOKS_LIKE_TIME = re.compile(r"\D{0,3}\d\d?[:;]\d\d(?:[:;.]\d\d?)?\D{0,5}")
# Hours and minutes as working timetables print them: 0605, 06 05 or 06.05, perhaps with a quarter.
_SHORT = re.compile(r"([0-2]\d|\d(?=[ .]))([ .]?)([0-5]\d)( ?[¼½¾])?", re.ASCII)
# The ways to mark a passing time: (06:05), pass 06:05, 06:05 pass, and 06/05.
_PASSING = re.compile(
    r"(?P<before>[(\[] ?|p(?:ass)?\.? ?|/)?(?P<time>\d[\d:. ]*?\d ?[¼½¾]?)"
    r"(?P<after> ?[)\]]| ?\(?p(?:ass)?\)?|/)?",
    re.IGNORECASE,
)
_SLASHED = re.compile(r"([0-2]\d)/([0-5]\d(?: ?[¼½¾]|:[0-5]\d)?)", re.ASCII)


class Spelling(IntEnum):
    """How a time is written, as far as that bears on what it means."""

    NONE = 0
    PLAIN = 1
    FRACTION = 2
    WITH_AM_PM = 3
    # 6:05p is after noon or a passing time, as the train's other times show.
    WITH_P = 4
    PASSING = 5
    # 6.05.30 and 6.05½.
    DOTTED = 6
    # The rest may be something else, and are times only where the cells around them say so.
    # 0.25
    SHORT_FRACTION = 7
    # 6.05
    SHORT_DOTTED = 8
    # 0605 and 06 05
    FOUR_DIGITS = 9
    # 060530, 1.5.26, 06/05 and 5 Jan 2026 14:30
    AMBIGUOUS = 10


def tidy(text: str) -> str:
    """Return the text without padding, and with single spaces between its words."""
    return " ".join(text.strip(PADDING).split())


def read_cell(text: str) -> tuple[int, Spelling]:
    """Return the time that a tidy text may spell, as seconds or `NO_TIME`, and its spelling.

    A date before the time is ignored, since the order of the calls shows where midnight is.
    Decimals of a second are rounded, since times that formulas work out often have them.
    """
    if _CLOCK.fullmatch(text):
        return int(text[:-6]) * 3600 + int(text[-5:-3]) * 60 + int(text[-2:]), Spelling.PLAIN
    plain = text.strip("'")
    if (time := parse_time(plain)) is not None:
        is_in_reach = int(time.hours) <= _MOST_HOURS
        return (round(time.time_s), _spelling(time)) if is_in_reach else (NO_TIME, Spelling.NONE)
    # As in 0605 or 6.05½. The groups are the hours, the separator, the minutes and any quarter.
    if short := _SHORT.fullmatch(plain):
        spelling = Spelling.SHORT_DOTTED if short[2] == "." else Spelling.FOUR_DIGITS
        # 0.25 is left to be a fraction of a day.
        if short[1] != "0":
            return read_cell(_with_colon(plain))[0], Spelling.PLAIN if short[4] else spelling
    # From 2 up, a number is taken for a distance.
    if (fraction_s := parse_day_fraction(plain)) is not None and fraction_s < 2 * DAY_S:
        is_long = len(plain) >= LONG_FRACTION_CHARACTERS
        return fraction_s, Spelling.FRACTION if is_long else Spelling.SHORT_FRACTION
    if slashed := _SLASHED.fullmatch(plain):
        return read_cell(f"{slashed[1]}:{slashed[2]}")[0], Spelling.AMBIGUOUS
    if (passing := _PASSING.fullmatch(plain)) and (passing["before"] or passing["after"]):
        time_s, spelling = read_cell(passing["time"].strip())
        if spelling in (Spelling.PLAIN, Spelling.DOTTED):
            return time_s, Spelling.PASSING
    return NO_TIME, Spelling.NONE


def holds_time(text: str) -> bool:
    """Return whether a cell's text is a time in any spelling."""
    return read_cell(tidy(text))[0] != NO_TIME


def _spelling(time: WrittenTime) -> Spelling:
    """Return how a parsed time is written. It is AMBIGUOUS if it may be no time at all."""
    # 060500 may be a train number.
    if not time.separator:
        return Spelling.AMBIGUOUS
    # 1.5.26 may be a date, and 2.10.1 the number of an edition.
    if time.separator == "." and (len(time.minutes) == 1 or len(time.seconds) == 1):
        return Spelling.AMBIGUOUS
    # 5 Jan 2026 14:30 may say when the grid was printed.
    if time.date and not _SPREADSHEET_DATE.fullmatch(time.date_prefix):
        return Spelling.AMBIGUOUS
    if time.am_pm:
        return Spelling.WITH_P if time.am_pm.strip() in ("p", "P") else Spelling.WITH_AM_PM
    return Spelling.DOTTED if time.separator == "." else Spelling.PLAIN


def _with_colon(text: str) -> str:
    """Return a time written like 0605, 06 05 or 06.05 as 06:05, keeping any quarter after it."""
    return _SHORT.sub(r"\1:\3\4", text, count=1)


def is_slashed(text: str) -> bool:
    """Return whether a text is spelt like 06/05, which among times is a passing time."""
    return bool(_SLASHED.fullmatch(text))


def shift_time_text(text: str, shift_s: int, *, is_passing: bool = False) -> str:
    """Return a cell's time after a shift, spelt as before, with seconds if it now needs them.

    The forms are tried in turn: 06/05, a marked passing time such as (06:05), a short form such as
    0605 or 6.05, a fraction of a day, and an ordinary clock time.
    """
    plain = tidy(text).strip("'")
    if is_slashed(plain):
        return shift_time_text(plain.replace("/", ":"), shift_s).replace(":", "/", 1)
    marked = _PASSING.fullmatch(plain) if is_passing else None
    if marked and (marked["before"] or marked["after"]):
        inner = shift_time_text(marked["time"], shift_s)
        return f"{marked['before'] or ''}{inner}{marked['after'] or ''}"
    old = parse_time(plain)
    # Group 1 is the hours and group 2 the separator. With hours of "0", as in 0.25, it is a
    # fraction.
    if old is None and (short := _SHORT.fullmatch(plain)) and short[1] != "0":
        new = shift_time_text(_with_colon(plain), shift_s)
        return new.replace(":", ".") if short[2] == "." else new
    if old is None:
        new_s = shifted_time_s(parse_day_fraction(plain) or 0, shift_s)
        fraction = f"{new_s / DAY_S:.9f}"
        return fraction.replace(".", ",") if "," in text else fraction
    return _spell_like(old, shifted_time_s(round(old.time_s), shift_s))


def _spell_like(old: WrittenTime, new_s: int) -> str:
    """Return the time `new_s` in the style of `old`: its date, separator, padding and am or pm."""
    hours, minutes, seconds = new_s // 3600, new_s // 60 % 60, new_s % 60
    zero_padded = len(old.hours) == 2
    am_pm = ""
    # A time moved past midnight is written as 24:00, or it could pass for the morning before.
    if old.am_pm and new_s < DAY_S:
        letter = "a" if hours < 12 else "p"
        letter = letter.upper() if old.am_pm.isupper() else letter
        am_pm = re.sub("[apAP]", letter, old.am_pm, count=1)
        hours = (hours - 1) % 12 + 1
        zero_padded = zero_padded and old.hours.startswith("0")
    new = f"{hours:02d}" if zero_padded else str(hours)
    new += f"{old.separator}{minutes:02d}"
    if old.seconds or seconds or old.separator == ".":
        new += f"{old.separator.replace('h', ':')}{seconds:02d}"
    return old.date_prefix + new + am_pm


def resembles_time(text: str) -> bool:
    """Return whether a text among times may be a mistyped one, and so is no mark."""
    # A text of nothing but zeros, such as 0.00, is left to be a mark.
    return bool(_RESEMBLES_TIME.search(text) and text.strip("0.,"))


def looks_like_time(text: str) -> bool:
    """Return whether a text would be taken for a time wherever it stood, such as `6:05x`."""
    return bool(_LOOKS_LIKE_TIME.fullmatch(text))
