"""Tables of places, as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from isarac_planner.site.readers.shape import UnreadableError, number

# Headings in lower case, without anything but letters and digits.
_HEADINGS = {
    "latitude": r"lat(itude)?(deg(rees)?|dd|wgs84)?",
    "longitude": r"(lon|long|lng|longitude)(deg(rees)?|dd|wgs84)?",
    "east": r"(x|east)m",
    "north": r"(y|north)m",
    "name": r"(user)?name|user|label",
    "rate": r"(min(imum)?|least)?(mean)?rate.*",
}
_RATE_UNITS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_MAX_TITLE_ROWS = 50
# What a failed formula leaves in its cell, in any language: #VALUE!, #NAME?, #N/A, #NV.
CELL_ERROR = r"#(?:[^\s,;a-z]+[!?]|N/?[A-Z]{1,2}\b|PUUTTUU|SAKNAS|HIÁNYZIK|YOK|\w/\w\b)"


def roles(headings: Iterable[Any]) -> dict[str, Any]:
    """The heading that plays each part. Others are notes, and are passed over."""
    found: dict[str, Any] = {}
    for heading in headings:
        for role, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, _plain(heading)):
                if role in found:
                    raise UnreadableError(f"both {found[role]!r} and {heading!r} give the {role}")
                found[role] = heading
    return found


def rate_unit_bps(heading: Any) -> float:
    unit = re.search(r"rate(?:in)?([kmg]?)(?:bps|bitps|bits|bitpers)$", _plain(heading))
    if not unit:
        raise UnreadableError(
            f"{heading!r} does not give its unit; name it min_rate_bps or min_rate_mbps"
        )
    return _RATE_UNITS[unit[1]]


def read_places(text: str) -> list[dict[str, Any]] | None:
    """A row for each place, by role; None if no header names a pair of coordinates."""
    for delimiter in ";\t,|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            for _, header in zip(range(_MAX_TITLE_ROWS), reader, strict=False):
                known = roles(header)
                if {"latitude", "longitude"} <= known.keys() or {"east", "north"} <= known.keys():
                    rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
                    return _places(header, known, rows)
        except csv.Error as error:
            raise UnreadableError(f"line {reader.line_num}: {error}") from None
    return None


def _places(
    header: list[str], known: dict[str, str], rows: list[tuple[int, list[str]]]
) -> list[dict[str, Any]]:
    columns = {role: header.index(heading) for role, heading in known.items()}
    axes = [role for role in columns if role not in ("name", "rate")]
    leads_with_axis = any(columns[role] == 0 for role in axes)
    places = []
    for line, row in rows:
        if row == header or _is_comment(row, line, leads_with_axis=leads_with_axis):
            continue
        if "".join(row[len(header) :]).strip():
            raise UnreadableError(
                f"line {line}: has more cells than the header; with decimal commas, separate the "
                "cells by semicolons"
            )
        cells = {role: "".join(row[at : at + 1]).strip() for role, at in columns.items()}
        if missing := [role for role in axes if not cells[role]]:
            raise UnreadableError(f"line {line}: has nothing under {known[missing[0]]!r}")
        place: dict[str, Any] = {role: cell_number(cells[role], line) for role in axes}
        place["name"] = cells.get("name", "")
        if rate := cells.get("rate"):
            marks = set("".join(cells[role] for role in axes)) & set(".,")
            place["rate"] = _amount(rate, marks, line) * rate_unit_bps(known["rate"])
        places.append(place)
    return places


def _is_comment(row: list[str], line: int, *, leads_with_axis: bool) -> bool:
    """A # also leads a failed formula, a column too narrow to show, and a name such as #3."""
    first = row[0].strip()
    is_alone = not "".join(row[1:]).strip()
    if not first.startswith("#") or re.match(CELL_ERROR, first):
        return False
    if is_alone or first.startswith("# "):
        return True
    if leads_with_axis:
        return bool(first.strip("#"))
    if re.match(r"#+(\d|$)", first):
        return False
    raise UnreadableError(
        f"line {line}: is {first[:40]!r} a name or a comment? Drop the #, or put a space after it."
    )


def cell_number(cell: str, line: int) -> float:
    """A cell's number. It may have a decimal comma, a degree sign and a compass point."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace(",", ".").strip()
    sign = 1
    if compass := re.fullmatch(r"(\d[\d.]*) ?°? ?([NSEW])", text):
        text = compass[1]
        sign = -1 if compass[2] in "SW" else 1
    try:
        return sign * number(text.removesuffix("°").replace("_", "?"))
    except UnreadableError:
        raise UnreadableError(f"line {line}: {cell[:40]!r} is not a decimal number") from None


def _amount(cell: str, decimal_marks: set[str], line: int) -> float:
    """A number that may have its thousands grouped. The row's coordinates show the decimal mark."""
    text = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3})", "", cell)
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*([.,]\d+)?", text):
        is_plain = not (grouped[2] or grouped[3])
        if is_plain and len(decimal_marks) != 1:
            raise UnreadableError(
                f"line {line}: in {cell}, is {grouped[1]!r} a decimal mark? Drop it."
            )
        if not (is_plain and grouped[1] in decimal_marks):
            text = text.replace(grouped[1], "")
    return cell_number(text, line)


def _plain(heading: Any) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", str(heading)).lower())
