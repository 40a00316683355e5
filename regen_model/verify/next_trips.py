"""Works out which trip each train works next, on each date."""

from collections import deque

import polars as pl

from regen_model.network.assumptions import LINKED_TRIP_WITHIN_S
from regen_model.verify.dates import LOOK_BACK_S

_PAIR = ["trip", "to_trip"]


def list_successions(
    calls: pl.DataFrame, running: pl.DataFrame, links: pl.DataFrame
) -> pl.DataFrame:
    """Return each pair of successive trips of one train, on each date of `running`.

    The pairs come from three sources: the `links` that the feed or the operator lists, and the
    successive trips of a block. Trips that are in neither are paired at their terminal, first in,
    first out. The columns are those of TRIP_LINKS, with `day`, `by_block`, and the `offset_s`
    between the two trips' service days.
    """
    links = links.with_columns(pl.col(*_PAIR, "call", "to_call").cast(pl.Int32))
    ends = calls.filter("last").select(last_call="call", end_station="station", end_s="arrival_s")
    trips = (
        calls.filter("first")
        .select(
            *("trip", "service", "block", "line", "station"),
            first_call="call",
            start_s="departure_s",
        )
        .hstack(ends)
    )
    # Each trip on each checked date on which it may be running, with its times on that date's
    # clock.
    dated = (
        trips.join(running, on="service")
        .with_columns(pl.col("start_s", "end_s") + pl.col("offset_s"))
        .filter(pl.col("end_s") >= -LOOK_BACK_S, pl.col("start_s") <= pl.col("until_s"))
    )
    with_block = dated.drop_nulls("block").sort("start_s", "trip")
    # A block's next trip may be the next of its service day, of any day, or of its own service.
    # The last of these counts only if it starts where the trip before ends.
    in_blocks = pl.concat(
        [
            _next_in_block(with_block, ["day", "block", "offset_s"]),
            _next_in_block(with_block, ["day", "block"]),
            _next_in_block(with_block, ["day", "block", "offset_s", "service"]).filter(
                "same_station"
            ),
        ]
    ).join(links, on=_PAIR, how="anti")

    # What is left for first in, first out: the ends of trips that no block or link accounts for.
    block_turns = in_blocks.filter("same_station")
    linked_turns = links.filter(pl.col("by_operator") | ~pl.col("portion"))
    arrivals = dated.join(block_turns, on=["day", "trip"], how="anti").join(
        linked_turns, on="trip", how="anti"
    )
    departures = dated.join(
        block_turns, left_on=["day", "trip"], right_on=["day", "to_trip"], how="anti"
    ).join(linked_turns, left_on="trip", right_on="to_trip", how="anti")
    # Last night's trains may still be waiting, or may have gone to the depot, so check both.
    today = pl.col("offset_s") == 0
    found = [
        in_blocks.drop("same_station"),
        _first_in_first_out(arrivals, departures),
        _first_in_first_out(arrivals.filter(today), departures.filter(today)),
        _links_by_date(calls, running, links),
    ]
    flags = pl.col("by_block", "in_seat", "portion").fill_null(False)
    return pl.concat(found, how="diagonal").with_columns(flags)


def _next_in_block(trips: pl.DataFrame, block: list[str]) -> pl.DataFrame:
    """Pair each trip with the next to start among those that agree in the columns `block`.

    The trips are in the order in which they start.
    """
    starts = trips.select(
        *block,
        "start_s",
        to_trip="trip",
        to_call="first_call",
        to_station="station",
        to_offset_s="offset_s",
    )
    return (
        trips.join_asof(
            starts,
            on="start_s",
            by=block,
            strategy="forward",
            allow_exact_matches=False,
            check_sortedness=False,
        )
        .drop_nulls("to_trip")
        .select(
            *("day", *_PAIR, "to_call"),
            call="last_call",
            offset_s=pl.col("to_offset_s") - pl.col("offset_s"),
            by_block=True,
            same_station=pl.col("end_station") == pl.col("to_station"),
        )
    )


def _links_by_date(calls: pl.DataFrame, running: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """Return each link on each `day` on which both its trips run, within LINKED_TRIP_WITHIN_S.

    A link is two trips that are listed as worked by one train. The added `offset_s` is the time
    between the starts of their service days.
    """
    arrivals = calls.select("call", "service", "arrival_s")
    departures = calls.select("service", "departure_s", to_call="call")
    days = running.select("day", "service", "offset_s")
    gap_s = pl.col("departure_s") + pl.col("offset_s") - pl.col("arrival_s")
    return (
        links.join(arrivals, on="call")
        .join(days.rename({"offset_s": "from_offset_s"}), on="service")
        .drop("service")
        .join(departures, on="to_call")
        .join(days, on=["day", "service"])
        .with_columns(pl.col("offset_s") - pl.col("from_offset_s"))
        .filter(gap_s.is_between(*LINKED_TRIP_WITHIN_S))
        .filter((pl.col("trip") != pl.col("to_trip")) | (pl.col("offset_s") > 0))
        .select(*links.columns, "day", "offset_s")
    )


def _first_in_first_out(arrivals: pl.DataFrame, departures: pl.DataFrame) -> pl.DataFrame:
    """Pair each departure with the train of its line that has waited longest at its terminal.

    Both tables have a row for each trip on each day. The result has the `day`, the arriving `trip`
    and `call`, the leaving `to_trip` and `to_call`, and the `offset_s` between their service days.
    """
    train = ("day", "line", "trip", "offset_s")
    ends = arrivals.select(
        *train, station="end_station", call="last_call", at_s="end_s", leaves=False
    )
    starts = departures.select(*train, "station", call="first_call", at_s="start_s", leaves=True)
    terminal = ("day", "line", "station")
    events = pl.concat([ends, starts]).sort(*terminal, "at_s", "leaves", "trip")
    new_terminal = pl.any_horizontal(pl.col(*terminal).diff() != 0)
    columns = (events.select(new_terminal).to_series(), events["leaves"], events["trip"])
    is_new_terminal, leaves, trips = (column.to_list() for column in columns)

    # The rows of the trains that have arrived at this terminal and not yet left, the earliest
    # first.
    waiting: deque[int] = deque()
    arrival_rows, departure_rows = [], []
    for row, trip in enumerate(trips):
        if is_new_terminal[row]:
            waiting.clear()
        if not leaves[row]:
            waiting.append(row)
        elif waiting and trips[waiting[0]] != trip:
            arrival_rows.append(waiting.popleft())
            departure_rows.append(row)
    arrived, departed = (
        events[pl.Series(rows, dtype=pl.Int64)] for rows in (arrival_rows, departure_rows)
    )
    return arrived.select("day", "trip", "call").with_columns(
        to_trip=departed["trip"],
        to_call=departed["call"],
        offset_s=departed["offset_s"] - arrived["offset_s"],
    )
