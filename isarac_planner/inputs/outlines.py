"""Makes valid Shapely polygons from the rings in files, and a scenario's corners from polygons."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.feature import Array
from isarac_planner.schema.fields import MAX_CORNERS

_SEAM_M = 0.02  # pieces that meet within this are one, since each corner was rounded
_TOUCH_SHARE = 1e-4  # of its area, by which a ring may cross itself where it was meant to touch
_TRACK_SHARE = 0.01  # of its area, which the small loops of a recorded track may take up
_TRACK_GAP_SHARE = 0.05  # of its length, that may lie between the ends of a closed track
_LINE_GAP_M = 0.5
_MOST_WINDING = 20  # a ring that is this many times longer than its hull takes too long to mend


def is_closed(line_m: Array, *, is_track: bool) -> bool:
    """Return whether a line (n, 2) ends where it began, within a tolerance."""
    length_m = np.linalg.norm(np.diff(line_m, axis=0), axis=1).sum()
    allowed_m = _TRACK_GAP_SHARE * length_m if is_track else _LINE_GAP_M
    return len(line_m) > 3 and bool(np.linalg.norm(line_m[-1] - line_m[0]) <= allowed_m)


def polygon(rings_m: Iterable[Array], *, is_track: bool = False) -> Any:
    """Return the ground within the first ring, less the other rings. Raises UnreadableError."""
    rim, *holes = (_within(ring, _TRACK_SHARE if is_track else _TOUCH_SHARE) for ring in rings_m)
    if any(not rim.intersects(hole) for hole in holes):
        raise UnreadableError("has a hole outside its rim, which may be a polygon of its own")
    ground = rim.difference(shapely.union_all(holes)) if holes else rim
    if ground.is_empty:
        raise UnreadableError("has a hole that covers all of it")
    return ground


def _within(ring_m: Array, crossed_share: float) -> Any:
    """Return the ground within a ring, which may cross itself by `crossed_share` of its area."""
    if (count := len(np.unique(ring_m, axis=0))) < 3:
        raise UnreadableError(f"has {count} corners, and should have 3 to {MAX_CORNERS:,}")
    ground = shapely.Polygon(ring_m)
    if ground.is_valid:
        return ground
    hull = ground.convex_hull
    if hull.area == 0:
        raise UnreadableError("has its corners on one line")
    if len(ring_m) > MAX_CORNERS:
        raise UnreadableError(f"has {len(ring_m):,} corners, and crosses itself")
    if ground.length < _MOST_WINDING * hull.length:
        # A lobe beyond a crossing subtracts from the drawn area, and adds to the mended area.
        mended = shapely.MultiPolygon(parts(shapely.make_valid(ground)))
        if mended.area and abs(ground.area - mended.area) <= crossed_share * mended.area:
            return mended
    east, north = shapely.is_valid_reason(ground).partition("[")[2].rstrip("]").split()
    raise UnreadableError(
        f"crosses itself at {float(east):z.0f} m east, {float(north):z.0f} m north"
    )


def corridor(line_m: Array, width_m: float, *, is_round: bool) -> Any:
    """Return the ground within half a width of a line, with square ends unless `is_round`."""
    if len(np.unique(line_m, axis=0)) < 2:
        raise UnreadableError("is a line of one point")
    if len(line_m) > MAX_CORNERS:
        raise UnreadableError(f"has {len(line_m):,} corners, and the limit is {MAX_CORNERS:,}")
    return shapely.LineString(line_m).buffer(width_m / 2, cap_style="round" if is_round else "flat")


def union(grounds: list[Any]) -> Any:
    """Return the union of `grounds`, without hairline gaps where they meet."""
    if len(grounds) == 1 and len(parts(grounds[0])) == 1:
        return grounds[0]
    whole = shapely.union_all([ground.buffer(_SEAM_M, join_style="mitre") for ground in grounds])
    return whole.buffer(-_SEAM_M, join_style="mitre")


def parts(ground: Any) -> list[Any]:
    """Return the polygons in a geometry, the largest first."""
    found = shapely.get_parts(shapely.get_parts(ground))
    return sorted((part for part in found if part.area > 0), key=lambda part: -part.area)


def corners_m(ring: Any) -> list[list[float]]:
    """Return a ring's corners, without repeating the first at the end."""
    corners = shapely.get_coordinates(ring)[:-1]
    rounded = corners.round(3) + 0.0
    return list((rounded if shapely.Polygon(rounded).is_valid else corners).tolist())
