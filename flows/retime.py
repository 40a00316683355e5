"""The flows behind `regen run` and `regen evaluate`.

Their parameters show in Prefect's UI, so a feed comes as its copy in the store and settings as
the name of their file: neither then holds a password.
"""

from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from regen_model.pipeline.runs import RunRequest, RunResult, evaluate_run, retime_run
from regen_model.pipeline.snapshot import feed_name
from regen_model.settings.load import load_settings
from regen_model.settings.schema import Settings
from regen_model.store.export import write_folder
from regen_model.store.layout import Store, open_store
from regen_model.store.publications import Snapshot
from regen_tasks.results import show_results
from regen_tasks.runner import prefect_runner


def request_in_flow(
    store: Store, snapshot: Snapshot, settings: Settings, feed: str | None = None
) -> RunRequest:
    """A request whose jobs become tasks of the flow run that is going on."""
    runner = partial(prefect_runner, settings.dask)
    return RunRequest(store, snapshot, settings, feed, flow_run.id, runner)


def name_after_feed() -> str:
    snapshot = flow_run.parameters["snapshot"]
    return f"{feed_name(snapshot)}: {flow_run.flow_name} {snapshot.digest[:8]}"


@flow(name="retime", flow_run_name=name_after_feed, persist_result=False)
def retime_flow(
    snapshot: Snapshot, config: Path | None, overrides: dict[str, Any], store: Path, out: Path
) -> RunResult:
    """Re-time a feed, verify it and write it."""
    settings = load_settings(config, **overrides)
    result = retime_run(request_in_flow(open_store(store), snapshot, settings))
    write_folder(out, result.files)
    show_results(feed_name(snapshot), result)
    return result


@flow(name="evaluate", flow_run_name=name_after_feed, persist_result=False)
def evaluate_flow(
    snapshot: Snapshot, config: Path | None, overrides: dict[str, Any], store: Path
) -> dict[str, Any]:
    """Score a timetable without changing it."""
    settings = load_settings(config, **overrides)
    return evaluate_run(request_in_flow(open_store(store), snapshot, settings))
