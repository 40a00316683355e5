"""The runs of a timetable, from stop to stop: their trains, paths and fastest times."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.day import Day
from regen_model.network.duplicate_trips import IS_FIRST_LISTING
from regen_model.network.railway import Network
from regen_model.network.selectors import RowSelector
from regen_model.runtime.tables import Ints, Schema, conform, flags, floats, ints
from regen_model.settings.physics import PhysicsSettings, Train
from regen_model.train.loads import trip_loads
from regen_model.train.paths import PATH_KEY, build_paths, fastest_time_s
from regen_model.train.size import TrainSize, assumed_size_values

RUNS: Schema = {
    "trip": pl.Int64,
    "from_call": pl.Int64,
    # The next call at which the train stops.
    "to_call": pl.Int64,
    "path": pl.Int64,
    "fastest_s": pl.Float64,
    "published_s": pl.Int64,
    # Whether to_call arrives and leaves in one second, so that its dwell is in this run's time.
    "hides_dwell": pl.Boolean,
    # False for a run with no length, or a time that no train could keep. It draws no traction.
    "driven": pl.Boolean,
    # False where an earlier trip lists the same train, so that this run draws no power at all.
    "counted": pl.Boolean,
}

# True for a row of RUNS that is published faster than the train can drive.
IS_TOO_FAST = pl.col("published_s") < pl.col("fastest_s")

# A run over this many times as fast as the train can drive is taken for an error in the feed.
_GREATEST_SPEED_UP = 3.0


@dataclass(frozen=True)
class TrainRuns:
    """RUNS in the order of their calls, and the PATHS they take."""

    runs: pl.DataFrame
    paths: pl.DataFrame
    settings: PhysicsSettings
    findings: tuple[Finding, ...]
    # The sizes that `resize_trains` has given its trains.
    sizes: tuple[TrainSize, ...] = ()


def build_runs(network: Network, day: Day, settings: PhysicsSettings) -> TrainRuns:
    """Return the runs of a day, from stop to stop, at their published times.

    A day's times may include shifts from an earlier re-timing, which are taken off first.
    """
    published = day.calls.with_columns(
        pl.col("arrival_s") - pl.col("arrival_shift_s"),
        pl.col("departure_s") - pl.col("departure_shift_s"),
    )
    return build_runs_from_calls(network, published, settings)


def build_runs_from_calls(
    network: Network, calls: pl.DataFrame, settings: PhysicsSettings
) -> TrainRuns:
    """Return the runs from stop to stop of some whole trips, with their paths and fastest times.

    A passing point, where the train does not stop, does not end a run. Runs with the same train,
    load and track share a path, so the fastest time is worked out once for each path.
    """
    has_dwell = pl.col("departure_s") != pl.col("arrival_s")
    runs = (
        _add_train_and_load(network, calls, settings)
        .with_columns(
            # Each stop starts a new run, and the passing points after it share its number.
            run=(~pl.col("passing")).cum_sum(),
            counted=IS_FIRST_LISTING,
            next_arrival_s=pl.col("arrival_s").shift(-1),
            # The next call is in mid-trip and shows no dwell, so its dwell is in this run's time.
            hides_dwell=~(has_dwell | pl.col("last")).shift(-1),
        )
        .filter(~pl.col("last"))
        .group_by("run", maintain_order=True)
        .agg(
            pl.col("trip", "line", "train", "load_t", "departure_s", "counted").first(),
            pl.col("next_arrival_s", "hides_dwell").last(),
            "track",
            pl.col("length_m").round(),
            from_call=pl.col("call").first(),
            to_call=pl.col("call").last() + 1,
        )
    )
    keys = runs.select(PATH_KEY).unique(maintain_order=True).with_row_index("path")
    paths = build_paths(network, keys, settings)
    trains = numbered_trains(settings)
    fastest_s = [
        fastest_time_s(path, trains[path["train"]]) for path in paths.iter_rows(named=True)
    ]
    run_s = pl.col("next_arrival_s") - pl.col("departure_s")
    runs = runs.join(
        keys.with_columns(fastest_s=pl.Series(fastest_s, dtype=pl.Float64)),
        on=PATH_KEY,
        maintain_order="left",
    ).with_columns(
        published_s=run_s,
        driven=(pl.col("fastest_s") > 0) & (run_s * _GREATEST_SPEED_UP >= pl.col("fastest_s")),
    )
    return TrainRuns(conform(runs, RUNS), paths, settings, tuple(_findings(runs, paths, settings)))


def resize_trains(runs: TrainRuns, sizes: tuple[TrainSize, ...]) -> TrainRuns:
    """Return the runs with their trains scaled to the `sizes` that were fitted to meters.

    Each scaled train becomes a further row of `physics.stock`, and the paths of its line are
    pointed at it. Only the power that trains draw changes. Every run keeps its fastest time, on
    which the operating rules rest.
    """
    if not sizes:
        return runs
    trains = numbered_trains(runs.settings)
    stock = (*runs.settings.stock, *(size.apply(trains[size.train]) for size in sizes))
    # By line and old train number: the number of the scaled train. Other paths keep theirs.
    number_of = {(size.line, size.train): n for n, size in enumerate(sizes, len(trains))}
    numbers = [number_of.get(key, key[1]) for key in runs.paths.select("line", "train").rows()]
    message = "The train is a generic one, at the size that the meters show (physics.train)"
    findings = (
        replace(finding, message=message) if finding.code == "generic_train" else finding
        for finding in runs.findings
        if finding.code != "generic_size"
    )
    return TrainRuns(
        runs.runs,
        runs.paths.with_columns(train=pl.Series(numbers, dtype=pl.Int64)),
        runs.settings.model_copy(update={"stock": stock}),
        tuple(findings),
        sizes,
    )


def numbered_trains(settings: PhysicsSettings) -> tuple[Train, ...]:
    """Return all the trains by number: 0 is `physics.train`, and n is row n of `physics.stock`."""
    return (settings.train, *settings.stock)


def timetabled_run_times_s(runs: TrainRuns, times_s: Ints) -> Ints:
    """Return each run's time from departure to arrival, given the time of every event."""
    # Call c has two events: its arrival is number 2c, and its departure 2c + 1.
    departures = 2 * ints(runs.runs["from_call"]) + 1
    arrivals = 2 * ints(runs.runs["to_call"])
    return times_s[arrivals] - times_s[departures]


def credited_run_times_s(runs: TrainRuns, run_s: Ints) -> Ints:
    """Return the run times by which a saving is counted.

    They are `run_s`, except that a run published faster than the train can drive keeps its
    published time. Lengthening such a run would save energy that no real train draws.
    """
    too_fast = flags(runs.runs.select(IS_TOO_FAST).to_series())
    return np.where(too_fast, ints(runs.runs["published_s"]), run_s)


def moving_s(runs: TrainRuns, run_s: Ints) -> Ints:
    """Return for how long the train moves in each run: its time, less any dwell hidden in it.

    A dwell is hidden in a run if the feed gives the next stop one time for arrival and departure.
    It is taken as `hidden_dwell_s`, or less if the run would otherwise come too close to its
    fastest time. The runs lie along the last axis of `run_s`. A run that is not `driven`, because
    its length or time is an error in the feed, moves for 0 s.
    """
    shortest_s = np.ceil(runs.settings.hidden_dwell_margin * floats(runs.runs["fastest_s"]))
    longest_dwell_s = np.where(flags(runs.runs["hides_dwell"]), runs.settings.hidden_dwell_s, 0)
    hidden_s = np.clip(run_s - shortest_s.astype(np.int64), 0, longest_dwell_s)
    return np.where(flags(runs.runs["driven"]), run_s - hidden_s, 0)


def _add_train_and_load(
    network: Network, calls: pl.DataFrame, settings: PhysicsSettings
) -> pl.DataFrame:
    """Return the calls with their trip's `train` number, and `load_t`, its passengers' mass.

    The number is that of the row of `physics.stock` that names the route, or 0 for `physics.train`.
    """
    selector = RowSelector(network)
    train_of = {
        route: number
        for number, stock in enumerate(settings.stock, 1)
        for name in stock.routes
        for route in selector.routes(name, f"physics.stock, row {number}")
    }
    train = pl.col("route_id").replace_strict(train_of, default=0, return_dtype=pl.Int64)
    loads = trip_loads(calls.filter("first"), settings.loads, selector)
    return calls.with_columns(train=train).join(loads, on="trip", maintain_order="left")


def _train_findings(paths: pl.DataFrame, settings: PhysicsSettings) -> list[Finding]:
    """Return findings on which values of the trains in use are only the generic train's."""
    generic = Train().model_dump()
    findings = []
    for number in paths["train"].unique().sort():
        train = numbered_trains(settings)[number]
        if train.model_dump(exclude={"routes"}) == settings.train.model_dump() == generic:
            message = "The train is a generic 250 t metro train, not the operator's (physics.train)"
            findings.append(Finding("assumption", "generic_train", message))
        elif assumed := settings.assumed_values(train):
            setting = f"physics.stock, row {number}" if number else "physics.train"
            message = f"The train has a generic metro train's {', '.join(assumed)} ({setting})"
            findings.append(Finding("assumption", "partly_generic_train", message))
        if assumed_size_values(settings, train):
            message = (
                "kWh, money and CO2 are for a generic train, and may be out by a factor of three "
                "(--meters, meters.annual_kwh or physics.train)"
            )
            findings.append(Finding("assumption", "generic_size", message))
    return list(dict.fromkeys(findings))


def _findings(runs: pl.DataFrame, paths: pl.DataFrame, settings: PhysicsSettings) -> list[Finding]:
    """Return findings on what is assumed of trains and track, and on runs that are too fast."""
    findings = _train_findings(paths, settings)
    for column, code, message in (
        ("limits_kmh", "no_speed_limits", "No speed limits are known (physics.speed_limits)"),
        ("gradients_permille", "no_gradients", "The track is taken as level (physics.gradients)"),
    ):
        if not paths[column].list.len().sum():
            findings.append(Finding("assumption", code, message))
    if hiding := runs["hides_dwell"].sum():
        message = (
            f"{hiding:,} calls arrive and leave in the same second; up to "
            f"{settings.hidden_dwell_s} s of the run before is taken as their dwell"
        )
        findings.append(Finding("assumption", "hidden_dwell", message))
    if too_fast := len(runs.filter("driven", IS_TOO_FAST)):
        message = (
            f"{too_fast:,} of {len(runs):,} runs are published faster than the train can do, and "
            "are modelled with a stronger one. None of them is shortened, and easing them adds "
            "nothing to the saving to expect"
        )
        findings.append(Finding("warning", "runs_too_fast", message))
    if undriven := (~runs["driven"]).sum():
        message = (
            f"{undriven:,} runs have no length, or a time that no train could keep. They keep "
            "their run time and draw no traction"
        )
        findings.append(Finding("warning", "runs_not_driven", message))
    return findings
