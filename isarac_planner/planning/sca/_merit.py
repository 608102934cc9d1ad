"""One scale on which the sum rate and the broken limits can be weighed against each other."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link, radar
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade

MAX_STRICTNESS = 100.0
_MIN_GROUND_RANGE_M = 300.0
_MISSION_LIMITS = ("C3", "C4", "C5", "C6")
_MISSION_PENALTY = 30.0
_SAFETY_PENALTY = 1000.0  # where not all can hold, the mission gives way before the aircraft does


@dataclass(frozen=True)
class Scales:
    """Units in which the convex step's numbers are near 1.

    The path moves the rate by a few percent, which unscaled would drown in the solver's tolerance.
    """

    length_m: float  # how far the beam centre can travel
    power_w: float
    rate: float  # what that travel adds to one slot's ln(1 + SNR)
    # The units of C3, C4 and C6 grow with an impossible demand, which would else outweigh safety.
    slot_energy_j: float
    floor_w: float
    speed_mps: float
    strictness: float = 1.0

    @classmethod
    def of(cls, path: Path) -> "Scales":
        scenario, duration_s = path.scenario, len(path) * path.slot_s
        length_m = scenario.uav.max_speed_mps * duration_s
        length_m += abs(geometry.beam_reach(scenario.radar)) * abs(path.altitude_m[0])
        power_w = min(scenario.haps.max_power_w, path.start.haps_energy_j / duration_s)
        range_m = np.maximum(path.ground_range_m.mean(), max(_MIN_GROUND_RANGE_M, length_m / 2))
        snr = power_w * link.link_snr_per_w(scenario, range_m)
        per_m = 2 * range_m * link.link_snr_falloff(scenario, range_m)
        return cls(
            length_m=length_m,
            power_w=power_w,
            rate=float(snr / (1 + snr) * per_m * length_m),
            slot_energy_j=max(float(path.uav_energy_j.mean()), 1e-9),
            floor_w=max(power_w, path.power_floor_w.max()),
            speed_mps=max(
                scenario.uav.max_speed_mps, radar.speed_floor_mps(scenario, path.altitude_m).max()
            ),
        )

    def penalty(self, name: str) -> float:
        """The price of exceeding a limit, in one slot, by one of its units."""
        if name == "level_off":
            return _MISSION_PENALTY
        return self.strictness * (_MISSION_PENALTY if name in _MISSION_LIMITS else _SAFETY_PENALTY)

    def gain(self, path: Path, sum_rate_bps: float) -> float:
        return sum_rate_bps * math.log(2) / path.scenario.link.bandwidth_hz / self.rate

    def merit(self, candidate: Candidate) -> float:
        gain = self.gain(candidate.path, candidate.sum_rate_bps)
        return gain if candidate.grade == Grade.HOLDS else gain - self.fine(candidate)

    def fine(self, candidate: Candidate) -> float:
        """What the convex step would charge for the limits that are truly broken."""
        path, power_w, limits = candidate.path, candidate.power_w, candidate.limits
        energy = next(limit for limit in limits if limit.name == "C3")
        needed_mps = radar.speed_floor_mps(path.scenario, path.altitude_m)
        excess = {limit.name: limit.excess for limit in limits} | {
            "C3": (energy.values - energy.bound) / self.slot_energy_j,
            "C4": (path.power_floor_w - power_w) / self.floor_w,
            "C5": (radar.keep_out_radius_m(path.scenario) - path.ground_range_m) / self.length_m,
            "C6": (needed_mps - path.ground_speed_mps) / self.speed_mps,
        }
        if path.scenario.radar.resolution_model == "gradient":
            image = (limit for limit in limits if limit.name in ("C5", "C6"))
            excess |= {limit.name: 1 - limit.bound / limit.values for limit in image}
        return sum(
            self.penalty(name) * float(np.maximum(values, 0).sum())
            for name, values in excess.items()
        )
