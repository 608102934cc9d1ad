"""This module states the flight model's convex step in cvxpy, for the path and the power.

This is the reference. fast_step.py solves the same problem, and a test holds it to this one.
"""

import warnings

import cvxpy as cp
import numpy as np

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Bound, Priority, energy
from isarac_planner.model.constraints.base import Slots
from isarac_planner.model.constraints.image import RADAR_SNR
from isarac_planner.model.constraints.motion import AIRSPEED, TOP_GROUND_SPEED, TURN_RATE
from isarac_planner.model.constraints.slopes import heading_slope
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import linearisation
from isarac_planner.planning.sca.linearisation import Scales, StepSettings, rate_slopes


class Program:
    """This is a convex problem about the iterate `last`. Soft limits let `last` be infeasible."""

    def __init__(self, last: Path, scales: Scales, antenna_velocity_mps: cp.Expression) -> None:
        self.last = last
        self.scales = scales
        # Positions enter as shifts from the last path, which keeps the numbers small.
        self.shift_m = scales.length_m * cp.Variable((len(last), 3))
        self._change = cp.hstack([self.shift_m, antenna_velocity_mps - last.antenna_velocity_mps])
        self.cost: cp.Expression = 0.0
        self.constraints: list[cp.Constraint] = []

    def along(self, slope: Array, rows: Slots = slice(None)) -> cp.Expression:
        """Return the first-order change, in each slot, of a term whose slope is `slope`."""
        change = self._change[rows]
        return cp.sum(cp.multiply(np.broadcast_to(slope, change.shape), change), axis=1)

    def charge(self, priority: Priority, excess: cp.Expression) -> None:
        """Add a soft limit, by charging for any part of `excess` that is above zero."""
        self.cost += self.scales.price(priority) * cp.sum(cp.pos(excess))

    def hold(self, *linear_limits: Bound) -> None:
        """Charge for the excess of each of the bounds."""
        for bound in linear_limits:
            self.charge(bound.priority, bound.excess + self.along(bound.slope, bound.rows))

    def free_power_w(self, last_w: Array) -> cp.Expression:
        """Make the power a variable under C8 and C9, and add what it earns, to second order."""
        unit_w = self.scales.power_w
        cap_w, total_w = energy.power_bounds_w(self.last)
        power = cp.Variable(len(last_w), nonneg=True)
        self.constraints += [power <= cap_w / unit_w, cp.sum(power) <= total_w / unit_w]
        _, per_w = rate_slopes(self.last, last_w)
        more_w = unit_w * power - last_w
        self.cost -= (per_w / self.scales.rate) @ more_w
        self.cost += cp.sum_squares(cp.multiply(per_w / np.sqrt(2 * self.scales.rate), more_w))
        return unit_w * power

    def hold_uav_energy(self, flight_w: cp.Expression) -> None:
        """Hold C3, given a convex form of the aircraft's power in each slot."""
        over_j = cp.sum(flight_w) * self.last.slot_s - energy.allowed_uav_energy_j(self.last)
        self.charge(energy.UAV_ENERGY.priority, over_j / self.scales.slot_energy_j)

    def solve(self) -> None:
        """Solve the problem, and leave the solution in the variables. Raises SolverError."""
        problem = cp.Problem(cp.Minimize(self.cost / len(self.last)), self.constraints)
        with warnings.catch_warnings():
            # An inaccurate step does no harm: each iterate is checked against the true limits.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                problem.solve(solver=cp.CLARABEL)
            except (cp.SolverError, ValueError) as error:
                raise SolverError(f"the convex solver failed: {error}") from error
        values = [variable.value for variable in problem.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            raise SolverError(f"the convex solver ended with the status {problem.status}")


def previous(rows: cp.Expression, first: Array) -> cp.Expression:
    """Return row n - 1 for each row n, with `first` before them all."""
    return cp.vstack([first[None, :], rows])[:-1]


def convex_step(last: Path, power_w: Array, scales: Scales, settings: StepSettings) -> Path:
    """Solve the convex problem about `last`, which need not be feasible, for the next path."""
    step = _Step(last, power_w, scales, settings)
    step.solve()
    return Path.integrate(last.assignment, step.velocity_mps.value)


class _Step(Program):
    def __init__(self, last: Path, power_w: Array, scales: Scales, settings: StepSettings) -> None:
        self.velocity_mps = cp.Variable((len(last), 3))
        super().__init__(last, scales, self.velocity_mps)
        loss = linearisation.RateLoss.of(last, power_w, scales, settings)
        self.cost += cp.sum(self.along(loss.gradient) + self._squares(loss.factors))
        self._motion()
        self._speeds()
        self._turn_rate(settings.backoff)
        self.hold(*linearisation.linear_bounds(last, scales, settings.backoff))
        self._energy()
        if RADAR_SNR.applies_to(last.assignment):
            self._radar_snr(power_w)

    def _squares(self, factors: list[Array]) -> cp.Expression:
        return sum(cp.square(self.along(factor)) for factor in factors)

    def _motion(self) -> None:
        """Add C1 and the limits on acceleration and jerk, which are always hard."""
        start = self.last.start
        slot_s = self.last.slot_s
        dynamics = self.last.assignment.aircraft.dynamics
        position_m = self.last.position_m + self.shift_m
        before_mps = previous(self.velocity_mps, start.velocity_mps)
        acceleration = (self.velocity_mps - before_mps) / slot_s
        jerk = (acceleration - previous(acceleration, start.acceleration_mps2)) / slot_s
        self.constraints += [
            position_m - previous(position_m, start.position_m)
            == slot_s * (before_mps + self.velocity_mps) / 2,
            cp.norm(acceleration[:, :2], axis=1) <= dynamics.max_horizontal_accel_mps2,
            cp.abs(acceleration[:, 2]) <= dynamics.max_vertical_accel_mps2,
            cp.norm(jerk, axis=1) <= dynamics.max_jerk_mps3,
        ]

    def _speeds(self) -> None:
        """Add C2, and the limit on ground speed."""
        assignment = self.last.assignment
        air_mps = self.velocity_mps - np.tile(assignment.world.wind_mps, (len(self.last), 1))
        self.charge(AIRSPEED.priority, cp.norm(air_mps, axis=1) / assignment.top_speed_mps - 1)
        if TOP_GROUND_SPEED.applies_to(assignment):
            ground_mps = cp.norm(self.velocity_mps[:, :2], axis=1)
            self.charge(TOP_GROUND_SPEED.priority, ground_mps / assignment.top_ground_speed_mps - 1)

    def _turn_rate(self, backoff: float) -> None:
        """Add the limit on turn rate. From rest, slot 1 has no heading to turn from."""
        last = self.last
        change_rad = self.along(heading_slope(last))
        first_rad = np.zeros(1) if last.start.has_course else change_rad[:1]
        turn_rad = last.turn_rad + cp.diff(cp.hstack([first_rad, change_rad]))
        self.charge(
            TURN_RATE.priority, cp.abs(turn_rad) / linearisation.max_turn_rad(last, backoff) - 1
        )

    def _energy(self) -> None:
        """Add C3: level flight by the power model's convex form, and the work of climbing."""
        level = linearisation.LevelPower.of(self.last)
        level_w = level.power_w + self.along(level.gradient) + self._squares(level.factors)
        climb_w = self.last.assignment.aircraft.climb_j_per_m * cp.pos(self.velocity_mps[:, 2])
        self.hold_uav_energy(level_w + climb_w)

    def _radar_snr(self, power_w: Array) -> None:
        """Add C4, with the power free under C8 and C9."""
        tangent, per_w = RADAR_SNR.at_power(self.last, power_w, self.scales)
        more_w = self.free_power_w(power_w) - power_w
        excess = tangent.excess + self.along(tangent.slope) + cp.multiply(per_w, more_w)
        self.charge(tangent.priority, excess)
