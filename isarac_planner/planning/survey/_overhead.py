"""A sortie's overhead: all that it takes beside its pass, along the route that it will fly."""

import cmath
from functools import cached_property

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.route import _energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Setpoint
from isarac_planner.route.track import Track

_SEARCH_STEP_S = 0.5  # between samples of a route while tours are compared


class Overhead:
    """The take-off point is taken to be as planned."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._airways = Airways(assignment.restated)
        self.home_m = complex(*assignment.world.takeoff_m)
        start = assignment.start
        heading_rad = float(geometry.course_rad(start.velocity_mps))
        entry = Setpoint(start.position_m, start.velocity_mps, np.zeros(3), heading_rad, 0.0)
        way_out = legs._way_out(self._airways, entry).dense(_SEARCH_STEP_S)
        self._outward_j = _energy.takeoff_energy_j(assignment)
        self._outward_j += _energy.flying_energy_j(assignment, way_out)
        self._known_j: dict[tuple[Pose, float, float], float] = {}

    @cached_property
    def least_j(self) -> float:
        """The overhead of a pass that would end at rest, where the landing begins."""
        end = Setpoint(self._airways.arrival_m, np.zeros(3), np.zeros(3), 0.0, 0.0)
        way_home = legs.way_home(self._airways, 0.0, end)
        return self._outward_j + _energy.homeward_energy_j(self._assignment, way_home)

    def after_j(self, last: Pose, speed_mps: float, height_m: float) -> float:
        """The overhead of a pass that would end in that pose, in level flight."""
        key = last, speed_mps, height_m
        if key not in self._known_j:
            place_m = np.array([last.point_m.real, last.point_m.imag])
            position_m = self._assignment.world.above_ground_m(place_m, height_m)
            level_mps = cmath.rect(speed_mps, last.heading_rad)
            velocity_mps = np.array([level_mps.real, level_mps.imag, 0.0])
            end = Setpoint(position_m, velocity_mps, np.zeros(3), last.heading_rad, 0.0)
            way_home = legs.way_home(self._airways, 0.0, end).dense(_SEARCH_STEP_S)
            self._known_j[key] = _energy.homeward_energy_j(self._assignment, way_home)
        return self._outward_j + self._known_j[key]

    def of_path_j(self, path: Path) -> float:
        """The overhead of a finished pass, exactly as preflight will count it."""
        route = legs.whole_route(self._airways, Track.of(path))
        return _energy.sortie_energy_j(self._assignment, route) - float(path.uav_energy_j.sum())
