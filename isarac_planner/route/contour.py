"""Terrain following: straight hops that stay within the band of heights, with few corners."""

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment

# Ways are sampled this far apart, and each sample stands for the ground this much further about it.
SAMPLE_M = 4.0
_ROOM_M = 12.0  # that a new corner keeps inside the band, so that it serves a long stretch
_TAPER_M = 60.0  # over which the band widens to take in an end that lies outside it
_WORTH_A_HOP_M = 0.5


def contoured_m(assignment: Assignment, from_m: Array, way_m: Array, to_z_m: float) -> Array:
    """Return the corners (n, 3) after `from_m`, along places `way_m` (n, 2) that begin under it.

    From outside the band, the first hop goes straight up or down into it.
    """
    lengths_m = np.linalg.norm(np.diff(way_m, axis=0), axis=1)
    bends_m = np.r_[0.0, np.cumsum(lengths_m)]
    along_m = np.union1d(np.arange(0, bends_m[-1], SAMPLE_M), bends_m)
    places_m = np.column_stack([np.interp(along_m, bends_m, axis) for axis in way_m.T])
    floor_m, ceiling_m = _band_m(assignment, places_m)
    taper = np.clip(1 - (along_m[-1] - along_m) / _TAPER_M, 0, 1)
    floor_m = floor_m - taper * max(floor_m[-1] - to_z_m, 0)
    ceiling_m = np.maximum(ceiling_m + taper * max(to_z_m - ceiling_m[-1], 0), floor_m)
    first_z_m = float(np.clip(from_m[2], floor_m[0], ceiling_m[0]))
    if len(along_m) == 1:
        return np.r_[way_m[-1], to_z_m][None]
    corners = {0: first_z_m, len(along_m) - 1: to_z_m}  # the z of each, by its sample
    while True:
        rows = sorted(corners)
        z_m = np.interp(along_m, along_m[rows], [corners[row] for row in rows])
        outside_m = np.maximum(floor_m - z_m, z_m - ceiling_m)
        row = int(outside_m.argmax())
        if not outside_m[row] > 1e-6:
            break
        room_m = min(_ROOM_M, (ceiling_m[row] - floor_m[row]) / 2)
        corners[row] = float(np.clip(z_m[row], floor_m[row] + room_m, ceiling_m[row] - room_m))
    rows = sorted({*corners, *np.flatnonzero(np.isin(along_m, bends_m)).tolist()})
    if abs(first_z_m - from_m[2]) < _WORTH_A_HOP_M:
        rows = rows[1:]
    return np.column_stack([places_m, z_m])[rows]


def _band_m(assignment: Assignment, places_m: Array) -> tuple[Array, Array]:
    """Return the band's floor and ceiling at each place.

    No route is planned over unknown ground. One that is forced there keeps to the ceiling.
    """
    floor_m, ceiling_m = assignment.z_band_m(places_m, SAMPLE_M)
    is_known = assignment.world.ground.is_known(places_m)
    return np.where(is_known, floor_m, np.maximum(floor_m, ceiling_m)), ceiling_m
