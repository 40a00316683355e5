"""Each kind of the operator's data, typed into the files of `regen init`, changes the result."""

import json
import re
from itertools import pairwise

import pytest

from regen_model import optimise
from regen_model.formats.read import read_feed
from regen_model.pipeline import order
from regen_model.pipeline.day_results import load_day_result
from regen_model.pipeline.example import example_files
from regen_model.pipeline.init import SETTINGS_FILE, starter_files
from regen_model.pipeline.scheduler import local_scheduler
from regen_model.results.summary.build import summarise
from regen_model.settings.input import InputSettings
from regen_model.settings.load import load_settings
from regen_model.text.clock import format_clock, parse_clock
from tests.formats.gtfs.clean_feed import csv_rows, csv_text, unzipped, zipped
from tests.pipeline.in_process import in_process
from tests.shared import shared

QUICK = {"method": "energy", "delay_sd_s": 0, "delay_samples": 1}
FEED = example_files(trains=24, crossing=True)
ARRIVAL, DEPARTURE = 0, 1

pytestmark = pytest.mark.slow


class Operator:
    """Stands in for a user who edits the files of `regen init`, and then runs regen on a feed."""

    def __init__(self, folder, name, feed):
        self.folder, self.feed = folder, folder / name
        self.feed.write_bytes(feed)
        self.starter = starter_files(read_feed(feed, InputSettings()), InputSettings())
        self.store = folder / "store"

    def settings(self, toml="", **tables):
        """Return the starter settings with `toml` appended, and these CSV tables replaced."""
        for name, content in self.starter.items():
            (self.folder / name).write_bytes(content)
        with (self.folder / SETTINGS_FILE).open("a") as stream:
            stream.write(toml)
        for name, text in tables.items():
            (self.folder / f"{name}.csv").write_text(text)
        return load_settings(self.folder / SETTINGS_FILE, **QUICK)

    def energy(self, toml="", **tables):
        """Return the summary's figures for the published timetable."""
        with local_scheduler(self.store) as tasks:
            day = order.evaluate(tasks, self.feed, self.settings(toml, **tables))
        summary = summarise("", [], [load_day_result(day)], day.day.railway.settings)
        return summary.as_json()["candidates"]["published"]

    def retime(self, toml="", **tables):
        with in_process():
            return optimise(self.feed, self.settings(toml, **tables), store=self.store)

    def times(self, **tables):
        return times_of(unzipped(self.retime(**tables).files["gtfs.zip"]))


def times_of(files):
    """Return arrival and departure by trip and station, in the order of the calls."""
    return {
        (trip, stop[:3]): (parse_clock(arrival), parse_clock(departure))
        for trip, arrival, departure, stop, *_ in csv_rows(files["stop_times.txt"])[1:]
    }


PUBLISHED = times_of(FEED)


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    return Operator(tmp_path_factory.mktemp("operator"), "feed.zip", zipped(FEED))


@pytest.fixture(scope="module")
def default_times(operator):
    return operator.times()


@pytest.fixture(scope="module")
def default_energy(operator):
    return operator.energy()


def moved_calls(times, calls):
    return [call for call in calls if times[call] != PUBLISHED[call]]


def gap_s(times, arriving, leaving):
    return times[leaving][DEPARTURE] - times[arriving][ARRIVAL]


def test_frozen_trips_and_stops(operator, default_times):
    trip = [call for call in PUBLISHED if call[0] == "L8-0005"]
    station = [call for call in PUBLISHED if call[1] == "JYR"]
    times = operator.times(frozen="trip,station\nL8-0005,\n,JYR\n")
    assert moved_calls(default_times, trip)
    assert moved_calls(default_times, station)
    assert moved_calls(times, trip + station) == []
    assert moved_calls(times, PUBLISHED)


def test_bounds_by_station_track_and_time_of_day(operator, default_times):
    times = operator.times(
        bounds="station,to_station,from_time,to_time,max_shift_s\nYSS,JYR,07:00,09:00,1\n"
    )
    ways = [(call, onward[1]) for call, onward in pairwise(PUBLISHED) if call[1] == "YSS"]
    bound = [c for c, to in ways if to == "JYR" and 7 * 3600 <= PUBLISHED[c][1] < 9 * 3600]
    others = [call for call, _ in ways if call not in bound]

    def largest_shift_s(times, calls):
        return max(abs(times[call][DEPARTURE] - PUBLISHED[call][DEPARTURE]) for call in calls)

    assert largest_shift_s(times, bound) <= 1 < largest_shift_s(default_times, bound)
    assert largest_shift_s(times, others) > 1


def test_a_connection_keeps_its_window(operator, default_times):
    calls = [call for call in PUBLISHED if call[1] == "CSR"]
    arriving, leaving = next(
        (a, b)
        for a in calls
        for b in calls
        if (a[0][0], b[0][0]) == ("L", "X")
        and 200 < gap_s(PUBLISHED, a, b) < 900
        and gap_s(default_times, a, b) != gap_s(PUBLISHED, a, b)
    )
    wait_s = gap_s(PUBLISHED, arriving, leaving)
    row = f"CSR,{arriving[0]},{leaving[0]},{wait_s},{wait_s}"
    times = operator.times(connections=f"from_station,from_trip,to_trip,min_s,max_s\n{row}\n")
    assert gap_s(times, arriving, leaving) == wait_s


def test_a_turnaround_keeps_its_window(operator, default_times):
    ends = {call[0]: call for call in PUBLISHED}
    starts = {call[0]: call for call in reversed(PUBLISHED)}
    trips = sorted((block, trip) for _, _, trip, _, block in csv_rows(FEED["trips.txt"])[1:])
    arriving, leaving = next(
        pair
        for (block, first), (same, second) in pairwise(trips)
        if block == same
        and gap_s(default_times, *(pair := (ends[first], starts[second])))
        != gap_s(PUBLISHED, *pair)
    )
    turn_s = gap_s(PUBLISHED, arriving, leaving)
    row = f"{arriving[0]},{leaving[0]},{turn_s},{turn_s}"
    times = operator.times(turnarounds=f"from_trip,to_trip,min_s,max_s\n{row}\n")
    assert gap_s(times, arriving, leaving) == turn_s


def test_opposing_trains_keep_their_margin_on_a_single_track(operator, default_times):
    runs = [(a, b) for a, b in pairwise(PUBLISHED) if {a[1], b[1]} == {"YSS", "JYR"}]
    meetings = [
        (off, onto)
        for _, off in runs
        for onto, _ in runs
        if off[1] == onto[1] and 0 <= gap_s(PUBLISHED, off, onto) <= 1800
    ]

    def closer(times):
        return [pair for pair in meetings if gap_s(times, *pair) < gap_s(PUBLISHED, *pair)]

    assert closer(default_times)
    table = "from_station,to_station,margin_s\nYSS,JYR,1800\n"
    assert closer(operator.times(single_track=table)) == []


def stock_toml(route, setting):
    return f'[[physics.stock]]\nroutes = ["{route}"]\n{setting}\n'


def test_stock_changes_only_its_own_route(operator, default_energy):
    half = "traction_efficiency = 0.425"
    one, other = (operator.energy(stock_toml(route, half))["traction_kwh"] for route in ("L8", "X"))
    assert one > other > default_energy["traction_kwh"]
    assert one + other == pytest.approx(3 * default_energy["traction_kwh"], rel=1e-4)


def test_a_load_weighs_as_mass_does_in_its_hours(operator, default_energy):
    heavy = operator.energy(stock_toml("L8", "mass_t = 290"))["traction_kwh"]
    all_day, early, outside = (
        operator.energy(loads=f"route,load_t,from_time,to_time\nL8,40,{hours}\n")["traction_kwh"]
        for hours in (",", "06:00,09:00", "20:00,22:00")
    )
    assert outside == default_energy["traction_kwh"] < early < all_day
    assert all_day == pytest.approx(heavy, rel=0.02)


@pytest.mark.parametrize(
    ("toml", "tables"),
    [
        (stock_toml("L8", "resistance_n = [7000, 100, 14]"), {}),
        (
            stock_toml("L8", 'effort_kn = "effort.csv"'),
            {"effort": "speed_kmh,effort_kn\n0,200\n80,110"},
        ),
        ("", {"speed_limits": "from_station,to_station,end_m,limit_kmh\nLZV,LHR,200,45\n"}),
        ("", {"track_lengths": "from_station,to_station,length_m\nLZV,LHR,2750\n"}),
    ],
    ids=["resistance", "effort curve", "speed limit", "track length"],
)
def test_a_harder_run_takes_more_traction(operator, default_energy, toml, tables):
    assert operator.energy(toml, **tables)["traction_kwh"] > default_energy["traction_kwh"] + 1


def test_a_gradient_costs_uphill_and_saves_downhill(operator, default_energy):
    header = "from_station,to_station,gradient_permille\nLHR,LZV,0\n"
    down, up = (operator.energy(gradients=f"{header}LZV,LHR,{slope}\n") for slope in (-5, 5))
    assert down["traction_kwh"] < default_energy["traction_kwh"] < up["traction_kwh"]


def test_fewer_substations_let_the_voltage_sag(operator, default_energy):
    rows = [f"{station},L8" for station in ("GRW", "SXZ", "YSS", "LZV", "PJT", "LHS")]
    fewer = operator.energy(substations="\n".join(["station,route", *rows]))
    assert fewer["lowest_v"] < default_energy["lowest_v"]
    assert fewer["traction_kwh"] == default_energy["traction_kwh"]


def test_section_gaps_keep_regeneration_from_other_trains(operator, default_energy):
    gaps = operator.energy(section_gaps="from_station,to_station\nYSS,JYR\nLZV,LHR\nLJB,SXZ\n")
    reused = [figures["balance"]["regeneration_reused_kwh"] for figures in (gaps, default_energy)]
    assert reused[0] < reused[1]


def test_one_line_may_have_another_voltage(operator, default_energy):
    mixed = operator.energy('[[supply.lines]]\nroutes = ["X"]\npreset = "1500V"\n')
    assert default_energy["highest_v"] <= 900 < 1620 <= mixed["highest_v"]
    assert mixed["lowest_v"] < 790


def invented_line_and_train():
    """Return a climbing line of 14 stations and its train, in the form of TTOBench's files."""
    line = {
        "stops": [1500 * number for number in range(14)],
        "speed limits": [[0, 80], [4200, 60], [4800, 80], [12_100, 65], [13_000, 80]],
        "gradients": [[0, 2], [2000, 9], [5200, -6], [8000, 0], [11_300, 5], [17_000, -3]],
    }
    train = {
        "mass": 240_000,
        "max traction power": 3200,
        "max traction force": 300,
        "max reg braking power": 4000,
        "max reg braking force": 250,
        "rolling resistance r0": 3.5,
        "rolling resistance r2": 0.0006,
        "efficiency traction": 70,
        "efficiency reg brake": 80,
    }
    return (
        {key: {"values": values} for key, values in line.items()},
        {key: {"value": value} for key, value in train.items()},
    )


def yizhuang_line_and_train():
    folder = shared("reference", "ttobench")
    return (
        json.loads((folder / "CN_Songjiazhuang_Yizhuang.json").read_text()),
        json.loads((folder / "CN_Beijing_Subway.json").read_text()),
    )


@pytest.mark.parametrize("line_and_train", [invented_line_and_train, yizhuang_line_and_train])
def test_a_line_from_a_plain_table_with_its_gradients_limits_and_train(tmp_path, line_and_train):
    line, train = line_and_train()
    stops_m = line["stops"]["values"]
    rows, now_s = [["train", "station", "arrival", "departure", "distance_m"]], 6 * 3600
    for number, (here_m, next_m) in enumerate(pairwise([*stops_m, 0])):
        rows.append(["1", f"S{number}", format_clock(now_s), format_clock(now_s + 30), here_m])
        now_s += 30 + round((next_m - here_m) / 18 + 45)
    operator = Operator(tmp_path, "line.csv", csv_text(rows).encode())

    def spans(key):
        points = [*line[key]["values"], [stops_m[-1], None]]
        return [
            [f"S{n}", f"S{n + 1}", max(low, start) - start, min(high, end) - start, value]
            for n, (start, end) in enumerate(pairwise(stops_m))
            for (low, value), (high, _) in pairwise(points)
            if low < end and high > start
        ]

    figure = {key: entry.get("value") for key, entry in train.items()}
    r0_n, r2_n = figure["rolling resistance r0"] * 1000, figure["rolling resistance r2"] * 1000
    toml = stock_toml(
        "S0 - S13",
        f"""mass_t = {figure["mass"] / 1000}
        rotating_factor = 1
        power_kw = {figure["max traction power"]}
        effort_kn = "effort.csv"
        electric_brake_kw = {figure["max reg braking power"]}
        electric_brake_kn = {figure["max reg braking force"]}
        electric_brake_above_kmh = 0
        friction_brake = false
        resistance_n = [{r0_n}, 0, {r2_n * 3.6**2}]
        traction_efficiency = {figure["efficiency traction"] / 100}
        regeneration_efficiency = {figure["efficiency reg brake"] / 100}""",
    )
    header = ["from_station", "to_station", "start_m", "end_m"]
    tables = {
        "effort": f"speed_kmh,effort_kn\n0,{figure['max traction force']}\n",
        "speed_limits": csv_text([[*header, "limit_kmh"], *spans("speed limits")]),
        "gradients": csv_text([[*header, "gradient_permille"], *spans("gradients")]),
    }

    # With no friction brake and no resistance, all that the wheels keep is the height gained.
    ideal = re.sub("resistance_n = .*", "resistance_n = [0, 0, 0]", toml)
    balance = operator.energy(ideal, **tables)["balance"]
    kept_kwh = balance["traction_kwh"] * 0.7 - balance["regeneration_offered_kwh"] / 0.8
    climb_m = sum((end - start) * slope / 1000 for _, _, start, end, slope in spans("gradients"))
    lift_kwh = figure["mass"] * 9.81 * climb_m / 3.6e6
    assert kept_kwh == pytest.approx(lift_kwh, rel=0.02)

    result = operator.retime(toml, **tables)
    assumed = {finding["code"] for finding in result.summary["findings"]}
    assert not assumed & {"generic_train", "no_gradients", "no_speed_limits", "runs_too_fast"}
    assert result.summary["candidates"]["energy"]["saving_pct"] > 0
    assert [row[:2] for row in csv_rows(result.files["timetable.csv"])] == [r[:2] for r in rows]
