"""Reads GeoJSON, and the JSON of ED-269 and ED-318, in which authorities publish their zones.

GDAL is not used, since it silently drops ED-318's circles and heights.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.feature import DEGREES, Feature, Piece, Role
from isarac_planner.inputs.formats.values import MAX_DEPTH, number, pairs

_GEOMETRY = r"(Multi)?(Point|LineString|Polygon)|Circle"
_MEMBERS = {"type", "bbox", "crs", "id", "coordinates", "geometries", "geometry", "properties"}
_ZONE_LISTS = "features", "UASZoneList", "UASZones"
_REFERENCES = {"AGL": "ground", "AMSL": "sea", "WGS84": "ellipsoid"}
# The lower limit and its reference, the upper ones, and their unit.
_ED318_LAYER = "lower", "lowerReference", "upper", "upperReference", "uom"
_ED269_LAYER = (
    *("lowerLimit", "lowerVerticalReference", "upperLimit", "upperVerticalReference"),
    "uomDimensions",
)


def features(document: Any) -> list[Feature]:
    """Return every feature of a parsed document. Raises UnreadableError."""
    if isinstance(document, dict):
        if document.keys() & {"spatialReference", "geometryType"}:
            raise UnreadableError("is Esri's JSON; download it as GeoJSON, or as a Shapefile")
        if any(part.get("exceededTransferLimit") for part in _with_properties(document)):
            raise UnreadableError("is only a part of its layer, as its exceededTransferLimit says")
    nodes = enumerate(_nodes(document, DEGREES, 0), start=1)
    return [_feature(node, f"feature {count}", frame) for count, (node, frame) in nodes]


def _with_properties(node: dict[str, Any]) -> list[dict[str, Any]]:
    return [part for part in (node, node.get("properties")) if isinstance(part, dict)]


def frame_of(node: Any, outer: str) -> str:
    """Return the frame that an object's `crs` names, or else `outer`. A link is never followed."""
    if not (isinstance(node, dict) and (crs := node.get("crs"))):
        return outer
    if re.search(r"CRS:?84|\D(4326|4979)\b", str(crs)):
        return DEGREES
    code = re.search(r"EPSG(?::[\d.]*:|/\d+/|:|'.*'code': '?)(\d{4,6})\b", str(crs), re.IGNORECASE)
    if not code or (isinstance(crs, dict) and crs.get("type") == "link"):
        raise UnreadableError("names its crs by no EPSG code; export it in WGS 84, EPSG:4326")
    return f"EPSG:{code[1]}"


def _nodes(node: Any, frame: str, depth: int) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield the objects within any collections, each with its frame."""
    _limit_depth(depth)
    frame = frame_of(node, frame)
    if isinstance(node, list):
        members = node
    elif not isinstance(node, dict):
        raise UnreadableError("is not GeoJSON: an object lacks its type")
    elif lists := [node[key] for key in _ZONE_LISTS if key in node]:
        members = [member for entries in lists for member in _listed(entries)]
    else:
        yield node, frame
        return
    for member in members:
        yield from _nodes(member, frame, depth + 1)


def _feature(node: dict[str, Any], where: str, frame: str) -> Feature:
    geometry = node.get("geometry")
    if isinstance(geometry, list) or "restriction" in node:
        return _ed269_zone(node, where)
    own = node.get("properties")
    if node.get("type") != "Feature":
        geometry = node
    # Some programs put a radius beside the properties, or beside the coordinates.
    members = node | (geometry if isinstance(geometry, dict) else {})
    foreign = {key: members[key] for key in members.keys() - _MEMBERS - {"extent", "layer"}}
    properties = foreign | (own if isinstance(own, dict) else {})
    name = attributes.name_of(properties)
    feature = Feature(where, name, properties=properties, frames=(frame_of(geometry, frame),))
    try:
        pieces = tuple(pieces_of(geometry)) if geometry is not None else ()
        if {"lowerVerticalReference", "uomDimensions"} <= properties.keys():  # ED-269 as a map
            pieces = tuple(
                replace(piece, heights=_heights(properties, _ED269_LAYER)) for piece in pieces
            )
    except UnreadableError as error:
        return replace(feature, doubt=str(error))
    feature = replace(feature, pieces=pieces)
    if "identifier" in properties and any(piece.heights for piece in pieces):
        return _official(feature, properties.get("restriction") or properties.get("type"))
    return feature


def pieces_of(node: Any, layer: Any = None, depth: int = 0) -> Iterator[Piece]:
    """Yield the single geometries in a GeoJSON geometry. Raises UnreadableError."""
    _limit_depth(depth)
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
        raise UnreadableError("is not GeoJSON: an object lacks its type")
    layer = node.get("layer", layer)
    if kind == "GeometryCollection":
        for member in _listed(node.get("geometries")):
            yield from pieces_of(member, layer, depth + 1)
        return
    if not re.fullmatch(_GEOMETRY, kind):
        raise UnreadableError(f"is not GeoJSON: {kind[:40]!r} is none of its types (case counts)")
    heights = _heights(layer, _ED318_LAYER) if isinstance(layer, dict) else None
    parts = _listed(node.get("coordinates", node.get("center")))
    for part in parts if kind.startswith("Multi") else [parts]:
        if not _listed(part):
            continue
        if kind.endswith("Polygon"):
            yield Piece.of("polygon", *map(pairs, part), heights=heights)
        elif kind.endswith("LineString"):
            yield Piece.of("line", pairs(part), heights=heights)
        else:
            yield Piece.of("point", pairs([part]), radius_m=_extent_m(node), heights=heights)


def _extent_m(point: dict[str, Any]) -> float:
    """Return the radius of an ED-318 circle, which is in metres whatever its heights are in."""
    if (extent := point.get("extent")) is None:
        return 0.0
    if not isinstance(extent, dict) or extent.get("subType", "Circle") != "Circle":
        raise UnreadableError("its extent is no circle")
    return _positive(extent.get("radius"))


def _ed269_zone(zone: dict[str, Any], where: str) -> Feature:
    feature = Feature(where, attributes.name_of(zone))
    volumes = zone.get("geometry")
    try:
        listed = [volumes] if isinstance(volumes, dict) else _listed(volumes)
        pieces = tuple(piece for volume in listed for piece in _ed269_pieces(volume))
    except UnreadableError as error:
        return replace(feature, doubt=str(error))
    return _official(replace(feature, pieces=pieces), zone.get("restriction"))


def _ed269_pieces(volume: Any) -> Iterator[Piece]:
    """Yield a volume's outline with its heights. In ED-269, heights and radius share one unit."""
    if not isinstance(volume, dict) or not isinstance(volume.get("horizontalProjection"), dict):
        raise UnreadableError("is not ED-269: a volume lacks its horizontalProjection")
    outline = volume["horizontalProjection"]
    heights = _heights(volume, _ED269_LAYER)
    for piece in pieces_of(outline):
        if piece.kind == "point":
            radius_m = _positive(outline.get("radius")) * _unit_m(volume.get("uomDimensions"))
            piece = replace(piece, radius_m=radius_m)
        yield replace(piece, heights=heights)


def _official(feature: Feature, restriction: Any) -> Feature:
    """Return an official zone as a keep-out at all times, unless it is only for information."""
    if restriction == "NO_RESTRICTION":
        return replace(feature, pieces=(), skipped_as="a zone of NO_RESTRICTION")
    if any(piece.kind != "polygon" and not piece.radius_m for piece in feature.pieces):
        return replace(feature, keep_in=False)  # its size must then be among its properties
    return replace(feature, properties={}, role=Role.OFFICIAL, keep_in=False)


def _heights(layer: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Return a layer's limits as the keys of a zone's `heights`. A missing limit is no bound."""
    lower, lower_reference, upper, upper_reference, unit = map(layer.get, keys)
    found: dict[str, Any] = {"floor_m": 0.0}
    limits = ("floor", lower, lower_reference), ("ceiling", upper, upper_reference)
    for side, value, reference in limits:
        if value is None:
            continue
        if (above := _REFERENCES.get(str(reference).upper())) is None:
            raise UnreadableError(
                f"its {side} counts from {str(reference)[:20]!r}, and not AGL, AMSL or WGS84"
            )
        found[f"{side}_m"] = round(number(value) * _unit_m(unit), 3)
        found[f"{side}_above"] = above
    is_comparable = found.get("floor_above", "ground") == found.get("ceiling_above")
    if is_comparable and found["ceiling_m"] <= found["floor_m"]:  # empty, so bar all heights
        return {"floor_m": 0.0}
    return found


def _unit_m(unit: Any) -> float:
    if (size_m := attributes.unit_m(unit or "m")) is None:
        raise UnreadableError(f"its unit is {str(unit)[:20]!r}, and not M or FT")
    return size_m


def _positive(radius: Any) -> float:
    if radius is None or number(radius) <= 0:
        raise UnreadableError(f"its circle should have a radius above 0 (got {radius!r})")
    return number(radius)


def _limit_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise UnreadableError("is not GeoJSON: a list of members or coordinates is missing")
    return value
