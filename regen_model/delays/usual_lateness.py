"""How late each event usually is, where that is known. The search plans for those times."""

import numpy as np
import polars as pl

from regen_model.delays.lateness_propagation import batch_days, build_event_graph, lateness_by_day_s
from regen_model.delays.model import DelayModel
from regen_model.delays.sampling import SamplePurpose, sample_days
from regen_model.runtime.tables import Ints
from regen_model.settings.delays import DelaySettings

_DAYS = 10
# Usual lateness is capped at this. More is too unsteady for trains to be timed by.
_MOST_USUAL_S = 30


def usual_lateness_s(model: DelayModel, seed: int) -> Ints | None:
    """Return the usual lateness of each event, or None if nothing is known of it.

    The events are each call's arrival and then its departure. The search plans for trains that are
    this late. Where there are records, a departure has the lateness of its platform and hour, and
    an arrival adds how much longer than planned its run usually takes.

    Elsewhere, departures are on time, and arrivals are late by `run_excess_s` if the operator has
    stated it. Its default does not count: a timetable fitted to that would lose about as much on a
    railway whose runs take their planned time as it gains on one whose runs do not.
    """
    stated_s = round(model.assumed.run_excess_s)
    if model.assumed.run_excess_s == DelaySettings().run_excess_s or not model.planned_sd_s:
        stated_s = 0
    if model.recorded is None and not stated_s:
        return None
    graph = build_event_graph(model)
    days = batch_days(sample_days(model, seed, _DAYS, SamplePurpose.PLANNING))
    late_s = np.median(lateness_by_day_s(graph, days, np.zeros_like(graph.published_s)), axis=0)
    excess_s = np.median(days.excess_s, axis=1)
    # Odd events are departures. Even ones are arrivals, whose excess is the run's extra time.
    calls = model.calls.with_columns(
        late_s=late_s[1::2], excess_s=excess_s[::2], hour=pl.col("departure_s") // 3600
    )
    stops = pl.col("first") | ~pl.col("passing")
    leaves_late_s = pl.col("late_s").mean().over("platform", "first", "last", "hour")
    # Lateness that all trains share moves none of them against another, so it is taken off.
    common_s = pl.col("late_s").filter("recorded").median()
    leaves_late_s = (leaves_late_s - common_s).clip(-_MOST_USUAL_S, _MOST_USUAL_S)
    slower_s = pl.col("excess_s").mean().over("platform", "first").clip(upper_bound=_MOST_USUAL_S)
    # No run is quicker than the train can be.
    slower_s = pl.max_horizontal(slower_s, -pl.col("reserve_s").clip(0))
    usual = calls.with_columns(
        leaves_s=pl.when(stops)
        .then(pl.when("recorded").then(leaves_late_s.round()).otherwise(0))
        .forward_fill(),
        slower_s=pl.when("recorded").then(slower_s.round()).otherwise(min(stated_s, _MOST_USUAL_S)),
    ).with_columns(
        arrives_s=pl.when("first")
        .then("leaves_s")
        .otherwise(pl.col("leaves_s").shift() + pl.col("slower_s"))
    )
    return usual["arrives_s", "leaves_s"].to_numpy().ravel().astype(np.int64)
