"""How long each run is sure to accelerate and to brake, whatever time the rules give it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.rules.table import Rules, run_change_limits_s
from regen_model.runtime.tables import Schema, conform, ints
from regen_model.train.profiles import drive_profiles
from regen_model.train.runs import TrainRuns, moving_s, timetabled_run_times_s

# One row per run, in whole seconds.
PHASES: Schema = {
    "from_call": pl.Int64,
    "to_call": pl.Int64,
    "accelerating_s": pl.Int64,
    "braking_s": pl.Int64,
}


@dataclass(frozen=True)
class Phases:
    """PHASES: the paper's lower limits of alpha (accelerating) and beta (braking) for each run."""

    phases: pl.DataFrame


def robust_phases(day: Day, runs: TrainRuns, rules: Rules) -> Phases:
    """Return each run's shortest acceleration and braking over all its allowed run times.

    Both are rounded down to whole seconds.
    """
    least_s, most_s = run_change_limits_s(rules, ints(runs.runs["to_call"]))
    # A row for each change of run time and a column for each run, clipped to what that run allows.
    changes_s = np.arange(least_s.min(initial=0), most_s.max(initial=0) + 1)[:, None]
    run_s = timetabled_run_times_s(runs, event_times_s(day.calls)) + changes_s.clip(least_s, most_s)
    profiles, profile = drive_profiles(runs, moving_s(runs, run_s))
    phases = runs.runs.with_columns(
        accelerating_s=np.floor(profiles.accelerating_s[profile].min(axis=0)),
        braking_s=np.floor(profiles.braking_s[profile].min(axis=0)),
    )
    return Phases(conform(phases, PHASES))
