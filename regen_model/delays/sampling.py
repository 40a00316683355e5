"""Drawing days of delays from a delay model."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
import polars as pl

from regen_model.delays.lateness_propagation import SampledDelays, build_event_graph, lateness_s
from regen_model.delays.model import DelayModel
from regen_model.delays.recorded.fit import RecordedDelays
from regen_model.runtime.tables import Flags, Floats, flags, floats, ints
from regen_model.settings.delays import DelaySettings

_PEAK_HOURS = (7, 8, 17, 18)
# The share of the variance that all trains at a platform have in common for an hour.
_COMMON_SHARE = 0.5
# The quantile of a platform's recorded shortfalls that all its trains are allowed. The few larger
# ones may be errors.
_CLOSEST_SHARE = 0.98
# The columns of an array of excess by call.
_RUN, _DWELL = 0, 1
# More hours than any service day has, so that a platform and an hour make one number.
_HOURS_PER_PLATFORM = 1000


class SamplePurpose(IntEnum):
    """What days are drawn for. Each purpose has days of its own, which the others never see."""

    SCORING = 1
    CHECKING = 2
    PLANNING = 3


def sample_days(
    model: DelayModel, seed: int, count: int, purpose: SamplePurpose, scale: float = 1.0
) -> Iterator[SampledDelays]:
    """Yield `count` days of random delays, `scale` times as large as the model's.

    A day holds each call's excess: how much longer than published the run to it, and its dwell,
    need. At a trip's first call, the dwell's excess is how late the train is ready. A day also
    holds the time needed between trains that wait for each other. Records, if any, replace what is
    assumed. Each day depends only on the seed, its number and the purpose.
    """
    assumed, calls = model.assumed.scaled(scale), model.calls
    hours = ints(calls["departure_s"]) // 3600
    keys = ints(calls["platform"]) * _HOURS_PER_PLATFORM + hours
    _, platform_hour = np.unique(keys, return_inverse=True)
    first, passing = flags(calls["first"]), flags(calls["passing"] & ~calls["first"])
    dwell_s = floats(calls["dwell_s"])
    usual_dwell_s = np.minimum(dwell_s, assumed.longest_dwell_s) - assumed.spare_dwell_s
    usual_dwell_s[np.isin(hours % 24, _PEAK_HOURS)] += assumed.peak_dwell_s
    needed_s = _needed_between_trains_s(model.precedences, assumed)
    for number in range(count):
        rng = np.random.default_rng([seed, number, purpose])
        # One part of the noise is shared by all trains at a platform in an hour, and the other is
        # each call's own. It has a column for the run, and one for the dwell.
        noise = (
            np.sqrt(_COMMON_SHARE)
            * rng.standard_normal((platform_hour.max() + 1, 2))[platform_hour]
        )
        noise += np.sqrt(1 - _COMMON_SHARE) * rng.standard_normal((len(calls), 2))
        excess_s = np.empty_like(noise)
        excess_s[:, _RUN] = assumed.run_excess_s + assumed.run_sd_s * noise[:, _RUN]
        passengers_s = np.maximum(usual_dwell_s + assumed.dwell_sd_s * noise[:, _DWELL], 0)
        excess_s[:, _DWELL] = passengers_s - dwell_s
        excess_s[first, _DWELL] = assumed.start_late_s * rng.standard_exponential(first.sum())
        excess_s[passing] = 0
        # Flattened, the excess is by event: each call's arrival, and then its departure.
        day = SampledDelays(excess_s.ravel(), needed_s)
        if model.recorded:
            # The planner sees no recorded date whole, so that those can check its plan.
            date = (
                None
                if purpose == SamplePurpose.PLANNING
                else _date_to_replay(model.recorded, seed, number)
            )
            day = _apply_records(model, model.recorded, day, date, scale, rng)
        yield day


def _needed_between_trains_s(precedences: pl.DataFrame, assumed: DelaySettings) -> Floats:
    """Return, for each precedence, the time that is assumed to be needed between its two events.

    That is its rule's least time, `least_s`, with two exceptions. A turn-around can be done
    `spare_turnaround_s` quicker. A through train, which goes straight on as another trip, needs
    only the dwell that its passengers do.
    """
    dwell_s = pl.col("published_s").clip(upper_bound=assumed.longest_dwell_s)
    needed_s = (
        pl.when(family="turnaround")
        .then(pl.col("least_s") - assumed.spare_turnaround_s)
        .when(family="through")
        .then(dwell_s - assumed.spare_dwell_s)
        .otherwise("least_s")
    )
    return floats(precedences.select(needed_s).to_series())


def _date_to_replay(recorded: RecordedDelays, seed: int, number: int) -> int | None:
    """Return the recorded date that the sampled day `number` replays, or None if there is none.

    The dates are shuffled once, and then taken in turn.
    """
    dates = np.random.default_rng(seed).permutation(ints(recorded.replays["date"].unique().sort()))
    return int(dates[number % len(dates)]) if len(dates) else None


def _apply_records(
    model: DelayModel,
    recorded: RecordedDelays,
    assumed: SampledDelays,
    date: int | None,
    scale: float,
    rng: np.random.Generator,
) -> SampledDelays:
    """Return the day with recorded delays and turn-arounds in place of the assumed ones.

    What was recorded on `date` is replayed. The rest, or everything if `date` is None, is drawn at
    random from the records, and stays as assumed where they have nothing. `excess_s` is by event:
    how much longer than published its run or dwell needs. `needed_s` is by precedence: the time
    that must pass between two events, where one train waits for another.
    """
    excess_s = _recorded_excess_s(model, recorded, date, scale, rng).ravel()
    is_recorded = ~np.isnan(excess_s)
    excess_s = np.where(is_recorded, excess_s, assumed.excess_s)

    needed_s = assumed.needed_s.copy()
    turns = recorded.turnarounds
    turnaround_rows = ints(turns["precedence"])
    noise = scale * rng.standard_normal(len(turns))
    needed_s[turnaround_rows] = floats(turns["needed_s"]) + floats(turns["sd_s"]) * noise
    replayed = recorded.replayed_turnarounds.filter(pl.col("date").eq_missing(date))
    needed_s[ints(replayed["precedence"])] = floats(replayed["needed_s"])

    # A fitted turn-around replaces every other precedence between the same two events. Those are
    # switched off with a need of minus infinity. `event_pair` is one number for each two events.
    from_event, to_event = (ints(model.precedences[name]) for name in ("from_event", "to_event"))
    event_pair = from_event * len(excess_s) + to_event
    fitted = np.isin(event_pair, event_pair[turnaround_rows])
    repeated = fitted.copy()
    repeated[turnaround_rows] = False
    needed_s[repeated] = -np.inf
    rows_to_cap = is_recorded[to_event] & ~fitted
    return _cap_at_recorded_gaps(model, SampledDelays(excess_s, needed_s), rows_to_cap)


def _cap_at_recorded_gaps(model: DelayModel, day: SampledDelays, rows: Flags) -> SampledDelays:
    """Return the day with the precedences in `rows` cut to the gaps that recorded trains kept.

    Recorded runs and dwells already include what trains did to each other, so on the published
    timetable nothing may hold those trains up again. And where trains came closer than assumed, the
    others at that platform can too.

    A precedence makes one event wait `needed_s` after another train's. `rows` flags those to cut.
    """
    graph, to_event = build_event_graph(model), ints(model.precedences["to_event"])
    # The event times on the published timetable, with the flagged precedences switched off.
    unhindered = day._replace(needed_s=np.where(rows, -np.inf, day.needed_s))
    times_s = graph.published_s + lateness_s(graph, unhindered, np.zeros_like(graph.published_s))
    # `closer_s` is how much closer than needed the two trains then come. Event e belongs to call e
    # // 2, and is an arrival if it is even.
    gaps = model.precedences.select(
        "family",
        platform=model.calls["platform"].gather(to_event // 2),
        arrives=to_event % 2 == 0,
        closer_s=np.where(rows, day.needed_s - (times_s[to_event] - times_s[graph.ahead]), np.nan),
    )
    closer_s = pl.col("closer_s").fill_nan(None)
    # Each need is cut by its own shortfall, or by nearly the largest of its kind at its platform.
    common_s = closer_s.quantile(_CLOSEST_SHARE, "higher").over("family", "platform", "arrives")
    reduction_s = floats(gaps.select(pl.max_horizontal(closer_s, common_s, 0)).to_series())
    return day._replace(needed_s=np.where(rows, day.needed_s - reduction_s, day.needed_s))


def _recorded_excess_s(
    model: DelayModel,
    recorded: RecordedDelays,
    date: int | None,
    scale: float,
    rng: np.random.Generator,
) -> Floats:
    """Return how much longer than published each call's run and dwell need, going by the records.

    There is a row for each call, with the columns _RUN and _DWELL, and NaN where the records have
    nothing. A call that was recorded on `date` has that date's values. Any other has those of a
    similar recorded visit, drawn at random from its pool. `scale` stretches them about their
    median. At a trip's first call the dwell's value is how late the train left, and is simply
    multiplied.
    """
    columns = ["run_excess_s", "dwell_excess_s"]
    covered = flags(model.calls["recorded"])
    pools = recorded.calls.filter(covered)
    visits = ints(pools["pool_start"]) + rng.integers(ints(pools["pool_size"]))
    excess_s = np.full((len(model.calls), 2), np.nan)
    excess_s[covered] = np.column_stack([floats(recorded.pool[name][visits]) for name in columns])
    # The pool's excess leaves out each visit's scheduled wait, so the call's own is taken off here.
    first = flags(model.calls["first"])
    excess_s[~first, _DWELL] -= floats(recorded.calls["wait_s"])[~first]

    replay = recorded.replays.filter(pl.col("date").eq_missing(date))
    replayed_s = np.column_stack([floats(replay[name]) for name in columns])
    calls = ints(replay["call"])
    excess_s[calls] = np.where(np.isnan(replayed_s), excess_s[calls], replayed_s)

    if scale != 1 and (covered & ~first).any():
        usual_s = np.median(excess_s[covered & ~first], axis=0)
        excess_s[~first] = usual_s + scale * (excess_s[~first] - usual_s)
        excess_s[first] *= scale
    excess_s[flags(model.calls["passing"]) & ~first] = 0
    return excess_s
