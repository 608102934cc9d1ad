"""This module makes first guesses, which only choose the local optimum that a descent finds."""

import math
from dataclasses import replace

import numpy as np

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import PaperPath, Path
from isarac_planner.planning.sca.steering import (
    cruise_mps,
    following,
    image_floor_mps,
    start_heading_rad,
)
from isarac_planner.schema.scenario import Scenario

# A state this near an earlier plan, in place and in heading, still belongs to its optimum.
_NEAR_PLAN_M = 50.0
_NEAR_PLAN_RAD = math.radians(45)
_SURE_TURN_RAD = math.radians(120)  # a longer turn might as well go the other way round
_OPEN_M = 100.0  # a zone that is further from every guess is not in the way
_LAST_TURN_S = 2.0  # keeps the lean at the end of the pass to what a turn can follow
_FAN_DEG = 0, 90, -90, 180, -180  # from the start's heading
_COARSE_SLOT_S = 2.0  # at most
_COARSE_TURN_DEG = 50.0  # in one slot, at most
_COARSE_SLOTS = 60  # at least


def cold_guesses(assignment: Assignment) -> list[Path]:
    """Return a guess for each optimum that may be the best, the likeliest first."""
    guesses = _turning_guesses(assignment)
    if not assignment.world.has_zones:
        return guesses
    from isarac_planner.planning.sca.detours import detour_guesses  # Shapely is slow to import

    return detour_guesses(assignment, guesses) + guesses


def best_guesses(assignment: Assignment) -> list[Path]:
    """Return guesses that climb and lean the beam to the platform, and so start near an optimum.

    They suit only a plain pass in the open. Any other pass gets `cold_guesses`.
    """
    world = assignment.world
    if world.users or assignment.own_constraints or not assignment.goal.is_coplanar:
        return cold_guesses(assignment)
    turns_rad = _turns_rad(assignment)
    speed_mps = np.full(assignment.slots_left, cruise_mps(assignment))
    direct = following(assignment, np.full_like(speed_mps, turns_rad[0]), speed_mps)
    if _meets_the_disc(direct):
        return cold_guesses(assignment)
    climb_mps = _climb_mps(direct)
    height_m = direct.height_above_ground_m + assignment.slot_s * np.cumsum(climb_mps)
    # Leaning gains the beam's swing at once, and loses headway for all the time that is left.
    left_s = assignment.duration_s - assignment.time_s + _LAST_TURN_S
    lean_rad = np.arctan(assignment.beam_reach * height_m / (speed_mps * left_s))
    guesses = []
    for turn_rad in turns_rad:
        level_mps = following(assignment, turn_rad + lean_rad, speed_mps).velocity_mps
        guesses.append(Path.integrate(assignment, np.column_stack([level_mps[:, :2], climb_mps])))
    if assignment.airspace:
        points_m = np.vstack([path.position_m for path in (direct, *guesses)])
        if assignment.airspace.clearance_m(points_m).min() < _OPEN_M:
            return cold_guesses(assignment)
    return guesses


def _climb_mps(level: Path) -> Array:
    """Return a steady climb to lengthen the beam's swing, as far as C3, C4, C6 and C7 allow."""
    assignment = level.assignment
    aircraft = assignment.aircraft
    height_m = float(level.height_above_ground_m[0])
    floor_w = max(float(level.power_floor_w.max()), 1e-30)
    granted_w = level.start.haps_energy_j / (len(level) * level.slot_s)
    top_m = min(
        height_m + (assignment.spendable_j - level.uav_energy_j.sum()) / aircraft.climb_j_per_m,
        height_m
        * math.sqrt(max(min(assignment.scenario.haps.max_power_w, granted_w), 0) / floor_w),
        height_m * level.ground_speed_mps[-1] / max(image_floor_mps(assignment), 1e-9),
        assignment.height_band_m[1],
    )
    rate_mps = (top_m - height_m) / (len(level) * level.slot_s)
    return np.full(len(level), min(max(rate_mps, 0.0), aircraft.dynamics.max_climb_mps))


def _turns_rad(assignment: Assignment) -> tuple[float, float]:
    """Return the turn towards the platform at half time: the short way round, and the long way."""
    start = assignment.start
    middle_s = np.array((start.slot + assignment.slot_count) * assignment.slot_s / 2)
    to_nadir_m = assignment.world.transmitter.nadir_m(middle_s) - start.position_m[:2]
    off_rad = geometry.course_rad(to_nadir_m) - start_heading_rad(assignment)
    short_rad = float(wrap_rad(off_rad))
    return short_rad, short_rad - math.copysign(2 * math.pi, short_rad)


def _meets_the_disc(direct: Path) -> bool:
    """Return whether the beam could swing into C5's disc from somewhere on `direct`."""
    scenario = direct.assignment.scenario
    disc_m = radar.nadir_disc_radius_m(scenario)
    return bool(disc_m > 0 and direct.ground_range_m.min() - disc_m < _most_swing_m(scenario))


def _most_swing_m(scenario: Scenario) -> float:
    return abs(geometry.beam_reach(scenario.radar)) * scenario.uav.max_altitude_m


def _turning_guesses(assignment: Assignment) -> list[Path]:
    """Return guesses that turn to the platform both ways round, and skirt C5's disc both ways."""
    scenario = assignment.scenario
    short_rad, long_rad = _turns_rad(assignment)
    every_slot = np.ones(assignment.slots_left)
    speed_mps = cruise_mps(assignment) * every_slot

    def turned(turn_rad: Array | float) -> Path:
        return following(assignment, turn_rad * every_slot, speed_mps)

    guesses = [turned(short_rad), turned(long_rad)]
    # Where C5's disc is in the way, each side of it is an optimum of its own.
    if _meets_the_disc(guesses[0]):
        swing_m = _most_swing_m(scenario)
        clearance_m = guesses[0].ground_range_m - radar.nadir_disc_radius_m(scenario)
        has_arrived = np.maximum.accumulate(clearance_m < max(clearance_m.min(), 0) + swing_m / 2)
        for side_rad in (math.pi / 2, -math.pi / 2):
            guesses.append(turned(short_rad + side_rad))
            if not has_arrived[0]:
                guesses.append(turned(short_rad + side_rad * has_arrived))
    return guesses


def spare_guesses(assignment: Assignment) -> list[Path]:
    """Return guesses in all directions, for terrain where the way to the platform gives no plan."""
    if assignment.world.ground.is_level:
        return []
    every_slot = np.ones(assignment.slots_left)
    speed_mps = cruise_mps(assignment) * every_slot
    turns_rad = np.radians(_FAN_DEG)
    return [following(assignment, turn_rad * every_slot, speed_mps) for turn_rad in turns_rad]


def standing_guess(assignment: Assignment) -> Path:
    """Return the paper model's guess: stay at the start, with the cheapest V that meets C6."""
    aircraft = assignment.aircraft
    slowest_mps = min(image_floor_mps(assignment), aircraft.max_airspeed_mps)
    speeds_mps = np.linspace(slowest_mps, aircraft.max_airspeed_mps, 1000)
    cheapest_mps = speeds_mps[aircraft.power_model.level_power_w(speeds_mps).argmin()]
    every_slot = np.ones(assignment.slot_count)
    position_m = np.outer(every_slot, assignment.start.position_m)
    return PaperPath.through(assignment, position_m, cheapest_mps * every_slot)


def rejoining_guess(assignment: Assignment, previous: Path) -> Path:
    """Steer from the assignment's start towards the headings, speeds and climbs of an old plan."""
    slots = np.arange(assignment.start.slot, assignment.slot_count)
    rows = np.maximum(slots - previous.start.slot, 0)
    off_rad = previous.heading_rad[rows] - start_heading_rad(assignment)
    downwind_mps = assignment.top_speed_mps + assignment.world.wind_speed_mps
    speed_mps = np.minimum(previous.ground_speed_mps[rows], downwind_mps)
    level = following(assignment, np.unwrap(wrap_rad(off_rad)), speed_mps)
    velocity_mps = np.column_stack([level.velocity_mps[:, :2], previous.velocity_mps[rows, 2]])
    return Path.integrate(assignment, velocity_mps)


def is_same_optimum(assignment: Assignment, previous: Path) -> bool:
    """Return whether the start is so near `previous` that its choices of side still stand."""
    start = assignment.start
    if assignment.world.has_zones or not start.has_course:
        return False
    rest = previous.after(max(start.slot - previous.start.slot, 0))
    planned_rad = start_heading_rad(rest.assignment)
    off_rad = abs(wrap_rad(start_heading_rad(assignment) - planned_rad))
    off_rad += max(np.abs(np.cumsum(rest.turn_rad)).max() - _SURE_TURN_RAD, 0)
    off_m = math.dist(start.position_m, rest.start.position_m)
    to_disc_m = rest.ground_range_m.min() - radar.nadir_disc_radius_m(assignment.scenario)
    return bool(off_rad < _NEAR_PLAN_RAD and off_m < _NEAR_PLAN_M < to_disc_m)


def coarsened(assignment: Assignment) -> Assignment | None:
    """Return the pass in fewer slots; None unless it has many and turns smoothly in longer ones."""
    turn_dps = assignment.aircraft.dynamics.max_turn_rate_dps
    longest_s = min(_COARSE_SLOT_S, _COARSE_TURN_DEG / turn_dps)
    count = max(math.ceil(assignment.duration_s / longest_s - 1e-9), _COARSE_SLOTS)
    if 2 * count > assignment.slot_count:
        return None
    return replace(assignment, slot_s=assignment.duration_s / count, slot_count=count)


def refined_guess(assignment: Assignment, coarse: Path) -> Path:
    """Interpolate the path `coarse`, which has longer slots, on to the assignment's slots."""
    knots_s = np.r_[0, coarse.time_s]
    knots_mps = np.vstack([coarse.start.velocity_mps, coarse.velocity_mps])
    columns = [np.interp(assignment.time_s, knots_s, axis) for axis in knots_mps.T]
    return Path.integrate(assignment, np.column_stack(columns))
