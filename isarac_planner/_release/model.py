"""The released functions of a scenario that are now `World`, `Aircraft`, `Assignment` or `Look`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model import _sensing, geometry, swath
from isarac_planner.model.aircraft import Aircraft, _RunUp
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look
from isarac_planner.model.world import World
from isarac_planner.scenario.schema import Radar, Scenario, Uav

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Airspace

SHARPNESS_LIMITS = "C5", "C5", "C6"


def airspace_of(scenario: Scenario) -> "Airspace | None":
    return World.of(scenario).airspace


def braking_s(uav: Uav, ground_speed_mps: float) -> float:
    return Aircraft.of(uav).braking_s(ground_speed_mps)


def braking_run_m(uav: Uav, position_m: Array, velocity_mps: Array) -> Array:
    return Aircraft.of(uav).braking_run_m(position_m, velocity_mps)


def run_up_m(
    uav: Uav, position_m: Array, velocity_mps: Array, run_up: tuple[float, float]
) -> Array:
    return Aircraft.of(uav).run_up_m(position_m, velocity_mps, _RunUp(*run_up))


def choose_run_up(scenario: Scenario) -> tuple[float, float]:
    from isarac_planner.route.legs import _gentlest_run_up

    return _gentlest_run_up(Assignment.of(scenario))


def transit_mps(scenario: Scenario) -> float:
    return Assignment.of(scenario).transit_mps


def user_range_m(scenario: Scenario, time_s: Array, beam_range_m: Array) -> Array:
    return World.of(scenario).user_range_m(time_s, beam_range_m)


def shares(scenario: Scenario) -> Array:
    return Assignment.of(scenario).user_weights


def user_rates_bps(scenario: Scenario, user_range_m: Array, power_w: Array) -> Array:
    return Assignment.of(scenario).user_rates_bps(user_range_m, power_w)


def true_resolution_m(
    scenario: Scenario,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    reach: Array | None = None,
) -> tuple[Array, Array]:
    """Range and azimuth resolution at the beam centre, or `reach` heights to the right."""
    world = World.of(scenario)
    heading_rad = geometry.course_rad(velocity_mps)
    place_m = geometry.beam_center_m(scenario.radar, position_m, heading_rad, reach)
    look = Look(world.platform_m(time_s), position_m, geometry.with_z(place_m, 0.0))
    return look.resolution_m(scenario.radar, world.platform_velocity_mps(time_s), velocity_mps)


def sharpness(
    scenario: Scenario,
    time_s: Array,
    position_m: Array,
    velocity_mps: Array,
    *,
    reach: Array | None = None,
) -> Array:
    """A row for each of SHARPNESS_LIMITS: the limit over the true resolution, with margins."""
    cases = _sensing.worst_cases(scenario.margins, position_m, velocity_mps)
    left, right, slow = (
        true_resolution_m(scenario, time_s, case_m, case_mps, reach)
        for case_m, case_mps in zip(*cases, strict=True)
    )
    range_m = scenario.radar.range_resolution_m
    azimuth_m = scenario.radar.azimuth_resolution_m
    return np.array([range_m / left[0], range_m / right[0], azimuth_m / slow[1]])


def swath_ground_m(antenna: Radar, position_m: Array, heading_rad: Array) -> Array:
    """The places (x, y) across the swath on flat ground, by slot and by look angle."""
    reaches = swath.reaches(antenna)[:, None]
    return geometry.beam_center_m(antenna, position_m[:, None], heading_rad[:, None], reaches)


def swath_power_floor_w(
    scenario: Scenario, time_s: Array, position_m: Array, velocity_mps: Array
) -> Array:
    return _sensing.power_floor_w(_across_swath(scenario), time_s, position_m, velocity_mps)


def swath_resolution_m(
    scenario: Scenario, time_s: Array, position_m: Array, velocity_mps: Array
) -> tuple[Array, Array]:
    return _sensing.resolution_m(_across_swath(scenario), time_s, position_m, velocity_mps)


def _across_swath(scenario: Scenario) -> Assignment:
    assignment = Assignment.of(scenario)
    return replace(assignment, goal=replace(assignment.goal, across_swath=True))
