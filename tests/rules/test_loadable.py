"""Every method obeys the rules for run steps, patterns, intervals and early departures."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from regen_model import InputError, Settings
from regen_model.network.patterns import trip_patterns
from regen_model.optimisers.overlap.problem import build_overlap_problem
from regen_model.optimisers.overlap.solve import solve_overlap
from regen_model.optimisers.pairs.closest_trains import find_pairs
from regen_model.optimisers.pairs.meetings import list_meetings
from regen_model.optimisers.pairs.phases import robust_phases
from regen_model.optimisers.priced.prices import fit_prices
from regen_model.optimisers.priced.solve import solve_priced
from regen_model.rules.table import broken_windows
from regen_model.text.clock import format_clock, parse_clock
from regen_model.train.runs import timetabled_run_times_s
from tests.delays.lines import busy_line, search_shifts
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files, random_case
from tests.railways import Railway
from tests.slow import slow_after

LOADING_RULES = (
    {"run_step_s": 4},
    {"keep_patterns": True},
    {"keep_intervals": True},
    {"early_departure_s": 6, "keep_printed_minute": True},
)


def optimised_shifts(case, method):
    parts = case.day, case.runs, case.rules
    if method == "energy":
        return search_shifts(case, sd_s=0)
    if method == "priced":
        found = solve_priced(*parts, fit_prices(*parts, case.supply, 0), "highs", 0.5, 0)
    else:
        pairs = find_pairs(case.network, case.day, case.runs, case.settings.pairs)
        problem = build_overlap_problem(
            case.day, case.rules, list_meetings(pairs, robust_phases(*parts))
        )
        found = solve_overlap(problem, case.settings.mip, 0.3, 0)
    return np.array(found.shifts["shift_s"])


def files_with_repeated_trips(case):
    """Return the case's files with each trip repeated twice, at an even interval."""
    interval_s = 5400

    def repeated_rows(content, repeat):
        header, *rows = (line.split(",") for line in content.decode().splitlines())
        for row in rows:
            row[header.index("trip_id")] += f"+{repeat}"
            for column, name in enumerate(header):
                if name.endswith("_time") and row[column]:
                    row[column] = format_clock(parse_clock(row[column]) + repeat * interval_s)
        return "".join(",".join(row) + "\n" for row in rows).encode()

    files = dict(case.files)
    for name in ("trips.txt", "stop_times.txt"):
        content = files[name].rstrip() + b"\n"
        files[name] = content + repeated_rows(content, 1) + repeated_rows(content, 2)
    return files


@pytest.mark.parametrize("seed", slow_after(2, range(15, 0, -1)))
def test_every_combination_holds_on_random_railways(seed):
    chosen = list(product((False, True), repeat=len(LOADING_RULES)))[seed]
    rules = {
        key: value
        for on, option in zip(chosen, LOADING_RULES, strict=True)
        if on
        for key, value in option.items()
    }
    untidy = random_case(seed)
    cases = (
        Case(files_with_repeated_trips(untidy), {"rules": untidy.config["rules"] | rules}),
        Case(Railway(seed).files(), {"rules": rules}),
    )
    methods = ["energy", "priced", "overlap", "energy"]
    if seed % 2:
        methods.reverse()
    for case, method in zip(cases * 2, methods, strict=True):
        shifts = optimised_shifts(case, method)
        assert not broken_windows(case.rules.windows, shifts).any()
        assert case.verify(shifts).examples == []


@pytest.mark.parametrize("method", ["energy", "priced"])
def test_patterns_change_and_stay_as_few(method):
    periods = [{"name": "peak", "to_time": "10:00"}]
    for more, most in (({}, 2), ({"periods": periods}, 4), ({"keep_intervals": True}, 2)):
        case = busy_line(rules={"keep_patterns": True, "run_step_s": 5, **more})
        times_s = case.times_s + optimised_shifts(case, method)
        calls = case.day.calls.with_columns(arrival_s=times_s[::2], departure_s=times_s[1::2])
        assert trip_patterns(calls)["pattern"].n_unique() <= most
        changes_s = timetabled_run_times_s(case.runs, times_s - case.times_s)
        assert changes_s.any()
        assert not (changes_s % 5).any()
    # The last of those cases keeps its intervals too.
    starts_s = calls.filter("first", pl.col("stop_id") == "A")["departure_s"]
    assert set(starts_s.sort().diff().drop_nulls()) == {217}


@pytest.mark.parametrize("method", ["energy", "priced"])
@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize(("stops", "after_s"), [("PCD", 120), ("BCQ", 120), ("CD", 240)])
@pytest.mark.slow
def test_a_pattern_holds_where_one_trip_runs_coupled_to_another(method, repeats, stops, after_s):
    trips = [Trip(f"long{n}", "ABCDE", EIGHT_AM_S + 900 * n) for n in range(repeats)]
    trips += [Trip(f"part{n}", stops, EIGHT_AM_S + after_s + 4000 * n, route="b") for n in range(3)]
    case = Case(feed_files(trips), {"rules": {"keep_patterns": True, "journey_longer_s": 60}})
    shifts = optimised_shifts(case, method)
    assert timetabled_run_times_s(case.runs, shifts).any()
    assert case.verify(shifts).examples == []


def test_only_listed_run_times_are_driven():
    listed = [{"from_station": "A", "to_station": "B", "run_s": run_s} for run_s in (83, 90, 140)]
    case = busy_line(rules={"run_times": listed})
    first = (case.day.calls["stop_id"].gather(case.runs.runs["from_call"]) == "A").to_numpy()
    assert set(timetabled_run_times_s(case.runs, case.times_s + search_shifts(case))[first]) - {
        83
    } == {90}


@pytest.mark.parametrize(
    ("rules", "family", "allowed", "refused"),
    [
        ({"run_step_s": 5}, "run_step", -5, -4),
        (
            {"run_times": [{"from_station": "A", "to_station": "B", "run_s": 97}]},
            "run_step",
            -3,
            -2,
        ),
        ({"keep_patterns": True}, "pattern", 0, -1),
    ],
)
def test_the_verifier_finds_a_breach(rules, family, allowed, refused):
    case = Case(
        feed_files([Trip("a", "ABC"), Trip("b", "ABC", EIGHT_AM_S + 900)]), {"rules": rules}
    )
    assert case.verify(case.shifts(a=[9, 9, *[9 + allowed] * 4])).violations == 0
    found = case.verify(case.shifts(a=[9, 9, *[9 + refused] * 4]))
    assert [check.family for check in found.families if check.violations] == [family]


def test_rules_that_contradict_each_other_are_refused():
    listed = [{"from_station": "A", "to_station": "B", "run_s": 86}]
    with pytest.raises(InputError, match=r"run_times contradicts rules\.run_step_s"):
        _ = busy_line(rules={"run_times": listed, "run_step_s": 5}).rules
    with pytest.raises(InputError, match="no train calls at C next after A"):
        _ = busy_line(rules={"run_times": [listed[0] | {"to_station": "C"}]}).rules
    periods = [{"name": "am", "to_time": "10:00"}, {"name": "pm", "from_time": "09:00"}]
    for keep, cause in ((False, "keep_patterns is off"), (True, "overlap")):
        with pytest.raises(ValueError, match=cause):
            Settings.model_validate({"rules": {"periods": periods, "keep_patterns": keep}})
