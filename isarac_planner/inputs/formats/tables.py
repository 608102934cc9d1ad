"""Reads tables of places, as spreadsheets and GIS programs save them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.attributes import plain
from isarac_planner.inputs.formats.feature import DEGREES, LOCAL, UNNAMED, Feature, Piece, Role
from isarac_planner.inputs.formats.values import CELL_ERROR, angle_deg
from isarac_planner.table import Row, Table

_NOTES = r"(?:in|deg(?:rees)?|dd|dms|ddm|d|dec(?:imal)?|wgs84|gps)*"
_LATITUDE = r"(?:gps|wgs84|decimal|center|centre)?(?:lat|latitude|latitud|breite|breitengrad)"
_LONGITUDE = (
    r"(?:gps|wgs84|decimal|center|centre)?(?:lon|long|lng|longitude|longitud|längengrad|länge)"
)
_GRID_NOTES = "(?:utm|ft|usft|feet)?"
_COMPASS = "(?:hem(?:isphere)?|dir(?:ection)?|ref)"
# The pattern of each role's heading, as `plain` spells it. A group captures its compass point.
HEADINGS = {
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
_UTM_NORTH = 32600  # a zone's EPSG code is this plus the zone's number
_UTM_SOUTH = 32700
_LEAST_UTM_M = 100_000
_PLACE_IN_TEXT = r"\d[.,]\d{4}.*\d[.,]\d{4}"
_DIGITS = r"[-+\u2212]?\d[\d.,' \xa0\u202f\u2019]*"


def roles(headings: Iterable[Any]) -> dict[str, Any]:
    """Return the heading for each role in HEADINGS that has one. Raises UnreadableError."""
    found: dict[str, Any] = {}
    for heading in headings:
        for role, pattern in HEADINGS.items():
            if re.fullmatch(pattern, plain(heading)):
                if role in found:
                    raise UnreadableError(f"both {found[role]!r} and {heading!r} give the {role}")
                found[role] = heading
                break
    return found


def axes(known: dict[str, Any]) -> tuple[str, ...]:
    """Return the roles that give a row's place, or () if the header names no place."""
    return next((names for names in AXES if set(names) <= known.keys()), ())


def compass_point(role: str, heading: Any) -> str:
    """Return the N, S, E or W in the heading of a latitude or a longitude, or else ""."""
    found = re.fullmatch(HEADINGS[role], plain(heading))
    return (found[1] or "")[:1].upper() if found else ""


def is_like_axis(heading: str) -> bool:
    """Return whether a heading without a role starts with the word for latitude or longitude."""
    return bool(re.match(rf"{_LIKE_AXIS}(\W|_|$)", heading.strip().lower()))


def features(text: str) -> list[Feature] | None:
    """Return a feature for each row, or None if no header names a place. Raises UnreadableError."""
    try:
        table = Table.find(text, lambda cells: bool(axes(roles(cells))))
        if table is None:
            return None
        titles = [
            Feature(f"line {row.line}", doubt="has a place, but stands above the header")
            for row in table.titles
            if re.search(_PLACE_IN_TEXT, " ".join(row.cells)[:500])
        ]
        return [*titles, *filter(None, map(_Places(table).feature, table.rows))]
    except BadInputError as error:
        raise UnreadableError(str(error)) from None


class _Places:
    """A reader of the rows of one table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._header = header = table.header
        self._known = roles(header)
        self._axes = axes(self._known)
        # A zone may be a name as well as a part of the place.
        placing = [heading for role, heading in self._known.items() if role != "utm zone"]
        self._others = [heading for heading in header if heading not in placing]
        for heading in self._others:
            if self._axes[0] == "latitude" and is_like_axis(heading):
                raise UnreadableError(f"{heading!r} may be a part of the place; rename or drop it")
            if heading.strip() and self._others.count(heading) > 1:
                raise UnreadableError(f"the column {heading!r} is repeated")

        for role in set(self._axes) & {"east", "north", "latitude", "longitude"}:
            unit = table.unit(header.index(self._known[role]))
            is_angle = role in ("latitude", "longitude")
            if unit and (unit == "rad" if is_angle else attributes.unit_m(unit) != 1):
                raise UnreadableError(f"the row of units has {unit!r} under {self._known[role]!r}")

    def feature(self, row: Row) -> Feature | None:
        """Return a row's feature, or None for a plain comment."""
        line, where = row.line, f"line {row.line}"
        if self._is_comment(row):
            if not self._has_place(row):
                return None
            doubt = "starts with #, but has a place; drop the # or the row"
            return Feature(where, row.cells[0], doubt=doubt)
        cells = {role: self._cell(row, heading) for role, heading in self._known.items()}
        if missing := [role for role in self._axes if not cells[role]]:
            raise UnreadableError(f"{where}: has nothing under {self._known[missing[0]]!r}")
        properties = dict(self._property(row, heading) for heading in self._others)
        feature = Feature(where, attributes.name_of(properties), properties=properties, line=line)
        zone = cells.pop("utm zone", "")
        if self._axes[0] == "latitude":
            place = [self._angle_deg(cells, axis, line) for axis in ("longitude", "latitude")]
            frames = _frames(cells, line, DEGREES)
        elif self._axes[0] == "wkt":
            from isarac_planner.inputs.formats.gdal import wkt_pieces  # GDAL is slow to import

            frames = _frames(cells, line, UNNAMED)
            return replace(feature, pieces=wkt_pieces(cells["wkt"]), frames=frames)
        else:
            place = [self._coordinate(row, self._known[axis]) for axis in self._axes]
            if max(place) >= _LEAST_UTM_M:
                cells["utm zone"] = zone
            frames = _frames(cells, line, LOCAL if self._axes[0] == "east" else UNNAMED)
        return replace(feature, pieces=(Piece.of("point", place),), frames=frames, role=Role.ROW)

    def _cell(self, row: Row, heading: str) -> str:
        return self._table.cell(row, self._header.index(heading))

    def _coordinate(self, row: Row, heading: str) -> float:
        """Return the number under an X or Y heading, which may also be written as an angle."""
        if re.fullmatch(_DIGITS, cell := self._cell(row, heading)):
            return self._table.number(row, self._header.index(heading))
        return angle_deg(cell, row.line)

    def _property(self, row: Row, heading: str) -> tuple[str, Any]:
        """Return a heading and its cell. A size, rate or height limit is parsed, with any unit."""
        column, cell = self._header.index(heading), self._cell(row, heading)
        kinds = attributes.is_size, attributes.is_rate, attributes.is_like_limit
        if not (any(is_kind(heading) for is_kind in kinds) and re.fullmatch(_DIGITS, cell)):
            return heading, cell
        amount = self._table.number(row, column)
        if unit := self._table.unit(column):
            return heading, f"{amount:.9f} {unit}"
        return heading, amount

    def _angle_deg(self, cells: dict[str, str], axis: str, line: int) -> float:
        """Return a latitude or longitude, with any minutes, seconds and side in other columns."""
        parts = [cells[axis], cells.get(f"{axis} minutes"), cells.get(f"{axis} seconds")]
        side = compass_point(axis, self._known[axis])
        if (given := cells.get(f"{axis} side")) is not None:
            side = given[:1].upper()
            if not re.fullmatch("[nsew]|north|south|east|west", given.lower()):
                heading = self._known[f"{axis} side"]
                raise UnreadableError(f"line {line}: has {given[:20]!r} under {heading!r}")
        elif side_cell := cells.get("utm side", "").upper():
            side = "".join(set(side_cell) & set("NS" if axis == "latitude" else "EW")) or side
        return angle_deg(" ".join(filter(None, parts)), line, axis, side)

    def _is_comment(self, row: Row) -> bool:
        """Return whether a row is a comment.

        A # also starts a failed formula, a column too narrow to show, and a name such as "# 3".
        """
        first = row.cells[0]
        if not first.startswith("#") or re.fullmatch(CELL_ERROR, first):
            return False
        if not any(row.cells[1:]):
            return True
        if any(self._known[role] == self._header[0] for role in self._axes):
            return bool(first.strip("#"))
        if not self._has_place(row):
            return True
        if re.match(r"#+\s*(\d|$)", first):
            return False
        raise UnreadableError(
            f"line {row.line}: is {first[:40]!r} a name or a comment? Drop the # or the row."
        )

    def _has_place(self, row: Row) -> bool:
        """Return whether a row that starts with # has a number under each heading of the place."""
        columns = [self._header.index(self._known[role]) for role in self._axes]
        cells = [row.cells[at].lstrip("# ") if at < len(row.cells) else "" for at in columns]
        return all(re.match(r"(?i)\W*[nsew]?\s*\d|[a-z ]+\(", cell) for cell in cells)


def _frames(cells: dict[str, str], line: int, otherwise: str) -> tuple[str, ...]:
    """Return a row's possible frames, by its EPSG code or its UTM zone.

    A zone with an S gives two, since S may mean the south or a latitude band in the north.
    """
    if crs := re.sub(r"\.0$|(?<=\d)[.,\s](?=\d{3}$)", "", cells.get("crs", "")):  # as 32,633
        if not (code := re.fullmatch(r"(?i)(?:epsg\W*)?(\d{4,6})|wgs ?84", crs)):
            raise UnreadableError(f"line {line}: {crs[:40]!r} is no EPSG code, as 32633 is")
        return (DEGREES if code[1] in (None, "4326") else f"EPSG:{code[1]}",)
    zone = cells.get("utm zone", "").removesuffix(".0") + cells.get("utm side", "")[:1]
    if not (found := re.fullmatch(r"(\d\d?) ?([C-X]?)[A-Z]*", zone.upper())):
        return (otherwise,)
    if not 1 <= int(found[1]) <= 60:
        raise UnreadableError(f"line {line}: {zone!r} is no UTM zone, as 33N is")
    north, south = (f"EPSG:{base + int(found[1])}" for base in (_UTM_NORTH, _UTM_SOUTH))
    if found[2] in ("", "S"):
        return north, south
    return (north if found[2] >= "N" else south,)
