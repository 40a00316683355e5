"""The changes of train that the feed and the operator list."""

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.name_lookup import unknown_name_error
from regen_model.network.railway import Network
from regen_model.network.selectors import RowSelector
from regen_model.runtime.tables import Schema, conform
from regen_model.settings.rules import Connection, RuleSettings

# A change of trains between two stops at which trips call. A null route or trip stands for any.
CONNECTIONS: Schema = {
    "from_stop_id": pl.String,
    "to_stop_id": pl.String,
    "from_route_id": pl.String,
    "to_route_id": pl.String,
    "from_trip_id": pl.String,
    "to_trip_id": pl.String,
    # As in transfers.txt, from 0 to 3. Null for a row of the operator's.
    "transfer_type": pl.Int64,
    "min_s": pl.Int64,
    "max_s": pl.Int64,
    # At how many of its two ends the row names the stop itself, and not its station.
    "exact_ends": pl.Int64,
}

# Higher values of transfer_type link two trips of one train, and are no change for passengers.
_LAST_CONNECTION_TYPE = 3


def list_connections(feed: Feed, network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Return the CONNECTIONS of transfers.txt and `rules.connections`, numbered in `change`.

    A row that names a station gives one for each of its stops. Only connections with a rail stop
    at one end or both are kept.
    """
    stops = feed.stops.select("stop_id", "parent_station")
    # A row may name a stop, which stands for itself, or a station, which stands for its stops.
    stops_of_place = pl.concat(
        [
            stops.select(place="stop_id", member="stop_id"),
            stops.drop_nulls().select(place="parent_station", member="stop_id"),
        ]
    ).unique()
    published = feed.transfers.with_columns(pl.col("transfer_type").fill_null(0)).filter(
        pl.col("transfer_type") <= _LAST_CONNECTION_TYPE
    )
    published = published.with_columns(min_s="min_transfer_s", max_s=None, exact_ends=0)
    for end in ("from", "to"):
        stop, trip, route = (f"{end}_{kind}_id" for kind in ("stop", "trip", "route"))
        published = published.join(stops_of_place, left_on=stop, right_on="place").with_columns(
            pl.col("member").alias(stop),
            # GTFS says that where a row names both a trip and a route, the trip counts.
            pl.when(pl.col(trip).is_null()).then(route),
            pl.col("exact_ends") + (pl.col(stop) == pl.col("member")),
        )
        published = published.drop("member")
    operator_rows = [
        change
        for number, row in enumerate(settings.connections, 1)
        for change in _expand_connection(feed, network, row, f"rules.connections, row {number}")
    ]
    rail = network.stops["stop_id"].implode()
    return (
        pl.concat(
            [
                conform(published, CONNECTIONS),
                pl.DataFrame(operator_rows, dict(CONNECTIONS), orient="row"),
            ]
        )
        .filter(pl.col("from_stop_id").is_in(rail) | pl.col("to_stop_id").is_in(rail))
        .unique()
        .sort(pl.all())
        .with_row_index("change")
    )


def _expand_connection(
    feed: Feed, network: Network, row: Connection, setting: str
) -> list[tuple[object, ...]]:
    """Return one row of `rules.connections` as rows of CONNECTIONS.

    It names stations and routes by name, so it gives a row for each of their stops and route ids.
    """
    selector = RowSelector(network)

    def stops(name: str) -> list[str]:
        """Return the rail stops of the station so named, or just the stop if it is no rail stop."""
        if name in feed.stops["stop_id"] and not selector.is_station_id(name):
            return [name]
        at_station = pl.col("station") == selector.station(name, setting)
        return network.stops.filter(at_station)["stop_id"].to_list()

    def routes(name: str | None) -> list[str | None]:
        """Return the ids of the routes so named. None stands for any route, and is kept."""
        if name is None or name in feed.routes["route_id"]:
            return [name]
        return [*selector.routes(name, setting)]

    for trip in (row.from_trip, row.to_trip):
        if trip is not None and trip not in feed.trips["trip_id"]:
            raise unknown_name_error(setting, "trip", trip, feed.trips["trip_id"])
    # These two columns describe rows of transfers.txt, and say nothing of the operator's.
    transfer_type, exact_ends = None, 0
    other_columns = (row.from_trip, row.to_trip, transfer_type, row.min_s, row.max_s, exact_ends)
    return [
        (from_stop, to_stop, from_route, to_route, *other_columns)
        for from_stop in stops(row.from_station)
        for to_stop in stops(row.to_station or row.from_station)
        for from_route in routes(row.from_route)
        for to_route in routes(row.to_route)
    ]


def stops_of_stations(network: Network) -> pl.DataFrame:
    """Return the STOPS of every mode at rail stations, and whether each is `rail`."""
    return pl.concat(
        [network.stops.with_columns(rail=True), network.other_stops.with_columns(rail=False)]
    )


def calls_of_other_modes(feed: Feed, network: Network, changes: pl.DataFrame) -> pl.DataFrame:
    """Return the timed calls of buses and other modes at rail stations and the stops of `changes`.

    `first` and `last` mark a trip's ends. `last_station` and `next_station` are the stations of the
    calls before and after, and are null unless those are rail stations.
    """
    members = stops_of_stations(network)
    stops = pl.concat([changes["from_stop_id"], changes["to_stop_id"], members["stop_id"]])
    trips = feed.trips.filter(~pl.col("headway_based")).join(
        network.trips, on="trip_id", how="anti"
    )
    first, last = pl.col("trip_id").is_first_distinct(), pl.col("trip_id").is_last_distinct()
    return (
        feed.stop_times.join(
            trips.select("trip_id", "route_id", "service_id"), on="trip_id", maintain_order="left"
        )
        .join(members.drop("rail"), on="stop_id", how="left", maintain_order="left")
        .with_columns(
            first=first,
            last=last,
            last_station=pl.when(~first).then(pl.col("station").shift(1)),
            next_station=pl.when(~last).then(pl.col("station").shift(-1)),
        )
        .filter(pl.col("stop_id").is_in(stops.unique().implode()))
        .drop_nulls(["arrival_s", "service_id"])
    )
