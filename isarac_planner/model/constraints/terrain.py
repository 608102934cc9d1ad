"""What real ground asks of a path: C7 between the slots too, known ground, and a lit beam."""

import functools
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import Infeasible, TerrainError, rounded_up
from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import slopes
from isarac_planner.model.constraints.base import (
    CLIMB_KEY,
    DESCENT_KEY,
    START_VELOCITY_KEY,
    Bound,
    Constraint,
    Limit,
    Priority,
    StepContext,
    Units,
)
from isarac_planner.model.ground_errors import UNKNOWN_GROUND_ADVICE
from isarac_planner.model.path import Mask, Path

if TYPE_CHECKING:
    from isarac_planner.site.terrain import Terrain

OUTSET_S = 8.0  # for so long, the ground ahead of a given start may force it into a margin
_CHECK_STEP_M = 1.0
_HALF_CHECKS_PER_SLOT = 1, 100  # at least, and at most
# Held back for the ground's bends between the checks, and for the error of a linear form.
_BACKOFF_M = 0.1
_BACKOFF_PER_STEP_M = 25.0  # times the step's own backoff
_SAME_DEPTH_M = 1.0  # a path that goes no further than this under its start's is low by its start
_STOP_POINTS = 6  # along the braking after the last slot, that a step holds
_BRAKING_FACTOR = 1.05  # on the last iterate's speed, since the step may speed up
_SKY_ROOM_DEG = 10.0  # a horizon further under the platform than this is not looked for
_SKY_BACKOFF_DEG = 0.3
_AROUND = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_once = functools.lru_cache(maxsize=2)  # a path is judged with its margins, and without


class _OverTerrain(Constraint):
    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.world.terrain is not None


class _Height(_OverTerrain):
    """One edge of C7, over the ground within the position margin that comes closest to it."""

    quantity = "height above ground"
    unit = "m"
    is_recoverable = True

    def __init__(self, name: str, key: str, *, is_floor: bool) -> None:
        self.name = name
        self.key = key
        self._is_floor = is_floor
        self._outwards = -1 if is_floor else 1

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """The last slot of a plan counts with the braking after it."""
        height_m = self._worst_m(path, checked_points_m(path))
        if path.ends_the_pass:
            stop_m = self._worst_m(path, _stop_m(path))
            height_m[-1] = (np.minimum if self._is_floor else np.maximum)(height_m[-1], stop_m)
        return self.limit(height_m, self._edge_m(path), is_floor=self._is_floor)

    def evaluate_flown(self, path: Path, power_w: Array) -> Limit:
        height_m = self._worst_m(path, checked_points_m(path))
        return self.limit(height_m, self._edge_m(path), is_floor=self._is_floor)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        """The closest point of each half of a slot is held, by the state at the nearer slot end."""
        points_m = checked_points_m(path)
        slots, count, _ = points_m.shape
        half = count // 2
        past_m = self._outwards * (points_m[..., 2] - self._edge_z_m(path, points_m))
        rows = np.arange(slots)
        early = past_m[:, :half].argmax(axis=1)
        late = half + past_m[:, half:].argmax(axis=1)
        into_s = np.arange(1, count + 1) / count * path.slot_s
        bounds = [self._held(path, step, points_m[rows, late], rows, into_s[late] - path.slot_s)]
        if slots > 1:
            early_m = points_m[rows, early][1:]
            bounds.append(self._held(path, step, early_m, rows[:-1], into_s[early[1:]]))
        if path.ends_the_pass:
            bounds.append(self._held_while_stopping(path, step))
        return bounds

    def reaction_s(self, path: Path) -> float:
        return max(super().reaction_s(path), 0.0 if path.start.slot else OUTSET_S)

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        place = _terrain(path).place_in_words(path.position_m[limit.worst_row])
        past_m = abs(limit.worst_value - limit.worst_bound)
        if self._is_floor:
            advice, other_keys = self._advice_when_low(path, past_m, place)
        else:
            needed_m = rounded_up(path.assignment.scenario.uav.max_altitude_m + past_m)
            advice = (
                f"The ground falls too steeply to follow at {place}. Lower uav.start_position_m, "
                f"raise uav.dynamics.max_descent_mps, raise {self.key} to {needed_m}, or turn "
                "uav.start_velocity_mps."
            )
            other_keys = DESCENT_KEY, START_VELOCITY_KEY
        figures = limit.worst_slot(path), limit.worst_value, limit.worst_bound
        refusal = self.infeasible(*figures, advice, f"{self.quantity}, with the margins")
        return replace(refusal, other_keys=other_keys)

    def _advice_when_low(
        self, path: Path, past_m: float, place: str
    ) -> tuple[str, tuple[str, ...]]:
        """Return the advice for a path that is `past_m` too low there, and its keys on motion."""
        assignment = path.assignment
        start_m = path.start.position_m
        margin = f"margins.obstacle_m from {assignment.height_budget.obstacle_m:g}"
        if stated_m := assignment.height_budget.stated_error_m:
            margin = f"margins.terrain_m from {stated_m:g}"
        rises = f"The ground rises too steeply to follow at {place}."
        if path.start.slot:  # a replan's start is nobody's choice
            return rises, ()
        higher = f"Raise the z of uav.start_position_m to {math.ceil(start_m[2] + past_m + 1)}"
        start_past_m = float(assignment.floor_z_m(start_m)) - start_m[2]
        if start_past_m > past_m - _SAME_DEPTH_M:
            return (
                f"The start is within the margins over the ground, at {place}, and no path was "
                f"found that climbs out and holds the other limits. {higher}, or lower {margin}."
            ), ()
        return (
            f"{rises} {higher} or more, turn uav.start_velocity_mps, raise "
            f"uav.dynamics.max_climb_mps, or lower {self.key}, or {margin}."
        ), (START_VELOCITY_KEY, CLIMB_KEY)

    def _edge_m(self, path: Path) -> float:
        return path.assignment.height_band_m[0 if self._is_floor else 1]

    def _edge_z_m(self, path: Path, places_m: Array) -> Array:
        assignment = path.assignment
        return (assignment.floor_z_m if self._is_floor else assignment.ceiling_z_m)(places_m)

    def _worst_m(self, path: Path, points_m: Array) -> Array:
        """The height that comes closest to the edge, in each run of points (..., n, 3)."""
        height_m = points_m[..., 2] - self._edge_z_m(path, points_m) + self._edge_m(path)
        return np.asarray(height_m.min(axis=-1) if self._is_floor else height_m.max(axis=-1))

    def _held_while_stopping(self, path: Path, step: StepContext) -> Bound:
        """Levelling off takes v^2 / 2a, which is held by its chord up to the fastest rate."""
        aircraft = path.assignment.aircraft
        dynamics = aircraft.dynamics
        velocity_mps = path.velocity_mps[-1]
        fastest_mps = dynamics.max_descent_mps if self._is_floor else dynamics.max_climb_mps
        is_outward = self._outwards * velocity_mps[2] > 0
        leads_s = np.empty((_STOP_POINTS, 3))
        stop_s = aircraft.braking_s(_BRAKING_FACTOR * path.ground_speed_mps[-1])
        leads_s[:, :2] = np.linspace(0, stop_s / 2, _STOP_POINTS)[:, None]
        leads_s[:, 2] = is_outward * fastest_mps / (2 * dynamics.max_vertical_accel_mps2)
        points_m = path.position_m[-1] + leads_s * velocity_mps
        return self._held(path, step, points_m, np.full(_STOP_POINTS, len(path) - 1), leads_s)

    def _held(
        self, path: Path, step: StepContext, points_m: Array, rows: NDArray[np.int64], lead_s: Array
    ) -> Bound:
        """Hold points that each lie `lead_s`, (n,) or (n, 3), of flight from a slot's end."""
        edge_m = self._edge_m(path)
        past_m = self._outwards * (points_m[:, 2] - self._edge_z_m(path, points_m))
        past_m += _BACKOFF_M + _BACKOFF_PER_STEP_M * step.backoff
        span_m = slopes.trend_span_m(_terrain(path))
        around_m = self._edge_z_m(path, points_m[:, None, :2] + span_m / 2 * _AROUND)
        rise = (around_m[:, :2] - around_m[:, 2:]) / span_m
        by_position = self._outwards * geometry.with_z(-rise, 1.0)
        slope = np.hstack([by_position, by_position * lead_s.reshape(len(rows), -1)])
        return self.bound(past_m / edge_m, slope / edge_m, rows)


class _KnownGround(_OverTerrain):
    """Nothing is flown over, or imaged by a single pass, in a void or beyond the model's edge."""

    name = "terrain"
    quantity = "flight over unknown ground"
    unit = "s"
    key = "site.terrain"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """The last slot of a plan counts with the braking after it."""
        is_known = self._is_known(path)
        if path.ends_the_pass:
            margin_m = path.assignment.margins.position_m
            is_known[-1] &= _terrain(path).is_known(_stop_m(path), margin_m).all()
        if not path.assignment.is_survey:
            is_known &= _terrain(path).is_known(path.beam_ground_m)
        return self._verdict(path, is_known)

    def evaluate_flown(self, path: Path, power_w: Array) -> Limit:
        return self._verdict(path, self._is_known(path))

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        return []

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        """A step cannot see a void, so a price on it would only unsettle the search."""
        return np.zeros(1)

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        terrain = _terrain(path)
        flown_m = np.vstack([checked_points_m(path).reshape(-1, 3), _stop_m(path)])
        words = terrain.unknown_in_words(flown_m, path.assignment.margins.position_m)
        subject = "path" if words else "beam"
        words = words or terrain.unknown_in_words(path.beam_ground_m)
        return TerrainError.of(f"the {subject} meets {words}. {UNKNOWN_GROUND_ADVICE}")

    def _is_known(self, path: Path) -> Mask:
        margin_m = path.assignment.margins.position_m
        return np.asarray(_terrain(path).is_known(checked_points_m(path), margin_m).all(axis=1))

    def _verdict(self, path: Path, is_known: Mask) -> Limit:
        unknown_s = np.where(is_known, 0.0, path.slot_s)
        return self.limit(unknown_s, 0.0, applies=~is_known, least_unit=path.slot_s)


class _Shadow(_OverTerrain):
    """A single pass keeps its beam centre in the platform's light. A survey counts what is lit."""

    name = "shadow"
    quantity = "platform above the horizon"
    unit = "deg"
    key = "haps.orbit_center_m"
    priority = Priority.MISSION
    is_recoverable = True

    def applies_to(self, assignment: Assignment) -> bool:
        return super().applies_to(assignment) and not assignment.is_survey

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        over_deg = _over_horizon_deg(path.assignment, path.time_s, path.beam_ground_m)
        return self.limit(over_deg, 0.0, is_floor=True, least_unit=_SKY_ROOM_DEG)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        assignment = path.assignment
        if _over_horizon_deg(assignment, path.time_s, path.beam_ground_m).min() > _SKY_ROOM_DEG / 2:
            return []

        def from_state(time_s: Array, position_m: Array, velocity_mps: Array) -> Array:
            yaw_rad = geometry.course_rad(velocity_mps) + assignment.skew_rad
            ground_m = sensing.beam_center_m(assignment, position_m, yaw_rad)
            return _over_horizon_deg(assignment, time_s, ground_m)

        over_deg, slope = slopes.by_differences(path, from_state)
        excess = (_SKY_BACKOFF_DEG - over_deg) / _SKY_ROOM_DEG + step.backoff
        return [self.bound(excess, -slope / _SKY_ROOM_DEG)]

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        place = _terrain(path).place_in_words(path.beam_ground_m[limit.worst_row])
        advice = (
            f"in slot {limit.worst_slot(path)} the ground hides the platform from the beam centre, "
            f"at {place}. Change {self.key}, haps.start_angle_deg or uav.start_position_m."
        )
        return TerrainError.of(advice, self.name, self.key)


LEAST_HEIGHT = _Height("C7_low", "uav.min_altitude_m", is_floor=True)
MOST_HEIGHT = _Height("C7_high", "uav.max_altitude_m", is_floor=False)
KNOWN_GROUND = _KnownGround()
SHADOW = _Shadow()


@_once
def checked_points_m(path: Path) -> Array:
    """Positions (slots, n, 3) about a metre apart through each slot. Their count n is even."""
    fastest_mps = float(np.nan_to_num(path.ground_speed_mps).max())
    half = math.ceil(min(fastest_mps * path.slot_s / _CHECK_STEP_M / 2, _HALF_CHECKS_PER_SLOT[1]))
    return path.between_m(2 * max(half, _HALF_CHECKS_PER_SLOT[0]))


def _terrain(path: Path) -> "Terrain":
    terrain = path.assignment.world.terrain
    assert terrain
    return terrain


def _stop_m(path: Path) -> Array:
    """Points (n, 3) along the braking after the last slot."""
    return path.assignment.aircraft.stopping_room_m(path.position_m[-1], path.velocity_mps[-1])


def _over_horizon_deg(assignment: Assignment, time_s: Array, ground_m: Array) -> Array:
    """How far the platform stands over the horizon of points on the ground, up to a little room."""
    terrain = assignment.world.terrain
    assert terrain
    offset_m = assignment.world.platform_m(time_s) - ground_m
    elevation_rad = np.arctan2(offset_m[:, 2], np.hypot(offset_m[:, 0], offset_m[:, 1]))
    least = np.tan(np.maximum(elevation_rad - math.radians(_SKY_ROOM_DEG), 1e-3))
    skyline = terrain.skyline(ground_m, geometry.direction(geometry.course_rad(offset_m)), least)
    return np.degrees(elevation_rad - np.arctan(skyline))
