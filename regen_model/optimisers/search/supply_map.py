"""Where a day's pulses lie on the supply, and how they are shared among its substations."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from regen_model.optimisers.search.net_power import NetPower, add_auxiliaries, add_runs
from regen_model.optimisers.search.pulses import TRACTION, PulseCentres, Pulses
from regen_model.runtime.tables import Floats, Ints, floats, ints
from regen_model.supply.layout import Supply
from regen_model.supply.traffic import build_conductor_paths, locate_on_conductors
from regen_model.train.runs import TrainRuns, timetabled_run_times_s

# Distances are counted in reaches. A line's reach is how far this much regeneration travels before
# the train's voltage is so high that it is cut back.
_BRAKING_W = 3e6
# A substation further away than this has no share in a pulse, unless it is the nearest.
_FARTHEST_REACHES = 8.0
# A substation with less than this weight, of 1 at the pulse itself, has no share in it.
_LEAST_WEIGHT = 0.06


class SupplyMap:
    """The distances from each pulse to the substations near it, from which net power is built.

    The net power covers the day's times and `padding_s` on either side. Its "shares" are a matrix
    with a row for each pulse, and a column for each row of the net power.
    """

    def __init__(
        self,
        runs: TrainRuns,
        supply: Supply,
        pulses: Pulses,
        centres: PulseCentres,
        times_s: Ints,
        padding_s: int,
    ) -> None:
        conductor_paths = build_conductor_paths(runs, supply)
        self.pulses = pulses
        self.line_count = len(supply.electrics)
        self.pulse_line = ints(runs.paths["line"])[centres.path]
        self.substation_line = ints(supply.substations["line"])
        # By line: how much of a surplus of regeneration earns nothing.
        reversible = floats(supply.substations["reversible"])
        can_export = np.bincount(self.substation_line, reversible, self.line_count) > 0
        credit = np.array([each.export_credit for each in supply.electrics])
        self.unpaid_share = np.where(can_export, 1 - credit, 1.0)
        # By run of the day. Runs that drive alike are of one kind, and kind k has the pulses 2k
        # (traction) and 2k + 1 (regeneration).
        self.run_line = self.pulse_line[2 * pulses.kind]
        self.auxiliary_kw = conductor_paths.auxiliary_kw[centres.path[2 * pulses.kind]]
        self._counted = floats(runs.runs["counted"])
        self.arrival_s = pulses.departure_s + timetabled_run_times_s(runs, times_s)
        # A run's auxiliaries are drawn until its trip leaves on the next run, or ends.
        goes_on = np.append(np.diff(ints(runs.runs["trip"])) == 0, False)
        self._auxiliaries_until_s = np.where(
            goes_on, np.roll(pulses.departure_s, -1), self.arrival_s
        )
        self.from_s = int(times_s.min()) - padding_s
        self.duration_s = int(times_s.max()) + padding_s - self.from_s

        # Where on the supply each pulse's energy is centred.
        places = np.array(
            [
                locate_on_conductors(conductor_paths, path, at_m)
                for path, at_m in zip(*centres, strict=True)
            ]
        )
        self._pulse, self._substation, self._reaches = self._list_near_substations(supply, places)

    def wide_shares(self, decay: Floats) -> csr_array:
        """Return how each pulse of power (a row) is shared among the substations (the columns).

        A share falls off exponentially with distance, by a factor of e over its line's `decay`.
        Distances are in reaches: a reach is how far a braking train can send its power.
        """
        line = self.substation_line[self._substation]
        return self._to_shares(np.exp(-self._reaches / decay[line]) - _LEAST_WEIGHT)

    def narrow_shares(self, radius: Floats) -> csr_array:
        """Return how each pulse of power (row) is shared among its nearest substations (columns).

        These carry most of its current. A share falls linearly with distance, to nothing at its
        line's `radius`. Distances are in reaches: a reach is how far a braking train can send its
        power.
        """
        line = self.substation_line[self._substation]
        return self._to_shares(1 - self._reaches / radius[line])

    def empty_net_power(self, shares: csr_array) -> NetPower:
        """Return net power with these shares that has no trains in it, and no costs yet.

        `shares` says how each pulse of power (a row) is divided among the rows of net power (the
        columns).
        """
        pulse_count, row_count = shares.shape
        # A link is one stored entry of the sparse `shares`: one pulse's share in one row.
        return NetPower(
            net_kw=np.zeros(row_count * self.duration_s, dtype=np.float32),
            from_s=self.from_s,
            duration_s=self.duration_s,
            link_starts=shares.indptr.astype(np.int64),
            link_offset=shares.indices.astype(np.int64) * self.duration_s,
            share=shares.data.astype(np.float32),
            weight=np.zeros(shares.nnz, dtype=np.float32),
            narrow_starts=shares.indptr[1:].astype(np.int64),
            price=np.zeros((pulse_count, 2), dtype=np.float32),
        )

    def net_power(self, shares: csr_array, shifts_s: Ints) -> NetPower:
        """Return the trains' power by second, divided into rows by `shares`, with no costs yet.

        It is traction and auxiliaries less regeneration. `shifts_s` shifts each run's traction and
        regeneration. The auxiliaries stay at the present times.
        """
        net_power = self.empty_net_power(shares)
        add_runs(net_power, self.pulses, shifts_s)
        add_auxiliaries(
            net_power, self.pulses, self._auxiliaries_until_s, self.auxiliary_kw * self._counted
        )
        return net_power

    def _list_near_substations(self, supply: Supply, places: Floats) -> tuple[Ints, Ints, Floats]:
        """Return three parallel arrays: a pulse of power, a substation near it, and their distance.

        `places` has each pulse's place on the supply. Distances are in reaches, as
        `_distances_in_reaches` gives them.
        """
        pairs = [np.zeros((3, 0))]
        for line in np.unique(self.substation_line).tolist():
            pulses = np.flatnonzero(self.pulse_line == line)
            substations = np.flatnonzero(self.substation_line == line)
            reaches = _distances_in_reaches(supply, line, places[pulses])
            # A pulse keeps its nearest substation, however far away that is.
            limit = np.maximum(reaches.min(axis=1, keepdims=True), _FARTHEST_REACHES)
            row, column = np.nonzero(reaches <= limit)
            pairs.append(np.array([pulses[row], substations[column], reaches[row, column]]))
        pulse, substation, reaches = np.concatenate(pairs, axis=1)
        return pulse.astype(np.int64), substation.astype(np.int64), reaches

    def _to_shares(self, weights: Floats) -> csr_array:
        """Return a matrix of each pulse's share at each substation, in proportion to `weights`.

        There is a weight for each pair from `_list_near_substations`. A row adds up to 1 for
        traction, and to -1 for regeneration. Negative weights count as none, and the nearest
        substation always keeps a share.
        """
        nearest = np.full(len(self.pulse_line), np.inf)
        np.minimum.at(nearest, self._pulse, self._reaches)
        is_nearest = self._reaches == nearest[self._pulse]
        weights = np.maximum(weights, np.where(is_nearest, 1e-6, 0.0))
        # Even pulses are traction, and odd ones regeneration.
        sign = np.where(self._pulse % 2 == TRACTION, 1.0, -1.0)
        weights *= sign / np.bincount(self._pulse, weights)[self._pulse]
        shape = len(self.pulse_line), len(self.substation_line)
        shares = csr_array((weights, (self._pulse, self._substation)), shape=shape)
        shares.eliminate_zeros()
        return shares


def _distances_in_reaches(supply: Supply, line: int, places: Floats) -> Floats:
    """Return how far each place is from each substation of a line, along the conductors.

    A place is the number of an edge of the supply, plus the fraction of the way along it. The
    result has a row for each place. Its unit, the reach, is how far `_BRAKING_W` of regeneration
    travels before the train's voltage is so high that it is cut back.
    """
    here = pl.col("line") == line
    edges, electrical = supply.edges.filter(here), supply.electrics[line]
    start, end, edge_m = ints(edges["from_node"]), ints(edges["to_node"]), floats(edges["length_m"])
    node_count = len(supply.nodes.filter(here))
    graph = csr_array((edge_m, (start, end)), shape=(node_count, node_count))
    substation_to_node_m = dijkstra(
        graph, directed=False, indices=ints(supply.substations.filter(here)["node"])
    )
    edge, fraction = places.astype(np.int64), places % 1
    # A place is reached through one end of its edge or the other, whichever is shorter.
    apart_m = np.minimum(
        substation_to_node_m[:, start[edge]] + fraction * edge_m[edge],
        substation_to_node_m[:, end[edge]] + (1 - fraction) * edge_m[edge],
    )
    # By Ohm's law, the length over which this current raises the voltage from no load to cut-back.
    current_a = _BRAKING_W / electrical.cutback_to_v
    reach_km = (electrical.cutback_to_v - electrical.no_load_v) / (
        current_a * electrical.line_ohm_per_km
    )
    return np.asarray(apart_m.T / (1000 * reach_km))
