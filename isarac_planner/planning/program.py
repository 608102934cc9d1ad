"""What the convex steps of both models share: scaling, soft limits, the budgets and the solve."""

import warnings

import cvxpy as cp
import numpy as np

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import surrogates
from isarac_planner.planning.errors import SolverError
from isarac_planner.planning.merit import Scales

_KEEP_OUT_BACKOFF_M = 0.02
_PLENTY = 1000.0  # a budget this many times its use cannot bind, and a larger one upsets the solver


class Program:
    """A convex problem about the iterate `last`. Soft limits let that be infeasible."""

    def __init__(self, last: Path, scales: Scales) -> None:
        self.last, self.scenario, self.scales = last, last.scenario, scales
        # Positions enter as shifts from the last path, which keeps the numbers small.
        self.shift_m = scales.length_m * cp.Variable((len(last), 3))
        self.altitude_m = last.altitude_m + self.shift_m[:, 2]
        self.cost: cp.Expression = 0.0
        self.constraints: list[cp.Constraint] = []

    def soft(self, name: str, *excesses: cp.Expression) -> None:
        """Ask that each excess be at most zero, and charge for what is not."""
        slack = cp.Variable(excesses[0].shape, nonneg=True)
        self.constraints += [excess <= slack for excess in excesses]
        self.cost += self.scales.penalty(name) * cp.sum(slack)

    def free_power_w(self, last_w: Array) -> cp.Expression:
        """Make the power a variable under C8 and C9, and add what it earns to the objective."""
        last, unit_w, cap_w = self.last, self.scales.power_w, self.scenario.haps.max_power_w
        total_w = min(last.start.haps_energy_j / last.slot_s, cap_w * len(last))
        power = cp.Variable(len(last), nonneg=True)
        self.constraints += [
            power <= min(cap_w, total_w) / unit_w,
            cp.sum(power) <= total_w / unit_w,
        ]
        self.cost -= surrogates.rate_from_power(last, last_w, unit_w * power, self.scales.rate)
        return unit_w * power

    def hold_uav_energy(self, flight_w: cp.Expression) -> None:
        """C3."""
        last = self.last
        allowed_j = last.start.uav_energy_j * (1 - self.scenario.margins.energy_fraction)
        allowed_j = min(allowed_j, _PLENTY * last.uav_energy_j.sum() + 1)
        self.soft("C3", (cp.sum(flight_w) * last.slot_s - allowed_j) / self.scales.slot_energy_j)

    def hold_resolution(
        self,
        outward_m: cp.Expression,
        velocity_mps: cp.Expression,
        speed_mps: cp.Expression,
        backoff: float,
    ) -> None:
        """C5 and C6, given the beam's move away from the nadir and the antenna's motion."""
        if self.scenario.radar.resolution_model == "gradient":
            for name, sharpness in surrogates.sharpness(self.last, self.shift_m, velocity_mps):
                self.soft(name, 1 + backoff / 4 - sharpness)
            return
        if (radius_m := radar.keep_out_radius_m(self.scenario)) > 0:
            # Eqs. (51) to (53), corrected: stay beyond the tangent to a disc about the nadir.
            inside_m = radius_m + _KEEP_OUT_BACKOFF_M - self.last.ground_range_m - outward_m
            self.soft("C5", inside_m / self.scales.length_m)
        needed_mps = radar.speed_floor_mps(self.scenario, self.altitude_m)
        self.soft("C6", (needed_mps - speed_mps) / self.scales.speed_mps)

    def solve(self) -> None:
        problem = cp.Problem(cp.Minimize(self.cost / len(self.last)), self.constraints)
        with warnings.catch_warnings():
            # An inaccurate step does no harm: each iterate is checked against the true limits.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                problem.solve(solver=cp.CLARABEL)
            except (cp.SolverError, ValueError) as error:
                raise SolverError(f"the convex solver failed: {error}") from error
        if any(
            each.value is None or not np.isfinite(each.value).all() for each in problem.variables()
        ):
            raise SolverError(f"the convex solver ended with the status {problem.status}")


def previous(rows: cp.Expression, first: Array) -> cp.Expression:
    """Row n - 1 for each row n."""
    return cp.vstack([first[None, :], rows])[:-1]
