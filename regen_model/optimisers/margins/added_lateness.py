"""How much lateness some cuts add on sampled days, and how fast that grows with each cut."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regen_model.delays.lateness_propagation import (
    NO_CAUSE,
    DelayBatch,
    lateness_by_day_s,
    propagate_lateness,
)
from regen_model.delays.model import DelayModel
from regen_model.delays.punctuality import (
    JOURNEY,
    P95,
    DelayScenario,
    lateness_by_route,
    list_arrivals,
)
from regen_model.optimisers.margins.cuts import NO_CUT, Cuts
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.tables import Flags, Floats, Ints, ints

# The measures of lateness are MEAN, P95 and JOURNEY.
_MEASURES = 3
# The share of arrivals that lie beyond the 95th percentile.
_TAIL_SHARE = 0.05


class AddedLateness(NamedTuple):
    """The lateness that some cuts add, by route and by measure: MEAN, P95 and JOURNEY."""

    # As the punctuality rule measures it.
    measured_s: Floats
    # A percentile is not convex in the cuts. So each measure has a convex proxy: the total
    # lateness of all arrivals, of those beyond today's 95th percentile, and of last arrivals.
    proxy_s: Floats
    # How fast `proxy_s` grows with each cut. The last axis is the cuts.
    slopes: Floats


class _Events(NamedTuple):
    """What the kernel needs to know of the day's events."""

    # All events, each after those that can delay it.
    order: Ints
    # By event: its route, whether it is an arrival at a stop, whether it is its trip's last
    # arrival, and the cut of the dwell that ends in it.
    route: Ints
    at_stop: Flags
    ends_trip: Flags
    cut: Ints
    # By route and measure: only the lateness beyond this is totalled.
    threshold_s: Floats


def number_routes(model: DelayModel) -> Ints:
    """Return each call's route, numbered in the order of the routes' ids."""
    return ints(model.calls["route_id"].rank("dense")) - 1


class PlanningDays:
    """The sampled days of one scenario, on which cuts are tried on top of some shifts."""

    def __init__(
        self,
        scenario: DelayScenario,
        days: DelayBatch,
        shifts: Ints,
        cuts: Cuts,
        shares: Floats,
    ) -> None:
        """Each route may use its share, in `shares`, of the lateness that the scenario allows."""
        self._graph = scenario.event_graph()
        self._days = days
        self._shifts = shifts
        self._arrivals = arrivals = list_arrivals(scenario.model)
        unmoved = np.zeros_like(shifts)
        published_s = lateness_by_route(arrivals, lateness_by_day_s(self._graph, days, unmoved))
        self._uncut_s = lateness_by_route(arrivals, lateness_by_day_s(self._graph, days, shifts))
        # The shifts have used some of the allowance, and the cuts may add the rest.
        used_s = self._uncut_s - published_s
        self.allowed_s = np.maximum(shares[:, None] * scenario.allowed_s - used_s, 0)
        # How much each proxy grows if every arrival is a second later.
        stops, trips = arrivals.counts()
        self.counts = days.excess_s.shape[1] * np.column_stack([stops, _TAIL_SHARE * stops, trips])

        # These are by event. Each call has two: its arrival, then its departure.
        route = np.repeat(number_routes(scenario.model), 2)
        at_stop, ends_trip = np.zeros((2, len(route)), dtype=np.bool_)
        at_stop[np.concatenate(arrivals.at_stops)] = True
        ends_trip[np.concatenate(arrivals.last_arrivals)] = True
        # A dwell's cut belongs to the departure that ends it. Arrivals have none.
        cut = np.column_stack([np.full_like(cuts.of_call, NO_CUT), cuts.of_call]).ravel()
        # The total that stands in for the 95th percentile counts only the lateness beyond it.
        threshold_s = np.zeros_like(self._uncut_s)
        threshold_s[:, P95] = self._uncut_s[:, P95]
        self._events = _Events(self._graph.order, route, at_stop, ends_trip, cut, threshold_s)
        self._uncut_proxy_s = self._simulate(np.zeros(len(cuts.most_s)))[1]

    def added_lateness(self, cuts_s: Floats) -> AddedLateness:
        """Return the lateness that is added if each dwell is shortened by its entry in `cuts_s`.

        It is by route and measure, and counts from the same days with no dwell cut.
        """
        late_s, proxy_s, slopes = self._simulate(cuts_s)
        measured_s = lateness_by_route(self._arrivals, late_s) - self._uncut_s
        return AddedLateness(measured_s, proxy_s - self._uncut_proxy_s, slopes)

    def _simulate(self, cuts_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Run the sampled days with dwells cut by `cuts_s`, and return three arrays.

        They are the lateness by day and event, the totals of lateness (`proxy_s`) by route and
        measure, and how fast each total grows with each cut (`slopes`).
        """
        proxy_s = np.zeros_like(self._uncut_s)
        slopes = np.zeros((*proxy_s.shape, len(cuts_s)))
        # An event with NO_CUT (-1) picks the appended 0. A cut acts as a delay of its length: the
        # train needs that much more than the timetable gives it.
        by_event_s = np.append(cuts_s, 0)[self._events.cut]
        with_cuts = self._days._replace(excess_s=self._days.excess_s + by_event_s[:, None])
        late_s, cause = propagate_lateness(self._graph, with_cuts, self._shifts)
        counted = np.zeros((*late_s.shape, _MEASURES), dtype=np.int32)
        _total_lateness(self._events, late_s, cause, counted, proxy_s, slopes)
        return late_s.T, proxy_s, slopes


@kernel
def _total_lateness(
    events: _Events,
    late_s: Floats,
    cause: NDArray[np.int32],
    counted: NDArray[np.int32],
    proxy_s: Floats,
    slopes: Floats,
) -> None:
    """Add `late_s` to the totals `proxy_s`, and how those grow with each dwell cut to `slopes`.

    `late_s` and `cause`, the event that passed the lateness on, are by event and day. A cut's slope
    is the number of counted arrivals whose lateness comes through it. Each arrival is `counted` at
    the last cut that its lateness came through, by event, day and measure. Those numbers are then
    handed back from each cut to the one before, the latest first.
    """
    day_count = late_s.shape[1]
    last_cut = _find_last_cuts(events, cause)
    for event in events.order[::-1]:
        route = events.route[event]
        # An arrival adds to the totals. A departure that ends a cut dwell has by now been handed
        # the count of all the later arrivals that it delays.
        if events.at_stop[event]:
            # Only a last arrival counts towards JOURNEY, which is the last measure.
            for measure in range(_MEASURES if events.ends_trip[event] else JOURNEY):
                for day in range(day_count):
                    beyond_s = late_s[event, day] - events.threshold_s[route, measure]
                    proxy_s[route, measure] += max(beyond_s, 0.0)
                    if last_cut[event, day] != NO_CAUSE and beyond_s > 0:
                        _hand_back(events, last_cut, event, day, measure, 1, counted, slopes)
        elif events.cut[event] != NO_CUT:
            for day in range(day_count):
                for measure in range(_MEASURES):
                    count = counted[event, day, measure]
                    if count:
                        slopes[route, measure, events.cut[event]] += count
                        _hand_back(events, last_cut, event, day, measure, count, counted, slopes)


@kernel
def _find_last_cuts(events: _Events, cause: NDArray[np.int32]) -> NDArray[np.int32]:
    """Trace each event's lateness back to the nearest cut dwell that it passed through.

    A cut dwell is one that the plan may shorten. `cause` has, by event and day, the event that the
    lateness came from directly. The result has, by event and day, the departure that ends that
    dwell, or NO_CAUSE if the lateness passed through none.
    """
    last_cut = np.full(cause.shape, NO_CAUSE, dtype=np.int32)
    for event in events.order:
        for day in range(cause.shape[1]):
            earlier = cause[event, day]
            if earlier != NO_CAUSE:
                # A departure's number is one more than that of the arrival at the same call.
                late_from_own_arrival = cause[earlier, day] == earlier - 1
                through_cut = events.cut[earlier] != NO_CUT and late_from_own_arrival
                last_cut[event, day] = earlier if through_cut else last_cut[earlier, day]
    return last_cut


@inline_kernel
def _hand_back(
    events: _Events,
    last_cut: NDArray[np.int32],
    event: int,
    day: int,
    measure: int,
    count: int,
    counted: NDArray[np.int32],
    slopes: Floats,
) -> None:
    """Add `count` late arrivals to `counted` at the route's last cut dwell that delayed `event`.

    `last_cut` leads from each event back to the cut dwell that its lateness came through. Cuts of
    other routes on the way keep counts of their own, so their `slopes` for this route are raised
    here.
    """
    route, earlier = events.route[event], last_cut[event, day]
    while earlier != NO_CAUSE and events.route[earlier] != route:
        slopes[route, measure, events.cut[earlier]] += count
        earlier = last_cut[earlier, day]
    if earlier != NO_CAUSE:
        counted[earlier, day, measure] += count
