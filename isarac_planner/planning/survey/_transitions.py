"""Getting from one leg to the next, and home, clear of the zones."""

import itertools
import math

import numpy as np

from isarac_planner.model import propulsion, zones
from isarac_planner.planning.survey import dubins
from isarac_planner.planning.survey._speed_profile import Pace
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.site.routing import Router

_HOVER_S = 35.0  # for the take-off, the run-in and the braking
_CORNER_S = 6.0  # for the stop at each corner on the way home
_LANDING_MPS = 0.7  # PX4 default MPC_LAND_SPEED


class Links:
    def __init__(self, pace: Pace) -> None:
        self._pace, scenario = pace, pace.scenario
        self._routers: list[Router] = []
        if airspace := zones.airspace_of(scenario):
            margin_m = scenario.margins.position_m + pace.cut_m
            self._routers = [Router(airspace, margin_m + room * pace.radius_m) for room in (0, 0.7)]
        uav, self._transit_mps = scenario.uav, zones.transit_mps(scenario)
        air_mps = np.abs(
            self._transit_mps + np.array([-1, 0, 1]) * math.hypot(*scenario.site.wind_mps)
        )
        self._transit_w = float(propulsion.level_power_w(uav.propulsion, air_mps).max())
        self._hover_w = float(propulsion.level_power_w(uav.propulsion, np.zeros(1))[0])
        self._out_j = self._travel_j(complex(*uav.start_position_m[:2]), 0.0)

    def between(self, start: Pose, end: Pose) -> Way | None:
        if (direct := self._direct(start, end)) or not self._routers:
            return direct
        ends_m = (np.array([each.point_m.real, each.point_m.imag]) for each in (start, end))
        if (corners_m := self._routers[1].route_m(*ends_m)) is None:
            return None
        points_m = corners_m[:, 0] + 1j * corners_m[:, 1]
        units = np.exp(1j * np.angle(np.diff(points_m)))
        vias = list(map(Pose, points_m[1:-1].tolist(), np.angle(units[:-1] + units[1:]).tolist()))
        way: Way = []
        while True:  # on to the farthest pose in sight, each time
            ahead = [*vias, end]
            reached = ((at, self._direct(start, ahead[at])) for at in reversed(range(len(ahead))))
            at, part = next((each for each in reached if each[1]), (0, None))
            if part is None:
                return None
            way += part
            if at == len(vias):
                return way
            start, vias = vias[at], vias[at + 1 :]

    def ending(self, last: Pose) -> Way | None:
        """A last arc, after which the vehicle can brake in a straight line."""
        pace = self._pace
        stop_s = zones.braking_s(pace.scenario.uav, pace.turn_mps) / 2 + pace.window_s
        for twelfths, turn in itertools.product(range(12), (1, -1)):
            arc = turn, twelfths / 12 * math.tau * pace.radius_m
            if self._is_clear(last, [arc, (0, stop_s * pace.turn_mps)]):
                return [arc]
        return None

    def overhead_j(self, last_m: complex, altitude_m: float) -> float:
        """An estimate, on the high side, of all that a sortie takes besides its pass."""
        uav = self._pace.scenario.uav
        start_m, limits = max(uav.start_position_m[2], uav.min_altitude_m), uav.dynamics
        hover_s = _HOVER_S + start_m / limits.max_climb_mps + start_m / _LANDING_MPS
        lift_j = limits.mass_kg * propulsion.GRAVITY_MPS2 * start_m
        down_s = abs(altitude_m - start_m) / limits.max_descent_mps
        return self._hover_w * hover_s + lift_j + self._out_j + self._travel_j(last_m, down_s)

    def _travel_j(self, point_m: complex, least_s: float) -> float:
        """Between a point and the origin."""
        length_m, corners = abs(point_m), 0
        from_m = np.array([point_m.real, point_m.imag])
        if self._routers and (way_m := self._routers[0].route_m(from_m, np.zeros(2))) is not None:
            length_m, corners = float(np.hypot(*np.diff(way_m, axis=0).T).sum()), len(way_m) - 2
        travel_s = length_m / self._transit_mps
        return self._transit_w * travel_s + self._hover_w * (
            max(least_s - travel_s, 0) + corners * _CORNER_S
        )

    def _direct(self, start: Pose, end: Pose) -> Way | None:
        found = dubins.ways(start, end, self._pace.radius_m)
        return next((way for way in found if self._is_clear(start, way)), None)

    def _is_clear(self, start: Pose, way: Way) -> bool:
        return not self._routers or self._routers[0].is_clear(
            dubins.trace_m(start, way, self._pace.radius_m)
        )
