"""What a number format such as `h:mm;;` shows, and how to make it show seconds."""

import re
from functools import lru_cache

# The formats of dates and times that a workbook names by number alone. Those from 27 to 36 and from
# 50 up depend on the language, and are given here in their nearest common form.
BUILT_IN = {
    **dict.fromkeys([14, *range(27, 32), 34, 35, 36, *range(50, 59), 71, 72, 73, 74], "yyyy-mm-dd"),
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    **dict.fromkeys([20, 32, 75], "h:mm"),
    **dict.fromkeys([21, 33, 76], "h:mm:ss"),
    **dict.fromkeys([22, 77], "yyyy-mm-dd h:mm"),
    **dict.fromkeys([45, 78], "mm:ss"),
    **dict.fromkeys([46, 79], "[h]:mm:ss"),
    **dict.fromkeys([47, 80], "mm:ss.0"),
}

_TOKEN = re.compile(
    r'"[^"]*"|[\\_*].|\[[^\[\]]*\]|general|am/pm|a/p|h+|m+|s+|d+|y+|.', re.IGNORECASE | re.DOTALL
)
_UNIT = re.compile(r"\[([hms])\1*\]|([hmsdy])\2*", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")


def _sections(code: str) -> list[list[str]]:
    """Return the tokens of each section: for positive numbers, negative ones, zero and text."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def _unit(token: str) -> str:
    """Return h, m, s, d or y for a token that shows one, or a blank for any other."""
    match = _UNIT.fullmatch(token)
    return (match[1] or match[2]).lower() if match else ""


def _time_section(code: str) -> list[str]:
    """Return the first section that shows a date or a time, which is empty if none does."""
    return next((section for section in _sections(code) if any(map(_unit, section))), [])


@lru_cache(1024)
def shows_time(code: str) -> bool:
    """Return whether a format shows a number as a date, a time of day or a duration."""
    return bool(_time_section(code))


@lru_cache(1024)
def hides_zero(code: str, *, sheet_shows_zeros: bool = True) -> bool:
    """Return whether 0 is shown as a blank or, in a format for times, as a mark such as `..`.

    `code` is an Excel number format. Semicolons divide it into sections, of which the third is
    usually for zero.
    """
    sections = _sections(code)
    # A sheet's choice to hide zeros gives way to a format that has a section for them.
    if not sheet_shows_zeros and len(sections) < 3:
        return True
    section = _zero_section(sections)
    if any(_unit(token) or token.lower() in ("0", "general", "@") for token in section):
        return False
    shown = "".join(map(_literal, section)).strip()
    return not re.search(r"\d", shown) if shows_time(code) else not shown


def _zero_section(sections: list[list[str]]) -> list[str]:
    """Return the section of an Excel number format that applies to the value 0.

    That is the third section, or the first if there are fewer. But sections may have conditions,
    such as [<1], and then it is the first whose condition 0 meets, or the one for all other values.
    """
    conditions = [_CONDITION.search("".join(section)) for section in sections]
    if not any(conditions):
        return sections[2] if len(sections) > 2 else sections[0]
    for number, (section, condition) in enumerate(zip(sections, conditions, strict=True)):
        if condition:
            limit = float(condition[2])
            # How 0 compares with the limit. The condition holds if its operator includes that sign.
            relation = "=" if limit == 0 else "<" if limit > 0 else ">"
            if relation in condition[1]:
                return section
        # Of three sections, the second is for negative numbers unless it says otherwise.
        elif number == 2 or (number == 1 and len(sections) == 2):
            return section
    return ["general"]


def _literal(token: str) -> str:
    """Return the fixed text that a token shows.

    In an Excel number format, [...] is a colour or condition, and # and ? are optional digits, so
    they show none. _ and * start padding, which counts as a space.
    """
    if token[0] in "[#?":
        return ""
    if token[0] in "_*":
        return " "
    return token.strip('"').removeprefix("\\")


@lru_cache(1024)
def with_seconds(code: str) -> str:
    """Return a format for times so that it shows seconds, in its own style: hhmm gives hhmmss."""
    return ";".join("".join(_section_with_seconds(section)) for section in _sections(code))


def _section_with_seconds(section: list[str]) -> list[str]:
    """Return the tokens of one section of a number format, with seconds added if it lacks them.

    So h:mm becomes h:mm:ss, h becomes h:mm:ss, the elapsed minutes [mm] become [mm]:ss, and a date
    alone gets hh:mm:ss after it. A section that shows no date or time is left as it is.
    """
    units = [_unit(token) for token in section]
    if "s" in units or not any(units):
        return section
    if "h" not in units:
        elapsed = [at for at, unit in enumerate(units) if unit and section[at][0] == "["]
        if elapsed:
            return [*section[: elapsed[0] + 1], ":ss", *section[elapsed[0] + 1 :]]
        return [*section, " hh:mm:ss"]
    hours = units.index("h")
    following = next((at for at in range(hours + 1, len(units)) if units[at]), hours)
    if units[following] != "m":
        return [*section[: hours + 1], ":mm:ss", *section[hours + 1 :]]
    between = section[hours + 1 : following]
    # The h of 6h05 cannot be repeated before the seconds.
    separator = [":"] if re.search(r"\w", "".join(map(_literal, between))) else between
    return [*section[: following + 1], *separator, "ss", *section[following + 1 :]]


def with_zero_shown(code: str) -> str:
    """Return a format that shows 0 as it shows any other time."""
    section = _CONDITION.sub("", "".join(_time_section(code))) or "General"
    # A format's three sections are for positive numbers, negative numbers and zero.
    return ";".join([section] * 3)


@lru_cache(1024)
def widest_text(code: str) -> str:
    """Return a text as wide as the widest that a format for times shows."""

    def shown(token: str) -> str:
        if token.lower() in ("am/pm", "a/p"):
            return token.partition("/")[0]
        if unit := _unit(token):
            letters = len(token.strip("[]"))
            # From three letters up, a day or a month is shown by its name.
            if unit in "dm" and letters > 2:
                return "Wed" if letters == 3 else "Wednesday"
            return "0" * max(2, letters)
        return _literal(token)

    return "".join(map(shown, _time_section(code)))
