"""The dates that need checking, each with the services whose trains may be running on it."""

import datetime as dt

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.calendar import day_start_s
from regen_model.text.clock import DAY_S

# How long before midnight a train may have passed, and still be the one ahead.
LOOK_BACK_S = 3 * 3600

_DAYS = {
    # The number of a date that is checked, counting from 0.
    "day": pl.Int32,
    "date": pl.Date,
    # The last second of the date. Until then, its services are all the trains that run.
    "until_s": pl.Int32,
    # The date itself or one just before it, whose services may still be running.
    "service_date": pl.Date,
    # Add this to those services' times to put them on the date's clock. It is never positive.
    "offset_s": pl.Int32,
}


def running_services(feed: Feed, services: pl.DataFrame, latest_s: int) -> pl.DataFrame:
    """Return a row for each date to check and each `service` whose trains may be running on it.

    That includes the services of the days just before. The other columns are `day`, `date`,
    `until_s` and `offset_s`, as _DAYS explains them. `services` gives the number of each
    `service_id`, and `latest_s` is the latest time of any call. A date is left out if an earlier
    one has the same length and the same services at the same offsets, since its checks would be the
    same.
    """
    service_dates = feed.service_dates.join(services, on="service_id").select(
        "service", service_date="date"
    )
    # Each date's day type is named by the first date that has the same services.
    day_type_of: dict[dt.date, dt.date] = dict(
        service_dates.group_by("service_date")
        .agg(pl.col("service").sort())
        .select("service_date", day_type=pl.col("service_date").min().over("service"))
        .iter_rows()
    )
    # A service can matter from its own date to this many days later, with one day to spare.
    max_days_later = (latest_s + LOOK_BACK_S) // DAY_S + 1
    lags = [dt.timedelta(days) for days in range(max_days_later + 1)]

    seen: set[object] = set()
    rows = []
    for date in sorted({date + lag for date in day_type_of for lag in lags}):
        start_s = day_start_s(date, feed.timezone)
        until_s = day_start_s(date + dt.timedelta(1), feed.timezone) - start_s - 1
        # For the date and each of those just before: its day type, and when it starts on this
        # date's clock.
        day_types = tuple(
            (day_type_of.get(date - lag), day_start_s(date - lag, feed.timezone) - start_s)
            for lag in lags
        )
        if (until_s, day_types) not in seen:
            # The count of dates kept so far is this one's number, `day`.
            rows += [(len(seen), date, until_s, *day_type) for day_type in day_types]
            seen.add((until_s, day_types))
    days = pl.DataFrame(rows, _DAYS, orient="row")
    return days.join(service_dates, on="service_date").drop("service_date")
