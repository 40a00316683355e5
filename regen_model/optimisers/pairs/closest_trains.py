"""The paper's Definitions 1 to 3: pair each train with its closest on the opposite platform."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.errors import InputError
from regen_model.network.day import Day, event_times_s
from regen_model.network.duplicate_trips import IS_FIRST_LISTING
from regen_model.network.name_lookup import unknown_name_error
from regen_model.network.railway import OPPOSITE_PLATFORMS, Network
from regen_model.runtime.tables import Schema, conform, flags, ints
from regen_model.settings.network import PairSettings
from regen_model.train.runs import TrainRuns, moving_s, timetabled_run_times_s

# The paper's suitable train pairs (SPSTPs). A partner to the right dwells later, so the train
# itself is the one that leaves. With a partner to the left, it is the one that arrives.
PAIRS: Schema = {
    "side": pl.String,
    "leaving_call": pl.Int64,
    "arriving_call": pl.Int64,
    # From the one train's departure until the other stops, which is before any hidden dwell.
    "gap_s": pl.Int64,
    # Twice the time between the middles of the two dwells.
    "double_midpoint_gap_s": pl.Int64,
}


@dataclass(frozen=True)
class Pairs:
    """The pairs of trains, and the platforms on which they were sought."""

    # PAIRS, each meeting once.
    pairs: pl.DataFrame
    # OPPOSITE_PLATFORMS: the platforms that face each other. The paper calls this set Omega.
    omega: pl.DataFrame


def find_pairs(network: Network, day: Day, runs: TrainRuns, settings: PairSettings) -> Pairs:
    """Return the pairs in which one train accelerates, the other brakes, and either may move."""
    calls = _with_true_arrivals(day, runs)
    opposite_platforms = (
        _listed_opposite_platforms(network, settings)
        if settings.opposite_platforms
        else network.opposite
    )
    # Only trains that stop are paired, and one that the feed lists twice counts once.
    pairs = closest_trains(
        calls.filter(~pl.col("passing") & IS_FIRST_LISTING), opposite_platforms, settings.radius_s
    )

    leaving, arriving = calls[pairs["leaving_call"]], calls[pairs["arriving_call"]]
    pairs = pairs.with_columns(gap_s=arriving["arrival_s"] - leaving["departure_s"]).filter(
        ~leaving["last"] & ~arriving["first"] & (leaving["movable"] | arriving["movable"]),
        leaving["trip"] != arriving["trip"],
    )
    return Pairs(conform(pairs, PAIRS), opposite_platforms)


def _with_true_arrivals(day: Day, runs: TrainRuns) -> pl.DataFrame:
    """Return the day's calls, with `arrival_s` as the time at which the train comes to a stop.

    Many feeds give a call one time for both arrival and departure. The dwell is then hidden in the
    run before it, and the train stops that much earlier than published.
    """
    run_s = timetabled_run_times_s(runs, event_times_s(day.calls))
    hidden_dwell_s = np.zeros(len(day.calls), dtype=np.int64)
    driven = flags(runs.runs["driven"])
    hidden_dwell_s[ints(runs.runs["to_call"])] = np.where(driven, run_s - moving_s(runs, run_s), 0)
    return day.calls.with_columns(arrival_s=pl.col("arrival_s") - pl.Series(hidden_dwell_s))


def closest_trains(
    calls: pl.DataFrame, opposite_platforms: pl.DataFrame, radius_s: int
) -> pl.DataFrame:
    """Return pairs of a `leaving_call` and an `arriving_call` on opposite platforms.

    Each call is paired with the one whose dwell's middle is nearest in time to its own, within
    `radius_s`. `side` is the paper's term: "right" if the partner's middle is later or the same,
    and "left" if earlier. A tie goes to the right, and then to the lowest call number. Middles are
    doubled, to keep them whole seconds, and so is `double_midpoint_gap_s`.
    """
    calls = calls.select("call", "platform", middle=pl.col("arrival_s") + pl.col("departure_s"))
    seekers = calls.join(opposite_platforms, on="platform").sort("middle")
    partners = (
        calls.group_by(opposite_platform="platform", middle="middle")
        .agg(partner=pl.col("call").min())
        .with_columns(partner_middle="middle")
        .sort("middle")
    )

    def nearest(side: str) -> pl.DataFrame:
        """Return each call with its nearest partner: later or level if "right", else earlier."""
        return seekers.join_asof(
            partners,
            on="middle",
            by="opposite_platform",
            strategy="forward" if side == "right" else "backward",
            allow_exact_matches=side == "right",
            tolerance=2 * radius_s,
            check_sortedness=False,
        ).with_columns(side=pl.lit(side))

    right = pl.col("side") == "right"
    return (
        pl.concat([nearest("right"), nearest("left")])
        .drop_nulls("partner")
        .with_columns(
            double_midpoint_gap_s=(pl.col("partner_middle") - pl.col("middle")).abs(),
            leaving_call=pl.when(right).then("call").otherwise("partner"),
            arriving_call=pl.when(right).then("partner").otherwise("call"),
        )
        # Keep each call's nearer side, and then each pair once, as both trains may find it.
        .sort("double_midpoint_gap_s", ~right)
        .unique(["call", "opposite_platform"], keep="first")
        .sort("leaving_call", "arriving_call", ~right)
        .unique(["leaving_call", "arriving_call"], keep="first", maintain_order=True)
        .select("side", "leaving_call", "arriving_call", "double_midpoint_gap_s")
    )


def _listed_opposite_platforms(network: Network, settings: PairSettings) -> pl.DataFrame:
    """Return the pairs of opposite platforms that the settings list, each both ways round."""
    platforms = dict(network.calls.group_by("stop_id").agg(pl.col("platform").unique()).iter_rows())
    opposite_platforms = set()
    for number, row in enumerate(settings.opposite_platforms, 1):
        setting = f"pairs.opposite_platforms, row {number}"
        for stop in (row.stop, row.opposite_stop):
            if stop not in platforms:
                raise unknown_name_error(setting, "rail stop", stop, platforms)
        facing = {
            (platform, other)
            for platform in platforms[row.stop]
            for other in platforms[row.opposite_stop]
            if platform != other
        }
        if not facing:
            raise InputError(f"{setting}: stop {row.stop!r} has trains in one direction only")
        opposite_platforms |= facing | {(other, platform) for platform, other in facing}
    return pl.DataFrame(sorted(opposite_platforms), schema=dict(OPPOSITE_PLATFORMS), orient="row")
