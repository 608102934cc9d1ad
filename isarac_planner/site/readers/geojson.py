"""GeoJSON, which gives longitude before latitude."""

import re
from collections.abc import Iterator
from typing import Any

from isarac_planner.site.readers.shape import MAX_DEPTH, Shape, UnreadableError, number, pairs

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_GEOMETRY = r"(Multi)?(Point|LineString|Polygon)"


def geometries(
    node: Any, properties: dict[str, Any] | None = None, depth: int = 0
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """The type, coordinates and properties of each single geometry."""
    if depth > MAX_DEPTH:
        raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
        raise UnreadableError("is not GeoJSON: an object lacks its type")
    if node.get("crs") and not re.search(r"CRS:?84|\D(4326|4979)\b", str(node["crs"])):
        raise UnreadableError("names a crs other than WGS 84; export it as EPSG:4326")
    if kind in _MEMBERS:
        for member in _listed(node.get(_MEMBERS[kind])):
            yield from geometries(member, properties, depth + 1)
    elif kind == "Feature":
        own = node.get("properties")
        if node.get("geometry") is not None:
            yield from geometries(node["geometry"], own if isinstance(own, dict) else {}, depth + 1)
    elif not re.fullmatch(_GEOMETRY, kind):
        raise UnreadableError(f"is not GeoJSON: {kind[:40]!r} is none of its types (case counts)")
    else:
        parts = node.get("coordinates")
        for part in _listed(parts) if kind.startswith("Multi") else [parts]:
            yield kind.removeprefix("Multi"), _listed(part), properties or {}


def shapes(document: Any) -> list[Shape]:
    """Polygons, and points that have a radius. Other points and lines are only markers."""
    found = []
    for kind, coordinates, properties in geometries(document):
        name = str(properties.get("name") or properties.get("Name") or "")
        radius = properties.get("radius_m", properties.get("radius"))
        if kind == "Polygon" and coordinates:
            outer, *holes = (pairs(ring, longitude_first=True) for ring in coordinates)
            found.append(Shape(outer, name, holes=tuple(holes)))
        elif kind == "Point" and radius is not None:
            found.append(Shape(pairs([coordinates], longitude_first=True), name, number(radius)))
    return found


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise UnreadableError("is not GeoJSON: a list of members or coordinates is missing")
    return value
