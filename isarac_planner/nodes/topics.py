"""Every topic with its type and quality of service. docs/ros.md describes them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, NavSatFix

from isarac_planner import msg
from isarac_planner.nodes.tf_message import TFMessage

_INBOX = 500


@dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    latched: int = 0  # how many messages a late subscriber still gets

    def under(self, namespace: str) -> "Topic":
        """Return this topic in `namespace`. An empty namespace is the node's own."""
        name = self.name.lstrip("/")
        return replace(self, name=f"{namespace.rstrip('/')}/{name}" if namespace else name)

    def publisher(self, node: Node) -> Publisher:
        return node.create_publisher(self.type, self.name, self._qos(self.latched or 50))

    def subscribe(self, node: Node, callback: Callable[[Any], None], *, raw: bool = False) -> None:
        """Subscribe so as to hear every publisher, whatever its quality of service."""

        def listen(qos: QoSProfile, **options: Any) -> None:
            node.create_subscription(self.type, self.name, callback, qos, raw=raw, **options)

        lenient = QoSProfile(depth=_INBOX, reliability=ReliabilityPolicy.BEST_EFFORT)
        if not self.latched:
            listen(lenient)
            return
        # Latched messages need a strict subscription. A lenient one beside it would hear each
        # message twice, so it is added only when an incompatible publisher appears.
        spare = [lenient]

        def widen(_: object) -> None:
            if spare:
                listen(spare.pop())

        events = SubscriptionEventCallbacks(incompatible_qos=widen)
        listen(self._qos(_INBOX), event_callbacks=events)

    def _qos(self, depth: int) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, durability=durability)


CLOCK = Topic("/clock", Clock)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray)
TF = Topic("/tf", TFMessage)  # its type is None where there is no tf2_msgs
ODOMETRY = Topic("odometry", Odometry)
BATTERY = Topic("battery", BatteryState)
FIX = Topic("fix", NavSatFix)
FLIGHT_INFO = Topic("flight_info", msg.FlightInfo, latched=1)
MISSION_STATUS = Topic("mission_status", msg.MissionStatus, latched=1)
TIMING = Topic("timing", msg.Timing, latched=1)
GAUGES = Topic("gauges", msg.Gauges)
MAVLINK_LOG = Topic("mavlink_log", msg.MavlinkLog, latched=500)
TRAJECTORY = Topic("trajectory", msg.Trajectory, latched=1)
PATH = Topic("path", Path, latched=1)
PLAN = Topic("plan", msg.PlanDocument, latched=1)
PLANNER_STATUS = Topic("planner_status", msg.PlannerStatus, latched=1)
REPLAN_REPORT = Topic("replan_report", msg.ReplanReport, latched=10)
POWER_COMMAND = Topic("power_command", msg.PowerCommand)
AIM_COMMAND = Topic("aim_command", msg.AimCommand, latched=1)
RECORD_COMMAND = Topic("record_command", msg.RecordCommand, latched=1)
PAYLOAD_STATUS = Topic("payload_status", msg.PayloadStatus)
PLATFORM = Topic("platform", Odometry)
FLEET_ORDER = Topic("order", msg.FleetOrder, latched=4)
TRAFFIC = Topic("traffic", msg.Traffic)  # in the fleet's namespace

RECORDED = (
    ODOMETRY,
    MISSION_STATUS,
    TIMING,
    TRAJECTORY,
    PATH,
    PLAN,
    PLANNER_STATUS,
    REPLAN_REPORT,
    POWER_COMMAND,
    AIM_COMMAND,
    RECORD_COMMAND,
    PAYLOAD_STATUS,
    PLATFORM,
    BATTERY,
    FIX,
    FLIGHT_INFO,
    GAUGES,
)
