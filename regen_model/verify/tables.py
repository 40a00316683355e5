"""Builds the tables that the queries read, from the two feeds and the settings.

Tables with a row for each call hold numbers in place of ids, which keeps them small and quick.
"""

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.railway import Network
from regen_model.network.rule_tables import (
    calls_with_limits,
    listed_run_times,
    listed_single_and_double_track,
    period_number,
)
from regen_model.network.transfers import (
    calls_of_other_modes,
    list_connections,
    stops_of_stations,
)
from regen_model.network.trip_links import list_trip_links
from regen_model.runtime.tables import ints
from regen_model.settings.physics import PhysicsSettings
from regen_model.settings.rules import LIMIT_NAMES, RuleSettings
from regen_model.train.runs import RUNS, build_runs_from_calls
from regen_model.verify.dates import running_services
from regen_model.verify.next_trips import list_successions

_TIMES = ("arrival_s", "departure_s")
_NEW_TIMES = ("new_arrival_s", "new_departure_s")
# Apart from its trip, all that decides which transfers apply to a call.
_KIND = ("stop_id", "route_id", "station", "last_station", "next_station", "came_by", "goes_by")


def build_tables(
    old: Feed, network: Network, times: pl.DataFrame, rules: RuleSettings, physics: PhysicsSettings
) -> dict[str, pl.DataFrame]:
    """Return the tables that the queries read, by name. `times` is from `with_new_times`.

    `calls` has the rail calls with their limits and both timetables. `all_calls` adds the calls of
    other modes, with negative numbers for their calls and trips.
    """
    changes = list_connections(old, network, rules)
    other_modes = calls_of_other_modes(old, network, changes).with_columns(
        # Counting down from -1 keeps these apart from the rail calls and trips, which count up from
        # 0.
        call=-1 - pl.col("row"),
        trip=-1 - pl.col("trip_id").rle_id().cast(pl.Int64),
        new_arrival_s="arrival_s",
        new_departure_s="departure_s",
        moved=False,
    )
    trips = pl.concat(
        table.select("trip", "trip_id", "service_id").unique("trip")
        for table in (network.trips, other_modes)
    ).with_columns(service=_number("service_id"))
    calls = _rail_calls(network, times, rules, trips)
    other_modes = other_modes.join(trips.select("trip", "service"), on="trip")
    all_calls, kinds = _calls_of_all_modes(calls, other_modes, trips, changes)
    services = trips.select("service_id", "service").unique()
    running = running_services(old, services, int(ints(all_calls["departure_s"]).max()))
    return {
        "calls": calls.drop("stop_id", "route_id", "picks_up", "drops_off", "came_by", "goes_by"),
        "all_calls": all_calls,
        "kinds": kinds,
        "trip_ids": trips.select("trip", "trip_id"),
        "running": running,
        "runs": _fastest_runs(network, network.calls.filter(calls["moved"]), physics),
        "track_lines": network.tracks.select("track", "line"),
        "stretches": network.stretches,
        "station_stops": stops_of_stations(network),
        "changes": changes,
        "dated_successions": list_successions(calls, running, list_trip_links(old, network, rules)),
        "run_times": listed_run_times(network, rules),
        "listed_tracks": listed_single_and_double_track(network, rules),
    }


def _fastest_runs(network: Network, calls: pl.DataFrame, physics: PhysicsSettings) -> pl.DataFrame:
    """Return the `from_call`, `to_call` and `fastest_s` of each run between these calls."""
    columns = {name: RUNS[name] for name in ("from_call", "to_call", "fastest_s")}
    if calls.is_empty():
        return pl.DataFrame(schema=columns)
    return build_runs_from_calls(network, calls, physics).runs.select(*columns)


def _number(column: str) -> pl.Expr:
    """Return a number for each distinct value of a column of ids."""
    return pl.col(column).rank("dense").cast(pl.Int32)


def _rail_calls(
    network: Network, times: pl.DataFrame, rules: RuleSettings, trips: pl.DataFrame
) -> pl.DataFrame:
    """Return the rail calls with their limits, both timetables, and their ways in and out.

    `moved` says whether any time of the call's trip has changed. `came_by` and `goes_by` are the
    stations next to a call on its way in and out, whether or not the train calls at them.
    """
    trips = network.trips.join(trips["trip", "service"], on="trip", maintain_order="left")
    trips = trips.select(
        "service",
        route=_number("route_id"),
        block=_number("block_id"),
        sound=pl.col("defect").is_null(),
    )
    ways = network.stretches.group_by("track").agg(
        goes_by=pl.col("to_station").first(),
        came_by=pl.col("from_station").last(),
        exit_side=pl.col("from_side").first(),
        entry_side=pl.col("to_side").last(),
    )
    new_times = times.select("row", *_NEW_TIMES, "picks_up", "drops_off")
    calls = (
        calls_with_limits(network, rules)
        .hstack(trips[network.calls["trip"]])
        .join(
            network.stops.select("stop_id", stop=_number("stop_id")),
            on="stop_id",
            how="left",
            maintain_order="left",
        )
        .join(new_times, on="row", how="left", maintain_order="left")
        .join(ways, on="track", how="left", maintain_order="left")
    )
    # A blank time moves by the mean of the shifts before and after it.
    shift_before_s = (pl.col("new_departure_s") - pl.col("departure_s")).forward_fill()
    shift_after_s = (pl.col("new_arrival_s") - pl.col("arrival_s")).backward_fill()
    mean_shift_s = (shift_before_s + shift_after_s) // 2
    calls = calls.with_columns(
        pl.coalesce(f"new_{time}", pl.col(time) + mean_shift_s, time) for time in _TIMES
    )
    shifted = pl.any_horizontal(pl.col(time) != pl.col(f"new_{time}") for time in _TIMES)
    unless_first, unless_last = pl.when(~pl.col("first")), pl.when(~pl.col("last"))
    reliable = pl.col("timed") & pl.col("sound")
    has_dwell = pl.col("arrival_s") != pl.col("departure_s")
    calls = calls.with_columns(
        # A call's track is the one that it leaves by, so it enters by that of the call before.
        pl.col("came_by", "entry_side").shift(1),
        moved=shifted.any().over("trip"),
        period=period_number(rules, pl.col("departure_s")),
        reliable=reliable,
        last_station=unless_first.then(pl.col("station").shift(1)),
        entry_headway_s=unless_first.then(pl.col("min_headway_s").shift(1)),
        next_arrival_s=unless_last.then(pl.col("arrival_s").shift(-1)),
        new_next_arrival_s=unless_last.then(pl.col("new_arrival_s").shift(-1)),
        next_timed=unless_last.then(pl.col("timed").shift(-1)),
        run_hides_dwell=~(has_dwell | pl.col("last") | pl.col("passing")).shift(-1),
    ).drop("row", "original", "sound")
    numbers_and_times = pl.col(pl.Int64).exclude(*LIMIT_NAMES, "entry_headway_s")
    return calls.with_columns(numbers_and_times.cast(pl.Int32))


def _calls_of_all_modes(
    calls: pl.DataFrame, other_modes: pl.DataFrame, trips: pl.DataFrame, changes: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rail and other calls in one table, each with its `kind`, and the kinds' table.

    A kind is a group of calls to which the same transfers apply, and has its first call's number. A
    trip that a transfer names has kinds of its own, and only those have a `trip_id`. The calls of a
    kind also agree in `rail` and `moved`.
    """
    kept = ("call", "trip", "service", "moved", *_TIMES, *_NEW_TIMES)
    all_calls = pl.concat(
        (
            table.select(
                *kept,
                *(name for name in _KIND if name in table.columns),
                alights=pl.col("drops_off") & ~pl.col("first"),
                boards=pl.col("picks_up") & ~pl.col("last"),
            ).cast({pl.Int64: pl.Int32})
            for table in (calls, other_modes)
        ),
        how="diagonal",
    )
    named_ids = pl.concat([changes["from_trip_id"], changes["to_trip_id"]])
    named = trips.filter(pl.col("trip_id").is_in(named_ids.implode()))
    # Only the trips that a transfer names get their `trip_id`. Other modes' calls are numbered
    # below 0.
    all_calls = all_calls.join(
        named.select(pl.col("trip").cast(pl.Int32), "trip_id"), on="trip", how="left"
    ).with_columns(rail=pl.col("call") >= 0)
    columns = (*_KIND, "trip_id", "rail", "moved")
    all_calls = all_calls.with_columns(kind=pl.col("call").first().over(columns))
    kinds = all_calls.filter(pl.col("call") == pl.col("kind")).select("kind", *columns)
    return all_calls.select(*kept, "alights", "boards", "kind"), kinds
