"""The transmitter's beam, which lights the ground for the radar and for the users alike.

Its gain falls by 12 (angle off the aim / beamwidth)^2 dB, down to a floor for the sidelobes. That
is the pattern of an antenna element in 3GPP TR 38.901, made round.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.schema.haps import Haps

# Further down the beam, the true pattern is too uncertain for the map to be corrected for it.
LEAST_LIT_DB = -15.0
_SIDELOBES_DB = -30.0
_DOWN = np.array([0.0, 0.0, -1.0])
_ANGLES = 4000  # from the aim to straight back, for the directivity


@dataclass(frozen=True, eq=False)
class Beam:
    """A round beam that is held on a point, or straight down if `aim_m` is None."""

    width_deg: float
    aim_m: Array | None

    def gain_db(self, transmitter_m: Array, points_m: Array, error_m: float = 0.0) -> Array:
        """Return the gain towards points (..., 3), relative to that in the middle of the beam.

        The result is the least that an error of `error_m` in the transmitter's place could leave.
        """
        sight_m = points_m - transmitter_m
        axis_m = _DOWN if self.aim_m is None else self.aim_m - transmitter_m
        range_m = np.maximum(np.linalg.norm(sight_m, axis=-1), 1e-3)
        reach_m = np.maximum(np.linalg.norm(axis_m, axis=-1), 1e-3)
        cosine = (sight_m * axis_m).sum(axis=-1) / (range_m * reach_m)
        off_rad = np.arccos(np.clip(cosine, -1, 1)) + error_m / range_m
        return _pattern_db(np.degrees(off_rad), self.width_deg)


def peak_gain_dbi(haps: Haps) -> float:
    """Return the gain in the middle of the beam: the scenario's, capped at the directivity."""
    if (width_deg := (haps.chosen or haps).beamwidth_deg) is None:
        return haps.transmit_gain_dbi
    return min(haps.transmit_gain_dbi, directivity_dbi(width_deg))


def _pattern_db(off_deg: Array, width_deg: float) -> Array:
    return np.maximum(-12 * (off_deg / width_deg) ** 2, _SIDELOBES_DB)


@functools.lru_cache(maxsize=16)
def directivity_dbi(width_deg: float) -> float:
    """Return 4 pi over the main lobe's solid angle, in dBi."""
    step_rad = min(math.radians(3 * width_deg), math.pi) / _ANGLES
    off_rad = (np.arange(_ANGLES) + 0.5) * step_rad
    lobe = 10 ** (-1.2 * (np.degrees(off_rad) / width_deg) ** 2)
    return 10 * math.log10(2 / float(lobe @ np.sin(off_rad) * step_rad))
