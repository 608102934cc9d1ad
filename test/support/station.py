"""A ground station that talks to the stand-in on a fake clock."""

import math

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.control.objections import refusing
from isarac_planner.px4.client import Client
from isarac_planner.px4.examination import Examination
from isarac_planner.px4.missions import Exchange
from isarac_planner.px4.upload import UploadOptions, upload_plan
from isarac_planner.route.track import Track
from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot
from support.rig import decode

HOLD, OFFBOARD, POSITION, RETURN = 50593792, 393216, 196608, 84148224
ARM, SET_MODE, NAV_TAKEOFF = 400, 176, 22
ACCEPTED, REJECTED, UNSUPPORTED = 0, 1, 3
POSITION_ONLY, VELOCITY_ONLY = 2552, 2503


class Station:
    def __init__(self, **options):
        self.autopilot, self.last, self.setpoint = Autopilot(**options), {}, None
        self.mav = mavlink.MAVLink(self, 255, 190)

    def write(self, packet):
        self.autopilot.receive(packet)

    def wait(self, duration_s):
        """Returns the position and velocity, NED, in each message that came."""
        states = []
        for _ in range(round(duration_s / STEP_S)):
            if self.setpoint:
                padded = [*self.setpoint, 0, 0, 0, 0, 0][:12]
                self.mav.set_position_target_local_ned_send(0, 1, 1, 1, *padded)
            for message in decode(self.autopilot.step()):
                self.last[message.get_type()] = message
                if message.get_type() == "LOCAL_POSITION_NED":
                    states.append(
                        [getattr(message, name) for name in ("x", "y", "z", "vx", "vy", "vz")]
                    )
        return np.array(states)

    def command(self, command, *parameters):
        self.last.pop("COMMAND_ACK", None)
        self.mav.command_long_send(1, 1, command, 0, *[*parameters, *[math.nan] * 7][:7])
        self.wait(STEP_S)
        return self.last["COMMAND_ACK"].result

    def ask(self, message, kind):
        """The first answer of that kind, or None."""
        self.mav.send(message)
        answers = [each for each in decode(self.autopilot.step()) if each.get_type() in kind]
        return answers[0] if answers else None

    def upload(self, rows, kind=0):
        """Each row is frame, command, param1, param2, metres north and east, and altitude."""
        replies = "MISSION_REQUEST_INT", "MISSION_ACK"
        reply = self.ask(mavlink.MAVLink_mission_count_message(1, 1, len(rows), kind), replies)
        while reply.get_type() != "MISSION_ACK":
            frame, command, first, second, north_m, east_m, altitude_m = rows[reply.seq]
            place = round(473977420 + north_m * 89.932), round(85455940 + east_m * 132.858)
            fields = frame, command, 0, 1, first, second, 0, 0, *place, altitude_m, kind
            item = mavlink.MAVLink_mission_item_int_message(1, 1, reply.seq, *fields)
            reply = self.ask(item, replies)
        return reply.type

    @property
    def state(self):
        self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, 0)
        beat = self.last["HEARTBEAT"]
        return beat.custom_mode, beat.base_mode, beat.system_status


def hovering(**options):
    station = Station(**options)
    station.setpoint = (POSITION_ONLY, 0, 0, -20, 0, 0, 0)
    station.wait(5)
    assert (station.command(SET_MODE, 1, 6, 0), station.command(ARM, 1)) == (ACCEPTED, ACCEPTED)
    station.wait(16)
    return station


def examined(plan, autopilot, is_heard=True):
    """The findings on a fake clock, and all the messages that were sent for them."""
    sent = []

    def send(packet):
        sent.append(packet)
        autopilot.receive(packet)

    client = Client(send, lambda _: None, 0, None)
    examination = Examination(plan.assignment, Track.of(plan), client, "the rig", timeout_wall_s=10)
    for step in range(round(60 / STEP_S)):
        for packet in autopilot.step():
            if is_heard:
                client.receive(packet)
        if findings := examination.step(step * STEP_S):
            return findings, decode(sent)
    raise AssertionError(f"still waiting for {examination.waiting_for}")


def refusals(findings):
    return [each.words for each in refusing(findings.objections, is_real=findings.is_real)]


def flown_mission(plan, **options):
    """A ground station's tlog of a plan's mission on the stand-in, with its streams at 10 Hz."""
    autopilot = Autopilot(**options)
    upload(plan, autopilot)
    station = mavlink.MAVLink(None, 255, 190)
    version = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
    request = station.command_long_encode(
        1, 1, mavlink.MAV_CMD_REQUEST_MESSAGE, 0, version, *[0] * 6
    )
    autopilot.receive(request.pack(station))
    for stream in (30, 31, 32, 33, 331):  # the attitudes and the positions
        slow = station.command_long_encode(1, 1, 511, 0, stream, 100_000, *[0] * 5)
        autopilot.receive(slow.pack(station))
    packets = []

    def step():
        stamp = round(1.8e15 + 1e6 * autopilot.commander.time_s).to_bytes(8, "big")
        packets.extend(stamp + packet for packet in autopilot.step())

    for _ in range(round(8 / STEP_S)):
        step()
    assert autopilot.commander.start_mission()
    while autopilot.commander.armed:
        step()
    for _ in range(round(2 / STEP_S)):
        step()
    return b"".join(packets)


def upload(plan, autopilot, passes=lambda: True, tolerance_m=0.5, fence_copy=None):
    """On a fake clock."""
    client = Client(lambda packet: passes() and autopilot.receive(packet), len)
    dialogue = upload_plan(
        client, "the rig", plan, UploadOptions(tolerance_m, 500, 10, fence_copy), len
    )
    exchange = Exchange(client, dialogue, 0.0)
    while not exchange.poll(autopilot.commander.time_s):
        for packet in autopilot.step():
            if passes():
                client.receive(packet)
    return exchange.result
