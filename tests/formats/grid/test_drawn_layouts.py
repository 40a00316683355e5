"""No layout is misread: it is read rightly, or refused and then read with `input.blocks`."""

import re

import polars as pl
import pytest

from regen_model.errors import InputError
from regen_model.formats.read import read_feed
from regen_model.settings.input import InputSettings
from tests.formats.grid.drawn_layouts import DAYS, draw
from tests.formats.grid.test_grids import calls_of, write_shifted
from tests.slow import slow_after


def trains_in(feed, *, numbered):
    week = feed.service_dates.group_by("service_id").agg(pl.col("date").head(7).dt.weekday())
    days = {
        service: "".join(str(int(day in own)) for day in range(1, 8))
        for service, own in week.rows()
    }
    calls = calls_of(feed)
    return sorted(
        (calls[trip], trip if numbered else "", days[service])
        for trip, service in feed.trips["trip_id", "service_id"].rows()
    )


def is_read_unaided(seed, *, write_back=False):
    """Assert that a drawing is read rightly, and return whether that needed no `input.blocks`."""
    drawing = draw(seed)
    settings = InputSettings(**drawing.settings)
    try:
        feed = read_feed(drawing.content, settings)
    except InputError as error:
        refusal = str(error)
        assert re.search(r"cell [A-Z]+\d+: .*\[\[input\.blocks]]", refusal, re.DOTALL), seed
        settings = InputSettings(**drawing.settings, blocks=drawing.blocks)
        feed = read_feed(drawing.content, settings)
    numbered = bool(drawing.forms["numbers"])
    expected = sorted((t.calls, t.number, DAYS[t.days]) for t in drawing.trains)
    assert trains_in(feed, numbered=numbered) == expected, (seed, drawing.forms)
    if write_back:
        again = read_feed(write_shifted(feed, 7), settings)
        assert again.stop_times["departure_s"].equals(feed.stop_times["departure_s"] + 7), seed
    return not settings.blocks


@pytest.mark.parametrize("seed", slow_after(10, range(30)))
def test_a_drawn_layout_is_read_rightly_and_takes_new_times(seed):
    is_read_unaided(seed, write_back=True)


@pytest.mark.slow
def test_of_100_drawn_layouts_none_is_misread_and_most_need_no_setting():
    assert sum(map(is_read_unaided, range(100))) >= 90


@pytest.mark.slow
def test_of_2000_drawn_layouts_none_is_misread_and_95_percent_need_no_setting():
    assert sum(map(is_read_unaided, range(2000))) >= 1900
