"""This module is the paper's Algorithm 1 for `model: paper`, corrected as in docs/model.md."""

from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from isarac_planner.model import power_model
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import StepContext
from isarac_planner.model.constraints.height import LEAST_HEIGHT, MOST_HEIGHT
from isarac_planner.model.constraints.image import AZIMUTH_RESOLUTION, RADAR_SNR, RANGE_RESOLUTION
from isarac_planner.model.constraints.motion import AIRSPEED
from isarac_planner.model.constraints.slopes import beam_slopes
from isarac_planner.model.path import PaperPath, Path
from isarac_planner.model.power_model import RotorPower
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.sca.convex_step import Program, previous
from isarac_planner.planning.sca.linearisation import MAX_STRICTNESS, Scales, rate_slopes

_MAX_ITERATIONS = 80
_SETTLED = 2e-6  # of the most that a path can gain; the paper's 1e-10 is below the solver's noise
_STALLING = 1e-3  # in the same unit
_ON_FLOOR = 1e-3  # of C4
# Shares of a limit that are held back for the solver's rounding.
_SNR_BACKOFF = 1e-6
_RESOLUTION_BACKOFF = 1e-4


def alternate(guess: PaperPath, scales: Scales) -> Iterator[Candidate]:
    """Yield the start and then each iterate. Judging a path water-fills it, which is line 5."""
    last = Candidate.judge(guess, in_flight=False)
    yield last
    power_is_free = False
    for _ in range(_MAX_ITERATIONS):
        problem = _P8(last.path, last.power_w, scales, guess.forward, power_is_free)
        new = Candidate.judge(problem.solution(), in_flight=False)  # lines 6 and 7
        yield new
        change = abs(scales.merit(new) - scales.merit(last)) / len(guess)  # line 8
        last = new
        on_floor = RADAR_SNR.evaluate(new.path, new.power_w).room < _ON_FLOOR
        if on_floor and not power_is_free and change < _STALLING:
            # Along C4 neither the path nor the power can move alone, so they move together.
            power_is_free = True
        elif change < _SETTLED * (1 + 100 * scales.fine(new) / len(guess)):
            if new.grade == Grade.HOLDS or scales.strictness >= MAX_STRICTNESS:
                return
            scales = replace(scales, strictness=10 * scales.strictness)


class _P8(Program):
    """This is problem (54), in which each bound touches its true function at the last iterate."""

    def __init__(
        self, last: Path, last_w: Array, scales: Scales, forward: Array, power_is_free: bool
    ) -> None:
        self._scenario = last.assignment.scenario
        self.speed_mps = self._scenario.uav.max_speed_mps * cp.Variable(len(last), nonneg=True)  # V
        super().__init__(last, scales, cp.outer(self.speed_mps, forward))
        self.height_m = last.height_above_ground_m + self.shift_m[:, 2]
        # With the heading fixed, eq. (3) is linear and these are exact.
        self.outward_m, self.across_m = map(self.along, beam_slopes(last))
        self._rate_28(last_w)
        self._motion_c1_c2_c7()
        self._energy_34_36()
        self._radar_snr_49(self.free_power_w(last_w) if power_is_free else last_w)
        for resolution in (AZIMUTH_RESOLUTION, RANGE_RESOLUTION):
            self.hold(*resolution.linearise(last, StepContext(scales, _RESOLUTION_BACKOFF)))

    def solution(self) -> PaperPath:
        self.solve()
        position_m = self.last.position_m + self.shift_m.value
        path = PaperPath.through(self.last.assignment, position_m, self.speed_mps.value)
        moved_mps = np.linalg.norm(path.velocity_mps, axis=1)  # may pass V by the solver's rounding
        return replace(path, free_speed_mps=np.maximum(path.free_speed_mps, moved_mps))

    def _rate_28(self, power_w: Array) -> None:
        """Add the rate's tangent in d1^2, of slope (30). The rate is convex, so lies above it."""
        slope = rate_slopes(self.last, power_w)[0] / self.scales.rate
        self.cost += (2 * slope * self.last.ground_range_m) @ self.outward_m
        for move_m in (self.outward_m, self.across_m):
            self.cost += cp.sum_squares(cp.multiply(np.sqrt(np.abs(slope)), move_m))

    def _motion_c1_c2_c7(self) -> None:
        last = self.last
        uav = self._scenario.uav
        position_m = last.position_m + self.shift_m
        moved_mps = (position_m - previous(position_m, last.start.position_m)) / last.slot_s
        self.constraints.append(cp.norm(moved_mps, axis=1) <= self.speed_mps)
        self.charge(AIRSPEED.priority, self.speed_mps / uav.max_speed_mps - 1)
        self.charge(LEAST_HEIGHT.priority, 1 - self.height_m / uav.min_altitude_m)
        self.charge(MOST_HEIGHT.priority, self.height_m / uav.max_altitude_m - 1)

    def _energy_34_36(self) -> None:
        """Add C3a, with the induced power in the slack h of (32), and C3b by the tangent (36)."""
        model = self.last.assignment.aircraft.power_model
        assert isinstance(model, RotorPower)
        rotor = model.rotor
        last_mps = self.last.speed_mps
        last_h = power_model.induced_ratio(rotor, last_mps)
        growth = cp.Variable(len(last_h))  # h over its last value
        hover_mps = rotor.hover_induced_velocity_mps
        g4 = cp.multiply(last_h**2, 2 * growth - 1)
        g4 += cp.multiply(last_mps / hover_mps**2, 2 * self.speed_mps - last_mps)
        self.constraints.append(cp.power(growth, -2) <= cp.multiply(last_h**2, g4))
        unit_mps = max(float(last_mps.mean()), hover_mps)
        scaled = self.speed_mps / unit_mps  # keeps the cones near 1
        profile = 1 + 3 * (unit_mps / rotor.tip_speed_mps) ** 2 * cp.square(scaled)
        self.hold_uav_energy(
            rotor.blade_profile_power_w * profile
            + power_model.parasite_kgpm(rotor) * unit_mps**3 * cp.power(scaled, 3)
            + rotor.induced_power_w * cp.multiply(last_h, growth)
        )

    def _radar_snr_49(self, power_w: Array | cp.Expression) -> None:
        """Add C4 as g5 g6 <= sqrt(P zeta), eq. (38), with both ranges over their last values.

        Unscaled, g5 is a hundred times g6 and the split (41) would allow only tiny steps.
        """
        last = self.last
        haps = self._scenario.haps
        d1_m = last.transmit_range_m
        parts_m = cp.vstack(
            [
                last.ground_range_m + self.outward_m,
                self.across_m,
                np.full(len(last), haps.altitude_m),
            ]
        )
        g5 = cp.norm(cp.multiply(1 / d1_m[None, :], parts_m), axis=0)  # (39)
        g6 = cp.multiply(1 / last.height_above_ground_m, self.height_m)  # (40)
        g5_slope = 2 * last.ground_range_m / d1_m**2
        g5_squared = 1 + cp.multiply(g5_slope, self.outward_m)  # (42), (47)
        g6_squared = 2 * g6 - 1  # (43), (48)
        product = (cp.square(cp.pos(g5 + g6)) - g5_squared - g6_squared) / 2  # (41), with its half
        # Both sides are taken times sqrt(floor / unit), which keeps a slack C4 well scaled.
        unit_w = self.scales.floor_w
        needed = cp.multiply(np.sqrt(last.power_floor_w / unit_w) * (1 + _SNR_BACKOFF), product)
        self.charge(RADAR_SNR.priority, needed - cp.sqrt(power_w / unit_w))
