"""Lets autofocus correct only an error that is truly there.

A phase can be found that sharpens any image: it lines up grains of speckle, or merges a row of
points into one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from isarac_planner.imaging.autofocus.phase_gradient import (
    LEAST_WINDOW_CELLS,
    OVER_CLUTTER,
    SAMPLES_PER_CELL,
    Patch,
    centred_spectra,
    patch_of,
    phase_gradient_rad,
    windowed,
    wobble_of,
)
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.recording import Complex
from isarac_planner.model.arrays import Array, wrap_rad

_LEAST_LINES = 8
_LEAST_SHARPENING = 1.1
LONE_SHAKING = 0.05  # the amplitude's variance that a neighbouring point 10 dB down causes
_ROW_SHAKING = 0.21  # an equally bright neighbour causes 0.23, and speckle 0.27
_NEAR_CELLS = 2.5
OVER_SIDELOBES = 4.0  # a peak of its own has this many times the power of their envelope
_LOBE_CELLS = 0.5, 1.25  # for a focused point, the inner reach has 0.92 of the outer's energy
_FOCUSED_SHARE = 0.85
# A phase that is random at each pulse has second differences of 1.8 rad RMS. Correcting such an
# error would put the image anywhere.
_MOST_BEND_RAD = 1.5


def guarded_phase_rad(focuser: Focuser, area: Any) -> Array | None:
    """Return the phase correction for a dwell's ground within `area`, or None if it is doubtful.

    The data is split into two halves with independent speckle, and each half's estimate must
    sharpen the other. The halves are the near and far ground or, for a lone bright point, two
    sub-bands.
    """
    patch = patch_of(focuser, area)
    if (count := len(patch.is_used)) < _LEAST_LINES or not patch.power.any():
        return None
    middle = focuser.dwell.frequencies // 2
    # A cell is left out to each side of the middle, or a point there would be in both halves.
    near = slice(count // 2 - SAMPLES_PER_CELL)
    far = slice(count // 2 + SAMPLES_PER_CELL, None)
    by_range = [patch.lines(near), patch.lines(far)]
    by_band = [
        replace(patch, focuser=focuser.within(band))
        for band in (slice(middle), slice(middle, None))
    ]
    is_agreed_by_range = _agree(by_range)
    if not (is_agreed_by_range or _agree(by_band)):
        return None
    phase_rad = phase_gradient_rad(patch)
    are_apart = is_agreed_by_range and _have_other_points(*by_range)
    is_error = _is_an_error(patch.parts, phase_rad, do_halves_agree=are_apart)
    is_traceable = np.mean(wrap_rad(np.diff(phase_rad, 2)) ** 2) < _MOST_BEND_RAD**2
    return phase_rad if is_error and is_traceable and _is_sharpened(patch, phase_rad) else None


def _agree(halves: list[Patch]) -> bool:
    """Return whether each half's estimate sharpens the other half."""
    one, other = halves
    if not (one.power.any() and other.power.any()):
        return False
    return _is_sharpened(other, phase_gradient_rad(one)) and _is_sharpened(
        one, phase_gradient_rad(other)
    )


def _is_an_error(parts: Complex, phase_rad: Array, *, do_halves_agree: bool) -> bool:
    """Return whether a phase corrects an error, rather than merging a row of points into one.

    Both would sharpen an image. But a row's echoes beat, and an error leaves the amplitude steady.
    `do_halves_agree` is about the near and the far half, which have different bright points.
    """
    explained = phase_rad.var() / OVER_CLUTTER
    amplitude_variance = _shaking(parts)
    if amplitude_variance < min(explained, _ROW_SHAKING if do_halves_agree else LONE_SHAKING):
        return True
    # A point that is steady in a narrow window is only a little blurred, and has neighbours.
    if not _is_smeared(parts) or _shaking_alone(parts) < LONE_SHAKING:
        return False
    is_lone = _shaking_alone(parts * np.exp(1j * phase_rad)) < min(explained, LONE_SHAKING)
    return do_halves_agree or is_lone


def _shaking_alone(parts: Complex) -> float:
    """Return `_shaking` in the narrowest window, which makes an eighth at each end droop."""
    end = parts.shape[1] // LEAST_WINDOW_CELLS
    return _shaking(windowed(parts, LEAST_WINDOW_CELLS)[:, end:-end])


def _have_other_points(one: Patch, other: Patch) -> bool:
    """Return whether the halves' brightest points are two, and neither is a sidelobe in range.

    Such a sidelobe has its point's azimuth, or else that of another point in the same row.
    """
    (near, first), (far, second) = (
        np.unravel_index(half.power.argmax(), half.power.shape) for half in (one, other)
    )
    lines = len(one.power) - 1 - near, far  # from the middle
    apart_cells = (sum(lines) + 1) / SAMPLES_PER_CELL + 2
    fainter, brighter = sorted([one.power.max(), other.power.max()])
    is_own = min(lines) > 0 and fainter > OVER_SIDELOBES * brighter / (np.pi * apart_cells) ** 2
    return bool(is_own and abs(first - second) > _NEAR_CELLS * SAMPLES_PER_CELL)


def _is_smeared(parts: Complex) -> bool:
    """Return whether the brightest points have wider main lobes than a focused point."""
    spectra, cells = centred_spectra(parts)
    power = np.abs(spectra) ** 2
    main, near = (power[:, 0] @ power[:, cells <= reach].sum(axis=1) for reach in _LOBE_CELLS)
    return bool(main < _FOCUSED_SHARE * near)


def _shaking(parts: Complex) -> float:
    """Return the variance of the relative amplitude (`wobble_of`), weighted to the bright lines."""
    weights, wobble = wobble_of(parts)
    return float(weights @ wobble.var(axis=1))


def _is_sharpened(patch: Patch, phase_rad: Array) -> bool:
    corrected = patch.focuser.corrected(replace(patch.focuser.correction, phase_rad=phase_rad))
    after = _sharpness(replace(patch, focuser=corrected).power[patch.is_used])
    return after > _LEAST_SHARPENING * _sharpness(patch.power[patch.is_used])


def _sharpness(power: Array) -> float:
    """Return mean(power^2) / mean(power)^2, which is 2 for speckle and more with bright points."""
    return float(np.mean((power / power.mean()) ** 2)) if power.any() else 0.0
