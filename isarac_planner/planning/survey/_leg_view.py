"""What a leg sees of real ground. Its rays are cast once, whenever it may come to be flown."""

from functools import cached_property

import numpy as np

from isarac_planner.model import _sensing, geometry, swath
from isarac_planner.model.arrays import Array
from isarac_planner.model.look import Look
from isarac_planner.planning.survey._level_view import SPEED_DIP_MPS
from isarac_planner.planning.survey._speed_profile import SpeedProfile
from isarac_planner.planning.survey._strips import Leg

_MOST_STATIONS = 150
_FEW = slice(None, None, 4)  # of the rays, for C4 and C6, which follow the range and not the slope


class LegView:
    """Stations along a leg's imaging, each with points across its swath."""

    def __init__(self, profile: SpeedProfile, leg: Leg, time_s: Array, z_m: Array) -> None:
        """The stations are at those times from the leg's entry, and at those z."""
        rows = np.linspace(0, len(time_s) - 1, min(len(time_s), _MOST_STATIONS)).round().astype(int)
        self._profile = profile
        self._leg = leg
        self.time_s = time_s[rows]
        self._z_m = z_m[rows]

    def use(self, entry_s: float) -> tuple[Array, Array]:
        """For that time of entry: C4 to C6 over their limits (3, stations), and the floor on power.

        Ground in the platform's shadow has no bounded use of C4.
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
        floor_w = _sensing.moving_floor_w(assignment, look, time_s, cruise_mps).max(axis=-1)
        azimuth_m = look.azimuth_resolution_m(settings, platform_mps, self._slowest_mps)
        range_m = np.maximum(
            Look(platform_m, behind_m, ground_m, slope).range_resolution_m(settings),
            Look(platform_m, ahead_m, ground_m, slope).range_resolution_m(settings),
        )
        assert world.terrain
        is_shaded = self._may_be_shaded and world.terrain.is_hidden(ground_m, platform_m).any(
            axis=-1
        )
        use = [
            np.where(is_shaded, np.inf, floor_w / assignment.scenario.haps.max_power_w),
            range_m.max(axis=-1) / settings.range_resolution_m,
            azimuth_m.max(axis=-1) / settings.azimuth_resolution_m,
        ]
        return np.array(use), floor_w

    def middle_m(self, station: int) -> Array:
        """Where the middle of the beam meets the ground from that station."""
        ground_m, _ = self._ground
        return ground_m[station, ground_m.shape[1] // 2]

    @cached_property
    def _position_m(self) -> Array:
        """The aircraft at each station, of shape (stations, 1, 3)."""
        points_m = self._leg.imaging_points_m(self.time_s - self._leg.lead_in_s)
        return np.column_stack([points_m.real, points_m.imag, self._z_m])[:, None]

    @cached_property
    def _ground(self) -> tuple[Array, Array]:
        """The points (stations, rays, 3) that the rays meet, and the slope at each."""
        assignment = self._profile.assignment
        reaches = swath._dense_reaches(assignment.scenario.radar)
        rays = geometry.beam_ray(np.array(self._leg.yaw_rad), reaches)
        ground_m = assignment.world.ground_along_m(self._position_m, rays)
        return ground_m, assignment.world.ground_slope(ground_m)

    @cached_property
    def _may_be_shaded(self) -> bool:
        world = self._profile.assignment.world
        assert world.terrain
        ground_m, _ = self._ground
        return world.terrain.may_hide(ground_m, float(world.least_elevation(ground_m).min()))

    @cached_property
    def _forward(self) -> Array:
        return geometry.with_z(geometry.direction(np.array(self._leg.entry.heading_rad)), 0.0)

    @cached_property
    def _slowest_mps(self) -> Array:
        margin_mps = self._profile.assignment.margins.speed_mps
        return (self._leg.imaging.speed_mps - SPEED_DIP_MPS - margin_mps) * self._forward

    @cached_property
    def _receivers_m(self) -> tuple[Array, Array, Array]:
        """The cases of `_sensing.worst_cases`, as the places from which each point is then seen.

        With the heading off to either side, a point is seen from behind or from ahead of abeam.
        """
        margins = self._profile.assignment.margins
        ground_m, _ = self._ground
        sight_m = self._position_m - ground_m
        aside_m = np.hypot(sight_m[..., :1], sight_m[..., 1:2])
        shift_m = aside_m * margins.speed_mps / self._leg.imaging.speed_mps * self._forward
        higher_m = self._position_m + sight_m * margins.position_m / np.maximum(sight_m[..., 2:], 1)
        return self._position_m - shift_m, self._position_m + shift_m, higher_m
