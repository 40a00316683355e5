"""The order of a whole run, written once for every runner."""

import logging
from concurrent.futures import Future
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from regen_model.clock import format_clock
from regen_model.errors import InputError
from regen_model.gtfs.source import source_digest
from regen_model.network.calendar import DayPattern, pattern_on, patterns_from, rail_days, today
from regen_model.pipeline import stages
from regen_model.pipeline.day_plan import (
    PUBLISHED,
    PlannedDay,
    Work,
    judge,
    optimise_day,
    prepare_day,
    side_by_side,
    write_verified,
)
from regen_model.pipeline.job import Runner
from regen_model.pipeline.summary import summarise, total_saving_kwh
from regen_model.report.evidence import provenance_of
from regen_model.settings.schema import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Retimed:
    """A verified timetable: its summary, its files by name, and what the report is drawn from."""

    summary: dict[str, Any]
    files: dict[str, bytes]
    evidence_id: str


def retime(runner: Runner, feed_path: Path, settings: Settings) -> Retimed:
    """Re-time one day of a feed, or with `run.all_days` each pattern of the coming days."""
    work = open_feed(runner, feed_path, settings)
    days = _optimise_days(work, choose_patterns(work))
    if settings.run.method == "best" and any(
        total_saving_kwh(days, sd) < 0 for sd in (0, settings.run.delay_sd_s)
    ):
        days = [replace(day, chosen=PUBLISHED) for day in days]
    write_verified(work, _retimings(days))

    export = work.load("export")
    files = {"gtfs.zip": export.gtfs_zip, "changes.csv": export.changes_csv}
    if export.table_name is not None:
        files[export.table_name] = export.table
    verification = work.load("verification")
    summary = summarise(days) | {
        "violations": verification.violations,
        "verification": asdict(verification),
    }
    return Retimed(summary, files, _gather_evidence(days))


def evaluate(runner: Runner, feed_path: Path, settings: Settings) -> dict[str, Any]:
    """The summary of a timetable as it is, on one day."""
    work = open_feed(runner, feed_path, settings)
    pattern = _one_day(work)
    day = prepare_day(work, pattern)
    published = day.branch(PUBLISHED)
    judge(published)
    return summarise([PlannedDay(pattern, day, {PUBLISHED: published}, PUBLISHED)])


def open_feed(runner: Runner, feed_path: Path, settings: Settings) -> Work:
    """The `feed`, its `network` and its `supply`."""
    work = Work(runner, settings)
    source = stages.Source(path=feed_path, digest=source_digest(feed_path))
    work.ids["feed"] = work.run(stages.INGEST, source=source, settings=settings.input)
    defects = [finding for finding in work.load("feed").findings if finding.level == "defect"]
    if defects and settings.run.strict:
        more = f" (and {len(defects) - 1} more; see regen check)" if len(defects) > 1 else ""
        raise InputError(f"{defects[0]}{more}")
    work.ids["network"] = work.run(stages.NETWORK, "feed", settings=settings.network)
    work.ids["supply"] = work.run(stages.SUPPLY, "network", settings=settings.supply)
    return work


def choose_patterns(work: Work) -> list[DayPattern]:
    """The day patterns that the settings ask for."""
    run, feed = work.settings.run, work.load("feed")
    if not run.all_days:
        return [_one_day(work)]
    start = run.date or today(feed.timezone)
    patterns = patterns_from(rail_days(feed, work.load("network")), start, run.days)
    logger.info("Day patterns in the %d days from %s: %d", run.days, start, len(patterns))
    return patterns


def require_movable(days: list[Work]) -> None:
    """Refuse settings that leave nothing to re-time on any of the days."""
    if not any(work.load("day").calls["movable"].any() for work in days):
        raise InputError(_nothing_selected(days[0]))


def _one_day(work: Work) -> DayPattern:
    date = work.settings.run.date
    pattern = pattern_on(rail_days(work.load("feed"), work.load("network")), date)
    logger.info("Date: %s%s", pattern.dates[0], "" if date else ", the feed's busiest")
    return pattern


def _optimise_days(feed: Work, patterns: list[DayPattern]) -> list[PlannedDay]:
    """A trip is re-timed for the first pattern it runs in, and later ones build on that.

    A pattern waits only for those that its trips share a rule with. On Dask the others go on at
    once; on one machine they would only take cores from each other.
    """
    alone = side_by_side(lambda pattern: prepare_day(feed, pattern), patterns, 1)
    require_movable(alone)
    awaited: list[set[int]] = []
    reach = [set(work.load("rules").services) for work in alone]
    for number, pattern in enumerate(patterns):
        touching = {n for n in range(number) if reach[n].intersection(pattern.services)}
        # Their times hold only together with those that they built on in turn.
        awaited.append(touching.union(*(awaited[n] for n in touching)))
    results: list[Future[PlannedDay]] = [Future() for _ in patterns]

    def plan(number: int) -> PlannedDay:
        pattern = patterns[number]
        try:
            earlier = _retimings([results[n].result() for n in sorted(awaited[number])])
            work = prepare_day(feed, pattern, earlier) if earlier else alone[number]
            results[number].set_result(optimise_day(work, pattern, earlier))
        except BaseException as error:
            results[number].set_exception(error)
        return results[number].result()

    width = len(patterns) if feed.settings.dask.address else 1
    return side_by_side(plan, range(len(patterns)), width)


def _retimings(days: list[PlannedDay]) -> tuple[str, ...]:
    """A day that keeps its published times has settled them too, for the days after it."""
    return tuple(
        day.candidates[day.chosen].ids.get("retiming") or day.work.run(stages.RETIMING, "day")
        for day in days
    )


def _gather_evidence(days: list[PlannedDay]) -> str:
    """The report draws the pattern with the most trips over its dates."""
    day = max(days, key=lambda d: len(d.pattern.dates) * d.work.load("day").calls["first"].sum())
    return day.work.run(
        stages.EVIDENCE,
        "feed network day runs",
        {
            "before": day.candidates[PUBLISHED].ids["energy"],
            "after": day.candidates[day.chosen].ids["energy"],
            "retimings": _retimings(days),
        },
        date=str(day.pattern.dates[0]),
        provenance=provenance_of(day.work.settings),
    )


def _nothing_selected(work: Work) -> str:
    calls, run = work.load("day").calls, work.settings.run
    if run.routes or run.from_time is not None or run.to_time is not None:
        starts_s = calls.filter("first")["departure_s"]
        return (
            f"No sound rail trip on {work.label} matches --from, --to and --route. The day's trips "
            f"start from {format_clock(starts_s.min())} to {format_clock(starts_s.max())}"
        )
    return f"Every rail trip on {work.label} is defective; see regen check"
