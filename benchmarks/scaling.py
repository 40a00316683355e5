"""Each part of the job on Hyderabad, and on ten copies of it side by side.

    python -m benchmarks.scaling

A part runs alone, in a process of its own. Its memory is what that process grows by, inputs
included. The optimisers do equal work per trip, under a time limit that they never reach.
"""

import io
import os
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import polars as pl

from benchmarks.markdown import print_head, print_row
from benchmarks.processes import peak_memory_gb
from benchmarks.real_feeds import DATES, real_feed
from regen_model import load_settings
from regen_model.formats.gtfs.write import zip_files
from regen_model.optimisers.search import annealing
from regen_model.pipeline import order
from regen_model.pipeline.scheduler import Scheduler, execute_part
from regen_model.pipeline.stage import StageContext
from regen_model.pipeline.stages.previous import PreviousFeed, carry_previous
from regen_model.runtime.child_process import call_in_child_process
from regen_model.store.layout import create_store

IDS = ("stop_id", "parent_station", "route_id", "trip_id", "block_id", "shape_id")
# The search's own number depends on the feed's size, so both sizes are given this one.
USUAL_ITERATIONS = 12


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


def measure_call(function: Callable[..., Any], *arguments: object) -> tuple[Any, Cost]:
    """Return a call's result and its cost. In a new process, the peak memory is the call's."""
    started, before_gb = time.perf_counter(), peak_memory_gb(os.getpid())
    result = function(*arguments)
    seconds = time.perf_counter() - started
    return result, Cost(seconds, 1000 * (peak_memory_gb(os.getpid()) - before_gb))


def execute_with_fixed_iterations(*call: Any) -> Any:
    """Execute a part, with the search held to `USUAL_ITERATIONS`."""
    with (
        patch.multiple(
            annealing, _USUAL_ITERATIONS=USUAL_ITERATIONS, _MOST_TIMES_USUAL=1, _USUAL_RUNS=10**9
        ),
    ):
        return execute_part(*call)


def costs_of(copies: int) -> tuple[dict[str, Cost], str]:
    """Return the cost of each part's slowest use, and a sentence on what the optimisers did."""
    costs: dict[str, Cost] = {}

    def submit(
        context: StageContext, part: Callable[..., Any], arguments: tuple
    ) -> Callable[[], Any]:
        outcome, cost = call_in_child_process(
            measure_call, execute_with_fixed_iterations, context, part, arguments
        )
        name = part.__name__.replace("_", " ")
        costs[name] = max(cost, costs.get(name, cost))
        return lambda: outcome

    with TemporaryDirectory() as folder:
        scheduler = Scheduler(StageContext(create_store(Path(folder, "store"))), submit)
        settings = load_settings(date=DATES["hyderabad"], time_limit_s=3600, delay_samples=1)
        feed = copies_of_hyderabad(Path(folder, "feed.zip"), copies)
        delivery = order.retime(scheduler, feed, settings)
        (planned,) = delivery.days
        previous = Path(folder, "previous.zip")
        previous.write_bytes(delivery.export.load().gtfs_zip)
        scheduler.run("", carry_previous, planned.day.railway, PreviousFeed(previous, None), True)
        search, overlap = (
            planned.candidates[name].solution.load() for name in ("energy", "overlap")
        )
    assert search.status == "converged", "the clock cut the search short"
    done = f"At {copies}: {search.iterations} iterations, and {overlap.overlap_s:,} s of overlap."
    return costs, done


def main() -> None:
    (small, small_done), (large, large_done) = costs_of(1), costs_of(10)
    print_head(
        "From 1 to 10 Hyderabads", "part, s at 1, s at 10, growth, MB at 1, MB at 10, growth"
    )
    for part, (small_s, small_mb) in small.items():
        large_s, large_mb = large[part]
        memory = round(small_mb), round(large_mb), f"{large_mb / max(small_mb, 1):.1f}"
        print_row([part, small_s, large_s, f"{large_s / small_s:.1f}", *memory])
    print(f"\n{small_done} {large_done}")


if __name__ == "__main__":
    # The other processes find functions by their module's name, which here is `__main__`.
    from benchmarks import scaling

    scaling.main()
