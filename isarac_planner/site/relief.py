"""How far the true ground may lie from an elevation model, whose cells smooth it.

A cell gives one height for all its ground, so it hides crags and gullies. They are larger where the
model itself is steep or rough. The bound is

    (rise + bend) / 3 + 0.02 x the width of a cell,

where `rise` is the change of height over one cell, and `bend` is the largest second difference of
the heights among the nearest cells. It is never more than two cells' width: a fine model shows its
walls and trees, and hides little beside them. docs/terrain.md says how it was fitted.
"""

import numpy as np

from isarac_planner.site._surface import Array

_SHARE_OF_RISE_AND_BEND = 1 / 3
_SHARE_OF_CELL = 0.02
_MOST_CELLS = 2.0
_DIRECTIONS = (0, 1), (1, 0), (1, 1), (1, -1)  # in rows and columns


def hidden_relief_m(heights_m: Array, step_m: float, cells_m: Array | float) -> Array:
    """The bound at each point of a grid whose points are `step_m` apart.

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
    """The sum of the two at each point, between points that are `stride` apart."""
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
