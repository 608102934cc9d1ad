"""Echoes with both antennas' positions: all that focusing needs, whatever they came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array

Complex: TypeAlias = NDArray[np.complex128]
Relief: TypeAlias = Callable[[Array], Array]  # the ground's z at places (n, 2), as in a history


@dataclass(frozen=True, eq=False)
class Echoes:
    """A range profile for each pulse, of shape (pulses, bins).

    The bins run along the path of `path_m`, from `first_m` on. That may differ by pulse.
    """

    profiles: NDArray[np.complex64]
    first_m: float | Array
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
    relief: Relief | None = None  # the ground to focus on; None if it is level

    def __len__(self) -> int:
        return len(self.receiver_m)


def path_m(platform_m: Array, uav_m: Array, points_m: Array) -> Array:
    """The path by way of each point, (x, y) at z = 0 or (x, y, z), of shape (pulses, points).

    It is both legs, less the platform's range to the middle of the scene.
    """

    def leg_m(from_m: Array) -> Array:
        east_m = points_m[:, 0] - from_m[:, 0, None]
        north_m = points_m[:, 1] - from_m[:, 1, None]
        up_m = (points_m[:, 2] if points_m.shape[1] > 2 else 0.0) - from_m[:, 2, None]
        return np.sqrt(east_m**2 + north_m**2 + up_m**2)

    return leg_m(platform_m) - np.linalg.norm(platform_m, axis=1, keepdims=True) + leg_m(uav_m)


def _phasors(cycles: Array) -> NDArray[np.complex64]:
    """exp(2 pi j cycles), in single precision, whose sine and cosine are far quicker."""
    phase_rad = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    phasors = np.empty(cycles.shape, np.complex64)
    phasors.real = np.cos(phase_rad)
    phasors.imag = np.sin(phase_rad)
    return phasors


def _on_ground_m(relief: Relief | None, places_m: Array) -> Array:
    """The points (n, 3) of the ground at places (n, 2). Points are left as they are."""
    if places_m.shape[1] == 3:
        return places_m
    return _with_z(places_m, relief(places_m) if relief else np.zeros(len(places_m)))


def _with_z(places_m: Array, z_m: Array) -> Array:
    """Points (n, 3), stored column by column. NumPy is several times slower along rows of three."""
    return np.array([*places_m.T, z_m]).T


def _rows(points_m: Array, is_wanted: NDArray[np.bool_]) -> Array:
    """`points_m[is_wanted]`, stored column by column, as in `_with_z`."""
    return points_m.T.compress(is_wanted, axis=1).T


def _cell_sizes_m(cells_per_m: Array) -> Array:
    """The spacing of the lines of equal range and of equal Doppler, from an image's two axes."""
    return 1 / np.maximum(np.linalg.norm(cells_per_m, axis=0), 1e-9)
