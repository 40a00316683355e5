"""The AC supply: where its feeder stations and neutral sections lie, if none are listed.

An AC line goes through the same power flow as a DC one, with its own voltage and resistances. What
sets it apart is its layout: neutral sections, which no power crosses, divide it into sections with
a feeder station each.
"""

import math

import numpy as np

from regen_model.network.graph import Graph, shortest_distances
from regen_model.runtime.tables import Floats

_CLUSTERING_ROUNDS = 20


def place_feeders(graph: Graph, station_count: int, section_m: float) -> list[int]:
    """Return the stations at which to feed a line: the middles of sections of about equal length.

    There is a section for each `section_m` of track, rounded up. Nodes below `station_count` are
    stations. Where listed gaps divide the line, each part is fed separately.
    """
    feeders: list[int] = []
    unvisited = set(graph)
    while unvisited:
        # All the nodes that are connected to one that has not been visited.
        part = set(shortest_distances(graph, min(unvisited)))
        unvisited -= part
        stations = sorted(node for node in part if node < station_count) or [min(part)]
        # The graph lists each conductor at both its ends, so the sum is halved.
        length_m = sum(sum(graph[node].values()) for node in part) / 2
        feeder_count = min(max(math.ceil(length_m / max(section_m, 1)), 1), len(stations))
        # From each station: every node's distance, paired with the node before it on the way.
        reached = [shortest_distances(graph, station) for station in stations]
        apart_m = np.array(
            [[from_station[station][0] for station in stations] for from_station in reached]
        )
        feeders += [stations[centre] for centre in _cluster_centres(apart_m, feeder_count)]
    return feeders


def find_neutral_sections(graph: Graph, feeders: list[int]) -> list[tuple[int, int]]:
    """Return the edges whose two ends are nearest to different feeder stations.

    These are where an AC line needs a neutral section, a gap that keeps two feeders apart. Each
    edge is given as its two nodes, the lower number first.
    """
    # For each node: the distance to its nearest feeder station, and that station.
    nearest: dict[int, tuple[float, int]] = {}
    for feeder in sorted(set(feeders)):
        for node, (away_m, _) in shortest_distances(graph, feeder).items():
            nearest[node] = min(nearest.get(node, (math.inf, 0)), (away_m, feeder))
    return [
        (one, other)
        for one in sorted(nearest)
        for other in graph[one]
        if one < other and nearest[one][1] != nearest[other][1]
    ]


def _cluster_centres(apart_m: Floats, count: int) -> list[int]:
    """Return `count` places that are the centres of clusters, given the distances between all.

    The centres start as far from each other as possible. Each is then moved, repeatedly, to the
    middle of the places that are nearest to it (k-medoids).
    """
    centres = [int(apart_m[0].argmax())]
    while len(centres) < count:
        centres.append(int(apart_m[centres].min(axis=0).argmax()))
    for _ in range(_CLUSTERING_ROUNDS):
        nearest_centre = apart_m[centres].argmin(axis=0)
        for number in range(count):
            members = np.flatnonzero(nearest_centre == number)
            # The middle is the member with the least sum of squared distances to the others.
            centres[number] = int(
                members[(apart_m[np.ix_(members, members)] ** 2).sum(axis=1).argmin()]
            )
    return centres
