"""The paper's objective (4) and constraints (5) to (36) as printed: the literal form, in Pyomo.

Times are written as shifts from the published timetable. A right pair's (5)-(12) and a left
pair's (23)-(30) are the same inequalities once the trains are named by what they do: one leaves
at d and accelerates for alpha, the other arrives at a after braking for beta.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyomo.environ as pyo

from regen_model.optimisers.overlap.constraint_family import add_family
from regen_model.optimisers.overlap.problem import ModelSize, OverlapProblem, movable_events
from regen_model.rules.table import FIXED, NO_LIMIT_S, shift_difference_limits

BIG_M = 1000
EPSILON = 0.005


class PairTerms(NamedTuple):
    """The terms of one meeting's constraints."""

    a_minus_d: Any
    # Twice the time from the middle of the leaving train's dwell to the middle of the other's.
    double_midpoint_gap: Any
    alpha: int
    beta: int
    big_m: int
    # The variables: sigma, the seconds of overlap, and lambda, whether there is any.
    overlap: Any
    overlaps: Any


def keeps_order(pair: PairTerms) -> Any:
    """Keep the middle of the arriving train's dwell from coming before the leaving train's.

    This is the paper's (5) and (23). The gap is twice the time between the two middles.
    """
    return pair.double_midpoint_gap >= 0


def brakes_in_time(pair: PairTerms) -> Any:
    """If the phases overlap, the braking must start before the acceleration ends.

    The paper's (6), (24): a - d + epsilon <= alpha + beta + M (1 - lambda). One train departs at d
    and accelerates for alpha seconds. The other brakes for beta and arrives at a. The large M lifts
    the limit when lambda (`overlaps`) is 0, and epsilon makes it strict.
    """
    return pair.a_minus_d + EPSILON <= pair.alpha + pair.beta + pair.big_m * (1 - pair.overlaps)


def leaves_in_time(pair: PairTerms) -> Any:
    """If the phases overlap, the accelerating train must depart before the braking one arrives.

    The paper's (7), (25): d - a + epsilon <= M (1 - lambda), for the departure d and the arrival a.
    The large M lifts the limit when lambda (`overlaps`) is 0, and epsilon makes it strict.
    """
    return EPSILON - pair.a_minus_d <= pair.big_m * (1 - pair.overlaps)


def within_acceleration(pair: PairTerms) -> Any:
    """Limit the overlap to alpha, the acceleration's length, or to 0 if `overlaps` is 0.

    The paper's (9), (27): sigma <= alpha lambda.
    """
    return pair.overlap <= pair.alpha * pair.overlaps


def within_braking(pair: PairTerms) -> Any:
    """Limit the overlap to beta, the braking's length, or to 0 if `overlaps` is 0.

    The paper's (10), (28): sigma <= beta lambda.
    """
    return pair.overlap <= pair.beta * pair.overlaps


def after_braking_starts(pair: PairTerms) -> Any:
    """Limit the overlap to the time from the braking's start to the acceleration's end.

    The paper's (11), (29): sigma <= d - a + alpha + beta + M (1 - lambda). One train departs at d
    and accelerates for alpha seconds. The other brakes for beta and arrives at a. The large M lifts
    the limit when lambda (`overlaps`) is 0, which means that the phases do not overlap.
    """
    slack = pair.big_m * (1 - pair.overlaps)
    return pair.overlap <= pair.alpha + pair.beta - pair.a_minus_d + slack


def before_braking_ends(pair: PairTerms) -> Any:
    """Limit the overlap to the time from one train's departure, d, to the other's arrival, a.

    The paper's (12), (30): sigma <= a - d + M (1 - lambda). The large M lifts the limit when lambda
    (`overlaps`) is 0, which means that the phases do not overlap.
    """
    return pair.overlap <= pair.a_minus_d + pair.big_m * (1 - pair.overlaps)


PAIR_FAMILIES: tuple[Callable[[PairTerms], Any], ...] = (
    keeps_order,
    brakes_in_time,
    leaves_in_time,
    within_acceleration,
    within_braking,
    after_braking_starts,
    before_braking_ends,
)


def rule_windows(windows: pl.DataFrame, shift: list[Any]) -> list[Any]:
    """(31)-(36) and our further rules: low <= later event - earlier event <= high.

    The result has a Pyomo constraint (least, difference of shifts, most) for each window, with None
    for no limit. `shift` has each event's variable, or 0.
    """
    return [
        (
            None if least == -NO_LIMIT_S else least,
            shift[target] - shift[source],
            None if most == NO_LIMIT_S else most,
        )
        for source, target, least, most in zip(
            *(c.tolist() for c in shift_difference_limits(windows)), strict=True
        )
    ]


def literal_model(problem: OverlapProblem) -> Any:
    """Return the paper's model as printed, in Pyomo. It maximises the total overlap.

    `shift` is how far each movable event moves. For each meeting of an accelerating and a braking
    train, `overlap` is the seconds that they share, and `overlaps` is 1 if there may be any.
    """
    model = pyo.ConcreteModel("overlap")
    model.shift = pyo.Var(np.flatnonzero(movable_events(problem)).tolist())
    model.overlap = pyo.Var(range(problem.meetings.height), within=pyo.NonNegativeReals)
    model.overlaps = pyo.Var(range(problem.meetings.height), within=pyo.Binary)
    model.total_overlap = pyo.Objective(
        expr=pyo.quicksum(model.overlap.values()), sense=pyo.maximize
    )
    # By event: its variable, or 0 if it cannot move. The extra last 0 is for the index FIXED (-1).
    shift: list[Any] = [0] * (problem.events.height + 1)
    for event, variable in model.shift.items():
        shift[event] = variable

    for (family,), windows in _constraining_windows(problem).group_by(
        "family", maintain_order=True
    ):
        add_family(model, f"{family}_window", rule_windows(windows, shift))
    pairs = _pair_terms(problem, model, shift)
    for pair_family in PAIR_FAMILIES:
        add_family(model, pair_family.__name__, [pair_family(pair) for pair in pairs])
    return model


def literal_size(problem: OverlapProblem) -> ModelSize:
    """Return the size of the model, without building it."""
    meetings = problem.meetings.height
    constraints = _constraining_windows(problem).height + len(PAIR_FAMILIES) * meetings
    # Each meeting has one binary and one continuous variable, and each movable event a shift.
    return ModelSize(meetings, constraints, int(movable_events(problem).sum()) + meetings)


def _constraining_windows(problem: OverlapProblem) -> pl.DataFrame:
    """Return the windows that become constraints: those with a limit, between two events."""
    return problem.windows.filter(
        pl.col("from_event") != pl.col("to_event"),
        pl.col("low_s").is_not_null() | pl.col("high_s").is_not_null(),
    )


def _pair_terms(problem: OverlapProblem, model: Any, shift: list[Any]) -> list[PairTerms]:
    """Return the terms of each meeting's constraints, given each event's `shift` variable, or 0."""
    _, _, least, most = shift_difference_limits(
        problem.windows.filter(pl.col("from_event") == FIXED, family="shift")
    )
    # The most that shifts can change the time between two events.
    reach_s = int(most.max(initial=0) - least.min(initial=0))
    pairs = []
    for index, meeting in enumerate(problem.meetings.iter_rows(named=True)):
        # A call's arrival is event 2 * call, and its departure is the next.
        leaving, arriving = 2 * meeting["leaving_call"], 2 * meeting["arriving_call"]
        double_midpoint_change = (
            shift[arriving] + shift[arriving + 1] - shift[leaving] - shift[leaving + 1]
        )
        pairs.append(
            PairTerms(
                a_minus_d=meeting["gap_s"] + shift[arriving] - shift[leaving + 1],
                double_midpoint_gap=meeting["double_midpoint_gap_s"] + double_midpoint_change,
                alpha=meeting["accelerating_s"],
                beta=meeting["braking_s"],
                # M must be large enough to switch a constraint off at any gap. Beside a very long
                # dwell, the paper's M would forbid the published times.
                big_m=max(BIG_M, abs(meeting["gap_s"]) + reach_s + 1),
                overlap=model.overlap[index],
                overlaps=model.overlaps[index],
            )
        )
    return pairs
