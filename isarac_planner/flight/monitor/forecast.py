"""Forecasts where the vehicle will be, and tells a slow vehicle from one that was pushed."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isarac_planner.flight.settling import chase, settle
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion, Track

_WINDOW_S = 1.0
_GAP_S = 0.5  # in a longer gap in the telemetry, the setpoints stand still
_CATCH_UP_S = 5.0
_BEHIND_M = 1.5
_SHORT_MPS = 0.3
# Shares of the speed that a lagging vehicle reaches. The first lag may be only a slow integrator.
_FIRST_SHARE = 0.97
_LATER_SHARE = 0.85
_ABOVE_LEAST = 1.05  # times the least ground speed, so that a slowed plan has some speeds to use


class Reference:
    """The whole pass as it stands: the first plan, overwritten by each replan from its start."""

    def __init__(self, first: Plan) -> None:
        self.plan = first  # the newest
        self.path = first.path
        self._tracks = [Track.of(first)]

    def adopt(self, plan: Plan) -> None:
        """Put a replan in force from its first slot on."""
        kept = plan.start.slot
        old = self.path
        position_m = np.vstack([old.position_m[:kept], plan.position_m])
        velocity_mps = np.vstack([old.velocity_mps[:kept], plan.velocity_mps])
        imaging = None if old.imaging is None else np.r_[old.imaging[:kept], plan.path.imaging]
        yaw_rad = None if old.own_yaw_rad is None else np.r_[old.yaw_rad[:kept], plan.path.yaw_rad]
        whole = old.assignment
        if plan.assignment.slot_count != whole.slot_count:  # a survey has other legs now
            granted_j = plan.assignment.uav_energy_j
            whole = replace(whole, slot_count=len(position_m), uav_energy_j=granted_j)
            whole = whole.from_the_beginning()
            if space := plan.assignment.world.space:  # which a fleet may have widened
                whole = whole.in_space(space)
        self.path = replace(
            old,
            assignment=whole,
            position_m=position_m,
            velocity_mps=velocity_mps,
            imaging=imaging,
            own_yaw_rad=yaw_rad,
        )
        self.plan = plan
        self._tracks.append(Track.of(plan))

    def follow(self, transmitter: Transmitter) -> None:
        """Judge the whole pass from now on by the transmitter as it is found."""
        self.path = self.path.under(self.path.assignment.with_transmitter(transmitter))

    def track_at(self, time_s: float) -> Track:
        """Return the track of the plan that is in force at `time_s`."""
        started = [track for track in self._tracks if track.start_s <= time_s]
        return started[-1] if started else self._tracks[0]

    def error(self, observed: Motion) -> tuple[Array, Array]:
        """Return the position and velocity errors of a motion timed from the start of the pass."""
        if observed.time_s < 0:  # the run-in is not ours to judge
            return np.zeros(3), np.zeros(3)
        wanted = self.track_at(observed.time_s).sample(observed.time_s)
        return observed.position_m - wanted.position_m, observed.velocity_mps - wanted.velocity_mps

    def motion_at(self, observed: Motion, time_s: float, *, lagging: bool) -> Motion:
        """Return the motion expected at `time_s`. A lagging vehicle goes on falling behind."""
        track = self.track_at(observed.time_s)
        if not lagging:
            return chase(self.plan.scenario.uav, track, observed, time_s)
        wanted = track.sample(time_s)
        error_m, error_mps = self.error(observed)
        position_m = wanted.position_m + error_m + error_mps * (time_s - observed.time_s)
        return Motion(time_s, position_m, wanted.velocity_mps + error_mps)

    def forecast(self, observed: Motion) -> Path:
        """Return the whole pass, with the present tracking error dying away along it."""
        path = self.path
        error_m, error_mps = self.error(observed)
        ahead_s = np.maximum(path.time_s - observed.time_s, 0)[:, None]
        position_m, velocity_mps, _ = settle(error_m, error_mps, ahead_s)
        # A replan that has yet to take over has allowed for the error already.
        takeover_s = self._tracks[-1].start_s
        applies = ((takeover_s <= observed.time_s) | (path.time_s <= takeover_s))[:, None]
        return replace(
            path,
            position_m=path.position_m + applies * position_m,
            velocity_mps=path.velocity_mps + applies * velocity_mps,
        )


class _Sample(NamedTuple):
    time_s: float
    lead_m: float  # ahead of the plan, along its course
    lead_mps: float
    airspeed_mps: float


class LagWatch:
    """A detector of a vehicle that cannot keep up with its plan.

    A vehicle that was pushed closes on its plan. One that lags is behind the plan, and slower too.
    """

    def __init__(self, wind_mps: Sequence[float]) -> None:
        self._wind_mps = wind_mps  # as planned for, since the top speed is an airspeed
        self._samples: deque[_Sample] = deque()
        self._excused_until_s = -math.inf  # a lag until then is blamed on a gap in the link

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
        """Return a top speed that the vehicle can hold, or None if the plan cannot be slowed."""
        slowest_mps = _ABOVE_LEAST * assignment.least_speed_mps + math.hypot(*self._wind_mps)
        if assignment.top_speed_mps <= slowest_mps + 1e-6:
            return None
        reached_mps = min(self._samples[-1].airspeed_mps, assignment.top_speed_mps)
        share = _LATER_SHARE if assignment.margins.slowdown_mps else _FIRST_SHARE
        return max(share * reached_mps, slowest_mps)
