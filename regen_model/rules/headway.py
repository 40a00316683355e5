"""The rules between trains on one track: headway and platform clearance."""

import polars as pl

from regen_model.rules.scope import Scope, events, windows

_TRACK = ("station", "next_station")


def headway_windows(scope: Scope) -> pl.DataFrame:
    """(35): departures onto a track, and arrivals off it, keep their order and min_headway_s.

    Trains published for the same second have no known order, so neither may pass the other.
    """
    columns = (*_TRACK, "min_headway_s")
    reach_s = pl.lit(scope.greatest("min_headway_s") + scope.closing_s)
    onto = events(scope.calls.filter(~pl.col("last")), "departure", *columns)
    off = events(_arriving(scope, *columns), "arrival", *columns)
    pairs = pl.concat(
        scope.neighbours.join(e, e, _TRACK, (pl.lit(0), reach_s)) for e in (onto, off)
    )
    return windows("headway", pairs, pl.max_horizontal("min_headway_s", "to_min_headway_s", 1))


def clearance_windows(scope: Scope) -> pl.DataFrame:
    """From a departure to any later train's arrival from the same track: min_clearance_s."""
    calls = _arriving(scope, *_TRACK)
    columns = (*_TRACK, "min_clearance_s", "call")
    since_arrival_s = (pl.col("arrival_s") - pl.col("departure_s")).alias("since_arrival_s")
    pairs = scope.neighbours.join(
        events(calls, "departure", *columns, since_arrival_s),
        events(calls, "arrival", *columns),
        _TRACK,
        (pl.col("since_arrival_s"), pl.lit(scope.greatest("min_clearance_s") + scope.closing_s)),
    ).filter(pl.col("call") != pl.col("to_call"))
    return windows("clearance", pairs, pl.max_horizontal("min_clearance_s", "to_min_clearance_s"))


def _arriving(scope: Scope, *of_track: str) -> pl.DataFrame:
    """Calls that a train arrives at, with some columns taken from the call before."""
    return scope.calls.with_columns(pl.col(of_track).shift(1)).filter(~pl.col("first"))
