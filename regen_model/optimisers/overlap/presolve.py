"""Make a system smaller and tighter, keeping every timetable that it allows."""

import numpy as np

from regen_model.optimisers.overlap.problem_arrays import (
    BOTH_LIMITS,
    BOTH_NODES,
    FROM_NODE,
    LEAST,
    MOST,
    ORDER_NODES,
    TO_NODE,
    System,
    best_overlaps,
    difference_range,
    label_connected,
    pair_keys,
    renumber_nodes,
    rows,
)
from regen_model.rules.table import FIXED, NO_LIMIT_S
from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Flags, Ints


def tighten(system: System) -> tuple[System, Ints]:
    """Return a smaller, equivalent system, and each old node's number in it.

    A node that cannot move gets the number FIXED. Zero shifts must be feasible. Bounds are
    narrowed, nodes that move as one are merged, and constraints that no shifts could break are
    dropped, as are meetings that cannot overlap.
    """
    system = merge_links(system)
    system, node = _merge_equal_nodes(propagate_bounds(system))
    system = propagate_bounds(merge_links(_orders_as_links(merge_links(system))))
    return _drop_implied_links(
        system._replace(meetings=system.meetings[best_overlaps(system) > 0])
    ), node


def propagate_bounds(system: System) -> System:
    """Return the system with each shift's bounds narrowed as far as the links imply.

    A link limits the difference between two shifts. If one event may be at most 5 s late, and a
    link lets another be at most 3 s later still, then that one may be at most 8 s late.
    """
    low, high = system.low.copy(), system.high.copy()
    _narrow_bounds(system.links, low, high)
    return system._replace(low=low, high=high)


def eliminate_nodes(system: System) -> tuple[System, Ints]:
    """Remove from a tightened system the nodes that only lie between two links.

    A link limits the difference between two nodes' shifts. A node that is in at most two links, and
    in no other constraint or meeting, is replaced by the sum of those links. Return the smaller
    system and the old numbers of the nodes kept, with that of FIXED last. `complete_shifts` can
    extend any feasible shifts of these to the rest.
    """
    only_in_links = np.ones(system.size + 1, dtype=np.bool_)
    only_in_links[system.meetings[:, BOTH_NODES]] = False
    only_in_links[system.orders[:, ORDER_NODES]] = False
    only_in_links[FIXED] = False
    remains = np.ones(system.size + 1, dtype=np.bool_)
    rng = np.random.default_rng(0)
    while True:
        link_nodes = system.links[:, BOTH_NODES]
        chosen = (
            only_in_links
            & remains
            & (np.bincount(link_nodes.ravel(), minlength=len(only_in_links)) <= 2)
        )
        if not chosen.any():
            break
        # Two linked nodes cannot go in the same round, so one of them, drawn at random, waits.
        neighbours = link_nodes[chosen[link_nodes].all(axis=1)]
        rank = rng.permutation(len(only_in_links))[neighbours]
        chosen[np.where(rank[:, 0] < rank[:, 1], neighbours[:, 0], neighbours[:, 1])] = False
        remains &= ~chosen
        system = _drop_implied_links(
            merge_links(system._replace(links=_bypass_nodes(system.links, chosen)))
        )
    kept = np.flatnonzero(remains)
    # Number the remaining nodes from 0. The last entry is FIXED's, and stays FIXED (-1).
    new_number = np.append(np.cumsum(remains[:-1]) - 1, FIXED)
    return renumber_nodes(system, new_number, system.low[kept], system.high[kept]), kept


def _bypass_nodes(links: Ints, removed: Flags) -> Ints:
    """Return the links without the `removed` nodes. Two links that met at one become their sum.

    A link is a row (u, v, least, most), for least <= shift[v] - shift[u] <= most.
    """
    # Write each link of a removed node as leaving that node, and sort them so that its two adjoin.
    from_removed, to_removed = removed[links[:, FROM_NODE]], removed[links[:, TO_NODE]]
    leaving = np.concatenate([links[from_removed], _reverse_links(links[to_removed])])
    leaving = leaving[np.argsort(leaving[:, FROM_NODE], kind="stable")]
    pairs = np.flatnonzero(leaving[:-1, FROM_NODE] == leaving[1:, FROM_NODE])
    before, after = _reverse_links(leaving[pairs]), leaving[pairs + 1]
    summed_limits = before[:, BOTH_LIMITS] + after[:, BOTH_LIMITS]
    through = rows(before[:, FROM_NODE], after[:, TO_NODE], summed_limits)
    return np.concatenate([links[~removed[links[:, BOTH_NODES]].any(axis=1)], through])


def _reverse_links(links: Ints) -> Ints:
    """Return the same links, each written from its other end.

    A row (u, v, least, most) limits shift[v] - shift[u]. It becomes (v, u, -most, -least).
    """
    return np.asarray(links[:, [TO_NODE, FROM_NODE, MOST, LEAST]] * (1, 1, -1, -1))


def _drop_implied_links(system: System) -> System:
    """Return the system without the links that no shifts within their bounds could break."""
    # A link requires least <= shift[v] - shift[u] <= most.
    u, v, least, most = system.links.T
    can_break = (least > system.low[v] - system.high[u]) | (most < system.high[v] - system.low[u])
    return system._replace(links=system.links[can_break])


@kernel
def _narrow_bounds(links: Ints, low: Ints, high: Ints) -> None:
    """Narrow `low` and `high` in place until they agree with every link.

    This is Bellman-Ford, forwards and backwards by turns. The system must be feasible. A link is a
    row (u, v, least, most), for least <= shift[v] - shift[u] <= most.
    """
    changed, backwards = True, False
    while changed:
        changed = False
        for step in range(len(links)):
            row = len(links) - 1 - step if backwards else step
            u, v = links[row, FROM_NODE], links[row, TO_NODE]
            least, most = links[row, LEAST], links[row, MOST]
            width_before = high[u] - low[u] + high[v] - low[v]
            high[v] = min(high[v], high[u] + most)
            high[u] = min(high[u], high[v] - least)
            low[v] = max(low[v], low[u] + least)
            low[u] = max(low[u], low[v] - most)
            if low[u] > high[u] or low[v] > high[v]:
                raise ValueError("the windows contradict each other")
            changed |= high[u] - low[u] + high[v] - low[v] < width_before
        backwards = not backwards


def merge_links(system: System) -> System:
    """Return the system with one link for each pair of nodes, sorted, the lower node first.

    A link limits the difference between two nodes' shifts. Several on one pair become the tightest,
    and links to FIXED become bounds.
    """
    links = system.links[system.links[:, FROM_NODE] != system.links[:, TO_NODE]]
    backwards = links[:, FROM_NODE] > links[:, TO_NODE]
    links[backwards] = _reverse_links(links[backwards])
    keys = pair_keys(system, links[:, FROM_NODE], links[:, TO_NODE])
    order = np.argsort(keys, kind="stable")
    links = links[order]
    # The links on one pair of nodes are now adjacent, and `starts` has the first of each pair's.
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    least = np.maximum.reduceat(links[:, LEAST], starts)
    most = np.minimum.reduceat(links[:, MOST], starts)
    links = rows(links[starts, BOTH_NODES], least, most)
    # FIXED (-1) always has a shift of zero, so a link from it limits the other node's own shift.
    is_bound = links[:, FROM_NODE] == FIXED
    _, node, least, most = links[is_bound].T
    low, high = system.low.copy(), system.high.copy()
    low[node], high[node] = np.maximum(low[node], least), np.minimum(high[node], most)
    return system._replace(low=low, high=high, links=links[~is_bound])


def _merge_equal_nodes(system: System) -> tuple[System, Ints]:
    """Merge the nodes that must shift alike, and drop those that cannot move.

    Return the new system and the new number of each node, which is FIXED for those dropped. Bounds
    must have been propagated, so that merged nodes have the same ones.
    """
    # A link limits the difference of two shifts. Zero is always allowed, so equal limits mean that
    # the two shifts are equal.
    is_equality = system.links[:, LEAST] == system.links[:, MOST]
    label = label_connected(system.size, system.links[is_equality, BOTH_NODES])
    movable = np.flatnonzero(system.low < system.high)
    _, first, renumbered = np.unique(label[movable], return_index=True, return_inverse=True)
    new_number = np.full(system.size + 1, FIXED)
    new_number[movable] = renumbered
    # Each new node takes its bounds from the first old node that it stands for.
    representative = np.append(movable[first], FIXED)
    return renumber_nodes(
        system, new_number, system.low[representative], system.high[representative]
    ), new_number


def _orders_as_links(system: System) -> System:
    """Return the system with a simpler constraint added for each order, which may replace it.

    An order keeps the middle of one train's dwell ahead of the middle of another's, so it involves
    four events. Even with both dwells at their longest, it limits how early the train behind may
    arrive, relative to the departure of the train ahead. That limit on two events is the new link.
    Orders that the new link or the bounds already ensure are dropped.
    """
    # An order holds while its slack is not negative. That is `lead`, plus the two shifts of the
    # train behind, less the two of the train ahead. `lead` is twice the published time between the
    # middles of the two dwells.
    ahead_arrives, ahead_leaves, behind_arrives, behind_leaves, lead = system.orders.T
    ahead_least_change, ahead_most_change = difference_range(system, ahead_arrives, ahead_leaves)
    behind_least_change, behind_most_change = difference_range(
        system, behind_arrives, behind_leaves
    )
    # The slack is also lead + both dwells' changes + 2 * (shift[behind_arrives] -
    # shift[ahead_leaves]). `least` is the least that this last difference can be.
    least = -((lead + ahead_most_change + behind_most_change) // 2)
    least = np.maximum(least, system.low[behind_arrives] - system.high[ahead_leaves])
    # The lowest that the slack can be, given the new link, and given only the bounds.
    slack_by_link = lead + 2 * least + ahead_least_change + behind_least_change
    slack_by_bounds = (
        lead
        + system.low[behind_arrives]
        + system.low[behind_leaves]
        - system.high[ahead_arrives]
        - system.high[ahead_leaves]
    )
    new_links = rows(ahead_leaves, behind_arrives, least, np.full(len(ahead_leaves), NO_LIMIT_S))
    return system._replace(
        links=np.concatenate([system.links, new_links]),
        orders=system.orders[np.maximum(slack_by_link, slack_by_bounds) < 0],
    )
