"""What a survey images if it is flown along a mission's straight legs."""

import numpy as np

from isarac_planner.export._route import Waypoint, legs_of_slots
from isarac_planner.model.coverage import _with_earlier, coverage, imaged_ground
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan


def coverage_left(plan: Plan, waypoints: list[Waypoint]) -> float | None:
    """The whole survey's coverage with this sortie flown so, at the plan's times and speeds."""
    if (survey := plan.survey) is None:
        return None
    scenario = plan.user_scenario
    outside = survey.coverage < scenario.survey.min_coverage
    ground = imaged_ground(_along_legs(plan, waypoints), plan.power_w)
    if survey.sorties == 1:
        return coverage(scenario, _with_earlier(scenario, ground), outside_keep_outs=outside)
    lost = imaged_ground(plan.path, plan.power_w).difference(ground)
    planned = survey.coverage_outside_keep_outs if outside else survey.coverage
    return planned - coverage(scenario, lost, outside_keep_outs=outside)


def imaging_error_m(plan: Plan, waypoints: list[Waypoint]) -> float:
    """How far the slots that image lie from the legs, at most."""
    apart_m = np.linalg.norm(_along_legs(plan, waypoints).position_m - plan.position_m, axis=1)
    return float(apart_m[plan.path.is_imaging].max(initial=0.0))


def _along_legs(plan: Plan, waypoints: list[Waypoint]) -> Path:
    """The plan's slots, each moved to the nearest point of the leg that is flown then."""
    legs = legs_of_slots(plan, waypoints)
    from_m = np.array([before.position_m for before, _ in legs])
    legs_m = np.array([ahead.position_m for _, ahead in legs]) - from_m
    lengths_m = np.maximum(np.linalg.norm(legs_m, axis=1, keepdims=True), 1e-9)
    units = legs_m / lengths_m
    along_m = np.clip(((plan.position_m - from_m) * units).sum(axis=1, keepdims=True), 0, lengths_m)
    return plan.path.flown(from_m + along_m * units, plan.speed_mps[:, None] * units)
