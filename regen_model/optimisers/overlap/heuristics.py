"""Find good shifts and a bound for a piece of the problem, without a solver.

Each function returns by about its deadline, with a piece that is no worse than it was given.
"""

import time

import numpy as np

from regen_model.optimisers.overlap.message_passing import (
    UNITS_PER_S,
    build_graph,
    overlap_bound_s,
    pass_messages,
)
from regen_model.optimisers.overlap.presolve import eliminate_nodes, propagate_bounds
from regen_model.optimisers.overlap.problem_arrays import LEAD
from regen_model.optimisers.overlap.repair import split_orders
from regen_model.optimisers.overlap.subproblems import (
    Piece,
    Step,
    cut_section,
    keep_better_shifts,
    merge_sections,
    time_windows,
)
from regen_model.optimisers.overlap.trip_by_trip import improve_each_trip, index_by_node

_TRIP_BY_TRIP_PASSES = 4
_BELIEF_ROUNDS = 30
# In belief propagation each node scores each of its shifts by the overlap that it would allow.
# Those scores are its "belief". To make the nodes agree on one timetable, each keeps a share of its
# belief for later rounds. That share grows from nothing in the first round to this in the last.
_REINFORCEMENT = 0.07
# Each node starts with a slight random liking for earlier or later shifts, which breaks ties. This
# is its standard deviation, in seconds of overlap per second of shift.
_SLOPE_SD = 0.01
# How far from equal the two halves of a split order may be, at random.
_SPLIT_JITTER_S = 3
_WINDOW_MEETINGS = 300
_POLISHING_ROUNDS = 60
_FRUITLESS_ROUNDS = 20
_BOUNDING_ROUNDS = 1000
_ROUNDS_PER_CHECK = 20
# Bounding stops when a check finds less than this share of the gap closed.
_STALLED_SHARE = 0.003


def improve_trip_by_trip(piece: Piece, deadline: float, rng: np.random.Generator) -> Piece:
    """Return the piece after giving each trip in turn the shifts that overlap most, a few times.

    A piece is an independent part of the problem. The first pass is made even after the deadline,
    so that there is always some improvement.
    """
    shifts = piece.shifts.copy()
    by_node = index_by_node(piece.system, piece.trips)
    for _ in range(_TRIP_BY_TRIP_PASSES):
        improve_each_trip(by_node, shifts, int(rng.integers(2**31)))
        if time.monotonic() > deadline:
            break
    return keep_better_shifts(piece, shifts)


def propagate_beliefs(piece: Piece, deadline: float, rng: np.random.Generator) -> Piece:
    """Choose all shifts afresh by reinforced belief propagation, and keep them if better.

    Round after round, each node tells its neighbours how much overlap each of their shifts would
    allow it. Each node then takes the shift that scores highest.
    """
    # Message passing handles only constraints on two nodes. An order, which keeps one train's dwell
    # ahead of another's, has four. So it becomes two links, each with about half of its lead.
    lead = piece.system.orders[:, LEAD]
    jitter_s = rng.integers(-_SPLIT_JITTER_S, _SPLIT_JITTER_S + 1, len(lead))
    system = split_orders(piece.system, piece.system.orders, lead // 2 + jitter_s)
    graph = build_graph(system, piece.times_s)
    # To break ties, each node starts with a slight random liking for earlier or later shifts.
    slopes = rng.normal(0, _SLOPE_SD * UNITS_PER_S, len(graph.bias)).astype(np.int32)
    np.multiply.outer(slopes, np.arange(graph.bias.shape[1], dtype=np.int32), out=graph.bias)
    started = time.monotonic()
    for done in range(1, _BELIEF_ROUNDS + 1):
        if (now := time.monotonic()) >= deadline:
            break
        # The share of the rounds that is done, or of the time if that runs out sooner.
        progress = max(done / _BELIEF_ROUNDS, (now - started) / (deadline - started))
        pass_messages(graph, rounds=1, sent_share=1.0, reinforcement=_REINFORCEMENT * progress**2)
    # `best_state` counts from a node's lowest shift. Neighbours' choices may still break a rule, so
    # take the latest shifts that keep every link and are no later than those chosen.
    shifts = propagate_bounds(system._replace(high=system.low + graph.best_state)).high
    return keep_better_shifts(
        piece, improve_trip_by_trip(piece._replace(shifts=shifts), deadline, rng).shifts
    )


def propagate_beliefs_in_windows(piece: Piece, deadline: float, rng: np.random.Generator) -> Piece:
    """Apply `propagate_beliefs` to one time window after another, with the rest held fixed."""
    for inside in time_windows(piece, _WINDOW_MEETINGS, rng):
        if time.monotonic() >= deadline or piece.proven:
            break
        piece = merge_sections(
            piece, [propagate_beliefs(cut_section(piece, inside), deadline, rng)]
        )
    return piece


def polish(piece: Piece, deadline: float, rng: np.random.Generator) -> Piece:
    """Return the piece after re-choosing its shifts period by period, round after round.

    It stops early once the overlap is close to its upper bound, or when many rounds in a row have
    gained nothing.
    """
    fruitless = 0
    for _ in range(_POLISHING_ROUNDS):
        if piece.nearly_proven or fruitless == _FRUITLESS_ROUNDS:
            break
        before_s = piece.overlap_s
        piece = propagate_beliefs_in_windows(piece, deadline, rng)
        fruitless = fruitless + 1 if piece.overlap_s == before_s else 0
    return piece


def tighten_bound(
    piece: Piece, deadline: float, rng: np.random.Generator, rounds: int = _BOUNDING_ROUNDS
) -> Piece:
    """Return the piece with its upper bound on the overlap lowered by message passing.

    It stops after `rounds`, at the deadline, when the bound stalls, or when the bound proves the
    piece's shifts optimal.
    """
    # Leaving out the constraints that keep dwells in order only allows more timetables, so the
    # bound still holds.
    without_orders = piece.system._replace(orders=piece.system.orders[:0])
    system, kept = eliminate_nodes(without_orders)
    # `kept` has the old numbers of the remaining nodes, and a last entry for FIXED.
    graph = build_graph(system, piece.times_s[kept[:-1]])
    bounds_s = [float(piece.bound_s)]
    for done in range(1, rounds + 1):
        pass_messages(graph, rounds=1, sent_share=0.0, reinforcement=0.0)
        late = time.monotonic() >= deadline
        if late or done % _ROUNDS_PER_CHECK == 0:
            bounds_s.append(overlap_bound_s(graph))
            gap_s = bounds_s[-1] - piece.overlap_s
            # Overlap is in whole seconds, so nothing better fits in a smaller gap.
            proven = gap_s < 1
            stalled = bounds_s[-2] - bounds_s[-1] < _STALLED_SHARE * gap_s
            if late or proven or stalled:
                break
    return piece._replace(bound_s=int(min(bounds_s)))


# The steps in order, each with the share of the time by which it must end.
HEURISTIC_STEPS: tuple[tuple[Step, float], ...] = (
    (improve_trip_by_trip, 0.1),
    (propagate_beliefs, 0.55),
    (tighten_bound, 0.9),
    (propagate_beliefs_in_windows, 0.95),
    (propagate_beliefs_in_windows, 0.95),
)
