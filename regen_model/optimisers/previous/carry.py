"""A previous timetable's times, carried over to a new publication."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.errors import VerificationError
from regen_model.formats.feed import Feed
from regen_model.network.calendar import rail_days
from regen_model.network.day import (
    Day,
    Retiming,
    merge_retimings,
    retiming_from_shifts,
    shifts_from_retiming,
)
from regen_model.network.railway import Network
from regen_model.optimisers.chains.change_thresholds import ChangeThresholds
from regen_model.optimisers.figures import ChangedTrip, PreviousComparison
from regen_model.optimisers.previous.match import amended_trips, previous_shifts
from regen_model.optimisers.previous.repair import repair_shifts
from regen_model.rules.table import Rules, broken_windows
from regen_model.runtime.tables import flags, floats

_MOVED = (pl.col("arrival_shift_s") != 0) | (pl.col("departure_shift_s") != 0)
# A kept trip has at least this threshold, as one of 0 would mark it as free.
_LEAST_THRESHOLD_KWH = 1e-6
_NEW_OR_AMENDED = "is new, or was amended"


@dataclass(frozen=True)
class TripMatch:
    """How the trips of a new publication correspond to those of a previous timetable."""

    # The shifts that would give each trip its previous times.
    wanted: Retiming
    # The ids of the previous trips that match no published one.
    removed: tuple[str, ...]
    # The services that have a trip whose previous times are not its published ones.
    services: tuple[str, ...]
    # The ids of the matched trips whose published times have changed, as far as that is known.
    amended: tuple[str, ...] = ()


@dataclass(frozen=True)
class CarriedTimes:
    """The previous times, brought within the new publication's rules on every date."""

    retiming: Retiming
    # A row for each trip of the network: whether it is `new`, `why` it is free to change (null if
    # it is not), and whether it runs `on_one_day_type` only.
    trips: pl.DataFrame


def match_previous(
    feed: Feed, network: Network, previous: Feed, published_before: Feed | None, max_shift_s: int
) -> TripMatch:
    """Match the feed's trips with those of a previous timetable.

    `published_before` is the feed that the previous timetable was made from, if that is at hand.
    """
    shifts, pairs = previous_shifts(feed, network, previous, max_shift_s)
    # The previous rail trips that have stop times. Those that match no trip now were removed.
    called = previous.trips.filter("rail").join(previous.stop_times, on="trip_id", how="semi")
    removed = sorted(set(called["trip_id"]) - set(pairs["previous_id"]))
    amended = amended_trips(pairs, feed, published_before) if published_before else []
    # The trips whose previous times differ from the published ones, and their services.
    trips = network.calls["trip"].gather(shifts.filter(_MOVED)["network_call"])
    services = network.trips["service_id"].gather(trips).drop_nulls().unique().sort()
    return TripMatch(Retiming(shifts), tuple(removed), tuple(services), tuple(amended))


def carry_over(
    feed: Feed,
    network: Network,
    matched: TripMatch,
    day: Day | None,
    rules: Rules | None,
    late_routes: tuple[str, ...] = (),
) -> CarriedTimes:
    """Give the new publication's trips their previous times, as far as its rules allow.

    A trip whose previous times break a rule is moved, and so are any trips that must make way for
    it. Those trips, and new ones, are then free for the optimisers to change, and the result says
    why.

    `day` has all the trips of `matched.services`, and `rules` are that day's. Both are None if the
    previous timetable re-timed no service. `late_routes` are routes that the previous times would
    make unpunctual, so their trips start again from the published times.
    """
    matched_trips = network.calls["trip"].gather(matched.wanted.shifts["network_call"]).implode()
    trips = network.trips.with_columns(
        new=~pl.col("trip").is_in(matched_trips),
        amended=pl.col("trip_id").is_in(matched.amended),
        late=pl.col("route_id").is_in(late_routes),
    )
    retiming, rule_breakers = Retiming(merge_retimings(())), pl.Series(dtype=pl.Int64)
    if day and rules:
        day_trips = day.calls.filter("first")["trip"]
        kept = flags(day.calls["movable"] & ~day.calls["route_id"].is_in(late_routes))
        # Each call has two events. Those that are not kept aim at the published times.
        wanted = np.where(kept.repeat(2), shifts_from_retiming(day, matched.wanted), 0)
        new, amended = (flags(trips[name].gather(day_trips)) for name in ("new", "amended"))
        shifts, cannot_stay = repair_shifts(day, rules, wanted, new, amended)
        if broken_windows(rules.windows, shifts).any():
            raise VerificationError("The previous times could not be brought within the rules")
        retiming, rule_breakers = retiming_from_shifts(day, shifts), day_trips.filter(cannot_stay)
    differs = pl.col("trip").is_in(_trips_that_differ(network, matched, retiming.shifts).implode())
    # Why each trip is free to change. The first reason that applies counts, and null means kept.
    why = (
        pl.when("new")
        .then(pl.lit(_NEW_OR_AMENDED))
        .when("late")
        .then(pl.lit("made its route late"))
        .when(pl.col("trip").is_in(rule_breakers.implode()) & differs)
        .then(pl.lit("may not keep its times"))
        .when(differs)
        .then(pl.lit("makes way for another"))
        .when(~pl.col("service_id").is_in(matched.services))
        .then(pl.lit("was not re-timed before"))
    )
    on_one_day_type = pl.col("service_id").is_in(_services_of_one_day_type(feed, network).implode())
    return CarriedTimes(retiming, trips.select("new", why=why, on_one_day_type=on_one_day_type))


def _services_of_one_day_type(feed: Feed, network: Network) -> pl.Series:
    """Return the ids of the services that run on only one day type.

    A day type is a set of dates on which the same services run, such as ordinary weekdays.
    """
    day_type_counts = rail_days(feed, network)["services"].unique().explode().value_counts()
    return day_type_counts.filter(count=1)["services"]


def build_change_thresholds(carried: CarriedTimes, threshold_kwh: float) -> ChangeThresholds:
    """Return what each trip must save to change. A trip that is free to change need save nothing.

    `carried` says which trips are free. Any other keeps its previous times unless it saves
    `threshold_kwh`. If it runs on several day types it never changes, as it might lose on one what
    it saves on another.
    """
    by_trip_kwh = (
        pl.when(pl.col("why").is_not_null())
        .then(0.0)
        .when("on_one_day_type")
        .then(max(threshold_kwh, _LEAST_THRESHOLD_KWH))
        .otherwise(float("inf"))
    )
    return ChangeThresholds(floats(carried.trips.select(by_trip_kwh).to_series()))


def compare_with_previous(
    network: Network, matched: TripMatch, carried: CarriedTimes, retimings: tuple[Retiming, ...]
) -> PreviousComparison:
    """Return which trips of the written timetable differ from the previous one, and why."""
    differing = _trips_that_differ(network, matched, merge_retimings(retimings))
    changed = network.trips.hstack(carried.trips).filter(
        pl.col("trip").is_in(differing.implode()) | pl.col("new")
    )
    why = (
        pl.when(pl.col("trip_id").is_in(matched.amended))
        .then(pl.lit(_NEW_OR_AMENDED))
        .otherwise(pl.col("why").fill_null("saves more than the threshold"))
    )
    reasons = changed.select("trip_id", why=why)
    return PreviousComparison(
        trips_kept=len(network.trips) - len(changed),
        changed=[ChangedTrip(**row) for row in reasons.iter_rows(named=True)],
        removed=list(matched.removed),
    )


def _trips_that_differ(network: Network, matched: TripMatch, shifts: pl.DataFrame) -> pl.Series:
    """Return the matched trips whose times under `shifts` differ from the previous timetable's."""
    # Both tables have shifts from the published times, and a missing row means no shift. After the
    # join, the columns of `shifts` end in `_right`.
    both = matched.wanted.shifts.join(shifts, on="network_call", how="left").fill_null(0)
    apart = both.with_columns(
        pl.col(name) - pl.col(f"{name}_right") for name in ("arrival_shift_s", "departure_shift_s")
    )
    return network.calls[apart.filter(_MOVED)["network_call"]].filter("timed")["trip"].unique()
