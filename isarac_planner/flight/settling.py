"""How a tracking error dies away under PX4's position and velocity loops."""

import math

import numpy as np

from isarac_planner.model.arrays import Array

_POSITION_GAIN = 0.95  # PX4 default MPC_XY_P
_VELOCITY_GAIN = 1.8  # PX4 default MPC_XY_VEL_P_ACC
_STIFFNESS = _POSITION_GAIN * _VELOCITY_GAIN
_DECAY = _VELOCITY_GAIN / 2
_FREQUENCY_RADPS = math.sqrt(_STIFFNESS - _DECAY**2)


def settle(error: Array, rate: Array, after_s: Array | float) -> tuple[Array, Array, Array]:
    """An error and its first two derivatives `after_s` later: e'' = -Kv (e' + Kp e)."""
    fade = np.exp(-_DECAY * after_s)
    cos = fade * np.cos(_FREQUENCY_RADPS * after_s)
    sin = fade * np.sin(_FREQUENCY_RADPS * after_s) / _FREQUENCY_RADPS
    later = error * cos + (rate + _DECAY * error) * sin
    later_rate = rate * cos - (_DECAY * rate + _STIFFNESS * error) * sin
    return later, later_rate, -_VELOCITY_GAIN * later_rate - _STIFFNESS * later
