"""Whole solves, against brute force and against each other."""

import logging
import math
import shutil
import time
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from regen_model.errors import InputError, VerificationError
from regen_model.optimisers.overlap import solve, with_solver
from regen_model.optimisers.overlap.solve import compile_kernels, solve_overlap
from regen_model.optimisers.overlap.solver_assignments import solve_in_windows, solve_whole_piece
from regen_model.optimisers.overlap.solvers import Answer
from regen_model.optimisers.overlap.subproblems import event_shifts, reduce_problem
from regen_model.rules.table import FIXED
from regen_model.settings.mip import MipSettings
from tests.optimisers.overlap.instances import (
    brute_force_overlap_s,
    build_problem,
    checked_overlap_s,
    lattice_problem,
    random_problem,
    varied_problem,
)
from tests.waiting import wait_for

both_forms = pytest.mark.parametrize("form", ["strong", "literal"])


@pytest.fixture(scope="module", autouse=True)
def _compile_kernels():
    compile_kernels()


def solve_and_check(problem, time_limit_s=60.0, seed=0, **settings):
    solution = solve_overlap(problem, MipSettings(**settings), time_limit_s, seed)
    assert solution.shifts["event"].to_list() == list(range(problem.events.height))
    assert checked_overlap_s(problem, solution.shifts["shift_s"]) == solution.overlap_s
    assert solution.overlap_s <= solution.bound_s
    assert (solution.status == "optimal") == (solution.overlap_s == solution.bound_s)
    return solution


def half_second_problem():
    """Two trains that would overlap for 1.5 s if times could be half seconds, and else for 1.

    The dwell of call 0 is rigid and its middle may pass call 1's, which is fixed, by no more.
    """
    limits = [("shift", FIXED, 0, -5, 5), ("shift", FIXED, 1, -5, 5), ("dwell", 0, 1, 0, 0)]
    trips = [[(100, 110)], [(101, 112)], [(90, 100)]]
    return build_problem(trips, limits, [(0, 1, 1, 1), (2, 0, 9, 9)])


@pytest.mark.parametrize("seed", range(40))
def test_both_forms_against_brute_force(seed):
    problem = varied_problem(seed)
    best_s = brute_force_overlap_s(problem)
    for form in ("strong", "literal"):
        solution = solve_and_check(problem, form=form)
        assert (solution.status, solution.overlap_s) == ("optimal", best_s)
    # The start often leaves the solver nothing to do, so the strong model also runs without it.
    reduction = reduce_problem(problem)
    piece = solve_whole_piece(reduction.whole._replace(bound_s=10**6), "highs", math.inf, seed)
    assert piece.bound_s == best_s
    assert checked_overlap_s(problem, event_shifts(reduction, piece.shifts)) == best_s


@pytest.mark.parametrize("seed", range(12))
def test_strong_against_literal_beyond_brute_force(seed):
    problem = (
        random_problem(seed, trips=6, calls=4, shift_s=8, phase_s=10, meetings=18)
        if seed % 3
        else lattice_problem(3, seed=seed)
    )
    strong, literal = solve_and_check(problem), solve_and_check(problem, form="literal")
    assert strong.status == literal.status == "optimal"
    assert strong.overlap_s == literal.overlap_s


@pytest.mark.parametrize("solver", ["scip", "cbc"])
def test_other_solvers_against_highs(solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    elif shutil.which("cbc") is None:
        pytest.skip("the cbc program is not installed")
    for problem in (lattice_problem(3), half_second_problem(), varied_problem(3)):
        best_s = solve_and_check(problem).overlap_s
        literal = solve_and_check(problem, form="literal", solver=solver)
        assert (literal.status, literal.overlap_s) == ("optimal", best_s)
        piece = solve_whole_piece(reduce_problem(problem).whole, solver, time.monotonic() + 60, 0)
        assert piece.overlap_s == piece.bound_s == best_s


@pytest.mark.parametrize(
    ("solver", "cause"),
    [("hihgs", "knows no solver 'hihgs'"), ("cplex", "'cplex' is not installed")],
)
def test_a_solver_that_is_not_there_is_named(solver, cause):
    if shutil.which(solver):
        pytest.skip(f"{solver} is installed")
    with pytest.raises(InputError, match=cause):
        solve_and_check(varied_problem(0), solver=solver)


@both_forms
def test_a_fractional_vertex_gives_whole_seconds(form):
    problem = half_second_problem()
    solution = solve_and_check(problem, form=form)
    assert (solution.status, solution.overlap_s, brute_force_overlap_s(problem)) == (
        "optimal",
        1,
        1,
    )


@both_forms
def test_a_very_long_dwell_leaves_the_published_times_feasible(form):
    limits = [("shift", FIXED, event, -5, 5) for event in range(4)]
    trips = [[(0, 3000)], [(1000, 2100)], [(3012, 3040)]]
    solution = solve_and_check(
        build_problem(trips, limits, [(0, 1, 9, 9), (0, 2, 9, 9)]), form=form
    )
    assert (solution.status, solution.overlap_s) == ("optimal", 9)


@both_forms
@pytest.mark.parametrize(("movable", "met"), [(True, False), (False, True), (False, False)])
def test_nothing_to_decide(form, movable, met):
    limits = [("shift", FIXED, event, -5, 5) for event in range(2)] if movable else []
    problem = build_problem([[(70, 100)], [(104, 140)]], limits, [(0, 1, 9, 9)] if met else [])
    solution = solve_and_check(problem, form=form)
    assert (solution.status, solution.overlap_s, solution.findings) == (
        "optimal",
        4 if met else 0,
        (),
    )
    assert not solution.shifts["shift_s"].to_numpy().any()


def test_events_that_need_not_move_keep_their_times():
    limits = [("shift", FIXED, event, -5, 5) for event in range(6)]
    limits += [("dwell", event, event + 1, -5, 5) for event in range(0, 6, 2)]
    trips = [[(70, 100)], [(114, 140)], [(500, 530)]]
    shifts = solve_and_check(build_problem(trips, limits, [(0, 1, 9, 9)])).shifts["shift_s"]
    assert shifts[2] - shifts[1] == -5
    assert shifts.gather([0, 3, 4, 5]).to_list() == [0, 0, 0, 0]


@pytest.mark.parametrize("trips_each_way", [3, 40])
def test_with_no_time_the_literal_form_gives_the_published_times_and_says_so(trips_each_way):
    solution = solve_and_check(lattice_problem(trips_each_way), time_limit_s=1e-3, form="literal")
    assert solution.status == "time_limit"
    assert not solution.shifts["shift_s"].to_numpy().any()
    assert [finding.code for finding in solution.findings] == ["overlap_not_improved"]


def test_with_no_time_the_strong_form_still_improves_and_bounds():
    problem = lattice_problem(6)
    without_time = solve_and_check(problem, time_limit_s=1e-3)
    assert checked_overlap_s(problem, [0] * problem.events.height) < without_time.overlap_s
    assert without_time.status == "time_limit"
    assert without_time.bound_s >= solve_and_check(problem).overlap_s


def test_a_proven_solve_repeats_exactly():
    first, second = (solve_and_check(lattice_problem(6), seed=7) for _ in range(2))
    assert first.status == "optimal"
    assert first.shifts.equals(second.shifts)


@pytest.mark.slow
def test_solver_processes_improve_windows_and_prove_pieces(monkeypatch, caplog, capfd):
    problem = lattice_problem(5, shift_s=20)
    best_s = solve_and_check(problem).overlap_s
    monkeypatch.setattr(with_solver, "HEURISTIC_STEPS", with_solver.HEURISTIC_STEPS[:1])
    monkeypatch.setattr(with_solver, "_IN_PROCESS_ROWS", 0)
    monkeypatch.setattr(
        with_solver, "_FIRST_WINDOW_MEETINGS", reduce_problem(problem).whole.size // 5
    )
    monkeypatch.setattr(solve, "_REPORT_EVERY_S", 0.01)
    solve_strong = with_solver.solve_strong

    def solve_after_first_report(*arguments):
        wait_for(lambda: caplog.records)
        return solve_strong(*arguments)

    monkeypatch.setattr(with_solver, "solve_strong", solve_after_first_report)
    with caplog.at_level(logging.INFO, logger="regen_model.optimisers.overlap"):
        solution = solve_and_check(problem, time_limit_s=300)
    assert (solution.status, solution.overlap_s) == ("optimal", best_s)
    assert caplog.records
    assert {record.levelname for record in caplog.records} == {"INFO"}
    assert all(0 < record.progress <= 1 for record in caplog.records)
    assert capfd.readouterr() == ("", "")


def test_windows_improve_a_piece_and_claim_no_bound():
    problem = lattice_problem(6)
    reduction = reduce_problem(problem)
    piece = solve_in_windows(reduction.whole, 12, "highs", math.inf, 0)
    assert checked_overlap_s(problem, event_shifts(reduction, piece.shifts)) >= piece.overlap_s
    assert piece.overlap_s > reduction.whole.overlap_s
    assert piece.bound_s == reduction.whole.bound_s


@pytest.mark.parametrize("shifts", [(6, 6, 0, 0), (2, 2, 0, 0), (0, 0, 0, 1)])
def test_an_answer_that_breaks_a_constraint_is_never_returned(monkeypatch, shifts):
    problem = half_second_problem()
    if shifts[0] == 6:
        problem = replace(problem, meetings=problem.meetings.filter(pl.col("leaving_call") == 2))
    wrong = Answer(np.array([*shifts, 0, 0]), 99, 0)
    monkeypatch.setattr(with_solver, "solve_strong", lambda *_: (wrong, (0, 0, 0)))
    with pytest.raises(VerificationError):
        solve_overlap(problem, MipSettings(), 60, 0)


def test_a_bound_below_the_overlap_is_never_returned(monkeypatch):
    wrong = Answer(np.array([1, 1, 0, 0, 0, 0]), 0, 0)
    monkeypatch.setattr(with_solver, "solve_strong", lambda *_: (wrong, (0, 0, 0)))
    with pytest.raises(VerificationError, match="bound"):
        solve_overlap(half_second_problem(), MipSettings(), 60, 0)


@pytest.mark.parametrize(("used_s", "short_of_cpu"), [((0, 0), True), ((0, 1e6), False)])
def test_an_unproven_answer_says_whether_it_was_kept_from_the_processor(
    monkeypatch, used_s, short_of_cpu
):
    monkeypatch.setattr(solve, "_cpu_time_s", iter(used_s).__next__)
    solution = solve_and_check(lattice_problem(6), time_limit_s=1e-6)
    assert (solution.status, solution.short_of_cpu) == ("time_limit", short_of_cpu)
