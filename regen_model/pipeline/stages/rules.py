"""Rules: a day type's trips, their runs, the windows that they must keep, and their delays."""

from dataclasses import dataclass

import numpy as np

from regen_model.delays.model import DelayModel, build_delay_model
from regen_model.formats.feed import Feed
from regen_model.formats.records.read import Records
from regen_model.meters.calibration import Calibration
from regen_model.network.calendar import DayType
from regen_model.network.day import (
    Day,
    Retiming,
    TripSelection,
    event_times_s,
    retiming_from_shifts,
    select_day,
)
from regen_model.network.railway import Network
from regen_model.pipeline.stage import Ref, current_context, stage
from regen_model.pipeline.stages.ingest import Railway
from regen_model.rules.build import build_rules
from regen_model.rules.table import Rules
from regen_model.settings.delays import DelaySettings
from regen_model.settings.physics import PhysicsSettings
from regen_model.settings.rules import RuleSettings
from regen_model.train.runs import TrainRuns, build_runs, resize_trains

Retimings = tuple[Ref[Retiming], ...]


@dataclass(frozen=True)
class PreparedDay:
    """One day type with its trips, runs, rules and delay model, ready to be optimised."""

    railway: Railway
    day_type: DayType
    # Names the day in logs and in the store: usually its first date.
    label: str
    # The retimings of the day types that were optimised before it and that it builds on.
    earlier_retimings: Retimings
    timetable: Ref[Day]
    runs: Ref[TrainRuns]
    rules: Ref[Rules]
    # A retiming that moves nothing further, but still fixes these trips for the days after it.
    unchanged_retiming: Ref[Retiming]
    delays: Ref[DelayModel]


def prepare_day(
    railway: Railway,
    day_type: DayType,
    earlier: Retimings = (),
    delays: Ref[DelayModel] | None = None,
) -> PreparedDay:
    """Select a day type's trips, as `earlier` days re-timed them, and build its rules and delays.

    Pass `delays` when a day is prepared again, so that all its timetables share one delay model.
    The rules and the delays are always those of the uncalibrated train, as the verifier's are.
    """
    label = current_context.get().label
    day, runs, rules = build_day_and_rules(railway, day_type, earlier)
    delays = delays or _build_delays(railway, day, runs)
    if railway.calibration:
        runs = _calibrated_runs(runs, railway.calibration)
    return PreparedDay(
        railway, day_type, label, earlier, day, runs, rules, _unchanged_retiming(day), delays
    )


def _build_delays(railway: Railway, day: Ref[Day], runs: Ref[TrainRuns]) -> Ref[DelayModel]:
    """Return the day's delay model, in which trains hold each other up wherever a rule links them.

    The rules link only trains that shifts could bring together. Delays do not shrink with the
    shifts, so they take their links from rules with at least the usual `max_shift_s`.
    """
    settings = railway.settings
    max_shift_s = max(settings.rules.max_shift_s, RuleSettings().max_shift_s)
    limits = settings.rules.model_copy(update={"max_shift_s": max_shift_s})
    inputs = railway.network, day, runs
    rules = _rules(railway.feed, *inputs, limits)
    delay_sd_s = settings.run.delay_sd_s
    return _delays(*inputs, rules, limits, settings.delays, delay_sd_s, railway.records)


def build_day_and_rules(
    railway: Railway, day_type: DayType, earlier: Retimings = ()
) -> tuple[Ref[Day], Ref[TrainRuns], Ref[Rules]]:
    """Return a day type's timetable, its runs and its operating rules."""
    settings = railway.settings
    window = settings.run.model_dump(include={"from_time", "to_time", "routes"})
    day = _day(
        railway.network,
        TripSelection(services=day_type.services, **window),
        earlier,
        *railway.previous_retimings,
    )
    runs = _runs(railway.network, day, settings.physics)
    return day, runs, _rules(railway.feed, railway.network, day, runs, settings.rules)


@stage("day")
def _day(
    network: Ref[Network],
    selection: TripSelection,
    earlier: Retimings,
    carried: Ref[Retiming] | None = None,
) -> Day:
    """Return one service day's calls, with those of the selected trips marked as movable.

    `earlier` has the retimings of the day types that this job optimised before this one: their
    trips keep those times and may not move. `carried` has the shifts taken over from a previous
    timetable, which the other trips start from.
    """
    retimings = tuple(each.load() for each in earlier)
    return select_day(network.load(), selection, retimings, carried.load() if carried else None)


@stage("runs")
def _runs(network: Ref[Network], day: Ref[Day], settings: PhysicsSettings) -> TrainRuns:
    return build_runs(network.load(), day.load(), settings)


@stage("runs")
def _calibrated_runs(runs: Ref[TrainRuns], calibration: Ref[Calibration]) -> TrainRuns:
    return resize_trains(runs.load(), calibration.load().sizes)


@stage("rules")
def _rules(
    feed: Ref[Feed],
    network: Ref[Network],
    day: Ref[Day],
    runs: Ref[TrainRuns],
    settings: RuleSettings,
) -> Rules:
    return build_rules(feed.load(), network.load(), day.load(), runs.load(), settings)


@stage("retiming")
def _unchanged_retiming(day: Ref[Day]) -> Retiming:
    return retiming_from_shifts(day.load(), np.zeros_like(event_times_s(day.load().calls)))


@stage("delays")
def _delays(
    network: Ref[Network],
    day: Ref[Day],
    runs: Ref[TrainRuns],
    rules: Ref[Rules],
    limits: RuleSettings,
    settings: DelaySettings,
    delay_sd_s: float,
    records: Ref[Records] | None,
) -> DelayModel:
    """Return the model of the day's everyday delays, from the settings and any `records`."""
    inputs = network.load(), day.load(), runs.load(), rules.load()
    recorded = records.load() if records else None
    return build_delay_model(*inputs, limits, settings, delay_sd_s, recorded)
