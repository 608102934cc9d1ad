"""The one EVENT that the stand-in sends. pymavlink's dialects lack that message."""

import struct
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

# The payload that PX4 v1.18 SITL sent while it had no mission, up to its two sets of modes.
_HEAD = bytes.fromhex("e093a801ec6500001400000088000000100080000000")
_MODES = 0x807F3AB0
_MISSION = 1 << 3


class ArmingSummary(mavlink.MAVLink_message):
    """PX4's summary of its arming checks: in which modes it can arm, and which can run."""

    def __init__(self, *, can_fly_mission: bool) -> None:
        super().__init__(410, "EVENT")
        modes = _MODES | _MISSION * can_fly_mission
        self._arguments = struct.pack("<II", modes, modes)

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        return self._pack(mav, 160, _HEAD + self._arguments, force_mavlink1=force_mavlink1)
