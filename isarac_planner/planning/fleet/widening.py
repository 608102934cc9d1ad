"""This module widens the spaces of the aircraft that take over a drop-out's ground.

A space only grows, and keeps its heights. So all that was planned in it stays inside it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.model.arrays import Array
from isarac_planner.model.own_space import OwnSpace
from isarac_planner.planning.fleet import layout
from isarac_planner.planning.fleet.layout import HalfPlane, sample_points_m
from isarac_planner.schema.fleet import Space

_SLACK_M = 0.005  # for the rounding of stored corners; the gap has more than that to spare


def vacated(space: OwnSpace, place_m: Array, room_m: float) -> OwnSpace:
    """Return the space that an aircraft at `place_m` (3,) still needs: a corridor to its home."""
    spot = shapely.Point(place_m[:2]).buffer(room_m, quad_segs=2).intersection(space.region.polygon)
    column = shapely.Point(space.home_m).buffer(space.keys.home_radius_m, quad_segs=2)
    corridor = shapely.union(spot, column).convex_hull
    cell = corridor if space.keys.floor_z_m is None else spot
    outlines = {"region_m": _corners_m(corridor).tolist(), "cell_m": _corners_m(cell).tolist()}
    return replace(space, keys=Space.model_validate(space.keys.model_dump() | outlines))


def widened(
    spaces: Mapping[str, OwnSpace], helpers: list[str], ground: Any, separation_m: float
) -> dict[str, OwnSpace]:
    """Return the helpers' spaces, each grown towards the part of `ground` that is nearest to it."""
    samples_m = sample_points_m(ground)
    nearest = np.argmax([spaces[name].cell.clearance_m(samples_m) for name in helpers], axis=0)
    grown = dict(spaces)
    for index, name in enumerate(helpers):
        if not (nearest == index).any():
            continue
        rivals_m = {
            rival: samples_m[nearest == at] for at, rival in enumerate(helpers) if at > index
        }
        others = {other: space for other, space in grown.items() if other != name}
        growth = _Growth(grown[name], samples_m[nearest == index], separation_m)
        wider = growth.among(others, rivals_m)
        if wider and all(wider.distance_m(other) >= separation_m for other in others.values()):
            grown[name] = wider
    return {name: grown[name] for name in helpers}


def shares(spaces: Mapping[str, OwnSpace], ground: Any, sight_m: float) -> dict[str, Any]:
    """Return each space's ground: what is under its cell, and what is in sight and unclaimed."""
    found = {name: ground.intersection(space.cell.polygon) for name, space in spaces.items()}
    for reach_m in np.linspace(0, sight_m, 5)[1:]:
        for name, space in spaces.items():
            left = ground.difference(shapely.union_all(list(found.values())))
            near = space.cell.polygon.buffer(reach_m, join_style="mitre")
            found[name] = found[name].union(left.intersection(near))
    return found


class _Growth:
    def __init__(self, space: OwnSpace, wanted_m: Array, separation_m: float) -> None:
        self._space = space
        self._wanted_m = wanted_m
        self._gap_m = layout.gap_m(separation_m) - 2 * _SLACK_M

    def among(
        self, others: Mapping[str, OwnSpace], rivals_m: Mapping[str, Array]
    ) -> OwnSpace | None:
        """Return the widest space that keeps off `others`, and leaves each rival its ground."""
        own = self._space
        planes: dict[bool, list[HalfPlane]] = {True: [], False: []}  # True: region, False: cell
        for name, other in others.items():
            for is_region, obstacle in _obstacles(own, other):
                kept = (own.region if is_region else own.cell).polygon
                if (plane := self._border(kept, obstacle, rivals_m.get(name))) is None:
                    return None
                planes[is_region].append(plane)
        corners_m = np.vstack([space.region.corners_m for space in (own, *others.values())])
        region_m = layout.clipped(layout.box_m(corners_m, 0.0), planes[True])
        cell_m = layout.clipped(region_m, planes[False])
        outlines = {"region_m": layout.stored(region_m), "cell_m": layout.stored(cell_m)}
        return replace(own, keys=Space.model_validate(own.keys.model_dump() | outlines))

    def _border(self, kept: Any, obstacle: Any, rival_m: Array | None) -> HalfPlane | None:
        """Return the half-plane that holds `kept`, keeps off `obstacle`, and gains most ground."""
        kept_m = _corners_m(kept)
        obstacle_m = _corners_m(obstacle)
        (shortest_m,) = np.diff(
            shapely.get_coordinates(shapely.shortest_line(kept, obstacle)), axis=0
        )
        normals = layout.normals(shortest_m, *_sides_m(kept_m), *_sides_m(obstacle_m))
        least_m = (kept_m @ normals.T).max(axis=0)
        most_m = (obstacle_m @ normals.T).min(axis=0) - self._gap_m
        wanted_m = self._wanted_m @ normals.T
        offsets_m = most_m
        taken = 0
        if rival_m is not None and len(rival_m):
            theirs_m = rival_m @ normals.T
            fair_m = (wanted_m.max(axis=0) + theirs_m.min(axis=0) - self._gap_m) / 2
            offsets_m = np.minimum(np.maximum(fair_m, least_m), most_m)
            taken = (theirs_m <= offsets_m + self._gap_m).sum(axis=0)
        # Of borders that gain as much, the one that leaves most room beyond the ground is best.
        room = np.tanh((offsets_m - wanted_m.max(axis=0)) / 100) / 2
        merit = (wanted_m <= offsets_m).sum(axis=0) - taken + room
        row = int(np.where(least_m <= most_m, merit, -math.inf).argmax())
        return (
            HalfPlane(normals[row], float(offsets_m[row])) if least_m[row] <= most_m[row] else None
        )


def _obstacles(own: OwnSpace, other: OwnSpace) -> Iterator[tuple[bool, Any]]:
    """Yield each outline of `other` to avoid, with True if the region must, False if the cell."""
    if other.top_z_m > own.top_z_m:  # it passes overhead
        yield True, other.cell.polygon
        yield True, other.column.polygon
    else:
        yield other.top_z_m == own.top_z_m, other.region.polygon


def _corners_m(outline: Any) -> Array:
    return shapely.get_coordinates(outline)[:-1].round(3)


def _sides_m(corners_m: Array) -> Array:
    return np.roll(corners_m, -1, axis=0) - corners_m
