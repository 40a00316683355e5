from itertools import pairwise

import numpy as np
import pytest

from regen_model.delays.lateness_propagation import build_event_graph, lateness_s
from regen_model.delays.sampling import SamplePurpose, sample_days
from regen_model.optimisers.search.pulse_costs import timing_errors
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files

# Every run and dwell takes just its published time.
EXACT = {"run_excess_s": 0, "run_sd_s": 0, "dwell_sd_s": 0, "peak_dwell_s": 0, "start_late_s": 0,
         "spare_dwell_s": 0, "spare_turnaround_s": 0}  # fmt: skip


def events_late_s(trips, shifts=None, facts=None, rules=None, **excess):
    """Return the lateness by trip and event, on a day that has only the given delays."""
    case = Case(feed_files(trips), {"delays": EXACT | (facts or {}), "rules": rules or {}})
    (day,) = sample_days(case.delays, 0, 1, SamplePurpose.SCORING)
    day = day._replace(excess_s=day.excess_s + case.shifts(**excess))
    found_s = lateness_s(build_event_graph(case.delays), day, case.shifts(**shifts or {}))
    return found_s.reshape(len(trips), -1)


def departures_late_s(*arguments, **keywords):
    return events_late_s(*arguments, **keywords)[:, 1:-1:2].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_recursion_against_lindleys_closed_form(seed):
    """A departure is as late as the greatest sum of the excess, less margin, that ends in it."""
    rng = np.random.default_rng(seed)
    excess_s, shifts = rng.integers(-9, 10, 10), np.cumsum(rng.integers(-3, 4, 10))
    excess_s[:2] = 0, abs(excess_s[1])
    added_s = (shifts[1::2] - shifts[::2]) * [0, 1, 1, 1, 1]
    sums_s = np.cumsum(excess_s[::2] + excess_s[1::2] - added_s)
    closed_form_s = sums_s - np.minimum.accumulate(sums_s).clip(max=0)
    found_s = departures_late_s([Trip("a", "ABCDE")], {"a": shifts}, a=excess_s)
    assert found_s == [closed_form_s[:-1].tolist()]


def test_the_mean_lateness_after_one_stop_against_its_closed_form():
    """An exponential lateness of mean m, less a margin of d, leaves m exp(-d / m)."""
    trips = [Trip(f"t{n}", "ABC", 600 * n + 60) for n in range(100)]
    case = Case(feed_files(trips), {"delays": EXACT | {"start_late_s": 10, "spare_dwell_s": 7}})
    graph, unmoved = build_event_graph(case.delays), np.zeros_like(case.times_s)
    days = sample_days(case.delays, 0, 300, SamplePurpose.SCORING)
    mean_s = np.mean([lateness_s(graph, day, unmoved)[3::6] for day in days])
    assert mean_s == pytest.approx(10 * np.exp(-0.7), rel=0.03)


@pytest.mark.parametrize(("arrives_late_s", "leaves_late_s"), [(200, 0), (300, 53)])
def test_a_long_wait_absorbs_lateness_less_what_passengers_need(arrives_late_s, leaves_late_s):
    trip = [Trip("a", "ABC", dwell_s=[20, 300, 20])]
    found_s = departures_late_s(trip, facts={"spare_dwell_s": 7}, a=[0, arrives_late_s, 0, 0, 0, 0])
    assert found_s == [[arrives_late_s, leaves_late_s]]


@pytest.mark.parametrize(("starts_late_s", "arrives_late_s"), [(3, 0), (30, 25)])
def test_a_late_train_makes_up_its_share_of_the_run(starts_late_s, arrives_late_s):
    found_s = events_late_s(
        [Trip("a", "AB")], facts={"run_recovery": 0.05}, a=[0, starts_late_s, 0, 0]
    )
    assert found_s[0, 2] == arrives_late_s


def test_no_late_train_beats_its_fastest_run():
    trip = [Trip("a", "AB")]
    fastest_s = Case(feed_files(trip)).runs.runs["fastest_s"][0]
    found_s = events_late_s(trip, facts={"run_recovery": 1}, a=[0, 90, 0, 0])
    assert 100 + found_s[0, 2] - 90 == pytest.approx(fastest_s)


@pytest.mark.parametrize("apart_s", [100, 400])
def test_lateness_passes_to_the_train_behind(apart_s):
    trips = [Trip("a", "ABC"), Trip("b", "ABC", EIGHT_AM_S + apart_s)]
    assert departures_late_s(trips, a=[0, 500, 0, 0, 0, 0])[1] == [500 + 90 - apart_s] * 2


@pytest.mark.parametrize("spare_s", [0, 14])
def test_lateness_passes_through_a_turn_around_however_wide(spare_s):
    trips = [Trip("a", "ABC", block="x"), Trip("b", "CBA", EIGHT_AM_S + 220 + 600, block="x")]
    found_s = departures_late_s(
        trips, facts={"spare_turnaround_s": spare_s}, a=[0, 500, 0, 0, 0, 0]
    )
    assert found_s[1] == [20 - spare_s] * 2


@pytest.mark.parametrize("allowed_s", [0, 3, 9])
def test_what_a_through_train_needs_does_not_follow_what_the_rules_allow(allowed_s):
    trips = [
        Trip("a", "ABC", dwell_s=[0, 20, 0], block="x"),
        Trip("b", "CDE", EIGHT_AM_S + 250, dwell_s=[0, 20, 0], block="x"),
    ]
    facts, rules = {"spare_turnaround_s": 30}, {"dwell_shorter_s": allowed_s}
    assert departures_late_s(trips, None, facts, rules, a=[0, 50, 0, 0, 0, 0])[1] == [50, 50]


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize(("hour", "peak_s"), [(8, 2), (12, 0)])
@pytest.mark.slow
def test_sampled_days_have_the_means_and_spreads_that_the_settings_state(hour, peak_s, scale):
    stated = {"run_excess_s": 5, "run_sd_s": 2, "spare_dwell_s": 6, "dwell_sd_s": 1.5,
              "peak_dwell_s": 2, "start_late_s": 12}  # fmt: skip
    trips = [Trip(f"t{n}", "ABC", 3600 * hour + 300 * n, dwell_s=30) for n in range(2)]
    case = Case(feed_files(trips), {"delays": stated})
    days = sample_days(case.delays, 0, 4000, SamplePurpose.SCORING, scale)
    # By day, trip and event.
    excess_s = np.array([day.excess_s for day in days]).reshape(-1, 2, 6)
    start_s, run_s, dwell_s = excess_s[:, :, 1], excess_s[:, :, 2], excess_s[:, :, 3]
    assert (start_s.mean(), start_s.std()) == pytest.approx((12 * scale, 12 * scale), rel=0.06)
    assert (run_s.mean(), run_s.std()) == pytest.approx((5, 2 * scale), abs=0.2)
    assert (dwell_s.mean(), dwell_s.std()) == pytest.approx(
        (peak_s * scale - 6, 1.5 * scale), abs=0.2
    )
    # Half of each variance is common to the trains at a platform in an hour.
    for by_trip_s in (run_s, dwell_s):
        assert np.corrcoef(by_trip_s.T)[0, 1] == pytest.approx(0.5, abs=0.05)


def test_the_lateness_along_a_trip_against_the_closed_form_of_a_random_walk():
    """A train that is never early sums its independent errors, so their variances add up.

    Its lateness after n and after n + 1 runs then has the correlation sqrt(n / (n + 1)).
    """
    stated = EXACT | {"run_excess_s": 20, "run_sd_s": 3}
    case = Case(feed_files([Trip("a", "ABCDE")]), {"delays": stated})
    graph, unmoved = build_event_graph(case.delays), np.zeros_like(case.times_s)
    days = sample_days(case.delays, 0, 4000, SamplePurpose.SCORING)
    arrivals_s = np.array([lateness_s(graph, day, unmoved)[2::2] for day in days])
    runs = np.arange(1, 5)
    assert arrivals_s.mean(axis=0) == pytest.approx(20 * runs, abs=0.4)
    assert arrivals_s.std(axis=0) == pytest.approx(3 * np.sqrt(runs), rel=0.05)
    with_next = np.diag(np.corrcoef(arrivals_s.T), 1)
    assert with_next == pytest.approx(np.sqrt(runs[:-1] / runs[1:]), abs=0.03)


def test_longer_delays_go_on_weakening_what_a_meeting_is_worth():
    peaks = [float(timing_errors(sd_s).chances.max()) for sd_s in (5, 13, 20, 40, 120)]
    assert all(later < 0.6 * earlier for earlier, later in pairwise(peaks))
