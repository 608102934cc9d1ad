"""Convex outlines on the ground, and the straight borders that keep two of them apart."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.places import Corners

_STEP_DEG = 5
_SPARE_M = 0.02  # on each gap, for the rounding of stored corners
_LEAST_AREA_M2 = 1.0


class HalfPlane(NamedTuple):
    """The places p with p . normal <= offset_m. The normal (2,) is a unit vector."""

    normal: Array
    offset_m: float

    @property
    def opposite(self) -> "HalfPlane":
        return HalfPlane(-self.normal, -self.offset_m)

    def moved(self, by_m: float) -> "HalfPlane":
        """Larger by that much."""
        return HalfPlane(self.normal, self.offset_m + by_m)

    def holds(self, places_m: Array) -> Any:
        """Whether each of the places (..., 2) lies in it."""
        return places_m @ self.normal <= self.offset_m


def gap_m(separation_m: float) -> float:
    """The distance to leave between two outlines that must be that far apart."""
    return separation_m + _SPARE_M


def normals(*sides_m: Array) -> Array:
    """Unit vectors (n, 2) all round, and both ways along and across each of the vectors (2,)."""
    own_rad = [float(geometry.course_rad(each)) for each in sides_m]
    quarters_rad = np.add.outer(own_rad, np.arange(4) * math.pi / 2).ravel()
    angles_rad = np.r_[quarters_rad, np.radians(np.arange(0, 360, _STEP_DEG))]
    return geometry.direction(np.unique((angles_rad % math.tau).round(9)))


def clipped(corners_m: Array, planes: Iterable[HalfPlane]) -> Array:
    """The corners (n, 2) of a convex outline within all the half-planes; none if nothing is."""
    for normal, offset_m in planes:
        beyond_m = corners_m @ normal - offset_m
        kept_m = []
        for row, corner_m in enumerate(corners_m):
            before = row - 1
            if (beyond_m[before] > 0) != (beyond_m[row] > 0):
                share = beyond_m[before] / (beyond_m[before] - beyond_m[row])
                kept_m.append(corners_m[before] + share * (corner_m - corners_m[before]))
            if beyond_m[row] <= 0:
                kept_m.append(corner_m)
        corners_m = np.reshape(kept_m, (-1, 2))
    return corners_m


def polygon(corners_m: Array) -> Any:
    """The outline as Shapely geometry, which is empty if it has no area to speak of."""
    hull = shapely.multipoints(corners_m.round(3)).convex_hull
    return hull if hull.area >= _LEAST_AREA_M2 else shapely.Polygon()


def stored(corners_m: Array) -> Corners:
    """The corners as a scenario's key holds them, to a millimetre."""
    return tuple(map(tuple, shapely.get_coordinates(polygon(corners_m))[:-1].tolist()))


def box_m(places_m: Array, border_m: float) -> Array:
    """The corners (4, 2) of the upright box about the places (n, 2), with that border."""
    west_m, south_m = places_m.min(axis=0) - border_m
    east_m, north_m = places_m.max(axis=0) + border_m
    return np.array([[west_m, south_m], [east_m, south_m], [east_m, north_m], [west_m, north_m]])
