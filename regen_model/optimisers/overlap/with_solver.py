"""Solve the paper's form or the strong form by a deadline, sharing the time among the steps."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from regen_model.optimisers.overlap.heuristics import HEURISTIC_STEPS, improve_trip_by_trip
from regen_model.optimisers.overlap.paper_constraints import literal_size
from regen_model.optimisers.overlap.parallel import (
    call_at_low_priority,
    call_with_deadline,
    partition_evenly,
    run_step_in_threads,
    worker_count,
)
from regen_model.optimisers.overlap.problem import ModelSize, OverlapProblem
from regen_model.optimisers.overlap.problem_arrays import strong_size
from regen_model.optimisers.overlap.solver_assignments import (
    Assignment,
    solve_assignments,
    solve_literal_model,
)
from regen_model.optimisers.overlap.solvers import Answer
from regen_model.optimisers.overlap.subproblems import (
    Piece,
    event_shifts,
    independent_pieces,
    merge_sections,
    overlap_outside_s,
    reduce_problem,
    time_spans,
)

_FIRST_WINDOW_MEETINGS = 100
# A piece of up to this many windows is solved whole, as is a larger one that is nearly proven.
_WHOLE_WINDOWS = 4
_NEARLY_PROVEN_WINDOWS = 16
# On models this small a solver keeps its own time limit, and needs no process of its own.
_IN_PROCESS_ROWS = 2000
# A process needs about a second to start, so none is started with less time left than this.
_LEAST_PROCESS_S = 4.0
# A solver in another process is asked to stop up to this long before the deadline.
_OVERRUN_S = 2.0


def solve_literal(
    problem: OverlapProblem, solver: str, deadline: float, seed: int, report: Callable[[str], None]
) -> tuple[Answer, ModelSize]:
    """Give the paper's form whole to the solver, and return its answer and size.

    The answer has a shift for each event. If the solver is late, it is the published timetable.
    """
    report("solving the paper's form")
    if problem.meetings.is_empty():
        answer = None
    elif problem.windows.height + problem.meetings.height <= _IN_PROCESS_ROWS:
        answer = solve_literal_model(problem, solver, deadline, seed)
    else:
        answer = call_with_deadline(
            deadline, solve_literal_model, problem, solver, _solver_deadline(deadline), seed
        )
    published = Answer(np.zeros(problem.events.height, dtype=np.int64), None, 0)
    return answer or published, literal_size(problem)


def solve_strong(
    problem: OverlapProblem, solver: str, deadline: float, seed: int, report: Callable[[str], None]
) -> tuple[Answer, ModelSize]:
    """Solve the strong form, the paper's model made faster, and return its answer and size.

    The problem is shrunk, and split into independent pieces that are improved step by step. The
    answer has a shift for each event. `report` is told the progress after each step.
    """
    started = time.monotonic()
    reduction = reduce_problem(problem)
    pieces = independent_pieces(reduction.whole)
    # Keep time to map the result back to the events and check it, which is quicker than reducing.
    deadline -= (time.monotonic() - started) / 2
    constant_s = overlap_outside_s(reduction.whole, pieces)
    for improved in _improve_in_steps(pieces, solver, deadline, np.random.default_rng(seed)):
        pieces = improved
        overlap_s = constant_s + sum(piece.overlap_s for piece in pieces)
        bound_s = constant_s + sum(piece.bound_s for piece in pieces)
        report(f"{overlap_s:,} s found, at most {bound_s:,} s possible")
    whole = merge_sections(reduction.whole, pieces)
    answer = Answer(event_shifts(reduction, whole.shifts), bound_s, whole.branch_nodes)
    return answer, strong_size(whole.system)


def _improve_in_steps(
    pieces: list[Piece], solver: str, deadline: float, rng: np.random.Generator
) -> Iterator[list[Piece]]:
    """Yield the pieces after each heuristic step, and then after each round of the solver.

    The solver's time windows double each round, until every piece has been solved whole.
    """
    started = time.monotonic()
    for step, share in HEURISTIC_STEPS:
        step_deadline = started + share * (deadline - started)
        # The first step is made however late it is, so that there is always some improvement.
        if step is improve_trip_by_trip or time.monotonic() < step_deadline:
            pieces = run_step_in_threads(step, pieces, step_deadline, int(rng.integers(2**31)))
            yield pieces
    window_meetings = _FIRST_WINDOW_MEETINGS
    while unproven := [piece for piece in pieces if not piece.proven]:
        rows = sum(piece.size + len(piece.system.links) for piece in unproven)
        in_process = rows <= _IN_PROCESS_ROWS
        if deadline - time.monotonic() <= (0 if in_process else _LEAST_PROCESS_S):
            return
        pieces = _solver_round(pieces, window_meetings, solver, deadline, in_process, rng)
        yield pieces
        # A piece is solved whole once it fits in _WHOLE_WINDOWS windows. At twice that window size
        # every piece has had two such turns, and another round would only repeat them.
        largest = max(piece.size for piece in unproven)
        if window_meetings >= 2 * max(_FIRST_WINDOW_MEETINGS, largest / _WHOLE_WINDOWS):
            return
        window_meetings *= 2


def _solver_round(
    pieces: list[Piece],
    window_meetings: int,
    solver: str,
    deadline: float,
    in_process: bool,
    rng: np.random.Generator,
) -> list[Piece]:
    """Give the solver one turn at each unproven piece, and return all the pieces.

    A piece is unproven until its shifts are known to be optimal. A large one is solved in time
    windows of `window_meetings` meetings. Unless `in_process`, the work is shared among child
    processes.
    """
    piece_numbers, assignments = _list_assignments(pieces, window_meetings, rng)

    def solve_queue(queue: list[int]) -> list[Piece]:
        work = [assignments[item] for item in queue]
        if in_process:
            return solve_assignments(work, solver, deadline)
        done = call_with_deadline(
            deadline,
            call_at_low_priority,
            solve_assignments,
            work,
            solver,
            _solver_deadline(deadline),
        )
        # A process that died or was late returns None, and its pieces stay as they were.
        return done or [assignment.piece for assignment in work]

    # Each worker has a queue. Its smallest go first, and leave their spare time to the larger.
    sizes = [assignment.piece.size for assignment in assignments]
    workers = 1 if in_process else worker_count()
    queues = [
        largest_first[::-1] for largest_first in partition_evenly(sizes, workers) if largest_first
    ]
    if in_process:
        results = [solve_queue(queue) for queue in queues]
    else:
        with ThreadPoolExecutor(workers) as threads:
            results = list(threads.map(solve_queue, queues))

    pieces = pieces.copy()
    for queue, done in zip(queues, results, strict=True):
        for item, result in zip(queue, done, strict=True):
            number = piece_numbers[item]
            # The result is either the whole piece, or one span of time that was cut from it.
            if assignments[item].window_meetings is None:
                pieces[number] = result
            else:
                pieces[number] = merge_sections(pieces[number], [result])
    return pieces


def _list_assignments(
    pieces: list[Piece], window_meetings: int, rng: np.random.Generator
) -> tuple[list[int], list[Assignment]]:
    """Return the number of the piece that each assignment belongs to, and the assignments.

    A small unproven piece is one assignment. A large one is cut into spans of time, so that several
    workers can solve its windows at once.
    """
    unproven_meetings = sum(piece.size for piece in pieces if not piece.proven)
    piece_numbers, assignments = [], []
    for number, piece in enumerate(pieces):
        if piece.proven:
            continue
        most_windows = _NEARLY_PROVEN_WINDOWS if piece.nearly_proven else _WHOLE_WINDOWS
        if piece.size <= most_windows * window_meetings:
            # No window size means that the piece is solved whole.
            parts, window = [piece], None
        else:
            spans = math.ceil(worker_count() * piece.size / unproven_meetings)
            parts, window = time_spans(piece, spans, rng), window_meetings
        for part in parts:
            piece_numbers.append(number)
            assignments.append(Assignment(part, window, int(rng.integers(2**31))))
    return piece_numbers, assignments


def _solver_deadline(deadline: float) -> float:
    """Return when to ask a solver in another process to stop, so that its answer comes in time."""
    return deadline - min(_OVERRUN_S, (deadline - time.monotonic()) / 4)
