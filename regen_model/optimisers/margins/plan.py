"""The margins that a day keeps, so that whatever an optimiser makes of it should be punctual."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from regen_model.delays.lateness_propagation import DelayBatch, lateness_by_day_s
from regen_model.delays.model import DelayModel
from regen_model.delays.punctuality import (
    MEAN,
    P95,
    DelayScenario,
    lateness_by_route,
    list_arrivals,
    list_scenarios,
    sample_scenarios,
)
from regen_model.delays.sampling import SamplePurpose
from regen_model.network.day import Day, shifts_to_published
from regen_model.optimisers.margins.added_lateness import PlanningDays, number_routes
from regen_model.optimisers.margins.cuts import NO_CUT, Cuts, list_cuts
from regen_model.optimisers.margins.programme import best_cuts_s
from regen_model.optimisers.margins.windows import (
    journey_allowance_s,
    with_margins,
    with_precedences,
)
from regen_model.rules.table import NO_LIMIT_S, Rules
from regen_model.runtime.tables import Flags, Floats, Ints, flags
from regen_model.train.runs import TrainRuns

# The plan is made on as many days as have this many calls in all, within these bounds.
_PLANNED_CALLS = 200_000
_FEWEST_DAYS, _MOST_DAYS = 6, 40
# Knock-on delays matter where they raise the mean lateness by this factor.
_NOTABLE_KNOCK_ON = 1.25
# With dwell to cut at a smaller share of the calls, the gain is below the search's own noise.
_NEGLIGIBLE_SHARE = 0.01
# A pilot search is worth its time where this share of the calls has dwell to cut.
_NOTABLE_SHARE = 0.2
# By Caution: the buffer between trains, as a multiple of the 95th percentile of lateness.
_BUFFER_SHARES = np.array([0.4, 1, 1.5, 2, 5, 5])
# The scenarios that are planned for, in the order of `list_scenarios`: the delay model itself, and
# half the spare dwell with and without knock-on delays. Records may leave only the first.
_MODEL, _WITH_KNOCK_ON, _WITHOUT_KNOCK_ON = 0, 1, 2
# A route plans for this share of its allowance, less `_SAMPLING_ERROR` over the square root of the
# number of its sampled trips, but never for less than the least share.
_MOST_USABLE_SHARE, _LEAST_USABLE_SHARE = 0.93, 0.1
_SAMPLING_ERROR = 2.5


class Caution(IntEnum):
    """How much of its margin a route keeps. Each failed check raises it, and widens the buffers.

    A buffer is the time to spare that a gap between two trains keeps.
    """

    USUAL = 0
    WIDER_BUFFERS = 1
    HALF_THE_ALLOWANCE = 2
    NO_DWELL_CUT = 3
    WIDEST_BUFFERS = 4
    NOT_MOVED = 5


@dataclass(frozen=True)
class MarginPlanner:
    """Plans the margins of one day, on sampled days that no check or score uses."""

    model: DelayModel
    extra_lateness_s: float
    seed: int

    def narrow_rules(
        self, day: Day, runs: TrainRuns, rules: Rules, caution: Ints, cut_dwells: bool = True
    ) -> Rules:
        """Return the rules with least dwells and buffers added, given each route's Caution.

        Without `cut_dwells`, every dwell stays at least as long as it is.
        """
        call_caution = caution[self.route_of_call]
        cut_s = np.zeros(len(day.calls), dtype=np.int64)
        if cut_dwells:
            cut_s = self._plan_cuts_s(day, runs, rules, caution)
        # The time at a trip's first and last call is layover, which the rules guard already. If any
        # dwell is cut, it gets no further limit. Otherwise it may lose only what the journey may
        # gain.
        ends = flags(day.calls["first"] | day.calls["last"])
        cut_s[ends] = NO_LIMIT_S if cut_s.any() else journey_allowance_s(day, rules)[ends]
        buffer_s = self._buffers_s(day, rules, call_caution)
        rules = with_precedences(rules, day, self.model.precedences, int(buffer_s.max()))
        return with_margins(rules, cut_s, buffer_s, call_caution == Caution.NOT_MOVED)

    def needs_pilot(self, day: Day, runs: TrainRuns, rules: Rules) -> bool:
        """Return whether a quick trial search should be made before the dwell cuts are planned.

        It should if many dwells can be cut, and the best cuts depend on gaps between trains that a
        search will change. They do where trains often hold each other up, and where journeys draw
        on layovers.
        """
        if not (self._has_notable_knock_on() or journey_allowance_s(day, rules).any()):
            return False
        cuts = self._list_cuts(day, runs, rules, np.ones(len(day.calls), dtype=np.bool_))
        return bool((cuts.of_call != NO_CUT).mean() > _NOTABLE_SHARE)

    @cached_property
    def route_of_call(self) -> Ints:
        """Each call's route, numbered in the order of the routes' ids."""
        return number_routes(self.model)

    @cached_property
    def _scenario_days(self) -> list[tuple[DelayScenario, DelayBatch]]:
        """Each scenario that is planned for, with its sampled days.

        The last scenario of `list_scenarios` is left out. In it, late trains drive faster, so they
        are less late than in the others.
        """
        count = int(np.clip(_PLANNED_CALLS // len(self.model.calls), _FEWEST_DAYS, _MOST_DAYS))
        scenarios = list_scenarios(self.model, self.extra_lateness_s)[: _WITHOUT_KNOCK_ON + 1]
        days = sample_scenarios(scenarios, self.seed, count, SamplePurpose.PLANNING)
        return list(zip(scenarios, days, strict=True))

    @cached_property
    def _published_event_lateness_s(self) -> list[Floats]:
        """The lateness of the published timetable, by scenario, day and event."""
        unmoved = np.zeros(2 * len(self.model.calls), dtype=np.int64)
        return [
            lateness_by_day_s(each.event_graph(), days, unmoved)
            for each, days in self._scenario_days
        ]

    @cached_property
    def _published_route_lateness_s(self) -> list[Floats]:
        """The lateness of the published timetable, by scenario, route and measure."""
        arrivals = list_arrivals(self.model)
        return [lateness_by_route(arrivals, late_s) for late_s in self._published_event_lateness_s]

    @property
    def _model_days(self) -> DelayBatch:
        """The days sampled from the delay model itself, and not from one of its stress tests."""
        _, days = self._scenario_days[_MODEL]
        return days

    def _has_notable_knock_on(self) -> bool:
        """Return whether trains holding each other up adds much to the published mean lateness."""
        # Where records cover every station, there are no scenarios to compare.
        if len(self._scenario_days) <= _WITHOUT_KNOCK_ON:
            return False
        with_s = self._published_route_lateness_s[_WITH_KNOCK_ON][:, MEAN].mean()
        without_s = self._published_route_lateness_s[_WITHOUT_KNOCK_ON][:, MEAN].mean()
        return bool(with_s > _NOTABLE_KNOCK_ON * without_s)

    def _plan_cuts_s(self, day: Day, runs: TrainRuns, rules: Rules, caution: Ints) -> Ints:
        """Return by call how many seconds of its dwell may be cut, given each route's Caution."""
        cuts = self._list_cuts(day, runs, rules, caution[self.route_of_call] < Caution.NO_DWELL_CUT)
        if (cuts.of_call != NO_CUT).mean() < _NEGLIGIBLE_SHARE:
            return np.zeros(len(day.calls), dtype=np.int64)
        # By route: the share of the allowed lateness that the cuts may use.
        shares = self._usable_shares() * np.where(caution < Caution.HALF_THE_ALLOWANCE, 1, 0.5)
        scenarios = [
            PlanningDays(scenario, days, -shifts_to_published(day), cuts, shares)
            for scenario, days in self._scenario_days
        ]
        # A call with NO_CUT (-1) picks the appended 0.
        return np.asarray(np.append(best_cuts_s(cuts, scenarios), 0)[cuts.of_call])

    def _usable_shares(self) -> Floats:
        """Return for each route the share of its allowed extra lateness that the plan may use.

        A route with few trips gets less, as its sampled lateness is less certain.
        """
        _, trips = list_arrivals(self.model).counts()
        # `excess_s` has a column for each sampled day, so the product is the trips sampled.
        error = _SAMPLING_ERROR / np.sqrt(self._model_days.excess_s.shape[1] * trips)
        return np.asarray(np.maximum(_MOST_USABLE_SHARE - error, _LEAST_USABLE_SHARE))

    def _buffers_s(self, day: Day, rules: Rules, caution: Ints) -> Ints:
        """Return by call how much time to spare its gaps to other trains keep.

        `caution` is by call. A trip that keeps its pattern can only shift as a whole, and a buffer
        would cost it much of its saving, so at the usual caution it gets none.
        """
        keeps_pattern = flags(day.calls["trip"].is_in(rules.groups["trip"].implode()))
        share = np.where(keeps_pattern & (caution == Caution.USUAL), 0, _BUFFER_SHARES[caution])
        p95_s: Floats = self._published_route_lateness_s[_MODEL][self.route_of_call, P95]
        return np.ceil(share * p95_s).astype(np.int64)

    def _list_cuts(self, day: Day, runs: TrainRuns, rules: Rules, allowed: Flags) -> Cuts:
        """Return the dwells that could be cut: at `allowed` calls that usually have time to spare.

        There are none if the delays were fitted to the records of another railway.
        """
        # Means over the sampled days. Odd events are departures, and even ones arrivals. `excess_s`
        # is how much longer than timetabled the dwell needs to be, so it is negative if there is
        # time to spare. `late_s` is the lateness on arrival.
        calls = day.calls.with_columns(
            excess_s=self._model_days.excess_s[1::2].mean(axis=1),
            late_s=self._published_event_lateness_s[_MODEL][:, ::2].mean(axis=0),
        )
        if self.model.recorded and self.model.recorded.from_elsewhere:
            allowed = np.zeros_like(allowed)
        late_s = pl.col("late_s").mean()
        marks = calls.select(
            has_spare=pl.col("excess_s").median().over("platform", "first", "last") < 0,
            often_late=late_s.over("trip") > late_s.over("route_id"),
        )
        return list_cuts(
            day, runs, rules, flags(marks["has_spare"]) & allowed, flags(marks["often_late"])
        )
