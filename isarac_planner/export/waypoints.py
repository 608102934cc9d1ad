"""A plan as a PX4 mission: take-off, waypoints with their speeds, and return."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.export._coverage import coverage_left, imaging_error_m
from isarac_planner.export._route import Route, Waypoint
from isarac_planner.files import BadInputError
from isarac_planner.model import _heights
from isarac_planner.model.arrays import Array
from isarac_planner.planning import Plan
from isarac_planner.planning._moving import moved
from isarac_planner.planning._site_checks import route_refusal
from isarac_planner.planning.planner import require_flyable
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Zone
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Action, Item, fence_items

__all__ = ["MAX_ITEMS", "TOLERANCE_M", "Mission", "Waypoint", "make_mission", "require_exportable"]

TOLERANCE_M = 0.5
MAX_ITEMS = 500  # on a PX4 flight controller; small boards hold 50
_COVERAGE_ROUNDING = 5e-4  # a smaller loss does not show in a tenth of a per cent


@dataclass(frozen=True, eq=False)
class Mission:
    plan: Plan
    origin: Origin
    items: list[Item]
    waypoints: list[Waypoint]
    error_m: float  # the plan lies at most this far from the straight legs
    home_z_m: float = 0.0  # of the take-off point, from which the items' altitudes count

    @property
    def is_from_origin(self) -> bool:
        """Whether it takes off as planned, and not where some vehicle stands."""
        return tuple(self.waypoints[0].position_m[:2]) == self.plan.assignment.world.takeoff_m

    @property
    def zones(self) -> list[Zone]:
        """The zones of the plan's site that a fence can hold: those that it goes round."""
        return self.plan.assignment.world.fence_zones

    @cached_property
    def coverage(self) -> float | None:
        """The share of a survey's area that is imaged along these legs, and its other sorties'.

        Where a keep-out leaves only a share of the rest within reach, it is that. It is None for a
        single pass.
        """
        return coverage_left(self.plan, self.waypoints)

    @property
    def imaging_error_m(self) -> float:
        """`error_m`, for the slots that image alone."""
        return imaging_error_m(self.plan, self.waypoints)

    @property
    def marks_imaging(self) -> bool:
        """Whether items start and stop the imaging. They go where a board holds too few."""
        return any(item.action == Action.START_IMAGING for item in self.items)

    @property
    def fence(self) -> list[Item]:
        return fence_items(self.zones, self.origin)

    def dense_m(self) -> Array:
        """Points along the legs, a metre apart at most."""
        legs_m = itertools.pairwise(each.position_m for each in self.waypoints)
        return np.vstack([np.linspace(a, b, 2 + int(math.dist(a, b))) for a, b in legs_m])

    @property
    def _margin_spent_m(self) -> float:
        """How much further than the plan itself the legs go into the margins over the ground."""
        assignment = self.plan.assignment
        planned_m = Track.of(self.plan).dense(self.plan.path.slot_s / 4).position_m
        legs_past_m, plan_past_m = (
            max(float((assignment.floor_z_m(points_m) - points_m[:, 2]).max()), 0.0)
            for points_m in (self.dense_m(), planned_m)
        )
        return legs_past_m - plan_past_m


def make_mission(
    plan: Plan,
    origin: Origin,
    tolerance_m: float = TOLERANCE_M,
    max_items: int = MAX_ITEMS,
    airways: Airways | None = None,
) -> Mission:
    """The plan as waypoints. Raises BadInputError.

    If `max_items` is too few for the tolerance, a survey's turns give way before its imaging legs,
    and `error_m` and `coverage` say what that cost.
    """
    require_exportable(plan, tolerance_m)
    if plan.user_scenario.site.origin:
        plan = moved(plan, tuple(origin), "origin")
    airways = airways or Airways(plan.scenario)
    route = Route(plan, origin, airways, tolerance_m)
    mission = Mission(plan, origin, *route.within(max_items), float(airways.home_m[2]))
    if len(mission.items) > max_items:
        raise BadInputError(
            f"max-items: is {max_items}, and even a straight pass needs {len(mission.items)}"
        )
    _refuse_lost_coverage(mission, route, max_items)
    # PX4 checks a mission's waypoints against its fence, but not the legs between them.
    if words := airways.breach(mission.dense_m(), 0.0):
        raise BadInputError(
            f"a leg of the mission goes {words}; "
            "see --tolerance, --max-items and margins.position_m"
        )
    if words := _heights.breach(plan.assignment, mission.dense_m()):
        raise BadInputError(
            f"a leg of the mission {words}; see --tolerance, --max-items and margins.position_m"
        )
    return mission


def _refuse_lost_coverage(mission: Mission, route: Route, max_items: int) -> None:
    least = mission.plan.user_scenario.survey.min_coverage
    if mission.coverage is None or mission.coverage >= least - _COVERAGE_ROUNDING:
        return
    advice = "Lower --tolerance"
    if (needed_items := route.items_for_legs) > max_items:
        advice = f"Its imaging legs need --max-items {needed_items}; or plan a smaller survey.area"
    raise BadInputError(
        f"with {len(mission.items)} items, the mission's coverage is {mission.coverage:.1%}, and "
        f"survey.min_coverage is {least:.1%}. {advice}."
    )


def require_exportable(plan: Plan, tolerance_m: float) -> None:
    require_flyable(plan.scenario)
    if plan.start.slot:
        raise BadInputError("the plan is a replan, which starts in the air; use the first plan")
    if broken := [limit.name for limit in plan.limits if not limit.holds]:
        raise BadInputError(f"the plan breaks {', '.join(broken)}; see `isarac check`")
    if refusal := route_refusal(plan.path):
        raise BadInputError(refusal.advice)
    if not 0 < tolerance_m < math.inf:
        raise BadInputError(f"tolerance: should be above 0 m (got {tolerance_m:g})")
