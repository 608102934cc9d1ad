"""Which columns of a table give its places."""

import re
from collections.abc import Iterable
from typing import Any

from isarac_planner.site.readers._properties import plain
from isarac_planner.site.readers.shape import UnreadableError

_NOTES = r"(?:in|deg(?:rees)?|dd|dms|ddm|d|dec(?:imal)?|wgs84|gps)*"
_LATITUDE = r"(?:gps|wgs84|decimal|center|centre)?(?:lat|latitude|latitud|breite|breitengrad)"
_LONGITUDE = (
    r"(?:gps|wgs84|decimal|center|centre)?(?:lon|long|lng|longitude|longitud|längengrad|länge)"
)
_GRID_NOTES = "(?:utm|ft|usft|feet)?"
_COMPASS = "(?:hem(?:isphere)?|dir(?:ection)?|ref)"
# As `plain` spells them. A group is the compass point that a heading gives.
_HEADINGS = {
    "latitude": rf"{_LATITUDE}{_NOTES}(n|s|north|south)?{_NOTES}",
    "longitude": rf"{_LONGITUDE}{_NOTES}(e|w|east|west)?{_NOTES}",
    "latitude minutes": rf"{_LATITUDE}(?:m|min|minutes)",
    "longitude minutes": rf"{_LONGITUDE}(?:m|min|minutes)",
    "latitude seconds": rf"{_LATITUDE}(?:sec|seconds)",
    "longitude seconds": rf"{_LONGITUDE}(?:sec|seconds)",
    "latitude side": rf"(?:{_LATITUDE})?(?:ns|northsouth)|{_LATITUDE}{_COMPASS}",
    "longitude side": rf"(?:{_LONGITUDE})?(?:ew|we|eastwest)|{_LONGITUDE}{_COMPASS}",
    "east": r"(?:x|east)m",
    "north": r"(?:y|north)m",
    "x": rf"(?:utm|point)?(?:x|xcoord|eastings?|east){_GRID_NOTES}|eastingm|utme|rechtswert",
    "y": rf"(?:utm|point)?(?:y|ycoord|northings?|north){_GRID_NOTES}|northingm|utmn|hochwert",
    "wkt": r"wkt|wktgeom|geometry|geom|thegeom",
    "crs": r"epsg(?:code)?|crs|srid|srs",
    "utm zone": r"(?:utm)?zone(?:number)?",
    "utm side": r"hemisphere|hemi?|(?:utm)?(?:band|zoneletter)",
}
AXES = ("latitude", "longitude"), ("east", "north"), ("x", "y"), ("wkt",)  # the first found counts
_LIKE_AXIS = rf"(?:{_LATITUDE}|{_LONGITUDE})\d*"


def roles(headings: Iterable[Any]) -> dict[str, Any]:
    """The heading that plays each part. The others are properties. Raises UnreadableError."""
    found: dict[str, Any] = {}
    for heading in headings:
        for role, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, plain(heading)):
                if role in found:
                    raise UnreadableError(f"both {found[role]!r} and {heading!r} give the {role}")
                found[role] = heading
                break
    return found


def axes(known: dict[str, Any]) -> tuple[str, ...]:
    """The roles that give the place; none if the header names no place."""
    return next((each for each in AXES if set(each) <= known.keys()), ())


def compass_point(role: str, heading: Any) -> str:
    """The N, S, E or W that the heading of a latitude or a longitude has, or ""."""
    found = re.fullmatch(_HEADINGS[role], plain(heading))
    return (found[1] or "")[:1].upper() if found else ""


def is_like_axis(heading: str) -> bool:
    """Whether a heading that plays no part starts with the word for a latitude or a longitude."""
    return bool(re.match(rf"{_LIKE_AXIS}(\W|_|$)", heading.strip().lower()))
