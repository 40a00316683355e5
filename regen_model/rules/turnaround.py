"""The rule between two trips of one train."""

import polars as pl

from regen_model.network.transfers import list_turnarounds
from regen_model.rules.scope import Scope, events, windows

GAP_S = pl.col("gap_s")
_LEAST_S = pl.max_horizontal("min_turnaround_s", "to_min_turnaround_s")
_COLUMNS = ("block_id", "station", "min_turnaround_s", "dwell_s", "start_s")
# How far the next trip of a listed pair is looked for, which settles the day it runs on.
_LISTED_WITHIN_S = (pl.lit(-4 * 3600), pl.lit(20 * 3600 - 1))


def turnaround_windows(scope: Scope) -> pl.DataFrame:
    """(34): from one trip's last arrival to the next one's first departure, min_turnaround_s.

    The paper measures from last departure to first arrival. That keeps the same least time
    wherever the feed has the first trip leave before the second arrives. Where the two trips
    instead give the same times for their common call, they go on doing so.
    """
    calls = scope.calls.with_columns(
        dwell_s=pl.col("departure_s") - pl.col("arrival_s"),
        start_s=pl.col("departure_s").first().over("trip"),
    )
    ends = events(calls.filter("last"), "arrival", *_COLUMNS)
    starts = events(calls.filter("first"), "departure", *_COLUMNS)
    listed = list_turnarounds(scope.feed, scope.network, scope.settings)
    by_operator = listed.filter("by_operator")

    blocks = _of_blocks(scope, ends, starts).join(by_operator, on=["trip", "to_trip"], how="anti")
    inferred = _at_terminals(
        scope,
        ends.join(by_operator, on="trip", how="anti"),
        starts.join(by_operator, left_on="trip", right_on="to_trip", how="anti"),
    )
    given = scope.neighbours.join(
        ends.join(listed.rename({"to_trip": "next_trip"}), on="trip"),
        starts.with_columns(next_trip="trip"),
        ["next_trip"],
        _LISTED_WITHIN_S,
    )
    pairs = pl.concat([blocks, inferred, given], how="diagonal").filter(
        pl.col("trip") != pl.col("to_trip")
    )
    least_s = pl.coalesce("min_s", _LEAST_S)
    return pl.concat(
        [
            windows("turnaround", pairs, least_s, pl.col("max_s")),
            windows("turnaround", _between_calls(pairs), least_s),
            windows("turnaround", _common_calls(pairs), GAP_S, GAP_S),
        ]
    )


def _reach_s(scope: Scope, starts: pl.DataFrame) -> pl.Expr:
    dwells_s = pl.col("dwell_s") + pl.lit(starts["dwell_s"].max())
    return dwells_s + scope.greatest("min_turnaround_s") + scope.closing_s


def _of_blocks(scope: Scope, ends: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    since_start_s = pl.col("start_s") - pl.col("time_s")
    window = (since_start_s, _reach_s(scope, starts))
    return scope.neighbours.join(ends, starts, ["block_id"], window, same_day=True)


def _at_terminals(scope: Scope, ends: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """Without blocks, every pair that could be one train, first in, first out among them."""
    unblocked = pl.col("block_id").is_null()
    window = (pl.lit(0), _reach_s(scope, starts))
    return scope.neighbours.join(
        ends.filter(unblocked), starts.filter(unblocked), ["station"], window
    )


def _between_calls(pairs: pl.DataFrame) -> pl.DataFrame:
    return pairs.with_columns(
        event=pl.col("event") + 1,
        to_event=pl.col("to_event") - 1,
        gap_s=GAP_S - pl.col("dwell_s") - pl.col("to_dwell_s"),
    ).filter(GAP_S >= 0)


def _common_calls(pairs: pl.DataFrame) -> pl.DataFrame:
    """Validators accept overlapping trips in a block only if both times of the call agree."""
    common = pairs.filter(
        pl.col("block_id") == pl.col("to_block_id"),
        GAP_S > 0,
        GAP_S.eq(pl.col("dwell_s")),
        GAP_S.eq(pl.col("to_dwell_s")),
    ).with_columns(gap_s=0)
    arrivals = common.with_columns(to_event=pl.col("to_event") - 1)
    return pl.concat([arrivals, common.with_columns(event=pl.col("event") + 1)])
