"""Cut a problem into pieces that can be solved apart, and a piece into time windows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from regen_model.optimisers.overlap.presolve import (
    eliminate_nodes,
    merge_links,
    propagate_bounds,
    tighten,
)
from regen_model.optimisers.overlap.problem import OverlapProblem
from regen_model.optimisers.overlap.problem_arrays import (
    BOTH_NODES,
    ORDER_NODES,
    System,
    best_overlaps,
    build_system,
    label_components,
    overlaps,
    subsystem,
)
from regen_model.optimisers.overlap.repair import complete_shifts, undo_needless_shifts
from regen_model.rules.table import FIXED
from regen_model.runtime.tables import Flags, Ints, ints

# Small components share a piece, since each piece costs a pass over the whole problem.
_LEAST_MEETINGS = 100
_MOST_PIECES = 50
# A solver usually soon closes a gap this small between the overlap and its bound.
_NEARLY_PROVEN_S = 10


class Piece(NamedTuple):
    """A system with merged links and propagated bounds, and the best shifts and bound so far."""

    system: System
    # For each node: its number in what the piece was cut from, its trip and its published time.
    nodes: Ints
    trips: Ints
    times_s: Ints
    # The best feasible shifts found, and the overlap that none can exceed.
    shifts: Ints
    bound_s: int
    # The solver's branch-and-bound nodes so far.
    branch_nodes: int = 0

    @property
    def size(self) -> int:
        """The number of meetings."""
        return len(self.system.meetings)

    @property
    def overlap_s(self) -> int:
        """The overlap of the best shifts."""
        return int(overlaps(self.system, self.shifts).sum())

    @property
    def proven(self) -> bool:
        """Whether the best shifts are known to be optimal."""
        return self.overlap_s >= self.bound_s

    @property
    def nearly_proven(self) -> bool:
        """Whether the gap is so small that a solver usually closes it soon."""
        return self.bound_s - self.overlap_s <= _NEARLY_PROVEN_S


# Improves a piece by a deadline on the monotonic clock.
Step = Callable[[Piece, float, np.random.Generator], Piece]


class Reduction(NamedTuple):
    """A problem reduced to one piece, and what is needed to map its shifts back to the events."""

    whole: Piece
    # The system before nodes were eliminated, and each event's node in it.
    tightened: System
    node_of_event: Ints
    # One of the events that each node of the piece stands for.
    events: Ints


def reduce_problem(problem: OverlapProblem) -> Reduction:
    """Return a smaller problem with the same optimum, and how its nodes map back to the events."""
    tightened, node_of_event = tighten(build_system(problem))
    system, kept = eliminate_nodes(tightened)
    # Each remaining node is represented by its first event. FIXED stands for the events that cannot
    # move: it is the last entry of `kept` and of `node_of_event`, which `[:-1]` drops.
    numbers, first_events = np.unique(node_of_event, return_index=True)
    events = first_events[numbers != FIXED][kept[:-1]]
    trips, times_s = ints(problem.events["trip"]), ints(problem.events["time_s"])
    return Reduction(
        _new_piece(system, kept[:-1], trips[events], times_s[events]),
        tightened,
        node_of_event[:-1],
        events,
    )


def event_shifts(reduction: Reduction, shifts: Ints) -> Ints:
    """Return a shift for every event, given feasible shifts of the reduced system."""
    # Fill in the nodes that the reduction removed. The last shift is FIXED's zero, and no node's.
    every_node = complete_shifts(reduction.tightened, reduction.whole.nodes, shifts[:-1])
    return undo_needless_shifts(reduction.tightened, every_node)[reduction.node_of_event]


def independent_pieces(whole: Piece) -> list[Piece]:
    """Split a problem into pieces that share no constraint or meeting, and return them.

    The largest connected sets of nodes come first, and small ones share a piece. Nodes that affect
    no meeting are in none.
    """
    label = label_components(whole.system)
    meeting_counts = meetings_per_component(whole.system, label)
    enough = max(_LEAST_MEETINGS, whole.size // _MOST_PIECES)
    # A component is a connected set of nodes. One without meetings keeps -1, for no piece.
    piece_of_component = np.full(len(meeting_counts), -1)
    meetings_by_piece: list[int] = []
    for component in np.argsort(-meeting_counts, kind="stable")[: np.count_nonzero(meeting_counts)]:
        if not meetings_by_piece or meetings_by_piece[-1] >= enough:
            meetings_by_piece.append(0)
        piece_of_component[component] = len(meetings_by_piece) - 1
        meetings_by_piece[-1] += meeting_counts[component]
    piece_of_node = piece_of_component[label]
    return [cut_section(whole, piece_of_node == number) for number in range(len(meetings_by_piece))]


def overlap_outside_s(whole: Piece, pieces: list[Piece]) -> int:
    """Return the overlap of the meetings that cannot move, and so are in none of the new pieces."""
    return whole.overlap_s - sum(piece.overlap_s for piece in pieces)


def meetings_per_component(system: System, label: Ints) -> Ints:
    """Return how many meetings each component has, given each node's component label."""
    # Count each meeting at a node that can move. Any other is FIXED (-1), so `max` passes it over.
    node = system.meetings[:, BOTH_NODES].max(axis=1)
    return np.bincount(label[node[node != FIXED]], minlength=label.max(initial=-1) + 1)


def cut_section(piece: Piece, inside: Flags) -> Piece:
    """Return the nodes `inside` as a piece of their own, with all others held at their best shifts.

    The section's shifts count from those best shifts, so they start at zero.
    """
    system = propagate_bounds(merge_links(subsystem(piece.system, inside, piece.shifts)))
    return _new_piece(system, np.flatnonzero(inside), piece.trips[inside], piece.times_s[inside])


def merge_sections(piece: Piece, sections: list[Piece]) -> Piece:
    """Return the piece with the shifts of its sections added.

    A section is a part from `cut_section`, whose shifts count from the piece's. No two may share a
    constraint.
    """
    shifts = piece.shifts.copy()
    for section in sections:
        # The last shift is the zero of FIXED, which is no node of the section.
        shifts[section.nodes] += section.shifts[:-1]
    branch_nodes = piece.branch_nodes + sum(section.branch_nodes for section in sections)
    return piece._replace(shifts=shifts, branch_nodes=branch_nodes)


def keep_better_shifts(piece: Piece, shifts: Ints) -> Piece:
    """Return the piece with these feasible shifts as its best, unless they overlap less."""
    other = piece._replace(shifts=shifts)
    return other if other.overlap_s >= piece.overlap_s else piece


def time_windows(piece: Piece, meetings: int, rng: np.random.Generator) -> Iterator[Flags]:
    """Yield which nodes lie in each time window of about `meetings` meetings, in random order.

    The windows cover the piece, and each shares half its meetings with the next.
    """
    # Each window's first meeting, counted in order of time. A random negative offset makes the
    # boundaries differ from call to call.
    starts = rng.integers(-meetings // 2, 0) + np.arange(0, piece.size + 1, meetings // 2)
    times_s = _meeting_times_s(piece)
    for start in rng.permutation(starts[starts < piece.size]):
        first_s = times_s[start] if start > 0 else -np.inf
        last_s = times_s[start + meetings] if start + meetings < piece.size else np.inf
        yield (first_s <= piece.times_s) & (piece.times_s <= last_s)


def time_spans(piece: Piece, count: int, rng: np.random.Generator) -> list[Piece]:
    """Cut a piece into up to `count` consecutive spans of time that can be solved at once.

    Where a constraint or meeting crosses a cut, its later nodes are held fixed and are in no span.
    """
    # Each cut is moved at random by up to a tenth of a span, so that the held nodes vary.
    cuts = (np.arange(1, count) + rng.uniform(-0.1, 0.1, count - 1)) * piece.size / count
    span = np.searchsorted(_meeting_times_s(piece)[cuts.astype(np.int64)], piece.times_s)
    # By node: the number of its span. The last entry, for FIXED, is later than every span, so that
    # an event which cannot move never causes another to be held.
    span = np.append(span, count)
    held = np.zeros(len(span), dtype=np.bool_)
    system = piece.system
    links, meetings = system.links[:, BOTH_NODES], system.meetings[:, BOTH_NODES]
    for nodes in (links, system.orders[:, ORDER_NODES], meetings):
        held[nodes[span[nodes] > span[nodes].min(axis=1, keepdims=True)]] = True
    spans = [cut_section(piece, ((span == number) & ~held)[:-1]) for number in range(count)]
    return [each for each in spans if each.size]


def _meeting_times_s(piece: Piece) -> Ints:
    """Return the published time of one movable node of each meeting, in order of time."""
    # An end that cannot move is FIXED (-1), so `max` picks a movable one.
    return np.sort(piece.times_s[piece.system.meetings[:, BOTH_NODES].max(axis=1)])


def _new_piece(system: System, nodes: Ints, trips: Ints, times_s: Ints) -> Piece:
    """Return a piece with no shifts yet. Its bound lets each meeting overlap as much as it can."""
    bound_s = int(best_overlaps(system).sum())
    return Piece(system, nodes, trips, times_s, np.zeros_like(system.low), bound_s)
