"""Fitting records to a day of the timetable.

A "visit" is one recorded call. Its "excess" is how much longer than scheduled the run to it, and
its dwell, needed. A visit that matches one of the day's calls is replayed. Every other call draws
its delays from a pool of similar visits.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from regen_model.delays.recorded.match import locate_visits, match_stations, match_visits
from regen_model.delays.recorded.punctuality import (
    RecordedPunctuality,
    irregularity_warnings,
    measure_punctuality,
    robust_sd_s,
)
from regen_model.delays.recorded.run_and_dwell_times import add_excess
from regen_model.delays.recorded.turnarounds import fit_turnarounds
from regen_model.findings import Finding
from regen_model.formats.records.read import Records
from regen_model.network.day import Day
from regen_model.network.railway import Network
from regen_model.runtime.tables import Schema, conform, floats, ints
from regen_model.settings.delays import DelaySettings
from regen_model.settings.run import DEFAULT_DELAY_SD_S
from regen_model.text.wording import format_count

# By the row of the day's precedences: the mean time that a turn-around needs, and its deviation.
TURNAROUNDS: Schema = {"precedence": pl.Int64, "needed_s": pl.Float64, "sd_s": pl.Float64}
# The time that a turn-around needed on a recorded date.
REPLAYED_TURNAROUNDS: Schema = {"date": pl.Int32, "precedence": pl.Int64, "needed_s": pl.Float64}

# The columns in which a visit must agree with a call to count as similar. Each level is tried in
# turn, until one has enough visits.
_SIMILARITY_LEVELS = (
    ["first", "station", "next_station", "hour"],
    ["first", "station", "next_station"],
    ["first", "station"],
)
_ENOUGH_VISITS = 10
_ENOUGH_TURNAROUNDS = 20
# Records that name none of the feed's stations need this many departures to stand for it.
_ENOUGH_FROM_ELSEWHERE = 500
_MOST_POOLED_VISITS = 500_000
_MOST_REPLAYED_DATES = 100
# The largest size of delay that `run.delay_sd_s` allows.
_MOST_SD_S = 120.0
_EXCESS_COLUMNS = ["run_excess_s", "dwell_excess_s"]


@dataclass(frozen=True)
class RecordedDelays:
    """What the records say of one day's calls."""

    punctuality: RecordedPunctuality
    # The standard deviation of departures about each platform's usual lateness.
    sd_s: float
    # Whether they name none of the feed's stations, and so show nothing of its spare dwell.
    from_elsewhere: bool
    # By call: the visits that it draws from, as pool_start and pool_size; and wait_s, the part of
    # its published dwell that is a wait. A call with no visits is left to the assumed model.
    calls: pl.DataFrame
    # The run_excess_s and dwell_excess_s of visits, sorted so that similar ones lie together.
    pool: pl.DataFrame
    # Date, call and the excess recorded there, for the visits that match a call.
    replays: pl.DataFrame
    # TURNAROUNDS and REPLAYED_TURNAROUNDS.
    turnarounds: pl.DataFrame
    replayed_turnarounds: pl.DataFrame


def fit_records(
    records: Records,
    network: Network,
    day: Day,
    precedences: pl.DataFrame,
    assumed: DelaySettings,
    hidden_dwell_s: int,
) -> tuple[RecordedDelays | None, list[Finding]]:
    """Return the delays that the records give a day, and findings on how much of it they cover.

    A visit is one recorded call. Its excess is how much longer than scheduled the run to it, and
    its dwell, needed. Visits that match a call of the day are kept by date, to be replayed. Each
    call also gets a pool of similar visits to draw from, and each terminal's turn-arounds are
    fitted. The delays are None if the records are too few to use.
    """
    punctuality = measure_punctuality(records)
    stations = match_stations(records, network)
    visits = locate_visits(records, stations, network)
    visits = (
        add_excess(visits, punctuality.waits, assumed.longest_dwell_s, hidden_dwell_s)
        .with_row_index("visit")
        .with_columns(hour=pl.col("time_s") // 3600 % 24)
    )
    # A station is covered if it has enough visits at the loosest level of similarity.
    seen = visits.drop_nulls("station").group_by(_SIMILARITY_LEVELS[-1]).len()
    covered_stations = seen.filter(pl.col("len") >= _ENOUGH_VISITS)["station"]
    # Records that cover none of the feed's stations are taken for another railway's. They are used
    # only if they show much worse delays than are assumed, and never to show better ones.
    from_elsewhere = (
        covered_stations.is_empty()
        and punctuality.departures >= _ENOUGH_FROM_ELSEWHERE
        and punctuality.spread_s > 2 * DEFAULT_DELAY_SD_S
    )
    if covered_stations.is_empty() and not from_elsewhere:
        return None, [*records.findings, _unused_finding(punctuality, stations)]

    if from_elsewhere:
        visits = _move_run_excess_to_dwells(visits)

    # The part of a dwell beyond what passengers can need is a wait.
    wait_s = pl.when("first").then(0).otherwise(pl.col("dwell_s") - assumed.longest_dwell_s)
    calls = _published_calls(day).with_columns(wait_s=wait_s.clip(0))
    matched = _on_replayed_dates(match_visits(visits, records, network, calls))
    visits, turnarounds, replayed = _fit_all_turnarounds(
        visits, matched, calls, precedences, assumed
    )
    levels = (["first"],) if from_elsewhere else _SIMILARITY_LEVELS
    pool, pools = _build_pools(visits, calls, levels)
    covered_share = (
        1.0 if from_elsewhere else network.calls["station"].is_in(covered_stations.implode()).mean()
    )
    recorded = RecordedDelays(
        punctuality=punctuality,
        sd_s=_residual_sd_s(visits, float(covered_share)),  # type: ignore[arg-type]
        from_elsewhere=from_elsewhere,
        calls=pools.with_columns(calls["wait_s"]),
        pool=pool,
        replays=_list_replays(visits, matched, calls),
        turnarounds=turnarounds,
        replayed_turnarounds=replayed,
    )
    coverage = _coverage_finding(stations, calls, matched, pools, from_elsewhere)
    findings = [*records.findings, *irregularity_warnings(punctuality), coverage]
    # Trips that have both the id and the time of one in the timetable show that the clocks agree.
    if records.left_in_utc and not from_elsewhere and not matched["same_id"].any():
        message = (
            "The records are in UTC, and the timetable is taken to be too. If it is not, they are "
            "matched to the wrong trains: set input.timezone"
        )
        findings.append(Finding("warning", "records_timezone", message))
    return recorded, findings


def _on_replayed_dates(matched: pl.DataFrame) -> pl.DataFrame:
    """Return the matched visits of at most _MOST_REPLAYED_DATES dates, evenly spread."""
    dates = matched["date"].unique().sort()
    dates = dates.gather_every(math.ceil(max(len(dates), 1) / _MOST_REPLAYED_DATES))
    return matched.filter(pl.col("date").is_in(dates.implode()))


def _move_run_excess_to_dwells(visits: pl.DataFrame) -> pl.DataFrame:
    """Return the visits with each run's time over schedule added to the next dwell's instead.

    Another railway's records can say how late trains leave, but not how this one's are driven.
    """
    run_s = pl.col("run_excess_s")
    return visits.with_columns(
        run_excess_s=pl.when(run_s.is_not_null()).then(0),
        dwell_excess_s=pl.col("dwell_excess_s") + run_s.fill_null(0),
    )


def _published_calls(day: Day) -> pl.DataFrame:
    """Return the day's calls with their published departure (`time_s`), dwell and hour."""
    time_s = pl.col("departure_s") - pl.col("departure_shift_s")
    return day.calls.select(
        "call",
        "trip",
        "first",
        "last",
        "station",
        "next_station",
        time_s=time_s,
        dwell_s=time_s - pl.col("arrival_s") + pl.col("arrival_shift_s"),
        hour=(time_s // 3600 % 24).cast(pl.Int32),
    )


def _fit_all_turnarounds(
    visits: pl.DataFrame,
    matched: pl.DataFrame,
    calls: pl.DataFrame,
    precedences: pl.DataFrame,
    assumed: DelaySettings,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Fit the time that trains need to turn round at each terminal, from the recorded visits.

    Return three tables: the visits, each turn-around's mean need and deviation (TURNAROUNDS), and
    its need on each recorded date (REPLAYED_TURNAROUNDS). `matched` links visits to calls.

    At a trip's first visit, `dwell_excess_s` is how late it left. That may be caused by a late
    arrival of its train. That part is taken off in the visits, so that it does not count twice.
    Where several arrivals could be its train, they are fitted in turn, the nearest first.
    """
    turns = (
        precedences.with_row_index("precedence")
        .filter(pl.col("family").is_in(["turnaround", "through"]))
        .with_columns(
            # Event e belongs to call e // 2. Rank 0 is the arrival nearest before a departure.
            arriving=pl.col("from_event") // 2,
            leaving=pl.col("to_event") // 2,
            rank=pl.int_range(pl.len()).over("to_event"),
            assumed_s=pl.col("least_s") - assumed.spare_turnaround_s,
        )
        .join(calls.select("station", leaving="call"), on="leaving", maintain_order="left")
    )
    times = matched.with_columns(visits[matched["visit"]]["arrival_late_s", "departure_late_s"])
    arrivals = times.select("date", "arrival_late_s", arriving="call").drop_nulls()
    departures = times.filter("agrees_on_first").select(
        "date", "visit", "departure_late_s", leaving="call"
    )
    # The turn-arounds with both ends recorded on one date, where a terminal has enough of them.
    seen = (
        turns.join(arrivals, on="arriving")
        .join(departures.drop_nulls(), on=["date", "leaving"])
        .filter(pl.len().over("rank", "station") >= _ENOUGH_TURNAROUNDS)
        .sort("rank", "station", "precedence", "date")
    )
    excess_s = floats(visits["dwell_excess_s"])
    rng = np.random.default_rng(0)
    fitted = [pl.DataFrame(schema={**TURNAROUNDS, "date": pl.Int32, "on_date_s": pl.Float64})]
    for _, group in seen.group_by("rank", "station", maintain_order=True):
        visit, planned_s = ints(group["visit"]), floats(group["published_s"])
        stood_s = planned_s + excess_s[visit] - floats(group["arrival_late_s"])
        fit = fit_turnarounds(stood_s, excess_s[visit], floats(group["assumed_s"]), planned_s, rng)
        excess_s[visit] = fit.own_late_s
        found = group.with_columns(needed_s=fit.usual_s, sd_s=fit.sd_s, on_date_s=fit.needed_s)
        fitted.append(conform(found, fitted[0].schema))
    table = pl.concat(fitted)
    return (
        visits.with_columns(dwell_excess_s=pl.Series(excess_s).fill_nan(None)),
        conform(table.unique("precedence", keep="first", maintain_order=True), TURNAROUNDS),
        conform(table.with_columns(needed_s="on_date_s"), REPLAYED_TURNAROUNDS),
    )


def _build_pools(
    visits: pl.DataFrame, calls: pl.DataFrame, levels: tuple[list[str], ...]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a table of the visits' excess times, and the rows of it that each call may draw from.

    A visit is a recorded call, and its excess is how much longer than scheduled its run and dwell
    needed. A call's rows are given as `pool_start` and `pool_size`. Each of `levels` lists the
    columns in which a visit must agree with the call, the strictest first. A call uses the first
    level that has enough visits. If none has, its size is 0.
    """
    if len(visits) > _MOST_POOLED_VISITS:
        visits = visits[
            np.random.default_rng(0).choice(len(visits), _MOST_POOLED_VISITS, replace=False)
        ]
    # A visit needs both values, except that a trip's first has no run and its last no dwell.
    visits = visits.filter(
        pl.col("first") | pl.col("run_excess_s").is_not_null(),
        pl.col("dwell_excess_s").is_not_null() | pl.col("next_station").is_null(),
    )
    # Sorted by the finest level, each group of a coarser one lies together too.
    pool = visits.sort(*levels[0], "visit").with_row_index("row")
    for number, keys in enumerate(levels):
        groups = (
            pool.group_by(keys)
            .agg(pl.col("row").min().alias(f"start_{number}"), pl.len().alias(f"size_{number}"))
            .filter(pl.col(f"size_{number}") >= _ENOUGH_VISITS)
        )
        calls = calls.join(groups, on=keys, how="left", nulls_equal=True, maintain_order="left")
    pools = calls.select(
        pool_start=pl.coalesce(pl.col("^start_.*$"), 0),
        pool_size=pl.coalesce(pl.col("^size_.*$"), 0),
    )
    return pool[_EXCESS_COLUMNS], pools


def _list_replays(visits: pl.DataFrame, matched: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Return, by date and matched call, how much longer than published its run and dwell needed.

    A visit's dwell excess leaves out any scheduled wait, so the call's own `wait_s` is taken off.
    The dwell's value is null where only one of the visit and the call is the first of its trip.
    """
    excess = visits[matched["visit"]][_EXCESS_COLUMNS]
    wait_s = calls["wait_s"].gather(matched["call"])
    # A record that begins in mid-trip gives how late the train was, and not its dwell.
    dwell_s = pl.when("agrees_on_first").then(pl.col("dwell_excess_s") - wait_s)
    return matched.hstack(excess).select("date", "call", "run_excess_s", dwell_excess_s=dwell_s)


def _residual_sd_s(visits: pl.DataFrame, recorded_share: float) -> float:
    """Return the standard deviation of departures about each platform's usual lateness.

    The records cover `recorded_share` of the calls. The default size of delay is taken for the
    rest.
    """
    # A departure is compared with the median of those like it in station, direction and hour, or
    # with the median of all if those are too few.
    late_s, place = pl.col("departure_late_s"), _SIMILARITY_LEVELS[0]
    known = (late_s.count().over(place) >= _ENOUGH_VISITS) & pl.col("next_station").is_not_null()
    usual_s = pl.when(known).then(late_s.median().over(place)).otherwise(late_s.median())
    sd_s = robust_sd_s(floats(visits.select(late_s - usual_s).to_series().drop_nulls()))
    return round(
        min(recorded_share * sd_s + (1 - recorded_share) * DEFAULT_DELAY_SD_S, _MOST_SD_S), 1
    )


def _unused_finding(punctuality: RecordedPunctuality, stations: pl.Series) -> Finding:
    """Return the warning that the records are too few to be used."""
    message = (
        f"The records are not used, and delays are assumed instead. They have "
        f"{format_count(punctuality.departures, 'departure')}, and {stations.count():,} of their "
        f"{format_count(len(stations), 'stop')} are in the feed. A station of the feed needs "
        f"{_ENOUGH_VISITS} visits"
    )
    return Finding("warning", "records_unused", message)


def _coverage_finding(
    stations: pl.Series,
    calls: pl.DataFrame,
    matched: pl.DataFrame,
    pools: pl.DataFrame,
    from_elsewhere: bool,
) -> Finding:
    """Return the finding that says how much of the day the records cover.

    `stations` has the feed's station for each recorded stop, or null. `matched` has the recorded
    visits that are calls of the day, and `pools` how many similar visits each call can draw on.
    `from_elsewhere` says that the records are taken for another railway's.
    """
    trips = calls["trip"].gather(matched["call"]).n_unique()
    message = (
        f"The records match {trips:,} of the day's "
        f"{format_count(calls['trip'].n_unique(), 'trip')}, which are replayed, and "
        f"{stations.count():,} of their {format_count(len(stations), 'stop')} are in the feed. "
    )
    level: Literal["assumption", "warning"] = "assumption"
    if from_elsewhere:
        level = "warning"
        message += (
            "They are less punctual than regen assumes, so every call draws on the whole file"
        )
    else:
        without_pool = (pools["pool_size"] == 0).sum()
        message += (
            f"Other calls draw on the visits to their station. At {without_pool:,} of "
            f"{format_count(len(calls), 'call')} there are too few, and delays are assumed"
        )
    return Finding(level, "records_matched", message)
