"""Keeps a sortie clear of fences and ground as it changes: replans, turns home, frame resets."""

import copy
import math

import numpy as np

from isarac_planner.flight.control.guidance import Guidance
from isarac_planner.model import _heights
from isarac_planner.model.arrays import Array
from isarac_planner.route import legs
from isarac_planner.route._ground_checks import return_starts_m
from isarac_planner.route._return_ground import LANDING_RADIUS_M
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track

_SEARCH_STEP_S = 0.5  # along the track, for a place to leave it
_SEARCH_AHEAD_S = 60.0
_LEAST_HEIGHT_M = 5.0  # a replan may begin under C7, but no route goes nearer the terrain than this


class Clearance:
    """Knows the route that is still to be flown, and checks it against zones and terrain."""

    def __init__(
        self, airways: Airways, ceiling_m: float, plan: Track, frame_shift_m: Array
    ) -> None:
        self.airways = airways
        self._ceiling_z_m = ceiling_m + airways.home_m[2]
        self._armed_shift_m = frame_shift_m
        self._route_m = legs.whole_route(airways, plan).position_m
        self._checked_jump_m = np.zeros(3)  # against the terrain
        self.shift_m = 0.0  # of the estimator's frame since arming, once that passes the margin

    def admit(self, replan: Track) -> bool:
        """Whether a replan and its way home are clear, and PX4's Return from them of the ground."""
        route = legs.onward_route(self.airways, replan)
        route_m = route.position_m
        if route_m[:, 2].max() > self._ceiling_z_m or self.airways.breach(route_m, self.shift_m):
            return False
        if self._grounding(route_m, np.zeros(3)):
            return False
        if not self.airways.returns_clear_of_ground(return_starts_m(self.airways, route)):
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

    def may_return(self, motion: Motion, frame_shift_m: Array) -> bool:
        """Whether PX4's straight Return is clear, from here and from where the vehicle can stop.

        After a jump of the estimate, PX4 sets out from where it now believes that it is.
        """
        aircraft = self.airways.assignment.aircraft
        stop_m = aircraft.braking_run_m(motion.position_m, motion.velocity_mps)[-1]
        jump_m = frame_shift_m - self._armed_shift_m
        starts_m = motion.position_m, stop_m, stop_m + jump_m
        return all(map(self.airways.can_return_straight, starts_m))

    def _grounding(self, route_m: Array, jump_m: Array) -> str | None:
        """The first place where a route, moved by a jump, has no clearance or no known ground."""
        assignment = self.airways.assignment
        if (terrain := assignment.world.terrain) is None:
            return None
        from_home_m = np.linalg.norm(route_m[:, :2] - self.airways.home_m[:2], axis=1)
        moved_m = route_m[from_home_m > LANDING_RADIUS_M] + jump_m
        height_m = moved_m[:, 2] - terrain.ground_z_m(moved_m)
        is_clear = height_m >= min(_LEAST_HEIGHT_M, assignment.scenario.uav.min_altitude_m / 2)
        return None if is_clear.all() else terrain.place_in_words(moved_m[is_clear.argmin()])
