"""Build the network of a feed, one step after another."""

import polars as pl

from regen_model.errors import InputError
from regen_model.findings import Finding
from regen_model.formats.feed import Feed
from regen_model.network.duplicate_trips import original_calls
from regen_model.network.lengths import measure_runs
from regen_model.network.lines import build_tracks, group_lines
from regen_model.network.name_lookup import NameLookup
from regen_model.network.platforms import assign_platforms
from regen_model.network.railway import CALLS, ROUTES, TRIPS, Network
from regen_model.network.stations import group_stations, locate_stops, stops_of_other_modes
from regen_model.network.stretches import build_stretches
from regen_model.runtime.tables import conform
from regen_model.settings.network import NetworkSettings, TrackLength

# The GTFS route types of main-line and suburban railways.
_MAIN_LINE_TYPES = [2, *range(100, 200), 300]
_ROUTES_SHOWN = 12
# Added to each run's length when times are interpolated, so that no share is 0 / 0.
_TINY_LENGTH_M = 0.001


def build_network(feed: Feed, settings: NetworkSettings) -> Network:
    """Return the stations, tracks and calls of the feed's rail trips, on all its dates."""
    stops = locate_stops(feed.stops)
    calls = _rail_calls(feed, stops)
    stations, rail_stops = group_stations(
        stops.join(calls, on="stop_id", how="semi"), settings.station_radius_m
    )
    routes = (
        feed.routes.join(calls, on="route_id", how="semi")
        .unique("route_id", keep="first")
        .with_columns(name=pl.coalesce("name", "route_id"))
        .sort("route_id")
    )
    calls = calls.join(rail_stops, on="stop_id", maintain_order="left")
    calls = calls.with_columns(
        next_station=pl.when(~pl.col("last")).then(pl.col("station").shift(-1))
    )

    lengths_m, findings = measure_runs(calls, feed, settings.distance_unit)
    calls = calls.with_columns(length_m=lengths_m)
    calls = _complete_lengths(
        calls, settings.track_lengths, NameLookup(stations, rail_stops, routes)
    )
    if not calls["length_m"].sum():
        raise InputError(
            "Nothing tells how far apart the stations are. Give the stops their coordinates, "
            "the stop times shape_dist_traveled, or the settings network.track_lengths"
        )
    line = pl.col("route_id").replace_strict(group_lines(calls), return_dtype=pl.Int64)
    calls = _interpolate_times(calls.with_columns(line=line))

    tracks, segments = build_tracks(calls)
    calls = calls.join(
        tracks.select("track", "line", station="from_station", next_station="to_station"),
        on=["line", "station", "next_station"],
        how="left",
        maintain_order="left",
    )
    platforms, opposite = assign_platforms(calls, tracks)
    calls = calls.with_row_index("call").with_columns(platform=platforms)
    calls = calls.with_columns(original=original_calls(calls, settings.same_second_trips))
    return Network(
        stations=stations,
        stops=rail_stops,
        other_stops=stops_of_other_modes(stops, rail_stops, settings.station_radius_m),
        routes=conform(routes.with_columns(line=line), ROUTES),
        tracks=tracks,
        segments=segments,
        stretches=build_stretches(calls, tracks, stations),
        opposite=opposite,
        trips=conform(calls.filter("first"), TRIPS),
        calls=conform(calls, CALLS),
        findings=(*findings, *_main_line_warning(routes)),
        exact_times=settings.exact_times,
    )


def _rail_calls(feed: Feed, stops: pl.DataFrame) -> pl.DataFrame:
    """Return the calls of the feed's rail trips, each with its stop's coordinates.

    A defective trip keeps those of its calls that can be read, because other trains must still keep
    their distance from it. The added columns number each `trip`, and say whether a call is `timed`,
    its trip's `first` or `last`, or `passing` without a stop.
    """
    trips = feed.trips.filter("rail", ~pl.col("headway_based"))
    timed = pl.col("arrival_s").is_not_null()
    calls = (
        feed.stop_times.join(trips, on="trip_id", maintain_order="left")
        .join(stops.select("stop_id", "lat", "lon"), on="stop_id", maintain_order="left")
        .filter(timed | pl.col("defect").is_null())
        .filter(pl.len().over("trip_id") > 1)
        .with_columns(trip=pl.col("trip_id").rle_id(), timed=timed)
    )
    if calls.is_empty():
        defects = [str(finding) for finding in feed.findings if finding.level == "defect"]
        types = ", ".join(map(str, sorted(feed.routes["route_type"].drop_nulls().unique())))
        cause = defects[0] if defects else f"routes.txt: its route types are {types}"
        raise InputError(f"The feed has no usable rail trip. {cause}")
    first = pl.col("trip").is_first_distinct()
    last = pl.col("trip").is_last_distinct()
    has_dwell = (pl.col("departure_s") != pl.col("arrival_s")).fill_null(False)
    serves_passengers = pl.col("picks_up") | pl.col("drops_off")
    passing = ~(first | last | has_dwell | serves_passengers)
    return calls.with_columns(first=first, last=last, passing=passing)


def _complete_lengths(
    calls: pl.DataFrame, listed: tuple[TrackLength, ...], names: NameLookup
) -> pl.DataFrame:
    """Return the calls with a `length_m` for every run.

    A length that the operator lists replaces the feed's. A run with neither takes the median of
    the other runs between its two stations, or else 0.
    """
    ends = ["station", "next_station"]
    station_pairs_served = set(calls.select(ends).unique().iter_rows())
    listed_m: dict[tuple[int, int], float] = {}
    for number, row in enumerate(listed, 1):
        setting = f"network.track_lengths, row {number}"
        start, end = (names.station(name, setting) for name in (row.from_station, row.to_station))
        if not {(start, end), (end, start)} & station_pairs_served:
            raise InputError(
                f"{setting}: no train runs from {row.from_station} to {row.to_station}"
            )
        if row.length_m is not None:
            listed_m[start, end] = row.length_m
    # A row holds for the opposite direction too, unless that has a row of its own.
    both_ways = {(end, start): length_m for (start, end), length_m in listed_m.items()} | listed_m
    table = pl.DataFrame(
        [(*key, length_m) for key, length_m in both_ways.items()],
        schema={"station": pl.Int64, "next_station": pl.Int64, "given_m": pl.Float64},
        orient="row",
    )
    median_m = pl.col("length_m").median().over(ends)
    return calls.join(table, on=ends, how="left", maintain_order="left").with_columns(
        length_m=pl.when(~pl.col("last")).then(pl.coalesce("given_m", "length_m", median_m, 0.0))
    )


def _interpolate_times(calls: pl.DataFrame) -> pl.DataFrame:
    """Fill in blank times, in proportion to the distance between the timed calls around them."""
    if calls["timed"].all():
        return calls
    # The distance along all the calls. The tiny length keeps `share` from being 0 / 0.
    along_m = (pl.col("length_m").shift(1).fill_null(0) + _TINY_LENGTH_M).cum_sum()
    timed_at_m = pl.when("timed").then(along_m)
    previous_m, next_m = timed_at_m.forward_fill(), timed_at_m.backward_fill()
    share = (along_m - previous_m) / (next_m - previous_m)
    previous_s, next_s = pl.col("departure_s").forward_fill(), pl.col("arrival_s").backward_fill()
    estimate_s = previous_s + (share * (next_s - previous_s)).round().fill_nan(None).cast(pl.Int64)
    return calls.with_columns(
        pl.coalesce(time, estimate_s) for time in ("arrival_s", "departure_s")
    )


def _main_line_warning(routes: pl.DataFrame) -> list[Finding]:
    """Return a warning if any route is main-line rail, which may not have a DC supply."""
    names = routes.filter(pl.col("route_type").is_in(_MAIN_LINE_TYPES))["name"].unique().sort()
    if names.is_empty():
        return []
    shown = ", ".join(names[:_ROUTES_SHOWN])
    if len(names) > _ROUTES_SHOWN:
        shown += " and others"
    message = (
        f"Routes {shown} are main-line "
        "rail, which may run on AC or diesel. Their saving exists only if their supply is as "
        "simulated: set supply.preset, and leave diesel routes out with --route"
    )
    return [Finding("warning", "maybe_not_dc", message)]
