"""The bridge's topics: the vehicle's telemetry in ROS's own messages, and a fleet's traffic."""

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.convert import BODY_FRAME, to_stamp
from isarac_planner.px4.batteries import Pack
from isarac_planner.px4.member_bridge import MemberBridge
from isarac_planner.px4.telemetry import Telemetry
from isarac_planner.route.track import Motion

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
_ODOMETRY_PERIOD_S = 0.03
_SENSOR_PERIOD_S = 0.2
_PERIOD_S = 0.2  # by the autopilot's clock, or by the wall's if that is sooner


def to_transform(odometry: Odometry) -> TransformStamped:
    pose = odometry.pose.pose
    stamped = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    stamped.transform.translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    stamped.transform.rotation = pose.orientation
    return stamped


def to_battery_state(status: Any, total: Pack, time_s: float) -> BatteryState:
    """Return all the batteries as one, with SYS_STATUS's charge. Discharge current is negative."""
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
    """Return the autopilot's global position. Its height is above the ellipsoid, or NaN."""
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


class VehicleTopics:
    def __init__(self, node: Node, *, is_in_fleet: bool) -> None:
        """In a fleet each vehicle has a clock of its own, and so its own `clock` and `tf`."""
        clock = topics.CLOCK.under("") if is_in_fleet else topics.CLOCK
        tf = topics.TF.under("") if is_in_fleet else topics.TF
        self._clock_out = clock.publisher(node)
        self._odometry_out = topics.ODOMETRY.publisher(node)
        self._battery_out = topics.BATTERY.publisher(node)
        self._fix_out = topics.FIX.publisher(node)
        self._tf_out = tf.publisher(node) if tf.type else None
        if self._tf_out is None:
            node.get_logger().warning("tf2_msgs is not installed, so nothing is sent on /tf")
        self._odometry_s = self._sensors_s = 0.0
        self._published: dict[str, Any] = {}  # the last MAVLink message of each type

    def publish(self, motion: Motion, telemetry: Telemetry) -> None:
        """Publish the vehicle's state, with its motion in the plan's frame."""
        time_s = motion.time_s
        if time_s < self._odometry_s + _ODOMETRY_PERIOD_S:
            return
        self._odometry_s = time_s
        self._clock_out.publish(Clock(clock=convert.to_stamp(time_s)))
        attitude = telemetry.attitude_wxyz, telemetry.body_rates_flu_radps
        self._odometry_out.publish(odometry := convert.to_odometry(motion, *attitude))
        if self._tf_out:
            self._tf_out.publish(topics.TF.type(transforms=[to_transform(odometry)]))
        if time_s >= self._sensors_s + _SENSOR_PERIOD_S:
            self._sensors_s = time_s
            if status := self._renewed(telemetry, "SYS_STATUS"):
                self._battery_out.publish(
                    to_battery_state(status, telemetry.batteries.total, time_s)
                )
            if telemetry.fix and self._renewed(telemetry, "GLOBAL_POSITION_INT"):
                self._fix_out.publish(to_fix(telemetry, time_s))

    def _renewed(self, telemetry: Telemetry, kind: str) -> Any:
        """Return the newest message of that type, unless it has been published already."""
        message = telemetry.newest.get(kind)
        if message is self._published.get(kind):
            return None
        self._published[kind] = message
        return message


class MemberTopics:
    def __init__(
        self,
        node: Node,
        fleet: str,
        bridge: MemberBridge,
        queue: Callable[[Callable[[], object]], None],
    ) -> None:
        """`fleet` is a namespace. `queue` takes work for the thread that runs the link."""
        self._bridge = bridge
        self._queue = queue
        traffic = topics.TRAFFIC.under(fleet)
        self._out = traffic.publisher(node)
        self._sent_s = self._sent_wall_s = -math.inf
        traffic.subscribe(node, self._on_traffic)
        topics.FLEET_ORDER.subscribe(node, self._on_order)

    def publish_if_due(self) -> None:
        wall_s = time.monotonic()
        if max(self._bridge.now_s - self._sent_s, wall_s - self._sent_wall_s) >= _PERIOD_S:
            self._sent_s = self._bridge.now_s
            self._sent_wall_s = wall_s
            self._out.publish(convert.to_traffic(self._bridge.traffic()))

    def _on_traffic(self, message: Any) -> None:
        traffic = convert.from_traffic(message)
        wall_s = time.monotonic()
        self._queue(lambda: self._bridge.hear_traffic(traffic, wall_s))

    def _on_order(self, message: Any) -> None:
        order = convert.from_order(message)
        self._queue(lambda: self._bridge.hear_order(order))
