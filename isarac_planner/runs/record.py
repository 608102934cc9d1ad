"""The record of a flight, from which a run's tables and summary are made."""

from dataclasses import asdict
from typing import Any

import numpy as np

from isarac_planner.flight.monitor.forecast import Reference
from isarac_planner.flight.monitor.replanning import Attempt
from isarac_planner.flight.slots import PayloadReport, SlotSampler, YawSampler, platform_time_s
from isarac_planner.flight.state import Outcome, Phase, Status
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.coverage import coverage, imaged_ground, with_earlier
from isarac_planner.model.image_quality import resolution_warnings
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion
from isarac_planner.runs.flown import (
    as_measured,
    flown_path,
    gain_share,
    radar_medians,
    tracking_errors,
    user_rows,
)
from isarac_planner.runs.summary import (
    BrokenLimit,
    LastStatus,
    PhaseStart,
    PlatformFigures,
    Provenance,
    ReplanAttempt,
    RunSummary,
    TrackingError,
)
from isarac_planner.runs.tables import BatteryLog, Timeline

_PLATFORM_STEP_S = 1.0
_GAP_S = 1.0  # a longer silence in the telemetry may be a lost link


class Record:
    """The nodes' reports on one flight, judged without margins. Times are the autopilot's."""

    def __init__(self, assignment: Assignment, provenance: Provenance | None = None) -> None:
        self._assignment = assignment  # until the first plan brings its own
        self.provenance = provenance or Provenance.begin()
        self.status = Status()
        self.plans: list[Plan] = []  # those that the bridge accepted
        self.attempts: list[Attempt] = []
        self.phases: list[PhaseStart] = []
        self.battery = BatteryLog()
        self.timeline = Timeline()
        self._offered: dict[int, Plan] = {}
        self._accepted: list[int] = []
        self._reference: Reference | None = None
        self._motion: Motion | None = None
        self._haps_used_j = 0.0
        self._states = SlotSampler(assignment)
        self._meter = SlotSampler(assignment)
        self._yaw = YawSampler(assignment)
        self.platform_rows: list[list[float]] = []  # of platform.csv
        self._on_pass_until_s = np.inf
        self._gaps_s: list[tuple[float, float]] = []  # the start and end of each telemetry gap

    def add_plan(self, trajectory_id: int, plan: Plan) -> None:
        self._offered[trajectory_id] = plan
        self._adopt()

    def add_status(self, status: Status) -> None:
        if not self.phases or status.phase != self.status.phase:
            self.phases.append(PhaseStart(phase=status.phase, time_s=status.time_s))
        if status.trajectory_id > self.status.trajectory_id:
            self._accepted.append(status.trajectory_id)
        if status.pass_start_s and status.phase not in (Phase.RUN_IN, Phase.PASS):
            self._on_pass_until_s = min(self._on_pass_until_s, status.time_s - status.pass_start_s)
        self.status = status
        self.timeline.add_status(status)
        self._adopt()

    def add_motion(self, motion: Motion) -> None:
        before = self._motion or motion
        self._motion = motion
        self.timeline.add_motion(motion)
        if self.status.armed:
            self.battery.add_motion(motion, self._assignment)
        if (start_s := self.status.pass_start_s) is not None:
            if motion.time_s - before.time_s > _GAP_S:
                self._gaps_s.append((before.time_s - start_s, motion.time_s - start_s))
            self._states.add_motion(motion.time_s - start_s, motion)
            self._yaw.add_motion(motion.time_s - start_s, motion)

    def add_platform(self, report: Motion) -> None:
        """Record the platform's state once a second, from the run-in until the pass ends."""
        start_s = self.status.pass_start_s
        if start_s is None or (time_s := platform_time_s(report, self.status.time_s)) is None:
            return
        time_s -= start_s
        is_due = not self.platform_rows or time_s >= self.platform_rows[-1][0] + _PLATFORM_STEP_S
        if is_due and self.status.phase in (Phase.RUN_IN, Phase.PASS):
            row = np.r_[time_s, report.position_m, report.velocity_mps]
            self.platform_rows.append(row.round(6).tolist())

    def add_payload(self, report: PayloadReport) -> None:
        self.timeline.add_power(report.power_w)
        self._haps_used_j = max(self._haps_used_j, report.energy_used_j)
        if (start_s := self.status.pass_start_s) is not None:
            self._meter.add(report.time_s - start_s, np.array([report.energy_used_j]))

    def _adopt(self) -> None:
        """Adopt the accepted plans. A plan and its acceptance may arrive in either order."""
        while self._accepted and self._accepted[0] in self._offered:
            plan = self._offered.pop(self._accepted.pop(0))
            if not plan.start.slot:  # it was planned again before the take-off
                self.plans, self._reference = [], None
            self.plans.append(plan)
            if self._reference:
                self._reference.adopt(plan)
            else:
                self._reference = Reference(plan)
            self._assignment = self._reference.path.assignment
            for sampler in (self._states, self._meter, self._yaw):
                sampler.slot_count = self._assignment.slot_count

    def rows(self) -> Array:
        """Return the rows of flown.csv so far: time, position, velocity and mean power."""
        slot_s = self._assignment.slot_s
        count = min(len(self._states.rows), len(self._meter.rows)) - 1
        until_s = self._on_pass_until_s
        if self.status.outcome in (None, Outcome.LINK_LOST):
            # A gap is bridged only once the pass is seen to go on after it.
            seen_s = min(until_s, count * slot_s)
            until_s = min([until_s, *(gap[0] for gap in self._gaps_s if gap[1] > seen_s - _GAP_S)])
        count = int(max(min(count, (until_s + 1e-6) / slot_s), 0))
        states = np.reshape(self._states.rows[1 : count + 1], (-1, 6))
        power_w = np.diff(np.ravel(self._meter.rows[: count + 1])) / slot_s
        # Rounding hides the nanosecond steps of the stamps, which would put 55 W at 55.0000001.
        return np.column_stack([np.arange(1, count + 1) * slot_s, states, power_w]).round(6)

    def yaw_rad(self, count: int) -> Array:
        """Return the yaw in a survey's first `count` slots. A single pass has only its course."""
        return self._yaw.yaw_rad(count if self._assignment.is_survey else 0).round(6)

    def summary(self) -> RunSummary:
        """Return the outcome and the figures so far."""
        status = self.status
        assignment = self._assignment
        in_force = self._reference.path if self._reference else None
        flown, power_w = flown_path(self.rows(), in_force, assignment)
        flown = as_measured(flown, self.yaw_rad(len(flown)), np.array(self.platform_rows))
        position_m = self._motion.position_m.tolist() if self._motion else None
        return RunSummary(
            outcome=status.outcome,
            reason=status.reason,
            warnings=status.warnings,
            flight=self.provenance,
            ground="site.terrain" if assignment.world.terrain else "assumed flat",
            slots_flown=len(flown),
            slots_planned=assignment.slot_count,
            **self._rates(flown, power_w),
            **self._site(flown, power_w),
            platform=PlatformFigures.of(flown, self.provenance) if len(flown) else None,
            tracking_error=self._tracking_error(flown),
            uav_energy_j=float(flown.uav_energy_j.sum()),
            uav_energy_budget_j=assignment.uav_energy_j,
            battery=self.battery.figures(),
            haps_energy_j=self._haps_used_j,
            haps_energy_budget_j=assignment.scenario.haps.energy_j,
            broken_limits=_broken_limits(flown, power_w),
            replans=len(self.plans[1:]),
            replan_times_s=[plan.start.slot * flown.slot_s for plan in self.plans[1:]],
            replan_attempts=[ReplanAttempt(**asdict(attempt)) for attempt in self.attempts],
            longest_setpoint_gap_s=status.longest_setpoint_gap_s,
            phases=self.phases,
            alert_times_s=self.timeline.alerts,
            last_reading=self.timeline.latest,
            last_status=LastStatus.model_validate(asdict(status) | {"position_m": position_m}),
        )

    def _rates(self, flown: Path, power_w: Array) -> dict[str, Any]:
        first = self.plans[0] if self.plans else None
        achieved_bps = flown.sum_rate_bps(power_w)
        return {
            "mean_rate_bps": achieved_bps / len(flown) if len(flown) else None,
            "planned_mean_rate_bps": first.mean_rate_bps if first else None,
            "data_bits": achieved_bps * flown.slot_s,
            "planned_sum_rate_bps": first.sum_rate_bps if first else None,
            "achieved_sum_rate_bps": achieved_bps,
            "parked_sum_rate_bps": first.parked_sum_rate_bps if first else None,
            "gain_share": gain_share(first, flown, power_w) if first else None,
        }

    def _site(self, flown: Path, power_w: Array) -> dict[str, Any]:
        """Return the users' rates and, once the flight has ended, the radar and survey figures."""
        figures: dict[str, Any] = {}
        if len(flown) and self.status.outcome:
            figures["radar"] = radar_medians(flown, power_w)
            figures["resolution_warnings"] = resolution_warnings(flown)
        if len(flown) and flown.assignment.world.users:
            figures["users"] = user_rows(flown, power_w)
        if len(flown) and self.plans and self._assignment.is_survey and self.status.outcome:
            scenario = self._assignment.scenario
            first = self.plans[0]
            ground = imaged_ground(flown, power_w)
            figures["coverage"] = coverage(scenario, ground)
            if scenario.survey.imaged:
                figures["total_coverage"] = coverage(scenario, with_earlier(scenario, ground))
            figures["planned_coverage"] = coverage(
                scenario, imaged_ground(first.path, first.power_w)
            )
        return figures

    def _tracking_error(self, flown: Path) -> TrackingError | None:
        if not (len(flown) and self._reference):
            return None
        error_m, error_mps = tracking_errors(flown, self._reference.path)
        return TrackingError(
            position_rms_m=np.sqrt(np.mean(error_m**2)),
            position_max_m=error_m.max(),
            velocity_rms_mps=np.sqrt(np.mean(error_mps**2)),
            velocity_max_mps=error_mps.max(),
        )


def _broken_limits(flown: Path, power_w: Array) -> list[BrokenLimit]:
    return [
        BrokenLimit(
            limit=limit.name,
            quantity=limit.quantity,
            slot=limit.worst_slot(flown),
            value=limit.worst_value,
            bound=limit.worst_bound,
            unit=limit.unit,
        )
        for limit in (flown_limits(flown, power_w) if len(flown) else [])
        if not limit.holds
    ]
