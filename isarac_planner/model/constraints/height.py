"""C7: the least and the most height above the ground.

Over level ground it is the paper's constraint, which is linear and holds at the end of each slot.
Over terrain it is checked about every metre, since a ridge may lie between two slots.
"""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import Infeasible, rounded_up
from isarac_planner.model import geometry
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
)
from isarac_planner.model.constraints.slopes import CLIMB_SLOPE, HEIGHT_SLOPE
from isarac_planner.model.path import Path

OUTSET_S = 8.0  # for this long after the start, the terrain may force the path into a margin
_CHECK_STEP_M = 1.0
_HALF_CHECKS_PER_SLOT = 1, 100  # at least, and at most
# Held back for the ground's bends between the checks, and for the error of a linear form.
_BACKOFF_M = 0.1
_BACKOFF_PER_STEP_M = 25.0  # times the step's own backoff
_SAME_DEPTH_M = 1.0  # blame the start if the worst breach is within this of the start's own
_STOP_POINTS = 6  # that a convex step constrains along the braking after the last slot
_BRAKING_FACTOR = 1.05  # on the last iterate's speed, since the step may speed up
_AROUND = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_once = functools.lru_cache(maxsize=2)  # a path is judged with its margins, and without


class _Edge(Constraint):
    """One edge of the band of heights: its floor or its ceiling."""

    unit = "m"
    is_recoverable = True

    def __init__(self, *, is_floor: bool) -> None:
        self.name = "C7_low" if is_floor else "C7_high"
        self.key = "uav.min_altitude_m" if is_floor else "uav.max_altitude_m"
        self._is_floor = is_floor
        self._outwards = -1 if is_floor else 1

    def _edge_m(self, path: Path) -> float:
        return path.assignment.height_band_m[0 if self._is_floor else 1]

    def _levelling_lead_s(self, path: Path) -> float:
        """Return a time t such that t v bounds v^2 / 2a, the height that levelling off takes."""
        dynamics = path.assignment.aircraft.dynamics
        fastest_mps = dynamics.max_descent_mps if self._is_floor else dynamics.max_climb_mps
        return fastest_mps / (2 * dynamics.max_vertical_accel_mps2)


class _EdgeOverLevel(_Edge):
    quantity = "altitude"
    margin_key = "position_m"
    start_key = "uav.start_position_m"

    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.world.ground.is_level

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        return self.limit(path.height_above_ground_m, self._edge_m(path), is_floor=self._is_floor)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        outwards, edge_m = self._outwards, self._edge_m(path)
        height_m = path.height_above_ground_m
        bounds = [self.bound(outwards * (height_m / edge_m - 1), outwards * HEIGHT_SLOPE / edge_m)]
        if path.assignment.margins.position_m > 0 and path.ends_the_pass:
            # A plan with margins will be flown, so it ends with room to level off.
            last = slice(len(path) - 1, None)
            lead_s = self._levelling_lead_s(path)
            level_m = height_m[last] + lead_s * path.velocity_mps[last, 2]
            excess = outwards * (level_m / edge_m - 1)
            slope = outwards * (HEIGHT_SLOPE + lead_s * CLIMB_SLOPE) / edge_m
            bounds.append(Bound("level_off", excess, slope, last, Priority.PREFERENCE))
        return bounds


class _EdgeOverTerrain(_Edge):
    """A floor or a ceiling over terrain, counted from the worst ground in the position margin."""

    quantity = "height above ground"

    def applies_to(self, assignment: Assignment) -> bool:
        return not assignment.world.ground.is_level

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """Return the verdict. The last slot of a pass includes the braking after it."""
        height_m = self._worst_m(path, checked_points_m(path))
        if path.ends_the_pass:
            stop_m = self._worst_m(path, stopping_points_m(path))
            height_m[-1] = (np.minimum if self._is_floor else np.maximum)(height_m[-1], stop_m)
        return self.limit(height_m, self._edge_m(path), is_floor=self._is_floor)

    def evaluate_flown(self, path: Path, power_w: Array) -> Limit:
        height_m = self._worst_m(path, checked_points_m(path))
        return self.limit(height_m, self._edge_m(path), is_floor=self._is_floor)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        """Bound the worst point of each half slot, through the state at the nearer slot end."""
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
        place = path.assignment.world.ground.place_in_words(path.position_m[limit.worst_row])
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
        """Return advice for a path `past_m` too low at `place`, and the motion keys it names."""
        assignment = path.assignment
        start_m = path.start.position_m
        margin = f"margins.obstacle_m from {assignment.height_budget.obstacle_m:g}"
        if stated_m := assignment.height_budget.stated_error_m:
            margin = f"margins.terrain_m from {stated_m:g}"
        rises = f"The ground rises too steeply to follow at {place}."
        if path.start.slot:  # the user cannot change a replan's start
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

    def _edge_z_m(self, path: Path, places_m: Array) -> Array:
        assignment = path.assignment
        return (assignment.floor_z_m if self._is_floor else assignment.ceiling_z_m)(places_m)

    def _worst_m(self, path: Path, points_m: Array) -> Array:
        """Return the height that comes closest to the edge, in each run of points (..., n, 3)."""
        height_m = points_m[..., 2] - self._edge_z_m(path, points_m) + self._edge_m(path)
        return np.asarray(height_m.min(axis=-1) if self._is_floor else height_m.max(axis=-1))

    def _held_while_stopping(self, path: Path, step: StepContext) -> Bound:
        aircraft = path.assignment.aircraft
        velocity_mps = path.velocity_mps[-1]
        is_outward = self._outwards * velocity_mps[2] > 0
        leads_s = np.empty((_STOP_POINTS, 3))
        stop_s = aircraft.braking_s(_BRAKING_FACTOR * path.ground_speed_mps[-1])
        leads_s[:, :2] = np.linspace(0, stop_s / 2, _STOP_POINTS)[:, None]
        leads_s[:, 2] = is_outward * self._levelling_lead_s(path)
        points_m = path.position_m[-1] + leads_s * velocity_mps
        return self._held(path, step, points_m, np.full(_STOP_POINTS, len(path) - 1), leads_s)

    def _held(
        self, path: Path, step: StepContext, points_m: Array, rows: NDArray[np.int64], lead_s: Array
    ) -> Bound:
        """Return a bound on points that lie `lead_s`, (n,) or (n, 3), away from a slot's end."""
        edge_m = self._edge_m(path)
        past_m = self._outwards * (points_m[:, 2] - self._edge_z_m(path, points_m))
        past_m += _BACKOFF_M + _BACKOFF_PER_STEP_M * step.backoff
        span_m = slopes.trend_span_m(path.assignment.world.ground)
        around_m = self._edge_z_m(path, points_m[:, None, :2] + span_m / 2 * _AROUND)
        rise = (around_m[:, :2] - around_m[:, 2:]) / span_m
        by_position = self._outwards * geometry.with_z(-rise, 1.0)
        slope = np.hstack([by_position, by_position * lead_s.reshape(len(rows), -1)])
        return self.bound(past_m / edge_m, slope / edge_m, rows)


LEAST_HEIGHT = _EdgeOverLevel(is_floor=True)
MOST_HEIGHT = _EdgeOverLevel(is_floor=False)
LEAST_OVER_TERRAIN = _EdgeOverTerrain(is_floor=True)
MOST_OVER_TERRAIN = _EdgeOverTerrain(is_floor=False)


@_once
def checked_points_m(path: Path) -> Array:
    """Return positions (slots, n, 3) about a metre apart through each slot. The count n is even."""
    fastest_mps = float(np.nan_to_num(path.ground_speed_mps).max())
    half = math.ceil(min(fastest_mps * path.slot_s / _CHECK_STEP_M / 2, _HALF_CHECKS_PER_SLOT[1]))
    return path.between_m(2 * max(half, _HALF_CHECKS_PER_SLOT[0]))


def stopping_points_m(path: Path) -> Array:
    """Return points (n, 3) along the braking after the last slot."""
    return path.assignment.aircraft.stopping_room_m(path.position_m[-1], path.velocity_mps[-1])
