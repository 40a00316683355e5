"""Carrying out one job against the store's files, on whichever machine it lands."""

import json
import threading
import time
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_type_hints

from pydantic_core import to_jsonable_python

from regen_model.pipeline.isolation import call_isolated
from regen_model.pipeline.job import Job, Outcome, Stage
from regen_model.store.artifacts import load_artifact, recall, remember, save_artifact
from regen_model.store.layout import Store
from regen_model.store.manifest import digest, read_manifest

# Counted as stored; in memory a table is some five times larger.
_CACHE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Order:
    """All that another process needs to carry out a job."""

    store: Store
    job: Job
    key: str
    # The type of each input, by artifact id.
    kinds: Mapping[str, type]


class ArtifactCache:
    """Loads artifacts, and keeps those last used."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: OrderedDict[str, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def load(self, artifact_id: str, kind: type) -> Any:
        with self._lock:
            if artifact_id not in self._kept:
                files = read_manifest(self._store, artifact_id).files.values()
                artifact: Any = load_artifact(self._store, artifact_id, kind)
                self._kept[artifact_id] = artifact, sum(file.size_bytes for file in files)
            self._kept.move_to_end(artifact_id)
            artifact = self._kept[artifact_id][0]
            while sum(size for _, size in self._kept.values()) > _CACHE_BYTES:
                self._kept.popitem(last=False)
            return artifact


def artifact_type(stage: Stage) -> type:
    kind: type = get_type_hints(stage.function)["return"]
    return kind


def input_ids(job: Job) -> list[tuple[str, str]]:
    """Each input's argument name and artifact id."""
    return [
        (name, artifact_id)
        for name, given in job.inputs.items()
        for artifact_id in ((given,) if isinstance(given, str) else given)
    ]


def options_json(job: Job) -> str:
    return json.dumps(to_jsonable_python(dict(job.options)), sort_keys=True)


def job_key(store: Store, job: Job) -> str:
    """The hash of the stage and its version, the inputs' content, and the options."""
    contents: dict[str, list[str]] = {name: [] for name in job.inputs}
    for name, artifact_id in input_ids(job):
        contents[name].append(read_manifest(store, artifact_id).content_digest)
    keyed = [job.stage.name, job.stage.version, contents, options_json(job)]
    return digest(json.dumps(keyed, sort_keys=True).encode())


def carry_out(order: Order, cache: ArtifactCache | None = None) -> Outcome:
    """The job's artifact: the stored one if it is sound, else a new one."""
    started = time.perf_counter()
    artifact_id = recall(order.store, order.key)
    reused = artifact_id is not None
    if artifact_id is None:
        isolated = order.job.stage.isolated
        artifact_id = call_isolated(_compute, order) if isolated else _compute(order, cache)
    return Outcome(order.job.stage.name, artifact_id, reused, time.perf_counter() - started)


def _compute(order: Order, cache: ArtifactCache | None = None) -> str:
    load = (cache or ArtifactCache(order.store)).load
    stage = order.job.stage
    inputs = {
        name: load(given, order.kinds[given])
        if isinstance(given, str)
        else tuple(load(each, order.kinds[each]) for each in given)
        for name, given in order.job.inputs.items()
    }
    artifact = stage.function(**inputs, **order.job.options)
    artifact_id = save_artifact(order.store, stage.name, stage.version, artifact).artifact_id
    remember(order.store, order.key, artifact_id)
    return artifact_id
