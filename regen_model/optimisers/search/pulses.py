"""Each run as two pulses of power, whose lengths follow its run time.

A run given more time stops accelerating sooner and starts braking later, on the same curves. So
the fastest allowed run supplies a curve of traction and one of regeneration, and each other run
time uses the start of the one and the end of the other, cut to hold its own energy. A run time
that they fit badly, as where the train's strength depends on it, brings curves of its own.
"""

from typing import NamedTuple

import numpy as np

from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.run_energy import list_run_options
from regen_model.rules.table import Rules
from regen_model.runtime.kernels import kernel
from regen_model.runtime.lanes import LANES
from regen_model.runtime.tables import Floats, Ints, Singles, ints
from regen_model.train.profiles import Profiles, drive_profiles, profile_energy_kj
from regen_model.train.runs import TrainRuns, credited_run_times_s, moving_s

TRACTION, REGENERATION = 0, 1

# How far a cut curve may be from a run's own: the area between them, as a share of its energy.
_GREATEST_MISFIT = 0.15
# The length that is given for a curve which cannot stand for a run's own.
_NO_FIT = -1.0


class Pulses(NamedTuple):
    """The pulses of a day's runs, at every run time that the rules allow.

    Runs that drive alike are of one kind, and kind k has pulses 2k and 2k + 1.
    Traction is counted forwards from the departure, regeneration backwards from the stop. An
    option is a kind with one run time: `unchanged_option[k]` plus the change in seconds.
    """

    # By run of the day. `trains` is how many draw its pulses: 0 if another run stands for it.
    kind: Ints
    departure_s: Ints
    trains: Floats
    # The curves, never negative. Zeros at both ends let lanes be read anywhere within one.
    power_kw: Singles
    # By kind: the option of its present run time.
    unchanged_option: Ints
    # By option, and for the last three by TRACTION or REGENERATION.
    moving_s: Ints
    # Where in `power_kw` traction has its first second, and regeneration its last.
    anchor: Ints
    length_s: Floats
    energy_kj: Floats


class PulseCentres(NamedTuple):
    """Each pulse's path, and where along it the pulse's energy is centred."""

    path: Ints
    position_m: Floats


def build_pulses(
    day: Day, runs: TrainRuns, rules: Rules | None, trains: Floats
) -> tuple[Pulses, PulseCentres]:
    """Return each run's pulses of traction and regeneration, and where each is centred.

    `trains` has, for each run, how many trains draw its power.
    """
    times_s = event_times_s(day.calls)
    # Runs that drive alike are of one kind. An option is a kind at one of its allowed run times.
    options = list_run_options(day, runs, rules)
    kinds = options.runs.runs[options.starts[:-1]]
    option_moving_s = moving_s(options.runs, credited_run_times_s(options.runs, options.run_s))
    profiles, profile = drive_profiles(options.runs, option_moving_s)
    # Two columns: the traction (sign 1) and the regeneration (sign -1).
    energy_kj = np.column_stack([profile_energy_kj(profiles, sign)[profile] for sign in (1, -1)])
    power_kw, anchor, length_s, centres_m = _build_curves(profiles, profile, options.starts)
    pulses = Pulses(
        kind=options.kind,
        # Call c's departure is event 2c + 1.
        departure_s=times_s[2 * ints(runs.runs["from_call"]) + 1],
        trains=trains,
        power_kw=power_kw,
        unchanged_option=options.starts[:-1] - ints(kinds["least_s"]),
        moving_s=option_moving_s,
        anchor=anchor,
        length_s=length_s,
        energy_kj=energy_kj,
    )
    return pulses, PulseCentres(np.repeat(ints(kinds["path"]), 2), centres_m)


@kernel
def _build_curves(
    profiles: Profiles, profile: Ints, option_starts: Ints
) -> tuple[Singles, Ints, Floats, Floats]:
    """Return `power_kw`, `anchor` and `length_s` for Pulses, and each pulse's centre in metres.

    An option is one kind of run at one run time. `profile` is each option's driving profile, and
    `option_starts` each kind's first option, its fastest. An option uses a part of the latest power
    curve if that fits it, and otherwise adds its own. Regeneration is read backwards throughout.
    """
    # Two loops stand for `np.diff` and for assigning to a slice, which take seconds to compile.
    all_runs_s = 0
    for each in profile:
        all_runs_s += profiles.starts[each + 1] - profiles.starts[each]
    curves_kw = np.zeros(2 * (LANES + all_runs_s), dtype=np.float32)
    anchor = np.zeros((len(profile), 2), dtype=np.int64)
    length_s = np.zeros((len(profile), 2))
    centres_m = np.zeros(2 * len(option_starts) - 2)
    # The curves lie end to end in `curves_kw`, after LANES zeros. `used` is the next free index.
    used = LANES
    for pulse in range(len(centres_m)):
        kind, pulse_type = pulse // 2, pulse % 2
        # The sign of the pulse's power, and the direction in which it is read.
        sign = 1 if pulse_type == TRACTION else -1
        # The latest curve: the index that it is read from, and its length.
        curve_at, curve_s = 0, 0
        for option in range(option_starts[kind], option_starts[kind + 1]):
            first, end = profiles.starts[profile[option]], profiles.starts[profile[option] + 1]
            own_kw = np.maximum(sign * profiles.power_kw[first:end][::sign], 0.0)
            cut_s = _length_with_same_energy_s(curves_kw[curve_at::sign][:curve_s], own_kw)
            if option == option_starts[kind]:
                # The fastest option gives the pulse's centre, and always adds a curve.
                moment = (own_kw * profiles.position_m[first:end][::sign]).sum()
                centres_m[pulse] = moment / max(own_kw.sum(), 1e-9)
                cut_s = _NO_FIT
            if cut_s == _NO_FIT:
                # Store this option's own curve, without the zeros at its end.
                curve_s = len(own_kw)
                while curve_s and own_kw[curve_s - 1] == 0:
                    curve_s -= 1
                curve_at = used if pulse_type == TRACTION else used + curve_s - 1
                for second in range(curve_s):
                    curves_kw[curve_at + sign * second] = own_kw[second]
                cut_s = float(curve_s)
                used += curve_s
            anchor[option, pulse_type], length_s[option, pulse_type] = curve_at, cut_s
    return curves_kw[: used + LANES].copy(), anchor, length_s, centres_m


@kernel
def _length_with_same_energy_s(curve_kw: Singles, own_kw: Floats) -> float:
    """Return how many seconds of the curve hold the energy of a run's own pulse.

    It is _NO_FIT if the curve has too little energy, or if its shape is too unlike the run's own.
    """
    # Take power from the curve, second by second, until the energy is reached. `common_kj` is the
    # area that this part of the curve shares with the run's own pulse.
    energy_kj = remaining_kj = own_kw.sum()
    common_kj = cut_s = 0.0
    for second in range(len(curve_kw)):
        cut_kw = min(curve_kw[second], remaining_kj)
        if cut_kw > 0:
            remaining_kj -= cut_kw
            cut_s = second + cut_kw / curve_kw[second]
            if second < len(own_kw):
                common_kj += min(cut_kw, own_kw[second])
    # The area between the two: each has this energy, of which `common_kj` is shared.
    misfit_kj = 2 * (energy_kj - common_kj)
    if remaining_kj > 1 or misfit_kj > _GREATEST_MISFIT * energy_kj:
        return _NO_FIT
    return cut_s
