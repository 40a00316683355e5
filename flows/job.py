"""The job as Prefect tasks, and how its flow run is named and fails.

    read → rules → pairs ─┬→ MIP ────→ simulate ─┬→ choose ─┬→ estimate saving
                          ├→ search ─→ simulate ─┤          └→ write and verify
                          └────→ as published ───┘

The tasks between reading and writing are done for each day type. `regen_model.pipeline.order` sets
the order.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec

from prefect import get_run_logger
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.states import Failed

from regen_model.errors import RegenError
from regen_model.pipeline.job import JobRequest
from regen_model.pipeline.snapshot import feed_name
from regen_model.settings.schema import Settings
from regen_model.store.layout import Store
from regen_model.store.publications import Snapshot
from regen_tasks.energy import (
    choose,
    energy,
    energy_of_solution,
    expected,
    other_delays,
    working_day,
)
from regen_tasks.ingest import ingest, previous, previous_punctuality, rules
from regen_tasks.logs import forward_logs
from regen_tasks.optimise import energy_search, mip, priced_mip
from regen_tasks.pairs import pairs
from regen_tasks.parts import as_tasks
from regen_tasks.verify import verify_variant, write_feed

Parameters = ParamSpec("Parameters")

TASKS = (
    ingest,
    previous,
    previous_punctuality,
    rules,
    pairs,
    mip,
    priced_mip,
    energy_search,
    verify_variant,
    energy,
    energy_of_solution,
    other_delays,
    working_day,
    choose,
    expected,
    write_feed,
)


def prefect_job_request(
    store: Store, snapshot: Snapshot, settings: Settings, feed: str | None = None
) -> JobRequest:
    """Return a request for a job whose parts become tasks of the current flow run."""
    workers = partial(as_tasks, TASKS, store, settings.dask)
    return JobRequest(store, snapshot, settings, feed, flow_run.id, workers)


def flow_run_name() -> str:
    """Return a name for the current flow run, from its feed, its flow and the feed's digest."""
    snapshot = flow_run.parameters["snapshot"]
    return f"{feed_name(snapshot)}: {flow_run.flow_name} {snapshot.short_digest}"


def fail_without_traceback(
    function: Callable[Parameters, State[Any]],
) -> Callable[Parameters, State[Any]]:
    """Wrap a flow so that a RegenError fails it with that error's message and no traceback.

    The wrapper also has the model's logs forwarded to Prefect.
    """

    @wraps(function)
    def wrapper(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> State[Any]:
        forward_logs()
        try:
            return function(*arguments, **keywords)
        except RegenError as error:
            # Prefect logs the final state too, but only as INFO.
            get_run_logger().error("%s", error)
            return Failed(message=str(error), data=error)

    return wrapper
