"""The power flow over a span of seconds, and its energy balance."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import LANES, broadcast, lane_max, lane_min, load, store, where_above
from regen_model.runtime.tables import Floats, Ints, Singles
from regen_model.supply.batched_voltages import (
    BatchEquations,
    accepted_shares,
    assign_slots,
    edge_entry_current_a,
    new_batch_equations,
    place_batch_trains,
    solve_batch_voltages,
)
from regen_model.supply.circuit import Circuit
from regen_model.supply.train_columns import AUXILIARY_W, DEMAND_W, OFFER_W
from regen_model.supply.voltages import (
    NodeEquations,
    accepted_share,
    new_node_equations,
    place_trains,
    served_share,
    solve_voltages,
    substation_siemens,
    tolerance_a,
)

JOULES_PER_KWH = 3.6e6
# When a batch needs more slots than there is room for, room is made for this many on top.
_SPARE_SLOTS = 8


class PowerFlow(NamedTuple):
    """The solution of the power flow in each second."""

    # By second and node: what the substations take from the grid; negative when returning.
    substation_w: Singles
    # By second: the regeneration that is fed in, the losses, and the demand that is not served.
    reused_w: Singles
    losses_w: Singles
    unserved_w: Singles
    # By second: the range of voltages at the trains, and 1 if they converged or else 0.
    lowest_v: Singles
    highest_v: Singles
    converged: Singles


@dataclass(frozen=True)
class EnergyBalance:
    """Where the energy went: substation + reused = traction + auxiliaries + losses + uncredited.

    `substation_kwh` is what is drawn, less the credited share of what is returned. It includes any
    demand that the supply was too weak to serve, charged as if delivered at the least voltage, so
    that starving a train can never pass for a saving.
    """

    substation_kwh: float = 0.0
    traction_kwh: float = 0.0
    auxiliary_kwh: float = 0.0
    regeneration_offered_kwh: float = 0.0
    regeneration_reused_kwh: float = 0.0
    regeneration_burnt_kwh: float = 0.0
    losses_kwh: float = 0.0
    returned_kwh: float = 0.0
    unserved_kwh: float = 0.0
    weak_seconds: int = 0
    unconverged_seconds: int = 0
    uncredited_kwh: float = 0.0

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@kernel
def solve_power_flow(circuit: Circuit, starts: Ints, trains: Floats, in_lanes: bool) -> PowerFlow:
    """Return the power flow of each second of a span.

    The trains of second s are the rows of `trains` from `starts[s]` up to `starts[s + 1]`. Seconds
    are solved in batches of 64, a second in each lane of a vector, and any that does not converge
    there is solved again alone. If `in_lanes` is false, every second is solved alone.
    """
    seconds, most_trains = len(starts) - 1, 0
    # A loop, because Numba takes seconds to compile `np.diff`.
    for second in range(seconds):
        most_trains = max(most_trains, starts[second + 1] - starts[second])
    # A row for each field of PowerFlow after the first. A batch writes all its lanes, so the last
    # one needs room beyond the last second.
    series = np.zeros((6, seconds + LANES), dtype=np.float32)
    by_node = np.zeros((seconds, len(circuit.feeding_siemens)), dtype=np.float32)
    flow = PowerFlow(by_node, series[0], series[1], series[2], series[3], series[4], series[5])
    state = new_node_equations(circuit, most_trains)
    batch = new_batch_equations(circuit, 0)
    for first in range(0, seconds, LANES):
        batch_starts = starts[first : first + LANES + 1]
        # A slot is room for one train on an edge. The arrays grow if this batch needs more.
        slot_count = assign_slots(batch.starts, batch_starts, trains)
        if slot_count * LANES > len(batch.rise_v):
            batch = new_batch_equations(circuit, slot_count + _SPARE_SLOTS)
            assign_slots(batch.starts, batch_starts, trains)
        _solve_batch(circuit, batch, state, batch_starts, trains, flow, first, in_lanes)
    return PowerFlow(
        by_node, series[0, :seconds], series[1, :seconds], series[2, :seconds],
        series[3, :seconds], series[4, :seconds], series[5, :seconds],
    )  # fmt: skip


@inline_kernel
def _solve_batch(
    circuit: Circuit,
    batch: BatchEquations,
    state: NodeEquations,
    starts: Ints,
    trains: Floats,
    flow: PowerFlow,
    first: int,
    in_lanes: bool,
) -> None:
    """Solve up to 64 seconds, and write the results into `flow` from its second `first` on.

    The seconds are first solved together, one in each lane of `batch`. A second with trains is then
    solved again alone, in `state`, if it did not converge or `in_lanes` is false. The trains of
    lane n are the rows of `trains` from `starts[n]` up to `starts[n + 1]`.
    """
    place_batch_trains(circuit, batch, starts, trains)
    solve_batch_voltages(circuit, batch, tolerance_a(circuit))
    _record_batch(circuit, batch, flow, first, len(starts) - 1)
    for lane in range(len(starts) - 1):
        converged = in_lanes and batch.mismatch_a[lane] < tolerance_a(circuit)
        if not converged and starts[lane] < starts[lane + 1]:
            node_count = place_trains(circuit, state, trains[starts[lane] : starts[lane + 1]])
            flow.converged[first + lane] = solve_voltages(circuit, state, node_count)
            _record_second(circuit, state, node_count, flow, first + lane)


@inline_kernel
def _record_batch(
    circuit: Circuit, batch: BatchEquations, flow: PowerFlow, first: int, seconds: int
) -> None:
    """Write the powers and voltages of a solved batch into `flow`, from its second `first` on.

    Each value is a vector with a lane for each of 64 seconds, of which the first `seconds` are in
    use. The batch's voltages are measured from the no-load voltage. Every second is marked as
    converged, since the caller solves again any that is not.
    """
    reused_w = losses_w = zero = broadcast(0.0)
    lowest_v, highest_v = broadcast(np.inf), broadcast(-np.inf)
    for node, feeding in enumerate(circuit.feeding_siemens):
        if feeding > 0:
            at = node * LANES
            node_v = load(batch.node_v, at)
            losses_w = losses_w + load(batch.source_siemens, at) * node_v * node_v
            for lane in range(seconds):
                current_a = -batch.source_siemens[at + lane] * batch.node_v[at + lane]
                flow.substation_w[first + lane, node] = current_a * circuit.no_load_v
    for edge in range(len(circuit.edge_ohm)):
        # Walk along the edge. Each slot may hold a train, which takes its part of the current.
        current_a = edge_entry_current_a(circuit, batch, edge)
        for slot in range(batch.starts[edge], batch.starts[edge + 1]):
            at = slot * LANES
            rise_v, offer_w = load(batch.rise_v, at), load(batch.offer_w, at)
            losses_w = losses_w + load(batch.before_ohm, at) * current_a * current_a
            current_a = current_a - load(batch.base_a, at) - load(batch.siemens, at) * rise_v
            reused_w = reused_w + offer_w * accepted_shares(circuit, rise_v)
            # This is 0 in an empty slot, which must not count towards the range of voltages.
            train_w = offer_w + load(batch.demand_w, at)
            lowest_v = where_above(train_w, zero, lane_min(lowest_v, rise_v), lowest_v)
            highest_v = where_above(train_w, zero, lane_max(highest_v, rise_v), highest_v)
        losses_w = losses_w + load(batch.last_ohm, edge * LANES) * current_a * current_a
    store(flow.reused_w, first, reused_w)
    store(flow.losses_w, first, losses_w)
    store(flow.converged, first, broadcast(1.0))
    # In a second without trains the lowest is still above the highest. It gets the no-load voltage.
    store(
        flow.lowest_v, first, where_above(lowest_v, highest_v, zero, lowest_v) + circuit.no_load_v
    )
    store(
        flow.highest_v, first, where_above(lowest_v, highest_v, zero, highest_v) + circuit.no_load_v
    )


@inline_kernel
def _record_second(
    circuit: Circuit, state: NodeEquations, node_count: int, flow: PowerFlow, second: int
) -> None:
    """Write the powers and voltages of a second that was solved alone into `flow`.

    The circuit's own nodes come first, and may have substations. The rest of the `node_count` are
    trains between them. The losses are those of the substations, of the conductor before each
    train, and of the conductor from each edge's last train (or its start) to its end.
    """
    circuit_nodes = len(circuit.feeding_siemens)
    reused_w = losses_w = unserved_w = highest_v = 0.0
    lowest_v = np.inf
    for node in range(node_count):
        volts = state.volts[node]
        if node < circuit_nodes:
            drop_v = circuit.no_load_v - volts
            current = substation_siemens(circuit, node, volts) * drop_v
            flow.substation_w[second, node] = current * circuit.no_load_v
            losses_w += current * drop_v
        else:
            losses_w += state.before_siemens[node] * (volts - state.volts[state.before[node]]) ** 2
        if state.demand_w[node] + state.offer_w[node] > 0:
            served = served_share(circuit, volts)
            reused_w += state.offer_w[node] * accepted_share(circuit, volts) * served
            unserved_w += state.demand_w[node] * (1 - served)
            lowest_v, highest_v = min(lowest_v, volts), max(highest_v, volts)
    for edge in range(len(circuit.edge_ohm)):
        drop_v = state.volts[state.last_node[edge]] - state.volts[circuit.to_node[edge]]
        losses_w += state.last_siemens[edge] * drop_v**2
    flow.reused_w[second], flow.losses_w[second] = reused_w, losses_w
    flow.unserved_w[second] = unserved_w
    if highest_v > 0:
        flow.lowest_v[second], flow.highest_v[second] = lowest_v, highest_v


@kernel
def _meter_substations(circuit: Circuit, flow: PowerFlow) -> tuple[Floats, float]:
    """Return the power billed in each second, and the joules returned to the grid in all.

    Returned power is negative, and only the share `export_credit` of it comes off the bill. Demand
    that a weak supply could not serve is billed as if it had been delivered at the least voltage.
    """
    billed_w = flow.unserved_w.astype(np.float64) * (circuit.no_load_v / circuit.min_v)
    returned_j = 0.0
    for second in range(len(billed_w)):
        net_w = returned_w = 0.0
        for node in range(flow.substation_w.shape[1]):
            net_w += flow.substation_w[second, node]
            returned_w += max(-flow.substation_w[second, node], 0.0)
        billed_w[second] += net_w + (1 - circuit.export_credit) * returned_w
        returned_j += returned_w
    return billed_w, returned_j


def drawn_w(circuit: Circuit, flow: PowerFlow) -> Floats:
    """Return the power billed in each second: what is drawn, less the credit for exports."""
    return _meter_substations(circuit, flow)[0]


@kernel
def _sum_energy(circuit: Circuit, trains: Floats, flow: PowerFlow) -> tuple[Floats, int, int]:
    """Return a flow's energies in joules, and its numbers of weak and of unconverged seconds.

    Each power lasts for one second, so a sum of watts is joules. The energies are in the order of
    `joules` below. A weak second is one in which the voltage was too low to serve all the demand.
    """
    demand_j = offered_j = auxiliary_j = 0.0
    for train in range(len(trains)):
        demand_j += trains[train, DEMAND_W]
        offered_j += trains[train, OFFER_W]
        auxiliary_j += trains[train, AUXILIARY_W]
    reused_j = losses_j = unserved_j = billed_j = 0.0
    weak = unconverged = 0
    billed_w, returned_j = _meter_substations(circuit, flow)
    for second in range(len(billed_w)):
        billed_j += billed_w[second]
        reused_j += flow.reused_w[second]
        losses_j += flow.losses_w[second]
        unserved_j += flow.unserved_w[second]
        if flow.unserved_w[second] != 0:
            weak += 1
        if flow.converged[second] == 0:
            unconverged += 1
    # Unserved demand is billed as if delivered at the least voltage, so it has losses too.
    losses_j += unserved_j * (circuit.no_load_v / circuit.min_v - 1)
    joules = (
        billed_j, demand_j, auxiliary_j, offered_j, reused_j, losses_j, returned_j, unserved_j
    )  # fmt: skip
    return np.array(joules), weak, unconverged


def compute_balance(circuit: Circuit, trains: Floats, flow: PowerFlow) -> EnergyBalance:
    """Return the energy balance of a flow.

    What is supplied and what is used are summed independently, so their agreement is a check.
    """
    joules, weak_seconds, unconverged_seconds = _sum_energy(circuit, trains, flow)
    billed_j, demand_j, auxiliary_j, offered_j, reused_j, losses_j, returned_j, unserved_j = (
        joules.tolist()
    )
    return EnergyBalance(
        substation_kwh=billed_j / JOULES_PER_KWH,
        traction_kwh=(demand_j - auxiliary_j) / JOULES_PER_KWH,
        auxiliary_kwh=auxiliary_j / JOULES_PER_KWH,
        regeneration_offered_kwh=offered_j / JOULES_PER_KWH,
        regeneration_reused_kwh=reused_j / JOULES_PER_KWH,
        regeneration_burnt_kwh=(offered_j - reused_j) / JOULES_PER_KWH,
        losses_kwh=losses_j / JOULES_PER_KWH,
        returned_kwh=returned_j / JOULES_PER_KWH,
        unserved_kwh=unserved_j / JOULES_PER_KWH,
        weak_seconds=weak_seconds,
        unconverged_seconds=unconverged_seconds,
        uncredited_kwh=(1 - circuit.export_credit) * (returned_j / JOULES_PER_KWH),
    )
