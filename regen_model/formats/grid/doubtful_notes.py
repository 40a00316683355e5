"""Doubts about what a sheet says in words or fonts, where that may change which trains run."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from regen_model.formats.grid.cell_times import Spelling
from regen_model.formats.grid.legends import bold_half_day, day_codes, says_italics_pass
from regen_model.formats.grid.sheet_cells import Mask, Role, SheetCells
from regen_model.formats.grid.trains import Train
from regen_model.formats.grid.worksheet import cell_name
from regen_model.formats.table.doubts import Doubts
from regen_model.text.weekdays import parse_weekdays
from regen_model.text.wording import quote

_EVERY = "(every|toutes les|alle|cada|ogni|elke)"
_REPEATS = re.compile(
    rf"^every$|^{_EVERY} \d|\b(then|and|puis|dann|luego|poi|daarna) {_EVERY}( \d| hour|$)|"
    r"minutes past",
    re.IGNORECASE,
)
_CANCELLED = re.compile(
    r"\W*(cancell?ed|withdrawn|does not run|f[äa]llt aus|entfällt|supprimé|suprimido|soppresso)\W*",
    re.IGNORECASE,
)
_NAMED_TRAIN = re.compile(r"\b(?:trains?|trips?|no\.?) (\w*\d\w*)", re.IGNORECASE)
_OF_TIMETABLE = r"( (time|times|timings?|timetable|schedule|plan|version|service|fahrplan))?[\W\d]*"
_OLD_VERSION = re.compile(
    r"(current|existing|old|original|superseded|was|before|present|alte?r?|bisher|aktuell(er)?|"
    r"actuel|ancien|vigente)" + _OF_TIMETABLE,
    re.IGNORECASE,
)
_NEW_VERSION = re.compile(
    r"(revised|proposed|new|draft|amended|now|after|neue?r?|nouveau|nuevo|propuesto|nuovo)"
    + _OF_TIMETABLE,
    re.IGNORECASE,
)


class _Words:
    """The texts in some cells of a sheet."""

    def __init__(self, sheet: SheetCells, cells: Mask) -> None:
        self._sheet, self._cells = sheet, cells
        self._texts = list(dict.fromkeys(sheet.texts[cells]))

    def find(self, matches: Callable[[str], object]) -> tuple[int, int] | None:
        """Return the first cell whose text matches, or None."""
        for text in filter(matches, self._texts):
            row, column = np.argwhere(self._cells & (self._sheet.texts == text))[0].tolist()
            return row, column
        return None


def doubt_notes(sheet: SheetCells, trains: list[Train], doubts: Doubts) -> None:
    """Doubt the trains that were read from a sheet, if a note or a font says otherwise.

    A doubt stops the job until the user corrects or accepts it. Examples are `then every 10
    minutes`, a train marked as cancelled, and a time that is struck through.
    """
    cells = _visible_words(sheet)
    for area in _areas_of_one_timetable(sheet, trains):
        labels = _Words(sheet, cells & area & (sheet.roles != Role.STATION))
        _doubt_two_versions(sheet, labels, doubts)
    numbers = {train.number for train in trains}
    _doubt_struck_cells(sheet, numbers, doubts)
    _doubt_codes_after_times(sheet, doubts)

    def gives_a_train_days(text: str) -> bool:
        return bool(numbers.intersection(_NAMED_TRAIN.findall(text)) and parse_weekdays(text))

    # Above the first time, `Every 5 minutes` is a title that describes the trains.
    from_first_time = (sheet.roles == Role.TIME).any(axis=1).cumsum()[:, None] > 0
    words, later_words = _Words(sheet, cells), _Words(sheet, cells & from_first_time)
    of_trains = {remark for train in trains for remark in train.remarks}
    causes = [
        (
            later_words.find(_REPEATS.search),
            "stands for trains that are not listed. List every train",
        ),
        (
            words.find(lambda text: text in of_trains and _CANCELLED.fullmatch(text)),
            "says that a train does not run. Hide that train, or delete it",
        ),
        (
            later_words.find(gives_a_train_days),
            "names the days of a train, but is not among its labels. Put them in its remarks",
        ),
    ]
    # Only a CSV file's worksheet has no title.
    if not sheet.worksheet.title:
        cell = words.find(lambda text: bold_half_day(text) or says_italics_pass(text))
        causes.append((cell, "refers to a font, and a CSV file has none. Give regen the workbook"))
    for cell, cause in causes:
        if cell:
            doubts.raise_or_warn("notes", sheet.place(*cell), f"{quote(sheet.texts[cell])} {cause}")


def _visible_words(sheet: SheetCells) -> Mask:
    """Return the cells that hold words, unless they are hidden or outside the stated blocks."""
    cells: Mask = (sheet.spellings == Spelling.NONE) & (sheet.roles != Role.LEFT_OUT)
    height, width = cells.shape
    cells[[row for row in sheet.worksheet.hidden_rows if row < height]] = False
    cells[:, [column for column in sheet.worksheet.hidden_columns if column < width]] = False
    return cells


def _areas_of_one_timetable(sheet: SheetCells, trains: list[Train]) -> Iterator[Mask]:
    """Yield the cells of each stated block, or else those of the whole sheet.

    A stated block is one that `input.blocks` gives. Each area is a mask over the whole sheet.
    """
    for block in {id(train.block.stated): train.block for train in trains}.values():
        area = np.full(sheet.roles.shape, not block.stated)
        area[block.cells(*np.indices(block.texts.shape))] = True
        yield area


def _doubt_two_versions(sheet: SheetCells, words: _Words, doubts: Doubts) -> None:
    """Doubt a sheet whose `words` name an old and a new version, as Current and Proposed do."""
    old, new = words.find(_OLD_VERSION.fullmatch), words.find(_NEW_VERSION.fullmatch)
    if old and new:
        doubts.raise_or_warn(
            "repeated_trains",
            sheet.place(*new),
            f"{quote(sheet.texts[new])}, with {quote(sheet.texts[old])} at cell {cell_name(*old)}, "
            "suggests two versions of the timetable. Choose one with input.blocks, or hide the "
            'other and set input.hidden = "skip"',
        )


def _doubt_struck_cells(sheet: SheetCells, numbers: set[str], doubts: Doubts) -> None:
    """Doubt a time, or one of the trains' `numbers`, that is struck through but was read."""
    height, width = sheet.roles.shape
    for row, column in sorted(sheet.worksheet.struck):
        if row >= height or column >= width:
            continue
        role, text = sheet.roles[row, column], sheet.texts[row, column]
        if role == Role.TIME or (role == Role.LABEL and text in numbers):
            cause = f"{quote(text)} is struck through, but was read. Hide or delete it"
            doubts.raise_or_warn("notes", sheet.place(row, column), cause)
            return


def _doubt_codes_after_times(sheet: SheetCells, doubts: Doubts) -> None:
    """Doubt a time such as 6:10A, if the legend gives that letter a meaning other than am or pm."""
    lettered = np.isin(sheet.spellings, (Spelling.WITH_AM_PM, Spelling.WITH_P))
    codes = set(day_codes(sheet)) if lettered.any() else set()
    times = _Words(sheet, lettered & (sheet.roles == Role.TIME))
    if cell := times.find(lambda text: text.lstrip("0123456789:. ") in codes):
        cause = (
            f"the letter in {quote(sheet.texts[cell])} was read as am or pm, but the legend gives "
            "it days. Put the letter in the train's remarks"
        )
        doubts.raise_or_warn("notes", sheet.place(*cell), cause)
