"""Given only the GTFS of an invented railway, regen allows nothing that its tracks do not."""

from functools import cache

import polars as pl
import pytest

import regen_model as regen
from tests.feeds import Case, write_zip
from tests.railways import Railway
from tests.rules.extremes import greatest_differences
from tests.rules.written_times import event_times_s
from tests.slow import slow_after

SEEDS = range(40)


@cache
def railway_and_case(seed):
    railway = Railway(seed)
    return railway, Case(railway.files())


def worst_closing(case, windows):
    """Return a function of two events: the most that the windows let the gap between them close."""
    most_s = greatest_differences(case, windows)
    starts = case.day.calls.filter("first").join(case.network.trips, on="trip")
    first_call = dict(starts["trip_id", "call"].rows())

    def closing_s(*events):
        earlier, later = (2 * (first_call[trip] + call) + side for trip, call, side in events)
        return most_s[later, earlier]

    return closing_s


@pytest.mark.parametrize("seed", slow_after(20, SEEDS))
def test_no_timetable_within_the_rules_has_a_conflict(seed):
    railway, case = railway_and_case(seed)
    assert railway.conflicts(lambda *_: 0) == []
    assert railway.conflicts(worst_closing(case, case.rules.windows)) == []


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        ("headway", "headway"),
        ("single_track", "single track"),
        ("clearance", "platform"),
        ("turnaround", "turn-around"),
        ("through", "through"),
    ],
)
def test_without_a_family_some_railway_has_its_conflict(family, kind):
    def conflict_kinds(railway, case):
        windows = case.rules.windows.filter(pl.col("family") != family)
        return {kind for kind, *_ in railway.conflicts(worst_closing(case, windows))}

    assert any(kind in conflict_kinds(*railway_and_case(seed)) for seed in SEEDS)


def times_by_event(zip_bytes):
    """Return a feed's times by event, as a `Railway` names them."""
    return {
        (trip, int(call), ("arrival", "departure").index(kind)): time_s
        for (trip, call, kind), time_s in event_times_s(zip_bytes, "stop_sequence").items()
    }


@pytest.mark.parametrize(("seed", "method"), [(1, "energy"), (2, "energy"), (5, "overlap")])
@pytest.mark.slow
def test_the_written_feed_has_no_conflict(tmp_path, seed, method):
    railway = Railway(seed)
    feed = write_zip(tmp_path / "feed.zip", railway.files())
    settings = regen.load_settings(method=method, time_limit_s=3, delay_sd_s=0, delay_samples=1)
    result = regen.optimise(feed, settings)
    old, new = times_by_event(feed.read_bytes()), times_by_event(result.files["gtfs.zip"])
    assert old != new
    assert railway.conflicts(lambda a, b: new[a] - old[a] - new[b] + old[b]) == []
