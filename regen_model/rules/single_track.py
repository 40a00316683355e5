"""The rule for opposing trains on a single track."""

import polars as pl

from regen_model.network.selectors import Selectors
from regen_model.rules.scope import DEPARTURE, Scope, windows
from regen_model.rules.table import WINDOWS


def single_track_windows(scope: Scope) -> pl.DataFrame:
    """A train enters a stretch at least margin_s after an opposing one, ahead of it, has left."""
    select = Selectors(scope.network)
    found = [pl.DataFrame(schema=dict(WINDOWS))]
    for number, stretch in enumerate(scope.settings.single_track, 1):
        directions = select.single_track(stretch, f"rules.single_track, row {number}")
        passages = _passages(scope.calls, directions)
        pairs = scope.neighbours.join(
            passages.with_columns(-pl.col("direction"), event="leaves", time_s="leaves_s"),
            passages.with_columns(event="enters", time_s="enters_s"),
            ["direction"],
            (pl.col("enters_s") - pl.col("leaves_s"), pl.lit(stretch.margin_s + scope.closing_s)),
        ).filter(pl.col("trip") != pl.col("to_trip"))
        found.append(windows("single_track", pairs, pl.lit(stretch.margin_s)))
    return pl.concat(found)


def _passages(calls: pl.DataFrame, directions: dict[int, int]) -> pl.DataFrame:
    direction = pl.col("track").replace_strict(directions, default=0, return_dtype=pl.Int64)
    return (
        calls.with_columns(direction=direction.fill_null(0), due_s=pl.col("arrival_s").shift(-1))
        .with_columns(passage=pl.col("direction").rle_id())
        .filter(pl.col("direction") != 0)
        .group_by("passage", maintain_order=True)
        .agg(
            pl.col("trip", "service", "movable", "direction").first(),
            enters=DEPARTURE.first(),
            enters_s=pl.col("departure_s").first(),
            leaves=DEPARTURE.last() + 1,
            leaves_s=pl.col("due_s").last(),
        )
    )
