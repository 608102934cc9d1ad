"""The ROS check of `isarac doctor`: sends a message between two nodes, and exits 0 if it came."""

import sys
import time

import rclpy

from isarac_planner import msg
from isarac_planner.nodes import px4_bridge, recorder, topics  # noqa: F401  they must import too

_PATIENCE_WALL_S = 20.0


def main() -> None:
    rclpy.init()
    sender = rclpy.create_node("sender")
    receiver = rclpy.create_node("receiver")
    heard: list[object] = []
    topics.MISSION_STATUS.subscribe(receiver, heard.append)
    publisher = topics.MISSION_STATUS.publisher(sender)
    deadline_s = time.monotonic() + _PATIENCE_WALL_S
    while not heard and time.monotonic() < deadline_s:
        publisher.publish(msg.MissionStatus())
        rclpy.spin_once(receiver, timeout_sec=0.1)
    rclpy.shutdown()
    sys.exit(0 if heard else "no message arrived; is the loopback interface up")


if __name__ == "__main__":
    main()
