"""When to replan, and from what state. Times run from the start of the pass."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.flight.monitor.forecast import LagWatch, Reference
from isarac_planner.flight.monitor.power_control import PowerControl
from isarac_planner.flight.monitor.transmitter_watch import Outlook
from isarac_planner.flight.power_lease import PowerSchedule
from isarac_planner.flight.slots import PayloadReport, SlotSampler
from isarac_planner.flight.state import Grant
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.model.reports import Reported
from isarac_planner.planning import Plan, replan
from isarac_planner.route.track import Motion
from isarac_planner.schema.haps import Haps

if TYPE_CHECKING:
    from isarac_planner.flight.monitor.missed_ground import MissedGround
    from isarac_planner.planning.survey.second_visit import Missed

_MOST_VISITS = 4  # attempts at missed ground, in one pass
_VISIT_WALL_S = 2.0, 5.0  # allowed for planning one: on flat ground, and over terrain
_GRANT_FACTOR = 3.0  # on _VISIT_WALL_S, for a grant; several planners share the machine
_REST_FACTOR = 2.0  # likewise, for all that is left of a survey
_GRANT_TRIES = 3
_LAST_CHANCE_S = 8.0  # with less of the pass left after planning, no disturbance is waited out
_STEPS_ALLOWED = 4  # a warm start passes the check within about this many convex steps
_UNTIMED_STEP_S = 0.1  # a survey is planned without convex steps
_DELIVERY_S = 0.3  # kept back for the trajectory to reach the bridge
_REST_S = 2.0  # after a replan, for the setpoint to settle on it
_FOLLOW_REST_S = 8.0  # after a survey could not be planned anew, for the transmitter to move on
_RETRIES = 2  # after a failed or late replan, even if the error has died away meanwhile
_MIN_LEFT_S = 2.0  # a shorter stretch is not worth a replan
_ABOVE_CHEAPEST = 1.01  # times the cheapest flight, which no real path quite reaches


class ReplanResult(StrEnum):
    """What became of a replan."""

    ADOPTED = "adopted"
    FAILED = "failed"
    LATE = "late"
    OUTDATED = "outdated"  # the vehicle went elsewhere while the solver ran


@dataclass(frozen=True, eq=False)
class Request:
    """A replan to solve. It shares nothing that changes, so another thread may solve it."""

    trajectory_id: int
    cause: str
    asked_s: float
    previous: Plan
    start: Motion
    acceleration_mps2: Array
    uav_energy_j: float
    haps_energy_j: float
    deadline_wall_s: float
    max_speed_mps: float = math.inf
    missed: "Missed | None" = None  # if given, the plan gets further legs for it
    grant: Grant | None = None  # set if the missed ground is a drop-out's
    haps: Haps | None = None  # the transmitter as it is found, if not as `previous` has it

    def solve(self) -> Plan:
        previous = self.previous
        if self.haps:
            elsewhere = previous.assignment.under(previous.scenario.with_haps(self.haps))
            previous = replace(previous, path=previous.path.under(elsewhere))
        if self.missed:
            from isarac_planner.planning.survey.second_visit import with_second_visit

            slot = round(self.start.time_s / previous.path.slot_s)
            return with_second_visit(
                previous, slot, self.missed, self.haps_energy_j, self.deadline_wall_s
            )
        return replan(
            previous,
            time_s=self.start.time_s,
            position_m=self.start.position_m,
            velocity_mps=self.start.velocity_mps,
            acceleration_mps2=self.acceleration_mps2,
            uav_energy_j=self.uav_energy_j,
            haps_energy_j=self.haps_energy_j,
            max_speed_mps=self.max_speed_mps,
            deadline_s=self.deadline_wall_s,
        )


@dataclass(frozen=True)
class Attempt:
    """The record of one replan request, and how it ended."""

    trajectory_id: int
    cause: str
    result: ReplanResult
    detail: str
    asked_s: float
    takeover_s: float
    solve_wall_s: float


class PassMonitor:
    """The monitor of one pass. A replan counts only once the bridge has accepted it."""

    def __init__(self, first: Plan, *, is_in_fleet: bool) -> None:
        self.last_id = 0  # the highest trajectory id that was used before the take-off
        self._outlook: Outlook | None = None  # if the transmitter is off, and not yet answered
        self._haps: Haps | None = None  # the transmitter as found, if it is off the plan in force
        self._assignment = first.assignment
        self._is_in_fleet = is_in_fleet
        self._rules = first.scenario.replanning
        self.reference = Reference(first)
        self.attempts: list[Attempt] = []
        self._power = PowerControl(first.assignment, floors_only=is_in_fleet)
        self._flown = SlotSampler(first.assignment)
        self._lag = LagWatch(first.scenario.site.wind_mps)
        self._step_wall_s = first.solve_time_s / first.steps if first.steps else _UNTIMED_STEP_S
        self._observed: Motion | None = None
        self._request: Request | None = None
        self._offered: Plan | None = None
        self._on_track_s = self._rest_until_s = self._follow_after_s = 0.0
        self._setbacks = 0
        self._unanswered: str | None = None
        self.charge: float | None = None  # of the battery, as the bridge last said
        self._visits = 0
        self._grants: list[Grant] = []  # each is listed once for each try that it has left
        self._space = first.assignment.world.space  # the widest that a fleet has granted
        self._missed: MissedGround | None = None
        if first.assignment.is_survey and self._rules.fly_missed_ground:
            from isarac_planner.flight.monitor import missed_ground  # Shapely is slow to import

            self._missed = missed_ground.MissedGround(first)

    def step(
        self, observed: Motion, report: PayloadReport, clock_rate: float
    ) -> tuple[PowerSchedule | None, Request | None]:
        """Take one observation. Return a power command to send and a replan to solve, if due."""
        self._observed = observed
        now_s = observed.time_s
        self._flown.add_motion(now_s, observed)
        self._lag.add(observed, *self.reference.error(observed))
        cause = self._deviation(observed) or self._unanswered
        schedule = None
        if (row := self._power.due_row(now_s)) is not None:
            forecast = self.reference.forecast(observed)
            schedule = self._power.schedule(row, forecast, report)
            cause = cause or self._shortage(forecast, report, row)
        if self._missed:
            self._missed.add(observed, report, self.reference.path)
        if self._request or now_s < self._rest_until_s:
            return schedule, None
        outlook, self._outlook = self._outlook, None
        if outlook and not self._assignment.is_survey:
            cause = cause or outlook.single_pass_cause
        if cause:
            self._request = self._ask(cause, observed, report, clock_rate)
        elif self._on_track_s == now_s:
            if outlook and now_s >= self._follow_after_s:
                self._request = self._ask_for_rest(outlook, now_s, report, clock_rate)
            self._request = self._request or self._ask_for_visit(now_s, report, clock_rate)
        return schedule, self._request

    def follow(self, found: Reported, now_s: float) -> None:
        """Take the transmitter as it is found, for the power, the coverage and the replans."""
        reference = self.reference
        reference.follow(found.transmitter)
        row = max(math.ceil(now_s / reference.path.slot_s), reference.plan.start.slot, 0)
        if row < len(reference.path) and self._rules.follow_transmitter:
            outlook = Outlook(reference.path, reference.plan, found, row)
            self._outlook = outlook if outlook.is_notable and now_s >= 0 else None
            self._haps = found.haps if outlook.is_notable else None

    def take_on(self, grant: Grant) -> None:
        """Add a drop-out's ground to the pass, as soon as the vehicle is on its track."""
        self._space = grant.space
        self._grants += [grant] * _GRANT_TRIES

    def solved(self, plan: Plan) -> bool:
        """Take the solver's plan, and return whether to offer it to the bridge."""
        assert self._request and self._observed
        start = self._request.start
        expected = self.reference.motion_at(
            self._observed, start.time_s, lagging=self._lag.is_lagging
        )
        miss_m = math.dist(expected.position_m, start.position_m)
        if self._observed.time_s >= start.time_s:
            self._conclude(
                ReplanResult.LATE, "it was ready after its takeover time", plan.solve_time_s
            )
        elif miss_m > self._rules.position_error_m and not self._request.grant:
            self._conclude(
                ReplanResult.OUTDATED, f"its start was {miss_m:.1f} m off", plan.solve_time_s
            )
        else:
            self._offered = plan
        return self._offered is not None

    def failed(self, detail: str, solve_wall_s: float) -> None:
        """Record that the solver found no plan."""
        self._conclude(ReplanResult.FAILED, detail, solve_wall_s)

    def bridge_says(self, time_s: float, accepted_id: int) -> None:
        """Take the id of the newest trajectory that the bridge has accepted by `time_s`."""
        if self._request and (plan := self._offered):
            if accepted_id == self._request.trajectory_id:
                self._adopt(plan)
                self._conclude(ReplanResult.ADOPTED, "", plan.solve_time_s)
            elif time_s > self._request.start.time_s:
                self._conclude(
                    ReplanResult.LATE,
                    "the bridge declined it, or got it too late",
                    plan.solve_time_s,
                )

    def _adopt(self, plan: Plan) -> None:
        self.reference.adopt(plan)
        self._assignment = self.reference.path.assignment
        self._flown.slot_count = self._assignment.slot_count
        self._power.resize(self._assignment)
        self._outlook = None
        if self._missed:  # a replan gives up the slots that it cannot image
            self._missed.is_suspect = True

    def _conclude(self, result: ReplanResult, detail: str, solve_wall_s: float) -> None:
        assert self._request and self._observed
        request = self._request
        takeover_s = self._request.start.time_s
        self.attempts.append(
            Attempt(
                request.trajectory_id,
                request.cause,
                result,
                detail,
                request.asked_s,
                takeover_s,
                solve_wall_s,
            )
        )
        self._request = self._offered = self._unanswered = None
        if request.grant and result in (ReplanResult.ADOPTED, ReplanResult.FAILED):
            self._grants = [grant for grant in self._grants if grant is not request.grant]
        if result == ReplanResult.ADOPTED:
            self._rest_until_s = takeover_s + _REST_S
            if request.missed and request.missed.until is not None:  # it replaced the visits
                self._visits = 0
        elif request.missed:  # the plan in force is as good as it was
            if request.missed.until is not None:
                self._follow_after_s = self._observed.time_s + _FOLLOW_REST_S
            if self._missed and not request.grant:
                self._missed.is_suspect |= result != ReplanResult.FAILED
        elif result != ReplanResult.OUTDATED:  # try again later, and with more time
            self._setbacks += 1
            self._unanswered = request.cause if self._setbacks <= _RETRIES else None
            self._rest_until_s = self._observed.time_s + 2.0 ** (self._setbacks - 2)

    def _deviation(self, observed: Motion) -> str | None:
        """Return the tracking error in words, once it has been too large for long enough."""
        limits = self._rules
        error_m, error_mps = (math.hypot(*error) for error in self.reference.error(observed))
        if error_m <= limits.position_error_m and error_mps <= limits.velocity_error_mps:
            self._on_track_s = observed.time_s
        elif observed.time_s - self._on_track_s >= limits.persist_s:
            return f"tracking error of {error_m:.1f} m and {error_mps:.1f} m/s"
        return None

    def _uav_energy_left_j(self, forecast: Path, row: int, onward: Assignment) -> float:
        """Return what is left of C3 when `row` begins, by the flown slots and then the forecast."""
        flown_mps = np.reshape(self._flown.rows[1 : row + 1], (-1, 6))[:, 3:]
        flown_w = onward.aircraft.power_w(flown_mps - onward.world.wind_mps)
        flown_j = flown_w.sum() * forecast.slot_s
        coming_j = forecast.uav_energy_j[len(flown_mps) : row].sum()
        left_j = float(self._assignment.uav_energy_j - flown_j - coming_j)
        return max(left_j, _least_energy_j(onward, len(forecast) - row))

    def _uav_energy_offered_j(self, forecast: Path, row: int, onward: Assignment) -> float:
        """Return the aircraft's energy that a replan from `row` may count on.

        A replan's margin is a share of the energy left, so each replan would release the margin of
        the slots already flown. Half of that is held back, unless the plan in force needs it.
        """
        left_j = self._uav_energy_left_j(forecast, row, onward)
        # A survey spends no more for being offered more; a failed replan may have needed it all.
        if onward.is_survey or self._setbacks:
            return left_j
        share = onward.margins.energy_fraction / 2
        used_j = max(onward.uav_energy_j - left_j, 0)
        in_force_j = forecast.uav_energy_j[row:].sum() / (1 - share)
        needed_j = max(in_force_j, _least_energy_j(onward, len(forecast) - row))
        spare_j = max(left_j - needed_j, 0)
        return float(left_j - min(share * used_j, spare_j))

    def _shortage(self, forecast: Path, report: PayloadReport, row: int) -> str | None:
        """Return the shortage in words, if either energy will not last from `row` on."""
        rest = forecast.after(row).without_margins()
        needed_j = rest.uav_energy_j.sum()
        left_j = self._uav_energy_left_j(forecast, row, self.reference.plan.assignment)
        # Act while a quarter of the margin is left, for the errors still to come. A stored plan may
        # spend its margin, and is then allowed the same errors before its path is given up.
        plan, margin = self.reference.plan, self._assignment.margins.energy_fraction
        spent_j = plan.path.uav_energy_j.sum() - plan.start.uav_energy_j * (1 - margin)
        if needed_j > left_j * (1 - margin / 4) + (0 if plan.start.slot else max(spent_j, 0)):
            return f"the UAV needs {needed_j:.0f} J and has {left_j:.0f} J"
        if self._is_in_fleet:  # the fleet's coordinator shares out the platform's energy
            return None
        needed_j = np.minimum(rest.power_floor_w, report.max_power_w).sum() * rest.slot_s
        if needed_j > (left_j := self._power.energy_left_j(report, row)):
            return f"the platform needs {needed_j:.0f} J and has {left_j:.0f} J"
        return None

    def _ask(
        self, cause: str, observed: Motion, report: PayloadReport, clock_rate: float
    ) -> Request | None:
        """Return a request for a replan that takes over once solved, or None if none would help."""
        slot_s = self._assignment.slot_s
        now_s = observed.time_s
        solve_s = _STEPS_ALLOWED * self._step_wall_s * clock_rate
        lead_s = max(self._rules.min_lead_s, solve_s + _DELIVERY_S)
        slot = math.ceil((now_s + lead_s * 2 ** min(self._setbacks, _RETRIES)) / slot_s)
        takeover_s = slot * slot_s
        if now_s < 0 or takeover_s > self._assignment.duration_s - _MIN_LEFT_S:
            return None
        forecast = self.reference.forecast(observed)
        max_speed_mps = math.inf
        if self._lag.is_lagging:
            if (slower_mps := self._lag.speed_to_hold_mps(self.reference.plan.assignment)) is None:
                return None  # a further replan would fall behind in the same way
            max_speed_mps = slower_mps
            cause += f"; it cannot keep up, and slows to {max_speed_mps:.1f} m/s"
        return Request(
            trajectory_id=self.last_id + len(self.attempts) + 1,
            cause=cause,
            asked_s=now_s,
            previous=self.reference.plan,
            start=self.reference.motion_at(observed, takeover_s, lagging=self._lag.is_lagging),
            acceleration_mps2=self.reference.path.acceleration_mps2[slot - 1],
            uav_energy_j=self._uav_energy_offered_j(
                forecast, slot, self.reference.plan.assignment.slowed_to(max_speed_mps)
            ),
            haps_energy_j=self._power.energy_left_j(report, slot),
            deadline_wall_s=(takeover_s - now_s - _DELIVERY_S) / clock_rate,
            max_speed_mps=max_speed_mps,
            haps=self._haps,
        )

    def _ask_for_visit(
        self, now_s: float, report: PayloadReport, clock_rate: float
    ) -> Request | None:
        """Return a request to lengthen a survey, for ground that it was granted or has missed."""
        missed = self._missed if self._visits < _MOST_VISITS else None
        if not (missed or self._grants):
            return None
        from isarac_planner.planning.survey.second_visit import Missed

        path = self.reference.path
        solve_wall_s = self._visit_wall_s * (_GRANT_FACTOR if self._grants else 1)
        slot = math.ceil((now_s + solve_wall_s * clock_rate + _DELIVERY_S) / path.slot_s)
        left_s = (len(path) - slot) * path.slot_s
        if left_s < _MIN_LEFT_S:
            return None
        if grant := self._grants.pop(0) if self._grants else None:
            ground = grant.ground.shape()
        elif missed and (
            ground := missed.worth_flying(
                path, self.reference.plan, is_last_chance=left_s < _LAST_CHANCE_S
            )
        ):
            self._visits += 1
        else:
            return None
        how = "left by another vehicle" if grant else "missed"
        cause = f"about {ground.area:,.0f} m^2 of ground were {how}"
        wanted = Missed(ground, float(path.uav_energy_j.sum()), self.charge, self._space)
        return replace(self._visit(cause, wanted, now_s, slot, report, solve_wall_s), grant=grant)

    def _ask_for_rest(
        self, outlook: Outlook, now_s: float, report: PayloadReport, clock_rate: float
    ) -> Request | None:
        """Return a request to plan the rest of a survey anew, if the transmitter spoils it."""
        if self._missed is None:
            return None
        from isarac_planner.planning.survey.second_visit import Missed

        path = self.reference.path
        solve_wall_s = _REST_FACTOR * self._visit_wall_s
        slot = math.ceil((now_s + solve_wall_s * clock_rate + _DELIVERY_S) / path.slot_s)
        if slot >= len(path) or (found := outlook.last_good_slot(slot)) is None:
            return None
        until, cause = found
        if (left := self._missed.left_after(path, until)) is None:
            return None
        pass_j = float(path.uav_energy_j[:until].sum())
        wanted = Missed(left[0], pass_j, self.charge, self._space, until, left[1])
        return self._visit(cause, wanted, now_s, slot, report, solve_wall_s)

    @property
    def _visit_wall_s(self) -> float:
        return _VISIT_WALL_S[self._assignment.world.terrain is not None]

    def _visit(
        self,
        cause: str,
        missed: "Missed",
        now_s: float,
        slot: int,
        report: PayloadReport,
        solve_wall_s: float,
    ) -> Request:
        """Return the request for a visit, whose plan takes over after `slot`."""
        path = self.reference.path
        start = path.after(slot).start
        return Request(
            trajectory_id=self.last_id + len(self.attempts) + 1,
            cause=cause,
            asked_s=now_s,
            previous=self.reference.plan,
            start=Motion(slot * path.slot_s, start.position_m, start.velocity_mps),
            acceleration_mps2=start.acceleration_mps2,
            uav_energy_j=math.inf,  # it is the battery that limits this
            haps_energy_j=self._power.energy_left_j(report, slot),
            deadline_wall_s=solve_wall_s,
            missed=missed,
            haps=self._haps,
        )


def _least_energy_j(assignment: Assignment, slots: int) -> float:
    """Return the least energy to grant `slots` slots of a slowed plan, whatever is left of C3.

    Slow flight costs more. The vehicle will spend that in any case, and is safer on a plan.
    """
    if not assignment.margins.slowdown_mps:
        return 0.0
    least_w = assignment.aircraft.power_model.least_power_w(assignment.top_speed_mps)
    least_j = _ABOVE_CHEAPEST * least_w * slots * assignment.slot_s
    return least_j / (1 - assignment.margins.energy_fraction)
