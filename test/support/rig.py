"""A whole mission on a fake clock: the nodes' logic and the simulator, joined by MAVLink bytes."""

import math
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError, PlanningError
from isarac_planner.flight.monitor.first_plan import FirstRequest
from isarac_planner.flight.monitor.planner_logic import PlannerLogic
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.assignment import Assignment
from isarac_planner.px4.bridge import PEERS, Bridge
from isarac_planner.px4.client import Client
from isarac_planner.px4.member_bridge import MemberBridge
from isarac_planner.route.track import Motion, Track
from isarac_planner.runs.record import Record
from isarac_sim import streams
from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot
from isarac_sim.faults import Fault
from isarac_sim.payload import Payload
from isarac_sim.radio import Radio, RadioSpec

REQUESTS = (
    mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_GET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_REQUEST_MESSAGE,
)
AS_THE_CHECKLIST_SAYS = {"COM_OBL_RC_ACT": 3, "COM_RC_OVERRIDE": 3, "BAT1_CAPACITY": 5000.0}
SITL = [47.397742, 8.545594, 489]  # where it and the simulator stand
# The keys without which a real aircraft is refused.
FOR_AN_AIRCRAFT = {"uav.aircraft": "x500", "site.terrain": "level"}


def decode(packets):
    parser = mavlink.MAVLink(None)
    return [message for packet in packets for message in parser.parse_buffer(packet)]


def dropping(*kinds):
    """A filter for `uplink` or `downlink`."""
    return lambda packet: decode([packet])[0].get_type() not in kinds


def changed(plan, overrides):
    """The same path under another scenario, for keys that the planner does not read."""
    scenario = parse_scenario(plan.scenario.model_dump(), "the test", overrides)
    return replace(
        plan, path=plan.path.under(Assignment.of(scenario).with_choices(plan.assignment.choices))
    )


def params_file(**values):
    """Writes them in the current folder, as QGroundControl saves a vehicle's parameters."""
    values = {"MPC_XY_VEL_MAX": 12} | values
    rows = [f"1\t1\t{name}\t{value}\t9\n" for name, value in values.items()]
    Path("vehicle.params").write_text("# Onboard parameters for Vehicle 1\n" + "".join(rows))
    return "vehicle.params"


class RealAutopilot(Autopilot):
    """The simulator with no sign of simulation, and with a pilot whose radio is on."""

    has_rc = True

    def step(self):
        if self.has_rc:
            self.commander.take_sticks(0)
        return super().step()

    def _command(self, message, parameters):
        with mock.patch.object(streams, "_MARK", [0] * 18):
            super()._command(message, parameters)


class _PlannerOutputs:
    """Stands in for the planner node's topics, and for its solver's thread."""

    def __init__(self, rig):
        self._rig = rig

    def offer(self, trajectory_id, solved):
        self._rig.bridge.offer(trajectory_id, Track.of(solved))
        self._rig.record.add_plan(trajectory_id, solved)
        if not solved.start.slot and (self._rig.carrier or trajectory_id):
            self._rig.bridge.hear_plan(trajectory_id, solved.start_window_s, solved.scenario.haps)

    def command_recording(self, command):
        self._rig.record_commands.append((self._rig.pass_s, command))

    def command_power(self, schedule):
        self._rig.payload.command(schedule.start_s, schedule.slot_s, schedule.power_w)

    def solve(self, request):
        if isinstance(request, FirstRequest):
            self._rig.first_request = request
            return
        self._rig.request = request
        self._rig.has_blamed_speed |= request.max_speed_mps < math.inf


class Rig:
    def __init__(
        self,
        first,
        *faults,
        may_arm=True,
        system_id=0,
        radio=None,
        key=None,
        carrier=None,
        is_in_fleet=False,
        is_real=False,
        has_real_payload=False,
        **simulator,
    ):
        """`radio` is as for `isarac sim --radio`, and `key` is the bridge's signing key.

        With a `carrier`, the payload reports where the transmitter is.
        The bridge and the record get the user's scenario, so they learn the rest from the plan.
        """
        scenario = first.scenario
        haps = scenario.haps
        self.faults = [Fault.parse(text) for text in faults]
        # Stock PX4 returns at 30 m, which is over the ceiling of the tests' low passes.
        return_m = min(30.0, scenario.uav.max_altitude_m - scenario.margins.position_m)
        simulator["parameters"] = {"RTL_RETURN_ALT": return_m} | simulator.get("parameters", {})
        self.autopilot = (RealAutopilot if is_real else Autopilot)(
            faults=self.faults, wind_enu_mps=scenario.site.wind_mps, **simulator
        )
        seed = 2 * simulator.get("seed", 0)
        self._radios = radio and [Radio(RadioSpec.parse(radio), seed + way) for way in (0, 1)]
        self.uplink = self.downlink = lambda packet: True  # whether a packet gets through
        self.solve = lambda request: replace(request, deadline_wall_s=None).solve()
        self.solve_s = 0.5
        self.carrier = carrier
        if carrier:
            carrier.inject(self.faults, None)
        self.peers = set(PEERS)
        self.sent, self.log = [], []
        self.wall_s = 0.0
        self.client = Client(self._send, self.log.append, system_id, key)
        self.bridge = (MemberBridge if is_in_fleet else Bridge)(
            Assignment.of(scenario),
            self.client,
            "the rig",
            self.wall_s,
            may_arm=may_arm,
            length_from_plan=scenario.is_survey,
            has_real_payload=has_real_payload,
        )
        self.planner = PlannerLogic(_PlannerOutputs(self), is_in_fleet=is_in_fleet)
        self.payload = Payload(haps.max_power_w, haps.energy_j, haps.command_delay_s)
        self.payload_w = 0.0
        self.record = Record(Assignment.of(scenario))
        self.has_blamed_speed = False  # a replan was asked to slow a vehicle that lags
        self.request = None  # the replan that the solver is busy with
        self.first_request = None
        self.record_commands = []  # each with its time in the pass
        self._odometry_s = self._located_s = 0.0
        self.planner.solved(replace(first, solve_time_s=0.0))
        self.record.attempts = self.planner.monitor.attempts

    @property
    def pass_s(self):
        start_s = self.bridge.sortie.pass_start_s
        now_s = self.autopilot.commander.time_s + self.client.telemetry.booted_s
        return now_s - start_s if start_s else -1e9

    def messages(self, kind):
        return [message for message in decode(self.sent) if message.get_type() == kind]

    def commands(self, since=0):
        sent = (each for each in decode(self.sent[since:]) if each.get_type() == "COMMAND_LONG")
        return [each for each in sent if each.command not in REQUESTS]

    def assert_home(self):
        airframe = self.autopilot.airframe
        assert not self.autopilot.commander.armed
        assert airframe.position_m == pytest.approx(airframe.ground_ned_m, abs=2.5)

    def run(self, until=lambda: False, limit_s=900):
        while self.bridge.phase != Phase.DONE and not until():
            assert self.wall_s < limit_s, f"hung in {self.bridge.phase}"
            self.step()
        return self.record.summary().stored()

    def run_for(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def step(self):
        self.wall_s += STEP_S
        self._report_payload(self.payload.watch(self.wall_s))
        for packet in self._radios[0].arrived(self.wall_s) if self._radios else []:
            self.autopilot.receive(packet)
        packets = self.autopilot.step()
        if self._radios:
            for packet in packets:
                self._radios[1].send(packet, self.wall_s)
            packets = self._radios[1].arrived(self.wall_s)
        for packet in filter(self.downlink, packets):
            self.client.receive(packet)
        if any(each.name == "planner_crash" and self.pass_s >= each.time_s for each in self.faults):
            self.peers.discard("planner")
        for peer in self.peers:
            self.bridge.heard(peer, self.wall_s)
        if self.bridge.phase == Phase.DONE:
            self.record.add_status(self.bridge.status())
            return
        self.bridge.tick(self.wall_s)
        # The other nodes hear the bridge at every second position, as in a real mission.
        if round(self.wall_s / STEP_S) % 2 == 0 or self.bridge.phase == Phase.DONE:
            self._run_nodes()

    def _run_nodes(self):
        status = self.bridge.status()
        self.record.add_status(status)
        if round(self.wall_s / STEP_S) % 10 == 0:
            self.record.timeline.add_gauges(self.bridge.gauges(self.wall_s))
        self.record.provenance = self.record.provenance.completed_by(self.bridge.provenance())
        has_planner = "planner" in self.peers
        if has_planner:
            self.planner.hear_status(status, self.wall_s)
        if status.pass_start_s:
            self.payload.inject(self.faults, status.pass_start_s)
            if self.carrier:
                self.carrier.inject(self.faults, status.pass_start_s)
        is_due = status.time_s >= self._located_s + 0.5
        if self.carrier and is_due and (state := self.carrier.state(status.time_s)):
            self._located_s = status.time_s
            platform = Motion(status.time_s, *map(np.array, state))
            self.bridge.hear_transmitter(platform)
            self.planner.hear_transmitter(platform)
            self.record.add_platform(platform)
        self._plan_again()
        if self.bridge.vehicle and self.bridge.vehicle.motion.time_s > self._odometry_s:
            motion = self.bridge.sortie.motion(self.bridge.vehicle)
            self._odometry_s = motion.time_s
            vehicle = self.bridge.vehicle
            self.record.battery.add_reading(
                motion.time_s,
                math.nan if vehicle.battery_fraction is None else vehicle.battery_fraction,
                vehicle.battery_power_w or math.nan,
            )
            self.record.add_motion(motion)
            self._report_payload(self.payload.advance(motion.time_s))
            if has_planner:
                self.planner.hear_motion(motion, self.wall_s)
                self._finish_solving()

    def _send(self, packet):
        self.sent.append(packet)
        if not self.uplink(packet):
            return
        if self._radios:
            self._radios[0].send(packet, self.wall_s)
        else:
            self.autopilot.receive(packet)

    def _report_payload(self, readings):
        payload = self.payload
        for reading in readings:
            self.payload_w = reading.power_w
            used_j = reading.energy_used_j
            report = PayloadReport(
                reading.time_s,
                reading.power_w,
                payload.max_power_w,
                used_j,
                payload.energy_j - used_j,
            )
            self.record.add_payload(report)
            self.planner.hear_payload(report)

    def _plan_again(self):
        if request := self.first_request:
            self.first_request = None
            try:
                self.planner.solved(replace(request.solve(), solve_time_s=0.0))
            except (PlanningError, BadInputError) as error:
                self.planner.failed(str(error), 0.0)
        if self.planner.refusal:
            self.bridge.sortie.give_up(Outcome.INFEASIBLE, self.planner.refusal)
        self.record.attempts = self.planner.monitor.attempts

    def _finish_solving(self):
        if self.request and self.pass_s >= self.request.asked_s + self.solve_s:
            request, self.request = self.request, None
            try:
                plan = self.solve(request)
            except Exception as error:
                self.planner.failed(str(error), self.solve_s)
            else:
                self.planner.solved(plan)


def refusal(rig):
    """Runs a flight that must be refused before any command, and returns the reason."""
    summary = rig.run(limit_s=90)
    assert (summary["outcome"], rig.commands()) == ("refused", []), summary["reason"]
    return summary["reason"]
