"""A path is a loaded train on the track from one stop to the next. Many runs share each one."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from regen_model.network.railway import Network
from regen_model.runtime.tables import Schema
from regen_model.settings.physics import PhysicsSettings, Train
from regen_model.train.driving import fastest_run, speed_ceiling
from regen_model.train.motion import Course, Vehicle, build_vehicle
from regen_model.train.track_cells import Alignment, build_course

_SPANS = pl.List(pl.Array(pl.Float64, 3))

PATHS: Schema = {
    "path": pl.Int64,
    "line": pl.Int64,
    # 0 for physics.train, else the number of the row of physics.stock.
    "train": pl.Int64,
    "load_t": pl.Float64,
    "length_m": pl.Float64,
    # The stations on the way, both ends included, and how far along each is.
    "via": pl.List(pl.Int64),
    "via_m": pl.List(pl.Float64),
    # Lists of a start and an end in metres, and the value between them.
    "limits_kmh": _SPANS,
    "gradients_permille": _SPANS,
}

# Runs that agree in these columns share a path. `track` and `length_m` are lists, since a run
# through passing points has several tracks.
PATH_KEY = ("line", "train", "load_t", "track", "length_m")

_SHORTEST_PATH_M = 10.0


def build_paths(network: Network, keys: pl.DataFrame, settings: PhysicsSettings) -> pl.DataFrame:
    """Return a row of PATHS for each of `keys`, with its stations, speed limits and gradients.

    A path is a loaded train on the way from one stop to the next. `keys` has the column `path`,
    followed by those of PATH_KEY. A key lists several tracks, each with its length, if the train
    goes through passing points.
    """
    limits = Alignment(network, settings.speed_limits, "physics.speed_limits")
    gradients = Alignment(network, settings.gradients, "physics.gradients")
    track_via = network.tracks["via"].to_list()
    segment_m = {
        (line, frozenset((start, end))): length_m
        for line, start, end, length_m in network.segments.iter_rows()
    }
    paths = []
    for path, line, train, load_t, tracks, lengths_m in keys.iter_rows():
        # The stations on the way, both ends included, and how far along the path each is.
        via = [track_via[tracks[0]][0]]
        via_m = [0.0]
        for track, length_m in zip(tracks, lengths_m, strict=True):
            # The track's length is shared out in proportion to the lengths of its segments.
            weights = [
                segment_m.get((line, frozenset(ends))) or 1.0 for ends in pairwise(track_via[track])
            ]
            via += track_via[track][1:]
            via_m += (via_m[-1] + length_m * np.cumsum(weights) / sum(weights)).tolist()
        spans = limits.along(via, via_m), gradients.along(via, via_m)
        paths.append((path, line, train, load_t, via_m[-1], via, via_m, *spans))
    return pl.DataFrame(paths, schema=dict(PATHS), orient="row")


def vehicle_and_course(path: dict[str, Any], train: Train) -> tuple[Vehicle, Course]:
    """Return a row of PATHS and its train in the form that the driving kernels take."""
    course = build_course(path["length_m"], train, path["limits_kmh"], path["gradients_permille"])
    return build_vehicle(train, path["load_t"]), course


def fastest_time_s(path: dict[str, Any], train: Train) -> float:
    """Return the shortest time for a row of PATHS, or 0 if it is too short to be driven."""
    if path["length_m"] < _SHORTEST_PATH_M:
        return 0.0
    vehicle, course = vehicle_and_course(path, train)
    time_s, _ = fastest_run(vehicle, course, speed_ceiling(vehicle, course))
    return time_s
