"""One line's nodes and conductors, while its gaps and substations are being added."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from regen_model.errors import InputError
from regen_model.network.graph import Graph, build_graph
from regen_model.settings.supply import ElectricalValues, Substation
from regen_model.supply.ac_supply import find_neutral_sections
from regen_model.supply.dc_substations import place_substations

# Two neighbouring stations, the lower number first.
_Segment = tuple[int, int]
# A station, or a point between two: its segment, its share of the way along that, and a side.
_Place = int | tuple[_Segment, float, int]
# A gap has a node on each side. Any other point has only a near side.
_NEAR_SIDE, _FAR_SIDE = 0, 1


class Edge(NamedTuple):
    """A conductor between two nodes: a row of EDGES, without the line."""

    from_node: int
    to_node: int
    length_m: float
    from_station: int
    to_station: int
    from_share: float
    to_share: float


class LineLayout:
    """A line's supply under construction. Its first nodes are its stations, in order of `rank`."""

    def __init__(self, segments: pl.DataFrame, rank: dict[int, int]) -> None:
        self.lengths_m: dict[_Segment, float] = {
            (start, end): max(length_m, 1.0) for _, start, end, length_m in segments.iter_rows()
        }
        stations = {station for segment in self.lengths_m for station in segment}
        self.stations = sorted(stations, key=rank.__getitem__)
        self.nodes: dict[_Place, int] = {place: node for node, place in enumerate(self.stations)}
        # By segment: the share of the way to each point added in it, and whether that is a gap.
        self.points: dict[_Segment, dict[float, bool]] = defaultdict(dict)
        # The substations that the settings list, each with its node.
        self.listed_substations: list[tuple[int, Substation]] = []

    def add_point(
        self, start: int, end: int, distance_m: float | None, *, gap: bool, setting: str
    ) -> int:
        """Add a node, or the two sides of a gap, between two stations, and return the node.

        It lies `distance_m` from `start`, or half way if that is None. A gap is a break in the
        conductor, so it has a node on each side. The one returned is on the side of the
        lower-numbered station. An error names `setting`.
        """
        segment = (min(start, end), max(start, end))
        length_m = self.lengths_m[segment]
        share = 0.5 if distance_m is None else distance_m / length_m
        if share >= 1:
            raise InputError(
                f"{setting}: distance_m lies beyond the next station, at {length_m:.0f} m"
            )
        # A point's share of the way is always measured from the lower-numbered station.
        share = share if start < end else 1 - share
        self.points[segment][share] = gap or self.points[segment].get(share, False)
        if gap:
            self.nodes.setdefault((segment, share, _FAR_SIDE), len(self.nodes))
        return self.nodes.setdefault((segment, share, _NEAR_SIDE), len(self.nodes))

    def has_gaps(self) -> bool:
        """Return whether the line's conductor is broken by a gap at any point."""
        return any(any(points.values()) for points in self.points.values())

    def add_neutral_sections(self, feeders: list[int]) -> bool:
        """Add gaps between AC feeder stations, unless the line has gaps. Return True if any was.

        `feeders` are the nodes of the feeder stations. A gap goes in the middle of each conductor
        whose two ends are nearest to different ones.
        """
        if self.has_gaps():
            return False
        edges_to_cut = set(find_neutral_sections(self.graph(), feeders))
        for from_node, to_node, _, start, end, from_share, to_share in self.edges():
            if (min(from_node, to_node), max(from_node, to_node)) in edges_to_cut:
                middle_m = self.lengths_m[start, end] * (from_share + to_share) / 2
                self.add_point(start, end, middle_m, gap=True, setting="")
        return bool(edges_to_cut)

    def lists_old_guesses(self) -> bool:
        """Return whether the listed substations are just the guesses of an older `regen init`.

        That command wrote assumed sites into the settings, where they look like the operator's own.
        They are recognised in two ways: each row gives only a station and a route, and the sites
        are exactly those that the default 750 V spacing gives on the line without gaps.
        """
        rows = [row for _, row in self.listed_substations]
        if not rows or any(
            row.route is None or row != Substation(station=row.station, route=row.route)
            for row in rows
        ):
            return False
        without_gaps = build_graph(
            (self.nodes[start], self.nodes[end], length_m)
            for (start, end), length_m in self.lengths_m.items()
        )
        spacing_m = ElectricalValues().substation_spacing_m
        guesses = place_substations(without_gaps, len(self.stations), spacing_m)
        return {node for node, _ in self.listed_substations} == set(guesses)

    def joins(self, start: int, end: int) -> bool:
        """Return whether two stations are neighbours on this line."""
        return (min(start, end), max(start, end)) in self.lengths_m

    def edges(self) -> list[Edge]:
        """Return the line's conductors.

        Each segment between two neighbouring stations is divided at its substations and gaps. At a
        gap, one conductor ends at the near node and the next starts at the far one, so they do not
        join.
        """
        edges = []
        for segment, length_m in self.lengths_m.items():
            first, last = (self.nodes[station] for station in segment)
            # Each point's share, and the nodes on its near and far sides.
            points = [(0.0, first, first)]
            for share, is_gap in sorted(self.points[segment].items()):
                near = self.nodes[segment, share, _NEAR_SIDE]
                far = self.nodes[segment, share, _FAR_SIDE] if is_gap else near
                points.append((share, near, far))
            points.append((1.0, last, last))
            for (from_share, _, from_node), (to_share, to_node, _) in pairwise(points):
                edges.append(
                    Edge(
                        from_node,
                        to_node,
                        (to_share - from_share) * length_m,
                        *segment,
                        from_share,
                        to_share,
                    )
                )
        return edges

    def graph(self) -> Graph:
        """Return the nodes as a graph, with the conductors' lengths between them."""
        return build_graph((edge.from_node, edge.to_node, edge.length_m) for edge in self.edges())

    def nearest_stations(self) -> list[int]:
        """Return for each node the station at it, or else the nearest one."""
        stations = []
        for place in self.nodes:
            if isinstance(place, int):
                stations.append(place)
            else:
                # A point between two stations, `share` of the way from `start` to `end`.
                (start, end), share, _ = place
                stations.append(end if share > 0.5 else start)
        return stations
