"""Tells a vehicle that cannot keep up from one that was only pushed off its plan."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.propulsion import least_level_power_w
from isarac_planner.route.motion import Motion
from isarac_planner.scenario import Scenario

_WINDOW_S = 1.0
_GAP_S = 0.5  # in the telemetry; the setpoints stood still meanwhile
_CATCH_UP_S = 5.0
_BEHIND_M = 1.5
_SHORT_MPS = 0.3
# Of the speed that it reaches. The first lag may be no more than a slow integrator.
_FIRST_SHARE, _LATER_SHARE = 0.97, 0.85


class LagWatch:
    """A pushed vehicle closes on its plan. One that lags is behind it, and slower than it too."""

    def __init__(self, wind_mps: Sequence[float]) -> None:
        self._wind_mps = wind_mps  # as planned for, since the top speed is an airspeed
        self._samples: deque[tuple[float, float, float, float]] = deque()
        self._excused_until_s = -math.inf  # a lag until then is the link's doing

    def add(self, observed: Motion, error_m: Array, error_mps: Array) -> None:
        if self._samples and observed.time_s - self._samples[-1][0] > _GAP_S:
            self._excused_until_s = observed.time_s + _CATCH_UP_S
        wanted_mps = (observed.velocity_mps - error_mps)[:2]
        ahead = wanted_mps / max(float(np.hypot(*wanted_mps)), 1e-9)
        airspeed_mps = math.dist(observed.velocity_mps[:2], self._wind_mps[:2])
        self._samples.append(
            (
                observed.time_s,
                float(error_m[:2] @ ahead),
                float(error_mps[:2] @ ahead),
                airspeed_mps,
            )
        )
        while observed.time_s - self._samples[0][0] > _WINDOW_S:
            self._samples.popleft()

    @property
    def is_lagging(self) -> bool:
        time_s, lead_m, lead_mps, _ = np.array(self._samples).T
        if time_s[-1] < self._excused_until_s:
            return False
        return bool(lead_m[-1] < -_BEHIND_M and lead_mps.mean() < -_SHORT_MPS)

    def slower_mps(self, scenario: Scenario) -> float | None:
        """A top speed that it can hold, or None if the plan is as slow as it may be."""
        slowest_mps = 1.05 * scenario.least_speed_mps + math.hypot(*self._wind_mps)
        reached_mps = min(self._samples[-1][3], scenario.top_speed_mps)
        is_slowest = scenario.top_speed_mps <= slowest_mps + 1e-6
        share = _LATER_SHARE if scenario.margins.slowdown_mps else _FIRST_SHARE
        return None if is_slowest else max(share * reached_mps, slowest_mps)


def least_energy_j(scenario: Scenario, slots: int) -> float:
    """What a slowed plan must be granted, whatever is left of C3.

    Slow flight costs more. The vehicle will spend that in any case, and is safer on a plan.
    """
    if not scenario.margins.slowdown_mps:
        return 0.0
    least_w = least_level_power_w(scenario.uav.propulsion, scenario.top_speed_mps)
    return 1.01 * least_w * slots * scenario.mission.slot_s / (1 - scenario.margins.energy_fraction)
