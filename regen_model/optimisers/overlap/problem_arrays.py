"""The overlap problem as plain arrays, which the strong form and the kernels work on."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from regen_model.optimisers.overlap.problem import ModelSize, OverlapProblem, movable_events
from regen_model.optimisers.pairs.meetings import overlap_at_gap_s
from regen_model.rules.table import FIXED, NO_LIMIT_S, shift_difference_limits
from regen_model.runtime.tables import Flags, Ints, ints

# The strong form has this many constraints for each meeting.
CONSTRAINTS_PER_MEETING = 3


# The columns of `System.links`. A meeting's two nodes are in the same columns as a link's.
FROM_NODE, TO_NODE, LEAST, MOST = range(4)
BOTH_NODES, BOTH_LIMITS = slice(0, 2), slice(2, 4)
# The columns of `System.orders`.
ORDER_NODES, LEAD = slice(0, 4), 4
# The columns of `System.meetings`. Its timing is the gap and the lengths of both phases.
LEAVING_NODE, ARRIVING_NODE, GAP, ACCELERATING, BRAKING = range(5)
BOTH_PHASES, TIMING = slice(3, 5), slice(2, 5)


class System(NamedTuple):
    """Constraints and meetings on the whole-second shifts x of some nodes.

    A node stands for one or more events that move together. Every vector over the nodes has one
    more entry at its end, always zero, so that the index FIXED (-1) gives a shift of zero.
    """

    # By node: the bounds of its shift.
    low: Ints
    high: Ints
    # The windows of the rules. Rows (u, v, least, most): least <= x[v] - x[u] <= most.
    links: Ints
    # An "order" is the paper's (5) or (23). One train dwells from node t to node u, another from v
    # to w, and the middle of the first dwell must stay ahead of the middle of the second. `lead` is
    # twice the published time between them. Rows (t, u, v, w, lead):
    # x[t] + x[u] - x[v] - x[w] <= lead.
    orders: Ints
    # Rows (u, v, gap, alpha, beta): u leaves and accelerates for alpha seconds. v arrives
    # gap + x[v] - x[u] later, after braking for beta seconds.
    meetings: Ints

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.low) - 1


def rows(*columns: Ints) -> Ints:
    """Stack columns into a contiguous int64 table, the layout that the kernels are compiled for."""
    return np.ascontiguousarray(np.column_stack(columns), dtype=np.int64)


def build_system(problem: OverlapProblem) -> System:
    """Return the problem as arrays, with one node (a shift to be chosen) for each event.

    The rules' windows become `links`. Each meeting gives a row of `meetings`, and a row of `orders`
    that keeps its two trains' dwells in order. Movable events have no real bounds until `tighten`
    works them out from the links.
    """
    # The extra last entry is for FIXED (-1), which stands for any event that cannot move.
    most_shift = np.where(np.append(movable_events(problem), False), NO_LIMIT_S, 0)
    meetings = problem.meetings
    leaving, arriving = ints(meetings["leaving_call"]), ints(meetings["arriving_call"])
    gap_s, double_midpoint_gap_s = ints(meetings["gap_s"]), ints(meetings["double_midpoint_gap_s"])
    accelerating_s, braking_s = ints(meetings["accelerating_s"]), ints(meetings["braking_s"])
    # Call c's arrival is event 2c, and its departure is event 2c + 1.
    return System(
        low=-most_shift,
        high=most_shift,
        links=rows(*shift_difference_limits(problem.windows)),
        orders=rows(
            2 * leaving, 2 * leaving + 1, 2 * arriving, 2 * arriving + 1, double_midpoint_gap_s
        ),
        meetings=rows(2 * leaving + 1, 2 * arriving, gap_s, accelerating_s, braking_s),
    )


def overlaps(system: System, shifts: Ints) -> Ints:
    """Return for each meeting the seconds in which one train accelerates while the other brakes."""
    leaves, arrives, gap_s, accelerating_s, braking_s = system.meetings.T
    return overlap_at_gap_s(gap_s + shifts[arrives] - shifts[leaves], accelerating_s, braking_s)


def order_slack(system: System, shifts: Ints) -> Ints:
    """Return the slack of each order at these shifts, which is negative if the order is broken.

    An order keeps the middle of one train's dwell ahead of the middle of another's. The slack is
    twice the time between those middles, and `lead` is the slack at zero shifts.
    """
    ahead_arrives, ahead_leaves, behind_arrives, behind_leaves, lead = system.orders.T
    return np.asarray(
        lead
        + shifts[behind_arrives]
        + shifts[behind_leaves]
        - shifts[ahead_arrives]
        - shifts[ahead_leaves]
    )


def difference_range(system: System, u: Ints, v: Ints) -> tuple[Ints, Ints]:
    """Return the least and most that shift[v] - shift[u] can be, for each pair of nodes u and v.

    Only their own bounds count, and any link (a rule's limit on that difference) directly between
    the two. The links must have been through `merge_links`, since they are found by binary search.
    """
    least, most = system.low[v] - system.high[u], system.high[v] - system.low[u]
    if len(system.links):
        link_keys = pair_keys(system, system.links[:, FROM_NODE], system.links[:, TO_NODE])
        wanted_keys = pair_keys(system, np.minimum(u, v), np.maximum(u, v))
        row = np.minimum(np.searchsorted(link_keys, wanted_keys), len(link_keys) - 1)
        found = link_keys[row] == wanted_keys
        link_least, link_most = system.links[row, BOTH_LIMITS].T
        # A link is stored from its lower node to its higher, so where u > v its limits are negated
        # and swapped.
        least = np.where(found, np.maximum(least, np.where(u < v, link_least, -link_most)), least)
        most = np.where(found, np.minimum(most, np.where(u < v, link_most, -link_least)), most)
    return np.where(u == v, 0, least), np.where(u == v, 0, most)


def gap_range(system: System) -> tuple[Ints, Ints]:
    """Return the least and most that each meeting's gap can be, in seconds.

    The gap runs from the start of one train's acceleration to the end of the other's braking.
    """
    leaves, arrives, gap, _, _ = system.meetings.T
    least, most = difference_range(system, leaves, arrives)
    return gap + least, gap + most


def best_overlaps(system: System) -> Ints:
    """Return the most that each meeting could overlap if it were the only one."""
    accelerating_s, braking_s = system.meetings[:, BOTH_PHASES].T
    # Overlap peaks when both phases end together, at a gap of `accelerating_s`. The best gap is the
    # allowed one nearest to that.
    return overlap_at_gap_s(np.clip(accelerating_s, *gap_range(system)), accelerating_s, braking_s)


def may_miss(system: System) -> Flags:
    """Return for each meeting whether its acceleration and braking can miss each other.

    Only such a meeting needs a binary variable. The gap runs from the start of the acceleration to
    the end of the braking. Below zero the braking is over too soon, and above the sum of both
    phases' lengths it starts too late.
    """
    least, most = gap_range(system)
    both_phases_s = system.meetings[:, ACCELERATING] + system.meetings[:, BRAKING]
    return np.asarray((least < 0) | (most > both_phases_s))


def strong_size(system: System) -> ModelSize:
    """Return the size of the strong form, without building it."""
    meetings = len(system.meetings)
    constraints = len(system.links) + len(system.orders) + CONSTRAINTS_PER_MEETING * meetings
    return ModelSize(int(may_miss(system).sum()), constraints, system.size + meetings)


def pair_keys(system: System, u: Ints, v: Ints) -> Ints:
    """Return one number for each pair of nodes, which sorts as the pairs do."""
    # Nodes run from FIXED (-1) to size - 1. With 1 added, they are two digits in base size + 1.
    return (u + 1) * (system.size + 1) + v + 1


def renumber_nodes(system: System, node: Ints, low: Ints, high: Ints) -> System:
    """Return the same system over other nodes. `node` gives the new number of each old one.

    `low` and `high` are the bounds on the new nodes' shifts.
    """
    return System(
        low,
        high,
        rows(node[system.links[:, BOTH_NODES]], system.links[:, BOTH_LIMITS]),
        rows(node[system.orders[:, ORDER_NODES]], system.orders[:, LEAD]),
        rows(node[system.meetings[:, BOTH_NODES]], system.meetings[:, TIMING]),
    )


def label_connected(size: int, pairs: Ints) -> Ints:
    """Return a label for each of `size` nodes, shared by all that the pairs connect."""
    graph = coo_array((np.ones(len(pairs), dtype=np.bool_), tuple(pairs.T)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def label_components(system: System) -> Ints:
    """Return for each node the number of its independent part of the system.

    No constraint or meeting has nodes in two parts.
    """
    # Join the nodes of each link, meeting and order (which has four) to the highest of them. FIXED
    # (-1) stands for events that cannot move. It sorts first, and its pairs are dropped.
    groups = [np.sort(system.links[:, BOTH_NODES]), np.sort(system.meetings[:, BOTH_NODES])]
    orders = np.sort(system.orders[:, ORDER_NODES])
    pairs = np.concatenate(groups + [orders[:, [column, -1]] for column in range(3)])
    return label_connected(system.size, pairs[pairs[:, FROM_NODE] != FIXED])


def subsystem(system: System, inside: Flags, shifts: Ints) -> System:
    """Return the system of the nodes `inside`, with all others held at the feasible `shifts`.

    The new system's shifts count from `shifts`, so zero shifts are feasible in it.
    """
    # Every node outside becomes FIXED (-1), whose entry is the last of any array by node.
    old_numbers = np.append(np.flatnonzero(inside), FIXED)
    new_number = np.full(system.size + 1, FIXED)
    new_number[old_numbers[:-1]] = np.arange(len(old_numbers) - 1)
    moves = np.append(inside, False)
    # Keep the rows in which some node moves. These are copies, so they can be changed below.
    links = system.links[moves[system.links[:, BOTH_NODES]].any(axis=1)]
    orders = system.orders[moves[system.orders[:, ORDER_NODES]].any(axis=1)]
    meetings = system.meetings[moves[system.meetings[:, BOTH_NODES]].any(axis=1)]
    involved = System(system.low, system.high, links, orders, meetings)
    # Restate each row as if the timetable at `shifts` were the published one.
    links[:, BOTH_LIMITS] -= (shifts[links[:, TO_NODE]] - shifts[links[:, FROM_NODE]])[:, None]
    orders[:, LEAD] = order_slack(involved, shifts)
    meetings[:, GAP] += shifts[meetings[:, ARRIVING_NODE]] - shifts[meetings[:, LEAVING_NODE]]
    return renumber_nodes(
        involved,
        new_number,
        (system.low - shifts)[old_numbers],
        (system.high - shifts)[old_numbers],
    )
