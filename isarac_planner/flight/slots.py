"""Telemetry and payload reports, cut into the slots of the pass."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Motion

_SAME_CLOCK_S = 10.0


@dataclass(frozen=True)
class PayloadReport:
    """What the payload's meter reads at one time."""

    time_s: float
    power_w: float
    max_power_w: float
    energy_used_j: float
    energy_left_j: float


class SlotSampler:
    """Interpolates a signal at the slot boundaries 0 to N. Times run from the start of the pass."""

    def __init__(self, assignment: Assignment) -> None:
        self._slot_s = assignment.slot_s
        self.slot_count = assignment.slot_count  # N, which a survey's plan sets anew
        self._last: tuple[float, Array] | None = None
        self.rows: list[Array] = []

    def add(self, time_s: float, value: Array) -> None:
        last_s, last = self._last or (-np.inf, value)
        if time_s <= last_s:
            return
        while len(self.rows) <= self.slot_count:
            boundary_s = len(self.rows) * self._slot_s
            if boundary_s > time_s + 1e-7:
                break
            self.rows.append(value + (last - value) * (time_s - boundary_s) / (time_s - last_s))
        self._last = time_s, value

    def add_motion(self, time_s: float, motion: Motion) -> None:
        self.add(time_s, np.r_[motion.position_m, motion.velocity_mps])


class YawSampler(SlotSampler):
    """The yaw at the slot boundaries, interpolated the short way round."""

    def add_motion(self, time_s: float, motion: Motion) -> None:
        if motion.yaw_rad is not None:
            self.add(time_s, np.array([math.cos(motion.yaw_rad), math.sin(motion.yaw_rad)]))

    def yaw_rad(self, count: int) -> Array:
        """At the ends of the first slots; of fewer, if no more have been seen."""
        east, north = np.reshape(self.rows[1 : count + 1], (-1, 2)).T
        return np.arctan2(north, east)


def platform_time_s(report: Motion, now_s: float) -> float | None:
    """The time that a report of the platform is for; None if it holds no position.

    A stamp that is far from the autopilot's time is of another clock, and then its arrival counts.
    """
    if not np.isfinite([report.position_m, report.velocity_mps]).all():
        return None
    return report.time_s if abs(report.time_s - now_s) < _SAME_CLOCK_S else now_s
