"""The pairs of trips that the feed or the operator says are worked by one train."""

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.railway import Network
from regen_model.network.selectors import RowSelector
from regen_model.runtime.tables import Schema, conform
from regen_model.settings.rules import RuleSettings

TRIP_LINKS: Schema = {
    "trip": pl.Int64,
    "to_trip": pl.Int64,
    # The calls at which the train passes from `trip` to `to_trip`. They are the last and the first,
    # unless a portion leaves or joins in mid-trip.
    "call": pl.Int64,
    "to_call": pl.Int64,
    "min_s": pl.Int64,
    "max_s": pl.Int64,
    "by_operator": pl.Boolean,
    # Whether passengers may stay on board.
    "in_seat": pl.Boolean,
    # Whether the train divides there, or is joined by another.
    "portion": pl.Boolean,
}

# The values of transfer_type that link two trips of one train.
_IN_SEAT_TRANSFER = 4
_RE_BOARD_TRANSFER = 5


def list_trip_links(feed: Feed, network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Return the pairs of trips that are listed as worked by one train, as TRIP_LINKS.

    They come from `rules.turnarounds` and the feed's transfers of types 4 and 5. Where both list
    the same two trips, the operator's row wins.
    """
    selector = RowSelector(network)
    rows = []
    for number, row in enumerate(settings.turnarounds, 1):
        setting = f"rules.turnarounds, row {number}"
        trips = (selector.trip(trip, setting) for trip in (row.from_trip, row.to_trip))
        rows.append((*trips, row.min_s, row.max_s))
    schema = dict.fromkeys(("trip", "to_trip", "min_s", "max_s"), pl.Int64)
    operator = pl.DataFrame(rows, schema, orient="row").with_columns(by_operator=True)

    # A transfer may name a stop or a station, so `places` gives the station for either kind of id.
    stations = network.stations.select(stop_id="station_id", station="station")
    places = pl.concat([network.stops, stations]).unique("stop_id", keep="first")
    published = (
        feed.transfers.filter(
            pl.col("transfer_type").is_in([_IN_SEAT_TRANSFER, _RE_BOARD_TRANSFER])
        )
        .join(network.trips.select("trip", from_trip_id="trip_id"), on="from_trip_id")
        .join(network.trips.select(to_trip="trip", to_trip_id="trip_id"), on="to_trip_id")
        .join(operator, on=["trip", "to_trip"], how="anti")
        .join(places.select("station", from_stop_id="stop_id"), on="from_stop_id", how="left")
        .join(
            places.select(to_station="station", to_stop_id="stop_id"), on="to_stop_id", how="left"
        )
        .with_columns(by_operator=False, in_seat=pl.col("transfer_type") == _IN_SEAT_TRANSFER)
    )
    links = pl.concat([operator, published], how="diagonal").with_row_index("link")
    return conform(_add_linking_calls(links, network.calls), TRIP_LINKS).unique().sort(pl.all())


def _add_linking_calls(links: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Return the links with the `call` and `to_call` at which the train changes trip.

    The operator's rows link one trip's last call to the other's first. A row of the feed's links
    the calls at the stops that it names. If it names none, it is where the second trip starts, or
    failing that where the first ends. The added flag `portion` is true where the feed's links show
    the train to divide or be joined.
    """
    starts = calls.filter("first").select(to_trip="trip", start="call", start_station="station")
    ends = calls.filter("last").select("trip", end="call")
    links = links.join(starts, on="to_trip").join(ends, on="trip")
    # The operator's rows get a null station, so they match no call and fall back on the trips'
    # ends.
    if_from_feed = pl.when(~pl.col("by_operator"))

    # The first trip's last arrival at the link's station.
    arrivals = calls.filter(~pl.col("first")).select("trip", "station", "call")
    links = links.with_columns(station=if_from_feed.then(pl.coalesce("station", "start_station")))
    arriving = links.join(arrivals, on=["trip", "station"])
    links = links.join(arriving.group_by("link").agg(pl.col("call").max()), on="link", how="left")
    links = links.with_columns(call=pl.coalesce("call", "end"))

    # The second trip's first departure from there, or from the other stop that the row names.
    departures = calls.filter(~pl.col("last")).select(
        to_trip="trip", to_station="station", to_call="call"
    )
    arrival_station = calls["station"].gather(links["call"])
    links = links.with_columns(
        to_station=if_from_feed.then(pl.coalesce("to_station", arrival_station))
    )
    leaving = links.join(departures, on=["to_trip", "to_station"])
    links = links.join(leaving.group_by("link").agg(pl.col("to_call").min()), on="link", how="left")
    links = links.with_columns(to_call=pl.coalesce("to_call", "start"))

    in_mid_trip = (pl.col("call") != pl.col("end")) | (pl.col("to_call") != pl.col("start"))
    divides = pl.col("to_call").n_unique().over("call") > 1
    joins = pl.col("call").n_unique().over("to_call") > 1
    return links.with_columns(
        pl.col("in_seat").fill_null(False),
        portion=~pl.col("by_operator") & (in_mid_trip | divides | joins),
    )
