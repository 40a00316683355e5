"""Margins, written into the rules table as narrower windows."""

from dataclasses import replace

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.shifted_copies import hold_calls
from regen_model.rules.table import FIXED, WINDOWS, Rules, shift_difference_limits
from regen_model.runtime.tables import Flags, Ints, conform, flags, ints

_BETWEEN_TRAINS = ("headway", "clearance", "single_track", "turnaround")


def with_precedences(rules: Rules, day: Day, precedences: pl.DataFrame, buffer_s: int) -> Rules:
    """Return the rules with a window for each gap between trains that may need a buffer.

    Some of the delay model's `precedences` have no rule, as no shifts can close their gap entirely.
    They get a window here if shifts can leave them less than `buffer_s` to spare.

    A precedence says that one event must come at least `least_s` after another. A buffer is time to
    spare above that least gap.
    """
    times_s = event_times_s(day.calls)
    # Each call has two events. Rules name those that cannot move as FIXED.
    events = np.where(flags(day.calls["movable"]).repeat(2), np.arange(len(times_s)), FIXED)
    source, target = ints(precedences["from_event"]), ints(precedences["to_event"])
    _, _, earliest_s, latest_s = shift_difference_limits(rules.windows.filter(family="shift"))
    # A gap closes most if its first event moves latest and its second earliest.
    most_closing_s = int(latest_s.max(initial=0) - earliest_s.min(initial=0))
    closable = precedences.select(
        "family",
        from_event=events[source],
        to_event=events[target],
        gap_s=times_s[target] - times_s[source],
        low_s="least_s",
        high_s=None,
    ).filter(
        pl.col("family").is_in(_BETWEEN_TRAINS),
        pl.col("from_event") != pl.col("to_event"),
        (pl.col("gap_s") - pl.col("low_s")).is_between(0, most_closing_s + buffer_s, "left"),
    )
    new = conform(closable, WINDOWS).join(
        rules.windows, ["family", "from_event", "to_event"], how="anti", maintain_order="left"
    )
    return replace(rules, windows=pl.concat([rules.windows, new]))


def journey_allowance_s(day: Day, rules: Rules) -> Ints:
    """Return by call how much longer its trip may become."""
    journeys = rules.windows.filter(family="journey")
    trips = ints(day.calls["trip"])
    by_trip_s = np.zeros(trips.max() + 1, dtype=np.int64)
    # `to_event // 2` is the journey's last call. `gap_s` is its time now, and `high_s` its limit.
    by_trip_s[trips[ints(journeys["to_event"]) // 2]] = ints(journeys["high_s"] - journeys["gap_s"])
    return by_trip_s[trips]


def with_margins(rules: Rules, cut_s: Ints, buffer_s: Ints, held: Flags) -> Rules:
    """Return the rules with three more limits, each given by call.

    A dwell is shortened by `cut_s` at most. A gap between trains keeps as much of its time to spare
    as `buffer_s`. A call that is `held` does not move.
    """
    # The calls at each window's two ends. Call c has the events 2c (arrival) and 2c + 1
    # (departure).
    source, target = (ints(rules.windows[name]) // 2 for name in ("from_event", "to_event"))
    # An event that is FIXED has the call -1, which is given no limit of its own.
    buffer_s = np.append(buffer_s, 0)
    windows = rules.windows.with_columns(
        cut_s=np.append(cut_s, 0)[target],
        buffer_s=np.maximum(buffer_s[source], buffer_s[target]),
    )
    # `gap_s` is a window's present length, and `low_s` the least that is allowed.
    family, gap_s, low_s = pl.col("family"), pl.col("gap_s"), pl.col("low_s")
    # A through train's dwell runs from one trip's arrival to the next one's departure. It stays.
    ends_in_departure = (pl.col("to_event") != FIXED) & (pl.col("to_event") % 2 == 1)
    is_through_dwell = (family == "through") & ((pl.col("from_event") % 2 == 0) | ends_in_departure)
    windows = windows.with_columns(
        low_s=pl.when(is_through_dwell)
        .then(gap_s)
        .when(family == "dwell")
        .then(pl.max_horizontal(low_s, gap_s - pl.col("cut_s")))
        .when(family.is_in(_BETWEEN_TRAINS), low_s.is_not_null())
        .then(pl.min_horizontal(gap_s, low_s + pl.col("buffer_s")))
        .otherwise(low_s),
    )
    return hold_calls(replace(rules, windows=windows[rules.windows.columns]), held)
