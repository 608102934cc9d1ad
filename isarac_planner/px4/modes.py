"""PX4's flight modes, and the MAVLink commands that we send."""

import math

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.vehicle import Command, Mode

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


def decode_mode(custom_mode: int) -> Mode:
    return _MODES.get(((custom_mode >> 16) & 0xFF, custom_mode >> 24), Mode.OTHER)


def encode_command(command: Command) -> tuple[int, list[float]]:
    """The MAV_CMD and its leading parameters."""
    if command in (Command.ARM, Command.DISARM):
        return mavlink.MAV_CMD_COMPONENT_ARM_DISARM, [command == Command.ARM]
    if command == Command.TAKEOFF:
        # NaN means here, to MIS_TAKEOFF_ALT. PX4 reads a given height as above the sea.
        return mavlink.MAV_CMD_NAV_TAKEOFF, [math.nan] * 7
    numbers = _NUMBERS[Mode[command.name]]
    return mavlink.MAV_CMD_DO_SET_MODE, [mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *numbers]
