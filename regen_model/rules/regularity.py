"""The rules that keep a timetable regular: shared patterns, and even intervals."""

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from regen_model.findings import Finding
from regen_model.network.calendar import rail_days
from regen_model.network.patterns import trip_patterns
from regen_model.network.rule_tables import period_number
from regen_model.rules.context import (
    ARRIVAL,
    DEPARTURE,
    DWELL_S,
    GAP_S,
    NEXT_ARRIVAL,
    RUN_S,
    RuleContext,
    make_windows,
)
from regen_model.rules.table import GROUPS, WINDOWS
from regen_model.runtime.tables import conform, ints


def regularity_rules(context: RuleContext) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """Return the `pattern` and `interval` windows, the GROUPS of trips, and any warning.

    Trips share a pattern if they have the same stops, run times and dwells. They must change alike,
    which no window can say, so they form a group. If one of them cannot move, windows keep the
    others' pattern as published. Both rules hold on every day type on which a movable trip runs.
    """
    first_calls = context.calls.filter("first", pl.col("keep_patterns") | pl.col("keep_intervals"))
    if first_calls.is_empty():
        return pl.DataFrame(schema=dict(WINDOWS)), pl.DataFrame(schema=dict(GROUPS)), []
    day_types = rail_days(context.feed, context.network).select(service_id="services").unique()
    trips = (
        first_calls.join(trip_patterns(context.calls), on="trip")
        .with_columns(period=period_number(context.settings, pl.col("departure_s")))
        .join(day_types.with_row_index("day_type").explode("service_id"), on="service_id")
        .filter(pl.col("movable").any().over("day_type"))
        .sort("departure_s", "trip")
    )
    same_pattern = ["day_type", "pattern", "period"]
    with_patterns = trips.filter("keep_patterns")
    shares_with_fixed = ~pl.col("movable").all().over(same_pattern)
    held_trips = with_patterns.filter("movable", shares_with_fixed)["trip"].unique()
    # Pairing each trip with the first of its pattern is enough to join them all in one group.
    pattern_pairs = with_patterns.filter("movable").select(
        "trip", other=pl.col("trip").first().over(same_pattern)
    )

    interval_pairs = _evenly_spaced_pairs(trips.filter("keep_intervals"))
    windows = pl.concat(
        [
            _pattern_windows(context, held_trips),
            _interval_windows(context, interval_pairs["trip", "other"].unique()),
        ]
    )
    series_pairs = interval_pairs.filter("movable", "other_movable")["trip", "other"]
    groups = _group_trips(len(context.network.trips), pattern_pairs, series_pairs)
    if held_trips.is_empty():
        return windows, groups, []
    message = (
        f"{len(held_trips):,} trips keep their runs and dwells, as they share a pattern with trips "
        "that may not move. rules.periods lets a part of the day have patterns of its own"
    )
    return windows, groups, [Finding("warning", "patterns_held", message)]


def _evenly_spaced_pairs(trips: pl.DataFrame) -> pl.DataFrame:
    """Return each `trip` that follows an `other` at an even interval, if either is movable.

    `trips` are in order of departure. Among those of one route with the same stops, an interval is
    even if it equals the one before it or the one after.
    """
    # Trips with the same `way` have the same stops.
    series = ["day_type", "route_id", "way"]
    gap_s = pl.col("departure_s").diff()
    even = (gap_s > 0) & ((gap_s == gap_s.shift(1)) | (gap_s == gap_s.shift(-1)))
    return trips.with_columns(
        even=even.over(series),
        other=pl.col("trip").shift().over(series),
        other_movable=pl.col("movable").shift().over(series),
    ).filter("even", pl.col("movable") | pl.col("other_movable"))


def _pattern_windows(context: RuleContext, trips: pl.Series) -> pl.DataFrame:
    """Keep each run and each intermediate dwell of these trips as published.

    Each gets a window whose least and greatest time are both the published one, GAP_S.
    """
    calls = context.calls.filter(pl.col("trip").is_in(trips.implode()))
    runs = calls.select("last", event=DEPARTURE, to_event=NEXT_ARRIVAL, gap_s=RUN_S)
    dwells = calls.filter(~pl.col("first")).select(
        "last", event=ARRIVAL, to_event=DEPARTURE, gap_s=DWELL_S
    )
    return make_windows("pattern", pl.concat([runs, dwells]).filter(~pl.col("last")), GAP_S, GAP_S)


def _interval_windows(context: RuleContext, pairs: pl.DataFrame) -> pl.DataFrame:
    """Keep the time from each pair's `other` to its `trip` as published, at every stop.

    `other` is the trip ahead. The two have the same stops, so their calls are matched by position.
    """
    calls = context.calls.select(
        "trip",
        "first",
        "last",
        "arrival_s",
        "departure_s",
        arrival=ARRIVAL,
        departure=DEPARTURE,
        position=pl.int_range(pl.len()).over("trip"),
    )
    call_pairs = pairs.join(calls, on="trip").join(
        calls, left_on=["other", "position"], right_on=["trip", "position"], suffix="_ahead"
    )
    arrivals = call_pairs.filter(~pl.col("first")).select(
        event="arrival_ahead",
        to_event="arrival",
        gap_s=pl.col("arrival_s") - pl.col("arrival_s_ahead"),
    )
    departures = call_pairs.filter(~pl.col("last")).select(
        event="departure_ahead",
        to_event="departure",
        gap_s=pl.col("departure_s") - pl.col("departure_s_ahead"),
    )
    return make_windows("interval", pl.concat([arrivals, departures]), GAP_S, GAP_S)


def _group_trips(
    trip_count: int, pattern_pairs: pl.DataFrame, series_pairs: pl.DataFrame
) -> pl.DataFrame:
    """Return the GROUPS of trips that must change alike, leaving out trips that are alone.

    Both tables are pairs of a `trip` and an `other`. Trips that a chain of pairs connects are one
    group. Trips with the same `pattern` number change their runs and dwells alike. Those with the
    same `series` number, which only `series_pairs` connect, also shift together.
    """

    def components(pairs: pl.DataFrame) -> pl.Series:
        """Return a number for each trip, which is the same for trips that the pairs connect."""
        edges = (np.ones(len(pairs), np.bool_), (ints(pairs["trip"]), ints(pairs["other"])))
        _, labels = connected_components(coo_array(edges, (trip_count, trip_count)), directed=False)
        return pl.Series(labels)

    trips = pl.DataFrame(
        {
            "pattern": components(pl.concat([pattern_pairs, series_pairs])),
            "series": components(series_pairs),
        }
    )
    return conform(trips.with_row_index("trip").filter(pl.len().over("pattern") > 1), GROUPS)
