"""The image of a whole pass, an aperture at a time, so that only the output grows with it."""

import decimal
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from isarac_planner.files import BadInputError
from isarac_planner.imaging import quality, scene
from isarac_planner.imaging.aperture import Aperture, aperture_at, aperture_times_s, footprint_m
from isarac_planner.imaging.autofocus import sharpening_phase_rad
from isarac_planner.imaging.backprojection import backproject
from isarac_planner.imaging.echoes import Receiver
from isarac_planner.imaging.motion import Flight
from isarac_planner.imaging.phase_history import Complex, PhaseHistory
from isarac_planner.model.arrays import Array

MAX_PIXELS = 50_000_000
TARGETS = 7
_MAX_SCATTERERS = 60_000  # in one aperture
_SCATTERERS_PER_CELL = 1.5  # along the finest axis
_NOISE_STREAM = 2  # keeps the noise apart from what else the seed draws
_CHUNK = 200_000  # pixels at a time


@dataclass(frozen=True)
class Options:
    pixel_m: float | None = None  # by default a third of the finest resolution
    picture: Path | None = None
    autofocus: bool = False
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Target:
    """A point target at the centre of an aperture, and what the image made of it."""

    aperture: Aperture
    response: quality.Response


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The image, from south to north. Power is over a point target's, and NaN where unseen."""

    power: NDArray[np.float32]
    corner_m: Array  # the outer corner of the first pixel
    pixel_m: float
    targets: list[Target]


@dataclass(frozen=True, eq=False)
class _Ground:
    """The invented scene, with its point targets."""

    reflectivity: scene.Reflectivity
    spacing_m: float
    targets_m: Array
    seed: int

    def scatterers(self, aperture: Aperture, reach_m: float) -> tuple[Array, Complex]:
        """The places (n, 2) from the aperture's centre, and the amplitudes, of all it hears."""
        low_m = aperture.footprint_m.min(axis=0) - aperture.guard_m + aperture.center_m
        high_m = aperture.footprint_m.max(axis=0) + aperture.guard_m + aperture.center_m
        points_m, amplitudes = scene.scatterers(
            low_m, high_m, self.spacing_m, self.reflectivity, self.seed
        )
        points_m = np.vstack([points_m, self.targets_m]) - aperture.center_m
        amplitudes = np.r_[amplitudes, np.ones(len(self.targets_m))]
        is_near = np.hypot(*points_m.T) < reach_m + aperture.guard_m
        is_near[is_near] = aperture.sees(points_m[is_near])
        return points_m[is_near], amplitudes[is_near]


def form_image(flight: Flight, options: Options, progress: Callable[[int, int], None]) -> Mosaic:
    """Simulate and focus every aperture. `progress` gets the count done, and their total."""
    return _form_mosaic([flight], options, progress)


def _form_mosaic(
    flights: list[Flight], options: Options, progress: Callable[[int, int], None]
) -> Mosaic:
    """The same for several flights in one frame, over one scene."""
    moments = [(it, time_s) for it in flights for time_s in aperture_times_s(it).tolist()]
    if not moments:
        raise BadInputError("there is nothing to image: no lit stretch is as long as radar.cpi_s")
    edges_m = np.vstack([footprint_m(*moment) for moment in moments])
    low_m = edges_m.min(axis=0)
    high_m = edges_m.max(axis=0)
    # The apertures that have a point target at their centre, by their index.
    chosen = np.unique(((np.arange(TARGETS) + 0.5) / TARGETS * len(moments)).astype(int))
    marked = {index: aperture_at(*moments[index]) for index in chosen.tolist()}
    finest_m = min(float(each.resolution_m.min()) for each in marked.values())
    pixel_m = _pixel_m(high_m - low_m, finest_m, options.pixel_m)
    ground = _Ground(
        reflectivity=scene.picture(options.picture, low_m, high_m)
        if options.picture
        else scene.farmland,
        spacing_m=_scatterer_spacing_m(marked.values(), finest_m),
        targets_m=np.array([each.center_m for each in marked.values()]),
        seed=options.seed,
    )
    columns, rows = np.ceil((high_m - low_m) / pixel_m).astype(int).clip(1)
    mosaic = Mosaic(np.full((rows, columns), np.nan, np.float32), low_m, pixel_m, [])
    best_gain = np.zeros((rows, columns), np.uint8)
    for index, moment in enumerate(moments):
        aperture = marked.get(index) or aperture_at(*moment)
        reach_m = float(np.linalg.norm(aperture.footprint_m, axis=1).max())
        rise_m = float(np.abs(aperture.ground_m(aperture.footprint_m)[:, 2]).max())
        receiver = Receiver(aperture, reach_m + rise_m + max(aperture.guard_m, quality.SEARCH_M))
        noise = receiver.noise([options.seed, _NOISE_STREAM, index])
        echoes = receiver.hear(*ground.scatterers(aperture, reach_m)) + noise
        phase_rad = np.zeros(len(noise.profiles))
        if options.autofocus:
            resolution_m = aperture.resolution_m.min()
            phase_rad = sharpening_phase_rad(aperture.history(echoes), reach_m, resolution_m)
        _paint(mosaic, best_gain, aperture, aperture.history(echoes.turned(phase_rad)))
        if index in marked:  # measured without the ground, whose speckle would hide the sidelobes
            alone = receiver.hear(np.zeros((1, 2)), np.ones(1, complex)).turned(phase_rad)
            target = aperture.target_history(alone)
            response = quality.point_response(target, noise, aperture.cells_per_m)
            mosaic.targets.append(Target(aperture, response))
        progress(index + 1, len(moments))
    return mosaic


def _scatterer_spacing_m(apertures: Iterable[Aperture], finest_m: float) -> float:
    """Close enough for speckle, unless one aperture would then see too many."""
    span_m = max(
        float(np.ptp(each.footprint_m, axis=0).max()) + 2 * each.guard_m for each in apertures
    )
    return max(finest_m / _SCATTERERS_PER_CELL, span_m / math.sqrt(_MAX_SCATTERERS))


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
    mosaic: Mosaic, best_gain: NDArray[np.uint8], aperture: Aperture, history: PhaseHistory
) -> None:
    """Focus one aperture into the mosaic.

    A pixel keeps the aperture that saw it nearest the middle of its beam. `best_gain` has the
    antenna's gain so far for each pixel, from 1 to 255.
    """
    hull = shapely.multipoints(aperture.footprint_m).convex_hull.buffer(mosaic.pixel_m)
    shapely.prepare(hull)
    shift_m = aperture.center_m - mosaic.corner_m
    size = mosaic.power.shape[::-1]
    corners = ((np.reshape(hull.bounds, (2, 2)) + shift_m) // mosaic.pixel_m).astype(int)
    west, south = corners[0].clip(0, size)
    east, north = (corners[1] + 1).clip(0, size)
    lines = max(_CHUNK // max(east - west, 1), 1)
    for first in range(south, north, lines):
        row, column = np.mgrid[first : min(first + lines, north), west:east].reshape(2, -1)
        points_m = (np.column_stack([column, row]) + 0.5) * mosaic.pixel_m - shift_m
        gain = aperture.gain(points_m)
        rank = np.ceil(255 * gain).astype(np.uint8)
        is_ours = shapely.contains_xy(hull, *points_m.T) & (rank > best_gain[row, column])
        is_ours[is_ours] = aperture.sees(points_m[is_ours])
        pixels = row[is_ours], column[is_ours]
        points_m = points_m[is_ours]
        # Eq. (7) and the pattern are taken out, so that the image shows the ground.
        expected = aperture.snr_per_w(points_m) * aperture.power_w.mean() * gain[is_ours] ** 2
        mosaic.power[pixels] = np.abs(backproject(history, points_m)) ** 2 / expected
        best_gain[pixels] = rank[is_ours]
