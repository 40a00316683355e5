"""Message passing on a system, which gives a bound on the overlap and good shifts.

Each link and each meeting is an edge between two nodes. A message is an amount, for each shift of a
node, that is added to the node's score and taken off the edge's. That changes no timetable's total.
So whatever the messages are, the best scores of every edge and node taken alone add up to a bound
(a Lagrangian relaxation). Amounts are whole numbers of small units, so that no rounding can make
the bound wrong. Order constraints count only through the links that they imply.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regen_model.optimisers.overlap.problem_arrays import (
    BOTH_NODES,
    TIMING,
    System,
    best_overlaps,
    difference_range,
    pair_keys,
    rows,
)
from regen_model.optimisers.pairs.meetings import overlap_at_gap_s
from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Ints, offsets

UNITS_PER_S = 1024
# The lowest that a message may be: far from overflow even where a node has a thousand edges.
_LOWEST_MESSAGE = -1000 * UNITS_PER_S
# The score of a state that is not allowed.
_FORBIDDEN = -(2**30)
# Loops run to a multiple of this, which leaves the vector units no remainder.
_LANES = 32
# The working space of `_edge_message`, in rows of states: two buffers that it uses by turns.
_SCRATCH_ROWS = 9
# The first buffer starts at row 1, and the second at this row. Row 0 takes negative offsets.
_SECOND_BUFFER_ROW = 5

# The columns of `Graph.views`.
_NODE, _LEAST, _MOST, _LAST, _GAIN, _RISING, _LEVEL, _FALLING = range(8)

Amounts = NDArray[np.int32]


class Graph(NamedTuple):
    """The nodes and edges of a system, and their messages. Edge e has the ends 2e and 2e + 1.

    A node's state is its shift less its lowest shift. FIXED is the last node, with one state.
    """

    # The nodes in the order of a pass, and the number of states that each has.
    order: Ints
    states: Ints
    # From `ends_at[node]`: the node's ends. The first `earlier[node]` lead to earlier nodes.
    ends: Ints
    ends_at: Ints
    earlier: Ints
    # By end: the edge as seen from there. Rows (node, least, most, last, gain, rising, level,
    # falling). The node's state less the other's is within least..most. At a difference of `last`
    # the overlap is `gain` seconds. Counting down from there it rises, stays level and falls, for
    # so many seconds each.
    views: Ints
    # By end and state: the message from the edge to the node.
    messages: Amounts
    # By node and state: a preference that steers belief propagation. The bound ignores it.
    bias: Amounts
    # By node: the state with the highest belief at the last pass.
    best_state: Ints


def build_graph(system: System, times_s: Ints) -> Graph:
    """Return the graph for message passing on a tightened system, with all messages zero.

    Its edges are the meetings and the links (limits on the difference of two nodes' shifts). Passes
    visit the nodes in the order of their `times_s`.
    """
    system = system._replace(meetings=system.meetings[best_overlaps(system) > 0])
    meeting_keys = pair_keys(system, *np.sort(system.meetings[:, BOTH_NODES]).T)
    links = system.links[
        ~np.isin(pair_keys(system, *system.links[:, BOTH_NODES].T), meeting_keys), BOTH_NODES
    ]
    # Each meeting is an edge, and so is each link between two nodes that have no meeting.
    pairs = np.concatenate([system.meetings[:, BOTH_NODES], links])
    # From here on, arrays are by end. Edge e has the ends 2e and 2e + 1, which for a meeting are
    # its departure and its arrival. `node` is at this end, and `other` at the far one.
    node, other = pairs.ravel(), pairs[:, ::-1].ravel()
    least, most = difference_range(system, other, node)

    # A meeting's gap runs from the start of the acceleration to the end of the braking. As it
    # grows, the overlap rises, stays level and falls: a trapezoid. That is symmetric, so the
    # leaving end can use the same one, with the gap counted back from the sum of both phases. A
    # link is padded with zeros, so it never overlaps.
    gap, accelerating_s, braking_s = np.pad(system.meetings[:, TIMING], ((0, len(links)), (0, 0))).T
    gap = rows(accelerating_s + braking_s - gap, gap).ravel()
    accelerating_s, braking_s = accelerating_s.repeat(2), braking_s.repeat(2)
    # The range of gaps that the rules allow and that overlap, and the trapezoid's corners in it.
    least_gap, most_gap = (
        np.maximum(0, gap + least),
        np.minimum(accelerating_s + braking_s, gap + most),
    )
    corners = np.clip(
        [np.maximum(accelerating_s, braking_s), np.minimum(accelerating_s, braking_s)],
        least_gap,
        most_gap,
    )
    segment_lengths = -np.diff([most_gap, *corners, least_gap], axis=0).T

    # FIXED, which is -1, becomes the last node.
    node, other = node % (system.size + 1), other % (system.size + 1)
    order = np.argsort(np.append(times_s, 0), kind="stable")
    rank = np.argsort(order)
    later = rank[other] > rank[node]
    # A node's state is its shift less its lowest shift, so `limits` are differences of states.
    states = system.high - system.low + 1
    limits = rows(least, most, most_gap - gap) - (system.low[node] - system.low[other])[:, None]
    # Rows by state are padded to a multiple of _LANES, for the processor's vector instructions.
    stride = (int(states.max()) + _LANES - 1) // _LANES * _LANES
    return Graph(
        order=order,
        states=states,
        ends=np.lexsort((later, node)),
        ends_at=offsets(np.bincount(node, minlength=len(states))),
        earlier=np.bincount(node[~later], minlength=len(states)),
        views=rows(
            node, limits, overlap_at_gap_s(most_gap, accelerating_s, braking_s), segment_lengths
        ),
        messages=np.zeros((len(node), stride), dtype=np.int32),
        bias=np.zeros((len(states), stride), dtype=np.int32),
        best_state=-system.low,
    )


def overlap_bound_s(graph: Graph) -> float:
    """Return the seconds of overlap that no timetable exceeds, by the present messages."""
    return _bound_units(graph) / UNITS_PER_S


@kernel
def pass_messages(graph: Graph, rounds: int, sent_share: float, reinforcement: float) -> None:
    """Update the messages in place, in `rounds` passes forwards and backwards through the nodes.

    A message scores each state of a node (its shift less its lowest shift) by the overlap that it
    allows along one edge, which is a meeting or a rule. A node's belief is the sum of its messages
    and its own preference, the bias.

    With `sent_share` 0 the node divides its belief among the edges ahead, which lowers the bound on
    the overlap (sequential tree-reweighted message passing). With 1 it sends the whole belief to
    each, which finds good shifts (belief propagation). The share `reinforcement` of the belief is
    added to the bias, so that the nodes come to agree on one timetable.
    """
    messages, bias, ends, views = graph.messages, graph.bias, graph.ends, graph.views
    stride = messages.shape[1]
    scratch = np.full(_SCRATCH_ROWS * stride, _FORBIDDEN, dtype=np.int32)
    belief, scores = np.empty(stride, dtype=np.int32), np.empty(stride, dtype=np.int32)
    for sweep in range(2 * rounds):
        backwards = sweep % 2 == 1
        for step in range(len(graph.order)):
            node = graph.order[len(graph.order) - 1 - step if backwards else step]
            # The node's edges are rows `first` up to `end` of `ends`. Those before `first_later`
            # lead to nodes that come earlier in a forward pass.
            first, end = graph.ends_at[node], graph.ends_at[node + 1]
            first_later, states = first + graph.earlier[node], graph.states[node]
            for state in range(stride):
                belief[state] = bias[node, state]
            for row in range(first, end):
                own_end = ends[row]
                # Take in a message from each neighbour that this pass has already visited.
                if (row < first_later) != backwards:
                    # An edge's two ends are numbered 2e and 2e + 1, so `^ 1` gives the far end.
                    _edge_message(
                        views,
                        messages,
                        own_end,
                        graph.states[views[own_end ^ 1, _NODE]],
                        scores,
                        scratch,
                    )
                    best_score = _largest(scores, states)
                    for state in range(stride):
                        messages[own_end, state] = max(
                            np.int32(scores[state] - best_score), np.int32(_LOWEST_MESSAGE)
                        )
                for state in range(stride):
                    belief[state] += messages[own_end, state]
            # Only differences between states matter, so the best is set to 0 and the rest are
            # clipped, which keeps the sums within 32 bits.
            best_score = _largest(belief, states)
            for state in range(stride):
                belief[state] = np.minimum(
                    np.maximum(np.int32(belief[state] - best_score), np.int32(_LOWEST_MESSAGE)),
                    np.int32(0),
                )
            if reinforcement > 0:
                graph.best_state[node] = np.argmax(belief[:states])
                for state in range(stride):
                    added_bias = np.int32(np.float32(reinforcement) * np.float32(belief[state]))
                    bias[node, state] = max(
                        np.int32(bias[node, state] + added_bias), np.int32(_LOWEST_MESSAGE)
                    )
            share = np.float32(
                sent_share + (1 - sent_share) / max(1, first_later - first, end - first_later)
            )
            for row in range(first, end):
                # Send a share of the belief towards each neighbour that is still to come.
                if (row < first_later) == backwards:
                    own_end = ends[row]
                    for state in range(stride):
                        messages[own_end, state] -= np.int32(share * np.float32(belief[state]))


@kernel
def _bound_units(graph: Graph) -> int:
    """Return an upper bound on the total overlap, in units of 1 / UNITS_PER_S seconds.

    It is the sum of the best score of each node and each edge, as if each could choose its shifts
    alone. A node scores the messages that it gets, and an edge its overlap less those that it
    sends.
    """
    messages, views, stride = graph.messages, graph.views, graph.messages.shape[1]
    scratch = np.full(_SCRATCH_ROWS * stride, _FORBIDDEN, dtype=np.int32)
    belief, scores = np.empty(stride, dtype=np.int32), np.empty(stride, dtype=np.int32)
    total = 0
    for node in range(len(graph.states)):
        belief[:] = 0
        for row in range(graph.ends_at[node], graph.ends_at[node + 1]):
            own_end = graph.ends[row]
            for state in range(stride):
                belief[state] += messages[own_end, state]
            # Edge e has the ends 2e and 2e + 1. Count it once, at the odd end. `^ 1` is the other.
            if own_end % 2:
                _edge_message(
                    views,
                    messages,
                    own_end,
                    graph.states[views[own_end ^ 1, _NODE]],
                    scores,
                    scratch,
                )
                for state in range(stride):
                    scores[state] -= messages[own_end, state]
                total += int(_largest(scores, graph.states[node]))
        total += int(_largest(belief, graph.states[node]))
    return total


@kernel
def _largest(amounts: Amounts, states: int) -> np.int32:
    """Return the largest of the first `states` amounts.

    The loop also runs over the padding after them, and masks it, so that it can be vectorised.
    """
    top = np.int32(_FORBIDDEN)
    for state in range(len(amounts)):
        top = max(
            top, amounts[state] if np.int32(state) < np.int32(states) else np.int32(_FORBIDDEN)
        )
    return top


@kernel
def _edge_message(
    views: Ints, messages: Amounts, own: int, other_states: int, scores: Amounts, scratch: Amounts
) -> None:
    """Set `scores` to the best that an edge can score for each shift of the node at end `own`.

    An edge is a meeting or a rule between two nodes, and its far end is `own ^ 1`. Shifts are
    indexed by state, which counts from a node's lowest shift. A score is the overlap less the
    message at the far end, at the best of that end's `other_states` states. `views` is
    `Graph.views`: by end, the allowed differences of the two states and their overlap.

    The best is sought twice. The first search covers all allowed differences, and counts no
    overlap. The second covers those that overlap: as the difference counts down, the overlap rises,
    stays level and falls, in three segments.
    """
    # Indices are unsigned, or the loops would not be vectorised.
    stride, index = len(scores), np.uint64
    for state in range(stride):
        scores[state] = _FORBIDDEN
    # `overlapping` is 0 or 1, and is used as a factor to keep branches out of this hot loop.
    for overlapping in range(2):
        if overlapping:
            top_difference = views[own, _LAST]
            remaining = views[own, _RISING] + views[own, _LEVEL] + views[own, _FALLING]
        else:
            top_difference = views[own, _MOST]
            remaining = top_difference - views[own, _LEAST]
        gain = np.int32(UNITS_PER_S * views[own, _GAIN] * overlapping)
        if overlapping and remaining == 0 and gain == 0:
            break
        # `source` and `target` are where two buffers start in `scratch`. Entry i of the source is
        # for the far end's state i - top_difference. So at first, entry s has the score of this
        # node's state s at the top difference.
        source, target = stride, _SECOND_BUFFER_ROW * stride
        for at in range((stride + remaining + _LANES - 1) // _LANES * _LANES):
            scratch[index(source + at)] = _FORBIDDEN
        for state in range(stride):
            score = np.int32(gain - messages[own ^ 1, state])
            score = score if np.int32(state) < np.int32(other_states) else np.int32(_FORBIDDEN)
            scratch[index(source + top_difference + state)] = score
        for segment in range(3 if overlapping else 1):
            steps = views[own, _RISING + segment] if overlapping else remaining
            # A sliding maximum. Each entry takes the better of itself and the entry `jump` further
            # on, which up to doubles the range of differences that it covers.
            covered = 0
            while covered < steps:
                jump = min(covered + 1, steps - covered)
                covered += jump
                remaining -= jump
                # The slope of the three segments is 1, 0 and -1.
                added_overlap = np.int32(UNITS_PER_S * jump * (1 - segment) * overlapping)
                for at in range((stride + remaining + _LANES - 1) // _LANES * _LANES):
                    further = np.int32(scratch[index(source + jump + at)] + added_overlap)
                    scratch[index(target + at)] = max(scratch[index(source + at)], further)
                source, target = target, source
        for state in range(stride):
            scores[state] = max(scores[state], scratch[index(source + state)])
