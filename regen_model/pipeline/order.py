"""The order of a job's parts, written once for the Python API and the flows."""

import logging
from dataclasses import replace
from itertools import chain
from pathlib import Path

from regen_model.network.calendar import DayType
from regen_model.optimisers.candidate_choice import PUBLISHED
from regen_model.optimisers.margins.plan import Caution
from regen_model.optimisers.overlap.solver_check import require_solver
from regen_model.optimisers.solution import Solution
from regen_model.pipeline.day_types import (
    day_types_to_retime,
    dependency_batches,
    one_day_type,
    require_movable_trips,
)
from regen_model.pipeline.scheduler import PendingPart, Scheduler
from regen_model.pipeline.stage import Ref
from regen_model.pipeline.stages.calibrate import calibrate_railway
from regen_model.pipeline.stages.deliver import Delivery, deliver, keep_published_if_no_saving
from regen_model.pipeline.stages.expect import add_expected_saving, search_working_day
from regen_model.pipeline.stages.ingest import Railway, read_railway
from regen_model.pipeline.stages.optimise import (
    search_least_energy,
    solve_overlap_mip,
    solve_priced_mip,
)
from regen_model.pipeline.stages.pairs import PairedDay, pair_trains
from regen_model.pipeline.stages.previous import PreviousFeed, carry_previous, release_late_routes
from regen_model.pipeline.stages.rules import PreparedDay, prepare_day
from regen_model.pipeline.stages.simulate import (
    Candidate,
    PlannedDay,
    add_other_delays,
    baseline_candidates,
    choose_candidate,
    simulate,
    simulate_solution,
)
from regen_model.settings.mip import MipSettings
from regen_model.settings.run import RunSettings
from regen_model.settings.schema import Settings

logger = logging.getLogger(__name__)

# A day with more calls takes its large stages one at a time, to save memory.
_MOST_CALLS_SIDE_BY_SIDE = 150_000


def retime(
    scheduler: Scheduler, path: Path, settings: Settings, previous: PreviousFeed | None = None
) -> Delivery:
    """Re-time one day of a feed, or with `run.all_days` each day type of the coming days."""
    require_solver(settings)
    railway = scheduler.run("", read_railway, path, settings)
    day_types = day_types_to_retime(railway)
    railway = calibrate_if_metered(scheduler, railway, day_types[0])
    if previous:
        railway = scheduler.run("", carry_previous, railway, previous, bool(settings.run.previous))
    days = [
        scheduler.run(str(day_type.dates[0]), prepare_day, railway, day_type)
        for day_type in day_types
    ]
    require_movable_trips(days)
    # The paper's model is not held to the punctuality rule.
    must_be_punctual = settings.run.method != "overlap"
    if railway.previous and must_be_punctual:
        days = _without_late_previous_times(scheduler, days)
    plan = _plan_punctually if must_be_punctual else _plan_days
    # The estimate for a rounded feed needs a search of its own, which need not wait for the plan.
    working_days = [
        scheduler.start(day.label, search_working_day, day)
        for day in days[:1]
        if day.timetable.load().rounding_s and _can_share_cores(day)
    ]
    planned = keep_published_if_no_saving(plan(scheduler, days))

    delivery = scheduler.start("", deliver, planned)
    if any(map(_is_large, days)):
        delivery.result()
    for working_day in working_days:
        working_day.result()
    with_savings = [scheduler.run(each.day.label, add_expected_saving, each) for each in planned]
    return replace(delivery.result(), days=with_savings)


def _is_large(day: PreparedDay) -> bool:
    return len(day.timetable.load().calls) > _MOST_CALLS_SIDE_BY_SIDE


def _can_share_cores(day: PreparedDay) -> bool:
    """Return whether other parts may run while a day is being optimised.

    They may with the default method and time limit, when the optimisers do a set amount of work and
    finish long before the limit. Otherwise they would take time from the optimisers.
    """
    settings = day.railway.settings
    return (
        settings.run.method == "best"
        and settings.mip == MipSettings()
        and settings.run.time_limit_s >= RunSettings().time_limit_s
        and not _is_large(day)
    )


def calibrate_if_metered(scheduler: Scheduler, railway: Railway, day_type: DayType) -> Railway:
    """Return the railway fitted to its meters, or as it is if it has none."""
    if not railway.has_meters:
        return railway
    return scheduler.run(str(day_type.dates[0]), calibrate_railway, railway, day_type)


def _without_late_previous_times(
    scheduler: Scheduler, days: list[PreparedDay]
) -> list[PreparedDay]:
    """Return the days, without any previous timetable's times that break the punctuality rule.

    If some times have to be dropped, every day is prepared again.
    """
    railway = scheduler.run("", release_late_routes, days)
    if railway is None:
        return days
    return [
        scheduler.run(day.label, prepare_day, railway, day.day_type, (), day.delays) for day in days
    ]


def _plan_punctually(scheduler: Scheduler, days: list[PreparedDay]) -> list[PlannedDay]:
    """Optimise the days, and start again with wider margins if any breaks the punctuality rule.

    That can happen because a trip that is re-timed for one day may make trains late on another. If
    wider margins do not help, every day is returned with its published timetable chosen.
    """
    planned = _plan_days(scheduler, days)
    for caution in (Caution.HALF_THE_ALLOWANCE, Caution.NO_DWELL_CUT):
        if not (late := _late_day_labels(planned)):
            return planned
        logger.info("Starting again with more margin, as trains would be late on %s", late)
        railway = replace(days[0].railway, least_caution=caution)
        planned = _plan_days(scheduler, [replace(day, railway=railway) for day in days])
    if late := _late_day_labels(planned):
        logger.warning("The published times stay, as trains would be late on %s", late)
        return [replace(day, chosen=PUBLISHED) for day in planned]
    return planned


def _late_day_labels(planned: list[PlannedDay]) -> str:
    """Return the days whose chosen timetable is not punctual, as text. It is empty if none is."""
    late = (each for each in planned if not each.candidates[each.chosen].score.punctual)
    return ", ".join(each.day.label for each in late)


def _plan_days(scheduler: Scheduler, days: list[PreparedDay]) -> list[PlannedDay]:
    """Optimise the days batch by batch, each on the times that earlier days gave its trips."""
    planned: dict[int, PlannedDay] = {}
    for batch in dependency_batches(days):
        ready = []
        for index, builds_on in batch.items():
            day = days[index]
            if earlier := tuple(planned[each].retiming for each in builds_on):
                day = scheduler.run(
                    day.label, prepare_day, day.railway, day.day_type, earlier, day.delays
                )
            ready.append(day)
        planned |= zip(batch, optimise_days(scheduler, ready), strict=True)
    return [planned[index] for index in sorted(planned)]


def optimise_days(scheduler: Scheduler, days: list[PreparedDay]) -> list[PlannedDay]:
    """Return each day with its candidate timetables, simulated, and the one chosen.

    The days must not depend on each other, since they are optimised at the same time.
    """
    paired = [scheduler.run(day.label, pair_trains, day) for day in days]
    optimisers = [_start_optimisers(scheduler, day) for day in paired]
    if not all(map(_can_share_cores, days)):
        for pending in optimisers:
            for part in chain.from_iterable(pending.values()):
                part.result()
    simulations_by_day = []
    for day, pending in zip(paired, optimisers, strict=True):
        started = [
            scheduler.start(f"{day.label} {baseline.name}", simulate, baseline)
            for baseline in baseline_candidates(day)
        ]
        for name, parts in pending.items():
            label, solutions = f"{day.label} {name}", tuple(part.result() for part in parts)
            started.append(scheduler.start(label, simulate_solution, day, name, solutions))
        simulations_by_day.append(started)
    return [
        scheduler.run(day.label, choose_candidate, [each.result() for each in started])
        for day, started in zip(paired, simulations_by_day, strict=True)
    ]


def _start_optimisers(
    scheduler: Scheduler, day: PairedDay
) -> dict[str, list[PendingPart[Ref[Solution]]]]:
    """Start the optimisers of `run.method`, and return their pending results by name.

    Each name has a list of one, except that on Dask the overlap model may be split into several.
    """
    settings = day.railway.settings
    started: dict[str, list[PendingPart[Ref[Solution]]]] = {}
    if settings.run.method in ("best", "overlap"):
        parts = settings.dask.model_parts if settings.dask.address else 1
        started["overlap"] = []
        for part in range(parts):
            label = f"{day.label} part {part + 1}" if parts > 1 else day.label
            started["overlap"].append(scheduler.start(label, solve_overlap_mip, day, part, parts))
    if settings.run.method == "priced":
        started["priced"] = [scheduler.start(day.label, solve_priced_mip, day)]
    if settings.run.method in ("best", "energy"):
        started["energy"] = [scheduler.start(day.label, search_least_energy, day)]
    return started


def evaluate(scheduler: Scheduler, path: Path, settings: Settings) -> PlannedDay:
    """Simulate one day of a timetable as it is."""
    railway = scheduler.run("", read_railway, path, settings)
    day_type = one_day_type(railway)
    railway = calibrate_if_metered(scheduler, railway, day_type)
    label = str(day_type.dates[0])
    day = scheduler.run(label, pair_trains, scheduler.run(label, prepare_day, railway, day_type))
    published = scheduler.run(f"{label} {PUBLISHED}", simulate, Candidate(day, PUBLISHED))
    return scheduler.run(
        label, add_other_delays, PlannedDay(day, {PUBLISHED: published}, PUBLISHED)
    )
