"""Writing a feed with new times as a GTFS zip."""

import codecs
import io
import zipfile
from dataclasses import replace

import polars as pl

from regen_model.formats.changes import changed_calls
from regen_model.formats.feed import Feed
from regen_model.formats.gtfs.reference import column_names
from regen_model.formats.gtfs.times import to_clock_text
from regen_model.text.csv_table import CsvTable, read_csv_table

TIME_COLUMNS = {"arrival": "arrival_time", "departure": "departure_time"}
# This is about twice as quick as the usual level, 6, and the zip is a little larger.
_COMPRESSION_LEVEL = 3


def write_feed(feed: Feed, new_times: pl.DataFrame) -> bytes:
    """Return the whole feed as a zip, in which only the times that move differ."""
    files: dict[str, bytes] = dict(feed.files.iter_rows())
    changed = changed_calls(feed, new_times)
    if not changed.is_empty():
        files["stop_times.txt"] = set_new_times(
            read_stop_times(files), changed, TIME_COLUMNS
        ).to_csv()
    return zip_files(files)


def zip_files(files: dict[str, bytes]) -> bytes:
    """Return a zip whose bytes depend on nothing but these names and contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            # As an ordinary Unix file, whichever system writes it.
            member.create_system = 3
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, _COMPRESSION_LEVEL)
    return buffer.getvalue()


def read_stop_times(files: dict[str, bytes]) -> CsvTable:
    """Return stop_times.txt as a table of text, given a feed's files by name."""
    name = "stop_times.txt"
    return read_csv_table(name, files[name].removeprefix(codecs.BOM_UTF8), column_names(name))


def set_new_times(table: CsvTable, changed: pl.DataFrame, columns: dict[str, str]) -> CsvTable:
    """Return the table with the times of the `changed` calls, in the `columns` of each event."""
    rows = table.rows
    for event, column in columns.items():
        old, new = pl.col(f"{event}_s"), pl.col(f"new_{event}_s")
        blank = rows[column].gather(changed["row"]).is_null()
        # A blank stands for the call's other time, so it is filled only if the two now differ.
        apart = pl.col("new_arrival_s") != pl.col("new_departure_s")
        moved = changed.filter(pl.when(blank).then(apart).otherwise(old != new))
        text = moved.select(to_clock_text(new)).to_series()
        rows = rows.with_columns(rows[column].clone().scatter(moved["row"], text))
    return replace(table, rows=rows)
