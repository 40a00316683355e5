"""`regen run` and the commands that read what it stored."""

import json
import shlex
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import highspy
import psutil
import pytest

from regen_model.pipeline.example import example_files
from tests.checkout import ROOT
from tests.flows.command import REGEN, environment, regen, tiny_feed
from tests.waiting import wait_for
from tests.web import web_site

QUICK = ["--date", "2026-01-05", "--time-limit", "5"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder where two jobs, one from a URL, shared a store while a reader kept querying it."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "home").mkdir()
    (folder / "metro.zip").write_bytes(tiny_feed())
    with web_site(tiny_feed()) as site, ThreadPoolExecutor() as pool:
        url = f"http://me:hunter2@{site.address}/metro.zip?key=hunter2"
        commands = [["metro.zip"], [url, "--method", "energy", "--seed", "1", "--out", "second"]]
        runs = [
            pool.submit(regen, "run", *each, *QUICK, cwd=folder, HOME=str(folder / "home"))
            for each in commands
        ]
        while wait(runs, timeout=1).not_done:
            if (folder / ".regen" / "catalog.duckdb").exists():
                regen("sql", "SELECT count(*) FROM steps", cwd=folder)
    (folder / "printed").write_text("".join(run.result().stdout for run in runs))
    assert [run.result().stderr for run in runs] == ["", ""]
    return folder


def summary(folder, out="out"):
    return json.loads((folder / out / "summary.json").read_text())


def as_json(folder, *arguments):
    return json.loads(regen(*arguments, "--json", cwd=folder).stdout)


def test_a_run_keeps_the_contract(folder):
    written = summary(folder)
    assert {"gtfs.zip", "changes.csv", "report.html", "summary.json"} == {
        path.name for path in (folder / "out").iterdir()
    }
    assert (written["date"], written["trips"], written["violations"]) == ("2026-01-05", 16, 0)
    assert list(written["candidates"]) == ["published", "overlap", "energy"]
    assert {"ingest", "overlap", "search"} <= set(written["stage_seconds"])
    printed = (folder / "printed").read_text()
    assert f"Expect to save {written['expected']['saving_pct']:.1f}% of the energy" in printed
    # The two runs name their steps in plain words, and no stage with its time.
    assert printed.count("Looking for times that draw less energy on 2026-01-05...") == 2
    assert "as_run" not in printed
    assert written["run_id"] in printed
    assert "Every rule holds" in regen("verify", "metro.zip", "out/gtfs.zip", cwd=folder).stdout


def test_no_password_is_kept_and_the_users_prefect_is_left_alone(folder):
    for path in folder.rglob("*"):
        assert path.is_dir() or b"hunter2" not in path.read_bytes(), path
    assert not (folder / "home" / ".prefect").exists()


@pytest.mark.slow
def test_a_changed_setting_reruns_only_the_stages_that_read_it(folder):
    (folder / "supply.toml").write_text("[supply]\nreversible = true")
    options = ["--config", "supply.toml", "--method", "overlap", "--out", "third"]
    printed = regen("run", "metro.zip", *QUICK, *options, "--verbose", cwd=folder).stdout
    assert "kWh on time" in printed
    third = summary(folder, "third")
    assert set(third["stage_seconds"]) - set(third["reused_stages"]) == {
        "supply",
        "energy",
        "as_run",
        "limits",
        "expected",
        "evidence",
        # The first run did not choose this timetable, and so did not write it.
        "export",
        "verify",
    }


@pytest.mark.slow
def test_a_fresh_run_reuses_nothing(folder):
    assert as_json(folder, "evaluate", "metro.zip", *QUICK[:2], "--fresh")["reused_stages"] == []


def test_history_lists_shows_compares_and_exports(folder):
    first, second = summary(folder), summary(folder, "second")
    statuses = {run["run_id"]: run["status"] for run in as_json(folder, "runs")}
    assert statuses[first["run_id"]] == statuses[second["run_id"]] == "completed"
    steps = {step["stage"]: step for step in as_json(folder, "show", first["run_id"])["steps"]}
    assert steps["network"]["inputs"][0]["artifact_id"] == steps["ingest"]["artifact_id"]
    differences = as_json(folder, "diff", first["run_id"], second["run_id"])
    assert {row["name"] for row in differences["settings"]} == {"run.method", "run.seed"}
    assert differences["input"] == []
    stop_times = example_files(16)["stop_times.txt"].count("\n") - 1
    assert as_json(folder, "sql", "SELECT count(*) AS n FROM ingest.stop_times") == [
        {"n": stop_times}
    ]
    for command in (
        ["runs"],
        ["show", first["run_id"]],
        ["diff", first["run_id"], second["run_id"]],
    ):
        assert first["run_id"] in regen(*command, cwd=folder).stdout

    regen("promote", first["run_id"], cwd=folder)
    assert as_json(folder, "gc", "--keep-runs", 0, "--keep-days", 0, "--dry-run")["run_ids"] == [
        run_id for run_id in statuses if run_id != first["run_id"]
    ]
    regen("export", first["run_id"], "--out", "again", cwd=folder)
    for path in (folder / "out").iterdir():
        for copy in ("again", ".regen/current/metro"):
            assert (folder / copy / path.name).read_bytes() == path.read_bytes()


def test_the_manuals_queries_give_rows(folder):
    page = (ROOT / "docs" / "store.md").read_text()
    commands = [shlex.split(line) for line in page.splitlines() if line.startswith("regen sql")]
    assert commands
    assert all(as_json(folder, *command[1:]) for command in commands)


@pytest.mark.slow
def test_a_runs_model_is_exported_for_another_solver(folder):
    written = summary(folder)
    command = ["export", written["run_id"], "--model", "overlap.lp"]
    regen(*command, cwd=folder)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(folder / "overlap.lp"))
    binaries = solver.getLp().integrality_.count(highspy.HighsVarType.kInteger)
    assert binaries >= written["candidates"]["overlap"]["binaries"] > 0
    assert "is there already" in regen(*command, cwd=folder, status=2).stderr


@pytest.mark.slow
def test_evaluate_gives_the_runs_own_figure_for_its_output(folder):
    scored = as_json(folder, "evaluate", "out/gtfs.zip", "--date", "2026-01-05")
    written = summary(folder)
    expected = written["candidates"][written["chosen"]]["substation_kwh"]
    assert scored["candidates"]["published"]["substation_kwh"] == pytest.approx(expected, rel=1e-3)


def test_verify_exits_1_on_a_violation(folder):
    stop_times = example_files(16)["stop_times.txt"].replace(",06:", ",05:")
    (folder / "other.zip").write_bytes(tiny_feed(stop_times=stop_times))
    assert "shift: trip" in regen("verify", "metro.zip", "other.zip", cwd=folder, status=1).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.zip"], "missing.zip: no such file"),
        (["half.zip"], "half.zip is a damaged or half-written zip"),
        (["metro.zip", "--from", "25 o'clock"], "from_time"),
        (["metro.zip", "--out", "metro.zip"], "is a file"),
        (["metro.zip", "--date", "1999-01-01"], "1999-01-01"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(tmp_path, arguments, message):
    (tmp_path / "metro.zip").write_bytes(tiny_feed())
    (tmp_path / "half.zip").write_bytes(tiny_feed()[:999])
    (complaint,) = regen("run", *arguments, cwd=tmp_path, status=2).stderr.splitlines()
    assert message in complaint
    assert not (tmp_path / "out").exists()


def solver_of(parent):
    """Return the child process in which `parent` is solving, or None."""
    with suppress(psutil.Error):
        return next(
            (
                each
                for each in parent.children()
                if "regen_model.runtime.child_process" in each.cmdline()
            ),
            None,
        )
    return None


@pytest.mark.slow
def test_a_killed_solver_is_tried_again_and_an_interrupt_ends_it(tmp_path):
    (tmp_path / "slow.toml").write_text("[mip]\nform = 'literal'")
    command = [REGEN, "run", "--config", "slow.toml", "--time-limit", "900", "--method", "overlap"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), **pipes) as process:
        next(line for line in process.stdout if line.startswith("Date"))
        parent = psutil.Process(process.pid)
        first = wait_for(lambda: solver_of(parent))
        first.kill()
        wait_for(lambda: solver_of(parent) not in (None, first))
        children = parent.children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
        assert process.stderr.read().startswith("Error: interrupted")
    assert psutil.wait_procs(children, 10)[1] == []
    assert as_json(tmp_path, "runs")[0]["status"] == "interrupted"


def test_help_and_history_load_nothing_heavy(folder):
    for arguments in (["--help"], ["runs"], ["show", "latest"], ["gc", "--dry-run"]):
        imports = regen(*arguments, cwd=folder, PYTHONPROFILEIMPORTTIME="1").stderr.split()
        assert "typer" in imports
        assert not {"prefect", "polars", "numba", "pyomo", "scipy"} & set(imports)
