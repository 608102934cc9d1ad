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
# Both are of a Matrice 100 in flight, and stand in for what a datasheet does not say.
TYPICAL_EFFICIENCY = 0.53  # weight times induced velocity, over the battery's power in hover
TYPICAL_DRAG = 0.012  # of the power in hover, at the induced velocity: 7% more at 12 m/s
# Past the fastest known speed by one induced velocity, this share of hover is added. It grows with
# the square, to over twice what the Matrice's drag adds from 4 to 12 m/s.
_CAUTION = 0.08
_EASING_MPS = 0.5  # over which the saving of forward flight stops growing, without a kink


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


@dataclass(frozen=True, eq=False)
class ConvexPower:
    """Level power about given air velocities, for a change d of each slot's velocity:

    power_w + gradient . d + the sum over the factors of (factor . d)^2.

    Below the cheapest speed this is an upper bound; above it, only for small changes.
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
        """The power at each airspeed, in an array of the same shape."""

    def slope_w_per_mps(self, airspeed_mps: Array) -> Array:
        """The derivative of `level_power_w` at each airspeed."""
        slower_mps = np.maximum(airspeed_mps - _NUDGE_MPS, 0.0)
        faster_mps = airspeed_mps + _NUDGE_MPS
        rise_w = self.level_power_w(faster_mps) - self.level_power_w(slower_mps)
        return rise_w / (faster_mps - slower_mps)

    def max_curvature(self, top_speed_mps: float) -> float:
        """The most that the second derivative reaches up to that airspeed, and at least zero."""
        airspeed_mps, step_mps = np.linspace(0, top_speed_mps, _SAMPLES, retstep=True)
        rises = np.diff(self.slope_w_per_mps(airspeed_mps))
        return _CURVATURE_ROOM * float(rises.max(initial=0) / step_mps)

    def least_power_w(self, top_speed_mps: float) -> float:
        """A lower bound on the power up to that airspeed, if the curve has no narrow dip."""
        power_w = self.level_power_w(np.linspace(0, top_speed_mps, _SAMPLES))
        return max(float(power_w.min() - np.abs(np.diff(power_w)).max()), 0.0)

    def convex_form(self, air_velocity_mps: Array, top_speed_mps: float) -> ConvexPower:
        """The convex function that touches `level_power_w` at air velocities (slots, 3)."""
        true_mps = np.linalg.norm(air_velocity_mps, axis=1)
        airspeed_mps = np.maximum(true_mps, geometry.AT_REST_MPS)
        forward = air_velocity_mps / airspeed_mps[:, None]
        slope = self.slope_w_per_mps(airspeed_mps)
        factors = [math.sqrt(self.max_curvature(top_speed_mps) / 2) * forward]
        if (slope > 0).any():  # past the cheapest speed, a change across the velocity costs too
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
    """The density of the International Standard Atmosphere, up to 11 km above the sea."""
    return float(1.225 * (1 - 2.25577e-5 * height_m) ** 4.25588)


@dataclass(frozen=True)
class MultirotorPower(PowerModel):
    """Hover, less what forward flight saves of its induced part, plus drag.

    Past `known_mps` it saves no more, and is charged extra.
    """

    hover_w: float
    induced_share: float
    induced_velocity_mps: float
    drag_kgpm: float
    known_mps: float

    @classmethod
    def of(cls, aircraft: AircraftFile, mass_kg: float, height_m: float) -> "MultirotorPower":
        """The power of that aircraft with a take-off mass, at a height above the sea."""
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
        """The same rotors under another mass and in other air, by momentum theory."""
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
    """The speed of the air through the rotors, as the power of hover suggests it."""
    return TYPICAL_EFFICIENCY * hover_w / (mass_kg * GRAVITY_MPS2)
