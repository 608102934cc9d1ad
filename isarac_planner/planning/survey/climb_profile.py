"""The climbs and descents of a survey over terrain: one convex program along its fixed course."""

import math
from dataclasses import replace

import numpy as np

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.sca.cone_program import Columns, ConeProgram, Rows

_SAMPLE_M = 1.5  # each sample of the band stands for the ground this much further about it
_ROOM_M = 0.75  # to the band: for the climb between two samples, and so that a replan can rejoin
_LIMIT_SHARE = 0.98  # of the limits on speed and jerk, for the solver's rounding
_ACCEL_SHARE = 0.7  # the rest is for tracking, and for replans
# Costs, against 1 for each metre climbed.
_SMOOTHNESS = 2.0  # for each (m/s^2)^2 s
_OUTSIDE_BAND = 400.0  # for each m s
_OUTSIDE_CORRIDOR = 10.0  # for each m s


def with_heights(course: Path, low_m: Array, high_m: Array) -> Path:
    """Return `course` with the z that climbs least within C7 and from `low_m` to `high_m`.

    Those two bound z at each slot's end. They or C7 may be broken where nothing else is possible,
    which the later check finds. Raise SolverError if the program is not solved.
    """
    program = _Program(course)
    program.hold_band()
    program.hold_corridor(low_m, high_m)
    program.hold_dynamics()
    velocity_mps = np.column_stack([course.velocity_mps[:, :2], program.solve_mps()])
    path = Path.integrate(course.assignment, velocity_mps, course.imaging)
    return replace(path, own_yaw_rad=course.own_yaw_rad)


class _Program:
    """The cone program for z, whose unknowns are the control points of a quadratic spline."""

    def __init__(self, course: Path) -> None:
        self._course = course
        self._program = ConeProgram()
        self._slots = self._program.variables(np.zeros(len(course)))
        start = course.start
        # The three control points before the first slot, and the z from which the others count.
        fixed_m = start.position_m[2] + start.velocity_mps[2] * course.slot_s * np.r_[-1.5:1]
        self._base_m = np.r_[fixed_m, np.full(len(course), fixed_m[-1])]
        self._climb_mps = self._rows(np.array([1, -1]) / course.slot_s)

    def hold_band(self) -> None:
        """Add C7, at samples through each slot and along the braking after the last slot."""
        course = self._course
        assignment = course.assignment
        count = math.ceil(course.ground_speed_mps.max() * course.slot_s / (2 * _SAMPLE_M))
        floor_m, ceiling_m = assignment.z_band_m(course.between_m(count), _SAMPLE_M)
        stop_m = assignment.aircraft.braking_run_m(course.position_m[-1], course.velocity_mps[-1])
        floor_m[-1, -1] = assignment.floor_z_m(stop_m, _SAMPLE_M).max()
        ceiling_m[-1, -1] = assignment.ceiling_z_m(stop_m, _SAMPLE_M).min()
        slack = self._slack(_OUTSIDE_BAND)
        for sample in range(count):
            low_m = floor_m[:, sample] + _ROOM_M
            high_m = ceiling_m[:, sample] - _ROOM_M
            self._between(self._z_m((sample + 1) / count), low_m, high_m, slack)

    def hold_corridor(self, low_m: Array, high_m: Array) -> None:
        self._between(self._z_m(1.0), low_m, high_m, self._slack(_OUTSIDE_CORRIDOR))

    def hold_dynamics(self) -> None:
        """Add the limits on climb, acceleration and jerk, less what the level motion uses."""
        course = self._course
        assignment = course.assignment
        dynamics = assignment.aircraft.dynamics
        slot_s = course.slot_s
        spare_mps = _left_of(assignment.top_speed_mps, course.air_velocity_mps)
        spare_mps[-1] = min(spare_mps[-1], 1e-3)  # it ends level
        descent_mps = _LIMIT_SHARE * np.minimum(spare_mps, dynamics.max_descent_mps)
        climb_mps = _LIMIT_SHARE * np.minimum(spare_mps, dynamics.max_climb_mps)
        self._between(self._climb_mps, -descent_mps, climb_mps)
        most_mps3 = _LIMIT_SHARE * _left_of(dynamics.max_jerk_mps3, course.jerk_mps3)
        self._between(self._rows(np.array([1, -3, 3, -1]) / slot_s**3), -most_mps3, most_mps3)
        accel_mps2 = self._rows(np.array([1, -2, 1]) / slot_s**2)
        most_mps2 = np.full(len(course), _ACCEL_SHARE * dynamics.max_vertical_accel_mps2)
        self._program.norm_at_most(Rows.of(most_mps2), accel_mps2)
        weight = math.sqrt(_SMOOTHNESS * slot_s)
        self._program.add_squares(
            Rows(0 * most_mps2, accel_mps2.columns, weight * accel_mps2.values)
        )
        self._program.at_most_zero(self._climb_mps.plus(self._slack(1.0), -1.0))

    def solve_mps(self) -> Array:
        """Return the rate of climb at the end of each slot, or raise SolverError."""
        solution = self._program.solve(stubborn=True)
        if not solution.is_solved:
            raise SolverError("no climbs and descents were found along the survey's course")
        return self._climb_mps.at(solution.x)

    def _rows(self, weights: Array) -> Rows:
        """Return, for each slot, the weighted sum of its control point and the ones before."""
        columns = self._slots[:, None] - np.arange(len(weights))
        values = np.broadcast_to(weights, columns.shape)
        return Rows(self._base_m[columns + 3] @ weights, columns, values)

    def _z_m(self, share: float) -> Rows:
        """Return the z at the fraction `share` of the way through each slot."""
        return self._rows(np.array([share**2 / 2, 0.5 + share - share**2, (1 - share) ** 2 / 2]))

    def _slack(self, cost_per_s: float) -> Columns:
        count = len(self._course)
        slack = self._program.variables(np.full(count, cost_per_s * self._course.slot_s))
        self._program.at_most_zero(Rows.of(np.zeros(count)).plus(slack, -1.0))
        return slack

    def _between(self, rows: Rows, low: Array, high: Array, slack: Columns | None = None) -> None:
        for sign, bound in ((1, high), (-1, low)):
            held = np.isfinite(bound)
            past = Rows(
                sign * (rows.constant - bound)[held], rows.columns[held], sign * rows.values[held]
            )
            self._program.at_most_zero(past if slack is None else past.plus(slack[held], -1.0))


def _left_of(most: float, vectors: Array) -> Array:
    """Return the largest z that each of the vectors (n, 3) may have within a length of `most`."""
    return np.sqrt(np.maximum(most**2 - (vectors[:, :2] ** 2).sum(axis=1), 0))
