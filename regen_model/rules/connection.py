"""The rule for passengers who change trains."""

import polars as pl

from regen_model.network.transfers import (
    NAMED_WITHIN_S,
    TIMED_WITHIN_S,
    calls_of_other_modes,
    list_connections,
)
from regen_model.rules.scope import Scope, events, windows
from regen_model.rules.table import FIXED

_COLUMNS = ("row", "stop_id", "route_id", "trip_id", "next_station", "picks_up")


def connection_windows(scope: Scope) -> pl.DataFrame:
    """(33): every change between routes that could be made still can, with buses too.

    Where the walking time is not given, a change keeps its gap up to min_transfer_s. A timed
    transfer keeps its published gap.
    """
    changes = list_connections(scope.feed, scope.network, scope.settings)
    others = calls_of_other_modes(scope.feed, scope.network, changes).with_columns(
        service=scope.neighbours.service_number(), movable=False, call=FIXED
    )
    rail = scope.calls.join(scope.feed.stop_times["row", "picks_up"], on="row")
    calls = pl.concat([rail, others], how="diagonal_relaxed")
    arrivals = (
        events(calls.filter(~pl.col("first")), "arrival", *_COLUMNS)
        .join(changes, left_on="stop_id", right_on="from_stop_id")
        .filter(_matches("from_route_id", "route_id"), _matches("from_trip_id", "trip_id"))
        .rename({"to_route_id": "onto_route", "to_trip_id": "onto_trip"})
        .with_columns(stop_id="to_stop_id")
        .drop("to_stop_id")
    )
    least_s = pl.coalesce("min_s", scope.settings.min_transfer_s)
    reach_s = pl.max_horizontal(
        pl.coalesce("max_s", least_s + scope.closing_s),
        pl.col("timed") * TIMED_WITHIN_S,
        pl.col("named") * NAMED_WITHIN_S,
    )
    possible_from_s = pl.when("named").then(0).otherwise(pl.col("min_s").fill_null(0))
    pairs = scope.neighbours.join(
        arrivals,
        events(calls.filter(~pl.col("last")), "departure", *_COLUMNS),
        ["stop_id"],
        (possible_from_s, reach_s),
    ).filter(
        _matches("onto_route", "to_route_id"),
        _matches("onto_trip", "to_trip_id"),
        pl.col("trip_id") != pl.col("to_trip_id"),
        (pl.col("route_id") != pl.col("to_route_id"))
        | pl.coalesce("onto_route", "onto_trip").is_not_null(),
    )

    gap_s = pl.col("gap_s")
    # The first of each service, since any of them may be the first on some date.
    onward = ("change", "row", "to_route_id", "to_next_station", "to_service")
    first_s = gap_s.filter("to_picks_up").min().over(*onward, "offset_s")
    waits = pl.col("timed") & (gap_s == first_s).fill_null(False)
    return windows(
        "connection",
        pairs,
        pl.when(waits).then(gap_s).otherwise(least_s),
        pl.when(waits).then(gap_s).otherwise("max_s"),
    )


def _matches(selector: str, column: str) -> pl.Expr:
    return pl.col(selector).is_null() | (pl.col(selector) == pl.col(column))
