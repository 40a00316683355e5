"""Calibration finds a train that the settings of another job stated, and changes nothing else."""

import datetime as dt
from functools import cache

import numpy as np
import pytest

import regen_model as regen
from regen_model.errors import InputError
from regen_model.pipeline.day_types import one_day_type
from regen_model.pipeline.job import JobRequest
from regen_model.pipeline.order import calibrate_if_metered
from regen_model.pipeline.scheduler import local_scheduler
from regen_model.pipeline.snapshot import take_snapshot
from regen_model.pipeline.stages.ingest import read_railway
from regen_model.pipeline.stages.rules import prepare_day
from regen_model.pipeline.sweep.job import sweep_job
from regen_model.results.summary.outcome import outcome_lines
from regen_model.results.summary.schema import Summary
from regen_model.store.layout import create_store
from regen_model.train.runs import numbered_trains
from tests.feeds import EIGHT_AM_S, MONDAY, Case, Trip, feed_files, write_zip
from tests.meters.simulated_readings import (
    dates_from,
    quarter_hours_kwh,
    train_of_size,
    write_daily,
    write_quarter_hours,
)

# Two lines that only cross. A third of the trips run daily, and the others from Monday to Friday.
FILES = feed_files(
    [
        Trip(
            f"{stops}{n}",
            stops,
            EIGHT_AM_S + 247 * n + offset_s,
            run_s=83,
            dwell_s=26,
            route=route,
            service="weekday" if n % 3 else "daily",
        )
        for route, stops, offset_s in (
            ("red", "ABCDE", 0),
            ("red", "EDCBA", 61),
            ("cross", "PcQ", 9),
        )
        for n in range(90)
    ]
)
SATURDAY = MONDAY + dt.timedelta(days=5)
# Four weeks from a Monday, a year before the feed's calendar.
DATES = dates_from(dt.date(2025, 1, 6), 28)
STATED_SUPPLY = {"preset": "750V"}

pytestmark = pytest.mark.slow


@cache
def true_kwh(factor, weekend):
    """Return by line and quarter hour what a train of this size draws on the generic supply."""
    config = {"physics": {"train": train_of_size(factor)}}
    return quarter_hours_kwh(Case(FILES, config, SATURDAY if weekend else MONDAY))


def true_days(factor, line=slice(None)):
    return {date: true_kwh(factor, date.weekday() > 4)[line].sum() for date in DATES}


def settings_of(run=None, **sections):
    run = {"date": MONDAY, "method": "energy", "delay_samples": 3} | (run or {})
    return regen.Settings.model_validate({"run": run} | sections)


def keeping_times_of(summary):
    """Return the settings of a job that delivers this job's timetable again.

    On this small feed, two searches differ by more than calibrating changes the saving.
    """
    return {"previous": summary["run_id"], "change_threshold_kwh": 1e6}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    write_zip(folder / "feed.zip", FILES)
    return folder


@pytest.fixture(scope="module")
def optimise(folder):
    return lambda *run, **sections: regen.optimise(
        folder / "feed.zip", settings_of(*run, **sections), store=folder / "store"
    )


@pytest.fixture(scope="module")
def prepare(folder):
    """A function that calibrates to a file of readings or None, and returns the prepared day."""

    def prepared(path, date=MONDAY, **sections):
        settings = settings_of({"meters": path and str(path), "date": date}, **sections)
        with local_scheduler(folder / "store") as scheduler:
            railway = scheduler.run("", read_railway, folder / "feed.zip", settings)
            day_type = one_day_type(railway)
            railway = calibrate_if_metered(scheduler, railway, day_type)
            return scheduler.run("", prepare_day, railway, day_type)

    return prepared


def figures_of(day):
    return day.railway.calibration.load().figures


def messages_of(day):
    return {each.code: each.message for each in day.railway.calibration.load().findings}


def trains_of(day):
    runs = day.runs.load()
    return [numbered_trains(runs.settings)[number] for number in runs.paths["train"].unique()]


@pytest.mark.parametrize("factor", [pytest.param(0.6, marks=pytest.mark.slow), 2])
def test_the_day_and_the_saving_are_those_of_the_true_train(optimise, tmp_path, factor):
    truth = optimise(physics={"train": train_of_size(factor)}, supply=STATED_SUPPLY).summary
    path = write_daily(tmp_path / "m.csv", true_days(factor))
    result = optimise({"meters": str(path), **keeping_times_of(truth)}, supply=STATED_SUPPLY)
    expected, fit = result.summary["expected"], result.summary["calibration"]
    assert expected["published_kwh"] == pytest.approx(truth["expected"]["published_kwh"], rel=0.03)
    assert expected["saving_kwh"] == pytest.approx(truth["expected"]["saving_kwh"], rel=0.15)
    assert expected["low_pct"] < expected["saving_pct"] < expected["high_pct"]
    assert len(fit["days"]) == 28
    assert 2 < fit["error_pct"] < 5
    assert result.summary["violations"] == 0
    report = result.files["report.html"].decode()
    assert f"the train is {fit['factor']:.2f} times" in report
    assert 'aria-label="Each date used"' in report
    assert "factor of three" not in report + str(truth)


def test_with_all_assumed_kwh_grow_by_the_factor_and_the_range_is_no_narrower(optimise):
    generic = optimise().summary
    summary = optimise(keeping_times_of(generic), meters={"annual_kwh": 365 * 9000}).summary
    before, after = generic["expected"], summary["expected"]
    factor = summary["calibration"]["factor"]
    assert after["published_kwh"] == pytest.approx(factor * before["published_kwh"], rel=1e-3)
    assert after["saving_pct"] == pytest.approx(before["saving_pct"], rel=0.15)
    assert after["high_pct"] - after["low_pct"] > 0.8 * (before["high_pct"] - before["low_pct"])
    assert {each["input"] for each in after["inputs"]} == {
        each["input"] for each in before["inputs"]
    }


def test_without_meters_or_a_train_the_output_says_how_far_out_it_may_be(optimise):
    result = optimise(physics={"train": {"auxiliary_kw": 80}})
    assert "calibration" not in result.summary
    assert "factor of three" in outcome_lines(Summary.model_validate(result.summary))[0]
    assert b"factor of three" in result.files["report.html"].split(b"</header>")[0]


def test_all_days_share_one_calibration_and_add_up_to_the_annual_total(optimise):
    summary = optimise({"all_days": True}, meters={"annual_kwh": 365 * 9000}).summary
    week_kwh = sum(len(day["dates"]) * day["expected"]["published_kwh"] for day in summary["days"])
    assert len(summary["days"]) == 2
    assert week_kwh == pytest.approx(7 * 9000, rel=0.02)


# Only the job's own day has knock-on delays, which add 6% to this railway's weekdays.
@pytest.mark.parametrize(("date", "tolerance"), [(MONDAY, 0.02), (SATURDAY, 0.05)])
def test_a_stated_supply_stays_and_the_true_size_is_found_from_any_day(prepare, date, tolerance):
    annual_kwh = 365 * np.mean(list(true_days(2).values()))
    day = prepare(None, date, supply=STATED_SUPPLY, meters={"annual_kwh": annual_kwh})
    assert figures_of(day).factor == pytest.approx(2, rel=tolerance)
    assert figures_of(day).error_pct < 0.3
    assert {each.line_ohm_per_km for each in day.railway.supply.load().electrics} == {0.02}


@pytest.mark.parametrize("share", [0, 0.3])
def test_a_steady_load_is_fitted_apart(prepare, tmp_path, share):
    steady_kw = share / (1 - share) * np.mean(list(true_days(2).values())) / 24
    days = {date: true_kwh(2, date.weekday() > 4).sum(axis=0) + steady_kw / 4 for date in DATES[:7]}
    figures = figures_of(
        prepare(write_quarter_hours(tmp_path / "m.csv", days), supply=STATED_SUPPLY)
    )
    assert figures.steady_kw == pytest.approx(steady_kw, rel=0.1, abs=1)
    assert figures.factor == pytest.approx(2, rel=0.03)
    assert figures.hours[3].simulated_kwh == pytest.approx(steady_kw, rel=0.1, abs=1)


def write_by_meter(path, column, days_by_meter):
    rows = (
        f"{d},{name},{kwh:.2f}" for name, days in days_by_meter.items() for d, kwh in days.items()
    )
    path.write_text("\n".join([f"date,{column},kwh", *rows]))
    return path


def test_readings_by_route_give_each_line_its_own_size(prepare, tmp_path):
    line_of = dict(Case(FILES).network.routes.select("route_id", "line").rows())
    days = {"red": true_days(2, line_of["red"]), "cross": true_days(0.6, line_of["cross"])}
    day = prepare(write_by_meter(tmp_path / "both.csv", "route", days), supply=STATED_SUPPLY)
    factors = {each.line: each.factor for each in figures_of(day).lines}
    assert factors == pytest.approx({"red": 2, "cross": 0.6}, rel=0.03)

    del days["cross"]
    day = prepare(write_by_meter(tmp_path / "one.csv", "route", days), supply=STATED_SUPPLY)
    assert [train.mass_t for train in trains_of(day)] == pytest.approx([500, 500], rel=0.03)
    assert "cross" in messages_of(day)["unmetered_lines"]


def test_substations_are_added_up(prepare, tmp_path):
    halves = {date: kwh / 2 for date, kwh in true_days(2).items()}
    path = write_by_meter(tmp_path / "m.csv", "substation", {"North": halves, "South": halves})
    day = prepare(path, supply=STATED_SUPPLY)
    assert figures_of(day).factor == pytest.approx(2, rel=0.02)
    assert "2 meters for the 5 substations" in messages_of(day)["all_meters"]


def test_a_holiday_and_a_misreading_are_left_out_and_named(prepare, tmp_path):
    days = true_days(2)
    days[DATES[0]], days[DATES[9]] = days[DATES[6]], 10 * days[DATES[9]]
    day = prepare(write_daily(tmp_path / "m.csv", days, noise=0), supply=STATED_SUPPLY)
    assert figures_of(day).factor == pytest.approx(2, rel=0.02)
    assert messages_of(day)["unusual_dates"].endswith("2025-01-06; 2025-01-15")


@pytest.mark.parametrize("given", [{"mass_t": 300}, {"power_kw": 2000}, {"effort_kn": [[0, 250]]}])
def test_a_stated_train_is_compared_and_not_fitted(prepare, tmp_path, given):
    day = prepare(write_daily(tmp_path / "m.csv", true_days(2)), physics={"train": given})
    uncalibrated = prepare(None, physics={"train": given})
    assert trains_of(day) == trains_of(uncalibrated)
    assert day.railway.supply.load().electrics == uncalibrated.railway.supply.load().electrics
    assert figures_of(day).factor is None
    assert "stated_train_misses_meters" in messages_of(day)


def test_stated_values_and_the_rules_stay_while_the_rest_is_fitted(prepare, tmp_path):
    # With this load, a larger train would be quicker, and so be allowed shorter runs.
    physics = {
        "train": {"auxiliary_kw": 70},
        "loads": [{"load_t": 90}],
        "stock": [{"routes": ["cross"], "mass_t": 120}],
    }
    supply = {"substations": [{"station": s, "route": "red", "resistance_ohm": 0.01} for s in "BD"]}
    day = prepare(write_daily(tmp_path / "m.csv", true_days(2)), physics=physics, supply=supply)
    uncalibrated = prepare(None, physics=physics, supply=supply)
    figures = figures_of(day)
    assert figures.simulated_kwh == pytest.approx(figures.metered_kwh, rel=0.003)
    masses_t = sorted(train.mass_t for train in trains_of(day))
    assert masses_t == pytest.approx([120, 250 * figures.factor], rel=1e-3)
    assert {train.auxiliary_kw for train in trains_of(day)} == {70}
    assert set(day.runs.load().paths["load_t"]) == {90}
    assert (
        sorted(day.railway.supply.load().substations["resistance_ohm"]) == [0.01] * 2 + [0.015] * 2
    )
    assert (day.rules, day.delays) == (uncalibrated.rules, uncalibrated.delays)
    assert day.runs.load().runs.equals(uncalibrated.runs.load().runs)


def test_a_sweep_is_calibrated(tmp_path):
    feed = write_zip(tmp_path / "feed.zip", feed_files([Trip("a", "ABC", run_s=83)]))
    # With a fixed number of days, the calibration and the sweep simulate the same ones.
    settings = settings_of({"delay_samples": 4}, meters={"annual_kwh": 365 * 50})
    store = create_store(tmp_path / "store")
    request = JobRequest(store, take_snapshot(store, feed, settings.download), settings)
    summary = sweep_job(request, [5]).summary
    assert summary["ladder"][-1]["expected"]["published_kwh"] == pytest.approx(50, rel=0.01)
    assert summary["calibration"]["source"] == "annual_kwh"


def test_an_assumed_supply_is_made_strong_enough_for_the_timetable(folder, tmp_path):
    trips = [Trip(f"t{n}", "ABCDE", EIGHT_AM_S + 3 * n, run_s=71) for n in range(4)]
    feed = write_zip(tmp_path / "crowded.zip", feed_files(trips))

    def codes(**sections):
        summary = regen.evaluate(feed, settings_of(**sections), store=folder / "store")
        return {finding["code"] for finding in summary["findings"]}

    year = {"annual_kwh": 365 * 600}
    assert "weak_supply" in codes() & codes(meters=year, supply=STATED_SUPPLY)
    assert codes(meters=year) & {"weak_supply", "stronger_supply"} == {"stronger_supply"}


@pytest.mark.parametrize(
    ("scale", "cause"), [(1e-3, "in MWh"), (1e3, "in Wh"), (30, "of a week or a month")]
)
def test_an_absurd_factor_is_refused_with_its_likely_cause(prepare, tmp_path, scale, cause):
    days = {date: scale * kwh for date, kwh in true_days(0.6).items()}
    with pytest.raises(InputError, match=rf"m\.csv: the meters give .*Probably they are {cause}"):
        prepare(write_daily(tmp_path / "m.csv", days))


def test_the_file_of_readings_is_found_beside_the_settings(tmp_path):
    (tmp_path / "regen.toml").write_text('[run]\nmeters = "m.csv"')
    assert regen.load_settings(tmp_path / "regen.toml").run.meters == str(tmp_path / "m.csv")
