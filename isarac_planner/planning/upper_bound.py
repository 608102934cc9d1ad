"""A proven bound on the sum rate of any plan that holds the limits as written, on flat ground.

For a unit vector u, the beam centre c is at least u . (p - c) from the nadir p. The limits bound
u . c from above, slot by slot. The rate falls with that distance, so water-filling on the least
distances, with no floor on power, is better than any plan.
"""

import math

import numpy as np

from isarac_planner.model import _sensing, geometry, radar
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.planning.baselines import _water_filled_bps

_DIRECTIONS = 64  # any set of them is valid; more only tighten the bound


def _bound_bps(assignment: Assignment, *, starts_inside: bool) -> float:
    """The bound. Without `starts_inside`, it uses only what a recovering replan must hold."""
    assignment = assignment.without_margins()
    time_s = assignment.time_s
    to_nadir_m = assignment.world.nadir_m(time_s) - assignment.start.position_m[:2]
    picked = np.unique(np.linspace(0, len(time_s) - 1, _DIRECTIONS).astype(int))
    bearing_rad = geometry.course_rad(to_nadir_m[picked])
    if assignment.scenario.model == "paper":
        advance_m = _paper_advance_m(assignment, bearing_rad[:, None])
    else:
        advance_m = _Reach(assignment, starts_inside).beam_advance_m(bearing_rad[:, None])
    least_m = (geometry.direction(bearing_rad) @ to_nadir_m.T - advance_m).max(axis=0)
    range_m = np.maximum(least_m, _keep_out_m(assignment) if starts_inside else 0.0)
    snr_per_w = assignment.user_snr_per_w(time_s, range_m)
    return _water_filled_bps(assignment, snr_per_w) * (1 + TOLERANCE)


def _keep_out_m(assignment: Assignment) -> float:
    """The least distance from the nadir that C5 allows, within its tolerance."""
    if not assignment.goal.is_coplanar:
        return 0.0
    scenario = assignment.scenario
    radius_m = radar._disc_radius_m(scenario, scenario.radar.range_resolution_m * (1 + TOLERANCE))
    return radius_m if math.isfinite(radius_m) else 0.0


def _elapsed_s(assignment: Assignment) -> Array:
    """The end of each slot, from the assignment's start."""
    return np.arange(1.0, assignment.slots_left + 1) * assignment.slot_s


def _paper_advance_m(assignment: Assignment, bearing_rad: Array) -> Array:
    """The paper model's `_Reach.beam_advance_m`: its beam centre is linear in the position."""
    start = assignment.start
    reach = assignment.beam_reach
    per_m = reach * np.cos(bearing_rad - geometry.course_rad(start.velocity_mps) + math.pi / 2)
    travel_m = assignment.aircraft.max_airspeed_mps * _elapsed_s(assignment)
    height_m = assignment.world.height_above_ground_m(start.position_m)
    return travel_m * np.hypot(1, per_m) + per_m * height_m


class _Reach:
    """How far the flight model can get by the end of each slot. Bearings have shape (n, 1)."""

    def __init__(self, assignment: Assignment, starts_inside: bool) -> None:
        self._assignment = assignment
        self._starts_inside = starts_inside
        self._start = assignment.start
        self._dynamics = assignment.aircraft.dynamics
        self._elapsed_s = _elapsed_s(assignment)
        self._start_height_m = assignment.world.height_above_ground_m(self._start.position_m)

    def beam_advance_m(self, bearing_rad: Array) -> Array:
        """The most that the beam centre can be ahead of the start, by bearing and by slot."""
        off_rad = bearing_rad - geometry.course_rad(self._start.velocity_mps)
        return self._travel_m(off_rad) + self._swing_m(off_rad)

    def _travel_m(self, off_rad: Array) -> Array:
        """The aircraft's own advance, along bearings that are `off_rad` from its first course."""
        assignment = self._assignment
        first_mps = math.hypot(*self._start.velocity_mps[:2])
        first_mps2 = math.hypot(*self._start.acceleration_mps2[:2])
        gain_mps = self._speed_change_mps(first_mps2, self._dynamics.max_horizontal_accel_mps2)
        fastest_mps = first_mps + gain_mps
        slowest_mps = 0.0
        if self._starts_inside:
            top_mps = assignment.aircraft.max_airspeed_mps + assignment.world.wind_speed_mps
            fastest_mps = np.minimum(fastest_mps, top_mps)
            slowest_mps = self._dynamics.min_ground_speed_mps
        cosine = self._best_cosine(off_rad)
        by_turning_mps = cosine * np.where(cosine > 0, fastest_mps, slowest_mps)
        first_ahead_mps = first_mps * np.cos(off_rad)
        ahead_mps = np.minimum(by_turning_mps, first_ahead_mps + gain_mps)
        return self._distance_m(first_ahead_mps, ahead_mps)

    def _swing_m(self, off_rad: Array) -> Array:
        """What the sideways look can add to that."""
        scenario = self._assignment.scenario
        reach = self._assignment.beam_reach
        cosine = np.ones(1)
        if self._starts_inside and not self._assignment.looks_either_way:
            cosine = self._best_cosine(off_rad + math.copysign(math.pi / 2, reach))
        height_m = np.where(cosine > 0, self._height_m(), scenario.uav.min_altitude_m)
        return abs(reach) * cosine * height_m

    def _height_m(self) -> Array:
        """The furthest that the aircraft can be from the ground."""
        first_mps = self._start.velocity_mps[2]
        first_mps2 = abs(self._start.acceleration_mps2[2])
        change_mps = self._speed_change_mps(first_mps2, self._dynamics.max_vertical_accel_mps2)
        if self._starts_inside:
            climb_mps = np.minimum(first_mps + change_mps, self._dynamics.max_climb_mps)
            height_m = self._start_height_m + self._distance_m(first_mps, climb_mps)
            return np.minimum(height_m, self._ceiling_m())
        above_m = self._distance_m(first_mps, first_mps + change_mps) + self._start_height_m
        below_m = self._distance_m(-first_mps, change_mps - first_mps) - self._start_height_m
        return np.maximum(above_m, below_m)  # outside its limits, it may even be under the ground

    def _ceiling_m(self) -> float:
        """The most height: by C7, by the energy left to climb, and by C4 under the platform."""
        assignment = self._assignment
        scenario = assignment.scenario
        spare_j = self._start.uav_energy_j - self._elapsed_s[-1] * assignment.aircraft.least_power_w
        climb_m = spare_j / assignment.aircraft.climb_j_per_m
        climb_m += max(self._start.velocity_mps[2], 0) * assignment.slot_s / 2
        ceilings_m = [scenario.uav.max_altitude_m, self._start_height_m + climb_m]
        if not assignment.is_survey:  # whose slots need not image
            floor_at_1m_w = _sensing.best_case_floor_w(assignment, 1.0)
            ceilings_m.append(math.sqrt(scenario.haps.max_power_w / floor_at_1m_w))
        return float(min(ceilings_m))

    def _best_cosine(self, angle_rad: Array) -> Array:
        """The cosine of what is left of an angle, after turning towards it at the full rate."""
        turn_rad: Array | float = math.pi
        if self._start.has_course:
            turn_rad = math.radians(self._dynamics.max_turn_rate_dps) * self._elapsed_s
        return np.cos(np.maximum(np.abs(wrap_rad(angle_rad)) - turn_rad, 0))

    def _speed_change_mps(self, first_mps2: float, most_mps2: float) -> Array:
        """The most that the speed can change, within the limits on jerk and acceleration."""
        rising_mps2 = first_mps2 + self._dynamics.max_jerk_mps3 * self._elapsed_s
        return self._assignment.slot_s * np.cumsum(np.minimum(rising_mps2, most_mps2))

    def _distance_m(self, first_mps: Array | float, speed_mps: Array) -> Array:
        """C1: the distance covered with those speeds at the ends of the slots."""
        summed_mps = np.cumsum(speed_mps, axis=-1) + (first_mps - speed_mps) / 2
        return self._assignment.slot_s * summed_mps
