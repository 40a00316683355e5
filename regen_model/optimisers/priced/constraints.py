"""The priced model in Pyomo: the strong form, with run costs and with overlap allotted."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from regen_model.optimisers.chains.shortest_path import FORBIDDEN_KJ
from regen_model.optimisers.overlap.constraint_family import add_family
from regen_model.optimisers.overlap.problem_arrays import (
    ARRIVING_NODE,
    BOTH_NODES,
    GAP,
    LEAVING_NODE,
    subsystem,
)
from regen_model.optimisers.overlap.strong_constraints import strong_model
from regen_model.optimisers.priced.problem import KJ_PER_KWH, PricedProblem
from regen_model.rules.table import FIXED
from regen_model.runtime.tables import Flags, Floats, Ints


def priced_model(
    problem: PricedProblem, inside: Flags, shifts: Ints, allotted_s: Floats
) -> tuple[Any, Ints]:
    """Return a Pyomo model that moves the variables `inside`, and the numbers of its meetings.

    A variable is the shift of a run's departure or arrival, and `inside` is a mask over them. The
    model's `shift` variables count from `shifts`. It starts at that timetable, with the overlap
    that `allotted_s` gives each meeting. Its objective is the whole problem's, in kWh.
    """
    # The extra last entry, here and in `padded`, is for the index FIXED (-1): what cannot move.
    moving = np.append(inside, False)
    all_rows = problem.meetings.rows
    # The whole model also holds the meetings that cannot move, since one of those may be allotted
    # the seconds that another gives up.
    meetings = np.flatnonzero(moving[all_rows[:, BOTH_NODES]].any(axis=1) | inside.all())
    padded = np.append(shifts, 0)
    system = subsystem(problem.system._replace(meetings=all_rows[:0]), inside, padded)
    rows = all_rows[meetings]
    # Count the meetings' gaps from `shifts`, and number their nodes as the subsystem does.
    rows[:, GAP] += padded[rows[:, ARRIVING_NODE]] - padded[rows[:, LEAVING_NODE]]
    rows[:, BOTH_NODES] = np.where(moving, np.cumsum(moving) - 1, FIXED)[rows[:, BOTH_NODES]]
    # Reuse the overlap model's constraints, but replace its objective with energy.
    model = strong_model(system._replace(meetings=rows), np.flatnonzero(inside))
    model.name = "priced"
    model.del_component(model.total_overlap)
    model.shift.domain = pyo.Integers if len(meetings) else pyo.Reals
    for overlap, seconds in zip(model.overlap.values(), allotted_s[meetings].tolist(), strict=True):
        overlap.value = seconds

    def total_shift(variable: int) -> Any:
        return int(shifts[variable]) + (model.shift[variable] if inside[variable] else 0)

    # By variable: the change of the run or dwell that ends at it, where either end can move.
    changing = inside | np.roll(inside, 1)
    steps = {
        variable: total_shift(variable) - total_shift(variable - 1)
        for variable in (np.flatnonzero(changing[1:]) + 1).tolist()
    }
    # Variable 2r + 1 is the arrival of run r.
    runs = [variable // 2 for variable in steps if variable % 2 == 1]
    model.run_kwh = pyo.Var(runs)
    add_family(model, "run_cost", run_cost(model, problem, runs, steps))
    add_family(model, "drivable_times", drivable_times(model, problem, runs, steps, shifts))
    add_family(model, "same_pattern", same_pattern(problem, steps, shifts))
    add_family(model, "sold_once", sold_once(model, problem, meetings, allotted_s))

    costs = problem.costs
    constant_kj = _cost_outside_kj(problem, changing, meetings, shifts, allotted_s)
    auxiliaries_kj = pyo.quicksum(
        float(costs.added_second_kj[variable]) * change_s
        for variable, change_s in steps.items()
        if costs.added_second_kj[variable]
    )
    reused_kw = problem.meetings.reused_kw[meetings].tolist()
    reused_kj = pyo.quicksum(
        kw * overlap for kw, overlap in zip(reused_kw, model.overlap.values(), strict=True)
    )
    model.energy = pyo.Objective(
        expr=pyo.quicksum(model.run_kwh.values())
        + (constant_kj + auxiliaries_kj - reused_kj) / KJ_PER_KWH
    )
    return model, meetings


def _cost_outside_kj(
    problem: PricedProblem, changing: Flags, meetings: Ints, shifts: Ints, allotted_s: Floats
) -> float:
    """Return the objective's constant: the runs, dwells and meetings that the model leaves out.

    `changing` marks each variable whose preceding run or dwell is in the model, and `meetings`
    lists the meetings that are. The rest are priced at `shifts` and `allotted_s`.
    """
    costs = problem.costs
    # By variable: the change of the run or dwell that ends at it. Odd variables are arrivals, so
    # `[1::2]` picks the runs.
    steps_s = np.diff(shifts, prepend=0)
    held = np.ones(len(allotted_s), np.bool_)
    held[meetings] = False
    auxiliaries_kj = steps_s[~changing] @ costs.added_second_kj[~changing]
    reused_kj = allotted_s[held] @ problem.meetings.reused_kw[held]
    # `unchanged_at` is where each run's published time lies in the table of costs.
    runs_kj = costs.change_kj[costs.unchanged_at + steps_s[1::2]][~changing[1::2]].sum(
        dtype=np.float64
    )
    return float(auxiliaries_kj - reused_kj + runs_kj)


def _run_options(problem: PricedProblem, run: int) -> tuple[Ints, Floats]:
    """Return the seconds by which a run's time may change, and the cost of each change in kWh."""
    chains, costs = problem.variables.chains, problem.costs
    # Variable 2 * run is the run's departure, and the step from it to the next is the run itself.
    changes_s = np.arange(chains.step_low[2 * run], chains.step_high[2 * run] + 1)
    # `unchanged_at` is where the run's published time lies in the table of costs.
    cost_kj = costs.change_kj[costs.unchanged_at[run] + changes_s].astype(np.float64)
    return changes_s[cost_kj < FORBIDDEN_KJ], cost_kj[cost_kj < FORBIDDEN_KJ] / KJ_PER_KWH


def run_cost(
    model: Any, problem: PricedProblem, runs: list[int], steps: dict[int, Any]
) -> list[Any]:
    """Return constraints that make `run_kwh` at least each run's cost at its chosen run time.

    Each is a straight line through the costs of two adjacent times. The cost is convex, so the
    highest of these lines is the run's cost. `steps[2 * run + 1]` is the change of the run's time,
    as an expression in the model's variables.
    """
    lines = []
    for run in runs:
        changes_s, kwh = _run_options(problem, run)
        # A run with only one allowed time gets one level line.
        slopes = (np.diff(kwh) / np.diff(changes_s)).tolist() or [0.0]
        lines += [
            model.run_kwh[run] >= at_kwh + slope * (steps[2 * run + 1] - at_s)
            for at_s, at_kwh, slope in zip(changes_s.tolist(), kwh.tolist(), slopes, strict=False)
        ]
    return lines


def drivable_times(
    model: Any, problem: PricedProblem, runs: list[int], steps: dict[int, Any], shifts: Ints
) -> list[Any]:
    """Return constraints that hold a run to its listed times, where the rules allow only some.

    The model gets a binary `takes[run, change_s]` for each allowed change of the run's time.
    Exactly one of a run's binaries is 1, and the run changes by that much. Variable 2r is run r's
    departure and 2r + 1 its arrival, and `steps[2r + 1]` is the change of its time.
    """
    chains = problem.variables.chains
    choices: dict[int, list[int]] = {}
    starting_values: dict[tuple[int, int], int] = {}
    for run in runs:
        changes_s = _run_options(problem, run)[0].tolist()
        window_size = chains.step_high[2 * run] - chains.step_low[2 * run] + 1
        if len(changes_s) < window_size:
            choices[run] = changes_s
            present_s = shifts[2 * run + 1] - shifts[2 * run]
            starting_values |= {
                (run, change_s): int(change_s == present_s) for change_s in changes_s
            }
    model.takes = pyo.Var(list(starting_values), within=pyo.Binary, initialize=starting_values)
    rows = []
    for run, changes_s in choices.items():
        rows.append(sum(model.takes[run, change_s] for change_s in changes_s) == 1)
        rows.append(
            steps[2 * run + 1]
            == sum(change_s * model.takes[run, change_s] for change_s in changes_s)
        )
    return rows


def same_pattern(problem: PricedProblem, steps: dict[int, Any], shifts: Ints) -> list[Any]:
    """Return constraints that change each run and dwell as in the first trip of its pattern.

    `steps` has, by variable, the change of the run or dwell that ends at it. One that is not in
    `steps` keeps the change that it has in `shifts`.

    A pattern is a sequence of stops, run times and dwells that several trips must go on sharing.
    """
    # By trip: its first variable. Each run has two, for its departure and its arrival.
    starts = 2 * problem.variables.trip_starts
    rows = []
    first_of_pattern: dict[int, int] = {}
    for trip in np.flatnonzero(problem.variables.moves_with_pattern).tolist():
        pattern, start = int(problem.variables.pattern[trip]), int(starts[trip])
        first = first_of_pattern.setdefault(pattern, start)
        for position in range(1, starts[trip + 1] - start):
            own, in_first_trip = start + position, first + position
            if own != in_first_trip and (own in steps or in_first_trip in steps):
                one, other = (
                    steps.get(variable, int(shifts[variable] - shifts[variable - 1]))
                    for variable in (own, in_first_trip)
                )
                rows.append(one == other)
    return rows


def sold_once(model: Any, problem: PricedProblem, meetings: Ints, allotted_s: Floats) -> list[Any]:
    """Return constraints that let each second of an acceleration or braking be reused only once.

    The overlaps of such a phase add up to no more than its duration, less what `allotted_s` gives
    to meetings outside the model. `meetings` lists those inside it.
    """
    all_meetings = problem.meetings
    elsewhere_s = allotted_s.copy()
    elsewhere_s[meetings] = 0
    # `phases` has two for each meeting, and the meeting's seconds are taken from both.
    free_s = all_meetings.length_s - np.bincount(
        all_meetings.phases.ravel(), elsewhere_s.repeat(2), len(all_meetings.length_s)
    )
    overlaps_by_phase = defaultdict(list)
    for phases, overlap in zip(
        all_meetings.phases[meetings].tolist(), model.overlap.values(), strict=True
    ):
        for phase in phases:
            overlaps_by_phase[phase].append(overlap)
    return [
        pyo.quicksum(phase_overlaps) <= max(float(free_s[phase]), 0.0)
        for phase, phase_overlaps in overlaps_by_phase.items()
    ]
