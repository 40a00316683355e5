"""The distinct dates of a feed, each with the trips that are out on it."""

import datetime as dt
from collections import defaultdict, deque

import polars as pl

from regen_model.clock import DAY_S
from regen_model.gtfs.feed import Feed
from regen_model.network.calendar import day_start_s

# How long before midnight a train may have passed, and still be the one ahead.
_LOOK_BACK_S = 3 * 3600


def running_services(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """For the first date of each kind, the services of the `calls` on it and on the days before.

    Columns: date, service_id, offset_s (add it to the service's times), and since_s and until_s,
    between which no other train runs.
    """
    services: dict[dt.date, frozenset[str]] = {
        date: frozenset(ids)
        for date, ids in feed.service_dates.join(calls, on="service_id", how="semi")
        .group_by("date")
        .agg("service_id")
        .iter_rows()
    }
    back = range((calls.select(pl.col("departure_s").max()).item() + _LOOK_BACK_S) // DAY_S + 2)
    days = [dt.timedelta(days) for days in back]
    kinds: dict[tuple[object, ...], list[tuple[object, ...]]] = {}
    for date in sorted({date + later for date in services for later in days}):
        start_s = day_start_s(date, feed.timezone)
        until_s = day_start_s(date + days[1], feed.timezone) - start_s - 1
        out = tuple(
            (
                day_start_s(date - ago, feed.timezone) - start_s,
                services.get(date - ago, frozenset()),
            )
            for ago in days
        )
        if (until_s, out) not in kinds:
            kinds[until_s, out] = [
                (date, service, offset_s, -_LOOK_BACK_S, until_s)
                for offset_s, ids in out
                for service in ids
            ]
    times = dict.fromkeys(("offset_s", "since_s", "until_s"), pl.Int64)
    schema = {"date": pl.Date, "service_id": pl.String, **times}
    return pl.DataFrame([row for rows in kinds.values() for row in rows], schema, orient="row")


def turns_by_date(calls: pl.DataFrame, running: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """Successive trips of one train: trip, to_trip, offset_s, min_s, max_s, and a date.

    They are those `listed`, those of a block, and for the rest first in, first out at a terminal.
    """
    ends = calls.filter("last").select(end_station="station", end_s="arrival_s")
    trips = (
        calls.filter("first")
        .select("trip", "service_id", "block_id", "line", "station", start_s="departure_s")
        .hstack(ends)
    )
    dated = trips.join(running.filter(pl.col("offset_s") == 0), on="service_id")
    dated = dated.sort("date", "start_s", "trip")
    by_operator = listed.filter("by_operator")

    in_blocks = (
        dated.drop_nulls("block_id")
        .select("date", "trip", to_trip=pl.col("trip").shift(-1).over("date", "block_id"))
        .drop_nulls()
        .join(by_operator, on=["trip", "to_trip"], how="anti")
    )
    inferred = _first_in_first_out(dated.filter(pl.col("block_id").is_null()), by_operator)
    out = trips.join(running, on="service_id")
    given = (
        listed.join(out.select("trip", "date", "end_s", from_offset_s="offset_s"), on="trip")
        .join(out.select("date", "start_s", "offset_s", to_trip="trip"), on=["to_trip", "date"])
        .with_columns(pl.col("offset_s") - pl.col("from_offset_s"))
        .filter((pl.col("start_s") + pl.col("offset_s") - pl.col("end_s")).abs() < 4 * 3600)
        .select("date", "trip", "to_trip", "offset_s", "min_s", "max_s")
    )
    return (
        pl.concat([in_blocks, inferred, given], how="diagonal")
        .with_columns(pl.col("offset_s").fill_null(0))
        .group_by(pl.exclude("date"))
        .agg(pl.col("date").min())
    )


def _first_in_first_out(trips: pl.DataFrame, by_operator: pl.DataFrame) -> pl.DataFrame:
    arrivals = trips.join(by_operator, on="trip", how="anti").sort("end_s", "trip")
    queues: dict[tuple[object, ...], deque[tuple[int, int]]] = defaultdict(deque)
    for *terminal, end_s, trip in arrivals["date", "line", "end_station", "end_s", "trip"].rows():
        queues[tuple(terminal)].append((end_s, trip))
    turns = []
    departures = trips.filter(~pl.col("trip").is_in(by_operator["to_trip"].implode()))
    for *terminal, start_s, trip in departures["date", "line", "station", "start_s", "trip"].rows():
        queue = queues[tuple(terminal)]
        if queue and queue[0][0] <= start_s and queue[0][1] != trip:
            turns.append((terminal[0], queue.popleft()[1], trip))
    return pl.DataFrame(
        turns, {"date": pl.Date, "trip": pl.Int64, "to_trip": pl.Int64}, orient="row"
    )
