"""The equation of motion, integrated over distance by the midpoint rule.

The variable is `v2`, the speed squared in m²/s². Over a step it grows by twice the acceleration
times the distance, which holds at a standstill too. Speeds are in m/s, and a slope is rise / run.
"""

import math
from typing import NamedTuple

import numpy as np

from regen_model.runtime.kernels import inline_kernel
from regen_model.runtime.tables import Floats
from regen_model.settings.physics import Train

GRAVITY_M_S2 = 9.80665
KMH_PER_M_S = 3.6

# These keep a run finite on a gradient that the train cannot climb, or cannot brake on.
_CRAWL_M_S = 0.05
_LEAST_BRAKING_M_S2 = 0.05
# A force is found from a power at no lower speed than this, to avoid dividing by zero.
_LEAST_SPEED_M_S = 0.01


class Vehicle(NamedTuple):
    """A loaded train in SI units. The settings' `Train` explains the fields."""

    mass_kg: float
    # The mass, plus the allowance for rotating parts.
    inertia_kg: float
    acceleration_m_s2: float
    power_w: float
    # The points of the curve of tractive effort. They are empty if it has none.
    effort_m_s: Floats
    effort_n: Floats
    braking_m_s2: float
    electric_brake_w: float
    electric_brake_n: float
    electric_brake_above_m_s: float
    friction_brake: bool
    resistance_n: tuple[float, float, float]
    traction_efficiency: float
    regeneration_efficiency: float


class Course(NamedTuple):
    """The track from one stop to the next, divided into cells.

    `edges_m` has one value more than there are cells. The other fields have one for each cell.
    """

    edges_m: Floats
    limit_m_s: Floats
    slope: Floats
    # Where the next lower speed limit starts, and that limit. Both are infinite if none follows.
    drop_at_m: Floats
    drop_to_m_s: Floats


def build_vehicle(train: Train, load_t: float = 0.0) -> Vehicle:
    """Return a train with its passengers, who add mass but nothing that rotates."""
    speeds_kmh, efforts_kn = np.array(train.effort_kn, dtype=np.float64).reshape(-1, 2).T
    return Vehicle(
        mass_kg=1000 * (train.mass_t + load_t),
        inertia_kg=1000 * (train.mass_t * train.rotating_factor + load_t),
        acceleration_m_s2=train.acceleration_m_s2,
        power_w=1000 * train.power_kw,
        effort_m_s=speeds_kmh / KMH_PER_M_S,
        effort_n=efforts_kn * 1000,
        braking_m_s2=train.braking_m_s2,
        electric_brake_w=1000 * train.electric_brake_kw,
        electric_brake_n=1000 * (train.electric_brake_kn or math.inf),
        electric_brake_above_m_s=train.electric_brake_above_kmh / KMH_PER_M_S,
        friction_brake=train.friction_brake,
        resistance_n=train.resistance_n,
        traction_efficiency=train.traction_efficiency,
        regeneration_efficiency=train.regeneration_efficiency,
    )


@inline_kernel
def drag_n(vehicle: Vehicle, speed: float, slope: float) -> float:
    """Return the force that holds the train back: running resistance and the gradient."""
    constant, linear, quadratic = vehicle.resistance_n
    return constant + (linear + quadratic * speed) * speed + vehicle.mass_kg * GRAVITY_M_S2 * slope


@inline_kernel
def electric_brake_n(vehicle: Vehicle, speed: float) -> float:
    """Return the greatest braking force that the motors can give at this speed."""
    return min(vehicle.electric_brake_n, vehicle.electric_brake_w / max(speed, _LEAST_SPEED_M_S))


@inline_kernel
def _full_acceleration_m_s2(vehicle: Vehicle, speed: float, slope: float) -> float:
    """Return the acceleration at full traction, within the limits of power and tractive effort."""
    force = vehicle.power_w / max(speed, _LEAST_SPEED_M_S)
    speeds, efforts = vehicle.effort_m_s, vehicle.effort_n
    if len(speeds):
        # Interpolate the curve of tractive effort, which is flat beyond its ends. `above` is its
        # first point at or above this speed.
        above = 0
        while above < len(speeds) and speeds[above] < speed:
            above += 1
        if above == 0 or above == len(speeds):
            force = min(force, efforts[max(above - 1, 0)])
        else:
            share = (speed - speeds[above - 1]) / (speeds[above] - speeds[above - 1])
            force = min(force, efforts[above - 1] + share * (efforts[above] - efforts[above - 1]))
    acceleration = (force - drag_n(vehicle, speed, slope)) / vehicle.inertia_kg
    return min(vehicle.acceleration_m_s2, acceleration)


@inline_kernel
def _full_deceleration_m_s2(vehicle: Vehicle, speed: float, slope: float) -> float:
    """Return the service braking rate. With no friction brake, it is at most what motors give."""
    if vehicle.friction_brake:
        return vehicle.braking_m_s2
    force = electric_brake_n(vehicle, speed) + drag_n(vehicle, speed, slope)
    return min(vehicle.braking_m_s2, max(force / vehicle.inertia_kg, _LEAST_BRAKING_M_S2))


@inline_kernel
def v2_after_traction(vehicle: Vehicle, v2: float, step_m: float, slope: float) -> float:
    """Return the speed squared after a step at full traction."""
    midpoint_v2 = max(v2 + step_m * _full_acceleration_m_s2(vehicle, math.sqrt(v2), slope), 0.0)
    acceleration = _full_acceleration_m_s2(vehicle, math.sqrt(midpoint_v2), slope)
    return max(v2 + 2 * step_m * acceleration, _CRAWL_M_S**2)


@inline_kernel
def v2_after_coasting(vehicle: Vehicle, v2: float, step_m: float, slope: float) -> float:
    """Return the speed squared after a step without traction or brakes."""
    scale = step_m / vehicle.inertia_kg
    midpoint_v2 = max(v2 - scale * drag_n(vehicle, math.sqrt(v2), slope), 0.0)
    return v2 - 2 * scale * drag_n(vehicle, math.sqrt(midpoint_v2), slope)


@inline_kernel
def v2_before_braking(vehicle: Vehicle, v2: float, step_m: float, slope: float) -> float:
    """Return the speed squared from which a step of full braking leads to `v2`."""
    midpoint_v2 = v2 + step_m * _full_deceleration_m_s2(vehicle, math.sqrt(v2), slope)
    return v2 + 2 * step_m * _full_deceleration_m_s2(vehicle, math.sqrt(midpoint_v2), slope)
