"""The voltages of a circuit in one second, by Newton's method with a line search.

A train between nodes becomes a node of its own. The currents that fail to balance at the nodes are
the gradient of a potential, so each step is shortened or lengthened to where that potential is low.
"""

from typing import NamedTuple

import numpy as np

from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.tables import Floats, Ints
from regen_model.supply.circuit import Circuit
from regen_model.supply.train_columns import DEMAND_W, OFFER_W, PLACE

# A node has converged when its currents balance within the smaller of these.
_TOLERANCE_A, _TOLERANCE_W = 0.05, 100.0
_MOST_STEPS = 300
# No step moves a voltage by more than this share of the no-load voltage.
_LONGEST_STEP_SHARE = 0.1
# A second starts from the voltages of the one before, but from no less than this share of no-load.
_LEAST_START_SHARE = 0.9
# A step is too long if the potential rises at its end by over this share of the slope at its start.
# The share is tightened after some steps, in case they are going round in a cycle.
_LOOSE_OVERSHOOT, _TIGHT_OVERSHOOT, _LOOSE_STEPS = 0.5, 0.05, 12
# A step is too short if the potential still falls by over this share of the slope at its start.
_UNDERSHOOT = 0.9
# A leak to earth at each node keeps the equations solvable when no substation conducts.
_LEAK_SIEMENS = 1e-6
# Trains closer than this resistance, a metre or so, are at one node.
_SAME_PLACE_OHM = 2e-5


class NodeEquations(NamedTuple):
    """The working arrays of one second: for the circuit's nodes, and then those of the trains.

    The trains' nodes are in order along each edge. `before` is the previous train's node or else
    the edge's start, and `after` is the next train's node or else the edge's end.
    """

    # By node. `edge` to `before_siemens` are set only for the nodes of trains.
    demand_w: Floats
    offer_w: Floats
    volts: Floats
    edge: Ints
    before: Ints
    after: Ints
    before_siemens: Floats
    # By edge: the conductance to its end from its last train, else from its start; and that node.
    last_siemens: Floats
    last_node: Ints
    # By node: the current that fails to balance, its load's slope, and the Newton step.
    mismatch_a: Floats
    slope_siemens: Floats
    step_v: Floats
    # Working space for the elimination.
    pivots: Floats
    coupling: Floats
    entries: Floats


@inline_kernel
def tolerance_a(circuit: Circuit) -> float:
    """Return the current within which every node must balance."""
    return min(_TOLERANCE_A, _TOLERANCE_W / circuit.no_load_v)


@kernel
def new_node_equations(circuit: Circuit, most_trains: int) -> NodeEquations:
    """Return working arrays for up to `most_trains` trains, with every node at no-load voltage."""
    node_count, edges = len(circuit.feeding_siemens) + most_trains, len(circuit.edge_ohm)
    # Each row becomes one field with a value for each node. Row 2 of `numbers` is `volts`.
    numbers, indices = np.zeros((9, node_count)), np.zeros((3, node_count), dtype=np.int64)
    numbers[2] = circuit.no_load_v
    return NodeEquations(
        numbers[0], numbers[1], numbers[2], indices[0], indices[1], indices[2], numbers[3],
        np.zeros(edges), np.zeros(edges, dtype=np.int64),
        numbers[4], numbers[5], numbers[6], numbers[7], numbers[8],
        np.zeros(circuit.elimination.entry_count),
    )  # fmt: skip


@inline_kernel
def place_trains(circuit: Circuit, state: NodeEquations, trains: Floats) -> int:
    """Put trains on the circuit, and return the number of nodes in use.

    The rows of `trains` are sorted by place, and are described in `train_columns`. A place of 3.25
    is a quarter of the way along edge 3. A train that is almost at the end of its edge joins the
    node there. One that is almost at the node before it, which may be another train's, joins that
    node. Any other train splits its edge with a new node.
    """
    node_count = circuit_nodes = len(circuit.feeding_siemens)
    for node in range(circuit_nodes):
        state.demand_w[node] = state.offer_w[node] = 0.0
        state.volts[node] = max(state.volts[node], _LEAST_START_SHARE * circuit.no_load_v)
    for edge in range(len(circuit.edge_ohm)):
        state.last_node[edge] = circuit.from_node[edge]
        state.last_siemens[edge] = 1 / circuit.edge_ohm[edge]
    previous_edge, previous_share = -1, 0.0
    for train in range(len(trains)):
        edge = int(trains[train, PLACE])
        share, ohm = trains[train, PLACE] - edge, circuit.edge_ohm[edge]
        if edge != previous_edge:
            previous_edge, previous_share = edge, 0.0
        start, end = circuit.from_node[edge], circuit.to_node[edge]
        node = state.last_node[edge]
        if (1 - share) * ohm < _SAME_PLACE_OHM:
            node = end
        elif (share - previous_share) * ohm >= _SAME_PLACE_OHM:
            # The train gets the new node `node_count`, between `node` and the edge's end.
            state.edge[node_count] = edge
            state.before[node_count], state.after[node_count] = node, end
            state.before_siemens[node_count] = 1 / ((share - previous_share) * ohm)
            # Nodes from `circuit_nodes` on are trains', so here `node` is the previous train.
            if node >= circuit_nodes:
                state.after[node] = node_count
            state.last_node[edge] = node_count
            state.last_siemens[edge] = 1 / ((1 - share) * ohm)
            state.volts[node_count] = state.volts[start] + share * (
                state.volts[end] - state.volts[start]
            )
            state.demand_w[node_count] = state.offer_w[node_count] = 0.0
            node, previous_share = node_count, share
            node_count += 1
        state.demand_w[node] += trains[train, DEMAND_W]
        state.offer_w[node] += trains[train, OFFER_W]
    return node_count


@inline_kernel
def accepted_share(circuit: Circuit, volts: float) -> float:
    """Return the share of its regeneration that a train can feed in at this voltage."""
    span_v = circuit.cutback_to_v - circuit.cutback_from_v
    return min(max((circuit.cutback_to_v - volts) / span_v, 0.0), 1.0)


@inline_kernel
def served_share(circuit: Circuit, volts: float) -> float:
    """Return the share of its demand that a train draws. Below `min_v` it acts as a resistor."""
    return 1.0 if volts >= circuit.min_v else (volts / circuit.min_v) ** 2


@inline_kernel
def substation_siemens(circuit: Circuit, node: int, volts: float) -> float:
    """Return the conductance of those of a node's substations that conduct at this voltage.

    Above the no-load voltage current would flow back to the grid, which only reversible ones allow.
    """
    if volts <= circuit.no_load_v:
        return float(circuit.feeding_siemens[node])
    return float(circuit.returning_siemens[node])


@inline_kernel
def _compute_mismatch(
    circuit: Circuit, state: NodeEquations, node_count: int
) -> tuple[float, float]:
    """Apply Kirchhoff's current law at the present voltages, and return how far off they are.

    This sets each node's `mismatch_a`, the net current that leaves it, which is 0 at the solution.
    It also sets `slope_siemens`, the derivative by voltage of the current that the node's trains
    and substations take. The circuit's own nodes come first, and then those of the trains.

    Return the largest mismatch, and the sum of each mismatch times its node's last Newton step.
    That sum is the slope of the potential that the solver minimises, and is positive if the step
    went too far.
    """
    circuit_nodes = len(circuit.feeding_siemens)
    cutback_per_v = 1 / (circuit.cutback_to_v - circuit.cutback_from_v)
    for node in range(node_count):
        volts = state.volts[node]
        demand_w, offer_w = state.demand_w[node], state.offer_w[node]
        slope = substation_siemens(circuit, node, volts) if node < circuit_nodes else 0.0
        current = slope * (volts - circuit.no_load_v)
        if volts < circuit.min_v:
            # Below the least voltage a train acts as a resistor, and above it as a set power.
            slope += (demand_w - offer_w) / circuit.min_v**2
            current += (demand_w - offer_w) * volts / circuit.min_v**2
        elif demand_w + offer_w > 0:
            per_v = 1 / volts
            drawn_a = (demand_w - offer_w * accepted_share(circuit, volts)) * per_v
            current += drawn_a
            slope -= drawn_a * per_v
            if circuit.cutback_from_v <= volts <= circuit.cutback_to_v:
                slope += offer_w * cutback_per_v * per_v
        state.mismatch_a[node], state.slope_siemens[node] = current, slope
    for node in range(circuit_nodes, node_count):
        # The current in the conductor between a train and the node before it.
        current = state.before_siemens[node] * (state.volts[node] - state.volts[state.before[node]])
        state.mismatch_a[node] += current
        state.mismatch_a[state.before[node]] -= current
    for edge in range(len(circuit.edge_ohm)):
        # The current in the rest of the edge: after its last train, or all of it if it has none.
        start, end = state.last_node[edge], circuit.to_node[edge]
        current = state.last_siemens[edge] * (state.volts[start] - state.volts[end])
        state.mismatch_a[start] += current
        state.mismatch_a[end] -= current
    worst_a = uphill_w = 0.0
    for node in range(node_count):
        worst_a = max(worst_a, abs(state.mismatch_a[node]))
        uphill_w += state.mismatch_a[node] * state.step_v[node]
    return worst_a, uphill_w


@inline_kernel
def _newton_step(
    circuit: Circuit, state: NodeEquations, node_count: int, least_siemens: float
) -> bool:
    """Solve for `step_v`, the change of each voltage that would cancel the current mismatches.

    The linearised circuit is solved by Gaussian elimination. The trains' nodes, which are numbered
    after the circuit's own, are removed first. The circuit's nodes follow in the planned order.
    `step_v` holds currents until back-substitution turns them into volts.

    No load's slope (its change of current per volt) is taken as less than `least_siemens`. Return
    False if a pivot is not positive, as the step might then lead away from the solution.
    """
    circuit_nodes, plan = len(circuit.feeding_siemens), circuit.elimination
    pivots, step_v, entries = state.pivots, state.step_v, state.entries
    for node in range(node_count):
        pivots[node] = max(state.slope_siemens[node], least_siemens) + _LEAK_SIEMENS
        step_v[node] = -state.mismatch_a[node]
    for entry in range(len(entries)):
        entries[entry] = state.last_siemens[entry] if entry < len(circuit.edge_ohm) else 0.0

    # Star-mesh transforms: `pivots` holds a node's conductance to earth until it is removed.
    for node in range(circuit_nodes, node_count):
        edge, after = state.edge[node], state.after[node]
        start = circuit.from_node[edge]
        # The conductances back to the edge's start, and onward to the next node. Any earlier train
        # on the edge has been removed, and has left the first of them in `entries[edge]`.
        back = state.before_siemens[node] if state.before[node] < circuit_nodes else entries[edge]
        onward = state.last_siemens[edge] if after < circuit_nodes else state.before_siemens[after]
        total = pivots[node] + back + onward
        if total <= 0:
            return False
        per_total = 1 / total
        back, onward = back * per_total, onward * per_total
        pivots[start] += back * pivots[node]
        pivots[after] += onward * pivots[node]
        step_v[start] += back * step_v[node]
        step_v[after] += onward * step_v[node]
        entries[edge] = back * onward * total
        # Back-substitution needs the shares of both neighbours.
        state.coupling[node], pivots[node] = back, onward
        step_v[node] *= per_total
    # Remove the circuit's nodes. Each passes shares of its current and its conductance to earth to
    # its neighbours, and joins every two of them.
    fill = 0
    for step in range(circuit_nodes):
        node, first, end = plan.order[step], plan.starts[step], plan.starts[step + 1]
        total = pivots[node]
        for link in range(first, end):
            total += entries[plan.entries[link]]
        if total <= 0:
            return False
        per_total = 1 / total
        for link in range(first, end):
            share = entries[plan.entries[link]] * per_total
            pivots[plan.neighbours[link]] += share * pivots[node]
            step_v[plan.neighbours[link]] += share * step_v[node]
            for other in range(link + 1, end):
                entries[plan.fills[fill]] += share * entries[plan.entries[other]]
                fill += 1
            entries[plan.entries[link]] = share
        step_v[node] *= per_total

    # Back-substitution: first the circuit's nodes, and then the trains'.
    for step in range(circuit_nodes - 1, -1, -1):
        for link in range(plan.starts[step], plan.starts[step + 1]):
            step_v[plan.order[step]] += entries[plan.entries[link]] * step_v[plan.neighbours[link]]
    for node in range(node_count - 1, circuit_nodes - 1, -1):
        step_v[node] += state.coupling[node] * step_v[circuit.from_node[state.edge[node]]]
        step_v[node] += pivots[node] * step_v[state.after[node]]
    return True


@inline_kernel
def solve_voltages(circuit: Circuit, state: NodeEquations, node_count: int) -> bool:
    """Solve for `state.volts` from their present values. Return whether they converged.

    This is Newton's method with a line search. The currents that fail to balance at the nodes are
    the gradient of a potential, which is least at the solution. Along a Newton step, `downhill_w`
    is how steeply it falls at the start, and `uphill_w` how steeply it rises at the point reached.
    A step that goes too far or stops short is bisected or doubled before the next is worked out.
    """
    # All but the first are multiples of the Newton step: how much of it has been taken, the next
    # move along it, the most allowed, and the bisection's ends. `too_long` is 0 until one
    # overshoots.
    downhill_w = taken = move = farthest = too_short = too_long = 0.0
    steps = 0
    while True:
        for node in range(node_count):
            state.volts[node] += move * state.step_v[node]
        worst_a, uphill_w = _compute_mismatch(circuit, state, node_count)
        if worst_a < tolerance_a(circuit) or steps == _MOST_STEPS:
            return worst_a < tolerance_a(circuit)
        steps += 1
        # Along one step, look for where the potential's slope has mostly levelled out.
        overshoot = _LOOSE_OVERSHOOT if steps < _LOOSE_STEPS else _TIGHT_OVERSHOOT
        overshot = taken > 0 and uphill_w > overshoot * downhill_w
        if overshot or (0 < taken < farthest and uphill_w < -_UNDERSHOOT * downhill_w):
            if overshot:
                too_long = taken
            else:
                too_short = taken
            target = (too_short + too_long) / 2 if too_long > 0 else min(2 * taken, farthest)
            move, taken = target - taken, target
            continue
        too_short = too_long = 0.0
        # Constant-power loads have a negative slope. If the step fails for that, try again without.
        # This is a loop so that the step is inlined only once.
        least_siemens = -np.inf
        while not _newton_step(circuit, state, node_count, least_siemens) and least_siemens < 0:
            least_siemens = 0.0
        longest_v = downhill_w = 0.0
        for node in range(node_count):
            longest_v = max(longest_v, abs(state.step_v[node]))
            downhill_w -= state.mismatch_a[node] * state.step_v[node]
        farthest = _LONGEST_STEP_SHARE * circuit.no_load_v / longest_v
        taken = move = min(1.0, farthest)
