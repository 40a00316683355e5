"""Platforms, derived from the direction of travel, and which of them face each other."""

from typing import NamedTuple

import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from regen_model.network.railway import OPPOSITE_PLATFORMS
from regen_model.runtime.tables import conform


class _Access(NamedTuple):
    """A way into a stop from a neighbouring station, or out of the stop towards one."""

    line: int
    stop_id: str
    inward: bool
    neighbour: int


def assign_platforms(calls: pl.DataFrame, tracks: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """Return each call's platform number, and the pairs of OPPOSITE_PLATFORMS.

    A train uses one platform from entering a stop to leaving it, so its way in and its way out are
    merged into one platform. The exception is a merge that would join the way in from a station
    with the way back to it: those are two platforms, which face each other.
    """
    # `via` lists every station along a track, both ends included. So these are the first station
    # after its start and the last before its end, whether or not the train calls there.
    neighbours = tracks.select(
        "track", towards=pl.col("via").list.get(1), before_end=pl.col("via").list.get(-2)
    )
    movement = ["line", "station", "stop_id", "comes_from", "towards"]
    calls = calls.join(neighbours, on="track", how="left", maintain_order="left").with_columns(
        comes_from=pl.col("before_end").shift(1)
    )
    # The commonest come first, so that a rare movement cannot shape the platforms.
    movements = calls.group_by(movement).len().sort(-pl.col("len").cast(pl.Int64), *movement)

    platforms = DisjointSet()
    station_of = {}
    access_of_movement = []
    for line, station, stop_id, comes_from, towards, _ in movements.iter_rows():
        # The way in, then the way out. A trip's first call and its last have only one of them.
        accesses = [
            _Access(line, stop_id, inward, neighbour)
            for inward, neighbour in ((True, comes_from), (False, towards))
            if neighbour is not None
        ]
        for access in accesses:
            platforms.add(access)
            station_of[access] = station
        if not _turns_back(platforms.subset(accesses[0]) | platforms.subset(accesses[-1])):
            platforms.merge(accesses[0], accesses[-1])
        access_of_movement.append(accesses[0])
    groups = sorted(sorted(group) for group in platforms.subsets())
    platform_of = {access: platform for platform, group in enumerate(groups) for access in group}

    movements = movements.with_columns(
        platform=pl.Series([platform_of[access] for access in access_of_movement])
    )
    calls = calls.join(movements, on=movement, nulls_equal=True, maintain_order="left")
    return calls["platform"], _opposite_platforms(platform_of, station_of)


def _turns_back(accesses: set[_Access]) -> bool:
    """Return whether these include both the way in from a station and the way back to it.

    An access is a way into a stop from a neighbouring station (`inward`), or out towards one.
    """
    return any(access._replace(inward=not access.inward) in accesses for access in accesses)


def _opposite_platforms(
    platform_of: dict[_Access, int], station_of: dict[_Access, int]
) -> pl.DataFrame:
    """Return the OPPOSITE_PLATFORMS of each station.

    Two platforms are opposite if trains arrive at one from a neighbouring station, and leave the
    other for that same station.
    """
    accesses = pl.DataFrame(
        [
            (platform, access.line, station_of[access], access.inward, access.neighbour)
            for access, platform in platform_of.items()
        ],
        schema=["platform", "line", "station", "inward", "neighbour"],
        orient="row",
    )
    reverse = accesses.with_columns(~pl.col("inward"))
    opposite = (
        accesses.join(reverse, on=["line", "station", "inward", "neighbour"])
        .select("platform", opposite_platform="platform_right")
        .filter(pl.col("platform") != pl.col("opposite_platform"))
        .unique()
        .sort(pl.all())
    )
    return conform(opposite, OPPOSITE_PLATFORMS)
