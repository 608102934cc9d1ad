"""The problem of convex_step.py, handed straight to the solver.

Three things make it smaller, and none changes its solution:
- The unknowns are the control points of the path as a quadratic spline, so C1 holds by itself.
- A limit that is far from binding is left out, and put in if the solution breaks it.
- A limit that the last path holds gets no slack, unless its price passes the penalty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import SolverError
from isarac_planner.model import propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import _bounds as bounds
from isarac_planner.planning.sca import _linearisation as linear
from isarac_planner.planning.sca._linearisation import Caution
from isarac_planner.planning.sca._merit import Scales
from isarac_planner.planning.sca.cone_program import Columns, ConeProgram, Rows, Solution

_NEAR = 0.1  # of a limit itself
_BROKEN = 1e-6
_UNIT_M = 5.0
_KNEE = 0.02  # a usual size of the squares in C3, about which their cones are scaled
_REACTION_S = 2.0


class FastStep:
    """The steps of one walk. It remembers which limits have come into play."""

    def __init__(self) -> None:
        self._in_play = {"turn_rate", "C2", "climb", "C3", "C6"}  # they nearly always bind
        self._is_all_soft = False

    def __call__(self, last: Path, power_w: Array, scales: Scales, caution: Caution) -> Path:
        while True:
            problem = _Problem(last, power_w, scales, caution, self._in_play, self._is_all_soft)
            solution = problem.program.solve(stubborn=self._is_all_soft)
            if not self._is_all_soft and not (
                solution.is_solved and problem.is_affordable(solution)
            ):
                self._is_all_soft = True
            elif not (solution.is_solved and np.isfinite(solution.x).all()):
                raise SolverError("the convex solver failed")
            elif broken := problem.broken(solution):
                self._in_play |= broken
            else:
                return problem.path(solution)


class _Problem:
    def __init__(
        self,
        last: Path,
        power_w: Array,
        scales: Scales,
        caution: Caution,
        in_play: set[str],
        is_all_soft: bool,
    ) -> None:
        self._last, self._scales, self._in_play = last, scales, in_play
        self._is_all_soft, self.program = is_all_soft, ConeProgram()
        # In flight, momentum may carry the vehicle past a limit that the guess holds.
        self._reaction_slots = math.ceil(_REACTION_S / last.slot_s) if last.start.slot else 0
        self._left_out: list[tuple[str, Rows]] = []
        self._hard: list[tuple[slice, float]] = []
        # Control point n - lag of each slot n, by axis. Those before the first are fixed.
        self._points = (
            3 * np.arange(len(last))[:, None, None] - 3 * np.arange(4)[:, None] + np.arange(3)
        )
        loss = linear.RateLoss.of(last, power_w, scales, caution)
        self.program.variables(self._summed(self._linear(loss.gradient)))
        for factor in loss.factors:
            self.program.add_squares(self._linear(factor))
        self._dynamics(caution.backoff)
        for bound in bounds.state_bounds(last, scales, caution):
            self._limit(bound.name, self._bound(bound))
        self._energy()
        self._radar_snr(power_w)

    def path(self, solution: Solution) -> Path:
        last = self._last
        moved_m = _UNIT_M * solution.x[: 3 * len(last)].reshape(-1, 3)
        change_mps = np.diff(moved_m, axis=0, prepend=0.0) / last.slot_s
        return Path.from_velocity(last.scenario, last.start, last.velocity_mps + change_mps)

    def broken(self, solution: Solution) -> set[str]:
        return {name for name, rows in self._left_out if rows.at(solution.x).max() > _BROKEN}

    def is_affordable(self, solution: Solution) -> bool:
        return all(solution.prices[at].max(initial=0) <= penalty for at, penalty in self._hard)

    def _linear(
        self, slope: Array, constant: Array | None = None, rows: bounds.Slots = slice(None)
    ) -> Rows:
        """Position is the mean of two control points, and velocity their difference."""
        columns = self._points[rows, :2].reshape(-1, 6)
        by_mean, by_step = (
            slope[..., :3] * (_UNIT_M / 2),
            slope[..., 3:] * (_UNIT_M / self._last.slot_s),
        )
        values = np.empty(columns.shape)
        values[:, :3], values[:, 3:] = by_mean + by_step, by_mean - by_step
        return Rows(np.zeros(len(values)) if constant is None else constant, columns, values)

    def _bound(self, bound: bounds.Bound) -> Rows:
        return self._linear(bound.slope, bound.excess, bound.rows)

    def _derivative(self, order: int, axis: int, last: Array, unit: float) -> Rows:
        """Velocity, acceleration or jerk along one axis, over `unit`."""
        weights = np.array([(1, -1), (1, -2, 1), (1, -3, 3, -1)][order - 1])
        columns = self._points[:, : order + 1, axis]
        values = np.empty(columns.shape)
        values[:] = weights * (_UNIT_M / self._last.slot_s**order / unit)
        return Rows(last[:, axis] / unit, columns, values)

    def _summed(self, rows: Rows) -> Array:
        """The sum of the rows, as a weight on each control point."""
        free = rows.columns >= 0
        return np.bincount(rows.columns[free], rows.values[free], 3 * len(self._last)).astype(float)

    def _slack(self, name: str, soft: NDArray[np.bool_]) -> tuple[Columns, float]:
        """Returns each row's slack, if it has one, and the unit that gives it a cost near 1."""
        columns, unit = np.full(len(soft), -1), 1 / self._scales.penalty(name)
        if count := np.count_nonzero(soft):
            columns[soft] = slack = self.program.variables(np.ones(count))
            self.program.at_most_zero(Rows.of(np.zeros(count)).plus(slack, -1.0))
        return columns, unit

    def _is_soft(self, excess: Array) -> NDArray[np.bool_]:
        soft = self._is_all_soft | (excess > _NEAR / 2)
        if len(excess) == len(self._last):
            soft[: self._reaction_slots] = True
        return soft

    def _limit(self, name: str, rows: Rows) -> None:
        if name not in self._in_play and rows.constant.max() < -_NEAR:
            self._left_out.append((name, rows))
            return
        if (soft := self._is_soft(rows.constant)).any():
            slack, unit = self._slack(name, soft)
            rows = rows.plus(slack, -unit)
        self._hard.append((self.program.at_most_zero(rows), 1.001 * self._scales.penalty(name)))

    def _dynamics(self, backoff: float) -> None:
        """C2, and the limits on acceleration, jerk and turn rate."""
        last, program, limits = self._last, self.program, self._last.scenario.uav.dynamics
        one, accel, top_mps = (
            Rows.of(np.ones(len(last))),
            last.acceleration_mps2,
            last.scenario.top_speed_mps,
        )
        across_mps2, up_mps2 = limits.max_horizontal_accel_mps2, limits.max_vertical_accel_mps2
        program.norm_at_most(
            one, *(self._derivative(2, axis, accel, across_mps2) for axis in (0, 1))
        )
        program.norm_at_most(
            one,
            *(self._derivative(3, axis, last.jerk_mps3, limits.max_jerk_mps3) for axis in range(3)),
        )
        for unit in (up_mps2, -up_mps2):
            rows = self._derivative(2, 2, accel, unit)
            program.at_most_zero(Rows(rows.constant - 1, rows.columns, rows.values))
        speeds = [("C2", last.air_velocity_mps, top_mps)]
        if (most_mps := last.scenario.top_ground_speed_mps) < math.inf:
            speeds.append(("top_ground_speed", last.velocity_mps[:, :2], most_mps))
        for name, last_mps, limit_mps in speeds:
            soft = self._is_soft(np.linalg.norm(last_mps, axis=1) / limit_mps - 1)
            parts = (
                self._derivative(1, axis, last_mps, limit_mps) for axis in range(last_mps.shape[1])
            )
            program.norm_at_most(one.plus(*self._slack(name, soft)), *parts)

        heading = self._linear(linear.heading_slope(last))
        before = np.roll(heading.values, 1, axis=0)
        values, columns = (
            np.hstack([heading.values, -before]),
            np.hstack([heading.columns, heading.columns - 3]),
        )
        values[0] *= last.start.has_course
        for most_rad in np.array([1, -1]) * bounds.max_turn_rad(last, backoff):
            self._limit("turn_rate", Rows(last.turn_rad / most_rad - 1, columns, values / most_rad))

    def _energy(self) -> None:
        """C3, with a variable in each slot for the climb, and one for the squares."""
        last, program, count = self._last, self.program, len(self._last)
        level, unit_w = linear.LevelPower.of(last), self._scales.slot_energy_j / last.slot_s
        weight_n = last.scenario.uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2
        climb, squares = program.variables(np.zeros(count)), program.variables(np.zeros(count))
        zero = Rows.of(np.zeros(count))
        program.at_most_zero(zero.plus(climb, -1.0))
        program.at_most_zero(
            self._derivative(1, 2, last.velocity_mps, unit_w / weight_n).plus(climb, -1.0)
        )
        # |f|^2 <= s is |(s - k, 2 sqrt(k) f)| <= s + k.
        knee = np.full(count, _KNEE)
        program.norm_at_most(
            Rows.of(knee).plus(squares, 1.0),
            Rows.of(-knee).plus(squares, 1.0),
            *(self._linear(factor * 2 * np.sqrt(_KNEE / unit_w)) for factor in level.factors),
        )
        spare = (level.power_w.sum() - bounds.allowed_uav_energy_j(last) / last.slot_s) / unit_w
        columns = np.concatenate([np.arange(3 * count), climb, squares])
        values = np.concatenate(
            [self._summed(self._linear(level.gradient / unit_w)), np.ones(2 * count)]
        )
        self._limit("C3", Rows(np.array([spare]), columns[None], values[None]))

    def _radar_snr(self, power_w: Array) -> None:
        """C4, C8 and C9. While no slot is on its floor, the power has no bearing on the path."""
        last, program, scales = self._last, self.program, self._scales
        capped, tangent, per_w = bounds.radar_snr_bounds(last, power_w, scales)
        self._limit("C4", self._bound(capped))
        rows = self._bound(tangent)
        if "power" not in self._in_play and (rows.constant < -1e-3).all():
            self._left_out.append(("power", rows))
            return
        self._in_play.add("C4")
        gain = linear.rate_slopes(last, power_w)[1] * scales.power_w
        more, (cap_w, total_w) = program.variables(-gain / scales.rate), bounds.power_bounds_w(last)
        program.add_squares(
            Rows.of(np.zeros(len(last))).plus(more, gain / np.sqrt(2 * scales.rate))
        )
        program.at_most_zero(Rows.of(-power_w / scales.power_w).plus(more, -1.0))
        program.at_most_zero(Rows.of((power_w - cap_w) / scales.power_w).plus(more, 1.0))
        spare = (power_w.sum() - total_w) / scales.power_w
        program.at_most_zero(Rows(np.array([spare]), more[None], np.ones((1, len(last)))))
        self._limit("C4", rows.plus(more, per_w * scales.power_w))
