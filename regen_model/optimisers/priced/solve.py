"""Solve the priced model: a start, then the solver on the whole of it or on time windows."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.overlap.problem import ModelSize
from regen_model.optimisers.overlap.problem_arrays import (
    CONSTRAINTS_PER_MEETING,
    may_miss,
    overlaps,
)
from regen_model.optimisers.priced.annealing import allot_published_overlap, anneal_priced
from regen_model.optimisers.priced.prices import Prices
from regen_model.optimisers.priced.problem import (
    KJ_PER_KWH,
    PricedProblem,
    PricedTimetable,
    build_priced_problem,
    least_objective_kj,
    objective_kj,
)
from regen_model.rules.table import Rules, shift_table
from regen_model.runtime.kernels import clock_without_compiling
from regen_model.runtime.tables import Flags, Ints, ints
from regen_model.train.runs import TrainRuns

# The solver gets the whole model up to this size, and windows of so many variables beyond it.
_WHOLE_MEETINGS = 150
_WHOLE_VARIABLES = 8000
_WINDOW_VARIABLES = 60
# The branch-and-bound nodes that one window may take.
_WINDOW_NODES = 20
# The windows stop once this many in a row have together gained under this share of the objective.
_STALLED_WINDOWS = 5
_STALLED_SHARE = 1e-3
# A timetable this close to the bound counts as optimal.
_PROVING_GAP_KWH = 1e-3
# The shares of the time limit by which the annealing ends, the last window starts, and that ends.
_ANNEALING_SHARE = 0.8
_LAST_WINDOW_SHARE = 0.9
_SOLVER_SHARE = 0.95
# Some solvers take their limit in whole seconds, and so stop up to this long before a deadline.
_EARLY_STOP_S = 1.0


@dataclass(frozen=True)
class PricedSolution:
    """The best shifts found. By the model's prices, none within the rules gain over `bound_kwh`."""

    shifts: pl.DataFrame
    status: Literal["optimal", "time_limit"]
    # The gain over the published timetable, by those prices.
    objective_kwh: float
    bound_kwh: float
    binaries: int = 0
    constraints: int = 0
    continuous: int = 0
    nodes: int = 0
    seconds: float = 0.0
    # Whether the clock, rather than the work done, ended it.
    cut_short: bool = False
    findings: tuple[Finding, ...] = ()
    # The windows that it was solved within, which the punctuality rule may have narrowed.
    windows: pl.DataFrame | None = None


def solve_priced(
    day: Day,
    runs: TrainRuns,
    rules: Rules,
    prices: Prices,
    solver: str,
    time_limit_s: float,
    seed: int,
) -> PricedSolution:
    """Return the timetable that uses least energy at these prices, as found in the time limit.

    Simulated annealing finds a start. The solver then improves the whole model if it is small, or
    else one short period after another until those stop gaining.
    """
    # Pyomo is slow to import, and most processes that name this stage never run it.
    from regen_model.optimisers.overlap.solvers import check_solver, run_solver
    from regen_model.optimisers.priced.constraints import priced_model

    check_solver(solver)
    with clock_without_compiling() as elapsed_s:
        rng = np.random.default_rng(seed)
        if (problem := build_priced_problem(day, runs, rules, prices, rng)) is None:
            unmoved = np.zeros_like(event_times_s(day.calls))
            return PricedSolution(shift_table(unmoved), "optimal", 0.0, 0.0)

        def cost_kj(timetable: PricedTimetable) -> float:
            return objective_kj(problem, *timetable)

        allotted_s, _ = allot_published_overlap(problem)
        published = PricedTimetable(np.zeros(problem.system.size, dtype=np.int64), allotted_s)
        annealing_s = _ANNEALING_SHARE * time_limit_s
        start = anneal_priced(problem, rng, has_time=lambda: elapsed_s() < annealing_s)
        cut_short = elapsed_s() > annealing_s
        best = min(published, start, key=cost_kj)

        history_kj = [cost_kj(best)]
        lower_bound_kj = least_objective_kj(problem)
        nodes = 0
        for inside in _time_windows(problem, day, runs, rng):
            if _has_stalled(history_kj):
                break
            if cut_short or elapsed_s() > _LAST_WINDOW_SHARE * time_limit_s:
                cut_short = True
                break
            is_whole = bool(inside.all())
            model, meetings = priced_model(problem, inside, *best)
            deadline = time.monotonic() + _SOLVER_SHARE * time_limit_s - elapsed_s()
            outcome = run_solver(
                model,
                solver,
                deadline,
                seed,
                warm_start=True,
                gap=_PROVING_GAP_KWH / 2,
                most_nodes=None if is_whole else _WINDOW_NODES,
            )
            # A window may also end at its limit of nodes, which the clock has no part in.
            out_of_time = time.monotonic() > deadline - _EARLY_STOP_S
            cut_short = not outcome.finished and (is_whole or out_of_time)
            nodes += outcome.branch_nodes
            if outcome.found:
                found = _read_timetable(problem, model, inside, meetings, best)
                if found is not None:
                    best = min(best, found, key=cost_kj)
            history_kj.append(cost_kj(best))
            # The bound of one period assumes that the rest is fixed, so it is no bound on the
            # whole.
            if is_whole and outcome.bound is not None:
                lower_bound_kj = max(lower_bound_kj, KJ_PER_KWH * outcome.bound)

        published_kj, best_kj = cost_kj(published), history_kj[-1]
        proven = best_kj - lower_bound_kj < KJ_PER_KWH * _PROVING_GAP_KWH
        size = _model_size(problem)
        return PricedSolution(
            shifts=shift_table(problem.variables.event_shifts(best.shifts)),
            status="optimal" if proven else "time_limit",
            objective_kwh=(published_kj - best_kj) / KJ_PER_KWH,
            bound_kwh=(published_kj - min(lower_bound_kj, best_kj)) / KJ_PER_KWH,
            binaries=size.binaries,
            constraints=size.constraints,
            continuous=size.continuous,
            nodes=nodes,
            seconds=elapsed_s(),
            cut_short=cut_short,
        )


def _has_stalled(history_kj: list[float]) -> bool:
    """Return whether the solver's last few calls gained almost nothing.

    `history_kj` is the objective at the start, and after each call.
    """
    if len(history_kj) <= _STALLED_WINDOWS:
        return False
    earlier_kj = history_kj[-_STALLED_WINDOWS - 1]
    return earlier_kj - history_kj[-1] < _STALLED_SHARE * abs(earlier_kj)


def _time_windows(
    problem: PricedProblem, day: Day, runs: TrainRuns, rng: np.random.Generator
) -> Iterator[Flags]:
    """Yield a mask of the variables that may move, for each call of the solver.

    A small model gets one mask with all of them. Otherwise each mask has runs that leave one after
    another on a line, and the masks come in random order.
    """
    count = problem.system.size
    if len(problem.meetings.rows) <= _WHOLE_MEETINGS and count <= _WHOLE_VARIABLES:
        yield np.ones(count, dtype=np.bool_)
        return
    leaves = day.calls[runs.runs["from_call"].gather(problem.variables.day_run)]
    # By variable: its run's place in the order of line and departure time. Each run has two
    # variables, its departure and its arrival, so 2 * rank counts variables.
    rank = np.lexsort((ints(leaves["departure_s"]), ints(leaves["line"]))).argsort().repeat(2)
    for number in rng.permutation(math.ceil(count / _WINDOW_VARIABLES)):
        yield 2 * rank // _WINDOW_VARIABLES == number


def _read_timetable(
    problem: PricedProblem, model: Any, inside: Flags, meetings: Ints, before: PricedTimetable
) -> PricedTimetable | None:
    """Return the solved model's timetable in whole seconds, or None if rounding breaks a rule.

    The model holds the variables `inside` and these `meetings`. Its shifts count from `before`.
    """
    # The extra zero is the shift of FIXED (-1), which stands for events that cannot move.
    shifts = np.append(before.shifts, 0)
    shifts[:-1][inside] += np.array([round(each.value or 0) for each in model.shift.values()])
    from_node, to_node, least, most = problem.system.links.T
    apart_s = shifts[to_node] - shifts[from_node]
    if ((apart_s < least) | (apart_s > most)).any():
        return None
    allotted_s = before.allotted_s.copy()
    allotted_s[meetings] = [each.value or 0.0 for each in model.overlap.values()]
    # Rounding may have shortened an overlap, and a meeting cannot be allotted more than it has.
    return PricedTimetable(shifts[:-1], allotted_s.clip(0, overlaps(problem.system, shifts)))


def _model_size(problem: PricedProblem) -> ModelSize:
    """Return the size of the whole model, leaving out `drivable_times` and `same_pattern`."""
    system = problem.system
    runs, meetings = len(problem.costs.unchanged_at), len(system.meetings)
    phases = len(np.unique(problem.meetings.phases))
    # A run's cost has one constraint between each two adjacent run times: one fewer than its times.
    cost_lines = len(problem.costs.change_kj) - runs
    return ModelSize(
        binaries=int(may_miss(system).sum()),
        constraints=len(system.links) + CONSTRAINTS_PER_MEETING * meetings + phases + cost_lines,
        continuous=system.size + runs + meetings,
    )
