"""This module gives both solvers the terms of a convex step, and the merit that judges the step.

A slope has a row for each slot and six columns: for a change x of that slot's position, and then of
its velocity. Each model equals its true term on the last iterate, with the same slope.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model import geometry, link, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Bound, Limit, Priority, StepContext, Units
from isarac_planner.model.constraints.catalogue import constraints_of
from isarac_planner.model.constraints.slopes import (
    beam_slopes,
    by_differences,
    drop_m,
    heading_slope,
    transmit_slope,
)
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade

MAX_STRICTNESS = 100.0
_MIN_GROUND_RANGE_M = 300.0  # under the platform the rate is flat, and would give no unit
# A whole unit of excess in one slot costs this many slots' greatest gain, which is about 1 each.
_MISSION_PRICE = 30.0
_SAFETY_PRICE = 1000.0
_FOLLOWING_WEIGHT = 1e-3  # for each square metre, and each square metre a second
_PINNED_SLOTS = 3  # enough to fix position, velocity and acceleration at the end
_PINNED_FACTOR = 100
_TERRAIN_DAMPING_PER_M2 = (
    0.01  # relative to the heading's damping; a first step then moves some 40 m
)


@dataclass(frozen=True, eq=False)
class TerminalCost:
    """An outlook is a window's terminal cost: its end is priced as if a nadir stood at `goal_m`."""

    goal_m: Array  # (x, y)
    slots: int  # how many slots the nadir stands there


@dataclass(frozen=True)
class Scales(Units):
    """Scales are a problem's units, and the prices of its limits in those units.

    The path moves the rate by a few percent, which unscaled would drown in the solver's tolerance.
    """

    strictness: float = 1.0  # a factor on the prices, raised while a limit stays broken
    outlook: TerminalCost | None = None
    end_per_m2: float = 0.0  # the gain lost for each square metre from the end to its goal

    @classmethod
    def of(cls, path: Path) -> "Scales":
        """Return the scales that suit paths like `path`."""
        assignment = path.assignment
        scenario = assignment.scenario
        duration_s = len(path) * path.slot_s
        fastest_mps = assignment.aircraft.max_airspeed_mps
        swing_m = abs(geometry.beam_reach(scenario.radar) * path.height_above_ground_m[0])
        length_m = fastest_mps * duration_s + swing_m
        power_w = min(scenario.haps.max_power_w, path.start.haps_energy_j / duration_s)
        range_m = np.maximum(path.ground_range_m.mean(), max(_MIN_GROUND_RANGE_M, length_m / 2))
        d1_m = assignment.world.transmitter.slant_m(range_m)
        snr = power_w * link.link_snr_per_w(scenario, d1_m)
        falloff = link.link_snr_falloff(scenario, d1_m) + abs(link.fade_falloff(scenario, d1_m))
        per_m = 2 * range_m * falloff
        floor_mps = sensing.speed_floor_mps(assignment, path.height_above_ground_m)
        return cls(
            length_m=length_m,
            power_w=power_w,
            rate=float(snr / (1 + snr) * per_m * length_m),
            slot_energy_j=max(float(path.uav_energy_j.mean()), 1e-9),
            floor_w=max(power_w, path.power_floor_w.max()),
            speed_mps=max(fastest_mps, floor_mps.max()),
        )

    def looking_to(self, outlook: TerminalCost | None, path: Path) -> "Scales":
        """Return these scales for a window like `path`, with `outlook` counted in its gain."""
        if outlook is None:
            return self
        scenario = path.assignment.scenario
        d1_m = path.assignment.world.transmitter.slant_m(path.ground_range_m[-1])
        snr = self.power_w * link.link_snr_per_w(scenario, d1_m)
        per_m2 = snr / (1 + snr) * link.link_snr_falloff(scenario, d1_m) / self.rate
        return replace(self, outlook=outlook, end_per_m2=float(outlook.slots * per_m2))

    def price(self, priority: Priority) -> float:
        """Return the price of exceeding a limit of `priority` by one unit in one slot."""
        if priority == Priority.PREFERENCE:
            return _MISSION_PRICE
        return self.strictness * (_MISSION_PRICE if priority == Priority.MISSION else _SAFETY_PRICE)

    def gain(self, path: Path, sum_rate_bps: float) -> float:
        """Return a sum rate in the unit `rate`, less a window's terminal cost."""
        gain = sum_rate_bps * math.log(2) / path.assignment.scenario.link.bandwidth_hz / self.rate
        if self.outlook:
            gain -= self.end_per_m2 * math.dist(path.position_m[-1, :2], self.outlook.goal_m) ** 2
        return gain

    def merit(self, candidate: Candidate) -> float:
        """Return the candidate's gain, less the penalty for its broken limits."""
        gain = self.gain(candidate.path, candidate.sum_rate_bps)
        return gain if candidate.grade == Grade.HOLDS else gain - self.fine(candidate)

    def fine(self, candidate: Candidate) -> float:
        """Return the penalty that a convex step would charge for the limits truly broken."""
        return sum(self._fine(limit, candidate.path) for limit in candidate.limits)

    def _fine(self, limit: Limit, path: Path) -> float:
        assert limit.constraint
        excess = limit.constraint.scaled_excess(limit, path, self)
        return self.price(limit.constraint.priority) * float(np.maximum(excess, 0).sum())


@dataclass(frozen=True)
class StepSettings:
    """These settings say how far a step trusts its first-order models, and what it aims for."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of a linearised limit that is held back for its error
    target: Path | None = None  # to be followed, in place of the highest rate


def linear_bounds(last: Path, scales: Scales, backoff: float) -> list[Bound]:
    """Return the linear forms of all the constraints that have one."""
    step = StepContext(scales, backoff)
    return [
        bound for constraint in constraints_of(last) for bound in constraint.linearise(last, step)
    ]


def max_turn_rad(last: Path, backoff: float) -> float:
    """Return the largest change of heading that a step allows in one slot."""
    turn_radps = math.radians(last.assignment.aircraft.dynamics.max_turn_rate_dps)
    return turn_radps * last.slot_s * (1 - backoff)


def rate_slopes(last: Path, power_w: Array) -> tuple[Array, Array]:
    """Return how each slot's ln(1 + SNR), eq. (13), falls with d1^2 and rises with the power."""
    assignment = last.assignment
    per_w = link.rate_per_w(last.user_snr_per_w, assignment.user_weights, power_w)
    if assignment.world.users:  # fixed users do not move with the beam
        return np.zeros(len(last)), per_w
    falloff = link.link_snr_falloff(assignment.scenario, last.transmit_range_m)
    falloff += link.fade_falloff(assignment.scenario, last.transmit_range_m)
    return per_w * power_w * falloff, per_w


def _lit_slope(last: Path) -> Array:
    """Return the slope of the log of the transmitter's gain towards the radar's beam centre."""

    def log_gain(time_s: Array, position_m: Array, velocity_mps: Array) -> Array:
        yaw_rad = geometry.course_rad(velocity_mps) + last.assignment.skew_rad
        ground_m = sensing.beam_center_m(last.assignment, position_m, yaw_rad)
        gain_db = last.assignment.look(time_s, position_m, ground_m).transmit_gain_db
        return gain_db * math.log(10) / 10

    return by_differences(last, log_gain)[1]


@dataclass(frozen=True, eq=False)
class RateLoss:
    """This is a step's cost, minus the sum rate to second order: g . x + the sum of (f . x)^2."""

    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path, power_w: Array, scales: Scales, settings: StepSettings) -> "RateLoss":
        if settings.target:
            return cls._distance(last, settings.target, _PINNED_SLOTS)
        if last.assignment.world.users:  # the path earns nothing, so it stays near `last`
            return cls._distance(last, last, pinned_slots=0)
        per_m2, per_w = np.array(rate_slopes(last, power_w)) / scales.rate
        outward, across = beam_slopes(last)
        # Swinging the beam curves its centre by h tan(alpha), which the first order misses.
        reach = geometry.beam_reach(last.assignment.scenario.radar)
        swing_m = np.abs(reach * drop_m(last))
        bend = np.abs(per_m2)  # among buildings the rate may rise with the range
        curvature = bend * swing_m * last.ground_range_m + settings.damping
        terms = (bend, outward), (bend, across), (curvature, heading_slope(last))
        factors = [np.sqrt(weight)[:, None] * slope for weight, slope in terms]
        if last.assignment.world.terrain:  # the terrain's slope holds only nearby
            weight = np.full((len(last), 1), _TERRAIN_DAMPING_PER_M2 * settings.damping)
            factors += [np.sqrt(weight) * axis for axis in np.eye(6)[:3]]
        gradient = 2 * per_m2[:, None] * transmit_slope(last)
        if last.assignment.world.transmitter.beam:
            gradient -= (per_w * power_w)[:, None] * _lit_slope(last)
        if outlook := scales.outlook:
            gradient[-1, :2] += 2 * scales.end_per_m2 * (last.position_m[-1, :2] - outlook.goal_m)
            weight = np.zeros((len(last), 1))
            weight[-1] = scales.end_per_m2
            factors += [np.sqrt(weight) * axis for axis in np.eye(6)[:2]]
        return cls(gradient, factors)

    @classmethod
    def _distance(cls, last: Path, target: Path, pinned_slots: int) -> "RateLoss":
        """Return the squared distance from `target`, with its last `pinned_slots` weighted more."""
        weight = np.full((len(last), 1), _FOLLOWING_WEIGHT)
        weight[max(len(last) - pinned_slots, 0) :] *= _PINNED_FACTOR
        error_m = last.position_m - target.position_m
        error_mps = last.velocity_mps - target.velocity_mps
        gradient = 2 * weight * np.hstack([error_m, error_mps])
        return cls(gradient, [np.sqrt(weight) * axis for axis in np.eye(6)])


@dataclass(frozen=True, eq=False)
class LevelPower:
    """This is the power model's convex form, in slopes: power_w + g . x + the sum of (f . x)^2."""

    power_w: Array
    gradient: Array
    factors: list[Array]

    @classmethod
    def of(cls, last: Path) -> "LevelPower":
        aircraft = last.assignment.aircraft
        form = aircraft.power_model.convex_form(last.air_velocity_mps, aircraft.max_airspeed_mps)
        return cls(form.power_w, _slope(form.gradient), list(map(_slope, form.factors)))


def _slope(by_velocity: Array) -> Array:
    """Return the slope of a term that does not depend on the position."""
    return np.hstack([np.zeros_like(by_velocity), by_velocity])
