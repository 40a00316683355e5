"""The order of a sweep: one day, searched and verified once under each variant of the rules."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from regen_model.network.calendar import DayPattern
from regen_model.pipeline.choice import choose
from regen_model.pipeline.day_plan import (
    PUBLISHED,
    PlannedDay,
    Work,
    optimise_day,
    prepare_day,
    side_by_side,
    write_verified,
)
from regen_model.pipeline.job import Runner
from regen_model.pipeline.plan import choose_patterns, open_feed, require_movable
from regen_model.pipeline.summary import summarise
from regen_model.report.headline import expected_delay_s, headline_of
from regen_model.settings.schema import Settings
from regen_model.sweep.variants import Variant, list_variants, varied_rules

logger = logging.getLogger(__name__)

_SEARCH = "energy"


def sweep(
    runner: Runner, feed_path: Path, settings: Settings, shifts_s: Sequence[int] = ()
) -> dict[str, Any]:
    """The summary of a sweep, with one of `points` for each variant."""
    run = settings.run.model_copy(update={"method": _SEARCH, "all_days": False})
    feed = open_feed(runner, feed_path, settings.model_copy(update={"run": run}))
    feed = replace(feed, reported_delays_s=(expected_delay_s(run.delay_sd_s),))
    (pattern,) = choose_patterns(feed)
    as_set = prepare_day(feed, pattern)
    require_movable([as_set])
    variants = list_variants(settings.rules, shifts_s)

    def search(variant: Variant) -> PlannedDay:
        logger.info("Search %d of %d: %s", variants.index(variant) + 1, len(variants), variant)
        return _search(feed, pattern, variant)

    width = len(variants) if settings.dask.address else 1
    searched = dict(zip(variants, side_by_side(search, variants, width), strict=True))
    points = [_point(variant, searched, settings) for variant in variants]
    published = searched[variants[0]].candidates[PUBLISHED]
    whole = summarise([PlannedDay(pattern, as_set, {PUBLISHED: published}, PUBLISHED)])
    return {name: whole[name] for name in ("date", "trips", "selected_trips", "findings")} | {
        "published_kwh": whole["total"]["published_kwh"],
        "delay_sd_s": expected_delay_s(run.delay_sd_s),
        "time_limit_s": run.time_limit_s,
        "violations": sum(point["violations"] for point in points),
        "points": points,
    }


def _search(feed: Work, pattern: DayPattern, variant: Variant) -> PlannedDay:
    rules = varied_rules(feed.settings.rules, variant)
    work = replace(
        feed.branch(f"({variant})"), settings=feed.settings.model_copy(update={"rules": rules})
    )
    return optimise_day(prepare_day(work, pattern), pattern, ())


def _point(
    variant: Variant, searched: dict[Variant, PlannedDay], settings: Settings
) -> dict[str, Any]:
    """The best timetable known to keep a variant's rules.

    A search that is cut short may do worse with more freedom than another did with less. That
    other's timetable then counts, once it has been verified under these rules as well.
    """
    day = searched[variant]
    rivals = {PUBLISHED: day.candidates[PUBLISHED], str(variant): day.candidates[_SEARCH]} | {
        str(other): searched[other].candidates[_SEARCH]
        for other in searched
        if variant.includes(other)
    }
    energies = tuple(rival.load("energy") for rival in rivals.values())
    found_with = choose(energies, tuple(rivals), settings.run.delay_sd_s).chosen
    best, checked = rivals[found_with], day.work.branch("best")
    write_verified(checked, (best.ids["retiming"],) if "retiming" in best.ids else ())
    summary = summarise([replace(day, candidates=day.candidates | {_SEARCH: best})])
    headline, figures = headline_of(summary), summary["candidates"][_SEARCH]
    return asdict(variant) | {
        "your_rules": day.work.settings.rules == settings.rules,
        "expected_saving_pct": headline.expected.pct,
        "expected_saving_kwh": headline.expected.kwh,
        "saving_pct": headline.on_time.pct,
        "saving_kwh": headline.on_time.kwh,
        **figures["changes"],
        "status": day.candidates[_SEARCH].load("solution").status,
        "found_with": found_with,
        "violations": checked.load("verification").violations,
    }
