"""The planner node, which plans, watches the flight, replans, and commands the transmit power."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.duration import Duration

from isarac_planner import msg
from isarac_planner.errors import BadInputError
from isarac_planner.flight.monitor.first_plan import FirstRequest
from isarac_planner.flight.monitor.planner_logic import PlannerLogic
from isarac_planner.flight.monitor.replanning import Request
from isarac_planner.flight.power_lease import STOP, PowerSchedule
from isarac_planner.flight.state import RecordCommand
from isarac_planner.nodes import convert, topics
from isarac_planner.nodes.shell import MissionNode
from isarac_planner.planning import Infeasible, Plan, PlanningError, load_plan, plan
from isarac_planner.planning.check import require_fit
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.planning.planner import require_replannable
from isarac_planner.planning.reuse import stored_plan
from isarac_planner.route.track import Track

_STATUS_PERIOD_WALL_S = 0.5
_LEASE_PERIOD_WALL_S = 0.1


class Planner(MissionNode):
    """The node round `PlannerLogic`. It solves in a second thread, so that power commands go on."""

    niceness = 2

    def __init__(self) -> None:
        super().__init__("planner")
        fleet = self.setting("fleet", "", "The namespace of the fleet's node; empty flies alone")
        self._logic = PlannerLogic(self, is_in_fleet=bool(fleet))
        if fleet:
            topics.FLEET_ORDER.subscribe(self, self._on_order)
        self._state = msg.PlannerStatus.PLANNING
        self._detail = ""
        self._attempts_reported = 0
        self._trajectory_out = topics.TRAJECTORY.publisher(self)
        self._path_out = topics.PATH.publisher(self)
        self._plan_out = topics.PLAN.publisher(self)
        self._power_out = topics.POWER_COMMAND.publisher(self)
        self._aim_out = topics.AIM_COMMAND.publisher(self)
        self._record_out = topics.RECORD_COMMAND.publisher(self)
        self._status_out = topics.PLANNER_STATUS.publisher(self)
        self._report_out = topics.REPLAN_REPORT.publisher(self)
        topics.ODOMETRY.subscribe(self, self._on_odometry)
        self._timing = convert.to_timing(self._logic.status)
        topics.TIMING.subscribe(self, self._on_timing)
        topics.MISSION_STATUS.subscribe(self, self._on_mission)
        topics.PAYLOAD_STATUS.subscribe(self, self._on_payload)
        topics.PLATFORM.subscribe(self, self._on_platform)
        self.every(_STATUS_PERIOD_WALL_S, self._publish_status)
        self.every(_LEASE_PERIOD_WALL_S, lambda: self._logic.tend_lease(time.monotonic()))
        self._solver = ThreadPoolExecutor(max_workers=1)
        self._solved = self.create_guard_condition(self._on_solved)
        stored = self.setting("plan", "", "A plan.json of that scenario; empty plans it here")
        self._start_solver(lambda: self._first_plan(stored))

    def run(self) -> int:
        try:
            return super().run()
        finally:
            if self._logic.status.pass_start_s:
                self.command_power(STOP)
                self._power_out.wait_for_all_acked(Duration(seconds=1))

    def offer(self, trajectory_id: int, solved: Plan) -> None:
        """Publish a plan: as a trajectory for the bridge, whole for the recorder, and for RViz."""
        now_s = self._logic.status.time_s
        track = Track.of(solved)
        if trajectory_id == 0:  # no later plan changes the orbit or the beam
            self._aim_out.publish(convert.to_aim_command(solved.scenario, now_s))
        self._trajectory_out.publish(convert.to_trajectory(trajectory_id, track, now_s))
        document = msg.PlanDocument(
            header=convert.header(now_s), trajectory_id=trajectory_id, json=plan_to_json(solved)
        )
        self._plan_out.publish(document)
        self._path_out.publish(convert.to_path(track, now_s))

    def command_power(self, schedule: PowerSchedule) -> None:
        """Publish a schedule that is timed on the autopilot's clock."""
        self._power_out.publish(convert.to_power_command(schedule, self._logic.status.time_s))

    def command_recording(self, command: RecordCommand) -> None:
        self._record_out.publish(convert.to_record_command(command, self._logic.status))

    def solve(self, request: Request | FirstRequest) -> None:
        """Start a plan or a replan in the solver's thread."""
        self._state = msg.PlannerStatus.REPLANNING
        self._start_solver(request.solve)

    def _first_plan(self, stored: str) -> Plan:
        if self.scenario.is_fleet:
            raise BadInputError(
                "scenario: is a whole fleet's. Give one vehicle's plan, or use mission.launch.py"
            )
        first = load_plan(stored) if stored else stored_plan(self.scenario_file)
        haps = self.scenario.haps
        is_known = first.scenario.haps.chosen == haps.chosen if first else not haps.freedoms
        if not is_known:
            raise BadInputError(
                "scenario: has haps.optimise, whose choice every node must know. Give each the "
                "plan.json as its scenario, or use mission.launch.py"
            )
        first = first or plan(self.scenario)
        require_replannable(first)
        require_fit(first)
        return first

    def _start_solver(self, job: Callable[[], Plan]) -> None:
        self._began_wall_s = time.monotonic()
        self._solution: Future[Plan] = self._solver.submit(job)
        self._solution.add_done_callback(lambda _: self._solved.trigger())

    def _on_solved(self) -> None:
        self._state = msg.PlannerStatus.READY
        if error := self._solution.exception():
            self._on_failure(error)
        else:
            self._logic.solved(self._solution.result())
        self._publish_status()

    def _on_failure(self, error: BaseException) -> None:
        """Report a solver's error. The plan in force stays; without one there is no flight."""
        if isinstance(error, PlanningError | BadInputError):
            detail = str(error)
            self.warn(detail)
        else:
            detail = f"the planner failed: {error!r}"
            self.get_logger().warning("".join(traceback.format_exception(error)))
        if self._logic.monitor:
            self._logic.failed(detail, time.monotonic() - self._began_wall_s)
            if not (detail := self._logic.refusal or ""):
                return
        is_impossible = isinstance(error, Infeasible) or self._logic.refusal
        self._state = msg.PlannerStatus.INFEASIBLE if is_impossible else msg.PlannerStatus.FAILED
        self._detail = detail[0].upper() + detail[1:]

    def _publish_status(self) -> None:
        now_s = self._logic.status.time_s
        self._status_out.publish(
            msg.PlannerStatus(header=convert.header(now_s), state=self._state, detail=self._detail)
        )
        attempts = self._logic.monitor.attempts if self._logic.monitor else []
        for attempt in attempts[self._attempts_reported :]:
            self._attempts_reported += 1
            self._report_out.publish(convert.to_replan_report(attempt, now_s))
            self.tell(f"replan {attempt.result} ({attempt.cause}) {attempt.detail}")

    def _on_mission(self, message: Any) -> None:
        status = convert.with_timing(convert.from_status(message), self._timing)
        self._logic.hear_status(status, time.monotonic())

    def _on_timing(self, message: Any) -> None:
        self._timing = message

    def _on_order(self, message: Any) -> None:
        self._logic.hear_order(convert.from_order(message))

    def _on_payload(self, message: Any) -> None:
        self._logic.hear_payload(convert.from_payload_status(message))

    def _on_platform(self, message: Any) -> None:
        self._logic.hear_transmitter(convert.from_odometry(message))

    def _on_odometry(self, message: Any) -> None:
        self._logic.hear_motion(convert.from_odometry(message), time.monotonic())


if __name__ == "__main__":
    Planner.main()
