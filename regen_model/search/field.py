"""The search's stand-in for the power flow: net power, spread over the substations near it.

The field has rows of seconds. A pulse is shared among some rows, and a row holding x kW costs
`linear * x + square * x**2` a second while x is positive, and nothing otherwise. Rows that share
widely stand for regeneration finding a taker; rows that share narrowly stand for the losses.
"""

from typing import NamedTuple

import numpy as np

from regen_model.compiled import inlined, kernel
from regen_model.search.lanes import LANES, filled, load, most, store
from regen_model.search.pulses import REGENERATION, TRACTION, Pulses
from regen_model.tables import Floats, Ints, Singles


class Field(NamedTuple):
    """Row r holds second t at `net_kw[r * width + t - from_s]`."""

    net_kw: Singles
    from_s: int
    width: int
    # By row.
    linear: Floats
    square: Floats
    # From `share_starts[pulse]`: the rows that a pulse is shared among. Regeneration's are negative.
    share_starts: Ints
    share_row: Ints
    share: Floats
    # By pulse: the cost of each of its kJ, apart from the rows.
    price: Floats


@inlined
def add_run(
    field: Field, pulses: Pulses, run: int, shift_s: int, change_s: int, sign: float
) -> None:
    """Put a run into the field, or with a sign of -1 take it out."""
    kind = pulses.kind[run]
    option = pulses.option_zero[kind] + change_s
    leaves = pulses.departure_s[run] + shift_s - field.from_s
    for side in (TRACTION, REGENERATION):
        pulse, length_s = 2 * kind + side, pulses.length_s[option, side]
        first, whole = pulses.starts[pulse], int(length_s)
        anchor, step = (
            (leaves, 1) if side == TRACTION else (leaves + pulses.moving_s[option] - 1, -1)
        )
        for link in range(field.share_starts[pulse], field.share_starts[pulse + 1]):
            at = field.share_row[link] * field.width + anchor
            share = np.float32(sign * field.share[link])
            for second in range(whole):
                field.net_kw[np.uint64(at + step * second)] += (
                    share * pulses.power_kw[np.uint64(first + second)]
                )
            field.net_kw[at + step * whole] += (
                share * (length_s - whole) * pulses.power_kw[first + whole]
            )


@kernel
def add_runs(field: Field, pulses: Pulses, shifts_s: Ints) -> None:
    """Put every run of the day into the field, at its present run time."""
    for run, shift_s in enumerate(shifts_s):
        add_run(field, pulses, run, shift_s, 0, 1.0)


@kernel
def add_auxiliaries(field: Field, pulses: Pulses, until_s: Ints, auxiliary_kw: Floats) -> None:
    """The trains' steady load, where they are in each half of a run. Shifts hardly move it."""
    for run, kind in enumerate(pulses.kind):
        start, end = pulses.departure_s[run] - field.from_s, until_s[run] - field.from_s
        halves = (start, min(start + pulses.moving_s[pulses.option_zero[kind]] // 2, end), end)
        for side in (TRACTION, REGENERATION):
            links = range(
                field.share_starts[2 * kind + side], field.share_starts[2 * kind + side + 1]
            )
            for link in links:
                at = field.share_row[link] * field.width
                load_kw = abs(field.share[link]) * auxiliary_kw[run]
                for second in range(halves[side], halves[side + 1]):
                    field.net_kw[at + second] += load_kw


@inlined
def price_pulse(
    field: Field,
    pulses: Pulses,
    pulse: int,
    anchor_s: int,
    seconds: int,
    costs: Singles,
    stride: int,
    first: int,
) -> None:
    """What adding the pulse's first 0, 1, ... `seconds` seconds would cost, in kJ.

    The cost of n seconds goes to `costs` from `first + n * stride`. In its lane j, the pulse's
    first second is `anchor_s + j`.
    """
    step = 1 if pulse % 2 == TRACTION else -1
    total = zero = filled(0.0)
    store(costs, first, total)
    for second in range(seconds):
        power_kw = pulses.power_kw[pulses.starts[pulse] + second]
        at = anchor_s + step * second - field.from_s
        if power_kw > 0:
            total = total + field.price[pulse] * power_kw
            for link in range(field.share_starts[pulse], field.share_starts[pulse + 1]):
                row = field.share_row[link]
                net_kw = load(field.net_kw, row * field.width + at)
                before, after = (
                    most(net_kw, zero),
                    most(net_kw + field.share[link] * power_kw, zero),
                )
                slope = (after + before) * field.square[row] + field.linear[row]
                total = total + (after - before) * slope
        store(costs, first + (second + 1) * stride, total)
