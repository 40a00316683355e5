"""A feed's files to typed tables."""

from pathlib import Path

import polars as pl

from regen_model.files.sheet import LINE, Sheet, read_sheet
from regen_model.findings import Finding
from regen_model.gtfs import feed as schema
from regen_model.gtfs.feed import Feed
from regen_model.gtfs.source import read_members
from regen_model.gtfs.times import clock, seconds
from regen_model.settings.input import InputSettings
from regen_model.tables import conform

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_feed(source: Path | bytes, settings: InputSettings) -> Feed:
    """The feed in a zip, a folder or a zip's bytes."""
    files = read_members(source)

    def sheet(name: str) -> Sheet:
        if not files.get(name):
            return Sheet(name, pl.DataFrame(schema={LINE: pl.Int64}))
        return read_sheet(name, files[name])

    def typed(s: Sheet, kinds: schema.Schema, **columns: pl.Expr) -> pl.DataFrame:
        return s.rows.with_columns(
            columns.get(name, s.column(name)).cast(kind, strict=False).alias(name)
            for name, kind in kinds.items()
        ).select(list(kinds))

    s = sheet("routes.txt")
    kind = pl.col("route_type").cast(pl.Int64)
    routes = typed(
        s,
        schema.ROUTES,
        name=pl.coalesce(s.column("route_short_name"), s.column("route_long_name"), "route_id"),
        color=s.column("route_color"),
        rail=kind.is_in([0, 1, 2, 12]) | (kind // 100).is_in([1, 3, 4, 5, 6, 9]),
    )
    t, st, fr = sheet("trips.txt"), sheet("stop_times.txt"), sheet("frequencies.txt")
    rail_routes = routes.filter("rail").select("route_id")
    findings = []
    if fr.rows.height:
        rail = t.rows.join(rail_routes, on="route_id", how="semi")
        starts = (
            fr.rows.join(rail, on="trip_id", how="semi")
            .select(
                "trip_id",
                _start=pl.int_ranges(
                    seconds(pl.col("start_time")),
                    seconds(pl.col("end_time")),
                    pl.col("headway_secs").cast(pl.Int64),
                ),
            )
            .explode("_start")
            .drop_nulls()
            .unique(maintain_order=True)
            .with_columns(
                _id=pl.col("trip_id") + "_" + clock(pl.col("_start")).str.replace_all(":", "")
            )
        )

        def expand(s: Sheet, *changes: pl.Expr) -> Sheet:
            rows = starts.join(s.rows, on="trip_id", maintain_order="left_right")
            rows = rows.with_columns(*changes, trip_id="_id").select(s.rows.columns)
            kept = s.rows.join(starts, on="trip_id", how="anti", maintain_order="left")
            return Sheet(s.name, pl.concat([kept, rows]), s.line_end)

        if starts.height:
            shift = pl.col("_start") - seconds(pl.col("departure_time")).min().over("_id")
            t = expand(t)
            times = ("arrival_time", "departure_time")
            st = expand(st, *(clock(seconds(pl.col(c)) + shift).alias(c) for c in times))
            fr = Sheet(fr.name, fr.rows.join(starts, on="trip_id", how="anti"))
            files |= {s.name: s.to_csv() for s in (t, st, fr)}
            findings.append(
                Finding("warning", "headway_based", "headway-based service has no real timetable")
            )
    templates = fr.rows.with_columns(fr.column("trip_id"))["trip_id"].implode()
    trips = typed(t, schema.TRIPS, headway_based=pl.col("trip_id").is_in(templates))
    arrival, departure = seconds(pl.col("arrival_time")), seconds(pl.col("departure_time"))
    stop_times = (
        typed(
            st,
            schema.STOP_TIMES,
            row=pl.int_range(pl.len()),
            arrival_s=arrival,
            departure_s=departure,
            distance=st.column("shape_dist_traveled"),
            picks_up=st.column("pickup_type").ne_missing("1"),
            drops_off=st.column("drop_off_type").ne_missing("1"),
        )
        .with_columns(
            arrival_s=pl.coalesce("arrival_s", "departure_s"),
            departure_s=pl.coalesce("departure_s", "arrival_s"),
        )
        .sort("trip_id", "stop_sequence")
    )
    dates = [pl.DataFrame(schema=schema.SERVICE_DATES)]
    c = sheet("calendar.txt").rows
    if c.height:
        first, last = (pl.col(n).str.to_date("%Y%m%d") for n in ("start_date", "end_date"))
        last = pl.min_horizontal(last, first.dt.offset_by("10y"))
        c = c.with_columns(date=pl.date_ranges(first, last)).explode("date")
        runs = pl.concat_list(_DAYS).list.get(pl.col("date").dt.weekday() - 1) == "1"
        dates.append(c.filter(runs).select("service_id", "date"))
    c = sheet("calendar_dates.txt").rows
    service_dates = pl.concat(dates)
    if c.height:
        c = c.with_columns(pl.col("date").str.to_date("%Y%m%d"))
        added = c.filter(exception_type="1").select("service_id", "date")
        service_dates = pl.concat([service_dates, added]).join(
            c.filter(exception_type="2"), on=["service_id", "date"], how="anti"
        )
    s = sheet("shapes.txt")
    shapes = (
        typed(
            s,
            {**schema.SHAPES, "shape_pt_sequence": pl.Int64},
            lat=s.column("shape_pt_lat"),
            lon=s.column("shape_pt_lon"),
        )
        .join(trips.join(rail_routes, on="route_id"), on="shape_id", how="semi")
        .sort("shape_id", "shape_pt_sequence")
    )
    s, x = sheet("stops.txt"), sheet("transfers.txt")
    return Feed(
        files=pl.DataFrame({"name": list(files), "content": list(files.values())}),
        stops=typed(s, schema.STOPS, lat=s.column("stop_lat"), lon=s.column("stop_lon")),
        routes=routes,
        trips=trips,
        stop_times=stop_times,
        service_dates=service_dates.unique().sort("service_id", "date"),
        transfers=typed(
            x,
            schema.TRANSFERS,
            transfer_type=x.column("transfer_type").fill_null("0"),
            min_transfer_s=x.column("min_transfer_time"),
        ),
        shapes=conform(shapes, schema.SHAPES),
        timezone=sheet("agency.txt").rows["agency_timezone"][0],
        findings=tuple(findings),
    )
