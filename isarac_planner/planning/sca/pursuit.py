"""This module pursues an outline within the limits on motion, which often gives a plan itself."""

import cmath
import math
from dataclasses import replace

import numpy as np

from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import steering
from isarac_planner.planning.sca.outline import PathOutline

_LEAD_S = 8.0  # the place aimed for is this far ahead on the outline
_LIMIT_SHARE = 0.9  # of the limits on acceleration, jerk and descent
_SPEED_SHARE = 0.97  # of the top ground speed
_SLOWEST_FACTOR = 1.08  # on the least speed
_STRAIGHT_RAD = 0.6  # further than this from its aim, the aircraft slows for a tight turn
_LEVELLING_LAGS = 4.0  # height is corrected this much more slowly than the climb: no overshoot
# Where the true resolution bars some courses, they are looked for this often and this finely.
_BARRED_EVERY_S = 4.0
_COURSES_RAD = np.radians(np.arange(0.0, 360.0, 5.0))
_BARRED_SPARE_RAD = math.radians(10)
_LEAST_SHARPNESS = 1.01
_TACK_SHARE = 0.3  # of half the barred arc: how far past its middle an aim must be for a new tack
_MIRROR_SHARE = 0.35


def pursuing(assignment: Assignment, outline: PathOutline) -> Path:
    """Return a path that chases the outline, and loops where the outline is too slow to fly."""
    chase = _Chase(assignment, outline)
    if assignment.world.terrain:
        level_mps = chase.run(np.full(assignment.slots_left, outline.height_m))
        level = Path.integrate(assignment, geometry.with_z(level_mps, 0.0))
        return steering.over_the_ground(level)
    climb_mps = _climb_mps(assignment, outline)
    height_m = assignment.start.position_m[2] + assignment.slot_s * np.cumsum(climb_mps)
    return Path.integrate(assignment, np.column_stack([chase.run(height_m), climb_mps]))


def far_side(assignment: Assignment, outline: PathOutline) -> PathOutline | None:
    """Return the outline's mirror image, if barred courses carry its pursuit out of a keep-in.

    A beam that may not look towards the platform cannot circle on the platform's side of a small
    field. On the far side it looks away.
    """
    fences = [zone for zone in assignment.world.zones if zone.keep_in]
    if assignment.goal.is_coplanar or assignment.world.terrain or not fences:
        return None

    def stays_in(loop: PathOutline) -> bool:
        position_m = pursuing(assignment, loop).position_m
        return all(zone.clearance_m(position_m).min() > 0 for zone in fences)

    smallest = min((zone.polygon for zone in fences), key=lambda polygon: polygon.area)
    middle_m = np.array(smallest.centroid.coords[0])
    place_m = middle_m - _MIRROR_SHARE * (outline.place_m - middle_m)
    mirrored = replace(outline, place_m=place_m, pull_m_s=np.zeros_like(place_m))
    return mirrored if not stays_in(outline) and stays_in(mirrored) else None


def _lag_s(assignment: Assignment) -> float:
    """Return a time in which to correct a speed or a course, long enough for the limit on jerk."""
    dynamics = assignment.aircraft.dynamics
    return assignment.slot_s + 1.5 * dynamics.max_horizontal_accel_mps2 / dynamics.max_jerk_mps3


def _climb_mps(assignment: Assignment, outline: PathOutline) -> Array:
    """Return the rates of climb that bring the aircraft back to the outline's height."""
    dynamics = assignment.aircraft.dynamics
    start = assignment.start
    slot_s = assignment.slot_s
    lag_s = _lag_s(assignment)
    aim_m = float(np.clip(outline.height_m, *assignment.height_band_m))
    most_mps = _LIMIT_SHARE * min(dynamics.max_descent_mps, dynamics.max_climb_mps)
    most_mps2 = _LIMIT_SHARE * dynamics.max_vertical_accel_mps2
    most_change_mps2 = math.sqrt(1 - _LIMIT_SHARE**2) * dynamics.max_jerk_mps3 * slot_s
    z_m = float(start.position_m[2])
    climb_mps = float(start.velocity_mps[2])
    accel_mps2 = float(start.acceleration_mps2[2])
    climbs_mps = []
    for _ in range(assignment.slots_left):
        aim_mps = steering.clipped((aim_m - z_m) / (_LEVELLING_LAGS * lag_s), most_mps)
        aim_mps2 = steering.clipped((aim_mps - climb_mps) / lag_s, most_mps2)
        accel_mps2 += steering.clipped(aim_mps2 - accel_mps2, most_change_mps2)
        z_m += (climb_mps + accel_mps2 * slot_s / 2) * slot_s
        climb_mps += accel_mps2 * slot_s
        climbs_mps.append(climb_mps)
    return np.array(climbs_mps)


class _Chase:
    """A chase is a pursuit's level motion. Its vectors are complex (east + i north) for speed."""

    def __init__(self, assignment: Assignment, outline: PathOutline) -> None:
        self._assignment = assignment
        self._outline = outline
        self._lag_s = _lag_s(assignment)
        self._lead_s = max(_LEAD_S, 3 * self._lag_s)
        self._wind_mps = complex(*assignment.world.wind_mps[:2])
        self._most_mps = _SPEED_SHARE * assignment.top_ground_speed_mps

    def run(self, height_m: Array) -> Array:
        """Return the level velocities (slots, 2), given the height AGL in each slot."""
        assignment = self._assignment
        dynamics = assignment.aircraft.dynamics
        start = assignment.start
        slot_s = assignment.slot_s
        most_mps2 = _LIMIT_SHARE * dynamics.max_horizontal_accel_mps2
        most_change_mps2 = _LIMIT_SHARE * dynamics.max_jerk_mps3 * slot_s
        place_m = complex(*start.position_m[:2])
        velocity_mps = complex(*start.velocity_mps[:2])
        accel_mps2 = complex(*start.acceleration_mps2[:2])
        time_s = assignment.time_s
        aims_m = self._outline.at(self._outline.place_m, time_s + self._lead_s) @ [1, 1j]
        floor_mps = sensing.speed_floor_mps(assignment, height_m)
        slowest_mps = (_SLOWEST_FACTOR * np.maximum(floor_mps, assignment.least_speed_mps)).tolist()
        hurries_mps = self._outline.hurry_mps(time_s + self._lead_s) @ [1, 1j]
        every = math.ceil(_BARRED_EVERY_S / slot_s)
        barred = None
        velocities_mps = []
        for row, (aim_m, hurry_mps) in enumerate(
            zip(aims_m.tolist(), hurries_mps.tolist(), strict=True)
        ):
            if not assignment.goal.is_coplanar and row % every == 0:
                barred = self._barred(
                    time_s[row], place_m, max(abs(velocity_mps), slowest_mps[row])
                )
            to_aim_m = aim_m - place_m
            if hurry_mps:  # an aircraft that is ahead of time then flies on, and does not loop
                to_aim_m += hurry_mps * max(self._lead_s - (to_aim_m / hurry_mps).real, 0)
            wanted_mps = self._next_mps(velocity_mps, to_aim_m, slowest_mps[row], barred)
            wanted_mps2 = _shortened((wanted_mps - velocity_mps) / slot_s, most_mps2)
            accel_mps2 += _shortened(wanted_mps2 - accel_mps2, most_change_mps2)
            place_m += (velocity_mps + accel_mps2 * slot_s / 2) * slot_s
            velocity_mps += accel_mps2 * slot_s
            velocities_mps.append(velocity_mps)
        return np.array(velocities_mps).view(float).reshape(-1, 2)

    def _next_mps(
        self, velocity_mps: complex, to_aim_m: complex, slowest_mps: float, barred: "_Arc | None"
    ) -> complex:
        """Return the velocity to have one slot later."""
        assignment = self._assignment
        share = assignment.slot_s / self._lag_s
        speed_mps, course_rad = cmath.polar(velocity_mps)
        off_rad = math.remainder(cmath.phase(to_aim_m) - course_rad, math.tau)
        if barred:
            off_rad = barred.turn_rad(course_rad, course_rad + off_rad)
        most_radps = steering.steady_turn_radps(assignment, speed_mps)
        turn_rad = steering.clipped(off_rad * share, most_radps * assignment.slot_s)
        # The speed lags, so in wind it is set for the course that is to come as well.
        courses_rad = course_rad + turn_rad, course_rad + 2 * turn_rad / share
        slow_mps, fast_mps = self._outline.airspeeds_mps
        aim_mps = abs(to_aim_m) / self._lead_s if abs(off_rad) < _STRAIGHT_RAD else 0.0
        aim_mps = max(aim_mps, self._over_ground_mps(slow_mps, courses_rad[0]), slowest_mps)
        for coming_rad in courses_rad:
            aim_mps = min(aim_mps, self._over_ground_mps(fast_mps, coming_rad), self._most_mps)
        aim_mps = max(aim_mps, assignment.least_speed_mps)
        return cmath.rect(speed_mps + share * (aim_mps - speed_mps), course_rad + turn_rad)

    def _over_ground_mps(self, airspeed_mps: float, course_rad: float) -> float:
        wind_mps = self._wind_mps * cmath.rect(1, -course_rad)
        return wind_mps.real + math.sqrt(max(airspeed_mps**2 - wind_mps.imag**2, 0))

    def _barred(self, time_s: float, place_m: complex, speed_mps: float) -> "_Arc | None":
        """Return the arc of courses on which the true range resolution is too coarse, if any."""
        assignment = self._assignment
        if assignment.world.terrain:  # the terrain's slopes bar other courses at every cell
            return None
        count = len(_COURSES_RAD)
        position_m = np.tile([place_m.real, place_m.imag, self._outline.height_m], (count, 1))
        ahead = geometry.with_z(geometry.direction(_COURSES_RAD), 0.0)
        velocity_mps = speed_mps * ahead
        sharpness = sensing.sharpness(assignment, np.full(count, time_s), position_m, velocity_mps)
        is_barred = sharpness[:2].min(axis=0) < _LEAST_SHARPNESS
        if is_barred.all() or not is_barred.any():
            return None
        middle_rad = float(geometry.course_rad(ahead[is_barred].sum(axis=0)))
        half_rad = min(math.pi * float(is_barred.mean()) + _BARRED_SPARE_RAD, math.pi)
        return _Arc(middle_rad, half_rad)


class _Arc:
    """An arc is the barred courses within `half_rad` of `middle_rad`. No turn may cross it."""

    def __init__(self, middle_rad: float, half_rad: float) -> None:
        self._middle_rad = middle_rad
        self._half_rad = half_rad

    def turn_rad(self, course_rad: float, aim_rad: float) -> float:
        """Return the turn to `aim_rad`; or if that is barred, to the arc's edge, so as to tack."""
        aim_rad = (aim_rad - self._middle_rad) % math.tau
        course_rad = (course_rad - self._middle_rad) % math.tau
        if not self._half_rad <= aim_rad <= math.tau - self._half_rad:
            side_rad = math.remainder(aim_rad, math.tau)
            side_rad += math.copysign(_TACK_SHARE * self._half_rad, math.pi - course_rad)
            aim_rad = self._half_rad if side_rad > 0 else math.tau - self._half_rad
        return aim_rad - course_rad


def _shortened(vector: complex, most: float) -> complex:
    length = abs(vector)
    return vector if length <= most else vector * (most / length)
