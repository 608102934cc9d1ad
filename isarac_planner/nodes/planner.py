"""Plans, watches the flight, replans, and commands the transmit power."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from rclpy.duration import Duration

from isarac_planner import msg
from isarac_planner.flight.monitor._power_lease import STOP, PowerLease
from isarac_planner.flight.monitor.power_control import PowerSchedule
from isarac_planner.flight.monitor.replanning import PassMonitor
from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.status import Status
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.planning import Infeasible, Plan, PlanningError, load_plan, plan
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.route.track import Track

_GAP_S = 1.0


class Planner(MissionNode):
    """Solves in a second thread, so that power commands go on during a replan."""

    niceness = 2

    def __init__(self) -> None:
        super().__init__("planner")
        self._monitor: PassMonitor | None = None
        self._mission = Status()
        self._payload: PayloadReport | None = None
        self._state, self._detail = msg.PlannerStatus.PLANNING, ""
        self._reported = 0
        self._odometry_s = self._gap_end_s = 0.0
        self._lease = PowerLease(self.scenario.mission.duration_s)
        self._trajectory_out = topics.TRAJECTORY.publisher(self)
        self._path_out = topics.PATH.publisher(self)
        self._plan_out = topics.PLAN.publisher(self)
        self._power_out = topics.POWER_COMMAND.publisher(self)
        self._status_out = topics.PLANNER_STATUS.publisher(self)
        self._report_out = topics.REPLAN_REPORT.publisher(self)
        topics.ODOMETRY.subscribe(self, self._on_odometry)
        topics.MISSION_STATUS.subscribe(self, self._on_mission)
        topics.PAYLOAD_STATUS.subscribe(self, self._on_payload)
        self.every(0.5, self._publish_status)
        self.every(0.1, self._tend_lease)
        self._solver = ThreadPoolExecutor(max_workers=1)
        self._solved = self.create_guard_condition(self._on_solved)
        stored = self.setting("plan", "", "A plan.json of that scenario; empty plans it here")
        self._solve(0, lambda: load_plan(stored) if stored else plan(self.scenario))

    def run(self) -> int:
        try:
            return super().run()
        finally:
            if self._mission.pass_start_s:
                self._command(STOP)
                self._power_out.wait_for_all_acked(Duration(seconds=1))

    def _solve(self, trajectory_id: int, job: Callable[[], Plan]) -> None:
        self._trajectory_id, self._began_wall_s = trajectory_id, time.monotonic()
        self._solution: Future[Plan] = self._solver.submit(job)
        self._solution.add_done_callback(lambda _: self._solved.trigger())

    def _on_solved(self) -> None:
        self._state = msg.PlannerStatus.READY
        if error := self._solution.exception():
            known = isinstance(error, PlanningError)
            detail = str(error) if known else f"the planner failed: {error!r}"
            self.get_logger().warning(
                detail if known else "".join(traceback.format_exception(error))
            )
            if self._monitor:
                self._monitor.failed(detail, time.monotonic() - self._began_wall_s)
            else:
                impossible = isinstance(error, Infeasible)
                self._state = (
                    msg.PlannerStatus.INFEASIBLE if impossible else msg.PlannerStatus.FAILED
                )
                self._detail = detail[0].upper() + detail[1:]
        elif self._monitor is None:
            self._monitor = PassMonitor(self._solution.result())
            self._publish_plan(self._solution.result())
        elif self._monitor.solved(self._solution.result()):
            self._publish_plan(self._solution.result())
        self._publish_status()

    def _publish_plan(self, solved: Plan) -> None:
        now_s, track, number = self._mission.time_s, Track.of(solved), self._trajectory_id
        self._trajectory_out.publish(convert.to_trajectory(number, track, now_s))
        document = plan_to_json(solved)
        self._plan_out.publish(
            msg.PlanDocument(header=convert.header(now_s), trajectory_id=number, json=document)
        )
        self._path_out.publish(convert.to_path(track, now_s))

    def _publish_status(self) -> None:
        now_s = self._mission.time_s
        self._status_out.publish(
            msg.PlannerStatus(header=convert.header(now_s), state=self._state, detail=self._detail)
        )
        for attempt in self._monitor.attempts[self._reported :] if self._monitor else []:
            self._reported += 1
            self._report_out.publish(convert.to_replan_report(attempt, now_s))
            self.get_logger().info(f"replan {attempt.result} ({attempt.cause}) {attempt.detail}")

    def _on_mission(self, message: Any) -> None:
        status = self._mission = convert.from_status(message)
        self._tend_lease()
        if self._monitor and status.pass_start_s:
            self._monitor.bridge_says(status.time_s - status.pass_start_s, status.trajectory_id)

    def _on_payload(self, message: Any) -> None:
        self._payload = convert.from_payload_status(message)

    def _on_odometry(self, message: Any) -> None:
        time_s = convert.from_stamp(message.header.stamp)
        self._lease.observe(time_s, time.monotonic())
        if time_s - self._odometry_s > _GAP_S:
            self._gap_end_s = time_s
        self._odometry_s = time_s
        if self._mission.time_s < self._gap_end_s:  # the bridge may be about to call the link lost
            return
        start_s = self._mission.pass_start_s
        if not (self._is_flying and start_s and self._monitor and self._payload):
            return
        motion = convert.from_odometry(message)
        schedule, request = self._monitor.step(
            replace(motion, time_s=motion.time_s - start_s),
            replace(self._payload, time_s=self._payload.time_s - start_s),
            self._mission.clock_rate,
        )
        if schedule:
            schedule = replace(schedule, start_s=start_s + schedule.start_s)
            self._command(schedule)
            self._lease.grant(schedule, time.monotonic())
        if request:
            self._state = msg.PlannerStatus.REPLANNING
            self._solve(request.trajectory_id, request.solve)

    @property
    def _is_flying(self) -> bool:
        return self._mission.phase in (Phase.RUN_IN, Phase.PASS)

    def _tend_lease(self) -> None:
        payload_w = self._payload.power_w if self._payload else 0.0
        if schedule := self._lease.due(self._mission, payload_w, time.monotonic()):
            self._command(schedule)

    def _command(self, schedule: PowerSchedule) -> None:
        """`schedule` is timed on the autopilot's clock."""
        self._power_out.publish(
            msg.PowerCommand(
                header=convert.header(self._mission.time_s),
                start=convert.to_stamp(schedule.start_s),
                slot_s=schedule.slot_s,
                power_w=schedule.power_w.tolist(),
            )
        )


if __name__ == "__main__":
    Planner.main()
