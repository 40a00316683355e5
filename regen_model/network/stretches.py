"""Which pieces of railway each track may run over, whichever stations its trains leave out.

A link is two stations between which some train runs non-stop. At first each link is a stretch of
its own. A link is then routed through other stations wherever its length, its run time or the map
shows that it may pass them. The links that remain are the stretches.
"""

from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise, permutations

import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from regen_model.network.geometry import great_circle_m
from regen_model.network.graph import SAME_TRACK_DETOUR, Graph, trace_links
from regen_model.network.railway import STRETCHES
from regen_model.runtime.tables import floats

# A non-stop run may follow a stopping train, round any curve, if it takes this share of its time.
_LEAST_EXPRESS_TIME_SHARE = 0.4
# Two ways from a station may be one track if they meet again after lengths within this ratio.
_SAME_LENGTH_RATIO = 1.5
# A station lies on a link, wherever its trains go next, if the detour by it is at most this ratio.
_IN_LINE_DETOUR = 1.02
# No stretch is taken as shorter than this, so that every track has a length to share out.
_SHORTEST_STRETCH_M = 1.0

# A station and one of its neighbours.
_Link = tuple[int, int]


class _Layout:
    """The stretches between neighbouring stations, and the longer links that run over several."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._via: dict[_Link, list[int]] = {}

    def way(self, stations: list[int]) -> list[int]:
        """Return the stations that a train calls at, with those that it passes put between.

        `_via` gives the stations that a non-stop run goes through, both ends included. Each step of
        that may pass further stations, so it is expanded in turn.
        """
        way = stations[:1]
        for start, end in pairwise(stations):
            if (start, end) in self._via:
                way += self.way(self._via[start, end])[1:]
            else:
                way.append(end)
        return way

    def along_m(self, way: list[int]) -> list[float]:
        """Return how far each station of a way is from its start.

        A way is a list of stations in the order of travel, and the distances are in metres.
        """
        return [0.0, *accumulate(self.graph[a].get(b, 0.0) for a, b in pairwise(way))]

    def route_through(self, stations: list[int]) -> bool:
        """Record that non-stop trains from the first of these stations to the last pass the rest.

        Those two stations then cease to be neighbours. Return True, or else return False and change
        nothing if such a train would pass a station twice.
        """
        start, end = stations[0], stations[-1]
        way = self.way(stations)
        if len(set(way)) < len(way):
            return False
        self._via[start, end] = stations
        self._via[end, start] = stations[::-1]
        self.graph[start].pop(end, None)
        self.graph[end].pop(start, None)
        return True


def build_stretches(
    calls: pl.DataFrame, tracks: pl.DataFrame, stations: pl.DataFrame
) -> pl.DataFrame:
    """Return STRETCHES: a row for each track and each piece of railway that it may run over.

    A track leads from one call to the next, and a stretch joins two neighbouring stations. The
    stations that an express passes are inferred from lengths, then run times, then the map.
    """
    ends = pl.col("station", "next_station")
    links = (
        calls.with_columns(run_s=pl.col("arrival_s").shift(-1) - pl.col("departure_s"))
        .filter(~pl.col("last"))
        .group_by(start=pl.min_horizontal(ends), end=pl.max_horizontal(ends))
        .agg(pl.col("length_m", "run_s").median())
        .sort("length_m", "start", "end")
    )
    # One trip for each sequence of stations.
    trips = (
        calls.group_by("trip", maintain_order=True)
        .agg("station", "arrival_s", "departure_s")
        .unique("station", keep="first", maintain_order=True)
        .drop("trip")
    )

    graph, ways = trace_links(links.drop("run_s").iter_rows())
    layout = _Layout(graph)
    for way in ways:
        passes_stations = len(way) > 2
        if passes_stations:
            layout.route_through(way)
    _route_by_run_times(layout, links, trips)
    station_sequences = trips["station"].to_list()
    while True:
        sides = _group_sides(layout, station_sequences)
        if not _route_by_map(layout, sides, stations):
            break
    return _list_stretches(layout, sides, tracks)


def _list_stretches(layout: _Layout, sides: DisjointSet, tracks: pl.DataFrame) -> pl.DataFrame:
    """Return the STRETCHES that each track runs over in the finished layout.

    `sides` is the result of `_group_sides`. A stretch is `private` if it is part of a longer
    non-stop run, and no run between other stations uses it.
    """
    groups = sorted(sorted(group) for group in sides.subsets())
    # A side is a group of links, each (station, neighbour), that may leave on the same rails.
    side_of = {link: number for number, group in enumerate(groups) for link in group}
    rows = []
    for track, start, end in tracks.select("track", "from_station", "to_station").iter_rows():
        way = layout.way([start, end])
        steps_m = [
            max(layout.graph[near].get(far, 0.0), _SHORTEST_STRETCH_M)
            for near, far in pairwise(way)
        ]
        along_m = [0.0, *accumulate(steps_m)]
        # How far along the track each stretch begins and ends, from 0 to 1.
        shares = pairwise(at_m / along_m[-1] for at_m in along_m)
        passes_stations = len(way) > 2
        rows += [
            (
                track,
                near,
                far,
                *share,
                side_of[near, far],
                side_of[far, near],
                step_m,
                passes_stations,
            )
            for (near, far), share, step_m in zip(pairwise(way), shares, steps_m, strict=True)
        ]

    # A stretch stays private only if all the tracks over it join the same two stations.
    track_ends = (
        pl.col("from_station").first().over("track"),
        pl.col("to_station").last().over("track"),
    )
    link = pl.struct(low=pl.min_horizontal(track_ends), high=pl.max_horizontal(track_ends))
    ends = pl.col("from_station", "to_station")
    stretch = (pl.min_horizontal(ends).alias("low"), pl.max_horizontal(ends).alias("high"))
    return (
        pl.DataFrame(rows, dict(STRETCHES), orient="row")
        .with_columns(link=link)
        .with_columns(pl.col("private") & (pl.col("link").n_unique().over(*stretch) == 1))
        .drop("link")
    )


def _route_by_run_times(layout: _Layout, links: pl.DataFrame, trips: pl.DataFrame) -> None:
    """Record in `layout` that an express passes a stopping train's calls, if its time allows.

    A length that is only a straight line hides how far round a curve an express goes, but its run
    time does not. `links` has each pair of stations run non-stop, with its length and run time, and
    `trips` has lists of each trip's stations, arrivals and departures.
    """
    non_stop_s = {frozenset((start, end)): run_s for start, end, _, run_s in links.iter_rows()}
    ways = []
    for stations, arrivals_s, departures_s in trips.iter_rows():
        own_links = set(map(frozenset, pairwise(layout.way(stations))))
        # Find two calls of this trip between which some other train runs non-stop.
        for first, last in combinations(range(len(stations)), 2):
            if stations[last] not in layout.graph[stations[first]]:
                continue
            link = frozenset((stations[first], stations[last]))
            stopping_s = arrivals_s[last] - departures_s[first]
            if link not in own_links and non_stop_s[link] >= _LEAST_EXPRESS_TIME_SHARE * stopping_s:
                ways.append((stopping_s, stations[first : last + 1]))
    # The quickest ways come first. A link that is already routed has left the graph, and is
    # skipped.
    for _, way in sorted(ways):
        if way[-1] in layout.graph[way[0]]:
            layout.route_through(way)


def _group_sides(layout: _Layout, station_sequences: list[list[int]]) -> DisjointSet:
    """Group the ways out of each station into sides: those that may leave on the same rails.

    Each way out is a link, (station, neighbour). Two links are on one side if no train runs in by
    one and out by the other, and their trains meet again at another station after similar
    distances.
    """
    ways = [layout.way(stations) for stations in station_sequences]
    ways += [way[::-1] for way in ways]
    sides = DisjointSet(dict.fromkeys(link for way in ways for link in pairwise(way)))
    # Each three stations in a row that a train runs through. On a circle it goes on as it began.
    laps = (way + way[1:2] if way[0] == way[-1] else way for way in ways)
    through = {step for way in laps for step in zip(way, way[1:], way[2:], strict=False)}
    # A fork is a station with two neighbours between which no train runs through it.
    forks = [
        (station, one, other)
        for station, neighbours in layout.graph.items()
        for one, other in combinations(neighbours, 2)
        if (one, station, other) not in through
    ]
    # For each branch of a fork, the stations that trains reach by it, and how far away they are.
    reached_m: dict[_Link, dict[int, float]] = {
        (station, towards): {} for station, *branches in forks for towards in branches
    }
    for way in ways:
        along_m = layout.along_m(way)
        for at, link in enumerate(pairwise(way)):
            if link in reached_m:
                for later in range(at + 1, len(way)):
                    reached_m[link].setdefault(way[later], along_m[later] - along_m[at])
    for station, one, other in forks:
        by_one, by_other = reached_m[station, one], reached_m[station, other]
        lengths_m = ((by_one[place], by_other[place]) for place in by_one.keys() & by_other.keys())
        if any(max(pair) <= _SAME_LENGTH_RATIO * min(pair) for pair in lengths_m):
            sides.merge((station, one), (station, other))
    return sides


def _route_by_map(layout: _Layout, sides: DisjointSet, stations: pl.DataFrame) -> bool:
    """Record in `layout` that a non-stop run passes a station that lies on its way on the map.

    Return whether anything changed. This puts the stations in order where no train calls at them
    all, as in skip-stop service. `sides` is from `_group_sides`: a greater detour is allowed where
    the two runs may leave on the same rails.
    """
    lat, lon = floats(stations["lat"]), floats(stations["lon"])
    changed = False
    for start, near, far in list(_neighbour_pairs(layout.graph)):
        still_neighbours = {near, far} <= layout.graph[start].keys()
        if not still_neighbours or (start, near) not in sides:
            continue
        # The three sides of the triangle: start to near, near to far, and start to far.
        starts, ends = [start, near, start], [near, far, far]
        to_near_m, onward_m, direct_m = great_circle_m(
            lat[starts], lon[starts], lat[ends], lon[ends]
        )
        same_side = (start, far) in sides and sides.connected((start, near), (start, far))
        greatest_detour = SAME_TRACK_DETOUR if same_side else _IN_LINE_DETOUR
        lies_between = (
            to_near_m + onward_m <= greatest_detour * direct_m
            and max(to_near_m, onward_m) < direct_m
        )
        if lies_between and layout.route_through([start, near, far]):
            changed = True
            # If no train links `near` and `far` directly, the stretch between them is new.
            passes_stations = len(layout.way([near, far])) > 2
            if not passes_stations and far not in layout.graph[near]:
                layout.graph[near][far] = layout.graph[far][near] = float(onward_m)
    return changed


def _neighbour_pairs(graph: Graph) -> Iterator[tuple[int, int, int]]:
    """Yield each station with every two of its neighbours, in both orders, the nearest first."""
    for station in sorted(graph):
        for near, far in permutations(sorted(graph[station], key=graph[station].__getitem__), 2):
            yield station, near, far
