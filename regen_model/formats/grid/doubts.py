"""Doubting trains that a grid may list twice, as when it holds two versions of a timetable."""

import re
from collections import defaultdict
from itertools import combinations, pairwise

from regen_model.findings import Finding
from regen_model.formats.grid.blocks import Block
from regen_model.formats.grid.labels import event_of
from regen_model.formats.grid.trains import Train
from regen_model.formats.table.doubts import Doubts
from regen_model.text.weekdays import DAILY
from regen_model.text.wording import quote

_VERSION = re.compile(
    r"\b(revised|current|proposed|existing|old|new|draft|previous|before|after|superseded)\b", re.I
)
_TWO_TIMETABLES = (
    "They may be for different days, or be two versions of the timetable. Give their days in "
    "input.day_types or input.blocks, or choose with input.sheets or input.blocks"
)


def doubt_repeated_trains(trains: list[Train], doubts: Doubts) -> None:
    """Doubt a train number that returns on the same days, and trains that may be listed twice.

    A number may stay with a set all day. So it is not doubted if its trains never overlap, and
    mostly start where the one before ended.
    """
    for pair in _returning_numbers(trains)[:1]:
        other, train = sorted(pair, key=trains.index)
        doubts.raise_or_warn(
            "repeated_trains",
            train.place,
            f"train {quote(train.number)} is also at {_place_in_file(other)}, on the same days. "
            + _TWO_TIMETABLES,
        )
        return
    for other, train in _overlapping_blocks(trains):
        cause = (
            f"the trains from here on run between the same stations, in the same hours and on the "
            f"same days as those from {_place_in_file(other)} on. {_TWO_TIMETABLES}"
        )
        titles = [*_titles_and_sheet(other), *_titles_and_sheet(train)]
        if not (other.number and train.number) or any(map(_VERSION.search, titles)):
            doubts.raise_or_warn("repeated_trains", train.place, cause)
            return
        # With numbers of their own they may well be different trains, so this only warns.
        if not any(each.code == "overlapping_blocks" for each in doubts.findings):
            doubts.findings.append(Finding("warning", "overlapping_blocks", cause, train.place))
    for other, train in _with_the_same_times(trains)[:1]:
        doubts.raise_or_warn(
            "repeated_trains",
            train.place,
            f"this train has the same times, on the same days, as that at {_place_in_file(other)}. "
            + _TWO_TIMETABLES,
        )


def doubt_paired_rows(trains: list[Train], doubts: Doubts) -> None:
    """Doubt a block whose stations each have two rows, if those may be two versions of a time.

    That is so if the rows have marks that regen does not know, and a train has two different times
    at both of its ends.
    """
    blocks = {id(train.block): train.block for train in trains}
    unmarked = {key for key, block in blocks.items() if not _has_known_marks(block)}
    for train in trains:
        calls, block = train.calls, train.block
        if id(block) not in unmarked:
            continue
        # Skip a train whose arrival (column 0) equals its departure (column 1) at either end.
        if (calls.times_s[[0, -1], 0] == calls.times_s[[0, -1], 1]).any():
            continue
        # The rows of the first call's two times, and then those of the last call's.
        cells = zip(calls.rows[[0, -1]].flat, calls.columns[[0, -1]].flat, strict=True)
        rows = [block.position(int(row), int(column))[0] for row, column in cells]
        labels = block.texts[rows, : block.time_columns[0]].T.tolist()
        for first, second, *at_end in labels:
            if first and second and first != second and [first, second] == at_end:
                cause = (
                    f"this train has two times at each end, marked {quote(first)} and "
                    f"{quote(second)}, which were read as its arrival and its departure. If they "
                    'are two versions of the timetable, hide one and set input.hidden = "skip"'
                )
                doubts.raise_or_warn("repeated_trains", train.place, cause)
                return


def _has_known_marks(block: Block) -> bool:
    """Return whether a block marks rows as arrivals or departures, in words that regen knows."""
    labels = block.texts[block.time_rows, : block.time_columns[0]]
    return any(map(event_of, labels.ravel().tolist()))


def _with_the_same_times(trains: list[Train]) -> list[tuple[Train, Train]]:
    """Return the pairs of trains that have the same ends, route and times, and share a day."""
    alike = defaultdict(list)
    for train in trains:
        ends = train.origin, train.destination
        alike[ends, train.labels.get("route"), train.calls.times_s.tobytes()].append(train)
    return [pair for same in alike.values() for pair in pairwise(same) if _share_a_day(*pair)]


def _place_in_file(train: Train) -> str:
    return train.place.removeprefix(f"{train.block.sheet.file}, ")


def _share_a_day(first: Train, second: Train) -> bool:
    """Return whether two trains run on a common day of the week.

    Days are seven binary digits from Monday on, such as 1111100. Unknown days count as daily.
    """
    return bool(int(first.days or DAILY, 2) & int(second.days or DAILY, 2))


def _returning_numbers(trains: list[Train]) -> list[tuple[Train, Train]]:
    """Return the pairs of successive trains with one number that are unlikely to be one train set.

    Only trains of one route, on one day of the week and with a station in common are paired. The
    result is the pairs that are under way at once. Failing those, it is the pairs whose second
    train does not start where the first ended, but only if most pairs are like that.
    """
    workings = defaultdict(list)
    for train in sorted(trains, key=lambda train: train.start_s):
        # Days are seven digits from Monday on, with 1 for a day on which the train runs.
        for day, runs in enumerate(train.days or DAILY):
            if train.number and runs == "1":
                workings[train.number, train.labels.get("route"), day].append(train)
    pairs = [pair for same in workings.values() for pair in pairwise(same)]
    # Lines that share no station may number their trains alike.
    pairs = [
        (first, second)
        for first, second in pairs
        if {stop.name for stop in first.calls.stops} & {stop.name for stop in second.calls.stops}
    ]
    overlapping = [(first, second) for first, second in pairs if second.start_s < first.end_s]
    apart = [(first, second) for first, second in pairs if second.origin != first.destination]
    # Each direction may number its trains from 1.
    overlapping = [pair for pair in overlapping if pair[0].destination != pair[1].origin]
    return overlapping or (apart if 2 * len(apart) > len(pairs) else [])


def _overlapping_blocks(trains: list[Train]) -> list[tuple[Train, Train]]:
    """Return the first trains of each two blocks that serve the same ends in the same hours."""
    # By origin and destination, and then by block and days: the trains.
    by_ends: dict[tuple[str, str], dict[tuple[int, str], list[Train]]] = defaultdict(dict)
    for train in trains:
        sections = by_ends[train.origin, train.destination]
        sections.setdefault((id(train.block), train.days), []).append(train)
    pairs = []
    for sections in by_ends.values():
        # For each such section: its first train, and its earliest and latest start.
        spans = [
            (own[0], min(t.start_s for t in own), max(t.start_s for t in own))
            for own in sections.values()
        ]
        for (first, start_s, end_s), (second, other_start_s, other_end_s) in combinations(spans, 2):
            overlap = start_s <= other_end_s and other_start_s <= end_s
            if overlap and first.block is not second.block and _share_a_day(first, second):
                pairs.append((first, second))
    return pairs


def _titles_and_sheet(train: Train) -> list[str]:
    return [*train.titles, train.block.sheet.worksheet.title]
