"""Goes through the trains at each place in order of time, date by date.

A "queue" is the events at one place, on all dates together. Each function takes a table of events
with the columns `id`, `queue`, `at_s` and `days`. That last has a bit for each day, in bytes, which
is set if the event happens on it. The events are sorted once, and each day picks out its own.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from regen_model.runtime.tables import Ints, flags, ints, offsets

_PAIRS = {"id": pl.Int64, "next_id": pl.Int64, "day": pl.Int64}


def successive_events(events: pl.DataFrame) -> pl.DataFrame:
    """Pair each event with the next that is strictly later at its place (`queue`), on any day.

    Pairs in which neither has `moved` are left out. The result has each pair's `id` and `next_id`
    once, with its first `day`.
    """
    return _pair_with_next(events.with_columns(leads=True, follows=True), skip_same_time=True)


def next_events(events: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Pair each event with the first of `others` in its queue that is not earlier, on any day.

    A queue is the events at one place. If several are equally early, the event is paired with each.
    Pairs in which neither has `moved` are left out. The result has each pair's `id` and `next_id`
    once, with its first `day`.
    """
    both = [
        events.with_columns(leads=True, follows=False),
        others.with_columns(leads=False, follows=True),
    ]
    return _pair_with_next(pl.concat(both), skip_same_time=False)


def most_at_once(stays: pl.DataFrame) -> pl.DataFrame:
    """Return the most `trains` that each place (`queue`) holds at once on any day.

    A train stays from `at_s` to the end of the second `until_s`. The result also has the `id` of
    the last train whose arrival makes that number, and the first `day` on which it does.
    """
    # An arrival adds a train and a departure takes one away, so a running sum counts those present.
    arrivals = stays.select("queue", "id", "days", "at_s", trains=1)
    departures = stays.select("queue", "id", "days", at_s=pl.col("until_s") + 1, trains=-1)
    steps = pl.concat([arrivals, departures]).sort("queue", "at_s", "trains", "id")
    trains = ints(steps["trains"])
    # For each step, the most trains present just after it on any day, and the first such day.
    most = np.zeros(len(steps), dtype=np.int64)
    day_of_most = np.zeros(len(steps), dtype=np.int64)
    for day, rows in _rows_by_day(steps["days"]):
        # Every train leaves again, so the sum is back at zero by the end of each queue.
        held = trains[rows].cumsum()
        is_more = np.flatnonzero(held > most[rows])
        most[rows[is_more]] = held[is_more]
        day_of_most[rows[is_more]] = day
    peaks = steps.select("queue", "id", trains=most, day=day_of_most).filter(most > 0, trains > 0)
    peaks = peaks.filter(pl.col("trains") == pl.col("trains").max().over("queue"))
    return peaks.unique("queue", keep="last")


def _pair_with_next(events: pl.DataFrame, *, skip_same_time: bool) -> pl.DataFrame:
    """Pair each event flagged `leads` with the next at its place (`queue`) flagged `follows`.

    With `skip_same_time`, the next must be strictly later. Pairs in which neither has `moved` are
    left out. The result has each pair's `id` and `next_id` once, with its first `day`.
    """
    events = events.sort("queue", "at_s")
    is_new_time = (pl.col("queue").diff() != 0) | (pl.col("at_s").diff() != 0)
    # A moment is one time in one queue. They are numbered in order, and events may share one.
    moment = ints(events.select(is_new_time.fill_null(True).cum_sum()).to_series())
    least_next_moment = moment + 1 if skip_same_time else moment
    queue, ids = ints(events["queue"]), ints(events["id"])
    leads, follows, moved = (flags(events[name]) for name in ("leads", "follows", "moved"))

    found = [np.empty((0, len(_PAIRS)), dtype=np.int64)]
    # For each event, the row that it was last paired with, or -1 if none yet.
    last_paired_with = np.full(len(events), -1)
    for day, rows in _rows_by_day(events["days"]):
        if not moved[rows].any():
            continue
        leaders, followers = rows[leads[rows]], rows[follows[rows]]
        leading, following = _match_next_times(least_next_moment[leaders], moment[followers])
        first, second = leaders[leading], followers[following]
        # Most pairs are as on the day before, and need not be listed again.
        is_new = np.flatnonzero(last_paired_with[first] != second)
        first, second = first[is_new], second[is_new]
        last_paired_with[first] = second
        wanted = (queue[first] == queue[second]) & (moved[first] | moved[second])
        first, second = first[wanted], second[wanted]
        found.append(np.column_stack([ids[first], ids[second], np.full(len(first), day)]))
    pairs = pl.DataFrame(np.concatenate(found), _PAIRS, orient="row")
    return pairs.unique(["id", "next_id"], keep="first")


def _rows_by_day(days: pl.Series) -> Iterator[tuple[int, Ints]]:
    """Yield each day's number, with the indices of the rows that happen on it.

    Each value of `days` is bytes with a bit for each day. Day 0 is the first byte's highest bit.
    """
    if days.is_empty():
        return
    as_bytes = days.bin.reinterpret(dtype=pl.Array(pl.UInt8, len(days[0]))).to_numpy()
    for byte_number, column in enumerate(as_bytes.T):
        eight_days = np.ascontiguousarray(column)
        for bit in range(8):
            yield 8 * byte_number + bit, np.flatnonzero((eight_days & (0x80 >> bit)) != 0)


def _match_next_times(least: Ints, moments: Ints) -> tuple[Ints, Ints]:
    """Pair each value of `least` with the first of the sorted `moments` that is no lower.

    If that moment occurs several times, it is paired with each. The result is the pairs' indices
    into `least`, and into `moments`.
    """
    # Equal moments form a group.
    group_starts = np.flatnonzero(np.diff(moments, prepend=-1) != 0)
    group = np.searchsorted(moments[group_starts], least)
    leading = np.flatnonzero(group < len(group_starts))
    first_match = group_starts[group[leading]]
    # No moment is repeated, so each value has just one match.
    if len(group_starts) == len(moments):
        return leading, first_match
    # Otherwise each value is paired with `counts` consecutive moments, from its `first_match` on.
    counts = np.diff(group_starts, append=len(moments))[group[leading]]
    following = np.arange(counts.sum()) + np.repeat(first_match - offsets(counts)[:-1], counts)
    return np.repeat(leading, counts), following
