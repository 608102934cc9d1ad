"""A plan as a PX4 mission: take-off, waypoints with their speeds, and return."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.export.thinning import thin
from isarac_planner.files import BadInputError
from isarac_planner.model import _heights
from isarac_planner.model.arrays import Array
from isarac_planner.model.geometry import course_rad
from isarac_planner.planning import Plan
from isarac_planner.planning._site_checks import route_refusal
from isarac_planner.planning.planner import require_flyable
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Zone
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Action, Frame, Item, fence_items

TOLERANCE_M = 0.5
MAX_ITEMS = 500  # on a PX4 flight controller; small boards hold 50
_SPEED_STEP_MPS = 0.5  # a smaller change of speed is not worth an item
# Parameters of MAV_CMD_DO_CHANGE_SPEED.
_GROUND_SPEED = 1.0
_SAME_THROTTLE = -1.0


@dataclass(frozen=True)
class Waypoint:
    item: int
    position_m: Array
    speed_mps: float  # on the way to it
    time_s: float | None  # when the plan is there; None outside the pass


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
        """Whether it takes off at the plan's origin, and not where some vehicle stands."""
        return not self.waypoints[0].position_m[:2].any()

    @property
    def zones(self) -> list[Zone]:
        """The zones of the plan's site."""
        return self.plan.assignment.world.zones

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
    """The plan as waypoints. If `max_items` is too few for the tolerance, `error_m` says so."""
    require_exportable(plan, tolerance_m)
    site = plan.assignment.world.site
    if site.terrain and tuple(origin) != site.origin:
        raise BadInputError("origin: differs from site.origin, to which the plan's terrain ties it")
    airways = airways or Airways(plan.scenario)
    route = _Route(plan, origin, airways)
    most = max_items
    while len((mission := route.mission(tolerance_m, most)).items) > max_items:
        if most <= 2:
            raise BadInputError(
                f"max-items: is {max_items}, and even a straight pass needs {len(mission.items)}"
            )
        most = max(min(most - 1, most * max_items // len(mission.items)), 2)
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


class _Route:
    def __init__(self, plan: Plan, origin: Origin, airways: Airways) -> None:
        self._plan = plan
        self._origin = origin
        self._home_z_m = float(airways.home_m[2])
        track = Track.of(plan)
        self._dense = track.dense(min(plan.path.slot_s / 4, 0.125))
        self._speed_mps = np.linalg.norm(self._dense.velocity_mps, axis=1)
        self._out_m = legs.corners_out_m(airways, track.sample(0.0), airways.home_m)
        self._back_m = legs.corners_home_m(airways, track.position_m[-1])

    def mission(self, tolerance_m: float, most: int) -> Mission:
        dense = self._dense
        ends = [0, len(dense.time_s) - 1]
        # With speed as a fourth axis, a straight leg is split where the speed changes.
        speed_m = self._speed_mps * tolerance_m / (2 * _SPEED_STEP_MPS)
        rows, _ = thin(np.column_stack([dense.position_m, speed_m]), ends, tolerance_m, most)
        _, error_m = thin(dense.position_m, rows, math.inf, 0)
        stops = self._transit(self._out_m[0], self._out_m)
        for before, row in zip([0, *rows], rows, strict=False):
            speed_mps = float(self._speed_mps[before : row + 1].mean())
            stops.append((dense.position_m[row], speed_mps, float(dense.time_s[row])))
        stops += self._transit(dense.position_m[-1], self._back_m)
        return Mission(self._plan, self._origin, *self._items(stops), error_m, self._home_z_m)

    def _transit(self, from_m: Array, corners_m: Array) -> list[tuple[Array, float, float | None]]:
        """The stops at the corners. Over terrain a leg is slow enough for its climb to keep up."""
        assignment = self._plan.assignment
        speeds_mps = np.full(len(corners_m), assignment.transit_mps)
        if assignment.world.terrain:
            dynamics = assignment.aircraft.dynamics
            steps_m = np.diff(corners_m, axis=0, prepend=[from_m])
            rates_mps = np.where(
                steps_m[:, 2] > 0, dynamics.max_climb_mps, dynamics.max_descent_mps
            )
            climb_s = np.maximum(np.abs(steps_m[:, 2]) / rates_mps, 1e-9)
            speeds_mps = np.minimum(speeds_mps, np.hypot(*steps_m[:, :2].T) / climb_s)
        return [(*stop, None) for stop in zip(corners_m, speeds_mps.tolist(), strict=True)]

    def _items(
        self, stops: list[tuple[Array, float, float | None]]
    ) -> tuple[list[Item], list[Waypoint]]:
        points_m = np.array([stop[0] for stop in stops])
        steps_m = np.diff(points_m, axis=0)
        # Each waypoint faces along the leg that leads to it, since the antenna looks sideways.
        bearings_deg = (90 - np.degrees(course_rad(np.vstack([steps_m[0], steps_m])))) % 360
        items: list[Item] = []
        waypoints = []
        set_mps = math.inf
        places = zip(stops, self._origin.to_degrees(points_m).round(8), bearings_deg, strict=True)
        for (position_m, speed_mps, time_s), degrees, bearing_deg in places:
            if items and abs(speed_mps - set_mps) > _SPEED_STEP_MPS:
                set_mps = round(max(speed_mps, _SPEED_STEP_MPS), 2)
                change = _GROUND_SPEED, set_mps, _SAME_THROTTLE, 0.0
                items.append(Item(Action.CHANGE_SPEED, parameters=change))
            waypoints.append(Waypoint(len(items), position_m, set_mps if items else 0.0, time_s))
            items.append(
                Item(
                    Action.WAYPOINT if items else Action.TAKEOFF,
                    Frame.ABOVE_HOME,
                    (0.0, 0.0, 0.0, round(float(bearing_deg), 2)),
                    float(degrees[0]),
                    float(degrees[1]),
                    round(float(position_m[2]) - self._home_z_m, 3),
                )
            )
        return [*items, Item(Action.RETURN)], waypoints
