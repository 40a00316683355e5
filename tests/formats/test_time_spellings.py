"""Every reader takes a time's spelling the same way, and the fast paths agree with the grammar."""

import datetime as dt

import polars as pl
import pytest

from regen_model.errors import InputError
from regen_model.formats.export import write_own_format
from regen_model.formats.gtfs.times import to_clock_text, to_seconds
from regen_model.formats.read import read_feed
from regen_model.formats.records.timestamps import TimestampReader
from regen_model.settings.input import InputSettings
from regen_model.text.clock import DAY_S, format_clock, parse_clock
from regen_model.text.times import parse_time, time_reader
from tests.formats.grid.layouts import as_csv, workbook
from tests.formats.gtfs.clean_feed import edited, read

TIME_S = 6 * 3600 + 5 * 60 + 30
SPELLINGS = [
    "06:05:30",
    "6:5:30",
    "6.05.30",
    "6.5.30",
    "6h05m30s",
    "06:05½",
    "060530",
    "6:05:30 a.m.",
    "6:05:30A",
    "6:05:30.000",
    "'06:05:30",
    "0 days 06:05:30",
    "0.253819444",
    "2026-01-05T06:05:30",
    "05/01/2026 06:05:30",
    "5 Jan 2026 06:05:30",
]


def grid(time, trains=("101", "103"), title="Line 1"):
    return {
        "Up": [
            [title],
            ["Station", "km", *trains],
            ["Harbour", "0", "6:00", "6:04"],
            ["Market", "1.2", "6:02", time],
            ["Hill", "2.5", "6:04", "6:08"],
        ]
    }


def table(time):
    return {
        "Calls": [
            ["train", "station", "time", "km"],
            ["103", "Harbour", "6:04", "0"],
            ["103", "Market", time, "1.2"],
            ["103", "Hill", "6:08", "2.5"],
        ]
    }


def time_at_market_s(feed):
    return feed.stop_times.filter(trip_id="103", stop_id="Market")["departure_s"].item()


def assert_read_and_shifted(content, time_s):
    feed = read_feed(content, InputSettings())
    assert time_at_market_s(feed) == time_s
    later = feed.stop_times.select("row", pl.col("arrival_s", "departure_s") + 7)
    _, written = write_own_format(feed, later)
    assert time_at_market_s(read_feed(written, InputSettings())) == time_s + 7


@pytest.mark.parametrize("text", SPELLINGS)
def test_settings_and_gtfs_read_each_spelling(text):
    assert parse_clock(text) == TIME_S
    feed = read(edited("stop_times.txt", "06:03:45,06:03:45", f"{text},{text}"))
    assert feed.stop_times.filter(trip_id="up")["arrival_s"][-1] == TIME_S


@pytest.mark.parametrize("text", SPELLINGS)
def test_records_read_each_spelling(text):
    assert TimestampReader(None).seconds(pl.Series([text]))["wall_s"].item() % DAY_S == TIME_S


@pytest.mark.parametrize("text", SPELLINGS)
@pytest.mark.parametrize("layout", [grid, table])
@pytest.mark.parametrize("save", [as_csv, workbook])
@pytest.mark.slow
def test_grids_and_tables_read_each_spelling_and_take_new_times(save, layout, text):
    assert_read_and_shifted(save(layout(text)), TIME_S)


def test_six_digits_in_a_number_cell_take_new_times():
    sheets = table(123000)
    sheets["Calls"][1][2], sheets["Calls"][3][2] = 122800, 123200
    assert_read_and_shifted(workbook(sheets), 45_000)


@pytest.mark.parametrize("title", ["1.5.26", "2.10.1", "5 Jan 2026 14:30", "120:00"])
def test_a_grids_title_and_six_digit_train_numbers_are_no_times(title):
    feed = read_feed(as_csv(grid("6:06", ("060100", "060300"), title)), InputSettings())
    assert feed.trips["trip_id"].to_list() == ["060100", "060300"]
    assert feed.stop_times.height == 6


def test_six_digits_that_are_listed_as_a_mark_are_no_time():
    feed = read_feed(as_csv(grid("000000")), InputSettings(marks=("000000",)))
    assert feed.stop_times.filter(trip_id="103")["stop_id"].to_list() == ["Harbour", "Hill"]


def test_a_grid_refuses_a_time_days_away():
    with pytest.raises(InputError, match="'66:05' is not a time"):
        read_feed(as_csv(grid("66:05")), InputSettings())


@pytest.mark.parametrize("dates", [("01/02/2026", "02/02/2026"), ("02/01/2026", "02/02/2026")])
def test_a_time_on_the_next_date_is_past_24_hours_in_either_order_of_day_and_month(dates):
    texts = [f"{dates[0]} 23:00", f"{dates[1]} 01:00"]
    assert list(map(time_reader(texts), texts)) == [23 * 3600, 25 * 3600]


def test_a_time_on_the_first_of_all_dates_beside_an_undated_one():
    texts = ["0001-01-01 06:00:00", "07:00:00"]
    assert list(map(time_reader(texts), texts)) == [6 * 3600, 7 * 3600]


def test_the_fast_path_for_gtfs_times_against_the_grammar():
    times_s = [*range(0, 2 * DAY_S, 61), 999 * 3600 + 3599]
    padded = list(map(format_clock, times_s))
    texts = padded + [text.removeprefix("0") for text in padded]
    fast_s = pl.select(to_seconds(pl.lit(pl.Series(texts)))).to_series().to_list()
    assert fast_s == [parse_time(text).time_s for text in texts] == times_s * 2
    assert pl.select(to_clock_text(pl.lit(pl.Series(times_s)))).to_series().to_list() == padded


@pytest.mark.parametrize("separator", ["T", " "])
@pytest.mark.parametrize("decimals", ["", ".000", ".499", ".5", ",75"])
def test_the_fast_path_for_iso_stamps_against_the_grammar(separator, decimals):
    texts = [f"2026-01-05{separator}{format_clock(s)}{decimals}" for s in range(0, DAY_S, 997)]
    midnight_s = (dt.date(2026, 1, 5) - dt.date(1970, 1, 1)).days * DAY_S
    fast_s = TimestampReader(None).seconds(pl.Series(texts))["wall_s"] - midnight_s
    assert fast_s.to_list() == list(map(time_reader(texts, round_seconds=True), texts))
