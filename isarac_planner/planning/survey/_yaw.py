"""The yaw of a survey that chooses the side of each leg."""

import math

import numpy as np

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path

_RATE_SHARE = 0.9  # of the limit on the turn rate
_SETTLING_S = 1.0  # at the new yaw, before the leg images
_SPARE_SLOTS = 2  # for the rounding at both ends of a turn


def turning_s(assignment: Assignment, from_rad: Array | float, to_rad: Array | float) -> Array:
    """The least time between two legs that image at those yaws."""
    turn_rad = abs(wrap_rad(np.asarray(to_rad - from_rad)))
    spare_s = _SETTLING_S + _SPARE_SLOTS * assignment.slot_s
    return np.asarray(turn_rad / _rate_radps(assignment) + spare_s * (turn_rad > 1e-6))


def yaw_along_rad(path: Path, legs_rad: Array) -> Array:
    """The yaw in each slot. `legs_rad` has it for the slots that image, and NaN for the others.

    After a leg the aircraft turns at once to the yaw of the next, and keeps that on the way there.
    """
    yaw_rad = legs_rad.copy()
    step_rad = _rate_radps(path.assignment) * path.slot_s
    gaps = np.flatnonzero(np.diff(np.isnan(legs_rad), prepend=False, append=False))
    for first, end in gaps.reshape(-1, 2).tolist():
        before_rad = yaw_rad[first - 1] if first else path.start_yaw_rad
        turn_rad = float(wrap_rad(legs_rad[end] - before_rad)) if end < len(path) else 0.0
        most_rad = step_rad * np.arange(1, end - first + 1)
        yaw_rad[first:end] = before_rad + np.clip(turn_rad, -most_rad, most_rad)
    return wrap_rad(yaw_rad)


def _rate_radps(assignment: Assignment) -> float:
    return _RATE_SHARE * math.radians(assignment.aircraft.dynamics.max_turn_rate_dps)
