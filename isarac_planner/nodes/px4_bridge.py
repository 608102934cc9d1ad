"""The bridge node, which owns the MAVLink link and the sortie, and streams the setpoints."""

import gc
import math
import queue
import struct
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.duration import Duration
from std_srvs.srv import Trigger

from isarac_planner import msg
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome, Phase, Status
from isarac_planner.nodes import closing, convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.nodes.vehicle_topics import MemberTopics, VehicleTopics
from isarac_planner.planning.plan_file import stored_timing
from isarac_planner.px4.bridge import CONNECT_TIMEOUT_WALL_S, SETPOINT_PERIOD_S, Bridge
from isarac_planner.px4.client import Client
from isarac_planner.px4.link import Link
from isarac_planner.px4.member_bridge import MemberBridge
from isarac_planner.px4.signing import read_key
from isarac_planner.px4.transports import Url
from isarac_planner.runs.summary import Provenance
from isarac_planner.schema.scenario import MAX_SLOTS
from isarac_planner.site import geodesy

_SAME_SIGNAL_WALL_S = 1.0  # a terminal and a launcher may both pass on one Ctrl-C
_STATUS_PERIOD_WALL_S = 0.2
_FAREWELL_WALL_S = 5.0


class Px4Bridge(MissionNode):
    """The bridge node. Its main thread runs the link, and ROS callbacks in another queue work."""

    def __init__(self) -> None:
        super().__init__("px4_bridge")
        self._url = Url.parse(self.setting("connection", "udpin:127.0.0.1:14540", "A MAVLink URL"))
        may_arm = self.setting("arm", False, "Arm the vehicle, rather than wait for its operator")
        system_id = self.setting("system_id", 0, "Which vehicle, if the link has several")
        timeout_s = self.setting(
            "connect_timeout_s", CONNECT_TIMEOUT_WALL_S, "How long to wait for the vehicle"
        )
        key_file = self.setting("signing_key", "", "The file of the MAVLink signing key, if any")
        run = self.setting("run", "", "The run folder, whose free space is checked; may be empty")
        self._run = Path(run) if run else None
        self._length_from_plan = self.setting(
            "length_from_plan", False, "The first plan sets the pass's length, not the scenario"
        )
        payload = self.setting("payload", "external", "Whether that is simulated or external")
        fleet = self.setting("fleet", "", "The namespace of the fleet's node; empty flies alone")
        number = self.setting("seat", 0, "Which of the bridges on a shared link it is, from 1")
        if fleet and not self.scenario.fleet.member:
            raise BadInputError("parameter fleet: needs the plan of a fleet's member as `scenario`")
        self._link: Link | None = None
        key = read_key(Path(key_file)) if key_file else None
        self._client = Client(self._send, self._log_packet, system_id, key, number)
        self._bridge = (MemberBridge if fleet else Bridge)(
            self.assignment,
            self._client,
            str(self._url),
            time.monotonic(),
            may_arm=may_arm,
            connect_timeout_wall_s=timeout_s,
            length_from_plan=self._length_from_plan,
            has_real_payload=payload != "simulated",
        )
        self._jobs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._tlog = bytearray()
        self._epoch_s = time.time() - time.monotonic()  # a later step of the clock is ignored
        self._shown = Status(trajectory_id=-2)
        self._shown_info = Provenance()
        self._status_wall_s = 0.0
        self._signal_wall_s = -math.inf
        self._texts_shown = 0
        self._vehicle_out = VehicleTopics(self, is_in_fleet=bool(fleet))
        self._fleet_topics: MemberTopics | None = None
        if isinstance(self._bridge, MemberBridge):
            self._fleet_topics = MemberTopics(self, fleet, self._bridge, self._jobs.put)
        self._info_out = topics.FLIGHT_INFO.publisher(self)
        self._timing_out = topics.TIMING.publisher(self)
        self._status_out = topics.MISSION_STATUS.publisher(self)
        self._gauges_out = topics.GAUGES.publisher(self)
        self._tlog_out = topics.MAVLINK_LOG.publisher(self)
        self._diagnostics_out = topics.DIAGNOSTICS.publisher(self)
        topics.TRAJECTORY.subscribe(self, self._on_trajectory)
        topics.PLANNER_STATUS.subscribe(self, self._on_planner)
        topics.PAYLOAD_STATUS.subscribe(self, lambda _: self._heard("payload"), raw=True)
        topics.PLATFORM.subscribe(self, self._on_platform)
        topics.PLAN.subscribe(self, self._on_plan)
        self.create_service(Trigger, "abort", self._on_abort)
        self.every(0.5, self._housekeep)

    def run(self) -> int:
        bridge = self._bridge
        try:
            self._link = Link(self._url)
        except OSError as error:
            bridge.sortie.give_up(Outcome.REFUSED, f"{self._url} cannot be opened: {error}.")
        if self._run:
            closing.reserve_outcome_note(self._run)
            assignment = self.assignment
            slots = MAX_SLOTS if self._length_from_plan else assignment.slot_count
            if reason := closing.lack_of_space(self._run, slots * assignment.slot_s):
                bridge.sortie.give_up(Outcome.REFUSED, reason)
        geodesy.import_pymap3d()  # its first import would otherwise stall the link
        gc.freeze()  # a full collection of all that was imported would outlast a setpoint
        finished = threading.Event()
        listener = threading.Thread(target=self._listen, args=(finished,), daemon=True)
        listener.start()
        try:
            self._fly()
        except Exception as error:
            self.get_logger().error(traceback.format_exc())
            bridge.sortie.stop_streaming()
            bridge.sortie.give_up(Outcome.ABORTED, f"The bridge failed: {error!r}.")
            self._fly()
        if self._link:
            self._link.close()
        outcome = bridge.sortie.outcome or Outcome.ABORTED
        if self._run:
            closing.write_outcome_note(self._run, outcome, bridge.sortie.reason)
        self._farewell()
        finished.set()
        listener.join()
        return outcome.exit_status

    def _listen(self, finished: threading.Event) -> None:
        while not finished.is_set():
            self.spinner.spin_once(timeout_sec=0.1)

    def _fly(self) -> None:
        bridge = self._bridge
        while self._link and bridge.phase != Phase.DONE:
            rate = max(bridge.clock.rate, 1.0) if bridge.clock else 1.0
            self._link.feed(self._client, SETPOINT_PERIOD_S / 2 / rate)
            self._heed_signal()
            bridge.tick(time.monotonic())
            while not self._jobs.empty():
                self._jobs.get()()
            self._publish()

    def _heed_signal(self) -> None:
        """Abort on a stop signal. Each counts once, as a second abort does more than the first."""
        if number := self.stop_signal:
            type(self).stop_signal = None
            if time.monotonic() - self._signal_wall_s > _SAME_SIGNAL_WALL_S:
                self._signal_wall_s = time.monotonic()
                self._bridge.stop(f"Stopped by {number.name}.")

    def _publish(self) -> None:
        bridge = self._bridge
        if self._fleet_topics:
            self._fleet_topics.publish_if_due()
        if bridge.phase == Phase.DONE:
            return  # `_farewell` publishes the outcome
        if bridge.vehicle and bridge.is_following:
            self._vehicle_out.publish(bridge.sortie.motion(bridge.vehicle), self._client.telemetry)
        shown = self._shown.phase, self._shown.trajectory_id
        news = (bridge.phase, bridge.sortie.trajectory_id) != shown
        if news or time.monotonic() - self._status_wall_s >= _STATUS_PERIOD_WALL_S:
            self._shown = bridge.status()
            self._status_wall_s = time.monotonic()
            self._flush_tlog()
            self._publish_info()
            self._timing_out.publish(convert.to_timing(self._shown))
            self._status_out.publish(convert.to_status(self._shown))
            gauges = bridge.gauges(self._status_wall_s)
            self._gauges_out.publish(convert.to_gauges(gauges, bridge.now_s))

    def _publish_info(self) -> None:
        if (known := self._bridge.provenance()) != self._shown_info:
            self._shown_info = known
            self._info_out.publish(convert.to_flight_info(known, self._bridge.now_s))

    def _farewell(self) -> None:
        """Stay until the recorder has the last of the log, and then the outcome."""
        deadline_s = time.monotonic() + _FAREWELL_WALL_S
        while not self._tlog_out.get_subscription_count() and time.monotonic() < deadline_s:
            time.sleep(0.05)
        self._publish_info()
        self._flush_tlog()
        self._tlog_out.wait_for_all_acked(Duration(seconds=1))
        status = self._bridge.status()
        self.tell(f"{status.outcome}: {status.reason}")
        self._diagnostics_out.publish(convert.to_diagnostics(status))
        # The recorder leaves once it has the outcome.
        while True:
            self._status_out.publish(convert.to_status(status))
            if self._fleet_topics:
                self._fleet_topics.publish_if_due()
            time.sleep(0.1)
            if not self._tlog_out.get_subscription_count() or time.monotonic() > deadline_s:
                return

    def _send(self, packet: bytes) -> None:
        if self._link:
            self._link.write(packet)

    def _log_packet(self, packet: bytes) -> None:
        self._tlog += struct.pack(">Q", int((self._epoch_s + time.monotonic()) * 1e6)) + packet

    def _flush_tlog(self) -> None:
        if self._tlog:
            batch = msg.MavlinkLog()
            batch.data.frombytes(self._tlog)
            self._tlog_out.publish(batch)
            self._tlog.clear()

    def _heard(self, peer: str) -> None:
        self._jobs.put(lambda: self._bridge.heard(peer, time.monotonic()))

    def _give_up(self, outcome: Outcome, reason: str) -> None:
        self._jobs.put(lambda: self._bridge.sortie.give_up(outcome, reason))

    def _housekeep(self) -> None:
        """Do the housekeeping that the setpoints should not wait for."""
        status = self._shown
        texts = self._client.telemetry.texts
        self._diagnostics_out.publish(convert.to_diagnostics(status))
        for text in texts[self._texts_shown :]:
            self._texts_shown += 1
            self.tell(f"autopilot: {text}")
        if status.phase in (Phase.CONNECTING, Phase.PREFLIGHT):
            if self._tlog_out.get_subscription_count():
                self._heard("recorder")
            if self.count_publishers(topics.MISSION_STATUS.name) > 1:
                self._give_up(Outcome.REFUSED, "Another mission is running in this ROS domain.")

    def _on_trajectory(self, message: Any) -> None:
        track = convert.from_trajectory(message)
        self._jobs.put(lambda: self._bridge.offer(message.id, track))

    def _on_platform(self, message: Any) -> None:
        report = convert.from_odometry(message)
        self._jobs.put(lambda: self._bridge.hear_transmitter(report))

    def _on_plan(self, message: Any) -> None:
        is_first = self._shown.phase in (Phase.CONNECTING, Phase.PREFLIGHT, Phase.ARMING)
        if is_first and (timing := stored_timing(message.json)):
            self._jobs.put(lambda: self._bridge.hear_plan(message.trajectory_id, *timing))

    def _on_planner(self, message: Any) -> None:
        self._heard("planner")
        if message.state == msg.PlannerStatus.INFEASIBLE:
            self._give_up(Outcome.INFEASIBLE, message.detail)
        elif message.state == msg.PlannerStatus.FAILED:
            self._give_up(Outcome.PLANNER_LOST, message.detail)

    def _on_abort(self, _: Any, response: Any) -> Any:
        self._give_up(Outcome.ABORTED, "The abort service was called.")
        response.success = True
        response.message = "Aborting; see mission_status for the result."
        return response


if __name__ == "__main__":
    Px4Bridge.main()
