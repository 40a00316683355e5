"""The saving to expect of a timetable, and how far each assumed input could move it."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from regen_model.delays.as_run import ScoringPlan, SimulatedDays, driven_times_s, times_as_run
from regen_model.delays.figures import Expected, Sensitivity
from regen_model.delays.model import DelayModel
from regen_model.delays.sampling_error import standard_error_pct
from regen_model.delays.variations import RECEPTIVE, Variation
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.runtime.tables import Floats, Ints, ints
from regen_model.supply.layout import Supply, build_supply
from regen_model.supply.power_flow import EnergyBalance
from regen_model.supply.simulator import Simulator
from regen_model.train.runs import IS_TOO_FAST, TrainRuns, build_runs, resize_trains

# No saving is estimated if more than this share of the runs cannot be driven as published.
_MOST_IMPOSSIBLE = 0.25
# Variations are simulated on a sample of half hours only if the day is longer than this, and more
# than this share of its calls may move.
_LONG_DAY_S = 8 * 3600
_MOSTLY_MOVABLE = 0.8
# The sample is every nth half hour: the longest of these steps that leaves it this many runs. They
# are odd, so that both halves of the hour are sampled.
_SAMPLE_STEPS, _LEAST_SAMPLED_RUNS = (3, 5, 7, 11), 2_500
# The ratio of two savings is too unsteady to scale by, unless both are above this.
_LEAST_SCALABLE_PCT = 0.5


@dataclass(frozen=True)
class SavingEstimate:
    """The figures of the saving to expect, in a form that a stage can store."""

    figures: Expected


@dataclass(frozen=True)
class TimetableComparison:
    """The published timetable, and the one that is `shifts` away, simulated on the same days."""

    network: Network
    day: Day
    runs: TrainRuns
    supply: Supply
    model: DelayModel
    scoring: ScoringPlan
    shifts: Ints
    before: SimulatedDays
    after: SimulatedDays


def estimate_saving(
    comparison: TimetableComparison, variations: tuple[Variation, ...] = ()
) -> SavingEstimate:
    """Return the saving to expect on days with delays, with the range that the variations give it.

    A variation gives one assumed input another plausible value. Each input is varied alone. If one
    lowers the saving by 3 points and another by 4, the range ends 5 points lower: the square root
    of 9 + 16. Luck in the simulated days counts as one more input, "chance".
    """
    day_count = len(comparison.after.balances)
    basis = {
        "rounded_to_s": comparison.scoring.rounding_s,
        "from_records": comparison.model.recorded is not None,
        "supply_assumed": bool(comparison.supply.assumed_lines),
    }
    if reason := reason_to_withhold_saving(comparison.runs):
        unknown = dict.fromkeys(("saving_kwh", "saving_pct", "low_pct", "high_pct"))
        return SavingEstimate(Expected.model_validate(unknown | basis | {"reason": reason}))
    days_before, days_after = comparison.before.balances, comparison.after.balances
    before, after = sum(days_before, EnergyBalance()), sum(days_after, EnergyBalance())
    saving_pct = _saving_pct(before, after)

    cases: list[tuple[Variation, float]] = []
    if comparison.shifts.any() and variations:
        savings_pct = _savings_under(variations, comparison, saving_pct)
        cases = list(zip(variations, savings_pct, strict=True))
    if comparison.shifts.any():
        # Two standard errors of the mean.
        error_pct = 2 * standard_error_pct(comparison.before, comparison.after)
        cases += [
            (Variation("chance", "worse days than those simulated"), saving_pct - error_pct),
            (Variation("chance", "better days than those simulated"), saving_pct + error_pct),
        ]
    inputs = _rank_inputs(cases, saving_pct)
    fall_pct = math.hypot(*(max(saving_pct - each.low_pct, 0) for each in inputs))
    rise_pct = math.hypot(*(max(each.high_pct - saving_pct, 0) for each in inputs))
    less_traction_kwh = before.traction_kwh - after.traction_kwh
    return SavingEstimate(
        Expected(
            saving_kwh=(before.substation_kwh - after.substation_kwh) / day_count,
            saving_pct=saving_pct,
            low_pct=saving_pct - fall_pct,
            high_pct=saving_pct + rise_pct,
            published_kwh=before.substation_kwh / day_count,
            less_traction_pct=100 * less_traction_kwh / max(before.substation_kwh, 1e-9),
            receptive_pct=next((pct for each, pct in cases if each.case == RECEPTIVE), None),
            inputs=inputs,
            lateness_before=comparison.before.departures,
            lateness_after=comparison.after.departures,
            **basis,
        )
    )


def reason_to_withhold_saving(runs: TrainRuns) -> str | None:
    """Return why the saving cannot be estimated, or None if it can.

    It cannot when over a quarter of the runs have no length or are faster than the train can drive.
    """
    count = runs.runs.filter(IS_TOO_FAST | ~pl.col("driven")).height
    if count <= _MOST_IMPOSSIBLE * len(runs.runs):
        return None
    return (
        f"{count:,} of {len(runs.runs):,} runs have no length, or are faster than the train can "
        "do. Check the times, the distances (network.track_lengths) and the train (physics.train)"
    )


def _savings_under(
    variations: tuple[Variation, ...], comparison: TimetableComparison, saving_pct: float
) -> list[float]:
    """Return the saving under each variation, in percent.

    To save time, each variation is simulated on a sample of one day's half hours. Its result is
    scaled by the ratio of the whole saving to that sample's. If either is small, their difference
    is added instead.
    """
    one_day = comparison.scoring.model_copy(update={"samples": 1})
    every = _half_hours_per_sample(comparison)

    def times_before_and_after(model: DelayModel) -> list[tuple[Ints, Floats]]:
        """Return one day's planned times and lateness, as published and then as re-timed."""
        return [
            next(times_as_run(model, comparison.runs, shifts, one_day))
            for shifts in (np.zeros_like(comparison.shifts), comparison.shifts)
        ]

    usual_times = times_before_and_after(comparison.model)

    def sampled_pct(variation: Variation) -> float:
        """Return the percentage saved in the sampled half hours, with one input varied."""
        runs, supply = comparison.runs, comparison.supply
        if variation.physics:
            runs = build_runs(comparison.network, comparison.day, variation.physics)
            runs = resize_trains(runs, comparison.runs.sizes)
        if variation.supply:
            supply = build_supply(comparison.network, variation.supply, supply.strengths)
        times = usual_times
        if variation.delays:
            times = times_before_and_after(comparison.model.with_assumptions(**variation.delays))
        before, after = (
            Simulator(runs, supply, driven_times_s(runs, planned_s, late_s)).balance(every=every)
            for planned_s, late_s in times
        )
        return _saving_pct(before, after)

    # Two at a time, so that one can use the cores while the other is being set up.
    with ThreadPoolExecutor(2) as pool:
        # The first variation is empty, and so gives the sample's saving with nothing changed.
        unvaried_pct, *varied_pct = pool.map(sampled_pct, (Variation("", ""), *variations))
    if min(unvaried_pct, saving_pct) > _LEAST_SCALABLE_PCT:
        return [each * saving_pct / unvaried_pct for each in varied_pct]
    return [each + saving_pct - unvaried_pct for each in varied_pct]


def _half_hours_per_sample(comparison: TimetableComparison) -> int:
    """Return n, so that every nth half hour is enough to simulate a variation on.

    A short day, or one on which many calls may not move, is simulated whole, so n is 1. Otherwise n
    is the largest step that leaves enough runs in the sample, or else the smallest step.
    """
    calls = comparison.day.calls
    mostly_movable = calls["movable"].sum() > _MOSTLY_MOVABLE * len(calls)
    if mostly_movable and np.ptp(ints(calls["arrival_s"])) > _LONG_DAY_S:
        longest = len(comparison.runs.runs) // _LEAST_SAMPLED_RUNS
        return max((step for step in _SAMPLE_STEPS if step <= longest), default=_SAMPLE_STEPS[0])
    return 1


def _rank_inputs(cases: list[tuple[Variation, float]], saving_pct: float) -> list[Sensitivity]:
    """Return the range of the saving for each input that affects it, the widest range first.

    `cases` pairs each variation with the percentage saved under it, and has those of one input next
    to each other. Every range includes `saving_pct`, the saving with nothing varied.
    """
    inputs = []
    for name, group in groupby(cases, key=lambda case: case[0].input):
        scores = {variation.case: pct for variation, pct in group}
        savings_pct = saving_pct, *scores.values()
        inputs.append(
            Sensitivity(
                input=name, low_pct=min(savings_pct), high_pct=max(savings_pct), cases=scores
            )
        )
    influential = (each for each in inputs if each.high_pct > each.low_pct)
    return sorted(influential, key=lambda each: each.low_pct - each.high_pct)


def _saving_pct(before: EnergyBalance, after: EnergyBalance) -> float:
    drawn_kwh = before.substation_kwh
    return 100 * (1 - after.substation_kwh / drawn_kwh) if drawn_kwh > 0 else 0.0
