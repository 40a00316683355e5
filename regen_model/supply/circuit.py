"""One line's supply as the arrays that the power flow reads."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.runtime.tables import Floats, Ints, flags, floats, ints, offsets
from regen_model.supply.layout import Supply


class Elimination(NamedTuple):
    """A plan for Gaussian elimination on the graph of a line.

    The matrix's off-diagonal entries are numbered: first the edges, then the fill-in. Step s
    removes node `order[s]`. Its remaining neighbours, and the entries that join it to them, are
    `neighbours` and `entries` from `starts[s]`; `fills` then lists the entry between each two of
    those neighbours, step after step.
    """

    order: Ints
    starts: Ints
    neighbours: Ints
    entries: Ints
    fills: Ints
    entry_count: int


class Circuit(NamedTuple):
    """A line's conductors, which are the edges between its nodes, and its substations."""

    from_node: Ints
    to_node: Ints
    edge_ohm: Floats
    # By node: the conductance of all its substations, and of the reversible ones alone.
    feeding_siemens: Floats
    returning_siemens: Floats
    no_load_v: float
    # Between these two voltages, a braking train cuts its regeneration back from all to nothing.
    cutback_from_v: float
    cutback_to_v: float
    min_v: float
    elimination: Elimination
    export_credit: float = 1.0


def build_circuit(supply: Supply, line: int) -> Circuit:
    """Return the circuit of a line. Its edges are the line's rows of `supply.edges`, in order.

    The substations at a node are merged into two conductances: that of all of them, for feeding the
    line, and that of the reversible ones, for returning power to the grid.
    """
    here = pl.col("line") == line
    edges, substations = supply.edges.filter(here), supply.substations.filter(here)
    node_count = len(supply.nodes.filter(here))
    values = supply.electrics[line]
    from_node, to_node = ints(edges["from_node"]), ints(edges["to_node"])
    fed_nodes = ints(substations["node"])
    siemens = 1 / floats(substations["resistance_ohm"])
    reversible_siemens = np.where(flags(substations["reversible"]), siemens, 0.0)
    return Circuit(
        from_node=from_node,
        to_node=to_node,
        edge_ohm=floats(edges["length_m"]) / 1000 * values.line_ohm_per_km,
        feeding_siemens=np.bincount(fed_nodes, siemens, node_count).astype(np.float64),
        returning_siemens=np.bincount(fed_nodes, reversible_siemens, node_count).astype(np.float64),
        no_load_v=values.no_load_v,
        cutback_from_v=values.cutback_from_v,
        cutback_to_v=values.cutback_to_v,
        min_v=values.min_v,
        elimination=plan_elimination(node_count, from_node, to_node),
        export_credit=values.export_credit,
    )


def plan_elimination(node_count: int, from_node: Ints, to_node: Ints) -> Elimination:
    """Return the order in which Gaussian elimination is to remove the nodes of a circuit.

    Each edge is one off-diagonal entry of the matrix. Removing a node joins every two of its
    neighbours, which takes a new entry (fill-in) unless they are joined already. The node with the
    fewest neighbours always goes next. On a railway, that order adds almost no entries.
    """
    # For each node that is left: its neighbours, and the entry that joins it to each.
    joined: dict[int, dict[int, int]] = {node: {} for node in range(node_count)}
    for edge, (start, end) in enumerate(zip(from_node.tolist(), to_node.tolist(), strict=True)):
        joined[start][end] = joined[end][start] = edge
    entry_count = len(from_node)
    order, counts, neighbours, entries, fills = [], [], [], [], []
    while joined:
        node = min(joined, key=lambda candidate: len(joined[candidate]))
        around = joined.pop(node)
        order.append(node)
        counts.append(len(around))
        for neighbour, entry in around.items():
            neighbours.append(neighbour)
            entries.append(entry)
            del joined[neighbour][node]
        for one, other in combinations(around, 2):
            if other not in joined[one]:
                joined[one][other] = joined[other][one] = entry_count
                entry_count += 1
            fills.append(joined[one][other])
    return Elimination(
        np.array(order, dtype=np.int64),
        offsets(np.array(counts, dtype=np.int64)),
        np.array(neighbours, dtype=np.int64),
        np.array(entries, dtype=np.int64),
        np.array(fills, dtype=np.int64),
        entry_count,
    )
