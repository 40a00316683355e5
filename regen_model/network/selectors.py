"""Which calls a row of the settings applies to."""

from itertools import pairwise

import polars as pl

from regen_model.errors import InputError
from regen_model.network.graph import build_graph, shortest_way
from regen_model.network.names import Names, unknown
from regen_model.network.railway import Network
from regen_model.settings.rules import LIMIT_NAMES, RuleSettings, SingleTrack
from regen_model.settings.section import Timed


def within(row: Timed, time_s: pl.Expr) -> pl.Expr:
    """Whether a time lies in the row's part of the day."""
    after = time_s >= (row.from_time or 0)
    return after if row.to_time is None else after & (time_s < row.to_time)


class Selectors(Names):
    """Turns the selectors of a row into a condition on a table of calls."""

    def __init__(self, network: Network) -> None:
        super().__init__(network.stations, network.stops, network.routes)
        self._network = network

    def trip(self, trip_id: str, setting: str) -> int:
        """The rail trip with this id."""
        found = self._network.trips["trip_id"].index_of(trip_id)
        if found is None:
            raise unknown(setting, "rail trip", trip_id, self._network.trips["trip_id"])
        return found

    def calls(self, row: Timed, setting: str) -> pl.Expr:
        """Calls that match whichever of trip, route, station and to_station the row has."""
        matches = within(row, pl.col("departure_s"))
        if trip_id := getattr(row, "trip", None):
            matches &= pl.col("trip") == self.trip(trip_id, setting)
        if route := getattr(row, "route", None):
            matches &= pl.col("route_id").is_in(self.routes(route, setting))
        for selector, column in (("station", "station"), ("to_station", "next_station")):
            if name := getattr(row, selector, None):
                matches &= pl.col(column).eq_missing(self.station(name, setting))
        return matches

    def single_track(self, row: SingleTrack, setting: str) -> dict[int, int]:
        """The tracks that use some of the stretch, each with its direction: 1 or -1."""
        ends = (self.station(name, setting) for name in (row.from_station, row.to_station))
        way = shortest_way(build_graph(self._network.segments.drop("line").iter_rows()), *ends)
        if len(way) < 2:
            raise InputError(f"{setting}: no track joins {row.from_station} and {row.to_station}")
        direction = dict.fromkeys(pairwise(way), 1) | dict.fromkeys(pairwise(way[::-1]), -1)
        return {
            track: direction[step]
            for track, via in self._network.tracks.select("track", "via").iter_rows()
            for step in pairwise(via)
            if step in direction
        }


def with_limits(network: Network, settings: RuleSettings) -> pl.DataFrame:
    """The network's calls, with a column for each limit as it applies there."""
    select = Selectors(network)
    calls = network.calls.with_columns(
        pl.lit(value, dtype=pl.Int64 if name.endswith("_s") else pl.Float64).alias(name)
        for name, value in settings
        if name in LIMIT_NAMES
    )
    for number, bounds in enumerate(settings.bounds, 1):
        here = select.calls(bounds, f"rules.bounds, row {number}")
        calls = calls.with_columns(
            pl.when(here).then(value).otherwise(name).alias(name)
            for name, value in bounds
            if name in LIMIT_NAMES and value is not None
        )
    for number, frozen in enumerate(settings.frozen, 1):
        here = select.calls(frozen, f"rules.frozen, row {number}")
        calls = calls.with_columns(max_shift_s=pl.when(here).then(0).otherwise("max_shift_s"))
    return calls
