"""Checks that need rclpy, which reads its domain once in a process. test_nodes.py starts them."""

import json
import os
import sys
import time

import rclpy
import yaml
from rclpy.clock import ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState, NavSatFix
from std_srvs.srv import Trigger

from isarac_planner.installation import share_path
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.planner import Planner
from isarac_planner.nodes.px4_bridge import Px4Bridge
from isarac_planner.nodes.recorder import Recorder
from isarac_planner.nodes.shell import MissionNode
from isarac_sim.payload_node import HapsPayload


def spin_until(node, condition, what):
    deadline_s = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        node.spinner.spin_once(0.05)


def a_best_effort_publisher_reaches_every_input():
    rclpy.init()
    node = MissionNode("listener")
    for topic in (*topics.RECORDED, topics.CLOCK):
        heard = []
        topic.subscribe(node, heard.append)
        sender = node.create_publisher(topic.type, topic.name, qos_profile_sensor_data)
        spin_until(node, lambda: sender.publish(topic.type()) or heard, topic.name)  # noqa: B023


def a_late_subscriber_still_gets_the_plan():
    rclpy.init(args=["--ros-args", "-r", "__ns:=/isarac"])
    planner, latched = Planner(), QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    spin_until(planner, lambda: planner._logic.monitor, "the plan")
    late, heard = MissionNode("late"), {}
    for topic in (topics.TRAJECTORY, topics.PATH, topics.PLAN):
        late.create_subscription(
            topic.type, topic.name, lambda m, name=topic.name: heard.update({name: m}), latched
        )
    spin_until(late, lambda: len(heard) == 3, "the latched topics")
    assert len(heard["trajectory"].waypoints) == len(heard["path"].poses) == 61


def a_whole_number_is_a_float():
    rclpy.init(args=["--ros-args", "-p", "max_power_w:=50"])
    payload, heard = HapsPayload(), []
    topics.PAYLOAD_STATUS.subscribe(payload, heard.append)
    spin_until(payload, lambda: heard, "the payload's status")
    assert repr(heard[0].max_power_w) == "50.0"


def no_timer_follows_the_wall_clock():
    rclpy.init()
    for node in (Planner(), Px4Bridge(), HapsPayload(), Recorder()):
        assert {timer.clock.clock_type for timer in node.timers} == {ClockType.STEADY_TIME}


def the_shipped_parameters_and_layout_fit_the_nodes():
    rclpy.init(args=["--ros-args", "-r", "__ns:=/isarac"])
    bridge, planner = Px4Bridge(), Planner()
    shipped = yaml.safe_load(share_path("config/nodes.yaml").read_text())
    for name, value in shipped[bridge.get_fully_qualified_name()]["ros__parameters"].items():
        assert bridge.get_parameter(name).value == value
    layout = yaml.safe_load(share_path("config/mission.rviz").read_text())["Visualization Manager"]
    shown = {each["Topic"]["Value"] for each in layout["Displays"] if "Topic" in each}
    assert shown and shown <= {each.topic_name for n in (bridge, planner) for each in n.publishers}


def be_an_external_payload():
    """In the namespace /north. Prints the standard topics' newest, and when the power stopped."""
    rclpy.init(args=["--ros-args", "-r", "__ns:=/north"])
    payload, heard, lit_s, transforms = HapsPayload(), {}, [], []
    payload.create_subscription(topics.TF.type, "/tf", lambda m: transforms.extend(m.transforms), 9)
    kinds = {"battery": BatteryState, "fix": NavSatFix}
    for name, kind in kinds.items():
        payload.create_subscription(kind, name, lambda m, key=name: heard.update({key: m}), 10)
    topics.ODOMETRY.subscribe(payload, lambda message: heard.update(odometry=message))

    def is_dark_again():
        if payload._reported.power_w > 0:
            lit_s.append(time.monotonic())
        return lit_s and not payload._reported.power_w

    spin_until(payload, is_dark_again, "the power")
    fix = heard["fix"]
    # Fixes come seldom, so the newest transform may be metres further on.
    fixed_s = convert.from_stamp(fix.header.stamp)
    transform = min(transforms, key=lambda it: abs(convert.from_stamp(it.header.stamp) - fixed_s))
    place = transform.transform.translation
    seen = {
        "frames": [transform.header.frame_id, transform.child_frame_id],
        "position_m": [place.x, place.y, place.z],
        "fix": [fix.latitude, fix.longitude, fix.altitude],
        "battery": [heard["battery"].percentage, heard["battery"].voltage],
        "last_lit_s": lit_s[-1],
    }
    print(json.dumps(seen))


def call_abort():
    rclpy.init()
    node = MissionNode("operator")
    client = node.create_client(Trigger, "/isarac/abort")
    assert client.wait_for_service(60)
    answer = client.call_async(Trigger.Request())
    spin_until(node, answer.done, "the answer")
    assert answer.result().success


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print("held", flush=True)
    os._exit(0)  # the planner's thread may still be solving
