"""The rule between two successive trips of one train."""

import polars as pl

from regen_model.network.assumptions import LINKED_TRIP_WITHIN_S
from regen_model.rules.context import DWELL_S, GAP_S, RuleContext, call_events, make_windows

_END_COLUMNS = ("block_id", "station", "min_turnaround_s", "dwell_s", "start_s", "linked")


def next_trips_in_block(calls: pl.DataFrame) -> pl.DataFrame:
    """Return each `trip` with the `next_trip` of its block and service.

    A trip is left out unless that next trip starts at the station where it ends.
    """
    block = ("block_id", "service_id")
    trips = (
        calls.filter("first")
        .select("trip", *block, "station", "departure_s")
        .with_columns(end_station=calls.filter("last")["station"])
        .drop_nulls("block_id")
        .sort("departure_s", "trip")
    )
    following = pl.col("trip", "station", "departure_s").shift(-1).over(block).name.prefix("next_")
    return (
        trips.with_columns(following)
        .filter(pl.col("next_station") == pl.col("end_station"))
        .filter(pl.col("next_departure_s") > pl.col("departure_s"))
        .select("trip", "next_trip")
    )


def unpaired_trip_ends(
    context: RuleContext, links: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the last arrivals and first departures for which the operator lists no turn-around.

    `links` has each `trip` and `to_trip` that are listed as worked by one train. A link is
    `by_operator` if it comes from `rules.turnarounds`, and not from the feed.
    """
    arrivals, departures = _trip_ends(context)
    by_operator = links.filter("by_operator")
    return (
        arrivals.join(by_operator, on="trip", how="anti"),
        departures.join(by_operator, left_on="trip", right_on="to_trip", how="anti"),
    )


def turnaround_windows(context: RuleContext, links: pl.DataFrame) -> pl.DataFrame:
    """Keep min_turnaround_s from a train's last arrival to its next trip's first departure.

    Two trips may be one train if they are in one block, if `links` lists them as one, or if one
    ends at the station where the other starts. In each pair, the second trip's columns start with
    `to_`, and `offset_s` is the time between the starts of the two service days.

    This is the paper's constraint (34). The paper measures from last departure to first arrival, so
    that gap keeps the same least time too, unless it is negative as published. Two trips that give
    the same times for their common call go on doing so.
    """
    arrivals, departures = _trip_ends(context)
    # A departure later than this after an arrival cannot be shifted too close to it.
    search_ahead_s = pl.col("dwell_s") + pl.lit(departures["dwell_s"].max())
    search_ahead_s += context.largest_limit("min_turnaround_s") + context.max_closing_s
    # The search goes back to the arriving trip's own start, as a block's trips may overlap.
    in_blocks = context.nearby.pairs(
        arrivals, departures, ["block_id"], (pl.col("start_s") - pl.col("time_s"), search_ahead_s)
    ).join(links.filter("by_operator"), on=["trip", "to_trip"], how="anti")
    # Keep every pair at a terminal that could be one train, which includes first in, first out.
    inferred = context.nearby.pairs(
        *unpaired_trip_ends(context, links), ["station"], (pl.lit(0), search_ahead_s)
    ).filter(~(pl.col("linked") & pl.col("to_linked")))
    listed = context.nearby.pairs(
        arrivals.join(
            links.select("trip", "min_s", "max_s", "portion", next_trip="to_trip"), on="trip"
        ),
        departures.with_columns(next_trip="trip"),
        ["next_trip"],
        (pl.lit(LINKED_TRIP_WITHIN_S[0]), pl.lit(LINKED_TRIP_WITHIN_S[1])),
    ).filter(~pl.col("portion") | (GAP_S >= 0))
    # A trip can follow itself only on a later day.
    pairs = pl.concat([in_blocks, inferred, listed], how="diagonal").filter(
        (pl.col("trip") != pl.col("to_trip")) | (pl.col("offset_s") > 0)
    )
    min_s = pl.coalesce("min_s", pl.max_horizontal("min_turnaround_s", "to_min_turnaround_s"))
    return pl.concat(
        [
            make_windows("turnaround", pairs, min_s, pl.col("max_s")),
            make_windows("turnaround", _last_departure_to_first_arrival(pairs), min_s),
            make_windows("turnaround", _common_call_events(pairs), GAP_S, GAP_S),
        ]
    )


def _trip_ends(context: RuleContext) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return every trip's last arrival, and every trip's first departure.

    Each has the `dwell_s` of its call and the `start_s` of its trip. It is `linked` if its block
    has the train's next trip (for a departure, its previous trip) at that station.
    """
    firsts, lasts = context.calls.filter("first"), context.calls.filter("last")
    start_s = firsts["departure_s"]
    next_trips = lasts["next_trip"].drop_nulls().implode()
    lasts = lasts.with_columns(
        start_s=start_s, dwell_s=DWELL_S, linked=pl.col("next_trip").is_not_null()
    )
    firsts = firsts.with_columns(
        start_s=start_s, dwell_s=DWELL_S, linked=pl.col("trip").is_in(next_trips)
    )
    return (
        call_events(lasts, "arrival", *_END_COLUMNS),
        call_events(firsts, "departure", *_END_COLUMNS),
    )


def _last_departure_to_first_arrival(pairs: pl.DataFrame) -> pl.DataFrame:
    """Return each turn-around as the gap between its two dwells, unless those overlap.

    The gap is from the departure of one trip's last call to the arrival of the next trip's first.

    In `pairs`, `event` is the first trip's last arrival and `to_event` the next trip's first
    departure. Those two are `gap_s` apart, and their calls last `dwell_s` and `to_dwell_s`.
    """
    return pairs.with_columns(
        # A call's departure is the event after its arrival.
        event=pl.col("event") + 1,
        to_event=pl.col("to_event") - 1,
        gap_s=GAP_S - pl.col("dwell_s") - pl.col("to_dwell_s"),
    ).filter(GAP_S >= 0)


def _common_call_events(pairs: pl.DataFrame) -> pl.DataFrame:
    """Pair the two arrivals, and the two departures, of a call that two trips of a block list.

    GTFS validators accept such overlapping trips only if both times of the call agree.

    In `pairs`, `event` is one trip's last arrival and `to_event` the next trip's first departure.
    The two trips list the same call if the gap between those events equals both their dwells.
    """
    common = pairs.filter(
        pl.col("block_id") == pl.col("to_block_id"),
        GAP_S > 0,
        GAP_S.eq(pl.col("dwell_s")),
        GAP_S.eq(pl.col("to_dwell_s")),
    ).with_columns(gap_s=0)
    # A call's arrival is event 2 * call, and its departure is the next number.
    arrivals = common.with_columns(to_event=pl.col("to_event") - 1)
    departures = common.with_columns(event=pl.col("event") + 1)
    return pl.concat([arrivals, departures])
