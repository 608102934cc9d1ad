"""The merit function: the sum rate less exact penalties for the limits that are broken."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model import _sensing, geometry, link
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Limit, Priority, Units
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade

MAX_STRICTNESS = 100.0
_MIN_GROUND_RANGE_M = 300.0  # under the platform the rate is flat, and would give no unit
# A whole unit of excess in one slot costs this many slots' greatest gain, which is about 1 each.
_MISSION_PRICE = 30.0
_SAFETY_PRICE = 1000.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a window's end is worth to the rest of the pass: as if a nadir stood at `goal_m`."""

    goal_m: Array  # (x, y)
    slots: int  # for so many slots


@dataclass(frozen=True)
class Scales(Units):
    """A problem's units, and the prices of its limits in them.

    The path moves the rate by a few percent, which unscaled would drown in the solver's tolerance.
    """

    strictness: float = 1.0  # a factor on the prices, raised while a limit stays broken
    outlook: Outlook | None = None
    end_per_m2: float = 0.0  # the gain lost for each square metre from the end to its goal

    @classmethod
    def of(cls, path: Path) -> "Scales":
        """The scales that suit paths like this one."""
        assignment = path.assignment
        scenario = assignment.scenario
        duration_s = len(path) * path.slot_s
        fastest_mps = assignment.aircraft.max_airspeed_mps
        swing_m = abs(geometry.beam_reach(scenario.radar) * path.height_above_ground_m[0])
        length_m = fastest_mps * duration_s + swing_m
        power_w = min(scenario.haps.max_power_w, path.start.haps_energy_j / duration_s)
        range_m = np.maximum(path.ground_range_m.mean(), max(_MIN_GROUND_RANGE_M, length_m / 2))
        snr = power_w * link.link_snr_per_w(scenario, range_m)
        per_m = 2 * range_m * link.link_snr_falloff(scenario, range_m)
        floor_mps = _sensing.speed_floor_mps(assignment, path.height_above_ground_m)
        return cls(
            length_m=length_m,
            power_w=power_w,
            rate=float(snr / (1 + snr) * per_m * length_m),
            slot_energy_j=max(float(path.uav_energy_j.mean()), 1e-9),
            floor_w=max(power_w, path.power_floor_w.max()),
            speed_mps=max(fastest_mps, floor_mps.max()),
        )

    def looking_to(self, outlook: Outlook | None, path: Path) -> "Scales":
        """The same scales for a window like that path, whose gain includes its outlook."""
        if outlook is None:
            return self
        scenario = path.assignment.scenario
        range_m = path.ground_range_m[-1]
        snr = self.power_w * link.link_snr_per_w(scenario, range_m)
        per_m2 = snr / (1 + snr) * link.link_snr_falloff(scenario, range_m) / self.rate
        return replace(self, outlook=outlook, end_per_m2=float(outlook.slots * per_m2))

    def price(self, priority: Priority) -> float:
        """The price of exceeding a limit of that priority, in one slot, by one of its units."""
        if priority == Priority.PREFERENCE:
            return _MISSION_PRICE
        return self.strictness * (_MISSION_PRICE if priority == Priority.MISSION else _SAFETY_PRICE)

    def gain(self, path: Path, sum_rate_bps: float) -> float:
        """A sum rate, in the unit `rate`; for a window, less what its end loses the rest."""
        gain = sum_rate_bps * math.log(2) / path.assignment.scenario.link.bandwidth_hz / self.rate
        if self.outlook:
            gain -= self.end_per_m2 * math.dist(path.position_m[-1, :2], self.outlook.goal_m) ** 2
        return gain

    def merit(self, candidate: Candidate) -> float:
        """The candidate's gain, less its fine."""
        gain = self.gain(candidate.path, candidate.sum_rate_bps)
        return gain if candidate.grade == Grade.HOLDS else gain - self.fine(candidate)

    def fine(self, candidate: Candidate) -> float:
        """What the convex step would charge for the limits that are truly broken."""
        return sum(self._fine(limit, candidate.path) for limit in candidate.limits)

    def _fine(self, limit: Limit, path: Path) -> float:
        assert limit.constraint
        excess = limit.constraint.scaled_excess(limit, path, self)
        return self.price(limit.constraint.priority) * float(np.maximum(excess, 0).sum())
