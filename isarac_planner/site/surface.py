"""A surface z(x, y) between an elevation model's cells, and the relief that those cells may hide.

A cell gives one height for all its ground, so it hides crags and gullies. They are larger where the
model itself is steep or rough. The bound is

    (rise + bend) / 3 + 0.02 x the width of a cell,

where `rise` is the change of height over one cell, and `bend` is the largest second difference of
the heights among the nearest cells. It is never more than two cells' width: a fine model shows its
walls and trees, and hides little beside them. docs/terrain.md says how it was fitted.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_SHARE_OF_RISE_AND_BEND = 1 / 3
_SHARE_OF_CELL = 0.02
_MOST_CELLS = 2.0
_DIRECTIONS = (0, 1), (1, 0), (1, 1), (1, -1)  # in rows and columns


@dataclass(frozen=True, eq=False)
class CellMap:
    """A map from ENU places to a grid's columns and rows, which are whole at the cells' centres.

    It is quadratic, which over a site follows a map projection to millimetres.
    """

    terms: Array  # (2, 6): for the column and the row, the factors of 1, x, y, x^2, xy and y^2

    @classmethod
    def fitted(cls, places_m: Array, cells: Array) -> "CellMap":
        """Fit the map that best takes `places_m` (n, 2) to the columns and rows `cells` (n, 2)."""
        unit_m = np.abs(places_m).max()
        x, y = places_m.T / unit_m
        powers = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
        terms = np.linalg.lstsq(powers, cells, rcond=None)[0].T
        return cls(terms / unit_m ** np.array([0, 1, 1, 2, 2, 2]))

    def __call__(self, places_m: Array) -> tuple[Array, Array]:
        """Return the column and the row of places whose last axis begins with (x, y)."""
        x = places_m[..., 0].ravel()
        y = places_m[..., 1].ravel()
        cells = self.terms[:, 1:] @ np.array([x, y, x * x, x * y, y * y]) + self.terms[:, :1]
        column, row = cells.reshape(2, *places_m.shape[:-1])
        return column, row

    @cached_property
    def steps_m(self) -> tuple[float, float]:
        """The distance from one column to the next, and from one row to the next."""
        column_m, row_m = 1 / np.linalg.norm(self.terms[:, 1:3], axis=1)
        return float(column_m), float(row_m)


@dataclass(frozen=True, eq=False)
class Surface:
    """A surface z(x, y), interpolated bilinearly on a grid and continued beyond the grid's edge.

    Places have any leading axes, and a last one that begins with (x, y).
    """

    grid_m: Array  # (rows, columns), all finite
    cell_map: CellMap

    def z_m(self, places_m: Array) -> Array:
        """Return the surface's z at each place."""
        rows, columns = self.grid_m.shape
        column, row = self.cell_map(places_m)
        column = np.fmin(np.fmax(column, 0), columns - 1 - 1e-9)
        row = np.fmin(np.fmax(row, 0), rows - 1 - 1e-9)
        left = np.floor(column)
        top = np.floor(row)
        across = column - left
        corner = (top * columns + left).astype(np.intp)
        flat_m = self.grid_m.ravel()
        upper_m = flat_m[corner]
        upper_m += across * (flat_m[1:][corner] - upper_m)
        lower_m = flat_m[columns:][corner]
        lower_m += across * (flat_m[columns + 1 :][corner] - lower_m)
        return np.asarray(upper_m + (row - top) * (lower_m - upper_m))

    def slope(self, places_m: Array, span_m: float) -> Array:
        """Return the rise per metre east and north (..., 2), over `span_m` about each place."""
        offsets_m = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]) * span_m / 2
        around_m = self.z_m(places_m[..., None, :2] + offsets_m)
        return (around_m[..., :2] - around_m[..., 2:]) / span_m

    def steepest_among(self, places_m: Array) -> float:
        """Return a bound on the slope, in any direction, on any line between the places."""
        spans = []
        for cell, count in zip(self.cell_map(places_m), self.grid_m.shape[::-1], strict=True):
            cell = np.fmin(np.fmax(cell, 0), count - 1)
            spans.append(slice(int(cell.min(initial=count)), int(cell.max(initial=0)) + 2))
        return float(self._steepness[spans[1], spans[0]].max(initial=0))

    def highest_within(self, radius_m: float) -> "Surface":
        """Return a surface that is nowhere below this one's highest z within `radius_m`."""
        if radius_m <= min(self.cell_map.steps_m):
            return replace(self, grid_m=self.grid_m + radius_m * self._steepness)
        from scipy import ndimage  # slow to import, and only a fine model needs it

        size = [2 * math.ceil(radius_m / step_m) + 1 for step_m in self.cell_map.steps_m[::-1]]
        return replace(self, grid_m=ndimage.maximum_filter(self.grid_m, size, mode="nearest"))

    def lowest_within(self, radius_m: float) -> "Surface":
        """Return a surface that is nowhere above this one's lowest z within `radius_m`."""
        mirrored = replace(self, grid_m=-self.grid_m).highest_within(radius_m)
        return replace(self, grid_m=-mirrored.grid_m)

    @cached_property
    def _steepness(self) -> Array:
        """A bound, at each cell's centre, on the slope of the four patches that meet there."""
        column_m, row_m = self.cell_map.steps_m
        padded_m = np.pad(self.grid_m, 1, mode="edge")
        across = np.abs(np.diff(padded_m, axis=1)) / column_m
        down = np.abs(np.diff(padded_m, axis=0)) / row_m
        patches = np.hypot(
            np.maximum(across[1:], across[:-1]), np.maximum(down[:, 1:], down[:, :-1])
        )
        pairs = np.maximum(patches[1:], patches[:-1])
        return np.maximum(pairs[:, 1:], pairs[:, :-1])


def hidden_relief_m(heights_m: Array, step_m: float, cells_m: Array | float) -> Array:
    """Return the bound on the hidden relief at each point of a grid with a spacing of `step_m`.

    `cells_m` is the width of the cells that each height came from. It is more than the step where a
    coarser tile was interpolated onto the grid.
    """
    relief_m = np.zeros_like(heights_m)
    for cell_m in np.unique(cells_m).tolist():
        stride = max(round(cell_m / step_m), 1)
        own_m = _SHARE_OF_RISE_AND_BEND * _rise_and_bend_m(heights_m, stride)
        own_m = np.minimum(own_m + _SHARE_OF_CELL * cell_m, _MOST_CELLS * cell_m)
        relief_m = np.where(cells_m == cell_m, own_m, relief_m)
    return relief_m


def _rise_and_bend_m(heights_m: Array, stride: int) -> Array:
    """Return the module's `rise + bend` at each point, from points that are `stride` apart."""
    from scipy import ndimage  # slow to import

    rows, columns = heights_m.shape
    padded_m = np.pad(heights_m, stride, mode="reflect", reflect_type="odd")  # slopes go on

    def step_up_m(down: int, across: int) -> Array:
        row, column = stride * (1 + down), stride * (1 + across)
        return np.asarray(padded_m[row : row + rows, column : column + columns] - heights_m)

    bend_m = np.zeros_like(heights_m)
    rises_m = []
    for down, across in _DIRECTIONS:
        ahead_m, behind_m = step_up_m(down, across), step_up_m(-down, -across)
        bend_m = np.maximum(bend_m, np.abs(ahead_m + behind_m) / (down**2 + across**2))
        if not (down and across):
            rises_m.append(np.maximum(np.abs(ahead_m), np.abs(behind_m)))
    return np.asarray(np.hypot(*rises_m) + ndimage.maximum_filter(bend_m, 2 * stride + 1))
