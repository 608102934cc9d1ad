"""Telemetry and payload reports, cut into the slots of the pass."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.route.motion import Motion
from isarac_planner.scenario.schema import Mission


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

    def __init__(self, mission: Mission) -> None:
        self._slot_s = mission.slot_s
        self.slot_count = mission.slot_count  # N, which a survey's plan sets anew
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
