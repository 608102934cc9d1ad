"""A whole mission on a fake clock: the nodes' logic and the simulator, joined by MAVLink bytes."""

from dataclasses import replace

import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.monitor._power_lease import PowerLease
from isarac_planner.flight.monitor.replanning import PassMonitor
from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.px4.bridge import PEERS, Pilot
from isarac_planner.px4.client import Client
from isarac_planner.route.track import Track
from isarac_planner.runs.record import Record
from isarac_planner.scenario import parse_scenario
from isarac_sim._radio import Radio, RadioSpec
from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot
from isarac_sim.faults import Fault
from isarac_sim.payload import Payload

REQUESTS = (
    mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_GET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_REQUEST_MESSAGE,
)
AS_THE_CHECKLIST_SAYS = {"COM_OBL_RC_ACT": 3, "COM_RC_OVERRIDE": 3, "COM_RCL_EXCEPT": 4}


def decode(packets):
    parser = mavlink.MAVLink(None)
    return [message for packet in packets for message in parser.parse_buffer(packet)]


def dropping(*kinds):
    """A filter for `uplink` or `downlink`."""
    return lambda packet: decode([packet])[0].get_type() not in kinds


def changed(plan, overrides):
    """The same path under another scenario, for keys that the planner does not read."""
    scenario = parse_scenario(plan.scenario.model_dump(), "the test", overrides)
    return replace(plan, path=replace(plan.path, scenario=scenario))


class Rig:
    def __init__(
        self, first, *faults, may_arm=True, system_id=0, radio=None, key=None, **simulator
    ):
        """`radio` is as for `isarac sim --radio`, and `key` is the bridge's signing key."""
        scenario, haps = first.scenario, first.scenario.haps
        self.faults = [Fault.parse(text) for text in faults]
        self.autopilot = Autopilot(
            faults=self.faults, wind_enu_mps=scenario.site.wind_mps, **simulator
        )
        seed = 2 * simulator.get("seed", 0)
        self._radios = radio and [Radio(RadioSpec.parse(radio), seed + way) for way in (0, 1)]
        self.uplink = self.downlink = lambda packet: True  # whether a packet gets through
        self.solve = lambda request: replace(request, deadline_wall_s=None).solve()
        self.solve_s = 0.5
        self.peers = set(PEERS)
        self.sent, self.log = [], []
        self.wall_s = 0.0
        self.client = Client(self._send, self.log.append, system_id, key)
        self.pilot = Pilot(scenario, self.client, "the rig", self.wall_s, may_arm=may_arm)
        self.monitor = PassMonitor(replace(first, solve_time_s=0.0))
        self.payload = Payload(haps.max_power_w, haps.energy_j, haps.command_delay_s)
        self.payload_w = 0.0
        self._lease = PowerLease(scenario.mission.duration_s)
        self.record = Record(scenario)
        self.record.attempts = self.monitor.attempts
        self._report = self._request = None
        self._odometry_s = 0.0
        self._offer(0, first)

    @property
    def pass_s(self):
        start_s = self.pilot.sortie.pass_start_s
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
        while self.pilot.phase != Phase.DONE and not until():
            assert self.wall_s < limit_s, f"hung in {self.pilot.phase}"
            self.step()
        return self.record.summary()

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
            self.pilot.heard(peer, self.wall_s)
        if self.pilot.phase == Phase.DONE:
            self.record.add_status(self.pilot.status())
            return
        self.pilot.tick(self.wall_s)
        # The other nodes hear the bridge at every second position, as in the real graph.
        if round(self.wall_s / STEP_S) % 2 == 0 or self.pilot.phase == Phase.DONE:
            self._run_nodes()

    def _run_nodes(self):
        status = self.pilot.status()
        self.record.add_status(status)
        self.record.provenance = self.record.provenance.completed_by(self.pilot.provenance())
        if status.pass_start_s:
            self.payload.inject(self.faults, status.pass_start_s)
        if self.pilot.vehicle and self.pilot.vehicle.motion.time_s > self._odometry_s:
            motion = self.pilot.sortie.motion(self.pilot.vehicle)
            self._odometry_s = motion.time_s
            self.record.add_motion(motion)
            self._report_payload(self.payload.advance(motion.time_s))
            self._lease.observe(motion.time_s, self.wall_s)
            if "planner" in self.peers and status.phase in (Phase.RUN_IN, Phase.PASS):
                self._run_planner(status, motion)
        if "planner" in self.peers and (
            due := self._lease.due(status, self.payload_w, self.wall_s)
        ):
            self.payload.command(due.start_s, due.slot_s, due.power_w)

    def _send(self, packet):
        self.sent.append(packet)
        if not self.uplink(packet):
            return
        if self._radios:
            self._radios[0].send(packet, self.wall_s)
        else:
            self.autopilot.receive(packet)

    def _offer(self, trajectory_id, plan):
        self.pilot.offer(trajectory_id, Track.of(plan))
        self.record.add_plan(trajectory_id, plan)

    def _report_payload(self, readings):
        payload = self.payload
        for reading in readings:
            self.payload_w = reading.power_w
            used_j = reading.energy_used_j
            self._report = PayloadReport(
                reading.time_s,
                reading.power_w,
                payload.max_power_w,
                used_j,
                payload.energy_j - used_j,
            )
            self.record.add_payload(self._report)

    def _run_planner(self, status, motion):
        start_s, monitor = status.pass_start_s, self.monitor
        monitor.bridge_says(status.time_s - start_s, status.trajectory_id)
        schedule, request = monitor.step(
            replace(motion, time_s=motion.time_s - start_s),
            replace(self._report, time_s=self._report.time_s - start_s),
            status.clock_rate,
        )
        if schedule:
            schedule = replace(schedule, start_s=start_s + schedule.start_s)
            self.payload.command(schedule.start_s, schedule.slot_s, schedule.power_w)
            self._lease.grant(schedule, self.wall_s)
        self._request = request or self._request
        if self._request and self.pass_s >= self._request.asked_s + self.solve_s:
            request, self._request = self._request, None
            try:
                plan = self.solve(request)
            except Exception as error:
                monitor.failed(str(error), self.solve_s)
                return
            if monitor.solved(plan):
                self._offer(request.trajectory_id, plan)


def refusal(rig):
    """Runs a flight that must be refused before any command, and returns the reason."""
    summary = rig.run(limit_s=90)
    assert (summary["outcome"], rig.commands()) == ("refused", []), summary["reason"]
    return summary["reason"]
