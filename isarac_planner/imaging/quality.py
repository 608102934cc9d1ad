"""Measures a point target's response along the image's own two axes.

The range cut runs along the line of equal Doppler, and the azimuth cut along that of equal range.
Only there is a cut a sinc. A resolution is the spacing of such lines, as in the model: the -3 dB
width over 0.886, taken square to them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from isarac_planner.imaging.recording import cell_sizes_m
from isarac_planner.model.arrays import Array

SEARCH_M = 25.0  # how far from its true place a target is looked for
CUT_CELLS = 10
_SINC_WIDTH = 0.8859  # at half power, in cells
_SAMPLES_PER_CELL = 16
_SEARCH_STEPS_CELLS = 0.5, 0.05, 0.005
_MOST_SEARCH_CELLS = 100
_NOISE_HALF_CELLS = np.array([8, 24])  # 833 independent samples give its power within 0.15 dB

_Power: TypeAlias = Callable[[Array], Array]  # an image's power at places (n, 2)


@dataclass(frozen=True)
class Cut:
    """The response along one axis. A figure is None if the cut holds no main lobe."""

    resolution_m: float | None
    pslr_db: float | None
    islr_db: float | None
    offset_m: Array  # square to the lines of equal range or equal Doppler
    level_db: Array  # relative to the peak


@dataclass(frozen=True)
class Response:
    """The measured response of the image to one point target."""

    range: Cut
    azimuth: Cut
    snr_db: float
    position_error_m: float
    position_error_cells: float  # along the worse axis


def measure_response(power_at: _Power, noise_at: _Power, cells_per_m: Array) -> Response:
    """Measure a target near (0, 0), from its image in noise and the image of the noise alone."""
    peak_m, peak_power = find_peak(power_at, cells_per_m, SEARCH_M)
    noise_points_m = search_grid_m(np.zeros(2), _NOISE_HALF_CELLS, 1, cell_steps_m(cells_per_m))
    return Response(
        *response_cuts(power_at, peak_m, cells_per_m),
        snr_db=to_db(peak_power / noise_at(noise_points_m).mean()),
        position_error_m=math.hypot(*peak_m),
        position_error_cells=float(np.abs(peak_m @ cells_per_m).max()),
    )


def response_cuts(power_at: _Power, peak_m: Array, cells_per_m: Array) -> tuple[Cut, Cut]:
    """Return the cuts through a peak, in range and in azimuth."""
    cells = np.linspace(-CUT_CELLS, CUT_CELLS, 2 * CUT_CELLS * _SAMPLES_PER_CELL + 1)
    places_m = peak_m + cells[:, None] * cell_steps_m(cells_per_m)[:, None]
    range_power, azimuth_power = power_at(places_m.reshape(-1, 2)).reshape(2, -1)
    range_m, azimuth_m = cell_sizes_m(cells_per_m)
    return _cut(cells * range_m, range_power), _cut(cells * azimuth_m, azimuth_power)


def cut_figures(
    range_cut: Cut, azimuth_cut: Cut, cells_per_m: Array, bow_per_m: Array
) -> dict[str, Any]:
    """Return what image.json holds of a target's two cuts."""
    cuts = {"range": range_cut, "azimuth": azimuth_cut}
    cells_m = cell_sizes_m(cells_per_m)
    # The bow adds 4/45 of its square to the band's variance of 1/12, which sharpens a narrow band.
    sharpening = math.sqrt(1 + 16 / 15 * (bow_per_m @ cell_steps_m(cells_per_m)[0]) ** 2)
    figures: dict[str, Any] = {}
    predictions_m = (cells_m / [sharpening, 1]).tolist()
    for (axis, cut), predicted_m in zip(cuts.items(), predictions_m, strict=True):
        figures[f"{axis}_resolution_m"] = cut.resolution_m
        figures[f"predicted_{axis}_resolution_m"] = predicted_m
        figures[f"{axis}_width_m"] = cut.resolution_m and cut.resolution_m * _SINC_WIDTH
    for name in ("pslr_db", "islr_db"):
        by_axis = {f"{axis}_{name}": getattr(cut, name) for axis, cut in cuts.items()}
        figures |= {name: None if None in by_axis.values() else max(by_axis.values()), **by_axis}
    cosine = abs(cells_per_m[:, 0] @ cells_per_m[:, 1]) * cells_m.prod()
    figures["axis_angle_deg"] = math.degrees(math.acos(min(cosine, 1)))
    figures["cuts"] = {
        axis: {
            "offset_m": cut.offset_m[::2].round(4).tolist(),
            "level_db": cut.level_db[::2].round(2).tolist(),
        }
        for axis, cut in cuts.items()
    }
    return figures


def cell_steps_m(cells_per_m: Array) -> Array:
    """Return a row for each axis: the step (x, y) of one cell along it and none along the other."""
    return np.asarray(np.linalg.pinv(cells_per_m), dtype=float)


def search_grid_m(center_m: Array, half_cells: Array, step_cells: float, steps_m: Array) -> Array:
    """Return a grid of places (n, 2) that reaches `half_cells` to each side of `center_m`."""
    counts = half_cells // step_cells
    axes = (np.arange(-count, count + 1) * step_cells for count in counts)
    return center_m + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) @ steps_m


def find_peak(power_at: _Power, cells_per_m: Array, reach_m: Array | float) -> tuple[Array, float]:
    """Return the brightest place within `reach_m` of (0, 0) along each axis, and its power."""
    steps_m = cell_steps_m(cells_per_m)
    reach_cells = reach_m / np.linalg.norm(steps_m, axis=1).clip(1e-9)
    half_cells = np.clip(reach_cells, 1, _MOST_SEARCH_CELLS)
    peak_m = np.zeros(2)
    for step_cells in _SEARCH_STEPS_CELLS:
        points_m = search_grid_m(peak_m, half_cells, step_cells, steps_m)
        power = power_at(points_m)
        peak_m = points_m[power.argmax()]
        half_cells = np.full(2, step_cells)
    return peak_m, float(power.max())


def _cut(offset_m: Array, power: Array) -> Cut:
    """Return the cut of evenly spaced power samples, whose middle one is the peak."""
    middle = len(power) // 2
    sample_m = offset_m[middle + 1]
    power = power / max(power[middle], 1e-300)
    level_db = 10 * np.log10(power.clip(1e-9))
    width_m = 0.0
    nulls = []  # the first on each side, in samples from the peak
    for side in (power[middle:], power[middle::-1]):
        under = int(np.argmax(side < 0.5))  # the first sample under half power
        rises = np.flatnonzero(np.diff(side[under:]) > 0)
        if not under or not len(rises):
            return Cut(None, None, None, offset_m, level_db)
        overshoot = (0.5 - side[under]) / (side[under - 1] - side[under])
        width_m += (under - overshoot) * sample_m
        nulls.append(under + rises[0])
    is_main = np.zeros(len(power), bool)
    is_main[middle - nulls[1] : middle + nulls[0] + 1] = True
    pslr_db = to_db(power[~is_main].max())
    islr_db = to_db(power[~is_main].sum() / power[is_main].sum())
    return Cut(float(width_m / _SINC_WIDTH), pslr_db, islr_db, offset_m, level_db)


def to_db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
