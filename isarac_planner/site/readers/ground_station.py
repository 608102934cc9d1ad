"""QGroundControl's and Mission Planner's files."""

import re
from typing import Any

from isarac_planner.site.items import Item, fence_groups
from isarac_planner.site.readers.shape import Shape, UnreadableError, number, pairs
from isarac_planner.site.readers.table import CELL_ERROR, cell_number


def plan_shapes(document: dict[str, Any]) -> list[Shape]:
    """The fence of a .plan, and the polygon of each of its surveys."""
    try:
        fence = document.get("geoFence") or {}
        found = [Shape(pairs(fence["polygon"]), keep_in=True)] if fence.get("polygon") else []
        for each in fence.get("polygons") or []:
            found.append(Shape(pairs(each["polygon"]), keep_in=_inclusion(each)))
        for each in fence.get("circles") or []:
            center = pairs([each["circle"]["center"]])
            radius_m = number(each["circle"]["radius"])
            found.append(Shape(center, radius_m=radius_m, keep_in=_inclusion(each)))
        for item in (document.get("mission") or {}).get("items") or []:
            if item.get("complexItemType") == "survey":
                found.append(Shape(pairs(item["polygon"]), is_survey=True))
    except (KeyError, TypeError, AttributeError) as error:
        raise UnreadableError(f"is not a whole QGroundControl plan: {error!r}") from None
    return found


def _inclusion(shape: dict[str, Any]) -> bool:
    if not isinstance(flag := shape["inclusion"], bool):
        raise UnreadableError(f"a fence's inclusion should be true or false (got {flag!r})")
    return flag


def wpl_shapes(text: str) -> list[Shape]:
    """The fence rows of a `QGC WPL 110` file."""
    items = []
    for line_number, cells in _rows(text)[1:]:
        if len(cells) != 12:
            raise UnreadableError(f"line {line_number}: has {len(cells)} fields, not 12")
        row = [cell_number(cell, line_number) for cell in cells]
        items.append(Item(int(row[3]), int(row[2]), (row[4], 0, 0, 0), row[8], row[9]))
    try:
        return [
            Shape(corners, "", radius_m, keep_in=keep_in)
            for keep_in, corners, radius_m in fence_groups(items)
        ]
    except ValueError as error:
        raise UnreadableError(str(error)) from None


def list_shapes(text: str, suffix: str) -> list[Shape]:
    """Lines of latitude and longitude: a .poly, or a fence list, led by a return point."""
    rows = _rows(text)
    # Pass over a title, but not a failed formula, which stands where a corner should.
    while rows and not re.match(r"[-+\u2212]?\d|#", rows[0][1][0]):
        del rows[0]
    if not rows:
        raise UnreadableError("holds no coordinates in any format that is known here")
    corners = []
    for line_number, cells in rows:
        cells = cells[0].split(",") if len(cells) == 1 else [cell.rstrip(",") for cell in cells]
        if len(cells) != 2:
            raise UnreadableError(f"line {line_number}: should be a latitude and a longitude")
        corners.append((cell_number(cells[0], line_number), cell_number(cells[1], line_number)))
    is_poly = suffix == ".poly" or corners[0] == corners[-1]
    if not is_poly and (suffix == ".fen" or corners[1:2] == corners[-1:]):
        return [Shape(corners[1:])]
    if not is_poly and suffix != ".csv" and "mission planner" not in text[:200].lower():
        raise UnreadableError(
            "does not close, so its first line may be a corner or a return point; repeat the first "
            "corner at the end, or name the file .poly"
        )
    return [Shape(corners)]


def parameters(text: str) -> dict[str, float]:
    """A QGroundControl .params file: vehicle, component, name, value and type on each line."""
    found: dict[str, float] = {}
    for line_number, cells in _rows(text):
        if len(cells) != 5:
            raise UnreadableError(
                f"line {line_number}: should have the 5 fields of a QGroundControl .params file"
            )
        if cells[2].startswith(("MPC_", "BAT1_")):
            value = cell_number(cells[3], line_number)
            if found.setdefault(cells[2], value) != value:
                raise UnreadableError(f"line {line_number}: gives {cells[2]} a second value")
    return found


def _rows(text: str) -> list[tuple[int, list[str]]]:
    text = re.sub(rf"({CELL_ERROR})|#[^\r\n]*", lambda found: found[1] or "", text)
    lines = (re.split(r'[\s;"]+', line) for line in text.splitlines())
    rows = ((at, [cell for cell in cells if cell.strip(",")]) for at, cells in enumerate(lines, 1))
    return [row for row in rows if row[1]]
