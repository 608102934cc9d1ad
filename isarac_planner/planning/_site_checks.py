"""What the zones and the terrain refuse before a search begins, and of a finished plan."""

import math

import numpy as np

from isarac_planner.errors import TerrainError, ZoneError
from isarac_planner.model import _heights, ground_errors, link
from isarac_planner.model.aircraft import _RUN_UPS
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.route import _ground_checks, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

_AREA_SAMPLES = 300  # along each side of its bounds, at most


def refuse_unfit_site(assignment: Assignment) -> None:
    """The take-off point must be free, and the model must have the ground, and have it well enough.

    Raises ZoneError.
    """
    if refusal := _takeoff_refusal(assignment, assignment.margins.position_m):
        raise refusal
    if assignment.world.terrain:
        _refuse_unknown_places(assignment)
        if words := ground_errors.origin_mismatch(assignment):
            raise TerrainError.of(words, key="site.origin")
        if words := ground_errors.closed_band(assignment):
            raise TerrainError.of(words)


def start_refusal(assignment: Assignment) -> ZoneError | None:
    """The refusal of a start, or the shortest run up to it, that the site does not allow."""
    try:
        refuse_closed_start(assignment)
        if assignment.world.terrain:
            _refuse_unfit_start(assignment)
    except ZoneError as refusal:
        return refusal
    return None


def route_refusal(path: Path, *, with_error: bool = True) -> ZoneError | None:
    """The refusal of a pass whose take-off, way out or way home the site does not allow.

    Without `with_error`, the elevation model is taken to be exact.
    """
    assignment = path.assignment
    world = assignment.world
    if not (world.terrain or world.has_zones or world._layers):
        return None
    if refusal := _takeoff_refusal(assignment, 0.0):
        return refusal
    airways = Airways(path.scenario)
    route = legs.whole_route(airways, Track.of(path))
    if words := _ground_checks.obstacle(airways, route, with_error=with_error):
        return TerrainError.of(words)
    if words := airways.breach(route.position_m, 0.0):
        return ZoneError.of(
            f"the sortie, with its way out and its way home, goes {words}. Move "
            "uav.start_position_m or site.origin, or lower uav.max_altitude_m."
        )
    return None


def _takeoff_refusal(assignment: Assignment, margin_m: float) -> ZoneError | None:
    world = assignment.world
    if not world.has_zones:
        return None
    from isarac_planner.site.airspace import breach  # Shapely is slow to import

    if words := breach(world.zones, np.array([world.takeoff_m]), margin_m):
        advice = f"the take-off point is {words}, and must keep margins.position_m from every zone."
        advice += " Move site.origin, or the zone."
        if any(each.heights and each.heights.floor_m for each in assignment.world.site.keep_out):
            advice += (
                " A zone with a floor is flown under only if that leaves room above "
                "uav.min_altitude_m, and twice margins.position_m."
            )
        return ZoneError.of(advice, key="site.origin")
    return None


def refuse_closed_start(assignment: Assignment) -> None:
    """The start, and the shortest run up to it, must be on the right side of every zone."""
    if (airspace := assignment.airspace) is None:
        return
    start = assignment.start
    run_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, _RUN_UPS[-1])
    if words := airspace.breach(run_m[:1], 0.0):
        raise ZoneError.of(f"uav.start_position_m is {words}. Move the start, or the zone.")
    if words := airspace.breach(run_m, assignment.margins.position_m):
        raise ZoneError.of(
            f"the run-in, straight behind the start, passes {words}. Move uav.start_position_m, "
            "turn or slow uav.start_velocity_mps, or lower margins.position_m."
        )


def _refuse_unfit_start(assignment: Assignment) -> None:
    world = assignment.world
    assert world.terrain
    start = assignment.start
    run_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, _RUN_UPS[-1])
    key = "uav.start_position_m"
    if words := world.terrain.unknown_in_words(run_m):
        raise TerrainError.of(f"the start meets {words}. {_heights.UNKNOWN_GROUND_ADVICE}")
    if words := _heights.breach(assignment, run_m[:1], with_error=True):
        floor_m, ceiling_m = assignment.z_band_m(start.position_m)
        advice = (
            f"{key} {words}. Its z counts from the ground at site.origin; there it should be "
            f"from {math.ceil(floor_m)} to {math.floor(ceiling_m)}."
        )
        raise TerrainError.of(advice, key=key)
    if words := _heights.breach(assignment, run_m, with_error=True):
        advice = (
            f"the run-in, straight behind the start, {words}. Move {key}, or turn or slow "
            "uav.start_velocity_mps."
        )
        raise TerrainError.of(advice, key=key)


def _refuse_unknown_places(assignment: Assignment) -> None:
    world = assignment.world
    assert world.terrain
    advice = "Give site.terrain a whole model or a further tile for that place"
    for index, user_m in enumerate(world.user_positions_m):
        if words := world.terrain.unknown_in_words(user_m[None]):
            name = link.user_name(assignment.scenario, index)
            raise TerrainError.of(f"{name} stands on {words}. {advice}, or change link.users.")
    if assignment.goal.area:
        import shapely

        area = assignment.goal.area.shape()
        west_south_m, east_north_m = np.reshape(area.bounds, (2, 2))
        sides_m = np.linspace(west_south_m, east_north_m, _AREA_SAMPLES).T
        lattice_m = np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
        places_m = np.vstack([shapely.get_coordinates(area), lattice_m])
        unknown_m = places_m[~world.terrain.is_known(places_m)]
        unknown_m = unknown_m[shapely.intersects_xy(area, *unknown_m.T)]
        if words := world.terrain.unknown_in_words(unknown_m):
            raise TerrainError.of(f"survey.area holds {words}. {advice}, or change survey.area.")
