"""Distances on the Earth."""

import numpy as np

from regen_model.runtime.tables import Floats

EARTH_RADIUS_M = 6_371_000.0


def great_circle_m(lat: Floats, lon: Floats, to_lat: Floats, to_lon: Floats) -> Floats:
    """Return the distance between points given in degrees, or NaN where one is unknown."""
    north, east = np.radians(to_lat - lat), np.radians(to_lon - lon)
    longitude_scale = np.cos(np.radians(lat)) * np.cos(np.radians(to_lat))
    haversine = np.sin(north / 2) ** 2 + longitude_scale * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine)), dtype=np.float64)


def locate_on_shape(stops: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return how far along a shape each stop lies, and how far off it, in metres.

    Both arguments are rows of latitude and longitude. The stops are placed in their order, so
    that a shape which passes a place twice is read correctly.
    """
    flat_stops, flat_shape = _project_m(stops, shape[0]), _project_m(shape, shape[0])
    # For each stop and each straight piece of the shape, find the piece's nearest point.
    piece_start, piece_vector = flat_shape[:-1], np.diff(flat_shape, axis=0)
    start_to_stop = flat_stops[:, None, :] - piece_start[None, :, :]
    # `share` is how far along the piece that point lies, from 0 to 1. It and `off_m` have a row for
    # each stop and a column for each piece.
    share = np.clip(
        (start_to_stop * piece_vector).sum(2) / np.maximum((piece_vector**2).sum(1), 1e-9), 0, 1
    )
    off_m = np.linalg.norm(start_to_stop - share[:, :, None] * piece_vector, axis=2)

    # By dynamic programming, choose the pieces with the least total distance from their stops,
    # such that no stop is on an earlier piece than the stop before it.
    total_off_m = off_m.copy()
    for stop in range(1, len(stops)):
        total_off_m[stop] += np.minimum.accumulate(total_off_m[stop - 1])
    # Read the best choice back, from the last stop to the first.
    pieces = np.empty(len(stops), dtype=np.int64)
    pieces_allowed = len(piece_vector)
    for stop in reversed(range(len(stops))):
        pieces[stop] = np.argmin(total_off_m[stop, :pieces_allowed])
        pieces_allowed = pieces[stop] + 1

    piece_m = great_circle_m(shape[:-1, 0], shape[:-1, 1], shape[1:, 0], shape[1:, 1])
    each_stop = np.arange(len(stops))
    along_m = np.cumsum(piece_m)[pieces] - (1 - share[each_stop, pieces]) * piece_m[pieces]
    return along_m, off_m[each_stop, pieces]


def _project_m(points: Floats, origin: Floats) -> Floats:
    """Return latitudes and longitudes as metres north and east of an origin, on a flat map."""
    # Wrapped to within 180 degrees either way, for a shape that crosses the date line.
    degrees = (points - origin + 180) % 360 - 180
    scale = np.array([1.0, np.cos(np.radians(origin[0]))])
    return np.asarray(np.radians(degrees) * scale * EARTH_RADIUS_M, dtype=np.float64)
