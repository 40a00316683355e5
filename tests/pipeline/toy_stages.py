"""Small stages for testing runners, importable from other processes."""

import logging
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import polars as pl

from regen_model.errors import InputError
from regen_model.pipeline.job import Stage


@dataclass(frozen=True)
class Numbers:
    table: pl.DataFrame


@dataclass(frozen=True)
class Total:
    value: int
    process_id: int = 0


def count(up_to: int, ignored: str = "") -> Numbers:
    return Numbers(pl.DataFrame({"number": range(1, up_to + 1)}))


def add(parts: tuple[Numbers, ...]) -> Total:
    return Total(sum(part.table["number"].sum() for part in parts))


def solve(numbers: Numbers, behaviour: str = "", marker: str = "") -> Total:
    logging.getLogger("regen_model.toy").info("half of %s", "it", extra={"progress": 0.5})
    if behaviour == "refuse":
        raise InputError("stops.txt, line 3: no such stop")
    if behaviour == "slip":
        raise KeyError("oops")
    if behaviour == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if behaviour in ("pool", "hang"):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            helper_id = pool.submit(os.getpid).result()
            if behaviour == "hang":
                Path(marker).write_text(f"{os.getpid()} {helper_id}")
                time.sleep(60)
    return Total(numbers.table["number"].sum(), os.getpid())


COUNT = Stage("count", 1, count)
ADD = Stage("add", 1, add)
SOLVE = Stage("solve", 1, solve, isolated=True)
