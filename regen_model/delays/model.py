"""The model of the day as run: fitted to records where there are any, and else assumed."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regen_model.delays.precedence import list_precedences
from regen_model.delays.recorded.fit import RecordedDelays, fit_records
from regen_model.findings import Finding
from regen_model.formats.records.read import Records
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.rules.table import Rules
from regen_model.runtime.tables import Schema, conform, floats, ints
from regen_model.settings.delays import DelaySettings
from regen_model.settings.rules import RuleSettings
from regen_model.settings.run import DEFAULT_DELAY_SD_S
from regen_model.train.runs import TrainRuns, moving_s

# The day's calls, with their published times.
MODEL_CALLS: Schema = {
    "route_id": pl.String,
    "platform": pl.Int64,
    "arrival_s": pl.Int64,
    "departure_s": pl.Int64,
    "first": pl.Boolean,
    "last": pl.Boolean,
    "passing": pl.Boolean,
    # The published dwell, or the one assumed where the feed hides it in the run.
    "dwell_s": pl.Int64,
    # Of the run that ends here: its published time, and how much quicker the train could be.
    "run_s": pl.Int64,
    "reserve_s": pl.Float64,
    # Whether the delays here are drawn from records.
    "recorded": pl.Boolean,
}

# Even the most punctual records are taken to show delays of this size.
_LEAST_RECORDED_SD_S = 1.0
# A plan for delays keeps a size above 0, as 0 would turn the punctuality rule off.
_LEAST_PLANNED_SD_S = 0.1


@dataclass(frozen=True)
class DelayModel:
    """The delays that arise on a day, whatever its timetable.

    `calls` is a table of MODEL_CALLS, and `precedences` one of PRECEDENCES.
    """

    calls: pl.DataFrame
    precedences: pl.DataFrame
    assumed: DelaySettings
    recorded: RecordedDelays | None
    # The size of its delays, on the scale of `run.delay_sd_s`.
    sd_s: float
    # The standard deviation of departures that the optimisers plan for. At 0 they plan for a day
    # without delays, and the punctuality rule does not bind.
    planned_sd_s: float
    findings: tuple[Finding, ...]

    def with_assumptions(self, **values: float) -> "DelayModel":
        """Return the model with other values for some keys of `[delays]`."""
        return replace(self, assumed=self.assumed.model_copy(update=values))


def build_delay_model(
    network: Network,
    day: Day,
    runs: TrainRuns,
    rules: Rules,
    limits: RuleSettings,
    settings: DelaySettings,
    delay_sd_s: float = DEFAULT_DELAY_SD_S,
    records: Records | None = None,
) -> DelayModel:
    """Return the model of a day's delays: fitted to `records` where they serve, and else assumed.

    `delay_sd_s` sets the size of the assumed delays, so twice its default doubles their spreads.
    The model keeps two sizes. `sd_s` is that of the delays that are simulated. `planned_sd_s` is
    the one that the optimisers plan for, and is 0 if `delay_sd_s` is 0 and no records are used.
    """
    precedences = list_precedences(network, day, rules, limits)
    # No railway runs without delays, even if the optimisers are told to plan for none.
    sd_s = delay_sd_s or DEFAULT_DELAY_SD_S
    assumed = settings.scaled(sd_s / DEFAULT_DELAY_SD_S)
    # Spreads that the settings state count too, in proportion to the default ones.
    planned_sd_s = delay_sd_s * _combined_sd_s(settings) / _combined_sd_s(DelaySettings())
    recorded = None
    findings: list[Finding] = []
    if records:
        recorded, findings = fit_records(
            records, network, day, precedences, assumed, runs.settings.hidden_dwell_s
        )
    if recorded:
        sd_s = max(recorded.sd_s, _LEAST_RECORDED_SD_S)
        # The records set the size to plan for, unless `delay_sd_s` asks for a particular one.
        planned_sd_s = sd_s if delay_sd_s in (0, DEFAULT_DELAY_SD_S) else delay_sd_s
    elif settings == DelaySettings() and sd_s == DEFAULT_DELAY_SD_S:
        message = "Delays and spare dwell are those of a driverless metro ([delays], or --records)"
        findings.append(Finding("assumption", "generic_delays", message))
    if delay_sd_s:
        planned_sd_s = max(planned_sd_s, _LEAST_PLANNED_SD_S)
    # A call counts as recorded if it has a pool of recorded visits to draw its delays from.
    calls = _model_calls(day, runs).with_columns(
        recorded=recorded.calls["pool_size"] > 0 if recorded else False
    )
    return DelayModel(
        conform(calls, MODEL_CALLS),
        precedences,
        assumed,
        recorded,
        sd_s,
        planned_sd_s,
        tuple(findings),
    )


def model_without_knock_on(model: DelayModel, day: Day, runs: TrainRuns) -> DelayModel:
    """Return the model's assumed delays on another day, where no train holds up another.

    It is quick to build, because it needs none of that day's rules.
    """
    calls = conform(_model_calls(day, runs).with_columns(recorded=False), MODEL_CALLS)
    return replace(model, calls=calls, precedences=model.precedences.clear(), recorded=None)


def _combined_sd_s(settings: DelaySettings) -> float:
    """Return the standard deviation of a run and a dwell together."""
    return math.hypot(settings.run_sd_s, settings.dwell_sd_s)


def _model_calls(day: Day, runs: TrainRuns) -> pl.DataFrame:
    """Return the day's calls at their published times, with each one's dwell, run and reserve.

    `run_s` is the time of the run that ends at the call, and `reserve_s` how much quicker the train
    could drive it. Both are 0 where no run ends. A call that shows no dwell is given the assumed
    one, `hidden_dwell_s`.
    """
    ends, published_s = ints(runs.runs["to_call"]), ints(runs.runs["published_s"])
    run_s = np.zeros(len(day.calls))
    reserve_s = np.zeros(len(day.calls))
    run_s[ends] = published_s
    reserve_s[ends] = moving_s(runs, published_s) - floats(runs.runs["fastest_s"])
    dwell_s = pl.col("departure_s") - pl.col("arrival_s")
    return day.calls.with_columns(
        pl.col("arrival_s") - pl.col("arrival_shift_s"),
        pl.col("departure_s") - pl.col("departure_shift_s"),
    ).with_columns(
        dwell_s=pl.when(dwell_s > 0).then(dwell_s).otherwise(runs.settings.hidden_dwell_s),
        run_s=run_s,
        reserve_s=reserve_s,
    )
