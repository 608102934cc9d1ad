"""Where the vehicle will be, given its plan and how far it is from it now."""

from dataclasses import replace

import numpy as np

from isarac_planner.flight.settling import chase, settle
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track


class Reference:
    """The whole pass as it stands: the first plan, overwritten by each replan from its start."""

    def __init__(self, first: Plan) -> None:
        self.plan = first  # the newest
        self.path = first.path
        self._tracks = [Track.of(first)]

    def adopt(self, plan: Plan) -> None:
        """Put a replan in force from its first slot on."""
        kept = plan.start.slot
        old = self.path
        position_m = np.vstack([old.position_m[:kept], plan.position_m])
        velocity_mps = np.vstack([old.velocity_mps[:kept], plan.velocity_mps])
        imaging = None if old.imaging is None else np.r_[old.imaging[:kept], plan.path.imaging]
        yaw_rad = None if old.own_yaw_rad is None else np.r_[old.yaw_rad[:kept], plan.path.yaw_rad]
        whole = old.assignment
        if plan.assignment.slot_count > whole.slot_count:  # it flies missed ground again
            granted_j = plan.assignment.uav_energy_j
            whole = replace(whole, slot_count=len(position_m), uav_energy_j=granted_j)
            whole = whole.from_the_beginning()
            if space := plan.assignment.world.space:  # which a fleet may have widened
                whole = whole._in_space(space)
        self.path = replace(
            old,
            assignment=whole,
            position_m=position_m,
            velocity_mps=velocity_mps,
            imaging=imaging,
            own_yaw_rad=yaw_rad,
        )
        self.plan = plan
        self._tracks.append(Track.of(plan))

    def track_at(self, time_s: float) -> Track:
        """The track of the plan that is in force at that time."""
        started = [track for track in self._tracks if track.start_s <= time_s]
        return started[-1] if started else self._tracks[0]

    def error(self, observed: Motion) -> tuple[Array, Array]:
        """The position and velocity errors of a motion that is timed from the start of the pass."""
        if observed.time_s < 0:  # the run-in is not ours to judge
            return np.zeros(3), np.zeros(3)
        wanted = self.track_at(observed.time_s).sample(observed.time_s)
        return observed.position_m - wanted.position_m, observed.velocity_mps - wanted.velocity_mps

    def motion_at(self, observed: Motion, time_s: float, *, lagging: bool) -> Motion:
        """The motion expected a moment ahead. A vehicle that is lagging goes on falling behind."""
        track = self.track_at(observed.time_s)
        if not lagging:
            return chase(self.plan.user_scenario.uav, track, observed, time_s)
        wanted = track.sample(time_s)
        error_m, error_mps = self.error(observed)
        position_m = wanted.position_m + error_m + error_mps * (time_s - observed.time_s)
        return Motion(time_s, position_m, wanted.velocity_mps + error_mps)

    def forecast(self, observed: Motion) -> Path:
        """The whole pass, with the error seen now dying away."""
        path = self.path
        error_m, error_mps = self.error(observed)
        ahead_s = np.maximum(path.time_s - observed.time_s, 0)[:, None]
        position_m, velocity_mps, _ = settle(error_m, error_mps, ahead_s)
        # A replan that has yet to take over has allowed for the error already.
        takeover_s = self._tracks[-1].start_s
        applies = ((takeover_s <= observed.time_s) | (path.time_s <= takeover_s))[:, None]
        return replace(
            path,
            position_m=path.position_m + applies * position_m,
            velocity_mps=path.velocity_mps + applies * velocity_mps,
        )
