"""Which events must wait for which others, when trains are late."""

import polars as pl

from regen_model.network.day import Day, event_times_s, shifts_to_published
from regen_model.network.railway import Network
from regen_model.rules.table import FIXED, Rules
from regen_model.runtime.tables import Schema, conform, ints
from regen_model.settings.rules import RuleSettings

# `to_event` comes at least `least_s` after `from_event`. Sorted by `to_event`.
PRECEDENCES: Schema = {
    "from_event": pl.Int64,
    "to_event": pl.Int64,
    "family": pl.String,
    "published_s": pl.Int64,
    "least_s": pl.Int64,
}

# The rule families by which one train holds up another.
HOLDING_FAMILIES = ("headway", "clearance", "single_track", "turnaround", "through")

_COLUMNS = ("from_event", "to_event", "family", "least_s")


def list_precedences(
    network: Network, day: Day, rules: Rules, settings: RuleSettings
) -> pl.DataFrame:
    """Return the day's precedences: pairs of events where one must wait `least_s` after the other.

    An event is an arrival or a departure, and these pairs are how a late train holds up another.
    Most come from the rules table. That leaves out trains that are too far apart for any shift to
    matter. A delay can be larger than a shift, so successive trains on a track and every
    turn-around are added.
    """
    published_s = event_times_s(day.calls) + shifts_to_published(day)
    pairs = pl.concat(
        [
            _rule_precedences(day, rules),
            _headway_precedences(day, settings.min_headway_s),
            _turnaround_precedences(network, day, settings.min_turnaround_s),
        ]
    )
    gaps_s = published_s[ints(pairs["to_event"])] - published_s[ints(pairs["from_event"])]
    pairs = (
        pairs.with_columns(published_s=gaps_s)
        .filter(pl.col("published_s") >= 0)
        .group_by("to_event", "from_event", "family")
        .agg(pl.col("published_s", "least_s").max())
    )
    return conform(pairs.sort("to_event", "published_s", "from_event", "family"), PRECEDENCES)


def _rule_precedences(day: Day, rules: Rules) -> pl.DataFrame:
    """Return a precedence for each rule by which one of the day's trains can hold up another.

    A precedence says that `to_event` comes at least `least_s` after `from_event`. Arrivals have
    even event numbers, and departures odd ones. FIXED stands for any event that cannot move, so a
    rule with it does not say which train is meant, and is left out.
    """
    within_one_train = pl.col("family").is_in(["turnaround", "through"])
    arrival_to_departure = (pl.col("from_event") % 2 == 0) & (pl.col("to_event") % 2 == 1)
    windows = rules.windows.filter(
        pl.col("family").is_in(HOLDING_FAMILIES),
        pl.min_horizontal("from_event", "to_event") != FIXED,
        pl.col("low_s").is_not_null(),
        ~within_one_train | arrival_to_departure,
    )
    times_s = event_times_s(day.calls)
    on_this_day_s = times_s[ints(windows["to_event"])] - times_s[ints(windows["from_event"])]
    # A rule with any other gap joins a trip to one of the day before or after, and is left out.
    windows = windows.filter(pl.col("gap_s") == pl.Series(on_this_day_s))
    return windows.rename({"low_s": "least_s"}).select(_COLUMNS)


def _headway_precedences(day: Day, headway_s: int) -> pl.DataFrame:
    """Return a row that makes each departure wait for the one before it on the same track.

    It must wait for the least headway, or for the published gap if that is shorter. The departure
    of call c is event 2c + 1.
    """
    leaves_s = pl.col("departure_s") - pl.col("departure_shift_s")
    return (
        day.calls.filter(~pl.col("last"))
        .sort("track", leaves_s, "call")
        .select(
            from_event=2 * pl.col("call").shift().over("track") + 1,
            to_event=2 * pl.col("call") + 1,
            family=pl.lit("headway"),
            least_s=leaves_s.diff().over("track").clip(upper_bound=headway_s),
        )
        .drop_nulls()
    )


def _turnaround_precedences(network: Network, day: Day, least_s: int) -> pl.DataFrame:
    """Return rows that make a trip's first departure wait for the arrival of its likely train.

    Each last arrival is paired with the first trip to start from that station at least `least_s`
    later, as published. The two must have the same `block_id`, or both have none. Call c's arrival
    is event 2c, and its departure 2c + 1.
    """
    calls = day.calls.join(network.trips["trip", "block_id"], on="trip").with_columns(
        pl.col("block_id").fill_null("")
    )
    ready_s = pl.col("arrival_s") - pl.col("arrival_shift_s") + least_s
    leaves_s = pl.col("departure_s") - pl.col("departure_shift_s")

    def in_time_order(flag: str, time_s: pl.Expr) -> pl.DataFrame:
        """Return the calls whose column `flag` is true, sorted by `time_s`."""
        chosen = calls.filter(flag).select("station", "block_id", "call", time_s=time_s)
        return chosen.sort("time_s", "call")

    ends, starts = in_time_order("last", ready_s), in_time_order("first", leaves_s)
    turns = ends.join_asof(
        starts, on="time_s", by=["station", "block_id"], strategy="forward", check_sortedness=False
    )
    return turns.select(
        from_event=2 * pl.col("call"),
        to_event=2 * pl.col("call_right") + 1,
        family=pl.lit("turnaround"),
        least_s=pl.lit(least_s, pl.Int64),
    ).drop_nulls()
