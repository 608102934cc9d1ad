"""The client, judged on the decoded wire messages."""

import gzip
import itertools
import math
import os
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink
from transforms3d.euler import euler2quat, quat2euler

from isarac_planner.flight.state import Mode
from isarac_planner.px4.client import Client
from isarac_planner.px4.link import Link
from isarac_planner.px4.missions import Exchange, read_parameters
from isarac_planner.px4.transports import Url
from isarac_planner.route.track import Setpoint
from support import DATA
from support.processes import free_port
from support.rig import decode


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


def test_our_first_packet_is_mavlink_2_whatever_was_imported_before():
    script = """
import os, socket
from pymavlink import mavutil
assert mavutil.mavlink.WIRE_PROTOCOL_VERSION == "1.0"
from isarac_planner.px4 import client, link, transports
with socket.socket(type=socket.SOCK_DGRAM) as vehicle:
    vehicle.bind(("127.0.0.1", 0))
    ours = link.Link(transports.Url.parse(f"udpout:127.0.0.1:{vehicle.getsockname()[1]}"))
    client.Client(ours.write, len).send_heartbeat()
    print(vehicle.recv(99)[0])
"""
    environment = {name: value for name, value in os.environ.items() if name != "MAVLINK20"}
    first = subprocess.check_output([sys.executable, "-c", script], env=environment, timeout=120)
    assert int(first) == mavlink.PROTOCOL_MARKER_V2


@pytest.mark.parametrize("value", [-1, 0, 1, 5, 0x7F800001, -(2**31)])
def test_an_integer_parameter_is_read_from_its_raw_bytes(value):
    wire = Wire()
    exchange = Exchange(wire.client, read_parameters(wire.client, ["COM_X", "ABSENT"]), 0.0)
    message = mavlink.MAVLink_param_value_message(b"COM_X", 0, 6, 1, 0)
    payload = struct.pack("<iHH16sB", value, 1, 0, b"COM_X", 6)
    wire.write(message._pack(wire.px4, message.crc_extra, payload))
    assert not exchange.poll(0.1)
    assert exchange.poll(10)
    assert exchange.result == {"COM_X": value}


def test_of_500_queued_positions_the_newest_is_used():
    port = free_port(socket.SOCK_STREAM)
    link, wire = Link(Url.parse(f"tcpin:127.0.0.1:{port}")), Wire()
    with socket.create_connection(("127.0.0.1", port)) as vehicle:
        queued = [
            mavlink.MAVLink_local_position_ned_message(20 * n, n / 5, 0, 0, 10, 0, 0)
            for n in range(1, 501)
        ]
        vehicle.sendall(b"".join(message.pack(wire.px4) for message in queued))
        link.feed(wire.client, 30)
    link.close()
    assert (wire.vehicle.motion.time_s, wire.vehicle.motion.position_m[1]) == (10, 100)


@pytest.mark.parametrize("jump_m", [7, 0.5])
@pytest.mark.parametrize("odometry_lead", [-3, 0, 2])
def test_a_jump_of_the_frame_is_taken_out_whichever_message_shows_it_first(jump_m, odometry_lead):
    wire, errors_m = Wire(), []
    for tick in range(1, 60):
        ahead = tick + odometry_lead
        if ahead % 2 and ahead > 0:
            north_m, counter = (ahead / 5 + jump_m, 0) if ahead >= 20 else (ahead / 5, 255)
            unused = [1, 0, 0, 0], *[0] * 6, [0] * 21, [0] * 21
            wire.px4.odometry_send(20_000 * ahead, 1, 1, north_m, 0, 0, *unused, counter)
        wire.px4.local_position_ned_send(
            20 * tick, tick / 5 + jump_m * (tick >= 20), 0, 0, 10, 0, 0
        )
        motion = wire.vehicle.motion
        errors_m.append(abs(motion.position_m[1] - 10 * motion.time_s))
    assert max(errors_m) < 0.6
    assert (errors_m[-1], motion.time_s) == pytest.approx((0, 1.18), abs=1e-4)
    wire.client.send_setpoint(1.2, Setpoint(*np.zeros((3, 3)), 0.0, 0.0))
    assert decode(wire.sent)[-1].x == pytest.approx(jump_m, abs=1e-4)


def test_a_recording_of_px4_gives_the_states_that_it_went_through():
    data = gzip.decompress((DATA / "px4_offboard_refused.tlog.gz").read_bytes())
    client, at, states, remarks = Client(len, len), 0, [], set()
    while at < len(data):
        end = at + 8 + (12 if data[at + 8] == mavlink.PROTOCOL_MARKER_V2 else 8) + data[at + 9]
        client.receive(data[at + 8 : end])
        at = end
        if vehicle := client.telemetry.vehicle():
            states.append((vehicle.mode.value, vehicle.armed))
            remarks.add(vehicle.remark)
    flown = [mode for (mode, armed), _ in itertools.groupby(states) if armed]
    assert flown[-4:] == ["Hold", "Takeoff", "Hold", "Offboard"]
    assert any("TEMPORARILY_REJECTED" in each and "Arming denied" in each for each in remarks)
    assert vehicle.fix[:2] == pytest.approx((47.39774, 8.54559), abs=1e-4)
