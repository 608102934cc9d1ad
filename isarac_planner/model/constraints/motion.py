"""C1, C2, and the aircraft's limits on speed, acceleration, jerk and turn rate."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.base import (
    Bound,
    Constraint,
    HeldBySolvers,
    Limit,
    StepContext,
)
from isarac_planner.model.constraints.slopes import CLIMB_SLOPE, ground_speed_slope
from isarac_planner.model.path import Path

_MOTION_TOLERANCE_M = 1e-3
_LEAST_CREEP_MPS = 0.2  # twice the speed under which a vehicle has no course


class _Motion(HeldBySolvers):
    """C1: the positions follow from the velocities."""

    name = "C1"
    quantity = "motion error"
    unit = "m"
    key = "mission.slot_s"
    judges_flights = False

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        integrated = Path.integrate(path.assignment, path.velocity_mps)
        slip_m = np.linalg.norm(path.position_m - integrated.position_m, axis=1)
        return self.limit(slip_m, _MOTION_TOLERANCE_M)


class _PaperMotion(_Motion):
    """C1 as the paper has it: no step is longer than the speed V allows."""

    quantity = "step"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        steps_m = np.diff(path.position_m, axis=0, prepend=[path.start.position_m])
        return self.limit(np.linalg.norm(steps_m, axis=1), path.speed_mps * path.slot_s)


class _Airspeed(HeldBySolvers):
    name = "C2"
    quantity = "speed"
    unit = "m/s"
    key = "uav.max_speed_mps"
    is_recoverable = True
    margin_key = "speed_mps"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        limit = self.limit(path.airspeed_mps, path.assignment.top_speed_mps)
        return (
            replace(limit, quantity="airspeed") if path.assignment.world.wind_speed_mps else limit
        )


class _TopGroundSpeed(HeldBySolvers):
    name = "top_ground_speed"
    quantity = "ground speed"
    unit = "m/s"
    key = "uav.dynamics.max_ground_speed_mps"
    is_recoverable = True
    judges_flights = False
    margin_key = "speed_mps"

    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.top_ground_speed_mps < math.inf

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        return self.limit(path.ground_speed_mps, path.assignment.top_ground_speed_mps)


class _LeastGroundSpeed(Constraint):
    """The least ground speed, which keeps the course, and so the beam's direction, well defined."""

    name = "ground_speed"
    quantity = "ground speed"
    unit = "m/s"
    key = "uav.dynamics.min_ground_speed_mps"
    is_recoverable = True
    judges_flights = False
    margin_key = "speed_mps"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        return self.limit(path.ground_speed_mps, self._least_mps(path), is_floor=True)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        unit_mps = path.assignment.least_speed_mps
        excess = (self._least_mps(path) - path.ground_speed_mps) / unit_mps
        return [self.bound(excess, -ground_speed_slope(path) / unit_mps)]

    @staticmethod
    def _least_mps(path: Path) -> Array | float:
        """Return the least speed. Turns on the spot need only a creep, which defines a course."""
        assignment = path.assignment
        if not assignment.turns_on_the_spot:
            return assignment.least_speed_mps
        images = path.is_imaging & assignment.goal.needs_image
        return np.where(images, assignment.least_speed_mps, _LEAST_CREEP_MPS)


class _DynamicsCeiling(Constraint):
    """A quantity that may not pass the value of one key under `uav.dynamics`."""

    judges_flights = False

    def __init__(self, name: str, setting: str, unit: str) -> None:
        self.name = name
        self.quantity = name.replace("_", " ")
        self.unit = unit
        self.key = f"uav.dynamics.{setting}"
        self._setting = setting

    @abstractmethod
    def values(self, path: Path) -> Array:
        """Return the quantity in each slot."""

    def ceiling(self, path: Path) -> float:
        return getattr(path.assignment.aircraft.dynamics, self._setting)

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        return self.limit(self.values(path), self.ceiling(path))


class _Climb(_DynamicsCeiling):
    is_recoverable = True
    usually_binds = True

    def values(self, path: Path) -> Array:
        return path.velocity_mps[:, 2]

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        most_mps = self.ceiling(path)
        return [self.bound(path.velocity_mps[:, 2] / most_mps - 1, CLIMB_SLOPE / most_mps)]


class _Descent(_DynamicsCeiling):
    is_recoverable = True

    def values(self, path: Path) -> Array:
        return -path.velocity_mps[:, 2]

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        most_mps = self.ceiling(path)
        return [self.bound(-path.velocity_mps[:, 2] / most_mps - 1, -CLIMB_SLOPE / most_mps)]


class _HorizontalAccel(_DynamicsCeiling, HeldBySolvers):
    def values(self, path: Path) -> Array:
        return np.linalg.norm(path.acceleration_mps2[:, :2], axis=1)


class _VerticalAccel(_DynamicsCeiling, HeldBySolvers):
    def values(self, path: Path) -> Array:
        return np.abs(path.acceleration_mps2[:, 2])


class _Jerk(_DynamicsCeiling, HeldBySolvers):
    def values(self, path: Path) -> Array:
        return np.linalg.norm(path.jerk_mps3, axis=1)


class _TurnRate(_DynamicsCeiling, HeldBySolvers):
    usually_binds = True

    def values(self, path: Path) -> Array:
        return np.degrees(np.abs(path.turn_rad)) / path.slot_s


class _YawRate(_DynamicsCeiling, HeldBySolvers):
    """The limit on turn rate, applied to the yaw of a survey that chooses its look sides."""

    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.is_survey and assignment.looks_either_way

    def values(self, path: Path) -> Array:
        turn_rad = wrap_rad(np.diff(path.yaw_rad, prepend=path.start_yaw_rad))
        return np.degrees(np.abs(turn_rad)) / path.slot_s


MOTION = _Motion()
PAPER_MOTION = _PaperMotion()
AIRSPEED = _Airspeed()
TOP_GROUND_SPEED = _TopGroundSpeed()
LEAST_GROUND_SPEED = _LeastGroundSpeed()
CLIMB = _Climb("climb", "max_climb_mps", "m/s")
DESCENT = _Descent("descent", "max_descent_mps", "m/s")
HORIZONTAL_ACCEL = _HorizontalAccel("horizontal_accel", "max_horizontal_accel_mps2", "m/s^2")
VERTICAL_ACCEL = _VerticalAccel("vertical_accel", "max_vertical_accel_mps2", "m/s^2")
JERK = _Jerk("jerk", "max_jerk_mps3", "m/s^3")
TURN_RATE = _TurnRate("turn_rate", "max_turn_rate_dps", "deg/s")
YAW_RATE = _YawRate("yaw_rate", "max_turn_rate_dps", "deg/s")
