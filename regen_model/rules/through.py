"""The rules for trips that go onward as one train, with their passengers on board.

The place where one such trip becomes the next is a "seam".
"""

import polars as pl

from regen_model.network.assumptions import LINKED_TRIP_WITHIN_S, THROUGH_TRIP_WITHIN_S
from regen_model.rules.context import (
    ARRIVAL,
    DEPARTURE,
    GAP_S,
    RuleContext,
    call_events,
    make_windows,
)
from regen_model.rules.within_trip import (
    LONGEST_DWELL_S,
    LONGEST_JOURNEY_S,
    SHORTEST_DWELL_S,
    SHORTEST_JOURNEY_S,
)
from regen_model.text.clock import DAY_S

_DWELL_LIMITS = ("dwell_shorter_s", "dwell_longer_s", "min_dwell_s")
_TRIP_PAIR = ["trip", "to_trip", "offset_s"]
_EITHER_MOVABLE = pl.col("movable") | pl.col("to_movable")

# A train that never leaves service has no last trip, so it is followed into the next day only.
_MAX_OFFSET_S = 1.5 * DAY_S


def through_windows(context: RuleContext, links: pl.DataFrame) -> pl.DataFrame:
    """Keep the limits on a dwell and on a journey where a train goes straight on as another trip.

    A seam is the place where the one trip becomes the other. The wait there is limited like a
    dwell, and the time from the start of one trip to the end of a later one like a journey: the
    paper's constraints (32) and (36). Where a portion of the train divides or joins, the wait is
    never shortened. `links` has the pairs of trips that are listed as worked by one train.
    """
    seams = pl.concat([_linked_seams(context, links), _block_seams(context, links)], how="diagonal")
    journeys = _through_journeys(context, seams.select(_TRIP_PAIR).unique()).filter(_EITHER_MOVABLE)
    shortest_s = pl.when("portion").then(GAP_S).otherwise(SHORTEST_DWELL_S)
    return pl.concat(
        [
            make_windows("through", seams.filter(_EITHER_MOVABLE), shortest_s, LONGEST_DWELL_S),
            make_windows("through", journeys, SHORTEST_JOURNEY_S, LONGEST_JOURNEY_S),
        ]
    )


def _linked_seams(context: RuleContext, links: pl.DataFrame) -> pl.DataFrame:
    """Pair the arrival with the onward departure, for the trips listed as one through train.

    Those are the `links` on which passengers stay on board, or at which a portion divides or joins.
    The departure's columns start with `to_`.
    """
    links = links.filter(pl.col("in_seat") | pl.col("portion")).with_row_index("link")
    ends = context.calls.join(links.select("call", "link", "portion"), on="call")
    starts = context.calls.join(links.select("link", call="to_call"), on="call")
    return context.nearby.pairs(
        call_events(ends, "arrival", "link", "portion", *_DWELL_LIMITS),
        call_events(starts, "departure", "link"),
        ["link"],
        (pl.lit(LINKED_TRIP_WITHIN_S[0]), pl.lit(LINKED_TRIP_WITHIN_S[1])),
        include_fixed=True,
    ).filter((pl.col("trip") != pl.col("to_trip")) | (pl.col("offset_s") > 0))


def _block_seams(context: RuleContext, links: pl.DataFrame) -> pl.DataFrame:
    """Pair a trip's last arrival with the first departure of its block's next, if it runs on.

    The train runs on if it leaves the station by another way than it came in, and so does not turn
    back. Pairs of trips in `links` are left out, since the link says what they are.
    """
    firsts = context.calls.filter("first")
    lasts = context.calls.filter("last").with_columns(start_s=firsts["departure_s"])
    pairs = context.nearby.pairs(
        call_events(
            lasts, "arrival", "block_id", "station", "entry_side", "start_s", *_DWELL_LIMITS
        ),
        call_events(firsts, "departure", "block_id", "station", "exit_side"),
        ["block_id"],
        # The next trip is sought from a second after this one's start, up to a limit after its end.
        (pl.col("start_s") - pl.col("time_s") + 1, pl.lit(THROUGH_TRIP_WITHIN_S)),
        include_fixed=True,
    )
    # Take the first trip of each service, since any of them may be the next on some date.
    return (
        pairs.filter(GAP_S.eq(GAP_S.min().over("trip", "to_service", "offset_s")))
        .filter(
            GAP_S >= 0,
            pl.col("station") == pl.col("to_station"),
            pl.col("entry_side") != pl.col("to_exit_side"),
        )
        .join(links, on=["trip", "to_trip"], how="anti")
        .with_columns(portion=False)
    )


def _through_journeys(context: RuleContext, seams: pl.DataFrame) -> pl.DataFrame:
    """Pair each trip's first departure with the last arrival of every trip that it goes on as.

    `seams` has each `trip` with the `to_trip` that it directly becomes, and the `offset_s` between
    their service days.
    """
    starts = context.calls.filter("first").select(
        *("trip", "movable", "journey_shorter_s", "journey_longer_s"),
        event=DEPARTURE,
        start_s="departure_s",
    )
    ends = context.calls.filter("last").select(
        to_trip="trip", to_movable="movable", to_event=ARRIVAL, end_s="arrival_s"
    )
    next_seams = seams.select(to_trip="trip", next_trip="to_trip", next_offset_s="offset_s")
    total_offset_s = pl.col("offset_s") + pl.col("next_offset_s")
    # Extend the newest journeys by one seam at a time, until that gives no more.
    journeys = newest = seams
    while not newest.is_empty():
        newest = (
            newest.join(next_seams, on="to_trip")
            .select("trip", to_trip="next_trip", offset_s=total_offset_s)
            .filter(pl.col("offset_s").abs() < _MAX_OFFSET_S)
            .unique()
            .join(journeys, on=_TRIP_PAIR, how="anti")
        )
        journeys = pl.concat([journeys, newest])
    return (
        journeys.join(starts, on="trip")
        .join(ends, on="to_trip")
        .with_columns(gap_s=pl.col("end_s") + pl.col("offset_s") - pl.col("start_s"))
    )
