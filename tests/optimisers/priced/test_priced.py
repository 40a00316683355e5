from itertools import product

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from regen_model import Settings, optimise
from regen_model.optimisers.priced.prices import fit_prices
from regen_model.optimisers.priced.problem import (
    build_priced_problem,
    least_objective_kj,
    objective_kj,
)
from regen_model.optimisers.priced.solve import solve_priced
from regen_model.optimisers.reference_savings import least_energy_kwh, least_traction_shifts
from regen_model.pipeline.stored_model import export_stored_model
from regen_model.rules.table import broken_windows
from regen_model.store.history import find_job
from regen_model.store.layout import open_store
from regen_model.supply.simulator import Simulator
from tests.delays.lines import UNEVEN_S, busy_line, search_shifts
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files, random_case, write_zip
from tests.pipeline.in_process import in_process
from tests.rules.extremes import random_extreme_shifts
from tests.shared import real_case


def one_movable_trip(seed, **rules):
    rng = np.random.default_rng(seed)
    trips = [
        Trip("a", "ABC", run_s=rng.integers(76, 100, 2), dwell_s=18),
        Trip("b", "CBA", EIGHT_AM_S + int(rng.integers(10, 40)), route="other"),
        Trip("c", "DCB", EIGHT_AM_S - int(rng.integers(70, 95)), route="other"),
    ]
    return Case(
        feed_files(trips), {"rules": {"max_shift_s": 3, **rules}}, selection={"routes": ["red"]}
    )


def reference_cost_kj(case, prices, shifts):
    """Return the objective from the tables alone, allotting overlap by a linear programme."""
    runs, meetings = case.runs.runs, prices.meetings
    leaves, arrives = shifts[2 * runs["from_call"] + 1], shifts[2 * runs["to_call"]]
    table = {(kind, change): kj for kind, change, kj in prices.costs.rows()}
    cost_kj = sum(table[each] for each in zip(prices.runs["kind"], arrives - leaves, strict=True))
    cost_kj += 100 * (arrives[1] - leaves[0])
    one, other, gap, alpha, beta, reused_kw = (column.to_numpy() for column in meetings)
    ends = gap + arrives[other] - leaves[one]
    overlap = np.maximum(np.minimum(alpha, ends) - np.maximum(ends - beta, 0), 0)
    rows = [side == run for side in (one, other) for run in side]
    bounds = np.column_stack([np.zeros_like(overlap), overlap])
    return cost_kj + linprog(-reused_kw, rows, [*alpha, *beta], bounds=bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_and_the_bound_against_brute_force(seed):
    step_s = 1 + seed % 2
    case = one_movable_trip(seed, run_step_s=step_s, max_shift_s=2)
    parts = case.day, case.runs, case.rules
    prices = fit_prices(*parts, case.supply, 2 * (seed // 2))
    choices = (
        case.shifts(a=[a, a, b, c, d, d])
        for a, b, c, d in product(range(-2, 3), repeat=4)
        if (b - a) % step_s == (d - c) % step_s == 0
    )
    costs_kj = [
        reference_cost_kj(case, prices, each)
        for each in choices
        if not broken_windows(case.rules.windows, each).any()
    ]
    found = solve_priced(*parts, prices, "highs", 60, 0)
    assert found.status == "optimal"
    assert reference_cost_kj(case, prices, np.array(found.shifts["shift_s"])) == pytest.approx(
        min(costs_kj), abs=4
    )
    gain_kwh = (reference_cost_kj(case, prices, case.shifts()) - min(costs_kj)) / 3600
    assert found.bound_kwh + 1e-3 >= gain_kwh > 0.1
    problem = build_priced_problem(*parts, prices, np.random.default_rng(0))
    unmoved_kj = sum(prices.costs.filter(change_s=0)["cost_kj"].gather(prices.runs["kind"]))
    assert least_objective_kj(problem) <= min(costs_kj) - unmoved_kj


def one_way_line():
    """No turn-arounds: where those are tight, going trip by trip falls short of the optimum."""
    return Case(
        feed_files([Trip(f"t{n}", "ABCDE", EIGHT_AM_S + 217 * n, UNEVEN_S) for n in range(8)])
    )


def kochi_morning():
    case = real_case("kochi")
    case.selection = {"to_time": "08:00"}
    return case


@pytest.mark.parametrize("build_case", [one_way_line, kochi_morning])
def test_the_floor_is_near_the_optimum_of_the_linear_programme(build_case):
    case = build_case()
    parts = case.day, case.runs, case.rules
    prices = fit_prices(*parts, case.supply, None)
    exact = solve_priced(*parts, prices, "highs", 60, 0)
    problem = build_priced_problem(*parts, prices, np.random.default_rng(0))
    shifts = np.zeros(problem.system.size, dtype=np.int64)
    moving = problem.variables.of_event >= 0
    shifts[problem.variables.of_event[moving]] = least_traction_shifts(*parts, case.supply)[moving]
    assert (exact.status, exact.binaries) == ("optimal", 0)
    assert exact.objective_kwh > 1
    assert -objective_kj(problem, shifts, np.zeros(0)) / 3600 == pytest.approx(
        exact.objective_kwh, rel=0.005
    )


def test_there_are_meetings_only_where_exports_are_not_credited():
    for credit, has_meetings in ((0, True), (1, False)):
        case = busy_line(1, supply={"preset": "25kV", "export_credit": credit})
        meetings = fit_prices(case.day, case.runs, case.rules, case.supply, 0).meetings
        assert bool(len(meetings)) == has_meetings


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_no_timetable_beats_the_ceiling(seed):
    case = random_case(seed)
    case.config["supply"] = {"preset": ["750V", "25kV"][seed % 2]}
    least_kwh = least_energy_kwh(case.day, case.runs, case.rules, case.supply)
    for shifts in (0, random_extreme_shifts(case, seed), search_shifts(case, sd_s=0)):
        day = Simulator(case.runs, case.supply, case.times_s + shifts).balance()
        assert (
            least_kwh <= day.traction_kwh + day.auxiliary_kwh - day.regeneration_offered_kwh + 1e-3
        )


def test_the_ceiling_is_reached_by_a_lone_train_on_a_receptive_supply():
    case = Case(
        feed_files([Trip("a", "ABCD", run_s=[80, 120, 95])]), {"supply": {"preset": "25kV"}}
    )
    day = Simulator(case.runs, case.supply, case.times_s + search_shifts(case, sd_s=0)).balance()
    assert day.substation_kwh == pytest.approx(
        least_energy_kwh(case.day, case.runs, case.rules, case.supply), rel=0.01
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.slow
def test_an_exported_model_has_the_jobs_optimum(tmp_path, suffix):
    settings = Settings.model_validate(
        {"run": {"method": "priced", "date": "2026-01-05"}, "rules": {"max_shift_s": 5}}
    )
    with in_process():
        result = optimise(
            write_zip(tmp_path / "f.zip", one_movable_trip(0).files), settings, store=tmp_path / "s"
        )
    store, path = open_store(tmp_path / "s"), tmp_path / f"model.{suffix}"
    export_stored_model(store, find_job(store, "latest"), path)
    solver = highspy.Highs()
    solver.readModel(str(path))
    figures = result.summary["candidates"]["priced"]
    assert (result.summary["chosen"], figures["status"]) == ("priced", "optimal")
    solver.run()
    best_kwh = solver.getInfo().objective_function_value
    for column, name in enumerate(solver.getLp().col_names_):
        if name.startswith("shift"):
            solver.changeColBounds(column, 0, 0)
    solver.run()
    assert solver.getInfo().objective_function_value - best_kwh == pytest.approx(
        figures["objective_kwh"], rel=0.05
    )
