"""What was flown, judged against the limits as written."""

from dataclasses import asdict
from typing import Any

import numpy as np

from isarac_planner.flight.monitor.forecast import Reference
from isarac_planner.flight.monitor.replanning import Attempt
from isarac_planner.flight.outcome import Outcome, Phase
from isarac_planner.flight.slots import PayloadReport, SlotSampler
from isarac_planner.flight.status import Status
from isarac_planner.model.arrays import Array
from isarac_planner.model.coverage import coverage, imaged_ground
from isarac_planner.model.limits import flown_limits
from isarac_planner.model.path import Path, Start
from isarac_planner.planning import Plan
from isarac_planner.route.motion import Motion
from isarac_planner.runs._provenance import Provenance
from isarac_planner.runs.site_figures import user_rows
from isarac_planner.scenario import Scenario

RUN_FORMAT = "isarac-run"
RUN_VERSION = 1
_GAP_S = 1.0  # a longer silence in the telemetry may be a lost link


class Record:
    """Collects what the nodes report. Times are the autopilot's."""

    def __init__(self, scenario: Scenario, provenance: Provenance | None = None) -> None:
        self._scenario = scenario
        self.provenance = provenance or Provenance.begin()
        self.status = Status()
        self.plans: list[Plan] = []  # those that the bridge accepted
        self.attempts: list[Attempt] = []
        self.phases: list[dict[str, Any]] = []
        self._offered: dict[int, Plan] = {}
        self._accepted: list[int] = []
        self._reference: Reference | None = None
        self._motion: Motion | None = None
        self._haps_used_j = 0.0
        self._states = SlotSampler(scenario.mission)
        self._meter = SlotSampler(scenario.mission)
        self._on_pass_until_s = np.inf
        self._gaps_s: list[tuple[float, float]] = []  # in the telemetry: from, and until

    def add_plan(self, trajectory_id: int, plan: Plan) -> None:
        self._offered[trajectory_id] = plan
        self._adopt()

    def add_status(self, status: Status) -> None:
        if not self.phases or status.phase != self.status.phase:
            self.phases.append({"phase": status.phase, "time_s": status.time_s})
        if status.trajectory_id > self.status.trajectory_id:
            self._accepted.append(status.trajectory_id)
        if status.pass_start_s and status.phase not in (Phase.RUN_IN, Phase.PASS):
            self._on_pass_until_s = min(self._on_pass_until_s, status.time_s - status.pass_start_s)
        self.status = status
        self._adopt()

    def add_motion(self, motion: Motion) -> None:
        before, self._motion = self._motion or motion, motion
        if (start_s := self.status.pass_start_s) is not None:
            if motion.time_s - before.time_s > _GAP_S:
                self._gaps_s.append((before.time_s - start_s, motion.time_s - start_s))
            self._states.add_motion(motion.time_s - start_s, motion)

    def add_payload(self, report: PayloadReport) -> None:
        self._haps_used_j = max(self._haps_used_j, report.energy_used_j)
        if (start_s := self.status.pass_start_s) is not None:
            self._meter.add(report.time_s - start_s, np.array([report.energy_used_j]))

    def _adopt(self) -> None:
        """A plan and the bridge's word on it come on different topics, in either order."""
        while self._accepted and self._accepted[0] in self._offered:
            self.plans.append(plan := self._offered.pop(self._accepted.pop(0)))
            if self._reference:
                self._reference.adopt(plan)
            else:
                self._reference = Reference(plan)

    def rows(self) -> Array:
        """The rows of flown.csv so far: time, position, velocity and the slot's mean power."""
        slot_s = self._scenario.mission.slot_s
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

    def summary(self) -> dict[str, Any]:
        status, rows, scenario = self.status, self.rows(), self._scenario.without_margins()
        flown = Path(scenario, Start.of(scenario), rows[:, 1:4], rows[:, 4:7])
        if self._reference:
            flown = self._reference.path.flown(rows[:, 1:4], rows[:, 4:7])
        return {
            "format": RUN_FORMAT,
            "version": RUN_VERSION,
            "outcome": status.outcome,
            "reason": status.reason,
            "warnings": status.warnings,
            "flight": self.provenance.model_dump(mode="json"),
            "slots_flown": len(rows),
            "slots_planned": scenario.mission.slot_count,
            **self._rates(flown, rows[:, 7]),
            **self._site(flown, rows[:, 7]),
            "tracking_error": self._tracking_error(rows),
            "uav_energy_j": float(flown.uav_energy_j.sum()),
            "uav_energy_budget_j": scenario.uav.energy_j,
            "haps_energy_j": self._haps_used_j,
            "haps_energy_budget_j": scenario.haps.energy_j,
            "broken_limits": _broken_limits(flown, rows[:, 7]),
            "replans": len(self.plans[1:]),
            "replan_times_s": [plan.start.slot * flown.slot_s for plan in self.plans[1:]],
            "replan_attempts": [asdict(attempt) for attempt in self.attempts],
            "longest_setpoint_gap_s": status.longest_setpoint_gap_s,
            "phases": self.phases,
            "last_status": asdict(status)
            | {"position_m": self._motion.position_m.tolist() if self._motion else None},
        }

    def _rates(self, flown: Path, power_w: Array) -> dict[str, float | None]:
        achieved = flown.sum_rate_bps(power_w)
        planned = parked = share = None
        if self.plans:
            planned, parked = self.plans[0].sum_rate_bps, self.plans[0].parked_sum_rate_bps
            if (
                len(flown) == self._scenario.mission.slot_count
                and planned > parked
                and not flown.scenario.survey.area
            ):
                share = (achieved - parked) / (planned - parked)
        return {
            "planned_sum_rate_bps": planned,
            "achieved_sum_rate_bps": achieved,
            "parked_sum_rate_bps": parked,
            "gain_share": share,
        }

    def _site(self, flown: Path, power_w: Array) -> dict[str, Any]:
        """Coverage takes a while, so it waits for the outcome."""
        figures: dict[str, Any] = {}
        if len(flown) and flown.scenario.link.users:
            figures["users"] = user_rows(flown, power_w)
        if len(flown) and flown.imaging is not None and self.status.outcome:
            first = self.plans[0]
            for key, path, watts in (
                ("coverage", flown, power_w),
                ("planned_coverage", first.path, first.power_w),
            ):
                figures[key] = coverage(flown.scenario, imaged_ground(path, watts))
        return figures

    def _tracking_error(self, rows: Array) -> dict[str, float] | None:
        """At the slot ends, against the plan in force in each slot."""
        if not (len(rows) and self._reference):
            return None
        path = self._reference.path
        error_m = np.linalg.norm(rows[:, 1:4] - path.position_m[: len(rows)], axis=1)
        error_mps = np.linalg.norm(rows[:, 4:7] - path.velocity_mps[: len(rows)], axis=1)
        return {
            "position_rms_m": float(np.sqrt(np.mean(error_m**2))),
            "position_max_m": float(error_m.max()),
            "velocity_rms_mps": float(np.sqrt(np.mean(error_mps**2))),
            "velocity_max_mps": float(error_mps.max()),
        }


def _broken_limits(flown: Path, power_w: Array) -> list[dict[str, Any]]:
    return [
        {
            "limit": limit.name,
            "quantity": limit.quantity,
            "slot": limit.worst_slot(flown),
            "value": limit.worst_value,
            "bound": limit.worst_bound,
            "unit": limit.unit,
        }
        for limit in (flown_limits(flown, power_w) if len(flown) else [])
        if not limit.holds
    ]
