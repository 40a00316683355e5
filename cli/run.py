"""`regen run` and `regen evaluate`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from regen_cli.options import (
    DEFAULT_OUT,
    DEFAULT_STORE,
    AsJson,
    ConfigFile,
    Date,
    DelaySd,
    FeedOrExample,
    Fresh,
    FromTime,
    MetersFile,
    OutFolder,
    RecordsFile,
    Routes,
    Seed,
    StoreFolder,
    TimeLimit,
    ToTime,
    Verbose,
)
from regen_cli.terminal import print_json, say, say_paragraphs


class Method(StrEnum):
    BEST = "best"
    OVERLAP = "overlap"
    PRICED = "priced"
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
        Option(
            help="How times are found. `energy` searches for the least energy. `overlap` makes "
            "trains brake while others accelerate, and may make them late. `priced` weighs that "
            "in kWh. `best` tries the first two, and takes the better.  [default: best]"
        ),
    ] = None,
    time_limit: TimeLimit = None,
    delay_sd: DelaySd = None,
    seed: Seed = None,
    all_days: Annotated[
        bool, Option("--all-days", help="Re-time a week, from --date or from today.")
    ] = False,
    days: Annotated[
        int | None, Option(metavar="N", help="Re-time this many days, in place of a week.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Fail on a defective trip, rather than hold it fixed.")
    ] = False,
    records: RecordsFile = None,
    meters: MetersFile = None,
    previous: Annotated[
        str | None,
        Option(metavar="FILE_OR_RUN", help="An earlier re-timed timetable, whose times are kept."),
    ] = None,
    fresh: Fresh = False,
    store: StoreFolder = DEFAULT_STORE,
    out: OutFolder = DEFAULT_OUT,
    verbose: Verbose = False,
) -> None:
    """Re-time a timetable, check it, and write it with a report."""
    from regen_cli.flow_server import start_flow_server

    # None stands for an option that was not given, and leaves the setting as it is.
    overrides = {
        "date": date,
        "from_time": from_time,
        "to_time": to_time,
        "routes": routes or None,
        "method": method.value if method else None,
        "time_limit_s": time_limit,
        "delay_sd_s": delay_sd,
        "seed": seed,
        "all_days": True if all_days or days is not None else None,
        "days": days,
        "strict": strict or None,
        "records": str(records.absolute()) if records else None,
        "meters": str(meters.absolute()) if meters else None,
        "previous": previous,
        "fresh": fresh or None,
    }
    with start_flow_server() as server:
        from regen_cli.launch import check_inputs, finish_from_store, prepare_flow, result_of

        inputs = check_inputs(feed, config, overrides, store, out)
        if (result := finish_from_store(server, inputs, out)) is None:
            with prepare_flow(server, inputs, verbose=verbose) as parameters:
                from regen_flows.retime import retime_flow

                result = result_of(
                    retime_flow(**vars(parameters), out=out.absolute(), return_state=True)
                )
    from regen_cli.outcome import closing_lines, print_details, print_findings
    from regen_model.results.summary.schema import Summary

    summary = Summary.model_validate(result.summary)
    say()
    if verbose:
        print_details(summary)
        print_findings(summary.findings, with_assumptions=True)
        if reused := summary.reused_stages:
            say_paragraphs(f"These stages were reused from {store}: {', '.join(reused)}.")
    say("\n".join(closing_lines(summary, out, store)))


def evaluate(
    feed: FeedOrExample = None,
    date: Date = None,
    config: ConfigFile = None,
    delay_sd: DelaySd = None,
    seed: Seed = None,
    meters: MetersFile = None,
    fresh: Fresh = False,
    store: StoreFolder = DEFAULT_STORE,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Simulate the energy that a timetable draws, without changing it."""
    from regen_cli.flow_server import start_flow_server

    overrides = {
        "date": date,
        "delay_sd_s": delay_sd,
        "seed": seed,
        "meters": str(meters.absolute()) if meters else None,
        "fresh": fresh or None,
    }
    with start_flow_server() as server:
        from regen_cli.launch import check_inputs, prepare_flow, result_of

        inputs = check_inputs(feed, config, overrides, store)
        with prepare_flow(
            server, inputs, progress_on_stderr=as_json, verbose=verbose
        ) as parameters:
            from regen_flows.retime import evaluate_flow

            summary = result_of(evaluate_flow(**vars(parameters), return_state=True))
    from regen_cli.outcome import print_evaluation, print_findings

    if as_json:
        print_json(summary.as_json())
        return
    say()
    print_findings(summary.findings, with_assumptions=verbose)
    print_evaluation(summary)
