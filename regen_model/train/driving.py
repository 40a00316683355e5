"""How a run is driven to meet its time: accelerate, hold, coast, brake.

A driven run is an array `v2` of the speed squared, in m²/s², at each edge of the course's cells.
Each cell depends on the one before, so one run leaves the processor waiting most of the time.
Several runs of a course are therefore driven side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.tables import Floats, Ints
from regen_model.train.motion import (
    Course,
    Vehicle,
    v2_after_coasting,
    v2_after_traction,
    v2_before_braking,
)

# How closely a run meets its time, and how many plans are tried at most to get there.
_TOLERANCE_S = 0.002
_MAX_ITERATIONS = 100
# A coasting train takes power again rather than fall below this share of its mean speed.
_SLOWEST_COAST_SHARE = 0.25
# The processor drives up to this many runs in one step.
_RUNS_AT_ONCE = 8
# The ends of the interval in which a plan is sought.
_LATE_END, _EARLY_END, _NEITHER_END = 0, 1, 2


class Plans(NamedTuple):
    """How some runs are driven. Each field has a value for each run."""

    hold_m_s: Floats
    coast_from_m: Floats
    # The lowest coasting speed.
    slowest_m_s: Floats


@kernel
def speed_ceiling(vehicle: Vehicle, course: Course) -> Floats:
    """Return the braking curve: the greatest speed squared at each edge of the course.

    From that speed the train can still keep every limit ahead, and stop at the end.
    """
    edges, limits = course.edges_m, course.limit_m_s
    ceiling = np.zeros(len(edges))
    for cell in range(len(edges) - 2, -1, -1):
        step_m = edges[cell + 1] - edges[cell]
        braking_v2 = v2_before_braking(vehicle, ceiling[cell + 1], step_m, course.slope[cell])
        ceiling[cell] = min(braking_v2, min(limits[cell], limits[max(cell - 1, 0)]) ** 2)
    return ceiling


@inline_kernel
def _share_before(distance_m: float, step_m: float) -> float:
    """Return the share of a cell that lies before a point `distance_m` from the cell's start."""
    return min(max(distance_m / step_m, 0.0), 1.0)


@inline_kernel
def _drive_plans(
    vehicle: Vehicle, course: Course, ceiling: Floats, plans: Plans, v2: Floats, times_s: Floats
) -> None:
    """Drive a course to each plan. Fill in `v2`, by edge and run, and the time that each takes.

    `v2` is the speed squared, and `ceiling` the most that it may be. The train coasts for the same
    distance before a lower speed limit as before the stop, but does not coast to below that limit.
    """
    for run in range(len(times_s)):
        times_s[run] = v2[0, run] = 0.0
    for cell in range(len(course.slope)):
        # The two calls are the same. The second is compiled knowing that there is no curve of
        # tractive effort to look up, which lets the processor drive several runs in one step.
        if len(vehicle.effort_m_s):
            _drive_cell(vehicle, course, cell, ceiling[cell + 1], plans, v2, times_s)
        else:
            _drive_cell(vehicle, course, cell, ceiling[cell + 1], plans, v2, times_s)


@inline_kernel
def _drive_cell(
    vehicle: Vehicle,
    course: Course,
    cell: int,
    ceiling_v2: float,
    plans: Plans,
    v2: Floats,
    times_s: Floats,
) -> None:
    """Take each run through one cell: fill in its `v2` at the cell's end, and add to its time.

    A cell is a few metres of track, and `v2` is the speed squared, by cell edge and run. The train
    is under full traction up to its plan's coasting point, and then coasts, but takes power again
    rather than fall below the plan's slowest speed. It never exceeds the plan's held speed, or
    `ceiling_v2`, the braking curve at the cell's end.
    """
    start_m, length_m, slope = course.edges_m[cell], course.edges_m[-1], course.slope[cell]
    step_m = course.edges_m[cell + 1] - start_m
    # Where the next lower speed limit starts, and that limit squared. Infinite if none follows.
    drop_at_m, drop_to_v2 = course.drop_at_m[cell], course.drop_to_m_s[cell] ** 2
    # The compiler can tell that one row overlaps no other array, but not that two rows differ.
    row_v2 = v2[cell + 1]
    for run in range(len(times_s)):
        row_v2[run] = v2[cell, run]
    for run in range(len(times_s)):
        coast_from_m, slowest_v2 = plans.coast_from_m[run], plans.slowest_m_s[run] ** 2
        coast_m = max(length_m - coast_from_m, 0.0)
        # How much of the cell lies before the train starts to coast for the stop, and for a lower
        # limit. Powered and coasting speeds are blended in those shares, so that the run time
        # varies smoothly with the coasting point.
        before_coast = _share_before(coast_from_m - start_m, step_m)
        before_limit_coast = _share_before(drop_at_m - coast_m - start_m, step_m)
        entry_v2 = row_v2[run]
        coasting_v2 = v2_after_coasting(vehicle, entry_v2, step_m, slope)
        traction_v2 = v2_after_traction(vehicle, entry_v2, step_m, slope)
        # On the approach to a lower limit the train coasts, but takes power to keep up to that
        # limit.
        approach_v2 = max(coasting_v2, min(traction_v2, drop_to_v2))
        powered_v2 = approach_v2 + before_limit_coast * (traction_v2 - approach_v2)
        blended_v2 = coasting_v2 + before_coast * (powered_v2 - coasting_v2)
        next_v2 = max(blended_v2, min(traction_v2, slowest_v2))
        exit_v2 = min(next_v2, plans.hold_m_s[run] ** 2, ceiling_v2)
        row_v2[run] = exit_v2
        times_s[run] += 2 * step_m / (math.sqrt(entry_v2) + math.sqrt(exit_v2))


@kernel
def fastest_run(vehicle: Vehicle, course: Course, ceiling: Floats) -> tuple[float, Floats]:
    """Return the shortest time for the course, and that run's speed squared at each cell edge.

    `ceiling` is the braking curve: the greatest speed squared at each edge.
    """
    v2, time_s = np.zeros((len(ceiling), 1)), np.zeros(1)
    # No held speed and no coasting point: only the ceiling holds the train back.
    flat_out = Plans(np.full(1, math.inf), np.full(1, math.inf), np.zeros(1))
    _drive_plans(vehicle, course, ceiling, flat_out, v2, time_s)
    return time_s[0], v2[:, 0]


@kernel
def drive_in_times(
    vehicle: Vehicle, course: Course, ceiling: Floats, runs_s: Ints, hold_ratio: float
) -> Floats:
    """Return the speed squared, by cell edge and run, of runs that take `runs_s` over a course.

    Each time must be longer than the fastest run's. `ceiling` is the braking curve, as the greatest
    speed squared at each edge.

    The train holds `hold_ratio` times its mean speed, and the coasting point is chosen to meet the
    time. Only where no coasting point can do so is the held speed changed: it is raised on a run
    close to the fastest, and lowered on a long descent.
    """
    run_count, length_m, top_m_s = len(runs_s), course.edges_m[-1], course.limit_m_s.max()
    # The last run is repeated to fill the last group, as runs outside a group are driven singly.
    padded_count = -(-run_count // _RUNS_AT_ONCE) * _RUNS_AT_ONCE
    runs_s = runs_s[np.minimum(np.arange(padded_count), run_count - 1)]
    v2, times_s = np.zeros((len(ceiling), padded_count)), np.zeros(padded_count)
    plans = Plans(np.zeros(padded_count), np.zeros(padded_count), np.zeros(padded_count))

    # First try four plans from slow to fast, each a held speed and a coasting point: the slowest
    # speed, the usual speed coasting from the start, the same without coasting, and top speed.
    # `late` is the share of a plan's time that is beyond the run's, and is negative if it is early.
    coasts = (0.0, 0.0, length_m, length_m)
    holds, late = np.zeros((4, padded_count)), np.zeros((4, padded_count))
    for plan in range(4):
        for run in range(padded_count):
            mean_m_s = length_m / runs_s[run]
            slowest_m_s = _SLOWEST_COAST_SHARE * mean_m_s
            usual_m_s = min(hold_ratio * mean_m_s, top_m_s)
            holds[plan, run] = (slowest_m_s, usual_m_s, usual_m_s, top_m_s)[plan]
            plans.hold_m_s[run], plans.coast_from_m[run] = holds[plan, run], coasts[plan]
            plans.slowest_m_s[run] = slowest_m_s
        _drive_plans(vehicle, course, ceiling, plans, v2, times_s)
        for run in range(padded_count):
            late[plan, run] = 1 - runs_s[run] / times_s[run]

    # The answer lies between the last plan that is late and the next. An interval has a late end
    # and an early one, each with its share of the way between those plans, and its lateness.
    last_late, moved_last = (
        np.zeros(padded_count, dtype=np.int64),
        np.full(padded_count, _NEITHER_END),
    )
    end_share, end_late = np.zeros((2, padded_count)), np.zeros((2, padded_count))
    for run in range(padded_count):
        slow = 2 if late[2, run] > 0 else 1 if late[1, run] > 0 else 0
        last_late[run], end_share[_EARLY_END, run] = slow, 1.0
        end_late[_LATE_END, run], end_late[_EARLY_END, run] = late[slow, run], late[slow + 1, run]

    # Find it by false position. A run that has met its time keeps its interval, and so its plan.
    shares = np.zeros(padded_count)
    for _ in range(_MAX_ITERATIONS):
        for run in range(padded_count):
            low, high = end_share[_LATE_END, run], end_share[_EARLY_END, run]
            late_low, late_high = end_late[_LATE_END, run], end_late[_EARLY_END, run]
            share = shares[run] = (low * late_high - high * late_low) / (late_high - late_low)
            slow, fast = last_late[run], last_late[run] + 1
            plans.hold_m_s[run] = holds[slow, run] + share * (holds[fast, run] - holds[slow, run])
            plans.coast_from_m[run] = coasts[slow] + share * (coasts[fast] - coasts[slow])
        _drive_plans(vehicle, course, ceiling, plans, v2, times_s)
        all_in_time = True
        for run in range(padded_count):
            if abs(times_s[run] - runs_s[run]) < _TOLERANCE_S:
                continue
            all_in_time = False
            end = _LATE_END if times_s[run] > runs_s[run] else _EARLY_END
            end_share[end, run], end_late[end, run] = shares[run], 1 - runs_s[run] / times_s[run]
            # The Illinois step: an end that moves twice in a row halves the other's lateness.
            if moved_last[run] == end:
                end_late[1 - end, run] /= 2
            moved_last[run] = end
        if all_in_time:
            break
    return v2[:, :run_count]
