"""A fleet's own node: starts the vehicles together, owns the payload, and hands on ground."""

import contextlib
import os
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.flight.fleet.coordinator import Coordinator
from isarac_planner.flight.power_lease import STOP, PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Order, Phase, Status
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.planning.fleet.schedule import first_sorties, later_energy_j
from isarac_planner.route.track import Motion

_TICK_WALL_S = 0.1
_SAVE_WALL_S = 0.5
_RECORDERS_WALL_S = 30.0


class FleetNode(MissionNode):
    """The node that joins `Coordinator` to the payload's topics and to each vehicle's."""

    niceness = 1

    def __init__(self) -> None:
        super().__init__("fleet")
        self._folder = FleetFolder(Path(self.setting("run", "", "The fleet's folder")))
        plans = self._folder.plans()
        flown = first_sorties(plans)
        self._logic = Coordinator(
            self.scenario, flown, later_energy_j(plans), self, time.monotonic()
        )
        self._launcher_id = os.getppid()
        self._is_limited = False
        self._clock_s = 0.0
        self._events_shown = 0
        labels = {name: self.scenario.fleet.labels[name] for name in self._logic.roster}
        self._vehicles_out = {
            (name, topic): topic.under(label).publisher(self)
            for name, label in labels.items()
            for topic in (topics.FLEET_ORDER, topics.PAYLOAD_STATUS, topics.PLATFORM)
        }
        self._aborts = [self.create_client(Trigger, f"{label}/abort") for label in labels.values()]
        self._clock_out = topics.CLOCK.publisher(self)
        self._power_out = topics.POWER_COMMAND.publisher(self)
        self._aim_out = topics.AIM_COMMAND.publisher(self)
        self._aim_out.publish(convert.to_aim_command(self.scenario, 0.0))
        self._timing_out = topics.TIMING.publisher(self)
        self._status_out = topics.MISSION_STATUS.publisher(self)
        for name, label in labels.items():
            topics.POWER_COMMAND.under(label).subscribe(self, partial(self._on_need, name))
            topics.TIMING.under(label).subscribe(self, partial(self._on_timing, name))
        topics.TRAFFIC.subscribe(self, self._on_traffic)
        topics.PAYLOAD_STATUS.subscribe(self, self._on_payload)
        topics.PLATFORM.subscribe(
            self, lambda message: self._logic.hear_platform(convert.from_odometry(message))
        )
        self.create_service(Trigger, "abort", self._on_abort)
        self.every(_TICK_WALL_S, self._tick)
        self.every(_SAVE_WALL_S, self._save)

    def run(self) -> int:
        """Serve until stopped, then on until the vehicles are down, to measure their separation."""
        try:
            while not (self.stop_signal and self._is_over):
                self.spinner.spin_once(timeout_sec=0.1)
        finally:
            self.command_power(STOP)
            self._power_out.wait_for_all_acked(Duration(seconds=1))
            self._save()
        if os.getppid() != self._launcher_id:  # a killed launcher cannot close the folder
            self._close_folder()
        return 0

    def _close_folder(self) -> None:
        """Give the fleet its outcome, once each vehicle's recorder has had time to give its own."""
        from isarac_planner.nodes.closing import close_fleet

        deadline_s = time.monotonic() + _RECORDERS_WALL_S
        with contextlib.suppress(OSError, ValueError):  # its disk may be gone
            runs = self._folder.runs().values()
            while time.monotonic() < deadline_s and not all(run.report.exists() for run in runs):
                time.sleep(_SAVE_WALL_S)
            close_fleet(self._folder, "The record breaks off; the bridge left no word.")

    def command_power(self, schedule: PowerSchedule) -> None:
        self._power_out.publish(convert.to_power_command(schedule, self._logic.clock.now_s))

    def order(self, name: str, order: Order) -> None:
        clock = self._logic.clock
        self._publish_status()  # the simulated platform takes its time from the status
        message = convert.to_order(order, clock.own_s(name, clock.now_s))
        self._vehicles_out[name, topics.FLEET_ORDER].publish(message)

    def relay_payload(self, name: str, report: PayloadReport) -> None:
        message = convert.to_payload_status(report, is_limited=self._is_limited)
        self._vehicles_out[name, topics.PAYLOAD_STATUS].publish(message)

    def relay_platform(self, name: str, platform: Motion) -> None:
        self._vehicles_out[name, topics.PLATFORM].publish(convert.to_platform(platform))

    @property
    def _is_over(self) -> bool:
        return self._logic.zero_s is None or self._logic.is_over(time.monotonic())

    def _tick(self) -> None:
        logic = self._logic
        if logic.clock.now_s > self._clock_s:
            self._clock_s = logic.clock.now_s
            self._clock_out.publish(Clock(clock=convert.to_stamp(self._clock_s)))
        logic.tick(time.monotonic())

    def _publish_status(self) -> None:
        logic = self._logic
        phase = Phase.PREFLIGHT
        if logic.zero_s is not None:
            phase = Phase.PASS if logic.clock.now_s >= logic.zero_s else Phase.RUN_IN
        status = Status(
            logic.clock.now_s, phase, utc_offset_s=logic.utc_offset_s, pass_start_s=logic.zero_s
        )
        self._timing_out.publish(convert.to_timing(status))
        self._status_out.publish(convert.to_status(status))

    def _on_timing(self, name: str, message: Any) -> None:
        self._logic.hear_utc(name, convert.with_timing(Status(), message).utc_offset_s)

    def _save(self) -> None:
        logic = self._logic
        self._publish_status()
        for _, words in logic.events[self._events_shown :]:
            self._events_shown += 1
            self.tell(words)
        self._folder.update(
            time_s=logic.clock.now_s,
            zero_s=logic.zero_s,
            clock_offsets_s=logic.clock.offsets_s,
            closest=asdict(logic.closest) if logic.closest else None,
            events=[{"time_s": time_s, "words": words} for time_s, words in logic.events],
            haps_energy_j=logic.payload.energy_used_j if logic.payload else 0.0,
        )

    def _on_traffic(self, message: Any) -> None:
        self._logic.hear_traffic(convert.from_traffic(message), time.monotonic())
        self._tick()

    def _on_need(self, name: str, message: Any) -> None:
        self._logic.hear_need(name, convert.from_power_command(message), time.monotonic())

    def _on_payload(self, message: Any) -> None:
        self._is_limited = message.limited
        self._logic.hear_payload(convert.from_payload_status(message))

    def _on_abort(self, _: Any, response: Any) -> Any:
        for client in self._aborts:
            client.call_async(Trigger.Request())
        response.success = True
        response.message = "Aborting; see each vehicle's mission_status for the result."
        return response


if __name__ == "__main__":
    FleetNode.main()
