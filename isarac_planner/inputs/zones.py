"""Reads the keep-ins and the keep-outs in a site file into a scenario's keys."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs import outlines
from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.attributes import DoubtError
from isarac_planner.inputs.formats.feature import Role
from isarac_planner.inputs.placing import FAR_M
from isarac_planner.inputs.shapes import Shape, all_shapes, possible_keep_outs, refuse_far
from isarac_planner.inputs.site_file import SiteFile
from isarac_planner.schema.fields import MAX_CORNERS

Zone = dict[str, Any]
_HOME = shapely.Point(0, 0)
_OUT_OF_REACH_M = 1_500_000.0  # past the corners of the space that the planner takes to be free
_STRAY_M = 500_000.0
_FEW = 10  # a file with fewer zones is of one site, and not of a country
_RANGES_M = 50_000.0, 20_000.0, 10_000.0, 5000.0, 2000.0
_OVERLAP_M = 1.0  # of the halves of a ring, so that no gap lies between them


def read_zones(file: SiteFile, *, listed_in: bool) -> list[tuple[bool, Zone]]:
    """Return (whether it keeps in, its keys) for each zone of a file. Raises UnreadableError.

    `listed_in` says that the file is listed under `site.keep_in`. A shape's own mark overrules it.
    """
    shapes = []
    for shape in _without_markers(file, all_shapes(file), listed_in=listed_in):
        if shape.feature.role is Role.SCAN:
            file.pass_over(shape.feature, "ground to image, and no zone")
        else:
            shapes.append(shape)
    if not shapes:
        raise UnreadableError("its fence is empty: it holds no polygon and no circle")
    if not listed_in and all(shape.keep_in for shape in shapes):
        raise UnreadableError("holds only keep-in shapes; list it under site.keep_in")
    refuse_far(file, shapes)
    _refuse_strays(file, shapes)
    for shape, words in possible_keep_outs(shapes) if listed_in else ():
        file.doubt(
            shape.feature, f"{words}. Give it a property keep_in, true or false, or list it apart"
        )
    named = [
        replace(
            shape,
            feature=replace(shape.feature, name=_name(file, shape, count)),
            keep_in=listed_in if shape.keep_in is None else shape.keep_in,
        )
        for count, shape in enumerate(shapes, start=1)
    ]
    keep_ins = [_under_its_ceiling(file, shape) for shape in named if shape.keep_in]
    for shape in shapes:
        if shape.keep_in and not listed_in and shape.feature.role is not Role.FENCE:
            file.note(
                shape.feature, "is marked to keep in, and so does, although it is listed here"
            )
    if listed_in and not keep_ins:
        file.note(shapes[0].feature, "keeps out, like all in this file, so there is no keep-in")
    found = [zone for shape in _united(file, keep_ins) for zone in _keep_in(file, shape)]
    return found + [
        (False, zone) for shape in named if not shape.keep_in for zone in _keep_out(file, shape)
    ]


def _name(file: SiteFile, shape: Shape, count: int) -> str:
    return shape.feature.name or file.keys.name or f"shape {count} of {file.label}"


def _without_markers(file: SiteFile, shapes: list[Shape], *, listed_in: bool) -> list[Shape]:
    """Return the shapes without their markers, and doubt each marker, since it may be a mast.

    A marker without a mark or a number, within a zone of the listed kind, is only passed over.
    """
    grounds = [shape for shape in shapes if not shape.is_marker]
    tree = shapely.STRtree(
        [shape.ground for shape in grounds if shape.keep_in in (None, listed_in)]
    )
    for marker in (shape for shape in shapes if shape.is_marker):
        has_number = attributes.other_numbers(marker.feature.properties)
        is_bare = marker.keep_in is None and not has_number
        if is_bare and len(tree.query(marker.geometry, "covered_by")):
            file.pass_over(marker.feature, "a point without a radius, within a zone of the file")
        else:
            file.doubt(
                marker.feature,
                "is a point without a radius: give it a property radius_m, or write "
                "{file: NAME, radius_m: 30}",
            )
    return grounds


def _refuse_strays(file: SiteFile, shapes: list[Shape]) -> None:
    """Doubt each very distant zone in a file of one site, since it is probably mistyped."""
    if statistics.median_low(shape.distance_m for shape in shapes) < FAR_M or len(shapes) < _FEW:
        for shape in shapes:
            if shape.distance_m > _STRAY_M and shape.feature.role is not Role.OFFICIAL:
                away_km = shape.distance_m / 1000
                file.doubt(
                    shape.feature, f"is {away_km:,.0f} km from site.origin, unlike the others"
                )


def _under_its_ceiling(file: SiteFile, keep_in: Shape) -> Shape:
    """Return the keep-in, with the ceiling that its properties give."""
    try:
        heights = attributes.ceiling(keep_in.feature.properties)
    except DoubtError as error:
        raise file.refusal(keep_in.feature, str(error), error.key) from None
    if heights and keep_in.heights:
        raise file.refusal(keep_in.feature, "has a ceiling both in its shape and as a property")
    return replace(keep_in, heights=heights or keep_in.heights)


def _united(file: SiteFile, keep_ins: list[Shape]) -> list[Shape]:
    """Return the keep-ins, with a map's parcels joined into the one nearest to the origin.

    An autopilot's geofences are not joined, since the vehicle stays inside each of them.
    """
    fences = [shape for shape in keep_ins if shape.feature.role is Role.FENCE]
    parcels = [shape for shape in keep_ins if shape.feature.role is not Role.FENCE]
    if not parcels or (len(parcels) == 1 and parcels[0].radius_m):
        return keep_ins
    whole = outlines.union([parcel.ground for parcel in parcels])
    reached = min(outlines.parts(whole), key=lambda part: part.distance(_HOME))
    used = []
    for parcel in parcels:
        if any(
            not reached.intersects(part.point_on_surface())
            for part in outlines.parts(parcel.ground)
        ):
            file.note(
                parcel.feature, "lies apart from the take-off point's keep-in, wholly or in part"
            )
        if parcel.ground.intersection(reached).area > 0:
            used.append(parcel)
    if any(parcel.heights != used[0].heights for parcel in used):
        raise UnreadableError("has keep-ins of different heights, which cannot be made one")
    name = " and ".join(dict.fromkeys(parcel.feature.name for parcel in used))
    feature = replace(used[0].feature, name=name)
    return [*fences, replace(used[0], feature=feature, geometry=reached, radius_m=0.0)]


def _keep_in(file: SiteFile, shape: Shape) -> Iterator[tuple[bool, Zone]]:
    """Yield a shape's keep-in, and a keep-out for each of its holes."""
    if shape.radius_m:
        yield True, _zone(file, shape, None)
        return
    ground = min(outlines.parts(shape.geometry), key=lambda part: part.distance(_HOME))
    yield True, _zone(file, shape, ground.exterior)
    for hole in ground.interiors:
        zone = _zone(file, replace(shape, heights=None), hole)
        yield False, zone | {"name": f"a hole in {zone['name']}"}


def _keep_out(file: SiteFile, shape: Shape) -> Iterator[Zone]:
    """Yield a shape's keep-outs. A geofence has no holes, so all but the take-off's are filled."""
    if shape.distance_m > _OUT_OF_REACH_M:
        file.pass_over(shape.feature, f"over {_OUT_OF_REACH_M / 1000:,.0f} km from site.origin")
        return
    if shape.distance_m > FAR_M and shape.feature.role is not Role.OFFICIAL:
        file.note(shape.feature, f"lies over {FAR_M / 1000:g} km from site.origin")
    for key, _ in attributes.matching(shape.feature.properties, ".*"):
        if attributes.is_like_limit(key):  # it may equally be the height up to which flight is free
            file.note(shape.feature, f"keeps out at all heights, whatever its {key!r} says")
    if shape.radius_m:
        yield _zone(file, shape, None)
        return
    for part in outlines.parts(shape.geometry):
        holes = [hole for hole in part.interiors if shapely.Polygon(hole).contains(_HOME)]
        if len(holes) < len(part.interiors):
            file.note(shape.feature, "keeps out of its holes too")
        ring = shapely.Polygon(part.exterior, holes)
        for piece in _halves(ring) if holes else [ring]:
            yield _zone(file, shape, piece.exterior)


def _halves(ring: Any) -> list[Any]:
    """Return the parts of a polygon that is cut through its hole about the origin."""
    west_m, south_m, east_m, north_m = ring.bounds
    overlap_m = min(_OVERLAP_M, ring.distance(_HOME) / 2)
    sides = (west_m, overlap_m), (-overlap_m, east_m)
    boxes = [shapely.box(from_m, south_m, to_m, north_m) for from_m, to_m in sides]
    return [part for box in boxes for part in outlines.parts(ring.intersection(box))]


def _zone(file: SiteFile, shape: Shape, ring: Any) -> Zone:
    """Return the keys of a zone: the polygon with `ring`, or without one the shape's circle."""
    zone: Zone = {"name": shape.feature.name}
    if ring is None:
        zone |= {"center_m": list(shape.geometry.coords[0]), "radius_m": round(shape.radius_m, 3)}
    else:
        zone["polygon_m"] = outlines.corners_m(ring)
    if shape.heights:
        zone["heights"] = dict(shape.heights)
    return zone | file.fixed_keys(shape.feature)


def within_corner_limit(keep_outs: list[Zone], room: int) -> tuple[list[Zone], float | None]:
    """Return the keep-outs cut to a range that leaves at most `room` corners, and that range.

    The range is None if nothing had to be cut. Raises UnreadableError.
    """
    if (count := corner_count(keep_outs)) <= room:
        return keep_outs, None
    for range_m in _RANGES_M:
        near = [part for zone in keep_outs for part in _within(zone, 1.01 * range_m)]
        if corner_count(near) <= room:
            return near, range_m
    raise UnreadableError(
        f"its zones have {count:,} corners, and the limit is {MAX_CORNERS:,}, even within "
        f"{_RANGES_M[-1] / 1000:g} km of site.origin"
    )


def corner_count(zones: list[Any]) -> int:
    """Return the number of corners of zones that are not yet checked. A circle counts as one."""
    listed = (zone.get("polygon_m") if isinstance(zone, dict) else zone for zone in zones)
    return sum(len(corners) if isinstance(corners, list | tuple) else 1 for corners in listed)


def _within(zone: Zone, range_m: float) -> list[Zone]:
    if "center_m" in zone:
        is_near = shapely.Point(zone["center_m"]).distance(_HOME) - zone["radius_m"] < range_m
        return [zone] if is_near else []
    box = shapely.box(-range_m, -range_m, range_m, range_m)
    parts = outlines.parts(shapely.Polygon(zone["polygon_m"]).intersection(box))
    return [zone | {"polygon_m": outlines.corners_m(part.exterior)} for part in parts]
