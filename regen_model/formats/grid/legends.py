"""A sheet's legends: notes such as `PM times are in bold` and `A = Saturdays only`."""

import re
from typing import NamedTuple

import numpy as np

from regen_model.formats.grid.cell_times import NO_TIME, Spelling
from regen_model.formats.grid.labels import half_day_in_title, label_kind
from regen_model.formats.grid.sheet_cells import SheetCells
from regen_model.text.weekdays import parse_weekdays

_BOLD = re.compile(r"\b(bold|boldface|heavy|dark)\b", re.IGNORECASE)
_ITALIC = re.compile(r"\b(italic|kursiv|cursiva|corsivo)", re.IGNORECASE)
_PASSING = re.compile(r"\b(pass(es|ing|age)?|non.stop|not (stop|call)|durchfahrt\w*|paso)\b", re.I)
_BETWEEN_CLAUSES = re.compile(r"[;,]| and |(?<![.][mM])\. ")
# `A = Saturdays only`, `(a) Saturdays only` or `* Saturdays only`.
_CODE_AND_MEANING = re.compile(
    r"(?:(\w{1,3})(?: ?[=:]| [-\u2013] )|\((\w{1,3})\)|([^\w\s(]{1,2}) ?[=:]?) ?(\w.+)"
)
_LONGEST_LONE_CODE = 2


class DayCode(NamedTuple):
    """A legend's entry for a code that stands for days."""

    meaning: str
    # The text of the cell that holds the meaning.
    text: str


def bold_half_day(text: str) -> str | None:
    """Return "am" or "pm" if a note says that the times in that half of the day are bold."""
    clauses = filter(_BOLD.search, _BETWEEN_CLAUSES.split(text))
    return next(filter(None, map(half_day_in_title, clauses)), None)


def says_italics_pass(text: str) -> bool:
    """Return whether a note says that times in italics are passing times."""
    return bool(_ITALIC.search(text) and _PASSING.search(text))


def apply_font_legends(sheet: SheetCells) -> None:
    """Give a sheet's bold and italic times the meaning that its notes state."""
    worksheet, has_time = sheet.worksheet, sheet.times_s != NO_TIME
    # A CSV file has no fonts, so such a note is left to be doubted.
    # Only a CSV file's worksheet has no title.
    if not worksheet.title:
        return
    words = sheet.distinct_words()
    if bold_half := next(filter(None, map(bold_half_day, words)), None):
        light_half = "am" if bold_half == "pm" else "pm"
        for row, column in np.argwhere(has_time).tolist():
            is_bold = (row, column) in worksheet.bold
            sheet.half_days[row, column] = bold_half if is_bold else light_half
    if any(map(says_italics_pass, words)):
        for cell in worksheet.italic:
            if worksheet.text(*cell) and has_time[cell]:
                sheet.spellings[cell] = Spelling.PASSING


def day_codes(sheet: SheetCells) -> dict[str, DayCode]:
    """Return each code for which a sheet's legend names days."""
    codes = {}
    for text in sheet.distinct_words():
        for entry in text.split(";"):
            match = _CODE_AND_MEANING.fullmatch(entry.strip())
            if match and parse_weekdays(match[4]):
                # Groups 1 to 3 are the ways to write the code: `A =`, `(a)` and `*`. Group 4 is its
                # meaning.
                codes[match[1] or match[2] or match[3]] = DayCode(match[4], text)
    # A legend may also have the code and its meaning in two cells, alone in their row.
    is_filled = sheet.texts != ""
    for row in np.flatnonzero(is_filled.sum(axis=1) == 2):
        code, meaning = texts = sheet.texts[row, is_filled[row]].tolist()
        if is_legend_row(texts):
            codes[code] = DayCode(meaning, meaning)
    return codes


def is_legend_row(texts: list[str]) -> bool:
    """Return whether all that a row holds is a code, and then the days that it stands for."""
    if len(texts) != 2 or len(texts[0]) > _LONGEST_LONE_CODE:
        return False
    code, meaning = texts
    return bool(parse_weekdays(meaning)) and not (label_kind(code) or parse_weekdays(code))
