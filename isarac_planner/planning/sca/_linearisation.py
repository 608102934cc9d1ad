"""The flight model about the last iterate, as plain numbers that either solver can take.

A slope has a row for each slot and six columns: for a change of that slot's position, and then of
its velocity. Each model equals its true term on the last iterate, with the same slope.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link, propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import AT_REST_MPS, Path
from isarac_planner.planning.sca._merit import Scales

_FOLLOWING = 1e-3  # for each square metre, and each square metre a second
_once = functools.lru_cache(maxsize=1)  # several terms of one step ask for the same slope


@dataclass(frozen=True)
class Caution:
    """How far a step trusts its first-order models."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of a linearised limit that is held back for its error
    target: Path | None = None  # to be followed, in place of the highest rate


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
    scenario = last.scenario
    snr_per_w = link.link_snr_per_w(scenario, last.user_range_m)
    per_w = link.rate_per_w(snr_per_w, link.shares(scenario), power_w)
    falloff = 0.0 if scenario.link.users else link.link_snr_falloff(scenario, last.ground_range_m)
    return per_w * power_w * falloff, per_w


@dataclass(frozen=True, eq=False)
class RateLoss:
    """Minus the sum rate, to second order in the beam centre: g . x + the sum of (f . x)^2."""

    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path, power_w: Array, scales: Scales, caution: Caution) -> "RateLoss":
        if caution.target:
            return cls._off(last, caution.target, pinned=3)
        if last.scenario.link.users:  # the path earns nothing, so it stays as near as it may
            return cls._off(last, last, pinned=0)
        per_m2, heading = rate_slopes(last, power_w)[0] / scales.rate, heading_slope(last)
        outward, across = beam_slopes(last)
        # Swinging the beam curves its centre by z tan(alpha), which the first order misses.
        swing_m = abs(geometry.beam_reach(last.scenario.radar)) * np.abs(last.altitude_m)
        curvature = per_m2 * swing_m * last.ground_range_m + caution.damping
        terms = (per_m2, outward), (per_m2, across), (curvature, heading)
        gradient = (2 * per_m2 * last.ground_range_m)[:, None] * outward
        return cls(gradient, [np.sqrt(weight)[:, None] * slope for weight, slope in terms])

    @classmethod
    def _off(cls, last: Path, target: Path, pinned: int) -> "RateLoss":
        """The squared distance from a target, whose last few states weigh far more."""
        weight = np.full((len(last), 1), _FOLLOWING)
        weight[len(last) - min(pinned, len(last)) :] *= 100
        error = np.hstack(
            [last.position_m - target.position_m, last.velocity_mps - target.velocity_mps]
        )
        return cls(2 * weight * error, [np.sqrt(weight) * axis for axis in np.eye(6)])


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
        rotor, speed_mps = last.scenario.uav.propulsion, np.maximum(last.airspeed_mps, AT_REST_MPS)
        forward = np.zeros((len(last), 6))
        forward[:, 3:] = last.air_velocity_mps / speed_mps[:, None]
        per_mps = propulsion.level_power_slope(rotor, speed_mps)
        bend = propulsion.max_level_power_curvature(rotor, last.scenario.uav.max_speed_mps)
        factors = [math.sqrt(bend / 2) * forward]
        if (per_mps > 0).any():  # past the cheapest speed, a change across the velocity costs too
            weight = np.sqrt(np.maximum(per_mps, 0) / (2 * speed_mps))[:, None]
            left = np.zeros((len(last), 6))
            left[:, 3:5] = geometry.direction(geometry.course_rad(forward[:, 3:]) + np.pi / 2)
            up = np.column_stack([forward[:, :3], np.cross(forward[:, 3:], left[:, 3:])])
            factors += [weight * left, weight * up]
        power_w = propulsion.level_power_w(rotor, last.airspeed_mps)
        return cls(power_w, per_mps[:, None] * forward, factors)
