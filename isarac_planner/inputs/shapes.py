"""Turns a file's features into polygons, circles and corridors in metres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs import outlines
from isarac_planner.inputs.formats import attributes, rows
from isarac_planner.inputs.formats.attributes import DoubtError, Length
from isarac_planner.inputs.formats.feature import Feature, Piece, Role
from isarac_planner.inputs.placing import FAR_M
from isarac_planner.inputs.site_file import SiteFile
from isarac_planner.inputs.written import LONGEST_M

_HOME = shapely.Point(0, 0)
_SAME_RADIUS = 0.1  # relative difference between a drawn circle and its radius property
# A smaller length without a unit may well be in kilometres or miles.
_LEAST_BARE_M = 30.0
_NESTED_SHARE = 0.1  # a shape with less than this share outside the others is nested in them


@dataclass(frozen=True, eq=False)
class Shape:
    """One feature's polygons or circle, in metres. A point without a radius is a marker."""

    feature: Feature
    geometry: Any
    radius_m: float = 0.0
    heights: Any = None
    keep_in: bool | None = None  # None where the file does not say

    @property
    def is_marker(self) -> bool:
        return self.geometry.geom_type == "Point" and not self.radius_m

    @cached_property
    def ground(self) -> Any:
        """The ground that the shape covers. A circle's polygon lies within the circle."""
        return self.geometry.buffer(self.radius_m, quad_segs=32) if self.radius_m else self.geometry

    @property
    def distance_m(self) -> float:
        """The distance from the origin to the shape, which is 0 if the shape holds the origin."""
        return max(float(self.geometry.distance(_HOME)) - self.radius_m, 0.0)


def possible_keep_outs(shapes: list[Shape]) -> Iterator[tuple[Shape, str]]:
    """Yield each unmarked shape that a union would absorb but that may be a keep-out, and why."""
    joined = [shape for shape in shapes if shape.keep_in is not False]
    grounds = [shape.ground for shape in joined]
    tree = shapely.STRtree(grounds)
    for shape, ground in zip(joined, grounds, strict=True):
        if shape.keep_in is not None or shape.feature.role is Role.SCAN:
            continue
        others = [grounds[row] for row in tree.query(ground) if not grounds[row].equals(ground)]
        if hint := attributes.hint_of_barring(shape.feature) if len(joined) > 1 else None:
            yield shape, f"may be a keep-out, by the words {hint[:40]!r}"
        elif ground.difference(shapely.union_all(others)).area < _NESTED_SHARE * ground.area:
            yield shape, "lies within other shapes of the file, and so may be a keep-out"


def all_shapes(file: SiteFile) -> list[Shape]:
    """Return every polygon, circle, corridor and marker in a file. Raises UnreadableError."""
    features = file.features
    if not file.keys.radius_m:
        has_width = bool(file.keys.width_m)
        features = rows.joined(features, must_be_sure=file.is_strict, has_width=has_width)
    found = []
    for feature in features:
        if file.is_ignored(feature):  # an outline gets its name only once its rows are joined
            file.leave_out(feature)
        else:
            found += shapes_of(file, feature)
    return found


def refuse_far(file: SiteFile, shapes: list[Shape]) -> None:
    """Raise UnreadableError if even the nearest georeferenced shape is far from the site."""
    fixed = [shape for shape in shapes if file.placer.is_fixed(shape.feature)]
    nearest = min(fixed, key=lambda shape: shape.distance_m, default=None)
    if nearest and nearest.distance_m > FAR_M:
        feature = nearest.feature
        latitude, longitude = file.placer.degrees(feature, feature.pieces[0].rings[0])[0]
        raise UnreadableError(
            feature.says(
                f"latitude {latitude:g}, longitude {longitude:g} is "
                f"{nearest.distance_m / 1000:,.0f} km from site.origin"
            )
        )


def shapes_of(file: SiteFile, feature: Feature) -> list[Shape]:
    """Return the shapes of one feature. Raises UnreadableError."""
    if feature.doubt:
        file.doubt(feature, feature.doubt)
        return []
    pieces_m = file.pieces_m(feature)
    try:
        keep_in = _side(file, feature)
        shapes = [_shape(file, feature, piece) for piece in pieces_m]
    except DoubtError as error:
        file.doubt(feature, str(error), error.key)
        return []
    except UnreadableError as error:
        raise UnreadableError(feature.says(str(error))) from None
    if None in shapes:
        file.doubt(
            feature,
            "is an open line, which needs a width: close it, give it a property width_m, or "
            "write {file: NAME, width_m: 20}",
        )
    found = [replace(shape, keep_in=keep_in) for shape in shapes if shape]
    grounds = [shape.ground for shape in found if not shape.is_marker]
    # A point within a polygon of the same feature only carries its label.
    return [
        shape
        for shape in found
        if not (shape.is_marker and any(shapely.covers(grounds, shape.geometry)))
    ]


def _side(file: SiteFile, feature: Feature) -> bool | None:
    with file.noting_doubt(feature):
        return attributes.keeps_in(feature)
    return None


def _shape(file: SiteFile, feature: Feature, piece: Piece) -> Shape | None:
    """Return one piece as a shape, or None for an open line without a width."""
    ring_m = piece.rings[0]
    shape = Shape(feature, None, heights=piece.heights)
    if piece.kind == "point":
        own = attributes.radius(feature.properties, of_point=True)
        radius_m = max(piece.radius_m, _metres(file, feature, own))
        if radius_m < (file.keys.radius_m or 0):
            radius_m = _given_radius_m(file, feature, radius_m)
        return replace(shape, geometry=shapely.Point(ring_m[0]), radius_m=radius_m)
    is_track = feature.role is Role.TRACK
    if piece.kind == "line":
        width_m = _metres(file, feature, attributes.width(feature.properties))
        own = attributes.radius(feature.properties, of_point=False)
        is_closed = outlines.is_closed(ring_m, is_track=is_track)
        if own and not is_closed:
            width_m = max(width_m, 2 * _metres(file, feature, own))
        if width_m or not is_closed:
            width_m = max(width_m, file.keys.width_m or 0.0)
            ground = width_m and outlines.corridor(ring_m, width_m, is_round=bool(own))
            return replace(shape, geometry=ground) if ground else None
    ground = _polygon(file, feature, piece, is_track=is_track)
    _check_own_radius(file, feature, ground)
    if file.keys.radius_m or file.keys.width_m:
        file.note(feature, "is a polygon, which `radius_m` and `width_m` do not widen")
    return replace(shape, geometry=ground)


def _given_radius_m(file: SiteFile, feature: Feature, own_m: float) -> float:
    """Return the scenario's radius for a point, doubting any larger number that was not read."""
    assert file.keys.radius_m
    for key, value in attributes.other_numbers(feature.properties).items() if not own_m else ():
        if value > file.keys.radius_m:
            with file.noting_doubt(feature):
                raise DoubtError(key, f"is {value:g}; if that is its radius, name it radius_m")
    return file.keys.radius_m


def _polygon(file: SiteFile, feature: Feature, piece: Piece, *, is_track: bool) -> Any:
    """Return a piece's polygon, or the convex hull of an official zone that is not valid.

    One faulty zone must not bar a country's whole file, and the hull errs on the safe side.
    """
    try:
        return outlines.polygon(piece.rings, is_track=is_track)
    except UnreadableError:
        hull = shapely.multipoints(piece.rings[0]).convex_hull
        if feature.role is not Role.OFFICIAL or not hull.area:
            raise
        file.note(feature, "is no sound polygon, so all within its corners keeps out")
        return hull


def _check_own_radius(file: SiteFile, feature: Feature, ground: Any) -> None:
    """Doubt a polygon's radius that does not match its size, since it may be a buffer round it."""
    if any(piece.kind == "point" for piece in feature.pieces):
        return
    drawn_m = math.sqrt(ground.area / math.pi)
    with file.noting_doubt(feature):
        own = attributes.radius(feature.properties, of_point=False)
        if own and abs(own.metres / drawn_m - 1) > _SAME_RADIUS:
            raise DoubtError(own.key, "may be room to keep round it; draw that room into it")


def _metres(file: SiteFile, feature: Feature, length: Length | None) -> float:
    if length is None:
        return 0.0
    metres = length.metres
    if length.is_bare and file.keys.unit:
        metres *= attributes.unit_m(file.keys.unit) or 1.0
    elif length.is_bare:
        is_usual = feature.is_of_a_web_map or not file.is_strict
        if not is_usual or metres < _LEAST_BARE_M:
            cure = f"name it {length.key}_m or {length.key}_km, or write {{file: NAME, unit: m}}"
            raise DoubtError(length.key, f"is in no unit; {cure}")
        file.note(feature, f"its {length.key!r} has no unit, and is taken to be in metres")
    if metres > LONGEST_M:
        raise DoubtError(length.key, f"is {metres / 1000:,.0f} km, which cannot be")
    return metres
