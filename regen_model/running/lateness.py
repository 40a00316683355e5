"""How late each event is, when passengers set the dwell and trains hold each other up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.compiled import kernel
from regen_model.network.day import Day, event_times_s, published_shifts
from regen_model.network.railway import Network
from regen_model.rules.table import FIXED, Rules
from regen_model.running.habits import Happenings
from regen_model.tables import Flags, Floats, Ints, flags, ints, offsets

_HOLDING = ("headway", "clearance", "single_track", "turnaround", "through")
_TURNS = pl.col("family").is_in(["turnaround", "through"])


@dataclass(frozen=True)
class Separation:
    """The least times between any two trains."""

    headway_s: int = 90
    turnaround_s: int = 120


class Precedence(NamedTuple):
    """What a day's events wait for. Event e waits for those of `ahead` from `starts[e]`."""

    published_s: Ints
    order: Ints
    # By event: whether its trip begins with it, and whether it is a departure from a stop.
    begins: Flags
    leaves: Flags
    starts: Ints
    ahead: Ints
    least_s: Floats
    turns: Flags


class Running(NamedTuple):
    """By event: how late it is, and how much of the run to it was made up."""

    late_s: Floats
    made_up_s: Ints


def precedence_of(network: Network, day: Day, rules: Rules, limits: Separation) -> Precedence:
    """The rules between trains, and the same between those too far apart to need a rule."""
    standing_s = event_times_s(day.calls)
    published_s = standing_s + published_shifts(day)
    ruled = rules.windows.filter(
        pl.col("family").is_in(_HOLDING),
        pl.min_horizontal("from_event", "to_event") != FIXED,
        pl.col("low_s").is_not_null(),
        # From one trip to the next, only the time between arriving and leaving.
        ~_TURNS | (pl.col("from_event") % 2 < pl.col("to_event") % 2),
    )
    same_day = standing_s[ints(ruled["to_event"])] - standing_s[ints(ruled["from_event"])]
    leaving = pl.col("departure_s") - pl.col("departure_shift_s")
    following = (
        day.calls.filter(~pl.col("last"))
        .sort("track", leaving, "call")
        .select(
            from_event=2 * pl.col("call").shift().over("track") + 1,
            to_event=2 * pl.col("call") + 1,
            low_s=leaving.diff().over("track").clip(upper_bound=limits.headway_s),
            family=pl.lit("headway"),
        )
        .drop_nulls()
    )
    pairs = pl.concat(
        [
            ruled.filter(pl.col("gap_s") == pl.Series(same_day))[following.columns],
            following,
            _turns(network, day, limits.turnaround_s),
        ]
    )
    pairs = pairs.sort("to_event")
    order = np.argsort(published_s, kind="stable")
    first, stops = flags(day.calls["first"]), ~flags(day.calls["passing"] | day.calls["last"])
    return Precedence(
        published_s,
        order,
        np.repeat(first, 2),
        np.column_stack([np.zeros_like(first), stops | first]).ravel(),
        offsets(np.bincount(ints(pairs["to_event"]), minlength=len(order))),
        ints(pairs["from_event"]),
        ints(pairs["low_s"]).astype(np.float64),
        flags(pairs.select(_TURNS).to_series()),
    )


def _turns(network: Network, day: Day, least_s: int) -> pl.DataFrame:
    """From each last arrival to the next departure there, of the same block if it has one."""
    calls = day.calls.join(network.trips["trip", "block_id"], on="trip").with_columns(
        pl.col("block_id").fill_null("")
    )
    ends, starts = (
        calls.filter(end)
        .select(
            "station",
            "block_id",
            "call",
            time_s=pl.col(f"{side}_s") - pl.col(f"{side}_shift_s") + later_s,
        )
        .sort("time_s", "call")
        for end, side, later_s in (("last", "arrival", least_s), ("first", "departure", 0))
    )
    turns = ends.join_asof(
        starts, on="time_s", by=["station", "block_id"], strategy="forward", check_sortedness=False
    )
    return turns.select(
        from_event=2 * pl.col("call"),
        to_event=2 * pl.col("call_right") + 1,
        low_s=pl.lit(least_s, pl.Int64),
        family=pl.lit("turnaround"),
    ).drop_nulls()


def run_day(
    precedence: Precedence,
    shifts: Ints,
    happenings: Happenings,
    allowed_late_s: Floats | None = None,
) -> Running:
    """The day on which the timetable is the published one plus `shifts`.

    Trains keep their planned run times. But one that is later than `allowed_late_s` gives up the
    time that the timetable has added to its run.
    """
    never = np.full(len(shifts), np.inf)
    excess_s, waits = happenings.excess_s, happenings.waits
    precedence = precedence._replace(
        least_s=precedence.least_s - happenings.turn_spare_s * precedence.turns
    )
    if happenings.recorded:
        # No gap is asked for that the recorded trains did not keep.
        alone = precedence._replace(starts=0 * precedence.starts)
        times_s = precedence.published_s + _propagate(alone, 0 * shifts, excess_s, waits, never)[0]
        kept_s = np.repeat(times_s, np.diff(precedence.starts)) - times_s[precedence.ahead]
        precedence = precedence._replace(least_s=np.minimum(precedence.least_s, kept_s))
    allowed_s = never if allowed_late_s is None else allowed_late_s
    return Running(*_propagate(precedence, shifts, excess_s, waits, allowed_s))


@kernel
def _propagate(
    precedence: Precedence, shifts: Ints, excess_s: Floats, waits: bool, allowed_late_s: Floats
) -> tuple[Floats, Ints]:
    planned_s = precedence.published_s + shifts
    late_s, made_up_s = np.full(len(shifts), -np.inf), np.zeros(len(shifts), dtype=np.int64)
    for event in precedence.order:
        if precedence.begins[event]:
            late = excess_s[event] if event % 2 else 0.0
        else:
            late = late_s[event - 1] + excess_s[event]
            added_s = shifts[event] - shifts[event - 1]
            if event % 2:
                # Passengers take their time, whatever the timetable gives them.
                late -= added_s
            elif added_s > 0:
                made_up_s[event] = min(
                    added_s, max(late_s[event - 1] - allowed_late_s[event - 1], 0)
                )
                late -= made_up_s[event]
        if waits and precedence.leaves[event]:
            late = max(late, 0.0)
        for wait in range(precedence.starts[event], precedence.starts[event + 1]):
            ahead = precedence.ahead[wait]
            clear_s = planned_s[ahead] + late_s[ahead] + precedence.least_s[wait]
            late = max(late, clear_s - planned_s[event])
        late_s[event] = late if np.isfinite(late) else 0.0
    return late_s, made_up_s
