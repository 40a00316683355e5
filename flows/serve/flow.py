"""The flow that the schedule and each publication start."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from regen_flows.retime import request_in_flow
from regen_flows.serve.config import Config, load_config
from regen_flows.serve.events import FLOW_NAME
from regen_flows.serve.notify import notify
from regen_model.errors import InputError
from regen_model.pipeline.runs import retime_run
from regen_model.store.current import promote_unless_held
from regen_model.store.history import find_run
from regen_model.store.layout import Store, create_store
from regen_model.store.locks import locked, sign_of_life
from regen_model.store.publications import advance_publication, latest_publication
from regen_model.store.retention import StoreBusyError, collect_garbage
from regen_tasks.logs import forward_logs
from regen_tasks.results import show_results

logger = logging.getLogger("regen_model.serve")


def flow_run_lock(store: Store, flow_run_id: object) -> Path:
    """Held for as long as the flow run's process is at work."""
    return store.lock(f"flow-{flow_run_id}")


def _notify_of_end(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    config = load_config(Path(flow_run.parameters["config"]))
    feed, cause = flow_run.parameters["feed"], state.message or ""
    notify(config.settings.notify, feed, str(state.name), cause, flow_run.id)


@flow(
    name=FLOW_NAME,
    flow_run_name="{feed}: {reason}",
    persist_result=False,
    on_failure=[_notify_of_end],
    on_crashed=[_notify_of_end],
)
def retime_published_feed(config: str, feed: str, reason: str = "started by hand") -> None:
    """Re-time a feed's latest publication, and make the result its current timetable."""
    forward_logs()
    served = load_config(Path(config))
    store = create_store(served.store)
    # Runs of one feed queue on a file lock: unlike a slot in Prefect, it is freed by a crash.
    with sign_of_life(flow_run_lock(store, flow_run.id)), locked(store.lock(f"feed-{feed}")):
        _retime_latest(served, store, feed)
        retention = served.settings.retention
        if retention.automatic:
            with suppress(StoreBusyError):
                removed = collect_garbage(store, retention.keep_runs, retention.keep_days, False)
                logger.info("Removed %d old runs", len(removed.run_ids))


def _retime_latest(config: Config, store: Store, feed: str) -> None:
    settings = config.settings_of(config.feed(feed))
    publication = latest_publication(store, feed)
    if publication is None:
        raise InputError(f"nothing has been published for {feed} yet")
    snapshot = publication.snapshot
    logger.info("Starting from %s (%s)", snapshot.origin, snapshot.digest[:8])
    try:
        result = retime_run(request_in_flow(store, snapshot, settings, feed))
    except InputError:
        advance_publication(store, feed, snapshot, "handled")
        raise
    link = promote_unless_held(store, find_run(store, result.run_id))
    advance_publication(store, feed, snapshot, "handled")
    if link is None:
        logger.warning("Run %s is not made current, as an earlier one is held", result.run_id)
    else:
        logger.info("Run %s is now current, at %s", result.run_id, link)
    show_results(feed, result)
