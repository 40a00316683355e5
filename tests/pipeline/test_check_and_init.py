import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from regen_cli import app
from regen_model import evaluate
from regen_model.errors import InputError
from regen_model.formats.read import read_feed
from regen_model.network.build import build_network
from regen_model.settings.load import load_settings
from regen_model.settings.schema import Settings
from regen_model.supply.layout import build_supply
from tests.feeds import EIGHT_AM_S, Trip, feed_files
from tests.formats.gtfs.clean_feed import CLEAN, csv_rows, edited, zipped
from tests.shared import shared

FAULTY = edited("stop_times.txt", "06:01:30,06:02:00", "06:02:30,06:02:00")


@pytest.fixture
def regen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def regen(command, files, *flags):
        Path("feed.zip").write_bytes(files if isinstance(files, bytes) else zipped(files))
        return CliRunner().invoke(app, [command, "feed.zip", *flags], catch_exceptions=False).stdout

    return regen


def test_check_says_what_was_found_assumed_and_wrong(regen):
    text = regen("check", FAULTY)
    for part in (
        "3 rail trips at 3 stations",
        "1 trip of other modes",
        "2026-01-05 to 2026-01-10, 2026-01-12, 2026-01-14 to 2026-01-16 (Europe/Paris)",
        "On Monday 2026-01-05: 3 trips, of which 2 may be re-timed",
        "Wrong:\n  - stop_times.txt, line 3: trip 'up' is held fixed",
        "Assumed:",
        "generic 250 t metro train",
    ):
        assert part in text


def test_check_as_json(regen):
    survey = json.loads(regen("check", FAULTY, "--json", "--date", "2026-01-10"))
    assert (survey["date"], survey["routes"][0]["last_arrival_s"]) == ("2026-01-10", 86_520)
    assert [survey["findings"][0][key] for key in ("level", "file", "line")] == [
        "defect",
        "stop_times.txt",
        3,
    ]


def test_a_strict_check_fails_only_on_a_defect(regen):
    assert "No defect" in regen("check", CLEAN, "--strict")
    with pytest.raises(InputError, match=r"stop_times\.txt, line 3"):
        regen("check", FAULTY, "--strict")


def test_a_date_without_rail_service_names_those_with_some(regen):
    with pytest.raises(InputError, match=r"on 2026-01-13.* some on 2026-01-05 to 2026-01-10"):
        regen("check", CLEAN, "--date", "2026-01-13")


def test_check_reads_the_operators_tables_against_the_feed(regen):
    Path("regen.toml").write_text('[[rules.frozen]]\nstation = "Opera"\n')
    with pytest.raises(InputError, match=r"rules\.frozen, row 1: .* did you mean 'Opéra'"):
        regen("check", CLEAN, "--config", "regen.toml")


def test_init_overwrites_nothing(regen):
    Path("settings").mkdir()
    Path("settings/gradients.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already has gradients\.csv"):
        regen("init", CLEAN)
    assert [path.read_text() for path in Path("settings").iterdir()] == ["mine"]


def test_init_lists_the_track_in_order_and_keeps_how_to_read_the_feed(regen):
    Path("old.toml").write_text('[input]\ndate_order = "dmy"\n')
    regen("init", CLEAN, "--config", "old.toml", "--out", "new")
    assert csv_rows(Path("new/track_lengths.csv").read_bytes())[1:] == [
        ["Opéra", "Gare, Nord", "", "Line M1, Opéra to Gare, Nord: 1000 m"],
        ["Gare, Nord", "Château d'Eau", "", "Line M1, Gare, Nord to Château d'Eau: 1250 m"],
    ]
    assert load_settings(Path("new/regen.toml")).input.date_order == "dmy"


AWKWARD = edited("stops.txt", "Opéra", "=1+1", edited("stops.txt", "Château d'Eau", "002"))


@pytest.mark.slow
@pytest.mark.parametrize("feed", ["clean", "awkward names", "kochi"])
def test_unedited_settings_give_the_same_result_as_none(regen, feed):
    regen("init", {"clean": CLEAN, "awkward names": AWKWARD}.get(feed) or real_feed(feed))
    varying_keys = dict.fromkeys(["run_id", "stage_seconds", "reused_stages"])
    with_config, without = (
        evaluate("feed.zip", load_settings(config, delay_samples=1), store="store") | varying_keys
        for config in (Path("settings/regen.toml"), None)
    )
    assert with_config == without
    for table in Path("settings").glob("*.csv"):
        assert not any(cell.startswith("=") for row in csv_rows(table.read_bytes()) for cell in row)


def branched_feed():
    """Return a line that forks at D, with a second route on the branch, and a crossing line."""
    routes = {"red": "ABCDE", "pink": "ABCDR", "blue": "PCQ"}
    return feed_files(
        [
            Trip(f"{route}-{way}", stops, EIGHT_AM_S + 600 * number, route=route)
            for number, (route, outward) in enumerate(routes.items())
            for way, stops in (("out", outward), ("back", outward[::-1]))
        ]
    )


@pytest.mark.parametrize("name", ["generated", "bart", "porto", "zug"])
@pytest.mark.slow
def test_unedited_settings_keep_a_branched_network_and_its_supply(regen, name):
    regen("init", branched_feed() if name == "generated" else real_feed(name))
    started = load_settings(Path("settings/regen.toml"))
    feed = read_feed(Path("feed.zip"), started.input)
    network, inferred = (build_network(feed, s.network) for s in (started, Settings()))
    assert network.calls.equals(inferred.calls)
    supply, spread = (build_supply(network, s.supply) for s in (started, Settings()))
    assert supply.substations.equals(spread.substations)
    assert (supply.findings, started.rules) == (spread.findings, Settings().rules)


def real_feed(name):
    return shared("feeds", f"{name}.zip").read_bytes()
