"""All that the planner node decides, without ROS. Times are the autopilot's, or else wall times."""

import math
from dataclasses import replace
from typing import Protocol

from isarac_planner.flight.monitor.first_plan import FirstPlan, FirstRequest
from isarac_planner.flight.monitor.replanning import PassMonitor, Request
from isarac_planner.flight.monitor.transmitter_watch import TransmitterWatch
from isarac_planner.flight.power_lease import PowerLease, PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Order, Phase, RecordCommand, Status
from isarac_planner.model.path import Path
from isarac_planner.model.receiver import recording_windows_s
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion

_GAP_S = 1.0  # a longer silence in the telemetry may be a lost link
_BLIND_WALL_S = 2.0  # without telemetry, after which the transmitter is stopped
_FOLLOW_S = 2.0  # between forecasts of the transmitter
_RECORDING_LEAD_S = 1.0  # for a receiver to start
_RUN_OUT_S = 0.5  # after a whole pass; a stop any sooner could cut its last slot short


class PlannerOutputs(Protocol):
    """The receiver of the planner's decisions."""

    def offer(self, trajectory_id: int, solved: Plan) -> None:
        """Send a plan to the bridge."""

    def command_power(self, schedule: PowerSchedule) -> None:
        """Send a schedule to the payload."""

    def command_recording(self, command: RecordCommand) -> None:
        """Tell the radar's receiver when to record."""

    def solve(self, request: Request | FirstRequest) -> None:
        """Start a plan or a replan, and return at once. Its answer goes to `solved` or `failed`."""


class PlannerLogic:
    """The planner node's logic. It answers the bridge, payload and solver through `outputs`."""

    def __init__(self, outputs: PlannerOutputs, *, is_in_fleet: bool) -> None:
        """In a fleet, a power command holds only the least power that this vehicle needs."""
        self._is_in_fleet = is_in_fleet
        self._grant_id = 0
        self._outputs = outputs
        self.status = Status()  # the bridge's newest
        self.monitor: PassMonitor | None = None  # from the first plan on
        self.refusal: str | None = None  # why no plan suits the transmitter as it is found
        self._first: FirstPlan | None = None
        self._transmitter = TransmitterWatch()
        self._followed_s = -math.inf
        self._recording: RecordCommand | None = None  # as last sent
        self._is_cut_short = False
        self._lease = PowerLease()
        self._pass_s = 0.0  # the length of the pass, as of the bridge's last status
        self._left_pass_s: float | None = None  # when the bridge was first seen past the pass
        self._motion_wall_s = -math.inf
        self._payload: PayloadReport | None = None
        self._trajectory_id = 0  # of the plan that is being solved
        self._motion_s = 0.0
        self._gap_end_s = 0.0

    def solved(self, plan: Plan) -> None:
        """Take the solver's plan or replan, and offer it to the bridge if it is still of use."""
        if self._first is None:
            self._first = FirstPlan(plan)
            self._begin_with(self._first)
        elif self._first.request:
            self._first.solved(plan)
        elif not (self.monitor and self.monitor.solved(plan)):
            return
        self._outputs.offer(self._trajectory_id, plan)

    def failed(self, detail: str, solve_wall_s: float) -> None:
        """Record that the requested plan or replan has ended without one."""
        assert self._first and self.monitor
        if request := self._first.request:
            self._first.failed(self.status.time_s)
            if request.is_needed:
                self.refusal = (
                    f"The transmitter is not where the plan has it. For its place: {detail}"
                )
        else:
            self.monitor.failed(detail, solve_wall_s)

    def hear_status(self, status: Status, wall_s: float) -> None:
        self.status = status
        self._transmitter.utc_offset_s = status.utc_offset_s
        self.tend_lease(wall_s)
        if self._first and not self.refusal:
            self._tend_first_plan(self._first)
        if self.monitor and status.pass_start_s:
            self.monitor.bridge_says(status.time_s - status.pass_start_s, status.trajectory_id)
            self.monitor.charge = status.battery_fraction
            self._pass_s = self.monitor.reference.path.assignment.duration_s
            self._tend_recording(self.monitor.reference.path, status.pass_start_s)

    def hear_transmitter(self, report: Motion) -> None:
        """Take the transmitter's position and velocity, in the plan's frame."""
        self._transmitter.hear(report, self.status.time_s)

    def _begin_with(self, first: FirstPlan) -> None:
        self.monitor = PassMonitor(first.plan, is_in_fleet=self._is_in_fleet)
        self.monitor.last_id = first.trajectory_id
        self._pass_s = first.plan.assignment.duration_s

    def _tend_first_plan(self, first: FirstPlan) -> None:
        if first.is_replaced(self.status):
            self._begin_with(first)
        is_free = first.plan.scenario.replanning.follow_transmitter and not self._is_in_fleet
        if is_free and (request := first.due(self.status, self._transmitter)):
            assert self.monitor
            self._trajectory_id = self.monitor.last_id = request.trajectory_id
            self._outputs.solve(request)

    def _tend_recording(self, in_force: Path, start_s: float) -> None:
        """Send the receiver the stretches that are still to be recorded, if they have changed."""
        now_s = self.status.time_s
        windows_s = start_s + recording_windows_s(in_force)
        is_over = self.status.phase not in (Phase.RUN_IN, Phase.PASS)
        self._is_cut_short |= is_over and now_s < start_s + self._pass_s
        windows_s = windows_s[(windows_s[:, 1] > now_s) & (not self._is_cut_short)]
        is_due = bool(len(windows_s) and windows_s[0, 0] - _RECORDING_LEAD_S <= now_s)
        command = RecordCommand(is_due, tuple(map(tuple, windows_s.tolist())))
        if command != self._recording:
            self._recording = command
            self._outputs.command_recording(command)

    def hear_order(self, order: Order) -> None:
        if self.monitor and order.grant and order.grant_id > self._grant_id:
            self._grant_id = order.grant_id
            self.monitor.take_on(order.grant)

    def hear_payload(self, report: PayloadReport) -> None:
        self._payload = report

    def hear_motion(self, motion: Motion, wall_s: float) -> None:
        """Take the vehicle's newest state, in the plan's frame."""
        if motion.time_s - self._motion_s > _GAP_S:
            self._gap_end_s = motion.time_s
        self._motion_s = motion.time_s
        self._motion_wall_s = wall_s
        # After a gap, the bridge may be about to call the link lost.
        has_bridge_spoken = self.status.time_s >= self._gap_end_s
        if has_bridge_spoken and self.status.phase in (Phase.RUN_IN, Phase.PASS):
            self._watch_pass(motion, wall_s)

    def tend_lease(self, wall_s: float) -> None:
        """Repeat or stop the power command, if that is due. Call it often, in silence too."""
        payload_w = self._payload.power_w if self._payload else 0.0
        must_stop = self._lease.schedule is not None and self._must_stop(wall_s)
        if schedule := self._lease.due(payload_w, wall_s, must_stop=must_stop):
            self._outputs.command_power(schedule)

    def _must_stop(self, wall_s: float) -> bool:
        """Return whether the vehicle is no longer seen, or no longer on its pass."""
        status = self.status
        if wall_s - self._motion_wall_s > _BLIND_WALL_S:
            return True
        if status.phase in (Phase.RUN_IN, Phase.PASS):
            return False
        if self._left_pass_s is None:
            self._left_pass_s = status.time_s
        end_s = (status.pass_start_s or math.inf) + self._pass_s
        was_cut_short = self._left_pass_s < end_s - 1e-3
        return was_cut_short or self._motion_s > end_s + _RUN_OUT_S

    def _watch_pass(self, motion: Motion, wall_s: float) -> None:
        """Step the monitor, in time from the start of the pass, and send what it asks for."""
        start_s = self.status.pass_start_s
        if not (start_s and self._first and self.monitor and self._payload):
            return
        if motion.time_s >= self._followed_s + _FOLLOW_S:
            self._followed_s = motion.time_s
            if found := self._transmitter.found(self._first.plan.scenario, start_s):
                self.monitor.follow(found, motion.time_s - start_s)
        schedule, request = self.monitor.step(
            replace(motion, time_s=motion.time_s - start_s),
            replace(self._payload, time_s=self._payload.time_s - start_s),
            self.status.clock_rate,
        )
        if schedule:
            schedule = replace(schedule, start_s=start_s + schedule.start_s)
            self._outputs.command_power(schedule)
            self._lease.grant(schedule, wall_s)
        if request:
            self._trajectory_id = request.trajectory_id
            self._outputs.solve(request)
