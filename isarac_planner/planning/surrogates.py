"""Convex stand-ins for the model's non-convex terms.

Each equals its true term, with the same slope, on the path `last` about which it is taken.
"""

import cvxpy as cp
import numpy as np

from isarac_planner.model import geometry, link, propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import AT_REST_MPS, Path

# The second derivative of induced_ratio in V / v0 peaks at 0.187, near V = 1.66 v0.
_MAX_INDUCED_CURVATURE = 0.19


def _rowwise_dot(rows: Array, expression: cp.Expression) -> cp.Expression:
    return cp.sum(cp.multiply(rows, expression), axis=1)


def speed_along_course_mps(last: Path, velocity_mps: cp.Expression) -> cp.Expression:
    """A lower bound on the ground speed: its part along the last course."""
    return _rowwise_dot(geometry.direction(last.heading_rad), velocity_mps[:, :2])


def heading_step_rad(last: Path, velocity_mps: cp.Expression) -> cp.Expression:
    """The change of atan2(v_y, v_x) from the last heading, to first order."""
    left = geometry.direction(last.heading_rad + np.pi / 2)
    speed_mps = np.maximum(last.ground_speed_mps, AT_REST_MPS)
    return _rowwise_dot(left / speed_mps[:, None], velocity_mps[:, :2])


def beam_shift_m(
    last: Path, shift_m: cp.Expression, heading_step: cp.Expression
) -> tuple[cp.Expression, cp.Expression]:
    """How far eq. (3) moves the beam centre away from the nadir, and across, to first order."""
    radar = last.scenario.radar
    center_m = geometry.beam_center_m(radar, last.position_m, last.heading_rad)
    outward_rad = geometry.course_rad(center_m - geometry.nadir_m(last.scenario.haps, last.time_s))
    reach = geometry.beam_reach(radar)

    def along(angle_rad: Array) -> cp.Expression:
        off_rad = last.heading_rad - angle_rad
        per_metre = np.column_stack([geometry.direction(angle_rad), reach * np.sin(off_rad)])
        per_radian_m = reach * last.altitude_m * np.cos(off_rad)
        return _rowwise_dot(per_metre, shift_m) + cp.multiply(per_radian_m, heading_step)

    return along(outward_rad), along(outward_rad + np.pi / 2)


def rate_slopes(last: Path, power_w: Array) -> tuple[Array, Array]:
    """The slopes of ln(1 + SNR), eq. (13): its fall with d1^2, and its rise with power."""
    snr_per_w = link.link_snr_per_w(last.scenario, last.ground_range_m)
    per_w = snr_per_w / (1 + snr_per_w * power_w)
    d1_m = geometry.transmit_range_m(last.scenario.haps, last.ground_range_m)
    return per_w * power_w / d1_m**2, per_w


def relative_power_floor(
    last: Path, outward_m: cp.Expression, rise_m: cp.Expression
) -> cp.Expression:
    """Eq. (17) over its last value: exact in the altitude, first order in d1^2."""
    height_m = np.maximum(last.altitude_m + last.scenario.margins.position_m, 1.0)
    d1_m = geometry.transmit_range_m(last.scenario.haps, last.ground_range_m)
    growth = cp.multiply(1 / height_m, rise_m) + cp.multiply(
        last.ground_range_m / d1_m**2, outward_m
    )
    return cp.square(1 + growth)


def level_power_w(
    last: Path, speed_mps: cp.Expression, velocity_mps: cp.Expression
) -> cp.Expression:
    """An upper bound on eq. (4), given `speed_mps` >= |velocity|.

    The induced term falls with speed, so it takes the part of the velocity along the last one,
    and its tangent is lifted by a curvature that bounds the true one.
    """
    rotor = last.scenario.uav.propulsion
    hover_mps = rotor.hover_induced_velocity_mps
    last_mps = np.maximum(last.speed_mps, 1e-9)
    step = (
        _rowwise_dot(last.velocity_mps / last_mps[:, None], velocity_mps) - last_mps
    ) / hover_mps
    ratio = propulsion.induced_ratio(rotor, last_mps)
    slope = -(last_mps / hover_mps) * ratio**3 / (1 + ratio**4)
    induced = ratio + cp.multiply(slope, step) + 0.5 * _MAX_INDUCED_CURVATURE * cp.square(step)
    scaled = speed_mps / hover_mps
    return (
        rotor.blade_profile_power_w
        * (1 + 3 * (hover_mps / rotor.tip_speed_mps) ** 2 * cp.square(scaled))
        + propulsion.parasite_kgpm(rotor) * hover_mps**3 * cp.power(scaled, 3)
        + rotor.induced_power_w * induced
    )
