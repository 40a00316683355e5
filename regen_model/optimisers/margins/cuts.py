"""The dwells that could be cut, in groups of like trips, and what cutting them would save."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.network.day import Day
from regen_model.optimisers.run_energy import auxiliary_kw, run_energy
from regen_model.rules.table import Rules
from regen_model.runtime.tables import Flags, Floats, Ints, ints
from regen_model.train.runs import TrainRuns

NO_CUT = -1


class Cuts(NamedTuple):
    """A cut is the time taken from one dwell of every trip in a group."""

    # By call: its cut, or NO_CUT.
    of_call: Ints
    # By cut: its group, and the most that the rules allow.
    group: Ints
    most_s: Ints
    # By group: its runs can only use multiples of this much time.
    step_s: Ints
    # By group: what its runs save with the first second that they get, with the next, and so on.
    gains_kj: list[Floats]


def list_cuts(day: Day, runs: TrainRuns, rules: Rules, has_spare: Flags, often_late: Flags) -> Cuts:
    """Return the dwells that could be shortened, in groups of like trips, and what that saves.

    Both flags are by call. Only a call that `has_spare` dwell can be cut. Trips whose calls are
    marked `often_late` get groups of their own.
    """
    calls = day.calls.with_columns(has_spare=has_spare, often_late=often_late)
    calls = _with_groups(_with_most_s(calls, rules), rules).filter(pl.col("most_s") > 0)
    # Number the groups and the cuts from 0. A cut is one position along the trips of one group.
    calls = calls.with_columns(
        group=pl.col("group").rank("dense").cast(pl.Int64) - 1,
        cut=pl.struct("group", "position").rank("dense").cast(pl.Int64) - 1,
    )
    of_call = np.full(len(day.calls), NO_CUT)
    of_call[ints(calls["call"])] = ints(calls["cut"])
    cuts = calls.unique("cut").sort("cut")
    group, most_s = ints(cuts["group"]), ints(cuts["most_s"])
    if cuts.is_empty():
        return Cuts(of_call, group, most_s, np.zeros(0, dtype=np.int64), [])
    trips = calls["trip", "group"].unique(maintain_order=True)
    gains_kj = _gains_kj(day, runs, rules, trips, np.bincount(group, most_s).astype(np.int64))
    return Cuts(of_call, group, most_s, _steps_s(runs, rules, trips), gains_kj)


def _with_most_s(calls: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Return the calls with `most_s`, the dwell that may be cut, and `position` in the trip.

    `most_s` is 0 at a trip's first and last call, and wherever `has_spare` is false.
    """
    # A dwell's windows end in a departure, which is event 2 * call + 1. The dwell may shrink from
    # its present length, `gap_s`, to the highest of their `low_s`.
    allowed = (
        rules.windows.filter(pl.col("family").is_in(["dwell", "pattern"]))
        .filter(pl.col("to_event") % 2 == 1)
        .group_by(call=pl.col("to_event") // 2)
        .agg(most_s=(pl.col("gap_s") - pl.col("low_s")).min())
    )
    most_s = pl.when("has_spare", ~pl.col("first"), ~pl.col("last")).then("most_s")
    return calls.join(allowed, on="call", how="left", maintain_order="left").with_columns(
        most_s=most_s.fill_null(0), position=pl.int_range(pl.len()).over("trip")
    )


def _with_groups(calls: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Return the calls with a `group` of like trips, and `most_s` made alike within each group.

    `most_s` is how much of the dwell may be cut. Trips that must keep one pattern form a group, and
    get their least `most_s` at each position. Others form one if they have the same route and
    platforms, and are alike in whether they often run late. They get the median of the values above
    0, and a 0 stays 0.
    """
    alike = ["route_id", "platform", "often_late"]
    # A group is named by the number of its first trip.
    first_trip = pl.col("trip").first()
    trips = (
        calls.group_by("trip", maintain_order=True)
        .agg(alike)
        .join(rules.groups["trip", "pattern"], on="trip", how="left", maintain_order="left")
        .select(
            "trip",
            keeps_pattern=pl.col("pattern").is_not_null(),
            group=pl.when(pl.col("pattern").is_null())
            .then(first_trip.over("pattern", *alike))
            .otherwise(first_trip.over("pattern")),
        )
    )
    calls = calls.join(trips, on="trip", maintain_order="left")
    most_s = pl.col("most_s")
    # A free trip that allows less than its group's cut is still held to its own rules.
    median_s = pl.when(most_s > 0).then(
        most_s.filter(most_s > 0).median().over("group", "position")
    )
    least_s = most_s.min().over("group", "position")
    return calls.with_columns(
        most_s=pl.when("keeps_pattern")
        .then(least_s)
        .otherwise(median_s)
        .fill_null(0)
        .cast(pl.Int64)
    )


def _steps_s(runs: TrainRuns, rules: Rules, trips: pl.DataFrame) -> Ints:
    """Return for each group the greatest common divisor of the changes that its runs may make.

    A group's runs can only use time in multiples of this. `trips` gives each trip's `group`.
    """
    changeable = rules.windows.filter(pl.col("low_s") < pl.col("high_s"), family="run")
    # A run's window ends in its arrival, which is event 2 * call. A run with no list of allowed
    # changes can use any whole second, so it counts as 1.
    groups = (
        runs.runs.select("trip", to_event=2 * pl.col("to_call"))
        .join(changeable, on="to_event", how="semi")
        .join(rules.run_choices, on="to_event", how="left")
        .join(trips, on="trip", how="right")
        .group_by("group")
        .agg(pl.col("change_s").fill_null(1).unique())
        .sort("group")
    )
    return np.array([max(math.gcd(*changes), 1) for changes in groups["change_s"]])


def _gains_kj(
    day: Day, runs: TrainRuns, rules: Rules, trips: pl.DataFrame, totals_s: Ints
) -> list[Floats]:
    """Return an array for each group of trips: the saving from each further second of dwell cut.

    A trip gives each second to the run where it saves most, so later seconds save less. A second
    that no run can use still shortens the trip, which saves its auxiliaries. `trips` gives each
    trip's `group`, and `totals_s` the length of each array.
    """
    energy = run_energy(day, runs, rules, False)
    # By kind of run: the traction that each further second saves, from its quickest time on.
    savings_kj = [
        -np.diff(energy.traction_kj[first:end]) for first, end in pairwise(energy.starts.tolist())
    ]
    journeys = rules.windows.filter(family="journey").select(
        call=pl.col("to_event") // 2, longer_s=pl.col("high_s") - pl.col("gap_s")
    )
    allowances = day.calls.join(journeys, on="call").select("trip", "longer_s")
    # Trips of a group with the same kinds of run, allowance and auxiliaries are worked out once.
    alike = (
        runs.runs.with_columns(kind=energy.kind, idle_kw=auxiliary_kw(runs))
        .group_by("trip", maintain_order=True)
        .agg("kind", pl.col("idle_kw").first())
        .join(allowances, on="trip", maintain_order="left")
        .join(trips, on="trip", maintain_order="left")
        .group_by("group", "kind", "longer_s", "idle_kw", maintain_order=True)
        .len()
    )
    gains_kj = [np.zeros(total_s) for total_s in totals_s]
    for group, kinds, longer_s, idle_kw, count in alike.iter_rows():
        # Savings count from the quickest times that the rules allow. The runs get the first of
        # those seconds without any cut: up to their present times, and the journey's allowance.
        uncut_s = longer_s - int(energy.change_s[energy.starts[kinds]].sum())
        best_first_kj = np.sort(np.concatenate([savings_kj[kind] for kind in kinds]))[::-1]
        padded_kj = np.append(best_first_kj[uncut_s:], np.zeros(totals_s[group]))
        gains_kj[group] += count * np.maximum(padded_kj[: totals_s[group]], idle_kw)
    return gains_kj
