"""Reads the plans, geofences and parameter files of QGroundControl and Mission Planner."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.feature import UNNAMED, Feature, Piece, Role
from isarac_planner.inputs.formats.values import CELL_ERROR, Pair, angle_deg, number, pairs
from isarac_planner.site.mission_items import Action, Item, fence_groups

_SCANS = {"survey": "survey", "CorridorScan": "corridor scan", "StructureScan": "structure scan"}
_FENCE_ACTIONS = range(Action.KEEP_IN_CORNER, Action.KEEP_OUT_CIRCLE + 1)
_KEPT_PARAMETERS = "MPC_", "BAT1_", "GF_", "COM_", "NAV_", "RTL_", "MAN_", "MIS_", "EKF2_HGT_"
_NUMBER = r"[-+\u2212NSEW]?\d"


def plan_features(document: dict[str, Any]) -> list[Feature]:
    """Return the geofence, the scans and the other items of a .plan. Raises UnreadableError."""
    try:
        is_fence_alone = document.get("fileType") == "GeoFence"
        fence = document if is_fence_alone else document.get("geoFence") or {}
        mission = document if "items" in document else document.get("mission") or {}
        items = [*(mission.get("items") or []), *(mission.get("complexItems") or [])]
        found = [*_plan_fence(fence), *_plan_items(items)]
        if rally := (document.get("rallyPoints") or {}).get("points"):
            found.append(Feature(f"its {len(rally)} rally points", skipped_as="places to land"))
    except (KeyError, TypeError, AttributeError) as error:
        raise UnreadableError(f"is not a whole QGroundControl plan: {error!r}") from None
    return found


def _plan_fence(fence: dict[str, Any]) -> Iterator[Feature]:
    shapes = [(True, pairs(fence["polygon"]), 0.0)] if fence.get("polygon") else []
    for entry in fence.get("polygons") or []:
        shapes.append((_inclusion(entry), pairs(entry["polygon"]), 0.0))
    for entry in fence.get("circles") or []:
        circle = entry["circle"]
        if (radius_m := number(circle["radius"])) <= 0:
            raise UnreadableError(f"the fence has a circle of radius {radius_m:g}")
        shapes.append((_inclusion(entry), pairs([circle["center"]]), radius_m))
    return (_fence_shape(count, *shape) for count, shape in enumerate(shapes, start=1))


def _inclusion(shape: dict[str, Any]) -> bool:
    if not isinstance(flag := shape["inclusion"], bool):
        raise UnreadableError(f"a fence's inclusion should be true or false (got {flag!r})")
    return flag


def _fence_shape(count: int, keep_in: bool | None, corners: list[Pair], radius_m: float) -> Feature:
    piece = Piece.of("point" if radius_m else "polygon", _swapped(corners), radius_m=radius_m)
    return Feature(f"shape {count}", pieces=(piece,), role=Role.FENCE, keep_in=keep_in)


def _plan_items(items: list[Any]) -> Iterator[Feature]:
    others = 0
    for count, item in enumerate(items, start=1):
        if (noun := _SCANS.get(item.get("complexItemType"))) is None:
            others += 1
            continue
        scan = Feature(f"the {noun} in item {count}", role=Role.SCAN)
        if noun == "corridor scan":
            line = Piece.of("line", _swapped(pairs(item["polyline"])))
            yield replace(scan, pieces=(line,), properties={"width_m": item["CorridorWidth"]})
        else:
            yield replace(scan, pieces=(Piece.of("polygon", _swapped(pairs(item["polygon"]))),))
    if others:
        yield Feature(f"its {others} other mission items", skipped_as="steps of a flight")


def wpl_features(text: str) -> list[Feature]:
    """Return a `QGC WPL 110` file's geofence, and a note of other rows. Raises UnreadableError."""
    items = []
    for line_number, cells in _rows(text)[1:]:
        if len(cells) != 12:
            raise UnreadableError(f"line {line_number}: has {len(cells)} fields, not 12")
        row = [angle_deg(cell, line_number) for cell in cells]
        items.append(Item(int(row[3]), int(row[2]), (row[4], 0, 0, 0), row[8], row[9]))
    try:
        found = [_fence_shape(at, *group) for at, group in enumerate(fence_groups(items), start=1)]
    except ValueError as error:
        raise UnreadableError(str(error)) from None
    if others := sum(item.action not in _FENCE_ACTIONS for item in items):
        found.append(Feature(f"its {others} other rows", skipped_as="steps of a flight"))
    return found


def list_features(text: str, suffix: str) -> list[Feature]:
    """Return the polygon in a .poly, or in a fence list, whose first line is a return point."""
    rows = _rows(text)
    # Pass over a title, but not a failed formula, which stands where a corner should.
    while rows and not re.match(f"{_NUMBER}|#", rows[0][1][0]):
        line_number, cells = rows.pop(0)
        if len(re.findall(r"\d[.,]\d{4}", " ".join(cells))) > 1:
            raise UnreadableError(
                f"line {line_number}: has more than a latitude and a longitude, and no header "
                "names a column for each; add one, such as name,lat,lon"
            )
    if not rows:
        raise UnreadableError("holds no coordinates in any format that is known here")
    corners = [_corner(*row) for row in rows]
    found = []
    is_poly = suffix == ".poly" or corners[0] == corners[-1]
    if not is_poly and (suffix == ".fen" or corners[1:2] == corners[-1:]):
        found.append(Feature(f"line {rows[0][0]}", skipped_as="the fence's return point"))
        del corners[0]
    elif not is_poly and suffix != ".csv" and "mission planner" not in text[:200].lower():
        raise UnreadableError(
            "does not close, so its first line may be a corner or a return point; repeat the first "
            "corner at the end, or name the file .poly"
        )
    shape = _fence_shape(1, None, corners, 0.0)
    if any(abs(value) > 360 for corner in corners for value in corner):  # easting and northing
        shape = replace(shape, pieces=(Piece.of("polygon", corners),), frames=(UNNAMED,))
    return [*found, shape]


def _corner(line_number: int, cells: list[str]) -> Pair:
    cells = cells[0].split(",") if len(cells) == 1 else [cell.rstrip(",") for cell in cells]
    if len(cells) != 2:
        raise UnreadableError(
            f"line {line_number}: should be a latitude and a longitude, unless a header names the "
            "columns, such as name,lat,lon"
        )
    latitude, longitude = cells
    return angle_deg(latitude, line_number, "latitude"), angle_deg(
        longitude, line_number, "longitude"
    )


def parameters(text: str) -> dict[str, float]:
    """Parse a .params file, each line of which has a vehicle, component, name, value and type."""
    found: dict[str, float] = {}
    for line_number, cells in _rows(text):
        if len(cells) != 5:
            raise UnreadableError(
                f"line {line_number}: should have the 5 fields of a QGroundControl .params file"
            )
        if cells[2].startswith(_KEPT_PARAMETERS):
            value = angle_deg(cells[3], line_number)
            if found.setdefault(cells[2], value) != value:
                raise UnreadableError(f"line {line_number}: gives {cells[2]} a second value")
    return found


def _swapped(corners: list[Pair]) -> list[Pair]:
    """Return a ground station's (latitude, longitude) corners with the longitude first."""
    return [(longitude, latitude) for latitude, longitude in corners]


def _rows(text: str) -> list[tuple[int, list[str]]]:
    text = re.sub(rf"({CELL_ERROR})|#[^\r\n]*", lambda found: found[1] or "", text)
    lines = (re.split(r'[\s;"]+', line) for line in text.splitlines())
    rows = ((at, [cell for cell in cells if cell.strip(",")]) for at, cells in enumerate(lines, 1))
    return [row for row in rows if row[1]]
