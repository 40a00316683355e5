"""Cutting a worksheet into blocks, which may stand one under another or side by side."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.cell_times import NO_TIME, looks_like_time
from regen_model.formats.grid.labels import event_of, half_day_of, is_mark, label_kind
from regen_model.formats.grid.not_calls import set_aside_durations_both_ways
from regen_model.formats.grid.sheet_cells import NEARBY_S, Numbers, SheetCells, apart_s
from regen_model.formats.grid.stations import station_names
from regen_model.settings.input import InputSettings
from regen_model.text.weekdays import names_only_days

# The columns of a block are judged by its first few rows.
_SAMPLE_ROWS = 8


def find_blocks(sheet: SheetCells) -> Iterator[Block]:
    """Yield the parts of a worksheet that each have a header, from the top and from the left."""
    height, width = sheet.texts.shape
    yield from _cut(Block(sheet, np.arange(height), np.arange(width)))


def _cut(block: Block) -> Iterator[Block]:
    """Yield the parts of an area, cut at each header that stands between times.

    It is cut between rows if possible, and otherwise between columns. Each part is then cut again
    in the same way. A part with fewer than two times is dropped.
    """
    block = set_aside_durations_both_ways(block)
    if block.has_time.sum() < 2:
        return
    for turned in (block, block.transpose()):
        if tops := _header_tops(turned):
            for top, end in pairwise([0, *tops, len(turned.rows)]):
                part = turned.part(top, end)
                yield from _cut(part.transpose() if part.is_transposed else part)
            return
    yield block


def _header_tops(block: Block) -> list[int]:
    """Return the rows where a new block starts, because a header lies between two rows of times."""
    tops: list[int] = []
    # The current block's top row and its first row of times. The rows between them are its `head`.
    top, first = 0, block.time_rows[0]
    for above, below in pairwise(block.time_rows):
        if below == above + 1:
            continue
        columns = np.flatnonzero(block.has_time[below : below + _SAMPLE_ROWS].any(axis=0))
        head = range(top, first)
        header = next(
            (r for r in range(above + 1, below) if _is_header(block, r, columns, head)), None
        )
        if header is None and _lists_stations_again(block, range(first, above + 1), below):
            header = below
        if header is not None:
            top, first = _end_of_footer(block, head, above, header), below
            tops.append(top)
    return tops


def _lists_stations_again(block: Block, above: range, below: int) -> bool:
    """Return whether the names at the left start again at `below`, after a blank row or a title.

    `above` is the rows of times so far, and `below` the next row of times. The names start again if
    those above form a list of stations, and the first two names below are both in it.
    """
    gap = block.texts[above.stop : below] != ""
    left = block.time_columns[0]
    if left == 0 or (gap[:, left:].sum(axis=1) > 1).all():
        return False
    column = int((block.texts[above.start, :left] != "").argmax())
    # The names above and below, with a name that fills successive rows counted once.
    earlier, later = (
        [name for name, _ in groupby(filter(None, block.texts[rows, column]))]
        for rows in (slice(above.start, above.stop), slice(below, below + _SAMPLE_ROWS))
    )
    is_a_list = 2 < len(earlier) <= len(set(earlier)) + 1 and all(map(_may_be_a_name, earlier))
    are_words = 2 * sum(name[0].isalpha() for name in earlier) > len(earlier)
    return is_a_list and are_words and len(set(later[:2]).intersection(earlier)) == 2


def _is_header(block: Block, row: int, columns: Numbers, head: range) -> bool:
    """Return whether a row between two rows of times is the header of a new block.

    A header names new trains or stations, unlike a row of platforms or remarks. `columns` are those
    that have times just below the row, and `head` is the header rows of the block above.
    """
    cells = block.texts[row, columns].tolist()
    labels = set(block.texts[row, : columns[0]]) - {""}
    kinds = set(map(label_kind, labels))
    earlier_headers = [
        block.texts[r] for r in head if (block.texts[r, block.time_columns] != "").sum() > 1
    ]
    # With no header above it, a row of names serves the times on both sides.
    if not any(cells) or (not earlier_headers and "train" not in kinds):
        return False
    names = {text for text in set(cells) if _may_be_a_name(text)}
    is_labelled = "train" in kinds or any(
        2 * len(names.intersection(above)) > len(names) > 2 for above in earlier_headers
    )
    # Origins and destinations head a block only beside its stations or its train numbers.
    if kinds & {"skip", "remarks", "next"} and "train" not in kinds:
        return False
    is_labelled = is_labelled or ("station" in kinds and not all(map(is_mark, cells)))
    # Without a label, or the names of the header above, it needs names for 2 in 5 columns.
    are_tracks = all(len(name) < 3 and not name.isdigit() for name in names)
    if not is_labelled and (5 * len(names) < 2 * len(cells) or are_tracks):
        return False
    are_numbers = 2 * sum(text[:1].isdigit() and " " not in text for text in cells) > len(cells)
    if not are_numbers or not _times_go_on(block.times_s[head.stop : row], block.times_s[row:]):
        return True
    # Numbers among the times of the same trains are platforms, or the trains' own again.
    if any(above[columns].tolist() == cells for above in earlier_headers):
        return False
    return is_labelled or any(labels.intersection(above[: columns[0]]) for above in earlier_headers)


def _may_be_a_name(text: str) -> bool:
    """Return whether a text could name a train or a station: it is no time, day, mark or event."""
    says_when = half_day_of(text) or names_only_days(text) or looks_like_time(text)
    return not (says_when or is_mark(text) or event_of(text))


def _times_go_on(above_s: Numbers, below_s: Numbers) -> bool:
    """Return whether, in most columns, the first time below follows the last time above.

    It follows if the two are within NEARBY_S, so that they may be one train's. Cells with no time
    hold -1. The answer is True if no column has times on both sides.
    """
    is_both = (above_s > 0).any(axis=0) & (below_s > 0).any(axis=0)
    if not is_both.any():
        return True
    columns = np.flatnonzero(is_both)
    upwards_s = above_s[::-1]
    last_s = upwards_s[(upwards_s > 0).argmax(axis=0)[columns], columns]
    next_s = below_s[(below_s > 0).argmax(axis=0)[columns], columns]
    return bool(2 * (abs(apart_s(last_s, next_s)) < NEARBY_S).sum() > len(columns))


def _end_of_footer(block: Block, head: range, above: int, header: int) -> int:
    """Return the row at which the lower of two blocks starts, after the upper one's footer.

    `head` is the upper block's header rows, `above` its last row of times, and `header` the lower
    block's header row. A row between them is a footer if it has a footer's label, such as that of
    next workings, or has values and a blank row below it. A row with a label from `head` never is.
    """
    left = block.time_columns[0]

    def labels_of(rows: range) -> set[str]:
        return set(block.texts[rows.start : rows.stop, :left].ravel().tolist()) - {""}

    head_labels = labels_of(head)
    foot_labels = labels_of(range(block.time_rows[-1] + 1, len(block.rows)))
    filled = (block.texts[: header + 1] != "").sum(axis=1)
    for row in range(above + 1, header):
        labels = labels_of(range(row, row + 1))
        has_values = (block.texts[row, left:] != "").any()
        is_labelled = bool(labels & foot_labels) or bool(
            set(map(label_kind, labels)) & {"next", "skip", "remarks", "day"}
        )
        stands_apart = has_values and filled[row] > 1 and not filled[row:header].all()
        if not (is_labelled or stands_apart) or labels & head_labels:
            return row
    return header


def cut_where_stations_restart(block: Block, settings: InputSettings) -> Iterator[Block]:
    """Yield the parts of a block, whose stations run down, that no header tells apart.

    A part ends where the same trains would run through the stations again, or where a gap in the
    rows is also a leap in the times. A ring is left whole.
    """
    while cut := _first_restart(block, settings) or _first_separate_list(block, settings):
        above, below = cut
        top = _end_of_footer(block, range(block.time_rows[0]), above, below)
        yield block.part(0, top)
        block = block.part(top, len(block.rows))
    yield block


def _first_restart(block: Block, settings: InputSettings) -> tuple[int, int] | None:
    """Find where a block's list of stations first starts again, as for the return direction.

    Return the last row of times before that place and the first after it, or None. The list starts
    again where it turns back at a terminal, where it repeats a pair of neighbouring stations, or
    where the times leap across a blank row.
    """
    names = station_names(block, settings)
    stops = [(name, list(rows)) for name, rows in groupby(block.time_rows, names.get)]
    # For each pair of successive stations so far, the rows of the first of the two.
    runs_seen: dict[tuple[str | None, str | None], list[int]] = {}
    for at in range(1, len(stops) - 1):
        (before, rows_before), (name, rows), (after, rows_after) = stops[at - 1 : at + 2]
        runs_seen.setdefault((before, name), rows_before)
        if after == before and len(rows) > 1:
            # One direction ends at the terminal, and the other starts there.
            gaps = [pair for pair in pairwise(rows) if _has_gap(block, names, *pair)]
            half = len(rows) // 2
            return gaps[0] if gaps else (rows[half - 1], rows[half])
        above, below = rows_before[-1], rows[0]
        earlier = runs_seen.get((name, after)) or runs_seen.get((after, name))
        has_gap = _has_gap(block, names, above, below)
        if at < 2 or not (earlier or has_gap):
            continue
        goes_on = _times_go_on(block.times_s[: above + 1], block.times_s[below:])
        if not earlier:
            is_new = not goes_on and not (block.texts[above + 1 : below] != "").any(axis=1).all()
        else:
            # The trains that have times at both listings of this pair of stations.
            twice = block.has_time[earlier].any(axis=0) & block.has_time[rows_after].any(axis=0)
            is_new = has_gap or (bool(twice.any()) and not goes_on)
        if is_new:
            return above, below
    return None


def _first_separate_list(block: Block, settings: InputSettings) -> tuple[int, int] | None:
    """Return the rows of times on either side of a gap between two lines' lists, or None.

    Only trains without numbers are cut so. The gap is a blank line of the sheet. Where stations
    run down, a blank row may only group them, so each list must also have a title.
    """
    is_filled = block.texts != ""
    head = is_filled[: block.time_rows[0]]
    if (head[:, block.time_columns].sum(axis=1) > 1).any():
        return None
    gaps = [
        (above, below)
        for above, below in pairwise(block.time_rows)
        if not is_filled[above + 1 : below].any(axis=1).all()
    ]
    if not block.is_transposed:
        gaps = [gap for gap in gaps if head.any() and is_filled[gap[0] + 1 : gap[1]].sum() == 1]
    if not gaps:
        return None
    names = station_names(block, settings)
    # Each list has two stations or more. Otherwise the blank lines only space the stations out.
    ends = [0, *(below for _, below in gaps), len(block.rows)]
    lists = [{names[r] for r in block.time_rows if top <= r < end} for top, end in pairwise(ends)]
    return gaps[0] if min(map(len, lists)) > 1 else None


def _has_gap(block: Block, names: dict[int, str], above: int, below: int) -> bool:
    """Return whether a blank row, a title or a header lies between two rows of times."""
    for row in range(above + 1, below):
        texts = set(block.texts[row]) - {""}
        is_of_a_station = any(map(event_of, texts)) or (
            names.get(row) in (names.get(above), names.get(below)) and names.get(row) in texts
        )
        if not is_of_a_station and not any(map(looks_like_time, texts)):
            return True
    return False


def borrow_labels(block: Block, before: Block, settings: InputSettings) -> Block:
    """Return the block with the label columns of the one before, if it continues that one.

    It does if it stands beside it and repeats its stations row for row.
    """
    if block.is_transposed != before.is_transposed or not np.array_equal(block.rows, before.rows):
        return block
    names, names_before = station_names(block, settings), station_names(before, settings)
    if any(names.get(row) != names_before.get(row) for row in block.time_rows):
        return block
    # The columns left of its times, or those that it borrowed in its turn.
    labels = before.columns[: before.borrowed or before.time_columns[0]]
    if (replace(block, columns=labels).times_s != NO_TIME).any():
        return block
    return replace(block, columns=np.r_[labels, block.columns], borrowed=len(labels))
