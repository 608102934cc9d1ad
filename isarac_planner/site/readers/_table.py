"""Tables of places, as spreadsheets and GIS programs save them."""

import csv
import io
import re
from dataclasses import replace
from typing import Any

from isarac_planner.site.readers import _headings, _properties, _rates
from isarac_planner.site.readers._angles import CELL_ERROR, angle_deg, cell_number
from isarac_planner.site.readers._feature import DEGREES, LOCAL, UNNAMED, Feature, Piece, Role
from isarac_planner.site.readers.shape import MAX_FILE_BYTES, UnreadableError

_MAX_TITLE_ROWS = 50
_UTM_NORTH = 32600  # the EPSG code of a zone is this and its number
_UTM_SOUTH = 32700
_PLACE_IN_TEXT = r"\d[.,]\d{4}.*\d[.,]\d{4}"


def features(text: str) -> list[Feature] | None:
    """A feature for each row; None if no header names a place. Raises UnreadableError."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))  # for well-known text
    for delimiter in ";\t,|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        titles: list[Feature] = []
        try:
            for _, header in zip(range(_MAX_TITLE_ROWS), reader, strict=False):
                if _headings.axes(_headings.roles(header)):
                    table = _Table(header)
                    rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
                    return [*titles, *filter(None, (table.feature(*row) for row in rows))]
                if re.search(_PLACE_IN_TEXT, " ".join(header)[:500]):
                    doubt = "has a place, but stands above the header"
                    titles.append(Feature(f"line {reader.line_num}", doubt=doubt))
        except csv.Error as error:
            raise UnreadableError(f"line {reader.line_num}: {error}") from None
    return None


class _Table:
    """Reads the rows under one header."""

    def __init__(self, header: list[str]) -> None:
        self._header = header
        self._known = _headings.roles(header)
        self._axes = _headings.axes(self._known)
        # A zone may be a name as well as a part of the place.
        placing = [heading for role, heading in self._known.items() if role != "utm zone"]
        self._others = [each for each in header if each not in placing]
        for heading in self._others:
            if self._axes[0] == "latitude" and _headings.is_like_axis(heading):
                raise UnreadableError(f"{heading!r} may be a part of the place; rename or drop it")
            if heading.strip() and self._others.count(heading) > 1:
                raise UnreadableError(f"the column {heading!r} is repeated")

    def feature(self, line: int, row: list[str]) -> Feature | None:
        """A row's feature; None for a plain comment, or the header again."""
        where = f"line {line}"
        if row == self._header:
            return None
        if self._is_comment(row, line):
            has_cells = len([cell for cell in row[1:] if re.search(r"\d", cell)]) > 0
            return (
                Feature(where, row[0].strip(), aside="passed over, as a comment")
                if has_cells
                else None
            )
        if "".join(row[len(self._header) :]).strip():
            raise UnreadableError(
                f"{where}: has more cells than the header; with decimal commas, separate the "
                "cells by semicolons"
            )
        by_heading = dict(zip(self._header, map(str.strip, row), strict=False))
        cells = {role: by_heading.get(heading, "") for role, heading in self._known.items()}
        if missing := [role for role in self._axes if not cells[role]]:
            raise UnreadableError(f"{where}: has nothing under {self._known[missing[0]]!r}")
        marks = set("".join(cells[role] for role in self._axes)) & set(".,")
        properties = {
            heading: _value(heading, by_heading.get(heading, ""), marks, line)
            for heading in self._others
        }
        feature = Feature(where, _properties.name_of(properties), properties=properties)
        is_large = any(re.search(r"\d{6}", _ungrouped(cells[it])[:6]) for it in self._axes)
        if self._axes[0] in ("latitude", "wkt") or not is_large:
            cells.pop("utm zone", None)
        if self._axes[0] == "latitude":
            place = [self._angle_deg(cells, axis, line) for axis in ("longitude", "latitude")]
            frames = _frames(cells, line, DEGREES)
        elif self._axes[0] == "wkt":
            from isarac_planner.site.readers._gdal import wkt_pieces  # GDAL is slow to import

            frames = _frames(cells, line, UNNAMED)
            return replace(feature, pieces=wkt_pieces(cells["wkt"]), frames=frames)
        else:
            place = [cell_number(_ungrouped(cells[axis]), line) for axis in self._axes]
            frames = _frames(cells, line, LOCAL if self._axes[0] == "east" else UNNAMED)
        return replace(feature, pieces=(Piece.of("point", place),), frames=frames, role=Role.ROW)

    def _angle_deg(self, cells: dict[str, str], axis: str, line: int) -> float:
        """A latitude or a longitude, whose minutes, seconds and side may have their own columns."""
        parts = [cells[axis], cells.get(f"{axis} minutes"), cells.get(f"{axis} seconds")]
        side = _headings.compass_point(axis, self._known[axis])
        if (given := cells.get(f"{axis} side")) is not None:
            side = given[:1].upper()
            if not re.fullmatch("[nsew]|north|south|east|west", given.lower()):
                heading = self._known[f"{axis} side"]
                raise UnreadableError(f"line {line}: has {given[:20]!r} under {heading!r}")
        elif side_cell := cells.get("utm side", "").upper():
            side = "".join(set(side_cell) & set("NS" if axis == "latitude" else "EW")) or side
        return angle_deg(" ".join(filter(None, parts)), line, axis, side)

    def _is_comment(self, row: list[str], line: int) -> bool:
        """A # also leads a failed formula, a column too narrow to show, and a name such as #3."""
        first = row[0].strip()
        is_alone = not "".join(row[1:]).strip()
        if not first.startswith("#") or re.fullmatch(CELL_ERROR, first):
            return False
        if is_alone or first.startswith("# "):
            return True
        if any(self._known[role] == self._header[0] for role in self._axes):
            return bool(first.strip("#"))
        if re.match(r"#+(\d|$)", first):
            return False
        raise UnreadableError(
            f"line {line}: is {first[:40]!r} a name or a comment? Drop the #, or put a space after "
            "it."
        )


def _frames(cells: dict[str, str], line: int, otherwise: str) -> tuple[str, ...]:
    """A row's frame by its EPSG code or its UTM zone. An S may be the south, or a northern band."""
    if crs := re.sub(r"\.0$|(?<=\d)[.,\s](?=\d{3}$)", "", cells.get("crs", "")):  # as a number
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


def _value(heading: str, cell: str, decimal_marks: set[str], line: int) -> Any:
    """A cell as it is; or its number, under the heading of a size or a rate."""
    is_amount = _properties.is_size(heading) or _rates.is_rate(heading)
    if not (is_amount and re.fullmatch(r"\d[\d.,' \xa0\u202f]*", cell)):
        return cell
    text = _ungrouped(cell)
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text):
        # The row's coordinates show the decimal mark.
        if len(decimal_marks) != 1:
            raise UnreadableError(
                f"line {line}: in {cell}, is {grouped[1]!r} a decimal mark? Drop it."
            )
        if grouped[1] not in decimal_marks:
            text = text.replace(grouped[1], "")
    return cell_number(text, line)


def _ungrouped(cell: str) -> str:
    """A number without the marks between its thousands, where they cannot be a decimal mark."""
    text = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3})", "", cell)
    grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*([.,]\d+)?", text)
    return text.replace(grouped[1], "") if grouped and (grouped[2] or grouped[3]) else text
