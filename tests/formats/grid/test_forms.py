"""Each form of a planner's sheet, against calls that are written out by hand."""

import datetime as dt
import io
from collections import Counter

import pytest
from openpyxl import load_workbook
from openpyxl.styles import Font

from regen_model.errors import InputError
from regen_model.formats.read import read_feed
from regen_model.settings.load import load_settings
from regen_model.text.weekdays import parse_weekdays
from tests.formats.grid.layouts import clock, workbook, workbook_bytes
from tests.formats.grid.test_grids import calls_of, read, write_shifted
from tests.shared import shared

STATIONS = [{"station": name, "km": 1.2 * n} for n, name in enumerate(("Quay", "Mill", "Zoo"))]


def sheet(text):
    """Return a CSV file from rows that are separated by " / "."""
    return text.replace(" / ", "\n").encode()


def departures(feed):
    return sorted(
        " ".join(f"{stop[0]}{clock(s).removesuffix(':00')}" for stop, _, s in calls)
        for calls in calls_of(feed).values()
    )


EARLY = ["Q06:00 M06:02 Z06:04", "Q06:10 M06:12 Z06:14"]
LATE = ["Q15:00 M15:02 Z15:04", "Q15:10 M15:12 Z15:14"]
BACK = ["Z06:08 M06:10 Q06:12", "Z06:18 M06:20 Q06:22"]
EXPRESS = [EARLY[0], "Q06:10 Z06:14"]
QUARTERS = ["Q06:00 M06:02:15 Z06:04", "Q06:10 M06:12 Z06:14:45"]
NOON = ["Q11:58 M12:00 Z12:02", "Q12:58 M13:00 Z13:02", "Q15:00 M15:02 Z15:04"]
DOWN = "Quay,6:00,6:10 / Mill,6:02,6:12 / Zoo,6:04,6:14"
AFTERNOON = "Quay,15:00,15:10 / Mill,15:02,15:12 / Zoo,15:04,15:14"
AT_THREE = AFTERNOON.replace("15:", "3:")
ACROSS = "Train,Quay,Mill,Zoo / 1,6:00,6:02,6:04 / 3,6:10,6:12,6:14"
TWELVE = "Quay,11:58,12:58,3:00 / Mill,12:00,1:00,3:02 / Zoo,12:02,1:02,3:04"
FORMS = {
    "stacked, with nothing between": (f"{DOWN} / {AFTERNOON}", EARLY + LATE),
    "stacked, under origins": (
        f"Da,Quay,Quay / A,Zoo,Zoo / {DOWN} /  / Da,Quay,Quay / A,Zoo,Zoo / {AFTERNOON}",
        EARLY + LATE,
    ),
    "side by side, unnumbered": (
        "Quay,Mill,Zoo,Zoo,Mill,Quay / 6:00,6:02,6:04,6:08,6:10,6:12 / "
        "6:10,6:12,6:14,6:18,6:20,6:22",
        EARLY + BACK,
    ),
    "side by side, at different heights": (
        "Train,1,3 / Quay,6:00,6:10,,Train,2,4 / Mill,6:02,6:12,,Zoo,6:08,6:18 / "
        "Zoo,6:04,6:14,,Mill,6:10,6:20 / ,,,,Quay,6:12,6:22",
        EARLY + BACK,
    ),
    "stations between the directions": (
        "1,3,Station,2,4 / 6:00,6:10,Quay,6:12,6:22 / 6:02,6:12,Mill,6:10,6:20 / "
        "6:04,6:14,Zoo,6:08,6:18",
        EARLY + BACK,
    ),
    "platforms among the times": (
        "Juna,101,103 / Quay,6:00,6:10 / Mill,6:02,6:12 / Raide,11,12 / Zoo,6:04,6:14",
        EARLY,
    ),
    "a night block under a day block": (
        f"{AFTERNOON} /  / {DOWN.replace('6:', '1:')}",
        [each.replace("06:", "01:") for each in EARLY] + LATE,
    ),
    "a zero": (f"Train,1,3 / {DOWN.replace('6:12', '0:00')}", EXPRESS),
    "a plain 0": (f"Train,1,3 / {DOWN.replace('6:12', '0')}", EXPRESS),
    "midnight": (
        "Train,1,3 / Quay,23:48,23:58 / Mill,23:50,0:00 / Zoo,23:52,0:02",
        ["Q23:48 M23:50 Z23:52", "Q23:58 M24:00 Z24:02"],
    ),
    **{
        f"passing as {text}": (f"Train,1,3 / {DOWN.replace('6:12', text)}", EXPRESS)
        for text in ("(6:12)", "06/12", "6:12p", "6:12 pass", "p6:12")
    },
    **{
        f"quarters after {mark!r}": (
            "Train,1,3 / Quay,06:00,06:10 / Mill,06:02¼,06:12 / Zoo,06:04,06:14¾".replace(
                ":", mark
            ),
            QUARTERS,
        )
        for mark in (":", " ", "", ".")
    },
    "am and pm where they change": (f"Train,1,3,5 / ,AM,PM, / {TWELVE}", NOON),
    "am and pm on the first time": (
        f"Train,1,3,5 / {TWELVE.replace('11:58,12:58,3:00', '11:58 am,12:58 pm,3:00 pm')}",
        NOON,
    ),
    "am and pm in titles": (
        f"Morning / Train,1,3 / {DOWN} /  / P.M. / Train,5,7 / {AT_THREE}",
        EARLY + LATE,
    ),
    "A and P in a row": (f"Train,1,3,5 / ,A,P,P / {TWELVE}", NOON),
    "am and pm in German": (f"Zug,1,3,5 / ,vorm.,nachm.,nachm. / {TWELVE}", NOON),
    "passing under an unknown mark": (
        "Juna,,1,3 / Quay,läh,6:00,6:10 / Mill,saap,6:01, / ,läh,6:02, / ,ohitus,,6:12 / "
        "Zoo,saap,6:04,6:14",
        EXPRESS,
    ),
    **{
        f"{mark} in place of the arrival": (
            f"Train,,1,3 / Quay,d,6:00,6:10 / Mill,a,6:01,{mark} / ,d,6:02,6:12 / Zoo,a,6:04,6:14",
            EXPRESS,
        )
        for mark in ("pass", "レ")
    },
    "a column of run times": (
        "Train,,1,3 / Quay,,6:00,6:10 / Mill,0:02:00,6:02,6:12 / Zoo,0:02:00,6:04,6:14",
        EARLY,
    ),
    "a column of elapsed times": (
        "Train,Aika,1,3 / Quay,0:00,6:00,6:10 / Mill,0:02,6:02,6:12 / Zoo,0:04,6:04,6:14",
        EARLY,
    ),
    "run times between the names": (
        "Train,Quay,0:02:00,Mill,0:02:00,Zoo / 1,6:00,,6:02,,6:04 / 3,6:10,,6:12,,6:14",
        EARLY,
    ),
    "a stamp and the next departures": (
        f"Printed,14:30 / Train,1,3 / {DOWN} / Next departure,6:08,6:18",
        EARLY,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_and_takes_new_times(form):
    text, expected = FORMS[form]
    feed = read(sheet(text), stations=STATIONS)
    assert departures(feed) == sorted(expected)
    again = read(write_shifted(feed, 7), stations=STATIONS)
    assert again.stop_times["departure_s"].equals(feed.stop_times["departure_s"] + 7)


@pytest.mark.parametrize("title", ["Line 1, towards Zoo", "Line C", "Route", "Day trains"])
@pytest.mark.parametrize("grid", [ACROSS, f"Train,1,3 / {DOWN}"])
def test_a_title_is_no_label(title, grid):
    feed = read(sheet(f'"{title}" / {grid}'), stations=STATIONS)
    assert (feed.trips["trip_id"].to_list(), feed.routes.height) == (["1", "3"], 1)


def test_a_row_of_captions_names_no_routes():
    feed = read(sheet(f"Line:,Red,Direction:,Up / Train,1,3 / {DOWN}"), stations=STATIONS)
    assert feed.routes.height == 1


@pytest.mark.parametrize(
    ("text", "services"),
    [
        (f"Train,1,3 / {DOWN} / Remarks,,Sat only; 6 cars", ["daily", "sat"]),
        (f"Train,1,3 / Huom.,Mo-Fr,So / {DOWN}", ["weekday", "sun"]),
        (f"Weekdays / Train,1,3 / Notes,FX,FO / {DOWN}", ["mon+tue+wed+thu", "fri"]),
        (f",Weekdays,Sundays / Train,1,3 / {DOWN}", ["weekday", "sun"]),
        ("Weekdays / " + ACROSS.replace(" / 3", " / Sundays / 3"), ["weekday", "sun"]),
        (ACROSS.replace("Zoo", "Zoo,Info") + ",not Sun", ["daily", "mon+tue+wed+thu+fri+sat"]),
        (f"Train,1,3 / {DOWN} / Remarks,1111100,0000011", ["weekday", "weekend"]),
        (f"Train,1,3 / {DOWN} / Remarks,MTWTF--,-----S-", ["weekday", "sat"]),
        (f"Train,1,3 / {DOWN} / Anm.,Vardagar,Lördag", ["weekday", "sat"]),
        (f"Train,1,3 / Days,Mon-Fri,Mon-Fri / {DOWN} / Remarks,,Fridays only", ["weekday", "fri"]),
        (f"Notes,Sat, / Train,1,3 / {DOWN}", ["sat", "daily"]),
        (
            "Note,Train,Quay,Mill,Zoo / Sat,1,6:00,6:02,6:04 / ,3,6:10,6:12,6:14",
            ["sat", "daily"],
        ),
        (f"Train,1,3 / {DOWN} / Remarks,M-F only,[FSO]", ["weekday", "fri+sat"]),
        (f"Train,1,3 / {DOWN} / Remarks,TO DEPOT,Sat/Sun & hols", ["daily", "weekend"]),
        (f"Train,1,3 / Days,Sat,〃 / {DOWN}", ["sat", "sat"]),
        (f"Train,1,3 / Mon-Fri,x, / Sat,,x / {DOWN}", ["weekday", "sat"]),
        (f"Train,1,3 / Saturdays only,,x / {DOWN}", ["daily", "sat"]),
        (
            "Train,Quay,Mill,Zoo,M,T,W,T,F,S,S / 1,6:00,6:02,6:04,x,x,x,x,x,, / "
            "3,6:10,6:12,6:14,,,,,,x,x",
            ["weekday", "weekend"],
        ),
        (f"Train,1,3 / Notes,,A / {DOWN} /  / A = Saturdays only", ["daily", "sat"]),
        (f"Train,1,3 / ,,A / {DOWN} /  / A,Saturdays only", ["daily", "sat"]),
        (f"Train,1,3* / {DOWN} /  / * Saturdays only", ["daily", "sat"]),
        (f"Train,1,3A / {DOWN} /  / A = Saturdays only", ["daily", "sat"]),
    ],
)
def test_days_in_remarks_and_over_sections(text, services):
    assert read(sheet(text), stations=STATIONS).trips["service_id"].to_list() == services


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("lunes a viernes", "1111100"),
        ("Sundays excepted", "1111110"),
        ("SuX", "1111110"),
        ("SO", "0000010"),
        ("Monday through Thursday", "1111000"),
        ("M-Th", "1111000"),
        ("No Sunday service", "1111110"),
        ("Will not run Sat or Sun", "1111100"),
        ("Trains we run", None),
    ],
)
def test_words_for_days(text, days):
    assert parse_weekdays(text) == days


def test_a_remark_that_only_mentions_a_day_is_refused_until_it_is_defined():
    grid = sheet(f"Train,1,3 / {DOWN} / Remarks,,Bus link on Sundays")
    with pytest.raises(InputError, match=r"cell C1: the remark .* input\.day_types"):
        read(grid, stations=STATIONS)
    feed = read(grid, stations=STATIONS, day_types={"Bus link on Sundays": "daily"})
    assert set(feed.trips["service_id"]) == {"daily"}


@pytest.mark.parametrize(
    "rows",
    [
        "Remarks,M-Th,F",
        "Remarks,,WE",
        "Remarks,,6 cars SO",
        "Remarks,,1-5",
        "Remarks,,Schooldays only",
        "Days,Mon-Fri,Mon-Fri / Remarks,,Sat",
    ],
)
def test_unclear_days_are_refused(rows):
    with pytest.raises(InputError, match=r"cell C1: the remark .* input\.day_types"):
        read(sheet(f"Train,1,3 / {DOWN} / {rows}"), stations=STATIONS)


def rows_of(text):
    return [row.split(",") for row in text.split(" / ")]


def with_font(text, cells, **font):
    """Return a workbook of rows that are separated by " / ", with a font in some cells."""
    book = load_workbook(io.BytesIO(workbook({"Up": rows_of(text)})))
    for cell in cells.split():
        book.active[cell].font = Font(**font)
    return workbook_bytes(book)


def test_a_legend_gives_bold_and_italic_times_their_meaning():
    grid = "Train,1,3 / Quay,6:00,3:10 / Mill,6:02,3:12 / Zoo,6:04,3:14 /  / PM times are in bold"
    bold = with_font(grid, "C2 C3 C4", bold=True)
    assert departures(read(bold, stations=STATIONS)) == [EARLY[0], LATE[1]]
    italic = with_font(f"Train,1,3 / {DOWN} /  / Passing times are in italics", "C3", italic=True)
    assert departures(read(italic, stations=STATIONS)) == EXPRESS


def test_a_sheets_name_gives_the_half_of_the_day_unless_it_has_a_24_hour_clock():
    afternoon = workbook({"PM": rows_of(f"Train,1,3 / {AT_THREE}")})
    assert departures(read(afternoon, stations=STATIONS)) == LATE
    both = workbook({"PM": rows_of(f"Train,1,3 / {DOWN} /  / Train,5,7 / {AFTERNOON}")})
    assert departures(read(both, stations=STATIONS)) == EARLY + LATE


def test_a_block_that_is_all_hidden_is_left_out():
    old = ACROSS.replace("6:", "7:")
    book = load_workbook(io.BytesIO(workbook({"Up": rows_of(f"{ACROSS} /  / {old}")})))
    for row in (5, 6, 7):
        book.active.row_dimensions[row].hidden = True
    feed = read(workbook_bytes(book), stations=STATIONS)
    assert departures(feed) == EARLY
    assert any("2 hidden trains left out" in each.message for each in feed.findings)


@pytest.mark.parametrize(
    ("again", "end"), [("Mill,0", "Heath,1.5"), ("Mill (branch),6", "Heath,7.5")]
)
def test_a_junction_listed_twice_is_one_call_and_all_its_cells_move(again, end):
    grid = (
        "Train,km,,1,3 / Quay,5,d,6:00,6:10 / Mill,6,a,6:02,6:12 / ,,d,6:03,6:13 / Zoo,7,a,6:05, / "
        f"{again},d,,6:13 / {end},a,,6:16"
    )
    feed = read(sheet(grid))
    assert calls_of(feed)["3"][1:] == [("Mill", 22_320, 22_380), ("Heath", 22_560, 22_560)]
    assert feed.stop_times["distance"][-1] == 2500
    assert write_shifted(feed, 5).count(b"6:13:05") == 2


def test_a_passing_time_moves_with_its_train_and_a_zero_stays():
    grid = "Train,1,3,5 / Quay,6:00,6:10,6:20 / Mill,6:02,(6:12),0:00 / Zoo,6:04,6:14,6:24"
    assert b"Mill,6:02:05,(6:12:05),0:00\n" in write_shifted(
        read(sheet(grid), stations=STATIONS), 5
    )


def test_a_dash_in_a_sheet_of_calls_is_given_no_time():
    rows = [["Train", "Station", "Arr", "Dep", "km"], [1, "Quay", "-", "6:00", 0]]
    feed = read(workbook({"Calls": [*rows, [1, "Zoo", "6:02", "-", 1]]}))
    cells = list(load_workbook(io.BytesIO(write_shifted(feed, 5))).active.values)
    assert [row[2:4] for row in cells[1:]] == [("-", "6:00:05"), ("6:02:05", "-")]


@pytest.mark.parametrize(
    ("hidden", "expected"), [(None, EARLY[:1]), ("read", EARLY), ("skip", ["Q06:00 Z06:04"])]
)
def test_hidden_trains_and_stations(hidden, expected):
    rows = rows_of(f"Train,1,3 / {DOWN}")
    book = load_workbook(io.BytesIO(workbook({"Up": rows})))
    book.active.column_dimensions["C"].hidden = book.active.row_dimensions[3].hidden = True
    feed = read(workbook_bytes(book), stations=STATIONS, hidden=hidden)
    assert departures(feed) == expected
    [warning] = [each.message for each in feed.findings if each.code == "hidden_cells"]
    assert "1 hidden train" in warning
    assert "1 hidden row" in warning


def test_the_time_zone_is_a_setting_or_an_assumption():
    for zone, expected in ((None, "Etc/UTC"), ("asia/kolkata", "Asia/Kolkata")):
        feed = read(sheet(ACROSS), stations=STATIONS, timezone=zone)
        assert feed.timezone == expected
        assert any(each.code == "timezone" for each in feed.findings) == (zone is None)
    with pytest.raises(ValueError, match="not a time zone"):
        read(sheet(ACROSS), timezone="Mars")


@pytest.mark.slow
def test_the_shared_layouts_equal_their_twins():
    for case in sorted(shared("cases", "layouts").iterdir()):
        config = case / "regen.toml"
        settings = load_settings(config if config.exists() else None).input
        [path] = case.glob("input.*")
        if case.name == "revised-and-current":
            with pytest.raises(InputError, match="two versions"):
                read_feed(path, settings)
            continue
        feeds = read_feed(path, settings), read(case / "twin.csv")
        own, twin = (sorted(calls_of(feed).values()) for feed in feeds)
        assert own == twin, case.name
        if case.name == "days-under-remarks":
            running = feeds[0].trips.join(feeds[0].service_dates, on="service_id")["date"]
            counts = Counter(running.to_list())
            # A Monday, a Saturday and a Sunday.
            assert [counts[dt.date(2026, 1, day)] for day in (5, 10, 11)] == [4, 4, 2]
