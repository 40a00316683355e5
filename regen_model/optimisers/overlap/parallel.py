"""Share cores and time among pieces. Kernels run in threads, and solvers in processes."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from regen_model.optimisers.overlap.subproblems import Piece, Step
from regen_model.runtime.child_process import (
    InterruptedJobError,
    ProcessDiedError,
    call_in_child_process,
    interruption,
)
from regen_model.runtime.kernels import core_count

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# Each solver process holds its own copy of the libraries.
_MOST_WORKERS = 8
# Solver processes gain little and late, so they give way to the energy search.
_NICENESS = 5
# How long it may take to notice that a call is late, and to end its process.
_STOPPING_S = 0.5


def worker_count() -> int:
    """Return how many pieces are worked on at once."""
    return min(core_count(), _MOST_WORKERS)


def partition_evenly(sizes: Sequence[int], group_count: int) -> list[list[int]]:
    """Share items among groups of about equal total size, and return each group's item numbers.

    Each group lists its largest item first. Some groups may be empty.
    """
    groups: list[list[int]] = [[] for _ in range(group_count)]
    totals = np.zeros(group_count)
    for item in np.argsort(np.negative(sizes), kind="stable").tolist():
        smallest = int(totals.argmin())
        groups[smallest].append(item)
        totals[smallest] += sizes[item]
    return groups


def deadline_for_share(share: float, deadline: float) -> float:
    """Return when this share of the time from now to the deadline will have passed."""
    return deadline - (1 - share) * (deadline - time.monotonic())


def run_step_in_threads(step: Step, pieces: list[Piece], deadline: float, seed: int) -> list[Piece]:
    """Apply a step to each unproven piece, and return all the pieces.

    A piece is an independent part of the problem, and is proven once its shifts are known to be
    optimal. The pieces must come largest first. Each gets a share of the time in proportion to its
    meetings.
    """
    sizes = [0 if piece.proven else piece.size for piece in pieces]

    def run_step(number: int) -> Piece:
        if not sizes[number]:
            return pieces[number]
        # Its share of the work still to start, times the number of threads that run at once.
        share = min(1, worker_count() * sizes[number] / sum(sizes[number:]))
        own_deadline = deadline_for_share(share, deadline)
        return step(pieces[number], own_deadline, np.random.default_rng([seed, number]))

    with ThreadPoolExecutor(worker_count()) as threads:
        return list(threads.map(run_step, range(len(pieces))))


def call_with_deadline(
    deadline: float, function: Callable[..., Result], *arguments: object
) -> Result | None:
    """Call a function in a process of its own. Return None if that dies or misses the deadline.

    This is needed because solvers overrun their own time limits, and building a model has none.
    """
    # `call_in_child_process` ends its process when the event in `interruption` is set.
    late = threading.Event()
    timer = threading.Timer(deadline - _STOPPING_S - time.monotonic(), late.set)
    token = interruption.set(late)
    timer.start()
    try:
        return call_in_child_process(function, *arguments)
    except InterruptedJobError:
        return None
    except ProcessDiedError as error:
        logger.warning("The solver's work was lost: %s", error)
        return None
    finally:
        timer.cancel()
        interruption.reset(token)


def call_at_low_priority(function: Callable[..., Result], *arguments: object) -> Result:
    """Make the call at a lower priority, which this process then keeps."""
    os.nice(_NICENESS)
    return function(*arguments)
