"""A run's summary in words and small tables, for the terminal and for Prefect's artifacts."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]


def comparison_table(summary: Summary) -> Table:
    """The candidates side by side."""
    header = ["Timetable", "Substation kWh", "Saving", "Traction kWh", "Overlap s", "Note"]
    rows = [
        [
            name,
            f"{figures['substation_kwh']:,.0f}",
            f"{figures['saving_pct']:.1f}%",
            f"{figures['traction_kwh']:,.0f}",
            f"{figures['overlap_s']:,.0f}",
            "chosen" if name == summary.get("chosen") else "",
        ]
        for name, figures in summary["candidates"].items()
    ]
    return header, rows


def rules_table(verification: Mapping[str, Any]) -> Table:
    """How each rule family fared."""
    rows = [
        [
            check["family"],
            f"{check['checks']:,}",
            f"{check['violations']:,}",
            "-" if check["smallest_margin_s"] is None else f"{check['smallest_margin_s']} s",
        ]
        for check in verification["families"]
    ]
    return ["Rule", "Checks", "Violations", "Smallest margin"], rows


def outcome_lines(summary: Summary) -> list[str]:
    return []
