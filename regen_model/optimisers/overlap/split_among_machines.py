"""Split a problem into independent parts for several machines, and merge the results."""

import numpy as np
import polars as pl

from regen_model.optimisers.overlap.parallel import partition_evenly
from regen_model.optimisers.overlap.presolve import tighten
from regen_model.optimisers.overlap.problem import (
    ModelSize,
    OverlapProblem,
    OverlapSolution,
    build_solution,
)
from regen_model.optimisers.overlap.problem_arrays import build_system, label_components
from regen_model.optimisers.overlap.subproblems import meetings_per_component
from regen_model.runtime.tables import ints


def split_problem(problem: OverlapProblem, part: int, parts: int) -> OverlapProblem:
    """Return one of `parts` independent shares of the problem: number `part`, counted from zero.

    Each event may move in one part at most, and each meeting is in exactly one. Any answers to the
    parts add up to a feasible answer to the problem, and optimal ones to an optimal one. A part may
    have nothing to do.
    """
    if not 0 <= part < parts:
        raise ValueError(f"there is no part {part} of {parts}, counting from zero")
    # `node` maps each event to its node. Nodes that constraints or meetings connect share a
    # `label`, and must go to the same part.
    system, node = tighten(build_system(problem))
    label = label_components(system)
    counts = meetings_per_component(system, label)
    part_of_label = np.zeros(len(counts), dtype=np.int64)
    for number, labels in enumerate(partition_evenly(counts.tolist(), parts)):
        part_of_label[labels] = number
    # An event that cannot move has the node FIXED (-1), and so gets the appended part -1: none.
    part_of_event = np.append(part_of_label[label], -1)[node]

    # A meeting goes to the part of one of its four events that can move, and later ones in the loop
    # win. If another of them lies in a different part, it cannot affect the meeting. A call's
    # arrival is event 2 * call, and its departure is the next.
    leaving = 2 * ints(problem.meetings["leaving_call"])
    arriving = 2 * ints(problem.meetings["arriving_call"])
    part_of_meeting = np.zeros(problem.meetings.height, dtype=np.int64)
    for event in (arriving + 1, leaving, arriving, leaving + 1):
        part_of_meeting = np.where(part_of_event[event] >= 0, part_of_event[event], part_of_meeting)

    # The shift windows are narrowed to the propagated bounds. Within those, every window between
    # two parts holds whatever each part does.
    source, target = ints(problem.windows["from_event"]), ints(problem.windows["to_event"])
    is_shift = pl.col("family") == "shift"
    windows = problem.windows.with_columns(
        pl.when(is_shift)
        .then(pl.col("gap_s") + pl.Series(bound[node[target]]))
        .otherwise(name)
        .alias(name)
        for name, bound in (("low_s", system.low), ("high_s", system.high))
    ).filter((part_of_event[source] == part) | (part_of_event[target] == part))
    return OverlapProblem(
        problem.events, windows, problem.meetings.filter(part_of_meeting == part), problem.held
    )


def merge_solutions(solutions: tuple[OverlapSolution, ...]) -> OverlapSolution:
    """Return the solution of a problem, given those of all its parts, which ran side by side."""
    return build_solution(
        np.sum([ints(solution.shifts["shift_s"]) for solution in solutions], axis=0),
        sum(solution.overlap_s for solution in solutions),
        sum(solution.bound_s for solution in solutions),
        ModelSize(
            sum(solution.binaries for solution in solutions),
            sum(solution.constraints for solution in solutions),
            sum(solution.continuous for solution in solutions),
        ),
        sum(solution.nodes for solution in solutions),
        max(solution.seconds for solution in solutions),
    )
