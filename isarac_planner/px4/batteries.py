"""The true power of a vehicle's batteries, from MAVLink's two messages about them.

SYS_STATUS comes often, but tells of one battery alone, and its voltage wraps round at 65.5 V.
BATTERY_STATUS tells of each monitor, and one of those may be the sum of the others.
"""

import itertools
import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array

UNKNOWN_MV = 65_535
_WRAP_V = 65.536
_SAG_V = 10.0  # by which the voltages in two messages about one pack may differ
_SILENT_S = 10.0  # a monitor that has said nothing for this long is gone
_SAME_SUM = 0.03  # between a monitor and the sum of its parts, which it reads at other moments
_LEAST_PART = 0.1  # of a sum; a smaller load is lost in that tolerance
_MOST_MONITORS = 10  # among which a sum is looked for
_SAMPLES_KEPT = 30


class Pack(NamedTuple):
    """One reading of a battery. NaN means not measured, and an absent battery reads 0 V."""

    voltage_v: float
    current_a: float


def pack_of(message: Any) -> Pack:
    """Return the reading in a SYS_STATUS or a BATTERY_STATUS."""
    if message.get_type() == "SYS_STATUS":
        parts_mv = [message.voltage_battery]
    else:
        parts_mv = [*message.voltages, *message.voltages_ext]
    voltage_v = sum(part_mv for part_mv in parts_mv if part_mv != UNKNOWN_MV) / 1000
    current_a = message.current_battery / 100
    return Pack(voltage_v, current_a if current_a >= 0 else math.nan)


def unwrapped_v(status_v: Any, cells_v: Any) -> Any:
    """Return the voltage of SYS_STATUS, plus the multiples of 65.5 V that it lost by wrapping.

    `cells_v`, from BATTERY_STATUS, shows how many were lost. It may be lower than `status_v`, since
    that message holds no more than 14 cells. Both may be arrays.
    """
    turns = np.ceil(np.nan_to_num(cells_v - status_v - _SAG_V) / _WRAP_V).clip(0)
    return status_v + _WRAP_V * turns


def summing_monitor(powers_w: Mapping[int, Array]) -> int | None:
    """Return the number of a monitor whose power is the sum of two or more others', if any.

    `powers_w` holds each monitor's power, sampled at the same times.
    """
    by_power = sorted(powers_w, key=lambda number: -powers_w[number].mean())[:_MOST_MONITORS]
    for rank, number in enumerate(by_power):
        whole_w = powers_w[number]
        others_w = [powers_w[other] for other in by_power[rank + 1 :]]
        others_w = [part_w for part_w in others_w if part_w.mean() > _LEAST_PART * whole_w.mean()]
        for count in range(2, len(others_w) + 1):
            for parts_w in itertools.combinations(others_w, count):
                if np.median(np.abs(sum(parts_w) - whole_w)) < _SAME_SUM * whole_w.mean():
                    return number
    return None


class Batteries:
    """The batteries of a vehicle in flight, as its messages report them."""

    def __init__(self) -> None:
        self._status: Pack | None = None
        self._monitors: dict[int, tuple[float, Pack]] = {}  # with the time of each reading
        self._history: deque[dict[int, float]] = deque(maxlen=_SAMPLES_KEPT)  # powers, by monitor
        self._summing: int | None = None

    def take(self, message: Any, time_s: float) -> None:
        """Record a SYS_STATUS or a BATTERY_STATUS that came at the autopilot's time `time_s`."""
        if message.get_type() == "SYS_STATUS":
            self._status = pack_of(message)
        else:
            self._monitors[message.id] = time_s, pack_of(message)
        self._monitors = {
            number: (read_s, pack)
            for number, (read_s, pack) in self._monitors.items()
            if pack.voltage_v and time_s - read_s < _SILENT_S
        }
        if message.get_type() != "SYS_STATUS" and message.id == max(self._monitors, default=None):
            self._look_for_a_sum()

    @property
    def total(self) -> Pack:
        """All the batteries as one, at the voltage of the one that supplies most."""
        packs = [pack for number, (_, pack) in self._monitors.items() if number != self._summing]
        if len(packs) < 2 and self._status and self._status.voltage_v:
            cells_v = packs[0].voltage_v if packs else math.nan
            return Pack(float(unwrapped_v(self._status.voltage_v, cells_v)), self._status.current_a)
        if not (measured := [pack for pack in packs if pack.current_a >= 0]):
            return Pack(max((pack.voltage_v for pack in packs), default=0.0), math.nan)
        voltage_v = max(measured, key=math.prod).voltage_v
        return Pack(voltage_v, sum(map(math.prod, measured)) / voltage_v)

    @property
    def power_w(self) -> float | None:
        """The total power, or None without a current sensor (the current is then unknown or 0)."""
        power_w = math.prod(self.total)
        return power_w if power_w > 0 else None

    def _look_for_a_sum(self) -> None:
        powers_w = {number: math.prod(pack) for number, (_, pack) in self._monitors.items()}
        powers_w = {number: power_w for number, power_w in powers_w.items() if power_w > 0}
        self._history.append(powers_w)
        alike = [sample for sample in self._history if sample.keys() == powers_w.keys()]
        self._summing = summing_monitor(
            {number: np.array([sample[number] for sample in alike]) for number in powers_w}
        )
