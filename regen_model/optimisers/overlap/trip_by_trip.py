"""Give each trip in turn the shifts that overlap most, while the other trips stay.

A trip is a chain of nodes, so its best shifts are a longest path. A node's state is its shift less
its lowest shift. Every step is feasible, and none loses overlap.

`chains.shortest_path` also finds one trip's best path, but cannot be used here. It has 64 states
for a node, in floating point, and only constraints on two nodes. This kernel takes any range of
shifts, counts whole seconds exactly, and keeps the paper's (5) and (23), which have four nodes.
"""

from typing import NamedTuple

import numpy as np

from regen_model.optimisers.overlap.problem_arrays import (
    ACCELERATING,
    BOTH_NODES,
    BRAKING,
    GAP,
    LEAD,
    ORDER_NODES,
    TIMING,
    System,
    difference_range,
    rows,
)
from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Ints, offsets

# The gain of a state that breaks a constraint.
_FORBIDDEN = -(2**40)
# The columns of `RowsByNode.steps`, `links` and `meetings`. The last also has GAP, ACCELERATING and
# BRAKING, in the same places as in a system.
_STEP_LEAST, _STEP_MOST = range(2)
_OTHER_NODE, _LINK_LEAST, _LINK_MOST = range(3)
_SIGN = 1
# An order's first two nodes are the arrival and departure of the train ahead, and the next two are
# those of the train behind.
_AHEAD_ARRIVES, _AHEAD_LEAVES, _BEHIND_ARRIVES, _BEHIND_LEAVES = range(4)


class RowsByNode(NamedTuple):
    """A system with its rows grouped by node. `*_at[node]` is where that node's rows start."""

    low: Ints
    high: Ints
    # The first node of each trip, and the end of the last.
    starts: Ints
    # Rows (least, most) on a node's shift less that of the node before.
    steps: Ints
    # Rows (other, least, most) on a node's shift less the other's.
    links: Ints
    links_at: Ints
    # Rows (other, sign, gap, alpha, beta): the gap grows by sign * (shift less the other's).
    meetings: Ints
    meetings_at: Ints
    # Rows (t, u, v, w, lead), as in the system.
    orders: Ints
    orders_at: Ints


def index_by_node(system: System, trips: Ints) -> RowsByNode:
    """List at each node the constraints that involve it, so that a trip's can be looked up quickly.

    There are three kinds, each a table with one row for each constraint. A link limits the
    difference between two nodes' shifts. A meeting is a departure and an arrival that may overlap.
    An order is the paper's (5) or (23), which keeps two trains' dwells in their order.

    `trips` gives each node's trip. A trip's nodes must be consecutive, in the order of travel.
    """

    def group_by_node(node: Ints, table: Ints) -> tuple[Ints, Ints]:
        """Return the table sorted by node, without FIXED's rows, and each node's first row."""
        # FIXED stands for the events that cannot move. It is negative, so its rows sort first.
        kept = np.argsort(node, kind="stable")[np.count_nonzero(node < 0) :]
        return rows(table[kept]), offsets(np.bincount(node[kept], minlength=system.size))

    # Each link and meeting is listed at both its nodes, and each order at all four. A link says
    # least <= shift[v] - shift[u] <= most, so seen from u its limits are negated and swapped.
    u, v, least, most = system.links.T
    links, links_at = group_by_node(
        np.append(v, u), np.concatenate([rows(u, least, most), rows(v, -most, -least)])
    )
    leaves, arrives = system.meetings[:, BOTH_NODES].T
    # A later arrival widens a meeting's gap (1), and a later departure narrows it (-1).
    signs = np.repeat([1, -1], len(system.meetings))
    meetings, meetings_at = group_by_node(
        np.append(arrives, leaves),
        rows(np.append(leaves, arrives), signs, np.tile(system.meetings[:, TIMING], (2, 1))),
    )
    orders, orders_at = group_by_node(
        system.orders[:, ORDER_NODES].ravel(), np.repeat(system.orders, 4, axis=0)
    )
    nodes = np.arange(system.size)
    return RowsByNode(
        low=system.low,
        high=system.high,
        starts=np.append(np.flatnonzero(np.diff(trips, prepend=-1)), system.size),
        steps=rows(*difference_range(system, nodes - 1, nodes)),
        links=links,
        links_at=links_at,
        meetings=meetings,
        meetings_at=meetings_at,
        orders=orders,
        orders_at=orders_at,
    )


@kernel
def improve_each_trip(by_node: RowsByNode, shifts: Ints, seed: int) -> None:
    """Give each trip in turn the shifts that overlap most, changing feasible `shifts` in place.

    The best shifts are found by dynamic programming along the trip's nodes (its arrivals and
    departures). That can keep only rules between one node and the next. For a rule between distant
    nodes, such as the journey time, one of the two is pinned: its shift is decided beforehand. The
    pinned nodes either stay or all move by one random offset, whichever is better. Ties are broken
    at random, which lets trips make room for each other.
    """
    np.random.seed(seed)
    most_nodes, most_shifts = 1, 1
    for trip in range(len(by_node.starts) - 1):
        most_nodes = max(most_nodes, by_node.starts[trip + 1] - by_node.starts[trip])
    for node in range(len(shifts)):
        most_shifts = max(most_shifts, by_node.high[node] - by_node.low[node] + 1)
    # Seconds of overlap by node of one trip and by shift. `staying` and `moving` are copies for the
    # two choices: the pinned nodes stay, or they move by `offset`.
    gains = np.empty((most_nodes, most_shifts), dtype=np.int64)
    staying, moving = np.empty_like(gains), np.empty_like(gains)
    queue = np.empty(most_shifts, dtype=np.int64)
    for trip in range(len(by_node.starts) - 1):
        first, end = by_node.starts[trip], by_node.starts[trip + 1]
        pin_earlier = np.random.random() < 0.5
        # Squaring favours small offsets. The largest is about half the widest range of shifts.
        offset = 1 + int(np.random.random() ** 2 * most_shifts / 2)
        offset = offset if np.random.random() < 0.5 else -offset
        _fill_gains(by_node, shifts, first, end, gains)
        # With a literal zero, Numba would compile `_mask_forbidden` a second time.
        no_offset = int(np.int64(0))
        pinned = _mask_forbidden(
            by_node, shifts, first, end, pin_earlier, no_offset, gains, staying
        )
        staying_s = _accumulate_gains(by_node, first, end, staying, queue)
        moving_s = _FORBIDDEN
        if pinned:
            _mask_forbidden(by_node, shifts, first, end, pin_earlier, offset, gains, moving)
            moving_s = _accumulate_gains(by_node, first, end, moving, queue)
        _trace_back(by_node, shifts, first, end, moving if moving_s >= staying_s else staying)


@kernel
def _fill_gains(by_node: RowsByNode, shifts: Ints, first: int, end: int, gains: Ints) -> None:
    """Set `gains[node - first, state]` to the node's overlap with other trips, in seconds.

    The trip has the nodes from `first` up to `end`, and other trips stay at `shifts`. A node's
    state is its shift less its lowest shift.
    """
    meetings = by_node.meetings
    for node in range(first, end):
        low = by_node.low[node]
        states = by_node.high[node] - low + 1
        for state in range(states):
            gains[node - first, state] = 0
        for row in range(by_node.meetings_at[node], by_node.meetings_at[node + 1]):
            other, sign = meetings[row, _OTHER_NODE], meetings[row, _SIGN]
            if first <= other < end:
                continue
            # The time from the start of the acceleration to the end of the braking, at state 0.
            # `sign` is 1 if this node is the arrival, and -1 if it is the departure.
            gap = meetings[row, GAP] + sign * (low - shifts[other])
            both_phases = meetings[row, ACCELERATING] + meetings[row, BRAKING]
            peak = min(meetings[row, ACCELERATING], meetings[row, BRAKING])
            # As the gap grows from 0 to `both_phases`, overlap rises, stays at `peak` and falls.
            # That is symmetric, so a departure's gap is mirrored, to grow with the state too.
            gap = gap if sign > 0 else both_phases - gap
            for state in range(max(0, 1 - gap), min(states, both_phases - gap)):
                gains[node - first, state] += min(gap + state, both_phases - gap - state, peak)


@kernel
def _mask_forbidden(
    by_node: RowsByNode,
    shifts: Ints,
    first: int,
    end: int,
    pin_earlier: bool,
    offset: int,
    gains: Ints,
    allowed: Ints,
) -> bool:
    """Copy `gains` to `allowed`, with _FORBIDDEN for the states that break a constraint.

    Both are by node of the trip (`first` up to `end`) and by state, which is a shift less the
    node's lowest. Of two linked nodes of the trip that are not neighbours, one is pinned: the
    earlier if `pin_earlier`. So is a node that has a meeting within the trip. A pinned node must
    move by exactly `offset`. Return whether any node is pinned.
    """
    links, orders = by_node.links, by_node.orders
    any_pinned = False
    for node in range(first, end):
        low, high, pinned = by_node.low[node], by_node.high[node], False
        # A link limits this node's shift less the other's, so it narrows `low` and `high`.
        for row in range(by_node.links_at[node], by_node.links_at[node + 1]):
            other = links[row, _OTHER_NODE]
            other_shift = shifts[other]
            if first <= other < end:
                # A link to the next node or the one before is a step, which the path itself keeps.
                if abs(other - node) == 1:
                    continue
                if (node < other) == pin_earlier:
                    pinned = True
                    continue
                # The other node is the pinned one.
                other_shift += offset
            low, high = (
                max(low, other_shift + links[row, _LINK_LEAST]),
                min(high, other_shift + links[row, _LINK_MOST]),
            )
        for row in range(by_node.meetings_at[node], by_node.meetings_at[node + 1]):
            pinned |= first <= by_node.meetings[row, _OTHER_NODE] < end
        # An order keeps one train's dwell ahead of another's, and has four nodes.
        for row in range(by_node.orders_at[node], by_node.orders_at[node + 1]):
            # The slack is how far the four shifts may close up in total. The `sharing` nodes that
            # are in this trip each get an equal part, so they can move independently.
            slack, sharing = orders[row, LEAD], 0
            for place in range(4):
                slack += shifts[orders[row, place]] * (1 if place >= _BEHIND_ARRIVES else -1)
                sharing += first <= orders[row, place] < end
            if orders[row, _AHEAD_ARRIVES] == node or orders[row, _AHEAD_LEAVES] == node:
                high = min(high, shifts[node] + slack // sharing)
            if orders[row, _BEHIND_ARRIVES] == node or orders[row, _BEHIND_LEAVES] == node:
                low = max(low, shifts[node] - slack // sharing)
        if pinned:
            low, high = max(low, shifts[node] + offset), min(high, shifts[node] + offset)
            any_pinned = True
        # From shifts to states.
        low, high = low - by_node.low[node], high - by_node.low[node]
        for state in range(by_node.high[node] - by_node.low[node] + 1):
            allowed[node - first, state] = (
                gains[node - first, state] if low <= state <= high else _FORBIDDEN
            )
    return any_pinned


@kernel
def _accumulate_gains(by_node: RowsByNode, first: int, end: int, gains: Ints, queue: Ints) -> int:
    """Turn `gains` into running totals of overlap along the trip, and return the best total.

    `gains` is by node (`first` up to `end`) and state, which is a shift less the node's lowest.
    Each entry gets the best total of the node before that the rules let it follow. `queue` is
    working space.
    """
    for node in range(first + 1, end):
        position = node - first
        # The limits on this node's shift less that of the node before. That difference is also
        # state - the state before + lowest_apart.
        least, most = by_node.steps[node, _STEP_LEAST], by_node.steps[node, _STEP_MOST]
        lowest_apart = by_node.low[node] - by_node.low[node - 1]
        states_before = by_node.high[node - 1] - by_node.low[node - 1] + 1
        # A sliding maximum: the queue holds the states of the node before that are in reach, each
        # better than all that follow it.
        head = tail = entered = 0
        for state in range(by_node.high[node] - by_node.low[node] + 1):
            while entered < states_before and entered <= state + lowest_apart - least:
                while (
                    tail > head
                    and gains[position - 1, queue[tail - 1]] <= gains[position - 1, entered]
                ):
                    tail -= 1
                queue[tail] = entered
                tail, entered = tail + 1, entered + 1
            while head < tail and queue[head] < state + lowest_apart - most:
                head += 1
            gains[position, state] += (
                gains[position - 1, queue[head]] if head < tail else _FORBIDDEN
            )
    best = _FORBIDDEN
    for state in range(by_node.high[end - 1] - by_node.low[end - 1] + 1):
        best = max(best, gains[end - 1 - first, state])
    return best


@kernel
def _trace_back(by_node: RowsByNode, shifts: Ints, first: int, end: int, gains: Ints) -> None:
    """Set the `shifts` of a trip's nodes, `first` up to `end`, to those that overlap most.

    `gains` has the running totals from `_accumulate_gains`, so this works from the last node back.
    """
    for node in range(end - 1, first - 1, -1):
        low, high = by_node.low[node], by_node.high[node]
        if node + 1 < end:
            low = max(low, shifts[node + 1] - by_node.steps[node + 1, _STEP_MOST])
            high = min(high, shifts[node + 1] - by_node.steps[node + 1, _STEP_LEAST])
        # Ties go to the shift nearest a random one. The penalty is under a second of overlap.
        best = -np.inf
        preferred = low + np.random.random() * (high - low)
        for shift in range(low, high + 1):
            penalty = abs(shift - preferred) / (high - low + 1)
            score = gains[node - first, shift - by_node.low[node]] - penalty
            if score > best:
                best, shifts[node] = score, shift
