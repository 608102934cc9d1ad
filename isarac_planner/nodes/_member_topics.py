"""Joins a member's bridge to its fleet's traffic and orders."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from isarac_planner.nodes import _fleet_messages, topics
from isarac_planner.px4._member_bridge import MemberBridge

_PERIOD_S = 0.2  # by the autopilot's clock, or by the wall's if that is sooner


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
            self._out.publish(_fleet_messages.to_traffic(self._bridge.traffic()))

    def _on_traffic(self, message: Any) -> None:
        traffic = _fleet_messages.from_traffic(message)
        wall_s = time.monotonic()
        self._queue(lambda: self._bridge.hear_traffic(traffic, wall_s))

    def _on_order(self, message: Any) -> None:
        order = _fleet_messages.from_order(message)
        self._queue(lambda: self._bridge.hear_order(order))
