"""What a pulse of power costs at each of 64 timings, when trains are not quite on time.

Timing errors blur the costs over many seconds. So where the errors are wide, both they and the
pulse are taken in steps of a few seconds. That is quicker, and the search saves as much.
"""

import math
from typing import NamedTuple

import numpy as np

from regen_model.optimisers.search.net_power import PER_KW, PER_KW_SQUARED, NetPower
from regen_model.optimisers.search.pulses import TRACTION, Pulses
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import LANES, Lanes, broadcast, lane_max, lane_min, load, store
from regen_model.runtime.tables import Floats, Singles

# A row of costs has two vectors of lanes, since errors reach beyond the 64 timings on both sides.
COST_STRIDE = 2 * LANES

# Timing errors are counted out to this many standard deviations.
_ERROR_RANGE_SDS = 2.5
# Errors that reach this far are wide.
_WIDE_ERRORS_S = 15
# The two steps have no common factor, so together they meet every second of the net power.
_ERROR_STEP_S, _PULSE_STEP_S = 3, 2
_NEGLIGIBLE_CHANCE = 1e-3
# The mean of a row of costs is taken from every so many lanes.
_SAMPLE_EVERY = 4


class TimingErrors(NamedTuple):
    """How far a train may be off time, relative to the trains around it."""

    # The chance of each error from `-largest_s` to `largest_s`, in steps of `step_s`.
    chances: Singles
    largest_s: int
    step_s: int
    # The chance of a still larger error, with which two trains meet at a random moment.
    larger_chance: float
    # A pulse is priced this many seconds at a time.
    pulse_step_s: int


class PulseCosts(NamedTuple):
    """The costs of one pulse. Row n is for its first n steps."""

    # At `row * COST_STRIDE`: the cost at each timing.
    cost_kj: Singles
    # By row: the energy of that much of the pulse.
    energy_kj: Floats


def timing_errors(delay_sd_s: float) -> TimingErrors:
    """Return the timing errors between two trains that are each off by `delay_sd_s`.

    They are normally distributed. A move can see only those up to 32 s. If larger errors are
    likely, the chances are lowered to reach 0 at both ends, and the rest is `larger_chance`.
    """
    # The difference of two independent errors has sqrt(2) times their standard deviation.
    sd_s = max(math.sqrt(2) * delay_sd_s, 1e-3)
    range_s = round(_ERROR_RANGE_SDS * sd_s)
    # Wide errors blur the costs, so the errors and the pulses can be taken in coarser steps.
    step_s, pulse_step_s = (_ERROR_STEP_S, _PULSE_STEP_S) if range_s >= _WIDE_ERRORS_S else (1, 1)
    # Half of the 64 lanes is the 32 s that a move can see. Round down to a whole step.
    largest_s = min(range_s, LANES // 2) // step_s * step_s
    weights = np.exp(-0.5 * (np.arange(-largest_s, largest_s + 1, step_s) / sd_s) ** 2)
    if range_s > LANES // 2:
        chances = (weights - weights[0]) * step_s / (sd_s * math.sqrt(2 * math.pi))
    else:
        chances = weights / weights.sum()
    larger_chance = float(1 - chances.sum())
    return TimingErrors(chances.astype(np.float32), largest_s, step_s, larger_chance, pulse_step_s)


@kernel
def allocate_pulse_costs(pulses: Pulses) -> PulseCosts:
    """Return empty costs, with room for the longest pulse.

    A pulse is a run's traction or its regeneration. Row n will hold the cost of its first n steps,
    and a step is at least a second. Row 0 stays zero.
    """
    rows = int(pulses.length_s.max()) + 3
    return PulseCosts(np.zeros(rows * COST_STRIDE, dtype=np.float32), np.zeros(rows))


@inline_kernel
def price_pulse(
    net_power: NetPower,
    pulses: Pulses,
    errors: TimingErrors,
    run: int,
    pulse_type: int,
    anchor: int,
    anchor_s: int,
    seconds: int,
    costs: PulseCosts,
) -> int:
    """Fill `costs` for the first `seconds` of a run's pulse, and return the number of its last row.

    The pulse is the run's traction or its regeneration, as `pulse_type` says. It is priced in steps
    of `errors.pulse_step_s`, and row n of `costs` gets the total of the first n steps. So a shorter
    pulse on the same power curve can use an earlier row.

    The power is read from `pulses.power_kw[anchor]`, backwards for regeneration. A row has a cost
    for each timing, called a lane. In lane j, traction starts in the second
    `anchor_s + j - errors.largest_s`, and regeneration ends in it.
    """
    pulse = 2 * pulses.kind[run] + pulse_type
    direction = 1 if pulse_type == TRACTION else -1
    lanes_priced = COST_STRIDE if errors.largest_s else LANES
    row = 0
    for done_s in range(0, max(seconds, 1), errors.pulse_step_s):
        step_s = min(errors.pulse_step_s, seconds - done_s)
        energy_kj = squares = np.float32(0)
        for second in range(done_s, done_s + step_s):
            energy_kj += pulses.power_kw[anchor + direction * second]
            squares += pulses.power_kw[anchor + direction * second] ** 2
        trains = np.float32(pulses.trains[run])
        # The part of the cost that does not depend on other trains, and so not on the timing.
        own_kj = trains * (
            net_power.price[pulse, PER_KW] * energy_kj
            + net_power.price[pulse, PER_KW_SQUARED] * trains * squares
        )
        # The step is priced as one of its seconds, at its mean power. The first and the second
        # take turns, so that the pulse as a whole is priced neither early nor late.
        mean_kw = trains * energy_kj / np.float32(max(step_s, 1))
        priced_s = anchor_s + direction * (done_s + row % max(step_s, 1)) - errors.largest_s
        for lane in range(0, lanes_priced, LANES):
            cost_index = row * COST_STRIDE + lane
            cost_kj = load(costs.cost_kj, cost_index) + own_kj
            if mean_kw > 0:
                second_kj = _cost_in_net_power(net_power, pulse, mean_kw, priced_s + lane)
                cost_kj = cost_kj + second_kj * step_s
            store(costs.cost_kj, cost_index + COST_STRIDE, cost_kj)
        costs.energy_kj[row + 1] = costs.energy_kj[row] + energy_kj
        row += 1
    return row


@inline_kernel
def _cost_in_net_power(net_power: NetPower, pulse: int, power_kw: np.float32, from_s: int) -> Lanes:
    """Return what a second of a pulse adds to the cost of its rows. Lane j is `from_s + j`.

    The result is a vector of 64 costs, one for each second in which `power_kw` could fall. A row is
    the net power near one substation, and a link is the pulse's share in one row. A wide row costs
    its power where that is positive, which stands for the energy drawn. A narrow row costs the
    square of its power, which stands for the losses.
    """
    is_traction = pulse % 2 == TRACTION
    sign = np.float32(1 if is_traction else -1)
    second = from_s - net_power.from_s
    # Unsigned indices spare Numba its test for negative ones.
    first_wide_link = np.uint64(net_power.link_starts[pulse])
    first_narrow_link = np.uint64(net_power.narrow_starts[pulse])
    end_link = np.uint64(net_power.link_starts[pulse + 1])
    total = zero = broadcast(0.0)
    for link in range(first_wide_link, first_narrow_link):
        # Traction costs only what spare regeneration does not cover. Regeneration earns only what
        # other trains draw.
        share_kw = abs(net_power.share[link]) * power_kw
        net_kw = load(net_power.net_kw, net_power.link_offset[link] + second)
        if is_traction:
            net_kw = net_kw + share_kw
        counted_kw = lane_min(lane_max(net_kw, zero), broadcast(share_kw))
        total = total + counted_kw * (net_power.weight[link] * sign)
    every_lane_kj = np.float32(0)
    for link in range(first_narrow_link, end_link):
        # The square grows by 2 * net * share + share**2.
        share_kw = net_power.share[link] * power_kw
        net_kw = load(net_power.net_kw, net_power.link_offset[link] + second)
        total = total + net_kw * (np.float32(2) * share_kw * net_power.weight[link])
        every_lane_kj += share_kw * share_kw * net_power.weight[link]
    return total + every_lane_kj


@inline_kernel
def average_over_errors(costs: PulseCosts, row: int, errors: TimingErrors) -> None:
    """Replace the first 64 costs of a row by their averages over the timing errors.

    Lane j is then for a pulse that is planned at `anchor_s + j`. An error larger than those that
    are counted is given the mean cost of the whole row.
    """
    first = row * COST_STRIDE
    mean_kj = 0.0
    if errors.larger_chance > _NEGLIGIBLE_CHANCE:
        for lane in range(first, first + COST_STRIDE, _SAMPLE_EVERY):
            mean_kj += costs.cost_kj[lane] * (_SAMPLE_EVERY / COST_STRIDE)
    # The row begins at the earliest error. Reading it further on gives the costs of a later one.
    cost_kj = broadcast(mean_kj * errors.larger_chance)
    for number, chance in enumerate(errors.chances):
        cost_kj = cost_kj + load(costs.cost_kj, first + number * errors.step_s) * chance
    store(costs.cost_kj, first, cost_kj)
