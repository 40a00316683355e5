"""Starting the parts of a job, each of which is a few stages: in threads, or as Prefect tasks."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar, TypeVarTuple

from regen_model.pipeline.stage import StageContext, current_context
from regen_model.runtime.child_process import interruption
from regen_model.store.layout import create_store
from regen_model.store.stage_record import Step

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Awaited = TypeVar("Awaited", covariant=True)

# Starts a part with its arguments. It returns a function that waits for the part, and returns the
# part's result and steps.
Submit = Callable[[StageContext, Callable[..., Any], tuple[Any, ...]], Callable[[], Any]]


def execute_part(
    context: StageContext, part: Callable[..., Result], arguments: tuple[Any, ...]
) -> tuple[Result, list[Step]]:
    """Call a part in the given context, and return its result and the steps that it took.

    It touches only the store's files and never the catalog, so any thread or worker can do this.
    """
    token = current_context.set(context)
    try:
        return part(*arguments), context.steps
    finally:
        current_context.reset(token)


@dataclass(frozen=True)
class PendingPart(Generic[Awaited]):
    """A part that has been started. Calling `result` waits for it."""

    result: Callable[[], Awaited]


@dataclass(frozen=True)
class Scheduler:
    """Hands the parts of one job to `submit`, and collects their steps in the job's `context`."""

    context: StageContext
    submit: Submit
    on_step: Callable[[Step], None] = field(default=lambda _: None)

    def start(
        self, label: str, part: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> PendingPart[Result]:
        """Start a part without waiting for it. Its steps are recorded under `label`."""
        part_context = replace(self.context, label=label, made=dict(self.context.made), steps=[])
        wait = self.submit(part_context, part, arguments)

        @cache
        def result() -> Result:
            value: Result
            value, steps = wait()
            for step in steps:
                if step.key not in self.context.made:
                    self.context.made[step.key] = step.artifact_id
                    self.context.steps.append(step)
                    self.on_step(step)
            return value

        return PendingPart(result)

    def run(
        self, label: str, part: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        """Start a part, wait for it, and return its result."""
        return self.start(label, part, *arguments).result()


@contextmanager
def interrupt_parts_on_exit() -> Iterator[None]:
    """Interrupt the parts that the block started when it is left, as it is on a signal."""
    interrupted = threading.Event()
    token = interruption.set(interrupted)
    try:
        yield
    finally:
        interrupted.set()
        interruption.reset(token)


@contextmanager
def thread_pool() -> Iterator[Submit]:
    """Yield a `Submit` that executes parts in threads, for jobs without Prefect."""
    with ThreadPoolExecutor() as pool, interrupt_parts_on_exit():
        yield lambda *call: pool.submit(copy_context().run, execute_part, *call).result


@contextmanager
def local_scheduler(store: Path) -> Iterator[Scheduler]:
    """Yield a scheduler whose stages use the store, but are recorded under no job."""
    with thread_pool() as submit:
        yield Scheduler(StageContext(create_store(store)), submit)
