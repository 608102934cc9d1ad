"""Asks PX4 whether it finds its stored mission valid, without arming it or changing its mode.

PX4 takes any well-formed mission, and judges it afterwards. The verdict shows in the summary of
its arming checks, an EVENT that has a bit for each mode that can run.
"""

import struct
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Ask, Dialogue, pause

_SUMMARY_EVENT = 0x01A893E0  # PX4's hash of "commander_arming_check_summary"
_CAN_RUN = struct.Struct("<I22xI")  # the event's id, and its fifth argument
_MISSION_MODE_BIT = 1 << 3
_TRIES = 4
_JUDGING_WALL_S = 1.0


def is_valid(client: Client) -> Dialogue[bool | None]:
    """Whether PX4 could fly its mission now; None if it does not say."""
    request = mavlink.MAVLink_command_long_message(
        *client.target, mavlink.MAV_CMD_RUN_PREARM_CHECKS, 0, *[0] * 7
    )
    for _ in range(_TRIES):
        yield pause(_JUDGING_WALL_S)  # or the answer could be for the mission before
        if (reply := (yield Ask([request], _is_summary))) is None:
            return None
        _, modes = _CAN_RUN.unpack_from(reply.payload)
        if modes & _MISSION_MODE_BIT:
            return True
    return False


def _is_summary(reply: Any) -> bool:
    return reply.get_type() == "EVENT" and _CAN_RUN.unpack_from(reply.payload)[0] == _SUMMARY_EVENT
