"""What a survey images if it is flown along a mission's straight legs."""

import numpy as np

from isarac_planner.export.mission_items import Waypoint
from isarac_planner.model.coverage import _with_earlier, coverage, imaged_ground
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan


def legs_of_slots(plan: Plan, waypoints: list[Waypoint]) -> list[tuple[Waypoint, Waypoint]]:
    """For each slot of a plan, the waypoint that it flies to, and the one before that."""
    rows = [row for row, waypoint in enumerate(waypoints) if waypoint.time_s is not None]
    times_s = np.array([waypoints[row].time_s for row in rows])
    rows.append(min(rows[-1] + 1, len(waypoints) - 1))  # for the slots after the last that images
    ahead = [rows[index] for index in np.searchsorted(times_s, plan.time_s - 1e-6)]
    return [(waypoints[max(row - 1, 0)], waypoints[row]) for row in ahead]


def coverage_left(plan: Plan, waypoints: list[Waypoint]) -> float | None:
    """The whole survey's coverage with this sortie flown so, at the plan's times and speeds.

    It is the less of two: along the legs, and with each leg flown at the height of its end.
    """
    if (survey := plan.survey) is None:
        return None
    scenario = plan.user_scenario
    outside = survey.coverage < scenario.survey.min_coverage
    paths = (_along_legs(plan, waypoints, is_level=is_level) for is_level in (False, True))
    grounds = [imaged_ground(path, plan.power_w) for path in paths]
    if survey.sorties == 1:
        grounds = [_with_earlier(scenario, ground) for ground in grounds]
        return min(coverage(scenario, ground, outside_keep_outs=outside) for ground in grounds)
    whole = imaged_ground(plan.path, plan.power_w)
    lost = (coverage(scenario, whole - ground, outside_keep_outs=outside) for ground in grounds)
    return (survey.coverage_outside_keep_outs if outside else survey.coverage) - max(lost)


def imaging_error_m(plan: Plan, waypoints: list[Waypoint]) -> float:
    """How far the slots that image lie from the legs, at most."""
    along_m = _along_legs(plan, waypoints, is_level=False).position_m
    return float(np.linalg.norm(along_m - plan.position_m, axis=1).max())


def _along_legs(plan: Plan, waypoints: list[Waypoint], *, is_level: bool) -> Path:
    """The plan, with each slot that images moved to the nearest point of its leg."""
    legs = legs_of_slots(plan, waypoints)
    from_m = np.array([before.position_m for before, _ in legs])
    to_m = np.array([ahead.position_m for _, ahead in legs])
    if is_level:
        from_m[:, 2] = to_m[:, 2]
    lengths_m = np.maximum(np.linalg.norm(to_m - from_m, axis=1, keepdims=True), 1e-9)
    units = (to_m - from_m) / lengths_m
    along_m = np.clip(((plan.position_m - from_m) * units).sum(axis=1, keepdims=True), 0, lengths_m)
    images = plan.path.is_imaging[:, None]
    return plan.path.flown(
        np.where(images, from_m + along_m * units, plan.position_m),
        np.where(images, plan.speed_mps[:, None] * units, plan.velocity_mps),
    )
