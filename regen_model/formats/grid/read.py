"""Reading worksheets, of grids or of rows of calls, as one plain table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from regen_model.errors import InputError
from regen_model.findings import Finding
from regen_model.formats.feed import BlockSurvey
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.call_table import CallTable, join_tables, tabulate_calls
from regen_model.formats.grid.cell_times import NO_TIME
from regen_model.formats.grid.days import assume_daily, set_days
from regen_model.formats.grid.doubtful_notes import doubt_notes
from regen_model.formats.grid.doubts import doubt_paired_rows, doubt_repeated_trains
from regen_model.formats.grid.find_blocks import (
    borrow_labels,
    cut_where_stations_restart,
    find_blocks,
)
from regen_model.formats.grid.legends import apply_font_legends
from regen_model.formats.grid.not_calls import (
    set_aside_durations,
    set_aside_hidden,
    set_aside_other_times,
    set_aside_zeros,
)
from regen_model.formats.grid.orientation import orient_stations_down
from regen_model.formats.grid.sheet_cells import Role, SheetCells, read_sheet_cells
from regen_model.formats.grid.stated_blocks import setting_to_start_from, stated_blocks
from regen_model.formats.grid.trains import (
    Train,
    move_late_trains_past_midnight,
    read_trains,
    refuse_unmarked_afternoons,
)
from regen_model.formats.grid.unused_times import doubt_unread_sheet, doubt_unused_times
from regen_model.formats.grid.worksheet import Worksheet, cell_name
from regen_model.formats.table.doubts import Doubts
from regen_model.settings.input import InputSettings
from regen_model.text.weekdays import service_name
from regen_model.text.wording import format_count, format_list, quote


@dataclass
class GridReading:
    """How a file's grids were read. After a refusal, it has what was read up to there."""

    sheets: list[SheetCells] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    surveys: list[BlockSurvey] = field(default_factory=list)

    @contextmanager
    def offering_setting(self) -> Iterator[None]:
        """Add a suggested `[[input.blocks]]` setting to any InputError raised in the `with` body.

        The suggestion describes the blocks of times found so far, for the user to correct. It is
        left out if the settings already state them all.
        """
        try:
            yield
        except InputError as error:
            if all(block.stated for block in self.blocks):
                raise
            raise InputError(f"{error}\n{setting_to_start_from(self.blocks)}") from None


def build_call_table(
    file: str, worksheets: list[Worksheet], settings: InputSettings, reading: GridReading
) -> CallTable | None:
    """Return the calls on the worksheets, or None if none of them holds times.

    The worksheets in `input.sheets` are read, or else all that are not hidden. So are those that
    `input.blocks` names. What is found on the way is added to `reading`.
    """
    titles = [sheet.title for sheet in worksheets]
    with_blocks = [row.sheet for row in settings.blocks if row.sheet]
    for setting, named in (("sheets", settings.sheets), ("blocks", with_blocks)):
        # The one worksheet of a CSV file has no title, and cannot be chosen by it.
        for title in named if any(titles) else ():
            if title not in titles:
                raise InputError(
                    f"input.{setting}: {file} has no sheet {quote(title)}; "
                    f"it has {format_list(titles)}"
                )
    chosen = {
        number: sheet
        for number, sheet in enumerate(worksheets)
        if sheet.title in with_blocks
        or (sheet.title in settings.sheets if settings.sheets and sheet.title else not sheet.hidden)
    }
    calls = None if settings.blocks else join_tables(file, chosen, settings)
    calls = calls or _read_grids(file, chosen, settings, reading)
    if calls is None:
        return None
    # The last axis of `cells` is the sheet, row and column of each time.
    used = set(np.unique(calls.cells[:, :, 0]).tolist())
    if unused := [title for number, title in enumerate(titles) if number not in used]:
        message = f"no trains were read from the sheets {format_list(unused)} (input.sheets)"
        calls.findings.append(Finding("assumption", "grid_reading", message, file))
    return calls


def _read_grids(
    file: str, worksheets: dict[int, Worksheet], settings: InputSettings, reading: GridReading
) -> CallTable | None:
    """Return the calls in every block of times on the worksheets, or None if there are none."""
    doubts = Doubts(settings.accept)
    trains: list[Train] = []
    findings: list[Finding] = []
    without_trains: list[SheetCells] = []
    for number, worksheet in worksheets.items():
        sheet = read_sheet_cells(file, number, worksheet, settings.marks)
        apply_font_legends(sheet)
        reading.sheets.append(sheet)
        blocks = _lay_out(sheet, settings, reading)
        sheet_trains = _read_sheet(blocks, settings, doubts, reading, findings)
        if sheet_trains:
            doubt_unused_times(sheet, doubts)
            doubt_notes(sheet, sheet_trains, doubts)
            findings += _note_times_set_aside(sheet)
        else:
            without_trains.append(sheet)
        trains += sheet_trains
    if not trains:
        return None
    stations = {stop.name for train in trains for stop in train.calls.stops}
    for sheet in without_trains:
        doubt_unread_sheet(sheet, stations, doubts)
    has_distances = any(stop.distance for train in trains for stop in train.calls.stops)
    if not has_distances and not settings.stations:
        raise InputError(
            f"{trains[0].place}: the grid gives no distances. Add a column or row headed km, or "
            "a table of stations (input.stations)"
        )
    assume_daily(trains)
    doubt_repeated_trains(trains, doubts)
    doubt_paired_rows(trains, doubts)
    return tabulate_calls(file, trains, [*findings, *doubts.findings])


def _lay_out(sheet: SheetCells, settings: InputSettings, reading: GridReading) -> list[Block]:
    """Return a worksheet's blocks with their stations down, and add them to `reading`.

    A block is one list of stations with its trains. Each is cleared of durations, and cut
    where its stations start again. `reading.blocks` is kept up to date at each step, so that an
    error can show the layout as far as it was found.
    """
    found = stated_blocks(sheet, settings) or list(find_blocks(sheet))
    earlier = list(reading.blocks)
    blocks: list[Block] = []
    for at, block in enumerate(found):
        reading.blocks = [*earlier, *blocks, *found[at:]]
        block = set_aside_other_times(orient_stations_down(block, settings))
        block = set_aside_durations(block, rows_are_stations=True)
        reading.blocks[len(earlier) + len(blocks)] = block
        if len(block.time_rows) < 2:
            continue
        for part in [block] if block.stated else cut_where_stations_restart(block, settings):
            part = set_aside_durations(part.transpose()).transpose()
            if part.time_rows:
                blocks.append(borrow_labels(part, blocks[-1], settings) if blocks else part)
    reading.blocks = [*earlier, *blocks]
    return blocks


def _read_sheet(
    blocks: list[Block],
    settings: InputSettings,
    doubts: Doubts,
    reading: GridReading,
    findings: list[Finding],
) -> list[Train]:
    """Return the trains of one worksheet's blocks, and add to `findings` how each was read."""
    # For each block that has trains: its `own` trains, and notes on how they were read.
    trains_and_notes: list[tuple[list[Train], list[str]]] = []
    for whole in blocks:
        block, hidden_trains, hidden_rows = set_aside_hidden(replace(whole), settings)
        if hidden_trains or hidden_rows:
            findings.append(_warn_of_hidden(whole, hidden_trains, hidden_rows, settings))
        block = set_aside_zeros(block, doubts)
        if len(block.time_rows) > 1:
            own, notes = read_trains(block, settings)
            if own:
                trains_and_notes.append((own, notes))
    set_days([own for own, _ in trains_and_notes], settings)
    trains = [train for own, _ in trains_and_notes for train in own]
    refuse_unmarked_afternoons(trains)
    late = move_late_trains_past_midnight(trains)
    for own, notes in trains_and_notes:
        block = own[0].block
        if count := sum(train.block is block for train in late):
            notes.append(f"{format_count(count, 'train')} at the end taken to start after midnight")
        survey = _survey_block(own)
        reading.surveys.append(survey)
        if survey.days:
            notes.append(f"runs on {survey.days}")
        remarks = dict.fromkeys(quote(remark, 20) for train in own for remark in train.remarks)
        if remarks and len({train.days for train in own}) == 1:
            notes.append(f"remarks that change no train's days: {format_list(list(remarks), 5)}")
        layout = (
            "trains down and stations across"
            if block.is_transposed
            else "stations down and trains across"
        )
        size = f"{format_count(len(own), 'train')} at {format_count(survey.stations, 'station')}"
        place = block.place(block.time_rows[0], block.time_columns[0])
        message = "; ".join([f"{layout}: {size}", *notes])
        findings.append(Finding("assumption", "grid_reading", message, place))
    return trains


def _survey_block(trains: list[Train]) -> BlockSurvey:
    """Return a summary of one block for the user: where it is, its direction, days and size."""
    block = trains[0].block
    longest = max(trains, key=lambda train: len(train.calls.stops))
    direction = f"{longest.origin} to {longest.destination}"
    is_one_way = len({train.runs_upwards for train in trains}) == 1
    days = dict.fromkeys(train.days for train in trains if train.days)
    return BlockSurvey(
        sheet=block.sheet.worksheet.title,
        range=block.range,
        layout="trains_down" if block.is_transposed else "stations_down",
        direction=direction if is_one_way else f"{direction}, and back",
        days=", ".join(map(service_name, days)),
        trains=len(trains),
        stations=len({stop.name for train in trains for stop in train.calls.stops}),
        first_departure_s=min(train.start_s for train in trains),
        last_departure_s=max(train.start_s for train in trains),
    )


def _warn_of_hidden(block: Block, trains: int, rows: int, settings: InputSettings) -> Finding:
    """Return a warning that counts a block's hidden trains and rows, and says if they were read."""
    parts = []
    if trains:
        done = "read" if settings.hidden == "read" else "left out"
        parts.append(f"{format_count(trains, 'hidden train')} {done}")
    if rows:
        done = "left out" if settings.hidden == "skip" else "read"
        line = "hidden column" if block.is_transposed else "hidden row"
        parts.append(f"{format_count(rows, line)} of a station's times {done}")
    message = f"in {block.range}, {' and '.join(parts)} (input.hidden)"
    # The whole block may be hidden, and then none of its times is left.
    first = np.argwhere(block.has_time | (block.roles == Role.LEFT_OUT))[0]
    return Finding("warning", "hidden_cells", message, block.place(*first))


def _note_times_set_aside(sheet: SheetCells) -> Iterator[Finding]:
    """Yield a finding for each way in which a sheet's times were explained but not used."""
    # The roles from LABEL on are those of cells that were set aside: labels, distances, durations
    # and what was left out. Keep those that have a colon and spell a time.
    is_time = np.array([":" in text for text in sheet.texts[sheet.roles >= Role.LABEL]], bool)
    cells = np.argwhere(sheet.roles >= Role.LABEL)[is_time]
    cells = cells[sheet.spelt_s[tuple(cells.T)] != NO_TIME]
    meanings = {
        Role.DURATION: "taken for durations, and not re-timed",
        Role.LABEL: "taken for remarks, and not re-timed",
        Role.LEFT_OUT: "left out",
    }
    for role, meaning in meanings.items():
        own = cells[sheet.roles[tuple(cells.T)] == role].tolist()
        if own:
            names = format_list([cell_name(*cell) for cell in own], 5)
            message = f"the times in these cells are {meaning}: {names}"
            yield Finding("assumption", "grid_reading", message, sheet.place(*own[0]))
