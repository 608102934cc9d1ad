"""Follows the transmitter through a flight, and tells when a plan no longer suits it."""

import math
from collections import deque

import numpy as np

from isarac_planner.flight.slots import platform_time_s
from isarac_planner.model import transmitter_air
from isarac_planner.model.arrays import Mask
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.constraints.image import image_excess
from isarac_planner.model.path import Path
from isarac_planner.model.reports import Reported, as_reported
from isarac_planner.model.transmitter import Transmitter, late_by_utc_s
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion
from isarac_planner.schema.scenario import Scenario

_STEP_S = 1.0  # between the reports that are kept
_KEPT = 4000  # which outlast a sortie
_AHEAD_S = 45.0  # of the plan that is judged; further on, the next reports will know better
_NOTABLE_SHARE = 0.002  # of its range, by which a transmitter must be off for that to matter
_LEAST_LOST_S = 1.0


class TransmitterWatch:
    """The transmitter's reports, and the time in UTC. Times are the autopilot's."""

    def __init__(self) -> None:
        self._reports: deque[Motion] = deque(maxlen=_KEPT)
        self.utc_offset_s: float | None = None  # UTC, in seconds since 1970, less the time

    def hear(self, report: Motion, now_s: float) -> None:
        time_s = platform_time_s(report, now_s)
        if time_s is not None and not (
            self._reports and time_s < self._reports[-1].time_s + _STEP_S
        ):
            self._reports.append(Motion(time_s, report.position_m, report.velocity_mps))

    def found(self, scenario: Scenario, pass_start_s: float) -> Reported | None:
        """Return the transmitter for a pass that begins at that time, or None if nothing tells."""
        if reports := self._reports:
            time_s = np.array([report.time_s for report in reports]) - pass_start_s
            fixes_m = np.array([report.position_m for report in reports])
            return as_reported(scenario, time_s, fixes_m, reports[-1].velocity_mps)
        if self.utc_offset_s is None:
            return None
        if (late_s := late_by_utc_s(scenario, pass_start_s + self.utc_offset_s)) is None:
            return None
        return Reported(Transmitter.of(scenario).later(late_s), scenario.haps.later(late_s))


class Outlook:
    """What the transmitter, as it is found, means for the next stretch of the plan in force."""

    def __init__(self, in_force: Path, plan: Plan, found: Reported, row: int) -> None:
        """`in_force` is the whole pass under `found`, and `plan` its newest plan."""
        self._whole, self._plan, self._found, self._row = in_force, plan, found, row
        self._rest = rest = in_force.after(row)
        count = math.ceil(_AHEAD_S / rest.slot_s)
        self._ahead = rest.flown(rest.position_m[:count], rest.velocity_mps[:count])
        self._planned_m = plan.assignment.world.platform_m(self._ahead.time_s)
        self._found_m = found.transmitter.position_m(self._ahead.time_s)
        self.off_m = float(np.linalg.norm(self._found_m - self._planned_m, axis=1).max())

    @property
    def is_notable(self) -> bool:
        """Whether the transmitter is so far off that a replan should go by where it is found."""
        return self.off_m > _NOTABLE_SHARE * math.dist(self._found_m[0], self._ahead.position_m[0])

    @property
    def single_pass_cause(self) -> str | None:
        """Why a single pass should be replanned, if it should. The place sets its rate too."""
        is_far_off = self.off_m > self._plan.assignment.world.transmitter.tolerance_m
        is_spoilt = is_far_off or self._is_in_the_way or self._first_lost_row is not None
        return self._cause if is_spoilt else None

    def last_good_slot(self, slot: int) -> tuple[int, str] | None:
        """Return the slot after `slot` up to which a survey is worth flying as it is, and why.

        That is the end of the last leg before the first that fails, or of that one if it is under
        way. The result is None if nothing fails soon.
        """
        if self._is_in_the_way:
            return slot + 1, "the transmitter has moved into the way"
        if (lost := self._first_lost_row) is None:
            return None
        is_imaging = self._whole.is_imaging
        ends = 1 + np.flatnonzero(is_imaging & ~np.r_[is_imaging[1:], False])
        ends = ends[ends > slot]
        kept = [*ends[: int(is_imaging[slot])], *ends[ends <= lost]]
        return int(max(kept, default=slot + 1)), self._cause

    @property
    def _cause(self) -> str:
        return f"the transmitter is up to {self.off_m:,.0f} m from where the plan has it"

    @property
    def _is_in_the_way(self) -> bool:
        """Whether the rest of the pass enters air that the transmitter has come to take up."""
        scenario = self._plan.scenario
        found = transmitter_air.obstacles(scenario.with_haps(self._found.haps))
        if transmitter_air.holds(transmitter_air.obstacles(scenario), found):
            return False
        zones = [outline.zone("keep_out", 0) for outline in found]
        spare_m = transmitter_air.clearance_m(scenario) / 4
        return any(zone.clearance_m(self._rest.position_m).min() < -spare_m for zone in zones)

    @property
    def _first_lost_row(self) -> int | None:
        """The first row of the pass, from now on, that will fail to image, if enough of them do."""
        is_lost = self._is_lost()
        is_enough = is_lost.sum() * self._ahead.slot_s >= _LEAST_LOST_S
        return self._row + int(is_lost.argmax()) if is_enough else None

    def _is_lost(self) -> Mask:
        ahead = self._ahead
        if not ahead.is_imaging.any():
            return ahead.is_imaging
        cap_w = np.full(len(ahead), ahead.scenario.haps.max_power_w)
        ground = ahead.assignment.world.ground
        is_shaded = ground.is_hidden(ahead.beam_ground_m, self._found_m)
        is_shaded &= ~ground.is_hidden(ahead.beam_ground_m, self._planned_m)
        return ahead.is_imaging & (is_shaded | (image_excess(ahead, cap_w) > TOLERANCE))
