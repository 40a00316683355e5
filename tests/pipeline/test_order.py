"""Whole jobs through the Python API."""

import csv
import datetime as dt
import io
import json
import zipfile
from collections import Counter

import gtfs_guru
import jsonschema
import polars as pl
import pytest

import regen_model as regen
from regen_model.optimisers.search import solve
from regen_model.pipeline.example import write_example
from regen_model.pipeline.stages import optimise
from regen_model.results.summary.schema import json_schema
from regen_model.store.catalog import catalog_for_reading, select
from regen_model.store.layout import open_store
from tests.checkout import ROOT
from tests.feeds import EIGHT_AM_S, MONDAY, Trip, feed_files, random_case, write_zip
from tests.pipeline import in_process as without_child_processes
from tests.shared import shared
from tests.slow import slow_after

QUICK = {"date": MONDAY, "time_limit_s": 3, "delay_samples": 1}
# Both optimisers finish long before this limit, so that no result depends on the clock.
AMPLE_TIME = {"time_limit_s": 60}
NARROW = {"max_shift_s": 8}


def settings(run=None, **sections):
    return regen.Settings.model_validate({"run": QUICK | (run or {})} | sections)


@pytest.fixture
def in_process():
    with without_child_processes.in_process():
        yield


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    write_example(folder / "feed", trains=40, crossing=True)
    tariff = {"price_per_kwh": 0.2, "co2_kg_per_kwh": 0.5}
    chosen = settings(AMPLE_TIME, tariff=tariff, rules=NARROW)
    result = regen.optimise(folder / "feed", chosen, store=folder / "store", out=folder / "out")
    return folder, result


def stop_times(zipped):
    with zipfile.ZipFile(io.BytesIO(zipped)) as archive:
        return list(csv.DictReader(io.StringIO(archive.read("stop_times.txt").decode())))


def test_the_public_names_are_those_of_the_manual():
    assert sorted(regen.__all__) == [
        "InputError", "RegenError", "RunResult", "Settings", "VerificationError",
        "evaluate", "load_settings", "measure_trial", "optimise", "verify_timetable",
    ]  # fmt: skip
    assert all(callable(getattr(regen, name)) for name in regen.__all__)


def test_the_saving_is_that_of_the_written_feed(example):
    folder, result = example
    assert json.loads((folder / "out" / "summary.json").read_text()) == result.summary
    assert regen.verify_timetable(folder / "feed", folder / "out" / "gtfs.zip")["violations"] == 0
    chosen = result.summary["candidates"][result.summary["chosen"]]
    before, after = (
        regen.evaluate(feed, settings())["candidates"]["published"]
        for feed in (folder / "feed", folder / "out" / "gtfs.zip")
    )
    assert after["substation_kwh"] == chosen["substation_kwh"] < before["substation_kwh"]
    # Read as a new feed, its shorter dwells are taken to have as much to spare as any.
    assert [day["substation_kwh"] for day in after["delays"]] == pytest.approx(
        [day["substation_kwh"] for day in chosen["delays"]], rel=0.005
    )
    saved_kwh = before["substation_kwh"] - after["substation_kwh"]
    assert chosen["saving_pct"] == pytest.approx(
        100 * saved_kwh / before["substation_kwh"], abs=0.001
    )
    assert [chosen["saving_cost"], chosen["saving_co2_kg"]] == pytest.approx(
        [0.2 * saved_kwh, 0.5 * saved_kwh], abs=0.01
    )


def test_each_optimiser_wins_on_its_own_measure(example):
    published, overlap, energy = (
        example[1].summary["candidates"][name] for name in ("published", "overlap", "energy")
    )
    assert overlap["bound_s"] >= overlap["overlap_s"] > published["overlap_s"]
    assert energy["substation_kwh"] < overlap["substation_kwh"]
    assert example[1].summary["chosen"] == "energy"


def test_the_stated_changes_are_those_in_the_feed(example):
    folder, result = example
    old = list(csv.DictReader((folder / "feed" / "stop_times.txt").read_text().splitlines()))

    def shift_s(column):
        times = (
            (dt.datetime.strptime(row[column], "%H:%M:%S") for row in rows)
            for rows in (old, stop_times(result.files["gtfs.zip"]))
        )
        return [int((after - before).total_seconds()) for before, after in zip(*times, strict=True)]

    calls = pl.DataFrame(
        {
            "trip": [row["trip_id"] for row in old],
            "a": shift_s("arrival_time"),
            "d": shift_s("departure_time"),
        }
    )
    trips = calls.group_by("trip").agg(
        journey=pl.col("a").last() - pl.col("d").first(),
        removed=(pl.col("a") - pl.col("d")).slice(1, pl.len() - 2).clip(0).sum(),
    )
    changes = result.summary["candidates"]["energy"]["changes"]
    moved = calls.filter((pl.col("a") != 0) | (pl.col("d") != 0))
    assert result.summary["trips_changed"] == moved["trip"].n_unique()
    assert changes["largest_shift_s"] == abs(calls["a", "d"].to_numpy()).max()
    assert changes["dwell_removed_s"] == trips["removed"].sum()
    assert changes["journey_change_min_s"] == trips["journey"].min()


@pytest.mark.parametrize(
    ("change", "kept", "rerun"),
    [
        ({}, "ingest network rules overlap search energy verify", ""),
        (
            {"supply": {"line_ohm_per_km": 0.03}},
            "ingest rules pairs overlap",
            "supply search energy",
        ),
        ({"pairs": {"radius_s": 60}}, "ingest rules phases search", "pairs model overlap"),
    ],
)
def test_a_changed_setting_reruns_only_what_depends_on_it(example, in_process, change, kept, rerun):
    folder, _ = example
    summary = regen.optimise(
        folder / "feed", settings(AMPLE_TIME, rules=NARROW, **change), store=folder / "store"
    ).summary
    assert set(kept.split()) <= set(summary["reused_stages"])
    assert not set(rerun.split()) & set(summary["reused_stages"])


@pytest.mark.parametrize("rule", [{"dwell_shorter_s": 2}, {"max_shift_s": 6}])
@pytest.mark.slow
def test_a_changed_rule_reuses_the_fit_and_the_published_simulations(example, in_process, rule):
    folder, _ = example
    changed = settings(AMPLE_TIME, rules=NARROW | rule)
    run_id = regen.optimise(folder / "feed", changed, store=folder / "store").run_id
    with catalog_for_reading(open_store(folder / "store")) as catalog:
        steps = select(catalog, "SELECT stage, label, reused FROM steps WHERE run_id = ?", run_id)
    published = {step["stage"]: step["reused"] for step in steps if "published" in step["label"]}
    assert published["energy"] and published["as_run"] and published["punctuality"]
    assert [step["reused"] for step in steps if step["stage"] in ("fit", "search")] == [True, False]


@pytest.mark.parametrize("seed", slow_after(1, range(200, 204)))
def test_best_never_draws_more_than_the_published_timetable(seed, tmp_path, in_process):
    case = random_case(seed)
    chosen_settings = settings({"delay_sd_s": seed % 2 * 10, "time_limit_s": 1}, **case.config)
    summary = regen.optimise(write_zip(tmp_path / "feed.zip", case.files), chosen_settings).summary
    chosen = summary["candidates"][summary["chosen"]]
    assert summary["violations"] == 0
    assert chosen["substation_kwh"] <= summary["candidates"]["published"]["substation_kwh"]
    aimed_at = next(
        (day for day in chosen["delays"] if day["sd_s"] == summary["delay_sd_s"]), chosen
    )
    assert aimed_at["saving_kwh"] >= 0


def fake_search(monkeypatch, shifts):
    """Replace the search with one that returns these shifts, repeated for all the events."""

    def search(day, *_):
        all_shifts = shifts * (2 * len(day.calls) // len(shifts))
        return solve.SearchSolution(solve.shift_table(all_shifts), "converged", 1, 0.0)

    monkeypatch.setattr(optimise, "search_energy", search)


@pytest.fixture
def lone_train(tmp_path):
    return write_zip(tmp_path / "feed.zip", feed_files([Trip("a", "AB")]))


def test_a_timetable_that_breaks_a_rule_is_never_written(
    lone_train, tmp_path, monkeypatch, in_process
):
    fake_search(monkeypatch, [31, 31, 31, 31])
    with pytest.raises(regen.VerificationError, match="shift: trip a"):
        regen.optimise(lone_train, settings({"method": "energy"}), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("method", "chosen", "arrival"),
    [("best", "published", "08:01:40"), ("energy", "energy", "08:01:35")],
)
@pytest.mark.slow
def test_a_worse_timetable_is_written_only_when_its_method_is_asked_for(
    lone_train, monkeypatch, in_process, method, chosen, arrival
):
    fake_search(monkeypatch, [0, 0, -5, -5])
    result = regen.optimise(lone_train, settings({"method": method}))
    assert result.summary["chosen"] == chosen
    assert stop_times(result.files["gtfs.zip"])[1]["arrival_time"] == arrival
    assert ("no_saving" in {finding["code"] for finding in result.summary["findings"]}) == (
        method == "energy"
    )


def test_a_search_that_had_no_time_says_so_and_is_not_reused(lone_train, tmp_path, in_process):
    hurried = settings({"method": "energy", "time_limit_s": 1e-6})
    for _ in range(2):
        summary = regen.optimise(lone_train, hurried, store=tmp_path / "store").summary
    assert "search_cut_short" in {finding["code"] for finding in summary["findings"]}
    assert {"rules", "search"} & set(summary["reused_stages"]) == {"rules"}


def test_a_mistyped_solver_is_refused_before_any_stage(lone_train, tmp_path):
    with pytest.raises(regen.InputError, match="no solver 'hihgs'"):
        regen.optimise(lone_train, settings(mip={"solver": "hihgs"}), store=tmp_path / "store")
    assert not (tmp_path / "store" / "keys").exists()


def test_the_summary_matches_the_published_schema(example):
    published = (ROOT / "docs" / "summary.schema.json").read_text()
    assert published == json_schema() + "\n"
    jsonschema.validate(example[1].summary, json.loads(published))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(example[1].summary | {"trips": "many"}, json.loads(published))


def test_a_window_without_trips_is_an_error(lone_train):
    with pytest.raises(regen.InputError, match="trips start from 08:00:00"):
        regen.optimise(lone_train, settings({"from_time": "09:00"}))


@pytest.mark.slow
def test_all_days_give_one_feed_that_saves_on_each_and_is_reused_the_next_night(
    tmp_path, in_process
):
    services = ["daily", "weekday", "sunday", "monday", "daily", "sunday", "weekday", "daily"]
    trips = [
        Trip(f"t{n}", "ABCDE"[:: (-1) ** n], EIGHT_AM_S + 47 * n, service=service)
        for n, service in enumerate(services)
    ]
    feed = write_zip(tmp_path / "feed.zip", feed_files(trips))
    run = {"all_days": True, "method": "energy", "delay_sd_s": 0, "time_limit_s": 30}
    first = regen.optimise(feed, settings(run), store=tmp_path / "store", out=tmp_path / "out")
    assert sorted(len(day["dates"]) for day in first.summary["days"]) == [1, 1, 1, 4]
    assert sum(day["selected_trips"] for day in first.summary["days"]) == len(trips)
    for day in first.summary["days"]:
        scored = regen.evaluate(tmp_path / "out" / "gtfs.zip", settings({"date": day["date"]}))
        assert (
            scored["candidates"]["published"]["substation_kwh"]
            == day["candidates"]["energy"]["substation_kwh"]
        )
    assert first.summary["total"]["saving_kwh"] > 0

    tomorrow = settings(run | {"date": MONDAY + dt.timedelta(1)})
    second = regen.optimise(feed, tomorrow, store=tmp_path / "store")
    assert {"rules", "search", "energy", "verify"} <= set(second.summary["reused_stages"])
    assert second.files["gtfs.zip"] == first.files["gtfs.zip"]


@pytest.mark.slow
def test_a_day_builds_on_all_that_the_day_it_meets_built_on(tmp_path, monkeypatch, in_process):
    """Sunday's last train is ahead of Monday's first, and Monday's last ahead of Tuesday's."""
    trips = [
        Trip("sun", "AB", 86_390, service="sunday"),
        Trip("sun2", "AB", 40_000, service="sunday"),
        Trip("sun3", "AB", 50_000, service="sunday"),
        Trip("mon", "AB", 80, service="monday"),
        Trip("mon2", "AB", 86_390, service="monday"),
        Trip("tue", "AB", 80, service="tuesday"),
    ]
    fake_search(monkeypatch, [-10])
    feed = write_zip(tmp_path / "feed.zip", feed_files(trips))
    summary = regen.optimise(feed, settings({"all_days": True, "method": "energy"})).summary
    assert [day["trips"] for day in summary["days"]] == [3, 2, 1]
    assert summary["violations"] == 0


@pytest.mark.slow
def test_kochi_against_gtfs_guru(tmp_path, in_process):
    feed = shared("feeds", "kochi.zip")
    run = {"date": "2018-01-01", "method": "energy", "delay_sd_s": 0, "time_limit_s": 60}
    summary = regen.optimise(feed, settings(run), out=tmp_path / "out").summary
    # An independent prototype gave 32.1 MWh for this day.
    assert summary["candidates"]["published"]["substation_kwh"] == pytest.approx(32_100, rel=0.03)
    assert summary["candidates"]["energy"]["saving_pct"] > 10
    before, after = (
        Counter(n.code for n in gtfs_guru.validate(str(path)).errors())
        for path in (feed, tmp_path / "out" / "gtfs.zip")
    )
    assert not after - before
