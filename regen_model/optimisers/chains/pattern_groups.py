"""Which trips of a kept pattern can be re-timed together, and which can only slide."""

import polars as pl

from regen_model.rules.table import Rules
from regen_model.runtime.tables import Ints
from regen_model.train.runs import TrainRuns

# The pattern or the series of a trip that is in none.
NO_GROUP = -1


def group_trips(runs: TrainRuns, rules: Rules, leader: Ints) -> pl.DataFrame:
    """Return each `trip` with its `pattern`, its `series`, and whether it `moves_with_pattern`.

    The trips of a pattern share their run and dwell times, and those of a series keep even
    intervals. `leader` gives the run that each run is coupled to, which is mostly itself. One move
    can re-time a whole pattern only if the runs of its trips correspond, and none is coupled to a
    run of another pattern. Otherwise each of its trips can only shift as a whole. A series counts
    only if at least two of its trips have runs that follow no other.
    """
    table = runs.runs.with_row_index("run").join(
        rules.groups, on="trip", how="left", maintain_order="left"
    )
    table = table.with_columns(
        pl.col("pattern", "series").fill_null(NO_GROUP),
        position=pl.col("from_call") - pl.col("from_call").first().over("trip"),
    )
    # Row r of this table is the run that run r moves with.
    leaders = table[leader]
    table = table.with_columns(
        is_follower=pl.col("run") != leaders["run"],
        matches_leader=pl.all_horizontal(
            pl.col(name) == leaders[name] for name in ("pattern", "position")
        ),
        leader_trip=leaders["trip"],
    )
    trips = table.group_by("trip").agg(
        pl.col("pattern", "series").first(),
        "position",
        matches_one_trip=pl.col("matches_leader").all() & (pl.col("leader_trip").n_unique() == 1),
        has_own_runs=~pl.col("is_follower").all(),
    )
    # True of a pattern if its trips' runs start at the same positions, and each trip moves with
    # just one trip (itself or another) of that pattern, run for run.
    runs_correspond = pl.col("matches_one_trip").all() & (pl.col("position").n_unique() == 1)
    is_real_series = pl.col("has_own_runs").sum().over("series") > 1
    return trips.select(
        "trip",
        "pattern",
        series=pl.when(is_real_series).then("series").otherwise(NO_GROUP),
        moves_with_pattern=runs_correspond.over("pattern") & (pl.col("pattern") != NO_GROUP),
    )
