"""`regen sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from regen_cli import options
from regen_cli.terminal import print_table, say, say_paragraphs
from regen_model.errors import InputError


def sweep(
    feed: options.FeedOrExample = None,
    shifts_s: Annotated[
        list[int] | None,
        Option(
            "--shift",
            min=1,
            max=300,
            metavar="SECONDS",
            help="How far times may move; may be repeated.  [default: 10, 30, 60 and your own]",
        ),
    ] = None,
    date: options.Date = None,
    from_time: options.FromTime = None,
    to_time: options.ToTime = None,
    routes: options.Routes = None,
    config: options.ConfigFile = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="How long each search may take.")
    ] = 10,
    delay_sd: options.DelaySd = None,
    seed: options.Seed = None,
    meters: options.MetersFile = None,
    fresh: options.Fresh = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
    out: options.OutFolder = Path("sweep"),
    verbose: options.Verbose = False,
) -> None:
    """Show the saving under looser rules, and under stricter ones."""
    from regen_cli.flow_server import start_flow_server

    if (out / "gtfs.zip").exists():
        raise InputError(f"{out} holds a timetable, and a sweep writes none; choose another --out")
    overrides = {
        "date": date,
        "from_time": from_time,
        "to_time": to_time,
        "routes": routes or None,
        "method": "energy",
        "time_limit_s": time_limit,
        "delay_sd_s": delay_sd,
        "seed": seed,
        "meters": str(meters.absolute()) if meters else None,
        "fresh": fresh or None,
    }
    with start_flow_server() as server:
        from regen_cli.launch import check_inputs, prepare_flow, result_of

        inputs = check_inputs(feed, config, overrides, store, out)
        with prepare_flow(server, inputs, verbose=verbose) as flow:
            from regen_flows.retime import sweep_flow

            keywords = vars(flow) | {"out": out.absolute(), "shifts_s": shifts_s or []}
            result = result_of(sweep_flow(**keywords, return_state=True))
    from regen_cli.outcome import print_findings
    from regen_model.pipeline.sweep.results import CHART, sweep_lines, sweep_table, trade_off_table
    from regen_model.results.summary.schema import SweepSummary
    from regen_model.results.summary.wording import ladder_table, size_lines, sweep_in_brief

    summary = SweepSummary.model_validate(result.summary)
    say()
    print_findings(summary.findings, with_assumptions=verbose)
    for caption, table in (
        ("This is the saving if journeys may be longer, or trains later.", trade_off_table),
        ("This is the saving with timetables that are simpler to plan.", ladder_table),
        ("This is the saving if times may move less far, or further.", sweep_table),
    ):
        say_paragraphs(caption)
        print_table(*table(summary))
        say()
    say_paragraphs(" ".join([*sweep_lines(summary), *size_lines(summary)]))
    say_paragraphs(f"In short, {sweep_in_brief(summary)}.")
    say(f"Run {result.run_id} wrote its tables to {out}. Open {out / CHART} for the chart.")
