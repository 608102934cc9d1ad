"""The flight outside a survey's legs: from one leg to the next, and to and from the ground."""

import cmath
import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.survey import dubins
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Setpoint, Track
from isarac_planner.site.routing import Router

_CORNER_ROOM_RADII = 0.7  # a way round a zone keeps this much further off, for the arcs at corners
_ENDINGS = 12  # last arcs are tried in this many steps of a circle
_SEARCH_STEP_S = 0.5  # between samples of a route while tours are compared


class Transitions:
    """A finder of Dubins paths that clear the zones, at one speed profile's turn radius."""

    def __init__(self, profile: SpeedProfile) -> None:
        self._profile = profile
        self._known: dict[tuple[Pose, Pose], Way | None] = {}
        self._checker: Router | None = None
        self._router: Router | None = None
        if airspace := profile.assignment.airspace:
            margin_m = profile.assignment.margins.position_m + profile.cut_m
            self._checker = Router(airspace, margin_m)
            self._router = Router(airspace, margin_m + _CORNER_ROOM_RADII * profile.radius_m)

    def between(self, start: Pose, end: Pose) -> Way | None:
        """Return a clear way from `start` to `end`, or None if none is found."""
        if (start, end) not in self._known:
            self._known[start, end] = self._search(start, end)
        return self._known[start, end]

    def _search(self, start: Pose, end: Pose) -> Way | None:
        if direct := self._direct(start, end):
            return direct
        if (corners := self._corners(start, end)) is None:
            return None
        ahead = [*corners, end]
        way: Way = []
        while ahead:  # on to the farthest pose in sight, each time
            for index in reversed(range(len(ahead))):
                if part := self._direct(start, ahead[index]):
                    break
            else:
                return None
            way += part
            start = ahead[index]
            ahead = ahead[index + 1 :]
        return way

    def ending(self, last: Pose) -> Way | None:
        """Return the shortest last arc after which the vehicle can brake in a straight line."""
        return next((way[:1] for way in self.endings(last)), None)

    def endings(self, last: Pose) -> Iterator[Way]:
        """Yield each clear last arc with the straight of its braking, the shortest first."""
        profile = self._profile
        stop_s = profile.assignment.aircraft.braking_s(profile.turn_mps) / 2 + profile.window_s
        for steps, turn in itertools.product(range(_ENDINGS), (1, -1)):
            arc = turn, steps / _ENDINGS * math.tau * profile.radius_m
            if self.is_clear(last, way := [arc, (0, stop_s * profile.turn_mps)]):
                yield way

    def _corners(self, start: Pose, end: Pose) -> list[Pose] | None:
        """Return the corners of a way round the zones, each headed halfway through its turn."""
        ends_m = (np.array([pose.point_m.real, pose.point_m.imag]) for pose in (start, end))
        if self._router is None or (corners_m := self._router.route_m(*ends_m)) is None:
            return None
        points_m = corners_m[:, 0] + 1j * corners_m[:, 1]
        units = np.exp(1j * np.angle(np.diff(points_m)))
        return list(map(Pose, points_m[1:-1].tolist(), np.angle(units[:-1] + units[1:]).tolist()))

    def _direct(self, start: Pose, end: Pose) -> Way | None:
        """Return the shortest Dubins path that is clear, or None."""
        found = dubins.ways(start, end, self._profile.radius_m)
        has_straight = not found[0][1][0]  # it then stays within two radii of the line
        if self._checker and has_straight and self._profile.has_room(start.point_m, end.point_m):
            return found[0]
        return next((way for way in found if self.is_clear(start, way)), None)

    def is_clear(self, start: Pose, way: Way) -> bool:
        """Return whether the way keeps clear of the zones."""
        if self._checker is None:
            return True
        return self._checker.is_clear(dubins.trace_m(start, way, self._profile.radius_m))


class Overhead:
    """The energy that a sortie takes outside its pass, from the planned take-off point."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._airways = Airways(assignment)
        self.home_m = complex(*assignment.world.takeoff_m)
        start = assignment.start
        heading_rad = float(geometry.course_rad(start.velocity_mps))
        entry = Setpoint(start.position_m, start.velocity_mps, np.zeros(3), heading_rad, 0.0)
        way_out = legs.way_out(self._airways, entry).dense(_SEARCH_STEP_S)
        self._outward_j = energy.takeoff_energy_j(assignment)
        self._outward_j += energy.flying_energy_j(assignment, way_out)
        self._known_j: dict[tuple[Pose, float, float], float] = {}

    @cached_property
    def least_j(self) -> float:
        """The overhead of a pass that would end at rest, where the landing begins."""
        end = Setpoint(self._airways.arrival_m, np.zeros(3), np.zeros(3), 0.0, 0.0)
        way_home = legs.way_home(self._airways, 0.0, end)
        return self._outward_j + energy.homeward_energy_j(self._assignment, way_home)

    def after_j(self, last: Pose, speed_mps: float, height_m: float) -> float:
        """Return the overhead of a pass that would end in the pose `last`, in level flight."""
        key = last, speed_mps, height_m
        if key not in self._known_j:
            place_m = np.array([last.point_m.real, last.point_m.imag])
            position_m = self._assignment.world.ground.above_m(place_m, height_m)
            level_mps = cmath.rect(speed_mps, last.heading_rad)
            velocity_mps = np.array([level_mps.real, level_mps.imag, 0.0])
            end = Setpoint(position_m, velocity_mps, np.zeros(3), last.heading_rad, 0.0)
            way_home = legs.way_home(self._airways, 0.0, end).dense(_SEARCH_STEP_S)
            self._known_j[key] = energy.homeward_energy_j(self._assignment, way_home)
        return self._outward_j + self._known_j[key]

    def of_path_j(self, path: Path) -> float:
        """Return the overhead of a finished pass, exactly as preflight will count it."""
        route = legs.whole_route(self._airways, Track.of(path))
        return energy.sortie_energy_j(self._assignment, route) - float(path.uav_energy_j.sum())
