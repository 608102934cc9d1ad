"""Why a mission is impossible: the limit, the value that it needs and the key to change."""

import math
from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible
from isarac_planner.model import _sensing, geometry, ground_errors, radar
from isarac_planner.model._aircraft_warnings import figure_warnings
from isarac_planner.model._rounding import rounded_up
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Limit, Priority
from isarac_planner.model.constraints._energy import PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.model.constraints._height import MOST_HEIGHT
from isarac_planner.model.constraints._image import RANGE_RESOLUTION
from isarac_planner.model.constraints._motion import AIRSPEED
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.scenario.schema import Scenario, Uav

_HOPELESS_SHARE = 0.9  # a vehicle that starts too fast flies more cheaply than its limits allow
_CLEAR_BREACH = 1e-3  # of a limit; less may be a solver's rounding


def explain(closest: Candidate, *, in_flight: bool) -> Infeasible:
    """The refusal that names the limit which the closest path breaks most."""
    limit = _deepest_cause([each for each in closest.limits if not each.holds], in_flight)
    assert limit.constraint
    return limit.constraint.refusal(limit, closest.path, closest.power_w)


def _with_aircraft_advice(refusal: Infeasible, uav: Uav) -> Infeasible:
    """The refusal, with what the aircraft's file has to do with it."""
    if uav.aircraft is None:
        return refusal
    notes = [
        f"The aircraft's file caps {name} at {most:g}, so raise its limits.{name} too."
        for name, most in uav.aircraft.limits.model_dump(exclude_none=True).items()
        if f".{name}" in refusal.advice
    ]
    notes += figure_warnings(uav)
    return replace(refusal, advice=" ".join([refusal.advice, *notes])) if notes else refusal


def _with_lid_advice(refusal: Infeasible, scenario: Scenario) -> Infeasible:
    """The refusal, with what has lowered `uav.max_altitude_m`, if anything has."""
    key = MOST_HEIGHT.key
    lids = [each.replace(":", "", 1) for each in scenario.site.notes if each.startswith(f"{key}:")]
    return replace(refusal, advice=f"{refusal.advice} Note that {lids[-1]}.") if lids else refusal


def _with_ground_advice(refusal: Infeasible, scenario: Scenario) -> Infeasible:
    """The refusal, with the elevation model's error if that is large, and may be the cause."""
    if scenario.site.elevation_model is None or refusal.key in ("site.origin", "site.terrain"):
        return refusal
    note = ground_errors.error_note(Assignment.of(scenario))
    return replace(refusal, advice=f"{refusal.advice} {note}") if note else refusal


def _deepest_cause(broken: list[Limit], in_flight: bool) -> Limit:
    """The mission gives way first, so a broken limit of safety is the deeper cause."""
    energy = [each for each in broken if each.constraint is UAV_ENERGY and in_flight]
    safety = [
        each
        for each in broken
        if each.constraint
        and each.constraint.priority == Priority.SAFETY
        and each.room < -_CLEAR_BREACH
    ]
    return min(energy or safety or broken, key=lambda limit: limit.room)


def _refuse_hopeless(assignment: Assignment) -> None:
    """Raise Infeasible for what no path can mend, before any time goes into a search."""
    _refuse_empty_bands(assignment)
    if not assignment.is_survey:  # which finds out across its swath
        _refuse_unreachable_resolution(assignment)
    _refuse_spent_energy(assignment)


def _refuse_empty_bands(assignment: Assignment) -> None:
    """The margins must leave some speed and some height."""
    uav = assignment.scenario.uav
    slot = assignment.start.slot + 1
    short_mps = assignment.least_speed_mps - assignment.top_speed_mps
    if assignment.scenario.model == "flight" and short_mps > 0:
        needed_mps = uav.max_speed_mps + short_mps
        advice = f"Raise uav.max_speed_mps to {rounded_up(needed_mps)}, or lower "
        advice += "uav.dynamics.min_ground_speed_mps or margins.speed_mps."
        raise AIRSPEED.infeasible(slot, needed_mps, uav.max_speed_mps, advice)
    budget = assignment.height_budget
    needed_m = uav.min_altitude_m + 2 * assignment.margins.position_m + budget.obstacle_m
    needed_m += budget.stated_error_m or 0.0
    if needed_m > uav.max_altitude_m:
        advice = f"Raise uav.max_altitude_m to {rounded_up(needed_m)}, or lower margins.position_m"
        if budget.obstacle_m:
            advice += f", or margins.obstacle_m from {budget.obstacle_m:g}"
        if budget.stated_error_m:
            advice += f", or margins.terrain_m from {budget.stated_error_m:g}"
        advice += "."
        raise MOST_HEIGHT.infeasible(slot, needed_m, uav.max_altitude_m, advice)


def _refuse_unreachable_resolution(assignment: Assignment) -> None:
    """Refuse a bandwidth that, by eq. (8), is too narrow for C5 at any range."""
    scenario = assignment.scenario
    start = assignment.start
    if math.isfinite(radar.keep_out_radius_m(scenario)):
        return
    nadir_m = assignment.world.nadir_m(assignment.time_s[0])
    yaw_rad = geometry.course_rad(start.velocity_mps) + assignment.skew_rad
    center_m = _sensing.beam_center_m(assignment, start.position_m, yaw_rad)[:2]
    needed_m = float(
        radar.range_resolution_m(scenario, np.linalg.norm(nadir_m - center_m, axis=-1))
    )
    if scenario.radar.resolution_model == "gradient":
        position_m = start.position_m + assignment.slot_s * start.velocity_mps
        states = assignment.time_s[:1], position_m[None], start.velocity_mps[None]
        needed_m = max(needed_m, float(_sensing.resolution_m(assignment, *states)[0][0]))
    advice = f"Raise {RANGE_RESOLUTION.key} to {rounded_up(1.001 * needed_m)}, "
    advice += "or raise radar.bandwidth_hz."
    allowed_m = scenario.radar.range_resolution_m
    raise RANGE_RESOLUTION.infeasible(start.slot + 1, needed_m, allowed_m, advice)


def _refuse_spent_energy(assignment: Assignment) -> None:
    start = assignment.start
    left_s = assignment.slots_left * assignment.slot_s
    if start.haps_energy_j <= 0:
        floor_w = _sensing.best_case_floor_w(assignment, assignment.scenario.uav.min_altitude_m)
        raise PLATFORM_ENERGY.shortage(assignment, floor_w * left_s)
    # Before the flight a search is worth its time, since it finds the energy that would do.
    least_j = assignment.aircraft.least_power_w * left_s
    if start.uav_energy_j <= (_HOPELESS_SHARE * least_j if start.slot else 0):
        raise UAV_ENERGY.shortage(assignment, least_j)
