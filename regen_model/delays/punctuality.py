"""The punctuality rule: on the day as run, trains arrive hardly later than they do today."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regen_model.delays.figures import PunctualityFigures, RouteLateness
from regen_model.delays.lateness_propagation import (
    DelayBatch,
    EventGraph,
    batch_days,
    build_event_graph,
    lateness_by_day_s,
)
from regen_model.delays.model import DelayModel
from regen_model.delays.sampling import SamplePurpose, sample_days
from regen_model.runtime.kernels import core_count
from regen_model.runtime.tables import Floats, Ints, flags

# The columns of a table of lateness by route: the mean and the 95th percentile of its arrivals, and
# how much longer than planned its journeys take.
MEAN, P95, JOURNEY = 0, 1, 2
# How much each may grow, as a multiple of `rules.extra_lateness_s`. The first two are the rule.
_MULTIPLES = np.array([1.0, 3.0, 5.0])
# Assumed facts may be wrong. In each stress test, the rule must hold within this much more.
_STRESS_TOLERANCE_S = 1.0
# In one stress test, a late train makes up this share of each run's time.
_STRESS_RECOVERY = 0.1
# A timetable is checked on as many days as have this many calls in all, within these bounds.
_CHECKED_CALLS = 1_000_000
_FEWEST_DAYS, _MOST_DAYS = 20, 100
# An optimiser's timetable must pass by this many standard errors, taken from batches of the days.
_STANDARD_ERRORS, _BATCHES = 1.5, 5
_ROUNDING_S = 1e-6

# A route's grade. The last one breaks the rule.
SAFE, AT_RISK, TOO_LATE = 0, 1, 2


class Arrivals(NamedTuple):
    """The events by which routes are judged. Each list has an array for each route."""

    routes: list[str]
    at_stops: list[Ints]
    first_departures: list[Ints]
    last_arrivals: list[Ints]

    def counts(self) -> tuple[Ints, Ints]:
        """Return each route's number of arrivals, and of trips."""
        arrivals = np.array([len(events) for events in self.at_stops])
        trips = np.array([len(events) for events in self.last_arrivals])
        return arrivals, trips


class DelayScenario(NamedTuple):
    """A delay model, and how much MEAN, P95 and JOURNEY may grow in it."""

    model: DelayModel
    allowed_s: Floats
    # Whether trains hold each other up.
    knock_on: bool = True

    def sample(self, seed: int, count: int, purpose: SamplePurpose) -> DelayBatch:
        """Return `count` days drawn from the model."""
        return batch_days(sample_days(self.model, seed, count, purpose))

    def event_graph(self) -> EventGraph:
        """Return the model's events. Without knock-on, none of them waits for another train."""
        graph = build_event_graph(self.model)
        return graph if self.knock_on else graph._replace(starts=np.zeros_like(graph.starts))


def sample_scenarios(
    scenarios: list[DelayScenario], seed: int, count: int, purpose: SamplePurpose
) -> list[DelayBatch]:
    """Return `count` sampled days of delays for each scenario.

    Of the ways in which the scenarios of `list_scenarios` differ, only the spare dwell changes what
    is drawn. So the days are drawn once for each value of it, and shared.
    """
    by_spare = {each.model.assumed.spare_dwell_s: each for each in reversed(scenarios)}
    days = {spare_s: each.sample(seed, count, purpose) for spare_s, each in by_spare.items()}
    return [days[each.model.assumed.spare_dwell_s] for each in scenarios]


@dataclass(frozen=True)
class PunctualityCheck:
    """The figures of the punctuality rule, in a form that a stage can store."""

    figures: PunctualityFigures


def lateness_allowance_s(model: DelayModel, extra_lateness_s: float) -> float:
    """Return the lateness that may be added. A plan for a day without delays has no limit."""
    return extra_lateness_s if model.planned_sd_s else math.inf


def list_scenarios(model: DelayModel, extra_lateness_s: float) -> list[DelayScenario]:
    """Return the scenarios in which punctuality is judged: the model itself, and then stress tests.

    Each says how much the mean and the 95th percentile of lateness, and the journey time, may grow.
    The stress tests cover what the model only assumes: that dwells have so much time to spare, and
    how much time late trains make up. They allow a little more lateness, and any journey time.
    There are none if records cover every call, or if lateness has no limit.

    Which trains hold each other up is mostly inferred. One test leaves that out, so that easing a
    conflict which may not exist cannot hide the lateness that is added elsewhere.
    """
    allowed_s = _MULTIPLES * lateness_allowance_s(model, extra_lateness_s)
    scenarios = [DelayScenario(model, allowed_s)]
    if math.isfinite(allowed_s[MEAN]) and not model.calls["recorded"].all():
        stressed_s = allowed_s + _STRESS_TOLERANCE_S
        stressed_s[JOURNEY] = math.inf
        half_spare = model.with_assumptions(spare_dwell_s=model.assumed.spare_dwell_s / 2)
        scenarios += [
            DelayScenario(half_spare, stressed_s),
            DelayScenario(half_spare, stressed_s, knock_on=False),
            DelayScenario(model.with_assumptions(run_recovery=_STRESS_RECOVERY), stressed_s),
        ]
    return scenarios


def list_arrivals(model: DelayModel) -> Arrivals:
    """Return each route's arrivals at stops, and the first and last events of its trips.

    They are given as event numbers: call c's arrival is 2c, and its departure 2c + 1.
    """
    calls = model.calls
    first, last, passing = (flags(calls[name]) for name in ("first", "last", "passing"))
    routes = calls["route_id"].unique().sort().to_list()
    of_route = [flags(calls["route_id"] == route) for route in routes]
    return Arrivals(
        routes,
        at_stops=[2 * np.flatnonzero(own & ~first & (last | ~passing)) for own in of_route],
        first_departures=[2 * np.flatnonzero(own & first) + 1 for own in of_route],
        last_arrivals=[2 * np.flatnonzero(own & last) for own in of_route],
    )


def lateness_by_route(arrivals: Arrivals, late_s: Floats) -> Floats:
    """Return a row for each route, from the lateness `late_s` by day and event.

    The columns are the mean lateness of its arrivals at stops (MEAN), their 95th percentile (P95),
    and how much longer than planned its journeys take on average (JOURNEY). In the first two, an
    early arrival counts as on time.
    """
    table = np.zeros((len(arrivals.routes), 3))
    for route, at_stops in enumerate(arrivals.at_stops):
        starts, ends = arrivals.first_departures[route], arrivals.last_arrivals[route]
        arrived_s = late_s.T[at_stops].ravel()
        arrived_s.clip(0, out=arrived_s)
        journey_s = late_s[:, ends].mean() - late_s[:, starts].mean()
        mean_s = arrived_s.mean()
        table[route] = mean_s, np.percentile(arrived_s, 95, overwrite_input=True), journey_s
    return table


def check_punctuality(
    model: DelayModel, shifts: Ints, extra_lateness_s: float, seed: int
) -> PunctualityFigures:
    """Return whether the timetable with `shifts` keeps the punctuality rule, with the figures.

    It and the published one run on the same sampled days. A route's mean lateness of arrivals may
    grow by `extra_lateness_s`, and its 95th percentile by three times that.
    """
    arrivals = list_arrivals(model)
    scenario = list_scenarios(model, extra_lateness_s)[0]
    days = scenario.sample(seed, _checked_day_count(model), SamplePurpose.CHECKING)
    graph = scenario.event_graph()
    before = after = lateness_by_route(
        arrivals, lateness_by_day_s(graph, days, np.zeros_like(shifts))
    )
    if shifts.any():
        after = lateness_by_route(arrivals, lateness_by_day_s(graph, days, shifts))
    too_late = after - before > scenario.allowed_s + _ROUNDING_S
    routes = [
        RouteLateness(
            route_id=route,
            mean_before_s=before[number, MEAN],
            mean_after_s=after[number, MEAN],
            p95_before_s=before[number, P95],
            p95_after_s=after[number, P95],
            holds=not too_late[number, [MEAN, P95]].any(),
        )
        for number, route in enumerate(arrivals.routes)
    ]
    arrival_counts, trip_counts = arrivals.counts()
    starts, ends = np.concatenate(arrivals.first_departures), np.concatenate(arrivals.last_arrivals)
    # Journeys change by what the shifts plan, and by this change in the time lost on the way.
    unplanned_s = np.average((after - before)[:, JOURNEY], weights=trip_counts)
    limit_s = scenario.allowed_s[MEAN]
    return PunctualityFigures(
        holds=all(route.holds for route in routes),
        extra_lateness_s=limit_s if math.isfinite(limit_s) else None,
        days=_checked_day_count(model),
        mean_before_s=np.average(before[:, MEAN], weights=arrival_counts),
        mean_after_s=np.average(after[:, MEAN], weights=arrival_counts),
        journey_change_s=(shifts[ends] - shifts[starts]).mean() + unplanned_s,
        routes=routes,
    )


def grade_routes(model: DelayModel, shifts: Ints, extra_lateness_s: float, seed: int) -> Ints:
    """Return each route's grade: TOO_LATE if it breaks the punctuality rule, else AT_RISK or SAFE.

    The rule limits how much `shifts` may raise the mean and 95th percentile of a route's lateness.
    A route that keeps it is still AT_RISK if it fails in a stress test, which has other assumed
    delays, or if it passes by too little to rule out sampling error. It is also AT_RISK if its
    journeys grow by too much, but only when the mean journey of all routes does too.
    """
    arrivals = list_arrivals(model)
    grades = np.full(len(arrivals.routes), SAFE)
    if not shifts.any():
        return grades
    _, trips = arrivals.counts()
    scenarios = list_scenarios(model, extra_lateness_s)
    days = sample_scenarios(scenarios, seed, _checked_day_count(model), SamplePurpose.CHECKING)

    def growth(scenario: DelayScenario, days: DelayBatch) -> tuple[Floats, Floats]:
        """Return how much each route's lateness grows in a scenario, and the standard error."""
        return _lateness_growth_s(arrivals, scenario.event_graph(), days, shifts)

    with ThreadPoolExecutor(core_count()) as pool:
        results = list(zip(scenarios, pool.map(growth, scenarios, days), strict=True))
    # The model itself comes last, so that no stress test overwrites a TOO_LATE.
    for scenario, (growth_s, error_s) in reversed(results):
        allowed_s = scenario.allowed_s + _ROUNDING_S
        failing = growth_s + _STANDARD_ERRORS * error_s > allowed_s
        if np.average(growth_s[:, JOURNEY], weights=trips) <= allowed_s[JOURNEY]:
            failing[:, JOURNEY] = False
        grades[failing.any(axis=1)] = AT_RISK
        if scenario.model is model:
            grades[(growth_s > allowed_s)[:, [MEAN, P95]].any(axis=1)] = TOO_LATE
    return grades


def _lateness_growth_s(
    arrivals: Arrivals, graph: EventGraph, days: DelayBatch, shifts: Ints
) -> tuple[Floats, Floats]:
    """Return how much `shifts` raise each route's lateness, and the standard error of that.

    Both have a row for each route, and the columns MEAN, P95 and JOURNEY. The error comes from
    splitting the days into batches, and seeing how much those differ.
    """

    def tables_s(shifts: Ints) -> Floats:
        """Return the lateness by route on all the days, and then on each batch of them."""
        late_s = lateness_by_day_s(graph, days, shifts)
        batches_s = (late_s[first::_BATCHES] for first in range(_BATCHES))
        return np.array([lateness_by_route(arrivals, each) for each in (late_s, *batches_s)])

    growth_s, *by_batch_s = tables_s(shifts) - tables_s(np.zeros_like(shifts))
    return growth_s, np.std(by_batch_s, axis=0, ddof=1) / math.sqrt(_BATCHES)


def _checked_day_count(model: DelayModel) -> int:
    """Return the number of days on which to check the rule. A large network needs fewer."""
    return int(np.clip(_CHECKED_CALLS // len(model.calls), _FEWEST_DAYS, _MOST_DAYS))
