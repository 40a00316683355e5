"""The effects of a re-timing that need no power flow: overlaps, and the changes in times."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.network.day import (
    Day,
    Retiming,
    event_times_s,
    shifts_from_retiming,
    shifts_to_published,
)
from regen_model.network.patterns import trip_patterns
from regen_model.optimisers.figures import Changes
from regen_model.optimisers.pairs.closest_trains import Pairs
from regen_model.optimisers.pairs.effective_energy import paired_effective_kwh
from regen_model.optimisers.pairs.meetings import list_meetings, overlaps_s
from regen_model.optimisers.pairs.phases import Phases
from regen_model.runtime.tables import Ints, flags, floats
from regen_model.train.profiles import drive_profiles, profile_energy_kj
from regen_model.train.runs import TrainRuns, moving_s, timetabled_run_times_s

_KJ_PER_KWH = 3600


@dataclass(frozen=True)
class Effects:
    """What a candidate does to the timetable, worked out from its final times."""

    # The two measures of the paper.
    overlap_s: int
    paired_effective_kwh: float
    changes: Changes
    # Traction saved on runs published faster than the train can do, where the model is weakest.
    too_fast_saving_kwh: float


def candidate_shifts(day: Day, retiming: Retiming | None) -> Ints:
    """Return a candidate's shift of each event. With no retiming, it is the published timetable."""
    return shifts_to_published(day) if retiming is None else shifts_from_retiming(day, retiming)


def measure_effects(
    day: Day, runs: TrainRuns, pairs: Pairs, phases: Phases, retiming: Retiming | None = None
) -> Effects:
    """Return the effects of a retiming or, without one, of the published timetable."""
    shifts, meetings = candidate_shifts(day, retiming), list_meetings(pairs, phases)
    return Effects(
        overlap_s=int(overlaps_s(meetings, shifts).sum()),
        paired_effective_kwh=paired_effective_kwh(
            runs, meetings, event_times_s(day.calls) + shifts
        ),
        changes=_measure_changes(day, shifts - shifts_to_published(day)),
        too_fast_saving_kwh=_too_fast_saving_kwh(day, runs, shifts),
    )


def _too_fast_saving_kwh(day: Day, runs: TrainRuns, shifts: Ints) -> float:
    """Return the traction energy saved on runs whose published time is below the train's fastest.

    The model is least reliable on those. A train that is listed under two trips counts once.
    """
    times_s = event_times_s(day.calls)
    published_s = timetabled_run_times_s(runs, times_s + shifts_to_published(day))
    retimed_s = timetabled_run_times_s(runs, times_s + shifts)
    too_fast = (published_s < floats(runs.runs["fastest_s"])) & flags(runs.runs["counted"])
    # The other runs are given no time, so that they draw nothing.
    driven_s = np.where(too_fast, moving_s(runs, np.array([published_s, retimed_s])), 0)
    profiles, numbers_before_and_after = drive_profiles(runs, driven_s)
    before_kj, after_kj = profile_energy_kj(profiles)[numbers_before_and_after].sum(axis=1)
    return float(before_kj - after_kj) / _KJ_PER_KWH


def _measure_changes(day: Day, shifts: Ints) -> Changes:
    """Return how the times change, given each event's shift from its published time."""
    first, last = flags(day.calls["first"]), flags(day.calls["last"])
    # Events alternate: each call's arrival, then its departure.
    arrival_shift_s, departure_shift_s = shifts[::2], shifts[1::2]
    dwell_change_s = (departure_shift_s - arrival_shift_s)[~first & ~last]
    run_change_s = arrival_shift_s[~first] - departure_shift_s[~last]
    # The new times: undo the shifts that the day already has, and apply the given ones.
    calls = day.calls.with_columns(
        pl.col("arrival_s") - pl.col("arrival_shift_s") + pl.Series(arrival_shift_s),
        pl.col("departure_s") - pl.col("departure_shift_s") + pl.Series(departure_shift_s),
    )
    # A trip's last call has no track, so `drop_nulls` leaves only the runs within trips.
    runs = calls.select(
        "track", run_s=pl.col("arrival_s").shift(-1) - pl.col("departure_s")
    ).drop_nulls()
    journey_change_s = arrival_shift_s[last] - departure_shift_s[first]
    return Changes(
        trips_changed=day.calls["trip"]
        .filter((arrival_shift_s != 0) | (departure_shift_s != 0))
        .n_unique(),
        largest_shift_s=int(np.abs(shifts).max()),
        dwell_removed_s=int(-dwell_change_s[dwell_change_s < 0].sum()),
        dwell_added_s=int(dwell_change_s[dwell_change_s > 0].sum()),
        run_removed_s=int(-run_change_s[run_change_s < 0].sum()),
        run_added_s=int(run_change_s[run_change_s > 0].sum()),
        journey_change_mean_s=round(float(journey_change_s.mean()), 2),
        journey_change_min_s=int(journey_change_s.min()),
        journey_change_max_s=int(journey_change_s.max()),
        patterns=trip_patterns(calls)["pattern"].n_unique(),
        run_times_per_track=runs.n_unique() / max(runs["track"].n_unique(), 1),
    )
