"""The transmit power, water-filled again in every slot. Times run from the start of the pass."""

import math

import numpy as np

from isarac_planner.flight.power_lease import ENERGY_RESERVE, HORIZON_S, TRANSPORT_S, PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.power import allocate_power_w


class PowerControl:
    """A controller that sets each slot's power just in time, and counts the energy commanded."""

    def __init__(self, assignment: Assignment, *, floors_only: bool) -> None:
        """With `floors_only`, a schedule is the least power for all the rest of the pass.

        A fleet's node, which owns the payload, merges its vehicles' schedules into one.
        """
        self._floors_only = floors_only
        self._assignment = assignment
        self._commanded_w = np.zeros(assignment.slot_count)
        self._next_row = 0

    def resize(self, assignment: Assignment) -> None:
        """Switch to an assignment that may have more slots, or fewer."""
        self._assignment = assignment
        count = assignment.slot_count
        self._commanded_w = np.pad(self._commanded_w, (0, count))[:count]

    def energy_left_j(self, report: PayloadReport, row: int) -> float:
        """Return the energy left when `row` begins: the meter's, less the commands until then."""
        slot_s = self._assignment.slot_s
        budget_j = self._assignment.scenario.haps.energy_j
        unmetered_s = np.clip(np.arange(1, row + 1) * slot_s - report.time_s, 0.0, slot_s)
        metered_j = min(report.energy_left_j, budget_j - report.energy_used_j)
        return metered_j - float(unmetered_s @ self._commanded_w[:row]) - ENERGY_RESERVE * budget_j

    def due_row(self, now_s: float) -> int | None:
        """Return the slot, counted from 0, whose power must be decided now, if any."""
        assignment = self._assignment
        lead_s = self._assignment.scenario.haps.command_delay_s + TRANSPORT_S
        if self._next_row == 0:
            lead_s += 1.0  # if the first command is late, no earlier one covers for it
        row = math.floor((now_s + lead_s) / assignment.slot_s)
        if row < self._next_row or self._next_row >= assignment.slot_count:
            return None
        return min(row, assignment.slot_count - 1) if self._next_row else 0

    def schedule(self, row: int, forecast: Path, report: PayloadReport) -> PowerSchedule:
        """Share the energy left among the slots from `row` on, and command the first few."""
        cap_w = min(report.max_power_w, self._assignment.scenario.haps.max_power_w)
        rest = forecast.after(row)
        slot_s = forecast.slot_s
        if self._floors_only:
            power_w = sent_w = np.minimum(rest.power_floor_w, cap_w)
        else:
            power_w = allocate_power_w(rest, cap_w, self.energy_left_j(report, row))
            sent_w = power_w[: math.ceil(HORIZON_S / slot_s) + 1]
        self._commanded_w[row:] = power_w
        self._next_row = row + 1
        return PowerSchedule(row * slot_s, slot_s, sent_w)
