"""A move against brute force, with the net power's cost worked out the slow way."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from regen_model.optimisers.chains.legs import list_moves
from regen_model.optimisers.chains.variables import choose_variables
from regen_model.optimisers.search.moves import MoveSettings, make_moves
from regen_model.optimisers.search.solve import prepare_search
from regen_model.rules.table import broken_windows
from regen_model.runtime.kernels import kernel
from regen_model.runtime.lanes import LANES, broadcast, lane_max, lane_min, load, store
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files
from tests.slow import slow_after


def arithmetic(array):
    one, other = load(array, 3), load(array, 70)
    store(array, 9, lane_min(one * other + 2.0, lane_max(one - other, broadcast(0.5))) * 3)


def test_compiled_lanes_against_numpy():
    compiled = np.random.default_rng(0).normal(size=200).astype(np.float32)
    plain = compiled.copy()
    kernel(arithmetic)(compiled)
    arithmetic(plain)
    assert compiled == pytest.approx(plain, rel=1e-5)


def pulse_seconds(pulses, run, shift_s, change_s):
    """Yield each second of a run's pulses: the pulse, the second, its power and the part used."""
    kind = pulses.kind[run]
    option, leaves = pulses.unchanged_option[kind] + change_s, pulses.departure_s[run] + shift_s
    for side, step, anchor_s in ((0, 1, leaves), (1, -1, leaves + pulses.moving_s[option] - 1)):
        length_s = pulses.length_s[option, side]
        for n in range(int(np.ceil(length_s))):
            power_kw = float(pulses.power_kw[pulses.anchor[option, side] + step * n])
            yield 2 * kind + side, anchor_s + step * n, power_kw, min(length_s - n, 1)


def links_of(net_power, pulse, second):
    """Yield each link of a pulse, and where its row holds this second."""
    for link in range(net_power.link_starts[pulse], net_power.link_starts[pulse + 1]):
        yield link, net_power.link_offset[link] + second - net_power.from_s


def slow_cost_kj(model, others_kw, run, shift_s, change_s):
    """Return what a run adds to the cost of the other trains' net power."""
    net_power, cost = model.net_power, 0.0
    for pulse, second, power_kw, part in pulse_seconds(model.pulses, run, shift_s, change_s):
        cost += part * power_kw * (net_power.price[pulse, 0] + net_power.price[pulse, 1] * power_kw)
        for link, at in links_of(net_power, pulse, second):
            before, after = others_kw[at], others_kw[at] + net_power.share[link] * power_kw
            wide = link < net_power.narrow_starts[pulse]
            cost += (
                part
                * net_power.weight[link]
                * (max(after, 0) - max(before, 0) if wide else after**2 - before**2)
            )
    return cost


def net_kw_without(model, net_kw, runs, shifts):
    """Return the net power with these runs taken out."""
    net_kw = net_kw.astype(float)
    for run, shift_s, arrival_s in zip(runs, shifts[::2], shifts[1::2], strict=True):
        for pulse, second, power_kw, part in pulse_seconds(
            model.pulses, run, shift_s, arrival_s - shift_s
        ):
            for link, at in links_of(model.net_power, pulse, second):
                net_kw[at] -= model.net_power.share[link] * power_kw * part
    return net_kw


def move_one_trip(seed, delay_sd_s):
    """Move a trip among three others, and check that the rules and the net power are kept.

    Return the slow cost of the move that is made, and the least and the most of any allowed move.
    """
    rng = np.random.default_rng(seed)
    trips = [
        Trip("a", "ABC", run_s=rng.integers(74, 110, 2), dwell_s=int(rng.choice([0, 16, 25]))),
        Trip("b", "CBA", EIGHT_AM_S + int(rng.integers(10, 50)), route="other"),
        Trip("c", "DCB", EIGHT_AM_S - int(rng.integers(75, 95)), route="other"),
        Trip("d", "AB", EIGHT_AM_S + int(rng.integers(90, 94)), route="other"),
    ]
    rules = {"max_shift_s": 4, "run_longer_s": 3, "run_shorter_s": 2, "journey_shorter_s": 2}
    case = Case(feed_files(trips), {"rules": rules}, selection={"routes": ["red"]})
    variables = choose_variables(case.day, case.runs, case.rules)
    model, _ = prepare_search(
        case.day, case.runs, case.rules, case.supply, variables, [], delay_sd_s, rng
    )
    shifts = np.zeros(4, dtype=np.int64)
    others_kw = net_kw_without(model, model.net_power.net_kw, model.day_run, shifts)
    errors = np.arange(-model.errors.largest_s, model.errors.largest_s + 1)
    # The difference of two delays has twice the variance of one.
    chances = np.exp(-(errors**2) / (4 * delay_sd_s**2)) if delay_sd_s else np.ones(1)
    chances /= chances.sum()

    @cache
    def run_cost(run, leaves, arrives):
        return chances @ [
            slow_cost_kj(model, others_kw, model.day_run[run], leaves + error, arrives - leaves)
            for error in errors
        ]

    def cost(choice):
        changes = np.diff(choice)
        steady_kj = (
            model.run_costs.added_second_kj[1:] @ changes
            + model.run_costs.shift_kj * np.abs([*choice, *changes]).sum()
        )
        return run_cost(0, *choice[:2]) + run_cost(1, *choice[2:]) + steady_kj

    allowed = [
        choice
        for choice in product(range(-4, 5), repeat=4)
        if np.abs(np.diff(choice)[::2]).max() <= 3
        and not broken_windows(case.rules.windows, variables.event_shifts(choice)).any()
    ]
    make_moves(model, variables.chains, shifts, np.array([[0, 2]]), MoveSettings(0, 0.0, LANES, 1))

    assert tuple(shifts) in allowed
    assert net_kw_without(model, model.net_power.net_kw, model.day_run, shifts) == pytest.approx(
        others_kw, abs=0.01
    )
    return cost(tuple(shifts)), min(map(cost, allowed)), max(map(cost, allowed))


@pytest.mark.parametrize("seed", slow_after(3, range(10)))
def test_a_trips_move_against_brute_force(seed):
    found_kj, least_kj, most_kj = move_one_trip(seed, delay_sd_s=seed % 2)
    assert found_kj == pytest.approx(least_kj, abs=0.5)
    assert most_kj > found_kj + 100


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_wide_errors_taken_in_steps_lose_almost_nothing(seed):
    found_kj, least_kj, most_kj = move_one_trip(seed, delay_sd_s=5)
    assert found_kj - least_kj < 0.01 * (most_kj - least_kj)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_patterns_move_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    runs_s = rng.integers(78, 110, 2)
    trips = [
        trip
        for n in range(2)
        for trip in (
            Trip(f"a{n}", "ABC", EIGHT_AM_S + 1000 * n, runs_s, 25),
            Trip(f"b{n}", "CBA", EIGHT_AM_S + 1000 * n + int(rng.integers(10, 50)), route="other"),
        )
    ]
    rules = {"max_shift_s": 4, "keep_patterns": True, "run_step_s": 2}
    case = Case(feed_files(trips), {"rules": rules}, selection={"routes": ["red"]})
    variables = choose_variables(case.day, case.runs, case.rules)
    moves = list_moves(case.day, case.runs, variables)[0]
    model, _ = prepare_search(case.day, case.runs, case.rules, case.supply, variables, [], 0, rng)
    shifts = np.zeros(8, dtype=np.int64)
    others_kw = net_kw_without(model, model.net_power.net_kw, model.day_run, shifts)

    @cache
    def run_cost(run, leaves, arrives):
        return slow_cost_kj(model, others_kw, model.day_run[run], leaves, arrives - leaves)

    def cost(choice):
        steady_kj = (
            model.run_costs.added_second_kj[1:4] @ np.diff(choice)
            + np.abs([*choice, *np.diff(choice)]).sum()
        )
        return 2 * steady_kj + sum(
            run_cost(first, *choice[:2]) + run_cost(first + 1, *choice[2:]) for first in (0, 2)
        )

    allowed = [
        choice
        for choice in product(range(-4, 5), repeat=4)
        if not (np.diff(choice)[::2] % 2).any()
        and not broken_windows(case.rules.windows, variables.event_shifts(choice * 2)).any()
    ]
    make_moves(model, moves.chains, shifts, moves.legs, MoveSettings(0, 0.0, LANES, 1))
    assert tuple(shifts[:4]) == tuple(shifts[4:]) != (0, 0, 0, 0)
    assert tuple(shifts[:4]) in allowed
    assert cost(tuple(shifts[:4])) == pytest.approx(min(map(cost, allowed)), abs=1)
