"""Settings for the operating rules. A station is named by its id, a stop's id or its name."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from regen_model.settings.section import LimitOrInfinity, Seconds, Section, TimeWindow

# The search keeps a state for every possible shift, so its work grows with these limits.
MaxChange = Annotated[Seconds, Field(le=300)]
RunStep = Annotated[Seconds, Field(ge=1, le=60)]
MultipleOfFastest = Annotated[float, Field(ge=1, le=3)]


class Bounds(TimeWindow):
    """Limits that replace those of `[rules]` at some calls.

    A call must match the row's route, stations and times, and a blank matches any. Where several
    rows set one limit for a call, the later row wins.
    """

    route: str | None = None
    """The row applies only to calls of this route."""
    station: str | None = None
    """The row applies only to calls at this station, and to the runs that leave it."""
    to_station: str | None = None
    """The row applies only where the train calls at this station next."""
    max_shift_s: MaxChange | None = None
    run_shorter_s: MaxChange | None = None
    run_longer_s: MaxChange | None = None
    run_margin: MultipleOfFastest | None = None
    dwell_shorter_s: MaxChange | None = None
    dwell_longer_s: MaxChange | None = None
    min_dwell_s: Seconds | None = None
    min_turnaround_s: Seconds | None = None
    min_headway_s: Seconds | None = None
    min_clearance_s: Seconds | None = None
    journey_shorter_s: Seconds | None = None
    journey_longer_s: Seconds | None = None
    run_step_s: RunStep | None = None
    early_departure_s: Seconds | None = None
    keep_printed_minute: bool | None = None
    keep_patterns: bool | None = None
    keep_intervals: bool | None = None


# The limits of `[rules]` that a row of `rules.bounds` may replace.
LIMIT_NAMES = tuple(
    name for name in Bounds.model_fields if name.endswith(("_s", "_margin")) or "keep_" in name
)


class RunTime(Section):
    """A run time that the train control can drive between two stations.

    If a track has any rows, each of its runs takes a listed time or keeps its published one.
    """

    from_station: str
    """The station that the train leaves."""
    to_station: str
    """The next station at which it calls."""
    run_s: Annotated[Seconds, Field(ge=1)]
    """The time from departure to arrival, as the timetable would show it."""


class Period(TimeWindow):
    """A part of the day whose trips may have patterns of their own, under `keep_patterns`.

    A trip belongs to the period of its first departure.
    """

    name: str
    """The period's name in the report."""


class FrozenCalls(TimeWindow):
    """Calls that keep their published times. A call must match everything that the row gives."""

    trip: str | None = None
    """The id of the trip whose calls are frozen."""
    route: str | None = None
    """The route whose calls are frozen."""
    station: str | None = None
    """The station at which calls are frozen."""

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if all(getattr(self, name) is None for name in type(self).model_fields):
            raise ValueError("name a trip, a route, a station or a time")
        return self


class GapLimits(Section):
    """The least and the greatest time from one trip's arrival to another's departure."""

    min_s: Seconds | None = None
    """The least time from the arrival to the departure. If blank, the rule's usual minimum
    applies."""
    max_s: Seconds | None = None
    """The greatest time from the arrival to the departure. If blank, there is no limit."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_s is not None and self.max_s < (self.min_s or 0):
            raise ValueError(f"max_s {self.max_s} is below min_s {self.min_s}")
        return self


class Connection(GapLimits):
    """A change of trains to keep.

    Where the published timetable gives passengers between `min_s` and `max_s` to change, so does
    the new one.
    """

    from_station: str
    """The station at which passengers alight."""
    to_station: str | None = None
    """The station at which they board. If blank, the same station."""
    from_route: str | None = None
    """The route on which they arrive. If blank, any."""
    to_route: str | None = None
    """The route on which they leave. If blank, any."""
    from_trip: str | None = None
    """The id of the trip on which they arrive. If blank, any."""
    to_trip: str | None = None
    """The id of the trip on which they leave. If blank, any."""


class Turnaround(GapLimits):
    """Two trips that one train works, one after the other.

    The limits are on the time from the first trip's last arrival to the second's first departure.
    """

    from_trip: str
    """The id of the trip that ends."""
    to_trip: str
    """The id of the trip that the train works next."""


class BetweenStations(Section):
    """The railway between two stations, by the shortest way."""

    from_station: str
    """The station at one end."""
    to_station: str
    """The station at the other end."""


class SingleTrack(BetweenStations):
    """A stretch of single track. Trains in opposite directions keep their order on it, and stay
    `margin_s` apart."""

    margin_s: Seconds = 60
    """The least time from one train leaving the stretch to an opposing train entering it."""


class DoubleTrack(BetweenStations):
    """A stretch that has a track for each direction.

    List one on which opposing trains never meet, which would otherwise be taken as single track.
    """


class RuleSettings(Section):
    """The operating rules, which limit how the timetable may change.

    Where the published timetable already has less than a minimum, it may keep what it has.
    """

    max_shift_s: MaxChange = 30
    """How far any arrival or departure may move from its published time, either way."""
    run_shorter_s: MaxChange = 5
    """How much shorter than published a run from one stop to the next may become."""
    run_longer_s: MaxChange = 10
    """How much longer than published a run may become."""
    run_margin: MultipleOfFastest = 1.05
    """A run is never shortened below this multiple of the fastest time in which the train can drive
    it."""
    dwell_shorter_s: MaxChange = 3
    """How much shorter than published a dwell may become. This only limits the change. Whether
    passengers need that time, so that cutting it makes the train late, depends on
    `delays.spare_dwell_s`."""
    dwell_longer_s: MaxChange = 10
    """How much longer than published a dwell may become. A dwell of 0 s stays 0 s."""
    min_dwell_s: Seconds = 15
    """A dwell is never shortened below this."""
    min_turnaround_s: Seconds = 120
    """The least time from a train's last arrival on one trip to its first departure on the next."""
    min_headway_s: Seconds = 90
    """The least time between two trains that follow each other on a track, both where they enter it
    and where they leave it."""
    min_clearance_s: Seconds = 30
    """The least time from one train's departure to the arrival of the next that may use the same
    platform."""
    journey_shorter_s: Seconds = 30
    """How much shorter than published a trip may become, from first departure to last arrival."""
    journey_longer_s: Seconds = 0
    """How much longer than published a trip may become. The extra time comes out of the train's
    wait at the terminal, which keeps at least `min_turnaround_s`."""
    extra_lateness_s: LimitOrInfinity = 1.0
    """The punctuality rule. On a simulated day with delays, each route's arrivals may be this much
    later on average than under the published timetable. The 95th percentile of their lateness may
    grow by three times as much. `inf` turns the rule off."""
    min_transfer_s: Seconds = 120
    """The least time for a change of trains, where the feed gives no walking time."""
    infer_single_track: bool = True
    """Whether to take a stretch as single track if opposing trains never meet on it."""
    single_track_margin_s: Seconds = 60
    """On a stretch that is taken as single track, the least time from one train leaving it to an
    opposing train entering it."""
    run_step_s: RunStep = 1
    """A run time may change only by multiples of this."""
    early_departure_s: Seconds | None = None
    """How much earlier than published a train may leave. If left out, `max_shift_s` is the
    limit."""
    keep_printed_minute: bool = False
    """If true, no train leaves in an earlier minute than published."""
    keep_patterns: bool = False
    """If true, trips that are published with the same stops, run times and dwells stay alike. They
    may all change in the same way, and each may start earlier or later."""
    keep_intervals: bool = False
    """If true, trips of a route that are published at even intervals keep those intervals at every
    stop."""
    run_times: tuple[RunTime, ...] = ()
    periods: tuple[Period, ...] = ()
    bounds: tuple[Bounds, ...] = ()
    frozen: tuple[FrozenCalls, ...] = ()
    connections: tuple[Connection, ...] = ()
    turnarounds: tuple[Turnaround, ...] = ()
    single_track: tuple[SingleTrack, ...] = ()
    double_track: tuple[DoubleTrack, ...] = ()

    @model_validator(mode="after")
    def _periods_are_usable(self) -> Self:
        if self.periods and not (
            self.keep_patterns or any(row.keep_patterns for row in self.bounds)
        ):
            raise ValueError("periods divide the patterns that are kept, but keep_patterns is off")
        for one, other in pairwise(sorted(self.periods, key=lambda each: each.from_time or 0)):
            if one.to_time is None or one.to_time > (other.from_time or 0):
                raise ValueError(f"the periods {one.name!r} and {other.name!r} overlap")
        return self
