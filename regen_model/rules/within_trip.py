"""The rules within one trip: shift, run time, dwell and journey time."""

import polars as pl

from regen_model.network.day import Day
from regen_model.rules.context import (
    ARRIVAL,
    DEPARTURE,
    DWELL_S,
    GAP_S,
    NEXT_ARRIVAL,
    RUN_S,
    RuleContext,
    call_events,
    make_windows,
)
from regen_model.rules.table import FIXED
from regen_model.train.runs import TrainRuns

# The limits of a dwell and of a journey, whose published time is GAP_S. A dwell keeps at least a
# second, since one cut to nothing would be read as hidden in the run before.
SHORTEST_DWELL_S = pl.max_horizontal(GAP_S - pl.col("dwell_shorter_s"), "min_dwell_s", 1)
LONGEST_DWELL_S = pl.when(GAP_S > 0).then(GAP_S + pl.col("dwell_longer_s")).otherwise(GAP_S)
SHORTEST_JOURNEY_S = GAP_S - pl.col("journey_shorter_s")
LONGEST_JOURNEY_S = GAP_S + pl.col("journey_longer_s")


def shift_windows(context: RuleContext) -> pl.DataFrame:
    """Keep each event within max_shift_s of its published time, and not before 00:00:00."""
    calls = context.calls.filter("movable")
    times = pl.concat(call_events(calls, kind, "max_shift_s") for kind in ("arrival", "departure"))
    # A window limits the gap between two events. FIXED stands for an event that never moves, here
    # 00:00:00, so the gap from it is simply the time of day.
    pairs = times.with_columns(event=FIXED, to_event="event", gap_s="time_s")
    shift_s = pl.col("max_shift_s")
    return make_windows("shift", pairs, (GAP_S - shift_s).clip(0), GAP_S + shift_s)


def early_departure_windows(context: RuleContext) -> pl.DataFrame:
    """Keep each departure from moving more than early_departure_s earlier.

    With keep_printed_minute, it may not move into an earlier minute either.
    """
    calls = context.calls.filter("movable", ~pl.col("last"), ~pl.col("passing") | pl.col("first"))
    # How much earlier the train may leave, or null if neither setting limits that.
    early_s = pl.min_horizontal(
        "early_departure_s", pl.when("keep_printed_minute").then(pl.col("departure_s") % 60)
    )
    # FIXED stands for an event that never moves, here 00:00:00, so the gap is the time of day.
    pairs = calls.filter(early_s.is_not_null()).with_columns(
        event=FIXED, to_event=DEPARTURE, gap_s="departure_s"
    )
    return make_windows("early_departure", pairs, GAP_S - early_s)


def run_windows(context: RuleContext, day: Day, runs: TrainRuns) -> pl.DataFrame:
    """Keep each run's change within run_shorter_s and run_longer_s: the paper's constraint (31).

    A run is never shortened below run_margin times the fastest run, plus any hidden dwell. That is
    a dwell which the feed counts in the run, by giving the next call one time for arrival and
    departure.

    A run keeps its time if one end has no published time, or if it is not `driven`: it has no
    length, or a time that no train could keep. A run through passing points, where the train has a
    time but does not stop, may only grow, and only after the last of them.
    """
    # A run through passing points is several rows of calls. Its figures go to the last of them.
    run_figures = runs.runs.select(
        "fastest_s",
        "driven",
        call=day.calls["network_call"].gather(runs.runs["to_call"] - 1),
        hidden_s=pl.when("hides_dwell").then(runs.settings.hidden_dwell_s).otherwise(0),
    )
    pairs = (
        context.calls.with_columns(
            event=DEPARTURE,
            to_event=NEXT_ARRIVAL,
            gap_s=RUN_S,
            timed=pl.col("timed") & pl.col("timed").shift(-1),
        )
        .filter("movable", ~pl.col("last"))
        .join(run_figures, on="call", how="left", maintain_order="left")
    )
    may_change = pl.col("timed") & pl.col("driven").fill_null(False)
    floor_s = (pl.col("run_margin") * pl.col("fastest_s")).ceil() + pl.col("hidden_s")
    shortest_s = pl.max_horizontal(GAP_S - pl.col("run_shorter_s"), floor_s.cast(pl.Int64))
    return make_windows(
        "run",
        pairs,
        pl.when(may_change & ~pl.col("passing")).then(shortest_s).otherwise(GAP_S),
        pl.when(may_change).then(GAP_S + pl.col("run_longer_s")).otherwise(GAP_S),
    )


def dwell_windows(context: RuleContext) -> pl.DataFrame:
    """Keep each dwell's change within dwell_shorter_s and dwell_longer_s. A zero stays zero.

    This is the paper's constraint (32). The dwell at a trip's first or last call is part of the
    train's layover at the terminal. It may be cut by journey_longer_s if that is more, so that a
    journey can grow into it. The rules between trips still keep the least turn-around, and a
    through train's dwell.
    """
    allowance_s = pl.col("journey_longer_s").first().over("trip")
    shorter_s = (
        pl.when(pl.col("first") | pl.col("last"))
        .then(pl.max_horizontal("dwell_shorter_s", allowance_s))
        .otherwise("dwell_shorter_s")
    )
    pairs = context.calls.filter("movable").with_columns(
        event=ARRIVAL, to_event=DEPARTURE, gap_s=DWELL_S, dwell_shorter_s=shorter_s
    )
    return make_windows("dwell", pairs, SHORTEST_DWELL_S, LONGEST_DWELL_S)


def journey_windows(context: RuleContext) -> pl.DataFrame:
    """Keep each journey's change within journey_shorter_s and journey_longer_s.

    A journey lasts from a trip's first departure to its last arrival. This is the paper's
    constraint (36).
    """
    calls = context.calls.filter("movable")
    ends = calls.filter("last").select(to_event=ARRIVAL, end_s="arrival_s")
    pairs = (
        calls.filter("first")
        .hstack(ends)
        .with_columns(event=DEPARTURE, gap_s=pl.col("end_s") - pl.col("departure_s"))
    )
    return make_windows("journey", pairs, SHORTEST_JOURNEY_S, LONGEST_JOURNEY_S)
