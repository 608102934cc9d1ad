"""KML, and KMZ, which is KML in a zip file."""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from isarac_planner.site.readers.shape import (
    MAX_DEPTH,
    MAX_FILE_BYTES,
    Pair,
    Shape,
    UnreadableError,
    pairs,
)


def unpack(raw: bytes) -> bytes:
    """A KMZ's main document."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = [
                name
                for name in archive.namelist()
                if name.lower().endswith(".kml") and not name.startswith("__MACOSX")
            ]
            if not names:
                raise UnreadableError("is a zip file that holds no .kml")
            # Its stated size may lie, so only what is read counts.
            with archive.open("doc.kml" if "doc.kml" in names else names[0]) as member:
                document = member.read(MAX_FILE_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise UnreadableError(f"cannot be unpacked as a KMZ: {error}") from None
    if len(document) > MAX_FILE_BYTES:
        raise UnreadableError(f"unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
    return document


def shapes(text: str) -> list[Shape]:
    """The polygons; failing those, the paths that close on themselves."""
    polygons = []
    loops = []
    for mark in _parse(text).iterfind(".//{*}Placemark"):
        name = (mark.findtext("{*}name") or "").strip()
        for polygon in mark.iterfind(".//{*}Polygon"):
            outer = _rings(polygon, "{*}outerBoundaryIs//{*}coordinates")
            if len(outer) != 1:
                raise UnreadableError(f"the polygon {name!r} should have one outer boundary")
            holes = _rings(polygon, "{*}innerBoundaryIs//{*}coordinates")
            polygons.append(Shape(outer[0], name, holes=tuple(holes)))
        for kind in ("LineString", "LinearRing"):
            lines = _rings(mark, f".//{{*}}{kind}/{{*}}coordinates")
            loops += [Shape(line, name) for line in lines if len(line) > 3 and line[0] == line[-1]]
    return polygons or loops


def _parse(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise UnreadableError("declares XML entities, and the limit on those is none")
    # The text is decoded already, so its declaration no longer holds.
    source = io.StringIO(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    depth = 0
    try:
        for event, element in ElementTree.iterparse(source, ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")
            root: ElementTree.Element = element
    except ElementTree.ParseError as error:
        raise UnreadableError(f"is not valid XML, or is cut short: {error}") from None
    return root


def _rings(parent: ElementTree.Element, path: str) -> list[list[Pair]]:
    rings = []
    for element in parent.iterfind(path):
        text = ",".join(part.strip() for part in (element.text or "").split(","))
        points = [each.split(",") for each in text.split()]
        if any(len(point) > 3 for point in points):
            raise UnreadableError("a KML point is longitude,latitude,height, with decimal points")
        rings.append(pairs(points, longitude_first=True))
    return rings
