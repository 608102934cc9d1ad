"""The image of a whole pass, an aperture at a time, so that only the output grows with it."""

import decimal
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from isarac_planner.files import BadInputError
from isarac_planner.imaging import quality, scene
from isarac_planner.imaging.aperture import Aperture, aperture_at, aperture_times_s, footprint_m
from isarac_planner.imaging.autofocus import phase_correction_rad
from isarac_planner.imaging.backprojection import focus
from isarac_planner.imaging.echoes import Echoes, Receiver
from isarac_planner.imaging.motion import Flight
from isarac_planner.model.arrays import Array

MAX_PIXELS = 50_000_000
TARGETS = 7
_MAX_SCATTERERS = 60_000  # in one aperture
_CHUNK = 200_000  # pixels at a time


@dataclass(frozen=True)
class Options:
    pixel_m: float | None = None  # by default a third of the finest resolution
    picture: Path | None = None
    autofocus: bool = False
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Target:
    aperture: Aperture
    response: quality.Response


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Row 0 is the southernmost. Power is over a point target's, and NaN outside the swath."""

    power: NDArray[np.float32]
    corner_m: Array  # the outer corner of the first pixel
    pixel_m: float
    targets: list[Target]


def form_image(flight: Flight, options: Options, progress: Callable[[int, int], None]) -> Mosaic:
    if not len(times_s := aperture_times_s(flight)):
        raise BadInputError("there is nothing to image: no lit stretch is as long as radar.cpi_s")
    edges_m = np.vstack([footprint_m(flight, time_s) for time_s in times_s])
    low_m, high_m = edges_m.min(axis=0), edges_m.max(axis=0)
    chosen = np.unique(((np.arange(TARGETS) + 0.5) / TARGETS * len(times_s)).astype(int))
    marked = {index: aperture_at(flight, times_s[index]) for index in chosen.tolist()}
    finest_m = min(float(each.resolution_m.min()) for each in marked.values())
    pixel_m = _pixel_m(high_m - low_m, finest_m, options.pixel_m)
    ground = scene.picture(options.picture, low_m, high_m) if options.picture else scene.farmland
    span_m = max(
        float(np.ptp(each.footprint_m, axis=0).max()) + 2 * each.guard_m for each in marked.values()
    )
    spacing_m = max(finest_m / 1.5, span_m / math.sqrt(_MAX_SCATTERERS))
    places_m = np.array([each.center_m for each in marked.values()])
    columns, rows = np.ceil((high_m - low_m) / pixel_m).astype(int).clip(1)
    mosaic = Mosaic(np.full((rows, columns), np.nan, np.float32), low_m, pixel_m, [])
    best_gain = np.zeros((rows, columns), np.uint8)
    for index, time_s in enumerate(times_s.tolist()):
        aperture = marked.get(index) or aperture_at(flight, time_s)
        box_m = (
            aperture.footprint_m.min(axis=0) - aperture.guard_m,
            aperture.footprint_m.max(axis=0) + aperture.guard_m,
        )
        points_m, amplitudes = scene.scatterers(
            *(each + aperture.center_m for each in box_m), spacing_m, ground, options.seed
        )  # type: ignore[call-arg]
        points_m = np.vstack([points_m, places_m]) - aperture.center_m
        amplitudes = np.r_[amplitudes, np.ones(len(places_m))]
        reach_m = float(np.linalg.norm(aperture.footprint_m, axis=1).max())
        near = np.hypot(*points_m.T) < reach_m + aperture.guard_m
        receiver = Receiver(aperture, reach_m + max(aperture.guard_m, quality.SEARCH_M))
        noise = receiver.noise([options.seed, 2, index])
        echoes, phase_rad = (
            receiver.hear(points_m[near], amplitudes[near]) + noise,
            np.zeros(len(noise.profiles)),
        )
        if options.autofocus:
            phase_rad = phase_correction_rad(aperture, echoes, reach_m)
        _paint(mosaic, best_gain, aperture, echoes.turned(phase_rad))
        if index in marked:  # measured without the ground, whose speckle would hide the sidelobes
            alone = receiver.hear(np.zeros((1, 2)), np.ones(1, complex)).turned(phase_rad)
            mosaic.targets.append(Target(aperture, quality.measure(aperture, alone, noise)))
        progress(index + 1, len(times_s))
    return mosaic


def _pixel_m(size_m: Array, finest_m: float, wanted_m: float | None) -> float:
    fits_m = 1.01 * math.sqrt(size_m.prod() / MAX_PIXELS)
    if wanted_m is None:
        return float(_two_figures_up(max(fits_m, finest_m / 3)))
    if not 0 < wanted_m < math.inf:
        raise BadInputError(f"pixel: should be above 0 m (got {wanted_m:g})")
    if (count := np.ceil(size_m / wanted_m).prod()) > MAX_PIXELS:
        raise BadInputError(
            f"pixel: {wanted_m:g} m over {size_m[0]:.0f} by {size_m[1]:.0f} m is {count:.3g} "
            f"pixels, and the limit is {MAX_PIXELS:,}; {_two_figures_up(fits_m)} m would fit"
        )
    return wanted_m


def _two_figures_up(value: float) -> str:
    return f"{decimal.Context(2, decimal.ROUND_UP).create_decimal(float(value)):f}"


def _paint(
    mosaic: Mosaic, best_gain: NDArray[np.uint8], aperture: Aperture, echoes: Echoes
) -> None:
    """A pixel keeps the aperture that saw it nearest the middle of its beam."""
    hull = shapely.multipoints(aperture.footprint_m).convex_hull.buffer(mosaic.pixel_m)
    shapely.prepare(hull)
    shift_m, size = aperture.center_m - mosaic.corner_m, mosaic.power.shape[::-1]
    low, high = (
        ((np.reshape(hull.bounds, (2, 2)) + shift_m) // mosaic.pixel_m + [[0], [1]])
        .astype(int)
        .clip(0, size)
    )
    lines = max(_CHUNK // max(high[0] - low[0], 1), 1)
    for first in range(low[1], high[1], lines):
        row, column = np.mgrid[first : min(first + lines, high[1]), low[0] : high[0]].reshape(2, -1)
        points_m = (np.column_stack([column, row]) + 0.5) * mosaic.pixel_m - shift_m
        gain = aperture.gain(points_m)
        rank = np.ceil(255 * gain).astype(np.uint8)
        ours = shapely.contains_xy(hull, *points_m.T) & (rank > best_gain[row, column])
        at, points_m = (row[ours], column[ours]), points_m[ours]
        # Eq. (7) and the pattern are taken out, so that the image shows the ground.
        expected = aperture.snr_per_w(points_m) * aperture.power_w.mean() * gain[ours] ** 2
        mosaic.power[at], best_gain[at] = (
            np.abs(focus(aperture, echoes, points_m)) ** 2 / expected,
            rank[ours],
        )
