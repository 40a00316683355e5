"""The punctuality rule through whole jobs, judged by a simulator that is not regen's."""

import json
import math

import numpy as np
import polars as pl
import pytest

from regen_model import InputError, Settings, load_settings, optimise
from regen_model.delays.punctuality import check_punctuality
from regen_model.formats.source import read_feed_files
from regen_model.optimisers.candidate_choice import Score, choose
from regen_model.optimisers.margins.attempts import optimise_punctually
from regen_model.optimisers.margins.plan import Caution, MarginPlanner
from regen_model.optimisers.search.solve import SearchSolution
from regen_model.rules.table import broken_windows, shift_difference_limits, shift_table
from tests.delays.lines import RUNS_S, UNEVEN_S, busy_line, search_punctual_shifts
from tests.delays.recorded.generated import TrueDelays, true_lateness_s
from tests.feeds import EIGHT_AM_S, MONDAY, Case, Trip, feed_files, random_case, write_zip
from tests.pipeline.in_process import in_process
from tests.slow import slow_after

# The default `[delays]` away from the peak, for a published dwell of 26 s.
ASSUMED = TrueDelays(run_excess_s=(4, 3), passengers_s=(19, 3.7), start_late_s=10)
LINE = busy_line(runs_s=UNEVEN_S)


def run_job(folder, files=LINE.files, rules=None, **run_settings):
    config = {"run": {"method": "energy", "date": MONDAY, "delay_samples": 1} | run_settings}
    settings = Settings.model_validate(config | {"rules": rules or {}})
    with in_process():
        feed = write_zip(folder / "feed.zip", files)
        return optimise(feed, settings, store=folder / "store", out=folder / "out").summary


def true_added_lateness_s(folder, case=LINE):
    """Return what the feed last written adds to the mean and the 95th percentile of lateness."""
    written = Case(read_feed_files(folder / "out" / "gtfs.zip"), date=case.date)
    arrivals = 2 * np.flatnonzero(~case.day.calls["first"].to_numpy())
    before, after = (
        np.clip(
            [true_lateness_s(case, shifts, day, ASSUMED)[arrivals] for day in range(100)], 0, None
        )
        for shifts in (0, written.times_s - case.times_s)
    )
    return after.mean() - before.mean(), np.percentile(after, 95) - np.percentile(before, 95)


def finding_codes(summary):
    return {finding["code"] for finding in summary["findings"]}


KINDS = {
    "best": ({}, {"method": "best", "time_limit_s": 2}),
    "priced": ({}, {"method": "priced", "time_limit_s": 3}),
    "steps": ({"run_step_s": 2}, {}),
    "patterns": ({"keep_patterns": True}, {}),
}


@pytest.mark.parametrize("kind", slow_after(1, KINDS))
def test_the_rule_holds_and_its_allowance_is_used(tmp_path, kind):
    rules, settings = KINDS[kind]
    summary = run_job(tmp_path, rules=rules, **settings)
    mean_s, p95_s = true_added_lateness_s(tmp_path)
    assert 0.3 < mean_s <= 1
    assert p95_s <= 3
    assert summary["candidates"][summary["chosen"]]["punctuality"]["holds"]
    assert "less_punctual" not in finding_codes(summary)


@pytest.mark.slow
def test_more_lateness_saves_more_and_the_default_more_than_removing_no_dwell(tmp_path):
    limits = [{"dwell_shorter_s": 0}, {}, {"extra_lateness_s": math.inf}]
    savings_pct = [run_job(tmp_path, rules=each)["expected"]["saving_pct"] for each in limits]
    assert savings_pct[0] < savings_pct[1] < savings_pct[2]
    assert true_added_lateness_s(tmp_path)[0] > 2


def test_a_plan_for_no_delays_is_not_bound_and_says_so(tmp_path):
    summary = run_job(tmp_path, delay_sd_s=0)
    assert summary["candidates"]["energy"]["changes"]["dwell_removed_s"] > 0.8 * 64 * 9
    assert summary["candidates"]["energy"]["punctuality"]["extra_lateness_s"] is None
    assert "less_punctual" in finding_codes(summary)


def test_inf_is_read_from_a_file_and_kept_as_valid_json(tmp_path):
    (path := tmp_path / "regen.toml").write_text("[rules]\nextra_lateness_s = inf")
    saved = json.loads(load_settings(path).model_dump_json(), parse_constant=pytest.fail)
    assert Settings.model_validate(saved).rules.extra_lateness_s == math.inf
    for wrong in ("nan", "-1", "true"):
        path.write_text(f"[rules]\nextra_lateness_s = {wrong}")
        with pytest.raises(InputError, match="extra_lateness_s"):
            load_settings(path)


def test_best_passes_over_a_candidate_that_breaks_the_rule():
    scores = Score("published", 10, 10, True), Score("late", 5, 5, False), Score("fair", 9, 9, True)
    assert choose(scores).chosen == "fair"
    assert choose(scores[:2]).chosen == "published"


@pytest.mark.slow
def test_the_papers_model_is_not_bound_but_its_lateness_is_reported(tmp_path):
    summary = run_job(tmp_path, rules={"extra_lateness_s": 0}, method="overlap", time_limit_s=2)
    free = run_job(tmp_path, rules={"extra_lateness_s": math.inf}, method="overlap", time_limit_s=2)
    assert "overlap" in free["reused_stages"]
    late = summary["candidates"]["overlap"]["punctuality"]
    added_s = late["mean_after_s"] - late["mean_before_s"]
    assert added_s == pytest.approx(true_added_lateness_s(tmp_path)[0], abs=0.3)
    assert late["holds"] == ("less_punctual" not in finding_codes(summary))


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{}, {"keep_patterns": True}], ids=["free", "patterns"])
def test_a_previous_timetable_that_breaks_the_rule_is_retimed_and_then_kept(tmp_path, rules):
    late = run_job(tmp_path, rules=rules | {"extra_lateness_s": math.inf})
    mended = run_job(tmp_path, rules=rules, previous=late["run_id"])
    assert true_added_lateness_s(tmp_path)[0] <= 1
    assert mended["expected"]["saving_pct"] > 0
    assert "previous_not_punctual" in finding_codes(mended)
    assert {each["why"] for each in mended["previous"]["changed"]} == {"made its route late"}
    again = run_job(tmp_path, rules=rules, previous=mended["run_id"])
    assert again["previous"]["changed"] == []
    assert "previous_not_punctual" not in finding_codes(again)


@pytest.mark.slow
def test_trips_that_run_on_several_days_keep_the_rule_on_each(tmp_path):
    """Weekdays have many trips with nothing to cut, whose allowance the daily ones could use."""
    daily = [Trip(f"d{n}", "ABCDE", EIGHT_AM_S + 7200 + 900 * n, RUNS_S, 26) for n in range(8)]
    weekday = [
        Trip(f"w{n}", "EDCBA", EIGHT_AM_S + 7200 + 200 * n, dwell_s=15, service="weekday")
        for n in range(30)
    ]
    files = feed_files(daily + weekday)
    run_job(tmp_path, files)
    sunday = Case(files, date=MONDAY.replace(day=11))
    assert true_added_lateness_s(tmp_path, sunday)[0] > 1
    summary = run_job(tmp_path, files, all_days=True)
    assert true_added_lateness_s(tmp_path, sunday)[0] <= 1
    assert summary["total"]["saving_kwh"] > 0
    assert all(day["candidates"][day["chosen"]]["punctuality"]["holds"] for day in summary["days"])


def test_an_optimiser_that_fails_the_check_gets_less_room_until_it_passes():
    """This one brings every second train as close to the one ahead as its rules allow."""
    trips = [Trip(f"t{n}", "ABCDE", EIGHT_AM_S + 120 * n, dwell_s=15) for n in range(20)]
    case, tried_s = Case(feed_files(trips), {"rules": {"extra_lateness_s": 0.01}}), []
    every_second = np.repeat(case.day.calls["trip"].to_numpy() % 2, 2)

    def crowd(day, rules):
        allowed = (
            s for s in range(-30, 1) if not broken_windows(rules.windows, s * every_second).any()
        )
        tried_s.append(next(allowed))
        return SearchSolution(shift_table(tried_s[-1] * every_second), "converged", 1, 0.0)

    planner = MarginPlanner(case.delays, 0.01, 0)
    found = optimise_punctually(case.day, case.runs, case.rules, planner, crowd)
    assert tried_s[0] < tried_s[-1]
    assert np.array_equal(found.shifts, tried_s[-1] * every_second)


@pytest.mark.parametrize("seed", range(300, 308))
@pytest.mark.slow
def test_margins_only_narrow_the_rules_and_the_result_is_verified(seed):
    case = random_case(seed)
    planner = MarginPlanner(case.delays, 1, 0)
    for caution in Caution:
        cautions = np.full(planner.route_of_call.max() + 1, caution)
        narrowed = planner.narrow_rules(case.day, case.runs, case.rules, cautions).windows
        *_, low_s, high_s = shift_difference_limits(narrowed[: len(case.rules.windows)])
        *_, least_s, most_s = shift_difference_limits(case.rules.windows)
        assert ((least_s <= low_s) & (high_s <= most_s)).all()
        assert not broken_windows(narrowed, np.zeros_like(case.times_s)).any()
    assert narrowed.filter(pl.col("low_s") < pl.col("high_s"), family="shift").is_empty()
    assert case.verify(search_punctual_shifts(case)).examples == []


def test_a_journey_draws_on_its_layover_but_leaves_late_trains_room_to_turn():
    """Each layover is one call that both trips list, with 74 s more than the least turn-around."""
    dwells_s, trip_s = [194, 26, 26, 26, 194], sum(RUNS_S) + 3 * 26 + 194
    trips = [
        Trip(
            f"t{n:02d}",
            "EDCBA" if n % 2 else "ABCDE",
            EIGHT_AM_S + n * trip_s,
            RUNS_S,
            dwells_s,
            block="x",
        )
        for n in range(20)
    ]
    case = Case(feed_files(trips), {"rules": {"journey_longer_s": 60, "max_shift_s": 35}})
    shifts = search_punctual_shifts(case)
    figures = check_punctuality(case.delays, shifts, 1, seed=1)
    assert figures.holds
    assert figures.journey_change_s > 15
    assert case.verify(shifts).examples == []
