"""Wider zones, which leave the aircraft room to stop and a straight way home."""

from collections.abc import Sequence

import numpy as np
import shapely

from isarac_planner.site.airspace import Airspace, Array, Zone

_REACH_M = 200_000.0  # further than any sortie flies
_ROUGHNESS_M = 0.25
_NAME = "the room for a failsafe (margins.coasting_m, margins.clear_return)"


def cushions(
    zones: Sequence[Zone], home_m: tuple[float, float], inset_m: float, *, sees_home: bool
) -> list[Zone]:
    """Zones that keep the aircraft `inset_m` from the given ones.

    With `sees_home` they also bar each zone's shadow: the places from which a straight line to
    home crosses it.
    """
    home = shapely.Point(home_m)
    free = Airspace(zones).free(0.0).intersection(home.buffer(_REACH_M, quad_segs=2))
    if sees_home:
        shadows = [part for zone in zones for part in _shadows(zone, np.array(home_m))]
        free = free.difference(shapely.union_all(shadows))
    free = free.buffer(-inset_m - _ROUGHNESS_M, quad_segs=4).simplify(_ROUGHNESS_M)
    if free.is_empty:  # nothing fits, and the planner will say so
        return [Zone(_NAME, True, np.array([home_m]), _ROUGHNESS_M)]
    nearest = min(shapely.get_parts(free), key=home.distance)
    rim, *holes = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(nearest))
    return [Zone(_NAME, True, rim), *(Zone(_NAME, False, hole) for hole in holes)]


def _shadows(zone: Zone, home_m: Array) -> list[shapely.Geometry]:
    """The ground behind each edge of a zone, as seen from home."""
    near_m = shapely.get_coordinates(zone.polygon.exterior)
    rays = _unit(near_m - home_m)
    between = _unit(rays[:-1] + rays[1:])  # or a wide edge's shadow would end just behind it
    far_m = [home_m + 2 * _REACH_M * each for each in (rays[:-1], between, rays[1:])]
    corners_m = np.stack([near_m[:-1], near_m[1:], *far_m], axis=1)
    return list(shapely.convex_hull(shapely.multipoints(corners_m)))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
