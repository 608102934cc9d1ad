"""Publishes the vehicle's telemetry, each part as it is renewed."""

from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from isarac_planner.nodes import _sensors, convert, topics
from isarac_planner.px4.telemetry import Telemetry
from isarac_planner.route.motion import Motion

_ODOMETRY_PERIOD_S = 0.03
_SENSOR_PERIOD_S = 0.2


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
            self._tf_out.publish(topics.TF.type(transforms=[_sensors.to_transform(odometry)]))
        if time_s >= self._sensors_s + _SENSOR_PERIOD_S:
            self._sensors_s = time_s
            if status := self._renewed(telemetry, "SYS_STATUS"):
                self._battery_out.publish(
                    _sensors.to_battery_state(status, telemetry.batteries.total, time_s)
                )
            if telemetry.fix and self._renewed(telemetry, "GLOBAL_POSITION_INT"):
                self._fix_out.publish(_sensors.to_fix(telemetry, time_s))

    def _renewed(self, telemetry: Telemetry, kind: str) -> Any:
        """The newest message of that type, unless it has been published already."""
        message = telemetry.newest.get(kind)
        if message is self._published.get(kind):
            return None
        self._published[kind] = message
        return message
