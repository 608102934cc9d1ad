"""C7 over terrain for points outside the pass, in words: the run-in, the way home, an export."""

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment

UNKNOWN_GROUND_ADVICE = (
    "Give site.terrain a whole model or a further tile for that place, or keep the flight away "
    "from it with site.keep_in or site.keep_out."
)
_ROUNDING_M = 1e-3


def breach(
    assignment: Assignment,
    points_m: Array,
    sideways_m: float = 0.0,
    room_m: float = 0.0,
    *,
    with_error: bool = False,
) -> str | None:
    """Words for where points (n, 3) leave known ground or C7 as written, if they do.

    The ground within `sideways_m` counts, and `room_m` is kept to both limits. `with_error` asks
    the same of any ground that the model may hide. Without terrain there is nothing to say.
    """
    if (terrain := assignment.world.terrain) is None or not len(points_m):
        return None
    if words := terrain.unknown_in_words(points_m, sideways_m):
        return f"meets {words}"
    uav = assignment.scenario.uav
    least_m = points_m[:, 2] - terrain.highest(sideways_m).z_m(points_m)
    most_m = points_m[:, 2] - terrain.lowest(sideways_m).z_m(points_m)
    budget = assignment.height_budget
    if with_error := with_error and budget.stated_error_m is None:
        if words := breach(assignment, points_m, sideways_m, room_m):
            return words
        least_m = points_m[:, 2] - budget.highest_z_m(points_m, sideways_m)
        most_m = points_m[:, 2] - budget.lowest_z_m(points_m, sideways_m)
    edges = [
        (least_m, uav.min_altitude_m - least_m, "uav.min_altitude_m", uav.min_altitude_m),
        (most_m, most_m - uav.max_altitude_m, "uav.max_altitude_m", uav.max_altitude_m),
    ]
    for height_m, past_m, key, limit_m in edges:
        row = int(np.argmax(past_m))
        if past_m[row] + room_m > _ROUNDING_M:
            side = "over" if height_m[row] >= 0 else "under"
            verb, at = (
                ("may, by the error of site.terrain, be", "near") if with_error else ("is", "at")
            )
            return (
                f"{verb} {abs(height_m[row]):.1f} m {side} the ground {at} "
                f"{terrain.place_in_words(points_m[row])}, and {key} is {limit_m:g} m"
            )
    return None
