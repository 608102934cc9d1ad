"""The vehicle's state in ROS's standard messages: its transform, its battery and its fix."""

import math
from typing import Any

from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from isarac_planner.nodes.convert import BODY_FRAME, to_stamp
from isarac_planner.px4.batteries import Pack
from isarac_planner.px4.telemetry import Telemetry

# By MAVLink's GPS_FIX_TYPE. Below 2 there is no fix.
_FIX_STATUS = {
    2: NavSatStatus.STATUS_FIX,
    3: NavSatStatus.STATUS_FIX,
    4: NavSatStatus.STATUS_SBAS_FIX,
    5: NavSatStatus.STATUS_GBAS_FIX,
    6: NavSatStatus.STATUS_GBAS_FIX,
    7: NavSatStatus.STATUS_FIX,
    8: NavSatStatus.STATUS_FIX,
}


def to_transform(odometry: Odometry) -> TransformStamped:
    pose = odometry.pose.pose
    stamped = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    stamped.transform.translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    stamped.transform.rotation = pose.orientation
    return stamped


def to_battery_state(status: Any, total: Pack, time_s: float) -> BatteryState:
    """All the batteries, with the charge in SYS_STATUS. A discharge is a negative current."""
    has_voltage = total.voltage_v > 0
    has_charge = status.battery_remaining >= 0
    return BatteryState(
        header=_body_header(time_s),
        voltage=total.voltage_v if has_voltage else math.nan,
        current=-total.current_a,
        percentage=status.battery_remaining / 100 if has_charge else math.nan,
        present=has_voltage or has_charge,
        **dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan),
    )


def to_fix(telemetry: Telemetry, time_s: float) -> NavSatFix:
    """The autopilot's estimate. Its height is above the ellipsoid, or NaN if that is not known."""
    assert telemetry.fix
    fix = NavSatFix(
        header=_body_header(time_s),
        latitude=telemetry.fix.latitude_deg,
        longitude=telemetry.fix.longitude_deg,
        altitude=math.nan,
    )
    fix.status.status = NavSatStatus.STATUS_FIX
    fix.status.service = NavSatStatus.SERVICE_GPS
    if receiver := telemetry.newest.get("GPS_RAW_INT"):
        fix.status.status = _FIX_STATUS.get(receiver.fix_type, NavSatStatus.STATUS_NO_FIX)
        if receiver.alt_ellipsoid:
            geoid_m = (receiver.alt_ellipsoid - receiver.alt) / 1000
            fix.altitude = telemetry.fix.height_m + geoid_m
        if receiver.h_acc and receiver.v_acc:
            across_m2 = (receiver.h_acc / 1000) ** 2
            fix.position_covariance[[0, 4, 8]] = across_m2, across_m2, (receiver.v_acc / 1000) ** 2
            fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
    return fix


def _body_header(time_s: float) -> Header:
    return Header(stamp=to_stamp(time_s), frame_id=BODY_FRAME)
