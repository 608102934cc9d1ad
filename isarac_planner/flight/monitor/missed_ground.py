"""Notices the ground that a survey in flight has missed. Times run from the start of the pass."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.flight.slots import PayloadReport, SlotSampler, YawSampler
from isarac_planner.model import coverage
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion

_LOOK_EVERY_S = 3.0  # between checks of the flown slots; a clean check ends a disturbance
_OFF_YAW_RAD = math.radians(10)
_ALLOWANCE_SHARE = 0.5  # of this sortie's part of what survey.min_coverage lets a survey miss
_LEAST_SHARE = 0.002  # of the sortie's ground; less is never worth a leg
_LEAST_PIECE_M2 = 10.0
_WIDER_M = 1.0  # round missed ground, so that the new legs meet the old


class MissedGround:
    """A record of the flown slots. It computes the imaged ground only after a fault."""

    def __init__(self, first: Plan) -> None:
        self._first = first
        self._states = SlotSampler(first.assignment)
        self._yaw = YawSampler(first.assignment)
        self._meter = SlotSampler(first.assignment)
        self._judged = 0  # slots
        self.is_suspect = False

    def add(self, observed: Motion, report: PayloadReport, in_force: Path) -> None:
        for sampler in (self._states, self._yaw, self._meter):
            sampler.slot_count = len(in_force)
        self._states.add_motion(observed.time_s, observed)
        self._yaw.add_motion(observed.time_s, observed)
        self._meter.add(report.time_s, np.array([report.energy_used_j]))

    def worth_flying(self, in_force: Path, plan: Plan, *, is_last_chance: bool) -> Any | None:
        """Return the missed ground once a disturbance is over, if there is enough of it.

        What the newest `plan` is still to image counts, whatever the transmitter's forecast says.
        """
        count = self._count
        if (count - self._judged) * in_force.slot_s < _LOOK_EVERY_S:
            return None
        path, power_w = self._as_flown(in_force, count)
        has_fault = self._has_fault(path, power_w, in_force, count)
        self._judged = count
        self.is_suspect |= has_fault
        if not self.is_suspect or (has_fault and not is_last_chance):
            return None
        self.is_suspect = False
        imaged = coverage.imaged_ground(path, power_w)
        if in_force.assignment.world.transmitter.is_reported:
            row = min(max(count - plan.start.slot, 0), len(plan.path) - 1)
            imaged |= coverage.imaged_ground(plan.path.after(row), plan.power_w[row:])
        return self._missed(imaged, self._owed())

    def left_after(self, in_force: Path, until: int) -> tuple[Any, float] | None:
        """Return the ground that a pass of `until` slots leaves, and the share of it to image.

        The result is None if it leaves too little to fly for.
        """
        path, power_w = self._as_flown(in_force, self._count)
        path = path.flown(path.position_m[:until], path.velocity_mps[:until])
        owed = self._owed()
        if self._first.survey and self._first.survey.sorties == 1:
            owed = coverage.ground_to_image(self._first.scenario)
        if (left := self._missed(coverage.imaged_ground(path, power_w[:until]), owed)) is None:
            return None
        return left, max(1 - self._allowed_share * owed.area / left.area, 0.5)

    @property
    def _count(self) -> int:
        """The number of slots that have been flown."""
        return max(min(len(self._states.rows), len(self._meter.rows)) - 1, 0)

    def _as_flown(self, in_force: Path, count: int) -> tuple[Path, Array]:
        """Return the whole pass and its power: `count` slots as flown, and the rest as planned."""
        states = np.reshape(self._states.rows[1 : count + 1], (-1, 6))
        path = in_force.flown(
            np.vstack([states[:, :3], in_force.position_m[count:]]),
            np.vstack([states[:, 3:], in_force.velocity_mps[count:]]),
        )
        yaw_rad = self._yaw.yaw_rad(count)
        path = replace(path, own_yaw_rad=np.r_[yaw_rad, path.yaw_rad[len(yaw_rad) :]])
        power_w = np.full(len(path), path.assignment.scenario.haps.max_power_w)
        power_w[:count] = np.diff(np.ravel(self._meter.rows[: count + 1])) / path.slot_s
        return path, power_w

    def _has_fault(self, path: Path, power_w: Array, in_force: Path, count: int) -> bool:
        """Return whether a newly flown imaging slot was out of place, or broke C4 to C6."""
        rows = slice(self._judged, count)
        new = path.after(self._judged)
        new = new.flown(path.position_m[rows], path.velocity_mps[rows])
        if not new.is_imaging.any():
            return False
        off_m = np.linalg.norm(new.position_m - in_force.position_m[rows], axis=1)
        off_rad = abs(wrap_rad(new.yaw_rad - in_force.yaw_rad[rows]))
        is_placed = (off_m <= in_force.assignment.margins.position_m) & (off_rad <= _OFF_YAW_RAD)
        is_good = is_placed & coverage.valid_imaging_slots(new, power_w[rows])
        return bool((new.is_imaging & ~is_good).any())

    def _owed(self) -> Any:
        """Return the ground that this sortie was planned to image."""
        first = self._first
        assert first.scenario.survey.area
        # The margins of its strips overlap those of other sorties, or lie outside the area.
        planned = coverage.imaged_ground(first.path, first.power_w)
        area = first.scenario.survey.area.shape()
        return planned.buffer(-first.assignment.margins.position_m).intersection(area)

    @property
    def _allowed_share(self) -> float:
        min_coverage = self._first.scenario.survey.min_coverage
        return max(_ALLOWANCE_SHARE * (1 - min_coverage), _LEAST_SHARE)

    def _missed(self, imaged: Any, owed: Any) -> Any | None:
        imaged = coverage.with_earlier(self._first.scenario, imaged)
        pieces = shapely.get_parts(owed.difference(imaged))
        missed = shapely.union_all(pieces[shapely.area(pieces) >= _LEAST_PIECE_M2])
        if missed.area <= self._allowed_share * owed.area:
            return None
        return missed.buffer(_WIDER_M, join_style="mitre").simplify(_WIDER_M / 2)
