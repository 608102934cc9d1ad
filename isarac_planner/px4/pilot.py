"""Flies a Sortie over a MAVLink client, and watches the link and the other nodes while it does."""

import math

from isarac_planner.flight.clock import AutopilotClock
from isarac_planner.flight.handover import Handover
from isarac_planner.flight.outcome import Outcome, Phase
from isarac_planner.flight.sortie import Sortie
from isarac_planner.flight.status import Status
from isarac_planner.flight.track import Track
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.px4.checklist import FIX_TIMEOUT_WALL_S, Checklist
from isarac_planner.px4.client import LISTEN_WALL_S, Client
from isarac_planner.px4.link_watch import LinkWatch
from isarac_planner.scenario import Scenario

SETPOINT_PERIOD_S = 0.03
CONNECT_TIMEOUT_WALL_S = 30.0
_PEER_START_WALL_S = 60.0
_PEER_SILENCE_WALL_S = 3.0
PEERS = ("planner", "payload", "recorder")


class Pilot:
    """`wall_s` is always a monotonic wall time, and `now_s` the autopilot's."""

    def __init__(
        self,
        scenario: Scenario,
        client: Client,
        link_name: str,
        wall_s: float,
        *,
        may_arm: bool,
        connect_timeout_wall_s: float = CONNECT_TIMEOUT_WALL_S,
    ) -> None:
        self._client, self._link_name = client, link_name
        self._may_arm, self._connect_timeout_wall_s = may_arm, connect_timeout_wall_s
        self._checklist = Checklist(scenario, client)
        self.sortie = Sortie(scenario, may_arm=may_arm)
        self.vehicle: Vehicle | None = None
        self.clock: AutopilotClock | None = None
        self.now_s = 0.0
        self.longest_gap_s = 0.0
        self.waiting_for = f"the vehicle on {link_name}"
        self._began_wall_s = self._connected_wall_s = wall_s
        self._link = LinkWatch(client, link_name)
        self._chores_wall_s = self._setpoint_wall_s = -math.inf
        self._heard_wall_s: dict[str, float] = {}
        self._setpoint_s: float | None = None
        self._handover: Handover | None = None

    @property
    def phase(self) -> Phase:
        connecting = self.vehicle is None and self.sortie.phase == Phase.PREFLIGHT
        return Phase.CONNECTING if connecting else self.sortie.phase

    def status(self) -> Status:
        sortie, vehicle, done = self.sortie, self.vehicle, self.phase == Phase.DONE
        waiting = self.phase in (Phase.CONNECTING, Phase.PREFLIGHT, Phase.ARMING)
        return Status(
            time_s=self.now_s,
            phase=self.phase,
            waiting_for=self.waiting_for if waiting else "",
            pass_start_s=sortie.pass_start_s,
            trajectory_id=sortie.trajectory_id,
            mode=vehicle.mode.value if vehicle else "",
            armed=bool(vehicle and vehicle.armed),
            battery_fraction=vehicle.battery_fraction if vehicle else None,
            clock_rate=self.clock.rate if self.clock else 1.0,
            longest_setpoint_gap_s=self.longest_gap_s,
            outcome=sortie.outcome if done else None,
            reason=sortie.reason if done else "",
            warnings=self._checklist.warnings,
        )

    def heard(self, peer: str, wall_s: float) -> None:
        self._heard_wall_s[peer] = wall_s

    def offer(self, trajectory_id: int, track: Track) -> bool:
        return self.sortie.offer(trajectory_id, track, self.vehicle, self.now_s)

    def tick(self, wall_s: float) -> None:
        """Call after feeding the client, and at least every SETPOINT_PERIOD_S."""
        if wall_s - self._chores_wall_s >= 0.5:
            self._chores(wall_s)
        self.vehicle = self._client.telemetry.vehicle()
        if (vehicle := self.vehicle) is None:
            self._await_vehicle(wall_s)
            return
        if self.clock is None:
            self.clock, self._connected_wall_s = (
                AutopilotClock(vehicle.motion.time_s, wall_s),
                wall_s,
            )
        if self._link.is_catching_up(self.clock, wall_s):
            if self._handover:
                self._handover.await_report(vehicle)
            return
        step_s = self.clock.observe(vehicle.motion.time_s, wall_s)
        self.now_s = self.clock.now_s(wall_s)
        streaming = self.sortie.guidance is not None
        if reason := self._link.fault(self.clock, step_s, wall_s, streaming=streaming):
            self.sortie.give_up(Outcome.LINK_LOST, reason)
            self.sortie.guidance = None
        if self.phase in (Phase.PREFLIGHT, Phase.ARMING):
            self._preflight(vehicle, wall_s)
        self._watch_peers(wall_s)
        command = self.sortie.step(vehicle, self.now_s)
        if self.phase == Phase.HANDOVER:
            self._handover = self._handover or Handover(
                self.sortie.our_modes, vehicle, wall_s, may_return=self.sortie.may_return(vehicle)
            )
            command = self._handover.step(vehicle, wall_s)
            if self._handover.result or not self._handover.owns(vehicle):
                # PX4 goes back to Offboard by itself if setpoints reach it during a failsafe.
                self.sortie.guidance = None
            if self._handover.result:
                self.sortie.phase = Phase.DONE
                self.sortie.reason += f" {self._handover.result}"
        self._stream(self.clock, wall_s)
        if command:
            self._client.send_command(command)

    def _chores(self, wall_s: float) -> None:
        self._chores_wall_s = wall_s
        self._client.send_heartbeat()
        settling_in = self.vehicle is None or self.phase == Phase.PREFLIGHT
        if self._client.has_target and settling_in:  # repeated, since a request can be lost
            self._client.request_streams()
        if self.phase == Phase.RUN_IN and self.sortie.pass_start_s is not None:
            self._client.announce_pass(self.now_s, self.sortie.pass_start_s)

    def _await_vehicle(self, wall_s: float) -> None:
        if wall_s - self._began_wall_s > self._connect_timeout_wall_s:
            reason = self._client.silence(self._link_name, self._connect_timeout_wall_s)
            self.sortie.give_up(Outcome.REFUSED, self._client.ambiguity() or reason)

    def _preflight(self, vehicle: Vehicle, wall_s: float) -> None:
        """Goes on while arming, since an operator may take long."""
        sortie, checklist, waited_s = self.sortie, self._checklist, wall_s - self._connected_wall_s
        lacking = checklist.awaits(vehicle, wall_s)
        absent = [f"the {peer}" for peer in PEERS if peer not in self._heard_wall_s]
        self.waiting_for = " and ".join(absent) or lacking or "the plan"
        if reason := self._client.ambiguity():
            sortie.give_up(Outcome.REFUSED, reason)
        elif lacking:
            if waited_s > FIX_TIMEOUT_WALL_S or sortie.phase == Phase.ARMING:
                sortie.give_up(Outcome.REFUSED, f"The preflight checks lack {lacking}.")
        elif sortie.plan and checklist.setup and not absent and waited_s > LISTEN_WALL_S:
            self.waiting_for = (
                "the vehicle to arm"
                if self._may_arm
                else "the operator to arm; it then takes off at once"
            )
            if reason := checklist.refusal(vehicle, sortie.plan, wall_s):
                sortie.give_up(Outcome.REFUSED, reason)
                return
            if sortie.phase == Phase.PREFLIGHT:
                sortie.start(self.now_s)
            if vehicle.armed:
                sortie.learn(checklist.setup, vehicle)
                self._link.learn(checklist.setup)

    def _watch_peers(self, wall_s: float) -> None:
        """The recorder is needed to start, but its loss is no reason to turn back."""
        starting = self.phase == Phase.PREFLIGHT
        patience_s = _PEER_START_WALL_S if starting else _PEER_SILENCE_WALL_S
        for peer in PEERS if starting else PEERS[:2]:
            if wall_s - self._heard_wall_s.get(peer, self._began_wall_s) > patience_s:
                reason = f"The {peer} was silent for {patience_s:g} s."
                lost = Outcome.PLANNER_LOST if peer == "planner" else None
                if self.phase in (Phase.PREFLIGHT, Phase.ARMING):
                    self.sortie.give_up(lost or Outcome.REFUSED, reason)
                else:
                    self.sortie.go_home(lost or Outcome.ABORTED, reason, self.now_s)

    def _stream(self, clock: AutopilotClock, wall_s: float) -> None:
        if self._link.is_blind(clock, wall_s):
            return
        gap_s = SETPOINT_PERIOD_S if self._setpoint_s is None else self.now_s - self._setpoint_s
        due = max(gap_s, (wall_s - self._setpoint_wall_s) * clock.rate) >= SETPOINT_PERIOD_S
        if due and (setpoint := self.sortie.setpoint(self.now_s)):
            self._client.send_setpoint(self.now_s, setpoint)
            self._setpoint_s, self._setpoint_wall_s = self.now_s, wall_s
            self.longest_gap_s = max(self.longest_gap_s, gap_s)
