"""The paper's own measure: the effective energy of the trains in pairs."""

import numpy as np
import polars as pl

from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Ints, ints
from regen_model.train.profiles import Profiles, drive_profiles, profile_energy_kj
from regen_model.train.runs import TrainRuns, moving_s, timetabled_run_times_s

_KJ_PER_KWH = 3600


def paired_effective_kwh(runs: TrainRuns, meetings: pl.DataFrame, times_s: Ints) -> float:
    """Return the traction energy of the runs in meetings, less what braking partners supply.

    Power passes without loss, and only within a pair, so this is no measure of the network.
    """
    profiles, profile = drive_profiles(runs, moving_s(runs, timetabled_run_times_s(runs, times_s)))
    from_call = ints(runs.runs["from_call"])
    # By run: when it leaves. Call c's departure is event 2c + 1.
    start_s = times_s[2 * from_call + 1]
    # By meeting: the run that accelerates away, and the run that brakes to a stop.
    leaving_run = np.searchsorted(from_call, ints(meetings["leaving_call"]))
    arriving_run = np.searchsorted(ints(runs.runs["to_call"]), ints(meetings["arriving_call"]))
    traction_kj = profile_energy_kj(profiles)[profile[np.union1d(leaving_run, arriving_run)]].sum()
    later_s = start_s[leaving_run] - start_s[arriving_run]
    reused_kj = _sum_reused_kj(profiles, profile[leaving_run], profile[arriving_run], later_s)
    return float(traction_kj - reused_kj) / _KJ_PER_KWH


@kernel
def _sum_reused_kj(profiles: Profiles, leaving: Ints, arriving: Ints, later_s: Ints) -> float:
    """Return the energy that passes from the braking to the accelerating train in all meetings.

    For each meeting, `leaving` and `arriving` are the two profiles, and the leaving train starts
    its run `later_s` after the other.
    """
    reused_kj = 0.0
    for meeting, offset_s in enumerate(later_s):
        leaving_profile, arriving_profile = leaving[meeting], arriving[meeting]
        drawing = profiles.power_kw[
            profiles.starts[leaving_profile] : profiles.starts[leaving_profile + 1]
        ]
        braking = profiles.power_kw[
            profiles.starts[arriving_profile] : profiles.starts[arriving_profile + 1]
        ]
        # In each second of both runs, the lesser of the power drawn and the power offered passes.
        # Braking power is negative, and 1 kW for a second is 1 kJ.
        for second in range(max(-offset_s, 0), min(len(drawing), len(braking) - offset_s)):
            reused_kj += max(min(drawing[second], -braking[second + offset_s]), 0.0)
    return reused_kj
