"""The transmit power, water-filled again in every slot. Times run from the start of the pass.

Keeps the payload's command alive while the pass is flown and seen, and stops it otherwise.

A payload lets a command expire by its own clock, so the one in force is repeated. Times are the
autopilot's, unless they are called wall times.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Phase, Status
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.power import allocate_power_w

TRANSPORT_S = 0.2  # allowed for a command to reach the payload, on top of its own delay
HORIZON_S = 4.0  # what one command covers, should the next ones be late
ENERGY_RESERVE = 1e-6  # of the energy, so that rounding cannot overspend it
_REPEAT_WALL_S = 0.5
_BLIND_WALL_S = 2.0
_RUN_OUT_S = 0.5  # after a whole pass; a stop any sooner could cut its last slot short


@dataclass(frozen=True, eq=False)
class PowerSchedule:
    """Power for consecutive slots, the first of which begins at `start_s`."""

    start_s: float
    slot_s: float
    power_w: Array


class PowerControl:
    """Decides each slot's power just in time, and keeps account of what it has commanded."""

    def __init__(self, assignment: Assignment, *, floors_only: bool) -> None:
        """With `floors_only`, a schedule is the least power for all the rest of the pass.

        A fleet's node, which owns the payload, makes one schedule of those.
        """
        self._floors_only = floors_only
        self._assignment = assignment
        self._commanded_w = np.zeros(assignment.slot_count)
        self._next_row = 0

    def lengthen(self, assignment: Assignment) -> None:
        """Go on under an assignment with as many slots, or more."""
        self._assignment = assignment
        more = assignment.slot_count - len(self._commanded_w)
        self._commanded_w = np.pad(self._commanded_w, (0, more))

    def energy_left_j(self, report: PayloadReport, row: int) -> float:
        """The energy left when `row` begins: the meter, less what is commanded until then."""
        slot_s = self._assignment.slot_s
        budget_j = self._assignment.scenario.haps.energy_j
        unmetered_s = np.clip(np.arange(1, row + 1) * slot_s - report.time_s, 0.0, slot_s)
        metered_j = min(report.energy_left_j, budget_j - report.energy_used_j)
        return metered_j - float(unmetered_s @ self._commanded_w[:row]) - ENERGY_RESERVE * budget_j

    def due_row(self, now_s: float) -> int | None:
        """The slot, counted from 0, whose power must be decided now."""
        assignment = self._assignment
        lead_s = self._assignment.scenario.haps.command_delay_s + TRANSPORT_S
        if self._next_row == 0:
            lead_s += 1.0  # no earlier command stands behind the first, should it be late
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


STOP = PowerSchedule(0.0, 1.0, np.zeros(0))  # without slots, it needs no clock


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
