"""A store of every format that was ever released stays usable."""

import json
import tarfile
from pathlib import Path

import pytest

from regen_model.pipeline.runs import run_locally
from regen_model.settings.load import load_settings
from regen_model.store.history import find_run, list_runs, output_files, query
from regen_model.store.layout import FORMAT_VERSION, open_store
from regen_model.store.retention import collect_garbage


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_kept_store_is_read_run_in_and_cleaned(tmp_path, version):
    with tarfile.open(Path(__file__).parent / "formats" / f"format-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = open_store(tmp_path / "store")
    failed, completed = list_runs(store)
    assert (failed["status"], completed["status"], completed["current"]) == (
        "failed",
        "completed",
        True,
    )
    assert query(store, "SELECT count(*) FROM ingest.trips")[1] == [(6,)]

    run = find_run(store, completed["run_id"])
    settings = load_settings(method="energy", time_limit_s=2, delay_samples=1)
    new = run_locally(store.root / run["source_path"], settings, store.root)
    assert collect_garbage(store, 0, 0, dry_run=False).run_ids == [new.run_id, failed["run_id"]]

    files = output_files(store, run)
    assert json.loads(files["summary.json"])["run_id"] == run["run_id"]
    assert (store.current("metro") / "gtfs.zip").read_bytes() == files["gtfs.zip"]
