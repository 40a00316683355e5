"""An ordinary flaw in a feed is named, and changes no figure."""

import pytest

import regen_model as regen
from regen_model.errors import InputError
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files, with_column, write_zip
from tests.shared import shared
from tests.slow import slow_after

TRAINS = [Trip("up", "ABCDE"), Trip("down", "EDCBA", EIGHT_AM_S + 45)]
BUS = Trip("coach", "ACE", EIGHT_AM_S + 20, 300)


def evaluate_published(tmp_path, files, **settings):
    feed = files if not isinstance(files, dict) else write_zip(tmp_path / "feed.zip", files)
    settings = regen.Settings.model_validate({"run": {"delay_samples": 1}} | settings)
    summary = regen.evaluate(feed, settings)
    return summary | summary["candidates"]["published"]


def warnings(summary):
    return {
        f["code"]: (f["file"], f["line"]) for f in summary["findings"] if f["level"] == "warning"
    }


def with_distances(up_m):
    down_m = [0, 1000, 2000, 3000, 4000]
    return with_column(feed_files(TRAINS), "stop_times.txt", "shape_dist_traveled", up_m + down_m)


def copy_trips(trips, **changes):
    return [Trip(**vars(trip) | {"id": f"{trip.id} again"} | changes) for trip in trips]


FLAWS = {
    "a bus under the rail route": (
        with_column(feed_files([*TRAINS, BUS]), "trips.txt", "trip_route_type", ["", "1", "3.0"]),
        {"trip_route_type": ("trips.txt", 4)},
    ),
    "every trip twice": (
        feed_files(TRAINS + copy_trips(TRAINS, route="alias")),
        {"duplicate_trips": (None, None)},
    ),
    "a distance reset": (
        with_distances([0, 1000, 0, 3000, 4000]),
        {"distance_falls": ("stop_times.txt", 4)},
    ),
    "a distance that leaps and falls back": (
        with_distances([0, 1000, 3400, 3000, 4000]),
        {"distance_falls": ("stop_times.txt", 5)},
    ),
    "a first distance of zero": (
        with_distances([0, 1800, 2800, 3800, 4800]),
        {"distance_unlikely": ("stop_times.txt", 3)},
    ),
    "a distance far too short": (
        with_distances([0, 1000, 1100, 2100, 3100]),
        {"distance_unlikely": ("stop_times.txt", 4)},
    ),
    "approximate times": (
        with_column(feed_files(TRAINS), "stop_times.txt", "timepoint", [1, 1, 0] + [""] * 7),
        {"approximate_times": ("stop_times.txt", 4)},
    ),
}


@pytest.mark.parametrize("flaw", slow_after(2, FLAWS))
def test_a_flaw_is_named_and_changes_no_figure(tmp_path, flaw):
    files, expected = FLAWS[flaw]
    plain, flawed = (
        evaluate_published(tmp_path, feed_files(TRAINS)),
        evaluate_published(tmp_path, files),
    )
    assert flawed["substation_kwh"] == pytest.approx(plain["substation_kwh"], rel=1e-4)
    assert flawed["trips"] == 2
    assert warnings(flawed) == warnings(plain) | expected


@pytest.mark.parametrize(
    "name", ["replacement_buses", "duplicate_trips", "distance_reset", "first_distance_zero"]
)
@pytest.mark.slow
def test_the_misread_cases_give_the_plain_figure(tmp_path, name):
    summary = evaluate_published(tmp_path, shared("cases", "misread", name))
    assert summary["substation_kwh"] == pytest.approx(1312, rel=0.001)
    assert len(warnings(summary)) == 1


def test_a_trips_own_type_that_cannot_be_read_is_refused():
    files = with_column(feed_files([*TRAINS, BUS]), "trips.txt", "trip_route_type", ["", "", "bus"])
    with pytest.raises(InputError, match=r"trips\.txt, line 4: trip_route_type"):
        _ = Case(files).feed


def test_a_long_way_round_is_believed_where_the_run_takes_that_long():
    files = feed_files([Trip("t", "ABCDE", run_s=[100, 280, 100, 100])])
    distances = [0, 1000, 4000, 5000, 6000]
    network = Case(with_column(files, "stop_times.txt", "shape_dist_traveled", distances)).network
    assert network.calls["length_m"].to_list() == [1000, 3000, 1000, 1000, None]


def test_a_misplaced_stop_does_not_outrank_a_distance_that_fits_the_time():
    files = with_distances([0, 1000, 2000, 3000, 4000])
    files["stops.txt"] = files["stops.txt"].replace(b"C,Stop C,0.0", b"C,Stop C,0.3")
    network = Case(files).network
    assert set(network.calls["length_m"].drop_nulls()) == {1000}
    assert "coordinates_unlikely" in [finding.code for finding in network.findings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second", "setting", "runs"),
    [("ABCDE", "infer", 4), ("ABCDE", "coupled", 8), ("ABCDR", "infer", 8),
     ("ABCDR", "duplicates", 5)],
)  # fmt: skip
def test_trips_that_part_are_coupled_and_the_operator_can_say_otherwise(
    tmp_path, second, setting, runs
):
    one_run_kwh = evaluate_published(tmp_path, feed_files([Trip("a", "AB")]))["traction_kwh"]
    files = feed_files([Trip("a", "ABCDE"), Trip("b", second)])
    summary = evaluate_published(tmp_path, files, network={"same_second_trips": setting})
    assert summary["traction_kwh"] == pytest.approx(runs * one_run_kwh, rel=0.001)


def test_a_trip_whose_double_runs_on_other_days_still_draws_power(tmp_path):
    trips = [Trip("a", "ABC", service="sunday"), Trip("b", "ABC", service="monday")]
    both = evaluate_published(tmp_path, feed_files(trips), run={"date": "2026-01-05"})
    assert (
        both["traction_kwh"]
        == evaluate_published(tmp_path, feed_files(trips[1:]))["traction_kwh"]
        > 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("places_m", [(0, 900, 2000, 3400), (0, 1000, 2000, 3000)])
def test_no_name_or_order_of_rows_moves_a_substation(tmp_path, places_m):
    def day_kwh(names, order):
        rows = [
            f"{train},{names[at]},06:{minute:02}:00,06:{minute:02}:20,{places_m[at]}"
            for train, late, way in [(1, 0, (0, 1, 2, 3)), (2, 3, (3, 2, 1, 0))][::order]
            for minute, at in zip(range(late, late + 8, 2), way, strict=True)
        ]
        table = tmp_path / "table.csv"
        table.write_text("\n".join(["train,station,arrival,departure,distance_m", *rows]))
        return evaluate_published(tmp_path, table)["substation_kwh"]

    figures = [day_kwh(names, order) for names in ("ABCD", "ZBCD", "MZAB") for order in (1, -1)]
    assert figures == pytest.approx([figures[0]] * 6, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("inside_s", "step_s"), [(EIGHT_AM_S, -1), (EIGHT_AM_S + 3599, 1)])
def test_crossing_the_edge_of_a_load_row_saves_nothing(tmp_path, inside_s, step_s):
    loads = [{"from_time": "08:00", "to_time": "09:00", "load_t": 60}]

    def traction_kwh(leaves_s, **physics):
        files = feed_files([Trip("t", "ABC", leaves_s)])
        return evaluate_published(tmp_path, files, physics=physics)["traction_kwh"]

    full, empty = traction_kwh(EIGHT_AM_S + 1800, loads=loads), traction_kwh(EIGHT_AM_S)
    at = {s: traction_kwh(inside_s + step_s * s, loads=loads) for s in (0, 1, 30, 90, 91, 151)}
    assert at[0] == at[1] == at[30] == full > empty == at[151]
    assert 0 <= at[90] - at[91] < (full - empty) / 50
