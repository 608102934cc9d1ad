"""The flight before and after the pass: the run-in and the way home. Positions are ENU."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from isarac_planner.model import ground_errors
from isarac_planner.model.aircraft import RUN_UPS, RunUp
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.geometry import course_rad
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Setpoint, Track

_ACCEL_SHARE = 0.6  # of the limits on acceleration
_FACE_TRAVEL_M = 30.0  # a shorter hop is flown without turning to face it
_TAKEOFF_S = 15.0  # from arming until Offboard
_SAMPLE_S = 0.1
_SHORTEST_S = 1e-3  # of a hop, or of its ramp
_NO_TIME_S = 1e-6
_REST = np.zeros(3)


def run_up_point_m(assignment: Assignment, entry: Setpoint) -> Array:
    """Return where the vehicle must start from rest, to arrive at `entry` with its velocity."""
    leg = _TrackBuilder(assignment, Motion(0.0, _REST, _REST), entry.yaw_rad)
    leg.speed_up_to(entry.velocity_mps)
    return entry.position_m - leg.position_m


def corners_out_m(airways: Airways, entry: Setpoint, from_m: Array) -> Array:
    """Return the corners from straight above `from_m` to the start of the run-up, both included."""
    point_m = run_up_point_m(airways.assignment, entry)
    above_m = airways.above_m(from_m, point_m[2])
    corners_m = airways.corners_m(above_m, point_m)
    is_climbing_on = len(corners_m) > 1 and (corners_m[0, :2] == above_m[:2]).all()
    return corners_m if is_climbing_on else np.vstack([above_m, corners_m])


def corners_home_m(airways: Airways, from_m: Array) -> Array:
    """Return the corners after `from_m`, to where the landing begins over the take-off point."""
    return airways.corners_m(from_m, airways.arrival_m)


def run_in(airways: Airways, hover: Motion, yaw_rad: float, entry: Setpoint) -> Track:
    """Return the run-in: climb straight up, cross to the run-up, and speed up to end on `entry`."""
    above_m, *corners_m = corners_out_m(airways, entry, hover.position_m)
    leg = _TrackBuilder(airways.assignment, Motion(hover.time_s, hover.position_m, _REST), yaw_rad)
    leg.go_to(above_m, entry.yaw_rad)
    for corner_m in corners_m:
        leg.go_to(corner_m)
    leg.go_to(corners_m[-1], entry.yaw_rad)
    leg.speed_up_to(entry.velocity_mps)
    return leg.track()


def way_home(airways: Airways, time_s: float, now: Setpoint, speed_mps: float = math.inf) -> Track:
    """Return the way home: brake straight, then fly at `speed_mps` or else the transit speed."""
    leg = _TrackBuilder(
        airways.assignment, Motion(time_s, now.position_m, now.velocity_mps), now.yaw_rad
    )
    if math.isfinite(speed_mps):
        leg.cruise_mps = speed_mps
    leg.brake()
    for corner_m in corners_home_m(airways, leg.position_m):
        leg.go_to(corner_m)
    return leg.track()


def onward_route(airways: Airways, plan: Track) -> Track:
    """Return a plan's track followed by its way home, densely sampled."""
    home = way_home(airways, plan.end_s, plan.sample(plan.end_s))
    return plan.dense(_SAMPLE_S).then(home.dense(_SAMPLE_S))


def whole_route(airways: Airways, plan: Track) -> Track:
    """Return the dense route from the ground until the landing, timed from the pass's start."""
    out = way_out(airways, plan.sample(0.0))
    return out.delayed(-out.end_s).dense(_SAMPLE_S).then(onward_route(airways, plan))


def stopping_route(
    assignment: Assignment,
    home_m: Array,
    stops: Iterable[tuple[Array, float, float]],
    wait_s: float,
) -> Track:
    """Return a dense route that waits at each stop, given as (position, speed to it, yaw there)."""
    leg = _TrackBuilder(assignment, Motion(0.0, home_m, _REST), 0.0)
    for position_m, speed_mps, yaw_rad in stops:
        leg.cruise_mps = speed_mps
        leg.go_to(position_m, yaw_rad)
        leg.change(wait_s, _REST)
    return leg.track().dense(_SAMPLE_S)


def way_out(airways: Airways, entry: Setpoint) -> Track:
    """Return the run-in as foreseen: from the ground at the take-off point, facing east."""
    return run_in(airways, Motion(0.0, airways.home_m, _REST), 0.0, entry)


def lead_s(airways: Airways, plan: Track) -> float:
    """Return the longest time that it should take from arming until the pass begins."""
    return _TAKEOFF_S + way_out(airways, plan.sample(0.0)).end_s


def _gentlest_run_up(assignment: Assignment) -> RunUp:
    """Return the gentlest run-up that keeps the margin, or failing that the shortest."""
    airspace = assignment.airspace
    if airspace is None and assignment.world.ground.is_level:
        return RUN_UPS[0]
    start = assignment.start
    margin_m = assignment.margins.position_m
    for run_up in RUN_UPS:
        points_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, run_up)
        is_clear = not airspace or airspace.clearance_m(points_m).min() >= margin_m
        if is_clear and not ground_errors.breach(
            assignment, points_m, margin_m, margin_m, with_error=True
        ):
            break
    return run_up


class _Knot(NamedTuple):
    time_s: float
    position_m: Array
    velocity_mps: Array
    yaw_rad: float


class _TrackBuilder:
    """A track under construction, which grows by one stretch of constant acceleration at a time."""

    def __init__(self, assignment: Assignment, start: Motion, yaw_rad: float) -> None:
        self._assignment = assignment
        self._dynamics = assignment.aircraft.dynamics
        self.cruise_mps = assignment.transit_mps
        self._knots = [_Knot(start.time_s, start.position_m, start.velocity_mps, yaw_rad)]

    @property
    def position_m(self) -> Array:
        return self._knots[-1].position_m

    def track(self) -> Track:
        return Track(*(np.array(column) for column in zip(*self._knots, strict=True)))

    def change(self, duration_s: float, velocity_mps: Array, turn_rad: float = 0.0) -> None:
        """Add a stretch that ends at `velocity_mps` and yaws by `turn_rad`."""
        if duration_s > _NO_TIME_S:
            last = self._knots[-1]
            position_m = last.position_m + (last.velocity_mps + velocity_mps) / 2 * duration_s
            end_s = last.time_s + duration_s
            self._knots.append(_Knot(end_s, position_m, velocity_mps, last.yaw_rad + turn_rad))

    def speed_up_to(self, velocity_mps: Array) -> None:
        """Add a run-up from rest: gather the level speed, fly steadily, then take up the climb."""
        level_mps = np.r_[velocity_mps[:2], 0.0]
        run_up = _gentlest_run_up(self._assignment)
        accel_mps2 = run_up.accel_share * self._dynamics.max_horizontal_accel_mps2
        self.change(math.hypot(*level_mps) / accel_mps2, level_mps)
        self.change(run_up.steady_s, level_mps)
        self.change(abs(velocity_mps[2]) / self._dynamics.max_vertical_accel_mps2, velocity_mps)

    def brake(self) -> None:
        """Slow to a stop, levelling off at the full rate since the plan left room for no less."""
        velocity_mps = self._knots[-1].velocity_mps
        level_s = abs(velocity_mps[2]) / self._dynamics.max_vertical_accel_mps2
        stop_s = self._assignment.aircraft.braking_s(math.hypot(*velocity_mps[:2]))
        first_s = min(level_s, stop_s)
        share_left = 1 - first_s / np.maximum([stop_s, stop_s, level_s], 1e-9)
        self.change(first_s, velocity_mps * share_left)
        self.change(abs(level_s - stop_s), _REST)

    def go_to(self, target_m: Array, yaw_rad: float | None = None) -> None:
        """Add a straight hop from rest to rest, which turns to `yaw_rad` on the way."""
        offset_m = target_m - self.position_m
        if yaw_rad is None and math.hypot(*offset_m[:2]) > _FACE_TRAVEL_M:
            yaw_rad = float(course_rad(offset_m))
        turn_rad = 0.0 if yaw_rad is None else float(wrap_rad(yaw_rad - self._knots[-1].yaw_rad))
        turn_s = abs(turn_rad) / math.radians(self._dynamics.max_turn_rate_dps)
        span_s, ramp_s = self._timing_s(offset_m)
        cruise_mps = offset_m / span_s
        stretches = [
            (ramp_s, cruise_mps),
            (span_s - ramp_s, cruise_mps),
            (ramp_s, _REST),
            (turn_s - span_s - ramp_s, _REST),  # what is left of the turn, on the spot
        ]
        for duration_s, velocity_mps in stretches:
            turning_s = min(max(duration_s, 0.0), turn_s)
            if turning_s > _NO_TIME_S:
                before_mps = self._knots[-1].velocity_mps
                partway_mps = before_mps + (velocity_mps - before_mps) * turning_s / duration_s
                part_rad = turn_rad * turning_s / turn_s
                self.change(turning_s, partway_mps, part_rad)
                turn_s -= turning_s
                turn_rad -= part_rad
            self.change(duration_s - turning_s, velocity_mps)

    def _timing_s(self, offset_m: Array) -> tuple[float, float]:
        """Return a hop's length divided by its top speed, and the time to reach that speed."""
        dynamics = self._dynamics
        level_m = math.hypot(*offset_m[:2])
        up_m = abs(offset_m[2])
        vertical_mps = dynamics.max_climb_mps if offset_m[2] > 0 else dynamics.max_descent_mps
        level_s2 = level_m / dynamics.max_horizontal_accel_mps2
        product_s2 = max(level_s2, up_m / dynamics.max_vertical_accel_mps2) / _ACCEL_SHARE
        by_speed_s = max(math.hypot(level_m, up_m) / self.cruise_mps, up_m / vertical_mps)
        span_s = max(by_speed_s, math.sqrt(product_s2), _SHORTEST_S)
        return span_s, max(product_s2 / span_s, _SHORTEST_S)
