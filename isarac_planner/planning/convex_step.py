"""One convex step of the flight model: path and power together, about the last iterate."""

import math
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from isarac_planner.model import geometry, propulsion, radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import surrogates
from isarac_planner.planning.errors import SolverError
from isarac_planner.planning.merit import Scales

_KEEP_OUT_BACKOFF_M = 0.02
_FLOOR_BACKOFF = 2e-5
_PLENTY = 1000.0  # a budget this many times its use cannot bind, and a larger one upsets the solver


@dataclass(frozen=True)
class Caution:
    """How far a step trusts its first-order models."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of the turn rate held back for the error in the heading


def convex_step(last: Path, power_w: Array, scales: Scales, caution: Caution) -> Path:
    """Solve the convex problem about `last`, which need not be feasible, for the next path."""
    step = _Step(last, power_w, scales, caution)
    problem = cp.Problem(cp.Minimize(step.cost / len(last)), step.constraints)
    with warnings.catch_warnings():
        # An inaccurate step does no harm: each iterate is checked against the true limits.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(solver=cp.CLARABEL, accept_unknown=True)
        except (cp.SolverError, ValueError) as error:
            raise SolverError(f"the convex solver failed: {error}") from error
    velocity_mps = step.velocity_mps.value
    if velocity_mps is None or not np.isfinite(velocity_mps).all():
        raise SolverError(f"the convex solver ended with the status {problem.status}")
    return Path.from_velocity(last.scenario, last.start, velocity_mps)


class _Step:
    """The variables, cost and constraints. Limits on the state are soft, so a step exists."""

    def __init__(self, last: Path, power_w: Array, scales: Scales, caution: Caution) -> None:
        self.last, self.scenario, self.scales, self.caution = last, last.scenario, scales, caution
        count = len(last)
        self.velocity_mps = cp.Variable((count, 3))
        self.speed_mps = cp.Variable(count)
        # Positions enter as shifts from the last path, which keeps the numbers small.
        self.shift_m = scales.length_m * cp.Variable((count, 3))
        self.altitude_m = last.altitude_m + self.shift_m[:, 2]
        self.power_w = scales.power_w * cp.Variable(count, nonneg=True)
        self.heading_step = surrogates.heading_step_rad(last, self.velocity_mps)
        self.along_mps = surrogates.speed_along_course_mps(last, self.velocity_mps)
        self.outward_m, across_m = surrogates.beam_shift_m(last, self.shift_m, self.heading_step)
        self.constraints: list[cp.Constraint] = []
        self.cost = self._lost_rate(power_w, across_m)
        self._motion()
        self._envelope()
        self._energy()
        self._imaging()

    def _soft(self, name: str, *excesses: cp.Expression) -> None:
        """Ask that each excess be at most zero, and charge for what is not."""
        slack = cp.Variable(excesses[0].shape, nonneg=True)
        self.constraints += [excess <= slack for excess in excesses]
        self.cost += self.scales.penalty(name) * cp.sum(slack)

    def _lost_rate(self, power_w: Array, across_m: cp.Expression) -> cp.Expression:
        """Minus the sum rate, to second order in the beam centre and in the power."""
        last, scales = self.last, self.scales
        per_m2, per_w = surrogates.rate_slopes(last, power_w)
        per_m2 = per_m2 / scales.rate
        # Swinging the beam curves its centre by z tan(alpha), which the first order misses.
        swing_m2 = abs(geometry.beam_reach(self.scenario.radar)) * np.abs(last.altitude_m)
        curvature = per_m2 * swing_m2 * last.ground_range_m + self.caution.damping
        more_w = self.power_w - power_w
        return (
            (2 * per_m2 * last.ground_range_m) @ self.outward_m
            + cp.sum_squares(cp.multiply(np.sqrt(per_m2), self.outward_m))
            + cp.sum_squares(cp.multiply(np.sqrt(per_m2), across_m))
            + cp.sum_squares(cp.multiply(np.sqrt(curvature), self.heading_step))
            - (per_w / scales.rate) @ more_w
            + cp.sum_squares(cp.multiply(per_w / math.sqrt(2 * scales.rate), more_w))
        )

    def _motion(self) -> None:
        """C1 and the limits on acceleration, jerk and turn rate."""
        last, start, slot_s = self.last, self.last.start, self.last.slot_s
        dynamics = self.scenario.uav.dynamics
        position_m = last.position_m + self.shift_m
        before_mps = _previous(self.velocity_mps, start.velocity_mps)
        acceleration = (self.velocity_mps - before_mps) / slot_s
        jerk = (acceleration - _previous(acceleration, start.acceleration_mps2)) / slot_s
        self.constraints += [
            position_m - _previous(position_m, start.position_m)
            == slot_s * (before_mps + self.velocity_mps) / 2,
            cp.norm(acceleration[:, :2], axis=1) <= dynamics.max_horizontal_accel_mps2,
            acceleration[:, 2] <= dynamics.max_vertical_accel_mps2,
            acceleration[:, 2] >= -dynamics.max_vertical_accel_mps2,
            cp.norm(jerk, axis=1) <= dynamics.max_jerk_mps3,
            cp.norm(self.velocity_mps, axis=1) <= self.speed_mps,
        ]
        first_step = np.zeros(1) if start.has_course else self.heading_step[:1]
        turn_rad = last.turn_rad + cp.diff(cp.hstack([first_step, self.heading_step]))
        max_rad = math.radians(dynamics.max_turn_rate_dps) * slot_s * (1 - self.caution.backoff)
        self._soft("turn_rate", turn_rad / max_rad - 1, -turn_rad / max_rad - 1)

    def _envelope(self) -> None:
        """C2, C7 and the limits on ground speed, climb and descent."""
        uav, margins = self.scenario.uav, self.scenario.margins
        dynamics, climb_mps = uav.dynamics, self.velocity_mps[:, 2]
        lowest_m = uav.min_altitude_m + margins.position_m
        highest_m = uav.max_altitude_m - margins.position_m
        slowest_mps = dynamics.min_ground_speed_mps + margins.speed_mps
        self._soft("C2", self.speed_mps / (uav.max_speed_mps - margins.speed_mps) - 1)
        self._soft("C7_low", 1 - self.altitude_m / lowest_m)
        self._soft("C7_high", self.altitude_m / highest_m - 1)
        self._soft("ground_speed", 1 - self.along_mps / slowest_mps)
        self._soft("climb", climb_mps / dynamics.max_climb_mps - 1)
        self._soft("descent", -climb_mps / dynamics.max_descent_mps - 1)
        if margins.position_m > 0:
            # A plan with margins will be flown, so it ends with room to level off.
            braking_mps2 = 2 * dynamics.max_vertical_accel_mps2
            peak_m = self.altitude_m[-1] + cp.square(cp.pos(climb_mps[-1])) / braking_mps2
            dip_m = self.altitude_m[-1] - cp.square(cp.neg(climb_mps[-1])) / braking_mps2
            self._soft("level_off", peak_m / highest_m - 1, 1 - dip_m / lowest_m)

    def _energy(self) -> None:
        """C3, C8 and C9."""
        last, uav = self.last, self.scenario.uav
        weight_n = uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2
        flight_w = surrogates.level_power_w(last, self.speed_mps, self.velocity_mps)
        flight_w += weight_n * cp.pos(self.velocity_mps[:, 2])
        allowed_j = last.start.uav_energy_j * (1 - self.scenario.margins.energy_fraction)
        allowed_j = min(allowed_j, _PLENTY * last.uav_energy_j.sum() + 1)
        self._soft("C3", (cp.sum(flight_w) * last.slot_s - allowed_j) / self.scales.slot_energy_j)
        unit_w, cap_w = self.scales.power_w, self.scenario.haps.max_power_w
        total_w = min(last.start.haps_energy_j / last.slot_s, cap_w * len(last))
        self.constraints += [
            self.power_w / unit_w <= min(cap_w, total_w) / unit_w,
            cp.sum(self.power_w) / unit_w <= total_w / unit_w,
        ]

    def _imaging(self) -> None:
        """C4, C5 and C6."""
        last, scenario = self.last, self.scenario
        growth = surrogates.relative_power_floor(last, self.outward_m, self.shift_m[:, 2])
        floor_w = cp.multiply(last.power_floor_w * (1 + _FLOOR_BACKOFF), growth)
        self._soft("C4", (floor_w - self.power_w) / self.scales.floor_w)
        if (radius_m := radar.keep_out_radius_m(scenario)) > 0:
            # The tangent to the disc about the nadir.
            inside_m = radius_m + _KEEP_OUT_BACKOFF_M - last.ground_range_m - self.outward_m
            self._soft("C5", inside_m / self.scales.length_m)
        needed_mps = radar.speed_floor_mps(scenario, self.altitude_m)
        self._soft("C6", (needed_mps - self.along_mps) / self.scales.speed_mps)


def _previous(rows: cp.Expression, first: Array) -> cp.Expression:
    """Row n - 1 for each row n."""
    return cp.vstack([first[None, :], rows])[:-1]
