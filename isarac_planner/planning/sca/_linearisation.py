"""What a convex step is made of, about the last iterate, as numbers that either solver can take.

A slope has a row for each slot and six columns: for a change x of that slot's position, and then of
its velocity. Each model equals its true term on the last iterate, with the same slope.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Bound, StepContext
from isarac_planner.model.constraints._catalogue import constraints_of
from isarac_planner.model.constraints._slopes import (
    beam_slopes,
    drop_m,
    heading_slope,
    transmit_slope,
)
from isarac_planner.model.path import Path
from isarac_planner.planning.sca._merit import Scales

_FOLLOWING_WEIGHT = 1e-3  # for each square metre, and each square metre a second
_PINNED_SLOTS = 3  # enough to fix position, velocity and acceleration at the end
_PINNED_FACTOR = 100
_TERRAIN_DAMPING_PER_M2 = 0.01  # against that on the heading; a first step then moves some 40 m


@dataclass(frozen=True)
class StepSettings:
    """How far a step trusts its first-order models, and what it aims for."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of a linearised limit that is held back for its error
    target: Path | None = None  # to be followed, in place of the highest rate


def linear_bounds(last: Path, scales: Scales, backoff: float) -> list[Bound]:
    """The linear forms of all the constraints that have one."""
    step = StepContext(scales, backoff)
    return [bound for each in constraints_of(last) for bound in each.linearise(last, step)]


def max_turn_rad(last: Path, backoff: float) -> float:
    """The largest change of heading that a step allows in one slot."""
    turn_radps = math.radians(last.assignment.aircraft.dynamics.max_turn_rate_dps)
    return turn_radps * last.slot_s * (1 - backoff)


def rate_slopes(last: Path, power_w: Array) -> tuple[Array, Array]:
    """How each slot's ln(1 + SNR), eq. (13), falls with d1^2 and rises with the power."""
    assignment = last.assignment
    per_w = link.rate_per_w(last.user_snr_per_w, assignment.user_weights, power_w)
    if assignment.world.users:  # who stay where they are, wherever the beam goes
        return np.zeros(len(last)), per_w
    beam_z_m = last.beam_ground_m[:, 2]
    falloff = link.link_snr_falloff(assignment.scenario, last.ground_range_m, beam_z_m)
    return per_w * power_w * falloff, per_w


@dataclass(frozen=True, eq=False)
class RateLoss:
    """A step's cost, minus the sum rate to second order: g . x + the sum of (f . x)^2."""

    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path, power_w: Array, scales: Scales, settings: StepSettings) -> "RateLoss":
        if settings.target:
            return cls._distance(last, settings.target, _PINNED_SLOTS)
        if last.assignment.world.users:  # the path earns nothing, so it stays as near as it may
            return cls._distance(last, last, pinned_slots=0)
        per_m2 = rate_slopes(last, power_w)[0] / scales.rate
        outward, across = beam_slopes(last)
        # Swinging the beam curves its centre by h tan(alpha), which the first order misses.
        reach = geometry.beam_reach(last.assignment.scenario.radar)
        swing_m = np.abs(reach * drop_m(last))
        curvature = per_m2 * swing_m * last.ground_range_m + settings.damping
        terms = (per_m2, outward), (per_m2, across), (curvature, heading_slope(last))
        factors = [np.sqrt(weight)[:, None] * slope for weight, slope in terms]
        if last.assignment.world.terrain:  # whose slope holds only nearby
            weight = np.full((len(last), 1), _TERRAIN_DAMPING_PER_M2 * settings.damping)
            factors += [np.sqrt(weight) * axis for axis in np.eye(6)[:3]]
        gradient = 2 * per_m2[:, None] * transmit_slope(last)
        if outlook := scales.outlook:
            gradient[-1, :2] += 2 * scales.end_per_m2 * (last.position_m[-1, :2] - outlook.goal_m)
            weight = np.zeros((len(last), 1))
            weight[-1] = scales.end_per_m2
            factors += [np.sqrt(weight) * axis for axis in np.eye(6)[:2]]
        return cls(gradient, factors)

    @classmethod
    def _distance(cls, last: Path, target: Path, pinned_slots: int) -> "RateLoss":
        """The squared distance from a target, whose last few states weigh far more."""
        weight = np.full((len(last), 1), _FOLLOWING_WEIGHT)
        weight[max(len(last) - pinned_slots, 0) :] *= _PINNED_FACTOR
        error_m = last.position_m - target.position_m
        error_mps = last.velocity_mps - target.velocity_mps
        gradient = 2 * weight * np.hstack([error_m, error_mps])
        return cls(gradient, [np.sqrt(weight) * axis for axis in np.eye(6)])


@dataclass(frozen=True, eq=False)
class LevelPower:
    """The power model's convex form, with slopes: power_w + g . x + the sum of (f . x)^2."""

    power_w: Array
    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path) -> "LevelPower":
        aircraft = last.assignment.aircraft
        form = aircraft.power_model.convex_form(last.air_velocity_mps, aircraft.max_airspeed_mps)
        return cls(form.power_w, _slope(form.gradient), list(map(_slope, form.factors)))


def _slope(by_velocity: Array) -> Array:
    """The slope of a term that does not depend on the position."""
    return np.hstack([np.zeros_like(by_velocity), by_velocity])
