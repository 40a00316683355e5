"""Each rule binds where its definition says, in the rules table and in the verifier alike."""

import pytest

from regen_model.rules.table import broken_windows
from regen_model.settings.rule_families import FAMILIES
from tests.feeds import EIGHT_AM_S, Trip
from tests.rules.small_cases import A_TO_C, A_TO_D, make_case

MEETING_AT_B = [Trip("up", "ABC"), Trip("down", "CBA")]
LONGER_JOURNEYS = {"journey_longer_s": 60}


def without_dwells(trip_id, stops, after_s, **more):
    return Trip(trip_id, stops, EIGHT_AM_S + after_s, dwell_s=0, **more)


def layover_case(last_s, gap_s, first_s, stops="CBA", **rules):
    """Trip `a` ends with a dwell, and after a gap its train starts again with another."""
    leaves_s = EIGHT_AM_S + 220 + last_s + gap_s + first_s
    trips = [
        Trip("a", "ABC", dwell_s=[200, 20, last_s], block="x"),
        Trip("b", stops, leaves_s, dwell_s=[first_s, 20, 20], block="x"),
    ]
    return make_case(trips, run_longer_s=40, **rules)


def delay_last_arrival(seconds):
    return [0, 0, 0, 0, seconds, 0]


def move_trip(sign=1):
    """Return a move of the whole trip by s seconds: later, or with sign -1, earlier."""
    return lambda s: sign * s


def move_from_event(event, sign=1):
    """Return a move by s seconds of a three-call trip's events, from this one on."""
    return lambda s: [0] * event + [sign * s] * (6 - event)


# The family, the case, how trip `a` is moved by s seconds, and the most s that the rule allows.
# The default train needs 69.5 s for these 1,000 m, which makes 73 s with run_margin.
LIMITS = {
    "shift": ("shift", make_case([A_TO_C]), move_trip(), 30),
    "shift before midnight": ("shift", make_case([Trip("a", "ABC", 27)]), move_trip(-1), 7),
    "shift by station": (
        "shift",
        make_case([A_TO_C], bounds=[{"station": "Stop B", "max_shift_s": 4}]),
        move_trip(),
        4,
    ),
    "shift by time of day": (
        "shift",
        make_case([A_TO_C], bounds=[{"from_time": "08:03", "max_shift_s": 9}]),
        move_trip(),
        9,
    ),
    "frozen stop": ("shift", make_case([A_TO_C], frozen=[{"station": "C"}]), move_trip(), 0),
    "early departure": (
        "early_departure",
        make_case([A_TO_C], early_departure_s=4),
        move_trip(-1),
        4,
    ),
    "printed minute": (
        "early_departure",
        make_case([Trip("a", "AB", EIGHT_AM_S + 7)], keep_printed_minute=True),
        move_trip(-1),
        7,
    ),
    "early departure by station": (
        "early_departure",
        make_case([A_TO_C], bounds=[{"station": "B", "early_departure_s": 0}]),
        move_trip(-1),
        0,
    ),
    "pattern of a trip that runs with it on another date": (
        "pattern",
        make_case(
            [A_TO_C, Trip("b", "ABC", EIGHT_AM_S + 900, service="sunday")], keep_patterns=True
        ),
        move_from_event(2, -1),
        0,
    ),
    "even intervals": (
        "interval",
        make_case(
            [A_TO_C, Trip("b", "ABC", EIGHT_AM_S + 600), Trip("c", "ABC", EIGHT_AM_S + 1200)],
            keep_intervals=True,
        ),
        move_trip(),
        0,
    ),
    "run longer": ("run", make_case([A_TO_C], **LONGER_JOURNEYS), move_from_event(2), 10),
    "run shorter": ("run", make_case([A_TO_C]), move_from_event(2, -1), 5),
    "run near the fastest": (
        "run",
        make_case([Trip("a", "ABC", run_s=75)]),
        move_from_event(2, -1),
        2,
    ),
    "run too fast already": (
        "run",
        make_case([Trip("a", "ABC", run_s=60)]),
        move_from_event(2, -1),
        0,
    ),
    "run by track": (
        "run",
        make_case([A_TO_C], bounds=[{"station": "A", "to_station": "B", "run_shorter_s": 1}]),
        move_from_event(2, -1),
        1,
    ),
    "dwell longer": ("dwell", make_case([A_TO_C], **LONGER_JOURNEYS), move_from_event(3), 10),
    "dwell shorter": ("dwell", make_case([A_TO_C]), move_from_event(3, -1), 3),
    "dwell near the least": (
        "dwell",
        make_case([Trip("a", "ABC", dwell_s=16)]),
        move_from_event(3, -1),
        1,
    ),
    "dwell of zero": (
        "dwell",
        make_case([Trip("a", "ABC", dwell_s=0)], **LONGER_JOURNEYS),
        move_from_event(3),
        0,
    ),
    "last dwell with no journey allowance": (
        "dwell",
        layover_case(200, 0, 0),
        lambda s: [s] * 5 + [0],
        3,
    ),
    "last dwell gives the journey allowance": (
        "dwell",
        layover_case(200, 0, 0, journey_longer_s=20),
        lambda s: [s] * 5 + [0],
        20,
    ),
    "last dwell takes the allowance of its trip's start": (
        "dwell",
        layover_case(200, 0, 0, bounds=[{"station": "A", "journey_longer_s": 12}]),
        lambda s: [s] * 5 + [0],
        12,
    ),
    "first dwell gives the journey allowance": (
        "dwell",
        layover_case(200, 0, 0, journey_longer_s=20),
        lambda s: [0] + [-s] * 5,
        20,
    ),
    "last dwell near the least": (
        "dwell",
        layover_case(24, 300, 0, **LONGER_JOURNEYS),
        delay_last_arrival,
        9,
    ),
    "dwell on the way gives no allowance": (
        "dwell",
        make_case([A_TO_C], **LONGER_JOURNEYS),
        move_from_event(3, -1),
        3,
    ),
    "layover down to the least turn-around": (
        "turnaround",
        layover_case(137, 0, 0, **LONGER_JOURNEYS),
        delay_last_arrival,
        17,
    ),
    "dwell at a seam is no layover": (
        "through",
        layover_case(200, 0, 0, "CDE", **LONGER_JOURNEYS),
        delay_last_arrival,
        3,
    ),
    "journey longer": ("journey", make_case([A_TO_C]), move_from_event(2), 0),
    "journey shorter": (
        "journey",
        make_case([A_TO_C], journey_shorter_s=4),
        move_from_event(2, -1),
        4,
    ),
    "headway": ("headway", make_case([A_TO_C, Trip("b", "ABC", EIGHT_AM_S + 97)]), move_trip(), 7),
    "headway short already": (
        "headway",
        make_case([A_TO_C, Trip("b", "ABC", EIGHT_AM_S + 80)]),
        move_trip(),
        0,
    ),
    "headway of arrivals": (
        "headway",
        make_case([A_TO_C, Trip("b", "BC", EIGHT_AM_S + 240, 75)]),
        move_trip(),
        5,
    ),
    "headway after overtaking": (
        "headway",
        make_case([Trip("a", "AB", run_s=300), Trip("b", "AB", EIGHT_AM_S + 130, 78)]),
        move_trip(-1),
        2,
    ),
    "headway on another date": (
        "headway",
        make_case([A_TO_C, Trip("b", "ABC", EIGHT_AM_S + 95, service="sunday")]),
        move_trip(),
        5,
    ),
    "headway with yesterday's trip": (
        "headway",
        make_case(
            [
                Trip("a", "ABC", 200, service="monday"),
                Trip("b", "ABC", 86_400 + 104, service="sunday"),
            ]
        ),
        move_trip(-1),
        6,
    ),
    "headway with tomorrow's trip": (
        "headway",
        make_case(
            [Trip("a", "ABC", 86_350, service="monday"), Trip("b", "ABC", 43, service="tuesday")]
        ),
        move_trip(),
        3,
    ),
    "headway as the clocks change": (
        "headway",
        make_case(
            [Trip("a", "ABC", 86_400), Trip("b", "ABC", 3600 + 98, service="sunday")],
            timezone="Europe/Zurich",
        ),
        move_trip(),
        8,
    ),
    "clearance": (
        "clearance",
        make_case([Trip("a", "ABC", dwell_s=[20, 100, 20]), Trip("b", "AB", EIGHT_AM_S + 134)]),
        move_trip(),
        4,
    ),
    "turn-around of a block": (
        "turnaround",
        make_case(
            [
                Trip("a", "AB", dwell_s=0, block="x"),
                Trip("b", "CB", EIGHT_AM_S + 231, dwell_s=0, block="x"),
            ]
        ),
        move_trip(),
        11,
    ),
    "turn-around inferred": (
        "turnaround",
        make_case([Trip("a", "AB", dwell_s=0), Trip("b", "BA", EIGHT_AM_S + 226, dwell_s=0)]),
        move_trip(),
        6,
    ),
    "turn-around of zero": (
        "turnaround",
        make_case([Trip("a", "AB", dwell_s=0), Trip("b", "BA", EIGHT_AM_S + 100, dwell_s=0)]),
        move_trip(),
        0,
    ),
    "turn-around listed": (
        "turnaround",
        make_case(
            [Trip("a", "AB", dwell_s=0), Trip("b", "BA", EIGHT_AM_S + 190, dwell_s=0)],
            turnarounds=[{"from_trip": "a", "to_trip": "b", "min_s": 75}],
        ),
        move_trip(),
        15,
    ),
    "in-seat transfer": (
        "turnaround",
        make_case(
            [Trip("a", "AB", dwell_s=0), Trip("b", "CD", EIGHT_AM_S + 222, dwell_s=0)],
            ["B,C,4,,a,b"],
        ),
        move_trip(),
        2,
    ),
    "connection": (
        "connection",
        make_case([A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 169, route="cross")], ["C,c,2,60"]),
        move_trip(),
        9,
    ),
    "connection without a time": (
        "connection",
        make_case([A_TO_C, Trip("b", "QCP", EIGHT_AM_S + 130, route="cross")], ["C,C,0"]),
        move_trip(),
        0,
    ),
    "connection to a bus": (
        "connection",
        make_case([A_TO_C, Trip("b", "QP", EIGHT_AM_S + 403, route="bus")], ["C,Q,2,180"]),
        move_trip(),
        3,
    ),
    "connection on another date": (
        "connection",
        make_case(
            [A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 161, route="cross", service="sunday")],
            ["C,c,2,60"],
        ),
        move_trip(),
        1,
    ),
    "timed connection": (
        "connection",
        make_case([A_TO_C, Trip("b", "CP", EIGHT_AM_S + 600, route="cross")], ["C,C,1"]),
        move_trip(-1),
        0,
    ),
    "timed connection past a train that does not stop": (
        "connection",
        make_case(
            [
                A_TO_C,
                Trip("b", "QCP", EIGHT_AM_S + 300, dwell_s=0, route="cross", passing=(1,)),
                Trip("c", "QCP", EIGHT_AM_S + 600, route="cross"),
            ],
            ["C,C,1"],
        ),
        lambda s: [0] * 4 + [-s] * 2,
        0,
    ),
    "connection listed": (
        "connection",
        make_case(
            [A_TO_C, Trip("b", "CP", EIGHT_AM_S + 400, route="cross")],
            connections=[{"from_station": "C", "min_s": 60, "max_s": 193}],
        ),
        move_trip(-1),
        13,
    ),
    "single track": (
        "single_track",
        make_case(
            [A_TO_D, Trip("b", "DCBA", EIGHT_AM_S + 172)],
            single_track=[{"from_station": "A", "to_station": "C"}],
            min_clearance_s=0,
        ),
        move_trip(),
        12,
    ),
    "single track inferred": (
        "single_track",
        make_case([A_TO_D, Trip("b", "DCBA", EIGHT_AM_S + 172)], min_clearance_s=0),
        move_trip(),
        12,
    ),
    "headway of an express": (
        "headway",
        make_case([A_TO_C, Trip("b", "AC", EIGHT_AM_S + 190, 127)]),
        move_trip(),
        7,
    ),
    "clearance at a junction": (
        "clearance",
        make_case(
            [
                Trip("a", "ABCD", dwell_s=[20, 20, 100, 20]),
                Trip("b", "PCD", EIGHT_AM_S + 254, dwell_s=[20, 100, 20], route="branch"),
            ],
            min_transfer_s=0,
        ),
        move_trip(),
        4,
    ),
    "clearance at a terminal": (
        "clearance",
        make_case([Trip("a", "BA"), Trip("b", "CB", EIGHT_AM_S - 62)]),
        move_trip(),
        8,
    ),
    "clearance where a trip starts in mid-line": (
        "clearance",
        make_case(
            [A_TO_D, Trip("b", "BCD", EIGHT_AM_S + 255, dwell_s=[100, 20, 20])], min_transfer_s=0
        ),
        move_trip(),
        5,
    ),
    "a stop holds no more than it does": (
        "occupancy",
        make_case(
            [
                *MEETING_AT_B,
                Trip("a", "ABC", EIGHT_AM_S + 3600, dwell_s=[20, 100, 20]),
                Trip("b", "CBA", EIGHT_AM_S + 3706),
                Trip("c", "CBA", EIGHT_AM_S + 3600, dwell_s=[20, 200, 20]),
            ],
            infer_single_track=False,
            min_clearance_s=0,
        ),
        move_trip(),
        5,
    ),
    "change without a row": (
        "connection",
        make_case([A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 226, route="cross")]),
        move_trip(),
        6,
    ),
    "change within one route": (
        "connection",
        make_case([A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 285)], ["C,c,2,180"]),
        move_trip(),
        5,
    ),
    "timed change below its least time": (
        "connection",
        make_case([A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 250, route="cross")], ["C,c,1,180"]),
        move_trip(),
        0,
    ),
    "a trip's row outranks its route's": (
        "connection",
        make_case(
            [A_TO_D, Trip("b", "QcP", EIGHT_AM_S + 300, route="cross")],
            ["C,c,2,199,,,red,cross", "C,c,2,190,a"],
        ),
        move_trip(),
        10,
    ),
    "turn-around where blocks link nothing": (
        "turnaround",
        make_case(
            [without_dwells("a", "AB", 0, block="x"), without_dwells("b", "BA", 226, block="y")]
        ),
        move_trip(),
        6,
    ),
    "turn-around of a block past midnight": (
        "turnaround",
        make_case(
            [
                Trip("a", "AB", 86_350, dwell_s=0, block="x", service="monday"),
                Trip("b", "BA", 176, dwell_s=0, block="y", service="tuesday"),
            ]
        ),
        move_trip(),
        6,
    ),
    "dwell across an in-seat transfer": (
        "through",
        make_case([without_dwells("a", "AB", 0), without_dwells("b", "BC", 330)], ["B,B,4,,a,b"]),
        move_trip(),
        3,
    ),
    "journey across a block's seam": (
        "through",
        make_case(
            [without_dwells("a", "AB", 0, block="x"), without_dwells("b", "BC", 330, block="x")]
        ),
        move_trip(-1),
        0,
    ),
    "dwell between the laps of a circle": (
        "through",
        make_case(
            [
                without_dwells("a", "CDRPC", 0, block="x"),
                without_dwells("b", "CDRPC", 630, block="x"),
            ],
            **LONGER_JOURNEYS,
        ),
        move_trip(-1),
        10,
    ),
    "time to detach a portion": (
        "through",
        make_case([A_TO_D, without_dwells("b", "CP", 520, route="branch")], ["C,C,4,,a,b"]),
        move_trip(),
        0,
    ),
    "coupled portions": ("coupling", make_case([A_TO_C, Trip("b", "ABC")]), move_trip(), 0),
    "coupled portions that list different stops": (
        "coupling",
        make_case([Trip("a", "ABCD"), Trip("b", "ACP", run_s=[220, 100], route="branch")]),
        lambda s: [s] * 8,
        0,
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_table_allows_a_limit_and_no_more(name):
    family, case, move, limit_s = LIMITS[name]
    windows = case.rules.windows
    assert not broken_windows(windows, case.shifts(a=move(limit_s))).any()
    assert (
        family
        in windows.filter(broken_windows(windows, case.shifts(a=move(limit_s + 1))))["family"]
    )


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.slow
def test_the_verifier_accepts_a_limit(name):
    _, case, move, limit_s = LIMITS[name]
    assert case.verify(case.shifts(a=move(limit_s))).violations == 0


# A time before midnight cannot even be written.
@pytest.mark.parametrize("name", [name for name in LIMITS if name != "shift before midnight"])
def test_the_verifier_rejects_a_second_more(name):
    family, case, move, limit_s = LIMITS[name]
    checks = case.verify(case.shifts(a=move(limit_s + 1))).families
    assert family in [check.family for check in checks if check.violations]


def test_every_family_has_a_case():
    """Run steps are not windows, so their cases are in test_loadable.py."""
    assert {family for family, *_ in LIMITS.values()} == set(FAMILIES) - {"run_step"}
