"""Keeps the payload's power command from expiring, and stops the transmitter on request.

A payload lets a command expire by its own clock, so the one in force is repeated. A vehicle's
planner and a fleet's coordinator each hold such a lease.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array

TRANSPORT_S = 0.2  # allowed for a command to reach the payload, on top of its own delay
HORIZON_S = 4.0  # the time that one command covers, in case the next ones are late
ENERGY_RESERVE = 1e-6  # a share of the platform's energy, so that rounding cannot overspend it
_REPEAT_WALL_S = 0.5


@dataclass(frozen=True, eq=False)
class PowerSchedule:
    """The transmit power for consecutive slots, the first of which begins at `start_s`."""

    start_s: float
    slot_s: float
    power_w: Array


STOP = PowerSchedule(0.0, 1.0, np.zeros(0))  # without slots, it needs no clock


class PowerLease:
    """The power schedule in force, with the timing of its repeats and of STOP."""

    def __init__(self) -> None:
        self.schedule: PowerSchedule | None = None  # in force
        self._has_commanded = False
        self._sent_wall_s = -math.inf

    def grant(self, schedule: PowerSchedule, wall_s: float) -> None:
        """Record that `schedule` has just been sent, and is in force."""
        self.schedule = schedule
        self._has_commanded = True
        self._sent_wall_s = wall_s

    def is_repeat_due(self, wall_s: float) -> bool:
        return wall_s - self._sent_wall_s >= _REPEAT_WALL_S

    def due(self, payload_w: float, wall_s: float, *, must_stop: bool) -> PowerSchedule | None:
        """Return what to send now, if anything. `payload_w` is the power that the payload reports.

        STOP goes out at once, and again for as long as the payload still transmits.
        """
        was_stop_lost = self._has_commanded and payload_w > 0
        if self.schedule and must_stop:
            self.schedule = None
        elif not (self.is_repeat_due(wall_s) and (self.schedule or was_stop_lost)):
            return None
        self._sent_wall_s = wall_s
        return self.schedule or STOP
