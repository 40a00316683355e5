"""The strong form of the overlap model beside the paper's literal form, both on HiGHS.

    python -m benchmarks.mip [SECTION]... [--trains N]... [--time-limit SECONDS]

An unproven solve takes its whole time limit, so `paper` may take 26 minutes, and all take 40.
"""

import argparse
import math
import statistics
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from benchmarks import scaling
from benchmarks.markdown import print_head, print_row
from benchmarks.prepared import prepared_day
from benchmarks.real_feeds import DATES, real_feed
from regen_model.network.day import event_times_s
from regen_model.optimisers.overlap.problem import (
    OverlapProblem,
    OverlapSolution,
    build_overlap_problem,
)
from regen_model.optimisers.overlap.solve import compile_kernels, solve_overlap
from regen_model.optimisers.pairs.effective_energy import paired_effective_kwh
from regen_model.optimisers.pairs.meetings import list_meetings, overlaps_s
from regen_model.pipeline.example import write_example
from regen_model.pipeline.stages.pairs import PairedDay
from regen_model.runtime.tables import ints
from regen_model.settings.mip import MipSettings
from regen_model.settings.schema import Settings

PAPER_TRAINS = (100, 112, 124, 134, 146, 156, 168, 178, 190)
FORMS = ("literal", "strong")
TABLE_1 = (
    "trains, form, constraints, binaries, continuous, time s, nodes, initial overlap s, "
    "final overlap s, bound s, initial effective kWh, final effective kWh, reduction %"
)


def prepare_problem(
    scratch: Path, feed: Path, **settings: object
) -> tuple[OverlapProblem, PairedDay]:
    """Return the overlap problem of a feed, and the stages of its day."""
    day, _ = prepared_day(scratch / "store", feed, Settings.model_validate(settings))
    meetings = list_meetings(day.pairs.load(), day.phases.load())
    return build_overlap_problem(day.timetable.load(), day.rules.load(), meetings), day


def real_problem(scratch: Path, feed: str, **hours: str) -> OverlapProblem:
    return prepare_problem(scratch, real_feed(feed), run={"date": DATES[feed], **hours})[0]


def solve(problem: OverlapProblem, form: str, time_limit_s: float) -> OverlapSolution:
    return solve_overlap(problem, MipSettings(form=form), time_limit_s, seed=0)


def match_literal(
    literal: OverlapSolution, problem: OverlapProblem, limit_s: float
) -> tuple[OverlapSolution, float]:
    """Solve the strong form under doubling time limits, until it matches the literal one's overlap.

    Return that solution and how many times sooner it came, or NaN if it never matches.
    """
    for halvings in range(10, -1, -1):
        strong = solve(problem, "strong", limit_s / 2**halvings)
        if strong.overlap_s >= literal.overlap_s:
            return strong, literal.seconds / strong.seconds
    return strong, math.nan


def published_overlap_s(problem: OverlapProblem) -> int:
    """Return the published timetable's overlap."""
    return int(overlaps_s(problem.meetings, np.zeros(problem.events.height, dtype=int)).sum())


def print_table_1(scratch: Path, options: argparse.Namespace, rules: dict[str, object]) -> None:
    """Print the paper's Table 1 for generated timetables of its sizes, in both forms."""
    limit_s = options.time_limit or 87
    title = (
        f"Generated timetables of the paper's sizes, {limit_s:g} s each, {rules or 'default rules'}"
    )
    print_head(title, TABLE_1)
    results, sooner = [], []
    for trains in options.trains or PAPER_TRAINS:
        write_example(feed := Path(mkdtemp(dir=scratch)), trains)
        problem, day = prepare_problem(scratch, feed, rules=rules)
        times_s = event_times_s(day.timetable.load().calls)
        results.append([solve(problem, form, limit_s) for form in FORMS])
        sooner.append(match_literal(results[-1][0], problem, limit_s)[1])
        for form, solution in zip(FORMS, results[-1], strict=True):
            before, after = (
                paired_effective_kwh(day.runs.load(), problem.meetings, times_s + shifts)
                for shifts in (0, ints(solution.shifts["shift_s"]))
            )
            size = solution.constraints, solution.binaries, solution.continuous
            overlap = published_overlap_s(problem), solution.overlap_s, solution.bound_s
            energy = before, after, 100 * (1 - after / before)
            print_row((trains, form, *size, solution.seconds, solution.nodes, *overlap, *energy))
    print(f"\n{compare_forms(results)}")
    print(
        f"Strong matches the literal form's final overlap {np.min(sooner):.0f} to "
        f"{np.max(sooner):.0f} times sooner than that form stops."
    )


def compare_forms(results: list[list[OverlapSolution]]) -> str:
    """Return a few sentences that compare the forms, given (literal, strong) for each instance.

    Only a proof ends a solve early, so times are compared only where the strong form has one.
    """
    by_literal = [pair for pair in results if pair[0].status == "optimal"]
    by_strong = [pair for pair in results if pair[1].status == "optimal"]
    words = f"Proven of {len(results)}: literal {len(by_literal)}, strong {len(by_strong)}."
    if both := [pair for pair in by_strong if pair[0].status == "optimal"]:
        equal = sum(literal.overlap_s == strong.overlap_s for literal, strong in both)
        words += f" Equal optima in {equal} of the {len(both)} that both prove."
    if by_strong:
        faster = statistics.geometric_mean(one.seconds / other.seconds for one, other in by_strong)
        words += (
            f" On those it proves, strong is {faster:.1f} times as fast in geometric mean, "
            "counting an unfinished literal solve as finished."
        )
    return words


def paper(scratch: Path, options: argparse.Namespace) -> None:
    """Print Table 1 under the default rules."""
    print_table_1(scratch, options, {})


def narrow(scratch: Path, options: argparse.Namespace) -> None:
    """Print Table 1 with small shifts, an easier problem on which times to a proof compare."""
    print_table_1(scratch, options, {"max_shift_s": 10})


def start(scratch: Path, options: argparse.Namespace) -> None:
    """Print how much sooner the strong form matches the literal one on a real morning."""
    limit_s = options.time_limit or 60
    problem = real_problem(scratch, "hyderabad", from_time="06:00", to_time="09:00")
    print_head("Hyderabad 06:00-09:00", "form, time s, published s, overlap s, times as fast")
    literal = solve(problem, "literal", limit_s)
    print_row(("literal", literal.seconds, published_overlap_s(problem), literal.overlap_s, ""))
    strong, sooner = match_literal(literal, problem, limit_s)
    print_row(("strong", strong.seconds, published_overlap_s(problem), strong.overlap_s, sooner))


def feeds(scratch: Path, options: argparse.Namespace) -> None:
    """Print the overlap and the bound that each form reaches on real feeds."""
    columns = "feed, form, time s, published s, overlap s, ratio, bound s, below bound %"
    print_head("Real feeds", columns)
    for name, feed, hours in (
        ("Kochi 06:00-12:00", "kochi", {"from_time": "06:00", "to_time": "12:00"}),
        ("Hyderabad", "hyderabad", {}),
        ("Delhi", "delhi", {}),
    ):
        problem = real_problem(scratch, feed, **hours)
        for form in FORMS:
            solution = solve(problem, form, options.time_limit or 60)
            before_s = published_overlap_s(problem)
            found = solution.overlap_s, solution.overlap_s / before_s
            bound = solution.bound_s, 100 * (1 - solution.overlap_s / solution.bound_s)
            print_row((name, form, solution.seconds, before_s, *found, *bound))


def scale(scratch: Path, options: argparse.Namespace) -> None:
    scaling.main()


def main() -> None:
    sections = {section.__name__: section for section in (paper, narrow, start, feeds, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--trains", type=int, action="append", help="only instances of this size")
    parser.add_argument("--time-limit", type=float, help="in place of 87 s and 60 s")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {min(unknown)}")
    compile_kernels()
    with TemporaryDirectory() as scratch:
        # Pyomo's import belongs to neither form's time.
        write_example(Path(scratch, "small"), trains=10)
        solve(prepare_problem(Path(scratch), Path(scratch, "small"))[0], "literal", 10)
        for name in options.sections or sections:
            sections[name](Path(scratch), options)


if __name__ == "__main__":
    main()
