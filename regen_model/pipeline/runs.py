"""A run from beginning to end: take the feed, follow the plan, record it, write its files."""

import json
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from regen_model.gtfs.source import source_digest
from regen_model.pipeline import plan
from regen_model.pipeline.download import is_url
from regen_model.pipeline.runner import LocalRunner
from regen_model.pipeline.snapshot import feed_name, take_snapshot
from regen_model.report.render import REPORT, power_picture, render_report
from regen_model.settings.operation import OPERATION_SECTIONS
from regen_model.settings.schema import Settings
from regen_model.store.export import SUMMARY, check_out_folder, checksums, write_folder
from regen_model.store.layout import Store, create_store
from regen_model.store.manifest import Manifest, put_bytes, put_manifest
from regen_model.store.publications import Snapshot, mark_own_output, run_that_wrote, source_file
from regen_model.store.recording import Recording, RunStart, recorded_run
from regen_model.store.step import Step

logger = logging.getLogger(__name__)

RunnerFactory = Callable[[Path, Callable[[Step], None]], AbstractContextManager[LocalRunner]]


def _local_runner(store: Path, on_step: Callable[[Step], None]) -> nullcontext[LocalRunner]:
    return nullcontext(LocalRunner(store, on_step))


@dataclass(frozen=True)
class RunRequest:
    """What to run, and who carries out its jobs."""

    store: Store
    snapshot: Snapshot
    settings: Settings
    # The feed's name in the history; by default, from its file's.
    feed: str | None = None
    flow_run_id: str | None = None
    open_runner: RunnerFactory = _local_runner


@dataclass(frozen=True)
class RunResult:
    """A finished run: its id in the store, `summary.json` as a dict, and each file by name."""

    run_id: str
    summary: dict[str, Any]
    files: dict[str, bytes]
    # The power over the day and the saving by hour.
    chart_svg: bytes


def run_locally(
    feed: str | Path, settings: Settings, store: Path, out: Path | None = None
) -> RunResult:
    """Re-time a feed without Prefect."""
    if out is not None:
        check_out_folder(out, store, None if is_url(feed) else Path(feed))
    result = retime_run(_local_request(feed, settings, store))
    if out is not None:
        write_folder(out, result.files)
    return result


def evaluate_locally(feed: str | Path, settings: Settings, store: Path) -> dict[str, Any]:
    """Score a timetable as it is, without Prefect."""
    return evaluate_run(_local_request(feed, settings, store))


def evaluate_run(request: RunRequest) -> dict[str, Any]:
    """Score a timetable, and keep the figures in the store."""
    with open_run(request, "evaluate") as (recording, runner, feed_path):
        figures = plan.evaluate(runner, feed_path, request.settings)
        summary = completed(figures, recording.run_id, runner.steps)
        recording.complete(summary)
    return summary


def retime_run(request: RunRequest) -> RunResult:
    """Re-time a feed, and keep the result in the store."""
    store = request.store
    if earlier := run_that_wrote(store, request.snapshot):
        logger.warning("This feed is the output of run %s: new shifts add to its own", earlier)
    with open_run(request, "retime") as (recording, runner, feed_path):
        retimed = plan.retime(runner, feed_path, request.settings)
        summary = completed(retimed.summary, recording.run_id, runner.steps)
        summary["source"] = {"origin": request.snapshot.origin, "digest": request.snapshot.digest}
        files = dict(retimed.files)
        evidence = runner.load(retimed.evidence_id)
        files[REPORT] = render_report(summary | {"files": checksums(files)}, evidence)
        files = with_summary(files, summary)
        output = Manifest("output", 1, {name: put_bytes(store, files[name]) for name in files}, {})
        put_manifest(store, output)
        written_digest = source_digest(store.root / output.files["gtfs.zip"].path)
        if written_digest != request.snapshot.digest:
            mark_own_output(store, written_digest, recording.run_id)
        recording.complete(summary, output.artifact_id, retimed.evidence_id)
    return RunResult(recording.run_id, summary, files, power_picture(evidence))


@contextmanager
def open_run(request: RunRequest, kind: str) -> Iterator[tuple[Recording, LocalRunner, Path]]:
    """A recorded run, its runner and its feed. The block ends with `Recording.complete`."""
    store, snapshot = request.store, request.snapshot
    start = RunStart(
        kind=kind,
        feed=request.feed or feed_name(snapshot),
        source=snapshot.origin,
        source_digest=snapshot.digest,
        source_path=snapshot.path,
        settings=request.settings.model_dump_json(exclude=set(OPERATION_SECTIONS)),
        flow_run_id=request.flow_run_id,
    )
    with (
        recorded_run(store, start) as recording,
        request.open_runner(store.root, recording.add_step) as runner,
        _stopping_on_signal(runner),
    ):
        yield recording, runner, source_file(store, snapshot)


def _local_request(feed: str | Path, settings: Settings, root: Path) -> RunRequest:
    store = create_store(root)
    return RunRequest(store, take_snapshot(store, feed, settings.download), settings)


def with_summary(files: dict[str, bytes], summary: dict[str, Any]) -> dict[str, bytes]:
    """The files and `summary.json`, once their checksums have been added to the summary."""
    summary["files"] = checksums(files)
    return files | {SUMMARY: json.dumps(summary, indent=2, ensure_ascii=False).encode() + b"\n"}


def completed(figures: dict[str, Any], run_id: str, steps: list[Step]) -> dict[str, Any]:
    """The plan's figures with the run's own, in the types that JSON gives back."""
    seconds: dict[str, float] = {}
    for step in steps:
        seconds[step.stage] = round(seconds.get(step.stage, 0.0) + step.seconds, 3)
    computed = {step.stage for step in steps if not step.reused}
    reused = [stage for stage in seconds if stage not in computed]
    whole = {"run_id": run_id} | figures | {"stage_seconds": seconds, "reused_stages": reused}
    summary: dict[str, Any] = json.loads(to_json(whole, inf_nan_mode="null"))
    return summary


@contextmanager
def _stopping_on_signal(runner: LocalRunner) -> Iterator[None]:
    """A signal reaches only the main thread, which would then wait for the others' solvers."""
    previous: dict[int, Any] = {}

    def stop(number: int, frame: object) -> None:
        runner.stop()
        previous[number](number, frame)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                previous[number] = signal.signal(number, stop)
    try:
        yield
    finally:
        for taken, handler in previous.items():
            signal.signal(taken, handler)
