"""Chooses the places at which a mission stops. PX4 flies straight from each to the next.

A mission never flies through a waypoint. PX4 v1.18 does not turn back to one that it passes at the
wrong height, and flies on along that line for good. It also changes its height at the full rate,
whatever the slope of the leg. So a leg is clear only if all of it is clear at both of its heights.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.geometry import course_rad
from isarac_planner.planning import Plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Airspace

_SLACK_SHARE = 0.25  # of the position margin, by which a straight leg may cut into it
_LEAST_SLACK_M = 0.05
_SAME_PLACE_M = 0.01
_FACING_M = 30.0  # a shorter leg is flown without turning to face along it


@dataclass(frozen=True)
class Stop:
    """A place where the mission comes to rest. Its speed and imaging apply on the way to it."""

    position_m: Array
    speed_mps: float
    time_s: float | None = None  # when the plan is there; None for a place that is not on the pass
    is_imaging: bool = False
    yaw_rad: float = math.nan
    is_tail_first: bool = False


class StopFinder:
    """A simplifier of one plan's whole route into few straight legs that keep its margins."""

    def __init__(self, plan: Plan, airways: Airways) -> None:
        self._plan = plan
        self._airways = airways
        self._zones = Airspace(airways.zones) if airways.zones else None
        route = legs.whole_route(airways, Track.of(plan))
        is_climbing = np.logical_and.accumulate(self._is_over_home(route.position_m))
        first = max(min(int(is_climbing.sum()), int((route.time_s < 0).sum())) - 1, 0)
        self._route = route = route.rows(slice(first, None))
        self._room_m = self._rooms_m(route.position_m)
        self._in_pass = (route.time_s > -1e-6) & (route.time_s < plan.time_s[-1] + 1e-6)
        slots = np.searchsorted(plan.time_s, route.time_s - 1e-6).clip(max=len(plan.time_s) - 1)
        self._images = self._in_pass & (route.time_s > 1e-6) & plan.path.is_imaging[slots]
        margin_m = plan.assignment.margins.position_m
        self._wanted_m = np.array([margin_m, margin_m, 0.0, 0.0])
        self._slack_m = max(_SLACK_SHARE * margin_m, _LEAST_SLACK_M)

    def stops(self, tolerance_m: float, step_m: float) -> list[Stop]:
        """Return the stops, which begin and end over the take-off point.

        An imaging leg stays within `tolerance_m` of the plan, and changes its height by `step_m` at
        most. Any other leg takes the shortest way that is clear.
        """
        last = len(self._images) - 1
        bounds = {0, last, *np.flatnonzero(np.diff(self._images)).tolist()}
        if self._passes_over_others:
            bounds |= set(np.flatnonzero(self._in_pass)[[0, -1]].tolist())
        found = [self._stop_at(0)]
        for first, end in itertools.pairwise(sorted(bounds)):
            if self._images[end]:
                found += self._imaging(first, end, tolerance_m, step_m)
            else:
                found += self._transit(first, end)
        return _with_yaw(_without_repeats(found))

    @property
    def _passes_over_others(self) -> bool:
        """Whether the vehicle is in a fleet's upper tier, where it must keep to its route."""
        space = self._plan.assignment.world.own_space
        return space is not None and space.transit_z_m is not None

    def _imaging(self, first: int, last: int, tolerance_m: float, step_m: float) -> list[Stop]:
        route = self._route
        from_m, to_m = route.position_m[[first, last]]
        worst, error_m = self._farthest(first, last)
        is_close = error_m <= tolerance_m and abs(to_m[2] - from_m[2]) <= step_m
        if last - first > 1 and not (is_close and self._is_clear([from_m, to_m], first, last)):
            halves = (first, worst), (worst, last)
            return [stop for half in halves for stop in self._imaging(*half, tolerance_m, step_m)]
        middle = (first + last + 1) // 2
        skew_rad = float(wrap_rad(route.yaw_rad[middle] - course_rad(route.velocity_mps[middle])))
        is_tail_first = abs(skew_rad) > math.pi / 2
        speed_mps = float(np.hypot(*route.velocity_mps[first : last + 1, :2].T).mean())
        yaw_rad = float(course_rad(to_m - from_m)) + math.pi * is_tail_first
        return [Stop(to_m, speed_mps, float(route.time_s[last]), True, yaw_rad, is_tail_first)]

    def _transit(self, first: int, last: int) -> list[Stop]:
        """Return the stops of a transit: straight, at the route's top height, or else split."""
        from_m, to_m = self._route.position_m[[first, last]]
        worst, error_m = self._farthest(first, last)
        top_z_m = self._route.position_m[first : last + 1, 2].max()
        over_from_m, over_to_m = np.r_[from_m[:2], top_z_m], np.r_[to_m[:2], top_z_m]
        ways_m = [[], [over_to_m], [over_from_m], [over_from_m, over_to_m]]
        if self._passes_over_others and not self._in_pass[[first, last]].all():
            ways_m = [[]] if error_m <= self._slack_m else []
        end = self._stop_at(last)
        for corners_m in ways_m:
            if self._is_clear([from_m, *corners_m, to_m], first, last):
                return [*(Stop(corner_m, end.speed_mps) for corner_m in corners_m), end]
        if last - first == 1:
            return [end]
        return [*self._transit(first, worst), *self._transit(worst, last)]

    def _stop_at(self, row: int) -> Stop:
        time_s = max(float(self._route.time_s[row]), 0.0) if self._in_pass[row] else None
        return Stop(self._route.position_m[row], self._plan.assignment.transit_mps, time_s)

    def _farthest(self, first: int, last: int) -> tuple[int, float]:
        """Return the row at which to split a leg, and the route's greatest distance from it."""
        offsets_m = self._route.position_m[first : last + 1] - self._route.position_m[first]
        line_m = offsets_m[-1]
        along = np.clip(offsets_m @ line_m / max(line_m @ line_m, 1e-18), 0, 1)
        apart_m = np.linalg.norm(offsets_m - along[:, None] * line_m, axis=1)
        row = apart_m.argmax() if apart_m.max() > self._slack_m else np.abs(along - 0.5).argmin()
        return min(max(first + int(row), first + 1), last - 1), float(apart_m.max())

    def _is_clear(self, corners_m: list[Array], first: int, last: int) -> bool:
        """Return whether legs keep the margins, or as much of them as the route they replace."""
        points_m = swept_m(corners_m)
        needed_m = np.minimum(self._wanted_m, self._room_m[first : last + 1].min(axis=0))
        if not (self._rooms_m(points_m).min(axis=0) >= needed_m - self._slack_m).all():
            return False
        if not self._plan.assignment.world.ground.is_known(points_m, self._wanted_m[0]).all():
            return False
        return self._airways.breach(points_m, 0.0) is None

    def _rooms_m(self, points_m: Array) -> Array:
        """Return the room (n, 4) to the zones, the pass's airspace, the floor and the ceiling."""
        assignment = self._plan.assignment
        level_m = [
            airspace.clearance_m(points_m) if airspace else np.full(len(points_m), math.inf)
            for airspace in (self._zones, assignment.airspace)
        ]
        floor_m, ceiling_m = assignment.z_band_m(points_m)
        ceiling_m = np.minimum(ceiling_m, self._airways.top_z_m - assignment.margins.position_m)
        return np.column_stack([*level_m, points_m[:, 2] - floor_m, ceiling_m - points_m[:, 2]])

    def _is_over_home(self, points_m: Array) -> Array:
        return np.linalg.norm(points_m[:, :2] - self._airways.home_m[:2], axis=1) < _SAME_PLACE_M


def swept_m(corners_m: list[Array]) -> Array:
    """Return points (n, 3) a metre apart that bound PX4's path: each leg, at both its heights."""
    parts_m = []
    for from_m, to_m in itertools.pairwise(corners_m):
        places_m = np.linspace(from_m[:2], to_m[:2], 2 + int(math.dist(from_m[:2], to_m[:2])))
        parts_m += [np.insert(places_m, 2, z_m, axis=1) for z_m in (from_m[2], to_m[2])]
    return np.vstack(parts_m)


def _without_repeats(stops: list[Stop]) -> list[Stop]:
    """Return the stops, with consecutive stops at one place merged into the first."""
    kept = stops[:1]
    for stop in stops[1:]:
        if math.dist(stop.position_m, kept[-1].position_m) > _SAME_PLACE_M:
            kept.append(stop)
        elif kept[-1].time_s is None:
            kept[-1] = replace(kept[-1], time_s=stop.time_s)
    return kept


def _with_yaw(stops: list[Stop]) -> list[Stop]:
    """Return the stops, each with its yaw.

    Where imaging starts, a stop takes the next leg's yaw, so that the turn is over by then. Any
    other faces along the leg to it, or keeps the last yaw if that leg is short.
    """
    yaw_rad = float(course_rad(stops[1].position_m - stops[0].position_m))
    turned = []
    for before, stop, after in zip(
        [stops[0], *stops], stops, [*stops[1:], stops[-1]], strict=False
    ):
        leg_m = stop.position_m - before.position_m
        if stop.is_imaging or after.is_imaging:
            yaw_rad = stop.yaw_rad if stop.is_imaging else after.yaw_rad
        elif math.hypot(*leg_m[:2]) > _FACING_M:
            yaw_rad = float(course_rad(leg_m))
        turned.append(replace(stop, yaw_rad=yaw_rad))
    return turned
