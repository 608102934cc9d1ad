"""The released readers of site files, which give plain shapes, on top of today's features."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isarac_planner.site.readers import (
    _archive,
    _formats,
    _geojson,
    _ground_station,
    _headings,
    _kml,
    _marks,
    _properties,
    _rates,
    _rows,
    _table,
    _xml,
)
from isarac_planner.site.readers._feature import DEGREES, LOCAL, Feature, Role
from isarac_planner.site.readers.shape import MAX_CORNERS, MAX_DEPTH, Pair, UnreadableError


@dataclass(frozen=True)
class Shape:
    """A polygon, or a circle about its one corner."""

    corners: list[Pair]  # latitude and longitude, or east and north if `is_local`
    name: str = ""
    radius_m: float = 0.0
    holes: tuple[list[Pair], ...] = ()
    keep_in: bool | None = None  # None where the file does not say
    is_survey: bool = False
    is_local: bool = False


def read_shapes(file: Path) -> list[Shape]:
    found = _shapes(_rows.joined(_formats.read_features(file), must_be_sure=False))
    count = sum(len(ring) for each in found for ring in (each.corners, *each.holes))
    if count > MAX_CORNERS:
        raise UnreadableError(f"has {count:,} corners, and the limit is {MAX_CORNERS:,}")
    return found


def read_users(file: Path) -> list[dict[str, Any]]:
    return _places(_formats.read_features(file))


def read_places(text: str) -> list[dict[str, Any]] | None:
    rows = _table.features(text)
    return None if rows is None else _places(rows)


def roles(headings: Iterable[Any]) -> dict[str, Any]:
    listed = list(headings)
    found = _headings.roles(listed)
    found = {role: found[role] for role in found if role in sum(_headings.AXES[:2], ())}
    for heading in listed:
        is_name = _properties.name_of({heading: "any"})
        if role := "name" if is_name else "rate" if _rates.is_rate(heading) else None:
            found.setdefault(role, heading)
    return found


def geojson_shapes(document: Any) -> list[Shape]:
    return _shapes(_geojson.features(document))


def geometries(
    node: Any, properties: dict[str, Any] | None = None, depth: int = 0
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    if depth > MAX_DEPTH:
        raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")
    frames = {each.frames for each in _geojson.features(node)}  # which checks it, too
    if frames - {(DEGREES,)}:
        raise UnreadableError("names a crs other than WGS 84; export it as EPSG:4326")
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
        raise UnreadableError("is not GeoJSON: an object lacks its type")
    if kind == "Feature":
        own = node.get("properties")
        if node.get("geometry") is not None:
            yield from geometries(node["geometry"], own if isinstance(own, dict) else {}, depth + 1)
    elif kind.endswith("Collection"):
        for member in node.get("features") or node.get("geometries") or []:
            yield from geometries(member, properties, depth + 1)
    else:
        for part in node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]:
            yield kind.removeprefix("Multi"), part, properties or {}


def kml_shapes(text: str) -> list[Shape]:
    return _shapes(_kml.features(_xml.parse(text), lambda _: False))


def unpack(raw: bytes) -> bytes:
    members = _archive.unpack(raw)
    if not (names := [name for name in members if name.lower().endswith(".kml")]):
        raise UnreadableError("is a zip file that holds no .kml")
    return members["doc.kml" if "doc.kml" in names else names[0]]


def plan_shapes(document: dict[str, Any]) -> list[Shape]:
    return _shapes(_ground_station.plan_features(document))


def wpl_shapes(text: str) -> list[Shape]:
    return _shapes(_ground_station.wpl_features(text))


def list_shapes(text: str, suffix: str) -> list[Shape]:
    return _shapes(_ground_station.list_features(text, suffix))


def _shapes(features: list[Feature]) -> list[Shape]:
    """Polygons, closed lines, and points that have a radius."""
    found = []
    for feature in features:
        if feature.doubt and "no geometry" not in feature.doubt:
            raise UnreadableError(f"{feature.label}: {feature.doubt}")
        for piece in feature.pieces:
            rim, *holes = (_pairs(feature, ring) for ring in piece.rings)
            radius_m = piece.radius_m
            if piece.kind == "point" and not radius_m:
                radius = _properties.radius(feature.properties, of_point=True)
                radius_m = radius.metres if radius else 0.0
            if radius_m or piece.kind == "polygon" or (len(rim) > 3 and rim[0] == rim[-1]):
                keep_in = _marks.keeps_in(feature)
                roles = feature.role is Role.SCAN, feature.frames == (LOCAL,)
                found.append(Shape(rim, feature.name, radius_m, tuple(holes), keep_in, *roles))
    return found


def _places(features: list[Feature]) -> list[dict[str, Any]]:
    found = []
    for feature in features:
        axes = ("east", "north") if feature.frames == (LOCAL,) else ("latitude", "longitude")
        for piece in feature.pieces:
            if piece.kind == "point":
                place: dict[str, Any] = {"name": feature.name}
                place |= zip(axes, _pairs(feature, piece.rings[0])[0], strict=True)
                rate_bps = _rates.least_rate_bps(feature.properties)
                found.append(place | {"rate": rate_bps} if rate_bps else place)
    return found


def _pairs(feature: Feature, ring: Any) -> list[Pair]:
    """Latitudes and longitudes, or metres east and north. A shape has no other frame."""
    if feature.frames not in ((DEGREES,), (LOCAL,)):
        raise UnreadableError("names a crs other than WGS 84; export it as EPSG:4326")
    return [(x, y) if feature.frames == (LOCAL,) else (y, x) for x, y in ring.tolist()]
