"""Running an optimiser until its timetable is punctual on days that it has not seen."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
import polars as pl

from regen_model.delays.punctuality import grade_routes, lateness_allowance_s, list_arrivals
from regen_model.findings import Finding
from regen_model.network.day import Day, shifts_to_published
from regen_model.optimisers.margins.plan import Caution, MarginPlanner
from regen_model.optimisers.shifted_copies import shift_day, shift_rules
from regen_model.rules.table import Rules
from regen_model.runtime.memory import release_free_memory
from regen_model.runtime.tables import Flags, Ints, ints
from regen_model.text.wording import format_list
from regen_model.train.runs import TrainRuns

logger = logging.getLogger(__name__)

# A second pilot is made if the first brings trains too close.
_MOST_PILOTS = 2
# What the user is told of the routes that ended at each of these levels.
_FALLBACKS = {
    Caution.HALF_THE_ALLOWANCE: "less dwell was removed",
    Caution.NO_DWELL_CUT: "no dwell was removed",
    Caution.WIDEST_BUFFERS: "no dwell was removed, and wide gaps were kept between trains",
    Caution.NOT_MOVED: "the times were not optimised",
}


class HasShifts(Protocol):
    """Any optimiser's solution."""

    @property
    def shifts(self) -> pl.DataFrame: ...


Solution = TypeVar("Solution", bound=HasShifts)
Optimiser = Callable[[Day, Rules], Solution]


@dataclass(frozen=True)
class PunctualResult(Generic[Solution]):
    """The shifts that passed the check, and every solution on the way to them, in order."""

    shifts: Ints
    solutions: list[Solution]
    findings: tuple[Finding, ...] = ()


def optimise_punctually(
    day: Day,
    runs: TrainRuns,
    rules: Rules,
    planner: MarginPlanner,
    optimise: Optimiser[Solution],
    pilot: Optimiser[Solution] | None = None,
    least_caution: Caution = Caution.USUAL,
) -> PunctualResult[Solution]:
    """Return shifts from `optimise` that pass the punctuality check, and every solution tried.

    The optimiser gets rules that are narrowed by planned margins, and routes that fail try again
    with more caution. Gaps that are already at their least can only widen, so any search eases some
    knock-on delays. Where that matters, a quick `pilot` search goes first and the margins are
    planned on its times.
    """
    if math.isinf(lateness_allowance_s(planner.model, planner.extra_lateness_s)):
        solution = optimise(day, rules)
        return PunctualResult(_shifts_of(solution), [solution])

    def grades(shifts: Ints) -> Ints:
        """Return each route's grade under these shifts. A higher one is less punctual."""
        from_published = shifts - shifts_to_published(day)
        return grade_routes(planner.model, from_published, planner.extra_lateness_s, planner.seed)

    solutions: list[Solution] = []
    # The shifts that the optimiser starts from, two for each call: none, or else the pilot's. A
    # route fails if its grade becomes worse than it is with no shifts.
    start = np.zeros(2 * len(day.calls), dtype=np.int64)
    start_grades = grades(start)
    caution = np.full(len(start_grades), least_caution)
    lines = _line_of_route(day, planner)
    if pilot and least_caution == Caution.USUAL and planner.needs_pilot(day, runs, rules):
        for _ in range(_MOST_PILOTS):
            uncut = planner.narrow_rules(day, runs, rules, caution, cut_dwells=False)
            solutions.append(pilot(day, uncut))
            failed = grades(_shifts_of(solutions[-1])) > start_grades
            if not failed.any():
                start = _shifts_of(solutions[-1])
                break
            caution[np.isin(lines, lines[failed])] = Caution.WIDER_BUFFERS
    start_day, start_rules = shift_day(day, start), shift_rules(rules, start)

    while True:
        narrowed = planner.narrow_rules(start_day, runs, start_rules, caution)
        release_free_memory()
        solutions.append(optimise(start_day, narrowed))
        del narrowed
        release_free_memory()
        shifts = start + _shifts_of(solutions[-1])
        failed = grades(shifts) > start_grades
        if not failed.any():
            return PunctualResult(shifts, solutions, _fallback_findings(planner, caution))
        logger.info("Trying again with more margin on %s", _name_routes(planner, failed))
        caution = _raise_caution(caution, failed, lines)


def _shifts_of(solution: HasShifts) -> Ints:
    """Return the solution's shift of each event, in seconds."""
    return ints(solution.shifts["shift_s"])


def _line_of_route(day: Day, planner: MarginPlanner) -> Ints:
    """Return each route's line. The routes of one line share track."""
    lines = np.zeros(planner.route_of_call.max() + 1, dtype=np.int64)
    lines[planner.route_of_call] = ints(day.calls["line"])
    return lines


def _raise_caution(caution: Ints, failed: Flags, lines: Ints) -> Ints:
    """Return the next Caution of each route.

    The arguments are by route. A route that `failed` the punctuality check may be held up by
    others, so all those of its line go up a level. If it failed although it was at NOT_MOVED, every
    route gets NOT_MOVED.
    """
    if (caution[failed] == Caution.NOT_MOVED).any():
        return np.full_like(caution, Caution.NOT_MOVED)
    return np.where(np.isin(lines, lines[failed]), caution + 1, caution)


def _name_routes(planner: MarginPlanner, chosen: Flags) -> str:
    """Return the routes that are flagged in `chosen`, as a list in words for a message."""
    routes = list_arrivals(planner.model).routes
    return format_list([f"route {routes[number]}" for number in np.flatnonzero(chosen)])


def _fallback_findings(planner: MarginPlanner, caution: Ints) -> tuple[Finding, ...]:
    """Return findings that name the routes which needed extra `caution` to stay punctual.

    There is one for each level in `_FALLBACKS` that some route ended at.
    """
    return tuple(
        Finding(
            "repair" if level == Caution.HALF_THE_ALLOWANCE else "warning",
            "margin_kept",
            f"To keep trains punctual, {outcome} on {_name_routes(planner, caution == level)} "
            "(rules.extra_lateness_s)",
        )
        for level, outcome in _FALLBACKS.items()
        if (caution == level).any()
    )
