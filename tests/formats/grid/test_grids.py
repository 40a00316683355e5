import io
import random
import zipfile

import polars as pl
import pytest
from openpyxl import load_workbook
from openpyxl.chart import BarChart, Reference

from regen_model import InputError, Settings, evaluate, load_settings, optimise, verify_timetable
from regen_model.formats.export import write_own_format
from regen_model.formats.read import read_feed
from regen_model.settings.input import InputSettings
from regen_model.text import size_limits
from tests.formats.grid.layouts import (
    FORMS,
    LAYOUTS,
    Train,
    as_csv,
    clock,
    sheets_in,
    workbook,
    workbook_bytes,
)
from tests.shared import real_case, shared

KM = {"Harbour": 0.0, "Market": 1.15, "Old Town": 2.45, "Hill": 3.5}


def train(number, start_s, stations, following=""):
    """Return a train with runs of 100 s, and dwells of 25 s between its terminals."""
    calls = {}
    for n, station in enumerate(stations):
        departure_s = start_s + 125 * n
        arrival_s = departure_s - 25 if n > 0 else departure_s
        calls[station] = (arrival_s, arrival_s if station == stations[-1] else departure_s)
    return Train(number, calls, following)


UP = list(KM)
TRAINS = [
    *(train(f"{101 + 2 * n}", 21_607 + 400 * n, UP, f"{102 + 2 * n}") for n in range(5)),
    train("ETY 1", 30_000, [UP[0], *UP[2:]]),
    train("199", 86_300, UP),
    *(train(f"{102 + 2 * n}", 22_160 + 400 * n, UP[::-1]) for n in range(5)),
]


def read(content, **settings):
    return read_feed(content, InputSettings(**settings))


def calls_of(feed):
    calls = feed.stop_times.group_by("trip_id").agg("stop_id", "arrival_s", "departure_s")
    return {trip: list(zip(*columns, strict=True)) for trip, *columns in calls.rows()}


def write_shifted(feed, seconds):
    return write_own_format(
        feed, feed.stop_times.select("row", pl.col("arrival_s", "departure_s") + seconds)
    )[1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_every_layout_and_form_gives_the_same_trains_and_takes_new_times(layout, form):
    sheets = sheets_in(layout, TRAINS, KM, FORMS[form])
    contents = [workbook(sheets)]
    if form in ("text", "fraction", "noon"):
        contents.append(as_csv(sheets, delimiter=";"))
    for content in contents:
        feed = read(content)
        for shift_s, each in ((0, feed), (107, read(write_shifted(feed, 107)))):
            assert calls_of(each) == {
                t.number: [(s, a + shift_s, d + shift_s) for s, (a, d) in t.calls.items()]
                for t in TRAINS
            }
            assert each.stop_times["distance"].max() == 3500


@pytest.mark.parametrize("form", FORMS)
def test_next_workings_join_trains_into_blocks(form):
    sheets = sheets_in("working", TRAINS, KM, FORMS[form])
    assert dict(read(workbook(sheets)).trips["trip_id", "block_id"].rows())["104"] == "103"


def test_next_workings_are_read_from_a_csv_grid():
    grid = as_csv(sheets_in("working", TRAINS, KM, clock), delimiter=";")
    assert dict(read(grid).trips["trip_id", "block_id"].rows())["104"] == "103"


def test_the_workbook_comes_back_differing_only_in_marked_times(tmp_path):
    book = load_workbook(io.BytesIO(workbook(sheets_in("working", TRAINS, KM, FORMS["time"]))))
    book["UP"].merge_cells("A1:F1")
    book["Notes"]["A2"].value, book["Notes"]["A2"].data_type = "=not a formula", "s"
    chart = BarChart()
    chart.add_data(Reference(book["UP"], 2, 6, 2, 8))
    book["Notes"].add_chart(chart)
    (tmp_path / "wtt.xlsx").write_bytes(workbook_bytes(book))
    result = optimise(tmp_path / "wtt.xlsx", load_settings(method="energy"), out=tmp_path / "out")
    assert (
        verify_timetable(tmp_path / "wtt.xlsx", tmp_path / "out/timetable.xlsx")["violations"] == 0
    )
    new, changed = load_workbook(tmp_path / "out/timetable.xlsx"), 0
    for sheet in book:
        for old in (cell for row in sheet.rows for cell in row):
            cell = new[sheet.title][old.coordinate]
            assert (cell.data_type, cell.number_format) == (old.data_type, old.number_format)
            assert (cell.value != old.value) == (cell.fill.fill_type == "solid")
            changed += cell.value != old.value
    changes = pl.read_csv(result.files["changes.csv"])
    assert (
        changed
        == sum((changes[f"{side}_shift_s"] != 0).sum() for side in ("arrival", "departure"))
        > 20
    )
    assert list(new["UP"].merged_cells) == list(book["UP"].merged_cells)


def test_a_time_given_by_a_formula_is_reported_and_other_formulas_keep_their_values():
    book = load_workbook(io.BytesIO(workbook(sheets_in("sheets", TRAINS, KM, FORMS["fraction"]))))
    values = {"D5": book["UP"]["D5"].value, "B4": 1.15}
    book["UP"]["D5"], book["UP"]["B4"] = "=D4+25/86400", "=B2+1.15"
    with pytest.raises(InputError, match="sheet UP, cell B4: its formula has no saved value"):
        read(workbook_bytes(book))
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook_bytes(book))) as source,
        zipfile.ZipFile(content, "w") as target,
    ):
        for part in source.namelist():
            xml = source.read(part)
            for formula, cell in ((b"86400", "D5"), (b"1.15", "B4")):
                xml = xml.replace(formula + b"</f><v />", formula + b"</f><v>%r</v>" % values[cell])
            target.writestr(part, xml)
    feed = read(content.getvalue())
    assert any(
        "cell D5: this is the first of 1 time given by a formula" in str(each)
        for each in feed.findings
    )
    written = write_shifted(feed, 5)
    assert load_workbook(io.BytesIO(written))["UP"]["B4"].value == "=B2+1.15"
    assert calls_of(read(written))["101"][1] == ("Market", 21_712, 21_737)


def test_a_csv_grid_keeps_all_but_its_times():
    grid = '"Line 1, weekdays"\r\n\r\nStation;km;101;103\r\n'
    grid += 'Harbour ;0,0;"11:59P";6:05\r\nHill;1,25;12:01A;|\r\nEnd;2,5;12:03A;6:09\r\n'
    new = (
        grid.replace("11:59P", "24:00:10")
        .replace("12:01A", "12:02:10A")
        .replace("12:03A", "12:04:10A")
    )
    feed = read(grid.encode("utf-16"))
    assert write_shifted(feed, 70) == new.replace("6:05", "6:06:10").replace(
        "6:09", "6:10:10"
    ).encode("utf-16")
    assert set(feed.trips["service_id"]) == {"weekday"}


def test_a_column_for_arrivals_and_one_for_departures():
    grid = b"Station,km,101,,103,\n,,arr,dep,arr,dep\n"
    grid += b"A1,0,,6:00,,6:10\nHill,1,6:02,6:03,6:12,6:13\nEnd,2,6:05,,6:15,\n"
    assert calls_of(read(grid))["103"] == [
        ("A1", 22_200, 22_200),
        ("Hill", 22_320, 22_380),
        ("End", 22_500, 22_500),
    ]


def test_a_sheet_for_each_day_type():
    rows = sheets_in("sheets", TRAINS, KM, clock)["UP"]
    assert set(read(workbook({"Mon-Fri": rows, "Sat & Sun": rows})).trips["service_id"]) == {
        "weekday",
        "weekend",
    }
    with pytest.raises(InputError, match=r"sheet B, cell D1: .* input\.day_types"):
        read(workbook({"A": rows, "B": rows}))
    feed = read(workbook({"A": rows, "B": rows}), day_types={"A": "mon-sat", "B": "sunday"})
    assert feed.service_dates.filter(service_id="sun")["date"].dt.weekday().unique().to_list() == [
        7
    ]


GRID = "Station,km,101,103\nHarbour,0,6:00,6:05\nMarket,1.2,6:02,6:07\nHill,2.5,6:04,6:09\n"


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (GRID.replace("6:07", "6.07"), r"cell D3: '6\.07' is not a time.*input\.marks"),
        (GRID.replace("6:07", "607"), r"cell D3: '607' is not a time"),
        (GRID.replace("km", "code"), r"cell C1: the grid gives no distances.*input\.stations"),
        (",Red,Blue\nNorth,6:00,6:05\nSouth,6:02,6:07\n", r"cell B2: .*input\.layout"),
        (GRID.replace("\nHarbour", "\nDay,,X,Y\nHarbour"), r"cell C1: .*'X'.*input\.day_types"),
        (GRID.replace("1.2", "far"), r"cell C3: .*'far'"),
    ],
)
def test_what_is_in_doubt_names_its_cell_and_the_setting(grid, cause):
    with pytest.raises(InputError, match=cause):
        read(grid.encode())


def labelled_grid(rng):
    """A small grid either way round, with labels that may look like stations, and its calls."""
    stations = rng.choice([list(KM), ["A", "B", "C"], ["S1", "S2"], ["14 St", "23 St", "Park"]])
    count, number = rng.randint(2, 5), rng.choice(["{}", "10{}", "T{}", "1A0{}", "Run {}"])
    labels = {"Train": [number.format(n + 1) for n in range(count)]}
    for label, values in (
        ("Route", ["Red", "RED", "Blue", "Airport"]),
        ("Block", ["Alpha", "Beta", "7"]),
        ("Destination", stations),
    ):
        if rng.random() < 0.5:
            labels[label] = rng.choices(values, k=count)
    calls = {
        train: [(name, *[21_600 + 300 * n + 120 * k] * 2) for k, name in enumerate(stations)]
        for n, train in enumerate(labels["Train"])
    }
    km, in_grid = [f"{1.2 * k:g}" for k in range(len(stations))], rng.random() < 0.7
    rows = [
        [label, "", *values] if in_grid else [label, *values] for label, values in labels.items()
    ]
    if in_grid:
        rows[rng.choice([0, -1])][1] = "km"
    for k, name in enumerate(stations):
        labels_of_row = [name, km[k]] if in_grid else [name]
        rows.append([*labels_of_row, *(clock(c[k][1]) for c in calls.values())])
    rows = list(zip(*rows, strict=True)) if rng.random() < 0.5 else rows
    listed = [
        {"station": name, "km": at} for name, at in zip(stations, map(float, km), strict=True)
    ]
    return "\n".join(map(",".join, rows)).encode(), () if in_grid else listed, calls


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_labels_that_look_like_stations_never_turn_a_grid(seed):
    rng = random.Random(seed)
    for _ in range(8):
        grid, stations, calls = labelled_grid(rng)
        assert calls_of(read(grid, stations=stations)) == calls, grid.decode()


def test_a_mistyped_time_holds_its_train_and_names_its_cell():
    findings = read(
        GRID.replace("6:09", "6:06").replace("Hill", "Hill,2,6:03,6:08\nEnd").encode()
    ).findings
    assert any("cell D5: trip '103' is held fixed" in str(each) for each in findings)


def test_a_workbook_is_held_to_the_limits(monkeypatch):
    monkeypatch.setattr(size_limits, "CELLS", 50)
    with pytest.raises(InputError, match="more than the limit of 50 cells"):
        read(workbook(sheets_in("sheets", TRAINS, KM, clock)))


def test_a_table_with_one_time_and_a_row_of_units():
    table = b"train,station,time,distance\n,,hh:mm,km\n1,A,06:00,0\n1,B,06:02,1.15\n"
    feed = read(table)
    assert feed.stop_times["distance"].to_list() == [0, 1150]
    assert write_shifted(feed, 5) == table.replace(b"06:00", b"06:00:05").replace(
        b"06:02", b"06:02:05"
    )


def test_a_train_that_passes_a_station_has_no_call_there():
    calls = calls_of(read(GRID.replace("6:07", "|").encode()))
    assert (len(calls), calls["103"]) == (
        2,
        [("Harbour", 21_900, 21_900), ("Hill", 22_140, 22_140)],
    )


def test_one_time_stands_for_the_arrival_and_the_departure():
    table = (
        b"train,station,time,km\n101,Harbour,06:00,0\n101,Market,06:02,1.2\n101,Hill,06:04,2.5\n"
    )
    assert calls_of(read(table))["101"][1] == ("Market", 21_720, 21_720)


def test_the_shared_samples(tmp_path):
    grids = shared("cases", "grids")
    down = calls_of(read(grids / "stations-down.csv"))
    assert (len(down), down["105"]) == (3, [("Harbour", 22_200, 22_200), ("Hill", 22_370, 22_370)])
    assert calls_of(read(grids / "one-time-column.csv"))["101"][1] == ("Market", 21_720, 21_720)
    (tmp_path / "regen.toml").write_text(
        f"[input]\nstations = '{grids / 'wkd-stations.csv'}'\nbus_routes = ['ZA*']"
    )
    wkd = read_feed(grids / "wkd.csv", load_settings(tmp_path / "regen.toml").input)
    calls = {stop: (clock(a)[:5], clock(d)[:5]) for stop, a, d in calls_of(wkd)["103"]}
    assert (calls["wsrod"][1], calls["komor"], calls["gmrad"][0]) == (
        "04:50",
        ("05:19", "05:20"),
        "05:53",
    )
    assert dict(wkd.trips["rail"].value_counts().rows()) == {True: 85, False: 26}
    assert wkd.stop_times["departure_s"].min() > 4 * 3600


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS[:-1])
def test_kochi_as_a_workbook_draws_what_it_does_as_a_table(tmp_path, layout, kochi):
    trains, km, table_kwh = kochi
    (tmp_path / "kochi.xlsx").write_bytes(workbook(sheets_in(layout, trains, km, FORMS["time"])))
    assert drawn_kwh(tmp_path / "kochi.xlsx") == pytest.approx(table_kwh, rel=1e-3)


def drawn_kwh(path):
    return evaluate(path, Settings.model_validate({"run": {"delay_samples": 1}}))["total"][
        "published_kwh"
    ]


@pytest.fixture(scope="module")
def kochi(tmp_path_factory):
    case = real_case("kochi")
    calls = case.day.calls.with_columns(
        name=case.network.stations["name"].gather(case.day.calls["station"])
    )
    trips = (
        calls.group_by("trip")
        .agg("name", "arrival_s", "departure_s", "length_m")
        .sort(pl.col("departure_s").list.first())
    )
    trains = [
        Train(str(100 + n), dict(zip(names, zip(a, d, strict=True), strict=True)))
        for n, (_, names, a, d, _) in enumerate(trips.rows())
    ]
    longest = trips.sort(pl.col("name").list.len()).row(-1, named=True)
    km = {
        name: round(sum(longest["length_m"][:n]) / 1000, 3)
        for n, name in enumerate(longest["name"])
    }
    path = tmp_path_factory.mktemp("kochi") / "table.csv"
    path.write_bytes(as_csv(sheets_in("table", trains, km, clock)))
    return trains, km, drawn_kwh(path)
