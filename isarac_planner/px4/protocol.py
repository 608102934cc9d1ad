"""PX4's part of MAVLink: its flight modes, commands, events and version."""

import math
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Command, Firmware, Mode, VehicleKind

# (main, sub), from PX4's px4_custom_mode.h
_NUMBERS = {
    Mode.MANUAL: (1, 0),
    Mode.ALTITUDE: (2, 0),
    Mode.POSITION: (3, 0),
    Mode.TAKEOFF: (4, 2),
    Mode.HOLD: (4, 3),
    Mode.MISSION: (4, 4),
    Mode.RETURN: (4, 5),
    Mode.LAND: (4, 6),
    Mode.ACRO: (5, 0),
    Mode.OFFBOARD: (6, 0),
    Mode.STABILIZED: (7, 0),
}
_MODES = {numbers: mode for mode, numbers in _NUMBERS.items()}
UNDECODED = "UNKNOWN_410"  # pymavlink's name for EVENT, which its dialects lack
_CRC_EXTRA = 160
_HEADER_BYTES = 10
_PAYLOAD_BYTES = 53
# SITL's UUID is "SIMULATIONID0000". The uid is two words of it, plus the system id less one.
_SITL_UID = int.from_bytes(b"ITALDINO", "big")
_STAND_IN_MARK = b"isarac stand-in"
_STAGES = {0: "dev", 64: "alpha", 128: "beta", 192: "rc", 255: ""}  # FIRMWARE_VERSION_TYPE


def decode_mode(custom_mode: int) -> Mode:
    return _MODES.get(((custom_mode >> 16) & 0xFF, custom_mode >> 24), Mode.OTHER)


def encode_command(command: Command) -> tuple[int, list[float]]:
    """Return a command's MAV_CMD and its leading parameters."""
    if command in (Command.ARM, Command.DISARM):
        return mavlink.MAV_CMD_COMPONENT_ARM_DISARM, [command == Command.ARM]
    if command == Command.TAKEOFF:
        # NaN takes off in place, to MIS_TAKEOFF_ALT. PX4 reads a given height as above the sea.
        return mavlink.MAV_CMD_NAV_TAKEOFF, [math.nan] * 7
    numbers = _NUMBERS[Mode[command.name]]
    return mavlink.MAV_CMD_DO_SET_MODE, [mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *numbers]


class AutopilotEvent(NamedTuple):
    """One MAVLink EVENT message, with its payload padded to the whole length."""

    source: tuple[int, int]  # the system and the component
    payload: bytes

    @classmethod
    def decode(cls, packet: bytes) -> "AutopilotEvent | None":
        """Return the event in a MAVLink 2 packet, or None if its checksum is wrong."""
        end = _HEADER_BYTES + packet[1]
        crc = mavlink.x25crc(packet[1:end] + bytes([_CRC_EXTRA])).crc
        if packet[end : end + 2] != crc.to_bytes(2, "little"):
            return None
        return cls((packet[5], packet[6]), packet[_HEADER_BYTES:end].ljust(_PAYLOAD_BYTES, b"\0"))

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "EVENT"


def decode_firmware(message: Any, *, is_in_the_loop: bool) -> Firmware:
    """Return the firmware that an AUTOPILOT_VERSION reports.

    `is_in_the_loop` is the heartbeat's HIL flag. A vehicle with no sign of simulation is real.
    """
    platform = VehicleKind.HARDWARE_IN_THE_LOOP if is_in_the_loop else VehicleKind.AIRCRAFT
    if bytes(message.uid2).startswith(_STAND_IN_MARK):
        platform = VehicleKind.SIMULATOR
    elif 0 <= message.uid - _SITL_UID < 255:
        platform = VehicleKind.SITL
    major, minor, patch, stage = message.flight_sw_version.to_bytes(4, "big")
    # PX4 sends the first five bytes of its commit, last byte first.
    commit = bytes(message.flight_custom_version)[::-1][:5]
    return Firmware(
        platform,
        (major, minor, patch) if major else None,
        _STAGES.get(stage, "dev"),
        commit.hex() if any(commit) else "",
    )
