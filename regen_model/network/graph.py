"""Shortest paths through a graph whose nodes are stations, or other points on the railway."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

# For each node, its neighbours and the distance to each in metres.
Graph = dict[int, dict[int, float]]

# A run that skips stations is taken to follow the stopping trains' track if their way is no longer
# than this multiple of its own length, which may be only a straight line.
SAME_TRACK_DETOUR = 1.3


def build_graph(edges: Iterable[tuple[int, int, float]]) -> Graph:
    """Return the graph of some edges, each given as two nodes and a length. They run both ways."""
    graph: Graph = defaultdict(dict)
    for one, other, length_m in edges:
        graph[one][other] = graph[other][one] = length_m
    return graph


def shortest_distances(
    graph: Graph, start: int, within_m: float = math.inf
) -> dict[int, tuple[float, int]]:
    """Return the nodes up to `within_m` from `start`, the nearest first.

    Each node maps to its distance in metres, and the node before it on the shortest path.
    """
    nodes = sorted({start, *graph})
    index_of = {node: index for index, node in enumerate(nodes)}
    neighbours = [graph.get(node, {}) for node in nodes]
    # SciPy takes the graph as a sparse matrix: each node's edges in turn, and where each node's
    # begin.
    lengths_m = np.array(
        [length_m for each in neighbours for length_m in each.values()], dtype=np.float64
    )
    columns = np.array([index_of[node] for each in neighbours for node in each], dtype=np.int32)
    row_starts = np.cumsum([0, *map(len, neighbours)], dtype=np.int32)
    matrix = csr_array((lengths_m, columns, row_starts), shape=(len(nodes), len(nodes)))
    distances_m, predecessors = dijkstra(
        matrix, indices=index_of[start], limit=within_m, return_predecessors=True
    )
    nearest_first = np.argsort(distances_m, kind="stable")[: np.isfinite(distances_m).sum()]
    reached = {}
    for index in nearest_first.tolist():
        # The start has no node before it, which SciPy shows by a negative number.
        previous = start if predecessors[index] < 0 else nodes[predecessors[index]]
        reached[nodes[index]] = (distances_m[index], previous)
    return reached


def shortest_way(graph: Graph, start: int, end: int, within_m: float = math.inf) -> list[int]:
    """Return the nodes on the shortest path from `start` to `end`, both included.

    The list is empty if there is no path of at most `within_m`.
    """
    reached = shortest_distances(graph, start, within_m)
    if end not in reached:
        return []
    way = [end]
    while way[-1] != start:
        _, previous = reached[way[-1]]
        way.append(previous)
    return way[::-1]


def trace_links(links: Iterable[tuple[int, int, float]]) -> tuple[Graph, list[list[int]]]:
    """Return the graph of neighbouring stations, and the stations that each link runs through.

    A link is two stations between which trains run non-stop, and its length. The links must come
    shortest first. One that the shorter links already cover, with little detour, is an express run,
    and its list has every station on the way. Any other joins two neighbours, and its list has only
    those two.
    """
    graph: Graph = defaultdict(dict)
    connected = DisjointSet()
    ways = []
    for start, end, length_m in links:
        connected.add(start)
        connected.add(end)
        newly_connected = connected.merge(start, end)
        way = []
        # Only stations that shorter links already connect can have another way between them.
        if not newly_connected:
            way = shortest_way(graph, start, end, SAME_TRACK_DETOUR * length_m)
        if not way:
            graph[start][end] = graph[end][start] = length_m
        ways.append(way if len(way) > 1 else [start, end])
    return graph, ways
