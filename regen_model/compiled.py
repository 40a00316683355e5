"""The one way kernels are compiled: cached on disk, and free of the interpreter lock."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])

# Enough freedom to vectorise a sum or a minimum, while infinity keeps its meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp", "nnan"}


def kernel(function: Function) -> Function:
    """Compile with exact floating-point arithmetic."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """Compile with arithmetic that may be reordered. The function must never meet a NaN."""
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_VECTOR_MATH)
    return cast(Function, compile_(function))


def inlined(function: Function) -> Function:
    """Compile into each calling kernel, for a hot loop. The function must create no array.

    It counts no references, which for named tuples of arrays would cost more than its work.
    """
    compile_ = numba.njit(
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return cast(Function, compile_(function))


@contextmanager
def running_clock() -> Iterator[Callable[[], float]]:
    """Gives the seconds since it began, less those spent compiling.

    A kernel is compiled once after installation, which must not use up an optimiser's time.
    """
    started = time.perf_counter()
    compiling = _CompileTimer()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: compiling.paused_clock() - started


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total_s = 0.0

    def paused_clock(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total_s

    def on_start(self, _: object) -> None:
        with self._lock:
            self._since = self._since if self._depth else time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            self._total_s += 0 if self._depth else time.perf_counter() - self._since


def core_count() -> int:
    """The cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
