"""A run's summary in words and small tables, for the terminal and for Prefect's artifacts."""

from collections.abc import Mapping
from typing import Any

from regen_model.files.wording import counted
from regen_model.findings import Finding

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]


def comparison_table(summary: Summary) -> Table:
    """The candidates side by side, for each day pattern."""
    sd_s = summary["delay_sd_s"] or 5
    header = ["Day", "Timetable", "Drawn kWh", "Saving", f"With {sd_s:g} s delays", "Overlap s", ""]
    rows = [
        [
            day["date"],
            name,
            f"{figures['substation_kwh']:,.0f}",
            f"{figures['saving_pct']:.1f}%",
            f"{_delayed(figures, sd_s)['saving_pct']:.1f}%",
            f"{figures['overlap_s']:,.0f}",
            "chosen" if name == day["chosen"] and len(day["candidates"]) > 1 else "",
        ]
        for day in summary["days"]
        for name, figures in day["candidates"].items()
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


def energy_table(figures: Summary) -> Table:
    """One timetable's energy balance and peaks."""
    rows = [
        [name.removesuffix("_kwh").replace("_", " ").capitalize(), f"{kwh:,.0f}", "kWh"]
        for name, kwh in figures["balance"].items()
    ]
    rows += [
        [f"Substation, with {each['sd_s']:g} s delays", f"{each['substation_kwh']:,.0f}", "kWh"]
        for each in figures["delays"]
    ]
    rows += [
        [label, f"{figures[name]:,.0f}", unit]
        for label, name, unit in (
            ("Highest substation peak over 1 s", "peak_1s_kw", "kW"),
            ("Highest substation peak over 15 min", "peak_15min_kw", "kW"),
            ("Lowest voltage", "lowest_v", "V"),
            ("Highest voltage", "highest_v", "V"),
            ("Overlap of accelerating and braking", "overlap_s", "s"),
        )
    ]
    return ["Simulated", "Value", "Unit"], rows


def outcome_lines(summary: Summary) -> list[str]:
    """What the written timetable saves and costs, and that it was checked."""
    total, lines = summary["total"], []
    if all(day["chosen"] == "published" for day in summary["days"]):
        lines.append("No candidate draws less, so the published times were kept.")
    else:
        period = "that day" if total["dates"] == 1 else f"over {total['dates']} days"
        amounts = [f"{total['saving_pct']:.1f}%"]
        if "saving_cost" in total:
            amounts.append(f"{total['saving_cost']:,.0f} {total['currency']}".strip())
        if "saving_co2_kg" in total:
            amounts.append(f"{total['saving_co2_kg']:,.0f} kg of CO2")
        lines.append(
            f"Simulated saving {period}, on time: {total['saving_kwh']:,.0f} kWh "
            f"({', '.join(amounts)})."
        )
    if overlap := summary["candidates"].get("overlap"):
        proven = "is proven optimal" if overlap["status"] == "optimal" else "reached its time limit"
        bound = "" if overlap["bound_s"] is None else f" (bound {overlap['bound_s']:,.0f} s)"
        lines.append(f"The overlap model {proven}{bound}.")
    checks = sum(family["checks"] for family in summary["verification"]["families"])
    lines.append(f"Rules: {checks:,} checks on all dates, {summary['violations']} violations.")
    return lines


def finding_lines(summary: Summary) -> list[str]:
    """The first defect or warning of each kind, and a count of the other remarks."""
    findings = [Finding(**finding) for finding in summary["findings"]]
    first: dict[str, Finding] = {}
    for finding in findings:
        if finding.level in ("defect", "warning"):
            first.setdefault(finding.code, finding)
    lines = [f"Note: {finding}" for finding in first.values()]
    assumed = sum(finding.level == "assumption" for finding in findings)
    if others := len(findings) - len(first):
        lines.append(
            f"The summary has {counted(others, 'more remark')}, {assumed} of them on inputs that "
            "were assumed."
        )
    return lines


def _delayed(figures: Summary, sd_s: float) -> Summary:
    nearest: Summary = min(figures["delays"], key=lambda each: abs(each["sd_s"] - sd_s))
    return nearest
