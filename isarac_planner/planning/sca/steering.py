"""This module steers a rough path towards given headings and speeds, to make first guesses."""

import math
from collections.abc import Callable

import numpy as np

from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path

# An Aim maps the row, the place (x, y) and the turn so far to a target turn and ground speed.
# Turns count from the start's heading.
Aim = Callable[[int, Array, float], tuple[float, float]]
# Speeding up and turning share one limit on acceleration, so each takes only a part of it.
_SPEEDING_SHARE = 0.7
_TURNING_OVER_SPEEDING = 1.3
_MOST_TURN_RAD = 0.9 * math.pi  # in one slot; past half a turn its direction would be lost
_STEADY_SHARE = 0.8
_LOOK_AHEAD_S = 3.0  # along the course, for the ground to follow
_SPARE_HEIGHT_M = 2.0  # the least height to aim for above the band's floor


def cruise_mps(assignment: Assignment) -> float:
    """Return a ground speed that can be flown in any direction, if the wind leaves one."""
    calm_mps = assignment.top_speed_mps - assignment.world.wind_speed_mps
    return max(min(calm_mps, assignment.top_ground_speed_mps), assignment.least_speed_mps)


def start_heading_rad(assignment: Assignment) -> float:
    return float(geometry.course_rad(assignment.start.velocity_mps))


def following(assignment: Assignment, turn_rad: Array, speed_mps: Array) -> Path:
    """Return the path that aims for a given turn and ground speed in each slot."""
    aims = list(zip(turn_rad.tolist(), speed_mps.tolist(), strict=True))
    return steered(assignment, lambda row, *_: aims[row])


def steered(assignment: Assignment, aim: Aim) -> Path:
    """Return the path that, in each slot, moves towards what `aim` gives as fast as it may."""
    dynamics = assignment.aircraft.dynamics
    start = assignment.start
    slot_s = assignment.slot_s
    max_change_mps = _SPEEDING_SHARE * dynamics.max_horizontal_accel_mps2 * slot_s
    max_turn_rad = math.radians(dynamics.max_turn_rate_dps) * slot_s
    turning_mps = max(slowest_mps(assignment), max_change_mps / max_turn_rad)
    first_rad = start_heading_rad(assignment)
    turned_rad = 0.0
    speed_mps = float(geometry.ground_speed_mps(start.velocity_mps))
    place_m = start.position_m[:2]
    velocity_mps = np.zeros((assignment.slots_left, 3))
    for row in range(len(velocity_mps)):
        aim_rad, aim_mps = aim(row, place_m, turned_rad)
        if abs(aim_rad - turned_rad) > math.pi / 2:  # stay slow enough to turn at the full rate
            aim_mps = min(aim_mps, turning_mps)
        speed_mps += clipped(aim_mps - speed_mps, max_change_mps)
        by_accel_rad = _TURNING_OVER_SPEEDING * max_change_mps / speed_mps
        turned_rad += clipped(aim_rad - turned_rad, min(max_turn_rad, by_accel_rad, _MOST_TURN_RAD))
        velocity_mps[row, 0] = speed_mps * math.cos(first_rad + turned_rad)
        velocity_mps[row, 1] = speed_mps * math.sin(first_rad + turned_rad)
        place_m = place_m + slot_s * velocity_mps[row, :2]
    level = Path.integrate(assignment, velocity_mps)
    return over_the_ground(level) if assignment.world.terrain else level


def over_the_ground(level: Path) -> Path:
    """Return the path `level` with climbs and descents that keep its first height AGL."""
    assignment = level.assignment
    dynamics = assignment.aircraft.dynamics
    start = assignment.start
    floor_m, ceiling_m = assignment.z_band_m(level.position_m)
    spare_m = start.position_m[2] - assignment.floor_z_m(start.position_m)
    wanted_m = np.minimum(floor_m + max(float(spare_m), _SPARE_HEIGHT_M), ceiling_m)
    lead = math.ceil(_LOOK_AHEAD_S / level.slot_s)
    ahead_m = wanted_m[np.minimum(np.arange(len(level)) + lead, len(level) - 1)]
    max_change_mps = _SPEEDING_SHARE * dynamics.max_vertical_accel_mps2 * level.slot_s
    velocity_mps = level.velocity_mps.copy()
    z_m = float(start.position_m[2])
    climb_mps = float(start.velocity_mps[2])
    for row, aim_m in enumerate(ahead_m.tolist()):
        aim_mps = (aim_m - z_m) / (lead * level.slot_s)
        aim_mps = min(max(aim_mps, -dynamics.max_descent_mps), dynamics.max_climb_mps)
        climb_mps += clipped(aim_mps - climb_mps, max_change_mps)
        velocity_mps[row, 2] = climb_mps
        z_m += climb_mps * level.slot_s
    return Path.integrate(assignment, velocity_mps)


def image_floor_mps(assignment: Assignment) -> float:
    """Return the least ground speed that C6 allows at the start's height."""
    height_m = assignment.world.height_above_ground_m(assignment.start.position_m)
    return float(sensing.speed_floor_mps(assignment, height_m))


def slowest_mps(assignment: Assignment) -> float:
    return max(assignment.least_speed_mps, image_floor_mps(assignment))


def steady_turn_radps(assignment: Assignment, speed_mps: float) -> float:
    """Return a turn rate that can be kept up at `speed_mps`, with room under every limit."""
    dynamics = assignment.aircraft.dynamics
    speed_mps = max(speed_mps, geometry.AT_REST_MPS)
    return _STEADY_SHARE * min(
        math.radians(dynamics.max_turn_rate_dps),
        dynamics.max_horizontal_accel_mps2 / speed_mps,
        math.sqrt(dynamics.max_jerk_mps3 / speed_mps),
        _MOST_TURN_RAD / assignment.slot_s,
    )


def clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
