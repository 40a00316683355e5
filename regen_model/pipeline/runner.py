"""The runner that needs no Prefect."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any

from regen_model.pipeline.execution import (
    ArtifactCache,
    Order,
    artifact_type,
    carry_out,
    input_ids,
    job_key,
    options_json,
)
from regen_model.pipeline.isolation import give_up_if_interrupted, interruption
from regen_model.pipeline.job import Job, Outcome
from regen_model.store.layout import create_store
from regen_model.store.step import Step

logger = logging.getLogger(__name__)

# The job that a log record comes from, for handlers that show progress.
current_job: ContextVar[Job | None] = ContextVar("current_job", default=None)


def job_title(job: Job) -> str:
    return f"{job.stage.name} {job.label}".strip()


class LocalRunner:
    """Carries out each job in the calling thread, or in a process if its stage is isolated.

    It writes only the store's files. `on_step` hears of each finished job, for the catalog.
    """

    def __init__(self, store: Path, on_step: Callable[[Step], None] | None = None) -> None:
        self.store = create_store(store)
        self.cache = ArtifactCache(self.store)
        self.steps: list[Step] = []
        self._on_step = on_step
        self._kinds: dict[str, type] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._key_locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()
        self._interrupted = threading.Event()

    def run(self, job: Job) -> Outcome:
        """The job's artifact. A job that comes twice in a run is carried out once."""
        key = job_key(self.store, job)
        with self._lock:
            key_lock = self._key_locks[key]
        with key_lock:
            if key not in self._outcomes:
                self._outcomes[key] = copy_context().run(self._take_step, job, key)
            return self._outcomes[key]

    def load(self, artifact_id: str) -> Any:
        """An artifact that one of this runner's jobs gave."""
        return self.cache.load(artifact_id, self._kinds[artifact_id])

    def stop(self) -> None:
        """Give up the isolated jobs that are going on, and take no more."""
        self._interrupted.set()

    def execute(self, order: Order) -> Outcome:
        """Where the work is done; other runners replace this."""
        return carry_out(order, self.cache)

    def _take_step(self, job: Job, key: str) -> Outcome:
        current_job.set(job)
        interruption.set(self._interrupted)
        give_up_if_interrupted()
        title = job_title(job)
        inputs = input_ids(job)
        kinds = {artifact_id: self._kinds[artifact_id] for _, artifact_id in inputs}
        logger.debug("%s: started", title, extra={"started": True})
        outcome = self.execute(Order(self.store, job, key, kinds))
        self._kinds[outcome.artifact_id] = artifact_type(job.stage)
        step = Step(
            stage=job.stage.name,
            label=job.label,
            key=key,
            artifact_id=outcome.artifact_id,
            reused=outcome.reused,
            seconds=outcome.seconds,
            options=options_json(job),
            inputs=tuple(inputs),
        )
        self.steps.append(step)
        if self._on_step is not None:
            self._on_step(step)
        how = "reused" if outcome.reused else f"{outcome.seconds:.1f} s"
        logger.debug("%s: %s", title, how, extra={"step": step})
        return outcome
