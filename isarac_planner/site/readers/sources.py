"""Tells a file's format by its content, and reads it."""

import re
from pathlib import Path
from typing import Any

from isarac_planner.files import decode_text, read_bytes, read_text
from isarac_planner.site.readers import geojson, ground_station, kml, table
from isarac_planner.site.readers.shape import (
    MAX_CORNERS,
    MAX_FILE_BYTES,
    Shape,
    UnreadableError,
    number,
    pairs,
    parse_json,
)


def read_shapes(file: Path) -> list[Shape]:
    raw = read_bytes(file, MAX_FILE_BYTES)
    text = decode_text(kml.unpack(raw) if raw.startswith(b"PK\3\4") else raw, str(file))
    shapes = _shapes(text, file.suffix.lower())
    if (
        count := sum(len(ring) for each in shapes for ring in (each.corners, *each.holes))
    ) > MAX_CORNERS:
        raise UnreadableError(f"has {count:,} corners, and the limit is {MAX_CORNERS:,}")
    return shapes


def _shapes(text: str, suffix: str) -> list[Shape]:
    head = text.lstrip()[:20]
    if not head:
        raise UnreadableError("is empty")
    if head.startswith("<"):
        return kml.shapes(text)
    if head.startswith(("{", "[")):
        document = parse_json(text)
        if isinstance(document, dict) and ("fileType" in document or "geoFence" in document):
            return ground_station.plan_shapes(document)
        return geojson.shapes(document)
    if re.search(r'^[ \t]*(\{[ \t]*("|\r?$)|<\?xml|<kml)', text[:2000], re.MULTILINE):
        raise UnreadableError(f"has other text before its JSON or XML: {head.splitlines()[0]!r}")
    if text.count("\n") > 20 * MAX_CORNERS:
        raise UnreadableError(f"has far more lines than the limit of {MAX_CORNERS:,} corners")
    if head.startswith("QGC WPL"):
        return ground_station.wpl_shapes(text)
    if (places := table.read_places(text)) is None:
        return ground_station.list_shapes(text, suffix)
    is_local = not all({"latitude", "longitude"} <= place.keys() for place in places)
    first, second = ("east", "north") if is_local else ("latitude", "longitude")
    return [Shape([(place[first], place[second]) for place in places], is_local=is_local)]


def read_users(file: Path) -> list[dict[str, Any]]:
    """The users in a file, each with the roles of table.py and its rate in bit/s."""
    text = read_text(file, MAX_FILE_BYTES)
    if text.lstrip().startswith(("{", "[")):
        return [
            _user(coordinates, properties)
            for kind, coordinates, properties in geojson.geometries(parse_json(text))
            if kind == "Point"
        ]
    if (places := table.read_places(text)) is None:
        raise UnreadableError("has no header that names latitude and longitude, or x_m and y_m")
    return places


def _user(coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    ((latitude, longitude),) = pairs([coordinates], longitude_first=True)
    user: dict[str, Any] = {"latitude": latitude, "longitude": longitude}
    known = table.roles(properties)
    user["name"] = str(properties.get(known.get("name", "")) or "")
    if (rate := properties.get(known.get("rate", ""))) not in (None, ""):
        user["rate"] = number(rate) * table.rate_unit_bps(known["rate"])
    return user


def read_parameters(file: Path) -> dict[str, float]:
    return ground_station.parameters(read_text(file, MAX_FILE_BYTES))
