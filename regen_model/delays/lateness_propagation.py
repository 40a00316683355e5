"""How lateness spreads: along each trip, and from one train to another as knock-on delay.

Passengers set the dwell, whatever the timetable gives them. Call c has two events: its arrival 2c,
and its departure 2c + 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regen_model.delays.model import DelayModel
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.tables import Flags, Floats, Ints, flags, floats, ints, offsets

# The cause of an event that is on time, or that is late by itself.
NO_CAUSE = -1


class EventGraph(NamedTuple):
    """A delay model's events, as the kernels read them."""

    published_s: Ints
    # The events in order of time.
    order: Ints
    # By event: whether it belongs to a trip's first call, and whether an early train waits for it.
    first: Flags
    waits: Flags
    # By arrival: the share of the run's time that a late train can make up, that time as
    # published, and how much quicker than that the train can be.
    recovery: Floats
    run_s: Floats
    reserve_s: Floats
    # Event e has the precedences from `starts[e]`, each with the event `ahead` that it waits for.
    starts: Ints
    ahead: Ints


class SampledDelays(NamedTuple):
    """The delays that arise on one sampled day. They are the same for every timetable."""

    # By event: how much longer than published the run or the dwell that ends in it needs. At a
    # first departure, how late the train is ready.
    excess_s: Floats
    # By precedence: the time that must pass between its two events.
    needed_s: Floats


class DelayBatch(NamedTuple):
    """The SampledDelays of several days, with a column for each day.

    Working on all the days of an event at once is several times faster than going day by day.
    """

    excess_s: Floats
    # It has a single column if all the days need the same.
    needed_s: Floats


def batch_days(days: Iterable[SampledDelays]) -> DelayBatch:
    """Return the delays of several days as arrays with a column for each day.

    If all the days share one array of times needed between trains, it is kept as a single column.
    """
    excess_s, needed_s = zip(*days, strict=True)
    if all(each is needed_s[0] for each in needed_s):
        needed_s = needed_s[:1]
    return DelayBatch(np.column_stack(excess_s), np.column_stack(needed_s))


def build_event_graph(model: DelayModel) -> EventGraph:
    """Return a model's events, and which must wait for which, as arrays for the kernels.

    Call c has two events: its arrival 2c, and its departure 2c + 1. So a value by call is repeated
    for both, or interleaved with another.
    """
    calls, precedences = model.calls, model.precedences
    published_s = np.column_stack([ints(calls["arrival_s"]), ints(calls["departure_s"])]).ravel()
    first, recorded = flags(calls["first"]), flags(calls["recorded"])
    # An early train waits for its departure time at a stop, unless records show that it does not.
    waits = first | ~flags(calls["passing"])
    if model.recorded and not model.recorded.punctuality.waits:
        waits &= ~recorded
    return EventGraph(
        published_s=published_s,
        order=np.argsort(published_s, kind="stable"),
        first=np.repeat(first, 2),
        waits=np.column_stack([np.zeros_like(waits), waits]).ravel(),
        # Recorded runs already show what their trains made up.
        recovery=np.repeat(np.where(recorded, 0.0, model.assumed.run_recovery), 2),
        run_s=np.repeat(floats(calls["run_s"]), 2),
        reserve_s=np.repeat(floats(calls["reserve_s"]), 2),
        # The precedences are sorted by `to_event`, so those of one event lie together.
        starts=offsets(np.bincount(ints(precedences["to_event"]), minlength=len(published_s))),
        ahead=ints(precedences["from_event"]),
    )


def lateness_s(graph: EventGraph, delays: SampledDelays, shifts: Ints) -> Floats:
    """Return how late each event is against the timetable: the published one plus `shifts`."""
    late_s: Floats = lateness_by_day_s(graph, batch_days([delays]), shifts)[0]
    return late_s


def lateness_by_day_s(graph: EventGraph, days: DelayBatch, shifts: Ints) -> Floats:
    """Return the lateness of each event, with a row for each day."""
    return propagate_lateness(graph, days, shifts)[0].T


def propagate_lateness(
    graph: EventGraph, days: DelayBatch, shifts: Ints
) -> tuple[Floats, NDArray[np.int32]]:
    """Return two arrays by event and day: the lateness, and the earlier event that caused it.

    Lateness is against the published timetable plus `shifts`. The cause is NO_CAUSE where an event
    is on time, or late by itself.

    Along a trip, a departure's lateness is max(0, lateness + excess - margin). The excess is how
    much longer than published the dwell needs, and the margin is the dwell that `shifts` add. Time
    added to a run is no margin, as the train is driven to use it. A train also waits for those
    ahead.
    """
    # An event that has not been reached yet is infinitely early, so it holds nothing up.
    late_s = np.full(days.excess_s.shape, -np.inf)
    cause = np.full(days.excess_s.shape, NO_CAUSE, dtype=np.int32)
    # The arrays are made here, because NumPy gets large ones from the system faster than Numba.
    _fill_in_lateness(graph, days, shifts, late_s, cause)
    return late_s, cause


@kernel
def _fill_in_lateness(
    graph: EventGraph, days: DelayBatch, shifts: Ints, late_s: Floats, cause: NDArray[np.int32]
) -> None:
    """Fill in `late_s` and `cause`, by event and day, taking the events in order of time.

    An event is as late as its own trip makes it, or later if it must wait for another train.
    """
    for event in graph.order:
        _follow_trip(graph, days, shifts, event, late_s, cause)
        for precedence in range(graph.starts[event], graph.starts[event + 1]):
            _wait_for_train_ahead(graph, days, shifts, event, precedence, late_s, cause)


@inline_kernel
def _follow_trip(
    graph: EventGraph,
    days: DelayBatch,
    shifts: Ints,
    event: int,
    late_s: Floats,
    cause: NDArray[np.int32],
) -> None:
    """Fill in how late an event would be if no other train were in the way.

    `late_s` and `cause` are by event and day. Even events are arrivals and odd ones departures, so
    `event - 1` is the same trip's previous event. Its lateness carries over, plus the excess: how
    much longer than published the run or dwell between the two needs. Dwell that `shifts` add
    absorbs lateness, but added run time does not, as the train is driven to use it.
    """
    day_count, departs = late_s.shape[1], event % 2 == 1
    if graph.first[event]:
        for day in range(day_count):
            late_s[event, day] = days.excess_s[event, day] if departs else 0.0
    else:
        added_s = shifts[event] - shifts[event - 1]
        margin_s = added_s if departs else 0
        for day in range(day_count):
            late_s[event, day] = late_s[event - 1, day] + days.excess_s[event, day] - margin_s
            cause[event, day] = event - 1
        if not departs and graph.recovery[event] > 0:
            # A late train makes up a share of the run's time, but can go no faster than flat out.
            recoverable_s = graph.recovery[event] * (graph.run_s[event] + added_s)
            recoverable_s = max(min(recoverable_s, graph.reserve_s[event] + added_s), 0.0)
            for day in range(day_count):
                before_s = max(late_s[event - 1, day], 0.0)
                late_s[event, day] -= min(recoverable_s, before_s)
                cause[event, day] = NO_CAUSE if 0 < before_s < recoverable_s else event - 1
    # A train that is ready early waits for its time.
    if graph.waits[event]:
        for day in range(day_count):
            cause[event, day] = NO_CAUSE if late_s[event, day] < 0 else cause[event, day]
            late_s[event, day] = max(late_s[event, day], 0.0)


@inline_kernel
def _wait_for_train_ahead(
    graph: EventGraph,
    days: DelayBatch,
    shifts: Ints,
    event: int,
    precedence: int,
    late_s: Floats,
    cause: NDArray[np.int32],
) -> None:
    """Add knock-on delay: make an event wait for the train that must go first.

    The event must come at least `needed_s` after the event `ahead`, and the timetable puts it
    `gap_s` after. On each day on which that makes it later than it is already, its lateness is
    raised, and `ahead` is noted as the cause.
    """
    ahead = graph.ahead[precedence]
    gap_s = graph.published_s[event] + shifts[event] - graph.published_s[ahead] - shifts[ahead]
    # `needed_s` has a column for each day, or a single one that all the days share.
    last_column = days.needed_s.shape[1] - 1
    for day in range(late_s.shape[1]):
        held_s = late_s[ahead, day] + days.needed_s[precedence, min(day, last_column)] - gap_s
        if held_s > late_s[event, day]:
            late_s[event, day], cause[event, day] = held_s, ahead
