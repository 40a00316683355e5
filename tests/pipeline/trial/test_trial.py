"""A trial's feed, read back without regen's reader, and a trial from plan to result in a store."""

import csv
import datetime as dt
import io
import json
import zipfile
from collections import Counter

import gtfs_guru
import pytest
from typer.testing import CliRunner

import regen_model as regen
from regen_cli import app
from regen_model.formats.read import read_feed
from regen_model.pipeline.trial.feed import build_trial_feed
from regen_model.store.layout import open_store
from regen_model.store.retention import collect_garbage
from tests.feeds import EIGHT_AM_S, MONDAY, Case, Trip, feed_files, write_zip
from tests.pipeline.in_process import in_process

DAY_S = 86_400
DATES = [MONDAY + dt.timedelta(days) for days in range(21)]
SETTINGS = regen.load_settings(date=MONDAY, method="energy", time_limit_s=2, delay_samples=1)


def rows_of(content, name):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = archive.read(name).decode() if name in archive.namelist() else ""
    return list(csv.DictReader(io.StringIO(text)))


def trips_on(content, date):
    """Return the calls of each trip that runs on a date, by the GTFS reference's own words."""
    day = f"{date:%Y%m%d}"
    services = {
        row["service_id"]
        for row in rows_of(content, "calendar.txt")
        if row["start_date"] <= day <= row["end_date"] and row[f"{date:%A}".lower()] == "1"
    }
    for row in rows_of(content, "calendar_dates.txt"):
        if row["date"] == day:
            (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    trips = {t["trip_id"]: [] for t in rows_of(content, "trips.txt") if t["service_id"] in services}
    for row in rows_of(content, "stop_times.txt"):
        if row["trip_id"] in trips:
            trips[row["trip_id"]].append(
                (row["stop_id"], row["arrival_time"], row["departure_time"])
            )
    return trips


def assert_runs_each_on_its_dates(trial, published, retimed, retimed_dates, folder):
    for date in DATES:
        wanted = trips_on(retimed if date in retimed_dates else published, date)
        assert sorted(trips_on(trial, date).values()) == sorted(wanted.values())
    errors = []
    for name, content in (("trial.zip", trial), ("published.zip", published)):
        (folder / name).write_bytes(content)
        errors.append(Counter(n.code for n in gtfs_guru.validate(str(folder / name)).errors()))
    assert not errors[0] - errors[1]


def trial_of(case, dates, **shifts):
    retimed = case.retimed(case.shifts(**shifts))
    feed = read_feed(retimed, case.settings.input)
    return build_trial_feed(case.feed, feed, dates, case.settings), retimed


def test_all_that_names_a_trip_follows_its_copy_and_buses_stay_as_they_are(tmp_path):
    trips = [
        Trip("out", "ABC", block="1"),
        Trip("on", "CDE", EIGHT_AM_S + 400, block="1"),
        Trip("cross", "PCQ", EIGHT_AM_S + 600, route="blue", service="weekday"),
        Trip("late", "CDE", EIGHT_AM_S + 3000, service="sunday"),
        Trip("bus", "CR", EIGHT_AM_S + 900, route="bus"),
    ]
    files = feed_files(
        trips,
        ["C,C,4,,out,on", "C,C,2,60,cross,bus", "C,C,2,60,out,late"],
        calendar_dates=["service_id,date,exception_type", "weekday,20260114,2", "daily,20260106,1"],
        frequencies=["trip_id,start_time,end_time,headway_secs", "bus,08:00:00,09:00:00,600"],
        attributions=["attribution_id,trip_id,organization_name,is_operator", "a,cross,Blue,1"],
    )
    case = Case(files, {"rules": {"frozen": [{"trip": "on"}]}})
    dates = [DATES[1], DATES[2], DATES[10]]
    trial, retimed = trial_of(case, dates, cross=5)
    assert trial.findings == []
    assert_runs_each_on_its_dates(
        trial.gtfs_zip, case.retimed(case.shifts()), retimed, dates, tmp_path
    )
    assert set(trips_on(trial.gtfs_zip, DATES[1])) == {
        *("out_retimed", "on_retimed", "cross_retimed", "bus")
    }
    links = [(r["from_trip_id"], r["to_trip_id"]) for r in rows_of(trial.gtfs_zip, "transfers.txt")]
    assert links[3:] == [("out_retimed", "on_retimed"), ("cross_retimed", "bus")]
    assert rows_of(trial.gtfs_zip, "attributions.txt")[1]["trip_id"] == "cross_retimed"


def test_a_rule_of_the_operators_that_names_a_trip_binds_its_copy():
    case = Case(feed_files([Trip("t", "ABC")]), {"rules": {"frozen": [{"trip": "t"}]}})
    trial, _ = trial_of(case, [DATES[1]], t=5)
    assert trips_on(trial.gtfs_zip, DATES[1])["t_retimed"] == trips_on(trial.gtfs_zip, MONDAY)["t"]


def start_s(calls):
    hours, minutes, seconds = map(int, calls[0][2].split(":"))
    return 3600 * hours + 60 * minutes + seconds


@pytest.mark.parametrize("shift_s", [20, -20])
def test_the_headway_holds_where_a_night_meets_the_other_timetables_morning(shift_s):
    # Moving both trains keeps their 90 s apart, unless only one of the two days is re-timed.
    trips = [Trip("first", "ABC", 120), Trip("noon", "ABC"), Trip("last", "ABC", DAY_S + 30)]
    case = Case(feed_files(trips))
    shifts = dict.fromkeys(("first", "noon", "last"), shift_s)
    assert case.verify(case.shifts(**shifts)).violations == 0
    trial, _ = trial_of(case, [DATES[1], DATES[2], DATES[4]], **shifts)
    assert [finding.code for finding in trial.findings] == ["trips_adjusted"]
    starts = [sorted(map(start_s, trips_on(trial.gtfs_zip, date).values())) for date in DATES[:7]]
    assert min(starts[n + 1][0] + DAY_S - starts[n][2] for n in range(6)) >= 90
    assert [day[1] - EIGHT_AM_S for day in starts[:4]] == [0, shift_s, shift_s, 0]


def test_a_train_that_works_on_into_the_next_day_stays_linked_to_either_timetable():
    trips = [Trip("last", "ABC", DAY_S - 100), Trip("first", "CBA", 600), Trip("noon", "ABC")]
    trial, _ = trial_of(Case(feed_files(trips, ["C,C,5,,last,first"])), [DATES[1]], noon=5)
    links = {(r["from_trip_id"], r["to_trip_id"]) for r in rows_of(trial.gtfs_zip, "transfers.txt")}
    assert links == {(a, b) for a in ("last", "last_retimed") for b in ("first", "first_retimed")}


def test_timetables_that_cannot_be_joined_by_a_few_changes_are_refused():
    trips = [Trip(f"t{n}", "ABC", 120 + 90 * n) for n in range(8)]
    case = Case(feed_files([*trips, Trip("last", "ABC", DAY_S + 30)]))
    shifts = dict.fromkeys([*(trip.id for trip in trips), "last"], -20)
    with pytest.raises(regen.InputError, match="cannot follow each other"):
        trial_of(case, [DATES[1]], **shifts)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Return a folder with a store, and a job on its weekdays, whose trains run past midnight."""
    folder = tmp_path_factory.mktemp("trial")
    trips = [
        Trip(f"{stops}{n}", stops, DAY_S - 1500 + 300 * n + offset_s, dwell_s=30, service="weekday")
        for n in range(8)
        for stops, offset_s in (("ABCDE", 0), ("EDCBA", 45))
    ]
    holiday = ["service_id,date,exception_type", "weekday,20260114,2", "sunday,20260114,1"]
    files = feed_files([*trips, Trip("s", "ABC", service="sunday")], calendar_dates=holiday)
    with in_process():
        feed = write_zip(folder / "feed.zip", files)
        return folder, regen.optimise(feed, SETTINGS, store=folder / "store")


def command(folder, *arguments):
    arguments = [*map(str, arguments), "--store", str(folder / "store")]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.mark.slow
def test_a_trial_is_planned_measured_and_kept_with_its_job(job, tmp_path):
    folder, result = job
    options = (
        "--start",
        "2026-01-04",
        "--days",
        21,
        "--exclude",
        DATES[3],
        "--out",
        tmp_path / "t",
    )
    assert "6 pairs of like days" in command(folder, "trial", "plan", "latest", *options)
    plan = json.loads((tmp_path / "t" / "summary.json").read_text())
    assert plan["left_out"] == {
        "the feed has no rail service on them": [f"2026-01-{day:02}" for day in (4, 10, 17, 24)],
        "you excluded them": ["2026-01-08"],
        "the run did not re-time their day type": ["2026-01-11", "2026-01-14", "2026-01-18"],
        "no like day is left for them": ["2026-01-23"],
    }
    schedule = list(csv.DictReader((tmp_path / "t" / "schedule.csv").read_text().splitlines()))
    assert set(Counter((row["pair"], row["timetable"]) for row in schedule).values()) == {1}
    dates = [dt.date.fromisoformat(r["date"]) for r in schedule if r["timetable"] == "retimed"]
    feeds = (tmp_path / "t" / "gtfs.zip").read_bytes(), (folder / "feed.zip").read_bytes()
    assert_runs_each_on_its_dates(*feeds, result.files["gtfs.zip"], dates, tmp_path)

    # All the energy is drawn in the hour before midnight and the hour after it.
    lines = ["start,kwh"]
    for number in range(24 * 21):
        time = dt.datetime.combine(MONDAY, dt.time()) + dt.timedelta(hours=number)
        kwh = 96 if (time - dt.timedelta(hours=1)).date() in dates else 100
        lines.append(f"{time},{kwh if time.hour in (0, 23) else 0}")
    (tmp_path / "readings.csv").write_text("\n".join(lines))
    files = tmp_path / "t" / "schedule.csv", tmp_path / "readings.csv"
    measured = json.loads(
        command(folder, "trial", "measure", *files, "--json", "--out", tmp_path / "result")
    )
    assert measured["saving_pct"] == measured["low_pct"] == 4
    assert measured["expected"]["saving_pct"] == result.summary["expected"]["saving_pct"]
    with pytest.raises(regen.InputError, match="holds a timetable"):
        regen.measure_trial(*files, out=tmp_path / "t")

    assert f"of run {result.run_id} measured a saving of 4.0%" in command(folder, "show", "latest")
    kept = json.loads(command(folder, "runs", "--json"))[0]
    assert (kept["kind"], kept["saving_pct"]) == ("trial", 4)
    assert "Settings" not in command(folder, "diff", kept["run_id"], result.run_id)
    regen.optimise(folder / "feed.zip", SETTINGS, store=folder / "store")
    assert collect_garbage(open_store(folder / "store"), 1, 0, dry_run=False).run_ids == []
    command(folder, "export", kept["run_id"], "--out", tmp_path / "again")
    pages = (tmp_path / name / "trial.html" for name in ("result", "again"))
    assert len({page.read_text() for page in pages}) == 1


def test_a_trial_outside_the_feeds_dates_is_refused(job):
    folder, result = job
    with pytest.raises(regen.InputError, match=r"no rail service.*applies on 2026-01-05 to"):
        command(folder, "trial", "plan", result.run_id, "--start", "2027-01-04")
