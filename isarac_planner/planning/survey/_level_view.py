"""What a level leg sees of flat ground, for any time at which it may be flown.

The search asks this thousands of times, so all that the platform does not change is worked out
once, and level vectors are complex. The finished path is checked by `model/_sensing.py`.
"""

import cmath

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import _sensing, radar, swath
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look


class LevelView:
    """The points across the swath, in the three cases of `_sensing.worst_cases`."""

    def __init__(
        self, assignment: Assignment, velocity_mps: complex, skew_rad: float, height_m: float
    ) -> None:
        self._assignment = assignment
        margins = assignment.margins
        ahead = velocity_mps / abs(velocity_mps)
        velocities_mps = (velocity_mps + margins.speed_mps * ahead * np.array([1j, -1j, -1]))[
            :, None
        ]
        heights_m = height_m + np.array([[0.0], [0.0], [margins.position_m]])
        to_right = -1j * cmath.rect(1, skew_rad) * velocities_mps / abs(velocities_mps)
        self._aside_m = to_right * heights_m * swath.reaches(assignment.scenario.radar)
        range_m = np.hypot(abs(self._aside_m), heights_m)
        self._to_receiver = -self._aside_m / range_m
        # The antenna looks square to the course, so all of the velocity turns the line of sight.
        self._receiver_radps = velocities_mps[2] / range_m[2]
        up = np.array([0.0, 0.0, 1.0])
        at_unit_ranges_w = _sensing.look_floor_w(assignment, Look(up, up, np.zeros(3)))
        self._floor_w_per_m2 = at_unit_ranges_w * range_m[2] ** 2

    def use(self, time_s: Array, points_m: NDArray[np.complex128]) -> tuple[Array, Array]:
        """C4 to C6 over their limits (3, ..., entries, stations), and the floor on power.

        The aircraft passes points (..., stations) at times (..., entries, stations).
        """
        world = self._assignment.world
        settings = self._assignment.scenario.radar
        haps = world.haps
        nadir_m = world.nadir_m(time_s) @ [1, 1j]
        offset_m = (nadir_m - points_m[..., None, :])[..., None, None] - self._aside_m
        square_m2 = offset_m.real**2 + offset_m.imag**2 + haps.altitude_m**2
        range_m = np.sqrt(square_m2)
        to_platform = offset_m / range_m
        gradient = abs(to_platform + self._to_receiver)[..., :2, :].min(axis=(-2, -1))
        platform_mps = (world.platform_velocity_mps(time_s) @ [1, 1j, 0])[..., None]
        sight = to_platform[..., 2, :]
        across_mps = platform_mps - (platform_mps * sight.conj()).real * sight
        turn_radps = abs(across_mps / range_m[..., 2, :] + self._receiver_radps).min(axis=-1)
        floor_w = (self._floor_w_per_m2 * square_m2[..., 2, :]).max(axis=-1)
        least_gradient = radar.LIGHT_SPEED_MPS / settings.bandwidth_hz / settings.range_resolution_m
        least_radps = radar.wavelength_m(settings) / settings.cpi_s / settings.azimuth_resolution_m
        use = [
            floor_w / haps.max_power_w,
            least_gradient / np.maximum(gradient, 1e-9),
            least_radps / np.maximum(turn_radps, 1e-9),
        ]
        return np.array(use), floor_w
