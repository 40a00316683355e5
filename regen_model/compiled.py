"""The one way kernels are compiled: cached on disk, and free of the interpreter lock."""

import os
from collections.abc import Callable
from typing import TypeVar, cast

import numba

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
    """Compile into each calling kernel, which saves passing named tuples of arrays in a hot loop."""
    return cast(Function, numba.njit(nogil=True, error_model="numpy", forceinline=True)(function))


def core_count() -> int:
    """The cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
