"""The platform's position and velocity: on the scenario's orbit, or from its reports."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array
from isarac_planner.model.geometry import direction
from isarac_planner.schema.radio import Haps


@dataclass(frozen=True, eq=False)
class PlatformTrack:
    """The platform's reported states in ENU, at rising times (n,) from the start of the pass.

    They are interpolated in a frame that turns with the scenario's orbit. So between sparse
    reports, and beyond the last, the platform goes on circling.
    """

    haps: Haps
    time_s: Array
    position_m: Array  # (n, 3)
    velocity_mps: Array  # (n, 3)

    def position_at_m(self, time_s: Array) -> Array:
        center_m = np.r_[self.haps.orbit_center_m, 0.0]
        return center_m + self._at(time_s, self.position_m - center_m)

    def velocity_at_mps(self, time_s: Array) -> Array:
        return self._at(time_s, self.velocity_mps)

    def _at(self, time_s: Array, vectors: Array) -> Array:
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) / self._turn(self.time_s)
        level = np.interp(time_s, self.time_s, turned) * self._turn(time_s)
        return np.stack([level.real, level.imag, np.interp(time_s, self.time_s, vectors[:, 2])], -1)

    def _turn(self, time_s: Array) -> NDArray[np.complex128]:
        return np.exp(1j * _orbit_rate_radps(self.haps) * time_s)


def ahead_s(haps: Haps, position_m: Array) -> float:
    """Return the time since a platform at `position_m` was at its start angle, +/- half a lap."""
    if not (rate_radps := _orbit_rate_radps(haps)):
        return 0.0
    found_m = position_m[:2] - haps.orbit_center_m
    planned_m = nadir_m(haps, np.zeros(())) - haps.orbit_center_m
    return float(np.angle(complex(*found_m) / complex(*planned_m)) / rate_radps)


def nadir_m(haps: Haps, time_s: Array) -> Array:
    """Return the point (x, y) under the platform, eq. (5)."""
    angle_rad = math.radians(haps.start_angle_deg) + _orbit_rate_radps(haps) * time_s
    return np.array(haps.orbit_center_m) + haps.orbit_radius_m * direction(angle_rad)


def transmit_range_m(haps: Haps, ground_range_m: Array, ground_z_m: Array | float = 0.0) -> Array:
    """Return d1, the slant range from the platform to ground at a given level range and z."""
    return np.asarray(np.hypot(haps.altitude_m - ground_z_m, ground_range_m))


def platform_velocity_mps(haps: Haps, time_s: Array) -> Array:
    """Return the platform's velocity (x, y), along its orbit."""
    outward = nadir_m(haps, time_s) - np.array(haps.orbit_center_m)
    return _orbit_rate_radps(haps) * np.stack([-outward[..., 1], outward[..., 0]], axis=-1)


def _orbit_rate_radps(haps: Haps) -> float:
    return haps.speed_mps / haps.orbit_radius_m if haps.orbit_radius_m else 0.0
