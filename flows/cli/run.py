"""`regen run` and `regen evaluate`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from regen_flows.cli.options import (
    DEFAULT_OUT,
    DEFAULT_STORE,
    AsJson,
    ConfigFile,
    Date,
    DelaySd,
    FeedOrExample,
    FromTime,
    OutFolder,
    Routes,
    Seed,
    StoreFolder,
    TimeLimit,
    ToTime,
)
from regen_flows.cli.terminal import print_json, print_table, say


class Method(StrEnum):
    BEST = "best"
    OVERLAP = "overlap"
    ENERGY = "energy"


def run(
    feed: FeedOrExample = None,
    date: Date = None,
    from_time: FromTime = None,
    to_time: ToTime = None,
    routes: Routes = None,
    config: ConfigFile = None,
    method: Annotated[
        Method | None,
        Option(help="The paper's model, the energy search, or both.  [default: best]"),
    ] = None,
    time_limit: TimeLimit = None,
    delay_sd: DelaySd = None,
    seed: Seed = None,
    all_days: Annotated[
        bool, Option("--all-days", help="Every day pattern of the days from --date, or today.")
    ] = False,
    days: Annotated[
        int | None, Option(metavar="N", help="How many days; implies --all-days.  [default: 7]")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Fail on a defective trip, rather than hold it fixed.")
    ] = False,
    store: StoreFolder = DEFAULT_STORE,
    out: OutFolder = DEFAULT_OUT,
) -> None:
    """Re-time a feed, verify it, and write it with a report."""
    from regen_flows.cli.launch import launched
    from regen_model.pipeline.comparison import comparison_table, finding_lines, outcome_lines

    overrides = {
        "date": date,
        "from_time": from_time,
        "to_time": to_time,
        "routes": routes or None,
        "method": method and method.value,
        "time_limit_s": time_limit,
        "delay_sd_s": delay_sd,
        "seed": seed,
        "all_days": all_days or days is not None or None,
        "days": days,
        "strict": strict or None,
    }
    with launched(feed, config, overrides, store, out) as launch:
        from regen_flows.retime import retime_flow

        result = retime_flow(**vars(launch), out=out.absolute())
    say("\n".join(["", *finding_lines(result.summary), ""]))
    print_table(*comparison_table(result.summary))
    say()
    for line in outcome_lines(result.summary):
        say(line)
    if reused := result.summary["reused_stages"]:
        say(f"Reused from {store}: {', '.join(reused)}.")
    say(f"Run {result.run_id} wrote {', '.join(result.files)} to {out}")


def evaluate(
    feed: FeedOrExample = None,
    date: Date = None,
    config: ConfigFile = None,
    delay_sd: DelaySd = None,
    seed: Seed = None,
    store: StoreFolder = DEFAULT_STORE,
    as_json: AsJson = False,
) -> None:
    """Score a timetable by the power flow, without changing it."""
    from regen_flows.cli.launch import launched
    from regen_model.pipeline.comparison import energy_table, finding_lines

    overrides = {"date": date, "delay_sd_s": delay_sd, "seed": seed}
    with launched(feed, config, overrides, store, progress_on_stderr=as_json) as launch:
        from regen_flows.retime import evaluate_flow

        summary = evaluate_flow(**vars(launch))
    if as_json:
        print_json(summary)
        return
    say("\n".join(["", *finding_lines(summary), ""]))
    say(f"{summary['trips']:,} trips on {summary['date']}:")
    print_table(*energy_table(summary["candidates"]["published"]))
