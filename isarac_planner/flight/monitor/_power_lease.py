"""Keeps the payload's command alive while the pass is flown and seen, and stops it otherwise.

A payload lets a command expire by its own clock, so the one in force is repeated. Times are the
autopilot's, unless they are called wall times.
"""

import math

import numpy as np

from isarac_planner.flight.monitor.power_control import PowerSchedule
from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.status import Status

STOP = PowerSchedule(0.0, 1.0, np.zeros(0))  # without slots, it needs no clock

_REPEAT_WALL_S = 0.5
_BLIND_WALL_S = 2.0
_RUN_OUT_S = 0.5  # after a whole pass; a stop any sooner could cut its last slot short


class PowerLease:
    """Repeats the schedule in force, and sends STOP when it must end."""

    def __init__(self, duration_s: float) -> None:
        """A lease for a pass that lasts `duration_s`."""
        self.duration_s = duration_s
        self._schedule: PowerSchedule | None = None
        self._has_commanded = False
        self._telemetry_s = self._telemetry_wall_s = self._sent_wall_s = -math.inf
        self._left_pass_s: float | None = None

    def observe(self, time_s: float, wall_s: float) -> None:
        """Take the stamp of the newest telemetry."""
        self._telemetry_s = time_s
        self._telemetry_wall_s = wall_s

    def grant(self, schedule: PowerSchedule, wall_s: float) -> None:
        """This schedule has just been sent."""
        self._schedule = schedule
        self._has_commanded = True
        self._sent_wall_s = wall_s

    def due(self, status: Status, payload_w: float, wall_s: float) -> PowerSchedule | None:
        """What to send now, if anything. `payload_w` is the power that the payload reports."""
        was_stop_lost = self._has_commanded and payload_w > 0
        is_repeat_due = wall_s - self._sent_wall_s >= _REPEAT_WALL_S
        if self._schedule and self._must_stop(status, wall_s):
            self._schedule = None
        elif not (is_repeat_due and (self._schedule or was_stop_lost)):
            return None
        self._sent_wall_s = wall_s
        return self._schedule or STOP

    def _must_stop(self, status: Status, wall_s: float) -> bool:
        if wall_s - self._telemetry_wall_s > _BLIND_WALL_S:
            return True
        if status.phase in (Phase.RUN_IN, Phase.PASS):
            return False
        if self._left_pass_s is None:
            self._left_pass_s = status.time_s
        end_s = (status.pass_start_s or math.inf) + self.duration_s
        return self._left_pass_s < end_s - 1e-3 or self._telemetry_s > end_s + _RUN_OUT_S
