"""Meetings of an accelerating and a braking phase, and their overlap."""

import numpy as np
import polars as pl

from regen_model.optimisers.pairs.closest_trains import Pairs
from regen_model.optimisers.pairs.phases import Phases
from regen_model.runtime.tables import Ints, Schema, conform, ints

MEETINGS: Schema = {
    # "right" for the paper's (5)-(12), "left" for (23)-(30). Either way the earlier train leaves.
    "side": pl.String,
    "leaving_call": pl.Int64,
    "arriving_call": pl.Int64,
    # From the start of the acceleration to the end of the braking: the paper's a - d.
    "gap_s": pl.Int64,
    # Twice the time from the middle of the leaving train's dwell to the middle of the other's.
    "double_midpoint_gap_s": pl.Int64,
    # The robust phase lengths, the paper's lower alpha and beta, in whole seconds.
    "accelerating_s": pl.Int64,
    "braking_s": pl.Int64,
}


def list_meetings(pairs: Pairs, phases: Phases) -> pl.DataFrame:
    """Return MEETINGS: the pairs of trains whose acceleration and braking both last 1 s or more."""
    leaving = phases.phases.select("accelerating_s", leaving_call="from_call")
    arriving = phases.phases.select("braking_s", arriving_call="to_call")
    meetings = (
        pairs.pairs.join(leaving, on="leaving_call", maintain_order="left")
        .join(arriving, on="arriving_call", maintain_order="left")
        .filter(pl.col("accelerating_s") > 0, pl.col("braking_s") > 0)
    )
    return conform(meetings, MEETINGS)


def overlaps_s(meetings: pl.DataFrame, shifts: Ints) -> Ints:
    """Return for how long, in each meeting, one train accelerates while the other brakes.

    `shifts` moves the day's events. Call c's arrival is event 2c, and its departure 2c + 1.
    """
    gap_s = (
        ints(meetings["gap_s"])
        + shifts[2 * ints(meetings["arriving_call"])]
        - shifts[2 * ints(meetings["leaving_call"]) + 1]
    )
    return overlap_at_gap_s(gap_s, ints(meetings["accelerating_s"]), ints(meetings["braking_s"]))


def overlap_at_gap_s(gap_s: Ints, accelerating_s: Ints, braking_s: Ints) -> Ints:
    """Return the overlap when the braking ends `gap_s` after the acceleration starts.

    It is a trapezoid: as the gap grows it rises, stays at the shorter phase's length, and falls.
    """
    start_s = np.maximum(0, gap_s - braking_s)
    end_s = np.minimum(accelerating_s, gap_s)
    return np.asarray(np.maximum(0, end_s - start_s))
