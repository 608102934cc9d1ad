"""The array type and the unit conversions that the model shares."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Points: TypeAlias = NDArray[np.complex128]  # places as east + i north


def as_places(points_m: Points) -> Array:
    """Return points as places of shape (..., 2)."""
    return np.array(points_m, complex, order="C")[..., None].view(np.float64)


def as_points(places_m: Array) -> Points:
    """Return places or positions, of shape (..., 2 or 3), as points."""
    return places_m[..., 0] + 1j * places_m[..., 1]


def from_db(value_db: float) -> float:
    return float(10.0 ** (value_db / 10.0))


def wrap_rad(angle_rad: Array | float) -> Array:
    """Return the angle wrapped into [-pi, pi)."""
    return (np.asarray(angle_rad) + np.pi) % (2 * np.pi) - np.pi


def true_runs(is_true: Mask) -> NDArray[np.intp]:
    """Return a row for each run of true values: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(is_true, prepend=False, append=False)).reshape(-1, 2)
