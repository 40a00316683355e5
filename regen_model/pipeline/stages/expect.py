"""Expect: the saving of the chosen timetable, on a day as it is really run."""

from dataclasses import replace

from regen_model.delays.as_run import ScoringPlan, SimulatedDays
from regen_model.delays.expected_saving import (
    SavingEstimate,
    TimetableComparison,
    estimate_saving,
    reason_to_withhold_saving,
)
from regen_model.delays.model import DelayModel
from regen_model.delays.variations import Variation, list_variations
from regen_model.delays.working_timetable import estimate_working_network
from regen_model.network.day import Day, Retiming
from regen_model.network.railway import Network
from regen_model.optimisers.candidate_choice import PUBLISHED
from regen_model.optimisers.reference_savings import ReferenceSavings, find_reference_savings
from regen_model.pipeline.stage import Ref, stage
from regen_model.pipeline.stages.optimise import search_least_energy
from regen_model.pipeline.stages.rules import PreparedDay, prepare_day
from regen_model.pipeline.stages.simulate import (
    PlannedDay,
    add_other_delays,
    retiming_from_solution,
    scoring_plan,
    shifts_from_published,
    simulate_until_precise,
)
from regen_model.rules.table import Rules
from regen_model.settings.physics import PhysicsSettings
from regen_model.supply.day_energy import DayEnergy
from regen_model.supply.layout import Supply
from regen_model.train.runs import TrainRuns


def add_expected_saving(planned: PlannedDay, vary_inputs: bool = True) -> PlannedDay:
    """Return the planned day with the saving to expect when trains are delayed as usual.

    With `vary_inputs`, the saving gets a range, by varying each assumed input, and reference
    savings to compare it with.

    A rounded feed does not show the times that trains are driven to. Its saving is therefore what
    the search finds in an estimate of the working timetable.
    """
    day: PreparedDay = planned.day
    railway = day.railway
    settings = railway.settings
    if vary_inputs:
        published = planned.candidates[PUBLISHED].energy
        planned = replace(
            planned, limits=_limits(day.timetable, day.runs, day.rules, railway.supply, published)
        )
    rounding_s = day.timetable.load().rounding_s
    retiming = planned.candidates[planned.chosen].retiming
    if rounding_s:
        day, retiming = search_working_day(day)
        railway = day.railway
    scoring = scoring_plan(day, rounding_s)
    before, after = simulate_until_precise(day, retiming, scoring)
    if not rounding_s:
        candidates = planned.candidates | {
            name: replace(planned.candidates[name], as_run=as_run)
            for name, as_run in ((PUBLISHED, before), (planned.chosen, after))
        }
        planned = add_other_delays(replace(planned, candidates=candidates))
    variations: tuple[Variation, ...] = ()
    if vary_inputs:
        resized = bool(day.runs.load().sizes)
        variations = list_variations(settings, railway.supply.load(), day.delays.load(), resized)
    inputs = railway.network, day.timetable, day.runs, railway.supply, day.delays
    return replace(
        planned, expected=_expected(*inputs, scoring, retiming, before, after, variations)
    )


def search_working_day(day: PreparedDay) -> tuple[PreparedDay, Ref[Retiming] | None]:
    """Return the working timetable estimated from a rounded day, and the search's retiming of it.

    There is no retiming if no saving could be estimated for it.
    """
    day = prepare_working_day(day)
    if reason_to_withhold_saving(day.runs.load()):
        return day, None
    return day, retiming_from_solution(day.timetable, search_least_energy(day))


def prepare_working_day(day: PreparedDay) -> PreparedDay:
    """Return the day in an estimate of the working timetable behind its rounded times."""
    network = _working(day.railway.network, day.railway.settings.physics)
    return prepare_day(replace(day.railway, previous=None, network=network), day.day_type)


@stage("working")
def _working(network: Ref[Network], physics: PhysicsSettings) -> Network:
    return estimate_working_network(network.load(), physics)


@stage("expected")
def _expected(
    network: Ref[Network],
    day: Ref[Day],
    runs: Ref[TrainRuns],
    supply: Ref[Supply],
    delays: Ref[DelayModel],
    scoring: ScoringPlan,
    retiming: Ref[Retiming] | None,
    before: Ref[SimulatedDays],
    after: Ref[SimulatedDays],
    variations: tuple[Variation, ...],
) -> SavingEstimate:
    """Return the saving to expect under delays, with a range from the `variations` of inputs.

    `before` and `after` are the days simulated under the published timetable and under `retiming`.
    """
    inputs = network.load(), day.load(), runs.load(), supply.load(), delays.load()
    days = before.load(), after.load()
    shifts = shifts_from_published(day, retiming)
    return estimate_saving(TimetableComparison(*inputs, scoring, shifts, *days), variations)


@stage("limits")
def _limits(
    day: Ref[Day],
    runs: Ref[TrainRuns],
    rules: Ref[Rules],
    supply: Ref[Supply],
    published: Ref[DayEnergy],
) -> ReferenceSavings:
    """Return the reference savings that the day's saving is compared with."""
    return find_reference_savings(
        day.load(), runs.load(), rules.load(), supply.load(), published.load().balance
    )
