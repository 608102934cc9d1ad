"""Which of PX4's parameters the checks need, under the names that each version gives them."""

from collections.abc import Container

from isarac_planner.flight._firmware import Firmware, Platform

SPEEDS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
FENCE = ("GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
BATTERY = ("BAT1_CAPACITY", "BAT1_N_CELLS", "BAT1_V_CHARGED", "BAT1_V_EMPTY")
_FAILSAFES = ("COM_OBL_RC_ACT", "COM_RCL_EXCEPT", "COM_OF_LOSS_T", "NAV_DLL_ACT")
_MODES = ("MIS_TAKEOFF_ALT", "NAV_MC_ALT_RAD", "RTL_TYPE", "RTL_RETURN_ALT", "RTL_LAND_DELAY")
RETURN_CONE = ("RTL_MIN_DIST", "RTL_CONE_ANG")
IN_EVERY_VERSION = (*SPEEDS, *FENCE, *BATTERY, *_FAILSAFES, *_MODES, *RETURN_CONE)
UNTIL_1_17 = ("COM_RC_OVERRIDE", "COM_TAKEOFF_ACT")
_FROM_1_18 = ("MAN_OVERRIDE_SPD",)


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
        own: list[str] = list(_FROM_1_18)
    else:
        own = [name for name in UNTIL_1_17 if name not in absent]
    if firmware and firmware.platform == Platform.SITL and "SIM_BAT_MIN_PCT" not in absent:
        own.append("SIM_BAT_MIN_PCT")
    return [*IN_EVERY_VERSION, *own]
