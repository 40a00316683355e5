"""The overlap problem of one day, and what counts as an answer to it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.day import Day
from regen_model.optimisers.pairs.meetings import MEETINGS
from regen_model.rules.table import (
    FIXED,
    WINDOWS,
    Rules,
    broken_windows,
    restricted_run_and_dwell_ends,
    shift_table,
)
from regen_model.runtime.tables import Flags, Ints, Schema, conform, ints

EVENTS: Schema = {"event": pl.Int64, "trip": pl.Int64, "time_s": pl.Int64}


class ModelSize(NamedTuple):
    """How many binary variables, constraints and continuous variables a model has."""

    binaries: int
    constraints: int
    continuous: int


@dataclass(frozen=True)
class OverlapProblem:
    """Shift the events within the windows so that the meetings overlap most.

    An event may move only if it has a `shift` window.
    """

    events: pl.DataFrame
    windows: pl.DataFrame
    meetings: pl.DataFrame
    # Whether some runs and dwells are held at their published lengths, because the rules let them
    # change only in steps or a whole pattern at a time. A solver's bound is then not valid for all
    # timetables within the rules.
    held: bool = False


@dataclass(frozen=True)
class OverlapSolution:
    """The best shifts found. No timetable within the rules overlaps more than `bound_s`."""

    shifts: pl.DataFrame
    status: Literal["optimal", "time_limit"]
    overlap_s: int
    bound_s: int
    # The size of the model in the form that was chosen.
    binaries: int
    constraints: int
    continuous: int
    # Branch-and-bound nodes, over all calls of the solver.
    nodes: int
    seconds: float
    findings: tuple[Finding, ...] = ()
    # Whether its time ran out on a machine that was busy with other work.
    short_of_cpu: bool = False


def build_overlap_problem(day: Day, rules: Rules, meetings: pl.DataFrame) -> OverlapProblem:
    """Return a day's overlap problem: its events, the rules' windows on them, and its meetings.

    The rules may let a run or dwell take only listed times, or change only together with those of
    other trips. The model cannot express either, so such a run or dwell keeps its published length.
    """
    # Once flattened, call c's arrival is event 2c and its departure is event 2c + 1.
    times = np.column_stack([ints(day.calls["arrival_s"]), ints(day.calls["departure_s"])])
    events = pl.DataFrame(
        {
            "event": np.arange(times.size),
            "trip": np.repeat(ints(day.calls["trip"]), 2),
            "time_s": times.ravel(),
        },
        schema=EVENTS,
    )
    held_events = restricted_run_and_dwell_ends(day, rules)
    held = pl.col("family").is_in(["run", "dwell"]) & pl.col("to_event").is_in(held_events)
    # `gap_s` is the published time between a window's events. Both limits at that hold it there.
    windows = rules.windows.with_columns(
        pl.when(held).then("gap_s").otherwise(name).alias(name) for name in ("low_s", "high_s")
    )
    return OverlapProblem(
        events, conform(windows, WINDOWS), conform(meetings, MEETINGS), held=len(held_events) > 0
    )


def build_solution(
    shifts: Ints,
    overlap_s: int,
    bound_s: int,
    size: ModelSize,
    nodes: int,
    seconds: float,
) -> OverlapSolution:
    """Return a solution with these figures, and the status and findings that follow from them.

    `shifts` is by event, `bound_s` is the overlap that no timetable exceeds, and `nodes` counts the
    solver's branch-and-bound nodes.
    """
    proven = overlap_s >= bound_s
    findings: tuple[Finding, ...] = ()
    if not proven and not shifts.any():
        message = "The overlap model found nothing better than the published timetable."
        findings = (Finding("warning", "overlap_not_improved", message),)
    return OverlapSolution(
        shift_table(shifts),
        "optimal" if proven else "time_limit",
        overlap_s,
        bound_s,
        *size,
        nodes,
        seconds,
        findings,
    )


def movable_events(problem: OverlapProblem) -> Flags:
    """Return for each event (an arrival or a departure) whether it may move.

    It may if the rules have a `shift` window for it, which says how far.
    """
    movable = np.zeros(problem.events.height, dtype=np.bool_)
    limited = ints(problem.windows.filter(pl.col("family") == "shift")["to_event"])
    movable[limited[limited != FIXED]] = True
    return movable


def is_feasible(problem: OverlapProblem, shifts: Ints) -> bool:
    """Return whether the shifts keep every window, and move only events that may move.

    In every meeting, the middle of the arriving train's dwell must also come no earlier than that
    of the leaving train's. That is the paper's (5) or (23).
    """
    # By call: the shifts of its arrival (an even event) and its departure (the next, odd one).
    # Their sum is twice the shift of the middle of its dwell, which avoids half seconds.
    double_midpoint = shifts[0::2] + shifts[1::2]
    double_midpoint_gap_s = (
        ints(problem.meetings["double_midpoint_gap_s"])
        + double_midpoint[ints(problem.meetings["arriving_call"])]
        - double_midpoint[ints(problem.meetings["leaving_call"])]
    )
    return not (
        (double_midpoint_gap_s < 0).any()
        or broken_windows(problem.windows, shifts).any()
        or shifts[~movable_events(problem)].any()
    )
