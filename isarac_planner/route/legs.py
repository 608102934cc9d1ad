"""The legs before and after the pass: the run-in and the way home."""

import math

import numpy as np

from isarac_planner.model import zones
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.geometry import course_rad
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Motion, Setpoint
from isarac_planner.route.track import Track
from isarac_planner.scenario.schema import Scenario

_ACCEL_SHARE = 0.6  # of the limits on acceleration
_FACE_TRAVEL_M = 30.0  # a shorter hop is flown without turning to face it
_SAMPLE_S = 0.1
_REST = np.zeros(3)


def run_in_point_m(scenario: Scenario, entry: Setpoint) -> Array:
    """Where the vehicle must start from rest, to arrive at `entry` with its velocity."""
    leg = _Leg(scenario, Motion(0.0, _REST, _REST), entry.yaw_rad)
    leg.speed_up_to(entry.velocity_mps)
    return entry.position_m - leg.position_m


def corners_out_m(airways: Airways, entry: Setpoint, from_m: Array) -> Array:
    """From straight above `from_m` to the run-in point."""
    point_m = run_in_point_m(airways.scenario, entry)
    above_m = np.r_[from_m[:2], point_m[2]]
    return np.vstack([above_m, airways.corners_m(above_m, point_m)])


def corners_home_m(airways: Airways, from_m: Array) -> Array:
    """The corners after `from_m`, to the start altitude above the take-off point."""
    uav = airways.scenario.uav
    height_m = max(uav.start_position_m[2], uav.min_altitude_m)
    return airways.corners_m(from_m, np.r_[airways.home_m[:2], height_m])


def run_in(airways: Airways, hover: Motion, yaw_rad: float, entry: Setpoint) -> Track:
    """Climb straight up, cross to the run-in point, and gather speed to end on `entry`."""
    above_m, *corners_m = corners_out_m(airways, entry, hover.position_m)
    leg = _Leg(airways.scenario, Motion(hover.time_s, hover.position_m, _REST), yaw_rad)
    leg.go_to(above_m, entry.yaw_rad)
    for corner_m in corners_m:
        leg.go_to(corner_m)
    leg.go_to(corners_m[-1], entry.yaw_rad)
    leg.speed_up_to(entry.velocity_mps)
    return leg.track()


def way_home(airways: Airways, time_s: float, now: Setpoint, speed_mps: float = math.inf) -> Track:
    """Brake in a straight line, then fly home at `speed_mps`; by default at the transit speed."""
    leg = _Leg(airways.scenario, Motion(time_s, now.position_m, now.velocity_mps), now.yaw_rad)
    if math.isfinite(speed_mps):
        leg.cruise_mps = speed_mps
    leg.brake()
    for corner_m in corners_home_m(airways, leg.position_m):
        leg.go_to(corner_m)
    return leg.track()


def onward_route(airways: Airways, plan: Track) -> Track:
    """A plan and its way home, densely sampled."""
    home = way_home(airways, plan.end_s, plan.sample(plan.end_s))
    return plan.dense(_SAMPLE_S).then(home.dense(_SAMPLE_S))


def whole_route(airways: Airways, plan: Track) -> Track:
    """From the ground until the landing begins, densely sampled and timed from the pass."""
    out = run_in(airways, Motion(0.0, airways.home_m, _REST), 0.0, plan.sample(0.0))
    return out.delayed(-out.end_s).dense(_SAMPLE_S).then(onward_route(airways, plan))


class _Leg:
    """Builds a Track one stretch of constant acceleration at a time."""

    def __init__(self, scenario: Scenario, start: Motion, yaw_rad: float) -> None:
        self._scenario, self._uav, self.cruise_mps = (
            scenario,
            scenario.uav,
            zones.transit_mps(scenario),
        )
        self._knots = [(start.time_s, start.position_m, start.velocity_mps, yaw_rad)]

    @property
    def position_m(self) -> Array:
        return self._knots[-1][1]

    def track(self) -> Track:
        return Track(*(np.array(column) for column in zip(*self._knots, strict=True)))

    def change(self, duration_s: float, velocity_mps: Array, turn_rad: float = 0.0) -> None:
        if duration_s > 1e-6:
            time_s, position_m, before_mps, yaw_rad = self._knots[-1]
            position_m = position_m + (before_mps + velocity_mps) / 2 * duration_s
            self._knots.append((time_s + duration_s, position_m, velocity_mps, yaw_rad + turn_rad))

    def speed_up_to(self, velocity_mps: Array) -> None:
        dynamics, level_mps = self._uav.dynamics, np.r_[velocity_mps[:2], 0.0]
        steady_s, share = zones.choose_run_up(self._scenario)
        self.change(
            math.hypot(*level_mps) / (share * dynamics.max_horizontal_accel_mps2), level_mps
        )
        self.change(steady_s, level_mps)
        self.change(abs(velocity_mps[2]) / dynamics.max_vertical_accel_mps2, velocity_mps)

    def brake(self) -> None:
        """Level off at the full rate, since the plan left room for no more, while slowing down."""
        velocity_mps = self._knots[-1][2]
        level_s = abs(velocity_mps[2]) / self._uav.dynamics.max_vertical_accel_mps2
        stop_s = zones.braking_s(self._uav, math.hypot(*velocity_mps[:2]))
        first_s = min(level_s, stop_s)
        left = 1 - first_s / np.maximum([stop_s, stop_s, level_s], 1e-9)
        self.change(first_s, velocity_mps * left)
        self.change(abs(level_s - stop_s), _REST)

    def go_to(self, target_m: Array, yaw_rad: float | None = None) -> None:
        """From rest to rest in a straight line, turning on the way to `yaw_rad`."""
        dynamics, offset_m = self._uav.dynamics, target_m - self.position_m
        across_m, up_m = math.hypot(*offset_m[:2]), abs(offset_m[2])
        if yaw_rad is None and across_m > _FACE_TRAVEL_M:
            yaw_rad = float(course_rad(offset_m))
        turn_rad = 0.0 if yaw_rad is None else float(wrap_rad(yaw_rad - self._knots[-1][3]))
        turn_s = abs(turn_rad) / math.radians(dynamics.max_turn_rate_dps)
        vertical_mps = dynamics.max_climb_mps if offset_m[2] > 0 else dynamics.max_descent_mps
        # The top speed would cover the offset in `span_s`, and takes `ramp_s` to reach.
        squared_s2 = max(
            across_m / dynamics.max_horizontal_accel_mps2, up_m / dynamics.max_vertical_accel_mps2
        )
        squared_s2 /= _ACCEL_SHARE
        span_s = max(
            math.hypot(across_m, up_m) / self.cruise_mps,
            up_m / vertical_mps,
            math.sqrt(squared_s2),
            1e-3,
        )
        ramp_s = max(squared_s2 / span_s, 1e-3)
        cruise_mps = offset_m / span_s
        stretches = [(ramp_s, cruise_mps), (span_s - ramp_s, cruise_mps), (ramp_s, _REST)]
        for duration_s, velocity_mps in [*stretches, (turn_s - span_s - ramp_s, _REST)]:
            turning_s = min(max(duration_s, 0.0), turn_s)
            if turning_s > 1e-6:
                before_mps = self._knots[-1][2]
                partway_mps = before_mps + (velocity_mps - before_mps) * turning_s / duration_s
                part_rad = turn_rad * turning_s / turn_s
                self.change(turning_s, partway_mps, part_rad)
                turn_s, turn_rad = turn_s - turning_s, turn_rad - part_rad
            self.change(duration_s - turning_s, velocity_mps)
