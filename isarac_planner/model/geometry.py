"""Directions in the ENU frame, and the paper's geometry over flat ground: eqs. (3), (5) and (6)."""

import math

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.schema.radio import Radar

AT_REST_MPS = 0.1  # slower than this, a vehicle has no course


def direction(angle_rad: Array) -> Array:
    """Return unit vectors (x, y) at angles anticlockwise from east."""
    return np.stack([np.cos(angle_rad), np.sin(angle_rad)], axis=-1)


def with_z(level: Array, z: float) -> Array:
    """Return vectors (..., 3) from their level parts (..., 2), all with the same z."""
    vectors = np.empty((*level.shape[:-1], 3))
    vectors[..., :2] = level
    vectors[..., 2] = z
    return vectors


def course_rad(velocity_mps: Array) -> Array:
    """Return the direction of each vector's level part, anticlockwise from east."""
    return np.asarray(np.arctan2(velocity_mps[..., 1], velocity_mps[..., 0]))


def ground_speed_mps(velocity_mps: Array) -> Array:
    """Return the length of each velocity's level part."""
    return np.asarray(np.hypot(velocity_mps[..., 0], velocity_mps[..., 1]))


def beam_reach(radar: Radar) -> float:
    """Return the beam's offset to the right of the nose per metre of height: s tan(alpha).

    With `either` the antenna is on the right, and the aircraft flies backwards to look left.
    """
    side = -1.0 if radar.look_side == "left" else 1.0
    return side * math.tan(math.radians(radar.look_angle_deg))


def beam_ray(heading_rad: Array, reach: Array | float) -> Array:
    """Return directions (..., 3) that go `reach` metres right of a heading per metre down."""
    return with_z(np.asarray(reach)[..., None] * direction(heading_rad - np.pi / 2), -1.0)
