"""The tables printed in docs/your-own-feed.md work as they stand."""

from regen_model import Settings
from regen_model.formats.read import read_feed
from regen_model.pipeline.check import survey_feed
from regen_model.text import size_limits
from tests.checkout import ROOT
from tests.docs.manual import code_blocks

PAGE = ROOT / "docs" / "your-own-feed.md"


def test_the_plain_table_is_read_as_two_trips():
    (table,) = (block.text for block in code_blocks(PAGE, "csv") if not block.file_name)
    settings = Settings()
    survey = survey_feed(read_feed(table.encode(), settings.input), settings)
    assert [(route.route_id, route.trips) for route in survey.routes] == [("Harbour - Hill", 2)]
    assert {finding.level for finding in survey.findings} == {"assumption"}


def test_the_limits_stated_are_those_enforced():
    for stated in (
        f"{size_limits.UNPACKED_BYTES // 2**30} GiB. A feed that unpacks to more than "
        f"{size_limits.PACKING_RATIO_FROM_BYTES >> 20} MiB",
        f"at most {size_limits.PACKING_RATIO} times",
        f"| {size_limits.FILES:,} |",
        f"{size_limits.ROWS // 10**6} million, and {size_limits.COLUMNS}",
        f"{size_limits.FIELD_BYTES:,} bytes, and {size_limits.LINE_BYTES >> 20} MiB",
        f"{size_limits.EXPANDED_TRIPS // 10**6} million trips, "
        f"{size_limits.EXPANDED_ROWS // 10**6} million",
        f"services | {size_limits.SERVICE_DAYS // 10**6} million",
        f"names | {size_limits.SETTINGS_BYTES >> 20} MiB",
    ):
        assert stated in PAGE.read_text(encoding="utf-8")
