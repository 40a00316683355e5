"""The search's stand-in for the power flow: net power, spread over the substations near it.

Each substation has a wide row and a narrow row of power by second, and a pulse is shared among
the rows near it. A second of a wide row costs its weight times the positive part of its power,
since regeneration saves energy only while a nearby train draws it. In a narrow row it costs its
weight times the square of its power, which stands for the losses.
"""

from typing import NamedTuple

import numpy as np

from regen_model.optimisers.search.pulses import REGENERATION, TRACTION, Pulses
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import (
    LANE_NUMBERS,
    LANES,
    broadcast,
    lane_max,
    lane_min,
    load,
    store,
)
from regen_model.runtime.tables import Floats, Ints, Singles

# The columns of `NetPower.price`.
PER_KW, PER_KW_SQUARED = range(2)


class NetPower(NamedTuple):
    """The rows of net power, and how each pulse is linked to them."""

    # Row r holds second t at `net_kw[r * duration_s + t - from_s]`.
    net_kw: Singles
    from_s: int
    duration_s: int
    # A pulse has the links from `link_starts[pulse]`, one to each row that it is shared among. A
    # link has the row's offset in `net_kw`, the pulse's share in the row, which is negative for
    # regeneration, and the row's weight.
    link_starts: Ints
    link_offset: Ints
    share: Singles
    weight: Singles
    # By pulse: the first of its links that lead to narrow rows.
    narrow_starts: Ints
    # By pulse: what a second costs apart from the rows, per kW and per kW squared.
    price: Singles


@inline_kernel
def add_run(
    net_power: NetPower, pulses: Pulses, run: int, shift_s: int, change_s: int, sign: float
) -> None:
    """Add a run's traction and regeneration to the net power, or with `sign` -1 take them out.

    The run leaves `shift_s` later than its present time, and takes `change_s` longer.

    Each of those two pulses is added 64 seconds (LANES) at a time, to every row of net power that
    it has a share in. Traction is counted forwards from the departure, and regeneration backwards
    from the stop.
    """
    # Runs that drive alike are of one kind. An option is that kind at one run time.
    kind = pulses.kind[run]
    option = pulses.unchanged_option[kind] + change_s
    leaves_s = pulses.departure_s[run] + shift_s - net_power.from_s
    for pulse_type in (TRACTION, REGENERATION):
        pulse, length_s = 2 * kind + pulse_type, pulses.length_s[option, pulse_type]
        for done_s in range(0, int(np.ceil(length_s)), LANES):
            # Each lane is one second, and `remaining_s` is how much of the pulse remains at it.
            if pulse_type == TRACTION:
                second = leaves_s + done_s
                curve_at = pulses.anchor[option, pulse_type] + done_s
                remaining_s = broadcast(length_s - done_s) - load(LANE_NUMBERS, 0)
            else:
                second = leaves_s + pulses.moving_s[option] - done_s - LANES
                curve_at = pulses.anchor[option, pulse_type] - done_s - LANES + 1
                remaining_s = load(LANE_NUMBERS, 0) + (length_s - done_s - LANES + 1)
            # 1 within the pulse, 0 beyond it, and a fraction in the second where it is cut off.
            fraction = lane_min(lane_max(remaining_s, broadcast(0.0)), broadcast(1.0))
            power_kw = load(pulses.power_kw, curve_at) * fraction * (sign * pulses.trains[run])
            for link in range(net_power.link_starts[pulse], net_power.link_starts[pulse + 1]):
                index = net_power.link_offset[link] + second
                net_kw = load(net_power.net_kw, index)
                store(net_power.net_kw, index, net_kw + power_kw * net_power.share[link])


@kernel
def add_runs(net_power: NetPower, pulses: Pulses, shifts_s: Ints) -> None:
    """Add every run of the day to the net power, moved by its shift but with its run time kept."""
    for run, shift_s in enumerate(shifts_s):
        add_run(net_power, pulses, run, shift_s, 0, 1.0)


@kernel
def add_auxiliaries(
    net_power: NetPower, pulses: Pulses, until_s: Ints, auxiliary_kw: Floats
) -> None:
    """Add each run's auxiliaries to the net power, from its departure to `until_s`.

    They are drawn where its traction is for half its moving time, and then where its regeneration
    is. They are added only once, as shifts hardly move this steady load.
    """
    for run, kind in enumerate(pulses.kind):
        start = pulses.departure_s[run] - net_power.from_s
        end = until_s[run] - net_power.from_s
        middle = min(start + pulses.moving_s[pulses.unchanged_option[kind]] // 2, end)
        # TRACTION is 0 and REGENERATION 1, so they get start to middle and middle to end.
        bounds = (start, middle, end)
        for pulse_type in (TRACTION, REGENERATION):
            pulse = 2 * kind + pulse_type
            # A link is the pulse's share in one row of net power, negative for regeneration.
            for link in range(net_power.link_starts[pulse], net_power.link_starts[pulse + 1]):
                load_kw = np.float32(abs(net_power.share[link]) * auxiliary_kw[run])
                for second in range(bounds[pulse_type], bounds[pulse_type + 1]):
                    net_power.net_kw[np.uint64(net_power.link_offset[link] + second)] += load_kw
