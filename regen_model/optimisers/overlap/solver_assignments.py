"""Give a MIP solver a whole piece, which it may prove optimal, or time windows of a large one."""

import time
from typing import NamedTuple

import numpy as np

from regen_model.optimisers.overlap.heuristics import polish
from regen_model.optimisers.overlap.paper_constraints import literal_model
from regen_model.optimisers.overlap.parallel import deadline_for_share
from regen_model.optimisers.overlap.presolve import (
    eliminate_nodes,
    merge_links,
    propagate_bounds,
    tighten,
)
from regen_model.optimisers.overlap.problem import OverlapProblem, movable_events
from regen_model.optimisers.overlap.problem_arrays import build_system, overlaps, subsystem
from regen_model.optimisers.overlap.repair import complete_shifts
from regen_model.optimisers.overlap.solvers import Answer, solve_model
from regen_model.optimisers.overlap.strong_constraints import strong_model
from regen_model.optimisers.overlap.subproblems import (
    Piece,
    cut_section,
    keep_better_shifts,
    merge_sections,
    time_windows,
)

# A window that takes longer is left with the best found, so that the others get their turn.
_WINDOW_S_PER_MEETING = 0.02
# A solver seldom improves on the heuristics for a whole piece, so they first get up to this share
# of the piece's time.
_POLISHING_SHARE = 0.25


class Assignment(NamedTuple):
    """A piece for the solver. With `window_meetings` None it is solved whole, not in windows."""

    piece: Piece
    window_meetings: int | None
    seed: int


def solve_assignments(assignments: list[Assignment], solver: str, deadline: float) -> list[Piece]:
    """Solve the assignments in order, and return each one's piece of the problem, improved.

    Each gets a share of the remaining time in proportion to its meetings. One that is to be solved
    whole first goes to the heuristics, so that the solver has a better start.
    """
    done = []
    for number, (piece, window_meetings, seed) in enumerate(assignments):
        share = piece.size / sum(later.piece.size for later in assignments[number:])
        own_deadline = deadline_for_share(share, deadline)
        if window_meetings is None:
            polishing_deadline = deadline_for_share(_POLISHING_SHARE, own_deadline)
            piece = polish(piece, polishing_deadline, np.random.default_rng(seed))
            done.append(solve_whole_piece(piece, solver, own_deadline, seed))
        else:
            done.append(solve_in_windows(piece, window_meetings, solver, own_deadline, seed))
    return done


def solve_whole_piece(piece: Piece, solver: str, deadline: float, seed: int) -> Piece:
    """Solve the strong form of a piece, starting from its best shifts.

    Return the piece with any better shifts that the solver found, and any tighter upper bound on
    its overlap.
    """
    if piece.proven or time.monotonic() >= deadline:
        return piece
    # Count shifts from the best so far, so that the solver's start, all zeros, is that timetable.
    # Then shrink the system. `node` and `kept` map the answer back through those two steps.
    from_best = subsystem(piece.system, np.ones(piece.system.size, dtype=np.bool_), piece.shifts)
    tightened, node = tighten(from_best)
    system, kept = eliminate_nodes(tightened)
    if not system.size:
        return piece._replace(bound_s=piece.overlap_s)
    nodes = np.arange(system.size)
    model = strong_model(system, nodes)
    answer = solve_model(model, system, nodes, solver, deadline, seed, warm_start=True)
    shifts = piece.shifts + complete_shifts(tightened, kept, answer.shifts)[node]
    piece = keep_better_shifts(piece, shifts)._replace(
        branch_nodes=piece.branch_nodes + answer.branch_nodes
    )
    if answer.bound_s is None:
        return piece
    # Shrinking can leave out overlap that is constant, so the solver's bound is not the piece's.
    # Only the distance from its solution to its bound carries over.
    gap_s = answer.bound_s - int(overlaps(system, answer.shifts).sum())
    return piece._replace(bound_s=min(piece.bound_s, piece.overlap_s + gap_s))


def solve_in_windows(piece: Piece, meetings: int, solver: str, deadline: float, seed: int) -> Piece:
    """Improve a piece one time window of about `meetings` meetings at a time.

    Everything outside the window is held fixed, so this proves no bound.
    """
    for inside in time_windows(piece, meetings, np.random.default_rng(seed)):
        if (now := time.monotonic()) >= deadline:
            break
        own_deadline = min(deadline, now + _WINDOW_S_PER_MEETING * meetings)
        piece = merge_sections(
            piece, [solve_whole_piece(cut_section(piece, inside), solver, own_deadline, seed)]
        )
    return piece


def solve_literal_model(problem: OverlapProblem, solver: str, deadline: float, seed: int) -> Answer:
    """Build the paper's form and give it to the solver, with no starting solution.

    Return its shifts by event, any bound that it proved, and its count of branch-and-bound nodes.
    """
    started = time.monotonic()
    model = literal_model(problem)
    system = propagate_bounds(merge_links(build_system(problem)))
    # Reading the answer back takes time in proportion to the model, as building it did.
    deadline -= (time.monotonic() - started) / 2
    events = np.flatnonzero(movable_events(problem))
    return solve_model(model, system, events, solver, deadline, seed, warm_start=False)
