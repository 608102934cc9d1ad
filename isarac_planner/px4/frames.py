"""Conversion between ROS's frames (ENU, FLU) and PX4's (NED, FRD), and the estimator's resets."""

import math
from dataclasses import replace

import numpy as np
from transforms3d import euler, quaternions

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.route.track import Motion

_ENU_FROM_NED = quaternions.mat2quat(np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]))
_FRD_FROM_FLU = quaternions.mat2quat(np.diag([1.0, -1, -1]))
_SUSPECT_M = 1.0  # a step this far from what the velocity explains waits for the counter
_WAIT_S = 0.3  # for a counted jump to show in the position
_COUNTER_WAIT_S = 1.5  # on a thin link ODOMETRY comes twice a second, and some are lost


def enu_to_ned(vector_enu: Array) -> Array:
    return np.array([vector_enu[1], vector_enu[0], -vector_enu[2]])


ned_to_enu = enu_to_ned  # the swap is its own inverse


def yaw_enu_to_ned(yaw_enu_rad: float) -> float:
    """Convert a yaw anticlockwise from east to one clockwise from north."""
    return float(wrap_rad(math.pi / 2 - yaw_enu_rad))


def attitude_ned_to_enu(ned_from_frd_wxyz: Array) -> Array:
    """Return the quaternion (w, x, y, z) that turns FLU body vectors into ENU."""
    enu_from_frd = quaternions.qmult(_ENU_FROM_NED, ned_from_frd_wxyz)
    return np.array(quaternions.qmult(enu_from_frd, _FRD_FROM_FLU))


def yaw_of(attitude_wxyz: Array) -> float:
    return float(euler.quat2euler(attitude_wxyz)[2])


def frd_to_flu(vector_frd: Array) -> Array:
    return vector_frd * np.array([1.0, -1.0, -1.0])


class FrameResets:
    """The jumps of the estimator's frame, which are taken out of the position. All is in ENU.

    Only ODOMETRY counts the resets, and LOCAL_POSITION_NED may show one before or after it does.
    """

    def __init__(self) -> None:
        self.shift_m = np.zeros(3)  # from the steady frame to the autopilot's
        self.suspected_m = np.zeros(3)  # a further shift that the counter has yet to confirm
        self._counter: int | None = None
        self._odometry: Motion | None = None
        self._accepted: Motion | None = None  # in the autopilot's frame
        self._jump: tuple[Array, float] | None = None  # counted but not yet seen, and since when
        self._held: tuple[float, int] | None = None  # since when, and the ODOMETRY count then
        self._odometry_count = 0

    def count(self, counter: int, time_s: float, position_m: Array) -> None:
        """Record an ODOMETRY's reset counter. Its clock is its own; its velocity's frame varies."""
        if self._accepted is None or (self._odometry and time_s <= self._odometry.time_s):
            return
        odometry = Motion(time_s, position_m, self._accepted.velocity_mps)
        if self._odometry and counter != self._counter:
            jump_m = _unexplained_m(self._odometry, odometry)
            self._jump = jump_m + (self._jump[0] if self._jump else 0), self._accepted.time_s
        self._counter = counter
        self._odometry = odometry
        self._odometry_count += 1

    def steady(self, motion: Motion) -> Motion | None:
        """Return the motion in a frame that never jumps, or None while a jump is in doubt."""
        step_m = _unexplained_m(self._accepted or motion, motion)
        # Across a gap in the telemetry, the velocity explains little anyway.
        is_sudden = motion.time_s - (self._accepted or motion).time_s < _WAIT_S
        if self._jump:
            jump_m, since_s = self._jump
            is_seen = math.dist(step_m, jump_m) < math.hypot(*step_m)
            if is_seen or motion.time_s - since_s > _WAIT_S:
                self.shift_m = self.shift_m + jump_m
                self._jump = None
        elif self._odometry and math.hypot(*step_m) > _SUSPECT_M and (self._held or is_sudden):
            if not self._held:
                self.suspected_m = step_m
            since_s, count = self._held = self._held or (motion.time_s, self._odometry_count)
            if motion.time_s - since_s < _COUNTER_WAIT_S and self._odometry_count < count + 2:
                return None
        self._accepted = motion
        self._held = None
        self.suspected_m = np.zeros(3)
        return replace(motion, position_m=motion.position_m - self.shift_m)


def _unexplained_m(before: Motion, after: Motion) -> Array:
    flown_m = (before.velocity_mps + after.velocity_mps) / 2 * (after.time_s - before.time_s)
    return after.position_m - before.position_m - flown_m
