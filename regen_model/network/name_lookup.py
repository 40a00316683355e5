"""Look up the stations and routes that the settings name."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TypeVar

import polars as pl

from regen_model.errors import InputError

Id = TypeVar("Id", int, str)

_NAMES_SHOWN = 8


class NameLookup:
    """Finds stations and routes by id or by name. Case and spacing do not matter in a name.

    A method's `setting` says where the name was written, for the error if the feed lacks it.
    """

    def __init__(self, stations: pl.DataFrame, stops: pl.DataFrame, routes: pl.DataFrame) -> None:
        """Index the stations and routes by id and by name. A stop's id stands for its station."""
        self._station_ids: list[str] = stations["station_id"].to_list()
        self._station_names: list[str] = stations["name"].to_list()
        self._by_id: dict[str, int] = dict(stops.select("stop_id", "station").iter_rows())
        self._by_id.update(stations.select("station_id", "station").iter_rows())
        self._by_name = _index_by_name(stations.select("name", "station").iter_rows())
        self._route_ids: set[str] = set(routes["route_id"])
        self._routes_by_name: dict[str, list[str]] = _index_by_name(
            routes.select("name", "route_id").iter_rows()
        )

    def is_station_id(self, name: str) -> bool:
        """Return whether this is the id of a rail station or of one of its stops."""
        return name in self._by_id

    def knows_station(self, name: str) -> bool:
        """Return whether this is the id or the name of a rail station, or the id of a rail stop."""
        return name in self._by_id or _normalise(name) in self._by_name

    def station(self, name: str, setting: str) -> int:
        """Return the station with this id, with a stop of this id, or of this name."""
        if name in self._by_id:
            return self._by_id[name]
        matches = self._by_name.get(_normalise(name))
        if not matches:
            raise unknown_name_error(
                setting, "rail station", name, [*self._by_id, *self._station_names]
            )
        if len(matches) > 1:
            ids = ", ".join(self._station_ids[station] for station in matches)
            raise InputError(f"{setting}: several stations are called {name!r}; use an id: {ids}")
        return int(matches[0])

    def routes(self, name: str, setting: str) -> list[str]:
        """Return the id of the route with this id, or the ids of all routes of this name."""
        matches = [name] if name in self._route_ids else self._routes_by_name.get(_normalise(name))
        if not matches:
            raise unknown_name_error(setting, "rail route", name, self._route_ids)
        return matches


def unknown_name_error(setting: str, kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that the feed lacks, which suggests the closest `known` ones."""
    candidates = sorted(set(known))
    close = get_close_matches(name, candidates, n=3)
    if close:
        hint = f"; did you mean {' or '.join(map(repr, close))}?"
    else:
        hint = f"; it has {', '.join(candidates[:_NAMES_SHOWN])}"
        if len(candidates) > _NAMES_SHOWN:
            hint += ", ..."
    return InputError(f"{setting}: the feed has no {kind} {name!r}{hint}")


def _normalise(name: str) -> str:
    """Return a name in lower case and with single spaces, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _index_by_name(named: Iterable[tuple[str, Id]]) -> dict[str, list[Id]]:
    """Return the ids that have each normalised name, given pairs of a name and an id."""
    index = defaultdict(list)
    for name, id_ in named:
        index[_normalise(name)].append(id_)
    return index
