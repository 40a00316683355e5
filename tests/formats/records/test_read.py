import json

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

from regen_model import InputError, Settings, optimise
from regen_model.delays.recorded.punctuality import measure_punctuality
from regen_model.formats.records import source
from regen_model.formats.records.read import read_records
from regen_model.settings.input import InputSettings
from tests.delays.lines import busy_line
from tests.delays.recorded.generated import stop_visits, write_and_read_records
from tests.feeds import write_zip
from tests.flows.command import regen
from tests.pipeline.in_process import in_process
from tests.shared import shared

CASE = busy_line()
TIMES = cs.ends_with("_time")


@pytest.fixture(scope="module")
def visits():
    return stop_visits(CASE, 20)


def as_serial_numbers(table):
    return table.with_columns(
        (TIMES.dt.epoch("s") / 86_400 + 25_569).round(8),
        pl.col("service_date").cast(pl.Int64) + 25_569,
    )


FORMS = {
    "old names": lambda t: t.rename({"trip_stop_sequence": "stop_sequence"}).write_csv().encode(),
    "shuffled": lambda t: t.sample(fraction=1, shuffle=True, seed=1).write_csv().encode(),
    "offsets": lambda t: t.write_csv(datetime_format="%Y-%m-%d %H:%M:%S+05:30").encode(),
    "utc": lambda t: (
        t.with_columns(TIMES.dt.offset_by("-330m")).write_csv(datetime_format="%FT%TZ").encode()
    ),
    "german": lambda t: t.write_csv(
        separator=";", datetime_format="%d.%m.%Y %T", date_format="%d.%m.%Y", line_terminator="\r\n"
    ).encode("utf-8-sig"),
    "american": lambda t: t.write_csv(
        datetime_format="%-m/%-d/%Y %-I:%M:%S %p", date_format="%-m/%-d/%Y"
    ).encode(),
    "clock times": lambda t: t.write_csv(datetime_format="%T").encode(),
    "as_serial_numbers": lambda t: as_serial_numbers(t).write_csv().encode(),
    "unicode text": lambda t: t.write_csv(separator="\t").encode("utf-16"),
    "titled": lambda t: b"Movements\n\n" + t.write_csv(quote_style="always").encode(),
}


@pytest.mark.parametrize("form", [*FORMS, "parquet"])
def test_every_saved_form_reads_as_the_clean_one(tmp_path, visits, form, monkeypatch):
    clean = write_and_read_records(tmp_path, visits)
    monkeypatch.setattr(source, "_PART_BYTES", 100_000)
    if form == "parquet":
        visits.write_parquet(tmp_path / "r.parquet")
        saved = read_records(tmp_path / "r.parquet", "UTC", InputSettings())
    else:
        saved = write_and_read_records(tmp_path, FORMS[form](visits))
    assert saved.visits.equals(clean.visits)
    assert saved.findings == ()


def test_a_plain_table_of_departures(tmp_path):
    table = b"Train,Station,Scheduled,Actual\n1,A,23:59:50,00:00:07\n1,B,24:02:00,00:01:58\n"
    assert write_and_read_records(tmp_path, table).visits["departure_late_s"].to_list() == [17, -2]


def test_bad_rows_are_counted_and_named(tmp_path, visits, monkeypatch):
    monkeypatch.setattr(source, "_PART_BYTES", 100_000)
    lines = visits.write_csv().splitlines()
    lines[4999] = lines[4999][:-5] + "soon"
    lines[5999:5999] = [lines[10]] * 2
    records = write_and_read_records(tmp_path, "\n".join(lines).encode())
    assert [(each.line, each.message[:30]) for each in records.findings] == [
        (5000, "left out 1 row with a date or "),
        (6000, "left out 2 rows with the same "),
    ]
    assert len(records.visits) == len(visits) - 1


UNUSABLE_FILES = {
    "drops the seconds": lambda t: t.write_csv(datetime_format="%F %H:%M"),
    "no column gives the stop": lambda t: t.drop("stop_id").write_csv(),
    "is empty": lambda _: "",
    "has no departure": lambda t: t.clear().write_csv(),
    "not sound Parquet": lambda _: "PAR1 and no more",
}


@pytest.mark.parametrize("cause", UNUSABLE_FILES)
def test_a_file_that_cannot_serve_is_refused_with_its_cause(tmp_path, visits, cause):
    with pytest.raises(InputError, match=cause):
        write_and_read_records(tmp_path, UNUSABLE_FILES[cause](visits).encode())


@pytest.mark.slow
def test_bostons_punctuality_against_its_published_figures(tmp_path):
    path = shared("records", "boston-blue-stop_visits.csv")
    found = measure_punctuality(read_records(path, "America/New_York", InputSettings()))
    assert np.array([found.mean_late_s, found.sd_s]) == pytest.approx([35, 120], abs=4)
    assert found.within_5_10_30_s_pct == pytest.approx((5, 11, 37), abs=1.5)

    settings = Settings.model_validate({"run": {"method": "energy", "records": str(path)}})
    with in_process():
        result = optimise(write_zip(tmp_path / "feed.zip", CASE.files), settings)
    assert result.summary["delay_sd_s"] > 60
    assert result.summary["candidates"]["energy"]["changes"]["dwell_removed_s"] == 0
    assert b"too irregular for synchronising" in result.files["report.html"]


def test_check_says_how_punctual_the_trains_were_and_what_matched(tmp_path, visits):
    visits.write_csv(tmp_path / "visits.csv")
    write_zip(tmp_path / "feed.zip", CASE.files)
    said = regen("check", "feed.zip", "--records", "visits.csv", cwd=tmp_path).stdout
    assert "match 64 of the day's 64 trips" in " ".join(said.split())
    alone = json.loads(regen("check", "--records", "visits.csv", "--json", cwd=tmp_path).stdout)
    assert alone["punctuality"]["departures"] == len(visits)
