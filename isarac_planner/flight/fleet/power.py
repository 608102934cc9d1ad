"""The one transmitter of a fleet in flight. Times are on the fleet's clock, or else wall times."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from isarac_planner.flight.power_lease import (
    ENERGY_RESERVE,
    HORIZON_S,
    TRANSPORT_S,
    PowerLease,
    PowerSchedule,
)
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.model.arrays import Array
from isarac_planner.planning.power import water_fill
from isarac_planner.schema.scenario import Scenario

_CLOCK_ERROR_S = 0.5  # each floor is held this much before and after its own slot


class Demand(NamedTuple):
    """What is left of one vehicle's pass. Each array has a row for each slot from `start_s`."""

    start_s: float
    floor_w: Array
    snr_per_w: Array
    is_live: bool  # False if the pass has yet to begin, and its energy is only set aside


class FleetPower:
    """A fleet's power controller. It meets each slot's highest floor, and water-fills the rest."""

    def __init__(self, scenario: Scenario, kept_j: float) -> None:
        """`kept_j` is for the sorties that follow this flight. Only floors may draw on it."""
        self._haps = scenario.haps
        self._slot_s = scenario.mission.slot_s
        self._kept_j = kept_j
        self._lease = PowerLease()

    def due(
        self, demands: list[Demand], report: PayloadReport, now_s: float, wall_s: float
    ) -> PowerSchedule | None:
        """Return the command to send now, if any. It is STOP once no pass is flown."""
        lease = self._lease
        if not any(demand.is_live for demand in demands):
            return lease.due(report.power_w, wall_s, must_stop=True)
        row = math.ceil((now_s + self._haps.command_delay_s + TRANSPORT_S) / self._slot_s)
        is_current = lease.schedule and lease.schedule.start_s >= row * self._slot_s
        if is_current and not lease.is_repeat_due(wall_s):
            return None
        lease.grant(self._schedule(demands, report, row), wall_s)
        return lease.schedule

    def _schedule(self, demands: list[Demand], report: PayloadReport, row: int) -> PowerSchedule:
        slot_s = self._slot_s
        start_s = row * slot_s
        horizon = math.ceil(HORIZON_S / slot_s)
        floor_w, snr_per_w, is_live = self._merged(demands, start_s, horizon)
        cap_w = min(report.max_power_w, self._haps.max_power_w)
        metered_j = min(report.energy_left_j, self._haps.energy_j - report.energy_used_j)
        left_j = (
            metered_j
            - cap_w * max(start_s - report.time_s, 0)
            - ENERGY_RESERVE * self._haps.energy_j
        )
        left_w = max(left_j, 0.0) / slot_s
        power_w = np.minimum(floor_w, cap_w)
        spendable_w = left_w - self._kept_j / slot_s
        if power_w.sum() >= left_w:  # the last slots go without
            power_w = np.clip(left_w - (np.cumsum(power_w) - power_w), 0.0, power_w)
        elif power_w.sum() < spendable_w and (is_used := snr_per_w > 0).any():
            power_w[is_used] = water_fill(snr_per_w[is_used], power_w[is_used], cap_w, spendable_w)
        return PowerSchedule(start_s, slot_s, (power_w * is_live)[:horizon])

    def _merged(
        self, demands: Iterable[Demand], start_s: float, least_count: int
    ) -> tuple[Array, Array, Array]:
        """Return each slot's highest floor, its mean SNR per watt, and whether a pass is live."""
        slot_s = self._slot_s
        ends_s = [
            demand.start_s + len(demand.floor_w) * slot_s + _CLOCK_ERROR_S for demand in demands
        ]
        count = max(math.ceil((max(ends_s) - start_s) / slot_s), least_count)
        floor_w, snr_per_w, passes, is_live = np.zeros((4, count))
        reach = math.ceil(_CLOCK_ERROR_S / slot_s)
        for demand in demands:
            first = math.floor((demand.start_s - start_s) / slot_s)
            for shift in range(first - reach, first + reach + 2):
                rows = np.arange(len(demand.floor_w)) + shift
                is_kept = (rows >= 0) & (rows < count)
                rows = rows[is_kept]
                floor_w[rows] = np.maximum(floor_w[rows], demand.floor_w[is_kept])
                snr_per_w[rows] += demand.snr_per_w[is_kept]
                passes[rows] += 1
                is_live[rows] = np.maximum(is_live[rows], demand.is_live)
        return floor_w, snr_per_w / np.maximum(passes, 1), is_live
