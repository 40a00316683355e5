"""Passing the model's log records on to Prefect: as logs, and as progress artifacts."""

import logging
import time
from functools import cache
from uuid import UUID

from prefect import get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import TaskRunContext
from prefect.exceptions import MissingContextError

from regen_model.errors import RegenError
from regen_tasks.markdown import escape_markdown

_PROGRESS_EVERY_S = 2.0


def _text_bar(percent: float) -> str:
    """Return a progress bar made of characters, since Prefect's cards show only a description."""
    return ("█" * round(percent / 10)).ljust(10, "░")


def _is_unforeseen(record: logging.LogRecord) -> bool:
    """Return False for the record of a RegenError, which is filtered out of a flow run's logs.

    The flow run's state gives that cause already, and Prefect would repeat it with a traceback.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], RegenError))


class _PrefectHandler(logging.Handler):
    """Sends each log record to the flow run or task run in which it arises."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        # For each task run: the id of its progress artifact, and when that was last updated.
        self.bars: dict[UUID, tuple[UUID, float]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        """Pass a record on to Prefect's log.

        A record of progress also updates the task's bar. It is dropped if it comes too soon after
        the last one.
        """
        try:
            progress = getattr(record, "progress", None)
            if progress is None or self._show_progress(progress, record.getMessage()):
                get_run_logger().log(record.levelno, "%s", record.getMessage())
        except MissingContextError:
            pass
        except Exception as error:
            # A log or progress bar that cannot be sent must not end the solver that reported it.
            logging.getLogger("prefect").warning("A log record was not passed on: %s", error)

    def _show_progress(self, fraction: float, message: str) -> bool:
        """Create or update the task's progress bar. Return False if an update is too soon."""
        context = TaskRunContext.get()
        if context is None:
            return True
        task_run = context.task_run
        percent = 100 * min(max(fraction, 0.0), 1.0)
        description = escape_markdown(f"{_text_bar(percent)} {task_run.name}: {message}")
        if task_run.id in self.bars:
            bar, updated_s = self.bars[task_run.id]
            if time.monotonic() - updated_s < _PROGRESS_EVERY_S and fraction < 1:
                return False
            update_progress_artifact(bar, percent, description)
        else:
            created = create_progress_artifact(percent, description=description)
            assert isinstance(created, UUID)
            bar = created
        self.bars[task_run.id] = bar, time.monotonic()
        return True


@cache
def _installed_handler() -> _PrefectHandler:
    """Return the process's one handler, which the first call installs."""
    handler = _PrefectHandler()
    logger = logging.getLogger("regen_model")
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    logger.propagate = False
    logging.getLogger("prefect.flow_runs").addFilter(_is_unforeseen)
    return handler


def forward_logs() -> None:
    """From now on, send this process's log records to the flow run or task run they arise in."""
    _installed_handler()


def finish_progress() -> None:
    """Fill the current task's progress bar, which a solver that ends early leaves part full."""
    context = TaskRunContext.get()
    if context is None:
        return
    task_run = context.task_run
    if entry := _installed_handler().bars.pop(task_run.id, None):
        bar, _ = entry
        update_progress_artifact(bar, 100.0, escape_markdown(f"{_text_bar(100)} {task_run.name}"))
