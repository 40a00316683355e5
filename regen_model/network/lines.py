"""Which routes share track, and which stations an express runs through."""

from collections import defaultdict
from itertools import accumulate, combinations

import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from regen_model.network.graph import trace_links
from regen_model.network.railway import SEGMENTS, TRACKS
from regen_model.runtime.tables import conform

# A stopping train shares an express's track if its way is at most this multiple of the express's.
_SHARED_TRACK_DETOUR = 1.1


def group_lines(calls: pl.DataFrame) -> dict[str, int]:
    """Return the number of each route's line, by route id.

    Routes that share track are one line. Routes that only cross are not.
    """
    lines = DisjointSet(sorted(calls["route_id"].unique()))
    runs = calls.with_columns(next_stop=pl.col("stop_id").shift(-1)).filter(~pl.col("last"))
    for route, other in _routes_sharing_stops(calls, runs) | _routes_in_opposite_directions(runs):
        lines.merge(route, other)
    groups = sorted(sorted(group) for group in lines.subsets())
    return {route: line for line, group in enumerate(groups) for route in group}


def _routes_sharing_stops(calls: pl.DataFrame, runs: pl.DataFrame) -> set[tuple[str, str]]:
    """Return the pairs of route ids that go between the same two stops over the same track.

    One of the two runs non-stop between them. The other may call in between, if that makes its
    distance little longer.
    """
    # By pair of stops, in both orders: the routes that run non-stop between them, and how far.
    non_stop = defaultdict(list)
    lengths = runs.group_by("stop_id", "next_stop", "route_id").agg(pl.col("length_m").median())
    for stop, next_stop, route, length_m in lengths.iter_rows():
        non_stop[stop, next_stop].append((route, length_m))
        non_stop[next_stop, stop].append((route, length_m))
    stop_sequences = (
        calls.group_by("trip", maintain_order=True)
        .agg(pl.col("route_id").first(), "stop_id", pl.col("length_m").fill_null(0))
        .unique(["route_id", "stop_id"], keep="first")
    )
    sharing = set()
    for _, route, stops, lengths_m in stop_sequences.iter_rows():
        along_m = [0.0, *accumulate(lengths_m)]
        for start, end in combinations(range(len(stops)), 2):
            for other, length_m in non_stop.get((stops[start], stops[end]), ()):
                way_m = along_m[end] - along_m[start]
                if end == start + 1 or way_m <= _SHARED_TRACK_DETOUR * length_m:
                    sharing.add((route, other))
    return sharing


def _routes_in_opposite_directions(runs: pl.DataFrame) -> set[tuple[str, str]]:
    """Return the pairs of route ids that are the two directions of one railway.

    One runs only one way between two stations, and the other runs back. They may share no stop.
    """
    ways = runs.select("route_id", "station", "next_station").unique()
    back = ways.rename({"station": "next_station", "next_station": "station"})
    # The runs that their own route never makes in reverse.
    one_way = ways.join(back, on=ways.columns, how="anti")
    opposed = one_way.join(back, on=["station", "next_station"])
    return set(opposed.select("route_id", "route_id_right").iter_rows())


def build_tracks(calls: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the TRACKS that the calls use, and the SEGMENTS that these run over.

    A track leads from one call to the next, in one direction. A segment joins two neighbouring
    stations. So a stopping train's track is one segment, and an express's runs over several.
    """
    ends = ["line", "from_station", "to_station"]
    runs = calls.filter(~pl.col("last")).rename(
        {"station": "from_station", "next_station": "to_station"}
    )
    tracks = runs.group_by(ends).agg(pl.col("length_m").median()).sort(ends)
    # A link is a track in either direction. `trace_links` needs the shortest first.
    links = (
        runs.group_by(
            "line",
            from_station=pl.min_horizontal("from_station", "to_station"),
            to_station=pl.max_horizontal("from_station", "to_station"),
        )
        .agg(pl.col("length_m").median())
        .sort("length_m", *ends)
    )

    # A way lists the stations that a link runs through, both ends included.
    segments, ways = [], {}
    for (line,), of_line in links.partition_by("line", as_dict=True).items():
        rows = of_line.drop("line").rows()
        _, ways_of_line = trace_links(rows)
        for (start, end, length_m), way in zip(rows, ways_of_line, strict=True):
            passes_no_station = len(way) == 2
            if passes_no_station and start != end:
                segments.append((line, start, end, length_m))
            ways[line, start, end] = way
            ways[line, end, start] = way[::-1]

    via = pl.Series([ways[key] for key in tracks.select(ends).iter_rows()], dtype=pl.List(pl.Int64))
    return (
        conform(tracks.with_row_index("track").with_columns(via=via), TRACKS),
        pl.DataFrame(sorted(segments), schema=dict(SEGMENTS), orient="row"),
    )
