"""The priced model on time, on real days and the paper's sizes: `python -m benchmarks.priced`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_head, print_row
from benchmarks.mip import PAPER_TRAINS
from benchmarks.real_feeds import DATES, real_feed
from regen_model import load_settings, optimise
from regen_model.pipeline.example import write_example


def optimise_priced(feed: Path, **run: object) -> tuple[dict, dict]:
    """Optimise with no delays, and return the summary of the priced model and the limits."""
    settings = load_settings(method="priced", delay_sd_s=0, **run)
    summary = optimise(feed, settings).summary
    return summary["candidates"]["priced"], summary["limits"]


def main() -> None:
    print_head(
        "As 750 V DC", "feed, run times alone %, priced %, ceiling %, gain kWh, bound kWh, seconds"
    )
    for name in ("kochi", "bilbao", "hyderabad"):
        found, limits = optimise_priced(real_feed(name), date=DATES[name])
        model = round(found["objective_kwh"]), round(found["bound_kwh"]), found["seconds"]
        print_row([name, limits["floor_pct"], found["saving_pct"], limits["ceiling_pct"], *model])
    print_head("The paper's sizes", "trains, effective energy saved %, run times alone %, priced %")
    for trains in PAPER_TRAINS:
        with TemporaryDirectory() as folder:
            write_example(Path(folder), trains)
            found, limits = optimise_priced(Path(folder))
        paired = found["paired_effective_kwh"]
        print_row(
            [
                trains,
                100 * (1 - paired["after"] / paired["before"]),
                limits["floor_pct"],
                found["saving_pct"],
            ]
        )


if __name__ == "__main__":
    main()
