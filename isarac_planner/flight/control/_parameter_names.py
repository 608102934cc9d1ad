"""Which of PX4's parameters the checks need, under the names that each version gives them."""

from collections.abc import Container

from isarac_planner.flight._firmware import Firmware, Platform
from isarac_planner.flight.control import required_settings

SPEEDS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
MISSION_SPEEDS = ("MPC_XY_VEL_MAX", "MPC_Z_V_AUTO_UP", "MPC_Z_V_AUTO_DN")
FENCE = ("GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
BATTERY = ("BAT1_CAPACITY", "BAT1_N_CELLS", "BAT1_V_CHARGED", "BAT1_V_EMPTY")
RETURN_CONE = ("RTL_MIN_DIST", "RTL_CONE_ANG")
_FLIGHT = ("COM_OF_LOSS_T", "MIS_TAKEOFF_ALT", "RTL_RETURN_ALT")
UNTIL_1_17 = ("COM_RC_OVERRIDE", "COM_TAKEOFF_ACT", "COM_IMB_PROP_ACT")
_FROM_1_15 = ("COM_FLTT_LOW_ACT", "COM_WIND_MAX_ACT")
_FROM_1_18 = ("MAN_OVERRIDE_SPD", "COM_GNSSLOSS_ACT")
_ALL = *SPEEDS, *MISSION_SPEEDS, *FENCE, *BATTERY, *RETURN_CONE, *_FLIGHT, *required_settings.NAMES
IN_EVERY_VERSION = tuple(
    name for name in dict.fromkeys(_ALL) if name not in (*UNTIL_1_17, *_FROM_1_15, *_FROM_1_18)
)


def needed(
    firmware: Firmware | None, reported: Container[str], absent: Container[str]
) -> list[str]:
    """The names that this vehicle must report.

    Main lost COM_TAKEOFF_ACT in May 2026, and COM_RC_OVERRIDE in July. Its version does not tell
    those builds apart, but each of them answers that it has no such parameter. So `absent` holds
    the names of which the vehicle has said that, and `reported` those that it has given.
    """
    is_new = firmware is not None and not firmware.is_before(1, 18)
    if is_new or "COM_RC_OVERRIDE" in absent or _FROM_1_18[0] in reported:
        own = [_FROM_1_18[0], *(name for name in _FROM_1_18[1:] if name not in absent)]
    else:
        own = [name for name in UNTIL_1_17 if name not in absent]
    if firmware and not firmware.is_before(1, 15):
        own += [name for name in _FROM_1_15 if name not in absent]
    if firmware and firmware.platform == Platform.SITL and "SIM_BAT_MIN_PCT" not in absent:
        own.append("SIM_BAT_MIN_PCT")
    return [*IN_EVERY_VERSION, *own]
