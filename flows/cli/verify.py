"""`regen verify`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Exit

from regen_flows.cli.options import AsJson, ConfigFile
from regen_flows.cli.terminal import print_json, print_table, say


def verify(
    old: Annotated[str, Argument(metavar="OLD", help="The published feed: zip, folder or URL.")],
    new: Annotated[str, Argument(metavar="NEW", help="The re-timed feed.")],
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Check that NEW is OLD re-timed within the rules, on every date. Exit 1 if it is not."""
    from regen_model.errors import InputError
    from regen_model.pipeline.comparison import rules_table
    from regen_model.pipeline.snapshot import read_feed_at
    from regen_model.settings.load import load_settings
    from regen_model.verify.report import verify_feeds

    settings = load_settings(config)
    feeds = []
    for role, source in (("OLD", old), ("NEW", new)):
        try:
            feeds.append(read_feed_at(source, settings))
        except InputError as error:
            raise InputError(f"in {role}: {error}") from None
    verification = verify_feeds(feeds[0], feeds[1], settings)
    if as_json:
        print_json({"violations": verification.violations} | asdict(verification))
    else:
        print_table(*rules_table(asdict(verification)))
        say()
        for example in verification.examples:
            say(example)
        count = verification.violations
        say(f"Violations: {count:,}." if count else "Every rule holds.")
    if verification.violations:
        raise Exit(1)
