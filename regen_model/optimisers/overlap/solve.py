"""Solve the overlap problem within a time limit."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from regen_model.errors import VerificationError
from regen_model.optimisers.overlap.heuristics import HEURISTIC_STEPS
from regen_model.optimisers.overlap.presolve import propagate_bounds
from regen_model.optimisers.overlap.problem import (
    ModelSize,
    OverlapProblem,
    OverlapSolution,
    build_solution,
    is_feasible,
)
from regen_model.optimisers.overlap.problem_arrays import System
from regen_model.optimisers.overlap.subproblems import Piece
from regen_model.optimisers.overlap.without_solver import solve_without_solver
from regen_model.optimisers.pairs.meetings import overlaps_s
from regen_model.runtime.kernels import clock_without_compiling
from regen_model.runtime.tables import Ints
from regen_model.settings.mip import MipSettings

logger = logging.getLogger(__name__)

_REPORT_EVERY_S = 5.0
# A solve that gets less than this share of one core has been held up by other work.
_LEAST_CPU_SHARE = 0.5


def solve_overlap(
    problem: OverlapProblem, settings: MipSettings, time_limit_s: float, seed: int
) -> OverlapSolution:
    """Return the best shifts found within the time limit, which covers building the model.

    The result is marked `short_of_cpu` if it is not proven optimal, and other work on the machine
    left it too little processor time.
    """
    # Pyomo is slow to import, and most processes that import this module never solve.
    from regen_model.optimisers.overlap.solvers import check_solver
    from regen_model.optimisers.overlap.with_solver import solve_literal, solve_strong

    check_solver(settings.solver)
    compile_kernels()
    started, cpu_before_s = time.monotonic(), _cpu_time_s()
    deadline = started + time_limit_s
    solve = solve_literal if settings.form == "literal" else solve_strong
    with _log_progress(started, time_limit_s) as report:
        (shifts, bound_s, nodes), size = solve(problem, settings.solver, deadline, seed, report)
    solution = _verify_solution(problem, shifts, bound_s, size, nodes, time.monotonic() - started)
    short_of_cpu = _cpu_time_s() - cpu_before_s < _LEAST_CPU_SHARE * solution.seconds
    return replace(solution, short_of_cpu=short_of_cpu and solution.status != "optimal")


def solve_overlap_without_solver(problem: OverlapProblem, seed: int) -> OverlapSolution:
    """Return the shifts that the heuristics alone find, for a job that also searches on energy."""
    with clock_without_compiling() as elapsed_s:
        shifts, bound_s, size = solve_without_solver(problem, seed)
        return _verify_solution(problem, shifts, bound_s, size, nodes=0, seconds=elapsed_s())


def _verify_solution(
    problem: OverlapProblem,
    shifts: Ints,
    bound_s: int | None,
    size: ModelSize,
    nodes: int,
    seconds: float,
) -> OverlapSolution:
    """Check shifts and a bound against the original problem, and return them as a solution.

    Shifts that overlap no more than the published timetable are dropped. Without a valid bound,
    every meeting is taken to overlap for the whole of its shorter phase.
    """
    # Drop the extra last entry that some callers' arrays have, for events that cannot move.
    shifts = shifts[: problem.events.height]
    if not is_feasible(problem, shifts):
        raise VerificationError("The overlap model's timetable breaks one of its own constraints")
    overlap_s = int(overlaps_s(problem.meetings, shifts).sum())
    published_s = int(overlaps_s(problem.meetings, np.zeros_like(shifts)).sum())
    if overlap_s <= published_s:
        shifts, overlap_s = np.zeros_like(shifts), published_s
    # If `held`, the model froze times that the rules let change, so its bound may be too low.
    if bound_s is None or problem.held:
        bound_s = int(problem.meetings.select("accelerating_s", "braking_s").min_horizontal().sum())
    if bound_s < overlap_s:
        raise VerificationError("The overlap model's bound is below its own timetable's overlap")
    return build_solution(shifts, overlap_s, bound_s, size, nodes, seconds)


def _cpu_time_s() -> float:
    """Return the processor time used by this process and by its finished solver processes."""
    used = os.times()
    return used.user + used.system + used.children_user + used.children_system


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from disk, so that no time limit has to cover it."""
    # Run each step on a tiny problem: two nodes that may move by 1 s, and the entry for FIXED. One
    # link (from, to, least, most) and one meeting (leaves, arrives, gap, accelerating, braking)
    # join them.
    reach, trips = np.array([1, 1, 0]), np.arange(2)
    meetings = np.array([[0, 1, 1, 2, 2]])
    system = propagate_bounds(
        System(-reach, reach, np.array([[0, 1, -1, 1]]), meetings[:0], meetings)
    )
    piece = Piece(system, trips, trips, trips, np.zeros_like(reach), bound_s=2)
    for step, _ in HEURISTIC_STEPS:
        step(piece, math.inf, np.random.default_rng(0))


@contextmanager
def _log_progress(started: float, time_limit_s: float) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes a status message, and log the latest one every few seconds."""
    messages = ["reducing the model"]
    finished = threading.Event()

    def keep_reporting() -> None:
        while not finished.wait(_REPORT_EVERY_S):
            progress = min(1.0, (time.monotonic() - started) / time_limit_s)
            logger.info("Overlap: %s", messages[-1], extra={"progress": progress})

    threading.Thread(target=keep_reporting, daemon=True).start()
    try:
        yield messages.append
    finally:
        finished.set()
