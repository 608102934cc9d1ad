"""The scenario's zones as geometry, and the straight runs that begin and end a pass."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.scenario.places import Site
from isarac_planner.scenario.schema import Scenario, Uav

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Airspace

BRAKING_SHARE = 0.8  # of the limit on acceleration
# Seconds of straight flight for the vehicle's loops to settle, and the share of the limit on
# acceleration: the gentlest run-up first.
RUN_UPS = (3.0, 0.6), (1.0, 0.6), (0.0, 1.0)


def airspace_of(scenario: Scenario) -> "Airspace | None":
    return _airspace(scenario.site) if scenario.has_zones else None


@functools.lru_cache(maxsize=4)
def _airspace(site: Site) -> "Airspace":
    from isarac_planner.site.airspace import Airspace, Zone  # Shapely is slow to import

    zones = []
    for key in ("keep_in", "keep_out"):
        for index, outline in enumerate(getattr(site, key)):
            name = f"site.{key}[{index}]" + (f" ({outline.name})" if outline.name else "")
            corners_m = np.array(outline.polygon_m or [outline.center_m])
            zones.append(Zone(name, key == "keep_in", corners_m, outline.radius_m or 0.0))
    return Airspace(zones)


def braking_s(uav: Uav, ground_speed_mps: float) -> float:
    return ground_speed_mps / (BRAKING_SHARE * uav.dynamics.max_horizontal_accel_mps2)


def straight_m(from_m: Array, offset_m: Array) -> Array:
    """Points half a metre apart, from a position along a level offset."""
    count = 2 + min(int(2 * math.hypot(*offset_m[:2])), 10_000)
    return from_m + np.linspace(0, 1, count)[:, None] * np.r_[offset_m[:2], 0.0]


def braking_run_m(uav: Uav, position_m: Array, velocity_mps: Array) -> Array:
    return straight_m(position_m, velocity_mps * braking_s(uav, math.hypot(*velocity_mps[:2])) / 2)


def run_up_m(
    uav: Uav, position_m: Array, velocity_mps: Array, run_up: tuple[float, float]
) -> Array:
    """Back from the start of the pass to where the vehicle sets off from rest."""
    dynamics, (steady_s, share) = uav.dynamics, run_up
    lead_s = math.hypot(*velocity_mps[:2]) / (2 * share * dynamics.max_horizontal_accel_mps2)
    lead_s += steady_s + abs(velocity_mps[2]) / dynamics.max_vertical_accel_mps2
    return straight_m(position_m, -lead_s * velocity_mps)


def choose_run_up(scenario: Scenario) -> tuple[float, float]:
    """The gentlest that keeps the margin; failing that, the shortest."""
    uav, airspace = scenario.uav, airspace_of(scenario)
    start = np.array(uav.start_position_m), np.array(uav.start_velocity_mps)
    for run_up in RUN_UPS:
        if (
            not airspace
            or airspace.clearance_m(run_up_m(uav, *start, run_up)).min()
            >= scenario.margins.position_m
        ):
            break
    return run_up


def transit_mps(scenario: Scenario) -> float:
    """The ground speed to and from the pass, which any wind leaves within the airspeed limit."""
    fastest_mps = 0.75 * scenario.uav.max_speed_mps
    if wind_mps := math.hypot(*scenario.site.wind_mps):
        fastest_mps = min(fastest_mps, max(scenario.top_speed_mps - wind_mps, 1.0))
    return min(fastest_mps, scenario.top_ground_speed_mps)
