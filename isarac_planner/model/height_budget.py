"""The one budget for the error in height, from which the floor, the ceiling and Return follow.

The true ground may differ from an elevation model by the relief that a cell hides. All heights
count from the take-off point, so the model's error there moves the whole flight too. Trees stand on
top of both, and on level ground as well.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.schema.margins import Margins
from isarac_planner.schema.notes import Note
from isarac_planner.schema.scenario import Scenario
from isarac_planner.schema.uav import Uav
from isarac_planner.site.ground import LEVEL, Ground
from isarac_planner.site.surface import Array

_TREES_M = 5.0  # on top of uav.min_altitude_m
_GIVEN_HEIGHT_ERROR_M = 10.0  # of a height that a user reads off a map or a receiver
_ROOF_RADIUS_M = 50.0  # assumed, since no key gives the outline of the take-off's building
_ROOF_SLOPE = 1 / 3  # at which the floor comes down beyond that radius
_START_ROOM_M = 40.0  # about the start, for the run-in and the first turn
_START_RINGS, _START_SPOKES = 9, 24  # of the polar grid that samples the ground about the start
_START_SPARE_M = 1.0


@dataclass(frozen=True, eq=False)
class HeightBudget:
    """Bounds on the true ground, as z in the plan's frame. Places are (..., 2) or (..., 3)."""

    ground: Ground
    takeoff_m: tuple[float, float]
    obstacle_m: float
    """The height of the trees and the buildings that stand on the ground."""
    stated_error_m: float | None
    """`margins.terrain_m`, which takes the place of the model's estimated error."""

    @classmethod
    def of(cls, scenario: Scenario, margins: Margins) -> "HeightBudget":
        """Return the budget of a scenario's vehicle under `margins`."""
        site = scenario.site
        ground = site.placed_terrain() if site.elevation_model else LEVEL
        stated_m = 0.0 if ground.is_level else margins.terrain_m
        obstacle_m = margins.obstacle_m
        if obstacle_m is None:
            obstacle_m = _TREES_M if _may_hide_trees(scenario, margins) else 0.0
        takeoff_m = scenario.fleet.home_m if scenario.fleet.member else (0.0, 0.0)
        return cls(ground, takeoff_m, obstacle_m, stated_m)

    def highest_z_m(self, places_m: Array, radius_m: float = 0.0) -> Array:
        """Return the highest that the bare ground may be within `radius_m` of each place."""
        z_m = self.ground.highest_z_m(places_m, radius_m, with_error=self.stated_error_m is None)
        if self.ground.takeoff_above_model_m > 0:
            away_m = np.linalg.norm(places_m[..., :2] - self.takeoff_m, axis=-1) - radius_m
            roof_z_m = self._takeoff_z_m - _ROOF_SLOPE * np.maximum(away_m - _ROOF_RADIUS_M, 0)
            z_m = np.maximum(z_m, roof_z_m)
        return z_m + self.error_up_m

    def lowest_z_m(self, places_m: Array, radius_m: float = 0.0) -> Array:
        """Return the lowest that the ground may be within `radius_m` of each place."""
        if self.stated_error_m == 0:
            return self.ground.lowest_z_m(places_m, radius_m)
        z_m = self.ground.lowest_z_m(places_m, radius_m, with_error=True) - self.error_down_m
        if self.stated_error_m is None:
            return z_m
        return np.maximum(z_m, self.ground.lowest_z_m(places_m, radius_m) - self.stated_error_m)

    @cached_property
    def error_up_m(self) -> float:
        """The part of the error that is the same everywhere, by which the ground may be higher."""
        if self.stated_error_m is not None:
            return self.stated_error_m
        return self.takeoff_errors_m[0]

    @cached_property
    def error_down_m(self) -> float:
        """The part of the error that is the same everywhere, by which the ground may be lower."""
        most_m = math.inf if self.stated_error_m is None else self.stated_error_m
        return min(self.takeoff_errors_m[1], most_m)

    @cached_property
    def takeoff_errors_m(self) -> tuple[float, float]:
        """How far the true take-off point may lie under the DEM's, and how far over it.

        Where the height in `site.origin` differs from the DEM's, it may be right, or may only count
        from another datum. The errors allow for both cases.
        """
        relief_m = float(self.ground.hidden_relief_m(np.array(self.takeoff_m)))
        offset_m = self.ground.origin_offset_m
        return max(relief_m, -offset_m), max(relief_m, offset_m)

    @property
    def holds_origin_offset(self) -> bool:
        """Whether the errors of the model and of the user's height explain the origin's offset."""
        relief_m = float(self.ground.hidden_relief_m(np.zeros(2)))
        return abs(self.ground.origin_offset_m) <= relief_m + _GIVEN_HEIGHT_ERROR_M

    @cached_property
    def _takeoff_z_m(self) -> float:
        ground_z_m = float(self.ground.z_m(np.array(self.takeoff_m)))
        return ground_z_m + self.ground.takeoff_above_model_m


def _may_hide_trees(scenario: Scenario, margins: Margins) -> bool:
    """Return whether the site is a real one, and no other key says what stands on its ground."""
    if scenario.site.elevation_model:
        return margins.terrain_m is None
    # A user who declares level ground and lowers uav.min_altitude_m is taken to know it is bare.
    return bool(scenario.site.terrain) and scenario.uav.min_altitude_m >= Uav().min_altitude_m


def with_start_over_its_floor(scenario: Scenario) -> Scenario:
    """Return the scenario with a default start raised clear of the margins over the ground."""
    is_given = "start_position_m" in scenario.uav.model_fields_set
    return scenario if is_given or scenario.model == "paper" else _with_raised_start(scenario)


def with_survey_start_over_its_floor(scenario: Scenario) -> Scenario:
    """Return a survey with a note and a raised start, if only the margins bar the one it gives.

    A survey images nothing from its start, and its user cannot foresee the DEM's error.
    """
    if not (scenario.is_survey and scenario.site.elevation_model) or scenario.fleet.vehicles:
        return scenario
    uav, margins = scenario.uav, scenario.margins
    budget = HeightBudget.of(scenario, margins)
    start_m = np.array(uav.start_position_m)
    spare_m = start_m[2] - uav.min_altitude_m
    floor_m = budget.highest_z_m(start_m, _START_ROOM_M / 2) + margins.position_m  # with a turn
    if not budget.ground.z_m(start_m) <= spare_m < floor_m + budget.obstacle_m:
        return scenario
    raised = _with_raised_start(scenario)
    if (z_m := raised.uav.start_position_m[2]) == start_m[2]:
        return scenario
    words = f"is raised from {start_m[2]:g} to {z_m:g} m, clear of the margins over site.terrain"
    return raised.with_note(Note.of("uav.start_position_m", words))


def _with_raised_start(scenario: Scenario) -> Scenario:
    uav, margins = scenario.uav, scenario.margins
    budget = HeightBudget.of(scenario, margins)
    east_m, north_m, z_m = uav.start_position_m
    spokes = np.exp(2j * np.pi * np.arange(_START_SPOKES) / _START_SPOKES)
    offsets = np.linspace(0, _START_ROOM_M, _START_RINGS)[:, None] * spokes
    places_m = np.stack([east_m + offsets.real, north_m + offsets.imag], axis=-1)
    floors_z_m = budget.highest_z_m(places_m, margins.position_m)
    floors_z_m = floors_z_m + uav.min_altitude_m + margins.position_m + budget.obstacle_m
    floor_z_m = float(floors_z_m.max())
    if floor_z_m <= z_m or (budget.ground.is_level and not budget.obstacle_m):
        return scenario
    # On steep ground no single height suits the whole disc about the start, so use its inner half.
    inner = slice(_START_RINGS // 2 + 1)
    ceiling_z_m = float(budget.lowest_z_m(places_m[inner], margins.position_m).min())
    ceiling_z_m += uav.max_altitude_m - margins.position_m
    highest_z_m = max(ceiling_z_m, (float(floors_z_m[inner].max()) + ceiling_z_m) / 2)
    raised_z_m = min(math.ceil(floor_z_m + _START_SPARE_M), math.floor(highest_z_m))
    start_m = east_m, north_m, float(max(raised_z_m, z_m))
    return scenario.with_start(start_m, uav.start_velocity_mps)
