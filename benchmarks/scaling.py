"""Each stage on Hyderabad, and on ten copies of it side by side.

    python -m benchmarks.scaling

A stage runs alone, in a process of its own. Its memory is what that process grows by, inputs
included. The optimisers do equal work per trip, under a time limit that they never reach.
"""

import io
import math
import threading
import time
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import polars as pl
import psutil

from benchmarks.markdown import print_head, print_row
from benchmarks.real_feeds import DATES, real_feed
from regen_model import load_settings
from regen_model.gtfs.write import zip_files
from regen_model.mip import forms
from regen_model.mip.literal import literal_model
from regen_model.pipeline import plan
from regen_model.pipeline.execution import Order, carry_out
from regen_model.pipeline.isolation import call_isolated
from regen_model.pipeline.job import Outcome
from regen_model.pipeline.runner import LocalRunner
from regen_model.search import schedule

IDS = ("stop_id", "parent_station", "route_id", "trip_id", "block_id", "shape_id")
# In place of the search's own, which on a small feed are more than a large one can afford.
USUAL_SWEEPS = 20


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def copies_of_hyderabad(path: Path, copies: int) -> Path:
    with zipfile.ZipFile(real_feed("hyderabad")) as feed:
        files = {name: feed.read(name) for name in ("agency.txt", "calendar.txt")}
        for name in ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt", "shapes.txt"):
            table = pl.read_csv(io.BytesIO(feed.read(name)), infer_schema=False)
            ids = pl.col(column for column in IDS if column in table.columns)
            copied = pl.concat(table.with_columns(ids + f"-{copy}") for copy in range(copies))
            files[name] = copied.write_csv().encode()
    path.write_bytes(zip_files(files))
    return path


def measured(function: Callable[..., Any], *arguments: object) -> tuple[Any, Cost]:
    """The call's result and its cost. Needs Linux, to reset and read the peak."""
    Path("/proc/self/clear_refs").write_text("5")
    started, before = time.perf_counter(), psutil.Process().memory_info().rss
    result = function(*arguments)
    seconds = time.perf_counter() - started
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return result, Cost(seconds, (1024 * int(peak_kb) - before) / 1e6)


def at_equal_work(order: Order) -> Outcome:
    """The search makes a set number of sweeps. The overlap model ends where the solver begins."""
    stage = replace(order.job.stage, isolated=False)
    with (
        patch.multiple(schedule, _USUAL_SWEEPS=USUAL_SWEEPS, _MOST_MINUTES=1),
        patch.multiple(forms, _LEAST_PROCESS_S=math.inf),
    ):
        return carry_out(replace(order, job=replace(order.job, stage=stage)))


def build_literally(problem: Any) -> None:
    literal_model(problem)


class MeasuringRunner(LocalRunner):
    """Keeps the cost of each stage's slowest job."""

    def __init__(self, store: Path) -> None:
        super().__init__(store)
        self.costs: dict[str, Cost] = {}
        self._alone = threading.Lock()

    def execute(self, order: Order) -> Outcome:
        with self._alone:
            outcome, cost = call_isolated(measured, at_equal_work, order)
        self.costs[outcome.stage] = max(cost, self.costs.get(outcome.stage, cost))
        return outcome

    def made_by(self, stage: str) -> Any:
        return self.load(next(step.artifact_id for step in self.steps if step.stage == stage))


def costs_of(copies: int) -> tuple[dict[str, Cost], str]:
    """The cost of each stage, and what the optimisers did."""
    with TemporaryDirectory() as folder:
        runner = MeasuringRunner(Path(folder, "store"))
        settings = load_settings(date=DATES["hyderabad"], time_limit_s=3600, delay_samples=1)
        plan.retime(runner, copies_of_hyderabad(Path(folder, "feed.zip"), copies), settings)
        _, literal = call_isolated(measured, build_literally, runner.made_by("model"))
        search, overlap = runner.made_by("search"), runner.made_by("overlap")
    assert search.status == "converged", "the clock cut the search short"
    done = f"At {copies}: {search.sweeps} sweeps, and {overlap.overlap_s:,} s of overlap."
    return runner.costs | {"literal form, only built": literal}, done


def main() -> None:
    (small, small_done), (large, large_done) = costs_of(1), costs_of(10)
    print_head(
        "From 1 to 10 Hyderabads", "stage, s at 1, s at 10, growth, MB at 1, MB at 10, growth"
    )
    for stage, (small_s, small_mb) in small.items():
        large_s, large_mb = large[stage]
        memory = round(small_mb), round(large_mb), f"{large_mb / small_mb:.1f}"
        print_row([stage, small_s, large_s, f"{large_s / small_s:.1f}", *memory])
    print(f"\n{small_done} {large_done}")


if __name__ == "__main__":
    # The other processes find functions by their module's name, which here is `__main__`.
    from benchmarks import scaling

    scaling.main()
