"""Reads a survey's area from files and outlines into the keys of `survey.area`."""

from typing import Any

import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs import outlines
from isarac_planner.inputs.formats.feature import Role
from isarac_planner.inputs.shapes import Shape, all_shapes, possible_keep_outs, refuse_far
from isarac_planner.inputs.site_file import SiteFile


def read_area(file: SiteFile) -> dict[str, Any]:
    """Return the keys of the area that a file's shapes make together. Raises UnreadableError."""
    shapes = area_shapes(file, all_shapes(file))
    if not shapes:
        raise file.lack("holds no area")
    for shape in shapes:
        refuse_far(file, [shape])
    for shape, words in possible_keep_outs(shapes):
        file.note(shape.feature, f"is taken as part of the area, but {words}")
    names = dict.fromkeys(shape.feature.name for shape in shapes if shape.feature.name)
    keys = {"name": file.keys.name or " and ".join(names) or file.label}
    keys |= file.fixed_keys(shapes[0].feature)
    if len(shapes) == 1 and shapes[0].radius_m:
        center_m = list(shapes[0].geometry.coords[0])
        return keys | {"center_m": center_m, "radius_m": shapes[0].radius_m}
    grounds = [shape.ground for shape in shapes]
    if all(shape.feature.role is Role.FENCE for shape in shapes) and len(shapes) > 1:
        grounds = [shapely.intersection_all(grounds)]
    return keys | area_keys(grounds)


def area_shapes(file: SiteFile, shapes: list[Shape]) -> list[Shape]:
    """Return the shapes that make the area: scans, or else unmarked shapes, or else keep-ins."""
    grounds = [shape for shape in shapes if not shape.is_marker]
    scans = [shape for shape in grounds if shape.feature.role is Role.SCAN]
    unmarked = [shape for shape in grounds if shape.keep_in is None]
    meant = scans or unmarked or [shape for shape in grounds if shape.keep_in]
    is_meant = set(meant)
    for shape in shapes:
        if shape.is_marker:
            file.pass_over(shape.feature, "a point without a radius")
        elif shape not in is_meant:
            side = "in" if shape.keep_in else "out"
            file.pass_over(
                shape.feature, f"a keep-{side}, which counts only under site.keep_{side}"
            )
        elif shape.keep_in:
            file.note(shape.feature, "is a keep-in, and stands for the area, as nothing else does")
    return meant


def area_keys(grounds: list[Any]) -> dict[str, Any]:
    """Return the keys of the area that is the union of `grounds`. Raises UnreadableError."""
    parts = [
        {
            "polygon_m": outlines.corners_m(part.exterior),
            "holes_m": [outlines.corners_m(hole) for hole in part.interiors],
        }
        for part in outlines.parts(outlines.union(grounds))
    ]
    if not parts:
        raise UnreadableError("holds no area: its keep-ins share no ground")
    return parts[0] | {"further_parts": parts[1:]}
