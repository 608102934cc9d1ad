"""Tells a vehicle that cannot keep up from one that was only pushed off its plan."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.motion import Motion

_WINDOW_S = 1.0
_GAP_S = 0.5  # in the telemetry; the setpoints stood still meanwhile
_CATCH_UP_S = 5.0
_BEHIND_M = 1.5
_SHORT_MPS = 0.3
# Of the speed that it reaches. The first lag may be no more than a slow integrator.
_FIRST_SHARE = 0.97
_LATER_SHARE = 0.85
_ABOVE_LEAST = 1.05  # times the least ground speed, so that a slowed plan has some speeds to use


class _Sample(NamedTuple):
    time_s: float
    lead_m: float  # ahead of the plan, along its course
    lead_mps: float
    airspeed_mps: float


class LagWatch:
    """A pushed vehicle closes on its plan. One that lags is behind it, and slower than it too."""

    def __init__(self, wind_mps: Sequence[float]) -> None:
        self._wind_mps = wind_mps  # as planned for, since the top speed is an airspeed
        self._samples: deque[_Sample] = deque()
        self._excused_until_s = -math.inf  # a lag until then is the link's doing

    def add(self, observed: Motion, error_m: Array, error_mps: Array) -> None:
        """Take one observation, with its errors (3,) against the plan in force."""
        if self._samples and observed.time_s - self._samples[-1].time_s > _GAP_S:
            self._excused_until_s = observed.time_s + _CATCH_UP_S
        wanted_mps = (observed.velocity_mps - error_mps)[:2]
        ahead = wanted_mps / max(float(np.hypot(*wanted_mps)), 1e-9)
        sample = _Sample(
            time_s=observed.time_s,
            lead_m=float(error_m[:2] @ ahead),
            lead_mps=float(error_mps[:2] @ ahead),
            airspeed_mps=math.dist(observed.velocity_mps[:2], self._wind_mps[:2]),
        )
        self._samples.append(sample)
        while observed.time_s - self._samples[0].time_s > _WINDOW_S:
            self._samples.popleft()

    @property
    def is_lagging(self) -> bool:
        time_s, lead_m, lead_mps, _ = np.array(self._samples).T
        if time_s[-1] < self._excused_until_s:
            return False
        return bool(lead_m[-1] < -_BEHIND_M and lead_mps.mean() < -_SHORT_MPS)

    def speed_to_hold_mps(self, assignment: Assignment) -> float | None:
        """A top speed that the vehicle can hold, or None if the plan is as slow as it may be."""
        slowest_mps = _ABOVE_LEAST * assignment.least_speed_mps + math.hypot(*self._wind_mps)
        if assignment.top_speed_mps <= slowest_mps + 1e-6:
            return None
        reached_mps = min(self._samples[-1].airspeed_mps, assignment.top_speed_mps)
        share = _LATER_SHARE if assignment.margins.slowdown_mps else _FIRST_SHARE
        return max(share * reached_mps, slowest_mps)
