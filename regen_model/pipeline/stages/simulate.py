"""Simulate: each candidate through the power flow, and the choice between them."""

from dataclasses import dataclass, replace
from typing import Any

from regen_model.delays.as_run import ScoringPlan, SimulatedDays, simulate_days
from regen_model.delays.expected_saving import SavingEstimate
from regen_model.delays.model import DelayModel
from regen_model.delays.punctuality import PunctualityCheck, check_punctuality
from regen_model.delays.sampling_error import days_needed, first_day_count
from regen_model.network.day import (
    Day,
    Retiming,
    event_times_s,
    retiming_from_shifts,
    shifts_to_published,
)
from regen_model.optimisers.candidate_choice import INHERITED, PUBLISHED, Choice, Score, choose
from regen_model.optimisers.overlap_and_changes import Effects, candidate_shifts, measure_effects
from regen_model.optimisers.pairs.closest_trains import Pairs
from regen_model.optimisers.pairs.phases import Phases
from regen_model.optimisers.reference_savings import ReferenceSavings
from regen_model.optimisers.solution import Solution
from regen_model.pipeline.stage import Ref, stage
from regen_model.pipeline.stages.optimise import merge_parts
from regen_model.pipeline.stages.pairs import PairedDay
from regen_model.pipeline.stages.rules import PreparedDay
from regen_model.runtime.tables import Ints, ints
from regen_model.supply.day_energy import DayEnergy, assess_energy
from regen_model.supply.layout import Supply
from regen_model.train.runs import TrainRuns


@dataclass(frozen=True)
class Candidate:
    """A timetable for a day, within the rules. The published one has no retiming."""

    day: PairedDay
    name: str
    retiming: Ref[Retiming] | None = None
    solution: Ref[Solution] | None = None


@dataclass(frozen=True, kw_only=True)
class SimulatedCandidate(Candidate):
    """A candidate with its energy, its effects on the timetable, and its results under delays."""

    energy: Ref[DayEnergy]
    effects: Ref[Effects]
    as_run: Ref[SimulatedDays]
    punctuality: Ref[PunctualityCheck]
    # With smaller or larger delays. Only the published and the chosen timetables get these.
    other_delays: tuple[Ref[SimulatedDays], ...] = ()

    @property
    def score(self) -> Score:
        """The figures that it is chosen by: its energy on time and as run, and its punctuality.

        If the optimisers planned for no delays, the energy on time stands for both.
        """
        on_time_kwh = expected_kwh = self.energy.load().balance.substation_kwh
        if self.day.delays.load().planned_sd_s:
            expected_kwh = self.as_run.load().substation_kwh
        return Score(self.name, on_time_kwh, expected_kwh, self.punctuality.load().figures.holds)


@dataclass(frozen=True)
class PlannedDay:
    """A day's candidates by name, and the one that is delivered."""

    day: PairedDay
    candidates: dict[str, SimulatedCandidate]
    chosen: str
    expected: Ref[SavingEstimate] | None = None
    limits: Ref[ReferenceSavings] | None = None

    @property
    def retiming(self) -> Ref[Retiming]:
        """The chosen candidate's retiming."""
        return self.candidates[self.chosen].retiming or self.day.unchanged_retiming

    @property
    def published_kwh(self) -> float:
        """The published timetable's energy with every train on time, over all the day's dates."""
        return len(self.day.day_type.dates) * self.candidates[PUBLISHED].score.on_time_kwh

    @property
    def savings_kwh(self) -> tuple[float, float]:
        """The chosen candidate's saving over all the day's dates, as a pair.

        The first is with every train on time, and the second under the delays that were planned
        for.
        """
        before, after = (self.candidates[name].score for name in (PUBLISHED, self.chosen))
        dates = len(self.day.day_type.dates)
        return (
            dates * (before.on_time_kwh - after.on_time_kwh),
            dates * (before.expected_kwh - after.expected_kwh),
        )


def baseline_candidates(day: PairedDay) -> list[Candidate]:
    """Return the candidates that need no optimiser.

    One is the published timetable. If an earlier day or a previous timetable has moved any of the
    day's trips, those inherited times are another.
    """
    candidates = [Candidate(day, PUBLISHED)]
    if shifts_to_published(day.timetable.load()).any():
        candidates.append(Candidate(day, INHERITED, day.unchanged_retiming))
    return candidates


def simulate_solution(day: PairedDay, name: str, parts: tuple[Ref[Any], ...]) -> SimulatedCandidate:
    """Score an optimiser's solution. The paper's MIP may give it in several parts."""
    solution: Ref[Solution] = merge_parts(parts) if len(parts) > 1 else parts[0]
    retiming = retiming_from_solution(day.timetable, solution)
    return simulate(Candidate(day, name, retiming, solution))


def simulate(candidate: Candidate) -> SimulatedCandidate:
    """Return a candidate with its energy on time and under delays, and its punctuality."""
    day = candidate.day
    return SimulatedCandidate(
        **vars(candidate),
        energy=_energy(day.timetable, day.runs, day.railway.supply, candidate.retiming),
        effects=_effects(day.timetable, day.runs, day.pairs, day.phases, candidate.retiming),
        as_run=simulate_as_run(day, candidate.retiming, scoring_plan(day)),
        punctuality=assess_punctuality(day, candidate.retiming),
    )


def scoring_plan(day: PreparedDay, rounding_s: int = 0) -> ScoringPlan:
    """Return how many days of random delays each timetable is first simulated on, and the seed.

    `rounding_s` is the step that the feed's times are rounded to, or 0.
    """
    run_settings = day.railway.settings.run
    samples = run_settings.delay_samples or first_day_count(day.delays.load())
    return ScoringPlan(samples=samples, seed=run_settings.seed, rounding_s=rounding_s)


def simulate_as_run(
    day: PreparedDay,
    retiming: Ref[Retiming] | None,
    scoring: ScoringPlan,
    scale: float = 1.0,
    earlier: Ref[SimulatedDays] | None = None,
) -> Ref[SimulatedDays]:
    """Simulate days with `scale` times the usual delays. No retiming means the published times.

    `earlier` has days of the same timetable that are simulated already, and are added to.
    """
    inputs = day.timetable, day.runs, day.railway.supply, day.delays
    return _as_run(*inputs, scoring, scale, retiming, earlier)


def simulate_until_precise(
    day: PreparedDay, retiming: Ref[Retiming] | None, scoring: ScoringPlan
) -> tuple[Ref[SimulatedDays], Ref[SimulatedDays]]:
    """Return the simulated days of the published timetable, and those of the re-timed one.

    Days are added until chance has little effect on the saving, unless the settings give their
    number.
    """
    before, after = (simulate_as_run(day, each, scoring) for each in (None, retiming))
    while day.railway.settings.run.delay_samples is None:
        needed = days_needed(before.load(), after.load())
        if needed == scoring.samples:
            break
        scoring = scoring.model_copy(update={"samples": needed})
        before = simulate_as_run(day, None, scoring, earlier=before)
        after = simulate_as_run(day, retiming, scoring, earlier=after)
    return before, after


def add_other_delays(planned: PlannedDay) -> PlannedDay:
    """Simulate the published and the chosen timetables at each other reported size of delay."""
    day, candidates = planned.day, dict(planned.candidates)
    usual_sd_s = day.delays.load().sd_s
    sizes_s = {*day.railway.reported_delays_s, day.railway.settings.run.delay_sd_s}
    scales = [sd_s / usual_sd_s for sd_s in sorted(sizes_s - {0, usual_sd_s})]
    for name in (PUBLISHED, planned.chosen):
        retiming = candidates[name].retiming
        others = (simulate_as_run(day, retiming, scoring_plan(day), scale) for scale in scales)
        candidates[name] = replace(candidates[name], other_delays=tuple(others))
    return replace(planned, candidates=candidates)


def assess_punctuality(day: PreparedDay, retiming: Ref[Retiming] | None) -> Ref[PunctualityCheck]:
    """Check a retiming against the punctuality rule. None means the published times."""
    settings = day.railway.settings
    extra_lateness_s = settings.rules.extra_lateness_s
    return _punctuality(day.timetable, day.delays, extra_lateness_s, settings.run.seed, retiming)


def shifts_from_published(day: Ref[Day], retiming: Ref[Retiming] | None) -> Ints:
    """Return how far a retiming puts each event of the day from its published time."""
    loaded = retiming.load() if retiming else None
    return candidate_shifts(day.load(), loaded) - shifts_to_published(day.load())


def choose_candidate(simulated: list[SimulatedCandidate]) -> PlannedDay:
    """Choose the candidate of `run.method`, or under `best` the one expected to draw least."""
    candidates = {each.name: each for each in simulated}
    day = simulated[0].day
    run_settings = day.railway.settings.run
    if run_settings.method != "best":
        return PlannedDay(day, candidates, run_settings.method)
    names = list(candidates)
    if INHERITED in candidates:
        # One day alone cannot undo the changes that it inherited.
        names = [name for name in names if name != PUBLISHED]
    choice = _choose(tuple(candidates[name].score for name in names))
    return PlannedDay(day, candidates, choice.load().chosen)


@stage("retiming")
def retiming_from_solution(day: Ref[Day], solution: Ref[Solution]) -> Retiming:
    return retiming_from_shifts(day.load(), ints(solution.load().shifts["shift_s"]))


@stage("energy")
def _energy(
    day: Ref[Day], runs: Ref[TrainRuns], supply: Ref[Supply], retiming: Ref[Retiming] | None
) -> DayEnergy:
    shifts = candidate_shifts(day.load(), retiming.load() if retiming else None)
    return assess_energy(runs.load(), supply.load(), event_times_s(day.load().calls) + shifts)


@stage("as_run")
def _as_run(
    day: Ref[Day],
    runs: Ref[TrainRuns],
    supply: Ref[Supply],
    delays: Ref[DelayModel],
    scoring: ScoringPlan,
    scale: float,
    retiming: Ref[Retiming] | None,
    earlier: Ref[SimulatedDays] | None,
) -> SimulatedDays:
    """Simulate days with `scale` times the usual delays, adding to any simulated `earlier`."""
    inputs = delays.load(), runs.load(), supply.load(), shifts_from_published(day, retiming)
    return simulate_days(*inputs, scoring, scale, earlier=earlier.load() if earlier else None)


@stage("punctuality")
def _punctuality(
    day: Ref[Day],
    delays: Ref[DelayModel],
    extra_lateness_s: float,
    seed: int,
    retiming: Ref[Retiming] | None,
) -> PunctualityCheck:
    """Check whether a retiming adds more lateness than `extra_lateness_s` allows."""
    shifts = shifts_from_published(day, retiming)
    return PunctualityCheck(check_punctuality(delays.load(), shifts, extra_lateness_s, seed))


@stage("effects")
def _effects(
    day: Ref[Day],
    runs: Ref[TrainRuns],
    pairs: Ref[Pairs],
    phases: Ref[Phases],
    retiming: Ref[Retiming] | None,
) -> Effects:
    loaded = retiming.load() if retiming else None
    return measure_effects(day.load(), runs.load(), pairs.load(), phases.load(), loaded)


@stage("choose")
def _choose(scores: tuple[Score, ...]) -> Choice:
    return choose(scores)
