"""Echoes with both antennas' positions: all that focusing needs, whatever they came from."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array

Complex: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Echoes:
    """A range profile for each pulse, of shape (pulses, bins).

    The bins run along the path of `path_m`, from `first_m` on.
    """

    profiles: NDArray[np.complex64]
    first_m: float
    bins_per_m: float
    wavelength_m: float

    def __add__(self, other: "Echoes") -> "Echoes":
        return replace(self, profiles=self.profiles + other.profiles)

    def turned(self, phase_rad: Array) -> "Echoes":
        """The echoes with a phase added to each pulse."""
        turn = np.exp(1j * phase_rad[:, None]).astype(np.complex64)
        return replace(self, profiles=self.profiles * turn)


@dataclass(frozen=True, eq=False)
class PhaseHistory:
    """One aperture's echoes, and where each antenna is believed to have been at each pulse.

    Positions are ENU, of shape (pulses, 3), from the middle of the scene, which is on the ground.
    """

    echoes: Echoes
    transmitter_m: Array
    receiver_m: Array

    def __len__(self) -> int:
        return len(self.receiver_m)


def path_m(platform_m: Array, uav_m: Array, points_m: Array) -> Array:
    """The path by way of each point (x, y) on the ground, of shape (pulses, points).

    It is both legs, less the platform's range to the middle of the scene.
    """

    def leg_m(from_m: Array) -> Array:
        east_m = points_m[:, 0] - from_m[:, 0, None]
        north_m = points_m[:, 1] - from_m[:, 1, None]
        return np.sqrt(east_m**2 + north_m**2 + from_m[:, 2:] ** 2)

    return leg_m(platform_m) - np.linalg.norm(platform_m, axis=1, keepdims=True) + leg_m(uav_m)


def _cell_sizes_m(cells_per_m: Array) -> Array:
    """The spacing of the lines of equal range and of equal Doppler, from an image's two axes."""
    return 1 / np.maximum(np.linalg.norm(cells_per_m, axis=0), 1e-9)
