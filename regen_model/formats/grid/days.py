"""The days of the week that a grid's trains run on, from titles, sheet names, codes and remarks."""

import re
from functools import cache

import numpy as np

from regen_model.errors import InputError
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.legends import DayCode, day_codes
from regen_model.formats.grid.trains import Train
from regen_model.settings.input import InputSettings
from regen_model.text.weekdays import DAILY, names_only_days, parse_weekdays
from regen_model.text.wording import name_key, quote

# As in "from Monday, 5 January", where the weekday is part of a date and names no day type.
_WEEKDAY_OF_DATE = re.compile(r"day,? +\d|\d\d\w*,? +[a-z]+day", re.IGNORECASE)
_BETWEEN_REMARKS = re.compile(r"[;,()\[\]]|\. ")
# A code of days among other words, as in `6 cars SO`. TO and TWO are words.
_CODE_IN_WORDS = re.compile(r"\b((Su|Th|[MWFS])(Su|Th|[MTWFS])*[OX]|M[-\u2013]F)\b")
# The SO of `103 SO` or `103 (SO)`, the star of `103*`, and the A of `103A`.
_AFTER_NUMBER = re.compile(r"\S*\d(?: ?\((.+)\)| (.+)|([^\w\s]+)|([A-Za-z]{1,2}))")
# One place for each day from Monday on, as in 1111100, MTWTF-- or 12345..
_DAY_PATTERN = re.compile(
    r"[01]{7}|[YN]{7}|[M1._-][T2._-][W3._-][T4._-][F5._-][S6._-][S7._-]", re.ASCII
)
# Texts that are likely to be days, though regen cannot be sure which: 1-5, MTWTF, or pn-pt.
_LIKE_DAYS = re.compile(
    r"(1 ?[-\u2013] ?[4-7]|6 ?[-\u2013] ?7|12345\d*|[①-⑦][-\u2013, ]*[①-⑦].*|MTWTh?F?S*|"
    r"[Ww]erktags?|W[DE]|M[-\u2013]S|(?i:(school|holi|term.?)(days?|time)( only)?)|"
    r"[^\W\d][a-zà-ž]{1,2}\.?[-\u2013][^\W\d][a-zà-ž]{1,2}\.?)"
)


def set_days(blocks: list[list[Train]], settings: InputSettings) -> None:
    """Set the days of the trains in each block of one worksheet, where anything names them.

    A train's own code or remark comes first. Then come `input.blocks`, a title over the train, the
    title of a block before, and the worksheet's name.

    Days are seven digits from Monday on, such as 1111100, and are blank where nothing names them.
    """
    if not blocks:
        return
    legend = day_codes(blocks[0][0].block.sheet)
    used = {
        text
        for trains in blocks
        for train in trains
        for text in (train.labels.get("day"), *_remarks_on(train, legend))
    }
    # `UP: Weekdays` is a title, unless the trains show that the sheet has a legend.
    legend_texts = {code.text for code in legend.values()} if used & set(legend) else set()

    @cache
    def title_days(titles: tuple[str, ...]) -> str | None:
        """Return the days that the first such title names, or None if none names any."""
        texts = [text for text in titles if text not in legend_texts]
        # A text that `input.day_types` defines comes before one whose words name days.
        candidates = [_days_from_settings(text, settings) for text in texts]
        candidates += [
            parse_weekdays(text)
            for text in texts
            if len(text) > 2 and not _WEEKDAY_OF_DATE.search(text)
        ]
        return next(filter(None, candidates), None)

    codes = {train.labels.get("day", "") for trains in blocks for train in trains}
    _refuse_initials_of_days([train for trains in blocks for train in trains], legend, settings)
    # Each block so far, with its last train's days from titles, and whether a title over it or over
    # a block to its left gave them.
    earlier: list[tuple[Block, str | None, bool]] = []
    for trains in blocks:
        block = trains[0].block
        stated = parse_weekdays(block.stated.days or "") if block.stated else None
        inherited, is_titled = _inherited_days(block, earlier)
        inherited = inherited or title_days((block.sheet.worksheet.title,))
        for train in trains:
            titled = title_days(tuple(train.titles))
            is_titled = is_titled or titled is not None
            days = stated or titled or inherited
            own = _own_days(train, days, legend, settings, codes_vary=len(codes) > 1)
            train.days = own or days or ""
        earlier.append((block, titled or inherited, is_titled))


def _inherited_days(
    block: Block, earlier: list[tuple[Block, str | None, bool]]
) -> tuple[str | None, bool]:
    """Return the days that a block takes over from an earlier one, and whether that is beside it.

    `earlier` has each earlier block with its days, and whether a title gave them. The last of them
    is taken if it has such a title and stands beside this one. Otherwise it is the nearest block
    above, or failing that the last.
    """

    def shares(other: Block, axis: int) -> bool:
        """Return whether the blocks' times overlap in sheet rows (axis 0) or columns (axis 1)."""
        own, others = (
            each.cells(np.array(each.time_rows), np.array(each.time_columns))[axis]
            for each in (block, other)
        )
        return bool(own[0] <= others[-1] and others[0] <= own[-1])

    if not earlier:
        return None, False
    last, days, is_titled = earlier[-1]
    if is_titled and shares(last, 0):
        return days, True
    return next((above for other, above, _ in reversed(earlier) if shares(other, 1)), days), False


def _remarks_on(train: Train, legend: dict[str, DayCode]) -> list[str]:
    """Return a train's remarks, with any days or code of days that follows its number."""
    remarks = list(train.remarks)
    if match := _AFTER_NUMBER.fullmatch(train.number):
        # The groups are the four forms of suffix: `103 (SO)`, `103 SO`, `103*` and `103A`.
        suffix = match[1] or match[2] or match[3] or match[4]
        # Letters that are joined to a number are often part of it.
        if suffix in legend or (names_only_days(suffix) and not match[4]):
            remarks.append(suffix)
    # A row of days under a heading that regen does not know may have been taken for routes.
    route = train.labels.get("route", "")
    if route.islower() and _LIKE_DAYS.fullmatch(route):
        remarks.append(route)
    return remarks


def _own_days(
    train: Train,
    others_days: str | None,
    legend: dict[str, DayCode],
    settings: InputSettings,
    *,
    codes_vary: bool,
) -> str | None:
    """Return the days that a train's own day code or remark names, or None if it has neither.

    Days are seven digits from Monday on, such as 1111100, and so can be compared as bits.
    `others_days` are those that the train would otherwise have, as from a title. `legend` has the
    codes that the sheet explains. A code that cannot be read is refused only if `codes_vary` among
    the sheet's trains.
    """

    def meaning_of(text: str) -> str:
        return legend[text].meaning if text in legend else text

    otherwise = others_days or DAILY
    coded = None
    if code := train.labels.get("day", ""):
        coded = (
            _days_from_settings(code, settings)
            or _days_from_pattern(code)
            or parse_weekdays(meaning_of(code), otherwise)
        )
        if coded is None and codes_vary:
            raise InputError(
                f"{train.place}: on which days does a train of day type {quote(code)} run? Say "
                'so in input.day_types, as in { D = "mon-fri" }; or if that row is no day type, '
                "set input.header_rows"
            )
    for remark in _remarks_on(train, legend):
        if days := _days_from_settings(remark, settings):
            return days
        parts = _BETWEEN_REMARKS.split(meaning_of(remark))
        with_days = [part for part in parts if parse_weekdays(part.strip())]
        days = _days_from_pattern(remark)
        # WE may stand for Wednesdays or for weekends.
        if with_days and all(map(names_only_days, with_days)) and meaning_of(remark) != "WE":
            days = parse_weekdays(" ".join(with_days), coded or otherwise)
        # A remark may narrow the days of the train's code, but not contradict them.
        if days and not int(days, 2) & ~int(coded or DAILY, 2):
            return days
        if days or with_days or _LIKE_DAYS.fullmatch(remark) or _CODE_IN_WORDS.search(remark):
            raise _unclear_remark_error(train, remark)
    return coded


def _refuse_initials_of_days(
    trains: list[Train], legend: dict[str, DayCode], settings: InputSettings
) -> None:
    """Refuse a remark such as F that nothing defines, where other remarks name days."""
    train_of = {remark: train for train in reversed(trains) for remark in train.remarks}
    if any(map(names_only_days, train_of)):
        for initial in ("M", "T", "W", "F", "S"):
            is_defined = initial in legend or _days_from_settings(initial, settings)
            if initial in train_of and not is_defined:
                raise _unclear_remark_error(train_of[initial], initial)


def _unclear_remark_error(train: Train, remark: str) -> InputError:
    return InputError(
        f"{train.place}: the remark {quote(remark)} seems to name days, but regen cannot tell on "
        "which the train runs. Give that text its days in input.day_types"
    )


def _days_from_pattern(text: str) -> str | None:
    """Return the days of a text that has one place for each day, or None for any other text.

    For example, MTWTF-- and YYYYYNN both give 1111100. A pattern with no running day gives None.
    """
    if not _DAY_PATTERN.fullmatch(text):
        return None
    days = "".join("0" if place in "0N._-" else "1" for place in text)
    return days if "1" in days else None


def assume_daily(trains: list[Train]) -> None:
    """If any train's days are known, take the others to run daily."""
    if any(train.days for train in trains):
        for train in trains:
            train.days = train.days or DAILY


def _days_from_settings(text: str, settings: InputSettings) -> str | None:
    """Return the days that `input.day_types` gives for a code or a title, if it has that one."""
    for code, words in settings.day_types.items():
        if (name_key(code) or code) == (name_key(text) or text):
            if (days := parse_weekdays(words)) is None:
                raise InputError(
                    f'input.day_types: {quote(words)} names no day; write one like "mon-fri"'
                )
            return days
    return None
