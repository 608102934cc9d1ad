"""What the terrain refuses before a search begins, and what it refuses of a finished plan."""

import math

import numpy as np

from isarac_planner.errors import TerrainError
from isarac_planner.model import _heights, link
from isarac_planner.model.aircraft import _RUN_UPS
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path

_AREA_SAMPLES = 300  # along each side of its bounds, at most


def refuse_unfit_site(assignment: Assignment) -> None:
    """The start, the users and the area must be on known ground. Raises TerrainError."""
    if assignment.world.terrain:
        _refuse_unfit_start(assignment)
        _refuse_unknown_places(assignment)


def route_refusal(path: Path) -> TerrainError | None:
    """The refusal of a pass whose way out, or some way home, the terrain does not allow."""
    if path.assignment.world.terrain is None:
        return None
    # Shapely is slow to import, and a plain pass does without it.
    from isarac_planner.route import _ground_checks, legs
    from isarac_planner.route.airways import Airways
    from isarac_planner.route.track import Track

    airways = Airways(path.scenario)
    words = _ground_checks.obstacle(airways, legs.whole_route(airways, Track.of(path)))
    return TerrainError.of(words) if words else None


def _refuse_unfit_start(assignment: Assignment) -> None:
    world = assignment.world
    assert world.terrain
    start = assignment.start
    run_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, _RUN_UPS[-1])
    key = "uav.start_position_m"
    if words := world.terrain.unknown_in_words(run_m):
        raise TerrainError.of(f"the start meets {words}. {_heights.UNKNOWN_GROUND_ADVICE}")
    if words := _heights.breach(assignment, run_m[:1]):
        floor_m, ceiling_m = assignment.z_band_m(start.position_m)
        advice = (
            f"{key} {words}. Its z counts from the ground at site.origin; there it should be "
            f"from {math.ceil(floor_m)} to {math.floor(ceiling_m)}."
        )
        raise TerrainError.of(advice, key=key)
    if words := _heights.breach(assignment, run_m):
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
