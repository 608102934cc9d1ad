"""The flight model about the last iterate, as plain numbers that either solver can take.

A slope has a row for each slot and six columns: for a change of that slot's position, and then of
its velocity. Each model equals its true term on the last iterate, with the same slope.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, link, propulsion, radar, resolution
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import AT_REST_MPS, Path
from isarac_planner.planning.merit import Scales

Slots: TypeAlias = slice | NDArray[np.int64]

RISE, CLIMB = np.eye(6)[2], np.eye(6)[5]
_KEEP_OUT_BACKOFF_M = 0.02
_FLOOR_BACKOFF = 2e-5
_NUDGE = 1e-4  # m and m/s, for central differences
_PLENTY = 1000.0  # a budget this many times its use cannot bind, and a larger one upsets a solver
_once = functools.lru_cache(maxsize=1)  # several terms of one step ask for the same slope


@dataclass(frozen=True)
class Caution:
    """How far a step trusts its first-order models."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of a linearised limit that is held back for its error


@dataclass(frozen=True, eq=False)
class Bound:
    """A limit that is linear in the change of state: excess + slope . change <= 0."""

    name: str
    excess: Array
    slope: Array  # one row will do for all
    rows: Slots = field(default_factory=lambda: slice(None))  # the slots that it is for


@_once
def heading_slope(last: Path) -> Array:
    """Of atan2(v_y, v_x)."""
    slope = np.zeros((len(last), 6))
    left = geometry.direction(last.heading_rad + np.pi / 2)
    slope[:, 3:5] = left / np.maximum(last.ground_speed_mps, AT_REST_MPS)[:, None]
    return slope


def ground_speed_slope(last: Path) -> Array:
    """The velocity's part along the last course, which is a lower bound."""
    slope = np.zeros((len(last), 6))
    slope[:, 3:5] = geometry.direction(last.heading_rad)
    return slope


@_once
def beam_slopes(last: Path) -> tuple[Array, Array]:
    """How far eq. (3) moves the beam centre away from the nadir, and across."""
    from_nadir_m = last.beam_center_m - geometry.nadir_m(last.scenario.haps, last.time_s)
    outward_rad, reach = geometry.course_rad(from_nadir_m), geometry.beam_reach(last.scenario.radar)

    def along(angle_rad: Array) -> Array:
        off_rad = last.heading_rad - angle_rad
        slope = heading_slope(last) * (reach * last.altitude_m * np.cos(off_rad))[:, None]
        slope[:, :2], slope[:, 2] = geometry.direction(angle_rad), reach * np.sin(off_rad)
        return slope

    return along(outward_rad), along(outward_rad + np.pi / 2)


def rate_slopes(last: Path, power_w: Array) -> tuple[Array, Array]:
    """The slopes of ln(1 + SNR), eq. (13): its fall with d1^2, and its rise with power."""
    snr_per_w = link.link_snr_per_w(last.scenario, last.ground_range_m)
    per_w = snr_per_w / (1 + snr_per_w * power_w)
    return per_w * power_w * link.link_snr_falloff(last.scenario, last.ground_range_m), per_w


@dataclass(frozen=True, eq=False)
class RateLoss:
    """Minus the sum rate, to second order in the beam centre: g . x + the sum of (f . x)^2."""

    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path, power_w: Array, scales: Scales, damping: float) -> "RateLoss":
        per_m2, heading = rate_slopes(last, power_w)[0] / scales.rate, heading_slope(last)
        outward, across = beam_slopes(last)
        # Swinging the beam curves its centre by z tan(alpha), which the first order misses.
        swing_m = abs(geometry.beam_reach(last.scenario.radar)) * np.abs(last.altitude_m)
        curvature = per_m2 * swing_m * last.ground_range_m + damping
        terms = (per_m2, outward), (per_m2, across), (curvature, heading)
        gradient = (2 * per_m2 * last.ground_range_m)[:, None] * outward
        return cls(gradient, [np.sqrt(weight)[:, None] * slope for weight, slope in terms])


@dataclass(frozen=True, eq=False)
class LevelPower:
    """Eq. (4) as power_w + g . x + the sum of (f . x)^2.

    Below the cheapest speed this is an upper bound; above it, only for small steps.
    """

    power_w: Array
    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path) -> "LevelPower":
        rotor, speed_mps = last.scenario.uav.propulsion, np.maximum(last.speed_mps, AT_REST_MPS)
        forward = np.zeros((len(last), 6))
        forward[:, 3:] = last.velocity_mps / speed_mps[:, None]
        per_mps = propulsion.level_power_slope(rotor, speed_mps)
        bend = propulsion.max_level_power_curvature(rotor, last.scenario.uav.max_speed_mps)
        factors = [math.sqrt(bend / 2) * forward]
        if (per_mps > 0).any():  # past the cheapest speed, a change across the velocity costs too
            weight = np.sqrt(np.maximum(per_mps, 0) / (2 * speed_mps))[:, None]
            left = heading_slope(last) * np.maximum(last.ground_speed_mps, AT_REST_MPS)[:, None]
            up = np.column_stack([forward[:, :3], np.cross(forward[:, 3:], left[:, 3:])])
            factors += [weight * left, weight * up]
        power_w = propulsion.level_power_w(rotor, last.speed_mps)
        return cls(power_w, per_mps[:, None] * forward, factors)


def allowed_uav_energy_j(last: Path) -> float:
    allowed_j = last.start.uav_energy_j * (1 - last.scenario.margins.energy_fraction)
    return float(min(allowed_j, _PLENTY * last.uav_energy_j.sum() + 1))


def power_bounds_w(last: Path) -> tuple[float, float]:
    """C8 and C9: the most in one slot, and in the sum over all."""
    cap_w = last.scenario.haps.max_power_w
    total_w = min(last.start.haps_energy_j / last.slot_s, cap_w * len(last))
    return min(cap_w, total_w), total_w


def radar_snr_bounds(last: Path, power_w: Array, scales: Scales) -> tuple[Bound, Bound, Array]:
    """C4 as sqrt(floor) <= sqrt(power): at the cap, and by the tangent in the power.

    The second has a further term, the array times the change of power.
    """
    height_m = np.maximum(last.altitude_m + last.scenario.margins.position_m, 1.0)
    d1_m = geometry.transmit_range_m(last.scenario.haps, last.ground_range_m)
    outward, _ = beam_slopes(last)
    growth = (last.ground_range_m / d1_m**2)[:, None] * outward + RISE / height_m[:, None]
    floor_w, cap_w = last.power_floor_w * (1 + _FLOOR_BACKOFF), power_bounds_w(last)[0]
    # These units make the excess that of the floor in watts, over scales.floor_w.
    root, unit = np.sqrt(floor_w), 2 * np.sqrt(floor_w) / scales.floor_w
    touch = np.sqrt(np.maximum(power_w, np.minimum(floor_w, cap_w)))
    slope = (unit * root)[:, None] * growth
    return (
        Bound("C4", unit * (root - math.sqrt(cap_w)), slope),
        Bound("C4", unit * (root - (touch + power_w / touch) / 2), slope),
        -unit / (2 * touch),
    )


def resolution_bounds(last: Path, scales: Scales, backoff: float) -> list[Bound]:
    """C5 and C6."""
    scenario, speed = last.scenario, ground_speed_slope(last)
    if scenario.radar.resolution_model == "gradient":
        state = np.hstack([last.position_m, last.antenna_velocity_mps])

        def at(nudge: Array) -> Array:
            return resolution.sharpness(scenario, last.time_s, *np.hsplit(state + nudge, 2))

        falls = np.stack([at(-nudge) - at(nudge) for nudge in _NUDGE * np.eye(6)], axis=-1)
        rows = resolution.SHARPNESS_LIMITS, 1 + backoff / 4 - at(np.zeros(6)), falls / (2 * _NUDGE)
        return [Bound(*each) for each in zip(*rows, strict=True)]
    short_mps = radar.speed_floor_mps(scenario, last.altitude_m) - last.ground_speed_mps
    per_m = radar.speed_floor_mps(scenario, 1.0) - radar.speed_floor_mps(scenario, 0.0)
    bounds = [Bound("C6", short_mps / scales.speed_mps, (per_m * RISE - speed) / scales.speed_mps)]
    if (radius_m := radar.keep_out_radius_m(scenario)) > 0:
        # Eqs. (51) to (53), corrected: stay beyond the tangent to a disc about the nadir.
        inside_m = radius_m + _KEEP_OUT_BACKOFF_M - last.ground_range_m
        outward, _ = beam_slopes(last)
        bounds.append(Bound("C5", inside_m / scales.length_m, -outward / scales.length_m))
    return bounds


def state_bounds(last: Path, scales: Scales, backoff: float) -> list[Bound]:
    """C5 to C7, and the limits on ground speed, climb and descent."""
    scenario, speed = last.scenario, ground_speed_slope(last)
    uav, margin_m, least_mps = scenario.uav, scenario.margins.position_m, scenario.least_speed_mps
    up_mps, down_mps = uav.dynamics.max_climb_mps, uav.dynamics.max_descent_mps
    low_m, high_m = uav.min_altitude_m + margin_m, uav.max_altitude_m - margin_m
    altitude_m, climb_mps = last.altitude_m, last.velocity_mps[:, 2]
    bounds = [
        Bound("C7_low", 1 - altitude_m / low_m, -RISE / low_m),
        Bound("C7_high", altitude_m / high_m - 1, RISE / high_m),
        Bound("ground_speed", 1 - last.ground_speed_mps / least_mps, -speed / least_mps),
        Bound("climb", climb_mps / up_mps - 1, CLIMB / up_mps),
        Bound("descent", -climb_mps / down_mps - 1, -CLIMB / down_mps),
        *resolution_bounds(last, scales, backoff),
    ]
    if margin_m > 0:
        # A plan with margins will be flown, so it ends with room to level off: v^2 / 2a, by its
        # chord up to the fastest rate.
        end = slice(len(last) - 1, None)
        for bound_m, fastest_mps, sign in ((high_m, up_mps, 1), (low_m, down_mps, -1)):
            lead_s = fastest_mps / (2 * uav.dynamics.max_vertical_accel_mps2)
            excess = sign * ((altitude_m + lead_s * climb_mps)[end] / bound_m - 1)
            bounds.append(Bound("level_off", excess, sign * (RISE + lead_s * CLIMB) / bound_m, end))
    return bounds


def max_turn_rad(last: Path, backoff: float) -> float:
    """In one slot."""
    return math.radians(last.scenario.uav.dynamics.max_turn_rate_dps) * last.slot_s * (1 - backoff)
