"""Calibrate: the size of train, and the strength of supply, that match the operator's meters."""

import datetime as dt
from dataclasses import replace

from regen_model.delays.as_run import ScoringPlan
from regen_model.delays.model import DelayModel
from regen_model.delays.sampling_error import first_day_count
from regen_model.errors import InputError
from regen_model.formats.feed import Feed
from regen_model.formats.readings import Readings
from regen_model.meters.calibration import Calibration, calibrate
from regen_model.meters.service_calendar import ServiceCalendar
from regen_model.meters.simulated_service import ReferenceDay
from regen_model.meters.supply_strength import strengthen_weak_lines
from regen_model.network.calendar import DayType, day_type_on, rail_days
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.pipeline.stage import Ref, stage
from regen_model.pipeline.stages.expect import prepare_working_day
from regen_model.pipeline.stages.ingest import Railway
from regen_model.pipeline.stages.rules import prepare_day
from regen_model.settings.supply import SupplySettings
from regen_model.supply.layout import Supply, build_supply
from regen_model.train.runs import TrainRuns


def calibrate_railway(railway: Railway, day_type: DayType) -> Railway:
    """Return the railway with its train and supply fitted to its meters, which it must have.

    The fit is to the day as run, as the saving to expect is. So for a rounded feed it is to the
    estimate of the working timetable.
    """
    settings = railway.settings
    published = prepare_day(railway, day_type)
    rounding_s = published.timetable.load().rounding_s
    day = prepare_working_day(published) if rounding_s else published
    samples = settings.run.delay_samples or first_day_count(day.delays.load())
    scoring = ScoringPlan(samples=samples, seed=settings.run.seed, rounding_s=rounding_s)
    metered = railway.readings or settings.meters.annual_kwh
    assert metered is not None
    as_published = railway.feed, published.timetable, published.runs
    inputs = (*as_published, day.railway.network, day.timetable, day.runs, day.delays)
    try:
        calibration = _calibrate(*inputs, settings.supply, scoring, day_type.dates[0], metered)
    except InputError as error:
        raise InputError(f"{settings.run.meters or 'meters.annual_kwh'}: {error}") from None
    supply = _calibrated_supply(railway.network, settings.supply, calibration)
    return replace(railway, supply=supply, calibration=calibration)


@stage("calibrate")
def _calibrate(
    feed: Ref[Feed],
    published_day: Ref[Day],
    published_runs: Ref[TrainRuns],
    network: Ref[Network],
    day: Ref[Day],
    runs: Ref[TrainRuns],
    delays: Ref[DelayModel],
    settings: SupplySettings,
    scoring: ScoringPlan,
    date: dt.date,
    metered: Ref[Readings] | float,
) -> Calibration:
    """Return the train size and supply strength at which the simulation matches the meters.

    `day` and `runs` are simulated. They are the published ones, unless the feed is rounded and they
    are an estimate of its working timetable. `metered` is the readings, or a year's kWh.
    """
    days = rail_days(feed.load(), network.load())
    supply, findings = strengthen_weak_lines(
        network.load(), published_day.load(), published_runs.load(), settings
    )
    inputs = day.load(), runs.load(), supply, delays.load()
    calibration = calibrate(
        ReferenceDay(network.load(), day_type_on(days, date).services, *inputs, scoring),
        settings,
        ServiceCalendar(days, network.load(), date),
        metered.load() if isinstance(metered, Ref) else metered,
    )
    return replace(calibration, findings=(*findings, *calibration.findings))


@stage("supply")
def _calibrated_supply(
    network: Ref[Network], settings: SupplySettings, calibration: Ref[Calibration]
) -> Supply:
    return build_supply(network.load(), settings, calibration.load().strengths)
