"""Run a MIP solver on a Pyomo model, and read back whole-second shifts and a bound."""

import math
import subprocess
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from regen_model.errors import InputError
from regen_model.optimisers.overlap.problem_arrays import System, overlaps
from regen_model.optimisers.overlap.repair import round_to_whole_seconds
from regen_model.runtime.tables import Ints

# The optimum is a whole number of seconds, so a smaller gap than one proves it.
_PROVING_GAP_S = 0.95
_TOLERANCE_S = 0.02
# The gap at which solvers behind Pyomo's older interface may call an answer optimal.
_USUAL_RELATIVE_GAP = 1e-4

_INTERFACES = {
    "scip": "scip_persistent",
    "gurobi": "gurobi_persistent",
    "xpress": "xpress_persistent",
}
_SEED_OPTIONS = {"highs": "random_seed", "scip": "randomization/randomseedshift", "gurobi": "Seed"}
_NODE_OPTIONS = {"highs": "mip_max_nodes", "scip": "limits/nodes", "gurobi": "NodeLimit"}
# Our starting solution is better than what the solver's own heuristics find, and they and its
# restarts would take most of the time.
_WARM_START_OPTIONS: Mapping[str, Mapping[str, object]] = {
    "highs": {
        "mip_allow_restart": False,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_root_reduced_cost": False,
    }
}


class Answer(NamedTuple):
    """Feasible shifts, the bound that the solver proved, if any, and its branch-and-bound nodes."""

    shifts: Ints
    bound_s: int | None
    branch_nodes: int


class SolverOutcome(NamedTuple):
    """The result of one call of a solver. If it found a solution, the model's variables hold it."""

    found: bool
    finished: bool
    bound: float | None
    branch_nodes: int


_NO_OUTCOME = SolverOutcome(found=False, finished=False, bound=None, branch_nodes=0)


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know or cannot find."""
    if (solver := _current_interface(name)) is not None:
        available = solver.available()
    elif name in pyo.SolverFactory:
        available = pyo.SolverFactory(name).available(exception_flag=False)
    else:
        raise InputError(f"mip.solver: Pyomo knows no solver {name!r}; try 'highs' or 'scip'")
    if not available:
        fix = "install regen's `scip` extra" if name == "scip" else "install it, or use 'highs'"
        raise InputError(f"mip.solver: {name!r} is not installed or has no licence; {fix}")


def reported_version(name: str) -> str:
    """Return the version that a solver gives for itself. Refuse one that cannot be found."""
    check_solver(name)
    solver = _current_interface(name) or pyo.SolverFactory(name)
    return ".".join(map(str, solver.version() or ()))


def solve_model(
    model: Any,
    system: System,
    nodes: Ints,
    solver: str,
    deadline: float,
    seed: int,
    warm_start: bool,
) -> Answer:
    """Solve a Pyomo model of the system, and return whole-second shifts and any bound proved.

    The model's `shift` variables stand for `nodes`, in that order. With `warm_start`, the solver
    starts from their values. They are continuous at first, but the paper's (5) and (23), which keep
    dwells in order, can make the optimum fractional. If rounding it loses overlap, the model is
    solved again with integer shifts.
    """
    shifts = np.zeros_like(system.low)
    bound_s: int | None = None
    branch_nodes = 0
    for domain in (pyo.Reals, pyo.Integers):
        model.shift.domain = domain
        outcome = run_solver(
            model, solver, deadline, seed, warm_start and domain is pyo.Reals, _PROVING_GAP_S
        )
        if outcome.found:
            values = np.zeros(len(shifts))
            values[nodes] = [shift.value or 0 for shift in model.shift.values()]
            found = round_to_whole_seconds(system, values)
            shifts = max(shifts, found, key=lambda some: overlaps(system, some).sum())
        branch_nodes += outcome.branch_nodes
        overlap_s = overlaps(system, shifts).sum()
        # A bound below a timetable in hand can only come of the solver's numerical trouble.
        if outcome.bound is not None and overlap_s <= outcome.bound + _TOLERANCE_S < math.inf:
            # Overlap is in whole seconds, so the bound can be rounded down.
            proved_s = math.floor(outcome.bound + _TOLERANCE_S)
            bound_s = proved_s if bound_s is None else min(bound_s, proved_s)
        if not outcome.finished or bound_s == overlap_s:
            break
    return Answer(shifts, bound_s, branch_nodes)


def run_solver(
    model: Any,
    solver: str,
    deadline: float,
    seed: int,
    warm_start: bool,
    gap: float,
    most_nodes: int | None = None,
) -> SolverOutcome:
    """Run the solver until the objective is within `gap` of its bound, or until the deadline.

    With `warm_start`, it starts from the variables' values. `most_nodes` limits its branching.
    """
    if (interface := _current_interface(solver)) is None:
        return _run_older(solver, model, deadline, warm_start)
    options = dict(_WARM_START_OPTIONS.get(solver, {}) if warm_start else {})
    if solver in _SEED_OPTIONS:
        options[_SEED_OPTIONS[solver]] = seed
    if most_nodes and solver in _NODE_OPTIONS:
        options[_NODE_OPTIONS[solver]] = most_nodes
    return _run_current(interface, model, deadline, warm_start, gap, options)


def _current_interface(name: str) -> Any:
    """Return the solver from `pyomo.contrib.solver`, or None if it has no MIP interface there."""
    solver = SolverFactory(_INTERFACES.get(name, name))
    return solver if solver is not None and "abs_gap" in solver.config else None


def _run_current(
    solver: Any,
    model: Any,
    deadline: float,
    warm_start: bool,
    gap: float,
    options: dict[str, object],
) -> SolverOutcome:
    """Run a solver through Pyomo's current interface, `pyomo.contrib.solver`.

    It stops within `gap` of the optimum, or at the deadline. Any solution is loaded into the
    model's variables.
    """
    # Handing the model over takes time that the solver's own clock leaves out.
    if solver.is_persistent():
        solver.set_instance(model)
    # The model has not changed since, so Pyomo need not search it for changes.
    if "auto_updates" in solver.config:
        for update in solver.config.auto_updates:
            solver.config.auto_updates[update] = False
    if "warmstart_discrete_vars" in solver.config:
        solver.config.warmstart_discrete_vars = warm_start
    if (seconds := deadline - time.monotonic()) <= 0:
        return _NO_OUTCOME
    result = solver.solve(
        model,
        time_limit=seconds,
        rel_gap=0,
        abs_gap=gap,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=options,
    )
    if found := result.incumbent_objective is not None:
        result.solution_loader.load_vars()
    finished = result.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    bound_is_valid = finished or result.termination_condition == TerminationCondition.maxTimeLimit
    # Each solver has its own name for its count of branch-and-bound nodes.
    counts = (
        result.extra_info.value().get(key) for key in ("mip_node_count", "NNodes", "NodeCount")
    )
    branch_nodes = max(int(count or 0) for count in counts)
    return SolverOutcome(
        found, finished, result.objective_bound if bound_is_valid else None, branch_nodes
    )


def _run_older(name: str, model: Any, deadline: float, warm_start: bool) -> SolverOutcome:
    """Run a solver, such as CBC, through Pyomo's older interface.

    Solvers differ in the sign of the bound that they report there, so a bound is returned only when
    the solution is proven optimal.
    """
    solver = pyo.SolverFactory(name)
    if (seconds := math.floor(deadline - time.monotonic())) < 1:
        return _NO_OUTCOME
    start_option = {"warmstart": True} if warm_start and solver.warm_start_capable() else {}
    try:
        result = solver.solve(model, timelimit=seconds, load_solutions=False, **start_option)
    except subprocess.TimeoutExpired:
        return _NO_OUTCOME
    if not len(result.solution):
        return _NO_OUTCOME
    finished = pyo.check_optimal_termination(result)
    # Pyomo would warn of a solution that ran out of time, which is no fault here.
    result.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(result)
    objective = next(model.component_data_objects(pyo.Objective))
    value = pyo.value(objective)
    # "Optimal" allows a small gap, so the bound lies that far beyond the value. `sense` is 1 when
    # minimising and -1 when maximising.
    bound = value - objective.sense * abs(value) * _USUAL_RELATIVE_GAP
    return SolverOutcome(True, finished, bound if finished else None, 0)
