"""Each run's energy at every time that the rules let it take."""

from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.rules.table import Rules, run_change_limits_s
from regen_model.runtime.tables import Floats, Ints, floats, ints, offsets
from regen_model.train.profiles import drive_profiles, profile_energy_kj
from regen_model.train.runs import (
    TrainRuns,
    credited_run_times_s,
    moving_s,
    numbered_trains,
    timetabled_run_times_s,
)


class RunOptions(NamedTuple):
    """Each kind of run with each whole-second change of its run time that the rules allow."""

    # By run: its kind. By kind: its first option.
    kind: Ints
    starts: Ints
    # By option, the fastest of a kind first. The runs' table has a column `change_s`.
    runs: TrainRuns
    run_s: Ints


def list_run_options(day: Day, runs: TrainRuns, rules: Rules | None) -> RunOptions:
    """Group the runs that are driven alike and may change alike, and list each group's options.

    A group is a `kind`, and an option is one whole-second run time that its runs may take. Without
    rules, a run's only option is its present time.
    """
    least_s = most_s = np.zeros(len(runs.runs), dtype=np.int64)
    if rules:
        least_s, most_s = run_change_limits_s(rules, ints(runs.runs["to_call"]))
    table = runs.runs.with_columns(
        run_s=timetabled_run_times_s(runs, event_times_s(day.calls)), least_s=least_s, most_s=most_s
    )
    alike = ["path", "hides_dwell", "driven", "published_s", "run_s", "least_s", "most_s"]
    kinds = table.unique(alike, keep="first", maintain_order=True).with_row_index("kind")
    table = table.join(kinds.select(*alike, "kind"), on=alike, maintain_order="left")
    options = kinds.with_columns(change_s=pl.int_ranges("least_s", pl.col("most_s") + 1))
    options = options.explode("change_s")
    return RunOptions(
        kind=ints(table["kind"]),
        starts=offsets(ints(kinds["most_s"] - kinds["least_s"] + 1)),
        runs=TrainRuns(options, runs.paths, runs.settings, ()),
        run_s=ints(options["run_s"] + options["change_s"]),
    )


class RunEnergy(NamedTuple):
    """The energy of each option, which is one kind of run with one change of its run time.

    Runs that are driven alike and may change alike are of one kind, and are simulated once.
    """

    # By run: its kind. By kind: its first option.
    kind: Ints
    starts: Ints
    # By option. `offered_kj` is the braking energy that the train can return to the supply.
    change_s: Ints
    line: Ints
    traction_kj: Floats
    offered_kj: Floats


def run_energy(day: Day, runs: TrainRuns, rules: Rules, ease_impossible: bool) -> RunEnergy:
    """Return the traction and braking energy of the runs at every whole-second time allowed.

    Unless `ease_impossible`, a run that is published faster than the train can drive keeps its
    published energy, so that lengthening it saves nothing.
    """
    options = list_run_options(day, runs, rules)
    run_s = options.run_s if ease_impossible else credited_run_times_s(options.runs, options.run_s)
    profiles, profile = drive_profiles(options.runs, moving_s(options.runs, run_s))
    return RunEnergy(
        options.kind,
        options.starts,
        ints(options.runs.runs["change_s"]),
        ints(runs.paths["line"])[ints(options.runs.runs["path"])],
        profile_energy_kj(profiles)[profile],
        profile_energy_kj(profiles, -1)[profile],
    )


def auxiliary_kw(runs: TrainRuns) -> Floats:
    """Return for each run the power of its train's auxiliaries, until it leaves on the next run.

    A run that only repeats another's listing gets 0, so that no train counts twice.

    Such a run is not `counted`: the feed lists the same train under two trips.
    """
    by_train = np.array([train.auxiliary_kw for train in numbered_trains(runs.settings)])
    return np.asarray(
        by_train[ints(runs.paths["train"])[ints(runs.runs["path"])]] * floats(runs.runs["counted"])
    )
