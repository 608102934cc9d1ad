"""Phase-gradient autofocus, with a guard that lets it correct only what is truly there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
import shapely

from isarac_planner.imaging._dwell import Mask
from isarac_planner.imaging._focuser import Correction, Focuser
from isarac_planner.imaging._map import LEAST_GAIN
from isarac_planner.model.arrays import Array

_SAMPLES_PER_CELL = 2  # the sum of the squared powers then does not depend on where a point lies
_MOST_CELLS = 320  # along each side of the patch that is judged
_BORDER_CELLS = 6  # round a footprint, since a blurred point reaches past it
_LEAST_LINES = 8
_PADDING = 4
_FIRST_WINDOW = 0.5  # of the Doppler band
_SHRINK = 0.7
_LEAST_WINDOW_CELLS = 8
_ROUNDS = 12
_LEAST_SHARPENING = 1.1


@dataclass(frozen=True, eq=False)
class Patch:
    """Ground in lines of equal range, from near to far. Arrays are (lines, samples, ...)."""

    focuser: Focuser
    points_m: Array
    is_used: Mask

    def lines(self, rows: slice) -> "Patch":
        return Patch(self.focuser, self.points_m[rows], self.is_used[rows])

    @cached_property
    def power(self) -> Array:
        """The image without a correction, and 0 where it is not used."""
        power = np.zeros(self.is_used.shape)
        power[self.is_used] = self.focuser.power(self.points_m[self.is_used])
        return power

    def is_sharpened_by(self, phase_rad: Array) -> bool:
        corrected = self.focuser.corrected(Correction(phase_rad))
        after = _sharpness(corrected.power(self.points_m[self.is_used]))
        return after > _LEAST_SHARPENING * _sharpness(self.power[self.is_used])


Estimator: TypeAlias = Callable[[Patch], Array]  # of the phase to add to each group of pulses


def phase_gradient_rad(patch: Patch) -> Array:
    """The phase that focuses the brightest point of every line, less its straight part."""
    lines = np.flatnonzero(patch.is_used.any(axis=1))
    brightest_m = patch.points_m[lines, patch.power[lines].argmax(axis=1)]
    parts = patch.focuser.contributions(brightest_m).T
    count = parts.shape[1]
    size = scipy.fft.next_fast_len(_PADDING * count)
    cells = np.abs(scipy.fft.fftfreq(size, 1 / count))
    pulse = np.arange(count)
    phase_rad = np.zeros(count)
    for done in range(_ROUNDS):
        spectra = scipy.fft.fft(parts * np.exp(1j * phase_rad), size)
        peaks = np.abs(spectra).argmax(axis=1)
        spectra = np.take_along_axis(spectra, (peaks[:, None] + np.arange(size)) % size, axis=1)
        window_cells = max(_FIRST_WINDOW * count * _SHRINK**done, _LEAST_WINDOW_CELLS)
        alone = scipy.fft.ifft(spectra * (cells <= window_cells / 2))[:, :count]
        steps_rad = np.angle((alone[:, 1:] * alone[:, :-1].conj()).sum(axis=0))
        phase_rad -= np.r_[0.0, np.cumsum(steps_rad)]
        phase_rad -= np.polynomial.Polynomial.fit(pulse, phase_rad, 1)(pulse)
    return phase_rad


def guarded_phase_rad(
    focuser: Focuser, area: Any, estimate: Estimator = phase_gradient_rad
) -> Array | None:
    """The correction for a dwell's ground within a polygon; None if the guard declines.

    Autofocus finds an error even in bare speckle. So it runs on two halves with unlike speckle,
    and each half's estimate must sharpen the other. Those are the near and the far half of the
    ground; or failing that, for a lone bright point, the two halves of the band.
    """
    patch = _patch(focuser, area)
    if (count := len(patch.is_used)) < _LEAST_LINES or not patch.power.any():
        return None
    middle = focuser.dwell.frequencies // 2
    by_range = [patch.lines(slice(count // 2)), patch.lines(slice(count // 2, None))]
    by_band = [
        Patch(Focuser(focuser.dwell, focuser.ground, band=band), patch.points_m, patch.is_used)
        for band in (slice(middle), slice(middle, None))
    ]
    for one, other in (by_range, by_band):
        if other.is_sharpened_by(estimate(one)) and one.is_sharpened_by(estimate(other)):
            phase_rad = estimate(patch)
            return phase_rad if patch.is_sharpened_by(phase_rad) else None
    return None


def bordered_ground(focuser: Focuser, area: Any) -> Any:
    """A dwell's ground within a polygon, with a border."""
    cell_m = 1 / max(np.linalg.norm(focuser.dwell.center_axes, axis=0).max(), 1e-9)
    return focuser.dwell.ground.intersection(area).buffer(_BORDER_CELLS * cell_m, quad_segs=2)


def is_usable(focuser: Focuser, ground: Any, points_m: Array) -> Mask:
    """Whether each point (n, 3) lies in a polygon, and the dwell has a true image of it."""
    dwell = focuser.dwell
    is_inside = shapely.contains_xy(ground, points_m[:, 0], points_m[:, 1])
    return is_inside & dwell.covers(points_m) & (dwell.gain(points_m) > LEAST_GAIN)


def _patch(focuser: Focuser, area: Any) -> Patch:
    """The middle of a dwell's ground within a polygon. It may have no lines."""
    ground = bordered_ground(focuser, area)
    if ground.is_empty:
        return Patch(focuser, np.zeros((0, 0, 3)), np.zeros((0, 0), bool))
    middle_m = shapely.get_coordinates(ground.centroid)
    axes = focuser.dwell.axes(focuser.ground.points_m(middle_m), np.zeros((1, 2)))[0]
    reach = np.abs((shapely.get_coordinates(ground) - middle_m) @ axes).max(axis=0)
    halves = np.minimum(reach, _MOST_CELLS / 2)
    cells = np.meshgrid(
        *(np.arange(-it, it, 1 / _SAMPLES_PER_CELL) for it in halves), indexing="ij"
    )
    places_m = middle_m + np.stack(cells, axis=-1).reshape(-1, 2) @ np.linalg.pinv(axes)
    points_m = focuser.ground.points_m(places_m)
    is_used = is_usable(focuser, ground, points_m).reshape(cells[0].shape)
    lines = is_used.any(axis=1)
    return Patch(focuser, points_m.reshape(*is_used.shape, 3)[lines], is_used[lines])


def _sharpness(power: Array) -> float:
    """mean(w^2) / mean(w)^2 of the powers w. It is 2 for speckle, and more with bright points."""
    return float(np.mean((power / power.mean()) ** 2)) if power.any() else 0.0
