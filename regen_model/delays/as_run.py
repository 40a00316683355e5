"""Simulating a timetable on days as run: the energy that it draws, and how late trains leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from regen_model.delays.figures import Lateness
from regen_model.delays.lateness_propagation import build_event_graph, lateness_s
from regen_model.delays.model import DelayModel
from regen_model.delays.sampling import SamplePurpose, sample_days
from regen_model.runtime.tables import Floats, Ints, flags, floats, ints
from regen_model.settings.section import Section
from regen_model.supply.layout import Supply
from regen_model.supply.power_flow import EnergyBalance
from regen_model.supply.simulator import Simulator
from regen_model.train.runs import TrainRuns, credited_run_times_s, timetabled_run_times_s

_HOURS_PER_DAY = 24


class ScoringPlan(Section):
    """The days to simulate. The same seed gives every timetable the same days."""

    # The number of days.
    samples: int
    seed: int
    # For a timetable estimated from rounded times: the step that they were rounded to.
    rounding_s: int = 0


@dataclass(frozen=True)
class SimulatedDays:
    """The energy balance of each sampled day, and how late trains left, at one size of delay."""

    sd_s: float
    balances: tuple[EnergyBalance, ...]
    departures: Lateness
    # By day: the energy drawn in each hour of the clock.
    hours_kwh: tuple[tuple[float, ...], ...]
    # Whether the delays come from records, in which one day may be worse than another throughout.
    from_records: bool

    @property
    def substation_kwh(self) -> float:
        """The mean energy drawn in a day."""
        return fmean(day.substation_kwh for day in self.balances)


def simulate_days(
    model: DelayModel,
    runs: TrainRuns,
    supply: Supply,
    shifts: Ints,
    scoring: ScoringPlan,
    scale: float = 1.0,
    earlier: SimulatedDays | None = None,
) -> SimulatedDays:
    """Simulate the published timetable plus `shifts`, with `scale` times the model's delays.

    The days of an `earlier`, shorter simulation do not go through the power flow again.
    """
    calls = model.calls
    # The events at which a train leaves a stop. The departure of call c is event 2c + 1.
    departures = 2 * np.flatnonzero(flags(calls["first"] | ~(calls["passing"] | calls["last"]))) + 1
    balances = list(earlier.balances) if earlier else []
    hours_kwh = list(earlier.hours_kwh) if earlier else []
    departures_s = []
    for day_number, (planned_s, late_s) in enumerate(
        times_as_run(model, runs, shifts, scoring, scale)
    ):
        departures_s.append(late_s[departures])
        if day_number < len(balances):
            continue
        balance, by_hour_kwh = EnergyBalance(), [0.0] * _HOURS_PER_DAY
        simulator = Simulator(runs, supply, driven_times_s(runs, planned_s, late_s))
        for span in simulator.spans():
            balance += span.balance
            by_hour_kwh[span.from_s // 3600 % _HOURS_PER_DAY] += span.balance.substation_kwh
        balances.append(balance)
        hours_kwh.append(tuple(by_hour_kwh))
    sd_s, lateness = round(scale * model.sd_s, 3), _summarise_lateness(departures_s)
    return SimulatedDays(sd_s, tuple(balances), lateness, tuple(hours_kwh), bool(model.recorded))


def times_as_run(
    model: DelayModel, runs: TrainRuns, shifts: Ints, scoring: ScoringPlan, scale: float = 1.0
) -> Iterator[tuple[Ints, Floats]]:
    """Yield, for each sampled day, the planned time of every event and its lateness.

    The planned times are the published ones plus `shifts`. Call c's arrival is event 2c, and its
    departure 2c + 1. `scale` multiplies the random delays. The lateness is for working out energy,
    so an arrival's leaves out any wait for another train on the way.
    """
    graph = build_event_graph(model)
    run_starts = 2 * ints(runs.runs["from_call"]) + 1
    run_ends = 2 * ints(runs.runs["to_call"])
    days = sample_days(model, scoring.seed, scoring.samples, SamplePurpose.SCORING, scale)
    for number, day in enumerate(days):
        late_s = lateness_s(graph, day, shifts)
        planned_s = graph.published_s + shifts
        if scoring.rounding_s:
            planned_s += _rounding_errors_s(model, scoring, number, shifts)
        # An arrival is no later than its departure and its own run make it. Otherwise a wait
        # outside a station would count as slower driving, which saves energy.
        unhindered_s = late_s[run_starts] + day.excess_s[run_ends]
        late_s[run_ends] = np.minimum(late_s[run_ends], unhindered_s)
        yield planned_s, late_s


def _rounding_errors_s(model: DelayModel, scoring: ScoringPlan, number: int, shifts: Ints) -> Ints:
    """Return by event how far the true times lie from those estimated from a rounded feed.

    Each trip has one random error, of up to half the rounding step. It is drawn anew for each day
    `number`, and alike for every timetable. A search on the true times could have undone some of
    it. So the error of a trip that `shifts` moves is brought towards 0 by the timetable's largest
    shift: with shifts of up to 15 s, an error of 25 s becomes 10 s.
    """
    # The trip of each event. Each call has two events, its arrival and its departure.
    trip_of_event = np.repeat(flags(model.calls["first"]).cumsum() - 1, 2)
    half_s = scoring.rounding_s // 2
    largest_shift_s = np.abs(shifts).max()
    rng = np.random.default_rng([scoring.seed, number])
    errors_s = rng.integers(-half_s, half_s + 1, trip_of_event[-1] + 1)
    moved = np.bincount(trip_of_event, shifts != 0) > 0
    errors_s[moved] -= errors_s[moved].clip(-largest_shift_s, largest_shift_s)
    return np.asarray(errors_s[trip_of_event])


def _summarise_lateness(departures_s: list[Floats]) -> Lateness:
    """Return statistics of how late trains left, given an array of that lateness for each day."""
    late_s = np.concatenate(departures_s)
    return Lateness(
        mean_s=float(late_s.mean()),
        p95_s=float(np.percentile(late_s, 95)),
        within_30_s_pct=100 * float((np.abs(late_s) <= 30).mean()),
    )


def driven_times_s(runs: TrainRuns, planned_s: Ints, late_s: Floats) -> Ints:
    """Return the event times that trains are driven to, when each event is `late_s` behind.

    Each run is driven in the time that it really takes, so a slower one draws less. No delay makes
    it quicker than the train can be. A run that is published faster than that starts from its
    published time and not its planned one, so that lengthening it saves nothing.
    """
    times_s = planned_s + np.rint(late_s).astype(np.int64)
    planned_run_s = timetabled_run_times_s(runs, planned_s)
    excess_s = timetabled_run_times_s(runs, times_s) - planned_run_s
    credited_run_s = credited_run_times_s(runs, planned_run_s)
    quickest_s = np.minimum(credited_run_s, np.ceil(floats(runs.runs["fastest_s"])))
    run_s = np.maximum(credited_run_s + excess_s, quickest_s)
    # Each arrival (event 2 * call) is the run's departure (event 2 * call + 1) plus its time.
    times_s[2 * ints(runs.runs["to_call"])] = times_s[2 * ints(runs.runs["from_call"]) + 1] + run_s
    return times_s
