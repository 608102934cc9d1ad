"""A HAPS transmitter with its own power cap, energy meter and command delay."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from isarac_sim.faults import Fault

_LIFETIME_S = 3.0  # by the payload's own clock: a command or an autopilot time then expires


@dataclass(frozen=True)
class Reading:
    """The meter at `time_s`, and the power applied from then on."""

    time_s: float
    power_w: float
    energy_used_j: float
    limited: bool  # the command asked for more


class Payload:
    """A simulated transmitter, which sends nothing outside the slots that it was commanded."""

    def __init__(self, max_power_w: float, energy_j: float, command_delay_s: float) -> None:
        self.max_power_w, self.energy_j, self._delay_s = max_power_w, energy_j, command_delay_s
        self._time_s: float | None = None
        self._used_j = 0.0
        # By its own clock: now, and when a command and a step of the autopilot's clock last came.
        self._own_s = self._commanded_own_s = self._advanced_own_s = 0.0
        self._metered_own_s = 0.0  # until when the meter has run
        self._unreported: list[Reading] = []
        self._steps = [(-math.inf, 0.0)]  # (from when, commanded power)
        self.outages_s: list[tuple[float, float]] = []  # from and until; it sends nothing then

    def command(self, start_s: float, slot_s: float, power_w: Sequence[float]) -> bool:
        """Replace the schedule from `start_s`, or from the end of the delay if that is later.

        A command without slots is a stop, which acts at once and needs no clock.
        """
        if not len(power_w):
            self._stop()
            return True
        numbers = [start_s, slot_s, *power_w]
        if self._time_s is None or slot_s <= 0 or not all(map(math.isfinite, numbers)):
            return False
        if self._own_s - self._advanced_own_s > _LIFETIME_S:  # it could not tell when to stop
            return False
        self._commanded_own_s = self._own_s
        from_s = max(start_s, self._time_s + self._delay_s)
        self._steps = [step for step in self._steps if step[0] < from_s] + [
            (max(start_s + slot * slot_s, from_s), max(watts, 0.0))
            for slot, watts in enumerate([*power_w, 0.0])
        ]
        return True

    def inject(self, faults: Iterable[Fault], pass_start_s: float) -> None:
        self.outages_s = [
            (pass_start_s + fault.time_s, pass_start_s + fault.time_s + fault.arguments[0])
            for fault in faults
            if fault.name == "payload_drop"
        ]

    def watch(self, own_s: float) -> list[Reading]:
        """Advance the payload's own clock, by which a command expires. Return any new readings."""
        self._own_s = own_s
        if own_s - min(self._commanded_own_s, self._advanced_own_s) > _LIFETIME_S:
            self._stop()
        readings, self._unreported = self._unreported, []
        return readings

    def advance(self, time_s: float) -> list[Reading]:
        """Run until `time_s`. Return a reading at each change on the way, and one at the end."""
        if self._time_s is None or time_s > self._time_s:
            self._advanced_own_s = self._metered_own_s = self._own_s
        readings, self._unreported = self._unreported, []
        return readings + self._run_until(time_s)

    def _stop(self) -> None:
        if self._time_s is None or not any(watts for _, watts in self._steps):
            return
        # While the autopilot's clock stood still, the power went out all the same.
        held_s = self._own_s - self._metered_own_s
        self._steps = [step for step in self._steps if step[0] <= self._time_s]
        self._unreported += self._run_until(self._time_s + held_s)[:-1]
        self._metered_own_s = self._own_s
        self._steps = [(-math.inf, 0.0)]
        self._unreported.append(self._reading(self._time_s))

    def _run_until(self, time_s: float) -> list[Reading]:
        now_s = time_s if self._time_s is None else self._time_s
        readings = []
        while now_s < time_s:
            power_w = self._reading(now_s).power_w
            change_s = self._steps[1][0] if len(self._steps) > 1 else math.inf
            empty_s = now_s + (self.energy_j - self._used_j) / power_w if power_w else math.inf
            edges_s = [
                edge_s for outage_s in self.outages_s for edge_s in outage_s if edge_s > now_s
            ]
            until_s = min(time_s, change_s, empty_s, *edges_s)
            spent_j = self._used_j + power_w * (until_s - now_s)
            self._used_j = self.energy_j if until_s == empty_s else min(spent_j, self.energy_j)
            now_s = until_s
            readings.append(self._reading(now_s))
        self._time_s = now_s
        return readings

    def _reading(self, time_s: float) -> Reading:
        del self._steps[: bisect.bisect_right(self._steps, time_s, key=lambda step: step[0]) - 1]
        asked_w = self._steps[0][1]
        is_out = any(from_s <= time_s < until_s for from_s, until_s in self.outages_s)
        power_w = 0.0 if is_out or self._used_j >= self.energy_j else min(asked_w, self.max_power_w)
        return Reading(time_s, power_w, self._used_j, power_w < asked_w)
