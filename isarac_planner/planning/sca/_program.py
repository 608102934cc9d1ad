"""What both models' steps share in cvxpy: scaling, soft limits, the budgets and the solve."""

import warnings

import cvxpy as cp
import numpy as np

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Bound, Priority, _energy
from isarac_planner.model.constraints._base import Slots
from isarac_planner.model.path import Path
from isarac_planner.planning.sca._linearisation import rate_slopes
from isarac_planner.planning.sca._merit import Scales


class Program:
    """A convex problem about the iterate `last`. Soft limits let that be infeasible."""

    def __init__(self, last: Path, scales: Scales, antenna_velocity_mps: cp.Expression) -> None:
        self.last = last
        self.scales = scales
        # Positions enter as shifts from the last path, which keeps the numbers small.
        self.shift_m = scales.length_m * cp.Variable((len(last), 3))
        self._change = cp.hstack([self.shift_m, antenna_velocity_mps - last.antenna_velocity_mps])
        self.cost: cp.Expression = 0.0
        self.constraints: list[cp.Constraint] = []

    def along(self, slope: Array, rows: Slots = slice(None)) -> cp.Expression:
        """The first-order change, in each slot, of a term with that slope."""
        change = self._change[rows]
        return cp.sum(cp.multiply(np.broadcast_to(slope, change.shape), change), axis=1)

    def charge(self, priority: Priority, excess: cp.Expression) -> None:
        """Ask that the excess be at most zero, and charge for what is not."""
        self.cost += self.scales.price(priority) * cp.sum(cp.pos(excess))

    def hold(self, *linear_limits: Bound) -> None:
        """Charge for the excess of each of the bounds."""
        for bound in linear_limits:
            self.charge(bound.priority, bound.excess + self.along(bound.slope, bound.rows))

    def free_power_w(self, last_w: Array) -> cp.Expression:
        """Make the power a variable under C8 and C9, and add what it earns, to second order."""
        unit_w = self.scales.power_w
        cap_w, total_w = _energy.power_bounds_w(self.last)
        power = cp.Variable(len(last_w), nonneg=True)
        self.constraints += [power <= cap_w / unit_w, cp.sum(power) <= total_w / unit_w]
        _, per_w = rate_slopes(self.last, last_w)
        more_w = unit_w * power - last_w
        self.cost -= (per_w / self.scales.rate) @ more_w
        self.cost += cp.sum_squares(cp.multiply(per_w / np.sqrt(2 * self.scales.rate), more_w))
        return unit_w * power

    def hold_uav_energy(self, flight_w: cp.Expression) -> None:
        """Hold C3, given a convex form of the aircraft's power in each slot."""
        over_j = cp.sum(flight_w) * self.last.slot_s - _energy.allowed_uav_energy_j(self.last)
        self.charge(_energy.UAV_ENERGY.priority, over_j / self.scales.slot_energy_j)

    def solve(self) -> None:
        """Leave the solution in the variables. Raises SolverError."""
        problem = cp.Problem(cp.Minimize(self.cost / len(self.last)), self.constraints)
        with warnings.catch_warnings():
            # An inaccurate step does no harm: each iterate is checked against the true limits.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                problem.solve(solver=cp.CLARABEL)
            except (cp.SolverError, ValueError) as error:
                raise SolverError(f"the convex solver failed: {error}") from error
        values = [each.value for each in problem.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            raise SolverError(f"the convex solver ended with the status {problem.status}")


def previous(rows: cp.Expression, first: Array) -> cp.Expression:
    """Row n - 1 for each row n, with `first` before them all."""
    return cp.vstack([first[None, :], rows])[:-1]
