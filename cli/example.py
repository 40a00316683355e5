"""`regen example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from regen_cli.terminal import say


def example(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="A new or empty folder.")] = Path(
        "example"
    ),
    trains: Annotated[int, Option(metavar="N", help="How many trips run in six hours.")] = 100,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same feed.")] = 0,
    crossing: Annotated[
        bool, Option("--crossing", help="Add a crossing line, with connections.")
    ] = False,
) -> None:
    """Write the GTFS feed of a made-up metro line, to try regen on."""
    from regen_model.pipeline.example import write_example

    write_example(folder, trains, seed, crossing)
    say(f"Wrote the feed to {folder}")
