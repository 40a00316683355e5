"""A store of every format that was ever released stays usable."""

import hashlib
import json
import tarfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from regen_cli import app
from regen_model import optimise
from regen_model.settings.load import load_settings
from regen_model.store.history import find_job, list_jobs, output_files
from regen_model.store.layout import FORMAT_VERSION, open_store
from regen_model.store.retention import collect_garbage
from regen_model.store.sql import query_store


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_kept_store_is_read_run_in_and_cleaned(tmp_path, version):
    with tarfile.open(Path(__file__).parent / "formats" / f"format-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = open_store(tmp_path / "store")
    failed, completed = list_jobs(store)
    assert (failed["status"], completed["status"], completed["current"]) == (
        "failed",
        "completed",
        True,
    )
    assert query_store(store, "SELECT count(*) FROM ingest.trips")[1] == [(6,)]

    job = find_job(store, completed["run_id"])
    settings = load_settings(method="energy", time_limit_s=2, delay_samples=1)
    new = optimise(store.root / job["source_path"], settings, store=store.root)
    assert collect_garbage(store, 0, 0, dry_run=False).run_ids == [new.run_id, failed["run_id"]]

    files = output_files(store, job)
    assert json.loads(files["summary.json"])["run_id"] == job["run_id"]
    assert (store.current("metro") / "gtfs.zip").read_bytes() == files["gtfs.zip"]


@pytest.mark.slow
def test_every_job_view_and_file_of_a_released_store_is_as_that_release_read_it(tmp_path):
    """The store has a job of each kind. `read.json` is what the release's own commands printed."""
    with tarfile.open(Path(__file__).parent / "formats" / "da3f3c3.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    read = json.loads((tmp_path / "read.json").read_text())

    def printed(*arguments):
        done = CliRunner().invoke(app, [*map(str, arguments), "--store", str(tmp_path / "store")])
        assert done.exit_code == 0, done.exception
        return done.stdout

    def check():
        for run_id, shown in read["runs"].items():
            assert json.loads(printed("show", run_id, "--json")) == shown
            assert run_id in printed("show", run_id)
        for sql, rows in read["queries"].items():
            assert json.loads(printed("sql", sql, "--json")) == rows

    check()
    (run_id,) = (each for each, shown in read["runs"].items() if shown["output_id"])
    # That release had no saving to expect, and its figures on time must not pass for one.
    assert "%" not in printed("runs")
    assert "stored no saving to expect" in printed("runs")
    assert "stored no saving to expect" in printed("show", run_id)
    assert "Saving" not in printed("show", run_id)
    printed("export", run_id, "--out", tmp_path / "out")
    for name, checksum in read["runs"][run_id]["summary"]["files"].items():
        assert hashlib.sha256((tmp_path / "out" / name).read_bytes()).hexdigest() == checksum
    printed("export", run_id, "--model", tmp_path / "model.lp")
    printed("report", run_id, "--out", tmp_path / "again.html")
    assert run_id in (tmp_path / "again.html").read_text()

    feed = tmp_path / "store" / read["runs"][run_id]["source_path"]
    new = optimise(feed, load_settings(method="energy", delay_samples=1), store=tmp_path / "store")
    saving = f"{new.summary['expected']['saving_pct']:.1f}%"
    assert printed("diff", run_id, new.run_id).splitlines()[2].split() == ["Saving", "-", saving]
    check()
