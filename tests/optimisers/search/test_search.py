"""The whole search: it keeps the rules, can be repeated, and saves what it aims for."""

import os
import pickle
import subprocess
import sys
from functools import cache

import gtfs_guru
import numpy as np
import pytest

from regen_model.optimisers.chains.legs import list_moves
from regen_model.optimisers.chains.variables import choose_variables
from regen_model.optimisers.search import annealing
from regen_model.optimisers.search.solve import prepare_search, search_energy
from regen_model.pipeline.example import example_files
from regen_model.rules.table import broken_windows
from regen_model.supply.simulator import Simulator
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files, random_case
from tests.slow import slow_after


def search(case, delay_sd_s=0.0, time_limit_s=60.0, seed=0):
    solution = search_energy(
        case.day, case.runs, case.rules, case.supply, delay_sd_s, time_limit_s, seed
    )
    return solution, np.array(solution.shifts["shift_s"])


@cache
def example_network():
    files = example_files(90, crossing=True)
    return Case({name: text.encode() for name, text in files.items()})


def drawn_kwh(case, shifts, sd_s=0):
    """Return the energy drawn with each trip off by a normal error, as the search expects."""
    simulator = Simulator(case.runs, case.supply, case.times_s + shifts)
    trips = case.runs.runs["trip"]
    errors_s = np.rint(
        np.random.default_rng(0).normal(0, sd_s, (4 if sd_s else 1, trips.max() + 1))
    )
    return np.mean([simulator.balance(day[trips].astype(int)).substation_kwh for day in errors_s])


@pytest.mark.parametrize("seed", slow_after(5, range(100, 115)))
def test_no_rule_is_broken_on_random_networks_and_rules(seed):
    case = random_case(seed)
    _, shifts = search(case, delay_sd_s=seed % 3 * 6)
    assert not broken_windows(case.rules.windows, shifts).any()
    assert case.verify(shifts).examples == []


@pytest.mark.slow
def test_moves_stay_within_their_arrays():
    """Run as plain Python, where every index is checked. Compiled lanes check none."""
    problems = []
    for seed in range(6):
        case, rng = random_case(seed), np.random.default_rng(seed)
        variables = choose_variables(case.day, case.runs, case.rules)
        parts = (
            case.day,
            case.runs,
            case.rules,
            case.supply,
            variables,
            list_moves(case.day, case.runs, variables),
        )
        problems.append(prepare_search(*parts, 20 if seed % 2 else 0, rng))
    code = """
import pickle, sys, numpy as np
from regen_model.optimisers.search.moves import MoveSettings, make_moves
for model, waves in pickle.load(sys.stdin.buffer):
    chains, legs = waves[0].chains, np.concatenate([b for wave in waves for b in wave.batches])
    shifts = np.zeros(len(chains.low), dtype=np.int64)
    print(make_moves(model, chains, shifts, legs, MoveSettings(0, 1e5, 2, 2)))
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        input=pickle.dumps(problems),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    assert [int(moved) > 0 for moved in done.stdout.split()] == [True] * 6


def test_a_converged_search_is_the_same_on_any_number_of_cores(monkeypatch):
    found = []
    monkeypatch.setattr(annealing, "_USUAL_ITERATIONS", 1)
    for cores, seed in ((1, 3), (5, 3), (5, 4)):
        monkeypatch.setattr(annealing, "core_count", lambda cores=cores: cores)
        solution, shifts = search(example_network(), time_limit_s=600, seed=seed)
        assert solution.status == "converged"
        found.append(shifts.tolist())
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("ticks", [0, 7, 40, 300])
def test_the_search_is_feasible_whenever_it_stops(ticks, monkeypatch):
    def on_a_counting_clock(model, waves, shifts, rng, _, *limits):
        clock = iter(range(10**9))
        return annealing.anneal(
            model, waves, shifts, rng, lambda: 60 * (next(clock) + 1) / (ticks + 1), *limits
        )

    monkeypatch.setattr("regen_model.optimisers.search.solve.anneal", on_a_counting_clock)
    solution, shifts = search(example_network())
    assert solution.status == "time_limit"
    assert shifts.any()
    assert not broken_windows(example_network().rules.windows, shifts).any()


def test_a_search_saves_most_under_the_delays_that_it_planned_for(monkeypatch):
    monkeypatch.setattr(annealing, "_USUAL_ITERATIONS", 30)
    case = example_network()
    (_, for_on_time), (_, for_delays) = search(case, 0), search(case, 10)
    assert drawn_kwh(case, for_on_time) < drawn_kwh(case, for_delays) < drawn_kwh(case, 0)
    assert (
        drawn_kwh(case, for_delays, 10) < drawn_kwh(case, for_on_time, 10) < drawn_kwh(case, 0, 10)
    )


def test_trips_published_for_the_same_seconds_move_as_one():
    case = Case(
        feed_files([Trip("a", "ABCD"), Trip("b", "ABC"), Trip("c", "DCBA", EIGHT_AM_S - 70)])
    )
    _, shifts = search(case)
    assert shifts[1:5].any()
    assert shifts[1:5].tolist() == shifts[9:13].tolist()


def test_trips_that_share_their_terminal_call_stay_valid_against_gtfs_guru(tmp_path):
    trips = [
        Trip(
            f"t{n}",
            "CBA" if n % 2 else "ABC",
            EIGHT_AM_S + 400 * n,
            dwell_s=[180, 20, 180],
            block="x",
        )
        for n in range(4)
    ]
    case = Case(feed_files([*trips, Trip("other", "CBA", EIGHT_AM_S + 45, route="other")]))
    _, shifts = search(case)
    assert shifts[4:8].any()
    for name, moved, errors in (("searched", shifts, 0), ("naive", case.shifts(t1=1), 2)):
        (tmp_path / f"{name}.zip").write_bytes(case.retimed(moved))
        assert gtfs_guru.validate(str(tmp_path / f"{name}.zip")).error_count == errors
