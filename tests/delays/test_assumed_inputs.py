"""An input counts as assumed, and so is varied, for as long as it has its default value."""

import pytest

from regen_model.delays.variations import list_variations
from regen_model.pipeline.init import starter_files, write_starter
from regen_model.results.report.inputs import assumed_inputs
from regen_model.settings.load import load_settings
from regen_model.supply.layout import build_supply
from tests.feeds import EIGHT_AM_S, Case, Trip, feed_files

# Two lines that only cross. Their stations are 1 km apart.
FILES = feed_files([Trip("a", "ABCDE"), Trip("b", "PcQ", EIGHT_AM_S + 600, route="cross")])
OLD_GUESSES = [{"station": station, "route": "red"} for station in "ACE"]
GAP = {"section_gaps": [{"from_station": "C", "to_station": "D"}]}


def variations_of(name, **config):
    case = Case(FILES, config)
    found = list_variations(case.settings, case.supply, case.delays)
    return {each.case: each for each in found if each.input == name}


def substation_sites(case):
    """Return the stations of the red line that have a substation."""
    line = case.network.routes.filter(route_id="red")["line"].item()
    stations = case.supply.substations.filter(line=line)["station"]
    return "".join(case.network.stations["station_id"].gather(stations))


def assumptions(config):
    """Return the findings, the assumed lines, and the train and supply under each variation."""
    case, varied = Case(FILES, config), []
    for each in list_variations(case.settings, case.supply, case.delays):
        physics = each.physics or case.settings.physics
        train = (physics.train, *physics.stock)[-1].model_dump(exclude={"routes"})
        supply = build_supply(case.network, each.supply or case.settings.supply)
        varied.append((each.case, train, supply.electrics, supply.substations.rows()))
    return case.runs.findings, case.supply.findings, case.supply.assumed_lines, varied


@pytest.mark.parametrize(
    "config",
    [
        {"physics": {"train": {"mass_t": 250}}},
        {"physics": {"train": {"auxiliary_kw": 100}}},
        {"physics": {"stock": [{"routes": ["red", "cross"], "mass_t": 250}]}},
        {"supply": {"no_load_v": 790}},
        {"supply": {"reversible": False}},
        {"supply": {"lines": [{"routes": ["red"], "substation_spacing_m": 1500}]}},
    ],
    ids=str,
)
@pytest.mark.slow
def test_writing_out_a_default_leaves_it_assumed(config):
    assert assumptions(config) == assumptions({})


@pytest.mark.parametrize(
    ("given", "case", "expected"),
    [
        ({}, "a light, lively train", (180, 2700, 1.2, 1.1)),
        ({"mass_t": 120}, "a lively train", (120, 1800, 1.2, 1.1)),
        ({"power_kw": 1700}, "a heavy, slow train", (160, 1700, 0.9, 0.8)),
        ({"mass_t": 120, "power_kw": 900, "braking_m_s2": 1}, "a slow train", (120, 900, 0.9, 1)),
        ({"effort_kn": [[0, 300]]}, "a light, lively train", (180, 3000, 1.2, 1.1)),
    ],
)
def test_a_train_keeps_what_is_given_and_varies_the_rest_to_suit(given, case, expected):
    physics = variations_of("train", physics={"train": given})[case].physics
    stock = [{"routes": ["red"]} | given]
    of_stock = variations_of("train", physics={"stock": stock}).values()
    names = ("mass_t", "power_kw", "acceleration_m_s2", "braking_m_s2")
    assert [getattr(physics.train, name) for name in names] == pytest.approx(expected)
    assert physics.train.model_dump() in [
        each.physics.stock[0].model_dump(exclude={"routes"}) for each in of_stock
    ]


def test_stock_that_sets_a_default_in_place_of_the_trains_value_keeps_it():
    physics = {"train": {"mass_t": 300}, "stock": [{"routes": ["red"], "mass_t": 250}]}
    varied = variations_of("train", physics=physics).values()
    assert [each.physics.stock[0].mass_t for each in varied] == [250, 250]


def test_a_train_is_listed_as_supplied_only_when_nothing_of_it_is_varied():
    values = {"mass_t": 120, "power_kw": 1500, "acceleration_m_s2": 1.1, "braking_m_s2": 1}
    for train, is_assumed in (({"mass_t": 120}, True), (values | {"auxiliary_kw": 60}, False)):
        case = Case(FILES, {"physics": {"train": train}})
        assert ("train" in assumed_inputs(case.runs.findings)) == is_assumed
        assert (
            any(each.physics for each in list_variations(case.settings, case.supply, case.delays))
            == is_assumed
        )


@pytest.mark.parametrize(
    ("supply", "closer_m"),
    [
        ({"preset": "1500V", "lines": [{"routes": ["red"], "preset": "25kV"}]}, [1800, 12_000]),
        ({"lines": [{"routes": ["red"], "preset": "1500V"}]}, [1500, 1800]),
    ],
    ids=["both known", "one only assumed"],
)
def test_each_known_line_varies_its_own_spacing(supply, closer_m):
    varied = variations_of("substation sites", supply=supply)["closer"].supply
    electrics = build_supply(Case(FILES).network, varied).electrics
    assert sorted(line.substation_spacing_m for line in electrics) == pytest.approx(closer_m)


@pytest.mark.parametrize(
    "supply",
    [{}, {"preset": "750V"}, {"preset": "1500V"}, {"preset": "25kV"}, {"preset": "1500V"} | GAP],
    ids=str,
)
def test_guesses_that_init_once_listed_count_as_no_list(supply):
    _, findings, *rest = assumptions({"supply": supply | {"substations": OLD_GUESSES}})
    _, usual, *expected = assumptions({"supply": supply})
    assert rest == expected
    assert [each.code for each in findings if each not in usual] == ["guessed_substations_listed"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([], "AD"),
        (OLD_GUESSES[1:], "CE"),
        ([{"station": station} for station in "ACE"], "ACE"),
        ([row | {"reversible": False} for row in OLD_GUESSES], "ACE"),
    ],
    ids=["none", "edited", "the same sites without a route", "confirmed"],
)
def test_an_operators_substations_are_used_as_given(rows, expected):
    assert (
        substation_sites(Case(FILES, {"supply": {"preset": "1500V", "substations": rows}}))
        == expected
    )


def test_init_notes_its_guesses_and_lists_none(tmp_path):
    case = Case(FILES)
    write_starter(starter_files(case.feed, case.settings.input), tmp_path)
    assert "one is assumed at Stop E" in (tmp_path / "substations.csv").read_text("utf-8")
    assert load_settings(tmp_path / "regen.toml").supply.substations == ()
