"""The closing lines of `regen run`, and the same saving in the commands that read the store."""

import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import regen_model as regen
from regen_cli import app
from regen_cli.outcome import closing_lines
from regen_model.findings import Finding
from regen_model.results.summary.outcome import ASSUMED_INPUTS
from regen_model.results.summary.schema import Summary
from tests.feeds import EIGHT_AM_S, MONDAY, Trip, feed_files, write_zip
from tests.pipeline.in_process import in_process

TARIFF = {"price_per_kwh": 0.25, "currency": "EUR", "co2_kg_per_kwh": 0.5}
WEEK = {"all_days": True}
ONLY_SHORTER_DWELLS = {"dwell_shorter_s": 10, "dwell_longer_s": 0, "extra_lateness_s": 0}
NO_CHANGE = {"max_shift_s": 0}
# Each case's feed, its settings, and what its closing lines must say.
CASES = {
    "usual": ("exact", {}, ["Expect to save", "factor of three", "so does the punctuality rule"]),
    "week": ("exact", {"run": WEEK}, ["over 7 days of 2 day types", "late on average"]),
    "rounded": ("rounded", {}, ["The working timetable could save", "Do not load"]),
    "too fast": ("too fast", {}, ["No saving can be quoted", "physics.train"]),
    "kept": ("exact", {"rules": NO_CHANGE}, ["The published times stay"]),
    "calibrated": ("exact", {"meters": {"annual_kwh": 300_000}}, ["calibrated to your meters"]),
    "previous": ("exact", {"run": {"previous": "latest"}}, ["the previous timetable"]),
    "late": (
        "close",
        {"run": {"method": "overlap", "time_limit_s": 2}, "rules": ONLY_SHORTER_DWELLS},
        ["the punctuality rule is broken"],
    ),
}

pytestmark = pytest.mark.slow


def trips(headway_s, run_s, dwell_s, opposite_s):
    return [
        Trip(
            f"{stops}{n}",
            stops,
            EIGHT_AM_S + headway_s * n + offset_s,
            run_s,
            dwell_s,
            service="weekday" if n % 3 else "daily",
        )
        for stops, offset_s in (("ABCDE", 0), ("EDCBA", opposite_s))
        for n in range(9)
    ]


FEEDS = {
    "exact": trips(247, [77, 113, 74, 109], 26, 61),
    "rounded": trips(300, [60, 120, 120, 120], 60, 120),
    "close": trips(247, 83, 26, 5),
    "too fast": trips(247, 31, 26, 61),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("outcome") / "store"


@pytest.fixture(scope="module")
def summaries(store):
    """The summary of a job for each case."""
    found = {}
    for name, (feed, sections, _) in CASES.items():
        path = write_zip(store.parent / f"{feed}.zip", feed_files(FEEDS[feed]))
        run = {"date": MONDAY, "method": "energy", "delay_samples": 2} | sections.get("run", {})
        settings = regen.Settings.model_validate(sections | {"run": run, "tariff": TARIFF})
        with in_process():
            found[name] = regen.optimise(path, settings, store=store).summary
    return found


def closing_text(summary, out="out", store=".regen"):
    """Return the closing lines as one text, once they are seen to fit a terminal."""
    lines = closing_lines(summary, Path(out), Path(store))
    assert len(lines) <= 14, "\n".join(lines)
    assert max(map(len, lines)) <= 80
    return " ".join(lines)


def printed(store, *arguments):
    arguments = [*arguments, "--store", str(store)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.mark.parametrize("case", CASES)
def test_the_closing_lines_fit_and_say_what_must_be_read(summaries, case):
    text = closing_text(Summary.model_validate(summaries[case]))
    for words in [*CASES[case][2], "Every operating rule holds", "Open out/report.html"]:
        assert words in text
    assert text.count("%") <= 3


@pytest.mark.parametrize("saving_of", ["week", "rounded", "too fast"])
@pytest.mark.parametrize("assumption", ASSUMED_INPUTS)
def test_the_closing_lines_fit_when_all_must_be_said_at_once(summaries, saving_of, assumption):
    figures = json.loads(json.dumps(summaries["week"]))
    saving = figures["total"]["expected"] = dict(summaries[saving_of]["total"]["expected"])
    if saving["saving_pct"] is not None:
        saving |= dict.fromkeys(("saving_kwh", "saving_cost", "saving_co2_kg"), 12_345_678)
    late = summaries["late"]["candidates"]["overlap"]["punctuality"]
    for day in figures["days"]:
        day["candidates"][day["chosen"]]["punctuality"] = late
        day["expected"]["inputs"][0]["input"] = assumption
        day["selected_trips"] = 1
    figures["previous"] = summaries["previous"]["previous"]
    findings = [
        Finding("assumption", "generic_size", ""),
        Finding("warning", "headway_based", ""),
        Finding("warning", "maybe_not_dc", ""),
        *[Finding("defect", "repeated_id", "")] * 1200,
    ]
    summary = Summary.model_validate(figures | {"findings": findings})
    text = closing_text(summary, "/srv/timetables/winter 2026/re-timed", "/srv/regen/store")
    musts = [
        "the punctuality rule is broken",
        "the previous timetable",
        ASSUMED_INPUTS[assumption][1],
        "/srv/timetables/winter 2026/re-timed/report.html",
        "2 warnings and 1,200 defects",
    ]
    if saving_of == "week":
        musts.append("late on average")
    if saving_of != "too fast":
        musts += ["in a range from", "factor of three", "2 day types", "only headways"]
    for words in [*musts, *CASES[saving_of][2]]:
        assert words in text


def test_each_varied_input_has_plain_words(summaries):
    names = {each["input"] for each in summaries["usual"]["expected"]["inputs"]}
    assert len(names) > 3
    assert names - {"chance"} <= set(ASSUMED_INPUTS)


def test_the_saving_and_its_money_are_those_of_all_dates_as_run(summaries):
    summary = summaries["week"]
    kwh, published_kwh = (
        sum(len(day["dates"]) * day["expected"][name] for day in summary["days"])
        for name in ("saving_kwh", "published_kwh")
    )
    saving = summary["total"]["expected"]
    assert saving["saving_pct"] == pytest.approx(100 * kwh / published_kwh, abs=0.01)
    assert abs(saving["saving_pct"] - summary["total"]["saving_pct"]) > 0.2
    amounts = f"{kwh:,.0f} kWh, {kwh / 4:,.0f} EUR and {kwh / 2:,.0f} kg of CO2"
    assert amounts in closing_text(Summary.model_validate(summary))


def test_the_sql_view_agrees_with_each_summary(summaries, store):
    rows = json.loads(printed(store, "sql", "FROM savings", "--json"))
    by_run = {row["run_id"]: row for row in rows}
    for summary in summaries.values():
        saving, row = summary["total"]["expected"], by_run[summary["run_id"]]
        assert {name: row[name] for name in saving} == pytest.approx(saving, abs=0.002)
        assert row["on_time_saving_pct"] == summary["total"]["saving_pct"]


def test_runs_show_and_diff_give_the_saving_to_expect(summaries, store):
    week, rounded = summaries["week"], summaries["rounded"]
    saving, on_time = (
        f"{each['saving_pct']:.1f}%" for each in (week["total"]["expected"], week["total"])
    )
    listed = {line.split()[0]: line for line in printed(store, "runs").splitlines()}
    assert saving in listed[week["run_id"]]
    assert "not for loading" in listed[rounded["run_id"]]
    assert "%" not in listed[summaries["too fast"]["run_id"]]
    assert f"Expect to save {saving}" in printed(store, "show", week["run_id"])
    compared = printed(store, "diff", week["run_id"], rounded["run_id"])
    assert compared.splitlines()[2].split()[:2] == ["Saving", saving]
    assert "not for loading" in compared
    assert on_time not in listed[week["run_id"]]
    in_full = printed(store, "diff", week["run_id"], rounded["run_id"], "--verbose")
    assert "candidates.energy.saving_pct (on time)" in in_full


@pytest.mark.parametrize("case", CASES)
def test_the_details_use_no_jargon(summaries, store, case):
    shown = printed(store, "show", summaries[case]["run_id"])
    assert "On time" in shown
    # "None" alone would be a missing value that was printed.
    assert not re.findall(r"chance|MIP|proven|None(?! of)", shown)
