"""The check that all of a sortie, and not only its pass, is clear of the terrain."""

import itertools
import math

import numpy as np

from isarac_planner.model import ground_errors
from isarac_planner.model.arrays import Array
from isarac_planner.route import failsafes, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.px4_return import ReturnLines
from isarac_planner.route.track import Track

_CLIMB_RADIUS_M = 0.01  # about the take-off point, where the vehicle climbs from the ground
_WAYS_HOME = 40  # that are traced round the zones, from places all along the route
_TRANSIT_ADVICE = (
    "Move uav.start_position_m or site.origin, widen the band from uav.min_altitude_m to "
    "uav.max_altitude_m, or keep the flight away from there with site.keep_out."
)


def obstacle(airways: Airways, route: Track, *, with_error: bool = False) -> str | None:
    """Return why a route, or a way home from it, cannot be flown over the terrain, or else None.

    `with_error` counts any ground that the model may hide.
    """
    assignment = airways.assignment
    if (terrain := assignment.world.terrain) is None:
        return None
    if words := terrain.unknown_in_words(airways.home_m[None]):
        return f"the take-off point is on {words}. {ground_errors.UNKNOWN_GROUND_ADVICE}"
    is_aloft = (
        np.linalg.norm(route.position_m[:, :2] - airways.home_m[:2], axis=1) > _CLIMB_RADIUS_M
    )
    stages = {
        "the way out": route.position_m[is_aloft & (route.time_s <= 0)],
        "the sortie": route.position_m[is_aloft & (route.time_s > 0)],
    }
    if airways.zones:
        stages["a way home"] = _ways_home_m(airways, route)
    for name, points_m in stages.items():
        if words := ground_errors.breach(assignment, points_m, with_error=with_error):
            is_known = terrain.is_known(points_m).all()
            advice = _TRANSIT_ADVICE if is_known else ground_errors.UNKNOWN_GROUND_ADVICE
            return f"{name} {words}. {advice}"
    lines = return_lines(airways, route)
    if lines.is_unknown.any():
        row = int(lines.is_unknown.argmax())
        return (
            f"the straight way home from {terrain.place_in_words(lines.from_m[row])} meets a void "
            f"or the edge of site.terrain at {terrain.place_in_words(lines.unknown_m[row])}. "
            f"{ground_errors.UNKNOWN_GROUND_ADVICE}"
        )
    return None


def return_lines(airways: Airways, route: Track) -> ReturnLines:
    """Return the lines that PX4's Return may fly from a dense route, with the ground under them."""
    return airways.return_lines(failsafes.starts_m(route))


def advised_return_alt_m(airways: Airways, plan: Track) -> int:
    """Return an RTL_RETURN_ALT that clears the terrain from anywhere on a plan's sortie."""
    route = (
        legs.whole_route(airways, plan) if plan.start_s == 0 else legs.onward_route(airways, plan)
    )
    return return_lines(airways, route).advised_climb_m


def _ways_home_m(airways: Airways, route: Track) -> Array:
    """Return points along the ways home round the zones, from places spread along the route."""
    from_m = route.position_m[route.time_s > 0]
    parts_m = [np.empty((0, 3))]
    for start_m in from_m[:: math.ceil(len(from_m) / _WAYS_HOME)]:
        corners_m = np.vstack([start_m, legs.corners_home_m(airways, start_m)])
        for first_m, last_m in itertools.pairwise(corners_m):
            parts_m.append(np.linspace(first_m, last_m, 2 + int(math.dist(first_m, last_m))))
    return np.vstack(parts_m)
