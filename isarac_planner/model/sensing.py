"""The radar's power floor and resolution in given states, by an assignment's goal and margins.

Each function takes times (n,), and ENU positions and velocities (n, 3). The antenna looks square to
the nose, and `skew_rad` is the yaw less the course: (n,), or by default the assignment's. A result
is that of the worst point at which the goal holds C4 to C6.
"""

import math

import numpy as np

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look
from isarac_planner.schema.margins import Margins

_LEAST_HEIGHT_M = 1e-3  # a solver's iterate may be under the ground
_FURTHER = 1.05  # a factor on the direct signal's range, for a pass that leaves the origin
_METER_MARGIN_W = 1e-5  # a run records microwatts, and a physical floor can be less than one
Skew = Array | float | None


def beam_center_m(assignment: Assignment, position_m: Array, yaw_rad: Array) -> Array:
    """Return the points (..., 3) where the middle of the beam meets the ground."""
    ray = geometry.beam_ray(yaw_rad, geometry.beam_reach(assignment.scenario.radar))
    return assignment.world.ground.first_hit_m(position_m, ray)


def swath_edges_m(assignment: Assignment, position_m: Array, yaw_rad: Array) -> Array:
    """Return the places (x, y) of the swath's near and far edges, of shape (n, 2, 2)."""
    edges = radar.reaches(assignment.scenario.radar)[[0, -1]]
    rays = geometry.beam_ray(yaw_rad[:, None], edges)
    return assignment.world.ground.first_hit_m(position_m[:, None], rays)[..., :2]


def power_floor_w(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew = None,
) -> Array:
    """Return the least transmit power that meets C4, of shape (n,)."""
    if not assignment.goal.needs_image:
        return np.zeros(len(time_s))
    world = assignment.world
    rays = _rays(assignment, velocity_mps, skew_rad)
    ground_m = world.ground.first_hit_m(position_m[:, None], rays)
    drop_m = position_m[:, None, 2:] - ground_m[..., 2:]
    receiver_m = _backed_off_m(assignment, ground_m, rays, drop_m)
    is_physical = radar.is_physical(assignment.scenario.radar)
    slope = world.ground.slope(ground_m) if is_physical and world.terrain else None
    look = assignment.look(time_s[:, None], receiver_m, ground_m, slope)
    floor_w = moving_floor_w(assignment, look, time_s[:, None], velocity_mps[:, None]).max(axis=1)
    return floor_w + (_METER_MARGIN_W if is_physical and assignment.margins.snr_db else 0.0)


def moving_floor_w(assignment: Assignment, look: Look, time_s: Array, receiver_mps: Array) -> Array:
    """Return the transmit power at which a look meets C4, for both echo and direct signal."""
    echo_w = _echo_floor_w(assignment, look, time_s, receiver_mps)
    return np.maximum(echo_w, direct_floor_w(assignment, look))


def direct_floor_w(assignment: Assignment, look: Look) -> Array:
    """Return the transmit power at which the direct signal meets its limit and its margin."""
    return radar.direct_floor_w(assignment.scenario, look.direct_range_m, assignment.margins.snr_db)


def easing(assignment: Assignment, floor_w: float, factor: float) -> str:
    """Return advice on the radar's keys that divides the power floor `floor_w` by `factor`."""
    by_db = 10 * math.log10(factor)
    transmitter, scenario = assignment.world.transmitter, assignment.scenario
    corners_m = np.zeros((1, 2))
    if area := assignment.goal.area:
        corners_m = np.reshape(area.shape().bounds, (2, 2))[
            [[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1]
        ]
    level_m = transmitter.farthest_m(corners_m).max() + scenario.uav.max_altitude_m
    range_m = transmitter.slant_m(level_m) + assignment.transmitter_error_m
    direct_w = float(radar.direct_floor_w(scenario, _FURTHER * range_m, assignment.margins.snr_db))
    if transmitter.beam and direct_w:  # the aircraft may be far down the beam, so name both limits
        direct_w = floor_w / math.sqrt(factor)
    return radar.easing(scenario.radar, floor_w, by_db, direct_w)


def _echo_floor_w(assignment: Assignment, look: Look, time_s: Array, receiver_mps: Array) -> Array:
    """Return the transmit power at which a look's echo meets C4 and its margins, by `radar.budget`.

    The platform's velocity at `time_s`, and the receiver's, set the physical budget's cell.
    """
    scenario = assignment.scenario
    if not radar.is_physical(scenario.radar):
        return look_floor_w(assignment, look)
    margins = assignment.margins
    platform_mps = assignment.world.transmitter.velocity_mps(time_s)
    nesz = look.nesz_at_one_watt(scenario, platform_mps, receiver_mps, margins.speed_mps)
    return nesz / from_db(scenario.radar.max_nesz_db - margins.snr_db)


def look_floor_w(assignment: Assignment, look: Look) -> Array:
    """Return the power at which a look has the least SNR plus its margin, by the paper's budget."""
    least_db = assignment.scenario.radar.min_snr_db + assignment.margins.snr_db
    return from_db(least_db) / look.snr_per_w(assignment.scenario)


def best_case_floor_w(assignment: Assignment, height_m: float) -> float:
    """Return the power floor at the beam centre from `height_m`, with the platform overhead.

    Under the physical budget it is for the least speed, and a skewed look may need still less.
    """
    ground_m = np.zeros(3)
    ray = geometry.beam_ray(np.zeros(()), geometry.beam_reach(assignment.scenario.radar))
    receiver_m = _backed_off_m(assignment, ground_m, ray, np.array(height_m))
    overhead_m = np.array([0.0, 0.0, max(assignment.world.transmitter.z_m, 1.0)])
    slowest_mps = np.array([assignment.aircraft.dynamics.min_ground_speed_mps, 0.0, 0.0])
    look = Look(overhead_m, receiver_m, ground_m)
    return float(moving_floor_w(assignment, look, np.zeros(()), slowest_mps))


def usual_range_m(assignment: Assignment) -> float:
    """Return the greatest range from the transmitter to the origin, or to a survey's middle."""
    area = assignment.goal.area
    transmitter = assignment.world.transmitter
    place_m = np.array(area.shape().centroid.coords[0] if area else (0.0, 0.0))
    return float(transmitter.slant_m(transmitter.farthest_m(place_m)))


def longest_range_m(assignment: Assignment, power_w: float, speed_mps: float) -> float:
    """Return the greatest range to the swath's far edge that holds C4.

    The transmitter is at `usual_range_m` behind the aircraft, and lights the ground fully.
    """
    z_m = abs(assignment.world.transmitter.z_m)
    platform_m = np.array([math.sqrt(max(usual_range_m(assignment) ** 2 - z_m**2, 0)), 0, z_m])
    far_rad = radar.look_angles_rad(assignment.scenario.radar)[-1]
    from_1m = Look(platform_m, np.array([math.sin(far_rad), 0, math.cos(far_rad)]), np.zeros(3))
    velocity_mps = np.array([0.0, speed_mps, 0.0])
    room = power_w / float(_echo_floor_w(assignment, from_1m, np.zeros(()), velocity_mps))
    # An echo weakens as the range squared, and the physical budget's cell grows with the range.
    return room if radar.is_physical(assignment.scenario.radar) else math.sqrt(room)


def sharpness(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew = None,
) -> Array:
    """Return each resolution limit over the true resolution, of shape (3, n). 1 or more holds.

    Rows 0 and 1 are for range, and row 2 for azimuth, each in its case of `worst_cases`.
    """
    settings = assignment.scenario.radar
    cases = _cases(assignment, position_m, velocity_mps)
    range_m, azimuth_m = _true_resolution_m(assignment, time_s, *cases, skew_rad)
    if len(range_m) == 1:
        worst_m = [range_m[0], range_m[0], azimuth_m[0]]
    else:
        others_m = range_m[3:].max(axis=0, initial=0)
        worst_m = [*np.maximum(range_m[:2], others_m), azimuth_m[2:].max(axis=0)]
    limits_m = (
        settings.range_resolution_m,
        settings.range_resolution_m,
        settings.azimuth_resolution_m,
    )
    return np.array(limits_m)[:, None] / worst_m


def _cases(assignment: Assignment, position_m: Array, velocity_mps: Array) -> tuple[Array, Array]:
    """Return the states at which to judge resolution: `worst_cases` first, and then any others.

    Without margins, these are the given states alone. Over terrain the worst cases see other slopes
    than the given state, so it is added. So are two places beside it, unless the points across the
    swath cover that ground already.
    """
    margins = assignment.margins
    if not (margins.position_m or margins.speed_mps):
        return position_m[None], velocity_mps[None]
    positions_m, velocities_mps = worst_cases(margins, position_m, velocity_mps)
    if assignment.world.ground.is_level:
        return positions_m, velocities_mps
    sides = [0] if assignment.goal.across_swath else [0, 1, -1]
    shifts_m = np.outer(sides, [1, 1, 0]) * margins.position_m / np.sqrt(2)
    positions_m = np.vstack([positions_m, position_m + shifts_m[:, None]])
    return positions_m, np.vstack([velocities_mps, [velocity_mps] * len(sides)])


def worst_cases(margins: Margins, position_m: Array, velocity_mps: Array) -> tuple[Array, Array]:
    """Return positions and velocities (3, n, 3) with the errors that the margins allow for.

    Range resolution depends on the heading, so the first two cases have the speed margin as an
    error to the left and to the right. The third is the worst for azimuth: too high and too slow.
    """
    course_rad = geometry.course_rad(velocity_mps)
    ahead_mps = margins.speed_mps * geometry.with_z(geometry.direction(course_rad), 0)
    left_mps = margins.speed_mps * geometry.with_z(geometry.direction(course_rad + np.pi / 2), 0)
    higher_m = position_m + np.array([0.0, 0.0, margins.position_m])
    errors_mps = np.array([left_mps, -left_mps, -ahead_mps])
    return np.array([position_m, position_m, higher_m]), velocity_mps + errors_mps


def resolution_m(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew = None,
) -> tuple[Array, Array]:
    """Return the true range and azimuth resolution, each of shape (n,)."""
    settings = assignment.scenario.radar
    left, right, azimuth = sharpness(assignment, time_s, position_m, velocity_mps, skew_rad)
    range_m = settings.range_resolution_m / np.minimum(left, right)
    return range_m, settings.azimuth_resolution_m / azimuth


def excess_path_m(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew = None,
) -> Array:
    """Return how much longer than the direct signal's the nearest echo's path is, as (n,).

    The aircraft is taken to be lower by the position margin.
    """
    lower_m = position_m - [0.0, 0.0, assignment.margins.position_m]
    return _looks(assignment, time_s, lower_m, velocity_mps, skew_rad).excess_path_m.min(axis=-1)


def transmit_gain_db(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew = None,
) -> Array:
    """Return the least gain of the transmitter's beam over the swath, from its peak, as (n,)."""
    look = _looks(assignment, time_s, position_m, velocity_mps, skew_rad)
    return look.transmit_gain_db.min(axis=-1)


def speed_floor_mps(assignment: Assignment, height_m: Array | float) -> Array:
    """Return the least ground speed that meets C6 by eq. (9), from each height above the ground."""
    margins = assignment.margins
    per_m = speed_floor_per_m(assignment)
    return np.asarray(per_m * (height_m + margins.position_m) + margins.speed_mps)


def speed_floor_per_m(assignment: Assignment) -> float:
    """Return the speed that each metre of height adds to `speed_floor_mps`."""
    settings = assignment.scenario.radar
    return radar.azimuth_factor_mps(settings) / settings.azimuth_resolution_m


def _rays(assignment: Assignment, velocity_mps: Array, skew_rad: Skew) -> Array:
    """Return the directions (..., n, points, 3) to the points at which C4 to C6 hold."""
    skew_rad = assignment.skew_rad if skew_rad is None else skew_rad
    yaw_rad = geometry.course_rad(velocity_mps) + skew_rad
    return geometry.beam_ray(yaw_rad[..., None], judged_reaches(assignment))


def judged_reaches(assignment: Assignment) -> Array:
    """Return the offset to the right, per metre of height, of each point where C4 to C6 hold."""
    settings = assignment.scenario.radar
    if assignment.goal.across_swath:
        return (radar.dense_reaches if assignment.world.terrain else radar.reaches)(settings)
    return np.array([geometry.beam_reach(settings)])


def _backed_off_m(assignment: Assignment, ground_m: Array, ray: Array, drop_m: Array) -> Array:
    """Return the receiver's position, moved back along its ray to rise by the position margin."""
    return ground_m - ray * np.maximum(drop_m + assignment.margins.position_m, _LEAST_HEIGHT_M)


def _true_resolution_m(
    assignment: Assignment,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    skew_rad: Skew,
) -> tuple[Array, Array]:
    """Return the range and azimuth resolution (..., n) of states (..., n, 3), without margins."""
    look = _looks(assignment, time_s, position_m, velocity_mps, skew_rad)
    range_m, azimuth_m = look.resolution_m(
        assignment.scenario.radar,
        assignment.world.transmitter.velocity_mps(time_s)[:, None],
        velocity_mps[..., None, :],
    )
    return range_m.max(axis=-1), azimuth_m.max(axis=-1)


def _looks(
    assignment: Assignment, time_s: Array, position_m: Array, velocity_mps: Array, skew_rad: Skew
) -> Look:
    """Return the looks (..., n, points) from states (..., n, 3) at the points that are judged."""
    world = assignment.world
    receiver_m = position_m[..., None, :]
    ground_m = world.ground.first_hit_m(receiver_m, _rays(assignment, velocity_mps, skew_rad))
    slope = world.ground.slope(ground_m) if world.terrain else None
    return assignment.look(time_s[:, None], receiver_m, ground_m, slope)
