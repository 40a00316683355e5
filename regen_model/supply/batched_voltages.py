"""The voltages of a batch of 64 seconds, a second in each lane, by Newton's method.

Each edge has a row of slots for trains, as many as it holds in the busiest of the seconds, so all
lanes have the same circuit. An unused slot draws nothing. Voltages are held as rises above the
no-load voltage, for which single precision is enough. There is no line search: a second that does
not converge is left to `voltages`.
"""

from typing import NamedTuple

import numpy as np

from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import (
    LANES,
    Lanes,
    add,
    broadcast,
    lane_max,
    lane_min,
    load,
    store,
    where_above,
)
from regen_model.runtime.tables import Floats, Ints, Singles
from regen_model.supply.circuit import Circuit
from regen_model.supply.train_columns import DEMAND_W, OFFER_W, PLACE

# A step for all lanes costs about as much as one second solved alone.
_MOST_STEPS = 20
# From this step on, the batch is given up once a step brings no further lane to converge.
_FIRST_STEP_TO_GIVE_UP = 8
# A lane with a smaller pivot counts as unsolved.
_LEAST_SIEMENS = 1e-3
# Turns the volts by which a train is out of range into a mismatch far above the tolerance.
_OUT_OF_RANGE_WEIGHT = 1e4


class BatchEquations(NamedTuple):
    """The working arrays of a batch, with 64 lanes for each slot, edge and node.

    The slots of edge e are those from `starts[e]` up to `starts[e + 1]`.
    """

    starts: Ints
    # By slot: the resistance from the slot before, and what its train demands and regenerates.
    before_ohm: Singles
    demand_w: Singles
    offer_w: Singles
    # By slot: its voltage, and its current as the straight line `base_a + siemens * rise_v`.
    rise_v: Singles
    base_a: Singles
    siemens: Singles
    # By edge: the resistance after its last slot. The current into it is `through_siemens` times
    # the fall along it, plus `leak_siemens` times the rise at its start, plus `into_a`.
    last_ohm: Singles
    through_siemens: Singles
    leak_siemens: Singles
    into_a: Singles
    # By node: its rise, the conductance of its substations, and its whole conductance to earth.
    node_v: Singles
    source_siemens: Singles
    earth_siemens: Singles
    # The off-diagonal entries of the matrix, numbered as in `Elimination`.
    entries: Singles
    # By lane: the largest current that fails to balance.
    mismatch_a: Singles


@kernel
def new_batch_equations(circuit: Circuit, most_slots: int) -> BatchEquations:
    """Return zeroed working arrays for solving 64 seconds of a circuit at once.

    A slot is room for one train on an edge, and there are `most_slots` of them. Each row below
    becomes one field, with 64 values (lanes) for each slot, edge or node: one for each second.
    """
    edge_count = len(circuit.edge_ohm)
    slots = np.zeros((6, most_slots * LANES), dtype=np.float32)
    edges = np.zeros((4, edge_count * LANES), dtype=np.float32)
    nodes = np.zeros((3, len(circuit.feeding_siemens) * LANES), dtype=np.float32)
    return BatchEquations(
        np.zeros(edge_count + 1, dtype=np.int64),
        slots[0], slots[1], slots[2], slots[3], slots[4], slots[5],
        edges[0], edges[1], edges[2], edges[3], nodes[0], nodes[1], nodes[2],
        np.zeros(circuit.elimination.entry_count * LANES, dtype=np.float32),
        np.zeros(LANES, dtype=np.float32),
    )  # fmt: skip


@inline_kernel
def assign_slots(slot_starts: Ints, starts: Ints, trains: Floats) -> int:
    """Give each edge enough slots for every second of a batch, and return their total.

    A slot is room for one train, so an edge needs as many as it has trains in its busiest second.
    This fills `slot_starts` with each edge's first slot. Each second of the batch is a lane. The
    trains of lane n are the rows of `trains` from `starts[n]` up to `starts[n + 1]`, sorted by
    place. The whole part of a place is the number of its edge.
    """
    for edge in range(len(slot_starts)):
        slot_starts[edge] = 0
    for lane in range(len(starts) - 1):
        last_edge = count = -1
        for train in range(np.uint64(starts[lane]), np.uint64(starts[lane + 1])):
            edge = int(trains[train, PLACE])
            # The count starts again on each edge. Multiplying avoids a branch in this hot loop.
            count = count * (edge == last_edge) + 1
            last_edge, next_edge = edge, np.uint64(edge + 1)
            slot_starts[next_edge] = max(slot_starts[next_edge], count)
    # So far item e + 1 holds the slots that edge e needs. A running sum turns those into starts.
    for edge in range(1, len(slot_starts)):
        slot_starts[edge] += slot_starts[edge - 1]
    return int(slot_starts[-1])


@inline_kernel
def place_batch_trains(
    circuit: Circuit, batch: BatchEquations, starts: Ints, trains: Floats
) -> None:
    """Put each second's trains into the slots of its lane, with the resistances between them.

    A lane is one second of the batch, and a slot is room for one train on an edge. Their value is
    at index `slot * LANES + lane`. The trains of lane n are the rows of `trains` from `starts[n]`
    up to `starts[n + 1]`, sorted by place. Place 3.25 is a quarter of the way along edge 3.
    """
    for at in range(0, batch.starts[-1] * LANES, LANES):
        store(batch.before_ohm, at, broadcast(0.0))
        store(batch.demand_w, at, broadcast(0.0))
        store(batch.offer_w, at, broadcast(0.0))
    for edge in range(len(circuit.edge_ohm)):
        store(batch.last_ohm, edge * LANES, broadcast(circuit.edge_ohm[edge]))
    for lane in range(len(starts) - 1):
        last_edge, last_place, slot = -1, 0.0, 0
        for train in range(np.uint64(starts[lane]), np.uint64(starts[lane + 1])):
            place = trains[train, PLACE]
            edge = int(place)
            # An edge's first train takes slot 0. Multiplying avoids a branch in this hot loop.
            slot = (slot + 1) * (edge == last_edge)
            ohm = circuit.edge_ohm[np.uint64(edge)]
            cell = np.uint64((batch.starts[np.uint64(edge)] + slot) * LANES + lane)
            # The resistance back to the previous train, or else to the edge's start. That on to the
            # edge's end is overwritten by each train, so the last one's remains.
            batch.before_ohm[cell] = (place - max(last_place, edge)) * ohm
            batch.last_ohm[np.uint64(edge * LANES + lane)] = (edge + 1 - place) * ohm
            batch.demand_w[cell], batch.offer_w[cell] = (
                trains[train, DEMAND_W],
                trains[train, OFFER_W],
            )
            last_edge, last_place = edge, place


@inline_kernel
def accepted_shares(circuit: Circuit, rise_v: Lanes) -> Lanes:
    """Return the share of its regeneration that a train can feed in, in each second of a batch.

    `rise_v` is its voltage less the no-load voltage. The share is 1 up to `cutback_from_v`, and
    falls linearly to 0 at `cutback_to_v`. The caller keeps the voltage from going above that.
    """
    room_v = broadcast(circuit.cutback_to_v - circuit.no_load_v) - rise_v
    return lane_min(room_v * (1 / (circuit.cutback_to_v - circuit.cutback_from_v)), broadcast(1.0))


@inline_kernel
def _linearise_train(circuit: Circuit, batch: BatchEquations, at: int, rise_v: Lanes) -> Lanes:
    """Store the tangent to a train's current at a voltage, and return the current there.

    The current is the power demanded, less the regeneration that is accepted, over the voltage. Its
    tangent is `base_a + siemens * rise_v`, where `rise_v` is the voltage above no-load. All 64
    seconds of a batch are done at once, and `at` is the index of the train's first value.
    """
    per_v, offer_w = broadcast(1.0) / (rise_v + circuit.no_load_v), load(batch.offer_w, at)
    accepted = accepted_shares(circuit, rise_v)
    current_a = (load(batch.demand_w, at) - offer_w * accepted) * per_v
    # The regeneration that is lost for each further volt. It applies only where `accepted` < 1.
    cutback_w_per_v = offer_w * (1 / (circuit.cutback_to_v - circuit.cutback_from_v))
    siemens = (
        where_above(broadcast(1.0), accepted, cutback_w_per_v, broadcast(0.0)) - current_a
    ) * per_v
    store(batch.rise_v, at, rise_v)
    store(batch.siemens, at, siemens)
    store(batch.base_a, at, current_a - siemens * rise_v)
    return current_a


@inline_kernel
def _add_to_row(array: Singles, number: int, lanes: Lanes) -> None:
    """Add to the 64 values, one for each second of a batch, of node or matrix entry `number`."""
    add(array, number * LANES, lanes)


@inline_kernel
def _reduce_edge(circuit: Circuit, batch: BatchEquations, edge: int) -> None:
    """Eliminate an edge's trains, and add their effect to the equations of its two nodes.

    Each train's current has been linearised, so the voltage and current anywhere on the edge are
    linear in those at its start. Let u be the voltage above no-load at the start, and i the current
    into the edge. At a point further on:

        voltage above no-load = (1 + a) u + b i + c
        current = d u + (1 + e) i + f

    The six coefficients are carried from one train's slot to the next. At the edge's end they give
    an equivalent circuit: a conductance `through` between the two nodes, and at each node a
    conductance to earth and a current. `node_v` collects those currents. Every value is a vector,
    with an item for each of the batch's 64 seconds.
    """
    a = b = c = d = e = f = broadcast(0.0)
    for slot in range(batch.starts[edge], batch.starts[edge + 1]):
        ohm, siemens = load(batch.before_ohm, slot * LANES), load(batch.siemens, slot * LANES)
        # The voltage falls along the conductor up to the train, which then takes its current.
        a, b, c = a - ohm * d, b - ohm * (e + 1.0), c - ohm * f
        d, e = d - siemens * (a + 1.0), e - siemens * b
        f = f - siemens * c - load(batch.base_a, slot * LANES)
    at, ohm = edge * LANES, load(batch.last_ohm, edge * LANES)
    a, c = a - ohm * d, c - ohm * f
    through = broadcast(1.0) / (ohm * (e + 1.0) - b)
    store(batch.entries, at, through)
    store(batch.through_siemens, at, through)
    store(batch.leak_siemens, at, through * a)
    store(batch.into_a, at, through * c)
    _add_to_row(batch.earth_siemens, circuit.from_node[edge], through * a)
    _add_to_row(batch.earth_siemens, circuit.to_node[edge], through * e)
    _add_to_row(batch.node_v, circuit.from_node[edge], through * c * -1.0)
    _add_to_row(batch.node_v, circuit.to_node[edge], through * c * (e + 1.0) + f)


@inline_kernel
def _solve_nodes(circuit: Circuit, batch: BatchEquations) -> Lanes:
    """Solve the nodes' equations by Gaussian elimination, and return each lane's least pivot.

    The lanes are the 64 seconds of a batch, which are solved at once. `node_v` holds the currents
    into the nodes on entry, and their voltages above no-load on return. The nodes are removed in
    the planned order. Each passes shares of its current and its conductance to earth to its
    neighbours, and joins every two of them. A pivot is a node's whole conductance when it is
    removed, and one near or below 0 means that the lane's solution cannot be trusted.
    """
    plan = circuit.elimination
    fill = 0
    least_pivot = broadcast(1.0)
    for step, node in enumerate(plan.order):
        first, end = plan.starts[step], plan.starts[step + 1]
        total = earth = load(batch.earth_siemens, node * LANES)
        for link in range(first, end):
            total = total + load(batch.entries, plan.entries[link] * LANES)
        least_pivot = lane_min(least_pivot, total)
        per_total = broadcast(1.0) / lane_max(total, broadcast(_LEAST_SIEMENS))
        current_a = load(batch.node_v, node * LANES)
        for link in range(first, end):
            share = load(batch.entries, plan.entries[link] * LANES) * per_total
            _add_to_row(batch.earth_siemens, plan.neighbours[link], share * earth)
            _add_to_row(batch.node_v, plan.neighbours[link], share * current_a)
            for other in range(link + 1, end):
                joined = share * load(batch.entries, plan.entries[other] * LANES)
                _add_to_row(batch.entries, plan.fills[fill], joined)
                fill += 1
            store(batch.entries, plan.entries[link] * LANES, share)
        store(batch.node_v, node * LANES, current_a * per_total)
    # Back-substitution.
    for step in range(len(plan.order) - 1, -1, -1):
        for link in range(plan.starts[step], plan.starts[step + 1]):
            neighbour_v = load(batch.node_v, plan.neighbours[link] * LANES)
            _add_to_row(
                batch.node_v,
                plan.order[step],
                load(batch.entries, plan.entries[link] * LANES) * neighbour_v,
            )
    return least_pivot


@inline_kernel
def edge_entry_current_a(circuit: Circuit, batch: BatchEquations, edge: int) -> Lanes:
    """Return the current that flows into an edge from the node at its start.

    There is a value for each of the batch's 64 seconds. It comes from the edge's equivalent
    circuit: the current through to the far node, plus `leak_a`, which is due to the trains on the
    edge.
    """
    at, start_v = edge * LANES, load(batch.node_v, circuit.from_node[edge] * LANES)
    fall_v = start_v - load(batch.node_v, circuit.to_node[edge] * LANES)
    leak_a = load(batch.leak_siemens, at) * start_v + load(batch.into_a, at)
    return load(batch.through_siemens, at) * fall_v + leak_a


@inline_kernel
def _relinearise(circuit: Circuit, batch: BatchEquations, worst_a: Lanes) -> Lanes:
    """Linearise the substations and trains again, at the voltages just found.

    Return for each lane (one second of the batch) the largest current by which the old
    linearisation was wrong, or `worst_a` if that is larger. All voltages here are measured from the
    no-load voltage.
    """
    zero = broadcast(0.0)
    lowest_v = broadcast(circuit.min_v - circuit.no_load_v)
    highest_v = broadcast(circuit.cutback_to_v - circuit.no_load_v)
    for node, feeding in enumerate(circuit.feeding_siemens):
        # A substation that is not reversible stops conducting above the no-load voltage.
        if feeding > circuit.returning_siemens[node]:
            node_v = load(batch.node_v, node * LANES)
            returning = broadcast(circuit.returning_siemens[node])
            siemens = where_above(node_v, zero, returning, broadcast(feeding))
            error_a = (siemens - load(batch.source_siemens, node * LANES)) * node_v
            worst_a = lane_max(worst_a, lane_max(error_a, zero - error_a))
            store(batch.source_siemens, node * LANES, siemens)
    for edge in range(len(circuit.edge_ohm)):
        # Walk along the edge from train to train, following the voltage and the current.
        current_a = edge_entry_current_a(circuit, batch, edge)
        rise_v = load(batch.node_v, circuit.from_node[edge] * LANES)
        for slot in range(batch.starts[edge], batch.starts[edge + 1]):
            at = slot * LANES
            rise_v = rise_v - load(batch.before_ohm, at) * current_a
            drawn_a = load(batch.base_a, at) + load(batch.siemens, at) * rise_v
            current_a = current_a - drawn_a
            clipped_v = lane_min(lane_max(rise_v, lowest_v), highest_v)
            error_a = _linearise_train(circuit, batch, at, clipped_v) - drawn_a
            # Outside these voltages a train follows another law, so the lane must not converge.
            outside = (rise_v - clipped_v) * _OUT_OF_RANGE_WEIGHT
            worst_a = lane_max(worst_a, lane_max(error_a, zero - error_a) + outside * outside)
    return worst_a


@inline_kernel
def solve_batch_voltages(circuit: Circuit, batch: BatchEquations, tolerance_a: float) -> int:
    """Solve the voltages of 64 seconds at once, by Newton steps from the no-load voltage.

    Each second is a lane of the arrays, and its largest error of current is left in `mismatch_a`.
    The steps stop with one lane still to converge, since solving that second alone costs no more.
    They also stop if they no longer bring lanes to converge. Return the number of steps.
    """
    for at in range(0, batch.starts[-1] * LANES, LANES):
        _linearise_train(circuit, batch, at, broadcast(0.0))
    for node, feeding in enumerate(circuit.feeding_siemens):
        store(batch.source_siemens, node * LANES, broadcast(feeding))
    unconverged = LANES + 1
    for step in range(_MOST_STEPS):
        # Build the nodes' equations afresh: first the substations, and then each edge's trains.
        for at in range(0, len(batch.node_v), LANES):
            store(batch.earth_siemens, at, load(batch.source_siemens, at))
            store(batch.node_v, at, broadcast(0.0))
        # Clear the matrix entries that elimination fills in, which come after the edges' own.
        for at in range(len(batch.last_ohm), len(batch.entries), LANES):
            store(batch.entries, at, broadcast(0.0))
        for edge in range(len(circuit.edge_ohm)):
            _reduce_edge(circuit, batch, edge)
        least_pivot = _solve_nodes(circuit, batch)
        # A lane whose pivot is too small gets an infinite error, and any other starts from 0.
        unsolved = where_above(
            least_pivot, broadcast(_LEAST_SIEMENS), broadcast(0.0), broadcast(np.inf)
        )
        store(batch.mismatch_a, 0, _relinearise(circuit, batch, unsolved))
        unconverged_before = unconverged
        unconverged = 0
        for mismatch_a in batch.mismatch_a:
            # Written with `not`, so that NaN counts too.
            if not mismatch_a < tolerance_a:
                unconverged += 1
        stalled = step >= _FIRST_STEP_TO_GIVE_UP and unconverged >= unconverged_before
        if unconverged <= 1 or stalled:
            return step + 1
    return _MOST_STEPS
