"""Power and position against time, for every path and run time in use."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.runtime.kernels import core_count
from regen_model.runtime.tables import Floats, Ints, Singles, ints, offsets
from regen_model.settings.physics import Train
from regen_model.train.motion import Course, Vehicle
from regen_model.train.paths import vehicle_and_course
from regen_model.train.power import drive_runs
from regen_model.train.runs import TrainRuns, numbered_trains

# The columns of PATHS that decide how a train is driven.
_DRIVING_COLUMNS = ("train", "load_t", "length_m", "limits_kmh", "gradients_permille")
# A profile's key is path * _PATH_STRIDE + time, so that keys sort by path and then by time.
_PATH_STRIDE = 1 << 32


class Profiles(NamedTuple):
    """Some driven runs, second by second. A profile is one path driven in one time.

    Profile p has the items of `power_kw` and `position_m` from `starts[p]` up to `starts[p + 1]`.
    The other fields have one value for each profile.
    """

    path: Ints
    starts: Ints
    # At the line, without auxiliaries; negative when regenerating.
    power_kw: Singles
    position_m: Singles
    accelerating_s: Floats
    braking_s: Floats


def drive_profiles(runs: TrainRuns, moving_s: Ints) -> tuple[Profiles, Ints]:
    """Return the profiles of the runs' moving times, and the number of each time's profile.

    A profile is the power and position in each second of one path driven in one time, so many runs
    share one. The runs lie along the last axis of `moving_s`, and the numbers have the same shape.
    A time of 0 s has an empty profile.
    """
    # Each key packs a path and a time into one number, which `divmod` takes apart again below.
    keys, numbers = np.unique(
        ints(runs.runs["path"]) * _PATH_STRIDE + moving_s, return_inverse=True
    )
    # Auxiliaries do not change the driving, so trains that differ only in them share a cache.
    trains = tuple(
        train.model_copy(update={"auxiliary_kw": 0.0}) for train in numbered_trains(runs.settings)
    )
    paths_ipc = runs.paths.select(_DRIVING_COLUMNS).write_ipc(None).getvalue()
    with _CACHES_LOCK:
        cache = _cache_for(paths_ipc, trains, runs.settings.hold_speed_ratio)
    return cache.profiles(*np.divmod(keys, _PATH_STRIDE)), numbers.reshape(moving_s.shape)


def profile_energy_kj(profiles: Profiles, sign: int = 1) -> Floats:
    """Return each profile's traction energy, or with a sign of -1 the energy it regenerates."""
    so_far_kj = np.append(0, np.cumsum(np.maximum(sign * profiles.power_kw, 0), dtype=np.float64))
    # Each power lasts one second, and profile p has those from `starts[p]` up to `starts[p + 1]`.
    return np.diff(so_far_kj[profiles.starts])


class _ProfileCache:
    """The profiles that this process has driven on one table of paths.

    The timetables and days of a job have most of their profiles in common, so each is driven once.
    """

    def __init__(self, paths: pl.DataFrame, trains: tuple[Train, ...], hold_ratio: float) -> None:
        self._paths, self._trains, self._hold_ratio = paths.to_dicts(), trains, hold_ratio
        # Paths that are driven alike use the profiles of the first of them.
        firsts: dict[str, int] = {}
        alike = [firsts.setdefault(repr(path), number) for number, path in enumerate(self._paths)]
        self._first_alike = np.array(alike, dtype=np.int64)
        self._courses: dict[int, tuple[Vehicle, Course]] = {}
        self._lock = threading.Lock()
        # By profile, in the order that they were driven. The first is the empty one, with key 0.
        self._keys = np.zeros(1, dtype=np.int64)
        self._phases_s = np.zeros((1, 2))
        # By second, profile after profile.
        self._power_kw = self._position_m = np.zeros(0, dtype=np.float32)

    def profiles(self, paths: Ints, times_s: Ints) -> Profiles:
        """Return the profile of each path in its time. Any not yet cached is driven first."""
        # A key packs a path and a time into one number. Key 0 is the empty profile.
        keys = np.where(times_s > 0, self._first_alike[paths] * _PATH_STRIDE + times_s, 0)
        starts = offsets(times_s)
        with self._lock:
            if len(missing := np.setdiff1d(keys, self._keys)):
                self._drive(missing)
            order = np.argsort(self._keys)
            found = order[np.searchsorted(self._keys, keys, sorter=order)]
            # A profile has an item for each second of its time, which is the key's remainder.
            cached_starts = offsets(self._keys % _PATH_STRIDE)[found]
            # For each second of the result, its index in the cache's arrays.
            seconds = np.repeat(cached_starts - starts[:-1], times_s) + np.arange(starts[-1])
            power_kw, position_m = self._power_kw[seconds], self._position_m[seconds]
            accelerating_s, braking_s = self._phases_s[found].T.copy()
        return Profiles(paths, starts, power_kw, position_m, accelerating_s, braking_s)

    def _drive(self, keys: Ints) -> None:
        """Drive the profiles with these sorted keys, and add them to the cache.

        A key is path * _PATH_STRIDE + time in seconds. All the times of one path are driven
        together.
        """
        paths, firsts = np.unique(keys // _PATH_STRIDE, return_index=True)
        times_by_path_s = np.split(keys % _PATH_STRIDE, firsts[1:])
        with ThreadPoolExecutor(core_count()) as pool:
            driven = pool.map(self._drive_path, paths.tolist(), times_by_path_s)
            power_kw, position_m, phases_s = zip(*driven, strict=True)
        self._keys = np.append(self._keys, keys)
        self._power_kw = np.concatenate([self._power_kw, *power_kw])
        self._position_m = np.concatenate([self._position_m, *position_m])
        self._phases_s = np.concatenate([self._phases_s, *phases_s])

    def _drive_path(self, number: int, times_s: Ints) -> tuple[Singles, Singles, Floats]:
        """Drive path `number` in each time. Return its power, positions and phase lengths."""
        if number not in self._courses:
            path = self._paths[number]
            self._courses[number] = vehicle_and_course(path, self._trains[path["train"]])
        return drive_runs(*self._courses[number], times_s, self._hold_ratio)


# Keeps two threads from each making a cache for the same paths.
_CACHES_LOCK = threading.Lock()


@lru_cache(maxsize=4)
def _cache_for(paths_ipc: bytes, trains: tuple[Train, ...], hold_ratio: float) -> _ProfileCache:
    """Return the cache for a table of paths, which is given in Arrow's IPC form to be hashable."""
    return _ProfileCache(pl.read_ipc(paths_ipc), trains, hold_ratio)
