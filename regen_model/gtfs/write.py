"""A feed with new times, as a zip."""

import io
import zipfile
from dataclasses import replace

import polars as pl

from regen_model.files.sheet import read_sheet
from regen_model.gtfs.changes import changed_calls
from regen_model.gtfs.feed import Feed
from regen_model.gtfs.times import clock


def write_feed(feed: Feed, new_times: pl.DataFrame) -> bytes:
    """The whole feed as a zip, in which only the times that move differ."""
    files: dict[str, bytes] = dict(feed.files.iter_rows())
    changed = changed_calls(feed, new_times)
    if changed.height:
        sheet = read_sheet("stop_times.txt", files["stop_times.txt"])
        rows = sheet.rows
        for event in ("arrival", "departure"):
            moved = changed.filter(pl.col(f"{event}_s") != pl.col(f"new_{event}_s"))
            text = moved.select(clock(pl.col(f"new_{event}_s"))).to_series()
            rows = rows.with_columns(rows[f"{event}_time"].clone().scatter(moved["row"], text))
        files[sheet.name] = replace(sheet, rows=rows).to_csv()
    return zip_files(files)


def write_table(feed: Feed, new_times: pl.DataFrame) -> tuple[str, bytes] | None:
    """The name and content of a plain timetable table with new times; None for GTFS."""
    return None


def zip_files(files: dict[str, bytes]) -> bytes:
    """A zip whose bytes depend on nothing but these names and contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            member.create_system = 3
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
