"""Sends one TFMessage to itself, and prints what DDS saw as JSON. test_tf_message.py starts it."""

import json
import time

import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message

from isarac_planner.nodes.tf_message import TFMessage

PATIENCE_S = 60


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("tf_check")
    transform = TransformStamped(child_frame_id="base_link")
    transform.header.frame_id = "map"
    transform.transform.translation.z = 12.5
    sent = TFMessage(transforms=[transform])

    # Latched, so that the one message arrives however late the two ends match.
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    heard = []
    node.create_subscription(TFMessage, "/tf", heard.append, latched)
    node.create_publisher(TFMessage, "/tf", latched).publish(sent)
    deadline_s = time.monotonic() + PATIENCE_S
    while not heard and time.monotonic() < deadline_s:
        rclpy.spin_once(node, timeout_sec=0.1)
    assert heard == [sent]

    (publisher,) = node.get_publishers_info_by_topic("/tf")
    seen = {
        "name": publisher.topic_type,
        "hash": str(publisher.topic_type_hash),
        "cdr": serialize_message(heard[0]).hex(),
    }
    print(json.dumps(seen))
    rclpy.shutdown()


if __name__ == "__main__":
    main()
