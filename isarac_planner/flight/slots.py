"""Samples telemetry and payload reports at the slot boundaries of the pass."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Motion

_SAME_CLOCK_S = 10.0


@dataclass(frozen=True)
class PayloadReport:
    """One reading of the payload's power and energy meter."""

    time_s: float
    power_w: float
    max_power_w: float
    energy_used_j: float
    energy_left_j: float


class SlotSampler:
    """One signal, interpolated at the slot boundaries 0 to N. Time 0 is the start of the pass."""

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
        """Return the yaw at the ends of the first `count` slots, or of as many as were seen."""
        east, north = np.reshape(self.rows[1 : count + 1], (-1, 2)).T
        return np.arctan2(north, east)


def platform_time_s(report: Motion, now_s: float) -> float | None:
    """Return the time of a report of the platform, or None if its values are not all finite.

    A stamp that is far from `now_s` comes from another clock, so `now_s` is returned instead.
    """
    if not np.isfinite([report.position_m, report.velocity_mps]).all():
        return None
    return report.time_s if abs(report.time_s - now_s) < _SAME_CLOCK_S else now_s
