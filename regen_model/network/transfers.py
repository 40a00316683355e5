"""The changes of train that the feed and the operator list."""

import polars as pl

from regen_model.gtfs.feed import Feed
from regen_model.network.names import unknown
from regen_model.network.railway import Network
from regen_model.network.selectors import Selectors
from regen_model.settings.rules import Connection, RuleSettings
from regen_model.tables import Schema, conform

# Between two stops at which trips call. A null route or trip stands for any.
CHANGES: Schema = {
    "from_stop_id": pl.String,
    "to_stop_id": pl.String,
    "from_route_id": pl.String,
    "to_route_id": pl.String,
    "from_trip_id": pl.String,
    "to_trip_id": pl.String,
    # Whether the departing train waits for the arriving one.
    "timed": pl.Boolean,
    "min_s": pl.Int64,
    "max_s": pl.Int64,
    # Whether the operator named both trips, so that the change counts whatever its published gap.
    "named": pl.Boolean,
}

# A timed transfer is to the first departure, if that follows within this time.
TIMED_WITHIN_S = 1800
NAMED_WITHIN_S = 6 * 3600


def list_connections(feed: Feed, network: Network, settings: RuleSettings) -> pl.DataFrame:
    """CHANGES with a rail stop at either end, numbered in the column `change`."""
    stops = feed.stops.select("stop_id", "parent_station")
    members = pl.concat(
        [
            stops.select(place="stop_id", member="stop_id"),
            stops.drop_nulls().select(place="parent_station", member="stop_id"),
        ]
    ).unique()
    published = feed.transfers.with_columns(pl.col("transfer_type").fill_null(0)).filter(
        pl.col("transfer_type") <= 2
    )
    for end in ("from_stop_id", "to_stop_id"):
        published = published.join(members, left_on=end, right_on="place")
        published = published.with_columns(pl.col("member").alias(end)).drop("member")
    published = published.with_columns(
        timed=pl.col("transfer_type") == 1, min_s="min_transfer_s", max_s=None, named=False
    )
    operator = [
        change
        for number, row in enumerate(settings.connections, 1)
        for change in _of_operator(feed, network, row, f"rules.connections, row {number}")
    ]
    rail = network.stops["stop_id"].implode()
    return (
        pl.concat(
            [conform(published, CHANGES), pl.DataFrame(operator, dict(CHANGES), orient="row")]
        )
        .filter(pl.col("from_stop_id").is_in(rail) | pl.col("to_stop_id").is_in(rail))
        .unique()
        .sort(pl.all())
        .with_row_index("change")
    )


def _of_operator(
    feed: Feed, network: Network, row: Connection, setting: str
) -> list[tuple[object, ...]]:
    select = Selectors(network)

    def stops(name: str) -> list[str]:
        if name in feed.stops["stop_id"] and not select.is_station_id(name):
            return [name]
        here = pl.col("station") == select.station(name, setting)
        return network.stops.filter(here)["stop_id"].to_list()

    def routes(name: str | None) -> list[str | None]:
        if name is None or name in feed.routes["route_id"]:
            return [name]
        return [*select.routes(name, setting)]

    for trip in (row.from_trip, row.to_trip):
        if trip is not None and trip not in feed.trips["trip_id"]:
            raise unknown(setting, "trip", trip, feed.trips["trip_id"])
    named = row.from_trip is not None and row.to_trip is not None
    rest = (row.from_trip, row.to_trip, False, row.min_s, row.max_s, named)
    return [
        (from_stop, to_stop, from_route, to_route, *rest)
        for from_stop in stops(row.from_station)
        for to_stop in stops(row.to_station or row.from_station)
        for from_route in routes(row.from_route)
        for to_route in routes(row.to_route)
    ]


def list_turnarounds(feed: Feed, network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Trips said to be one train's: trip, to_trip, min_s, max_s, and whether by_operator.

    The others are the feed's in-seat transfers.
    """
    select = Selectors(network)
    rows = []
    for number, row in enumerate(settings.turnarounds, 1):
        setting = f"rules.turnarounds, row {number}"
        trips = (select.trip(trip, setting) for trip in (row.from_trip, row.to_trip))
        rows.append((*trips, row.min_s, row.max_s, True))
    schema = dict.fromkeys(("trip", "to_trip", "min_s", "max_s"), pl.Int64)
    operator = pl.DataFrame(rows, {**schema, "by_operator": pl.Boolean}, orient="row")
    in_seat = (
        feed.transfers.filter(pl.col("transfer_type").is_in([4, 5]))
        .join(network.trips.select("trip", from_trip_id="trip_id"), on="from_trip_id")
        .join(network.trips.select(to_trip="trip", to_trip_id="trip_id"), on="to_trip_id")
        .join(operator, on=["trip", "to_trip"], how="anti")
        .select("trip", "to_trip", by_operator=False)
    )
    return pl.concat([operator, in_seat], how="diagonal")


def calls_of_other_modes(feed: Feed, network: Network, changes: pl.DataFrame) -> pl.DataFrame:
    """The timed calls of buses and the like at the changes' stops, with first and last."""
    stops = pl.concat([changes["from_stop_id"], changes["to_stop_id"]]).unique().implode()
    trips = feed.trips.filter(~pl.col("headway_based")).join(
        network.trips, on="trip_id", how="anti"
    )
    return (
        feed.stop_times.with_columns(
            first=pl.col("trip_id").is_first_distinct(), last=pl.col("trip_id").is_last_distinct()
        )
        .filter(pl.col("stop_id").is_in(stops))
        .join(trips.select("trip_id", "route_id", "service_id"), on="trip_id")
        .drop_nulls(["arrival_s", "service_id"])
    )
