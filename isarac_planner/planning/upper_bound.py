"""A proven bound on the sum rate of any plan that holds the limits as written.

For a unit vector u, the beam centre c is at least u . (p - c) from the nadir p. The limits bound
u . c from above, slot by slot. The rate falls with that distance, so water-filling on the least
distances, with no floor on power, is better than any plan.
"""

import math

import numpy as np

from isarac_planner.model import geometry, propulsion, radar
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.limits import TOLERANCE
from isarac_planner.model.path import Start
from isarac_planner.planning.baselines import best_sum_rate_bps
from isarac_planner.scenario import Scenario

_DIRECTIONS = 64  # any set of them is valid; more only tighten the bound


def upper_bound_bps(scenario: Scenario, start: Start, *, starts_inside: bool = True) -> float:
    """Without `starts_inside`, only the limits that a recovering replan must hold are used."""
    scenario, mission = scenario.without_margins(), scenario.mission
    elapsed_s = np.arange(1.0, mission.slot_count - start.slot + 1) * mission.slot_s
    time_s = start.slot * mission.slot_s + elapsed_s
    nadir_m = geometry.nadir_m(scenario.haps, time_s)
    to_nadir_m = nadir_m - start.position_m[:2]
    picked = np.unique(np.linspace(0, len(elapsed_s) - 1, _DIRECTIONS).astype(int))
    bearing_rad = geometry.course_rad(to_nadir_m[picked])[:, None]
    if scenario.model == "paper":
        gained_m = _paper_gain_m(scenario, start, elapsed_s, bearing_rad)
    else:
        gained_m = _flight_gain_m(scenario, start, elapsed_s, bearing_rad, starts_inside)
    least_m = (geometry.direction(bearing_rad[:, 0]) @ to_nadir_m.T - gained_m).max(axis=0)
    keep_out_m = 0.0
    if starts_inside and scenario.radar.resolution_model == "coplanar":
        allowed_m = scenario.radar.range_resolution_m * (1 + TOLERANCE)
        lenient = scenario.radar.model_copy(update={"range_resolution_m": allowed_m})
        keep_out_m = radar.keep_out_radius_m(scenario.model_copy(update={"radar": lenient}))
    range_m = np.maximum(least_m, keep_out_m if math.isfinite(keep_out_m) else 0.0)
    rate_bps = best_sum_rate_bps(
        scenario, time_s, range_m, np.zeros_like(range_m), start.haps_energy_j
    )
    return rate_bps * (1 + TOLERANCE)


def _flight_gain_m(
    scenario: Scenario, start: Start, elapsed_s: Array, bearing_rad: Array, starts_inside: bool
) -> Array:
    """The most that the beam centre can be ahead of the start, for each bearing and slot."""
    uav, limits, slot_s = scenario.uav, scenario.uav.dynamics, scenario.mission.slot_s
    first_mps, first_mps2 = start.velocity_mps, start.acceleration_mps2
    top_mps = uav.max_speed_mps + math.hypot(*scenario.site.wind_mps) if starts_inside else math.inf

    def change_mps(start_mps2: float, most_mps2: float) -> Array:
        return slot_s * np.cumsum(
            np.minimum(start_mps2 + limits.max_jerk_mps3 * elapsed_s, most_mps2)
        )

    def travel_m(start_mps: Array | float, speed_mps: Array) -> Array:
        return slot_s * (np.cumsum(speed_mps, axis=-1) + (start_mps - speed_mps) / 2)

    turn_rad = math.radians(limits.max_turn_rate_dps) * elapsed_s if start.has_course else math.pi
    off_rad = bearing_rad - geometry.course_rad(first_mps)

    def best_cosine(angle_rad: Array) -> Array:
        return np.cos(np.maximum(np.abs(wrap_rad(angle_rad)) - turn_rad, 0))

    gain_mps = change_mps(math.hypot(*first_mps2[:2]), limits.max_horizontal_accel_mps2)
    speed_mps = np.minimum(math.hypot(*first_mps[:2]) + gain_mps, top_mps)
    slowest_mps = limits.min_ground_speed_mps if starts_inside else 0.0
    ahead, first_ahead_mps = best_cosine(off_rad), math.hypot(*first_mps[:2]) * np.cos(off_rad)
    ahead_mps = np.minimum(
        ahead * np.where(ahead > 0, speed_mps, slowest_mps), first_ahead_mps + gain_mps
    )

    climb_mps = first_mps[2] + change_mps(abs(first_mps2[2]), limits.max_vertical_accel_mps2)
    if starts_inside:
        climb_mps = np.minimum(climb_mps, limits.max_climb_mps)
    height_m = start.position_m[2] + travel_m(first_mps[2], climb_mps)
    if starts_inside:
        height_m = np.minimum(height_m, _ceiling_m(scenario, start, len(elapsed_s)))
    else:  # it may even be under the ground
        sink_mps = change_mps(abs(first_mps2[2]), limits.max_vertical_accel_mps2) - first_mps[2]
        height_m = np.maximum(height_m, travel_m(-first_mps[2], sink_mps) - start.position_m[2])
    reach = geometry.beam_reach(scenario.radar)
    aside = (
        best_cosine(off_rad + math.copysign(math.pi / 2, reach)) if starts_inside else np.ones(1)
    )
    swing_m = abs(reach) * aside * np.where(aside > 0, height_m, uav.min_altitude_m)
    return travel_m(first_ahead_mps, ahead_mps) + swing_m


def _ceiling_m(scenario: Scenario, start: Start, slots: int) -> float:
    """By C7, by C4 at the cap straight under the platform, and by the energy left to climb."""
    uav, slot_s = scenario.uav, scenario.mission.slot_s
    floor_at_1m_w = float(radar.power_floor_w(scenario, np.zeros(1), np.ones(1))[0])
    spare_j = start.uav_energy_j - slots * slot_s * propulsion.least_level_power_w(
        uav.propulsion, uav.max_speed_mps
    )
    climb_m = spare_j / (uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2)
    climb_m += max(start.velocity_mps[2], 0) * slot_s / 2
    by_snr_m = (
        math.inf if scenario.survey.area else math.sqrt(scenario.haps.max_power_w / floor_at_1m_w)
    )
    return float(min(uav.max_altitude_m, by_snr_m, start.position_m[2] + climb_m))


def _paper_gain_m(scenario: Scenario, start: Start, elapsed_s: Array, bearing_rad: Array) -> Array:
    """The heading is fixed, so the beam centre is linear in the position."""
    uav, reach = scenario.uav, geometry.beam_reach(scenario.radar)
    per_m = reach * np.cos(bearing_rad - geometry.course_rad(start.velocity_mps) + math.pi / 2)
    return uav.max_speed_mps * elapsed_s * np.hypot(1, per_m) + per_m * start.position_m[2]
