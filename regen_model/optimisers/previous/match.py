"""Which trip of a previous timetable each published trip was, whatever their ids."""

import polars as pl

from regen_model.errors import InputError
from regen_model.formats.feed import Feed
from regen_model.network.day import CALL_SHIFTS
from regen_model.network.railway import Network
from regen_model.runtime.tables import conform

# A trip that starts further than this from any previous one, beyond the allowed shift, is new.
_AMENDED_WITHIN_S = 120
# Timetables of one railway share at least this part of the stops of the smaller one.
_LEAST_STOPS_SHARED = 0.5


class OtherRailwayError(InputError):
    """The previous timetable has too few of the feed's stops."""


def previous_shifts(
    feed: Feed, network: Network, previous: Feed, max_shift_s: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the CALL_SHIFTS that give each trip its previous times, and which trips match.

    The matches are pairs of a `trip_id` and a `previous_id`. A trip matches one that has the same
    stops, starts at about the same time and runs on like days.
    """
    old = previous.stop_times.join(
        previous.trips.filter("rail")["trip_id", "service_id"], on="trip_id", maintain_order="left"
    )
    old = old.with_columns(position=pl.int_range(pl.len()).over("trip_id"))
    _check_same_railway(set(network.calls["stop_id"]), set(old["stop_id"]))
    new = network.calls.join(
        network.trips["trip", "trip_id", "service_id"], on="trip", maintain_order="left"
    )
    new = new.with_columns(position=pl.int_range(pl.len()).over("trip"))

    # Pair each trip with the previous trips that it could be, and then keep the best pairs.
    within_s = max_shift_s + _AMENDED_WITHIN_S
    candidates = _list_candidates(_list_trips(new), _list_trips(old), within_s).join(
        _match_services(feed, previous), on=["service_id", "service_id_right"]
    )
    pairs = _choose_pairs(candidates, _calls_with_shifts(candidates, new, old), max_shift_s)
    # A blank time moves with the departure before it.
    before_s = pl.col("departure_shift_s").forward_fill().over("trip")
    shifts = (
        _calls_with_shifts(pairs, new, old)
        .sort("call")
        .with_columns(
            pl.col("arrival_shift_s", "departure_shift_s").fill_null(before_s).fill_null(0),
            network_call="call",
        )
    )
    return conform(shifts, CALL_SHIFTS), pairs


def amended_trips(pairs: pl.DataFrame, feed: Feed, published_before: Feed) -> list[str]:
    """Return the ids of the matched trips whose published times differ from those before."""
    now, before = (
        each.stop_times.group_by("trip_id").agg("arrival_s", "departure_s")
        for each in (feed, published_before)
    )
    both = pairs.join(now, on="trip_id").join(before, left_on="previous_id", right_on="trip_id")
    # After the joins, a column that ends in `_right` has the trip's earlier published times.
    differs = pl.any_horizontal(
        pl.col(time).ne_missing(pl.col(f"{time}_right")) for time in ("arrival_s", "departure_s")
    )
    return sorted(both.filter(differs)["trip_id"])


def _check_same_railway(stops: set[str], previous_stops: set[str]) -> None:
    """Refuse a previous timetable that has too few of the feed's stops."""
    shared = len(stops & previous_stops)
    fewer = min(len(stops), len(previous_stops))
    if shared < _LEAST_STOPS_SHARED * max(fewer, 1):
        raise OtherRailwayError(
            f"the previous timetable seems to be of another railway: it calls at "
            f"{shared:,} of this feed's {len(stops):,} rail stops"
        )


def _list_trips(calls: pl.DataFrame) -> pl.DataFrame:
    """Return each trip's service, a hash of its sequence of `stops`, and its first departure."""
    return calls.group_by("trip_id").agg(
        pl.col("service_id").first(),
        stops=pl.col("stop_id").str.join("\0").hash(),
        start_s=pl.col("departure_s").first(),
    )


def _list_candidates(new: pl.DataFrame, old: pl.DataFrame, within_s: int) -> pl.DataFrame:
    """Return pairs of a `trip_id` and a `previous_id` with the same stops and a similar start.

    `new` and `old` are from `_list_trips`. The two first departures are at most `within_s` apart.
    """
    # Joining only neighbouring slots of time avoids pairing every trip with every other.
    slot = pl.col("start_s") // within_s
    near = new.with_columns(slot=pl.int_ranges(slot - 1, slot + 2)).explode("slot")
    old = old.rename({"trip_id": "previous_id"}).with_columns(slot=slot)
    pairs = near.join(old, on=["stops", "slot"])
    return pairs.filter((pl.col("start_s") - pl.col("start_s_right")).abs() <= within_s)


def _match_services(feed: Feed, previous: Feed) -> pl.DataFrame:
    """Return pairs of a service and a previous one, `service_id_right`, that run on like days.

    Services with the same id are paired first. Those left over are paired if they share a date, and
    those still left if they share a day of the week.
    """
    columns = ["service_id", "service_id_right"]
    services, previous_services = (
        each.trips.select("service_id").unique() for each in (feed, previous)
    )
    pairs = services.join(previous_services, on="service_id", coalesce=False)[columns]
    for day in (pl.col("date"), pl.col("date").dt.weekday()):
        # For each feed, the dates (or days of the week) of its services that have no pair yet.
        days, previous_days = (
            each.service_dates.join(pairs.select(service_id=column), on="service_id", how="anti")
            .select("service_id", day)
            .unique()
            for each, column in zip((feed, previous), columns, strict=True)
        )
        pairs = pl.concat([pairs, days.join(previous_days, on="date")[columns].unique()])
    return pairs


def _calls_with_shifts(pairs: pl.DataFrame, new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Return the calls of each pair's trip, with the shifts that give it its partner's times.

    `pairs` has a `trip_id` and its partner's `previous_id`. `new` and `old` are the calls of the
    new and the previous timetable.
    """
    calls = pairs.select("trip_id", "previous_id").join(new, on="trip_id")
    calls = calls.join(old, left_on=["previous_id", "position"], right_on=["trip_id", "position"])
    # The columns that end in `_right` have the previous timetable's times.
    return calls.with_columns(
        arrival_shift_s=pl.col("arrival_s_right") - pl.col("arrival_s"),
        departure_shift_s=pl.col("departure_s_right") - pl.col("departure_s"),
    )


def _choose_pairs(candidates: pl.DataFrame, calls: pl.DataFrame, max_shift_s: int) -> pl.DataFrame:
    """Return the best pairs of a `trip_id` and a `previous_id`, with each trip in at most one.

    Pairs within the allowed shift come first, then those that keep their service's id, then those
    that keep their own id, and then those whose departures are nearest.
    """
    moved_s = pl.col("departure_shift_s").abs()
    scores = calls.group_by("trip_id", "previous_id").agg(
        too_far=moved_s.max() > max_shift_s, moved_s=moved_s.sum()
    )
    ranked = scores.join(candidates, on=["trip_id", "previous_id"]).sort(
        "too_far",
        pl.col("service_id") != pl.col("service_id_right"),
        pl.col("trip_id") != pl.col("previous_id"),
        "moved_s",
        "trip_id",
        "previous_id",
    )
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for trip_id, previous_id in ranked["trip_id", "previous_id"].iter_rows():
        if trip_id not in chosen and previous_id not in taken:
            chosen[trip_id] = previous_id
            taken.add(previous_id)
    schema = {"trip_id": pl.String, "previous_id": pl.String}
    return pl.DataFrame(list(chosen.items()), schema, orient="row")
