"""The ground by which autofocus judges a dwell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from isarac_planner.imaging._dwell import Mask
from isarac_planner.imaging._focuser import Focuser
from isarac_planner.imaging.phase_history import Complex
from isarac_planner.model.arrays import Array

SAMPLES_PER_CELL = 2  # the sum of the squared powers then does not depend on where a point lies
_MOST_CELLS = 320  # along each side of a patch
_BORDER_CELLS = 6  # round a footprint, since a blurred point reaches past it
_LEAST_GAIN = 0.2  # about that of the half-power beam's corners


@dataclass(frozen=True, eq=False)
class Patch:
    """Ground in lines of equal range, from near to far. Arrays are (lines, samples, ...)."""

    focuser: Focuser
    points_m: Array
    is_used: Mask

    def lines(self, rows: slice) -> "Patch":
        return Patch(self.focuser, self.points_m[rows], self.is_used[rows])

    @cached_property
    def power(self) -> Array:
        """The image without a correction, and 0 where it is not used."""
        power = np.zeros(self.is_used.shape)
        power[self.is_used] = self.focuser.power(self.points_m[self.is_used])
        return power

    @cached_property
    def parts(self) -> Complex:
        """What each group of pulses adds to each line's brightest point: (lines, groups)."""
        brightest_m = self.points_m[np.arange(len(self.power)), self.power.argmax(axis=1)]
        parts = self.focuser.contributions(brightest_m).T
        return parts / np.abs(parts).max()


def patch_of(focuser: Focuser, area: Any) -> Patch:
    """The middle of a dwell's ground within a polygon. It may have no lines."""
    ground = bordered_ground(focuser, area)
    if ground.is_empty:
        return Patch(focuser, np.zeros((0, 0, 3)), np.zeros((0, 0), bool))
    middle_m = shapely.get_coordinates(ground.centroid)
    axes = focuser.dwell.axes(focuser.ground.points_m(middle_m), np.zeros((1, 2)))[0]
    reach = np.abs((shapely.get_coordinates(ground) - middle_m) @ axes).max(axis=0)
    halves = np.minimum(reach, _MOST_CELLS / 2)
    cells = np.meshgrid(*(np.arange(-it, it, 1 / SAMPLES_PER_CELL) for it in halves), indexing="ij")
    places_m = middle_m + np.stack(cells, axis=-1).reshape(-1, 2) @ np.linalg.pinv(axes)
    points_m = focuser.ground.points_m(places_m)
    is_used = is_usable(focuser, ground, points_m).reshape(cells[0].shape)
    lines = is_used.any(axis=1)
    return Patch(focuser, points_m.reshape(*is_used.shape, 3)[lines], is_used[lines])


def bordered_ground(focuser: Focuser, area: Any) -> Any:
    """A dwell's ground within a polygon, with a border."""
    cell_m = 1 / max(np.linalg.norm(focuser.dwell.center_axes, axis=0).max(), 1e-9)
    return focuser.dwell.ground.intersection(area).buffer(_BORDER_CELLS * cell_m, quad_segs=2)


def is_usable(focuser: Focuser, ground: Any, points_m: Array) -> Mask:
    """Whether each point (n, 3) lies in a polygon, and the dwell has a true image of it."""
    dwell = focuser.dwell
    is_inside = shapely.contains_xy(ground, points_m[:, 0], points_m[:, 1])
    return is_inside & dwell.covers(points_m) & (dwell.gain(points_m) > _LEAST_GAIN)
