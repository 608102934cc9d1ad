"""The scene's scatterers in square patches, which are kept while apertures pass over them."""

import functools
from typing import Any

import numpy as np
import shapely

from isarac_planner.imaging import scene
from isarac_planner.imaging._ground import Ground
from isarac_planner.imaging.phase_history import Complex
from isarac_planner.model.arrays import Array

_SIDE = 32  # squares of the lattice, along a patch
_KEPT_PATCHES = 256  # 8 MB, and a few times what one aperture hears


class Lattice:
    """Neighbouring apertures hear nearly the same scatterers, so each is drawn only once."""

    def __init__(
        self, spacing_m: float, reflectivity: scene.Reflectivity, ground: Ground, seed: int
    ) -> None:
        self._spacing_m = spacing_m
        self._reflectivity = reflectivity
        self._ground = ground
        self._seed = seed
        self._patch = functools.lru_cache(_KEPT_PATCHES)(self._drawn)

    def within(self, area: Any) -> tuple[Array, Complex]:
        """The places (n, 2) and the amplitudes of the scatterers in a Shapely polygon."""
        shapely.prepare(area)
        side_m = _SIDE * self._spacing_m
        west, south, east, north = (int(each // side_m) for each in area.bounds)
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
        """A patch, of shape (4, n): east, north, and the two parts of each amplitude."""
        low_m = (_SIDE * np.array([column, row]) + 0.5) * self._spacing_m
        high_m = low_m + (_SIDE - 1) * self._spacing_m
        places_m, amplitudes = scene.scatterers(
            low_m, high_m, self._spacing_m, self._reflectivity, self._seed
        )
        # A slope has more surface than the square of the lattice under it.
        surface = np.sqrt(1 + (self._ground.slope(places_m) ** 2).sum(axis=1))
        amplitudes = amplitudes * np.sqrt(surface)
        return np.array([*places_m.T, amplitudes.real, amplitudes.imag])
