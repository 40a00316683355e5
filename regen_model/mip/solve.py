"""Solve the overlap problem within a time limit."""

import math
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from regen_model.findings import Finding
from regen_model.mip.literal import literal_model, literal_size
from regen_model.mip.problem import OverlapProblem, OverlapSolution, is_feasible, shift_table
from regen_model.pairs.meetings import overlaps_s
from regen_model.settings.mip import MipSettings


def solve_overlap(
    problem: OverlapProblem, settings: MipSettings, time_limit_s: float, seed: int
) -> OverlapSolution:
    """The best shifts found in the time, which covers building the model."""
    started = time.monotonic()
    meetings = problem.meetings
    best = np.zeros(problem.events.height, dtype=np.int64)
    bound_s = int(meetings.select("accelerating_s", "braking_s").min_horizontal().sum())
    nodes = 0
    if meetings.height:
        model = literal_model(problem)
        result = SolverFactory(settings.solver).solve(
            model,
            time_limit=max(0.01, started + time_limit_s - time.monotonic()),
            rel_gap=0,
            abs_gap=0.95,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options={"random_seed": seed},
        )
        nodes = result.extra_info.mip_node_count
        if result.objective_bound is not None:
            bound_s = math.floor(min(bound_s, result.objective_bound + 0.01))
        if result.incumbent_objective is not None:
            result.solution_loader.load_vars()
            values = np.zeros(len(best))
            values[list(model.shift)] = [pyo.value(shift) for shift in model.shift.values()]
            for threshold in (0.5, 0.25, 0.75):
                shifts = np.floor(values + threshold).astype(np.int64)
                gain = overlaps_s(meetings, shifts).sum() - overlaps_s(meetings, best).sum()
                if gain > 0 and is_feasible(problem, shifts):
                    best = shifts
    overlap_s = int(overlaps_s(meetings, best).sum())
    unchanged = Finding(
        "warning",
        "overlap_not_improved",
        "The overlap model found nothing better than the published timetable in its time limit.",
    )
    return OverlapSolution(
        shift_table(best),
        "optimal" if overlap_s >= bound_s else "time_limit",
        overlap_s,
        bound_s,
        *literal_size(problem),
        nodes,
        time.monotonic() - started,
        () if best.any() or overlap_s >= bound_s else (unchanged,),
    )
