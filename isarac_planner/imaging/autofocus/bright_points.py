"""Finds bright points all over a dwell's image, and follows each one's phase through the aperture.

A lone point's amplitude is steady, so what bends its phase is the error of the track.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.polynomial import polynomial
from scipy.ndimage import maximum_filter

from isarac_planner.imaging.autofocus.guard import LONE_SHAKING, OVER_SIDELOBES
from isarac_planner.imaging.autofocus.phase_gradient import SAMPLES_PER_CELL, Patch
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.recording import Complex, unit_phasors
from isarac_planner.model.arrays import Array, Mask

MOMENTS = 96  # of the aperture, at which a point's phase is sampled
ALONG = (2 * np.arange(MOMENTS) + 1) / MOMENTS - 1  # from -1 at its start to 1 at its end
_BLOCKS = 4  # along each side of the image
_IN_A_BLOCK = 3  # at most, so that one bright village does not decide for the whole swath
_MOST_PEAKS = 400
_LEAST_CONTRAST = 30.0  # of a point over the image's median, which speckle does not reach
_LEAST_SHARE = 1e-3  # of the brightest point's power
_BLUR_CELLS = 3.0  # in azimuth, over which a blurred point's sidelobes fall to a half
_WINDOWS_CELLS = 8, 16, 32, 48
_DRIFT_CELLS = 4  # by which a correction may have moved a point in azimuth
_RANGE_STEP_CELLS = 0.25
# Of the logarithm of power over those steps. A main lobe has 0.42, and a sidelobe 1.39.
_MOST_BEND = 0.8
_PADDING = 16


@dataclass(frozen=True, eq=False)
class Histories:
    """Some points as a focuser sees them. Each array has a row for each point."""

    places_m: Array  # of the peaks
    phase_rad: Array  # at ALONG
    shaking: Array  # the relative variance of the amplitude, which clutter gives the phase too
    window_cells: Array  # the width in azimuth over which that variance is spread
    power: Array  # at the peak
    is_lone: Mask  # it is steady, and is no sidelobe of a point at another range


def bright_places_m(patch: Patch) -> Array:
    """Return the places (n, 2) of each block's brightest peaks, but for the sidelobes of others."""
    power = patch.power
    if not power.any():
        return np.zeros((0, 2))
    least = max(_LEAST_CONTRAST * np.median(power[patch.is_used]), _LEAST_SHARE * power.max())
    is_peak = (power > least) & (power == maximum_filter(power, 3))
    order = np.argsort(-power[is_peak])[:_MOST_PEAKS]
    samples, peaks = np.argwhere(is_peak)[order], power[is_peak][order]
    apart = (samples[:, None] - samples) / SAMPLES_PER_CELL
    falls = (1 + (np.pi * apart[..., 0]) ** 2) * (1 + (apart[..., 1] / _BLUR_CELLS) ** 2)
    samples = samples[peaks > OVER_SIDELOBES * np.tril(peaks / falls, -1).max(axis=1, initial=0)]
    blocks = (_BLOCKS * samples // power.shape) @ [_BLOCKS, 1]
    rank = np.tril(blocks[:, None] == blocks, -1).sum(axis=1)
    return patch.points_m[tuple(samples[rank < _IN_A_BLOCK].T)][:, :2]


def follow(focuser: Focuser, places_m: Array) -> Histories:
    """Return the histories of the points whose peaks are near some places (n, 2)."""
    return _histories(focuser, _histories(focuser, places_m).places_m)


def _histories(focuser: Focuser, places_m: Array) -> Histories:
    ground = focuser.ground
    axes = focuser.dwell.axes(ground.points_m(places_m), ground.slope(places_m))
    range_m, azimuth_m = np.linalg.pinv(axes).transpose(1, 0, 2)  # the steps of one cell
    steps = _RANGE_STEP_CELLS * np.array([-1, 0, 1])[:, None, None]
    tried_m = ground.points_m((places_m + steps * range_m).reshape(-1, 2))
    parts = focuser.contributions(tried_m).T.reshape(3, len(places_m), -1)
    azimuth_cells, power = _doppler_peaks(parts[1])
    along = (np.arange(parts.shape[2]) + 0.5) / parts.shape[2] - 0.5
    # A cosine transform mirrors the aperture's ends, where a window would else make it droop.
    spectra = scipy.fft.dct(parts * unit_phasors(np.outer(azimuth_cells, along)))
    alone = np.array([scipy.fft.idct(spectra[1, :, :cells], n=MOMENTS) for cells in _WINDOWS_CELLS])
    # Too narrow a window cuts the point's blur, and too wide a one lets its neighbours in.
    shaking = np.array([_shaking(np.abs(history)) for history in alone])
    best = shaking.argmin(axis=0), np.arange(len(places_m))
    window_cells = np.array(_WINDOWS_CELLS, float)[best[0]]
    is_in_window = np.arange(spectra.shape[2]) < window_cells[:, None]
    near, middle, far = np.log((np.abs(spectra) ** 2 * is_in_window).sum(axis=2) + 1e-300)
    bend = 2 * middle - near - far
    vertex = (far - near) / np.maximum(2 * bend, 1e-9)
    range_cells = _RANGE_STEP_CELLS * vertex.clip(-2, 2)
    peaks_m = places_m + range_cells[:, None] * range_m + azimuth_cells[:, None] * azimuth_m
    is_lone = (shaking[best] < LONE_SHAKING) & (bend > 0) & (bend < _MOST_BEND)
    phase_rad = np.unwrap(np.angle(alone[best]))
    return Histories(peaks_m, phase_rad, shaking[best], window_cells, power, is_lone)


def _doppler_peaks(parts: Complex) -> tuple[Array, Array]:
    """Return how many cells in azimuth each line's nearby peak lies off, and its power."""
    cells = np.arange(-_DRIFT_CELLS, _DRIFT_CELLS, 1 / _PADDING)
    turns = unit_phasors(np.outer(np.arange(parts.shape[1]) / parts.shape[1], cells))
    power = np.abs(np.einsum("pg,gc->pc", parts, turns)) ** 2
    return cells[power.argmax(axis=1)], power.max(axis=1)


def _shaking(amplitudes: Array) -> Array:
    """Return the relative variance of each row of amplitudes about the beam's slow change."""
    beam = polynomial.polyval(ALONG, polynomial.polyfit(ALONG, amplitudes.T, 1))
    return (amplitudes - beam).var(axis=1) / np.maximum(amplitudes.mean(axis=1) ** 2, 1e-300)
