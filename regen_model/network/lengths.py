"""The length of each run: from shape_dist_traveled, else the shapes, else the coordinates."""

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.geometry import great_circle_m, locate_on_shape
from regen_model.tables import Floats, floats

METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}

# Track is about this much longer than the straight line. A unit fits if it implies a detour
# within the range.
_USUAL_DETOUR = 1.08
_DETOUR_RANGE = (0.7, 2.0)
_FARTHEST_FROM_SHAPE_M = 200.0


def measure_runs(
    calls: pl.DataFrame, shapes: pl.DataFrame, unit: str | None
) -> tuple[pl.Series, list[Finding]]:
    """Metres from each call to the next: null on a trip's last, and where nothing tells.

    `calls` has trip, route_id, shape_id, stop_id, last, distance, lat and lon, in trip order.
    """
    lat, lon = floats(calls["lat"]), floats(calls["lon"])
    straight_m = great_circle_m(lat, lon, np.roll(lat, -1), np.roll(lon, -1))
    step = pl.col("distance").shift(-1) - pl.col("distance")
    calls = calls.with_columns(
        straight_m=pl.when(~pl.col("last")).then(pl.Series(straight_m).fill_nan(None)),
        step=pl.when(~pl.col("last") & (step > 0)).then(step),
    )
    units = _infer_units(calls) if unit is None else dict.fromkeys(calls["route_id"].unique(), unit)
    metres = {route: METRES_IN[name] for route, name in units.items()}
    scale = pl.col("route_id").replace_strict(metres, default=None, return_dtype=pl.Float64)
    calls = calls.with_columns(stated_m=pl.col("step") * scale)
    calls = calls.with_columns(shape_m=_along_shapes(calls, shapes))

    findings = []
    if unit is None and units:
        names = " and ".join(sorted(set(units.values())))
        message = f"shape_dist_traveled is read in {names} (network.distance_unit)"
        findings.append(Finding("assumption", "distance_unit", message))
    unstated = calls.filter(~pl.col("last") & pl.col("stated_m").is_null())
    on_shape = unstated["shape_m"].count()
    straight = unstated.filter(pl.col("shape_m").is_null())["straight_m"].count()
    if on_shape:
        message = f"{on_shape:,} runs have no usable distance and are measured along their shape"
        findings.append(Finding("assumption", "length_from_shape", message))
    if straight:
        message = (
            f"{straight:,} runs have no usable distance or shape and are taken as straight lines, "
            "which understates them (network.track_lengths)"
        )
        findings.append(Finding("assumption", "length_from_coordinates", message))
    length_m = pl.coalesce("stated_m", "shape_m", "straight_m").round(1)
    return calls.select(length_m).to_series(), findings


def _infer_units(calls: pl.DataFrame) -> dict[str, str]:
    """Route by route, since a feed may join the data of several operators."""
    seconds = pl.col("arrival_s").shift(-1) - pl.col("departure_s")
    evidence = (
        calls.with_columns(seconds=seconds)
        .drop_nulls("step")
        .group_by("route_id")
        .agg(
            by_map=(pl.col("straight_m") / pl.col("step")).median(),
            by_speed=(pl.col("seconds") * 12.0 / pl.col("step")).median(),
        )
    )
    units = {}
    for route, by_map, by_speed in evidence.iter_rows():
        if by_map:
            name = min(METRES_IN, key=lambda u: abs(np.log(METRES_IN[u] / by_map / _USUAL_DETOUR)))
            if _DETOUR_RANGE[0] <= METRES_IN[name] / by_map <= _DETOUR_RANGE[1]:
                units[route] = name
        else:
            # Without coordinates, a train's speed of about 12 m/s tells only metres from km.
            units[route] = "km" if (by_speed or 0) > 30 else "m"
    return units


def _along_shapes(calls: pl.DataFrame, shapes: pl.DataFrame) -> pl.Series:
    lengths_m = np.full(len(calls), np.nan)
    trips = (
        calls.with_row_index("call")
        .filter((~pl.col("last") & pl.col("stated_m").is_null()).any().over("trip"))
        .drop_nulls("shape_id")
        .group_by("trip")
        .agg("stop_id", pl.col("call", "shape_id").first())
    )
    patterns = trips.group_by("shape_id", "stop_id").agg("call")
    points = shapes.drop_nulls().partition_by("shape_id", as_dict=True) if len(trips) else {}
    for shape_id, stop_ids, first_calls in patterns.iter_rows():
        shape = points.get((shape_id,))
        stops = calls.slice(first_calls[0], len(stop_ids)).select("lat", "lon").to_numpy()
        if shape is not None and len(shape) > 1 and not np.isnan(stops).any():
            legs = np.add.outer(first_calls, np.arange(len(stop_ids) - 1))
            lengths_m[legs] = _legs_on_shape(stops, shape.select("lat", "lon").to_numpy())
    return pl.Series(lengths_m).fill_nan(None)


def _legs_on_shape(stops: Floats, shape: Floats) -> Floats:
    # Some feeds give both directions of a route the same shape.
    along_m, off_m = min(
        (locate_on_shape(stops, points) for points in (shape, shape[::-1])),
        key=lambda located: float(located[1].sum()),
    )
    legs_m = np.diff(along_m)
    straight_m = great_circle_m(stops[:-1, 0], stops[:-1, 1], stops[1:, 0], stops[1:, 1])
    near = np.maximum(off_m[:-1], off_m[1:]) <= _FARTHEST_FROM_SHAPE_M
    likely = (legs_m >= 0.8 * straight_m) & (legs_m <= 3 * straight_m + 500)
    return np.where(near & likely, legs_m, np.nan)
