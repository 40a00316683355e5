"""Make a whole, feasible timetable from shifts that are nearly feasible or only partly known."""

import numpy as np

from regen_model.optimisers.overlap.presolve import merge_links, propagate_bounds
from regen_model.optimisers.overlap.problem_arrays import (
    BOTH_NODES,
    ORDER_NODES,
    System,
    order_slack,
    overlaps,
    rows,
)
from regen_model.rules.table import NO_LIMIT_S
from regen_model.runtime.tables import Floats, Ints


def split_orders(system: System, orders: Ints, arrivals_closer_s: Ints) -> System:
    """Return the system with two more links for each of these `orders`, which together imply it.

    An order keeps one train's dwell ahead of another's: their arrivals and departures may close up
    by `lead` in total. One link lets the arrivals close up by about `arrivals_closer_s`, and the
    other lets the departures close up by the rest. Zero shifts keep both links.
    """
    ahead_arrives, ahead_leaves, behind_arrives, behind_leaves, lead = orders.T
    arrivals_lead = np.clip(arrivals_closer_s, 0, lead)
    unlimited = np.full(len(lead), NO_LIMIT_S)
    # A link (u, v, least, most) requires least <= shift[v] - shift[u] <= most.
    links = [
        system.links,
        rows(ahead_arrives, behind_arrives, -arrivals_lead, unlimited),
        rows(ahead_leaves, behind_leaves, arrivals_lead - lead, unlimited),
    ]
    return propagate_bounds(merge_links(system._replace(links=np.concatenate(links))))


def repair(system: System, wanted: Ints) -> Ints:
    """Return feasible shifts near those wanted, or those themselves if they are feasible.

    A broken link (a limit between two nodes) is mended by lowering shifts. A broken order, which
    keeps one train's dwell ahead of another's, is first split into two links.
    """
    system = propagate_bounds(system)
    while True:
        # The latest shifts that keep every link and are no later than those wanted (within bounds).
        shifts = propagate_bounds(
            system._replace(high=np.clip(wanted, system.low, system.high))
        ).high
        broken = system.orders[order_slack(system, shifts) < 0]
        if not len(broken):
            return shifts
        ahead_arrives, ahead_leaves, behind_arrives, behind_leaves, lead = broken.T
        # The arrivals and the departures have together closed up by more than `lead` allows. Each
        # gives back half of the excess.
        arrivals_closer_s = shifts[ahead_arrives] - shifts[behind_arrives]
        departures_closer_s = shifts[ahead_leaves] - shifts[behind_leaves]
        excess_s = arrivals_closer_s + departures_closer_s - lead
        system = split_orders(system, broken, (2 * arrivals_closer_s - excess_s) // 2)


def round_to_whole_seconds(system: System, values: Floats) -> Ints:
    """Return a solver's shifts rounded to feasible whole seconds, in the way that overlaps most.

    Adding the same fraction to every value and rounding down keeps every whole-second limit on the
    difference of two shifts. If some values are far from whole, three such fractions are tried.
    """
    fractions = (0.5,) if np.allclose(values, values.round(), atol=0.01) else (0.5, 0.25, 0.75)
    candidates = [
        repair(system, np.floor(values + fraction).astype(np.int64)) for fraction in fractions
    ]
    return max(candidates, key=lambda shifts: overlaps(system, shifts).sum())


def complete_shifts(system: System, nodes: Ints, shifts: Ints) -> Ints:
    """Return shifts for all nodes, given those of `nodes`. The rest stay as near zero as they can.

    The result keeps every link (a limit on the difference of two shifts). That is because it is the
    median, node by node, of three timetables that each keep them: the earliest possible shifts, the
    latest, and all zeros.
    """
    low, high = system.low.copy(), system.high.copy()
    low[nodes] = high[nodes] = shifts
    held = propagate_bounds(system._replace(low=low, high=high))
    return np.clip(np.zeros_like(low), held.low, held.high)


def undo_needless_shifts(system: System, shifts: Ints) -> Ints:
    """Move the nodes that no overlap depends on back towards their published times.

    The shifts that are returned are feasible, and overlap no less.
    """
    needed = system.meetings[overlaps(system, shifts) > 0, BOTH_NODES].ravel()
    while True:
        restored = complete_shifts(system, needed, shifts[needed])
        # Moving back may put two trains' dwells out of order. Then their nodes keep their shifts
        # too.
        broken = order_slack(system, restored) < 0
        if not broken.any():
            return restored
        needed = np.append(needed, system.orders[broken, ORDER_NODES])
