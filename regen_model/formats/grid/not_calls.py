"""Cells that look like times but are no calls: durations, zeros, and what is hidden."""

import numpy as np

from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.cell_times import Spelling
from regen_model.formats.grid.clock import HALF_DAY_S
from regen_model.formats.grid.labels import heads_other_times, is_mark
from regen_model.formats.grid.sheet_cells import Mask, Numbers, Role, apart_s
from regen_model.formats.table.doubts import Doubts
from regen_model.settings.input import InputSettings

# A figure below this may be a duration, if no time within this of it stands beside it.
SHORT_S = 2 * 3600
# A train takes at least this long, on average, from one of its times to the next.
_LEAST_STEP_S = 15
_LEAST_SPREAD_S = 60
_LONGEST_RUN_S = 3600


def set_aside_durations_both_ways(block: Block) -> Block:
    """Return the block without its rows and its columns of unlabelled durations."""
    return set_aside_durations(set_aside_durations(block).transpose()).transpose()


def set_aside_durations(block: Block, *, rows_are_stations: bool = False) -> Block:
    """Return the block without its rows of unlabelled durations, such as run times.

    A run time of 0:02 looks like a time just after midnight. A row is taken for durations if it
    holds only such short figures, and they are all equal or far from the times above and below. In
    the second case, unless the rows are known to be stations, the row must also be unlike a train
    that runs after midnight.
    """
    times_s = block.times_s
    # This leaves out both 00:00 and the cells with no time, which hold -1.
    is_positive = times_s > 0
    durations = np.zeros(times_s.shape, bool)
    for row in np.flatnonzero(is_positive.any(axis=1) & (times_s < SHORT_S).all(axis=1)).tolist():
        columns = np.flatnonzero(is_positive[row])
        if len(columns) > 2 and np.ptp(times_s[row, columns]) == 0:
            durations[row] = True
            continue
        others_s = np.delete(times_s[:, columns], row, axis=0)
        # Whether the other times in those columns are near midnight, or far from it.
        is_near = (others_s > 0) & (abs(apart_s(others_s, 0)) < SHORT_S)
        is_far = (others_s > 0) & ~is_near
        # A train of the night has all its times near midnight.
        in_daytime = is_far.any(axis=0) | ~is_near.any(axis=0)
        if 2 * in_daytime.sum() <= len(columns) or _continues(block, row, columns):
            continue
        # A lone row of figures, among more names than figures, has run times between stations.
        words = [t for t in block.texts[row][~block.has_time[row]] if not is_mark(t)]
        is_between_names = not (others_s > 0).any() and len(set(words)) > len(columns) + 1
        # Durations may stand between the times of a train at one o'clock.
        figures_s = times_s[row, columns]
        if len(later_s := figures_s[figures_s > _LONGEST_RUN_S]) > 1:
            figures_s = later_s
        if rows_are_stations or is_between_names or _is_unlike_a_train(figures_s):
            durations[row] = True
    return block.set_aside(durations, Role.DURATION)


def _continues(block: Block, row: int, columns: Numbers) -> bool:
    """Return whether most of a row's figures are close to the nearest time above or below them.

    They are then times of the same trains, and not durations. `columns` are those of the figures.
    """
    # Several trains are not at one station within a minute, so these figures repeat a duration.
    if len(columns) > 1 and np.ptp(block.times_s[row, columns]) < _LEAST_SPREAD_S:
        return False
    count = 0
    for column in columns.tolist():
        line_s = block.times_s[:, column]
        above_s, below_s = line_s[:row], line_s[row + 1 :]
        # The nearest time above and the nearest below, if any. A cell with no time holds -1.
        beside_s = np.r_[above_s[above_s > 0][-1:], below_s[below_s > 0][:1]]
        count += bool((abs(apart_s(beside_s, line_s[row])) < _LONGEST_RUN_S).any())
    return 2 * count > len(columns)


def _is_unlike_a_train(figures_s: Numbers) -> bool:
    """Return whether figures go up and down, or hardly change, where a train's times move on."""
    steps_s = np.diff(figures_s)
    net_s = abs(steps_s.sum())
    # Either the net change is under a third of all the ups and downs, or the mean step is tiny.
    return bool(3 * net_s < abs(steps_s).sum() or net_s < _LEAST_STEP_S * len(steps_s))


def set_aside_other_times(block: Block) -> Block:
    """Return the block without the times in rows such as Remarks and Next departure."""
    labelled = np.zeros(block.times_s.shape, bool)
    for row in block.time_rows:
        labelled[row] = any(map(heads_other_times, block.texts[row, : block.time_columns[0]]))
    return block.set_aside(labelled, Role.LABEL)


def set_aside_hidden(block: Block, settings: InputSettings) -> tuple[Block, int, int]:
    """Return the block without what is hidden and not to be read.

    Also return how many of its trains, and of its rows of stations, are hidden.

    Hidden trains are left out unless `input.hidden` is "read". Hidden rows of stations are left out
    only if it is "skip".
    """
    worksheet = block.sheet.worksheet
    down, across = worksheet.hidden_rows, worksheet.hidden_columns
    if block.is_transposed:
        down, across = across, down
    in_hidden_row = block.has_time & np.isin(block.rows, list(down))[:, None]
    in_hidden_column = np.isin(block.columns, list(across))
    # A train is hidden if its column is, or if all its times are in hidden rows.
    is_hidden_train = block.has_time.any(axis=0) & (
        in_hidden_column | ~(block.has_time & ~in_hidden_row).any(axis=0)
    )
    station_rows = (in_hidden_row & ~is_hidden_train).any(axis=1)
    if settings.hidden != "read":
        block = block.set_aside(is_hidden_train & block.has_time, Role.LEFT_OUT)
    if settings.hidden == "skip":
        block = block.set_aside(in_hidden_row, Role.LEFT_OUT)
    return block, int(is_hidden_train.sum()), int(station_rows.sum())


def set_aside_zeros(block: Block, doubts: Doubts) -> Block:
    """Return the block without the times of 00:00 that stand for no call.

    A zero is midnight if it fits between its train's other times. Where the block also has zeros
    that do not fit, it may be either.
    """
    zeros = block.times_s == 0
    # Where only some times have am or pm, 12:00 AM was typed, and is no zero in a 12-hour format.
    has_am_pm = np.isin(block.spellings, (Spelling.WITH_AM_PM, Spelling.WITH_P))
    if not has_am_pm[block.has_time].all():
        zeros &= ~has_am_pm
    if not zeros.any():
        return block
    no_call = zeros & ~_fit_as_midnight(block, zeros, _LONGEST_RUN_S)
    if not no_call.any():
        return block
    # Each train's longest step between two times. A zero is kept as midnight only if it lies within
    # the longest of all these from a time beside it.
    steps_s = [
        abs(apart_s(given_s[:-1], given_s[1:], HALF_DAY_S)).max()
        for line_s in block.times_s.T
        if len(given_s := line_s[line_s > 0]) > 1
    ]
    fitting = _fit_as_midnight(block, zeros, int(max(steps_s, default=_LONGEST_RUN_S)))
    for row, column in np.argwhere(fitting & ~no_call)[:1].tolist():
        doubts.raise_or_warn(
            "zeros",
            block.place(row, column),
            f"this {block.texts[row, column]} may be midnight, but other zeros here stand for no "
            "call. If it is no call either, list it in input.marks",
        )
    return block.set_aside(no_call | (zeros & ~fitting), Role.NO_CALL)


def _fit_as_midnight(block: Block, zeros: Mask, within_s: int) -> Mask:
    """Return which of the `zeros`, the cells that read 00:00, could be a real time of midnight.

    Such a zero keeps its train's times in order, and is at most `within_s` from the time above or
    below it.
    """
    fitting = np.zeros_like(zeros)
    for row, column in np.argwhere(zeros).tolist():
        line_s = block.times_s[:, column]
        # How long before midnight the train's other times are, the nearest cell first. A time after
        # midnight is negative, so the sign changes at a true midnight.
        above_s = apart_s(line_s[:row][line_s[:row] > 0], 0)[::-1]
        below_s = apart_s(line_s[row + 1 :][line_s[row + 1 :] > 0], 0)
        beside_s = np.r_[above_s[:1], below_s[:1]]
        if len(beside_s) == 2:
            # A train that is listed upwards may have its arrival above its departure.
            is_in_order = above_s[:2].max() > 0 > below_s[:2].min() or (
                above_s[:2].min() < 0 < below_s[:2].max()
            )
        else:
            # At an end of the trip, the other times must lead away from midnight.
            away_s = abs(np.r_[above_s, below_s])
            is_in_order = len(away_s) > 0 and away_s[0] <= away_s[-1]
        fitting[row, column] = is_in_order and abs(beside_s).min() <= within_s
    return fitting
