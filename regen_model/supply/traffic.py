"""Where each train of a line is, and what it draws, second by second."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Floats, Ints, ints, offsets
from regen_model.supply.layout import Supply
from regen_model.supply.train_columns import COLUMN_COUNT
from regen_model.train.profiles import Profiles
from regen_model.train.runs import TrainRuns, numbered_trains

# A place on a line is the number of an edge plus the share of it, which stays below one.
_WHOLE_EDGE = 1 - 1e-9
# Unsigned, so that Numba need not check whether an index made from it is negative.
_ROW_LENGTH = np.uint64(COLUMN_COUNT)

# The part of a path on one edge: how far along it ends, and its first and last place.
_Stretch = tuple[float, float, float]


class ConductorPaths(NamedTuple):
    """The trains' paths as stretches of conductor. Path p has the stretches from `starts[p]`."""

    starts: Ints
    end_m: Floats
    from_place: Floats
    to_place: Floats
    # By path.
    auxiliary_kw: Floats


class Traffic(NamedTuple):
    """Each run's profile and start. Its train then stands at the run's end until `until_s`."""

    profile: Ints
    start_s: Ints
    until_s: Ints


def build_conductor_paths(runs: TrainRuns, supply: Supply) -> ConductorPaths:
    """Return the runs' paths as stretches of the supply's conductors.

    A path is a train's way from one stop to the next, and an edge is one conductor of a line. A
    stretch is the part of a path on one edge: the distance along the path at which it ends, and its
    first and last place. Place 3.25 is a quarter of the way along edge 3.
    """
    # By line and two neighbouring stations: the stretches between them, in the order of travel.
    # Here each one's end is still a share of the way between the stations, and not in metres.
    between: dict[tuple[int, int, int], list[_Stretch]] = defaultdict(list)
    station_place: dict[tuple[int, int], float] = {}
    edges = supply.edges.with_columns(edge=pl.int_range(pl.len()).over("line"))
    for line, _, _, _, start, end, from_share, to_share, edge in edges.iter_rows():
        # A train in the opposite direction meets the edges in reverse order, each from its end.
        between[line, start, end].append((to_share, edge, edge + _WHOLE_EDGE))
        between[line, end, start].insert(0, (1 - from_share, edge + _WHOLE_EDGE, edge))
        station_place.setdefault((line, start), edge)
        if to_share == 1:
            station_place[line, end] = edge + _WHOLE_EDGE

    stretches: list[_Stretch] = []
    counts = []
    for line, via, via_m in runs.paths.select("line", "via", "via_m").iter_rows():
        count_before = len(stretches)
        for (start, end), (start_m, end_m) in zip(pairwise(via), pairwise(via_m), strict=True):
            # Where no conductor joins the two stations, the train draws its power at the first.
            here = station_place.get((line, start), 0.0)
            for share, first_place, last_place in between.get(
                (line, start, end), [(1.0, here, here)]
            ):
                stretches.append((start_m + share * (end_m - start_m), first_place, last_place))
        counts.append(len(stretches) - count_before)
    end_m, from_place, to_place = np.array(stretches).reshape(-1, 3).T.copy()
    auxiliary_kw = np.array([train.auxiliary_kw for train in numbered_trains(runs.settings)])
    starts = offsets(np.array(counts, dtype=np.int64))
    return ConductorPaths(
        starts, end_m, from_place, to_place, auxiliary_kw[ints(runs.paths["train"])]
    )


@kernel
def locate_on_conductors(paths: ConductorPaths, path: int, position_m: float) -> float:
    """Return the place on the conductors of a train that is `position_m` along a path.

    Place 3.25 is a quarter of the way along edge 3 of the line's circuit. The path is a chain of
    stretches, one for each edge that it runs over. The place is interpolated within the stretch
    that the train is on.
    """
    first, last = paths.starts[path], paths.starts[path + 1] - 1
    stretch = first
    while stretch < last and paths.end_m[stretch] < position_m:
        stretch += 1
    start_m = paths.end_m[stretch - 1] if stretch > first else 0.0
    share = min((position_m - start_m) / max(paths.end_m[stretch] - start_m, 1e-9), 1.0)
    start = paths.from_place[stretch]
    return float(start + share * (paths.to_place[stretch] - start))


@kernel
def _locate_profiles(paths: ConductorPaths, profiles: Profiles) -> tuple[Floats, Floats]:
    """Return the place in each second of the profiles, and the place at which each profile ends.

    A profile is one path driven in one time. A place is the number of an edge of the circuit, plus
    the share of the way along that edge.
    """
    places, ends = np.empty(len(profiles.position_m)), np.empty(len(profiles.path))
    for profile, path in enumerate(profiles.path):
        ends[profile] = paths.to_place[paths.starts[path + 1] - 1]
        for second in range(profiles.starts[profile], profiles.starts[profile + 1]):
            places[second] = locate_on_conductors(paths, path, profiles.position_m[second])
    return places, ends


class ProfileLoads(NamedTuple):
    """The runs' power profiles, as loads that move along the conductors."""

    # Profile p has the seconds from `starts[p]`, each with a power and a place.
    starts: Ints
    power_kw: Floats
    place: Floats
    # By profile.
    end_place: Floats
    auxiliary_kw: Floats


def place_profiles(paths: ConductorPaths, profiles: Profiles) -> ProfileLoads:
    """Return the profiles with their places on the conductors, and their trains' auxiliaries."""
    places, end_places = _locate_profiles(paths, profiles)
    return ProfileLoads(
        starts=profiles.starts,
        power_kw=profiles.power_kw.astype(np.float64),
        place=places,
        end_place=end_places,
        auxiliary_kw=paths.auxiliary_kw[profiles.path],
    )


def trains_by_second(
    traffic: Traffic, loads: ProfileLoads, from_s: int, to_s: int
) -> tuple[Ints, Floats]:
    """Return `starts`, and a row for each train in each second from `from_s` up to `to_s`.

    Second s has the rows from `starts[s - from_s]`, sorted by place along the conductors. A row
    holds the train's place, its demand, the regeneration that it offers and its auxiliaries' power,
    as `train_columns` describes.
    """
    # Taken in the order of their places, the runs leave each second almost sorted.
    by_place = np.argsort(loads.end_place[traffic.profile], kind="stable")
    return _list_trains(traffic, loads, by_place, from_s, to_s)


@kernel
def _list_trains(
    traffic: Traffic, loads: ProfileLoads, runs: Ints, from_s: int, to_s: int
) -> tuple[Ints, Floats]:
    """Return where each second's rows start, and a row for each train in each second.

    The seconds are those from `from_s` up to `to_s`, and each one's rows are sorted by place along
    the conductors. A row holds the place, demand, offered regeneration and auxiliary power. A train
    follows its run's profile of power and place, and then stands at the run's end until `until_s`.
    `runs` is the order in which to insert the runs, and the sort is quickest if that is by place.
    """
    profile_start = loads.starts[traffic.profile]
    moving_until_s = traffic.start_s + loads.starts[traffic.profile + 1] - profile_start
    # Each run has a row in the seconds from `first_s` up to `end_s`.
    first_s = np.maximum(traffic.start_s, from_s)
    end_s = np.maximum(np.minimum(np.maximum(moving_until_s, traffic.until_s), to_s), first_s)
    count_changes = np.zeros(to_s - from_s + 2, dtype=np.int64)
    for run in range(len(first_s)):
        count_changes[first_s[run] - from_s + 1] += 1
        count_changes[end_s[run] - from_s + 1] -= 1
    # Summing once gives the number of trains in each second, and twice where its rows start.
    starts = np.cumsum(np.cumsum(count_changes[:-1]))
    # The rows lie end to end in a flat array. Names that end in `_at` are indices into it.
    flat_rows = np.empty(COLUMN_COUNT * starts[-1])
    next_row_at = starts.astype(np.uint64) * _ROW_LENGTH
    for run in runs:
        profile = traffic.profile[run]
        stop_s, until_s = moving_until_s[run], traffic.until_s[run]
        end_place, auxiliary_w = loads.end_place[profile], 1000 * loads.auxiliary_kw[profile]
        offset = profile_start[run] - traffic.start_s[run]
        for second in range(first_s[run], end_s[run]):
            place, power_w = end_place, 0.0
            if second < stop_s:
                at = np.uint64(offset + second)
                place, power_w = loads.place[at], 1000 * loads.power_kw[at]
            in_span = np.uint64(second - from_s)
            row_at, first_row_at = next_row_at[in_span], np.uint64(starts[in_span]) * _ROW_LENGTH
            next_row_at[in_span] = row_at + _ROW_LENGTH
            # Insertion sort: move this second's trains that lie further on down by one row.
            while row_at > first_row_at and flat_rows[row_at - _ROW_LENGTH] > place:
                for column in range(_ROW_LENGTH):
                    flat_rows[row_at + column] = flat_rows[row_at - _ROW_LENGTH + column]
                row_at -= _ROW_LENGTH
            auxiliary_now_w = auxiliary_w if second < until_s else 0.0
            values = (
                place,
                max(power_w, 0.0) + auxiliary_now_w,
                max(-power_w, 0.0),
                auxiliary_now_w,
            )
            for column in range(_ROW_LENGTH):
                flat_rows[row_at + column] = values[column]
    return starts, flat_rows.reshape(-1, COLUMN_COUNT)
