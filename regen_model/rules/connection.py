"""The rule for passengers who change trains.

A "transfer" here is a row that allows changes between two stops: one of transfers.txt, one of the
operator's rules.connections, or one inferred within a station. A "change" is one arrival with one
departure.
"""

import polars as pl

from regen_model.network.assumptions import TIMED_TRANSFER_WITHIN_S, TRIP_TRANSFER_WITHIN_S
from regen_model.network.transfers import (
    calls_of_other_modes,
    list_connections,
    stops_of_stations,
)
from regen_model.rules.context import GAP_S, RuleContext, call_events, make_windows
from regen_model.rules.nearby_events import in_batches
from regen_model.rules.table import FIXED
from regen_model.runtime.tables import ints

_HOUR_S = 3600

# Values of GTFS's transfer_type.
_TIMED_TYPE = 1
_MIN_TIME_TYPE = 2
_FORBIDDEN_TYPE = 3

# Any row of the feed outranks these two.
_INFERRED_RANK = -2
_SETTINGS_RANK = -1

_CALL_COLUMNS = ("row", "stop_id", "route_id", "trip_id", "next_station")
_CHANGE_COLUMNS = (
    *("event", "to_event", "gap_s", "offset_s", "row", "station"),
    *("to_service", "to_route_id", "to_next_station", "to_picks_up"),
    *("change", "transfer_type", "inferred", "required_s", "min_s", "max_s"),
)
_TIMED = pl.col("transfer_type").eq_missing(_TIMED_TYPE)
# A transfer from `rules.connections` has no GTFS type.
_FROM_SETTINGS = pl.col("transfer_type").is_null() & ~pl.col("inferred")


def list_changes(context: RuleContext) -> pl.DataFrame:
    """Return each change that passengers can make, once for each transfer that governs it.

    A change is an arrival with a later departure, and a transfer is a row that allows changes
    between two stops. All the operator's transfers count. Of the feed's, only the most specific
    does. A change within a station needs no listed transfer, and is then `inferred`.
    """
    listed = list_connections(context.feed, context.network, context.settings)
    other_modes = calls_of_other_modes(context.feed, context.network, listed).with_columns(
        service=context.nearby.service_number(), movable=False, call=FIXED
    )
    rail = context.calls.join(context.feed.stop_times["row", "picks_up"], on="row")
    calls = pl.concat([rail, other_modes], how="diagonal_relaxed")
    arrivals = call_events(
        calls.filter(~pl.col("first")), "arrival", *_CALL_COLUMNS, "station", "last_station"
    )
    departures = call_events(calls.filter(~pl.col("last")), "departure", *_CALL_COLUMNS, "picks_up")
    transfers = _all_transfers(context, listed, calls)
    reach_s = int(ints(transfers["reach_s"]).max(initial=0))
    arrivals = _near_movable(context, arrivals, departures, reach_s)
    return pl.concat(
        _changes_from(context, with_transfers, departures)
        for batch in in_batches(arrivals, "station")
        # An arrival may have dozens of transfers, so the batch is divided again.
        for with_transfers in in_batches(_join_transfers(batch, transfers), "row")
    )


def _near_movable(
    context: RuleContext, arrivals: pl.DataFrame, departures: pl.DataFrame, reach_s: int
) -> pl.DataFrame:
    """Return the arrivals that are movable, or may have a movable departure within `reach_s`.

    This is a rough test by service and hour, which leaves out most trains of other day types.
    """
    hour_s = pl.col("time_s") // _HOUR_S * _HOUR_S
    # Pairing needs a place to match on, so `anywhere` puts all the events at one.
    arrival_hours, departure_hours = (
        events.select("service", "movable", time_s=hour_s).unique().with_columns(anywhere=0)
        for events in (arrivals, departures.filter("movable"))
    )
    between_s = pl.lit(-_HOUR_S), pl.lit(reach_s + _HOUR_S)
    near = context.nearby.pairs(arrival_hours, departure_hours, ["anywhere"], between_s)
    near_hours = pl.concat([near.select(arrival_hours.columns), arrival_hours.filter("movable")])
    return (
        arrivals.with_columns(hour_s=hour_s)
        .join(near_hours.select("service", hour_s="time_s"), on=["service", "hour_s"], how="semi")
        .drop("hour_s")
    )


def _changes_from(
    context: RuleContext, arrivals: pl.DataFrame, departures: pl.DataFrame
) -> pl.DataFrame:
    """Return a row for each arrival and later departure that passengers would change between.

    `arrivals` is from `_join_transfers`: it repeats an arrival for each transfer (a row that allows
    changes between two stops) that applies to it. The departure's columns start with `to_`.
    """
    pairs = context.nearby.pairs(
        arrivals,
        departures.filter(pl.col("stop_id").is_in(arrivals["stop_id"].unique().implode())),
        ["stop_id"],
        # An arrival's transfers all look equally far, so that one can outrank another at any gap.
        (pl.lit(0), pl.col("reach_s").max().over("row", "stop_id")),
    ).filter(
        _is_unset_or_equal("onto_route", "to_route_id"),
        _is_unset_or_equal("onto_trip", "to_trip_id"),
        pl.col("trip_id") != pl.col("to_trip_id"),
    )

    most_specific = pl.col("rank") == pl.col("rank").max().over("row", "to_row", "offset_s")
    other_route = pl.col("route_id") != pl.col("to_route_id")
    other_way = pl.col("next_station").ne_missing(pl.col("to_next_station"))
    goes_back = (pl.col("last_station") == pl.col("to_next_station")).fill_null(False)
    explicit = pl.col("transfer_type").is_in([_TIMED_TYPE, _MIN_TIME_TYPE]).fill_null(False)
    explicit |= pl.coalesce("onto_route", "onto_trip").is_not_null()
    # Passengers change where a transfer expressly says so, where a listed one leads to another
    # route, and onto any train that takes them somewhere new without going back.
    worth_making = (
        explicit | (other_route & ~pl.col("inferred")) | ((other_route | other_way) & ~goes_back)
    )
    return (
        pairs.filter(_FROM_SETTINGS | most_specific)
        .filter(
            worth_making,
            pl.col("transfer_type").ne_missing(_FORBIDDEN_TYPE),
            GAP_S.is_between(pl.col("possible_from_s"), pl.col("reach_s")),
        )
        .select(_CHANGE_COLUMNS)
    )


def connection_windows(changes: pl.DataFrame) -> pl.DataFrame:
    """Keep every change possible that is possible as published, to or from buses too.

    Where the walking time is not given, a change keeps its gap up to min_transfer_s. A timed
    transfer keeps its exact gap, to each departure up to the first that passengers can reach.

    This is the paper's constraint (33). `changes`, from `list_changes`, pairs each arrival with a
    departure that passengers may change to, whose columns start with `to_`.
    """
    # Take the first departure of each service, since any of them may be the first on some date.
    same_onward = ("change", "row", "to_route_id", "to_next_station", "to_service", "offset_s")
    reachable = pl.col("to_picks_up") & (pl.col("min_s").fill_null(0) <= GAP_S)
    first_reachable_s = GAP_S.filter(reachable).min().over(same_onward)
    timed = changes.filter(_TIMED).filter((first_reachable_s >= GAP_S).fill_null(True))
    return pl.concat(
        [
            make_windows("connection", changes, pl.col("required_s"), pl.col("max_s")),
            make_windows("connection", timed, GAP_S, GAP_S),
        ]
    )


def _all_transfers(context: RuleContext, listed: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Return the `listed` transfers, and an `inferred` one between any two stops of an interchange.

    A transfer is a row that allows changes of train between two stops. Each has a `rank`, which is
    higher for the more specific. It covers the changes whose published gap is from
    `possible_from_s` to `reach_s`, and these must keep `required_s`.
    """
    stops = stops_of_stations(context.network)
    stops = stops.filter(pl.col("station").is_in(_interchanges(calls).implode()))
    trips = pl.col("from_trip_id", "to_trip_id")
    routes = pl.col("from_route_id", "to_route_id")
    for_any_trip = listed.filter(pl.all_horizontal(trips.is_null(), routes.is_null()))
    inferred = (
        stops.join(stops, on="station")
        .filter(pl.col("rail") | pl.col("rail_right"))
        .select(from_stop_id="stop_id", to_stop_id="stop_id_right", inferred=True)
        .join(for_any_trip, on=["from_stop_id", "to_stop_id"], how="anti")
    )
    transfers = pl.concat([listed.with_columns(inferred=False), inferred], how="diagonal")

    # Such a transfer promises that one trip waits for another, however long the gap.
    promised = pl.all_horizontal(trips.is_not_null()) & (_FROM_SETTINGS | _TIMED)
    required_s = pl.coalesce("min_s", context.settings.min_transfer_s)
    # The GTFS reference's order: two trips, a trip and a route, one trip, two routes, one route.
    # So a trip counts for more than two routes. Naming stops, not stations, only breaks a tie.
    # `exact_ends` counts those stops. It is at most 2, so the rank is 3 * specificity plus it.
    specificity = pl.sum_horizontal(3 * trips.is_not_null(), routes.is_not_null())
    return transfers.with_columns(
        rank=pl.when("inferred")
        .then(_INFERRED_RANK)
        .when(_FROM_SETTINGS)
        .then(_SETTINGS_RANK)
        .otherwise(3 * specificity + pl.col("exact_ends")),
        required_s=required_s,
        # A planned connection counts even if it is published as quicker than its least time.
        possible_from_s=pl.when(promised | _TIMED).then(0).otherwise(pl.col("min_s").fill_null(0)),
        reach_s=pl.max_horizontal(
            pl.coalesce("max_s", required_s + context.max_closing_s),
            pl.when(_TIMED).then(TIMED_TRANSFER_WITHIN_S).otherwise(0),
            pl.when(promised).then(TRIP_TRANSFER_WITHIN_S).otherwise(0),
        ),
    ).drop("exact_ends")


def _interchanges(calls: pl.DataFrame) -> pl.Series:
    """Return the stations that have more than one route, or more than one way through them.

    A way through is the pair of stations at which a train calls before and after this one.
    """
    # -1 stands for no station, as at either end of a trip.
    adjacent = pl.col("last_station", "next_station").fill_null(-1)
    # Sorting the two adjacent stations makes both directions one way.
    way = pl.struct("route_id", low=pl.min_horizontal(adjacent), high=pl.max_horizontal(adjacent))
    ways = calls.select("station", way=way).unique()
    return ways.filter(pl.len().over("station") > 1)["station"].unique()


def _join_transfers(arrivals: pl.DataFrame, transfers: pl.DataFrame) -> pl.DataFrame:
    """Return each arrival once for each transfer that applies to it.

    `stop_id` becomes the stop that the transfer leads to. `onto_route` and `onto_trip` are the
    route and trip that it is limited to, if any.
    """
    names_trip = pl.col("from_trip_id").is_not_null()
    names_route = pl.col("from_route_id").is_not_null()
    joined = [
        arrivals.join(chosen, left_on=keys, right_on=[f"from_{key}" for key in keys])
        for chosen, keys in (
            (transfers.filter(names_trip), ["stop_id", "trip_id"]),
            (transfers.filter(~names_trip, names_route), ["stop_id", "route_id"]),
            (transfers.filter(~names_trip, ~names_route), ["stop_id"]),
        )
    ]
    return (
        pl.concat(each.drop("from_trip_id", "from_route_id", strict=False) for each in joined)
        .rename({"to_route_id": "onto_route", "to_trip_id": "onto_trip"})
        .with_columns(stop_id="to_stop_id")
        .drop("to_stop_id")
    )


def _is_unset_or_equal(selector: str, column: str) -> pl.Expr:
    """Return whether a transfer's `selector`, such as its route, is blank or matches `column`."""
    return pl.col(selector).is_null() | (pl.col(selector) == pl.col(column))
