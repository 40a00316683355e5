"""Where a day's pulses lie on the supply, and how they are shared among its substations."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from regen_model.energy.supply import Supply
from regen_model.energy.traffic import lay_ways, locate
from regen_model.physics.runs import Runs, timetabled_s
from regen_model.search.field import Field, add_auxiliaries, add_runs
from regen_model.search.pulses import Pulses, Spots
from regen_model.tables import Floats, Ints, floats, ints

# A line's reach is how far this much regeneration travels before its voltage is cut back.
_BRAKING_W = 3e6
# In reaches: beyond this a substation takes no part in a pulse's losses.
_NARROW_RADIUS = 1.5
# A substation with less than this weight, of 1 at the pulse itself, has no share in it.
_LEAST_WEIGHT = 0.06


class Ground:
    """Lays out fields with one row for each substation, or several such layers."""

    def __init__(
        self, runs: Runs, supply: Supply, pulses: Pulses, spots: Spots, times_s: Ints, margin_s: int
    ) -> None:
        ways = lay_ways(runs, supply)
        self.pulses = pulses
        self.line_count = len(supply.electrics)
        self.pulse_line = ints(runs.paths["line"])[spots.path]
        self.row_line = ints(supply.substations["line"])
        # By run of the day.
        self.run_line = self.pulse_line[2 * pulses.kind]
        self.auxiliary_kw = ways.auxiliary_kw[spots.path[2 * pulses.kind]]
        self.arrival_s = pulses.departure_s + timetabled_s(runs, times_s)
        goes_on = np.append(np.diff(ints(runs.runs["trip"])) == 0, False)
        self._until_s = np.where(goes_on, np.roll(pulses.departure_s, -1), self.arrival_s)
        self.from_s = int(times_s.min()) - margin_s
        self.width = int(times_s.max()) + margin_s - self.from_s

        places = np.array([locate(ways, path, at_m) for path, at_m in zip(*spots, strict=True)])
        self._reaches = np.full((len(places), len(self.row_line)), np.inf)
        for line in np.unique(self.row_line).tolist():
            here = self.pulse_line == line
            self._reaches[np.ix_(here, self.row_line == line)] = _reaches(
                supply, line, places[here]
            )

    def wide_shares(self, decay: Floats) -> csr_array:
        """Shares that fall off exponentially, on each line over so many reaches."""
        return self._shares(np.exp(-self._reaches / decay[self.row_line]) - _LEAST_WEIGHT)

    def narrow_shares(self) -> csr_array:
        """Shares among the substations that carry a pulse's current."""
        return self._shares(1 - self._reaches / _NARROW_RADIUS)

    def empty_field(self, shares: csr_array) -> Field:
        """A field with nothing in it, and no costs."""
        pulse_count, row_count = shares.shape
        return Field(
            net_kw=np.zeros(row_count * self.width, dtype=np.float32),
            from_s=self.from_s,
            width=self.width,
            link_starts=shares.indptr.astype(np.int64),
            link_offset=shares.indices.astype(np.int64) * self.width,
            share=shares.data.astype(np.float32),
            weight=np.zeros(shares.nnz, dtype=np.float32),
            narrow_starts=shares.indptr[1:].astype(np.int64),
            price=np.zeros((pulse_count, 2), dtype=np.float32),
        )

    def field(self, shares: csr_array, shifts_s: Ints) -> Field:
        """A field that holds every run at its shift, with its auxiliaries."""
        field = self.empty_field(shares)
        add_runs(field, self.pulses, shifts_s)
        add_auxiliaries(field, self.pulses, self._until_s, self.auxiliary_kw)
        return field

    def _shares(self, weights: Floats) -> csr_array:
        nearest = self._reaches == self._reaches.min(axis=1, keepdims=True, initial=1e30)
        weights = np.maximum(weights, 1e-6 * nearest)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        weights[1::2] *= -1
        return csr_array(weights)


def _reaches(supply: Supply, line: int, places: Floats) -> Floats:
    """How far each place is from each substation of a line, along the conductors."""
    here = pl.col("line") == line
    edges, values = supply.edges.filter(here), supply.electrics[line]
    start, end, edge_m = ints(edges["from_node"]), ints(edges["to_node"]), floats(edges["length_m"])
    size = len(supply.nodes.filter(here))
    graph = csr_array((edge_m, (start, end)), shape=(size, size))
    node_m = dijkstra(graph, directed=False, indices=ints(supply.substations.filter(here)["node"]))
    edge, share = places.astype(np.int64), places % 1
    apart_m = np.minimum(
        node_m[:, start[edge]] + share * edge_m[edge],
        node_m[:, end[edge]] + (1 - share) * edge_m[edge],
    )
    current_a = _BRAKING_W / values.cutback_to_v
    reach_km = (values.cutback_to_v - values.no_load_v) / (current_a * values.line_ohm_per_km)
    return np.asarray(apart_m.T / (1000 * reach_km))
