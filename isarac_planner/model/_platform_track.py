"""Where the platform was reported to be, as against the orbit that the scenario gives it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Haps


@dataclass(frozen=True, eq=False)
class PlatformTrack:
    """Reports in ENU, at rising times (n,) from the start of the pass.

    They are interpolated in a frame that turns with the scenario's orbit. So between sparse
    reports, and beyond the last, the platform goes on circling.
    """

    haps: Haps
    time_s: Array
    position_m: Array  # (n, 3)
    velocity_mps: Array  # (n, 3)

    def position_at_m(self, time_s: Array) -> Array:
        center_m = np.r_[self.haps.orbit_center_m, 0.0]
        return center_m + self._at(time_s, self.position_m - center_m)

    def velocity_at_mps(self, time_s: Array) -> Array:
        return self._at(time_s, self.velocity_mps)

    def _at(self, time_s: Array, vectors: Array) -> Array:
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) / self._turn(self.time_s)
        level = np.interp(time_s, self.time_s, turned) * self._turn(time_s)
        return np.stack([level.real, level.imag, np.interp(time_s, self.time_s, vectors[:, 2])], -1)

    def _turn(self, time_s: Array) -> NDArray[np.complex128]:
        return np.exp(1j * geometry._orbit_rate_radps(self.haps) * time_s)


def ahead_s(haps: Haps, position_m: Array) -> float:
    """How long ago a platform at that position passed its start angle, within half an orbit."""
    if not (rate_radps := geometry._orbit_rate_radps(haps)):
        return 0.0
    found_m = position_m[:2] - haps.orbit_center_m
    planned_m = geometry.nadir_m(haps, np.zeros(())) - haps.orbit_center_m
    return float(np.angle(complex(*found_m) / complex(*planned_m)) / rate_radps)
