"""The paper's rotorcraft, eq. (4). The planner reaches it through `Aircraft`."""

import functools
import math

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Propulsion

GRAVITY_MPS2 = 9.80665


def induced_ratio(rotor: Propulsion, speed_mps: Array) -> Array:
    """The induced power over its value in hover: the root in eq. (4)."""
    return induced_ratio_at(speed_mps, rotor.hover_induced_velocity_mps)


def induced_ratio_at(speed_mps: Array, hover_induced_mps: float) -> Array:
    """`induced_ratio` for any rotors, from their induced velocity in hover."""
    half_square = 0.5 * (speed_mps / hover_induced_mps) ** 2
    # Equal to sqrt(1 + x^2) - x, without its cancellation at high speed.
    return np.asarray((np.sqrt(1 + half_square**2) + half_square) ** -0.5)


def parasite_kgpm(rotor: Propulsion) -> float:
    """The factor of V^3 in eq. (4)."""
    area_m2 = rotor.fuselage_drag_ratio * rotor.rotor_solidity * rotor.rotor_disc_area_m2
    return 0.5 * rotor.air_density_kgpm3 * area_m2


def level_power_w(rotor: Propulsion, speed_mps: Array) -> Array:
    """Propulsion power in level flight, eq. (4)."""
    return (
        rotor.blade_profile_power_w * (1 + 3 * (speed_mps / rotor.tip_speed_mps) ** 2)
        + parasite_kgpm(rotor) * speed_mps**3
        + rotor.induced_power_w * induced_ratio(rotor, speed_mps)
    )


def level_power_slope(rotor: Propulsion, speed_mps: Array) -> Array:
    """The derivative of eq. (4), in W per m/s."""
    ratio = induced_ratio(rotor, speed_mps)
    hover_mps = rotor.hover_induced_velocity_mps
    return speed_mps * (
        6 * rotor.blade_profile_power_w / rotor.tip_speed_mps**2
        + 3 * parasite_kgpm(rotor) * speed_mps
        - rotor.induced_power_w / hover_mps**2 * ratio**3 / (1 + ratio**4)
    )


@functools.lru_cache(maxsize=16)
def max_level_power_curvature(rotor: Propulsion, max_speed_mps: float) -> float:
    """The most that the second derivative of eq. (4) reaches up to that speed, or zero."""
    speed_mps, step_mps = np.linspace(0, max_speed_mps, 400, retstep=True)
    return 1.01 * float(np.diff(level_power_slope(rotor, speed_mps)).max(initial=0) / step_mps)


@functools.lru_cache(maxsize=16)
def least_level_power_w(rotor: Propulsion, max_speed_mps: float) -> float:
    """A lower bound on eq. (4) up to that speed: its induced term falls, and the rest rises."""
    speed_mps = np.linspace(0, max_speed_mps, 500)
    induced_w = rotor.induced_power_w * induced_ratio(rotor, speed_mps)
    rising_w = level_power_w(rotor, speed_mps) - induced_w
    return float((rising_w[:-1] + induced_w[1:]).min())


def loaded(rotor: Propulsion, mass_ratio: float) -> Propulsion:
    """The same rotors under that many times the mass, by momentum theory."""
    if mass_ratio == 1:
        return rotor
    faster = math.sqrt(mass_ratio)
    changes = {
        "blade_profile_power_w": rotor.blade_profile_power_w * faster**3,
        "induced_power_w": rotor.induced_power_w * faster**3,
        "tip_speed_mps": rotor.tip_speed_mps * faster,
        "hover_induced_velocity_mps": rotor.hover_induced_velocity_mps * faster,
    }
    return Propulsion(**dict(rotor) | changes)
