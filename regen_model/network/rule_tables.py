"""The tables of `[rules]`, with their names turned into the network's stations and calls."""

import polars as pl

from regen_model.errors import InputError
from regen_model.network.railway import Network
from regen_model.network.selectors import RowSelector, in_time_window
from regen_model.settings.rules import LIMIT_NAMES, RuleSettings


def listed_single_and_double_track(network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Return the stretches that the operator lists as single or as double track.

    A stretch joins two neighbouring stations: `low_station` has the lower number and `high_station`
    the higher. `margin_s` is the least time between opposing trains, and is null on double track. A
    stretch that is listed as both is single.
    """
    selector = RowSelector(network)
    margins_s: dict[tuple[int, int], int | None] = {}
    for number, double in enumerate(settings.double_track, 1):
        margins_s |= dict.fromkeys(selector.stretches(double, f"rules.double_track, row {number}"))
    for number, single in enumerate(settings.single_track, 1):
        for stretch in selector.stretches(single, f"rules.single_track, row {number}"):
            margins_s[stretch] = max(single.margin_s, margins_s.get(stretch) or 0)
    columns = dict.fromkeys(("low_station", "high_station", "margin_s"), pl.Int64)
    rows = [(*stretch, margin_s) for stretch, margin_s in margins_s.items()]
    return pl.DataFrame(rows, columns, orient="row")


def listed_run_times(network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Return the `station`, `next_station` and `run_s` of each row of `rules.run_times`."""
    selector = RowSelector(network)
    rows = []
    tracks = set(network.tracks["from_station", "to_station"].iter_rows())
    for number, row in enumerate(settings.run_times, 1):
        setting = f"rules.run_times, row {number}"
        ends = (
            selector.station(row.from_station, setting),
            selector.station(row.to_station, setting),
        )
        if ends not in tracks:
            raise InputError(
                f"{setting}: no train calls at {row.to_station} next after {row.from_station}"
            )
        rows.append((*ends, row.run_s))
    columns = dict.fromkeys(("station", "next_station", "run_s"), pl.Int64)
    return pl.DataFrame(rows, columns, orient="row").unique(maintain_order=True)


def period_number(settings: RuleSettings, time_s: pl.Expr) -> pl.Expr:
    """Return which row of `rules.periods` a time lies in, counting from 1, or 0 if in none."""
    in_periods = [
        pl.when(in_time_window(period, time_s)).then(number)
        for number, period in enumerate(settings.periods, 1)
    ]
    # A bare 0 would give one value, and not one for each time, when there are no periods.
    in_none = pl.when(time_s.is_not_null()).then(pl.lit(0, dtype=pl.Int64))
    return pl.coalesce(*in_periods, in_none)


def calls_with_limits(network: Network, settings: RuleSettings) -> pl.DataFrame:
    """Return the network's calls, with a column for each limit of `[rules]` that may vary by call.

    Each row of `rules.bounds` replaces limits at its calls. A frozen call has a `max_shift_s` of 0.
    """
    selector = RowSelector(network)
    calls = network.calls.with_columns(
        # Every call starts with the general value of each limit. Those in seconds are integers.
        pl.lit(value, dtype=pl.Int64 if name.endswith("_s") else None).alias(name)
        for name, value in settings
        if name in LIMIT_NAMES
    )
    for number, bounds in enumerate(settings.bounds, 1):
        matches = selector.calls(bounds, f"rules.bounds, row {number}")
        calls = calls.with_columns(
            pl.when(matches).then(value).otherwise(name).alias(name)
            for name, value in bounds
            if name in LIMIT_NAMES and value is not None
        )
    for number, frozen in enumerate(settings.frozen, 1):
        matches = selector.calls(frozen, f"rules.frozen, row {number}")
        calls = calls.with_columns(max_shift_s=pl.when(matches).then(0).otherwise("max_shift_s"))
    return calls
