"""Journeys draw on their layover, however the feed shows it."""

import gtfs_guru
import numpy as np
import pytest

from regen_model.optimisers.chains.variables import choose_variables
from regen_model.rules.table import broken_windows
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files
from tests.optimisers.search.test_search import search
from tests.slow import slow_after

TRIPS = 16
JOURNEY_S = 4 * 80 + 3 * 15
# The shares of the layover that are shown as the dwell at a last call, and at a first call.
SHOWN_AS = {
    "one shared call": (1, 1),
    "the first call": (0, 1),
    "the last call": (1, 0),
    "both calls": (0.5, 0.5),
    "both calls and a gap": (0.4, 0.3),
    "a gap": (0, 0),
}


def shuttle(shown_as, block="x", layover_s=200, selection=None, **rules):
    """Return one train going back and forth, so quickly that each second added saves energy."""
    last_s, first_s = (int(share * layover_s) for share in SHOWN_AS[shown_as])
    trips = [
        Trip(
            f"t{n:02}",
            "EDCBA" if n % 2 else "ABCDE",
            EIGHT_AM_S + n * (JOURNEY_S + layover_s),
            80,
            [first_s, 15, 15, 15, last_s],
            block=block,
        )
        for n in range(TRIPS)
    ]
    rules = {"infer_single_track": False} | rules
    return Case(feed_files(trips), {"rules": rules}, selection=selection or {})


def search_and_verify(case):
    """Return a row of shifts for each trip, once the rules and the verifier have accepted them."""
    _, shifts = search(case)
    assert not broken_windows(case.rules.windows, shifts).any()
    assert case.verify(shifts).examples == []
    return shifts.reshape(TRIPS, -1)


def journeys_longer_s(by_trip):
    return by_trip[:, -2] - by_trip[:, 1]


@pytest.mark.slow
@pytest.mark.parametrize("block", ["x", ""])
@pytest.mark.parametrize("shown_as", SHOWN_AS)
def test_journeys_take_their_allowance_from_the_layover(shown_as, block, tmp_path):
    case = shuttle(shown_as, block, journey_longer_s=20)
    by_trip = search_and_verify(case)
    assert journeys_longer_s(by_trip).mean() > 18
    (tmp_path / "feed.zip").write_bytes(case.retimed(by_trip.ravel()))
    assert gtfs_guru.validate(str(tmp_path / "feed.zip")).error_count == 0


@pytest.mark.parametrize("block", ["x", ""])
@pytest.mark.parametrize("shown_as", slow_after(2, SHOWN_AS))
def test_a_layover_gives_way_down_to_the_least_turn_around(shown_as, block):
    by_trip = search_and_verify(shuttle(shown_as, block, 130, journey_longer_s=30))
    layovers_s = 130 + by_trip[1:, 1] - by_trip[:-1, -2]
    assert layovers_s.min() == 120
    assert layovers_s.mean() < 121


@pytest.mark.parametrize("shown_as", ["the first call", "the last call", "both calls"])
def test_a_journey_draws_on_its_layover_beside_trips_that_may_not_move(shown_as):
    one_trip = {"from_time": "08:05", "to_time": "08:15"}
    by_trip = search_and_verify(shuttle(shown_as, selection=one_trip, journey_longer_s=20))
    assert journeys_longer_s(by_trip).tolist() == [0, 20] + [0] * (TRIPS - 2)


@pytest.mark.parametrize("shown_as", ["the first call", "the last call", "both calls"])
@pytest.mark.parametrize(("layover_s", "allowance_s"), [(200, 0), (110, 30)])
def test_a_layover_that_gives_nothing_stays_free_to_grow(shown_as, layover_s, allowance_s):
    case = shuttle(shown_as, layover_s=layover_s, journey_longer_s=allowance_s)
    by_trip = choose_variables(case.day, case.runs, case.rules).of_event.reshape(TRIPS, -1)
    assert np.array_equal(by_trip[:, [0, -1]], by_trip[:, [1, -2]])
