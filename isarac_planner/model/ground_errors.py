"""Messages for a flight that breaks its AGL limits, or has no room for the DEM's errors."""

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment

UNKNOWN_GROUND_ADVICE = (
    "Give site.terrain a whole model or a further tile for that place, or keep the flight away "
    "from it with site.keep_in or site.keep_out."
)
_ROUNDING_M = 1e-3
_SAMPLES = 40  # along each side of the area's bounds
_LEAST_BAND_M = 4.0  # between the floor and the ceiling, for a path that follows the ground
_NOTABLE_SHARE = 1 / 4  # of the band of heights, for the model's error to be named in a refusal
_NOTABLE_DEPTH_M = 3.0
_RECEIVER_ERROR_M = 7.0  # of the height from a satellite receiver
_HIGHEST_ROOF_M = 200.0  # a larger difference has another cause
_NEAR_M = 200.0  # about a single pass's start, to cover its turns


def breach(
    assignment: Assignment,
    points_m: Array,
    sideways_m: float = 0.0,
    room_m: float = 0.0,
    *,
    with_error: bool = False,
) -> str | None:
    """Return words for where points (n, 3) leave known ground or break C7 as written, or None.

    All ground within `sideways_m` counts, and `room_m` is kept to both limits. `with_error` also
    checks the ground that the DEM's error may hide. Over level ground the result is None.
    """
    ground = assignment.world.ground
    if ground.is_level or not len(points_m):
        return None
    if words := ground.unknown_in_words(points_m, sideways_m):
        return f"meets {words}"
    uav = assignment.scenario.uav
    least_m = points_m[:, 2] - ground.highest_z_m(points_m, sideways_m)
    most_m = points_m[:, 2] - ground.lowest_z_m(points_m, sideways_m)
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
                f"{ground.place_in_words(points_m[row])}, and {key} is {limit_m:g} m"
            )
    return None


def origin_mismatch(assignment: Assignment) -> str | None:
    """Return why the height in `site.origin` contradicts the DEM there, or None if they agree."""
    terrain = assignment.world.terrain
    if terrain is None or assignment.height_budget.holds_origin_offset:
        return None
    subject = f"site.origin gives the take-off a height of {terrain.origin.height_m:.0f} m"
    return _mismatch(
        assignment, subject, terrain.origin_offset_m, "Correct site.origin if need be."
    )


def home_height_mismatch(assignment: Assignment, home_m: Array, height_m: float) -> str | None:
    """Return why a vehicle's height above the sea at `home_m` contradicts the DEM, or None."""
    if (terrain := assignment.world.terrain) is None:
        return None
    offset_m = height_m - terrain.origin_height_m - float(home_m[2])
    under_m, over_m = assignment.height_budget.takeoff_errors_m
    if -under_m - _RECEIVER_ERROR_M <= offset_m <= over_m + _RECEIVER_ERROR_M:
        return None
    subject = f"The vehicle stands {height_m:.0f} m above the sea by its own receiver"
    return _mismatch(assignment, subject, offset_m, "Put its true height in site.origin.")


def _mismatch(assignment: Assignment, subject: str, offset_m: float, cure: str) -> str:
    stated_m = assignment.scenario.site.takeoff_above_model_m
    side, place = ("over", "on a roof") if offset_m > 0 else ("under", "in a clearing")
    model = "site.terrain and site.takeoff_above_model_m put" if stated_m else "site.terrain puts"
    if abs(stated_m + offset_m) <= _HIGHEST_ROOF_M:
        cure += (
            f" If the take-off is {place}, set site.takeoff_above_model_m to "
            f"{stated_m + offset_m:.0f}."
        )
    return (
        f"{subject}, which is {abs(offset_m):.0f} m {side} where {model} it. The margins cannot "
        f"hold that. {cure} If the model has another datum or unit, give site.terrain as "
        f"{{file: NAME, offset_m: {offset_m:.0f}}} or {{file: NAME, unit: foot}}. Then plan again."
    )


def closed_band(assignment: Assignment) -> str | None:
    """Return why the DEM's error closes the band at the start or over most of the area, or None."""
    start_m = assignment.start.position_m[None, :2]
    for places_m in (start_m, _job_places_m(assignment) if assignment.is_survey else start_m):
        floor_m, ceiling_m = assignment.z_band_m(places_m)
        errors_m = _errors_m(assignment, places_m)
        is_closed = (ceiling_m - floor_m < _LEAST_BAND_M) & (errors_m > _LEAST_BAND_M)
        if is_closed.mean() > 0.5:
            return error_in_words(assignment, places_m[is_closed])
    return None


def error_note(assignment: Assignment) -> str | None:
    """Return words for the DEM's error about the job, if it takes much of the band of heights."""
    uav = assignment.scenario.uav
    places_m = np.vstack([assignment.start.position_m[:2], _job_places_m(assignment)])
    band_m = uav.max_altitude_m - uav.min_altitude_m
    is_large = _errors_m(assignment, places_m) > max(_NOTABLE_SHARE * band_m, _LEAST_BAND_M)
    return error_in_words(assignment, places_m[is_large]) if is_large.any() else None


def error_in_words(assignment: Assignment, places_m: Array) -> str:
    """Return words for the DEM's largest error among places (n, 2), with its cause and its cure."""
    terrain, uav = assignment.world.terrain, assignment.scenario.uav
    assert terrain
    errors_m = _errors_m(assignment, places_m)
    place_m = places_m[errors_m.argmax()]
    taken = (
        f"takes {errors_m.max():.0f} m of the {uav.max_altitude_m - uav.min_altitude_m:.0f} m "
        "between uav.min_altitude_m and uav.max_altitude_m"
    )
    where = terrain.place_in_words(place_m)
    if terrain.doubtful_depth_m(place_m) > errors_m.max() / 2:
        return (
            f"site.terrain lies under the sea's level at {where}, and may hold a sea bed or dry "
            f"land there. To allow for both {taken}. Set site.water_level_m: 0 for the sea, or "
            "lower than all the land for a polder."
        )
    roof_m = terrain.takeoff_above_model_m
    if roof_m > errors_m.max() / 2:
        return (
            f"To clear the roof of site.takeoff_above_model_m, and to keep under the ceiling "
            f"beside it, {taken}. Take off from lower down, or lower uav.min_altitude_m."
        )
    if assignment.height_budget.stated_error_m is not None:
        return f"At {where}, margins.terrain_m {taken}. Lower it, or leave it out."
    return (
        f"site.terrain is too coarse for its relief. At {where}, what its cells of "
        f"{terrain.cell_m:.0f} m may hide there and at the take-off point {taken}. Use a finer "
        "model, or take off from gentler ground."
    )


def water_warning(assignment: Assignment, flown_m: Array) -> str | None:
    """Return a warning if ground under `flown_m` (n, 3) or the job may be wrongly called water."""
    ground = assignment.world.ground
    if ground.is_level:
        return None
    depth_m = ground.doubtful_depth_m(np.vstack([flown_m[:, :2], _job_places_m(assignment)]))
    if depth_m.max() < _NOTABLE_DEPTH_M:
        return None
    return (
        f"site.terrain lies up to {depth_m.max():.0f} m under the sea's level here. The flight "
        "keeps its heights over both water and dry land, and the radar takes it for water. Set "
        "site.water_level_m: 0 for the sea, or lower than all the land for a polder."
    )


def _errors_m(assignment: Assignment, places_m: Array) -> Array:
    """Return how much of the band of heights the DEM's error takes at each place."""
    budget = assignment.height_budget
    return budget.highest_z_m(places_m) - budget.lowest_z_m(places_m)


def _job_places_m(assignment: Assignment) -> Array:
    """Return places (n, 2) all over a survey's area, or about the start of a single pass."""
    start_m = assignment.start.position_m[:2]
    if assignment.goal.area is None:
        sides_m = np.linspace(start_m - _NEAR_M, start_m + _NEAR_M, _SAMPLES).T
        return np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
    import shapely  # slow to import

    area = assignment.goal.area.shape()
    sides_m = np.linspace(area.bounds[:2], area.bounds[2:], _SAMPLES).T
    lattice_m = np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
    inside_m = lattice_m[shapely.intersects_xy(area, *lattice_m.T)]
    return inside_m if len(inside_m) else np.asarray(shapely.get_coordinates(area))
