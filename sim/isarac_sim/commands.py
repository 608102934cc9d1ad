"""How the stand-in answers commands and setpoints, oddities of PX4 included."""

import math
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.commander import Commander
from isarac_sim.controller import Target
from isarac_sim.navigator import Mode

_FORCE = 21196
_AUTO = 4


def obey(commander: Commander, command: int, parameters: list[float]) -> int | None:
    """Carry out a flight command. Return its MAV_RESULT, or None where PX4 sends no ack."""
    match command:
        case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if parameters[0] == 1:
            done = commander.arm()
        case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if parameters[0] == 0:
            done = commander.disarm(force=parameters[1] == _FORCE)
        case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            return None
        case mavlink.MAV_CMD_DO_SET_MODE:
            done = _set_mode(commander, parameters[1], parameters[2])
        case mavlink.MAV_CMD_NAV_TAKEOFF:
            home_amsl_m = commander.storage.globe.amsl_m - commander.navigator.home_m[2]
            nowhere = parameters[4] == parameters[5] == 0  # accepted, but it never lifts
            commander.take_off(0.0 if nowhere else parameters[6] - home_amsl_m)
            done = True
        case mavlink.MAV_CMD_NAV_LAND:
            done = commander.select(Mode.LAND)
        case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            done = commander.select(Mode.RETURN)
        case mavlink.MAV_CMD_MISSION_START:
            if not commander.storage.is_flyable(commander.navigator.home_m):
                return int(mavlink.MAV_RESULT_DENIED)
            done = commander.start_mission()
        case _:
            return int(mavlink.MAV_RESULT_UNSUPPORTED)
    return int(mavlink.MAV_RESULT_ACCEPTED if done else mavlink.MAV_RESULT_TEMPORARILY_REJECTED)


def _set_mode(commander: Commander, main: float, sub: float) -> bool:
    for mode in Mode:
        if mode.value == (main, sub if main == _AUTO else 0):
            return commander.select(mode)
    return main != _AUTO  # an unknown main mode is accepted, and changes nothing


def decode_setpoint(message: Any, yaw_rad: float) -> Target:
    """Decode a SET_POSITION_TARGET_LOCAL_NED. Raise ValueError for one that PX4 drops."""
    fields = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz", None, "yaw", "yaw_rate")
    values = np.array([getattr(message, name) if name else 0.0 for name in fields])
    values[[bool(message.type_mask >> bit & 1) for bit in range(len(fields))]] = math.nan
    values[np.isinf(values)] = math.nan
    vectors = values[:9].reshape(3, 3)
    if message.coordinate_frame == mavlink.MAV_FRAME_BODY_NED:
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        vectors[0] = math.nan
        vectors[1:, :2] = vectors[1:, :2] @ np.array([[cos, sin], [-sin, cos]])
    elif message.coordinate_frame != mavlink.MAV_FRAME_LOCAL_NED:
        raise ValueError(f"coordinate frame {message.coordinate_frame} unsupported")
    if (
        message.type_mask & mavlink.POSITION_TARGET_TYPEMASK_FORCE_SET
        and np.isfinite(vectors[2]).any()
    ):
        raise ValueError("force not supported")
    if np.isnan(vectors).all():
        raise ValueError("invalid")
    return Target(vectors[0], vectors[1], vectors[2], float(values[10]), float(values[11]))
