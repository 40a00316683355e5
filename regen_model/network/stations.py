"""Which stops form a station."""

from itertools import combinations

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from regen_model.network.geometry import great_circle_m
from regen_model.network.railway import STATIONS, STOPS
from regen_model.runtime.tables import conform, floats

_NORMALISED_NAME = pl.col("stop_name").str.strip_chars().str.to_lowercase()


def locate_stops(stops: pl.DataFrame) -> pl.DataFrame:
    """Return the feed's stops with `parent_name`, and their parent's position where they have none.

    A position of 0, 0 counts as none.
    """
    known = (pl.col("lat") != 0) | (pl.col("lon") != 0)
    stops = stops.unique("stop_id", keep="first", maintain_order=True).with_columns(
        pl.when(known).then(pl.col(axis)) for axis in ("lat", "lon")
    )
    parents = stops.select(
        parent_station="stop_id", parent_name="stop_name", parent_lat="lat", parent_lon="lon"
    )
    return stops.join(parents, on="parent_station", how="left").with_columns(
        pl.coalesce(axis, f"parent_{axis}") for axis in ("lat", "lon")
    )


def group_stations(stops: pl.DataFrame, radius_m: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the STATIONS and STOPS of some stops from `locate_stops`.

    A station is a `parent_station`, else stops of the same name within `radius_m` of each other.
    A stop with no position joins any stop of its name.
    """
    stops = stops.sort("stop_id")
    parentless = stops.filter(pl.col("parent_station").is_null())
    together = DisjointSet(parentless["stop_id"])
    for same_name in (
        parentless.with_columns(_NORMALISED_NAME).drop_nulls("stop_name").partition_by("stop_name")
    ):
        ids = same_name["stop_id"].to_list()
        lat, lon = same_name["lat"].to_numpy(), same_name["lon"].to_numpy()
        apart_m = great_circle_m(lat[:, None], lon[:, None], lat, lon)
        for one, other in combinations(range(len(ids)), 2):
            if np.isnan(apart_m[one, other]) or apart_m[one, other] <= radius_m:
                together.merge(ids[one], ids[other])
    # A station with no parent takes the lowest id among its stops.
    first_stop = {stop: min(group) for group in together.subsets() for stop in group}

    stops = stops.with_columns(
        station_id=pl.coalesce("parent_station", pl.col("stop_id").replace(first_stop))
    )
    stations = (
        stops.group_by("station_id")
        .agg(
            # Seven decimals of a degree are about a centimetre.
            pl.col("lat", "lon").mean().round(7),
            name=pl.coalesce("parent_name", "stop_name", "stop_id").first(),
        )
        .sort("station_id")
        .with_row_index("station")
    )
    station_stops = stops.join(stations, on="station_id", maintain_order="left")
    return conform(stations, STATIONS), conform(station_stops, STOPS)


def stops_of_other_modes(
    stops: pl.DataFrame, rail_stops: pl.DataFrame, radius_m: float
) -> pl.DataFrame:
    """Return the STOPS of buses and other modes that belong to a rail station.

    Such a stop has the same parent as a rail stop, or has its name and lies within `radius_m`.
    """
    rail = stops.join(rail_stops, on="stop_id").with_columns(_NORMALISED_NAME)
    others = stops.join(rail_stops, on="stop_id", how="anti").with_columns(_NORMALISED_NAME)
    same_name = others.join(rail, on="stop_name")
    coordinates = (floats(same_name[axis]) for axis in ("lat", "lon", "lat_right", "lon_right"))
    found = (
        others.join(rail, on="parent_station"),
        same_name.filter(great_circle_m(*coordinates) <= radius_m),
    )
    return (
        pl.concat(conform(each, STOPS) for each in found).group_by("stop_id").min().sort("stop_id")
    )
