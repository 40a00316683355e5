"""Dividing a run into short cells, each with its speed limit and gradient."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from regen_model.errors import InputError
from regen_model.network.name_lookup import NameLookup
from regen_model.network.railway import Network
from regen_model.settings.physics import Gradient, SpeedLimit, Train
from regen_model.train.motion import KMH_PER_M_S, Course

# A part of the track: its start and end in metres, and its speed limit or gradient.
Span = tuple[float, float, float]

_MEAN_CELL_M = 6.0
_CELL_COUNT_RANGE = (120, 4000)


def build_course(
    length_m: float, train: Train, limits_kmh: Sequence[Span], gradients_permille: Sequence[Span]
) -> Course:
    """Divide a run into cells, each with one speed limit and one gradient.

    A Span is a start and an end in metres, and the limit or gradient between them. The cells are
    shortest near the stops, where the train is slow. Each also records where the next lower speed
    limit starts, and that limit, so that the train can coast towards it.
    """
    count = int(np.clip(length_m / _MEAN_CELL_M, *_CELL_COUNT_RANGE))
    # A limit holds until the train's tail has cleared it.
    limits_kmh = [(start, end + train.length_m, limit) for start, end, limit in limits_kmh]
    span_ends_m = np.array([span[:2] for span in (*limits_kmh, *gradients_permille)]).ravel()
    # Cosine spacing crowds the cells' edges at both ends. Each span's ends are edges too.
    edges_m = length_m * (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    edges_m = np.unique(np.concatenate([edges_m, span_ends_m.clip(0, length_m)]).round(3))
    middles_m = (edges_m[:-1] + edges_m[1:]) / 2

    limit_kmh = np.full(len(middles_m), train.max_speed_kmh)
    for start, end, limit in limits_kmh:
        inside = (middles_m > start) & (middles_m < end)
        limit_kmh[inside] = np.minimum(limit_kmh[inside], limit)
    permille = np.zeros(len(middles_m))
    for start, end, gradient in gradients_permille:
        permille[(middles_m > start) & (middles_m < end)] = gradient

    # The cells with a lower limit than the cell before, and for each cell the next of those.
    drops = np.flatnonzero(np.diff(limit_kmh) < 0) + 1
    next_drop = np.searchsorted(drops, np.arange(len(middles_m)), side="right")
    return Course(
        edges_m=edges_m,
        limit_m_s=limit_kmh / KMH_PER_M_S,
        slope=permille / 1000,
        drop_at_m=np.append(edges_m[drops], np.inf)[next_drop],
        drop_to_m_s=np.append(limit_kmh[drops], np.inf)[next_drop] / KMH_PER_M_S,
    )


class Alignment:
    """The operator's speed limits or gradients, by the two stations that they lie between.

    `table` is the name of the setting that holds the rows, for errors.
    """

    def __init__(self, network: Network, rows: Sequence[SpeedLimit | Gradient], table: str) -> None:
        """Check the rows of the setting `table`, and file each under its two stations.

        A row is kept as a span: its start and end in metres from its first station, and its value.
        """
        names = NameLookup(network.stations, network.stops, network.routes)
        lengths_m = {
            ends: length_m
            for ways in (network.segments, network.tracks)
            for start, end, length_m in ways.select("from_station", "to_station", "length_m").rows()
            for ends in ((start, end), (end, start))
        }
        self._spans: dict[tuple[int, int], list[Span]] = defaultdict(list)
        # A gradient changes its sign in the opposite direction, and a limit does not.
        self._mirror_sign = -1 if rows and isinstance(rows[0], Gradient) else 1
        for number, row in enumerate(rows, 1):
            setting = f"{table}, row {number}"
            ends = names.station(row.from_station, setting), names.station(row.to_station, setting)
            if ends not in lengths_m:
                raise InputError(
                    f"{setting}: {row.from_station} and {row.to_station} are not neighbours"
                )
            value = row.gradient_permille if isinstance(row, Gradient) else row.limit_kmh
            if value is None:
                continue
            if row.start_m >= lengths_m[ends]:
                raise InputError(
                    f"{setting}: start_m {row.start_m:g} lies beyond {row.to_station}, which is "
                    f"{lengths_m[ends]:.0f} m from {row.from_station}"
                )
            self._spans[ends].append((row.start_m, row.end_m or np.inf, value))

    def __bool__(self) -> bool:
        return bool(self._spans)

    def along(self, via: Sequence[int], via_m: Sequence[float]) -> list[Span]:
        """Return the spans of a run: each a start and an end in metres, and its limit or gradient.

        The run goes through the stations `via`, which lie `via_m` from its start. If there are rows
        from an express's first station straight to its last, they take the place of those between
        the stations that it passes.
        """
        if len(via) > 2 and (of_whole_run := self._between(via[0], via[-1], via_m[-1])):
            return of_whole_run
        return [
            (start_m + from_m, start_m + to_m, value)
            for (start, end), (start_m, end_m) in zip(pairwise(via), pairwise(via_m), strict=True)
            for from_m, to_m, value in self._between(start, end, end_m - start_m)
        ]

    def _between(self, start: int, end: int, length_m: float) -> list[Span]:
        """Return the spans from one station to the next, each as (from_m, to_m, limit or gradient).

        If only the opposite direction has rows, those are used, measured from the other end. A
        gradient then changes its sign.
        """
        if (start, end) in self._spans:
            return [
                (from_m, min(to_m, length_m), value)
                for from_m, to_m, value in self._spans[start, end]
            ]
        return [
            (max(length_m - to_m, 0.0), length_m - from_m, self._mirror_sign * value)
            for from_m, to_m, value in self._spans.get((end, start), ())
        ]
