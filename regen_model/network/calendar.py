"""The dates that have rail service, their day types, and when each service day starts."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

from regen_model.errors import InputError
from regen_model.formats.feed import Feed
from regen_model.network.railway import Network
from regen_model.text.clock import DAY_S


@dataclass(frozen=True)
class DayType:
    """Dates on which the same rail services run."""

    services: tuple[str, ...]
    dates: tuple[dt.date, ...]


def rail_days(feed: Feed, network: Network) -> pl.DataFrame:
    """Return each `date` with rail service, in order, with its `services` and count of `trips`."""
    return (
        feed.service_dates.unique()
        .join(network.trips.group_by("service_id").len("trips"), on="service_id")
        .group_by("date")
        .agg(pl.col("trips").sum(), services=pl.col("service_id").sort())
        .sort("date")
    )


def day_type_on(days: pl.DataFrame, date: dt.date | None) -> DayType:
    """Return the day type of one date of `rail_days`, with that as its only date.

    With no date, it takes the first of the dates that have the most trips.

    A day type is a set of dates on which the same services run. `days` has a row for each date,
    with its `services` and its count of `trips`.
    """
    if date is None:
        chosen = days.filter(pl.col("trips") == pl.col("trips").max())
    else:
        chosen = days.filter(pl.col("date") == date)
    if chosen.is_empty():
        raise _no_service_error(days, f"on {date}" if date else "on any date")
    return DayType(tuple(chosen["services"][0]), (chosen["date"][0],))


def day_types_from(days: pl.DataFrame, start: dt.date, count: int) -> list[DayType]:
    """Return the day types of `count` days from `start`, the feed's most frequent first.

    The order does not depend on `start`, so a nightly job can reuse the last night's results.
    `days` is the table of `rail_days`.
    """
    end = start + dt.timedelta(days=count - 1)
    dates_in_range = pl.col("date").filter(pl.col("date").is_between(start, end))
    day_types = (
        days.group_by("services")
        .agg(pl.len(), pl.col("trips").first(), since=pl.col("date").min(), dates=dates_in_range)
        .filter(pl.col("dates").list.len() > 0)
        .sort("len", "trips", "since", descending=[True, True, False])
    )
    if day_types.is_empty():
        raise _no_service_error(days, f"from {start} to {end}")
    return [
        DayType(tuple(services), tuple(dates))
        for services, dates in day_types.select("services", "dates").iter_rows()
    ]


def today_in_zone(timezone: str) -> dt.date:
    """Return today's date in a time zone, such as the agency's."""
    return dt.datetime.now(ZoneInfo(timezone)).date()


@lru_cache(maxsize=50_000)
def day_start_s(date: dt.date, timezone: str) -> int:
    """Return the Unix time at which a service day starts.

    GTFS defines that as noon less 12 hours, so it is not midnight on the days the clocks change.
    """
    noon = dt.datetime.combine(date, dt.time(12), ZoneInfo(timezone))
    return int(noon.timestamp()) - DAY_S // 2


def describe_dates(dates: pl.Series) -> str:
    """Return sorted dates as ranges in words. Of over five ranges, the middle ones are left out."""
    starts_range = (pl.col("date").diff().dt.total_days() != 1).fill_null(True)
    ranges = (
        dates.to_frame("date")
        .group_by(starts_range.cum_sum().alias("range"))
        .agg(start=pl.col("date").min(), end=pl.col("date").max())
        .sort("range")
    )
    texts = [f"{start}" if start == end else f"{start} to {end}" for _, start, end in ranges.rows()]
    return ", ".join(texts if len(texts) <= 5 else [*texts[:3], "...", texts[-1]])


def _no_service_error(days: pl.DataFrame, when: str) -> InputError:
    """Return the error for a date without rail service, which says what dates do have some."""
    if days.is_empty():
        return InputError("calendar.txt: the feed has no rail service on any date")
    return InputError(
        f"The feed has no rail service {when}. It has some on {describe_dates(days['date'])}; "
        f"the busiest date is {day_type_on(days, None).dates[0]}"
    )
