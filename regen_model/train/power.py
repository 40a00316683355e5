"""A driven run, second by second: its power, its position and the lengths of its phases."""

import math

import numpy as np

from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Floats, Ints, Singles
from regen_model.train.driving import drive_in_times, fastest_run, speed_ceiling
from regen_model.train.motion import (
    Course,
    Vehicle,
    drag_n,
    electric_brake_n,
    v2_after_coasting,
    v2_after_traction,
    v2_before_braking,
)

# A force that accelerates the train by less than this is only the integrator's error in coasting.
_NO_FORCE_M_S2 = 1e-4
# A phase goes on while a cell has at least this share of full traction or full braking.
_FULL_EFFORT_SHARE = 0.999


@kernel
def drive_runs(
    vehicle: Vehicle, course: Course, runs_s: Ints, hold_ratio: float
) -> tuple[Singles, Singles, Floats]:
    """Drive a course once for each run time.

    Return three arrays. The first two have a value for each second, one run after another: the
    power at the line in kW (negative when regenerating), and the position. The third has each
    run's seconds of accelerating and of braking.

    If the train cannot meet a time, its fastest run is speeded up, as if it were a stronger train.
    """
    power_kw = np.zeros(runs_s.sum(), dtype=np.float32)
    position_m = np.zeros(runs_s.sum(), dtype=np.float32)
    phases_s = np.zeros((len(runs_s), 2))
    ceiling = speed_ceiling(vehicle, course)
    fastest_s, fastest_v2 = fastest_run(vehicle, course, ceiling)
    steps_m = course.edges_m[1:] - course.edges_m[:-1]
    drivable = runs_s > fastest_s
    in_time_v2 = drive_in_times(vehicle, course, ceiling, runs_s[drivable], hold_ratio)
    # The run's first second in the results, and its column of `in_time_v2`. A `v2` is the speed
    # squared at each edge of the course's cells.
    start = column = 0
    for run, run_s in enumerate(runs_s):
        v2 = fastest_v2
        if drivable[run]:
            v2 = in_time_v2[:, column]
            column += 1
        speeds = np.sqrt(v2)
        cells_s = 2 * steps_m / (speeds[:-1] + speeds[1:])
        # Scale the cells' times so that they add up to the run time exactly.
        cells_s /= cells_s.sum() / run_s
        speed_up = max(fastest_s / run_s, 1.0)
        _spread_over_seconds(
            course.edges_m,
            cells_s,
            _line_energy_kj(vehicle, course, v2, speed_up),
            power_kw[start : start + run_s],
            position_m[start : start + run_s],
        )
        phases_s[run, 0], phases_s[run, 1] = _phase_lengths_s(vehicle, course, v2, cells_s)
        start += run_s
    return power_kw, position_m, phases_s


@kernel
def _line_energy_kj(vehicle: Vehicle, course: Course, v2: Floats, speed_up: float) -> Floats:
    """Return the energy that each cell takes from the line, which is negative when regenerating.

    A cell is a few metres of track, and `v2` is the speed squared at the cells' edges. `speed_up`
    multiplies every speed, and is above 1 only for a run timed faster than the train can drive.
    Braking beyond what the motors can give is lost as friction.
    """
    energy_kj = np.zeros(len(course.slope))
    for cell in range(len(energy_kj)):
        step_m = course.edges_m[cell + 1] - course.edges_m[cell]
        speed = math.sqrt((v2[cell] + v2[cell + 1]) / 2)
        acceleration = speed_up**2 * (v2[cell + 1] - v2[cell]) / (2 * step_m)
        drag = drag_n(vehicle, speed_up * speed, course.slope[cell])
        force = vehicle.inertia_kg * acceleration + drag
        if abs(force) < _NO_FORCE_M_S2 * vehicle.inertia_kg:
            continue
        if force > 0:
            energy_kj[cell] = force * step_m / vehicle.traction_efficiency / 1000
        elif speed_up * speed > vehicle.electric_brake_above_m_s:
            electric = min(-force, speed_up**2 * electric_brake_n(vehicle, speed))
            energy_kj[cell] = -electric * step_m * vehicle.regeneration_efficiency / 1000
    return energy_kj


@kernel
def _spread_over_seconds(
    edges_m: Floats, cells_s: Floats, energy_kj: Floats, power_kw: Singles, position_m: Singles
) -> None:
    """Turn a run's energy by cell of track into its power and position by second, in place.

    Cell c lies between `edges_m[c]` and `edges_m[c + 1]`, and takes `cells_s[c]` to cross. Its
    energy is shared among the seconds that it covers. The position is that at the middle of each
    second.
    """
    start_s = 0.0
    for cell, cell_s in enumerate(cells_s):
        end_s = start_s + cell_s
        for second in range(int(start_s), min(int(end_s) + 1, len(power_kw))):
            inside_s = min(end_s, second + 1.0) - max(start_s, float(second))
            power_kw[second] += energy_kj[cell] * inside_s / cell_s
            if start_s <= second + 0.5 < end_s:
                share = (second + 0.5 - start_s) / cell_s
                position_m[second] = edges_m[cell] + share * (edges_m[cell + 1] - edges_m[cell])
        start_s = end_s


@kernel
def _phase_lengths_s(
    vehicle: Vehicle, course: Course, v2: Floats, cells_s: Floats
) -> tuple[float, float]:
    """Return the seconds at full traction from the start, and at full braking up to the end.

    `v2` is the speed squared at the edges of the course's cells, and `cells_s` the time in each
    cell. A cell's `share` is its change of `v2` as a part of what full traction or braking would
    give. A phase ends in the first cell that falls short of that, and counts that share of its
    time.
    """
    accelerating_s = braking_s = 0.0
    for cell in range(len(cells_s)):
        step_m, slope = course.edges_m[cell + 1] - course.edges_m[cell], course.slope[cell]
        # Speed that the train would gain anyway, by rolling downhill, does not count as traction.
        idle_v2 = max(v2_after_coasting(vehicle, v2[cell], step_m, slope), v2[cell])
        full_v2 = v2_after_traction(vehicle, v2[cell], step_m, slope)
        share = (v2[cell + 1] - idle_v2) / (full_v2 - idle_v2) if full_v2 > idle_v2 else 0.0
        accelerating_s += cells_s[cell] * min(max(share, 0.0), 1.0)
        if share < _FULL_EFFORT_SHARE:
            break
    for cell in range(len(cells_s) - 1, -1, -1):
        step_m, slope = course.edges_m[cell + 1] - course.edges_m[cell], course.slope[cell]
        full_v2 = v2_before_braking(vehicle, v2[cell + 1], step_m, slope)
        share = (v2[cell] - v2[cell + 1]) / (full_v2 - v2[cell + 1])
        braking_s += cells_s[cell] * min(max(share, 0.0), 1.0)
        if share < _FULL_EFFORT_SHARE:
            break
    return accelerating_s, braking_s
