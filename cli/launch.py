"""Preparing a flow. The input is read while Prefect starts, so bad input fails fast."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regen_cli.flow_server import FlowServer
from regen_cli.progress import Detail, showing_progress
from regen_model.formats.download import is_url
from regen_model.formats.read import read_feed
from regen_model.optimisers.overlap.solver_check import require_solver
from regen_model.pipeline.snapshot import take_snapshot
from regen_model.runtime.memory import exempt_from_collector
from regen_model.settings.load import load_settings
from regen_model.settings.schema import Settings
from regen_model.store.export import check_out_folder, write_folder
from regen_model.store.layout import Store, create_store
from regen_model.store.publications import Snapshot

if TYPE_CHECKING:
    from regen_model.pipeline.job import RunResult


@dataclass(frozen=True)
class FlowParameters:
    """The parameters that the flows of `regen run`, `evaluate` and `sweep` all take."""

    snapshot: Snapshot
    config: Path | None
    overrides: dict[str, Any]
    store: Path


@dataclass(frozen=True)
class JobInputs:
    """A command's arguments once they are checked, with its settings loaded and its store open."""

    feed: str
    config: Path | None
    overrides: dict[str, Any]
    settings: Settings
    store: Store

    @cached_property
    def snapshot(self) -> Snapshot:
        """The store's copy of the feed, which is made or downloaded when it is first asked for."""
        return take_snapshot(self.store, self.feed, self.settings.download)


@contextmanager
def prepare_flow(
    server: FlowServer, inputs: JobInputs, progress_on_stderr: bool = False, verbose: bool = False
) -> Iterator[FlowParameters]:
    """Store the feed, wait for the server, and yield a flow's parameters.

    Within the block a flow can be imported and called, and its progress is shown.
    """
    with showing_progress(Detail.STAGES if verbose else Detail.STEPS, progress_on_stderr):
        snapshot = inputs.snapshot
        logging.getLogger("regen_model").info("Feed: %s", snapshot.origin)
        with exempt_from_collector():
            from regen_model.pipeline.early_stages import early_stages
        path = inputs.store.root / snapshot.path
        if inputs.settings.dask.address:
            # The workers do every stage. The feed is read here only so that a bad one fails fast.
            read_feed(path, inputs.settings.input)
            _import_flows()
        else:
            # While a server of our own starts, there is time for more stages than the first.
            with early_stages(inputs.store, path, inputs.settings, not server.joined):
                _import_flows()
        server.wait_until_ready()
        yield FlowParameters(snapshot, inputs.config, inputs.overrides, inputs.store.root)


def finish_from_store(server: FlowServer, inputs: JobInputs, out: Path) -> "RunResult | None":
    """Do the job without waiting for Prefect if the store holds every stage of it, or return None.

    It is None too if a Prefect server has been joined, whose UI should show the job, if the feed is
    a URL, or if nothing may be reused.
    """
    has_stages = (inputs.store.root / "keys").is_dir()
    if server.joined or is_url(inputs.feed) or inputs.settings.run.fresh or not has_stages:
        return None
    snapshot = inputs.snapshot
    with exempt_from_collector():
        from regen_model.pipeline.job import JobRequest, is_stored, retime_job
    request = JobRequest(inputs.store, snapshot, inputs.settings)
    if not is_stored(request):
        return None
    with showing_progress(Detail.MESSAGES):
        logging.getLogger("regen_model").info("Feed: %s", snapshot.origin)
        result = retime_job(request)
        logging.getLogger("regen_model").info("Nothing has changed, so stored work is reused")
    write_folder(out, result.files)
    return result


def check_inputs(
    feed: str | None,
    config: Path | None,
    overrides: dict[str, Any],
    store_folder: Path,
    out: Path | None = None,
) -> JobInputs:
    """Load the settings, check that the job can write to `out`, and open or create the store.

    Without a feed, the example is used. Overrides that are None are dropped.
    """
    if feed is None:
        data = Path(str(files("regen_data")))
        feed, config = str(data / "example"), config or data / "example.toml"
    overrides = {key: value for key, value in overrides.items() if value is not None}
    settings = load_settings(config, **overrides)
    if out is not None:
        require_solver(settings)
        check_out_folder(out, store_folder, None if is_url(feed) else Path(feed))
    if config is not None:
        config = config.absolute()
    return JobInputs(feed, config, overrides, settings, create_store(store_folder))


def result_of(state: Any) -> Any:
    """Return the result in a flow run's final state, or raise the error that it failed with."""
    return state.result()


def _import_flows() -> None:
    """Import Prefect and the flows. This takes seconds, so it is done while the server starts."""
    with exempt_from_collector():
        import prefect.flow_engine  # noqa: F401

        import regen_flows.retime  # noqa: F401
