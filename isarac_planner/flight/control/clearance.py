"""Keeps a sortie within its heights and speeds, and clear of fences and ground, as it changes."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isarac_planner.flight.control.guidance import Guidance
from isarac_planner.flight.control.required_settings import SPEEDS
from isarac_planner.flight.control.setup import Setup
from isarac_planner.model import ground_errors
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.stopping import coasting_ends_m
from isarac_planner.route import failsafes, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.px4_return import LANDING_RADIUS_M
from isarac_planner.route.track import Motion, Track

_STEP_S = 0.25
_ROUNDING = 0.05  # in metres, or in metres a second
# A replan starts from a forecast of the vehicle, and may go on outwards until it has turned round.
_HEIGHT_DRIFT_M = 3.0
_HEIGHT_TURN_M = 2.5
_SPEED_DRIFT_MPS = 3.0
_SPEED_TURN_MPS = 1.0
_SEARCH_STEP_S = 0.5  # along the track, for a place to leave it
_SEARCH_AHEAD_S = 60.0
_TURNING_ROUND_MPS = 1.0  # that a replan may add to the speed at which it starts
_SPARSE = 5


class _Edge(NamedTuple):
    """One limit on height or speed, with the limited value at each state of a track."""

    key: str
    unit: str
    values: Array
    bound: float
    is_floor: bool = False

    @property
    def excess(self) -> Array:
        return self.bound - self.values if self.is_floor else self.values - self.bound


def breach(assignment: Assignment, track: Track, now: Motion | None = None) -> str | None:
    """Return words for the first limit that `track` breaks, or None.

    `now` is the vehicle's state in flight. If the vehicle is at or past a limit, the track may
    start past it too, provided that it ends no further out than it starts.
    """
    dense = track.dense(_STEP_S)
    # The autopilot follows the positions too, whatever the velocities say.
    steps_mps = np.diff(track.position_m, axis=0) / np.diff(track.time_s)[:, None]
    velocity_mps = np.vstack([dense.velocity_mps[:-1], steps_mps, dense.velocity_mps[-1:]])
    edges = list(_edges(assignment, dense.position_m, velocity_mps))
    allowances = [0.0] * len(edges)
    if now is not None:
        present = _edges(assignment, now.position_m[None], now.velocity_mps[None])
        allowances = list(map(_allowance, edges, present))
    for edge, allowance in zip(edges, allowances, strict=True):
        excess = edge.excess
        at_end = min(allowance, max(float(excess[0]), 0.0))
        if excess.max() > allowance + _ROUNDING or excess[-1] > at_end + _ROUNDING:
            worst = edge.values[excess.argmax()]
            return f"reaches {worst:.1f} {edge.unit}, and {edge.key} is {edge.bound:g} {edge.unit}"
    return None


def _allowance(edge: _Edge, present: _Edge) -> float:
    """Return how far a track may exceed a limit, given the vehicle's value in `present`."""
    is_height = edge.unit == "m"
    drift = _HEIGHT_DRIFT_M if is_height else _SPEED_DRIFT_MPS
    start = min(float(edge.excess[0]), float(present.excess[0]) + drift)
    return max(start + (_HEIGHT_TURN_M if is_height else _SPEED_TURN_MPS), 0.0)


def _edges(assignment: Assignment, position_m: Array, velocity_mps: Array) -> Iterator[_Edge]:
    scenario = assignment.scenario
    uav = scenario.uav
    height_m = assignment.world.height_above_ground_m(position_m)
    yield _Edge("uav.min_altitude_m", "m", height_m, uav.min_altitude_m, is_floor=True)
    yield _Edge("uav.max_altitude_m", "m", height_m, uav.max_altitude_m)
    airspeed_mps = np.linalg.norm(velocity_mps - assignment.world.wind_mps, axis=1)
    yield _Edge("uav.max_speed_mps", "m/s", airspeed_mps, uav.max_speed_mps)
    level_mps = np.hypot(*velocity_mps[:, :2].T)
    yield _Edge(
        "uav.dynamics.max_ground_speed_mps", "m/s", level_mps, scenario.max_ground_speed_mps
    )
    climb_mps = velocity_mps[:, 2]
    yield _Edge("uav.dynamics.max_climb_mps", "m/s", climb_mps, uav.dynamics.max_climb_mps)
    yield _Edge("uav.dynamics.max_descent_mps", "m/s", -climb_mps, uav.dynamics.max_descent_mps)


class Clearance:
    """The route that is still to be flown, with its checks against zones and terrain."""

    def __init__(self, airways: Airways, setup: Setup, plan: Track, frame_shift_m: Array) -> None:
        self.airways = airways
        self._top_speeds_mps = [setup.parameters.get(name, math.inf) for name in SPEEDS]
        self._armed_shift_m = frame_shift_m
        route = legs.whole_route(airways, plan)
        self._route_m = route.position_m
        self._first_faults = self._failsafe_faults(route)
        self._checked_jump_m = np.zeros(3)  # against the terrain
        self.shift_m = 0.0  # of the estimator's frame since arming, once that passes the margin

    def admit(self, replan: Track, now: Motion) -> bool:
        """Adopt a replan if it and its way home keep to the heights, the speeds and the zones.

        Return whether it was adopted. A failsafe that was clear of obstacles on the first plan must
        be clear on the replan too.
        """
        if breach(self.airways.assignment, replan, now) or self._is_too_fast(replan):
            return False
        route = legs.onward_route(self.airways, replan)
        route_m = route.position_m
        if route_m[:, 2].max() > self.airways.top_z_m or self.airways.breach(route_m, self.shift_m):
            return False
        if self._grounding(route_m, np.zeros(3)):
            return False
        if not self._failsafe_faults(route) <= self._first_faults:
            return False
        self._route_m = route_m
        return True

    def frame_shift_fault(self, frame_shift_m: Array) -> str | None:
        """Return the reason to stop, if a jump of the position estimate made the route unsafe.

        If the jump corrected a drift, the route is off by the same distance against the fences and
        the terrain.
        """
        jump_m = frame_shift_m - self._armed_shift_m
        if math.dist(jump_m, self._checked_jump_m) > self.airways.assignment.margins.position_m:
            self._checked_jump_m = jump_m
            if place := self._grounding(self._route_m, jump_m):
                return (
                    f"The estimate jumped by {math.hypot(*jump_m):.0f} m, and the path may meet "
                    f"the ground at {place}."
                )
        shift_m = math.dist(frame_shift_m[:2], self._armed_shift_m[:2])
        if shift_m <= self.shift_m + self.airways.assignment.margins.position_m:
            return None
        self.shift_m = shift_m
        words = self.airways.breach(self._route_m, shift_m)
        return words and f"The estimate jumped by {shift_m:.0f} m, and the path goes {words}."

    def way_home(self, guidance: Guidance, now_s: float, end_s: float, speed_mps: float) -> Track:
        """Return a way home that leaves the track once it can brake clear, by `end_s` at latest."""
        assignment = self.airways.assignment
        ahead = copy.deepcopy(guidance)
        last_s = min(max(end_s, now_s), now_s + _SEARCH_AHEAD_S)
        before_m = []
        for leave_s in [*np.arange(now_s, last_s, _SEARCH_STEP_S).tolist(), last_s]:
            there = ahead.setpoint(leave_s)
            before_m.append(there.position_m)
            stop_m = assignment.aircraft.braking_run_m(there.position_m, there.velocity_mps)
            is_fenced = self.airways.breach(stop_m, assignment.margins.position_m)
            room_m = assignment.aircraft.stopping_room_m(there.position_m, there.velocity_mps)
            if not is_fenced and not ground_errors.breach(assignment, room_m):
                break
        home = legs.way_home(self.airways, leave_s, there, speed_mps)
        self._route_m = np.vstack([*before_m, home.dense(_SEARCH_STEP_S).position_m])
        return home

    def return_obstacle(self, motion: Motion, frame_shift_m: Array) -> failsafes.Obstacle | None:
        """Return what PX4's straight Return would meet, from here or from where the vehicle stops.

        After a jump of the estimate, PX4 sets out from where it now believes that it is.
        """
        stop_m = coasting_ends_m(motion.position_m[None], motion.velocity_mps[None])[0]
        jump_m = frame_shift_m - self._armed_shift_m
        starts_m = np.array([motion.position_m, stop_m, stop_m + jump_m])
        return failsafes.return_obstacle(self.airways, starts_m)

    def _is_too_fast(self, replan: Track) -> bool:
        """Return whether a replan, once under way, asks for more speed than the vehicle allows."""
        level_mps = np.hypot(*replan.velocity_mps[:, :2].T)
        climb_mps = replan.velocity_mps[:, 2]
        speeds_mps = np.array([level_mps, climb_mps, -climb_mps])
        allowed_mps = np.maximum(self._top_speeds_mps, speeds_mps[:, 0] + _TURNING_ROUND_MPS)
        return bool((speeds_mps.max(axis=1) > allowed_mps).any())

    def _failsafe_faults(self, route: Track) -> set[str]:
        """Return which of coasting and Return would meet an obstacle from a dense route."""
        # The setpoints wait for this check, and every fifth point is enough.
        sparse = route.rows(slice(None, None, _SPARSE))
        obstacles = {
            "coasting": failsafes.coasting_obstacle(self.airways, sparse),
            "Return": failsafes.return_obstacle(self.airways, failsafes.starts_m(sparse)),
        }
        return {name for name, obstacle in obstacles.items() if obstacle}

    def _grounding(self, route_m: Array, jump_m: Array) -> str | None:
        """Name the first place where a route, moved by `jump_m`, is too low or off known ground."""
        world = self.airways.assignment.world
        from_home_m = np.linalg.norm(route_m[:, :2] - self.airways.home_m[:2], axis=1)
        moved_m = route_m[from_home_m > LANDING_RADIUS_M] + jump_m
        height_m = moved_m[:, 2] - world.ground_z_m(moved_m)
        if (is_clear := height_m >= failsafes.least_height_m(self.airways)).all():
            return None
        return world.ground.place_in_words(moved_m[is_clear.argmin()])
