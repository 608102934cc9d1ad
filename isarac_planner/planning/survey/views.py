"""What a leg sees of level ground or terrain, for any time at which it may be flown.

The search asks this thousands of times, so all that does not depend on the platform is worked out
once, and level vectors are complex. The finished path is checked by `model/sensing.py`.
"""

import cmath
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, radar, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Leg

_IMAGE_SHARE = 0.995  # of C4 to C6, for what lies between the moments that are checked
_CHECK_EVERY_S = 15.0
SPEED_DIP_MPS = 0.2  # the dip in speed that the moving average leaves at the ends of a leg
_MOST_STATIONS = 150
_FEW = slice(None, None, 4)  # of the rays, for C4 and C6, which follow the range and not the slope


class LevelView:
    """The swath of a leg over level ground, in the three cases of `sensing.worst_cases`."""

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
        self._aside_m = to_right * heights_m * radar.reaches(assignment.scenario.radar)
        range_m = np.hypot(abs(self._aside_m), heights_m)
        self._to_receiver = -self._aside_m / range_m
        # The antenna looks square to the course, so all of the velocity turns the line of sight.
        self._receiver_radps = velocities_mps[2] / range_m[2]
        self._height_m = height_m + margins.position_m
        self._cruise_mps = velocity_mps + SPEED_DIP_MPS * ahead
        up = np.array([0.0, 0.0, 1.0])
        at_unit_ranges_w = sensing.look_floor_w(assignment, Look(up, up, np.zeros(3)))
        self._floor_w_per_m2 = at_unit_ranges_w * range_m[2] ** 2

    def use(self, time_s: Array, points_m: NDArray[np.complex128]) -> tuple[Array, Array]:
        """Return C4 to C6 over their limits (3, ..., entries, stations), and the floor on power.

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
        if radar.is_physical(settings):
            floor_w = self._physical_floor_w(time_s, points_m)
        else:
            floor_w = (self._floor_w_per_m2 * square_m2[..., 2, :]).max(axis=-1)
        least_gradient = radar.LIGHT_SPEED_MPS / settings.bandwidth_hz / settings.range_resolution_m
        least_radps = radar.wavelength_m(settings) / settings.cpi_s / settings.azimuth_resolution_m
        use = [
            floor_w / haps.max_power_w,
            least_gradient / np.maximum(gradient, 1e-9),
            least_radps / np.maximum(turn_radps, 1e-9),
        ]
        return np.array(use), floor_w

    def _physical_floor_w(self, time_s: Array, points_m: NDArray[np.complex128]) -> Array:
        """Return the floor on power for the physical radar model, where a cell's size counts."""
        time_s = time_s[..., None]
        points_m = points_m[..., None, :, None]
        look = Look(
            self._assignment.world.platform_m(time_s),
            _in_3d(points_m, self._height_m),
            _in_3d(points_m + self._aside_m[2], 0.0),
        )
        cruise_mps = _in_3d(self._cruise_mps, 0.0)
        return sensing.moving_floor_w(self._assignment, look, time_s, cruise_mps).max(axis=-1)


def _in_3d(level: Any, z: float) -> Array:
    return geometry.with_z(np.stack([np.real(level), np.imag(level)], axis=-1), z)


class LevelViews:
    """The views of all the legs that are flown at one height, with one speed profile."""

    def __init__(self, profile: SpeedProfile, height_m: float) -> None:
        self._profile = profile
        self._height_m = height_m
        self._views: dict[tuple[float, float], LevelView] = {}

    def worst_use(self, legs: list[Leg], entries_s: Array, every_s: float) -> Array:
        """Return the worst of C4 to C6 over their limits, of shape (legs, times of entry)."""
        worst = np.empty((len(legs), len(entries_s)))
        rows_by_view = defaultdict(list)
        for row, leg in enumerate(legs):
            rows_by_view[self._view(leg)].append(row)
        for view, rows in rows_by_view.items():
            count = 2 + int(max(legs[row].imaging.duration_s for row in rows) / every_s)
            stations = [self._stations(legs[row], entries_s, count) for row in rows]
            use, _ = view.use(*map(np.array, zip(*stations, strict=True)))
            worst[rows] = use.max(axis=(0, -1))
        return worst / _IMAGE_SHARE

    def use(self, leg: Leg, entries_s: Array) -> tuple[Array, Array]:
        """Return C4 to C6 over their limits (3, entries, stations), and the floor on power."""
        count = 2 + int(leg.imaging.duration_s / _CHECK_EVERY_S)
        use, floor_w = self._view(leg).use(*self._stations(leg, entries_s, count))
        return use / _IMAGE_SHARE, floor_w

    def _stations(self, leg: Leg, entries_s: Array, count: int) -> tuple[Array, Any]:
        """Return the times (entries, count) and the points of stations along a leg's imaging."""
        into_s = np.linspace(0, leg.imaging.duration_s, count)
        lead_s = leg.lead_in_s + self._profile.window_s / 2
        return np.add.outer(entries_s + lead_s, into_s), leg.imaging_points_m(into_s)

    def _view(self, leg: Leg) -> LevelView:
        imaging = leg.imaging
        key = leg.entry.heading_rad, leg.skew_rad
        if key not in self._views:
            velocity_mps = cmath.rect(imaging.speed_mps - SPEED_DIP_MPS, leg.entry.heading_rad)
            view = LevelView(self._profile.assignment, velocity_mps, leg.skew_rad, self._height_m)
            self._views[key] = view
        return self._views[key]


class LegView:
    """One leg's view of terrain: stations along its imaging, each with points across the swath."""

    def __init__(self, profile: SpeedProfile, leg: Leg, time_s: Array, z_m: Array) -> None:
        """Place the stations at the times `time_s` from the leg's entry, and at `z_m`."""
        rows = np.linspace(0, len(time_s) - 1, min(len(time_s), _MOST_STATIONS)).round().astype(int)
        self._profile = profile
        self._leg = leg
        self.time_s = time_s[rows]
        self._z_m = z_m[rows]

    def use(self, entry_s: float) -> tuple[Array, Array]:
        """Return C4 to C6 over their limits (3, stations) and the floor on power, for one entry.

        The value for C4 is infinite where the ground is in the platform's shadow.
        """
        assignment = self._profile.assignment
        world = assignment.world
        settings = assignment.scenario.radar
        time_s = entry_s + self._profile.window_s / 2 + self.time_s[:, None]
        platform_m = world.platform_m(time_s)
        platform_mps = world.platform_velocity_mps(time_s)
        ground_m, slope = self._ground
        behind_m, ahead_m, higher_m = self._receivers_m
        look = Look(platform_m, higher_m[:, _FEW], ground_m[:, _FEW], slope[:, _FEW])
        cruise_mps = self._leg.imaging.speed_mps * self._forward
        floor_w = sensing.moving_floor_w(assignment, look, time_s, cruise_mps).max(axis=-1)
        azimuth_m = look.azimuth_resolution_m(settings, platform_mps, self._slowest_mps)
        range_m = np.maximum(
            Look(platform_m, behind_m, ground_m, slope).range_resolution_m(settings),
            Look(platform_m, ahead_m, ground_m, slope).range_resolution_m(settings),
        )
        is_shaded = self._may_be_shaded and world.ground.is_hidden(ground_m, platform_m).any(
            axis=-1
        )
        use = [
            np.where(is_shaded, np.inf, floor_w / assignment.scenario.haps.max_power_w),
            range_m.max(axis=-1) / settings.range_resolution_m,
            azimuth_m.max(axis=-1) / settings.azimuth_resolution_m,
        ]
        return np.array(use), floor_w

    def middle_m(self, station: int) -> Array:
        """Return where the middle of the beam meets the ground from a station."""
        ground_m, _ = self._ground
        return ground_m[station, ground_m.shape[1] // 2]

    @cached_property
    def _position_m(self) -> Array:
        """The aircraft's position at each station, of shape (stations, 1, 3)."""
        points_m = self._leg.imaging_points_m(self.time_s - self._leg.lead_in_s)
        return np.column_stack([points_m.real, points_m.imag, self._z_m])[:, None]

    @cached_property
    def _ground(self) -> tuple[Array, Array]:
        """The points (stations, rays, 3) that the rays meet, and the slope at each."""
        assignment = self._profile.assignment
        reaches = radar.dense_reaches(assignment.scenario.radar)
        rays = geometry.beam_ray(np.array(self._leg.yaw_rad), reaches)
        ground_m = assignment.world.ground.first_hit_m(self._position_m, rays)
        return ground_m, assignment.world.ground.slope(ground_m)

    @cached_property
    def _may_be_shaded(self) -> bool:
        world = self._profile.assignment.world
        ground_m, _ = self._ground
        return world.ground.may_hide(ground_m, float(world.least_elevation(ground_m).min()))

    @cached_property
    def _forward(self) -> Array:
        return geometry.with_z(geometry.direction(np.array(self._leg.entry.heading_rad)), 0.0)

    @cached_property
    def _slowest_mps(self) -> Array:
        margin_mps = self._profile.assignment.margins.speed_mps
        return (self._leg.imaging.speed_mps - SPEED_DIP_MPS - margin_mps) * self._forward

    @cached_property
    def _receivers_m(self) -> tuple[Array, Array, Array]:
        """The positions from which each point is seen in the cases of `sensing.worst_cases`.

        With the heading off to either side, a point is seen from behind or from ahead of abeam.
        """
        margins = self._profile.assignment.margins
        ground_m, _ = self._ground
        sight_m = self._position_m - ground_m
        aside_m = np.hypot(sight_m[..., :1], sight_m[..., 1:2])
        shift_m = aside_m * margins.speed_mps / self._leg.imaging.speed_mps * self._forward
        higher_m = self._position_m + sight_m * margins.position_m / np.maximum(sight_m[..., 2:], 1)
        return self._position_m - shift_m, self._position_m + shift_m, higher_m
