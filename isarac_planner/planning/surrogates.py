"""Convex stand-ins for the model's non-convex terms.

Each equals its true term, with the same slope, on the path `last` about which it is taken.
"""

import cvxpy as cp
import numpy as np

from isarac_planner.model import geometry, link, propulsion, resolution
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import AT_REST_MPS, Path
from isarac_planner.scenario.schema import Propulsion

# The second derivative of induced_ratio in V / v0 peaks at 0.187, near V = 1.66 v0.
_MAX_INDUCED_CURVATURE = 0.19
_NUDGE = 1e-4  # m and m/s, for central differences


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
    return per_w * power_w * link.link_snr_falloff(last.scenario, last.ground_range_m), per_w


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
    return profile_and_parasite_w(rotor, speed_mps, hover_mps) + rotor.induced_power_w * induced


def profile_and_parasite_w(
    rotor: Propulsion, speed_mps: cp.Expression, unit_mps: float
) -> cp.Expression:
    """The terms of eq. (4) that are convex as they stand. `unit_mps` scales their cones."""
    scaled = speed_mps / unit_mps
    profile = 1 + 3 * (unit_mps / rotor.tip_speed_mps) ** 2 * cp.square(scaled)
    parasite_w = propulsion.parasite_kgpm(rotor) * unit_mps**3 * cp.power(scaled, 3)
    return rotor.blade_profile_power_w * profile + parasite_w


def rate_from_power(
    last: Path, last_w: Array, power_w: cp.Expression, unit: float
) -> cp.Expression:
    """What a change of power adds to the sum of ln(1 + SNR), to second order, over `unit`."""
    _, per_w = rate_slopes(last, last_w)
    more_w = power_w - last_w
    return (per_w / unit) @ more_w - cp.sum_squares(cp.multiply(per_w / np.sqrt(2 * unit), more_w))


def sharpness(
    last: Path, shift_m: cp.Expression, antenna_velocity_mps: cp.Expression
) -> list[tuple[str, cp.Expression]]:
    """The true bistatic C5 and C6, each met at 1 or more, to first order."""
    state = np.hstack([last.position_m, last.antenna_velocity_mps])

    def at(nudge: Array) -> Array:
        return resolution.sharpness(last.scenario, last.time_s, *np.hsplit(state + nudge, 2))

    slopes = np.stack([at(nudge) - at(-nudge) for nudge in _NUDGE * np.eye(6)], axis=-1) / (
        2 * _NUDGE
    )
    change = cp.hstack([shift_m, antenna_velocity_mps - last.antenna_velocity_mps])
    rows = zip(resolution.SHARPNESS_LIMITS, at(np.zeros(6)), slopes, strict=True)
    return [(name, value + _rowwise_dot(slope, change)) for name, value, slope in rows]
