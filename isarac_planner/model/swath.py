"""C4 to C6 across the strip of ground that the beam covers, as a survey must hold them."""

import math

import numpy as np

from isarac_planner.model import geometry, radar, resolution
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Radar, Scenario

_POINTS = 7  # across the swath; the range resolution can be at its worst between the edges


def look_angles_rad(antenna: Radar) -> Array:
    """From the near edge to the far one."""
    half_deg = antenna.elevation_beamwidth_deg / 2
    return np.radians(antenna.look_angle_deg + np.linspace(-half_deg, half_deg, _POINTS))


def reaches(antenna: Radar) -> Array:
    """How far to the right each of those lands, for each metre of altitude."""
    return np.copysign(np.tan(look_angles_rad(antenna)), geometry.beam_reach(antenna))


def ground_m(antenna: Radar, position_m: Array, heading_rad: Array) -> Array:
    """(x, y) by slot and by look angle."""
    right = geometry.direction(heading_rad - np.pi / 2)
    aside_m = np.outer(position_m[:, 2], reaches(antenna))
    return position_m[:, None, :2] + aside_m[..., None] * right[:, None]


def power_floor_w(
    scenario: Scenario, time_s: Array, position_m: Array, velocity_mps: Array
) -> Array:
    """Eq. (17) at the worst point of each slot's swath, with margins."""
    antenna, margin_m = scenario.radar, scenario.margins.position_m
    points_m = ground_m(antenna, position_m, geometry.course_rad(velocity_mps))
    range_m = np.linalg.norm(points_m - geometry.nadir_m(scenario.haps, time_s)[:, None], axis=-1)
    slant = math.cos(math.radians(antenna.look_angle_deg)) / np.cos(look_angles_rad(antenna))
    # The altitude from which the beam's centre would be as far away as each point is.
    altitude_m = np.outer(position_m[:, 2] + margin_m, slant) - margin_m
    return np.asarray(radar.power_floor_w(scenario, range_m, altitude_m).max(axis=1))


def resolution_m(
    scenario: Scenario, time_s: Array, position_m: Array, velocity_mps: Array
) -> tuple[Array, Array]:
    """The true range and azimuth resolution at the worst point of each swath, with margins."""
    each = (np.repeat(column, _POINTS, axis=0) for column in (time_s, position_m, velocity_mps))
    reach = np.tile(reaches(scenario.radar), len(time_s))[:, None]
    rows = resolution.sharpness(scenario, *each, reach=reach).reshape(3, -1, _POINTS).min(axis=2)
    limits = scenario.radar
    return limits.range_resolution_m / rows[:2].min(axis=0), limits.azimuth_resolution_m / rows[2]
