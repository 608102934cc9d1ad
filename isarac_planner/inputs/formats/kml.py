"""Reads KML without GDAL, one of whose drivers drops unknown tags while the other follows links."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.attributes import is_size, one_line, sizes_in_words
from isarac_planner.inputs.formats.feature import Feature, Piece
from isarac_planner.inputs.formats.values import MAX_DEPTH, Pair, number

_NOUNS = {
    "Placemark": "placemark",
    "NetworkLink": "link",
    "GroundOverlay": "overlay",
    "PhotoOverlay": "overlay",
    "ScreenOverlay": "overlay",
    "Tour": "tour",
}
_GEOMETRIES = {"Point", "LineString", "LinearRing", "Polygon", "Track", "Model"}


def parse(text: str) -> Element:
    """Return the root of an XML text, with every tag's prefix dropped. Raises UnreadableError.

    Namespaces are not resolved, so a prefix that was never declared does no harm.
    """
    if "<!ENTITY" in text:
        raise UnreadableError("declares XML entities, and the limit on those is none")
    builder = TreeBuilder()
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > MAX_DEPTH:
            raise UnreadableError(f"is nested more than {MAX_DEPTH} deep")
        builder.start(open_tags[-1], attributes)

    parser = expat.ParserCreate("utf-8")  # the text is decoded, so its declaration no longer holds
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.buffer_text = True
    try:
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*\?>", "", text).encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise UnreadableError(f"is not valid XML, or is cut short: {error}") from None
    return builder.close()


def features(root: Element, is_member: Callable[[str], bool]) -> list[Feature]:
    """Return a feature for every placemark, link and overlay. Raises UnreadableError.

    `is_member` tells whether a link's target is in the same archive, and so is read anyway.
    """
    counts = {noun: itertools.count(1) for noun in _NOUNS.values()}
    found = []
    for element, folders in _elements(root, ()):
        noun = _NOUNS.get(element.tag, "placemark")
        feature = Feature(f"{noun} {next(counts[noun])}", _name(element), groups=folders)
        target = (element.findtext(".//href") or "").strip()
        if noun == "placemark":
            found.append(_placemark(element, feature))
        elif noun == "link" and not is_member(target):
            doubt = f"links to {target[:200]!r}, which is not opened; save that, and list it too"
            found.append(replace(feature, doubt=doubt))
        elif element.tag == "GroundOverlay":
            found.append(replace(feature, doubt="is a picture on the ground, and no shape"))
        elif noun != "link":
            found.append(replace(feature, skipped_as="a picture or a tour"))
    return found


def _elements(
    element: Element, folders: tuple[str, ...]
) -> Iterator[tuple[Element, tuple[str, ...]]]:
    """Yield the elements of the features under an element, each with the names of its folders."""
    if element.tag in _NOUNS or element.tag in _GEOMETRIES:
        yield element, folders
        return
    if element.tag == "Folder":
        folders = (*folders, _name(element))
    for child in element:
        yield from _elements(child, folders)


def _name(element: Element) -> str:
    return one_line(element.findtext("name") or "")


def _placemark(mark: Element, feature: Feature) -> Feature:
    properties = {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    properties = {key: (value or "").strip() for key, value in properties.items()}
    try:
        pieces = tuple(piece for piece in _pieces(mark) if len(piece.rings[0]))
    except UnreadableError as error:
        return replace(feature, doubt=str(error))
    has_size = any(map(is_size, properties))
    if not (has_size or any(piece.kind == "polygon" for piece in pieces)):
        description = "".join(
            text for node in mark.iterfind("description") for text in node.itertext()
        )
        properties |= sizes_in_words(feature.name, description)
    return replace(feature, pieces=pieces, properties=properties)


def _pieces(element: Element) -> Iterator[Piece]:
    if element.tag == "Polygon":
        rims = [_points(ring) for ring in element.iterfind("outerBoundaryIs//coordinates")]
        holes = [_points(ring) for ring in element.iterfind("innerBoundaryIs//coordinates")]
        if len(rims) != 1:
            raise UnreadableError("a polygon should have one outer boundary")
        yield Piece.of("polygon", *rims, *filter(None, holes))
    elif element.tag in ("Point", "LineString", "LinearRing"):
        for points in map(_points, element.iter("coordinates")):
            if element.tag == "Point":
                yield from (Piece.of("point", point) for point in points)
            else:
                yield Piece.of("line" if element.tag == "LineString" else "polygon", points)
    elif element.tag == "Track":
        coordinates = [(coord.text or "").split() for coord in element.iter("coord")]
        yield Piece.of("line", [_point(numbers) for numbers in coordinates if numbers])
    elif element.tag == "Model":
        place = [element.findtext(f"Location/{axis}") or "" for axis in ("longitude", "latitude")]
        yield Piece.of("point", _point(place))
    else:
        for child in element:
            yield from _pieces(child)


def _points(coordinates: Element) -> list[Pair]:
    """Return the points of a <coordinates>, parted by white space or, in some files, by commas."""
    text = ",".join(part.strip() for part in "".join(coordinates.itertext()).split(","))
    runs = [word.strip(",").split(",") for word in text.split()]
    return [_point(point) for run in runs for point in _cut(run)]


def _cut(run: list[str]) -> list[list[str]]:
    """Split a run of numbers into points of two or three, whichever keeps them close together."""
    if len(run) <= 3:
        return [run]
    for size in (2, 3):
        points = [run[at : at + size] for at in range(0, len(run), size)]
        if len(run) % size == 0 and all("." in point[0] + point[1] for point in points):
            longitudes, latitudes = zip(*map(_point, points), strict=True)
            turns = [(longitude - longitudes[0] + 180) % 360 - 180 for longitude in longitudes]
            if max(latitudes) - min(latitudes) < 1 and max(map(abs, turns)) < 1:
                return points
    raise UnreadableError("a KML point is longitude,latitude,height, with decimal points")


def _point(numbers: list[str]) -> Pair:
    if len(numbers) < 2:
        raise UnreadableError("a KML point is longitude,latitude,height, with decimal points")
    return number(numbers[0]), number(numbers[1])
