"""Finds the events that come close to each other on some date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regen_model.formats.feed import Feed
from regen_model.network.calendar import day_start_s
from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Flags, Ints, flags, ints, offsets
from regen_model.text.clock import DAY_S

# Longer than any time in a feed, so that a place and a time can be sorted as one number.
_PLACE_SPAN_S = 1 << 27
# About how many events are paired at a time. The pairs of a whole city would take gigabytes.
_BATCH_EVENTS = 60_000

Bits = NDArray[np.uint8]


class _Events(NamedTuple):
    """Some rows of a table of events, each of which spans from `earliest_s` to `latest_s`."""

    row: Ints
    service: Ints
    # The number of its place, times _PLACE_SPAN_S.
    place_s: Ints
    earliest_s: Ints
    latest_s: Ints

    def take(self, chosen: Flags | Ints) -> "_Events":
        """Return the events at these indices, or with these flags."""
        indices = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
        return _Events(*(column[indices] for column in self))


def in_batches(events: pl.DataFrame, column: str) -> Iterator[pl.DataFrame]:
    """Yield the events in batches of a limited size. Those that agree in `column` stay together."""
    count = len(events) // _BATCH_EVENTS + 1
    batch = events[column].hash() % count
    for number in range(count):
        yield events.filter(batch == number)


class NearbyEvents:
    """Pairs events by place and time, over every date of the feed at once.

    Two trips can meet if their services run on the same date, or on different dates whose times
    overlap, as 24:10 today and 00:10 tomorrow do. The time between the starts of their two service
    days is the pair's `offset_s`.
    """

    def __init__(self, feed: Feed) -> None:
        """Work out on which pairs of nearby dates each two of the feed's services both run."""
        self._services = feed.trips["service_id"].drop_nulls().unique().sort()
        dates = feed.service_dates.filter(pl.col("service_id").is_in(self._services.implode()))
        dates = dates.with_columns(service=self.service_number())
        days, day_of_row = np.unique(ints(dates["date"].cast(pl.Int64)), return_inverse=True)
        operates = np.zeros((len(self._services), len(days)), dtype=np.bool_)
        operates[ints(dates["service"]), day_of_row] = True

        # For each offset, two tables with a row for each service and a bit for each pair of days
        # that far apart: whether the service runs on the first day, and whether on the second.
        self._operating_bits: dict[int, tuple[Bits, Bits]] = {
            offset_s: (_as_bits(operates[:, first]), _as_bits(operates[:, second]))
            for offset_s, (first, second) in _day_pairs_by_offset(feed, days).items()
        }

    def service_number(self) -> pl.Expr:
        """Return the expression that turns `service_id` into the `service` that events need."""
        numbers = pl.Series(np.arange(len(self._services)))
        return pl.col("service_id").replace_strict(self._services, numbers, return_dtype=pl.Int64)

    def pairs(
        self,
        events: pl.DataFrame,
        later: pl.DataFrame,
        on: Sequence[str],
        between_s: tuple[pl.Expr, pl.Expr],
        *,
        same_day: bool = False,
        include_fixed: bool = False,
    ) -> pl.DataFrame:
        """Pair each of `events` with those of `later` that follow it at its place on some date.

        Both tables have time_s, service, movable, and the columns `on`, which make the place.
        `between_s` is the least and greatest gap, evaluated on `events`. Pairs in which neither is
        movable are left out, unless `include_fixed`. The result has the columns of `events`, those
        of `later` with the prefix `to_`, `gap_s` and `offset_s`.
        """
        places = later.select(on).drop_nulls().unique().with_row_index("place")
        left = _spans(events, places, *between_s)
        right = _spans(later, places, pl.lit(0), pl.lit(0))
        if include_fixed:
            # One search, of all events against all.
            searches = [(left, right)]
        else:
            # Two searches: movable events against all, and fixed events against the movable.
            movable, to_movable = flags(events["movable"]), flags(later["movable"])
            searches = [
                (left.take(movable[left.row]), right),
                (left.take(~movable[left.row]), right.take(to_movable[right.row])),
            ]
        offsets_s = [0] if same_day else list(self._operating_bits)
        matches = [
            self._matching_rows(*search, offset_s) for search in searches for offset_s in offsets_s
        ]
        rows, to_rows, pair_offsets_s = map(np.concatenate, zip(*matches, strict=True))
        pairs = events[rows].hstack(later[to_rows].select(pl.all().name.prefix("to_")))
        gap_s = pl.col("to_time_s") + pl.col("offset_s") - pl.col("time_s")
        return pairs.with_columns(offset_s=pl.Series(pair_offsets_s)).with_columns(gap_s=gap_s)

    def _matching_rows(
        self, left: _Events, right: _Events, offset_s: int
    ) -> tuple[Ints, Ints, Ints]:
        """Pair each `left` event with the `right` events at its place and within its time range.

        `right`'s service day starts `offset_s` later, and both services must run on two such days.
        The result is three arrays: each pair's left row, its right row, and the offset.
        """
        # Skip the events that are too early or late to meet any of the other table, and those whose
        # service never runs with any of its services.
        on_first_day, on_second_day = self._operating_bits[offset_s]
        times_s = right.earliest_s + offset_s
        left = left.take(
            (left.latest_s >= times_s.min(initial=_PLACE_SPAN_S))
            & (left.earliest_s <= times_s.max(initial=-_PLACE_SPAN_S))
            & _runs_with_any(on_first_day, on_second_day, right.service)[left.service]
        )
        right = right.take(
            (times_s >= left.earliest_s.min(initial=_PLACE_SPAN_S))
            & (times_s <= left.latest_s.max(initial=-_PLACE_SPAN_S))
            & _runs_with_any(on_second_day, on_first_day, left.service)[right.service]
        )
        # Sorted searches are faster, so the left is sorted too.
        left, right = (
            each.take(np.argsort(each.place_s + each.earliest_s)) for each in (left, right)
        )
        # `place_s` is a large multiple of the place's number, so a key sorts by place, then time.
        keys = right.place_s + right.earliest_s + offset_s
        first = np.searchsorted(keys, left.place_s + left.earliest_s, side="left")
        counts = (np.searchsorted(keys, left.place_s + left.latest_s, side="right") - first).clip(0)

        # Each left event is paired with `counts` consecutive right ones, starting at `first`.
        lefts = np.repeat(np.arange(len(counts)), counts)
        rights = np.arange(len(lefts)) + (first - offsets(counts)[:-1])[lefts]
        both_run = _both_run(
            on_first_day, on_second_day, left.service[lefts], right.service[rights]
        )
        rows, to_rows = left.row[lefts[both_run]], right.row[rights[both_run]]
        return rows, to_rows, np.full(len(rows), offset_s)


@kernel
def _both_run(on_first_day: Bits, on_second_day: Bits, services: Ints, to_services: Ints) -> Flags:
    """Return for each pair of services whether they run on the two days of some pair of days.

    Both tables have a row for each service, and a bit for each pair of days.
    """
    both_run = np.zeros(len(services), dtype=np.bool_)
    for pair in range(len(services)):
        for byte in range(on_first_day.shape[1]):
            if on_first_day[services[pair], byte] & on_second_day[to_services[pair], byte]:
                both_run[pair] = True
                break
    return both_run


def _as_bits(table: Flags) -> Bits:
    """Return a table with eight flags to a byte, in the layout that `_both_run` is compiled for."""
    return np.ascontiguousarray(np.packbits(table, axis=1))


def _spans(
    events: pl.DataFrame, places: pl.DataFrame, from_s: pl.Expr, until_s: pl.Expr
) -> _Events:
    """Return the events that are at one of `places`, each with the range of times to search.

    The range is from `from_s` to `until_s` after the event.

    `places` numbers each place in its column `place`. That number is multiplied by a span longer
    than any time, so that `place_s` plus a time sorts by place and then by time.
    """
    on = places.drop("place").columns
    spans = (
        events.select(
            *dict.fromkeys([*on, "service"]),
            row=pl.int_range(pl.len()),
            earliest_s=pl.col("time_s") + from_s,
            latest_s=pl.col("time_s") + until_s,
        )
        .join(places, on=on)
        .with_columns(place_s=pl.col("place").cast(pl.Int64) * _PLACE_SPAN_S)
    )
    return _Events(*(ints(spans[name]) for name in _Events._fields))


def _runs_with_any(own_days: Bits, other_days: Bits, other_services: Ints) -> Flags:
    """Return for each service whether it runs on a day on which any of `other_services` does.

    `own_days` and `other_days` have a row for each service, and a bit for each pair of days:
    whether it runs on its own day of that pair, and whether on the other.
    """
    # Merge the other services' bits into one row, and see whose own bits overlap that row.
    is_present = np.bincount(other_services, minlength=len(other_days)) > 0
    return np.asarray((own_days & np.bitwise_or.reduce(other_days[is_present])).any(axis=1))


def _day_pairs_by_offset(feed: Feed, days: Ints) -> dict[int, Ints]:
    """Return the pairs of days whose times may overlap, by the time between their starts.

    `days` count from 1970, and each value is two rows of indices into them. Across a change of the
    clocks, a pair is listed both under its true offset and under a whole number of 24 hours.
    """
    epoch = dt.date(1970, 1, 1)
    starts_s = np.array([day_start_s(epoch + dt.timedelta(int(d)), feed.timezone) for d in days])
    latest_s = int(ints(feed.stop_times["departure_s"].drop_nulls()).max(initial=0))
    max_days_apart = latest_s // DAY_S + 1
    pairs: dict[int, list[tuple[Ints, Ints]]] = defaultdict(list)
    for days_apart in range(-max_days_apart, max_days_apart + 1):
        _, first, second = np.intersect1d(days + days_apart, days, return_indices=True)
        pairs[days_apart * DAY_S].append((first, second))
        true_offsets_s = starts_s[second] - starts_s[first]
        for offset_s in set(true_offsets_s.tolist()) - {days_apart * DAY_S}:
            chosen = true_offsets_s == offset_s
            pairs[offset_s].append((first[chosen], second[chosen]))
    return {offset_s: np.concatenate(pairs[offset_s], axis=1) for offset_s in sorted(pairs)}
