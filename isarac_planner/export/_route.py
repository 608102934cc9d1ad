"""Which points of a sortie become waypoints, and the items that fly them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isarac_planner.export._imaging_legs import ImagingLegs
from isarac_planner.export.thinning import thin
from isarac_planner.model.arrays import Array
from isarac_planner.model.geometry import course_rad
from isarac_planner.planning import Plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Action, Frame, Item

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
    is_imaging: bool = False  # on the way to it


def legs_of_slots(plan: Plan, waypoints: list[Waypoint]) -> list[tuple[Waypoint, Waypoint]]:
    """For each slot of a plan, the waypoint that it comes from and the one that it flies to."""
    timed = [each for each in waypoints if each.time_s is not None]
    ahead = np.searchsorted(np.array([each.time_s for each in timed]), plan.time_s - 1e-6)
    return [(timed[index - 1], timed[index]) for index in ahead]


class Draft(NamedTuple):
    """A mission's items. The plan lies at most `error_m` from the legs between its waypoints."""

    items: list[Item]
    waypoints: list[Waypoint]
    error_m: float


class _Stop(NamedTuple):
    """A waypoint to be. Its speed and its imaging are those on the way to it."""

    position_m: Array
    speed_mps: float | None  # None keeps the speed that is set
    time_s: float | None = None
    is_imaging: bool = False
    yaw_rad: float | None = None  # None faces along the leg


class _Thrift(NamedTuple):
    """What a mission keeps, of the things that cost items."""

    legs: ImagingLegs
    turn_speeds: bool
    marks: bool
    leg_ends: bool = True


class Route:
    """A whole sortie, from which missions of any size are drawn."""

    def __init__(self, plan: Plan, origin: Origin, airways: Airways, tolerance_m: float) -> None:
        self._plan = plan
        self._origin = origin
        self._tolerance_m = tolerance_m
        self._home_z_m = float(airways.home_m[2])
        track = Track.of(plan)
        self._dense = dense = track.dense(min(plan.path.slot_s / 4, 0.125))
        self._speed_mps = np.linalg.norm(dense.velocity_mps, axis=1)
        # With speed as a fourth axis, a straight leg is split where the speed changes.
        speed_m = self._speed_mps * tolerance_m / (2 * _SPEED_STEP_MPS)
        self._points = np.column_stack([dense.position_m, speed_m])
        slots = np.searchsorted(plan.time_s, dense.time_s[1:] - 1e-6)
        images = np.r_[False, plan.path.is_imaging[slots]]
        self._legs = ImagingLegs.of(images, self._points, tolerance_m)
        self._whole = _Thrift(self._legs, turn_speeds=True, marks=True)
        # The ways to do with fewer items, the best first. Over terrain a turn needs its speed.
        turn_speeds = plan.assignment.world.terrain is not None
        longer = self._legs.with_run_ups(dense.position_m, tolerance_m)
        self._marked = _Thrift(longer, turn_speeds, marks=True)
        self._unmarked = _Thrift(longer, turn_speeds, marks=False)
        self._coarse = _Thrift(self._legs, turn_speeds, marks=False, leg_ends=False)
        self._out_m = legs.corners_out_m(airways, track.sample(0.0), airways.home_m)
        self._back_m = legs.corners_home_m(airways, track.position_m[-1])

    @property
    def items_for_legs(self) -> int:
        """The fewest items that keep the imaging legs within the tolerance."""
        return len(self._draft(self._with_ends(self._unmarked.legs.rows), self._unmarked).items)

    def within(self, max_items: int) -> Draft:
        """The best mission of at most that many items; failing any, the smallest."""
        draft = self._draft(self._rows(max_items, self._whole), self._whole)
        for thrift in (self._marked, self._unmarked, self._coarse):
            # In a survey, the marks are not worth a point of an imaging leg.
            spares_legs = thrift.marks and self._plan.assignment.is_survey
            least = len(self._with_ends(thrift.legs.rows)) if spares_legs else 2
            most = max_items
            while most >= least and len(draft.items) > max_items:
                rows = self._rows(most, thrift)
                draft = self._draft(rows, thrift)
                excess = len(draft.items) - max_items
                most = min(most, len(rows)) - max(excess // 3, 1)
        return draft

    def _with_ends(self, rows: list[int]) -> list[int]:
        return sorted({0, len(self._points) - 1, *rows})

    def _rows(self, most: int, thrift: _Thrift) -> list[int]:
        """At most that many rows of the dense track, but for those that must stay."""
        if not thrift.leg_ends:
            return thin(self._points, self._with_ends([]), self._tolerance_m, most)[0]
        fixed = self._with_ends(thrift.legs.rows)
        if len(fixed) <= most:
            return thin(self._points_for(thrift), fixed, self._tolerance_m, most)[0]
        # The legs alone are thinned: every row of a turn is held meanwhile, and then dropped.
        bounds = self._with_ends([row for leg in thrift.legs.bounds for row in leg])
        turns = set(np.flatnonzero(~thrift.legs.images).tolist()) - set(bounds)
        held = sorted({*bounds, *turns})
        rows, _ = thin(self._points, held, self._tolerance_m, most + len(turns))
        return [row for row in rows if row not in turns]

    def _points_for(self, thrift: _Thrift) -> Array:
        """A run-up is not worth a point for its change of speed."""
        return self._points if thrift is self._whole else self._dense.position_m

    def _draft(self, rows: list[int], thrift: _Thrift) -> Draft:
        dense = self._dense
        _, error_m = thin(dense.position_m, rows, math.inf, 0)
        stops = self._transit(self._out_m[0], self._out_m)
        if self._plan.assignment.is_backwards:  # it turns round before its run-up
            stops[-1] = stops[-1]._replace(yaw_rad=float(dense.yaw_rad[0]))
        for before, row in zip([0, *rows], rows, strict=False):
            speeds_mps = self._speed_mps[before : row + 1]
            is_planned = self._legs.images[before : row + 1]
            images = bool(thrift.legs.images[before + 1 : row + 1].any())
            if images and is_planned.any():  # and not at the speed of its run-up
                speeds_mps = speeds_mps[is_planned]
            speed_mps = float(speeds_mps.mean()) if images or thrift.turn_speeds else None
            time_s = float(dense.time_s[row])
            stops.append(
                _Stop(dense.position_m[row], speed_mps, time_s, images, self._yaw_rad(before, row))
            )
        stops += self._transit(dense.position_m[-1], self._back_m)
        return Draft(*self._items(stops, marks=thrift.marks), error_m)

    def _yaw_rad(self, before: int, row: int) -> float | None:
        """The yaw on the way between two rows, in a plan that may not face along its course.

        It is that of the imaging there, although the plan may turn on along a leg's run-out.
        """
        assignment = self._plan.assignment
        if not (assignment.is_backwards or (assignment.is_survey and assignment.looks_either_way)):
            return None
        imaging_rows = before + 1 + np.flatnonzero(self._legs.images[before + 1 : row + 1])
        return float(self._dense.yaw_rad[imaging_rows[-1] if len(imaging_rows) else row])

    def _transit(self, from_m: Array, corners_m: Array) -> list[_Stop]:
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
        return [_Stop(*stop) for stop in zip(corners_m, speeds_mps.tolist(), strict=True)]

    def _items(self, stops: list[_Stop], *, marks: bool) -> tuple[list[Item], list[Waypoint]]:
        points_m = np.array([stop.position_m for stop in stops])
        places_deg = self._origin.to_degrees(points_m).round(8).tolist()
        items: list[Item] = []
        waypoints = []
        set_mps = math.inf
        is_on = False
        for stop, degrees, bearing_deg in zip(stops, places_deg, _bearings_deg(stops), strict=True):
            if marks and stop.is_imaging != is_on:
                is_on = stop.is_imaging
                items.append(Item(Action.START_IMAGING if is_on else Action.STOP_IMAGING))
            wanted_mps = set_mps if stop.speed_mps is None else stop.speed_mps
            if items and abs(wanted_mps - set_mps) > _SPEED_STEP_MPS:
                set_mps = round(max(wanted_mps, _SPEED_STEP_MPS), 2)
                change = _GROUND_SPEED, set_mps, _SAME_THROTTLE, 0.0
                items.append(Item(Action.CHANGE_SPEED, parameters=change))
            speed_mps = set_mps if items else 0.0
            waypoints.append(
                Waypoint(len(items), stop.position_m, speed_mps, stop.time_s, stop.is_imaging)
            )
            items.append(
                Item(
                    Action.WAYPOINT if items else Action.TAKEOFF,
                    Frame.ABOVE_HOME,
                    (0.0, 0.0, 0.0, round(bearing_deg, 2)),
                    degrees[0],
                    degrees[1],
                    round(float(stop.position_m[2]) - self._home_z_m, 3),
                )
            )
        return [*items, Item(Action.RETURN)], waypoints


def _bearings_deg(stops: list[_Stop]) -> list[float]:
    """Each waypoint has its own yaw, or faces along the leg that leads to it.

    Where imaging starts after a turn, it has the yaw of the next leg, so that the turn is over.
    """
    steps_m = np.diff([stop.position_m for stop in stops], axis=0)
    into_m = np.vstack([steps_m[0], steps_m])
    images = np.array([stop.is_imaging for stop in stops])
    follows_turn = np.array([bool(stop.time_s) for stop in stops[:-1]])
    starts = np.flatnonzero(~images[:-1] & images[1:] & follows_turn)
    own_rad = np.array([stop.yaw_rad for stop in stops], float)
    yaw_rad = np.where(np.isnan(own_rad), course_rad(into_m), own_rad)
    yaw_rad[starts] = yaw_rad[starts + 1]
    return list(((90 - np.degrees(yaw_rad)) % 360).tolist())
