"""The passengers' mass on each trip."""

import numpy as np
import polars as pl

from regen_model.network.selectors import RowSelector
from regen_model.runtime.tables import Floats, Ints, ints
from regen_model.settings.physics import Load

# Passengers do not vanish where a row's time window ends. The heavier load holds this far beyond
# the edge, and then fades, so that moving a trip across the edge saves nothing.
_HOLD_S = 30
_FADE_S = 120


def trip_loads(
    first_calls: pl.DataFrame, loads: tuple[Load, ...], selector: RowSelector
) -> pl.DataFrame:
    """Return each `trip` with its `load_t`, the mass of its passengers in tonnes.

    The time of its first departure decides the load all the way. A row of `loads` that names no
    route applies to every route.
    """
    routes_by_row = [
        None if row.route is None else selector.routes(row.route, f"physics.loads, row {number}")
        for number, row in enumerate(loads, 1)
    ]
    by_route = []
    for (route,), trips in first_calls.group_by("route_id"):
        rows = [
            row
            for row, route_ids in zip(loads, routes_by_row, strict=True)
            if not route_ids or route in route_ids
        ]
        by_route.append(
            trips.select("trip", load_t=_faded_load_t(rows, ints(trips["departure_s"])))
        )
    return pl.concat(by_route)


def _faded_load_t(rows: list[Load], times_s: Ints) -> Floats:
    """Return the load at each time, without sudden drops where a row's time window starts or ends.

    Near such an edge the heavier of the two loads holds for _HOLD_S, and then fades over _FADE_S.
    """
    load_t = own_t = _listed_load_t(rows, times_s)
    for edge_s in {time_s for row in rows for time_s in (row.from_time, row.to_time) if time_s}:
        # The load just across the edge, seen from each time's own side of it.
        other_side_t = _listed_load_t(rows, np.where(times_s < edge_s, edge_s, edge_s - 1))
        share = np.clip(1 - (np.abs(times_s - edge_s) - _HOLD_S) / _FADE_S, 0, 1)
        load_t = np.maximum(load_t, own_t + share * (other_side_t - own_t))
    return load_t


def _listed_load_t(rows: list[Load], times_s: Ints) -> Floats:
    """Return the load of the last row that covers each time, or 0 if none does."""
    load_t = np.zeros(len(times_s))
    for row in rows:
        load_t[(times_s >= (row.from_time or 0)) & (times_s < (row.to_time or np.inf))] = row.load_t
    return load_t
