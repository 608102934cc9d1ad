"""The recorder node, which writes the run folder as the flight goes."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.serialization import deserialize_message

from isarac_planner.errors import BadInputError
from isarac_planner.files import append_whole, sync
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.bag import Bag
from isarac_planner.nodes.closing import close_run
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.planning.plan_file import plan_from_json
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.record import Record

_BRIDGE_SILENCE_WALL_S = 3.0
_PATIENCE_WALL_S = 55.0  # after a signal, for the bridge to hand the vehicle over


class Recorder(MissionNode):
    niceness = 10

    def __init__(self) -> None:
        super().__init__("recorder")
        path = self.setting("run", "", "The run folder; empty for a new one under runs/")
        claimed = self.setting("claimed", False, "Whoever started the mission has made the folder")
        self._run = (
            RunFolder(Path(path))
            if claimed
            else RunFolder.create(self.assignment, Path(path) if path else None)
        )
        if self._run.bag.exists():
            raise BadInputError(f"{path}: holds a run already, and a run is never overwritten")
        self._record = record = Record(self.assignment, self._run.read_summary().flight)
        names = {topic: self.resolve_topic_name(topic.name) for topic in topics.RECORDED}
        self._bag: Bag | None = None
        with self._run.writing(self._run.bag):
            self._bag = Bag(self._run.bag, names)
        self._failures_shown: set[str] = set()
        self._now_s = 0.0
        self._status_wall_s = time.monotonic()
        self._readers: dict[topics.Topic, Callable[[Any], None]] = {
            topics.ODOMETRY: lambda m: record.add_motion(convert.from_odometry(m)),
            topics.PAYLOAD_STATUS: lambda m: record.add_payload(convert.from_payload_status(m)),
            topics.PLATFORM: lambda m: record.add_platform(convert.from_odometry(m)),
            topics.PLAN: lambda m: record.add_plan(m.trajectory_id, plan_from_json(m.json, "plan")),
            topics.REPLAN_REPORT: lambda m: record.attempts.append(convert.from_replan_report(m)),
            topics.BATTERY: self._on_battery,
            topics.FIX: lambda m: record.timeline.add_fix(m.latitude, m.longitude),
            topics.GAUGES: lambda m: record.timeline.add_gauges(convert.from_gauges(m)),
            topics.MISSION_STATUS: self._on_status,
            topics.FLIGHT_INFO: self._on_flight_info,
        }
        for topic in topics.RECORDED:
            topic.subscribe(self, partial(self._on_message, topic), raw=True)
        topics.MAVLINK_LOG.subscribe(self, self._on_mavlink)
        self.every(0.25, self._save)
        self.every(2.0, self._flush)

    def run(self) -> int:
        try:
            with self._run.reserving_space():
                self._record_until_the_end()
        finally:
            self._save()
            self._write_bag(Bag.close)
            sync(self._run.tlog)
        silence = f"The bridge stopped without a word, in the phase {self._record.status.phase}."
        summary = close_run(self._run, silence)
        self.get_logger().info(f"{summary.outcome}; the run is in {self._run.path}")
        return 0

    def _record_until_the_end(self) -> None:
        self._spin_until(lambda: bool(self._record.status.outcome or self.stop_signal))
        # A fleet's bridge follows its vehicle all the way home.
        patience_s = math.inf if self.scenario.fleet.member else _PATIENCE_WALL_S
        deadline_s = time.monotonic() + patience_s
        self._spin_until(
            lambda: (
                bool(self._record.status.outcome)
                or time.monotonic() > min(deadline_s, self._status_wall_s + _BRIDGE_SILENCE_WALL_S)
            )
        )
        deadline_s = time.monotonic() + 0.3  # for what was sent just before the outcome
        self._spin_until(lambda: time.monotonic() > deadline_s)

    def _spin_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self.spinner.spin_once(timeout_sec=0.1)

    def _on_message(self, topic: topics.Topic, data: bytes) -> None:
        if reader := self._readers.get(topic):
            message = deserialize_message(data, topic.type)
            if topic is not topics.PLATFORM:  # its publisher may keep another clock
                self._now_s = max(self._now_s, convert.from_stamp(message.header.stamp))
            reader(message)
        self._write_bag(lambda bag: bag.write(topic, self._now_s, data))

    def _on_battery(self, message: Any) -> None:
        time_s = convert.from_stamp(message.header.stamp)
        power_w = -message.current * message.voltage  # a discharge is negative
        self._record.battery.add_reading(time_s, message.percentage, power_w)

    def _on_flight_info(self, message: Any) -> None:
        record = self._record
        record.provenance = record.provenance.completed_by(convert.from_flight_info(message))

    def _on_status(self, message: Any) -> None:
        status = convert.from_status(message)
        before = self._record.status
        if (status.phase, status.waiting_for) != (before.phase, before.waiting_for):
            waiting = f": waiting for {status.waiting_for}" if status.waiting_for else ""
            self.tell(f"{status.phase}{waiting}")
        for warning in status.warnings:
            if warning not in before.warnings:
                self.warn(warning)
        self._record.add_status(status)
        self._status_wall_s = time.monotonic()

    def _on_mavlink(self, message: Any) -> None:
        tlog = self._run.tlog
        self._write_bulk(tlog, lambda: append_whole(tlog, message.data.tobytes(), synced=False))

    def _write_bag(self, write: Callable[[Bag], None]) -> None:
        if self._bag:
            self._write_bulk(self._run.bag, partial(write, self._bag))

    def _write_bulk(self, file: Path, write: Callable[[], None]) -> None:
        """Write to the bag or the tlog, unless that file has failed before or the disk is full."""
        if self._run.is_disk_full:
            self._run.failures.setdefault(file.name, "the disk is full")
        if file.name not in self._run.failures:
            with self._run.writing(file):
                write()

    def _flush(self) -> None:
        self._write_bag(Bag.flush)
        sync(self._run.tlog)

    def _save(self) -> None:
        self._run.save(self._record)
        for name in self._run.failures.keys() - self._failures_shown:
            self._failures_shown.add(name)
            self.get_logger().warning(f"{name} cannot be written: {self._run.failures[name]}")


if __name__ == "__main__":
    Recorder.main()
