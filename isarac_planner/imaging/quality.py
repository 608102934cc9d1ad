"""A point target's response, measured along the image's own two axes.

The range cut runs along the line of equal Doppler, and the azimuth cut along that of equal range.
Only there is each a sinc. A resolution is the spacing of such lines, as in the model: the -3 dB
width over 0.886, taken square to them.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.imaging.aperture import Aperture
from isarac_planner.imaging.backprojection import focus
from isarac_planner.imaging.echoes import Echoes
from isarac_planner.model.arrays import Array

SEARCH_M = 25.0  # how far from its true place a target is looked for
CUT_CELLS = 10
_SINC_WIDTH = 0.8859
_SAMPLES_PER_CELL = 16


@dataclass(frozen=True)
class Cut:
    """A figure is None where the response has no main lobe within the cut."""

    resolution_m: float | None
    pslr_db: float | None
    islr_db: float | None
    offset_m: Array  # square to the lines
    level_db: Array  # under the peak


@dataclass(frozen=True)
class Response:
    range: Cut
    azimuth: Cut
    snr_db: float
    position_error_m: float
    position_error_cells: float  # along the worse axis


def cell_steps_m(aperture: Aperture) -> Array:
    """A row for each axis: the step that is one cell along it, and none along the other."""
    return np.asarray(np.linalg.pinv(aperture.cells_per_m), dtype=float)


def measure(aperture: Aperture, target: Echoes, noise: Echoes) -> Response:
    """Of a target at the aperture's centre."""
    both, steps_m = target + noise, cell_steps_m(aperture)

    def around(center_m: Array, half_cells: Array, step: float) -> Array:
        axes = (np.arange(-(half // step), half // step + 1) * step for half in half_cells)
        return center_m + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) @ steps_m

    half_cells = np.clip(SEARCH_M / np.linalg.norm(steps_m, axis=1).clip(1e-9), 1, 100)
    peak_m = np.zeros(2)
    for step in (0.5, 0.05, 0.005):
        points_m = around(peak_m, half_cells, step)
        power = np.abs(focus(aperture, both, points_m)) ** 2
        peak_m, half_cells = points_m[power.argmax()], np.full(2, step)
    noise_power = np.mean(
        np.abs(focus(aperture, noise, around(0 * peak_m, np.array([8, 24]), 1))) ** 2
    )
    cells = np.linspace(-CUT_CELLS, CUT_CELLS, 2 * CUT_CELLS * _SAMPLES_PER_CELL + 1)
    cuts = [
        _cut(cells * cell_m, np.abs(focus(aperture, both, peak_m + np.outer(cells, step_m))) ** 2)
        for cell_m, step_m in zip(aperture.resolution_m, steps_m, strict=True)
    ]
    snr_db, off_cells = _db(power.max() / noise_power), np.abs(peak_m @ aperture.cells_per_m).max()
    return Response(cuts[0], cuts[1], snr_db, math.hypot(*peak_m), float(off_cells))


def _cut(offset_m: Array, power: Array) -> Cut:
    middle = len(power) // 2
    power = power / power[middle]
    level_db, width_m, nulls = 10 * np.log10(power.clip(1e-9)), 0.0, []
    for side in (power[middle:], power[middle::-1]):
        under = int(np.argmax(side < 0.5))
        rises = np.flatnonzero(np.diff(side[under:]) > 0)
        if not under or not len(rises):
            return Cut(None, None, None, offset_m, level_db)
        width_m += (under - (0.5 - side[under]) / (side[under - 1] - side[under])) * offset_m[
            middle + 1
        ]
        nulls.append(under + rises[0])
    is_main = np.zeros(len(power), bool)
    is_main[middle - nulls[1] : middle + nulls[0] + 1] = True
    pslr_db, islr_db = _db(power[~is_main].max()), _db(power[~is_main].sum() / power[is_main].sum())
    return Cut(float(width_m / _SINC_WIDTH), pslr_db, islr_db, offset_m, level_db)


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
