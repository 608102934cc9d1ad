"""What level flight costs an aircraft. docs/extending.md shows how to write a model of your own."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import _rotor, geometry
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Propulsion

_NUDGE_MPS = 1e-3  # for central differences
_SAMPLES = 400  # of the curve, from hover to the top speed
_CURVATURE_ROOM = 1.01  # for what lies between two samples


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
        return _rotor.level_power_w(self.rotor, airspeed_mps)

    def slope_w_per_mps(self, airspeed_mps: Array) -> Array:
        return _rotor.level_power_slope(self.rotor, airspeed_mps)

    def max_curvature(self, top_speed_mps: float) -> float:
        return _rotor.max_level_power_curvature(self.rotor, top_speed_mps)

    def least_power_w(self, top_speed_mps: float) -> float:
        return _rotor.least_level_power_w(self.rotor, top_speed_mps)
