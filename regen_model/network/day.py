"""One service day's trips, numbered on their own, and which of them may move."""

from dataclasses import dataclass

import polars as pl

from regen_model.tables import Schema

DAY_CALLS: Schema = {
    # Numbered from 0, trip after trip. Event 2 * call is the arrival, 2 * call + 1 the departure.
    "call": pl.Int64,
    "trip": pl.Int64,
    "movable": pl.Boolean,
    "arrival_s": pl.Int64,
    "departure_s": pl.Int64,
    "first": pl.Boolean,
    "last": pl.Boolean,
}


@dataclass(frozen=True)
class Day:
    """The calls of one service day."""

    calls: pl.DataFrame
