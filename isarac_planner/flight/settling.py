"""How a tracking error dies away under PX4's position and velocity loops."""

import math

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.route.track import Motion, Track
from isarac_planner.schema.uav import PX4_GROUND_SPEED_MPS, Uav

_POSITION_GAIN = 0.95  # PX4 default MPC_XY_P
_VELOCITY_GAIN = 1.8  # PX4 default MPC_XY_VEL_P_ACC
_CLIMB_MPS = 3.0  # PX4 default MPC_Z_VEL_MAX_UP
_DESCENT_MPS = 1.5  # PX4 default MPC_Z_VEL_MAX_DN
_ACCEL_MPS2 = 9.8  # at PX4 default MPC_TILTMAX_AIR
_STEP_S = 0.05
_STIFFNESS = _POSITION_GAIN * _VELOCITY_GAIN
_DECAY = _VELOCITY_GAIN / 2
_FREQUENCY_RADPS = math.sqrt(_STIFFNESS - _DECAY**2)


def settle(error: Array, rate: Array, after_s: Array | float) -> tuple[Array, Array, Array]:
    """Return an error e and its first two derivatives `after_s` later: e'' = -Kv (e' + Kp e)."""
    fade = np.exp(-_DECAY * after_s)
    cos = fade * np.cos(_FREQUENCY_RADPS * after_s)
    sin = fade * np.sin(_FREQUENCY_RADPS * after_s) / _FREQUENCY_RADPS
    later = error * cos + (rate + _DECAY * error) * sin
    later_rate = rate * cos - (_DECAY * rate + _STIFFNESS * error) * sin
    return later, later_rate, -_VELOCITY_GAIN * later_rate - _STIFFNESS * later


def chase(uav: Uav, track: Track, now: Motion, until_s: float) -> Motion:
    """Return the motion at `until_s` as PX4's loops follow `track`, saturation included."""
    dynamics = uav.dynamics
    position_m = now.position_m
    velocity_mps = now.velocity_mps
    top_mps = dynamics.max_ground_speed_mps or max(uav.max_speed_mps, PX4_GROUND_SPEED_MPS)
    up_mps = max(dynamics.max_climb_mps, _CLIMB_MPS)
    down_mps = max(dynamics.max_descent_mps, _DESCENT_MPS)
    steps = max(math.ceil((until_s - now.time_s) / _STEP_S), 1)
    step_s = (until_s - now.time_s) / steps
    for step in range(steps):
        wanted = track.sample(now.time_s + step * step_s)
        asked_mps = wanted.velocity_mps + _POSITION_GAIN * (wanted.position_m - position_m)
        asked_mps = _capped_across(asked_mps, top_mps)
        asked_mps[2] = min(max(asked_mps[2], -down_mps), up_mps)
        asked_mps2 = wanted.acceleration_mps2 + _VELOCITY_GAIN * (asked_mps - velocity_mps)
        change_mps = _capped_across(asked_mps2, _ACCEL_MPS2) * step_s
        position_m = position_m + (velocity_mps + change_mps / 2) * step_s
        velocity_mps = velocity_mps + change_mps
    return Motion(until_s, position_m, velocity_mps)


def _capped_across(vector: Array, most: float) -> Array:
    scale = most / max(math.hypot(*vector[:2]), most)
    return vector * np.array([scale, scale, 1.0])
