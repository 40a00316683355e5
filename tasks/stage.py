"""The task that every stage runs as."""

import errno
from functools import cache, lru_cache
from typing import Any

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from regen_model.errors import InputError
from regen_model.pipeline.execution import ArtifactCache, Order, carry_out
from regen_model.pipeline.isolation import ProcessDiedError
from regen_model.pipeline.job import Outcome
from regen_model.pipeline.runner import job_title
from regen_model.store.layout import Store
from regen_tasks.logs import finish_progress, forward_logs

# What a shared file system answers while it is briefly away.
_PASSING_ERRNOS = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY}


class Sealed:
    """Keeps Prefect and Dask from searching an order, settings and all, for their own futures."""

    def __init__(self, order: Order) -> None:
        self.order = order


@lru_cache(maxsize=1)
def artifact_cache(store: Store) -> ArtifactCache:
    """One for each process, so that a Dask worker keeps artifacts between its tasks."""
    return ArtifactCache(store)


def run_stage(job: Sealed) -> Outcome:
    """Take a job's artifact from the store, or compute it from its inputs and store it."""
    order = job.order
    forward_logs()
    if not order.store.root.is_dir():
        raise InputError(f"this Dask worker does not see the store at {order.store.root}")
    outcome = carry_out(order, artifact_cache(order.store))
    finish_progress()
    how = "reused" if outcome.reused else f"computed in {outcome.seconds:.1f} s"
    get_run_logger().info("%s: %s (%s)", job_title(order.job), how, outcome.artifact_id[:12])
    return outcome


def is_passing(error: object) -> bool:
    """Whether the same job may well succeed if it is tried again."""
    return isinstance(error, ProcessDiedError) or (
        isinstance(error, OSError) and error.errno in _PASSING_ERRNOS
    )


def _worth_retrying(task: object, task_run: object, state: State[Any]) -> bool:
    return is_passing(state.result(raise_on_failure=False))


@cache
def _task_named(stage: str) -> Task[[Sealed], Outcome]:
    # Prefect's cache is off: the store decides on reuse, by content.
    named: Task[[Sealed], Outcome] = task(
        name=stage,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_delay_seconds=[1, 10],
        retry_condition_fn=_worth_retrying,
    )(run_stage)
    return named


def stage_task(order: Order) -> Task[[Sealed], Outcome]:
    """The task of the job's stage, whose run is named after the job."""
    # Prefect reads a run's name as a format string.
    name = job_title(order.job).replace("{", "{{").replace("}", "}}")
    return _task_named(order.job.stage.name).with_options(task_run_name=name)
