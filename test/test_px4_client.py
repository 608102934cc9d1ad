"""The client, judged on the decoded wire messages."""

import math
import socket

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink
from transforms3d.euler import euler2quat, quat2euler

from isarac_planner.flight.vehicle import Mode, Setpoint
from isarac_planner.px4.client import Client
from isarac_planner.px4.link import Link
from isarac_planner.px4.url import Url
from rig import decode


class Wire:
    """A client that has heard one PX4."""

    def __init__(self):
        self.sent = []
        self.client = Client(self.sent.append, lambda packet: None)
        mavlink.MAVLink(self, 255, 190).heartbeat_send(6, 8, 0, 0, 4)  # a ground station
        mavlink.MAVLink(self, 7, 154).heartbeat_send(26, 8, 0, 0, 4)  # a gimbal
        self.px4 = mavlink.MAVLink(self, 7, 1)
        self.px4.heartbeat_send(2, 12, 157, 84148224, 5)
        self.px4.extended_sys_state_send(0, 2)
        self.px4.attitude_quaternion_send(0, 1, 0, 0, 0, 0, 0, 0)

    def write(self, packet):
        self.client.receive(packet)

    @property
    def vehicle(self):
        return self.client.telemetry.vehicle()


def test_a_setpoint_goes_out_in_ned_to_the_autopilot():
    wire = Wire()
    vectors = np.arange(1.0, 10).reshape(3, 3)
    wire.client.send_setpoint(12.5, Setpoint(*vectors, yaw_rad=0.0, yaw_rate_radps=0.1))
    assert wire.sent[0][0] == mavlink.PROTOCOL_MARKER_V2
    (sent,) = decode(wire.sent)
    assert (sent.target_system, sent.target_component, sent.time_boot_ms) == (7, 1, 12500)
    assert (sent.coordinate_frame, sent.type_mask) == (1, 0)
    fields = [getattr(sent, prefix + axis) for prefix in ("", "v", "af") for axis in "xyz"]
    assert fields == [2, 1, -3, 5, 4, -6, 8, 7, -9]
    assert (sent.yaw, sent.yaw_rate) == pytest.approx((math.pi / 2, -0.1))


def test_telemetry_comes_in_as_enu_and_flu():
    wire = Wire()
    wire.px4.local_position_ned_send(1000, 2, 1, -3, 5, 4, -6)
    wire.px4.attitude_quaternion_send(0, *euler2quat(0.1, 0.2, 0.3), 1, 2, 3)
    vehicle, telemetry = wire.vehicle, wire.client.telemetry
    assert np.r_[vehicle.motion.position_m, vehicle.motion.velocity_mps].tolist() == [
        1,
        2,
        3,
        4,
        5,
        6,
    ]
    assert quat2euler(telemetry.attitude_wxyz) == pytest.approx((0.1, -0.2, math.pi / 2 - 0.3))
    assert telemetry.body_rates_flu_radps.tolist() == [1, -2, -3]
    assert (vehicle.mode, vehicle.armed, vehicle.failsafe, vehicle.landed) == (
        Mode.RETURN,
        True,
        True,
        False,
    )


def test_the_newest_sound_position_wins_across_a_wrap_of_the_clock():
    wire = Wire()
    for time_ms, north_m in [(2**32 - 20, 1), (20, 2), (2**32 - 10, 3), (40, math.nan)]:
        wire.px4.local_position_ned_send(time_ms, north_m, 0, 0, 0, 0, 0)
    mavlink.MAVLink(wire, 8, 1).local_position_ned_send(60, 5, 0, 0, 0, 0, 0)
    assert wire.vehicle.motion.time_s == (2**32 + 20) / 1000
    assert wire.vehicle.motion.position_m[1] == 2


def test_a_text_in_chunks_is_put_together():
    wire = Wire()
    wire.px4.statustext_send(4, b"x" * 49 + b" ", 3, 0)
    wire.px4.statustext_send(4, b"denied\t", 3, 1)
    assert wire.client.telemetry.texts == ["x" * 49 + " denied"]


def test_a_port_in_use_is_not_taken_from_its_owner():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as owner:
        owner.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        owner.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="in use"):
            Link(Url.parse(f"udpin:127.0.0.1:{owner.getsockname()[1]}"))


def test_serial_urls():
    assert (
        Url.parse("/dev/ttyACM0,921600")
        == Url.parse("/dev/ttyACM0:921600")
        == Url("/dev/ttyACM0", 921600)
    )
