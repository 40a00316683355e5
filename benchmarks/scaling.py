"""Each stage on Hyderabad, and on ten copies of it side by side. Takes 5 minutes.

    python -m benchmarks.scaling

A stage runs in a process of its own. Its memory is what that process grows by, inputs included.
The search gets equal time per trip; `benchmarks.mip` measures the overlap model.
"""

import io
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import psutil

from benchmarks.markdown import print_head, print_row
from benchmarks.real_feeds import DATES, real_feed
from regen_model import load_settings
from regen_model.gtfs.write import zip_files
from regen_model.pipeline import plan
from regen_model.pipeline.execution import Order, carry_out
from regen_model.pipeline.isolation import call_isolated
from regen_model.pipeline.job import Outcome
from regen_model.pipeline.runner import LocalRunner

IDS = ("stop_id", "parent_station", "route_id", "trip_id", "block_id", "shape_id")
SEARCH_S_PER_COPY = 4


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


def measured(order: Order) -> tuple[Outcome, float, float]:
    """The outcome, the seconds and the MB. Needs Linux, to reset and read the peak."""
    Path("/proc/self/clear_refs").write_text("5")
    started, before = time.perf_counter(), psutil.Process().memory_info().rss
    stage = replace(order.job.stage, isolated=False)
    outcome = carry_out(replace(order, job=replace(order.job, stage=stage)))
    seconds = time.perf_counter() - started
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return outcome, seconds, (1024 * int(peak_kb) - before) / 1e6


class MeasuringRunner(LocalRunner):
    def __init__(self, store: Path) -> None:
        super().__init__(store)
        self.costs: dict[str, tuple[float, float]] = {}

    def execute(self, order: Order) -> Outcome:
        from benchmarks.scaling import measured  # By a name that the other process can import.

        outcome, *cost = call_isolated(measured, order)
        self.costs[outcome.stage] = max(tuple(cost), self.costs.get(outcome.stage, (0, 0)))
        return outcome


def main() -> None:
    costs = []
    for copies in (1, 10):
        with TemporaryDirectory() as folder:
            runner = MeasuringRunner(Path(folder, "store"))
            run = {
                "method": "energy",
                "time_limit_s": SEARCH_S_PER_COPY * copies,
                "delay_samples": 1,
            }
            settings = load_settings(date=DATES["hyderabad"], **run)
            plan.retime(runner, copies_of_hyderabad(Path(folder, "feed.zip"), copies), settings)
        costs.append(runner.costs)
    print_head(
        "From 1 to 10 Hyderabads", "stage, s at 1, s at 10, growth, MB at 1, MB at 10, growth"
    )
    for stage, (small_s, small_mb) in costs[0].items():
        large_s, large_mb = costs[1][stage]
        memory = round(small_mb), round(large_mb), f"{large_mb / small_mb:.1f}"
        print_row([stage, small_s, large_s, f"{large_s / small_s:.1f}", *memory])


if __name__ == "__main__":
    main()
