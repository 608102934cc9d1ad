"""Reads the users in a site file into the entries of `link.users`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.attributes import DoubtError
from isarac_planner.inputs.formats.feature import Feature, Role
from isarac_planner.inputs.shapes import Shape, refuse_far
from isarac_planner.inputs.site_file import SiteFile
from isarac_planner.schema.places import MAX_USERS

_WIDEST_BUILDING_M = 200.0


def read_users(file: SiteFile) -> list[dict[str, Any]]:
    """Return a user for each point and each building outline. Raises UnreadableError."""
    if len(file.features) > 10 * MAX_USERS:  # refused before the cost of placing them
        raise _miscount(len(file.features), file)
    users: list[dict[str, Any]] = []
    for feature in file.features:
        if feature.doubt:
            file.doubt(feature, feature.doubt)
            continue
        for user in users_of(file, feature):
            refuse_far(file, [Shape(feature, shapely.Point(user["position_m"]))])
            users.append(user)
    if not 0 < len(users) <= MAX_USERS:
        raise _miscount(len(users), file)
    return users


def _miscount(count: int, file: SiteFile) -> UnreadableError:
    return file.lack(f"holds {count:,} users, and should hold 1 to {MAX_USERS:,}")


def users_of(file: SiteFile, feature: Feature) -> Iterator[dict[str, Any]]:
    """Yield the users of one feature, however far from the site. Raises UnreadableError."""
    try:
        rate_bps = attributes.least_rate_bps(feature.properties)
    except DoubtError as error:
        raise file.refusal(feature, str(error), error.key) from None
    for key in filter(attributes.is_other_rate, feature.properties):
        file.note(feature, f"its {key!r} is no least rate, and is not used")
    for place in _places(file, feature, has_rate=rate_bps > 0):
        position_m = [round(value_m, 3) for value_m in place.coords[0]]
        keys = {"name": feature.name, "position_m": position_m, "min_rate_bps": rate_bps}
        yield keys | file.fixed_keys(feature)


def _places(file: SiteFile, feature: Feature, *, has_rate: bool) -> list[Any]:
    """Return a feature's points or, if it has none, the centroid of its outline."""
    if feature.role is Role.FENCE and feature.keep_in is None:  # a bare list of numbers
        raise UnreadableError("has no header that names latitude and longitude, or x_m and y_m")
    if feature.role in (Role.FENCE, Role.SCAN, Role.OFFICIAL):
        file.pass_over(feature, "a zone or an area, and no user")
        return []
    pieces = file.pieces_m(feature)
    if points := [shapely.Point(piece.rings[0][0]) for piece in pieces if piece.kind == "point"]:
        return points
    rings_m = [piece.rings[0] for piece in pieces]
    is_outline = all(
        len(ring) > 2 and (piece.kind == "polygon" or (ring[0] == ring[-1]).all())
        for piece, ring in zip(pieces, rings_m, strict=True)
    )
    is_small = is_outline and np.ptp(np.vstack(rings_m), axis=0).max() <= _WIDEST_BUILDING_M
    if is_outline and (has_rate or is_small):
        file.note(feature, "is an outline, and stands as a user at its middle")
        return [shapely.MultiPolygon(list(map(shapely.Polygon, rings_m))).centroid]
    if has_rate:
        raise file.refusal(feature, "has a rate, but is a line; draw it as a point")
    file.pass_over(feature, "a line or a large polygon, and no user")
    return []
