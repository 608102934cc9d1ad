"""What a plan is measured against."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link, radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path, Start
from isarac_planner.planning.power.water_filling import fill_for_users
from isarac_planner.scenario import Scenario


def parked_sum_rate_bps(scenario: Scenario) -> float:
    """The sum rate with the beam centre held where it starts and no floor on power."""
    return _held_sum_rate_bps(scenario, Start.of(scenario), _whole_pass_s(scenario))


def held_sum_rate_bps(path: Path) -> float:
    """The parked rate of the slots that a path covers, from its own start."""
    return _held_sum_rate_bps(path.scenario, path.start, path.time_s)


def _held_sum_rate_bps(scenario: Scenario, start: Start, time_s: Array) -> float:
    heading_rad = geometry.course_rad(start.velocity_mps)
    range_m = geometry.ground_range_m(scenario, time_s, start.position_m, heading_rad)
    return best_sum_rate_bps(scenario, time_s, range_m, np.zeros_like(range_m), start.haps_energy_j)


def communication_only_sum_rate_bps(scenario: Scenario) -> float:
    """Problem (59): no radar, and the user at the centre of the orbit, unless users are fixed."""
    range_m = np.full(scenario.mission.slot_count, scenario.haps.orbit_radius_m)
    return best_sum_rate_bps(
        scenario, _whole_pass_s(scenario), range_m, np.zeros_like(range_m), scenario.haps.energy_j
    )


@dataclass(frozen=True)
class SinglePlatform:
    sum_rate_bps: float | None  # None if the image needs more than the cap or the energy
    floor_energy_j: float
    peak_floor_w: float


def single_platform(path: Path) -> SinglePlatform:
    """Eqs. (60) to (64): the platform lights the path's beam centres and hears its own echo."""
    scenario, range_m, energy_j = (
        path.scenario.without_margins(),
        path.ground_range_m,
        path.start.haps_energy_j,
    )
    # Eq. (62) is eq. (17) with a receiver as far from the scene as the platform is.
    cos_look = np.cos(np.radians(scenario.radar.look_angle_deg))
    floor_w = radar.power_floor_w(
        scenario, range_m, geometry.transmit_range_m(scenario.haps, range_m) * cos_look
    )
    floor_w = floor_w if path.imaging is None else floor_w * path.imaging
    floor_j, peak_w = float(floor_w.sum()) * path.slot_s, float(floor_w.max())
    feasible = floor_j <= energy_j and peak_w <= scenario.haps.max_power_w
    rate_bps = (
        best_sum_rate_bps(scenario, path.time_s, range_m, floor_w, energy_j) if feasible else None
    )
    return SinglePlatform(rate_bps, floor_j, peak_w)


def best_sum_rate_bps(
    scenario: Scenario, time_s: Array, beam_range_m: Array, floor_w: Array, energy_j: float
) -> float:
    range_m, total_w = (
        link.user_range_m(scenario, time_s, beam_range_m),
        energy_j / scenario.mission.slot_s,
    )
    power_w = fill_for_users(scenario, range_m, floor_w, scenario.haps.max_power_w, total_w)
    return float(link.user_rates_bps(scenario, range_m, power_w).sum())


def _whole_pass_s(scenario: Scenario) -> Array:
    return np.arange(1.0, scenario.mission.slot_count + 1) * scenario.mission.slot_s
