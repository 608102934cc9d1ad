"""Finds how far each dwell's image has slid, from its overlap with those just before it.

A steady error in the track's velocity moves an image without blurring it, so autofocus cannot see
it. Unless neighbours are brought together, a target shows once for each.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.signal import fftconvolve

from isarac_planner.imaging._dwell import Dwell, Mask
from isarac_planner.imaging._focuser import Correction, Focuser
from isarac_planner.imaging._phase_gradient import bordered_ground, is_usable
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS

_NEIGHBOURS = 4
_SAMPLES_PER_CELL = 2
_MOST_SAMPLES = 400  # along a side of a chip
_MOST_SHIFT_CELLS = 12
_LEAST_OVERLAP_CELLS = 150
_LEAST_MATCH = 0.4  # a correlation; two looks at unlike speckle stay under it
_LEAST_BETTERING = 1.15  # of the match without a shift, or else the two are taken to agree
_TRUST_IN_TRACK = 0.003  # the weight of "no shift" for each dwell, beside a match of 1 for a pair


@dataclass(frozen=True, eq=False)
class _Chip:
    """Part of one dwell's image, on a lattice that all share. Arrays are by (east, north)."""

    index: int
    first: Any  # the lattice's column and row of its first sample
    level: Array  # the power less its mean, and 0 where it is not used
    is_used: Mask


class Registration:
    """Takes each dwell in turn, and then gives all their shifts."""

    def __init__(self, area: Any, finest_m: float) -> None:
        """Only the ground within the polygon `area` is compared."""
        self._area = area
        self._step_m = finest_m / _SAMPLES_PER_CELL
        self._recent: deque[_Chip] = deque(maxlen=_NEIGHBOURS)
        self._pairs: list[tuple[int, int, float, Array]] = []  # with their match and their shift

    def add(self, index: int, focuser: Focuser) -> None:
        if (chip := self._chip(index, focuser)) is None:
            return
        for earlier in self._recent:
            if found := _offset(earlier, chip):
                match, samples = found
                self._pairs.append((earlier.index, index, match, samples * self._step_m))
        self._recent.append(chip)

    def shifts_m(self, count: int) -> Array:
        """How far (count, 2) each image lies from its place. A track's errors average to none."""
        if not any(shift_m.any() for *_, shift_m in self._pairs):
            return np.zeros((count, 2))
        earlier, later, match, shifts_m = map(np.array, zip(*self._pairs, strict=True))
        rows = np.tile(np.arange(len(match)), 2)
        design = scipy.sparse.csr_array(
            (np.r_[-match, match], (rows, np.r_[earlier, later])), shape=(len(match), count)
        )
        normal = design.T @ design + _TRUST_IN_TRACK * scipy.sparse.identity(count)
        return scipy.sparse.linalg.spsolve(normal.tocsc(), design.T @ (match[:, None] * shifts_m))

    def _chip(self, index: int, focuser: Focuser) -> _Chip | None:
        ground = bordered_ground(focuser, self._area)
        if ground.is_empty:
            return None
        low, high = np.reshape(ground.bounds, (2, 2)) / self._step_m
        size = np.minimum(high - low, _MOST_SAMPLES).astype(int) + 1
        first = ((low + high - size) / 2).astype(int)
        places_m = (first + np.indices(size).reshape(2, -1).T) * self._step_m
        points_m = focuser.ground.points_m(places_m)
        is_used = is_usable(focuser, ground, points_m)
        if not is_used.any():
            return None
        points_m = points_m[is_used]
        power = focuser.power(points_m) / focuser.power_per_m2(
            points_m, focuser.dwell.gain(points_m)
        )
        if not power.any():
            return None
        level = np.zeros(len(places_m))
        level[is_used] = power / power.mean() - 1
        return _Chip(index, first, level.reshape(size), is_used.reshape(size))


def with_shift_undone(dwell: Dwell, phase_rad: Array, shift_m: Array) -> Correction:
    """The correction that adds a phase, and brings back an image that slid by (east, north)."""
    range_cells, azimuth_cells = shift_m @ dwell.center_axes
    along = (np.arange(len(phase_rad)) + 0.5) / len(phase_rad) - 0.5
    return Correction(
        phase_rad + 2 * np.pi * azimuth_cells * along,
        float(range_cells) * LIGHT_SPEED_MPS / dwell.bandwidth_hz,
    )


def _offset(earlier: _Chip, later: _Chip) -> tuple[float, Array] | None:
    """How well two chips match, and by how many samples the later has slid; None if they do not."""
    reach = _MOST_SHIFT_CELLS * _SAMPLES_PER_CELL
    # In a full correlation, this is where the two lie as the track has them.
    still = np.array(earlier.level.shape) - 1 + earlier.first - later.first + reach

    def correlated(of_later: Any, of_earlier: Any) -> Array:
        full = np.pad(fftconvolve(of_later, np.flip(of_earlier)), reach)
        return full[
            still[0] - reach : still[0] + reach + 1, still[1] - reach : still[1] + reach + 1
        ]

    if (still < reach).any() or (
        still - reach >= np.add(earlier.level.shape, later.level.shape) - 1
    ).any():
        return None
    overlap = correlated(1.0 * later.is_used, 1.0 * earlier.is_used)
    is_enough = overlap > _LEAST_OVERLAP_CELLS * _SAMPLES_PER_CELL**2
    if not is_enough[reach, reach]:
        return None
    energy = correlated(later.level**2, 1.0 * earlier.is_used)
    energy = energy * correlated(1.0 * later.is_used, earlier.level**2)
    match = is_enough * correlated(later.level, earlier.level) / np.sqrt(np.maximum(energy, 1e-9))
    peak = np.array(np.unravel_index(match.argmax(), match.shape))
    if match.max() < _LEAST_MATCH or peak.min() == 0 or peak.max() == 2 * reach:
        return None
    if match.max() < _LEAST_BETTERING * match[reach, reach]:
        return float(match.max()), np.zeros(2)
    cuts = match[peak[0] - 1 : peak[0] + 2, peak[1]], match[peak[0], peak[1] - 1 : peak[1] + 2]
    return float(match.max()), peak - reach + np.array([_vertex(*cut) for cut in cuts])


def _vertex(before: float, top: float, after: float) -> float:
    """Where the parabola through three evenly spaced values peaks, in steps from the middle one."""
    return (after - before) / max(2 * (2 * top - before - after), 1e-12)
