"""Between ROS's frames (ENU world, FLU body) and PX4's (NED world, FRD body)."""

import math

import numpy as np
from transforms3d import euler, quaternions

from isarac_planner.model.arrays import Array, wrap_rad

_ENU_FROM_NED = quaternions.mat2quat(np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]))
_FRD_FROM_FLU = quaternions.mat2quat(np.diag([1.0, -1, -1]))


def enu_to_ned(vector_enu: Array) -> Array:
    return np.array([vector_enu[1], vector_enu[0], -vector_enu[2]])


ned_to_enu = enu_to_ned  # the swap is its own inverse


def yaw_enu_to_ned(yaw_enu_rad: float) -> float:
    """A yaw anticlockwise from east, as one clockwise from north."""
    return float(wrap_rad(math.pi / 2 - yaw_enu_rad))


def attitude_ned_to_enu(ned_from_frd_wxyz: Array) -> Array:
    """The quaternion (w, x, y, z) that turns FLU body vectors into ENU."""
    enu_from_frd = quaternions.qmult(_ENU_FROM_NED, ned_from_frd_wxyz)
    return np.array(quaternions.qmult(enu_from_frd, _FRD_FROM_FLU))


def yaw_of(attitude_wxyz: Array) -> float:
    return float(euler.quat2euler(attitude_wxyz)[2])


def frd_to_flu(vector_frd: Array) -> Array:
    return vector_frd * np.array([1.0, -1.0, -1.0])
