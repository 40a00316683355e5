"""A sweep from beginning to end, recorded in the store like any run."""

from collections.abc import Sequence

from regen_model.pipeline.runs import RunRequest, RunResult, completed, open_run, with_summary
from regen_model.sweep.plan import sweep
from regen_model.sweep.results import CHART, sweep_files


def sweep_run(request: RunRequest, shifts_s: Sequence[int] = ()) -> RunResult:
    """It leaves no timetable, so it can never become a feed's current run."""
    with open_run(request, "sweep") as (recording, runner, feed_path):
        figures = sweep(runner, feed_path, request.settings, shifts_s)
        summary = completed(figures, recording.run_id, runner.steps)
        files = with_summary(sweep_files(summary), summary)
        recording.complete(summary)
    return RunResult(recording.run_id, summary, files, files[CHART])
