"""Plans a sortie again before its take-off, if the transmitter is not where the plan has it."""

import math
from dataclasses import dataclass

from isarac_planner.flight.monitor.transmitter_watch import TransmitterWatch
from isarac_planner.flight.state import Phase, Status
from isarac_planner.planning import Plan
from isarac_planner.planning.planner import plan_again
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.schema.haps import Haps

_SOLVE_FACTOR = 1.5  # on the last plan's time, for the next one's
_LEAST_SOLVE_WALL_S = 1.0
_SPARE_S = 15.0  # for the preflight checks of the new plan, and for arming
_WORTH_WAITING_S = 30.0  # longer than a new plan would take
_REST_S = 30.0  # after a failure, until the platform has moved on


@dataclass(frozen=True, eq=False)
class FirstRequest:
    """A first plan to make anew. It shares nothing that changes, so another thread may solve it."""

    trajectory_id: int
    previous: Plan
    haps: Haps
    is_needed: bool  # no wait would help, so a plan that images less will do

    def solve(self) -> Plan:
        return plan_again(self.previous, self.haps, takes_less=self.is_needed)


class FirstPlan:
    """The plan that a sortie is to take off with. A new one counts once the bridge accepts it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.trajectory_id = 0  # of the newest request
        self.request: FirstRequest | None = None
        self._offered: Plan | None = None
        self._solve_wall_s = plan.solve_time_s
        self._rest_until_s = -math.inf

    def due(self, status: Status, watch: TransmitterWatch) -> FirstRequest | None:
        """Return a request, if the bridge would otherwise wait longer than a new plan takes."""
        if self.request or status.phase != Phase.PREFLIGHT or status.time_s < self._rest_until_s:
            return None
        solve_wall_s = max(_SOLVE_FACTOR * self._solve_wall_s, _LEAST_SOLVE_WALL_S)
        ready_s = solve_wall_s * status.clock_rate + _SPARE_S
        if not (status.needs_plan or status.wait_s > ready_s + _WORTH_WAITING_S):
            return None
        lead_s = legs.lead_s(Airways(self.plan.assignment), Track.of(self.plan))
        if found := watch.found(self.plan.scenario, status.time_s + ready_s + lead_s):
            self.trajectory_id += 1
            self.request = FirstRequest(
                self.trajectory_id, self.plan, found.haps, status.needs_plan
            )
        return self.request

    def solved(self, plan: Plan) -> None:
        self._offered = plan
        self._solve_wall_s = plan.solve_time_s

    def failed(self, now_s: float) -> None:
        self.request = None
        self._rest_until_s = now_s + _REST_S

    def is_replaced(self, status: Status) -> bool:
        """Take the bridge's status. Return True as it accepts the plan that was offered."""
        is_accepted = status.trajectory_id == self.trajectory_id
        is_too_late = status.phase not in (Phase.PREFLIGHT, Phase.ARMING)
        if not (self._offered and (is_accepted or is_too_late)):
            return False
        self.plan = self._offered if is_accepted else self.plan
        self.request = self._offered = None
        return is_accepted
