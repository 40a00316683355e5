"""The table of rules that the optimisers read, and the questions that they ask of it."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.day import Day
from regen_model.runtime.tables import Flags, Ints, Schema, ints

# Stands for any event that cannot move; its shift is always zero.
FIXED = -1

# A row says low_s <= gap_s + shift[to_event] - shift[from_event] <= high_s. Null is no limit.
WINDOWS: Schema = {
    "family": pl.String,
    "from_event": pl.Int64,
    "to_event": pl.Int64,
    "gap_s": pl.Int64,
    "low_s": pl.Int64,
    "high_s": pl.Int64,
}

# The only changes allowed to the run that ends in `to_event`. Zero is always among them. A run
# with no rows here may take any time within its window.
RUN_CHOICES: Schema = {"to_event": pl.Int64, "change_s": pl.Int64}

# Movable trips with the same `pattern` number must change their runs and dwells alike. Those with
# the same `series` number share a pattern and also shift together, as their `interval` windows say.
GROUPS: Schema = {"trip": pl.Int64, "pattern": pl.Int64, "series": pl.Int64}

# Stands for a window's missing limit where a number is needed.
NO_LIMIT_S = 10**6


@dataclass(frozen=True)
class AssumedPlaces:
    """The names of the stretches, stops and stations whose rules were inferred."""

    single_track: tuple[str, ...] = ()
    shared_platforms: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rules:
    """Windows on a day's events, all of which hold when nothing is shifted.

    Each event of a movable trip has one `shift` row from FIXED, each of its calls a `dwell` row
    and each pair of successive calls a `run` row. Events of other trips appear as FIXED.
    """

    windows: pl.DataFrame
    findings: tuple[Finding, ...] = ()
    # The services of all the rail trips that some window involves, including fixed trips.
    services: tuple[str, ...] = ()
    assumed: AssumedPlaces = AssumedPlaces()
    run_choices: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema=dict(RUN_CHOICES))
    )
    groups: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=dict(GROUPS)))


def shift_difference_limits(windows: pl.DataFrame) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the windows as limits on shifts: arrays of from_event, to_event, low and high.

    Each window holds if low <= shift[to_event] - shift[from_event] <= high.

    A window limits the time between two events, which is `gap_s` before any shift. Taking that from
    its limits leaves limits on the change. A missing limit becomes NO_LIMIT_S, or minus that.
    """
    return (
        ints(windows["from_event"]),
        ints(windows["to_event"]),
        ints((windows["low_s"] - windows["gap_s"]).fill_null(-NO_LIMIT_S)),
        ints((windows["high_s"] - windows["gap_s"]).fill_null(NO_LIMIT_S)),
    )


def run_change_limits_s(rules: Rules, to_calls: Ints) -> tuple[Ints, Ints]:
    """Return the least and the greatest change allowed to the runs that end at these calls."""
    # A call's arrival is event 2 * call.
    ends = pl.DataFrame({"to_event": 2 * to_calls})
    windows = rules.windows.filter(pl.col("family") == "run")
    windows = ends.join(windows, on="to_event", how="left", maintain_order="left").fill_null(0)
    _, _, low_s, high_s = shift_difference_limits(windows)
    return low_s, high_s


def broken_windows(windows: pl.DataFrame, shifts: Ints) -> Flags:
    """Return whether each window is broken by the shifts, which are one for each event.

    A window is the range allowed for the time between two events. FIXED stands in it for an event
    that cannot move.
    """
    source, target, low, high = shift_difference_limits(windows)
    with_fixed = np.append(shifts, 0)  # FIXED is -1, so it picks this zero.
    difference = with_fixed[target] - with_fixed[source]
    return np.asarray((difference < low) | (difference > high))


def run_and_dwell_ends(day: Day, trips: pl.DataFrame) -> Ints:
    """Return the numbers of the events that end a run or an intermediate dwell of these trips.

    A call's arrival is event 2 * call, and its departure the next.
    """
    calls = day.calls.join(trips, on="trip", how="semi").filter(~pl.col("first"))
    arrivals = 2 * calls["call"]
    departures = 2 * calls.filter(~pl.col("last"))["call"] + 1
    return ints(pl.concat([arrivals, departures]))


def restricted_run_and_dwell_ends(day: Day, rules: Rules) -> Ints:
    """Return the events that end a run or dwell which is restricted by more than its window.

    A window only gives a least and a greatest time. Beyond that, a run in `rules.run_choices` may
    take only certain times, and the trips of a group in `rules.groups` must change their runs and
    dwells alike.
    """
    return np.union1d(run_and_dwell_ends(day, rules.groups), ints(rules.run_choices["to_event"]))


def shift_table(shifts: Ints) -> pl.DataFrame:
    """Return an optimiser's shifts as a table of `event` and `shift_s`, a row for each event."""
    return pl.DataFrame({"event": np.arange(len(shifts)), "shift_s": shifts})
