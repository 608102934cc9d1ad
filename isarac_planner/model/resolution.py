"""The true bistatic resolution, of which eqs. (8) and (9) are the case of one plane."""

import numpy as np

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Scenario

SHARPNESS_LIMITS = ("C5", "C5", "C6")


def true_resolution_m(
    scenario: Scenario,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    reach: Array | None = None,
) -> tuple[Array, Array]:
    """Range and azimuth resolution on the ground at the beam centre, or `reach` altitudes aside.

    With unit vectors u from there to each platform, and their rates of turn w, these are
    c / (B |u_T + u_R|) and lambda / (T_w |w_T + w_R|), taking each sum's horizontal part.
    """
    haps = scenario.haps
    center_m = geometry.beam_center_m(
        scenario.radar, position_m, geometry.course_rad(velocity_mps), reach
    )
    scene_m = _lifted(center_m, 0.0)
    to_haps, haps_turn = _sight(
        _lifted(geometry.nadir_m(haps, time_s), haps.altitude_m) - scene_m,
        _lifted(geometry.platform_velocity_mps(haps, time_s), 0.0),
    )
    to_uav, uav_turn = _sight(position_m - scene_m, velocity_mps)
    slope, sweep_radps = (
        np.maximum(np.hypot(*each[:, :2].T), 1e-9)
        for each in (to_haps + to_uav, haps_turn + uav_turn)
    )
    return (
        radar.LIGHT_SPEED_MPS / (scenario.radar.bandwidth_hz * slope),
        radar.wavelength_m(scenario.radar) / (scenario.radar.cpi_s * sweep_radps),
    )


def sharpness(
    scenario: Scenario,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    *,
    reach: Array | None = None,
) -> Array:
    """Each limit over the true resolution, with margins: a row for each of SHARPNESS_LIMITS.

    The true range resolution turns on the heading, so C5 must hold with the speed margin taken
    as an error to either side.
    """
    margins, limits = scenario.margins, scenario.radar
    course_rad = geometry.course_rad(velocity_mps)
    ahead_mps, aside_mps = (
        margins.speed_mps * _lifted(geometry.direction(course_rad + turn_rad), 0.0)
        for turn_rad in (0, np.pi / 2)
    )
    left_m, _ = true_resolution_m(scenario, time_s, position_m, velocity_mps + aside_mps, reach)
    right_m, _ = true_resolution_m(scenario, time_s, position_m, velocity_mps - aside_mps, reach)
    higher_m = position_m + np.array([0.0, 0.0, margins.position_m])
    _, azimuth_m = true_resolution_m(scenario, time_s, higher_m, velocity_mps - ahead_mps, reach)
    range_m = limits.range_resolution_m
    return np.array([range_m / left_m, range_m / right_m, limits.azimuth_resolution_m / azimuth_m])


def _lifted(horizontal: Array, height: float) -> Array:
    return np.column_stack([horizontal, np.full(len(horizontal), height)])


def _sight(offset_m: Array, velocity_mps: Array) -> tuple[Array, Array]:
    """The unit vector along an offset, and its rate of change."""
    range_m = np.maximum(np.linalg.norm(offset_m, axis=1, keepdims=True), 1e-3)
    unit = offset_m / range_m
    across_mps = velocity_mps - (velocity_mps * unit).sum(axis=1, keepdims=True) * unit
    return unit, across_mps / range_m
