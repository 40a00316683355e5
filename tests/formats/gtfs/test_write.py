import datetime as dt

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regen_model.formats.changes import changes_csv, list_changes
from regen_model.formats.export import write_own_format
from regen_model.formats.gtfs.write import write_feed
from regen_model.formats.read import read_feed
from regen_model.settings.input import InputSettings
from tests.checkout import ROOT
from tests.formats.gtfs.clean_feed import (
    CLEAN,
    clean_feed,
    csv_rows,
    csv_text,
    edited,
    read,
    unzipped,
)

SHARED_FEEDS = ROOT.parent / "shared" / "feeds"

TEXT = st.text(
    st.sampled_from(" \t\n\r\"',;=#0a\\é駅\0\u2028\ufeff"), max_size=6
) | st.sampled_from(["NA", "null", "1,5", "007", "1e3", "6:00", "stop_id"])
ID = st.from_regex(r"[0-9aAé][0-9aA ,;.\"]{0,3}[0-9aA]", fullmatch=True)


@st.composite
def clean_feeds(draw):
    """Valid feeds with awkward text, ids, column orders, row orders and quoting."""
    stops, trips = (draw(st.lists(ID, min_size=2, max_size=4, unique=True)) for _ in range(2))
    calls = []
    for trip in trips:
        now = draw(st.integers(0, 90_000))
        for sequence, stop in enumerate(stops):
            now += draw(st.integers(0, 200))
            time = draw(st.sampled_from(["{}:{:02}:{:02}", "{:02}:{:02}:{:02}"]))
            time = time.format(now // 3600, now // 60 % 60, now % 60)
            time = "" if 0 < sequence < len(stops) - 1 and draw(st.booleans()) else time
            distance = draw(st.sampled_from(["", "1.500", "1e3", "007.50"]))
            calls.append([trip, time, time, stop, f"0{sequence}", distance, draw(TEXT), draw(TEXT)])
    tables = {name: csv_rows(text) for name, text in CLEAN.items()} | {
        "stops.txt": [tables_header("stops.txt"), *([s, draw(TEXT), "1.50", "2"] for s in stops)],
        "trips.txt": [tables_header("trips.txt"), *(["M", "01", t, ""] for t in trips)],
        "stop_times.txt": [
            [*tables_header("stop_times.txt"), "stop_headsign", "Own Column"],
            *calls,
        ],
        "extension.txt": [["a", "b"], [draw(TEXT), draw(TEXT)]],
    }
    files = {}
    for name, (header, *rows) in tables.items():
        order = draw(st.permutations(range(len(header))))
        rows = [[row[i] for i in order] for row in (header, *draw(st.permutations(rows)))]
        text = csv_text(rows, quoting=draw(st.integers(0, 1)), lineterminator="\r\n")
        files[name] = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig"])))
    return files


def tables_header(file):
    return csv_rows(CLEAN[file])[0]


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(clean_feeds())
def test_no_shift_changes_no_byte_and_a_shift_changes_only_times(files):
    feed = read(files)
    assert feed.trips["defect"].count() == 0
    assert unzipped(write_feed(feed, feed.stop_times)) == files

    written = unzipped(write_feed(feed, feed.stop_times.with_columns(pl.col("^.*_s$") + 7)))
    header, *before = csv_rows(files["stop_times.txt"])
    expected = [
        [
            shift_time(cell, 7) if name.endswith("_time") else cell
            for name, cell in zip(header, row, strict=True)
        ]
        for row in before
    ]
    assert csv_rows(written["stop_times.txt"]) == [header, *expected]
    assert written | {"stop_times.txt": b""} == files | {"stop_times.txt": b""}


def shift_time(time, by_s):
    if not time:
        return time
    total = sum(int(part) * unit for part, unit in zip(time.split(":"), (3600, 60, 1), strict=True))
    minutes, seconds = divmod(total + by_s, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def new_times(row, arrival_s, departure_s):
    return pl.DataFrame({"row": [row], "arrival_s": [arrival_s], "departure_s": [departure_s]})


@pytest.mark.parametrize(
    ("before", "after"),
    [("6:01:30,6:02:00", "6:01:30,06:01:55"), (",", ","), (",06:01:30", "06:01:30,06:01:55")],
)
def test_only_a_time_that_moves_is_rewritten(before, after):
    feed = read(edited("stop_times.txt", "06:01:30,06:02:00", before))
    written = unzipped(write_feed(feed, new_times(1, 21_690, 21_715)))["stop_times.txt"]
    assert written.decode() == CLEAN["stop_times.txt"].replace("06:01:30,06:02:00", after)


def test_the_zip_depends_only_on_the_feed():
    again = read(dict(reversed(CLEAN.items())))
    assert write_feed(again, again.stop_times) == write_feed(clean_feed(), again.stop_times)
    assert write_own_format(again, again.stop_times) is None


def test_changes_list_each_call_that_moves():
    times = pl.concat([new_times(0, 21_600, 21_600), new_times(7, 86_380, 86_418)])
    assert changes_csv(list_changes(clean_feed(), times)).decode().splitlines()[1:] == [
        'late,M,002,"Gare, Nord",2,23:59:45,24:00:15,23:59:40,24:00:18,-5,3'
    ]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(1)", "\t=1", " =1", "a;=1", "\uff1d1"])
def test_no_text_in_changes_becomes_a_formula(name):
    changes = list_changes(clean_feed(), new_times(7, 86_380, 86_418))
    [_, row] = csv_rows(changes_csv(changes.with_columns(stop_name=pl.lit(name))))
    assert row[3].replace("'", "") == name
    assert all(cell[0] in "'a" for cell in row[3].split(";"))
    assert row[-2] == "-5"


@pytest.mark.skipif(not SHARED_FEEDS.is_dir(), reason="needs the real feeds in ../shared/feeds")
@pytest.mark.parametrize(
    ("name", "date", "rail_trips"),
    [
        ("hyderabad", "2026-01-05", 1062),
        ("kochi", "2018-01-01", 202),
        ("delhi", "2019-01-01", 5379),
        ("nyc-subway", "2018-06-25", 6831),
        ("bart", "2023-04-03", 1025),
        ("wmata-rail", "2026-05-01", 1854),
        ("porto", "2025-09-08", 1153),
        ("madrid", "2025-05-30", 6012),
        ("zug", "2021-08-30", 518),
    ],
)
@pytest.mark.slow
def test_real_feeds_have_their_trips_and_keep_their_bytes(name, date, rail_trips):
    content = (SHARED_FEEDS / f"{name}.zip").read_bytes()
    feed = read_feed(content, InputSettings())
    running = feed.service_dates.filter(date=dt.date.fromisoformat(date))
    rail = feed.trips.join(feed.routes.filter("rail"), on="route_id").join(running, on="service_id")
    assert (rail.height, rail["defect"].count()) == (rail_trips, 0)
    original = unzipped(content)
    changed = {file for file, kept in feed.files.iter_rows() if original.pop(file) != kept}
    expanded = {"frequencies.txt", "stop_times.txt", "trips.txt"} if name == "madrid" else set()
    assert (changed, original) == (expanded, {})
