"""All that the planner node decides, without ROS. Times are the autopilot's, or else wall times."""

import math
from dataclasses import replace
from typing import Protocol

from isarac_planner.flight.monitor.replanning import PassMonitor, Request
from isarac_planner.flight.power_lease import PowerLease, PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Order, Phase, Status
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion

_GAP_S = 1.0  # a longer silence in the telemetry may be a lost link
_BLIND_WALL_S = 2.0  # without telemetry, after which the transmitter is stopped
_RUN_OUT_S = 0.5  # after a whole pass; a stop any sooner could cut its last slot short


class PlannerOutputs(Protocol):
    """The receiver of the planner's decisions."""

    def offer(self, trajectory_id: int, solved: Plan) -> None:
        """Send a plan to the bridge."""

    def command_power(self, schedule: PowerSchedule) -> None:
        """Send a schedule to the payload."""

    def solve(self, request: Request) -> None:
        """Start a replan, and return at once. Its answer goes to `solved` or `failed`."""


class PlannerLogic:
    """The planner node's logic. It answers the bridge, payload and solver through `outputs`."""

    def __init__(self, outputs: PlannerOutputs, *, is_in_fleet: bool) -> None:
        """In a fleet, a power command holds only the least power that this vehicle needs."""
        self._is_in_fleet = is_in_fleet
        self._grant_id = 0
        self._outputs = outputs
        self.status = Status()  # the bridge's newest
        self.monitor: PassMonitor | None = None  # from the first plan on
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
        if self.monitor is None:
            self.monitor = PassMonitor(plan, is_in_fleet=self._is_in_fleet)
            self._pass_s = plan.assignment.duration_s
        elif not self.monitor.solved(plan):
            return
        self._outputs.offer(self._trajectory_id, plan)

    def failed(self, detail: str, solve_wall_s: float) -> None:
        """Record that the requested replan has ended without a plan."""
        assert self.monitor
        self.monitor.failed(detail, solve_wall_s)

    def hear_status(self, status: Status, wall_s: float) -> None:
        self.status = status
        self.tend_lease(wall_s)
        if self.monitor and status.pass_start_s:
            self.monitor.bridge_says(status.time_s - status.pass_start_s, status.trajectory_id)
            self.monitor.charge = status.battery_fraction
            self._pass_s = self.monitor.reference.path.assignment.duration_s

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
        if not (start_s and self.monitor and self._payload):
            return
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
