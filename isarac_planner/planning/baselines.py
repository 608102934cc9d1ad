"""The sum rates that a plan is measured against."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.model import _sensing, geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look
from isarac_planner.model.path import Path
from isarac_planner.planning.power.water_filling import _fill_for_users
from isarac_planner.scenario import Scenario


@dataclass(frozen=True)
class SinglePlatform:
    """What a platform could do that hears its own echo."""

    sum_rate_bps: float | None  # None if the image needs more than the cap or the energy
    floor_energy_j: float
    peak_floor_w: float


def held_sum_rate_bps(path: Path) -> float:
    """The parked rate of the slots that a path covers, from its own start."""
    return _parked_bps(path.assignment, path.time_s)


def communication_only_sum_rate_bps(scenario: Scenario) -> float:
    """Problem (59): no radar, and the user at the centre of the orbit, unless users are fixed.

    That user is level with the take-off point, since the terrain may not reach so far.
    """
    assignment = Assignment.of(scenario)
    range_m = np.full(assignment.slot_count, scenario.haps.orbit_radius_m)
    return _water_filled_bps(assignment, assignment.user_snr_per_w(assignment.time_s, range_m))


def single_platform(path: Path) -> SinglePlatform:
    """Eqs. (60) to (64): the platform lights the path's beam centres and hears its own echo."""
    assignment = path.assignment.without_margins()
    platform_m = assignment.world.platform_m(path.time_s)
    ground_m = path.beam_ground_m
    monostatic = Look(transmitter_m=platform_m, receiver_m=platform_m, ground_m=ground_m)
    platform_mps = assignment.world.platform_velocity_mps(path.time_s)
    floor_w = _sensing.moving_floor_w(assignment, monostatic, path.time_s, platform_mps)
    floor_w = path.is_imaging * floor_w
    floor_j = float(floor_w.sum()) * path.slot_s
    peak_w = float(floor_w.max())
    if floor_j > path.start.haps_energy_j or peak_w > assignment.scenario.haps.max_power_w:
        return SinglePlatform(None, floor_j, peak_w)
    rate_bps = _water_filled_bps(assignment, path.user_snr_per_w, floor_w)
    return SinglePlatform(rate_bps, floor_j, peak_w)


def _parked_bps(assignment: Assignment, time_s: Array) -> float:
    start = assignment.start
    yaw_rad = geometry.course_rad(start.velocity_mps) + assignment.skew_rad
    center_m = _sensing.beam_center_m(assignment, start.position_m, yaw_rad)
    range_m = np.linalg.norm(assignment.world.nadir_m(time_s) - center_m[:2], axis=1)
    return _water_filled_bps(assignment, assignment.user_snr_per_w(time_s, range_m, center_m[2]))


def _water_filled_bps(
    assignment: Assignment, snr_per_w: Array, floor_w: Array | None = None
) -> float:
    """The best sum rate for the users' SNR for each watt, of shape (slots, users)."""
    floor_w = np.zeros(len(snr_per_w)) if floor_w is None else floor_w
    cap_w = assignment.scenario.haps.max_power_w
    total_w = assignment.start.haps_energy_j / assignment.slot_s
    power_w = _fill_for_users(assignment, snr_per_w, floor_w, cap_w, total_w)
    return float(assignment.shared_rates_bps(snr_per_w, power_w).sum())
