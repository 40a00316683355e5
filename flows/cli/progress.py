"""Showing a run as it goes: live bars on a terminal, and plain lines anywhere else."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from regen_flows.cli.terminal import printable
from regen_model.pipeline.runner import current_job, job_title

_LINE_EVERY_S = 10.0
_WORTH_A_LINE_S = 0.2


class _ProgressHandler(logging.Handler):
    def __init__(self, bars: Progress) -> None:
        super().__init__()
        self._bars = bars
        self._active: dict[int, TaskID] = {}
        self._last_line: dict[int, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        job = current_job.get()
        title = printable(job_title(job)) if job else ""
        message = printable(record.getMessage())
        if hasattr(record, "started"):
            self._active[id(job)] = self._bars.add_task(title, total=None, note="")
            self._last_line[id(job)] = time.monotonic()
        elif hasattr(record, "step"):
            self._bars.remove_task(self._active.pop(id(job)))
            if record.step.seconds >= _WORTH_A_LINE_S or (job and job.stage.isolated):
                self._print(f"  {message}", "dim")
        elif hasattr(record, "progress") and id(job) in self._active:
            self._bars.update(
                self._active[id(job)], total=1, completed=record.progress, note=message
            )
            if self._bars.disable and time.monotonic() - self._last_line[id(job)] > _LINE_EVERY_S:
                self._last_line[id(job)] = time.monotonic()
                self._print(f"  {title}: {message}")
        elif record.levelno >= logging.WARNING:
            self._print(f"Note: {message}", "yellow")
        elif record.levelno >= logging.INFO:
            self._print(message)

    def _print(self, line: str, style: str | None = None) -> None:
        self._bars.console.print(line, style=style, soft_wrap=True)


@contextmanager
def showing_progress(on_stderr: bool = False) -> Iterator[None]:
    console = Console(stderr=on_stderr, markup=False, highlight=False, emoji=False)
    bars = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_interactive,
    )
    logger, handler = logging.getLogger("regen_model"), _ProgressHandler(bars)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        with bars:
            yield
    finally:
        logger.removeHandler(handler)
