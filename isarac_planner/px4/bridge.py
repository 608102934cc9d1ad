"""The bridge, which flies a sortie over a MAVLink client and watches the link and the nodes."""

import math
from collections import deque
from dataclasses import replace

from isarac_planner.flight.control.handover import Handover
from isarac_planner.flight.control.sortie import SortieMachine
from isarac_planner.flight.control.timing import UNTIMED, AutopilotClock, wait_in_words
from isarac_planner.flight.control.transmitter_guard import TransmitterGuard
from isarac_planner.flight.slots import platform_time_s
from isarac_planner.flight.state import (
    Command,
    Firmware,
    Gauges,
    Mode,
    Outcome,
    Phase,
    Status,
    Vehicle,
)
from isarac_planner.model.aircraft import figure_warnings
from isarac_planner.model.assignment import Assignment
from isarac_planner.px4.client import LISTEN_WALL_S, Client
from isarac_planner.px4.contact import Contact
from isarac_planner.px4.link_quality import LinkWatch
from isarac_planner.px4.preflight import GroundWait
from isarac_planner.route.track import Motion, Track
from isarac_planner.runs.summary import Provenance
from isarac_planner.schema.haps import Haps

SETPOINT_PERIOD_S = 0.03
CONNECT_TIMEOUT_WALL_S = 30.0
_PEER_START_WALL_S = 60.0
_PEER_SILENCE_WALL_S = 3.0
_ANNOUNCE_WALL_S = 0.5
_PLATFORM_WALL_S = 5.0  # for a real payload to report where its platform is
_GAP_S = 1.0
_RATE_WINDOW_WALL_S = 2.0
PEERS = ("planner", "payload", "recorder")


class Bridge:
    """The logic of the bridge node, without ROS: it joins a `SortieMachine` to the link.

    `wall_s` is always a monotonic wall time, and `now_s` the autopilot's. From arming on, `now_s`
    is a round trip ahead of the telemetry: it is the time at which what we send now takes effect.
    """

    def __init__(
        self,
        assignment: Assignment,
        client: Client,
        link_name: str,
        wall_s: float,
        *,
        may_arm: bool,
        connect_timeout_wall_s: float = CONNECT_TIMEOUT_WALL_S,
        length_from_plan: bool = False,
        has_real_payload: bool = False,
    ) -> None:
        self._aircraft_warnings = figure_warnings(assignment.scenario.uav)
        self._has_real_payload = has_real_payload
        self._client = client
        self._link_name = link_name
        self._may_arm = may_arm
        self._connect_timeout_wall_s = connect_timeout_wall_s
        self._contact = Contact(client)
        self._ground = GroundWait(
            assignment,
            client,
            self._contact,
            may_arm=may_arm,
            timeout_wall_s=connect_timeout_wall_s,
        )
        self._link = LinkWatch(client, link_name)
        self.sortie = SortieMachine(assignment, may_arm=may_arm, length_from_plan=length_from_plan)
        self._scenario = assignment.scenario
        self._transmitter = TransmitterGuard(assignment.scenario)
        self._wait_s = 0.0  # for the transmitter
        self.vehicle: Vehicle | None = None
        self.clock: AutopilotClock | None = None
        self.now_s = 0.0
        self.longest_gap_s = 0.0
        self.waiting_for = f"the vehicle on {link_name}"
        self._began_wall_s = wall_s
        self._connected_wall_s = self._heard_payload_wall_s = math.inf  # when first heard
        self._announced_wall_s = self._setpoint_wall_s = self._commanded_wall_s = -math.inf
        self._stranger_wall_s = math.inf  # since when only another autopilot has been heard
        self._heard_wall_s: dict[str, float] = {}
        self._setpoint_s: float | None = None
        self._lead_s = 0.0
        self._reboots = 0  # the autopilot's reboots that are accounted for
        self._has_sent_arm = False
        self._firmware: Firmware | None = None
        self._handover: Handover | None = None
        self._last_phase = Phase.CONNECTING
        self._positions: deque[tuple[float, int]] = deque()  # wall times, and the count by then

    @property
    def phase(self) -> Phase:
        """The sortie's phase, except that DONE waits until the vehicle's streams are restored."""
        if self.sortie.phase == Phase.DONE and not self._contact.has_left:
            return self._last_phase
        connecting = self.vehicle is None and self.sortie.phase == Phase.PREFLIGHT
        return Phase.CONNECTING if connecting else self.sortie.phase

    @property
    def is_following(self) -> bool:
        """Whether `vehicle` is still kept up to date."""
        return self.sortie.phase != Phase.DONE

    def stop(self, reason: str) -> None:
        """Abort the flight at the operator's request."""
        self.sortie.give_up(Outcome.ABORTED, reason)

    def status(self) -> Status:
        sortie = self.sortie
        vehicle = self.vehicle
        done = self.phase == Phase.DONE
        waiting = sortie.phase in (Phase.PREFLIGHT, Phase.ARMING)
        return Status(
            time_s=self.now_s,
            phase=self.phase,
            waiting_for=self.waiting_for if waiting else "",
            wait_s=self._wait_s if self._wait_s < math.inf else 0.0,
            needs_plan=self._wait_s == math.inf,
            utc_offset_s=self._client.telemetry.utc_offset_s,
            pass_start_s=sortie.pass_start_s,
            trajectory_id=sortie.trajectory_id,
            mode=vehicle.mode.value if vehicle else "",
            armed=bool(vehicle and vehicle.armed),
            battery_fraction=vehicle.battery_fraction if vehicle else None,
            clock_rate=self.clock.rate if self.clock else 1.0,
            longest_setpoint_gap_s=self.longest_gap_s,
            outcome=sortie.outcome if done else None,
            reason=sortie.reason if done else "",
            warnings=(
                *self._aircraft_warnings,
                *self._ground.warnings,
                *self._ground.checklist.warnings,
                *self._contact.warnings,
                *sortie.timing.warnings,
            ),
        )

    def gauges(self, wall_s: float) -> Gauges:
        """Return the gauges that an operator watches. Each call samples the position rate."""
        if self.vehicle is None or self.clock is None:
            return Gauges()
        self._positions.append((wall_s, self._client.telemetry.positions))
        while wall_s - self._positions[0][0] > _RATE_WINDOW_WALL_S:
            self._positions.popleft()
        since_wall_s, before = self._positions[0]
        rate_hz = math.nan
        if wall_s - since_wall_s >= _RATE_WINDOW_WALL_S / 2:
            span_s = (wall_s - since_wall_s) * self.clock.rate
            rate_hz = (self._client.telemetry.positions - before) / span_s
        sortie = self.sortie
        is_well = sortie.outcome in (None, Outcome.COMPLETED)
        trouble = "" if is_well or sortie.phase == Phase.DONE else sortie.reason
        outlook = sortie.gauges(self.vehicle, self.now_s)
        return replace(outlook, position_rate_hz=rate_hz, trouble=trouble)

    def provenance(self) -> Provenance:
        """Return what the bridge knows of the vehicle and the link."""
        return Provenance(
            vehicle=self._firmware.platform.value if self._firmware else None,
            firmware=str(self._firmware) if self._firmware else None,
            connection=self._link_name,
            signed=self._client.is_signed,
            link=self._contact.figures,
            return_route=self._ground.checklist.return_route,
        )

    def heard(self, peer: str, wall_s: float) -> None:
        self._heard_wall_s[peer] = wall_s
        if peer == "payload":
            self._heard_payload_wall_s = min(self._heard_payload_wall_s, wall_s)

    def offer(self, trajectory_id: int, track: Track) -> bool:
        return self.sortie.offer(trajectory_id, track, self.vehicle, self.now_s)

    def hear_plan(self, trajectory_id: int, window_s: tuple[float, float], haps: Haps) -> None:
        """Take the start window and the transmitter of a first plan, which comes apart from it."""
        if self._is_waiting:
            scenario = self._scenario.with_haps(haps)
            self.sortie.timing.take_plan(trajectory_id, window_s, scenario)
            self._transmitter.take_plan(scenario)
            self._wait_s = 0.0

    def hear_transmitter(self, report: Motion) -> None:
        """Take the transmitter's position and velocity, in the plan's frame."""
        if platform_time_s(report, self.now_s) is None:
            return
        if self.sortie.pass_start_s is None:
            self.sortie.timing.hear(report, self.now_s)
        self._transmitter.hear(report)
        if self.sortie.navigator:
            self.sortie.navigator.avoid(self._transmitter.zones)

    def tick(self, wall_s: float) -> None:
        """Advance the flight. Call it after feeding the client, and every SETPOINT_PERIOD_S."""
        self._contact.greet(wall_s)
        if self.sortie.phase == Phase.DONE:
            self._contact.leave(wall_s)
            return
        self._last_phase = self.phase
        if self._is_waiting:
            self._contact.prepare(wall_s)
            self._firmware = self._client.telemetry.firmware or self._firmware
        self.vehicle = self._client.telemetry.vehicle()
        if (vehicle := self.vehicle) is None:
            self._await_vehicle(wall_s)
            return
        if self._is_waiting:
            self._ground.notice_events(vehicle, wall_s)
        # Across a gap on the ground, which may hide a reboot, the clock's rate cannot be told.
        is_after_gap = self._is_waiting and vehicle.motion.time_s - self.now_s > _GAP_S
        if self.clock is None or is_after_gap:
            self.clock = AutopilotClock(vehicle.motion.time_s, wall_s)
        self._connected_wall_s = min(self._connected_wall_s, wall_s)
        if self._link.is_catching_up(self.clock, wall_s):
            self.sortie.await_report(vehicle)
            if self._handover:
                self._handover.await_report(vehicle)
            return
        self._watch_link(vehicle, self.clock, wall_s)
        if self.sortie.phase in (Phase.PREFLIGHT, Phase.ARMING):
            self._preflight(vehicle, self.clock, wall_s)
        self._watch_peers(wall_s)
        if self.sortie.phase == Phase.TAKEOFF and self._link.is_resuming(self.clock, wall_s):
            self.sortie.await_report(vehicle)
            self._stream(self.clock, wall_s)
            return
        command = self.sortie.step(vehicle, self.now_s)
        if self.sortie.phase == Phase.HANDOVER:
            command = self._hand_over(vehicle, self.clock, wall_s)
        self._stream(self.clock, wall_s)
        if command:
            self._client.send_command(command)
            self._commanded_wall_s = wall_s
            self._has_sent_arm |= command == Command.ARM

    @property
    def _is_waiting(self) -> bool:
        """Whether the vehicle is on the ground, with nothing sent that could start its motors."""
        return self.sortie.phase in (Phase.PREFLIGHT, Phase.ARMING) and not self._has_sent_arm

    def _await_vehicle(self, wall_s: float) -> None:
        client = self._client
        self.waiting_for = f"the vehicle on {self._link_name}"
        self.waiting_for += f" ({client.link_trouble})" if client.link_trouble else ""
        if reason := client.wrong_autopilot():
            self._stranger_wall_s = min(self._stranger_wall_s, wall_s)
            if wall_s - self._stranger_wall_s > LISTEN_WALL_S:  # a PX4 may share the link
                self.sortie.give_up(Outcome.REFUSED, reason)
        elif wall_s - self._began_wall_s > self._connect_timeout_wall_s:
            reason = client.silence(self._link_name, self._connect_timeout_wall_s)
            self.sortie.give_up(Outcome.REFUSED, client.ambiguity() or reason)

    def _watch_link(self, vehicle: Vehicle, clock: AutopilotClock, wall_s: float) -> None:
        """Move `now_s` on, and tell the sortie of a reboot or a failed link."""
        sortie = self.sortie
        step_s = clock.observe(vehicle.motion.time_s, wall_s)
        self.now_s = clock.now_s(wall_s) + self._lead_s
        fault = self._link.fault(clock, step_s, wall_s, streaming=sortie.is_streaming)
        reboots = self._client.telemetry.reboots
        if self._is_waiting:  # GroundWait handles reboots and silence before arming
            self._reboots = reboots
        elif reboots != self._reboots:
            self._reboots = reboots
            sortie.notice_reboot()
        elif fault:
            sortie.lose_link(fault)

    def _preflight(self, vehicle: Vehicle, clock: AutopilotClock, wall_s: float) -> None:
        """Check that the sortie may start. The checks go on during arming, which may be long."""
        sortie = self.sortie
        ground = self._ground
        if self._is_waiting:
            ground.step(vehicle, wall_s, clock.rate)
        sortie.timing.read_clock(self.now_s, self._client.telemetry.utc_offset_s)
        absent = [f"the {peer}" for peer in PEERS if peer not in self._heard_wall_s]
        self.waiting_for = " and ".join(absent) or ground.lacking or "the plan"
        if reason := self._client.ambiguity() or ground.refusal:
            sortie.give_up(Outcome.REFUSED, reason)
        elif ground.lacking:
            sortie.wait_again(self.now_s)
        elif sortie.plan and not absent and wall_s - self._connected_wall_s > LISTEN_WALL_S:
            self._check(vehicle, sortie.plan, wall_s)

    def _check(self, vehicle: Vehicle, plan: Track, wall_s: float) -> None:
        sortie = self.sortie
        checklist = self._ground.checklist
        self.waiting_for = "the operator to arm; it then takes off at once"
        if self._may_arm:
            self.waiting_for = "the vehicle to arm"
        timing = sortie.timing
        untimed = [UNTIMED] if self._has_real_payload and timing.is_assumed else []
        is_early = wall_s - self._heard_payload_wall_s < _PLATFORM_WALL_S
        if untimed and is_early and not vehicle.armed:
            self.waiting_for = "the payload to report the transmitter's position"
            return
        if self._awaits_plan(vehicle):
            return
        checklist.obstacles = self._transmitter.zones
        if reason := checklist.refusal(vehicle, plan, wall_s, untimed):
            sortie.give_up(Outcome.REFUSED, reason)
            return
        if not self._await_platform(vehicle, plan):
            return
        if sortie.phase == Phase.PREFLIGHT:
            sortie.start(self.now_s)
        if vehicle.armed:
            assert checklist.setup
            sortie.learn(checklist.setup, vehicle)
            self._link.learn(checklist.setup)
            self._lead_s = self._contact.lead_s

    def _awaits_plan(self, vehicle: Vehicle) -> bool:
        """Return whether the checks must wait for a plan that keeps clear of the transmitter.

        They also wait while only the trajectory of a new plan has come, or only its timing.
        """
        sortie, timing = self.sortie, self.sortie.timing
        if sortie.phase != Phase.PREFLIGHT or vehicle.armed or not timing.may_ask_for_plan:
            return False
        is_half_heard = timing.trajectory_id and timing.trajectory_id != sortie.trajectory_id
        is_wanted = self._transmitter.has_strayed and not timing.trajectory_id
        if is_half_heard or is_wanted:
            self.waiting_for = wait_in_words(math.inf)
            self._wait_s = math.inf if is_wanted else 0.0
        return bool(is_half_heard or is_wanted)

    def _await_platform(self, vehicle: Vehicle, plan: Track) -> bool:
        """Return whether the transmitter's timing lets the sortie start. If not, wait or refuse."""
        sortie = self.sortie
        # An operator who was told to arm is not called back, if the replans can make up for that.
        is_committed = vehicle.armed or self._has_sent_arm or sortie.timing.is_followed
        if sortie.phase == Phase.ARMING and is_committed:
            return True
        self._wait_s = wait_s = sortie.timing.wait_s(self.now_s, plan)
        if wait_s and vehicle.armed:  # or it would take off by itself, minutes later
            early = f"{wait_s:.0f} s before the platform's window"
            early = early if wait_s < math.inf else "before its plan was ready"
            sortie.give_up(Outcome.REFUSED, f"The vehicle was armed {early}. Disarm it.")
        elif wait_s:
            sortie.wait_again(self.now_s)
            self.waiting_for = wait_in_words(wait_s)
        return not wait_s

    def _watch_peers(self, wall_s: float) -> None:
        """End the sortie if a node falls silent. The recorder is needed only to start."""
        starting = self.sortie.phase == Phase.PREFLIGHT
        patience_s = _PEER_START_WALL_S if starting else _PEER_SILENCE_WALL_S
        for peer in PEERS if starting else PEERS[:2]:
            if wall_s - self._heard_wall_s.get(peer, self._began_wall_s) > patience_s:
                reason = f"The {peer} was silent for {patience_s:g} s."
                lost = Outcome.PLANNER_LOST if peer == "planner" else None
                if self.sortie.phase in (Phase.PREFLIGHT, Phase.ARMING):
                    self.sortie.give_up(lost or Outcome.REFUSED, reason)
                else:
                    self.sortie.go_home(lost or Outcome.ABORTED, reason, self.now_s)

    def _hand_over(self, vehicle: Vehicle, clock: AutopilotClock, wall_s: float) -> Command | None:
        sortie = self.sortie
        handover = self._handover = self._handover or Handover(
            sortie.our_modes,
            vehicle,
            wall_s,
            is_landing=Mode.LAND in sortie.our_modes,
            commanded_wall_s=self._commanded_wall_s,
            round_trip_wall_s=self._contact.round_trip_s / clock.rate,
            patience_wall_s=self._connect_timeout_wall_s,
            is_after_gap=sortie.outcome == Outcome.LINK_LOST,
        )
        is_at_hover = bool(sortie.navigator and sortie.navigator.is_at_hover(vehicle))
        obstacle = self._return_obstacle(vehicle)
        command = handover.step(vehicle, wall_s, obstacle=obstacle, is_at_hover=is_at_hover)
        if handover.result or not handover.owns(vehicle):
            # PX4 goes back to Offboard by itself if setpoints reach it during a failsafe.
            sortie.stop_streaming()
        if handover.result:
            self._last_phase = Phase.HANDOVER
            sortie.finish(handover.result, vehicle)
        return command

    def _return_obstacle(self, vehicle: Vehicle) -> str | None:
        """Return what is wrong with PX4's Return from here, in words that follow "Return"."""
        navigator = self.sortie.navigator
        return navigator.return_obstacle(vehicle) if navigator else None

    def _stream(self, clock: AutopilotClock, wall_s: float) -> None:
        if self._link.is_blind(clock, wall_s):
            return
        gap_s = SETPOINT_PERIOD_S if self._setpoint_s is None else self.now_s - self._setpoint_s
        due = max(gap_s, (wall_s - self._setpoint_wall_s) * clock.rate) >= SETPOINT_PERIOD_S
        if due and (setpoint := self.sortie.setpoint(self.now_s)):
            self._client.send_setpoint(self.now_s, setpoint)
            self._setpoint_s = self.now_s
            self._setpoint_wall_s = wall_s
            self.longest_gap_s = max(self.longest_gap_s, gap_s)
        start_s = self.sortie.pass_start_s
        is_due = wall_s - self._announced_wall_s >= _ANNOUNCE_WALL_S
        if self.sortie.phase == Phase.RUN_IN and start_s is not None and is_due:
            self._announced_wall_s = wall_s
            self._client.announce_pass(self.now_s, start_s)
