"""Solve the overlap model with the heuristics alone, for a job that also searches on energy.

Their first pass finds most of the overlap, and what a solver adds has never saved energy. They run
for a fixed number of rounds and not by the clock, so one seed gives one answer.
"""

import math

import numpy as np

from regen_model.optimisers.overlap.heuristics import (
    improve_trip_by_trip,
    propagate_beliefs,
    tighten_bound,
)
from regen_model.optimisers.overlap.problem import ModelSize, OverlapProblem
from regen_model.optimisers.overlap.problem_arrays import strong_size
from regen_model.optimisers.overlap.subproblems import (
    event_shifts,
    independent_pieces,
    merge_sections,
    overlap_outside_s,
    reduce_problem,
)
from regen_model.runtime.tables import Ints

# Up to this many meetings a proof takes moments, so the solver is used after all.
MOST_MEETINGS_SOLVED_IN_FULL = 30
# Beyond this many, message passing costs more than the energy search.
_MOST_MEETINGS = 1500
_BOUNDING_ROUNDS = 20


def solve_without_solver(problem: OverlapProblem, seed: int) -> tuple[Ints, int, ModelSize]:
    """Return a shift for each event, an upper bound on the overlap, and the model's size.

    The problem is shrunk and split into independent pieces. Each is improved trip by trip, and then
    by message passing unless the problem is too large for that.
    """
    reduction = reduce_problem(problem)
    rng = np.random.default_rng(seed)
    pieces = independent_pieces(reduction.whole)
    constant_s = overlap_outside_s(reduction.whole, pieces)
    pieces = [improve_trip_by_trip(piece, math.inf, rng) for piece in pieces]
    if reduction.whole.size <= _MOST_MEETINGS:
        for number, piece in enumerate(pieces):
            improved = propagate_beliefs(piece, math.inf, rng)
            pieces[number] = tighten_bound(improved, math.inf, rng, _BOUNDING_ROUNDS)
    whole = merge_sections(reduction.whole, pieces)
    bound_s = constant_s + sum(piece.bound_s for piece in pieces)
    return event_shifts(reduction, whole.shifts), bound_s, strong_size(whole.system)
