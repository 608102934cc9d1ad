"""Converts a file's coordinates to metres from the origin, and refuses likely mistakes in them."""

import functools
import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.feature import (
    DEGREES,
    LOCAL,
    UNNAMED,
    Array,
    Feature,
    Piece,
    Role,
)
from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:
    from isarac_planner.site.projection import Projection

FAR_M = 50_000.0
_WIDEST_M = 2_000_000.0
_MIRROR_FACTOR = 10  # a mirror image that is this many times nearer is likely what was meant
_LEAST_MISPLACED_M = 2000.0  # a shape this near the origin is never taken to be misplaced
_LONGEST_EDGE_M = 2000.0  # a parallel at 50 degrees bows by 0.1 m over this length
_MOST_ADDED_CORNERS = 5000
_SURE_DATUM_M = 5.0
_UTM_EAST_M = 100_000, 900_000
_LEAST_UTM_NORTH_M = 100_000
_BAND_S_NORTH_M = 3_540_000, 4_440_000  # from 32 to 40 degrees north
# Text in a coordinate system that makes PROJ open a grid file, from a disk or a host.
_NAMES_A_FILE = r"(?i)grids\W+(?!@?null\b)\w|PARAMETERFILE|\+(init|file)=|https?:"


class Placer:
    """A converter of one file's coordinates to metres east and north of the origin."""

    def __init__(self, origin: Origin | None, crs: str | None) -> None:
        """Take `crs`, if it is given, in place of the file's own coordinate system."""
        self._origin = origin
        self._crs = crs
        self.datum_error_m = 0.0  # the worst error of a datum shift, if over _SURE_DATUM_M

    def is_fixed(self, feature: Feature) -> bool:
        """Return whether a feature is georeferenced, and not given in local metres."""
        return bool(self._crs) or feature.frames != (LOCAL,)

    def pieces_m(self, feature: Feature) -> list[Piece]:
        """Return a feature's pieces in metres east and north. Raises UnreadableError."""
        if not all(np.isfinite(ring).all() for piece in feature.pieces for ring in piece.rings):
            raise UnreadableError("has a coordinate that is no number")
        if not self.is_fixed(feature):
            for piece in feature.pieces:
                refuse_other_units(piece.rings[0], self._origin, "x_m and y_m")
            return list(feature.pieces)
        if self._origin is None:
            raise UnreadableError("is in latitude and longitude, so the scenario needs site.origin")
        return [self._piece_m(piece, feature, self._origin) for piece in feature.pieces]

    def degrees(self, feature: Feature, ring: Array) -> Array:
        """Return a ring of a feature as latitudes and longitudes (n, 2). Raises UnreadableError."""
        return self._to_degrees(self._frame(feature, ring), ring)

    def _piece_m(self, piece: Piece, feature: Feature, origin: Origin) -> Piece:
        frame = self._frame(feature, piece.rings[0])
        rings_deg = [self._to_degrees(frame, ring) for ring in piece.rings]
        if len(rings_deg[0]):
            may_lack_sign = frame == DEGREES and feature.role is not Role.OFFICIAL
            _refuse_misplaced(rings_deg[0], origin, may_lack_sign=may_lack_sign)
        if any((np.abs(ring) > [90, 360]).any() for ring in rings_deg):
            raise UnreadableError("has a hole that is not in degrees")
        rings_m = []
        for ring, ring_deg in zip(piece.rings, rings_deg, strict=True):
            ring_m = _metres(origin, ring_deg)
            if len(ring) > 1 and (dense := _densified(ring, ring_m, frame)) is not ring:
                ring_m = _metres(origin, self._to_degrees(frame, dense))
            rings_m.append(ring_m)
        return replace(piece, rings=tuple(rings_m))

    def _frame(self, feature: Feature, ring: Array) -> str:
        frames = (self._crs,) if self._crs else feature.frames
        if frames in ((UNNAMED,), (DEGREES,)) and (np.abs(ring) > 360).any():
            raise UnreadableError(_unnamed_advice(ring, self._origin))
        if len(frames) > 1 and self._origin:  # the north and the south of one UTM zone
            is_south = self._origin.latitude_deg < 0
            near_equator = abs(self._origin.latitude_deg) < 1
            return frames[bool(ring[0, 1] > 5e6) if near_equator else is_south]
        if len(frames) > 1:
            return frames[not _BAND_S_NORTH_M[0] < ring[0, 1] < _BAND_S_NORTH_M[1]]
        return DEGREES if frames[0] in (UNNAMED, "EPSG:4326") else frames[0]

    def _to_degrees(self, frame: str, ring: Array) -> Array:
        if frame == DEGREES or not len(ring):
            return ring[:, ::-1]
        projection = _projection(frame)
        degrees = projection.to_degrees(ring)
        if not (np.abs(degrees) <= [90, 360]).all():
            raise UnreadableError(
                "has a corner far off, beyond its coordinate system; if that is the wrong one, "
                "write {file: NAME, crs: EPSG:32632}"
            )
        if (error_m := projection.last_error_m) > _SURE_DATUM_M:
            self.datum_error_m = max(self.datum_error_m, error_m)
        return degrees


@functools.lru_cache(maxsize=8)
def _projection(name: str) -> "Projection":
    import pyproj  # slow to import, and files in degrees do not need it

    from isarac_planner.site.projection import Projection

    advice = "name the right one, as in {file: NAME, crs: EPSG:32632}"
    is_code = re.fullmatch(r"[A-Za-z]+:\w+", name)
    if not is_code and re.search(_NAMES_A_FILE, name):
        raise UnreadableError(f"its coordinate system names a grid file, not opened here; {advice}")
    try:
        crs = pyproj.CRS.from_user_input(name) if is_code else pyproj.CRS.from_wkt(name)
    except (pyproj.exceptions.ProjError, ValueError):
        raise UnreadableError(f"{name[:40]!r} is no coordinate system; {advice}") from None
    if not (crs.is_projected or crs.is_geographic):
        raise UnreadableError(f"its coordinate system, {crs.name}, is not of a map; {advice}")
    return Projection(crs.to_wkt(), 0.0)


def _metres(origin: Origin, ring_deg: Array) -> Array:
    return origin.to_metres(ring_deg).round(3) + 0.0 if len(ring_deg) else ring_deg


def _densified(ring: Array, ring_m: Array, frame: str) -> Array:
    """Return the ring with corners added on long edges, which are straight in the file's frame."""
    lengths_m = np.linalg.norm(np.diff(ring_m, axis=0), axis=1)
    if lengths_m.max() <= _LONGEST_EDGE_M:
        return ring
    if frame == DEGREES:  # the short way across the antimeridian
        ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    step_m = max(_LONGEST_EDGE_M, lengths_m.sum() / _MOST_ADDED_CORNERS)
    counts = np.ceil(lengths_m / step_m).astype(int).clip(1)
    edges = zip(ring[:-1], ring[1:], counts, strict=True)
    return np.vstack([*(np.linspace(*edge, endpoint=False) for edge in edges), ring[-1]])


def _away_m(ring_deg: Array, origin: Origin) -> float:
    """Return the distance from the origin to the hull of a ring of latitudes and longitudes."""
    if (np.abs(ring_deg) > [90, 360]).any():
        return math.inf
    ring_m = origin.to_metres(ring_deg)
    if np.ptp(ring_m, axis=0).max() > _WIDEST_M:
        return math.inf
    return float(shapely.multipoints(ring_m).convex_hull.distance(shapely.Point(0, 0)))


def _refuse_misplaced(ring_deg: Array, origin: Origin, *, may_lack_sign: bool) -> None:
    """Raise UnreadableError if a ring seems to have swapped axes, a lost sign or no degrees.

    Such a mistake would otherwise move a keep-out far away, where it bars nothing.
    """
    distance_m = _away_m(ring_deg, origin)
    if distance_m <= _LEAST_MISPLACED_M:
        return
    place = f"latitude {ring_deg[0, 0]:g}, longitude {ring_deg[0, 1]:g}"
    near_m = min(FAR_M, distance_m / _MIRROR_FACTOR)
    if _away_m(ring_deg[:, ::-1], origin) <= near_m:
        raise UnreadableError(f"has latitude and longitude swapped, or site.origin has: {place}")
    if math.isinf(distance_m):
        raise UnreadableError(f"has a corner far off, or not in degrees; it starts at {place}")
    mirrors = {"longitude": (1, -1), "latitude": (-1, 1), "latitude and longitude": (-1, -1)}
    for axes, signs in mirrors.items() if may_lack_sign else ():
        if _away_m(ring_deg * signs, origin) <= near_m:
            raise UnreadableError(
                f"is {distance_m / 1000:,.0f} km from site.origin, at {place}, and its mirror "
                f"image lies at the site. Check the sign of its {axes}, and that of site.origin"
            )


def _utm_code(ring: Array, origin: Origin | None) -> str | None:
    """Return the EPSG code of the origin's UTM zone, if that zone puts the ring at the site."""
    if origin is None or not _is_like_utm(ring):
        return None
    zone = int((origin.longitude_deg + 180) // 6) % 60 + 1
    code = f"EPSG:{zone + (32700 if origin.latitude_deg < 0 else 32600)}"
    return code if _away_m(_projection(code).to_degrees(ring), origin) <= FAR_M else None


def _is_like_utm(ring: Array) -> bool:
    is_east = (ring[:, 0] > _UTM_EAST_M[0]) & (ring[:, 0] < _UTM_EAST_M[1])
    return bool((is_east & (ring[:, 1] > _LEAST_UTM_NORTH_M) & (ring[:, 1] < 1e7)).all())


def _unnamed_advice(ring: Array, origin: Origin | None) -> str:
    """Return the refusal of coordinates that are not degrees and name no coordinate system.

    The system is never guessed: even in the right UTM zone, an older datum is some 200 m off.
    """
    code = _utm_code(ring, origin)
    like = f"looks like UTM, in the site's zone {int(code[-2:])}" if code else "is not in degrees"
    return (
        f"{like}, and names no coordinate system. Name the UTM zone or the grid by its EPSG code, "
        f"as in {{file: NAME, crs: {code or 'EPSG:32632'}}}; local metres go under x_m and y_m"
    )


def refuse_other_units(ring_m: Array, origin: Origin | None, key: str) -> None:
    """Raise UnreadableError for local metres (n, 2) that look like UTM, or like degrees."""
    if not len(ring_m):
        return
    if _is_like_utm(ring_m) and (origin is None or _utm_code(ring_m, origin)):
        raise UnreadableError(
            f"looks like UTM, but {key} count from site.origin. Give it in a file, under easting "
            "and northing, with a column for its zone or its EPSG code"
        )
    is_tiny = len(ring_m) > 2 and np.ptp(ring_m, axis=0).max() < 0.5
    is_origin = origin is not None and any(
        (np.abs(ring_m - origin_deg) < 0.2).all() for origin_deg in (origin[:2], origin[1::-1])
    )
    has_decimals = bool((ring_m.round(2) != ring_m).any())
    if (is_tiny and np.abs(ring_m).max() <= 180) or (is_origin and has_decimals):
        raise UnreadableError(
            f"looks like latitude and longitude, but {key} are metres from site.origin. Write "
            "polygon_deg or center_deg for a zone or an area, and lat and lon for a row or a user"
        )
