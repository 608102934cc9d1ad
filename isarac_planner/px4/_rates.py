"""How often we want each of PX4's messages."""

from dataclasses import dataclass

from pymavlink.dialects.v20 import development as mavlink


@dataclass(frozen=True)
class Rates:
    needed_hz: dict[int, float]  # by message id
    spare_hz: float  # for each of SPARE_STREAMS
    probe_hz: float  # for measuring the link, whose echoes take their share of it
    bytes_per_s: int  # about what the link must carry for all of that


# For each: its rate on a fast link and on a thin one, in Hz.
_RATES_HZ = {
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (50, 20),
    # Only for its count of the frame's resets. It is six times the size of a position.
    mavlink.MAVLINK_MSG_ID_ODOMETRY: (20, 2),
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (5, 1),
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (10, 5),
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (5, 5),
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: (5, 2),
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: (1, 0.5),
    # Whatever its rate, it comes at each change of mode and twice a second otherwise. PX4 before
    # v1.16 mostly lacks it.
    mavlink.MAVLINK_MSG_ID_CURRENT_MODE: (20, 20),
}
FULL = Rates({key: both[0] for key, both in _RATES_HZ.items()}, 1.0, 20.0, 10_000)
THIN = Rates({key: both[1] for key, both in _RATES_HZ.items()}, 0.5, 10.0, 4_000)

# The fast streams that we don't need. They are slowed and not stopped, since a ground station may
# share the link.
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
