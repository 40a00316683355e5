"""The runner that makes each job a Prefect task, here or on Dask workers."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from regen_model.pipeline.execution import Order
from regen_model.pipeline.isolation import give_up_if_interrupted
from regen_model.pipeline.job import Outcome
from regen_model.pipeline.runner import LocalRunner
from regen_model.settings.operation import DaskSettings
from regen_model.store.step import Step
from regen_tasks.dask import dask_workers
from regen_tasks.logs import forward_logs
from regen_tasks.stage import Sealed, artifact_cache, stage_task


class PrefectRunner(LocalRunner):
    """For use within a flow. Tasks touch only the store's files; the flow hears of each step."""

    def __init__(
        self, store: Path, on_step: Callable[[Step], None], tasks: TaskRunner[Any]
    ) -> None:
        super().__init__(store, on_step)
        self.cache = artifact_cache(self.store)
        self._tasks = tasks
        self._made_by: dict[str, UUID] = {}

    def execute(self, order: Order) -> Outcome:
        upstream: set[RunInput] = {TaskRunResult(id=self._made_by[each]) for each in order.kinds}
        future = self._tasks.submit(
            stage_task(order), {"job": Sealed(order)}, dependencies={"job": upstream}
        )
        while not future.wrapped_future.done():
            give_up_if_interrupted()
            future.wait(timeout=0.5)
        outcome: Outcome = future.result()
        self._made_by.setdefault(outcome.artifact_id, future.task_run_id)
        return outcome


@contextmanager
def prefect_runner(
    dask: DaskSettings, store: Path, on_step: Callable[[Step], None]
) -> Iterator[PrefectRunner]:
    forward_logs()
    # The plan decides how much goes on at once, so the pool sets no limit of its own.
    workers: AbstractContextManager[TaskRunner[Any]] = (
        ThreadPoolTaskRunner() if dask.address is None else dask_workers(dask)
    )
    with workers as tasks:
        yield PrefectRunner(store, on_step, tasks)
