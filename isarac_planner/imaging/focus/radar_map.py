"""Holds the map of the ground's reflectivity, to which each dwell adds its look, and its grid."""

import decimal
import itertools
import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.factorised import quickest_image
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.recording import rows_of
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LARGEST_CELL, LIGHT_SPEED_MPS

MAX_PIXELS = 50_000_000
LEAST_GAIN = 0.01  # further out of the beam, an image is mostly the sidelobes of what is in it
_TILE_PIXELS = 60_000
_TILES_AT_ONCE = 20  # which share one pass over the pulses


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid of square pixels, in rows from south to north."""

    corner_m: Array  # the south-west corner of the first pixel
    pixel_m: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, bounds_m: Array, finest_m: float, wanted_m: float | None) -> "Grid":
        """Return the grid over `bounds_m`, which is [[west, south], [east, north]].

        By default a pixel is a third of the finest resolution, or the smallest that MAX_PIXELS
        allows. Raises BadInputError if `wanted_m` is not above 0, or gives too many pixels.
        """
        size_m = bounds_m[1] - bounds_m[0]
        pixel_m = _pixel_m(size_m, finest_m, wanted_m)
        columns, rows = np.ceil(size_m / pixel_m - 1e-9).astype(int).clip(1).tolist()
        return cls(bounds_m[0], pixel_m, (rows, columns))

    def tiles(self, area: Any) -> Iterator[tuple[Any, Array]]:
        """Yield the pixels in a polygon a tile at a time: flat indices, and places (n, 2)."""
        if area.is_empty:
            return
        shapely.prepare(area)
        corners = (np.reshape(area.bounds, (2, 2)) - self.corner_m) // self.pixel_m
        west, south = corners[0].clip(0, self.shape[::-1]).astype(int)
        east, north = (corners[1] + 1).clip(0, self.shape[::-1]).astype(int)
        lines = max(_TILE_PIXELS // max(east - west, 1), 1)
        for first in range(south, north, lines):
            row, column = np.mgrid[first : min(first + lines, north), west:east].reshape(2, -1)
            places_m = self.corner_m + (np.array([column, row]).T + 0.5) * self.pixel_m
            if (is_inside := shapely.contains_xy(area, *places_m.T)).any():
                yield (row * self.shape[1] + column)[is_inside], rows_of(places_m, is_inside)

    @property
    def box(self) -> Any:
        return shapely.box(*self.corner_m, *self.corner_m + self.pixel_m * np.flip(self.shape))


@dataclass(frozen=True)
class AutofocusFigures:
    """The statistics of what autofocus did to a recording's dwells."""

    dwells: int
    sharpened: int
    phase_rms_rad: float  # over the sharpened dwells
    largest_shift_m: float

    def __str__(self) -> str:
        sharpened = f"sharpened {self.sharpened} of {self.dwells} apertures"
        if self.sharpened:
            sharpened += f", by {self.phase_rms_rad:.1f} rad RMS"
        if self.sharpened < self.dwells:
            sharpened += "; an aperture that is sharp, or has nothing bright in it, is left alone"
        moved = f" It moved them by up to {self.largest_shift_m:.1f} m to match their neighbours."
        return f"Autofocus {sharpened}.{moved if self.largest_shift_m else ''}"


class _Tile(NamedTuple):
    """The part of one of the grid's tiles that a dwell images."""

    pixels: Any  # their indices in the flattened grid
    points_m: Array
    weight: Array
    cells_per_m2: Array
    unit_power: Array  # of a target of 1 m^2


class RadarMap:
    """A radar map is the mean power of its looks.

    A look counts for more near the middle of its beam, and where it is sharp.
    """

    def __init__(self, grid: Grid, autofocus: AutofocusFigures | None) -> None:
        self.grid = grid
        self.autofocus = autofocus
        self._weight = np.zeros(grid.shape, np.float32)
        self._sigma0 = np.zeros(grid.shape, np.float32)
        self._cross_section_m2 = np.zeros(grid.shape, np.float32)

    def add(self, focuser: Focuser) -> None:
        """Focus one dwell's ground, and add it to the average."""
        footprint = focuser.dwell.footprint
        tiles = self.grid.tiles(self.grid.box if footprint is None else footprint)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            while imaged := [
                pool.submit(_imaged, focuser, *tile)
                for tile in itertools.islice(tiles, _TILES_AT_ONCE)
            ]:
                if seen := [tile for tile in map(Future.result, imaged) if len(tile.weight)]:
                    self._add_tiles(focuser, seen)

    def _add_tiles(self, focuser: Focuser, tiles: list[_Tile]) -> None:
        joined_m = np.hstack([tile.points_m.T for tile in tiles]).T
        image = quickest_image(focuser, joined_m, self.grid.pixel_m)
        parts = np.split(image, np.cumsum([len(tile.weight) for tile in tiles[:-1]], dtype=int))
        for (pixels, _, weight, cells_per_m2, unit_power), part in zip(tiles, parts, strict=True):
            cross_section_m2 = (part.real**2 + part.imag**2) / unit_power
            total = self._weight.take(pixels) + weight
            self._weight.put(pixels, total)
            # A running mean, since a sum of uncalibrated powers could overflow single precision.
            share = weight / total
            for mean, value in (
                (self._sigma0, cross_section_m2 * cells_per_m2),
                (self._cross_section_m2, cross_section_m2 * focuser.taper.peak_loss),
            ):
                before = mean.take(pixels)
                mean.put(pixels, before + share * (value - before))

    @property
    def sigma0(self) -> NDArray[np.float32]:
        """The cross section per square metre of ground, or NaN where no look saw the pixel."""
        return self._where_seen(self._sigma0)

    @property
    def cross_section_m2(self) -> NDArray[np.float32]:
        """The cross section of a point target as bright as each pixel, or NaN where unseen."""
        return self._where_seen(self._cross_section_m2)

    def _where_seen(self, mean: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.where(self._weight > 0, mean, np.float32(np.nan))


def _imaged(focuser: Focuser, pixels: Any, places_m: Array) -> _Tile:
    """Return those of a tile's pixels that a dwell images, with their calibration."""
    dwell, ends = focuser.dwell, focuser.dwell.ends
    points_m = focuser.ground.points_m(places_m)
    gain = dwell.gain(points_m)
    cells_per_m2 = _cells_per_m2(focuser, points_m)
    is_used = dwell.covers(points_m) & (gain > LEAST_GAIN) & (cells_per_m2 > 0)
    is_used[is_used] = focuser.ground.is_seen(
        rows_of(places_m, is_used), ends.transmitter_m[1], ends.receiver_m[1]
    )
    points_m, gain, cells_per_m2 = rows_of(points_m, is_used), gain[is_used], cells_per_m2[is_used]
    unit_power = focuser.power_per_m2(points_m, gain)
    return _Tile(pixels[is_used], points_m, gain * cells_per_m2, cells_per_m2, unit_power)


def _cells_per_m2(focuser: Focuser, points_m: Array) -> Array:
    """Return the resolution cells per m^2 of sloping ground, or 0 where a cell is too large."""
    slope = focuser.ground.slope(points_m[:, :2])
    axes = focuser.dwell.axes(points_m, slope)
    crossed = np.abs(axes[:, 0, 0] * axes[:, 1, 1] - axes[:, 0, 1] * axes[:, 1, 0])
    # The axes span the chord of a wide aperture, and its wavenumbers fill the arc.
    cells_per_m2 = crossed * focuser.dwell.arc_over_chord / np.sqrt(1 + (slope**2).sum(axis=1))
    plain = np.hypot(*axes[:, :, 1].T) * focuser.dwell.bandwidth_hz / LIGHT_SPEED_MPS
    return np.where(cells_per_m2 * LARGEST_CELL > plain, cells_per_m2, 0.0)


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
