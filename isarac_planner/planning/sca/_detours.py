"""First guesses for a pass among zones: each side of an obstacle is an optimum of its own."""

import itertools
import math

import numpy as np
import shapely

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.path import Path, Start
from isarac_planner.model.zones import airspace_of
from isarac_planner.planning.sca._guesses import cruise_mps, steered
from isarac_planner.scenario import Scenario
from isarac_planner.site.routing import Router

_OBSTACLES = 3  # the first so many in the way are each tried on both sides
_NEAR_M = 15.0


def detour_guesses(scenario: Scenario, start: Start, direct: list[Path]) -> list[Path]:
    """Guesses that follow a way round whatever the `direct` ones run into."""
    airspace = airspace_of(scenario)
    assert airspace
    points_m = np.vstack([guess.position_m for guess in direct])
    in_way = [zone for zone in airspace.zones if zone.clearance_m(points_m).min() < _NEAR_M]
    if not in_way:
        return []
    here_m, end_m = start.position_m[:2], direct[0].position_m[-1, :2]
    nadir_m = geometry.nadir_m(scenario.haps, direct[0].time_s[len(direct[0]) // 2])
    ahead = geometry.direction(geometry.course_rad(nadir_m - here_m))
    left, reach_m = np.array([-ahead[1], ahead[0]]), 1.5 * math.dist(here_m, end_m) + 100
    goal_m = here_m + min(reach_m, math.dist(here_m, nadir_m)) * ahead
    vias_m: list[list[Array]] = [[]]
    blocks = [zone.polygon for zone in in_way if not zone.keep_in]
    for block in sorted(blocks, key=shapely.Point(here_m).distance)[:_OBSTACLES]:
        corners_m = shapely.get_coordinates(block)
        for side in (left, -left):
            vias_m.append([corners_m[(corners_m @ side).argmax()] + _NEAR_M / 2 * side])
    guesses, margin_m = [], scenario.margins.position_m
    turn_m = scenario.least_speed_mps / math.radians(scenario.uav.dynamics.max_turn_rate_dps)
    wide, narrow = (Router(airspace, margin_m + room_m) for room_m in (2.5 * turn_m, 1.0))
    near = Router(airspace, margin_m + turn_m / 2)
    # Where the way ends at a fence, the vehicle must have room to circle.
    for stops_m in ([here_m, *via_m, wide.nearest_m(goal_m)] for via_m in vias_m):
        for router in (near, narrow):
            legs_m = [router.route_m(a, b) for a, b in itertools.pairwise(stops_m)]
            if all(leg_m is not None for leg_m in legs_m):
                way = shapely.LineString(np.vstack(legs_m))  # type: ignore[arg-type]
                guesses.append(_pursuit(scenario, start, way))
                break
    circling = shapely.LineString([here_m, wide.nearest_m(here_m) + 0.1])
    return [*guesses, _pursuit(scenario, start, circling)]


def _pursuit(scenario: Scenario, start: Start, way: shapely.LineString) -> Path:
    """Steer at a point a little further along the way, and slow down for its bends and its end."""
    first_rad, done_m = float(geometry.course_rad(start.velocity_mps)), 0.0
    fastest_mps = cruise_mps(scenario)

    def aim(_: int, position_m: Array, turned_rad: float) -> tuple[float, float]:
        nonlocal done_m
        done_m = min(max(way.project(shapely.Point(position_m)), done_m), done_m + fastest_mps)
        marks = shapely.line_interpolate_point(way, done_m + np.array([1.2, 3.0]) * fastest_mps)
        offsets_m = shapely.get_coordinates(marks) - position_m
        off_rad = wrap_rad(geometry.course_rad(offsets_m) - first_rad - turned_rad)
        is_free = np.abs(off_rad).max() < 0.6 and way.length - done_m > 3 * fastest_mps
        return turned_rad + float(off_rad[0]), fastest_mps if is_free else min(
            fastest_mps, 1.2 * scenario.least_speed_mps
        )

    return steered(scenario, start, aim)
