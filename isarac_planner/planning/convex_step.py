"""One convex step of the flight model: path and power together, about the last iterate."""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from isarac_planner.model import geometry, propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import surrogates
from isarac_planner.planning.merit import Scales
from isarac_planner.planning.program import Program, previous

_FLOOR_BACKOFF = 2e-5


@dataclass(frozen=True)
class Caution:
    """How far a step trusts its first-order models."""

    damping: float  # the weight on changes of heading
    backoff: float  # the share of a linearised limit that is held back for its error


def convex_step(last: Path, power_w: Array, scales: Scales, caution: Caution) -> Path:
    """Solve the convex problem about `last`, which need not be feasible, for the next path."""
    step = _Step(last, power_w, scales, caution)
    step.solve()
    return Path.from_velocity(last.scenario, last.start, step.velocity_mps.value)


class _Step(Program):
    def __init__(self, last: Path, power_w: Array, scales: Scales, caution: Caution) -> None:
        super().__init__(last, scales)
        self.caution, count = caution, len(last)
        self.velocity_mps = cp.Variable((count, 3))
        self.speed_mps = cp.Variable(count)
        self.power_w = self.free_power_w(power_w)
        self.heading_step = surrogates.heading_step_rad(last, self.velocity_mps)
        self.along_mps = surrogates.speed_along_course_mps(last, self.velocity_mps)
        self.outward_m, across_m = surrogates.beam_shift_m(last, self.shift_m, self.heading_step)
        self.cost += self._lost_rate(power_w, across_m)
        self._motion()
        self._envelope()
        self._energy()
        self._imaging()

    def _lost_rate(self, power_w: Array, across_m: cp.Expression) -> cp.Expression:
        """Minus the sum rate, to second order in the beam centre."""
        last, scales = self.last, self.scales
        per_m2, _ = surrogates.rate_slopes(last, power_w)
        per_m2 = per_m2 / scales.rate
        # Swinging the beam curves its centre by z tan(alpha), which the first order misses.
        swing_m2 = abs(geometry.beam_reach(self.scenario.radar)) * np.abs(last.altitude_m)
        curvature = per_m2 * swing_m2 * last.ground_range_m + self.caution.damping
        return (
            (2 * per_m2 * last.ground_range_m) @ self.outward_m
            + cp.sum_squares(cp.multiply(np.sqrt(per_m2), self.outward_m))
            + cp.sum_squares(cp.multiply(np.sqrt(per_m2), across_m))
            + cp.sum_squares(cp.multiply(np.sqrt(curvature), self.heading_step))
        )

    def _motion(self) -> None:
        """C1 and the limits on acceleration, jerk and turn rate."""
        last, start, slot_s = self.last, self.last.start, self.last.slot_s
        dynamics = self.scenario.uav.dynamics
        position_m = last.position_m + self.shift_m
        before_mps = previous(self.velocity_mps, start.velocity_mps)
        acceleration = (self.velocity_mps - before_mps) / slot_s
        jerk = (acceleration - previous(acceleration, start.acceleration_mps2)) / slot_s
        self.constraints += [
            position_m - previous(position_m, start.position_m)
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
        self.soft("turn_rate", turn_rad / max_rad - 1, -turn_rad / max_rad - 1)

    def _envelope(self) -> None:
        """C2, C7 and the limits on ground speed, climb and descent."""
        uav, margins = self.scenario.uav, self.scenario.margins
        dynamics, climb_mps = uav.dynamics, self.velocity_mps[:, 2]
        lowest_m = uav.min_altitude_m + margins.position_m
        highest_m = uav.max_altitude_m - margins.position_m
        self.soft("C2", self.speed_mps / self.scenario.top_speed_mps - 1)
        self.soft("C7_low", 1 - self.altitude_m / lowest_m)
        self.soft("C7_high", self.altitude_m / highest_m - 1)
        self.soft("ground_speed", 1 - self.along_mps / self.scenario.least_speed_mps)
        self.soft("climb", climb_mps / dynamics.max_climb_mps - 1)
        self.soft("descent", -climb_mps / dynamics.max_descent_mps - 1)
        if margins.position_m > 0:
            # A plan with margins will be flown, so it ends with room to level off.
            braking_mps2 = 2 * dynamics.max_vertical_accel_mps2
            peak_m = self.altitude_m[-1] + cp.square(cp.pos(climb_mps[-1])) / braking_mps2
            dip_m = self.altitude_m[-1] - cp.square(cp.neg(climb_mps[-1])) / braking_mps2
            self.soft("level_off", peak_m / highest_m - 1, 1 - dip_m / lowest_m)

    def _energy(self) -> None:
        """C3."""
        last, uav = self.last, self.scenario.uav
        weight_n = uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2
        flight_w = surrogates.level_power_w(last, self.speed_mps, self.velocity_mps)
        flight_w += weight_n * cp.pos(self.velocity_mps[:, 2])
        self.hold_uav_energy(flight_w)

    def _imaging(self) -> None:
        """C4, C5 and C6."""
        last = self.last
        growth = surrogates.relative_power_floor(last, self.outward_m, self.shift_m[:, 2])
        floor_w = cp.multiply(last.power_floor_w * (1 + _FLOOR_BACKOFF), growth)
        self.soft("C4", (floor_w - self.power_w) / self.scales.floor_w)
        self.hold_resolution(
            self.outward_m, self.velocity_mps, self.along_mps, self.caution.backoff
        )
