"""This module hands the problem of convex_step.py straight to the cone solver, without cvxpy.

Three things make the problem smaller, and none changes its solution:
- The unknowns are the control points of the path as a quadratic spline, so C1 holds by itself.
- A limit that is far from binding is left out, and put in if the solution breaks it.
- A limit that the last path holds gets no slack, unless its dual price exceeds the penalty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Bound, Constraint, Priority, energy
from isarac_planner.model.constraints.base import Slots
from isarac_planner.model.constraints.catalogue import constraints_of
from isarac_planner.model.constraints.height import LEAST_HEIGHT
from isarac_planner.model.constraints.image import RADAR_SNR
from isarac_planner.model.constraints.motion import AIRSPEED, DESCENT, TOP_GROUND_SPEED, TURN_RATE
from isarac_planner.model.constraints.slopes import heading_slope
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import linearisation
from isarac_planner.planning.sca.cone_program import Columns, ConeProgram, Rows, Solution
from isarac_planner.planning.sca.linearisation import Scales, StepSettings

_UNIT_M = 5.0  # about what a control point moves in one step
_DIFFERENCES = {1: np.array([1, -1]), 2: np.array([1, -2, 1]), 3: np.array([1, -3, 3, -1])}
_NEAR = 0.1  # a limit with less room than this share of itself is put in
_BROKEN = 1e-6  # the excess at which a limit that was left out must come in
_ON_FLOOR = 1e-3  # a slot whose power is this near its floor ties the power to the path
_KNEE = 0.02  # a usual size of the squares in C3, about which their cones are scaled
_REACTION_S = 2.0
_FREE_POWER = "power"  # in the active set: the power is among the unknowns
# A first step often dives, and these rows cost less than solving it again.
_OFTEN_BROKEN = {DESCENT.name, LEAST_HEIGHT.name}


class Spline:
    """A spline is a path's control points, as moves from those of the path `last`.

    Unknown 3n + axis is the move of slot n's control point. A slot ends at the mean of its control
    point and the one before, and its velocity there is their difference over the slot's length. The
    points before the first slot are fixed by the start.
    """

    def __init__(self, last: Path) -> None:
        self._last = last
        slots = np.arange(len(last))[:, None, None]
        lags = np.arange(4)[:, None]
        # By slot, by how many points back, and by axis. A negative column is a fixed point.
        self._columns = 3 * (slots - lags) + np.arange(3)

    def path(self, unknowns: Array) -> Path:
        """Return the path that a solution's unknowns describe."""
        last = self._last
        moved_m = _UNIT_M * unknowns[: 3 * len(last)].reshape(-1, 3)
        change_mps = np.diff(moved_m, axis=0, prepend=0.0) / last.slot_s
        return Path.integrate(last.assignment, last.velocity_mps + change_mps)

    def rows(self, slope: Array, constant: Array | None = None, slots: Slots = slice(None)) -> Rows:
        """Return constant + slope . (the change of position and velocity), for each of `slots`."""
        columns = self._columns[slots, :2].reshape(-1, 6)
        by_mean = slope[..., :3] * (_UNIT_M / 2)
        by_difference = slope[..., 3:] * (_UNIT_M / self._last.slot_s)
        values = np.empty(columns.shape)
        values[:, :3] = by_mean + by_difference
        values[:, 3:] = by_mean - by_difference
        return Rows(np.zeros(len(values)) if constant is None else constant, columns, values)

    def derivative(self, order: int, axis: int, last_values: Array, unit: float) -> Rows:
        """Return velocity (order 1), acceleration (2) or jerk (3) along one axis, over `unit`."""
        columns = self._columns[:, : order + 1, axis]
        values = np.empty(columns.shape)
        values[:] = _DIFFERENCES[order] * (_UNIT_M / self._last.slot_s**order / unit)
        return Rows(last_values[:, axis] / unit, columns, values)

    def derivatives(self, order: int, last_values: Array, unit: float) -> list[Rows]:
        """Return `derivative` along each axis that `last_values` has a column for."""
        axes = range(last_values.shape[1])
        return [self.derivative(order, axis, last_values, unit) for axis in axes]

    def summed(self, rows: Rows) -> Array:
        """Return the sum of the rows, as a weight on each unknown."""
        is_free = rows.columns >= 0
        weights = np.bincount(rows.columns[is_free], rows.values[is_free], 3 * len(self._last))
        return weights.astype(float)


class FastStep:
    """This solves the steps of one descent, and keeps its active set of limits between them."""

    def __init__(self) -> None:
        self._active: set[str] = set()
        self._is_all_soft = False

    def __call__(self, last: Path, power_w: Array, scales: Scales, settings: StepSettings) -> Path:
        """Solve the convex problem about `last` for the next path. Raises SolverError."""
        if not self._active:
            self._active = {
                constraint.name for constraint in constraints_of(last) if constraint.usually_binds
            }
            self._active |= _OFTEN_BROKEN
        while True:
            problem = _Problem(last, power_w, scales, settings, self._active, self._is_all_soft)
            solution = problem.program.solve(stubborn=self._is_all_soft)
            is_exact = solution.is_solved and problem.is_affordable(solution)
            if not self._is_all_soft and not is_exact:
                self._is_all_soft = True  # some hard row cannot hold, so try again with slacks
                continue
            if not (solution.is_solved and np.isfinite(solution.x).all()):
                raise SolverError("the convex solver failed")
            broken = problem.broken(solution)
            if not broken:
                return problem.spline.path(solution.x)
            self._active |= broken  # try again with the broken limits put in


class _Problem:
    """This is one step's cone program. A soft row has a priced slack, and a hard row has none."""

    def __init__(
        self,
        last: Path,
        power_w: Array,
        scales: Scales,
        settings: StepSettings,
        active: set[str],
        is_all_soft: bool,
    ) -> None:
        self._last = last
        self._scales = scales
        self._active = active
        self._is_all_soft = is_all_soft
        # In flight, momentum may carry the vehicle past a limit that the guess holds.
        self._reaction_slots = math.ceil(_REACTION_S / last.slot_s) if last.start.slot else 0
        self._left_out: list[tuple[str, Rows]] = []
        self._penalties: list[tuple[slice, float]] = []  # by the place of the rows' dual prices
        self._ones = Rows.of(np.ones(len(last)))
        self._zeros = Rows.of(np.zeros(len(last)))
        self.spline = Spline(last)
        self.program = ConeProgram()
        self._cost(linearisation.RateLoss.of(last, power_w, scales, settings))
        self._motion()
        self._speeds()
        self._turn_rate(settings.backoff)
        for bound in linearisation.linear_bounds(last, scales, settings.backoff):
            self._limit(bound, self.spline.rows(bound.slope, bound.excess, bound.rows))
        self._energy()
        if RADAR_SNR.applies_to(last.assignment):
            self._radar_snr(power_w)

    def broken(self, solution: Solution) -> set[str]:
        """Return the names of the limits that were left out, and that the solution breaks."""
        return {name for name, rows in self._left_out if rows.at(solution.x).max() > _BROKEN}

    def is_affordable(self, solution: Solution) -> bool:
        """Return whether every hard row's dual price is within the penalty for breaking it."""
        return all(solution.prices[at].max(initial=0) <= most for at, most in self._penalties)

    def _cost(self, loss: linearisation.RateLoss) -> None:
        """Make the control points, which are the first unknowns, and give them their cost."""
        self.program.variables(self.spline.summed(self.spline.rows(loss.gradient)))
        for factor in loss.factors:
            self.program.add_squares(self.spline.rows(factor))

    def _slack(self, priority: Priority, is_soft: NDArray[np.bool_]) -> tuple[Columns, float]:
        """Return each row's slack column (-1 if hard), and the unit in which a slack costs 1."""
        columns = np.full(len(is_soft), -1)
        if count := np.count_nonzero(is_soft):
            slack = self.program.variables(np.ones(count))
            self.program.at_most_zero(Rows.of(np.zeros(count)).plus(slack, -1.0))
            columns[is_soft] = slack
        return columns, 1 / self._scales.price(priority)

    def _is_soft(self, excess: Array) -> NDArray[np.bool_]:
        is_soft = self._is_all_soft | (excess > _NEAR / 2)
        if len(excess) == len(self._last):
            is_soft[: self._reaction_slots] = True
        return is_soft

    def _limit(self, owner: Bound | Constraint, rows: Rows) -> None:
        """Hold the rows at most zero, or leave them out if they are inactive and far below zero."""
        if owner.name not in self._active and rows.constant.max() < -_NEAR:
            self._left_out.append((owner.name, rows))
            return
        if (is_soft := self._is_soft(rows.constant)).any():
            slack, unit = self._slack(owner.priority, is_soft)
            rows = rows.plus(slack, -unit)
        penalty = 1.001 * self._scales.price(owner.priority)  # a soft row's price is the penalty
        self._penalties.append((self.program.at_most_zero(rows), penalty))

    def _motion(self) -> None:
        """Add the limits on acceleration and jerk, which are always hard."""
        last = self._last
        dynamics = last.assignment.aircraft.dynamics
        level_mps2 = last.acceleration_mps2[:, :2]
        level = self.spline.derivatives(2, level_mps2, dynamics.max_horizontal_accel_mps2)
        self.program.norm_at_most(self._ones, *level)
        jerk = self.spline.derivatives(3, last.jerk_mps3, dynamics.max_jerk_mps3)
        self.program.norm_at_most(self._ones, *jerk)
        for most_mps2 in (dynamics.max_vertical_accel_mps2, -dynamics.max_vertical_accel_mps2):
            use = self.spline.derivative(2, 2, last.acceleration_mps2, most_mps2)
            self.program.at_most_zero(Rows(use.constant - 1, use.columns, use.values))

    def _speeds(self) -> None:
        """Add C2, and the limit on ground speed."""
        last = self._last
        self._speed(AIRSPEED, last.air_velocity_mps, last.assignment.top_speed_mps)
        if TOP_GROUND_SPEED.applies_to(last.assignment):
            most_mps = last.assignment.top_ground_speed_mps
            self._speed(TOP_GROUND_SPEED, last.velocity_mps[:, :2], most_mps)

    def _speed(self, constraint: Constraint, last_mps: Array, most_mps: float) -> None:
        is_soft = self._is_soft(np.linalg.norm(last_mps, axis=1) / most_mps - 1)
        bound = self._ones.plus(*self._slack(constraint.priority, is_soft))
        self.program.norm_at_most(bound, *self.spline.derivatives(1, last_mps, most_mps))

    def _turn_rate(self, backoff: float) -> None:
        """Limit each turn, whose change is that of its slot's heading less the slot before's."""
        last = self._last
        heading = self.spline.rows(heading_slope(last))
        # A slot has three unknowns. Those before the first slot are negative, and so fixed.
        before_values = np.roll(heading.values, 1, axis=0)
        before_columns = heading.columns - 3
        values = np.hstack([heading.values, -before_values])
        columns = np.hstack([heading.columns, before_columns])
        if not last.start.has_course:  # there is no heading to turn from
            values[0] = 0.0
        left_rad = linearisation.max_turn_rad(last, backoff)
        for most_rad in (left_rad, -left_rad):
            self._limit(TURN_RATE, Rows(last.turn_rad / most_rad - 1, columns, values / most_rad))

    def _energy(self) -> None:
        """Add C3, with a variable in each slot for the climb, and one for the squares."""
        last = self._last
        program = self.program
        count = len(last)
        level = linearisation.LevelPower.of(last)
        unit_w = self._scales.slot_energy_j / last.slot_s
        climb = program.variables(np.zeros(count))
        squares = program.variables(np.zeros(count))
        unit_mps = unit_w / last.assignment.aircraft.climb_j_per_m
        rising = self.spline.derivative(1, 2, last.velocity_mps, unit_mps)
        program.at_most_zero(self._zeros.plus(climb, -1.0))
        program.at_most_zero(rising.plus(climb, -1.0))
        # |f|^2 <= s is |(s - k, 2 sqrt(k) f)| <= s + k.
        knee = np.full(count, _KNEE)
        program.norm_at_most(
            Rows.of(knee).plus(squares, 1.0),
            Rows.of(-knee).plus(squares, 1.0),
            *(self.spline.rows(factor * 2 * np.sqrt(_KNEE / unit_w)) for factor in level.factors),
        )
        over_w = level.power_w.sum() - energy.allowed_uav_energy_j(last) / last.slot_s
        by_point = self.spline.summed(self.spline.rows(level.gradient / unit_w))
        columns = np.concatenate([np.arange(3 * count), climb, squares])
        values = np.concatenate([by_point, np.ones(2 * count)])
        total = Rows(np.array([over_w / unit_w]), columns[None], values[None])
        self._limit(energy.UAV_ENERGY, total)

    def _radar_snr(self, power_w: Array) -> None:
        """Add C4 at `power_w`. While no slot is on its floor, the power cannot affect the path."""
        tangent, per_w = RADAR_SNR.at_power(self._last, power_w, self._scales)
        rows = self.spline.rows(tangent.slope, tangent.excess)
        if _FREE_POWER not in self._active and (rows.constant < -_ON_FLOOR).all():
            self._left_out.append((_FREE_POWER, rows))
            return
        self._active.add(RADAR_SNR.name)
        self._limit(RADAR_SNR, rows.plus(self._free_power(power_w), per_w * self._scales.power_w))

    def _free_power(self, power_w: Array) -> Columns:
        """Add variables for the scaled changes of power, with their gain, under C8 and C9."""
        program = self.program
        unit_w = self._scales.power_w
        gain = linearisation.rate_slopes(self._last, power_w)[1] * unit_w
        more = program.variables(-gain / self._scales.rate)
        program.add_squares(self._zeros.plus(more, gain / np.sqrt(2 * self._scales.rate)))
        cap_w, total_w = energy.power_bounds_w(self._last)
        program.at_most_zero(Rows.of(-power_w / unit_w).plus(more, -1.0))
        program.at_most_zero(Rows.of((power_w - cap_w) / unit_w).plus(more, 1.0))
        over = np.array([power_w.sum() - total_w]) / unit_w
        program.at_most_zero(Rows(over, more[None], np.ones((1, len(more)))))
        return more
