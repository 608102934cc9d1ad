"""Keeps a sortie clear of fences and ground as it changes: replans, turns home, frame resets."""

import copy
import math

import numpy as np

from isarac_planner.flight.control import envelope
from isarac_planner.flight.control._parameter_names import SPEEDS
from isarac_planner.flight.control.guidance import Guidance
from isarac_planner.flight.control.setup import Setup
from isarac_planner.model import _heights
from isarac_planner.model.arrays import Array
from isarac_planner.model.stopping import coasting_ends_m
from isarac_planner.route import failsafes, legs
from isarac_planner.route._return_ground import LANDING_RADIUS_M
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track

_SEARCH_STEP_S = 0.5  # along the track, for a place to leave it
_SEARCH_AHEAD_S = 60.0
_TURNING_ROUND_MPS = 1.0  # that a replan may add to the speed at which it starts
_SPARSE = 5


class Clearance:
    """Knows the route that is still to be flown, and checks it against zones and terrain."""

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
        """Whether a replan and its way home keep to the heights, the speeds and the zones.

        Where the first plan left the failsafes their room, a replan must do so too.
        """
        if envelope.breach(self.airways.assignment, replan, now) or self._is_too_fast(replan):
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

    def lost_by(self, frame_shift_m: Array) -> str | None:
        """The reason to stop, if a jump of the estimate has put the route across a fence.

        If the jump corrected a drift, the route now lies that far off against the fence, and
        against the terrain.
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
        """A way home that leaves the track as soon as it can brake clear, by `end_s` at most."""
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
            if not is_fenced and not _heights.breach(assignment, room_m):
                break
        home = legs.way_home(self.airways, leave_s, there, speed_mps)
        self._route_m = np.vstack([*before_m, home.dense(_SEARCH_STEP_S).position_m])
        return home

    def return_obstacle(self, motion: Motion, frame_shift_m: Array) -> failsafes.Obstacle | None:
        """What PX4's straight Return would meet, from here or from where the vehicle can stop.

        After a jump of the estimate, PX4 sets out from where it now believes that it is.
        """
        stop_m = coasting_ends_m(motion.position_m[None], motion.velocity_mps[None])[0]
        jump_m = frame_shift_m - self._armed_shift_m
        starts_m = np.array([motion.position_m, stop_m, stop_m + jump_m])
        return failsafes.return_obstacle(self.airways, starts_m)

    def _is_too_fast(self, replan: Track) -> bool:
        """Whether a replan, once it is under way, asks for more speed than the vehicle allows."""
        level_mps = np.hypot(*replan.velocity_mps[:, :2].T)
        climb_mps = replan.velocity_mps[:, 2]
        speeds_mps = np.array([level_mps, climb_mps, -climb_mps])
        allowed_mps = np.maximum(self._top_speeds_mps, speeds_mps[:, 0] + _TURNING_ROUND_MPS)
        return bool((speeds_mps.max(axis=1) > allowed_mps).any())

    def _failsafe_faults(self, route: Track) -> set[str]:
        """Which of coasting and Return would meet an obstacle from a dense route."""
        # Every fifth point will do, and the setpoints wait for this.
        sparse = route.rows(slice(None, None, _SPARSE))
        obstacles = {
            "coasting": failsafes.coasting_obstacle(self.airways, sparse),
            "Return": failsafes.return_obstacle(self.airways, failsafes.starts_m(sparse)),
        }
        return {name for name, obstacle in obstacles.items() if obstacle}

    def _grounding(self, route_m: Array, jump_m: Array) -> str | None:
        """The first place where a route, moved by a jump, has no clearance or no known ground."""
        world = self.airways.assignment.world
        from_home_m = np.linalg.norm(route_m[:, :2] - self.airways.home_m[:2], axis=1)
        moved_m = route_m[from_home_m > LANDING_RADIUS_M] + jump_m
        height_m = moved_m[:, 2] - world.ground_z_m(moved_m)
        if (is_clear := height_m >= failsafes.least_height_m(self.airways)).all():
            return None
        place_m = moved_m[is_clear.argmin()]
        if world.terrain:
            return world.terrain.place_in_words(place_m)
        return f"{place_m[0]:z.0f} m east, {place_m[1]:z.0f} m north"
