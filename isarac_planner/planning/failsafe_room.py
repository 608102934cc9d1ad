"""This module plans with room for PX4's failsafes, where the site allows it.

A plan that has no room is returned anyway. Preflight then refuses a real aircraft, or
asks that its failsafes be set to Hold.
"""

import math
from collections.abc import Callable

import numpy as np

from isarac_planner.errors import CoverageError, PlanningError
from isarac_planner.model.stopping import coasting_m
from isarac_planner.model.world import World
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.effort import Stake
from isarac_planner.planning.result import Plan
from isarac_planner.route import failsafes, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.ground_checks import advised_return_alt_m
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario


def planned_with_room(
    scenario: Scenario, plan_job: Callable[[Scenario, Stake], Campaign]
) -> Campaign:
    """Return the campaign of `plan_job`, with as much room for failsafes as the site allows.

    The best campaign has room to coast and a clear Return (RTL), and the next best has only room to
    coast. A survey is tried with the most room first. Room costs a single pass some of its rate, so
    that is given only what its first plan lacks. Raises PlanningError.
    """
    world = World.of(scenario)
    has_zones = bool(world.site.keep_in or world.site.keep_out)
    if not (has_zones or world.site.fence_radius_m or world.terrain):
        return plan_job(scenario, Stake.LAST)
    first = None if scenario.is_survey else plan_job(scenario, Stake.LAST)
    faults = _faults(first) if first else (True, has_zones)
    lacks_room, is_return_blocked = faults
    fastest_mps = scenario.top_ground_speed_mps
    if first:
        fastest_mps = max(float(plan.path.ground_speed_mps.max()) for plan in first.plans)
    margins = scenario.margins
    room = {}
    if margins.coasting_m is None:
        room["coasting_m"] = float(math.ceil(coasting_m(fastest_mps)))
    choices = []
    if is_return_blocked and margins.clear_return is None:
        choices.append(room | {"clear_return": True})
    if lacks_room and room:
        choices.append(room)
    for choice in choices:
        try:
            stake = Stake.ROOMY if choice is room else Stake.TENTATIVE
            found = plan_job(scenario.with_margins(margins.model_copy(update=choice)), stake)
        except PlanningError as refusal:
            if choice is room and _is_not_for_want_of_room(scenario, refusal):
                raise
        else:
            if first is None or _faults(found) < faults:
                return found.restated(lambda job: job.with_margins(margins))
    return first or plan_job(scenario, Stake.LAST)


def _is_not_for_want_of_room(scenario: Scenario, refusal: PlanningError) -> bool:
    """Return whether a survey has been searched, and misses too much that is far from any zone."""
    if not (isinstance(refusal, CoverageError) and refusal.needed and scenario.survey.area):
        return False
    missed = refusal.missed
    if airspace := World.of(scenario).airspace:
        near = airspace.about(np.reshape(missed.bounds, (2, 2)), 2 * scenario.uav.max_altitude_m)
        missed = missed.intersection(near.free(scenario.uav.max_altitude_m))
    return missed.area > (1 - scenario.survey.min_coverage) * scenario.survey.area.shape().area


def _faults(campaign: Campaign) -> tuple[bool, bool]:
    """Return whether any sortie lacks room to coast, and whether any Return crosses a zone."""
    lacks_room = is_return_blocked = False
    for plan in campaign.plans:
        airways = Airways(plan.assignment)
        route = legs.whole_route(airways, Track.of(plan))
        lacks_room |= failsafes.coasting_obstacle(airways, route) is not None
        is_return_blocked |= failsafes.crosses_a_zone(airways, failsafes.starts_m(route))
    return lacks_room, is_return_blocked


def return_alt_m(plan: Plan) -> int:
    """Return the RTL_RETURN_ALT with which PX4 clears a plan's terrain; 0 if any will do."""
    if plan.assignment.world.ground.is_level:
        return 0
    return advised_return_alt_m(Airways(plan.assignment), Track.of(plan))


def own_return_alt_m(plan: Plan) -> float | None:
    """Return the greatest RTL_RETURN_ALT that a fleet allows a plan's vehicle, if it sets one."""
    space = plan.assignment.world.space
    if space is None or space.top_z_m is None:
        return None
    return space.top_z_m - plan.scenario.margins.layer_m
