"""The length of each run: from shape_dist_traveled, else the shapes, else the coordinates."""

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.formats.feed import Feed
from regen_model.network.geometry import great_circle_m, locate_on_shape
from regen_model.runtime.tables import Floats, floats
from regen_model.text.wording import format_count

METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}

# A detour is a run's length divided by the straight line between its stops.
_USUAL_DETOUR = 1.08
# A unit of distance fits a route if it makes the route's median detour lie in this range.
_DETOUR_RANGE = (0.7, 2.0)
# One run's stated distance is suspect outside this range of detours, give or take the length of a
# station. Sharp curves do pass the upper end, so the run's time then decides.
_PLAUSIBLE_DETOURS = (0.7, 1.5)
_STATION_LENGTH_M = 100.0
_USUAL_SPEED_M_S = 12.0
# A unit that seems longer than this is the km. It is about the geometric mean of 1 m and 1 km.
_LONGEST_METRE_M = 30

# A length along a shape is used only if both stops lie this close to the shape,
_FARTHEST_FROM_SHAPE_M = 200.0
# and the detour is in this range, whose upper end is extended by the length of a turning loop.
_SHAPE_DETOURS = (0.8, 3)
_LOOP_LENGTH_M = 500


def measure_runs(
    calls: pl.DataFrame, feed: Feed, unit: str | None
) -> tuple[pl.Series, list[Finding]]:
    """Return the metres from each call to the next, and findings on how they were measured.

    The length is null on a trip's last call, and where the feed gives no way to tell it. `calls`
    are the feed's stop times with trip, route_id, shape_id, last, lat, lon and file_line. `unit`
    is that of shape_dist_traveled, or None to infer it.
    """
    lat, lon = floats(calls["lat"]), floats(calls["lon"])
    straight_m = great_circle_m(lat, lon, np.roll(lat, -1), np.roll(lon, -1))
    # `step` is the run's distance as the feed states it, in the feed's unit.
    step = pl.col("distance").shift(-1) - pl.col("distance")
    falls = (~pl.col("last") & (step < 0)).fill_null(False)
    # Where the distance falls, either of the two values may be wrong, and each is in another run.
    beside_fall = falls.shift(1, fill_value=False) | falls.shift(-1, fill_value=False)
    calls = calls.with_columns(
        straight_m=pl.when(~pl.col("last")).then(pl.Series(straight_m).fill_nan(None)),
        step=pl.when(~pl.col("last") & ~beside_fall & (step > 0)).then(step),
        falls=falls,
        run_s=pl.col("arrival_s").shift(-1) - pl.col("departure_s"),
        next_stop=pl.col("stop_id").shift(-1),
        next_line=pl.col("file_line").shift(-1),
    )
    units = _infer_units(calls) if unit is None else dict.fromkeys(calls["route_id"].unique(), unit)
    metres = {route: METRES_IN[name] for route, name in units.items()}
    scale = pl.col("route_id").replace_strict(metres, default=None, return_dtype=pl.Float64)
    calls = _flag_implausible_runs(calls.with_columns(stated_m=pl.col("step") * scale))
    findings = _distance_findings(calls, feed)

    calls = calls.with_columns(stated_m=pl.when(~pl.col("wrong_distance")).then("stated_m"))
    calls = calls.with_columns(shape_m=_lengths_along_shapes(calls, feed.shapes))
    # With no distance or shape of its own, a run takes what other trips state for its two stops.
    of_other_trips_m = pl.when(pl.col("shape_m").is_null() & ~pl.col("last")).then(
        pl.col("stated_m").median().over("stop_id", "next_stop")
    )
    calls = calls.with_columns(stated_m=pl.coalesce("stated_m", of_other_trips_m))

    if unit is None and units:
        names = " and ".join(sorted(set(units.values())))
        message = f"shape_dist_traveled is read in {names} (network.distance_unit)"
        findings.append(Finding("assumption", "distance_unit", message))
    findings += _fallback_findings(calls)
    length_m = pl.coalesce("stated_m", "shape_m", "straight_m").round(1)
    return calls.select(length_m).to_series(), findings


def _flag_implausible_runs(calls: pl.DataFrame) -> pl.DataFrame:
    """Return the calls with the flags `wrong_distance` and `wrong_coordinates` for each run.

    Where a run's stated distance disagrees with the straight line between its stops, the one that
    fits the run's time worse, at the route's usual speed, is taken to be wrong.
    """
    stated_m, straight_m = pl.col("stated_m"), pl.col("straight_m")
    shortest_m = _PLAUSIBLE_DETOURS[0] * straight_m - _STATION_LENGTH_M
    longest_m = _PLAUSIBLE_DETOURS[1] * straight_m + _STATION_LENGTH_M
    suspect = ~stated_m.is_between(shortest_m, longest_m)
    run_s = pl.when(pl.col("run_s") > 0).then("run_s")
    speed_m_s = (stated_m / run_s).filter(~suspect).median().over("route_id")
    by_time_m = run_s * speed_m_s.fill_null(_USUAL_SPEED_M_S)
    # Each error is a ratio on a log scale, so that twice too long is as bad as half too short.
    stated_error = (stated_m / by_time_m).log().abs()
    map_error = (_USUAL_DETOUR * straight_m / by_time_m).log().abs()
    wrong_distance = suspect & (stated_error > map_error).fill_null(straight_m > 0)
    # A long distance may be a curve, but no curve is shorter than the straight line.
    wrong_coordinates = (stated_m < shortest_m) & ~wrong_distance
    return calls.with_columns(
        wrong_distance=wrong_distance.fill_null(False),
        wrong_coordinates=wrong_coordinates.fill_null(False),
    )


def _fallback_findings(calls: pl.DataFrame) -> list[Finding]:
    """Return findings on how many runs are measured along a shape, or as a straight line."""
    unstated = calls.filter(~pl.col("last") & pl.col("stated_m").is_null())
    on_shape = unstated["shape_m"].count()
    straight = unstated.filter(pl.col("shape_m").is_null())["straight_m"].count()
    findings = []
    if on_shape:
        message = f"{on_shape:,} runs have no usable distance and are measured along their shape"
        findings.append(Finding("assumption", "length_from_shape", message))
    if straight:
        message = (
            f"{straight:,} runs have no usable distance or shape and are taken as straight lines, "
            "which understates them (network.track_lengths)"
        )
        findings.append(Finding("assumption", "length_from_coordinates", message))
    return findings


def _distance_findings(calls: pl.DataFrame, feed: Feed) -> list[Finding]:
    """Return a warning for each kind of faulty distance. Each names the first run that has it."""
    file, column = ("stop_times.txt", "shape_dist_traveled")
    if feed.table is not None:
        file, column = "the table", "the distance"
    schematic = any(finding.code == "schematic_coordinates" for finding in feed.findings)
    far_from_straight = "is far from the straight line of {straight_m:,.0f} m"
    findings = []
    for code, flag_column, fault in (
        ("distance_falls", "falls", "falls, so it is not used there or on the runs beside it"),
        ("distance_unlikely", "wrong_distance", f"{far_from_straight}, and is not used"),
        (
            "coordinates_unlikely",
            "wrong_coordinates",
            f"{far_from_straight}, but fits the run's time, and is used",
        ),
    ):
        runs = calls.filter(flag_column).sort("next_line")
        if runs.is_empty() or (schematic and flag_column == "wrong_coordinates"):
            continue
        run = runs.row(0, named=True)
        others = f" (and {format_count(len(runs) - 1, 'other run')})" if len(runs) > 1 else ""
        message = (
            f"from {run['stop_id']} to {run['next_stop']}, {column} "
            f"{fault.format(straight_m=run['straight_m'] or 0)}{others}"
        )
        findings.append(Finding("warning", code, message, file, run["next_line"]))
    return findings


def _infer_units(calls: pl.DataFrame) -> dict[str, str]:
    """Return by route id the unit of distance, such as "km", that best fits its coordinates.

    Routes are judged separately, since a feed may join the data of several operators. The calls'
    `step` is each run's distance in that unknown unit.
    """
    # Two estimates of the metres in the feed's unit.
    estimates = (
        calls.drop_nulls("step")
        .group_by("route_id")
        .agg(
            by_map=(pl.col("straight_m") / pl.col("step")).median(),
            by_speed=(pl.col("run_s") * _USUAL_SPEED_M_S / pl.col("step")).median(),
        )
    )
    units = {}
    for route, by_map, by_speed in estimates.iter_rows():
        # Where the map is no help, a train's usual speed tells only metres from km.
        units[route] = "km" if (by_speed or 0) > _LONGEST_METRE_M else "m"
        if by_map:
            # A detour is a run's length divided by the straight line. Take the unit that makes it
            # nearest to the usual one, if the result is plausible.
            detours = {name: metres / by_map for name, metres in METRES_IN.items()}
            best = min(detours, key=lambda name: abs(np.log(detours[name] / _USUAL_DETOUR)))
            if _DETOUR_RANGE[0] <= detours[best] <= _DETOUR_RANGE[1]:
                units[route] = best
    return units


def _lengths_along_shapes(calls: pl.DataFrame, shapes: pl.DataFrame) -> pl.Series:
    """Return for each call the metres to the next along its trip's GTFS shape, or null.

    Only trips that have a run with no stated distance are measured.
    """
    lengths_m = np.full(len(calls), np.nan)
    trips = (
        calls.with_row_index("call")
        .filter((~pl.col("last") & pl.col("stated_m").is_null()).any().over("trip"))
        .drop_nulls("shape_id")
        .group_by("trip")
        .agg("stop_id", pl.col("call", "shape_id").first())
    )
    # Trips with the same shape and stops are measured once.
    groups = trips.group_by("shape_id", "stop_id").agg("call")
    points = shapes.drop_nulls().partition_by("shape_id", as_dict=True) if len(trips) else {}
    for shape_id, stop_ids, first_calls in groups.iter_rows():
        shape = points.get((shape_id,))
        stops = calls.slice(first_calls[0], len(stop_ids)).select("lat", "lon").to_numpy()
        if shape is not None and len(shape) > 1 and not np.isnan(stops).any():
            # The calls that these runs leave from, with a row for each trip of the group.
            from_calls = np.add.outer(first_calls, np.arange(len(stop_ids) - 1))
            lengths_m[from_calls] = _measure_on_shape(stops, shape.select("lat", "lon").to_numpy())
    return pl.Series(lengths_m).fill_nan(None)


def _measure_on_shape(stops: Floats, shape: Floats) -> Floats:
    """Return the metres along a shape from each stop to the next, or NaN where implausible.

    Both arguments are rows of latitude and longitude. A length is implausible if either stop lies
    far off the shape, or if it is too unlike the straight line between the two.
    """
    # Some feeds give both directions of a route the same shape, so it is tried backwards too.
    along_m, off_m = min(
        (locate_on_shape(stops, points) for points in (shape, shape[::-1])),
        # The better direction is the one that leaves the stops nearer to the shape in total.
        key=lambda located: float(located[1].sum()),
    )
    lengths_m = np.diff(along_m)
    straight_m = great_circle_m(stops[:-1, 0], stops[:-1, 1], stops[1:, 0], stops[1:, 1])
    near = np.maximum(off_m[:-1], off_m[1:]) <= _FARTHEST_FROM_SHAPE_M
    shortest_m = _SHAPE_DETOURS[0] * straight_m
    longest_m = _SHAPE_DETOURS[1] * straight_m + _LOOP_LENGTH_M
    return np.where(near & (lengths_m >= shortest_m) & (lengths_m <= longest_m), lengths_m, np.nan)
