"""Which station, run and call of the timetable each recorded visit was."""

import polars as pl

from regen_model.errors import InputError
from regen_model.formats.records.read import Records
from regen_model.network.name_lookup import NameLookup
from regen_model.network.railway import Network

# A visit matches a call of the same trip id only if their scheduled times are this close.
_SAME_CALL_S = 600


def match_stations(records: Records, network: Network) -> pl.Series:
    """Return the feed's station for each recorded stop, or null where none can be identified."""
    names = NameLookup(network.stations, network.stops, network.routes)
    stations: list[int | None] = []
    for name in records.stop_ids["id"]:
        try:
            stations.append(names.station(name, "") if names.knows_station(name) else None)
        except InputError:
            stations.append(None)
    return pl.Series(stations, dtype=pl.Int64)


def locate_visits(records: Records, stations: pl.Series, network: Network) -> pl.DataFrame:
    """Return the recorded visits with their `station`, `previous_station` and `next_station`.

    A visit is one train at one stop, and `stations` has the feed's station for each recorded stop.
    `follows` says that the row before is the same trip's previous call. It is cleared where no trip
    of the timetable runs straight between the two stations, as the records must omit a call there.
    The previous and next stations are null across such a break.
    """
    station, follows = pl.col("station"), pl.col("follows")
    # One number for each pair of successive stations.
    station_pair = station.shift() * len(network.stations) + station
    timetabled_pairs = network.calls.select(
        station_pair.filter(pl.col("trip").diff() == 0).unique()
    ).to_series()
    return (
        records.visits.with_columns(station=stations.gather(records.visits["stop"]))
        .with_columns(follows & station_pair.is_in(timetabled_pairs.implode()).fill_null(True))
        .with_columns(
            previous_station=pl.when(follows).then(station.shift()),
            next_station=pl.when(follows.shift(-1)).then(station.shift(-1)),
        )
    )


def match_visits(
    visits: pl.DataFrame, records: Records, network: Network, calls: pl.DataFrame
) -> pl.DataFrame:
    """Return the recorded visits that are calls of the day, as rows of date, call and visit.

    A visit is one train at one stop on one date. It is matched by station, direction and scheduled
    second, or else by trip id and station. On each date, a call keeps the visit that is nearest in
    scheduled time. `same_id` says whether the trip ids agree. `agrees_on_first` is false where only
    one of the two is the first of its trip.
    """
    # `recorded` is a trip's number in the records, and `trip` its number in the timetable.
    ids = records.trip_ids.with_row_index("recorded").join(
        network.trips["trip", "trip_id"], left_on="id", right_on="trip_id"
    )
    calls = calls.with_columns(
        pl.col("time_s").cast(pl.Int32),
        previous_station=pl.when(~pl.col("first")).then(pl.col("station").shift()),
    ).join(ids.select("trip", pl.col("recorded").cast(pl.Int32)), on="trip", how="left")
    shared = ["station", "previous_station", "next_station", "time_s", "first"]
    calls = calls.select("call", "recorded", *shared)
    visits = visits.select("visit", "date", *shared, recorded="trip").drop_nulls("station")
    # Once visits are joined to calls, the columns that end in `_right` are the call's.
    columns = {
        "same_id": pl.col("recorded").eq_missing(pl.col("recorded_right")),
        "apart_s": (pl.col("time_s") - pl.col("time_s_right")).abs(),
        "agrees_on_first": pl.col("first") == pl.col("first_right"),
    }

    def join_calls(some_visits: pl.DataFrame, on: str, condition: pl.Expr) -> pl.DataFrame:
        """Pair visits with calls that have the same station and `on`, and that meet `condition`."""
        pairs = some_visits.lazy().join(calls.lazy(), on=["station", on], coalesce=False)
        return (
            pairs.filter(condition).select("date", "call", "visit", "recorded", **columns).collect()
        )

    same_direction = pl.col("next_station").eq_missing(pl.col("next_station_right")) | (
        pl.col("previous_station") == pl.col("previous_station_right")
    )
    by_time = join_calls(visits, "time_s", same_direction)
    # Then try by trip id, for visits with no match in both time and id, if their id can be trusted.
    left_to_match = visits.join(by_time.filter("same_id"), on="visit", how="anti").join(
        _misnamed_trips(visits, by_time), on=["date", "recorded"], how="anti"
    )
    by_id = join_calls(left_to_match, "recorded", columns["apart_s"] <= _SAME_CALL_S)
    found = pl.concat([by_time, by_id])
    ranked = found.sort("date", "call", "apart_s", ~pl.col("same_id"), "visit")
    best = ranked.unique(["date", "call"], keep="first", maintain_order=True)
    return best.drop("recorded", "apart_s")


def _misnamed_trips(visits: pl.DataFrame, by_time: pl.DataFrame) -> pl.DataFrame:
    """Return each date and recorded trip whose id cannot be trusted to name a timetabled trip.

    That is so if half or more of its visits have the times of a trip with another id. It happens
    because an operator may number the trips that were performed as it likes.

    `by_time` has the visits that match a call by scheduled time. `recorded` numbers a recorded
    trip.
    """
    trip = ["date", "recorded"]
    of_others = by_time.filter(~pl.col("same_id")).group_by(trip).len("of_others")
    counts = visits.group_by(trip).len().join(of_others, on=trip)
    return counts.filter(2 * pl.col("of_others") >= pl.col("len")).select(trip)
