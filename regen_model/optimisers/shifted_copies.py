"""Copies of a day and of its rules in which events have been shifted, or are held still."""

from dataclasses import replace

import numpy as np
import polars as pl

from regen_model.network.day import Day
from regen_model.rules.table import Rules
from regen_model.runtime.tables import Flags, Ints, ints


def shift_day(day: Day, shifts: Ints) -> Day:
    """Return the day with each event moved by its shift.

    `shifts` has two entries for each call: its arrival's, then its departure's. The columns
    `arrival_shift_s` and `departure_shift_s` keep the total shift from the published times.
    """
    calls = day.calls.with_columns(
        pl.col("arrival_s", "arrival_shift_s") + pl.Series(shifts[::2]),
        pl.col("departure_s", "departure_shift_s") + pl.Series(shifts[1::2]),
    )
    return replace(day, calls=calls)


def shift_rules(rules: Rules, shifts: Ints) -> Rules:
    """Return the same rules for the shifted day, so that further shifts count from its times."""
    # The zero at the end is the shift of FIXED, which is index -1.
    with_fixed = np.append(shifts, 0)
    # A window's `gap_s` is the present time between its two events.
    source, target = ints(rules.windows["from_event"]), ints(rules.windows["to_event"])
    gap_s = pl.col("gap_s") + pl.Series(with_fixed[target] - with_fixed[source])
    # `run_choices` lists the changes that a run may make, so the change already made is taken off.
    # A run starts at the event just before its arrival.
    arrivals = ints(rules.run_choices["to_event"])
    change_s = pl.col("change_s") - pl.Series(shifts[arrivals] - shifts[arrivals - 1])
    return replace(
        rules,
        windows=rules.windows.with_columns(gap_s),
        run_choices=rules.run_choices.with_columns(change_s),
    )


def hold_calls(rules: Rules, held: Flags) -> Rules:
    """Return the rules with no shift allowed at the calls that are `held`."""
    # Each call has two events, its arrival and its departure.
    events = np.flatnonzero(held.repeat(2))
    is_held = (pl.col("family") == "shift") & pl.col("to_event").is_in(events)
    # `gap_s` is a window's present value. With both limits set to it, the event cannot move.
    windows = rules.windows.with_columns(
        low_s=pl.when(is_held).then("gap_s").otherwise("low_s"),
        high_s=pl.when(is_held).then("gap_s").otherwise("high_s"),
    )
    return replace(rules, windows=windows)
