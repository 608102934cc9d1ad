"""This module makes first guesses among zones, where each side of an obstacle is an optimum."""

import itertools
import math

import numpy as np
import shapely

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import steering
from isarac_planner.site.airspace import Zone
from isarac_planner.site.routing import Router

_OBSTACLES = 3  # this many of the nearest keep-outs in the way are tried on both sides
_NEAR_M = 15.0  # a zone this near a direct guess is in its way
# The way's goal lies beyond the direct guess's end, so that the pursuit never runs out of way.
_GOAL_FACTOR = 1.5
_GOAL_SPARE_M = 100.0
_CIRCLING_RADII = 2.5  # from a fence, for a vehicle that is to circle there
_LEAST_ROOM_M = 1.0  # beyond the margin, for a way through a narrow gap
_LOOK_AHEAD_S = np.array([1.2, 3.0])  # the first point steers, and a bend at either slows
_BEND_RAD = 0.6
_BEND_SPEED_FACTOR = 1.2  # on the least speed


def detour_guesses(assignment: Assignment, direct: list[Path]) -> list[Path]:
    """Return guesses that go round the zones which the `direct` guesses run into."""
    airspace = assignment.airspace
    assert airspace
    points_m = np.vstack([guess.position_m for guess in direct])
    in_way = [zone for zone in airspace.zones if zone.clearance_m(points_m).min() < _NEAR_M]
    if not in_way:
        return []
    margin_m = assignment.margins.position_m
    turn_radps = math.radians(assignment.aircraft.dynamics.max_turn_rate_dps)
    radius_m = assignment.least_speed_mps / turn_radps
    circling = Router(airspace, margin_m + _CIRCLING_RADII * radius_m)
    routers = [Router(airspace, margin_m + room_m) for room_m in (radius_m / 2, _LEAST_ROOM_M)]
    here_m = assignment.start.position_m[:2]
    ahead, reach_m = _towards_the_platform(assignment, direct[0])
    goal_m = circling.nearest_m(here_m + reach_m * ahead)
    routes = [[here_m, goal_m]]
    routes += [[here_m, beside_m, goal_m] for beside_m in _sides_m(in_way, here_m, ahead)]
    ways = [way for stops_m in routes if (way := _way(routers, stops_m)) is not None]
    ways.append(shapely.LineString([here_m, circling.nearest_m(here_m) + 0.1]))  # circle here
    return [_pursuit(assignment, way) for way in ways]


def _towards_the_platform(assignment: Assignment, direct: Path) -> tuple[Array, float]:
    """Return the unit vector (x, y) from the start to the nadir at half time, and how far to go."""
    here_m = assignment.start.position_m[:2]
    nadir_m = assignment.world.transmitter.nadir_m(direct.time_s[len(direct) // 2])
    reach_m = _GOAL_FACTOR * math.dist(here_m, direct.position_m[-1, :2]) + _GOAL_SPARE_M
    ahead = geometry.direction(geometry.course_rad(nadir_m - here_m))
    return ahead, min(reach_m, math.dist(here_m, nadir_m))


def _sides_m(in_way: list[Zone], here_m: Array, ahead: Array) -> list[Array]:
    """Return a place just left and one just right of each of the nearest keep-outs."""
    left = np.array([-ahead[1], ahead[0]])
    blocks = [zone.polygon for zone in in_way if not zone.keep_in]
    places_m = []
    for block in sorted(blocks, key=shapely.Point(here_m).distance)[:_OBSTACLES]:
        corners_m = shapely.get_coordinates(block)
        for side in (left, -left):
            places_m.append(corners_m[(corners_m @ side).argmax()] + _NEAR_M / 2 * side)
    return places_m


def _way(routers: list[Router], stops_m: list[Array]) -> shapely.LineString | None:
    """Return the way through the stops, from the first router that finds one."""
    for router in routers:
        parts_m = [router.route_m(a, b) for a, b in itertools.pairwise(stops_m)]
        if all(part_m is not None for part_m in parts_m):
            return shapely.LineString(np.vstack(parts_m))  # type: ignore[arg-type]
    return None


def _pursuit(assignment: Assignment, way: shapely.LineString) -> Path:
    """Follow `way` by pure pursuit: steer at a point ahead, and slow for the bends and the end."""
    first_rad = steering.start_heading_rad(assignment)
    fast_mps = steering.cruise_mps(assignment)
    slow_mps = min(fast_mps, _BEND_SPEED_FACTOR * assignment.least_speed_mps)
    look_ahead_m = _LOOK_AHEAD_S * fast_mps
    done_m = 0.0

    def aim(_: int, place_m: Array, turned_rad: float) -> tuple[float, float]:
        nonlocal done_m
        # Where the way passes near itself, progress must neither jump ahead nor fall back.
        done_m = min(max(way.project(shapely.Point(place_m)), done_m), done_m + fast_mps)
        marks = shapely.line_interpolate_point(way, done_m + look_ahead_m)
        offsets_m = shapely.get_coordinates(marks) - place_m
        off_rad = wrap_rad(geometry.course_rad(offsets_m) - first_rad - turned_rad)
        is_straight = np.abs(off_rad).max() < _BEND_RAD and way.length - done_m > look_ahead_m[-1]
        return turned_rad + float(off_rad[0]), fast_mps if is_straight else slow_mps

    return steering.steered(assignment, aim)
