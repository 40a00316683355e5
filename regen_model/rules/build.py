"""All the rule families of a day, in one table."""

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.gtfs.feed import Feed
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.network.selectors import with_limits
from regen_model.physics.runs import Runs
from regen_model.rules.connection import connection_windows
from regen_model.rules.headway import clearance_windows, headway_windows
from regen_model.rules.neighbours import Neighbours
from regen_model.rules.scope import Scope
from regen_model.rules.single_track import single_track_windows
from regen_model.rules.table import FIXED, WINDOWS, Rules
from regen_model.rules.trip import dwell_windows, journey_windows, run_windows, shift_windows
from regen_model.rules.turnaround import turnaround_windows
from regen_model.settings.rules import RuleSettings
from regen_model.tables import conform, ints


def build_rules(
    feed: Feed, network: Network, day: Day, runs: Runs, settings: RuleSettings
) -> Rules:
    """The windows that keep the day's movable trips within the rules on every date they run."""
    neighbours = Neighbours(feed)
    movable = day.calls.filter("movable")
    calls = (
        with_limits(network, settings)
        .join(network.trips.drop("route_id"), on="trip", maintain_order="left")
        .drop_nulls("service_id")
        .with_columns(
            service=neighbours.service_number(),
            movable=pl.col("call").is_in(movable["network_call"].implode()),
        )
    )
    scope = Scope(feed, network, settings, calls, neighbours)
    windows = pl.concat(
        [
            shift_windows(scope),
            run_windows(scope, day, runs),
            dwell_windows(scope),
            connection_windows(scope),
            turnaround_windows(scope),
            headway_windows(scope),
            clearance_windows(scope),
            journey_windows(scope),
            single_track_windows(scope),
        ]
    )
    involved = pl.concat([windows["from_event"], windows["to_event"]]).unique() // 2
    services = calls.filter(pl.col("call").is_in(involved.implode()))["service_id"].unique().sort()
    return Rules(_in_terms_of_day(windows, network, day), tuple(_findings(scope)), tuple(services))


def _in_terms_of_day(windows: pl.DataFrame, network: Network, day: Day) -> pl.DataFrame:
    """Events in the day's numbering, and gaps as other days' shifts have left them."""
    # The spare last call is where the negative events of other modes and of FIXED point.
    number = np.full((len(network.calls) + 1, 2), FIXED)
    movable = day.calls.filter("movable")
    number[ints(movable["network_call"])] = 2 * ints(movable["call"])[:, None] + [0, 1]
    settled_s = np.zeros_like(number)
    settled_s[ints(day.settled["network_call"])] = day.settled.drop("network_call").to_numpy()

    source, target = ints(windows["from_event"]), ints(windows["to_event"])
    windows = windows.with_columns(
        from_event=number.ravel()[source],
        to_event=number.ravel()[target],
        gap_s=pl.col("gap_s") + pl.Series(settled_s.ravel()[target] - settled_s.ravel()[source]),
    )
    return conform(windows.unique(), WINDOWS).sort(pl.all())


def _findings(scope: Scope) -> list[Finding]:
    findings = []
    if scope.settings == RuleSettings():
        message = "The operating rules are regen's defaults, not the operator's (rules)"
        findings.append(Finding("assumption", "default_rules", message))
    if unblocked := scope.calls.filter("movable", "first")["block_id"].null_count():
        message = (
            f"{unblocked:,} trips have no block_id; their turn-arounds are inferred at the "
            "terminals (rules.turnarounds)"
        )
        findings.append(Finding("assumption", "inferred_turnarounds", message))
    return findings
