"""Turns a plan into a PX4 mission: take-off, waypoints with their speeds, and RTL."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.export.mission_items import Waypoint, flight_of, items_of
from isarac_planner.export.stops import Stop, StopFinder, swept_m
from isarac_planner.model import ground_errors
from isarac_planner.model.arrays import Array
from isarac_planner.model.coverage import coverage, imaged_ground, with_earlier
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.planning.check import require_fit
from isarac_planner.planning.reuse import moved
from isarac_planner.route import energy
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Zone
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.mission_items import Item, fence_items

TOLERANCE_M = 0.5
MAX_ITEMS = 500  # on a PX4 flight controller; small boards hold 50
_COVERAGE_ROUNDING = 5e-4  # a smaller loss does not show in a tenth of a per cent
_STEPS_M = math.inf, 16.0, 8.0, 4.0, 2.0, 1.0  # of height along a leg; the fewest stops first
_COARSER = 1.25  # times the tolerance, for each try to fit the vehicle
_COARSEST_M = 1000.0


def legs_of_slots(plan: Plan, waypoints: list[Waypoint]) -> list[tuple[Waypoint, Waypoint]]:
    """Return the waypoints at the start and at the end of the leg that each slot is flown on."""
    rows = [row for row, waypoint in enumerate(waypoints) if waypoint.time_s is not None]
    times_s = np.array([waypoints[row].time_s for row in rows])
    rows.append(min(rows[-1] + 1, len(waypoints) - 1))  # for the slots after the last that images
    ahead = [rows[index] for index in np.searchsorted(times_s, plan.time_s - 1e-6)]
    return [(waypoints[max(row - 1, 0)], waypoints[row]) for row in ahead]


def mission_coverage(plan: Plan, waypoints: list[Waypoint]) -> float | None:
    """Return the survey's coverage if this sortie flies the waypoints at the planned times.

    The speeds are the plan's too. The result is the lesser of two: along the sloping legs, and with
    each leg flown at the height of its end. It is None for a single pass.
    """
    if (survey := plan.survey) is None:
        return None
    scenario = plan.scenario
    outside = survey.coverage < scenario.survey.min_coverage
    paths = (_along_legs(plan, waypoints, is_level=is_level) for is_level in (False, True))
    grounds = [imaged_ground(path, plan.power_w) for path in paths]
    if survey.sorties == 1:
        grounds = [with_earlier(scenario, ground) for ground in grounds]
        return min(coverage(scenario, ground, outside_keep_outs=outside) for ground in grounds)
    whole = imaged_ground(plan.path, plan.power_w)
    lost = (coverage(scenario, whole - ground, outside_keep_outs=outside) for ground in grounds)
    return (survey.coverage_outside_keep_outs if outside else survey.coverage) - max(lost)


def imaging_error_m(plan: Plan, waypoints: list[Waypoint]) -> float:
    """Return the greatest distance of an imaging slot from its leg."""
    along_m = _along_legs(plan, waypoints, is_level=False).position_m
    return float(np.linalg.norm(along_m - plan.position_m, axis=1).max())


def _along_legs(plan: Plan, waypoints: list[Waypoint], *, is_level: bool) -> Path:
    """Return the plan's path, with each imaging slot moved to the nearest point of its leg."""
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


@dataclass(frozen=True, eq=False)
class WaypointMission:
    """One sortie as the items of a waypoint mission, placed about `origin`."""

    plan: Plan
    origin: Origin
    airways: Airways
    stops: list[Stop]
    marks_each_leg: bool = True  # or else the imaging runs on through the turns

    @cached_property
    def _items_and_waypoints(self) -> tuple[list[Item], list[Waypoint]]:
        return items_of(self.stops, self.origin, self.home_z_m, marks_each_leg=self.marks_each_leg)

    @property
    def items(self) -> list[Item]:
        return self._items_and_waypoints[0]

    @property
    def waypoints(self) -> list[Waypoint]:
        return self._items_and_waypoints[1]

    @property
    def home_z_m(self) -> float:
        """The z of the take-off point, from which the items' altitudes count."""
        return float(self.airways.home_m[2])

    @property
    def is_from_origin(self) -> bool:
        """Whether the mission takes off at the planned point, and not where a vehicle stands."""
        return tuple(self.airways.home_m[:2]) == self.plan.assignment.world.takeoff_m

    @property
    def zones(self) -> list[Zone]:
        """The site's zones that a geofence can hold, which are those that the plan goes round."""
        return self.plan.assignment.world.fence_zones

    @property
    def fence(self) -> list[Item]:
        return fence_items(self.zones, self.origin)

    @cached_property
    def coverage(self) -> float | None:
        """The share of a survey's area that these legs and the survey's other sorties image.

        If keep-outs put `survey.min_coverage` out of reach, the share is of the area outside them.
        It is None for a single pass.
        """
        return mission_coverage(self.plan, self.waypoints)

    @property
    def error_m(self) -> float:
        """The greatest distance of the plan's imaging slots from the straight legs."""
        return imaging_error_m(self.plan, self.waypoints)

    @cached_property
    def flight(self) -> Track:
        """The route that PX4 is expected to fly, densely sampled."""
        return flight_of(self.plan.assignment, self.airways.home_m, self.stops, self.waypoints)

    @property
    def flight_s(self) -> float:
        """The mission's expected duration, from the take-off to the landing."""
        return energy.sortie_s(self.plan.assignment, self.flight)

    def swept_m(self) -> Array:
        """Return points (n, 3) that bound where PX4 may fly the legs."""
        return swept_m([stop.position_m for stop in self.stops])

    @property
    def has_its_coverage(self) -> bool:
        if self.coverage is None or (survey := self.plan.survey) is None:
            return True
        planned = max(survey.coverage, survey.coverage_outside_keep_outs)
        least = min(self.plan.scenario.survey.min_coverage, planned)
        return self.coverage >= least - _COVERAGE_ROUNDING


def make_mission(
    plan: Plan,
    origin: Origin,
    tolerance_m: float = TOLERANCE_M,
    max_items: int = MAX_ITEMS,
    airways: Airways | None = None,
) -> WaypointMission:
    """Return the plan as a waypoint mission. Raises BadInputError or UnfitPlanError.

    If `max_items` is too few, the imaging first runs on through the turns. Then the legs grow
    coarser than the tolerance, and `error_m` and `coverage` say what that cost.
    """
    require_exportable(plan, tolerance_m)
    if plan.scenario.site.origin:
        plan = moved(plan, tuple(origin), "origin")
    airways = airways or Airways(plan.assignment)
    finder = StopFinder(plan, airways)
    for step_m in _STEPS_M:
        mission = WaypointMission(plan, origin, airways, finder.stops(tolerance_m, step_m))
        if mission.has_its_coverage:
            break
    else:
        raise _lost_coverage(mission, "Lower --tolerance")
    if len(mission.items) > max_items:
        mission = _shortened(mission, finder, tolerance_m, step_m, max_items)
    # PX4 checks a mission's waypoints against its fence, but not the legs between them.
    if words := airways.breach(mission.swept_m(), 0.0):
        raise BadInputError(f"a leg of the mission goes {words}; see margins.position_m")
    if words := ground_errors.breach(plan.assignment, mission.swept_m()):
        raise BadInputError(f"a leg of the mission {words}; see margins.position_m")
    return mission


def _shortened(
    whole: WaypointMission, finder: StopFinder, tolerance_m: float, step_m: float, max_items: int
) -> WaypointMission:
    """Return the finest mission that has at most `max_items` items. Raises BadInputError."""
    sizes = []
    for tries in itertools.count():
        stops = finder.stops(tolerance_m * _COARSER**tries, step_m * _COARSER**tries)
        mission = WaypointMission(
            whole.plan, whole.origin, whole.airways, stops, marks_each_leg=False
        )
        sizes.append(len(mission.items))
        if sizes[-1] <= max_items:
            break
        if tolerance_m * _COARSER**tries > _COARSEST_M:
            raise BadInputError(
                f"max-items: is {max_items}, and even the coarsest mission needs {min(sizes)}. Its "
                f"legs keep their tolerance with --max-items {sizes[0]}"
            )
    if not mission.has_its_coverage:
        advice = f"Its imaging legs need --max-items {sizes[0]}; or plan a smaller survey.area"
        raise _lost_coverage(mission, advice)
    return mission


def _lost_coverage(mission: WaypointMission, advice: str) -> BadInputError:
    least = mission.plan.scenario.survey.min_coverage
    return BadInputError(
        f"with {len(mission.items)} items, the mission's coverage is {mission.coverage:.1%}, and "
        f"survey.min_coverage is {least:.1%}. {advice}."
    )


def require_exportable(plan: Plan, tolerance_m: float) -> None:
    """Raise BadInputError or UnfitPlanError for an unfit plan, or a tolerance not above 0."""
    require_fit(plan)
    if not 0 < tolerance_m < math.inf:
        raise BadInputError(f"tolerance: should be above 0 m (got {tolerance_m:g})")
