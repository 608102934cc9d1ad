"""The PX4 parameters that the stand-in obeys, at PX4's defaults unless a comment says otherwise."""

import contextlib

DEFAULTS: dict[str, float | int] = {
    "BAT1_CAPACITY": 3300.0,  # mAh, 25 minutes of hover; PX4's default is unset
    "BAT1_N_CELLS": 4,
    "BAT1_V_CHARGED": 4.05,
    "BAT1_V_EMPTY": 3.6,
    "BAT_CRIT_THR": 0.07,
    "BAT_EMERGEN_THR": 0.05,
    "BAT_LOW_THR": 0.15,
    "COM_ACT_FAIL_ACT": 0,  # only reported
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_DL_LOSS_T": 10,
    "COM_FAIL_ACT_T": 5.0,
    "COM_FLTT_LOW_ACT": 3,  # only reported
    "COM_FLT_TIME_MAX": -1,  # only reported
    "COM_IMB_PROP_ACT": 0,  # only reported
    "COM_LOW_BAT_ACT": 3,  # as in SITL
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_POS_LOW_EPH": -1.0,  # only reported
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 3,  # only reported
    "COM_RC_LOSS_T": 0.5,
    "COM_RC_OVERRIDE": 1,
    "COM_RC_STICK_OV": 30.0,
    "COM_SPOOLUP_TIME": 1.0,
    "COM_TAKEOFF_ACT": 0,  # only reported
    "COM_WIND_MAX_ACT": 0,  # only reported
    "EKF2_HGT_REF": 1,  # only reported
    "EKF2_NOAID_TOUT": 5_000_000,
    "GF_ACTION": 2,
    "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0,
    "MAV_0_RATE": 0,  # B/s; 0 is no limit here, and a radio port of PX4 has 1200
    "MC_YAWRATE_MAX": 200.0,
    "MC_YAW_P": 2.8,
    "MIS_TAKEOFF_ALT": 2.5,
    "MIS_TKO_LAND_REQ": 0,  # only reported
    "MPC_ACC_HOR": 3.0,
    "MPC_JERK_AUTO": 4.0,  # only reported
    "MPC_LAND_ALT1": 10.0,
    "MPC_LAND_ALT2": 5.0,
    "MPC_LAND_SPEED": 0.7,
    "MPC_TILTMAX_AIR": 45.0,
    "MPC_TKO_RAMP_T": 3.0,
    "MPC_TKO_SPEED": 1.5,
    "MPC_XY_CRUISE": 5.0,
    "MPC_XY_P": 0.95,
    "MPC_XY_VEL_D_ACC": 0.2,
    "MPC_XY_VEL_I_ACC": 0.4,
    "MPC_XY_VEL_MAX": 12.0,
    "MPC_XY_VEL_P_ACC": 1.8,
    "MPC_Z_P": 1.0,
    "MPC_Z_VEL_I_ACC": 2.0,
    "MPC_Z_VEL_MAX_DN": 1.5,
    "MPC_Z_VEL_MAX_UP": 3.0,
    "MPC_Z_VEL_P_ACC": 4.0,
    "MPC_Z_V_AUTO_DN": 1.5,  # only reported
    "MPC_Z_V_AUTO_UP": 3.0,  # only reported
    "NAV_ACC_RAD": 2.0,
    "NAV_DLL_ACT": 0,
    "NAV_MC_ALT_RAD": 0.8,
    "NAV_RCL_ACT": 2,
    "RTL_CONE_ANG": 45,
    "RTL_LAND_DELAY": 0.0,  # only reported
    "RTL_MIN_DIST": 10.0,
    "RTL_RETURN_ALT": 30.0,
    "RTL_TYPE": 0,  # only reported
    "SIH_KDV": 0.2,  # linear drag in 1/s; PX4's SIH has 1.0, which caps its speed near 9.7 m/s
}

JOULES_PER_MAH = 3.6 * 4 * (4.05 + 3.6) / 2  # of the four-cell pack in DEFAULTS

Parameters = dict[str, float | int]


def parse_setting(text: str, known: Parameters = DEFAULTS) -> tuple[str, float | int]:
    """Parse NAME=VALUE for a `known` name, or raise a ValueError that says what was expected."""
    name, _, value = text.partition("=")
    if name not in known:
        raise ValueError(f"{text}: the stand-in has only {', '.join(known)}")
    kind = type(known[name])
    with contextlib.suppress(ValueError):
        if abs(kind(value)) < 2**31:
            return name, kind(value)
    raise ValueError(f"{text}: expected {name}={'INTEGER' if kind is int else 'NUMBER'}")
