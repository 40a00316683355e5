"""Pausing the garbage collector where it would only cost time, and giving free memory back."""

import ctypes
import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The number by which glibc's `mallopt` knows its limit on arenas.
_M_ARENA_MAX = -8


@contextmanager
def pause_collector() -> Iterator[None]:
    """Turn the collector off for a block, whose new objects it would otherwise scan repeatedly."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def exempt_from_collector() -> Iterator[None]:
    """Pause the collector for a block, such as imports, and then exempt all objects from it."""
    with pause_collector():
        yield
        gc.freeze()


def limit_heaps() -> None:
    """Make the threads of this process, and of those that it starts, share one heap for each core.

    By default glibc gives each thread a heap, and memory that one has freed is of no use to others.
    """
    if "MALLOC_ARENA_MAX" not in os.environ and (set_option := _c_function("mallopt")):
        cores = os.cpu_count() or 1
        os.environ["MALLOC_ARENA_MAX"] = str(cores)
        set_option(_M_ARENA_MAX, cores)


def release_free_memory() -> None:
    """Return the memory of freed arrays to the system, where the C library can.

    glibc otherwise keeps it for the thread that freed it, so that each task would add its own peak.
    """
    if trim := _c_function("malloc_trim"):
        trim(0)


def _c_function(name: str) -> Callable[..., int] | None:
    """Return a function of the C library, or None if this one lacks it."""
    return getattr(ctypes.CDLL(None), name, None)
