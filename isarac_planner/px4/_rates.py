"""How often we want each of PX4's messages."""

from pymavlink.dialects.v20 import development as mavlink

# For each: its rate on a fast link and on a thin one, in Hz.
_RATES_HZ = {
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (50, 25),
    # Only for its count of the frame's resets. It is six times the size of a position.
    mavlink.MAVLINK_MSG_ID_ODOMETRY: (20, 3),
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (5, 1),
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (10, 5),
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (5, 5),
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: (5, 2),
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: (1, 0.5),
    # Whatever its rate, it comes at each change of mode and twice a second otherwise. PX4 before
    # v1.16 mostly lacks it.
    mavlink.MAVLINK_MSG_ID_CURRENT_MODE: (20, 20),
}
FULL_RATES_HZ: dict[int, float] = {key: rates[0] for key, rates in _RATES_HZ.items()}
THIN_RATES_HZ: dict[int, float] = {key: rates[1] for key, rates in _RATES_HZ.items()}
FULL_BYTES_PER_S = 10_000  # the full rates take 8.3 kB/s
THIN_BYTES_PER_S = 4_000  # the thin ones take 2.7 kB/s, and 3.4 signed

# The fast streams that we don't need. They are slowed and not stopped, since a ground station may
# share the link.
SPARE_RATE_HZ = 1.0
SPARE_STREAMS = frozenset(
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
    for name in (
        "ALTITUDE",
        "ATTITUDE",
        "ATTITUDE_TARGET",
        "DISTANCE_SENSOR",
        "ESC_INFO",
        "ESC_STATUS",
        "GPS2_RAW",
        "GPS_RAW_INT",
        "HIGHRES_IMU",
        "MOUNT_ORIENTATION",
        "NAV_CONTROLLER_OUTPUT",
        "OBSTACLE_DISTANCE",
        "OPTICAL_FLOW_RAD",
        "POSITION_TARGET_GLOBAL_INT",
        "POSITION_TARGET_LOCAL_NED",
        "RAW_RPM",
        "RC_CHANNELS",
        "SCALED_IMU",
        "SCALED_IMU2",
        "SCALED_IMU3",
        "SERVO_OUTPUT_RAW",
        "TIMESYNC",
        "VFR_HUD",
        "WIND_COV",
    )
    if hasattr(mavlink, f"MAVLINK_MSG_ID_{name}")  # pymavlink's releases differ in drafts
)
