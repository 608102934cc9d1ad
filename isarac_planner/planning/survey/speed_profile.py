"""The speed profile: how fast a survey's arcs and straights are flown, and the path that they make.

Arcs are flown at one speed, and each straight speeds up from it and slows down to it. A moving
average then bounds the jerk. It keeps every limit on speed and acceleration, since those are
convex, and leaves straights where they are. Level vectors are complex: east + i north.
"""

import cmath
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.errors import Infeasible
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.motion import AIRSPEED
from isarac_planner.model.path import Mask, Path
from isarac_planner.planning.survey.dubins import Pose, Way

_RATE_SHARE = 0.9  # of the limit on the turn rate
_SETTLING_S = 1.0  # at the new yaw, before the leg images
_SPARE_SLOTS = 2  # for the rounding at both ends of a turn
# The shares of their limits that a survey uses. The rest is for tracking, and for replans.
_ACCEL_SHARE = 0.8
_VERTICAL_ACCEL_SHARE = 0.5
_TURN_RATE_SHARE = 0.9
_CLIMB_RATE_SHARE = 0.95  # and of the descent rate
_SPEED_SHARE = 0.999
_CLIMB_SHARE_OF_SPEED = 0.25  # which leaves 0.97 of the top speed for level flight
# The average shortens the velocity in a turn, by 6% at this angle. So turns are that much faster.
_MOST_TURN_IN_WINDOW_RAD = 1.2
_SLOWEST_TURN_FACTOR = 1.1  # on the least speed
_SPARE_ROOM_M = 1.0
_COMPASS_POINTS = 16
CREEP_MPS = 0.5  # of a turn on the spot, whose radius is then little over a metre


def turning_s(assignment: Assignment, from_rad: Array | float, to_rad: Array | float) -> Array:
    """Return the least time between two legs that image at the yaws `from_rad` and `to_rad`."""
    turn_rad = abs(wrap_rad(np.asarray(to_rad - from_rad)))
    spare_s = _SETTLING_S + _SPARE_SLOTS * assignment.slot_s
    return np.asarray(turn_rad / _rate_radps(assignment) + spare_s * (turn_rad > 1e-6))


def yaw_along_rad(path: Path, legs_rad: Array) -> Array:
    """Return the yaw in each slot. `legs_rad` has it for the slots that image, and NaN elsewhere.

    After a leg the aircraft turns at once to the yaw of the next, and keeps that on the way there.
    """
    yaw_rad = legs_rad.copy()
    step_rad = _rate_radps(path.assignment) * path.slot_s
    gaps = np.flatnonzero(np.diff(np.isnan(legs_rad), prepend=False, append=False))
    for first, end in gaps.reshape(-1, 2).tolist():
        before_rad = yaw_rad[first - 1] if first else path.start_yaw_rad
        turn_rad = float(wrap_rad(legs_rad[end] - before_rad)) if end < len(path) else 0.0
        most_rad = step_rad * np.arange(1, end - first + 1)
        yaw_rad[first:end] = before_rad + np.clip(turn_rad, -most_rad, most_rad)
    return wrap_rad(yaw_rad)


def _rate_radps(assignment: Assignment) -> float:
    return _RATE_SHARE * math.radians(assignment.aircraft.dynamics.max_turn_rate_dps)


class Segment(NamedTuple):
    """A stretch of constant turn and constant acceleration along the way."""

    turn: int  # 1 left, -1 right, 0 straight
    duration_s: float
    speed_mps: float  # at its start
    accel_mps2: float
    energy_j: float
    images: bool = False

    def along_m(self, time_s: Array | float) -> Array | float:
        """Return the distance covered `time_s` after the segment's start."""
        return (self.speed_mps + self.accel_mps2 * time_s / 2) * time_s

    @property
    def length_m(self) -> float:
        return float(self.along_m(self.duration_s))


class TailFirst(Segment):
    """A segment that images while the aircraft flies backwards."""


class SpeedProfile:
    """The speeds, turn radius and climb of one way to fly a survey."""

    def __init__(self, assignment: Assignment, turn_share: float) -> None:
        """Work out the speeds and the radius, or raise Infeasible if the wind is too strong.

        A `turn_share` of 0 gives the tightest turns, and 1 the fastest. Where the assignment turns
        on the spot, it is the share of the speed between the turns, since a slower leg needs less
        room to start and to stop.
        """
        self.assignment = assignment
        self.turn_share = turn_share
        dynamics = assignment.aircraft.dynamics
        slot_s = assignment.slot_s
        self._wind_mps = complex(*assignment.world.wind_mps[:2])
        self._accel_mps2 = _ACCEL_SHARE * dynamics.max_horizontal_accel_mps2
        self._lift_mps2 = _VERTICAL_ACCEL_SHARE * dynamics.max_vertical_accel_mps2
        jump_mps2 = 2 * math.hypot(self._accel_mps2, self._lift_mps2)  # between two segments
        self.window = math.ceil(jump_mps2 / (dynamics.max_jerk_mps3 * slot_s))  # slots averaged
        self.window_s = self.window * slot_s
        # A table of the power curve, since the search asks for single values very often.
        fastest_mps = assignment.aircraft.max_airspeed_mps + abs(self._wind_mps)
        self._airspeeds_mps = np.linspace(0, fastest_mps, 400)
        self._powers_w = assignment.aircraft.power_model.level_power_w(self._airspeeds_mps)
        top_mps = assignment.top_speed_mps
        by_rate_mps = _CLIMB_RATE_SHARE * dynamics.max_climb_mps
        self._climb_mps = min(by_rate_mps, _CLIMB_SHARE_OF_SPEED * top_mps)
        self._level_mps = math.sqrt(max(top_mps**2 - self._climb_mps**2, 0))  # while climbing
        self.turn_mps, self.radius_m = self._turn()
        self._cruises_mps: dict[tuple[float, bool], float] = {}
        # Without this slow straight, the average would finish the turn abruptly as the speed rises.
        self._settling_m = self.turn_mps * self.window_s if assignment.turns_on_the_spot else 0.0
        round_w = [self._power_w(self.turn_mps, eighth * math.tau / 8) for eighth in range(8)]
        self._turning_w = float(np.mean(round_w))
        # How far inside an arc the path may lie. The mean of a parabola over a time T is a T^2 / 24
        # off its middle, a spline is a T^2 / 8 off its control points, and `dubins.trace_m` is a
        # hundredth of the radius off.
        by_average_m = self._accel_mps2 * (self.window_s**2 / 24 + slot_s**2 / 8)
        self.cut_m = by_average_m + self.radius_m / 100

    def _turn(self) -> tuple[float, float]:
        """Return the ground speed and the radius of every arc."""
        assignment = self.assignment
        slowest_mps = _SLOWEST_TURN_FACTOR * assignment.least_speed_mps
        fastest_mps = min(self._level_mps - abs(self._wind_mps), assignment.top_ground_speed_mps)
        if fastest_mps < slowest_mps:
            raise self._too_windy(slowest_mps - fastest_mps)
        most_radps = _TURN_RATE_SHARE * math.radians(assignment.aircraft.dynamics.max_turn_rate_dps)
        turn_radps = min(most_radps, _MOST_TURN_IN_WINDOW_RAD / self.window_s)
        if assignment.turns_on_the_spot:
            return CREEP_MPS, CREEP_MPS / turn_radps
        tight_mps = min(max(self._accel_mps2 / turn_radps, slowest_mps), fastest_mps)
        speed_mps = tight_mps + self.turn_share * (fastest_mps - tight_mps)
        return speed_mps, max(speed_mps / turn_radps, speed_mps**2 / self._accel_mps2)

    def _too_windy(self, short_mps: float) -> Infeasible:
        allowed_mps = self.assignment.aircraft.max_airspeed_mps
        needed_mps = allowed_mps + 1.04 * short_mps  # the climb takes its share of any more speed
        advice = f"Raise {AIRSPEED.key} to {needed_mps + 0.05:.1f}, or wait for less wind."
        quantity = "airspeed to turn into the wind"
        return AIRSPEED.infeasible(None, needed_mps, allowed_mps, advice, quantity)

    def cruise_mps(self, heading_rad: float, *, climbing: bool = False) -> float:
        """Return the ground speed that takes the least energy for each metre along a heading."""
        key = round(heading_rad % math.tau, 9), climbing
        if key not in self._cruises_mps:
            self._cruises_mps[key] = self._thriftiest_mps(heading_rad, climbing)
        return self._cruises_mps[key]

    def _thriftiest_mps(self, heading_rad: float, climbing: bool) -> float:
        wind_mps = self._wind_mps * cmath.rect(1, -heading_rad)  # from behind, and to the left
        air_mps = self._level_mps if climbing else _SPEED_SHARE * self.assignment.top_speed_mps
        most_mps = wind_mps.real + math.sqrt(air_mps**2 - wind_mps.imag**2)
        most_mps = min(most_mps, _SPEED_SHARE * self.assignment.top_ground_speed_mps)
        least_mps = self.turn_mps
        if self.assignment.turns_on_the_spot:
            least_mps = _SLOWEST_TURN_FACTOR * self.assignment.least_speed_mps
            most_mps = least_mps + self.turn_share * (most_mps - least_mps)
        speeds_mps = np.linspace(least_mps, max(most_mps, least_mps), 12)
        power_w = np.interp(np.abs(speeds_mps - wind_mps), self._airspeeds_mps, self._powers_w)
        return float(speeds_mps[(power_w / speeds_mps).argmin()])

    def leg_costs(self, heading_rad: float) -> tuple[float, float]:
        """Return the least energy per metre and per leg, for legs along a heading and back.

        A leg's own cost is that of its run-up, its run-out and half a circle.
        """
        per_m_j = []
        per_leg_j = []
        for course_rad in (heading_rad, heading_rad + math.pi):
            speed_mps = self.cruise_mps(course_rad)
            lead_m = self.lead_m(speed_mps)
            ends = self.straight(course_rad, speed_mps, lead_m, 0.0, lead_m)
            per_m_j.append(self._power_w(speed_mps, course_rad) / speed_mps)
            per_leg_j.append(
                sum(segment.energy_j for segment in ends) + self.circle(1).energy_j / 2
            )
        return sum(per_m_j) / 2, sum(per_leg_j) / 2

    def lead_m(self, cruise_mps: float) -> float:
        """Return the distance from the end of a turn until the speed is steady at `cruise_mps`."""
        ramp_m = (cruise_mps**2 - self.turn_mps**2) / (2 * self._accel_mps2)
        steady_m = max(ramp_m + cruise_mps * self.window_s / 4, cruise_mps * self.window_s / 2)
        return self._settling_m + steady_m

    def segments(
        self, start: Pose, way: Way, *, climbing: bool = False, most_mps: float = math.inf
    ) -> list[Segment]:
        """Return the segments that fly a way without imaging, no faster than `most_mps`."""
        found = []
        for turn, length_m in way:
            if turn:
                found.append(self.arc(turn, length_m))
            else:
                ramps_m = max(length_m - 2 * self._settling_m, 0)
                peak_mps = math.sqrt(self.turn_mps**2 + self._accel_mps2 * ramps_m)
                speed_mps = min(
                    self.cruise_mps(start.heading_rad, climbing=climbing), peak_mps, most_mps
                )
                half_m = length_m / 2
                found += self.straight(start.heading_rad, speed_mps, half_m, 0.0, half_m)
            start = start.after(turn, length_m, self.radius_m)
        return found

    def straights(self, heading_rad: Array, length_m: Array) -> tuple[Array, Array]:
        """Estimate the time and energy of straights between turns, as `segments` flies them."""
        round_rad = np.arange(_COMPASS_POINTS) * math.tau / _COMPASS_POINTS
        round_mps = [self.cruise_mps(course_rad) for course_rad in round_rad.tolist()]
        cruise_mps = np.interp(heading_rad, round_rad, round_mps, period=math.tau)
        peak_mps = np.minimum(cruise_mps, np.sqrt(self.turn_mps**2 + self._accel_mps2 * length_m))
        ramps_s = 2 * (peak_mps - self.turn_mps) / self._accel_mps2
        ramps_mps = (peak_mps + self.turn_mps) / 2
        steady_s = (length_m - ramps_s * ramps_mps) / peak_mps
        air_mps = abs(np.array([ramps_mps, peak_mps]) * np.exp(1j * heading_rad) - self._wind_mps)
        ramps_w, steady_w = np.interp(air_mps, self._airspeeds_mps, self._powers_w)
        return ramps_s + steady_s, ramps_s * ramps_w + steady_s * steady_w

    def has_room(self, from_m: complex, to_m: complex) -> bool:
        """Return whether the zones are so far from a line that any turn along it is clear."""
        line = shapely.linestrings([[from_m.real, from_m.imag], [to_m.real, to_m.imag]])
        return bool(shapely.covers(self._roomy_space, line))

    @cached_property
    def _roomy_space(self) -> Any:
        airspace = self.assignment.airspace
        assert airspace
        margin_m = 1.01 * self.assignment.margins.position_m + self.cut_m + _SPARE_ROOM_M
        space = airspace.free(margin_m + 2 * self.radius_m)
        shapely.prepare(space)
        return space

    def arc(self, turn: int, length_m: float) -> Segment:
        """Return an arc to the left (1) or the right (-1), or a straight (0) at an arc's speed."""
        duration_s = length_m / self.turn_mps
        return Segment(turn, duration_s, self.turn_mps, 0.0, self._turning_w * duration_s)

    def circle(self, turn: int) -> Segment:
        return self.arc(turn, math.tau * self.radius_m)

    def straight(
        self,
        heading_rad: float,
        speed_mps: float,
        before_m: float,
        imaged_m: float,
        after_m: float,
        *,
        is_tail_first: bool = False,
    ) -> list[Segment]:
        """Return a straight between turns that speeds up in `before_m` and slows in `after_m`."""
        up = self.ramp(heading_rad, self.turn_mps, speed_mps)
        down = self.ramp(heading_rad, speed_mps, self.turn_mps)
        power_w = self._power_w(speed_mps, heading_rad)

        def steady(length_m: float) -> Segment:
            duration_s = max(length_m, 0) / speed_mps
            return Segment(0, duration_s, speed_mps, 0.0, power_w * duration_s)

        settling_m = min(self._settling_m, before_m, after_m)
        settling = self.arc(0, settling_m)
        before = steady(before_m - up.length_m - settling_m)
        after = steady(after_m - up.length_m - settling_m)
        imaging = (TailFirst if is_tail_first else Segment)(*steady(imaged_m)[:-1], images=True)
        parts = settling, up, before, imaging, after, down, settling
        return [segment for segment in parts if segment.duration_s > 0]

    def ramp(self, heading_rad: float, from_mps: float, to_mps: float) -> Segment:
        """Return a straight segment that changes the speed."""
        duration_s = abs(to_mps - from_mps) / self._accel_mps2
        energy_j = duration_s * self._power_w((from_mps + to_mps) / 2, heading_rad)
        accel_mps2 = math.copysign(self._accel_mps2, to_mps - from_mps)
        return Segment(0, duration_s, from_mps, accel_mps2, energy_j)

    def outset(self) -> tuple[Pose, Segment]:
        """Return where the segments begin, half a window ahead of the start, and the first one."""
        start = self.assignment.start
        velocity_mps = complex(*start.velocity_mps[:2])
        point_m = complex(*start.position_m[:2]) + velocity_mps * self.window_s / 2
        heading_rad = cmath.phase(velocity_mps)
        return Pose(point_m, heading_rad), self.ramp(heading_rad, abs(velocity_mps), self.turn_mps)

    def first_segments(self) -> tuple[Pose, list[Segment]]:
        """Return the pose after the segments with which every sortie begins, and those segments."""
        pose, ramp = self.outset()
        segments = [ramp]
        if self._settling_m and ramp.duration_s:
            segments.append(self.arc(0, self._settling_m))
        return pose.after(0, sum(segment.length_m for segment in segments), 0), segments

    @property
    def start_height_m(self) -> float:
        """The height of the start above the ground."""
        return float(self.assignment.world.height_above_ground_m(self.assignment.start.position_m))

    def climb(self, height_m: float) -> tuple[Array, Array]:
        """Return times and climb rates, linear in between, that end level at `height_m`."""
        first_mps = self.assignment.start.velocity_mps[2]
        stop_s = abs(first_mps) / self._lift_mps2
        rise_m = height_m - self.start_height_m - first_mps * (self.window_s + stop_s) / 2
        most_mps = self._climb_mps
        if rise_m <= 0:
            descent_mps = self.assignment.aircraft.dynamics.max_descent_mps
            most_mps = min(most_mps, _CLIMB_RATE_SHARE * descent_mps)
        peak_mps = max(min(most_mps, math.sqrt(abs(rise_m) * self._lift_mps2)), 1e-9)
        ramp_s = peak_mps / self._lift_mps2
        span_s = abs(rise_m) / peak_mps
        climb_mps = math.copysign(peak_mps, rise_m)
        knots = [
            (0.0, first_mps),
            (stop_s, 0.0),  # the start's own climb has ended
            (stop_s + ramp_s, climb_mps),
            (stop_s + max(span_s, ramp_s), climb_mps),
            (stop_s + span_s + ramp_s, 0.0),
        ]
        times_s, climbs_mps = np.array(knots).T
        return times_s, climbs_mps

    @property
    def vertical_rates_mps(self) -> tuple[float, float]:
        """The fastest climb and descent, at the cruise speeds that `climbing=True` gives."""
        descent_mps = _CLIMB_RATE_SHARE * self.assignment.aircraft.dynamics.max_descent_mps
        return self._climb_mps, min(self._climb_mps, descent_mps)

    @cached_property
    def least_j_per_m(self) -> float:
        """The least energy that a metre over the ground can take, with the wind behind."""
        is_allowed = (self._airspeeds_mps > 0) & (
            self._airspeeds_mps <= self.assignment.top_speed_mps
        )
        ground_mps = self._airspeeds_mps[is_allowed] + abs(self._wind_mps)
        return float((self._powers_w[is_allowed] / ground_mps).min())

    def trace(self, start: Pose, segments: list[Segment], step_m: float) -> tuple[Array, Array]:
        """Return times (n,) and places (n, 2) along segments, at most about `step_m` apart."""
        ends_s = np.cumsum([segment.duration_s for segment in segments])
        fastest_mps = max(segment.speed_mps for segment in segments)
        time_s = np.linspace(0, ends_s[-1], 2 + int(ends_s[-1] * fastest_mps / step_m))
        points_m = np.empty(len(time_s), complex)
        self._fill(points_m, time_s, start, segments)
        return time_s, np.column_stack([points_m.real, points_m.imag])

    def path(self, sortie: Assignment, segments: list[Segment], height_m: float) -> Path:
        """Return the averaged path of segments, with as many slots as `sortie` has."""
        time_s = np.arange(1.0 - self.window, sortie.slot_count + 1) * sortie.slot_s
        points_m = self._points_m(segments, time_s)
        controls_m = np.column_stack(
            [points_m.real, points_m.imag, self._risen_m(height_m, time_s)]
        )
        velocity_mps = (controls_m[self.window :] - controls_m[: -self.window]) / self.window_s
        # A slot ends half a window behind the segments.
        imaging, is_tail_first = _imaging(segments, time_s[self.window :] - self.window_s / 2)
        path = Path.integrate(sortie, velocity_mps, imaging)
        if not sortie.looks_either_way:
            return path
        legs_rad = np.where(imaging, path.heading_rad + math.pi * is_tail_first, math.nan)
        return replace(path, own_yaw_rad=yaw_along_rad(path, legs_rad))

    def _points_m(self, segments: list[Segment], time_s: Array) -> Array:
        """Return where the segments are at each time. Before 0, the start's velocity holds."""
        pose, _ = self.outset()
        points_m = pose.point_m + complex(*self.assignment.start.velocity_mps[:2]) * time_s
        self._fill(points_m, time_s, pose, segments)
        return points_m

    def _fill(self, points_m: Any, time_s: Array, pose: Pose, segments: list[Segment]) -> None:
        """Write into `points_m` where the segments from `pose` are at each time from 0 on."""
        began_s = 0.0
        for number, segment in enumerate(segments, start=1):
            end_s = math.inf if number == len(segments) else began_s + segment.duration_s
            rows = slice(*np.searchsorted(time_s, [began_s, end_s]))
            along_m = np.asarray(segment.along_m(time_s[rows] - began_s))
            points_m[rows] = pose.points_m(segment.turn, along_m, self.radius_m)
            pose = pose.after(segment.turn, segment.length_m, self.radius_m)
            began_s += segment.duration_s

    def _risen_m(self, height_m: float, time_s: Array) -> Array:
        """Return the integral of the climb rate at each time."""
        knots_s, climbs_mps = self.climb(height_m)
        fine_s = np.union1d(time_s, knots_s)
        fine_mps = np.interp(fine_s, knots_s, climbs_mps)
        risen_m = np.r_[0, np.cumsum(np.diff(fine_s) * (fine_mps[1:] + fine_mps[:-1]) / 2)]
        return np.interp(time_s, fine_s, risen_m)

    def _power_w(self, speed_mps: float, heading_rad: float) -> float:
        air_mps = abs(cmath.rect(speed_mps, heading_rad) - self._wind_mps)
        return float(np.interp(air_mps, self._airspeeds_mps, self._powers_w))


def _imaging(segments: list[Segment], time_s: Array) -> tuple[Mask, Mask]:
    """Return whether each time is in an imaging segment, and whether that is flown tail first."""
    imaging = np.zeros(len(time_s), bool)
    is_tail_first = np.zeros(len(time_s), bool)
    began_s = 0.0
    for segment in segments:
        if segment.images:
            is_within = (time_s >= began_s) & (time_s <= began_s + segment.duration_s)
            imaging |= is_within
            is_tail_first[is_within] = isinstance(segment, TailFirst)
        began_s += segment.duration_s
    return imaging, is_tail_first
