"""Each run as two pulses of power, whose lengths follow its run time.

A run given more time stops accelerating sooner and starts braking later, on the same curves. So
the fastest allowed run supplies one traction pulse and one regeneration pulse, and each other
run time uses the start of the one and the end of the other, cut to hold its own energy.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.physics.profiles import drive_profiles, profile_energy_kj
from regen_model.physics.runs import Runs, moving_s, timetabled_s
from regen_model.rules.table import Rules, run_changes_s
from regen_model.search.lanes import LANES
from regen_model.tables import Floats, Ints, Singles, ints, offsets

TRACTION, REGENERATION = 0, 1


class Pulses(NamedTuple):
    """Runs that drive alike are of one kind. Kind k has pulses 2k and 2k + 1.

    Traction is counted forwards from the departure, regeneration backwards from the stop. An
    option is a kind with one run time: `option_zero[k]` plus the change from the present time.
    """

    # By run of the day. `trains` is how many draw its pulses: 0 if another run stands for it.
    kind: Ints
    departure_s: Ints
    trains: Floats
    # By pulse: where in `power_kw` traction has its first second, and regeneration its last.
    anchor: Ints
    # Never negative. Zeros at both ends let lanes be read anywhere within a pulse.
    power_kw: Singles
    # By kind.
    option_zero: Ints
    # By option, and for the last two by TRACTION or REGENERATION.
    moving_s: Ints
    length_s: Floats
    energy_kj: Floats


class Spots(NamedTuple):
    """Each pulse's path, and where along it the pulse's energy is centred."""

    path: Ints
    position_m: Floats


def cut_pulses(day: Day, runs: Runs, rules: Rules, trains: Floats) -> tuple[Pulses, Spots]:
    """The pulses of all the day's runs, for every run time that the rules allow."""
    times_s = event_times_s(day.calls)
    least_s, most_s = run_changes_s(rules, ints(runs.runs["to_call"]))
    table = runs.runs.with_columns(
        run_s=timetabled_s(runs, times_s), least_s=least_s, most_s=most_s
    )
    alike = ["path", "hides_dwell", "driven", "run_s", "least_s", "most_s"]
    kinds = table.unique(alike, keep="first", maintain_order=True).with_row_index("kind")
    options = kinds.with_columns(change_s=pl.int_ranges("least_s", pl.col("most_s") + 1))
    options = options.explode("change_s")
    as_runs = Runs(options, runs.paths, runs.settings, ())
    option_moving_s = moving_s(as_runs, ints(options["run_s"] + options["change_s"]))
    profiles, profile = drive_profiles(as_runs, option_moving_s)

    option_starts = offsets(ints(kinds["most_s"] - kinds["least_s"] + 1))
    energy_kj = np.column_stack([profile_energy_kj(profiles, sign)[profile] for sign in (1, -1)])
    length_s = np.zeros_like(energy_kj)
    pulses_kw, centres_m = [], []
    for first, end in pairwise(option_starts):
        for side, sign in ((TRACTION, 1), (REGENERATION, -1)):
            fullest = profile[first + np.argmax(energy_kj[first:end, side])]
            seconds = slice(profiles.starts[fullest], profiles.starts[fullest + 1])
            power_kw = np.maximum(sign * profiles.power_kw[seconds], 0)
            centres_m.append(power_kw @ profiles.position_m[seconds] / max(power_kw.sum(), 1e-9))
            power_kw = np.trim_zeros(power_kw[::sign], "b")
            so_far_kj = np.append(0, np.cumsum(power_kw, dtype=np.float64))
            elapsed_s = np.arange(len(so_far_kj))
            length_s[first:end, side] = np.interp(energy_kj[first:end, side], so_far_kj, elapsed_s)
            pulses_kw.append(power_kw[::sign])

    starts = LANES + offsets(np.array([len(pulse) for pulse in pulses_kw], dtype=np.int64))
    pulses = Pulses(
        kind=ints(
            table.join(kinds.select(*alike, "kind"), on=alike, maintain_order="left")["kind"]
        ),
        departure_s=times_s[2 * ints(runs.runs["from_call"]) + 1],
        trains=trains,
        anchor=np.column_stack([starts[:-1:2], starts[2::2] - 1]).ravel(),
        power_kw=np.pad(np.concatenate(pulses_kw), LANES).astype(np.float32),
        option_zero=option_starts[:-1] - ints(kinds["least_s"]),
        moving_s=option_moving_s,
        length_s=length_s,
        energy_kj=energy_kj,
    )
    return pulses, Spots(np.repeat(ints(kinds["path"]), 2), np.array(centres_m, dtype=np.float64))
