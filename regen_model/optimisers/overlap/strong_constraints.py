"""The strong form in Pyomo: the paper's model on a tightened system, each big-M at its least.

With g = a - d, a meeting's three constraints are the convex hull of its overlap over the range
that g can take. A meeting whose phases cannot miss each other has no binary: lambda is one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from regen_model.optimisers.overlap.constraint_family import add_family
from regen_model.optimisers.overlap.problem_arrays import (
    System,
    best_overlaps,
    gap_range,
    may_miss,
    overlaps,
)
from regen_model.runtime.tables import Ints


class MeetingTerms(NamedTuple):
    """The terms of one meeting's constraints."""

    # g = a - d, and its range.
    gap: Any
    least_gap: int
    most_gap: int
    # alpha + beta, and the most overlap that the range of the gap allows.
    both_phases: int
    best: int
    # The variables: sigma, the seconds of overlap, and lambda, whether there is any.
    overlap: Any
    overlaps: Any


def within_phases(meeting: MeetingTerms) -> Any:
    """Limit the overlap to the most that the meeting can have, or to 0 if `overlaps` is 0.

    This replaces the paper's (9) and (10): sigma <= best * lambda. `best` is no longer than the
    acceleration or the braking.
    """
    return meeting.overlap <= meeting.best * meeting.overlaps


def after_braking_starts(meeting: MeetingTerms) -> Any:
    """Limit the overlap to the time from the braking's start to the acceleration's end.

    The paper's (11): sigma <= alpha + beta - g + M (1 - lambda). The gap g runs from the
    acceleration's start to the braking's end, and alpha + beta is their total length. When lambda
    (`overlaps`) is 0, M = max(0, most g - alpha - beta) is just enough to allow every gap.
    """
    slack = max(0, meeting.most_gap - meeting.both_phases) * (1 - meeting.overlaps)
    return meeting.overlap <= meeting.both_phases - meeting.gap + slack


def before_braking_ends(meeting: MeetingTerms) -> Any:
    """Limit the overlap to the gap g, from the acceleration's start to the braking's end.

    The paper's (12): sigma <= g + M (1 - lambda). When lambda (`overlaps`) is 0, the phases need
    not meet, and M = max(0, -least g) is just enough to allow every gap.
    """
    return meeting.overlap <= meeting.gap + max(0, -meeting.least_gap) * (1 - meeting.overlaps)


MEETING_FAMILIES: tuple[Callable[[MeetingTerms], Any], ...] = (
    within_phases,
    after_braking_starts,
    before_braking_ends,
)


def rule_windows(system: System, shift: list[Any]) -> list[Any]:
    """(31)-(36) and our further rules, where they can bind: least <= x[v] - x[u] <= most.

    x is the `shift` of each node. The result has a Pyomo constraint (least, difference, most) for
    each, with None for a limit that no shifts can reach.
    """
    widest_difference = int(system.high.max() - system.low.min())
    return [
        (
            None if least < -widest_difference else least,
            shift[v] - shift[u],
            None if most > widest_difference else most,
        )
        for u, v, least, most in system.links.tolist()
        if least >= -widest_difference or most <= widest_difference
    ]


def keeps_order(system: System, shift: list[Any]) -> list[Any]:
    """Return constraints that keep the middle of one train's dwell ahead of another's.

    These are the paper's (5) and (23). `lead` is twice the published time between the two middles,
    and `shift` has each node's variable.
    """
    return [
        shift[ahead_arrives] + shift[ahead_leaves] - shift[behind_arrives] - shift[behind_leaves]
        <= lead
        for ahead_arrives, ahead_leaves, behind_arrives, behind_leaves, lead in (
            system.orders.tolist()
        )
    ]


def strong_model(system: System, names: Ints) -> Any:
    """Return the system as a Pyomo model that maximises overlap, with its values at zero shifts.

    `shift` is indexed by `names`, which has one number for each node. `overlap` is each meeting's
    seconds of overlap. Only a meeting whose phases can miss each other has the binary `overlaps`,
    and for the others it is the constant 1.
    """
    model = pyo.ConcreteModel("overlap")
    # The bounds' last entry is for FIXED, the events that cannot move, and gets no variable.
    limits = zip(system.low[:-1].tolist(), system.high[:-1].tolist(), strict=True)
    bounds = dict(zip(names.tolist(), limits, strict=True))
    model.shift = pyo.Var(list(bounds), bounds=bounds, initialize=0)
    model.overlap = pyo.Var(range(len(system.meetings)), within=pyo.NonNegativeReals)
    model.overlaps = pyo.Var(np.flatnonzero(may_miss(system)).tolist(), within=pyo.Binary)
    model.total_overlap = pyo.Objective(
        expr=pyo.quicksum(model.overlap.values()), sense=pyo.maximize
    )
    for index, overlap_s in enumerate(overlaps(system, np.zeros_like(system.low)).tolist()):
        model.overlap[index].value = overlap_s
        if index in model.overlaps:
            model.overlaps[index].value = int(overlap_s > 0)

    # The zero at the end is the shift of FIXED.
    shift = [*model.shift.values(), 0]
    binaries = dict(model.overlaps.items())
    add_family(model, "rule_windows", rule_windows(system, shift))
    add_family(model, "keeps_order", keeps_order(system, shift))
    table = np.column_stack([system.meetings, *gap_range(system), best_overlaps(system)])
    meetings = []
    for index, row in enumerate(table.tolist()):
        leaves, arrives, gap, accelerating_s, braking_s, least, most, best = row
        meetings.append(
            MeetingTerms(
                gap=gap + shift[arrives] - shift[leaves],
                least_gap=least,
                most_gap=most,
                both_phases=accelerating_s + braking_s,
                best=best,
                overlap=model.overlap[index],
                overlaps=binaries.get(index, 1),
            )
        )
    for family in MEETING_FAMILIES:
        add_family(model, family.__name__, [family(meeting) for meeting in meetings])
    return model
