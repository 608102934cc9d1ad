"""Between the messages of a fleet and the flight logic's own types."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from nav_msgs.msg import Odometry

from isarac_planner import msg
from isarac_planner.flight._traffic import Grant, Order, Traffic
from isarac_planner.flight.monitor.power_control import PowerSchedule
from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.nodes.convert import _array, _filled, from_stamp, header, to_stamp
from isarac_planner.route.motion import Motion

_PLAIN = "name", "is_ready", "is_aloft", "is_stray", "has_dropped_out", "too_close_to"
_UNKNOWN = np.full(3, math.nan)


def to_traffic(traffic: Traffic) -> Any:
    position_m = _UNKNOWN if traffic.position_m is None else traffic.position_m
    velocity_mps = _UNKNOWN if traffic.velocity_mps is None else traffic.velocity_mps
    return msg.Traffic(
        header=header(traffic.time_s),
        position=_filled(Point, "xyz", position_m),
        velocity=_filled(Vector3, "xyz", velocity_mps),
        phase=traffic.phase.value,
        pass_start=to_stamp(traffic.pass_start_s or 0.0),
        **{name: getattr(traffic, name) for name in _PLAIN},
    )


def from_traffic(message: Any) -> Traffic:
    is_known = not math.isnan(message.position.x)
    return Traffic(
        time_s=from_stamp(message.header.stamp),
        position_m=_array(message.position) if is_known else None,
        velocity_mps=_array(message.velocity) if is_known else None,
        phase=Phase(message.phase),
        pass_start_s=from_stamp(message.pass_start) or None,
        **{name: getattr(message, name) for name in _PLAIN},
    )


def to_order(order: Order, now_s: float) -> Any:
    return msg.FleetOrder(
        header=header(now_s),
        start=to_stamp(order.start_s),
        grant_id=order.grant_id,
        grant=order.grant.model_dump_json() if order.grant else "",
    )


def from_order(message: Any) -> Order:
    grant = Grant.model_validate_json(message.grant) if message.grant else None
    return Order(from_stamp(message.start), message.grant_id, grant)


def from_power_command(message: Any) -> PowerSchedule:
    return PowerSchedule(from_stamp(message.start), message.slot_s, np.array(message.power_w))


def to_payload_status(report: PayloadReport, *, is_limited: bool) -> Any:
    values = asdict(report)
    return msg.PayloadStatus(header=header(values.pop("time_s")), limited=is_limited, **values)


def to_platform(platform: Motion) -> Odometry:
    odometry = Odometry(header=header(platform.time_s), child_frame_id="platform")
    odometry.pose.pose.position = _filled(Point, "xyz", platform.position_m)
    odometry.twist.twist.linear = _filled(Vector3, "xyz", platform.velocity_mps)
    return odometry
