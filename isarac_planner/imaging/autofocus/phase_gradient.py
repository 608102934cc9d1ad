"""Phase-gradient autofocus finds each pulse's error from the brightest point of each range line.

An argument `parts` is a `Patch.parts`, of shape (lines, groups of pulses).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import shapely
from numpy.polynomial import Legendre, polynomial
from scipy.ndimage import uniform_filter1d

from isarac_planner.imaging.focus.factorised import quickest_image
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.recording import Complex, cell_sizes_m
from isarac_planner.model.arrays import Array, Mask

SAMPLES_PER_CELL = 2  # the sum of the squared powers then does not depend on where a point lies
_MOST_CELLS = 320  # along each side of a patch
_BORDER_CELLS = 6  # round a footprint, since a blurred point reaches past it
_LEAST_GAIN = 0.2  # about that of the half-power beam's corners
LEAST_WINDOW_CELLS = 8
OVER_CLUTTER = 3.0  # a phase counts as an error at this many times the clutter's variance
_PADDING = 4
_SHRINK = 0.7  # of the window in each round, from the whole Doppler band down
_ROUNDS = 14
_POLISHING_ROUNDS = 8
_MOST_CLUTTER_RAD2 = 0.01  # with more, polishing would follow the clutter
_SLOW_ORDER = 4  # the part of a phase up to this order is always kept
_RATES_AVERAGED = 7


@dataclass(frozen=True, eq=False)
class Patch:
    """A patch of ground in lines of equal range, near to far. Arrays are (lines, samples, ...)."""

    focuser: Focuser
    points_m: Array
    is_used: Mask

    def lines(self, rows: slice) -> "Patch":
        return Patch(self.focuser, self.points_m[rows], self.is_used[rows])

    @cached_property
    def power(self) -> Array:
        """The uncorrected image's power at each sample, or 0 where the sample is not used."""
        power = np.zeros(self.is_used.shape)
        if self.is_used.any():
            cell_m = np.sqrt(cell_sizes_m(self.focuser.dwell.center_axes).prod())
            points_m = self.points_m[self.is_used]
            image = quickest_image(self.focuser, points_m, cell_m / SAMPLES_PER_CELL)
            power[self.is_used] = np.abs(image) ** 2
        return power

    @cached_property
    def parts(self) -> Complex:
        """The contribution of each group of pulses to each line's peak, as (lines, groups)."""
        brightest_m = self.points_m[np.arange(len(self.power)), self.power.argmax(axis=1)]
        parts = self.focuser.contributions(brightest_m).T
        return parts / np.abs(parts).max()


def patch_of(focuser: Focuser, area: Any, most_cells: int = _MOST_CELLS) -> Patch:
    """Return a patch at the middle of a dwell's ground within `area`. It may have no lines."""
    ground = _bordered_ground(focuser, area)
    if ground.is_empty:
        return Patch(focuser, np.zeros((0, 0, 3)), np.zeros((0, 0), bool))
    middle_m = shapely.get_coordinates(ground.centroid)
    axes = focuser.dwell.axes(focuser.ground.points_m(middle_m), np.zeros((1, 2)))[0]
    reach = np.abs((shapely.get_coordinates(ground) - middle_m) @ axes).max(axis=0)
    halves = np.minimum(reach, most_cells / 2)
    cells = np.meshgrid(
        *(np.arange(-half, half, 1 / SAMPLES_PER_CELL) for half in halves), indexing="ij"
    )
    places_m = middle_m + np.stack(cells, axis=-1).reshape(-1, 2) @ np.linalg.pinv(axes)
    points_m = focuser.ground.points_m(places_m)
    is_used = _is_usable(focuser, ground, points_m).reshape(cells[0].shape)
    lines = is_used.any(axis=1)
    return Patch(focuser, points_m.reshape(*is_used.shape, 3)[lines], is_used[lines])


def _bordered_ground(focuser: Focuser, area: Any) -> Any:
    """Return the polygon of a dwell's ground within `area`, widened by a few cells."""
    cell_m = 1 / max(np.linalg.norm(focuser.dwell.center_axes, axis=0).max(), 1e-9)
    return focuser.dwell.ground.intersection(area).buffer(_BORDER_CELLS * cell_m, quad_segs=2)


def _is_usable(focuser: Focuser, ground: Any, points_m: Array) -> Mask:
    """Return whether each point (n, 3) is in `ground`, in the beam, and imaged without aliasing."""
    dwell = focuser.dwell
    is_inside = shapely.contains_xy(ground, points_m[:, 0], points_m[:, 1])
    return is_inside & dwell.covers(points_m) & (dwell.gain(points_m) > _LEAST_GAIN)


def phase_gradient_rad(patch: Patch) -> Array:
    """Return the phase that focuses the brightest point of every line, less its linear trend."""
    parts = patch.parts
    count = parts.shape[1]
    phase_rad = np.zeros(count)
    for done in range(_ROUNDS):
        window_cells = max(count * _SHRINK**done, LEAST_WINDOW_CELLS)
        alone = windowed(parts * np.exp(1j * phase_rad), window_cells)
        steps_rad = np.angle((alone[:, 1:] * alone[:, :-1].conj()).sum(axis=0))
        phase_rad -= np.r_[0.0, np.cumsum(steps_rad)]
        phase_rad = _without_line(phase_rad)
    weights, wobble = wobble_of(parts)
    if weights**2 @ wobble.var(axis=1) < _MOST_CLUTTER_RAD2:
        phase_rad = _polished_rad(parts, phase_rad)
    return _without_line(_without_clutter(parts, phase_rad))


def centred_spectra(parts: Complex) -> tuple[Complex, Array]:
    """Return each line's azimuth image, peak first, and each column's cells from the peak."""
    size = _padded_size(parts)
    spectra = scipy.fft.fft(parts, size)
    columns = (np.abs(spectra).argmax(axis=1)[:, None] + np.arange(size)) % size
    cells = np.abs(scipy.fft.fftfreq(size, 1 / parts.shape[1]))
    return np.take_along_axis(spectra, columns, axis=1), cells


def windowed(parts: Complex, width_cells: float) -> Complex:
    """Return `parts` filtered to a window of `width_cells` about each line's peak."""
    spectra, cells = centred_spectra(parts)
    return scipy.fft.ifft(spectra * (cells <= width_cells / 2))[:, : parts.shape[1]]


def wobble_of(parts: Complex) -> tuple[Array, Array]:
    """Return each line's share of the sharpness, and its amplitude's relative fluctuation.

    The fluctuation is (lines, groups), without the beam's linear trend. A phase error leaves a lone
    point's amplitude steady.
    """
    amplitudes = np.abs(parts)
    means = np.maximum(amplitudes.mean(axis=1), 1e-9)
    along = np.linspace(-1, 1, parts.shape[1])
    swing = polynomial.polyval(along, polynomial.polyfit(along, amplitudes.T, 1))
    return means**4 / (means**4).sum(), (amplitudes - swing) / means[:, None]


def _polished_rad(parts: Complex, phase_rad: Array) -> Array:
    """Return the phase after iterations that each sharpen the lines.

    A narrow window cannot see a quick error, nor undo the noise that the wide ones let in.
    """
    for _ in range(_POLISHING_ROUNDS):
        turned = parts * np.exp(1j * phase_rad)
        spectra = scipy.fft.fft(turned, _padded_size(parts))
        wanted = scipy.fft.ifft(spectra * np.abs(spectra) ** 2)[:, : parts.shape[1]]
        phase_rad = phase_rad + np.angle((wanted * turned.conj()).sum(axis=0))
    return np.unwrap(phase_rad)


def _without_clutter(parts: Complex, phase_rad: Array) -> Array:
    """Return the phase without the ripples caused by clutter in a bright point's range line.

    Clutter modulates the point's amplitude as much as its phase, and at the same frequencies.
    """
    along = np.linspace(-1, 1, len(phase_rad))
    slow_rad = Legendre.fit(along, phase_rad, _SLOW_ORDER)(along)
    ripples = scipy.fft.dct(phase_rad - slow_rad)
    weights, wobble = wobble_of(parts)
    clutter = uniform_filter1d(scipy.fft.dct(weights @ wobble) ** 2, _RATES_AVERAGED)
    found = np.maximum(uniform_filter1d(ripples**2, _RATES_AVERAGED), 1e-12)
    return slow_rad + scipy.fft.idct(ripples * np.clip(1 - OVER_CLUTTER * clutter / found, 0, 1))


def _padded_size(parts: Complex) -> int:
    return int(scipy.fft.next_fast_len(_PADDING * parts.shape[1]))


def _without_line(phase_rad: Array) -> Array:
    pulse = np.arange(len(phase_rad))
    return phase_rad - polynomial.Polynomial.fit(pulse, phase_rad, 1)(pulse)
