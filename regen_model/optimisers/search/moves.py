"""One move of the search: take a leg's runs out of the net power, re-time them, put them back."""

from typing import NamedTuple

import numpy as np

from regen_model.optimisers.chains.legs import END_RUN, FIRST_RUN
from regen_model.optimisers.chains.shortest_path import (
    ARCS,
    FORBIDDEN_KJ,
    PADDED_ROW,
    MoveGraph,
    RunCosts,
    allocate_move_graph,
    build_move_graph,
    choose_path,
)
from regen_model.optimisers.chains.variables import END_OF_GROUP, Chains
from regen_model.optimisers.search.net_power import NetPower, add_run
from regen_model.optimisers.search.pulse_costs import (
    COST_STRIDE,
    PulseCosts,
    TimingErrors,
    allocate_pulse_costs,
    average_over_errors,
    price_pulse,
)
from regen_model.optimisers.search.pulses import REGENERATION, TRACTION, Pulses
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import LANES, Lanes, add, broadcast, load, store
from regen_model.runtime.tables import Ints, Singles

_ADD, _REMOVE = 1.0, -1.0


class CostModel(NamedTuple):
    """Everything that the costs of a move are worked out from."""

    run_costs: RunCosts
    pulses: Pulses
    net_power: NetPower
    # By run of the chains: its row in the day's runs, by which the pulses are numbered.
    day_run: Ints
    errors: TimingErrors


class MoveSettings(NamedTuple):
    """How a batch of moves is made."""

    seed: int
    temperature_kj: float
    # How many first departures a leg tries, where a rule limits its length.
    starts_tried: int
    # How many times the batch is gone through.
    repeats: int


@kernel
def make_moves(
    model: CostModel, chains: Chains, shifts: Ints, legs: Ints, settings: MoveSettings
) -> int:
    """Re-time each range of runs in `legs` in turn, and return how many moves changed a time.

    `shifts` and the model's net power are updated in place.
    """
    np.random.seed(settings.seed)
    # Working space for the longest range. Each run has two events, its departure and its arrival.
    graph = allocate_move_graph(2 * (legs[:, END_RUN] - legs[:, FIRST_RUN]).max())
    pulse_costs = allocate_pulse_costs(model.pulses)
    scratch = np.zeros(PADDED_ROW, dtype=np.float32)
    return _move_each_leg(model, chains, shifts, legs, settings, graph, pulse_costs, scratch)


@inline_kernel
def _move_each_leg(
    model: CostModel,
    chains: Chains,
    shifts: Ints,
    legs: Ints,
    settings: MoveSettings,
    graph: MoveGraph,
    pulse_costs: PulseCosts,
    scratch: Singles,
) -> int:
    """Give each leg its cheapest shifts in turn, and return how many moves changed a time.

    A leg is a range of consecutive runs. `shifts` and the model's net power are updated in place.
    The last three arguments are working space from `make_moves`, because an inlined kernel may not
    create arrays.
    """
    costs, changed = model.run_costs, 0
    for turn in range(settings.repeats * len(legs)):
        leg = turn % len(legs)
        first_run, run_count = legs[leg, FIRST_RUN], legs[leg, END_RUN] - legs[leg, FIRST_RUN]
        # Run r has two variables: `shifts[2r]` for its departure, `shifts[2r + 1]` for its arrival.
        variable_count = 2 * run_count
        build_move_graph(
            chains, costs, shifts, first_run, variable_count, graph, settings.temperature_kj
        )

        # Each leg of a group is priced with the others in the net power, as they feed each other
        # too. A leg that is alone stays out until it has been re-timed.
        alone = chains.next_in_group[first_run] == END_OF_GROUP
        member = first_run
        while member != END_OF_GROUP:
            _add_leg(model, shifts, member, run_count, _REMOVE)
            for run in range(run_count):
                _price_run(model, shifts, graph, member + run, 2 * run + 1, pulse_costs, scratch)
            if not alone:
                _add_leg(model, shifts, member, run_count, _ADD)
            member = chains.next_in_group[member]

        # Choose the shifts, and put each leg of the group into the net power at its new times.
        moved = choose_path(chains, costs, first_run, variable_count, graph, settings.starts_tried)
        member = first_run
        while member != END_OF_GROUP and (moved or alone):
            if not alone:
                _add_leg(model, shifts, member, run_count, _REMOVE)
            if moved:
                for i in range(variable_count):
                    shifts[2 * member + i] += graph.change[i]
            _add_leg(model, shifts, member, run_count, _ADD)
            member = chains.next_in_group[member]
        if moved:
            changed += 1
    return changed


@inline_kernel
def _add_leg(model: CostModel, shifts: Ints, first_run: int, run_count: int, sign: float) -> None:
    """Put a leg's runs into the net power at their shifts, or with a sign of -1 take them out."""
    for run in range(first_run, first_run + run_count):
        # `shifts` has two entries for each run: its departure's, then its arrival's.
        change_s = shifts[2 * run + 1] - shifts[2 * run]
        add_run(model.net_power, model.pulses, model.day_run[run], shifts[2 * run], change_s, sign)


@inline_kernel
def _price_run(
    model: CostModel,
    shifts: Ints,
    graph: MoveGraph,
    chain_run: int,
    i: int,
    pulse_costs: PulseCosts,
    scratch: Singles,
) -> None:
    """Add a run's energy cost to `graph.arc_cost`, for each run time and arrival shift.

    The arrival is the graph's variable `i`. An arc is one change of the run time, and a lane one
    shift of the arrival. The run's two pulses of power, traction and regeneration, are priced in
    turn. Most run times use more or less of one power curve, so a curve is priced once for them
    all.
    """
    pulses, costs, run = model.pulses, model.run_costs, model.day_run[chain_run]
    # The shifts that lane 0 stands for. `shifts` has each run's departure, then its arrival.
    departure_shift_s = shifts[2 * chain_run] + graph.base[i - 1]
    arrival_shift_s = shifts[2 * chain_run + 1] + graph.base[i]
    least_change_s = shifts[2 * chain_run + 1] - shifts[2 * chain_run] + graph.step_low[i]
    arcs = graph.step_high[i] - graph.step_low[i] + 1
    # An option numbers one run time of this run. Each second more is the next option.
    unchanged = pulses.unchanged_option[pulses.kind[run]]

    for pulse_type in (TRACTION, REGENERATION):
        # The second in which traction starts, or regeneration ends, in lane 0.
        anchor_s = pulses.departure_s[run] + departure_shift_s
        if pulse_type == REGENERATION:
            anchor_s = pulses.departure_s[run] + pulses.moving_s[unchanged] - 1 + arrival_shift_s
        # What `pulse_costs` holds: which curve (-1 for none yet), how many seconds of it, its last
        # row, and the first row that is already averaged over the timing errors.
        priced_anchor, priced_s, last_row, averaged_from = -1, 0, 0, 0
        for arc in range(arcs):
            change_s = least_change_s + arc
            if costs.change_kj[costs.unchanged_at[chain_run] + change_s] >= FORBIDDEN_KJ:
                continue
            option = unchanged + change_s
            anchor, length_s = (
                pulses.anchor[option, pulse_type],
                pulses.length_s[option, pulse_type],
            )
            if anchor != priced_anchor or length_s > priced_s:
                priced_anchor, priced_s = anchor, int(np.ceil(length_s))
                last_row = price_pulse(
                    model.net_power, pulses, model.errors, run, pulse_type, anchor, anchor_s,
                    priced_s, pulse_costs,
                )  # fmt: skip
                averaged_from = last_row + 1
            # The pulse ends between this row and the next. Rows are averaged only once needed.
            row = min(int(length_s) // model.errors.pulse_step_s, last_row - 1)
            while averaged_from > row:
                averaged_from -= 1
                average_over_errors(pulse_costs, averaged_from, model.errors)
            cost = _cost_of_energy(pulse_costs, row, pulses.energy_kj[option, pulse_type])

            # The costs are by the pulse's own time, and an arc's are by the lane of the arrival.
            offset = arrival_shift_s - departure_shift_s - change_s
            if pulse_type == REGENERATION:
                offset = pulses.moving_s[option] - pulses.moving_s[unchanged] - change_s
            if offset:
                # Move the costs along by `offset` lanes: write them out, and read them at an
                # offset.
                store(scratch, LANES, cost)
                if pulse_type == REGENERATION:
                    # Lanes beyond those that were priced take the cost of the nearest.
                    store(scratch, 0, broadcast(scratch[LANES]))
                    store(scratch, 2 * LANES, broadcast(scratch[2 * LANES - 1]))
                cost = load(scratch, LANES + min(max(offset, -LANES), LANES))
            add(graph.arc_cost, (i * ARCS + arc) * LANES, cost)


@inline_kernel
def _cost_of_energy(costs: PulseCosts, row: int, energy_kj: float) -> Lanes:
    """Return the cost of a pulse with this energy, interpolated between `row` and the next.

    Each row of `costs` is for a longer part of one power curve, and has that part's energy and its
    cost at each timing. The result has the costs at 64 timings.
    """
    between_kj = max(costs.energy_kj[row + 1] - costs.energy_kj[row], 1e-6)
    fraction = min(max((energy_kj - costs.energy_kj[row]) / between_kj, 0.0), 1.0)
    shorter_kj = load(costs.cost_kj, row * COST_STRIDE)
    longer_kj = load(costs.cost_kj, (row + 1) * COST_STRIDE)
    return shorter_kj * (1 - fraction) + longer_kj * fraction
