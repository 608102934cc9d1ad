"""Reads AUTOPILOT_VERSION."""

from typing import Any

from isarac_planner.flight._firmware import Firmware, Platform

# SITL's UUID is "SIMULATIONID0000". The uid is two words of it, plus the system id less one.
_SITL_UID = int.from_bytes(b"ITALDINO", "big")
_STAND_IN_MARK = b"isarac stand-in"
_STAGES = {0: "dev", 64: "alpha", 128: "beta", 192: "rc", 255: ""}  # FIRMWARE_VERSION_TYPE


def decode_firmware(message: Any, *, is_in_the_loop: bool) -> Firmware:
    """The firmware that the vehicle reports.

    `is_in_the_loop` is the heartbeat's HIL flag. What shows no sign of simulation is real.
    """
    platform = Platform.HARDWARE_IN_THE_LOOP if is_in_the_loop else Platform.AIRCRAFT
    if bytes(message.uid2).startswith(_STAND_IN_MARK):
        platform = Platform.SIMULATOR
    elif 0 <= message.uid - _SITL_UID < 255:
        platform = Platform.SITL
    major, minor, patch, stage = message.flight_sw_version.to_bytes(4, "big")
    # PX4 sends the first five bytes of its commit, last byte first.
    commit = bytes(message.flight_custom_version)[::-1][:5]
    return Firmware(
        platform,
        (major, minor, patch) if major else None,
        _STAGES.get(stage, "dev"),
        commit.hex() if any(commit) else "",
    )
