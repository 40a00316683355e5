import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from pydantic import BaseModel, Field

from regen_model.errors import InputError
from regen_model.pipeline.isolation import ProcessDiedError
from regen_model.pipeline.job import Job
from regen_model.pipeline.runner import LocalRunner
from tests.pipeline.toy_stages import ADD, COUNT, SOLVE
from tests.waiting import wait_for


def count_and_add(store, stage=COUNT, **options):
    runner = LocalRunner(store)
    counted = runner.run(Job(stage, options={"up_to": 100} | options))
    added = runner.run(Job(ADD, {"parts": (counted.artifact_id, counted.artifact_id)}))
    return counted.reused, added.reused, runner.load(added.artifact_id).value


def solve(store, **options):
    runner = LocalRunner(store)
    counted = runner.run(Job(COUNT, options={"up_to": 4}))
    return runner.load(
        runner.run(Job(SOLVE, {"numbers": counted.artifact_id}, options)).artifact_id
    )


def test_unchanged_jobs_are_reused_and_a_changed_option_is_not(tmp_path):
    assert count_and_add(tmp_path) == (False, False, 10_100)
    assert count_and_add(tmp_path) == (True, True, 10_100)
    assert count_and_add(tmp_path, up_to=3) == (False, False, 12)


def test_a_stage_that_reruns_to_the_same_content_spares_those_after_it(tmp_path):
    count_and_add(tmp_path)
    assert count_and_add(tmp_path, ignored="x") == (False, True, 10_100)
    assert count_and_add(tmp_path, replace(COUNT, version=2)) == (False, True, 10_100)


def test_excluded_fields_and_labels_are_not_keyed(tmp_path):
    class Source(BaseModel):
        path: Path = Field(exclude=True)
        digest: str

    def reused(path, digest, label):
        options = {"up_to": 1, "ignored": Source(path=path, digest=digest)}
        return LocalRunner(tmp_path).run(Job(COUNT, options=options, label=label)).reused

    assert [reused("a", "1", "x"), reused("b", "1", "y"), reused("a", "2", "x")] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("folder", ["tables", "manifests", "keys"])
@pytest.mark.parametrize("harm", ["delete", "truncate", "flip"])
def test_a_harmed_file_is_computed_again(tmp_path, folder, harm):
    count_and_add(tmp_path)
    for path in filter(Path.is_file, list((tmp_path / folder).rglob("*"))):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content if harm == "flip" else content[:5])
        if harm == "delete":
            path.unlink()
    counted_reused, _, total = count_and_add(tmp_path)
    assert (counted_reused, total) == (False, 10_100)
    assert count_and_add(tmp_path) == (True, True, 10_100)


def test_one_job_from_many_threads_is_one_step(tmp_path):
    runner = LocalRunner(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        outcomes = set(pool.map(runner.run, [Job(COUNT, options={"up_to": 10**5})] * 8))
    assert len(outcomes) == len(runner.steps) == 1


def test_an_isolated_stage_has_its_own_process_starts_others_and_logs(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "regen_model"):
        total = solve(tmp_path, behaviour="pool")
    assert total.value == 10
    assert total.process_id not in (0, os.getpid())
    assert [(each.getMessage(), each.progress) for each in caplog.records] == [("half of it", 0.5)]


@pytest.mark.parametrize(
    ("behaviour", "error", "message"),
    [
        ("refuse", InputError, "^stops.txt, line 3: no such stop$"),
        ("slip", KeyError, "toy_stages.py"),
        ("die", ProcessDiedError, "signal 9"),
    ],
)
def test_an_isolated_stage_passes_its_failure_back(tmp_path, behaviour, error, message):
    with pytest.raises(error, match=message):
        solve(tmp_path, behaviour=behaviour)


def test_an_isolated_stage_and_its_children_die_with_an_unguarded_script(tmp_path):
    marker, script = tmp_path / "ids", tmp_path / "script.py"
    script.write_text(
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
        "from pathlib import Path\n"
        "from tests.pipeline.test_runner import solve\n"
        f"solve(Path({str(tmp_path / 'store')!r}), behaviour='hang', marker={str(marker)!r})\n"
    )
    with subprocess.Popen([sys.executable, script]) as parent:
        ids = wait_for(lambda: marker.exists() and marker.read_text().split())
        processes = [psutil.Process(int(each)) for each in ids]
        parent.kill()

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert wait_for(lambda: not any(map(alive, processes)), 10)
