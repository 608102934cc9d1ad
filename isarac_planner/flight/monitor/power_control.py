"""The transmit power, water-filled again in every slot. Times run from the start of the pass."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.flight.slots import PayloadReport
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.power.water_filling import allocate_power_w
from isarac_planner.scenario import Scenario

_TRANSPORT_S = 0.2  # allowed for a command to reach the payload, on top of its own delay
_HORIZON_S = 4.0  # what one command covers, should the next ones be late
_RESERVE = 1e-6  # of the energy, so that rounding cannot overspend it


@dataclass(frozen=True, eq=False)
class PowerSchedule:
    """Power for consecutive slots, the first of which begins at `start_s`."""

    start_s: float
    slot_s: float
    power_w: Array


class PowerControl:
    """Decides each slot's power just in time, and keeps account of what it has commanded."""

    def __init__(self, scenario: Scenario, *, floors_only: bool) -> None:
        """With `floors_only`, a schedule is the least power for all the rest of the pass.

        A fleet's node, which owns the payload, makes one schedule of those.
        """
        self._floors_only = floors_only
        self._scenario = scenario
        self._commanded_w = np.zeros(scenario.mission.slot_count)
        self._next_row = 0

    def lengthen(self, scenario: Scenario) -> None:
        """Go on under the same scenario with as many slots, or more."""
        self._scenario = scenario
        more = scenario.mission.slot_count - len(self._commanded_w)
        self._commanded_w = np.pad(self._commanded_w, (0, more))

    def energy_left_j(self, report: PayloadReport, row: int) -> float:
        """The energy left when `row` begins: the meter, less what is commanded until then."""
        slot_s = self._scenario.mission.slot_s
        budget_j = self._scenario.haps.energy_j
        unmetered_s = np.clip(np.arange(1, row + 1) * slot_s - report.time_s, 0.0, slot_s)
        metered_j = min(report.energy_left_j, budget_j - report.energy_used_j)
        return metered_j - float(unmetered_s @ self._commanded_w[:row]) - _RESERVE * budget_j

    def due_row(self, now_s: float) -> int | None:
        """The slot, counted from 0, whose power must be decided now."""
        mission = self._scenario.mission
        lead_s = self._scenario.haps.command_delay_s + _TRANSPORT_S
        if self._next_row == 0:
            lead_s += 1.0  # no earlier command stands behind the first, should it be late
        row = math.floor((now_s + lead_s) / mission.slot_s)
        if row < self._next_row or self._next_row >= mission.slot_count:
            return None
        return min(row, mission.slot_count - 1) if self._next_row else 0

    def schedule(self, row: int, forecast: Path, report: PayloadReport) -> PowerSchedule:
        """Share the energy left among the slots from `row` on, and command the first few."""
        cap_w = min(report.max_power_w, self._scenario.haps.max_power_w)
        rest = forecast.after(row)
        slot_s = forecast.slot_s
        if self._floors_only:
            power_w = sent_w = np.minimum(rest.power_floor_w, cap_w)
        else:
            power_w = allocate_power_w(rest, cap_w, self.energy_left_j(report, row))
            sent_w = power_w[: math.ceil(_HORIZON_S / slot_s) + 1]
        self._commanded_w[row:] = power_w
        self._next_row = row + 1
        return PowerSchedule(row * slot_s, slot_s, sent_w)
