"""Builds all the rule families of a day into one table."""

import numpy as np
import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.network.rule_tables import calls_with_limits
from regen_model.network.trip_links import list_trip_links
from regen_model.rules.assumption_notes import assumption_findings, name_assumed_places
from regen_model.rules.clearance import clearance_windows
from regen_model.rules.connection import connection_windows, list_changes
from regen_model.rules.context import GAP_S, RuleContext
from regen_model.rules.coupling import coupling_windows
from regen_model.rules.headway import headway_windows
from regen_model.rules.nearby_events import NearbyEvents
from regen_model.rules.passages import list_passages
from regen_model.rules.platforms import infer_platforms, list_shared_stops
from regen_model.rules.regularity import regularity_rules
from regen_model.rules.run_steps import list_run_choices
from regen_model.rules.single_track import single_track_passages, single_track_windows
from regen_model.rules.table import FIXED, WINDOWS, Rules
from regen_model.rules.through import through_windows
from regen_model.rules.turnaround import next_trips_in_block, turnaround_windows, unpaired_trip_ends
from regen_model.rules.within_trip import (
    dwell_windows,
    early_departure_windows,
    journey_windows,
    run_windows,
    shift_windows,
)
from regen_model.runtime.tables import conform, ints
from regen_model.settings.rules import RuleSettings
from regen_model.train.runs import TrainRuns


def build_rules(
    feed: Feed, network: Network, day: Day, runs: TrainRuns, settings: RuleSettings
) -> Rules:
    """Return the windows that keep the day's movable trips within the rules on all their dates.

    A window is the range allowed for the time between two events, such as a departure and the next
    arrival. A movable trip is one that may be re-timed.
    """
    context = _build_context(feed, network, day, settings)
    links = list_trip_links(feed, network, settings)
    changes = list_changes(context)
    passages = list_passages(context)
    single_track = single_track_passages(context, passages)
    hidden_dwell_s = runs.settings.hidden_dwell_s
    platforms = infer_platforms(context, single_track, hidden_dwell_s)
    regularity, groups, regularity_findings = regularity_rules(context)
    windows = pl.concat(
        [
            regularity,
            early_departure_windows(context),
            shift_windows(context),
            run_windows(context, day, runs),
            dwell_windows(context),
            connection_windows(changes),
            turnaround_windows(context, links),
            through_windows(context, links),
            coupling_windows(context, links),
            headway_windows(context, passages),
            clearance_windows(context, passages, platforms, hidden_dwell_s),
            journey_windows(context),
            single_track_windows(context, single_track),
        ]
    )
    del passages  # The largest table, which would otherwise be held while the windows are sorted.
    services = _services_involved(context, windows)
    shared_stops = list_shared_stops(context, platforms)
    assumed = name_assumed_places(context, single_track, shared_stops, changes)

    # A window with only a lower limit is needless if its two events cannot close up that far.
    can_bind = pl.col("high_s").is_not_null() | (GAP_S - pl.col("low_s") < context.max_closing_s)
    windows = _renumber_for_day(windows.filter(can_bind), network, day)
    run_choices, run_findings = list_run_choices(context, day, windows)
    last_arrivals, _ = unpaired_trip_ends(context, links)
    assumptions = assumption_findings(context, assumed, last_arrivals)
    return Rules(
        windows=windows,
        findings=(*assumptions, *regularity_findings, *run_findings),
        services=services,
        assumed=assumed,
        run_choices=run_choices,
        groups=groups,
    )


def _build_context(feed: Feed, network: Network, day: Day, settings: RuleSettings) -> RuleContext:
    """Return what the rules are built from, with the columns that `RuleContext.calls` lists."""
    nearby = NearbyEvents(feed)
    movable = day.calls.filter("movable")
    # A side is a way into or out of a station, numbered alike for trains that may share its rails.
    sides = network.stretches.group_by("track").agg(
        exit_side=pl.col("from_side").first(), entry_side=pl.col("to_side").last()
    )
    calls = (
        calls_with_limits(network, settings)
        .join(network.trips.drop("route_id"), on="trip", maintain_order="left")
        .join(sides, on="track", how="left", maintain_order="left")
        .drop_nulls("service_id")
        .with_columns(
            # A call's track is the one that it leaves by, so it enters by that of the call before.
            pl.col("entry_side").shift(1),
            last_station=pl.when(~pl.col("first")).then(pl.col("station").shift(1)),
            service=nearby.service_number(),
            movable=pl.col("call").is_in(movable["network_call"].implode()),
        )
    )
    calls = calls.join(next_trips_in_block(calls), on="trip", how="left", maintain_order="left")
    return RuleContext(feed, network, settings, calls, nearby)


def _services_involved(context: RuleContext, windows: pl.DataFrame) -> tuple[str, ...]:
    """Return the ids of the services that have an event in some window, in order."""
    # A spare last place takes the negative numbers, which are those of FIXED and of other modes.
    involved = np.zeros(len(context.network.calls) + 1, dtype=np.bool_)
    for events in (windows["from_event"], windows["to_event"]):
        # Events 2 * call and 2 * call + 1 are a call's arrival and departure.
        involved[ints(events) // 2] = True
    services = context.calls["service_id"].filter(involved[ints(context.calls["call"])])
    return tuple(services.drop_nulls().unique().sort())


def _renumber_for_day(windows: pl.DataFrame, network: Network, day: Day) -> pl.DataFrame:
    """Return the windows with the day's event numbers in place of the network's.

    An event that cannot move on this day becomes FIXED. Each gap takes in the shifts that other
    day types, or a previous timetable, have already given to its two events.
    """
    # One row for each call, with its arrival and departure. A spare last row takes the negative
    # event numbers, which are those of FIXED and of other modes' calls.
    day_event = np.full((len(network.calls) + 1, 2), FIXED)
    movable = day.calls.filter("movable")
    # A call's arrival is event 2 * call and its departure 2 * call + 1, so these tables can be
    # indexed by event once they are flattened.
    day_event[ints(movable["network_call"])] = 2 * ints(movable["call"])[:, None] + [0, 1]
    prior_shift_s = np.zeros_like(day_event)
    prior_shift_s[ints(day.settled["network_call"])] = day.settled.drop("network_call").to_numpy()

    source, target = ints(windows["from_event"]), ints(windows["to_event"])
    gap_change_s = prior_shift_s.ravel()[target] - prior_shift_s.ravel()[source]
    windows = windows.with_columns(
        from_event=day_event.ravel()[source],
        to_event=day_event.ravel()[target],
        gap_s=GAP_S + pl.Series(gap_change_s),
    )
    return _distinct_in_order(conform(windows, WINDOWS))


def _distinct_in_order(windows: pl.DataFrame) -> pl.DataFrame:
    """Return the distinct windows, sorted by all their columns."""
    # One number for both events sorts much faster than two columns do.
    events = pl.col("from_event") * 2**32 + pl.col("to_event")
    differs_from_last = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
    families = (
        windows.filter(family=family).sort(events, "gap_s", "low_s", "high_s")
        for family in windows["family"].unique().sort()
    )
    return pl.concat(
        [windows.clear(), *(each.filter(differs_from_last) for each in families)], rechunk=True
    )
