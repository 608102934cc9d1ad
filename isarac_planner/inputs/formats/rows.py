"""Decides whether a table's rows are separate places or corners, and joins the corners."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.attributes import plain
from isarac_planner.inputs.formats.feature import Feature, Piece, Role

_GROUP_KEY = (
    r"(zone|polygon|poly|area|shape|part|group|fence|parcel|field|feature)(id|name|no|nr)?|id"
)
_LEAST_CORNERS = 3
_CORNER_NAME = (
    r".*(corner|vertex|node).*|(point|pt|p|wp|wpt|waypoint|[a-z])?\d*"
    r"|[ns]?[ew]?|(north|south)?(east|west)?"
)
_OBSTACLE = r".*(mast|tower|pylon|crane|turbine|antenna|chimney|pole|tree)s?\d*"


def joined(
    features: list[Feature], *, must_be_sure: bool, has_width: bool = False
) -> list[Feature]:
    """Return the features, with the rows that are corners joined into polygons or lines.

    A row with a radius stays a point. Rows that share a name or a number make one outline. With
    `must_be_sure`, rows that may be separate places are joined with a doubt.
    """
    rows = [feature for feature in features if feature.role is Role.ROW]
    corners = [row for row in rows if not _has_size(row, is_width=False)]
    key = _grouping_key(corners)
    if key is None and len(corners) < len(rows):  # the others are then points that lack a radius
        return features
    outlines = {}
    used = set()
    group_of = dict(zip(corners, _filled(corners, key), strict=True))
    for _, group in itertools.groupby(corners, lambda row: (row.groups, group_of[row])):
        for ring in _rings(list(group)):
            if len(ring) > 1:
                outlines[ring[0].where] = _outline(ring, key, must_be_sure, has_width)
                used |= set(ring[1:])
    return [outlines.get(feature.where, feature) for feature in features if feature not in used]


def _has_size(row: Feature, *, is_width: bool) -> bool:
    """Return whether a row gives a width or, without `is_width`, anything like a radius."""
    return any(
        attributes.is_size(key) and ("width" in plain(key)) == is_width
        for key, value in row.properties.items()
        if value and not re.search("unit|uom|^distance$", plain(key))
    )


def _grouping_key(rows: list[Feature]) -> str | None:
    """Return the column whose value stays the same through each outline, if there is one.

    A column with an unknown heading will do if each value fills one run of three rows or more.
    """
    keys = []
    for key in rows[0].properties if rows else ():
        values = _filled(rows, key)
        runs = [len(list(run)) for _, run in itertools.groupby(values)]
        is_name = attributes.name_of({key: "any"}) or re.fullmatch(_GROUP_KEY, plain(key))
        is_known = is_name or attributes.is_side(key, values[0])
        is_in_runs = min(runs) >= _LEAST_CORNERS and len(set(values)) == len(runs) > 1
        may_group = "id" in plain(key) or not attributes.is_no_size(key)
        is_repeated = len(set(values)) < len(values) - 1
        if values[0] and (is_repeated if is_known else is_in_runs and may_group):
            keys.append((len(runs), bool(is_name), key))
    return max(keys)[2] if keys else None


def _filled(rows: list[Feature], key: str | None) -> list[Any]:
    """Return a column's values, in which an empty cell takes the one above, as if merged."""
    values = (row.properties.get(key or "") for row in rows)
    return list(
        itertools.accumulate(values, lambda above, own: above if own in (None, "") else own)
    )


def _rings(rows: list[Feature]) -> Iterator[list[Feature]]:
    """Yield the rows of each ring, which ends where its first corner repeats or at a gap."""
    first = 0
    for at, row in enumerate(rows):
        is_closing = at - first >= 3 and (_place(row) == _place(rows[first])).all()
        if is_closing and at < len(rows) - 1:
            yield rows[first : at + 1]
            first = at + 1
    yield from _blocks(rows[first:])


def _blocks(rows: list[Feature]) -> list[list[Feature]]:
    """Split the rows at empty lines and comments, if as one outline they would cross themselves."""
    runs = itertools.groupby(enumerate(rows), lambda pair: pair[1].line - pair[0])
    blocks = [[row for _, row in run] for _, run in runs]
    if len(blocks) < 2 or min(map(len, blocks)) < _LEAST_CORNERS:
        return [rows]
    whole, *parts = (shapely.Polygon(list(map(_place, block))) for block in (rows, *blocks))
    if not whole.is_valid:
        return blocks
    is_stray = min(map(len, blocks)) == _LEAST_CORNERS  # few outlines are triangles
    if is_stray and all(part.is_valid and whole.covers(part) for part in parts):
        return [rows]
    doubt = "has gaps between its rows, and may be several outlines; name each in a column"
    return [[replace(rows[0], doubt=doubt), *rows[1:]]]


def _outline(rows: list[Feature], key: str | None, must_be_sure: bool, has_width: bool) -> Feature:
    first = rows[0]
    is_line = has_width or any(_has_size(row, is_width=True) for row in rows)
    shared: dict[str, Any] = {}
    varying = {}
    for heading in first.properties:
        values = list(dict.fromkeys(row.properties.get(heading) for row in rows))
        given = [value for value in values if value not in (None, "")]
        if len(given) > 1:
            varying[heading] = given
        elif given:
            shared[heading] = given[0]
    doubt = first.doubt or next(filter(None, itertools.starmap(_conflict, varying.items())), "")
    if len({row.frames for row in rows}) > 1:
        doubt = "has corners in several coordinate systems"
    is_closed = (_place(first) == _place(rows[-1])).all()
    if must_be_sure and not (doubt or is_closed or is_line):
        columns = {} if attributes.name_of(shared) else dict(varying)
        columns |= {
            heading: [value]
            for heading, value in shared.items()
            if attributes.name_of({heading: value}) or not (key or attributes.name_of(shared))
        }
        doubt = next(filter(None, itertools.starmap(_sign_of_places, columns.items())), "")
    lines = f"lines {first.line} to {rows[-1].line}"
    own_name = str(shared.get(key or "", ""))
    is_zone_code = first.frames[0].startswith("EPSG") and re.fullmatch(r"\d\d? ?[A-Z]?", own_name)
    return replace(
        first,
        where=f"{first.member}, {lines}" if first.member else lines,
        name=attributes.name_of(shared) or ("" if is_zone_code else own_name),
        pieces=(Piece.of("line" if is_line else "polygon", list(map(_place, rows))),),
        properties=shared,
        role=Role.SHAPE,
        doubt=doubt,
    )


def _conflict(heading: str, values: list[Any]) -> str:
    """Return a doubt if one outline's corners differ in a property of the whole, or else ""."""
    is_width = attributes.is_size(heading) and "width" in plain(heading)
    if (
        is_width
        or attributes.is_like_limit(heading)
        or any(attributes.is_side(heading, value) for value in values)
    ):
        return f"has rows that differ in {heading!r}; give each outline its name in a column"
    return ""


def _sign_of_places(heading: str, values: list[Any]) -> str:
    """Return a doubt if a column suggests that the rows are separate places, such as masts."""
    texts = [str(text) for text in values]
    is_numeric = all(re.fullmatch(r"\d[\d.,]* ?\D{0,3}", text) for text in texts)
    is_count = texts in ([str(at + n) for n in range(len(texts))] for at in (0, 1))
    is_name = attributes.name_of({heading: "any"})
    is_harmless = (
        attributes.is_no_size(heading) or attributes.is_like_limit(heading)
    ) and not is_name
    if is_harmless or attributes.is_side(heading, values[0]):
        return ""
    if is_numeric and not is_name:
        if is_count or re.fullmatch(_GROUP_KEY, plain(heading)):
            return ""
    elif len(texts) == 1:
        if not re.fullmatch(_OBSTACLE, plain(texts[0])):
            return ""
    elif all(re.fullmatch(_CORNER_NAME, plain(text)) for text in texts):
        return ""
    listed = ", ".join(repr(text[:30]) for text in texts[:5])
    return (
        f"has {listed} under {heading!r}, so its rows may be separate places and not corners. Give "
        "them a column radius_m, or repeat the first corner at the end"
    )


def _place(row: Feature) -> Any:
    return np.asarray(row.pieces[0].rings[0][0])
