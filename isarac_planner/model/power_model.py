"""The power of level flight: by the paper's eq. (4), an aircraft's file or a user's model."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.uav import Propulsion

GRAVITY_MPS2 = 9.80665
_NUDGE_MPS = 1e-3  # for central differences
_SAMPLES = 400  # of the curve, from hover to the top speed
_CURVATURE_ROOM = 1.01  # for what lies between two samples
# These two figures come from flights of a Matrice 100, and fill in what a datasheet omits.
TYPICAL_EFFICIENCY = 0.53  # weight times induced velocity, over the battery's power in hover
TYPICAL_DRAG = 0.012  # of the power in hover, at the induced velocity: 7% more at 12 m/s
# Past the fastest known speed by one induced velocity, this share of hover is added. It grows with
# the square, to over twice what the Matrice's drag adds from 4 to 12 m/s.
_CAUTION = 0.08
_EASING_MPS = 0.5  # over which the saving of forward flight stops growing, without a kink


def induced_ratio(rotor: Propulsion, speed_mps: Array) -> Array:
    """Return the induced power over its value in hover: the root in eq. (4)."""
    return induced_ratio_at(speed_mps, rotor.hover_induced_velocity_mps)


def induced_ratio_at(speed_mps: Array, hover_induced_mps: float) -> Array:
    """Return `induced_ratio` for any rotors, from their induced velocity in hover."""
    half_square = 0.5 * (speed_mps / hover_induced_mps) ** 2
    # Equal to sqrt(1 + x^2) - x, without its cancellation at high speed.
    return np.asarray((np.sqrt(1 + half_square**2) + half_square) ** -0.5)


def parasite_kgpm(rotor: Propulsion) -> float:
    """Return the factor of V^3 in eq. (4)."""
    area_m2 = rotor.fuselage_drag_ratio * rotor.rotor_solidity * rotor.rotor_disc_area_m2
    return 0.5 * rotor.air_density_kgpm3 * area_m2


def level_power_w(rotor: Propulsion, speed_mps: Array) -> Array:
    """Return the propulsion power in level flight, eq. (4)."""
    return (
        rotor.blade_profile_power_w * (1 + 3 * (speed_mps / rotor.tip_speed_mps) ** 2)
        + parasite_kgpm(rotor) * speed_mps**3
        + rotor.induced_power_w * induced_ratio(rotor, speed_mps)
    )


def level_power_slope(rotor: Propulsion, speed_mps: Array) -> Array:
    """Return the derivative of eq. (4), in W per m/s."""
    ratio = induced_ratio(rotor, speed_mps)
    hover_mps = rotor.hover_induced_velocity_mps
    return speed_mps * (
        6 * rotor.blade_profile_power_w / rotor.tip_speed_mps**2
        + 3 * parasite_kgpm(rotor) * speed_mps
        - rotor.induced_power_w / hover_mps**2 * ratio**3 / (1 + ratio**4)
    )


@functools.lru_cache(maxsize=16)
def max_level_power_curvature(rotor: Propulsion, max_speed_mps: float) -> float:
    """Return the greatest second derivative of eq. (4) up to `max_speed_mps`, and at least zero."""
    speed_mps, step_mps = np.linspace(0, max_speed_mps, 400, retstep=True)
    return 1.01 * float(np.diff(level_power_slope(rotor, speed_mps)).max(initial=0) / step_mps)


@functools.lru_cache(maxsize=16)
def least_level_power_w(rotor: Propulsion, max_speed_mps: float) -> float:
    """Return a lower bound on eq. (4) up to `max_speed_mps`: only its induced term falls."""
    speed_mps = np.linspace(0, max_speed_mps, 500)
    induced_w = rotor.induced_power_w * induced_ratio(rotor, speed_mps)
    rising_w = level_power_w(rotor, speed_mps) - induced_w
    return float((rising_w[:-1] + induced_w[1:]).min())


def loaded(rotor: Propulsion, mass_ratio: float) -> Propulsion:
    """Return the rotor's parameters for `mass_ratio` times the mass, by momentum theory."""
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


@dataclass(frozen=True, eq=False)
class ConvexPower:
    """A convex quadratic model of level power about given air velocities.

    For a change d of a slot's velocity, it is power_w + gradient . d + the sum over the factors of
    (factor . d)^2. Below the speed of least power it is an upper bound; above, only for small
    changes.
    """

    power_w: Array  # (slots,)
    gradient: Array  # (slots, 3), in W per m/s
    factors: list[Array]  # each (slots, 3)


class PowerModel(ABC):
    """The power of level flight, as a function of the airspeed.

    Only `level_power_w` must be written. The other methods derive from it numerically, and a model
    may override them with exact forms.
    """

    @abstractmethod
    def level_power_w(self, airspeed_mps: Array) -> Array:
        """Return the power of level flight at each airspeed.

        Args:
            airspeed_mps: Airspeeds, in an array of any shape.

        Returns:
            The power in watts, in an array of the same shape.
        """

    def slope_w_per_mps(self, airspeed_mps: Array) -> Array:
        """Return the derivative of `level_power_w` at each airspeed.

        Args:
            airspeed_mps: Airspeeds, in an array of any shape. The result has the same shape.
        """
        slower_mps = np.maximum(airspeed_mps - _NUDGE_MPS, 0.0)
        faster_mps = airspeed_mps + _NUDGE_MPS
        rise_w = self.level_power_w(faster_mps) - self.level_power_w(slower_mps)
        return rise_w / (faster_mps - slower_mps)

    def max_curvature(self, top_speed_mps: float) -> float:
        """Return the greatest second derivative of `level_power_w`, and at least zero.

        Args:
            top_speed_mps: The highest airspeed to consider. The lowest is hover.
        """
        airspeed_mps, step_mps = np.linspace(0, top_speed_mps, _SAMPLES, retstep=True)
        rises = np.diff(self.slope_w_per_mps(airspeed_mps))
        return _CURVATURE_ROOM * float(rises.max(initial=0) / step_mps)

    def least_power_w(self, top_speed_mps: float) -> float:
        """Return a lower bound on `level_power_w`, provided that the curve has no narrow dip.

        Args:
            top_speed_mps: The highest airspeed to consider. The lowest is hover.
        """
        power_w = self.level_power_w(np.linspace(0, top_speed_mps, _SAMPLES))
        return max(float(power_w.min() - np.abs(np.diff(power_w)).max()), 0.0)

    def convex_form(self, air_velocity_mps: Array, top_speed_mps: float) -> ConvexPower:
        """Return the convex quadratic that touches `level_power_w` at each slot's air velocity.

        Args:
            air_velocity_mps: Velocities through the air in ENU, of shape (slots, 3).
            top_speed_mps: The highest airspeed for which the curvature must be bounded.
        """
        true_mps = np.linalg.norm(air_velocity_mps, axis=1)
        airspeed_mps = np.maximum(true_mps, geometry.AT_REST_MPS)
        forward = air_velocity_mps / airspeed_mps[:, None]
        slope = self.slope_w_per_mps(airspeed_mps)
        factors = [math.sqrt(self.max_curvature(top_speed_mps) / 2) * forward]
        if (slope > 0).any():  # past the speed of least power, a sideways change costs power too
            weight = np.sqrt(np.maximum(slope, 0) / (2 * airspeed_mps))[:, None]
            left = geometry.with_z(geometry.direction(geometry.course_rad(forward) + np.pi / 2), 0)
            factors += [weight * left, weight * np.cross(forward, left)]
        return ConvexPower(self.level_power_w(true_mps), slope[:, None] * forward, factors)


@dataclass(frozen=True)
class RotorPower(PowerModel):
    """The paper's rotorcraft, eq. (4), with the values of `uav.propulsion`."""

    rotor: Propulsion

    def level_power_w(self, airspeed_mps: Array) -> Array:
        return level_power_w(self.rotor, airspeed_mps)

    def slope_w_per_mps(self, airspeed_mps: Array) -> Array:
        return level_power_slope(self.rotor, airspeed_mps)

    def max_curvature(self, top_speed_mps: float) -> float:
        return max_level_power_curvature(self.rotor, top_speed_mps)

    def least_power_w(self, top_speed_mps: float) -> float:
        return least_level_power_w(self.rotor, top_speed_mps)


def air_density_kgpm3(height_m: float) -> float:
    """Return the density of the International Standard Atmosphere, up to 11 km above the sea."""
    return float(1.225 * (1 - 2.25577e-5 * height_m) ** 4.25588)


@dataclass(frozen=True)
class MultirotorPower(PowerModel):
    """A multirotor's power: hover, less the induced power that forward flight saves, plus drag.

    Past `known_mps` the saving stops growing, and extra power is charged for caution.
    """

    hover_w: float
    induced_share: float
    induced_velocity_mps: float
    drag_kgpm: float
    known_mps: float

    @classmethod
    def of(cls, aircraft: AircraftFile, mass_kg: float, height_m: float) -> "MultirotorPower":
        """Return the model of `aircraft` at take-off mass `mass_kg`, `height_m` above the sea."""
        curve = aircraft.curve
        hover_w = aircraft.hover_power_w
        stated_kg = curve.mass_kg or aircraft.mass_kg
        induced_mps = curve.induced_velocity_mps or typical_induced_mps(hover_w, stated_kg)
        drag_kgpm = curve.drag_kgpm
        if drag_kgpm is None:
            drag_kgpm = TYPICAL_DRAG * hover_w / induced_mps**3
        known_mps = aircraft.trust.known_speed_mps
        stated = cls(hover_w, curve.induced_share, induced_mps, drag_kgpm, known_mps)
        density_ratio = air_density_kgpm3(height_m) / air_density_kgpm3(curve.height_m)
        return stated.scaled(mass_kg / stated_kg, density_ratio)

    def scaled(self, mass_ratio: float, density_ratio: float) -> "MultirotorPower":
        """Return this model scaled to another mass and air density, by momentum theory."""
        induced_ratio = math.sqrt(mass_ratio / density_ratio)
        return replace(
            self,
            hover_w=self.hover_w * mass_ratio * induced_ratio,
            induced_velocity_mps=self.induced_velocity_mps * induced_ratio,
            drag_kgpm=self.drag_kgpm * density_ratio,
        )

    def level_power_w(self, airspeed_mps: Array) -> Array:
        beyond_mps = np.maximum(airspeed_mps - self.known_mps, 0.0)
        credited_mps = airspeed_mps - beyond_mps + _EASING_MPS * np.tanh(beyond_mps / _EASING_MPS)
        saving = self.induced_share * (
            1 - induced_ratio_at(credited_mps, self.induced_velocity_mps)
        )
        caution = _CAUTION * (beyond_mps / self.induced_velocity_mps) ** 2
        return self.hover_w * (1 - saving + caution) + self.drag_kgpm * airspeed_mps**3


def typical_induced_mps(hover_w: float, mass_kg: float) -> float:
    """Return a typical multirotor's induced velocity in hover, from its power and its mass."""
    return TYPICAL_EFFICIENCY * hover_w / (mass_kg * GRAVITY_MPS2)
