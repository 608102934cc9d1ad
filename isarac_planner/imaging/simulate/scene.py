"""Holds the simulated scene: its reflectivity, invented or from a picture, and its scatterers."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageOps

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Complex
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment

# Power for each square metre at points (x, y), where a point target has 1.
Reflectivity = Callable[[Array], Array]
TARGET_M2 = 100.0  # a point target's cross section, which stands 30 dB over a cell of crops
# Sigma zero at 2 GHz and 45 degrees, in dB: choices within about 5 dB of published clutter models.
_WATER_DB = -30.0
_FIELDS_DB = np.array([-18.0, -15.0, -15.0, -10.0])  # bare soil, crops twice as often, and forest
_BUILDING_DB = -5.0
_FIELD_M = 22.0
_FARM_M = 11.0
_BRIGHTEST = 10 ** (-2 / 10) / TARGET_M2  # of a picture
_MAX_PICTURE_SIDE = 4096
_SIDE = 32  # squares of the lattice, along a patch
_KEPT_PATCHES = 256  # 8 MB, and a few times what one aperture hears


def scatterers(
    low_m: Array, high_m: Array, spacing_m: float, reflectivity: Reflectivity, seed: int
) -> tuple[Array, Complex]:
    """Return the places (n, 2) and amplitudes of one scatterer in each lattice square of a box.

    A square's scatterer is the same whichever aperture asks for it.
    """
    axes = (
        np.arange(low // spacing_m, high // spacing_m + 1)
        for low, high in zip(low_m, high_m, strict=True)
    )
    squares = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    east, north, turn = (_random(squares, 4 * seed + stream) for stream in range(3))
    points_m = (squares + np.column_stack([east, north])) * spacing_m
    return points_m, spacing_m * np.sqrt(reflectivity(points_m)) * np.exp(2j * np.pi * turn)


def farmland(points_m: Array) -> Array:
    """Return the reflectivity of fields, woods, a few buildings and a winding river."""
    bank_m = points_m[:, 1] - 25 * np.sin(points_m[:, 0] / 33) - 0.3 * points_m[:, 0]
    return _land_with_water(points_m, is_water=(bank_m - 95) % 400 < 14)


def invented(assignment: Assignment) -> Reflectivity:
    """Return the farmland, with any water of the scenario's `scene` in place of its river."""
    described = assignment.scenario.scene
    if not described.water_m and described.water_z_m is None:
        return farmland
    water = shapely.union_all([shapely.Polygon(corners_m) for corners_m in described.water_m])
    shapely.prepare(water)

    def reflectivity(points_m: Array) -> Array:
        is_water = shapely.contains_xy(water, *points_m.T)
        if described.water_z_m is not None:
            is_water |= assignment.world.ground_z_m(points_m) < described.water_z_m
        return _land_with_water(points_m, is_water)

    return reflectivity


def _land_with_water(points_m: Array, is_water: NDArray[np.bool_]) -> Array:
    turned_m = points_m @ np.array([[0.94, -0.34], [0.34, 0.94]])
    field = _random(turned_m // [_FIELD_M, 2 * _FIELD_M], -1) * len(_FIELDS_DB)
    level_db = _FIELDS_DB[field.astype(int)]
    is_farm = (_random(turned_m // _FARM_M, -2) < 0.05) & (turned_m % _FARM_M < 4).all(axis=1)
    level_db[is_farm] = _BUILDING_DB
    level_db[is_water] = _WATER_DB
    return 10 ** (level_db / 10) / TARGET_M2


def picture(file: Path, low_m: Array, high_m: Array) -> Reflectivity:
    """Return a picture as a reflectivity: north up, covering the box, and grey as amplitude."""
    try:
        with Image.open(file) as opened:
            upright = ImageOps.exif_transpose(opened)
            is_deep = upright.mode.startswith(("I", "F"))
            if not is_deep:  # what is transparent gives no echo
                upright = Image.alpha_composite(
                    Image.new("RGBA", upright.size, "black"), upright.convert("RGBA")
                )
            flat = upright.convert("F")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise BadInputError(f"{file}: cannot be read as a picture: {error}") from None
    flat.thumbnail((_MAX_PICTURE_SIDE, _MAX_PICTURE_SIDE))
    grey = np.nan_to_num(np.asarray(flat), posinf=0)[::-1].clip(0)
    power = _BRIGHTEST * (grey / max(grey.max(), 1e-30)) ** 2
    size = np.array(flat.size)
    pixel_m = ((high_m - low_m) / size).max()

    def reflectivity(points_m: Array) -> Array:
        column, row = (
            ((points_m - (low_m + high_m) / 2) / pixel_m + size / 2).astype(int).clip(0, size - 1).T
        )
        return np.asarray(power[row, column], dtype=float)

    return reflectivity


def _random(squares: Array, salt: int) -> Array:
    """Return a uniform number in [0, 1) for each square, by a SplitMix64 hash of its indices."""
    east, north = squares.astype(np.int64).T.view(np.uint64)
    state = (
        east * 0x9E3779B97F4A7C15 + north * 0xD1B54A32D192ED03 + (salt * 0x8CB92BA72F3D8DD7) % 2**64
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ state >> shift) * factor
    return np.asarray((state ^ state >> 31) / 2.0**64)


class Lattice:
    """A scene's scatterers, cached in square patches since neighbouring apertures share them."""

    def __init__(
        self, spacing_m: float, reflectivity: Reflectivity, ground: FocalSurface, seed: int
    ) -> None:
        self._spacing_m = spacing_m
        self._reflectivity = reflectivity
        self._ground = ground
        self._seed = seed
        self._patch = functools.lru_cache(_KEPT_PATCHES)(self._drawn)

    def within(self, area: Any) -> tuple[Array, Complex]:
        """Return the places (n, 2) and the amplitudes of the scatterers in a Shapely polygon."""
        shapely.prepare(area)
        side_m = _SIDE * self._spacing_m
        west, south, east, north = (int(edge_m // side_m) for edge_m in area.bounds)
        patches = np.mgrid[west : east + 1, south : north + 1].reshape(2, -1)
        boxes = shapely.box(*patches * side_m, *(patches + 1) * side_m)
        is_met = shapely.intersects(area, boxes)
        is_whole = shapely.contains(area, boxes[is_met])
        found = []
        for patch, is_all_inside in zip(patches.T[is_met].tolist(), is_whole, strict=True):
            rows = self._patch(*patch)
            if not is_all_inside:
                rows = rows.compress(shapely.contains_xy(area, *rows[:2]), axis=1)
            found.append(rows)
        rows = np.hstack(found)
        return rows[:2].T, rows[2] + 1j * rows[3]

    def _drawn(self, column: int, row: int) -> Array:
        """Return a patch's scatterers (4, n): east, north, and real and imaginary amplitude."""
        low_m = (_SIDE * np.array([column, row]) + 0.5) * self._spacing_m
        high_m = low_m + (_SIDE - 1) * self._spacing_m
        places_m, amplitudes = scatterers(
            low_m, high_m, self._spacing_m, self._reflectivity, self._seed
        )
        # A slope has more surface than the square of the lattice under it.
        surface = np.sqrt(1 + (self._ground.slope(places_m) ** 2).sum(axis=1))
        amplitudes = amplitudes * np.sqrt(surface)
        return np.array([*places_m.T, amplitudes.real, amplitudes.imag])
