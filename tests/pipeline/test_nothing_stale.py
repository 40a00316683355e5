"""A second job in a store reuses no result that depends on the clock, a name or an old solver."""

import shutil
import subprocess
from dataclasses import replace
from importlib.metadata import version

import pytest

from regen_model import Settings, evaluate
from regen_model.optimisers.overlap import solvers
from regen_model.optimisers.overlap.solver_version import installed_solver_version
from regen_model.optimisers.priced.prices import fit_prices
from regen_model.optimisers.priced.solve import solve_priced
from regen_model.pipeline.stages import optimise
from tests.delays.lines import summary_of
from tests.delays.recorded.generated import stop_visits
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files, write_zip

TWO_TRAINS = feed_files([Trip("a", "ABC"), Trip("b", "CBA", EIGHT_AM_S + 25)])
SMALL = {"max_shift_s": 2}


def is_reused(folder, method, form="strong", **run):
    run |= {"method": method, "delay_samples": 1}
    config = {"run": run, "rules": SMALL, "mip": {"form": form}}
    return method in summary_of(TWO_TRAINS, folder, folder / "store", **config)["reused_stages"]


@pytest.mark.parametrize("method", ["overlap", "priced"])
@pytest.mark.slow
def test_a_solve_is_reused_until_its_solver_is_upgraded(tmp_path, method, monkeypatch):
    assert [is_reused(tmp_path, method), is_reused(tmp_path, method)] == [False, True]
    monkeypatch.setattr(optimise, "installed_solver_version", lambda _: "highspy 999")
    assert not is_reused(tmp_path, method)


def test_a_priced_solve_that_the_clock_ended_is_not_reused(tmp_path):
    assert not any(is_reused(tmp_path, "priced", time_limit_s=1e-6) for _ in range(2))


def test_a_priced_solve_is_cut_short_when_the_solver_itself_runs_out_of_time(monkeypatch):
    case = Case(TWO_TRAINS, {"rules": SMALL})
    parts = case.day, case.runs, case.rules
    inputs = *parts, fit_prices(*parts, case.supply, 0), "highs", 60, 0
    assert not solve_priced(*inputs).cut_short
    run_solver = solvers.run_solver
    monkeypatch.setattr(
        solvers,
        "run_solver",
        lambda model, name, _deadline, *more, **named: run_solver(model, name, 0, *more, **named),
    )
    assert solve_priced(*inputs).cut_short


def test_a_priced_result_is_cut_short_if_any_of_its_attempts_was(tmp_path, monkeypatch):
    optimise_punctually = optimise.optimise_punctually

    def after_a_hurried_attempt(*inputs, **named):
        result = optimise_punctually(*inputs, **named)
        hurried = replace(result.solutions[0], cut_short=True)
        return replace(result, solutions=[hurried, *result.solutions])

    monkeypatch.setattr(optimise, "optimise_punctually", after_a_hurried_attempt)
    assert not any(is_reused(tmp_path, "priced") for _ in range(2))


def test_a_solvers_version_against_its_package():
    assert f"highspy {version('highspy')}" in installed_solver_version("highs")


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
def test_a_solvers_version_against_its_program():
    said = subprocess.check_output(["cbc", "-stop"], text=True)
    assert installed_solver_version("cbc").startswith(
        "cbc " + said.split("Version: ")[1].split()[0]
    )


def findings_of(feed, **run):
    settings = Settings.model_validate({"run": {"delay_samples": 1} | run})
    return str(evaluate(feed, settings, store=feed.parent / "store")["findings"])


def test_findings_name_the_table_that_was_given(tmp_path):
    table = "train;station;time;km\n1;A;6:00:00;0\n1;Caf\xe9;6:01:37;1.2\n".encode("cp1252")
    for name in ("monday.csv", "tuesday.csv"):
        (tmp_path / name).write_bytes(table)
        findings = findings_of(tmp_path / name)
    assert "tuesday.csv" in findings
    assert "monday" not in findings


def test_findings_name_the_folder_in_the_zip_that_was_given(tmp_path):
    for folder in ("monday", "tuesday"):
        files = {f"{folder}/{name}": content for name, content in TWO_TRAINS.items()}
        findings = findings_of(write_zip(tmp_path / "feed.zip", files))
    assert "tuesday" in findings
    assert "monday" not in findings


def test_findings_name_the_records_that_were_given(tmp_path):
    table = stop_visits(Case(TWO_TRAINS), 1).write_csv() + "2025-01-01,a,9,,,,,\n"
    feed = write_zip(tmp_path / "feed.zip", TWO_TRAINS)
    for name in ("monday.csv", "tuesday.csv"):
        (tmp_path / name).write_text(table)
        findings = findings_of(feed, records=str(tmp_path / name))
    assert "tuesday.csv" in findings
    assert "monday" not in findings
