"""The flow behind `regen sweep`."""

from pathlib import Path
from typing import Any

from prefect import flow

from regen_flows.retime import name_after_feed, request_in_flow
from regen_model.pipeline.runs import RunResult
from regen_model.pipeline.snapshot import feed_name
from regen_model.settings.load import load_settings
from regen_model.store.export import write_folder
from regen_model.store.layout import open_store
from regen_model.store.publications import Snapshot
from regen_model.sweep.run import sweep_run
from regen_tasks.sweep import show_sweep


@flow(name="sweep", flow_run_name=name_after_feed, persist_result=False)
def sweep_flow(
    snapshot: Snapshot,
    config: Path | None,
    overrides: dict[str, Any],
    store: Path,
    out: Path,
    shifts_s: list[int],
) -> RunResult:
    """Find what more freedom, or less, would save."""
    request = request_in_flow(open_store(store), snapshot, load_settings(config, **overrides))
    result = sweep_run(request, shifts_s)
    write_folder(out, result.files)
    show_sweep(feed_name(snapshot), result)
    return result
