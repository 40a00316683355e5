"""The model that is fitted to records, against the railway that made them."""

from dataclasses import replace

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

from regen_model.delays.as_run import driven_times_s
from regen_model.delays.lateness_propagation import build_event_graph, lateness_s
from regen_model.delays.punctuality import check_punctuality
from regen_model.delays.sampling import SamplePurpose, sample_days
from regen_model.supply.simulator import Simulator
from tests.delays.lines import (
    RUNS_S,
    busy_line,
    expected_figures,
    search_punctual_shifts,
    search_shifts,
)
from tests.delays.recorded.generated import (
    TrueDelays,
    stop_visits,
    true_lateness_s,
    write_and_read_records,
)
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files


def shuttle(layover_s, **rules):
    """Return a case with four trains that go to and fro, each turning round in `layover_s`."""
    trip_s = sum(RUNS_S) + 3 * 26 + layover_s
    trips = [
        Trip(
            f"{train}-{n:02d}",
            "EDCBA" if n % 2 else "ABCDE",
            EIGHT_AM_S + train * (trip_s // 2 - 9) + n * trip_s,
            RUNS_S[::-1] if n % 2 else RUNS_S,
            [0, 26, 26, 26, 0],
            block=f"train {train}",
        )
        for train in range(4)
        for n in range(16)
    ]
    return Case(feed_files(trips), {"rules": rules})


def true_mean_lateness_s(case, shifts, truth):
    arrivals = 2 * np.flatnonzero(~case.day.calls["first"].to_numpy())
    days = [true_lateness_s(case, shifts, seed, truth)[arrivals].clip(0) for seed in range(60)]
    return np.mean(days)


def true_saving_pct(case, shifts, truth):
    before_kwh, after_kwh = (
        sum(
            Simulator(
                case.runs,
                case.supply,
                driven_times_s(
                    case.runs, case.times_s + each, true_lateness_s(case, each, seed, truth)
                ),
            )
            .balance()
            .substation_kwh
            for seed in range(20)
        )
        for each in (0, shifts)
    )
    return 100 * (1 - after_kwh / before_kwh)


# The time planned for a turn-around, and the time that it needs.
TURNS = {"often too short": (60, 50), "short, but ample": (60, 20), "long, but needed": (200, 190)}


@pytest.mark.parametrize("name", TURNS)
@pytest.mark.slow
def test_the_lateness_and_saving_of_a_changed_timetable_against_the_truth(tmp_path, name):
    layover_s, needed_s = TURNS[name]
    # The true railway has double track throughout.
    case = shuttle(layover_s, infer_single_track=False)
    truth = TrueDelays(turnaround_s=(needed_s, 5))
    model = case.delay_model_from(write_and_read_records(tmp_path, stop_visits(case, 20, truth)))
    # It takes every second of dwell that the rules allow, and moves trips as it likes.
    shifts = search_shifts(case)
    figures = check_punctuality(model, shifts, 1, 0)
    before_s, after_s = (true_mean_lateness_s(case, each, truth) for each in (0, shifts))
    assert after_s > before_s + 1.5
    assert figures.mean_before_s == pytest.approx(before_s, abs=0.5)
    assert figures.mean_after_s == pytest.approx(after_s, abs=1)
    fitted_pct = expected_figures(case, shifts, model, samples=20).saving_pct
    assert fitted_pct == pytest.approx(true_saving_pct(case, shifts, truth), abs=1)


def test_single_track_that_is_wrongly_inferred_makes_the_lateness_err_high(tmp_path):
    case, truth = shuttle(60), TrueDelays(turnaround_s=(50, 5))
    model = case.delay_model_from(write_and_read_records(tmp_path, stop_visits(case, 20, truth)))
    assert "single_track" in model.precedences["family"]
    shifts = search_shifts(case)
    error_s = check_punctuality(model, shifts, 1, 0).mean_after_s - true_mean_lateness_s(
        case, shifts, truth
    )
    assert 0 < error_s < 2


def shifts_with_and_without_records(folder, name):
    """Return a shuttle, its true delays, and the search's shifts with and without its records."""
    layover_s, needed_s = TURNS[name]
    case, truth = shuttle(layover_s), TrueDelays(turnaround_s=(needed_s, 5))
    model = case.delay_model_from(write_and_read_records(folder, stop_visits(case, 20, truth)))
    return case, truth, search_punctual_shifts(case, model), search_punctual_shifts(case)


@pytest.mark.parametrize("name", ["often too short", "short, but ample"])
@pytest.mark.slow
def test_a_timetable_made_with_records_is_punctual_and_saves_no_less(tmp_path, name):
    case, truth, informed, blind = shifts_with_and_without_records(tmp_path, name)
    allowed_s = true_mean_lateness_s(case, 0, truth) + 1
    assert true_mean_lateness_s(case, informed, truth) <= allowed_s
    assert true_saving_pct(case, informed, truth) >= true_saving_pct(case, blind, truth)


def test_only_records_show_that_a_long_layover_is_needed(tmp_path):
    case, truth, informed, blind = shifts_with_and_without_records(tmp_path, "long, but needed")
    allowed_s = true_mean_lateness_s(case, 0, truth) + 1
    assert true_mean_lateness_s(case, informed, truth) <= allowed_s
    assert true_mean_lateness_s(case, blind, truth) > allowed_s


def test_the_fit_recovers_the_runs_dwells_and_turnarounds_that_made_the_records(tmp_path):
    case = shuttle(60)
    model = case.delay_model_from(
        write_and_read_records(tmp_path, stop_visits(case, 20, TrueDelays(turnaround_s=(50, 5))))
    )
    excess_s = np.array([day.excess_s for day in sample_days(model, 0, 20, SamplePurpose.PLANNING)])
    first, last = (case.day.calls[name].to_numpy() for name in ("first", "last"))
    runs_s, dwells_s = excess_s[:, ::2][:, ~first], excess_s[:, 1::2][:, ~first & ~last]
    assert (runs_s.mean(), runs_s.std()) == pytest.approx((3, 3), abs=0.3)
    assert (dwells_s.mean(), dwells_s.std()) == pytest.approx((20 - 26, 2.5), abs=0.4)
    assert excess_s[:, 1::2][:, first].mean() == pytest.approx(5.5, abs=1)
    turns = model.recorded.turnarounds.filter(pl.col("sd_s") > 0)
    assert turns["needed_s"].median() == pytest.approx(50, abs=1.5)
    assert turns["sd_s"].median() == pytest.approx(5, abs=1.5)


def test_records_that_match_no_trip_still_apply_to_their_stations(tmp_path):
    case = busy_line()
    visits = stop_visits(case, 20).with_columns(
        pl.col("trip_id_performed") + "x", cs.ends_with("_time").dt.offset_by("1s")
    )
    model, shifts = (
        case.delay_model_from(write_and_read_records(tmp_path, visits)),
        search_shifts(case),
    )
    assert model.recorded.replays.is_empty()
    true_s = true_mean_lateness_s(case, shifts, TrueDelays())
    assert check_punctuality(model, shifts, 1, 0).mean_after_s == pytest.approx(true_s, abs=1)


def test_a_replay_of_the_published_timetable_gives_the_recorded_times(tmp_path):
    case = shuttle(60)
    visits = stop_visits(case, 1, TrueDelays(turnaround_s=(50, 5)))
    model = case.delay_model_from(write_and_read_records(tmp_path, visits))
    (day,) = sample_days(model, 0, 1, SamplePurpose.SCORING)
    late_s = lateness_s(build_event_graph(model), day, np.zeros_like(case.times_s))[1::2]
    recorded = visits["actual_departure_time"] - visits["schedule_departure_time"]
    leaves = ~case.day.calls["last"].to_numpy()
    assert late_s[leaves] == pytest.approx(recorded.dt.total_seconds().to_numpy()[leaves])


def test_a_recorded_wait_absorbs_lateness(tmp_path):
    trips = [
        Trip(f"t{n}", "ABCD", EIGHT_AM_S + 600 * n, dwell_s=[0, 300, 26, 0]) for n in range(30)
    ]
    case = Case(feed_files(trips))
    model = case.delay_model_from(write_and_read_records(tmp_path, stop_visits(case, 2)))
    (day,) = sample_days(model, 0, 1, SamplePurpose.SCORING)
    day.excess_s[1] = 230
    assert lateness_s(build_event_graph(model), day, np.zeros_like(case.times_s))[3] == 0


def test_no_dwell_is_cut_where_passengers_need_all_of_it(tmp_path):
    case = busy_line(rules={"extra_lateness_s": 5})
    slow = pl.col("actual_arrival_time").dt.offset_by("28s")
    at_c = pl.when(stop_id="C").then(slow).otherwise("actual_departure_time")
    visits = stop_visits(case, 5).with_columns(actual_departure_time=at_c)
    shifts = search_punctual_shifts(
        case, case.delay_model_from(write_and_read_records(tmp_path, visits))
    )
    assert set(case.day.calls["stop_id"].filter(shifts[::2] > shifts[1::2])) == {"B", "D"}


@pytest.mark.parametrize(("rows", "prefix"), [(3, "elsewhere "), (3, ""), (6400, "elsewhere ")])
def test_records_that_say_too_little_leave_the_assumed_model(tmp_path, rows, prefix):
    case = busy_line()
    visits = stop_visits(case, 20).head(rows).with_columns(stop_id=prefix + pl.col("stop_id"))
    model = case.delay_model_from(write_and_read_records(tmp_path, visits))
    assert [each.code for each in model.findings] == ["records_unused", "generic_delays"]
    for found, assumed in zip(
        *(sample_days(each, 0, 2, SamplePurpose.SCORING) for each in (model, case.delays)),
        strict=True,
    ):
        assert np.array_equal(found.excess_s, assumed.excess_s)


def test_a_route_without_records_keeps_its_assumed_delays(tmp_path):
    red = [Trip(f"red{n}", "AB", EIGHT_AM_S + 300 * n) for n in range(20)]
    blue = [replace(trip, id=f"blue{trip.id}", stops="DE", route="blue") for trip in red]
    case, punctual = Case(feed_files(red + blue)), TrueDelays((0, 0), (10, 0), start_late_s=0.1)
    records = write_and_read_records(tmp_path, stop_visits(Case(feed_files(red)), 2, punctual))
    fitted, assumed = (
        {
            route.route_id: route.mean_before_s
            for route in check_punctuality(model, np.zeros_like(case.times_s), 1, 0).routes
        }
        for model in (case.delay_model_from(records), case.delays)
    )
    assert fitted == {"red": 0, "blue": assumed["blue"]}
    assert assumed["blue"] == pytest.approx(10 + 4, abs=1)


def test_a_schedule_that_hides_its_dwells_draws_what_one_that_shows_them_does(tmp_path):
    def timetable(run_s, dwell_s):
        return Case(
            feed_files(
                [Trip(f"t{n}", "ABCD", EIGHT_AM_S + 600 * n, run_s, dwell_s) for n in range(20)]
            )
        )

    shown, hidden = timetable(90, [0, 20, 20, 0]), timetable([110, 110, 90], 0)
    visits = stop_visits(shown, 2, TrueDelays(passengers_s=(17, 2)))
    inner = pl.col("stop_id").is_in(["B", "C"])
    due = pl.when(inner).then("schedule_departure_time").otherwise("schedule_arrival_time")
    drawn_kwh = [
        expected_figures(
            case,
            np.zeros_like(case.times_s),
            case.delay_model_from(write_and_read_records(tmp_path, table)),
        ).published_kwh
        for case, table in (
            (shown, visits),
            (hidden, visits.with_columns(schedule_arrival_time=due)),
        )
    ]
    assert drawn_kwh[1] == pytest.approx(drawn_kwh[0], rel=0.002)
