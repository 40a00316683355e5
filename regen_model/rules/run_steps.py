"""The rule for train controls that can drive only certain run times."""

import polars as pl

from regen_model.errors import InputError
from regen_model.findings import Finding
from regen_model.network.day import Day
from regen_model.network.rule_tables import listed_run_times
from regen_model.rules.context import NEXT_ARRIVAL, RUN_S, RuleContext
from regen_model.rules.table import RUN_CHOICES
from regen_model.runtime.tables import conform

_TRACK = ["station", "next_station"]
# Whether `run_s` is a whole number of steps from the published run time.
_ON_STEP = (pl.col("run_s") - pl.col("published_s")) % pl.col("run_step_s") == 0


def list_run_choices(
    context: RuleContext, day: Day, windows: pl.DataFrame
) -> tuple[pl.DataFrame, list[Finding]]:
    """Return the changes of run time that each restricted run may take, and any warning.

    The table is RUN_CHOICES. Within its `run` window, a run may change by a multiple of run_step_s,
    to a time in run_times if its track has any listed. The published time is always a choice.

    This serves train controls that can drive only certain run times. Each row has the arrival that
    ends a run (`to_event`), and one `change_s` that the run may take. A run with no step and no
    listed times is not restricted, and has no rows.
    """
    listed = listed_run_times(context.network, context.settings)
    limits = context.calls.select(*_TRACK, "run_step_s", network_call="call", published_s=RUN_S)
    runs = (
        day.calls.filter("movable", ~pl.col("last"))
        .select("network_call", to_event=NEXT_ARRIVAL)
        .join(limits, on="network_call")
        .join(listed.group_by(_TRACK).agg(listed_s="run_s"), on=_TRACK, how="left")
        .filter((pl.col("run_step_s") > 1) | pl.col("listed_s").is_not_null())
        .join(windows.filter(family="run"), on="to_event")
    )
    _require_listed_time_on_step(context, runs, listed)
    run_s = pl.col("run_s")
    choices = (
        runs.with_columns(run_s=pl.int_ranges("low_s", pl.col("high_s") + 1))
        .explode("run_s")
        .filter(_ON_STEP)
        .filter(
            pl.col("listed_s").list.contains(run_s).fill_null(True)
            | (run_s == pl.col("published_s"))
        )
        .with_columns(change_s=run_s - pl.col("gap_s"))
    )
    findings = []
    if unlisted := runs.filter(~pl.col("listed_s").list.contains(pl.col("published_s"))).height:
        message = (
            f"{unlisted:,} runs are published with a time that rules.run_times lacks, "
            "and may keep it"
        )
        findings.append(Finding("warning", "run_time_not_listed", message))
    return conform(choices, RUN_CHOICES).sort(pl.all()), findings


def _require_listed_time_on_step(
    context: RuleContext, runs: pl.DataFrame, listed: pl.DataFrame
) -> None:
    """Refuse a track on which no run can reach any listed time in steps of run_step_s."""
    contradictions = (
        runs.join(listed, on=_TRACK)
        .group_by(_TRACK)
        .agg(pl.col("run_step_s", "published_s").max(), reachable=_ON_STEP.any())
        .filter(~pl.col("reachable"))
    )
    if contradictions.is_empty():
        return
    start, end, step_s, published_s = contradictions.drop("reachable").sort(_TRACK).row(0)
    names = context.network.stations["name"]
    raise InputError(
        f"rules.run_times contradicts rules.run_step_s: no time listed from {names[start]} to "
        f"{names[end]} is a multiple of {step_s} s from the published {published_s} s"
    )
