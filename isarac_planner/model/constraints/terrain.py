"""The terrain's constraints beside C7: known ground, and a beam centre that is not in shadow."""

import math

import numpy as np

from isarac_planner.errors import Infeasible, TerrainError
from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import slopes
from isarac_planner.model.constraints.base import (
    Bound,
    Constraint,
    Limit,
    Priority,
    StepContext,
    Units,
)
from isarac_planner.model.constraints.height import checked_points_m, stopping_points_m
from isarac_planner.model.ground_errors import UNKNOWN_GROUND_ADVICE
from isarac_planner.model.path import Path

_SKY_ROOM_DEG = 10.0  # a horizon further under the platform than this is not looked for
_SKY_BACKOFF_DEG = 0.3


class _OverTerrain(Constraint):
    def applies_to(self, assignment: Assignment) -> bool:
        return not assignment.world.ground.is_level


class _KnownGround(_OverTerrain):
    """The flight, and a single pass's beam, stay clear of the DEM's voids and inside its edge."""

    name = "terrain"
    quantity = "flight over unknown ground"
    unit = "s"
    key = "site.terrain"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """Return the verdict. The last slot of a pass includes the braking after it."""
        is_known = self._is_known(path)
        if path.ends_the_pass:
            margin_m = path.assignment.margins.position_m
            is_known[-1] &= path.assignment.world.ground.is_known(
                stopping_points_m(path), margin_m
            ).all()
        if not path.assignment.is_survey:
            is_known &= path.assignment.world.ground.is_known(path.beam_ground_m)
        return self._verdict(path, is_known)

    def evaluate_flown(self, path: Path, power_w: Array) -> Limit:
        return self._verdict(path, self._is_known(path))

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        return []

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        """Return zero. A convex step cannot see a void, so a penalty would upset the search."""
        return np.zeros(1)

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        ground = path.assignment.world.ground
        flown_m = np.vstack([checked_points_m(path).reshape(-1, 3), stopping_points_m(path)])
        words = ground.unknown_in_words(flown_m, path.assignment.margins.position_m)
        subject = "path" if words else "beam"
        words = words or ground.unknown_in_words(path.beam_ground_m)
        return TerrainError.of(f"the {subject} meets {words}. {UNKNOWN_GROUND_ADVICE}")

    def _is_known(self, path: Path) -> Mask:
        margin_m = path.assignment.margins.position_m
        return np.asarray(
            path.assignment.world.ground.is_known(checked_points_m(path), margin_m).all(axis=1)
        )

    def _verdict(self, path: Path, is_known: Mask) -> Limit:
        unknown_s = np.where(is_known, 0.0, path.slot_s)
        return self.limit(unknown_s, 0.0, applies=~is_known, least_unit=path.slot_s)


class _Shadow(_OverTerrain):
    """A single pass keeps its beam centre out of shadow. A survey just counts the lit ground."""

    name = "shadow"
    quantity = "transmitter above the horizon"
    unit = "deg"
    key = "haps"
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
        place = path.assignment.world.ground.place_in_words(path.beam_ground_m[limit.worst_row])
        key = path.scenario.haps.place_key
        advice = (
            f"in slot {limit.worst_slot(path)} the ground hides the transmitter from the beam "
            f"centre, at {place}. Change {key} or uav.start_position_m."
        )
        return TerrainError.of(advice, self.name, key)


KNOWN_GROUND = _KnownGround()
SHADOW = _Shadow()


def _over_horizon_deg(assignment: Assignment, time_s: Array, ground_m: Array) -> Array:
    """Return the transmitter's angle over the horizon of ground points, up to `_SKY_ROOM_DEG`."""
    terrain = assignment.world.terrain
    assert terrain
    offset_m = assignment.world.platform_m(time_s) - ground_m
    level_m = np.hypot(offset_m[:, 0], offset_m[:, 1])
    elevation_rad = np.arctan2(offset_m[:, 2], level_m)
    least = np.tan(np.maximum(elevation_rad - math.radians(_SKY_ROOM_DEG), -1.5))
    towards = geometry.direction(geometry.course_rad(offset_m))
    skyline = terrain.skyline(ground_m, towards, least, level_m)
    return np.degrees(elevation_rad - np.arctan(skyline))
