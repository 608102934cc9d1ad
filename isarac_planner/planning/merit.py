"""One scale on which the sum rate and the broken limits can be weighed against each other."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link, radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.limits import Limit
from isarac_planner.model.path import Path

_MIN_GROUND_RANGE_M = 300.0
_IMAGE_LIMITS = ("C4", "C5", "C6")
_IMAGE_PENALTY = 30.0
_SAFETY_PENALTY = 1000.0  # where not all can hold, the image gives way before the aircraft does


@dataclass(frozen=True)
class Scales:
    """Units in which the convex step's numbers are near 1.

    The path moves the rate by a few percent, which unscaled would drown in the solver's tolerance.
    """

    length_m: float  # how far the beam centre can travel
    power_w: float
    rate: float  # what that travel adds to one slot's ln(1 + SNR)
    slot_count: int
    strictness: float = 1.0

    @classmethod
    def of(cls, path: Path) -> "Scales":
        scenario, duration_s = path.scenario, len(path) * path.slot_s
        length_m = scenario.uav.max_speed_mps * duration_s
        length_m += abs(geometry.beam_reach(scenario.radar)) * abs(path.altitude_m[0])
        power_w = min(scenario.haps.max_power_w, path.start.haps_energy_j / duration_s)
        range_m = np.maximum(path.ground_range_m.mean(), max(_MIN_GROUND_RANGE_M, length_m / 2))
        snr = power_w * link.link_snr_per_w(scenario, range_m)
        per_m = (
            snr / (1 + snr) * 2 * range_m / geometry.transmit_range_m(scenario.haps, range_m) ** 2
        )
        return cls(length_m, power_w, float(per_m * length_m), len(path))

    def penalty(self, name: str) -> float:
        """The price of exceeding a limit, in one slot, by all of itself."""
        if name in ("C3", "C5"):  # relaxing either of these once can improve every slot
            return self.strictness * _IMAGE_PENALTY * max(self.slot_count, 10)
        if name == "level_off":
            return _IMAGE_PENALTY
        return self.strictness * (_IMAGE_PENALTY if name in _IMAGE_LIMITS else _SAFETY_PENALTY)

    def gain(self, path: Path, sum_rate_bps: float) -> float:
        return sum_rate_bps * math.log(2) / path.scenario.link.bandwidth_hz / self.rate

    def fine(self, path: Path, power_w: Array, limits: list[Limit]) -> float:
        """What the convex step would charge for the limits that `path` truly breaks."""
        scenario, margins = path.scenario, path.scenario.margins
        per_m = radar.azimuth_factor_mps(scenario.radar) / scenario.radar.azimuth_resolution_m
        needed_mps = per_m * (path.altitude_m + margins.position_m) + margins.speed_mps
        excess = {limit.name: limit.excess for limit in limits} | {
            "C4": (path.power_floor_w - power_w) / self.power_w,
            "C5": (radar.keep_out_radius_m(scenario) - path.ground_range_m) / self.length_m,
            "C6": (needed_mps - path.ground_speed_mps) / scenario.uav.max_speed_mps,
        }
        return sum(
            self.penalty(name) * float(np.maximum(values, 0).sum())
            for name, values in excess.items()
        )
