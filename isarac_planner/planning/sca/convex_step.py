"""One convex step of the flight model, stated in cvxpy: path and power, about the last iterate.

This is the reference. fast_step.py solves the same problem, and a test holds it to this one.
"""

import cvxpy as cp
import numpy as np

from isarac_planner.model import propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import _bounds as bounds
from isarac_planner.planning.sca import _linearisation as linear
from isarac_planner.planning.sca._linearisation import Caution
from isarac_planner.planning.sca._merit import Scales
from isarac_planner.planning.sca._program import Program, previous


def convex_step(last: Path, power_w: Array, scales: Scales, caution: Caution) -> Path:
    """Solve the convex problem about `last`, which need not be feasible, for the next path."""
    step = _Step(last, power_w, scales, caution)
    step.solve()
    return Path.from_velocity(last.scenario, last.start, step.velocity_mps.value)


class _Step(Program):
    def __init__(self, last: Path, power_w: Array, scales: Scales, caution: Caution) -> None:
        self.velocity_mps = cp.Variable((len(last), 3))
        super().__init__(last, scales, self.velocity_mps)
        loss = linear.RateLoss.of(last, power_w, scales, caution)
        self.cost += cp.sum(self.along(loss.gradient) + self._squares(loss.factors))
        self._dynamics(caution.backoff)
        self.hold(*bounds.state_bounds(last, scales, caution))
        self._energy()
        self._radar_snr(power_w)

    def _squares(self, factors: list[Array]) -> cp.Expression:
        return sum(cp.square(self.along(factor)) for factor in factors)

    def _dynamics(self, backoff: float) -> None:
        """C1, C2, and the limits on acceleration, jerk and turn rate."""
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
            cp.abs(acceleration[:, 2]) <= dynamics.max_vertical_accel_mps2,
            cp.norm(jerk, axis=1) <= dynamics.max_jerk_mps3,
        ]
        air_mps = self.velocity_mps - np.tile(self.scenario.site.wind_mps, (len(last), 1))
        self.soft("C2", cp.norm(air_mps, axis=1) / self.scenario.top_speed_mps - 1)
        if (most_mps := self.scenario.top_ground_speed_mps) < np.inf:
            self.soft("top_ground_speed", cp.norm(self.velocity_mps[:, :2], axis=1) / most_mps - 1)
        heading_step = self.along(linear.heading_slope(last))
        first_step = np.zeros(1) if start.has_course else heading_step[:1]
        turn_rad = last.turn_rad + cp.diff(cp.hstack([first_step, heading_step]))
        self.soft("turn_rate", cp.abs(turn_rad) / bounds.max_turn_rad(last, backoff) - 1)

    def _energy(self) -> None:
        """C3."""
        level = linear.LevelPower.of(self.last)
        weight_n = self.scenario.uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2
        level_w = level.power_w + self.along(level.gradient) + self._squares(level.factors)
        self.hold_uav_energy(level_w + weight_n * cp.pos(self.velocity_mps[:, 2]))

    def _radar_snr(self, power_w: Array) -> None:
        """C4, with the power free under C8 and C9."""
        capped, tangent, per_w = bounds.radar_snr_bounds(self.last, power_w, self.scales)
        more_w = self.free_power_w(power_w) - power_w
        self.hold(capped)
        self.soft("C4", tangent.excess + self.along(tangent.slope) + cp.multiply(per_w, more_w))
