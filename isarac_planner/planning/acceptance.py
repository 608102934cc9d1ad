"""This module grades an iterate by the true constraints, to say whether it may be a plan."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import TOLERANCE, Limit
from isarac_planner.model.constraints.catalogue import check_limits
from isarac_planner.model.path import Path
from isarac_planner.planning.power import allocate_power_w

_PAST_ITS_PEAK = 0.99  # an excess that has fallen to this share of its worst is on its way back


class Grade(IntEnum):
    """A grade says how well a path keeps its limits. Higher is better."""

    REJECTED = 0
    SPENDS_MARGINS = 1  # replans only: holds the limits as written, once back inside them
    RECOVERS = 2  # starts outside a limit, or inside a margin, and steers back
    HOLDS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A candidate is a path with its water-filled power, its limits and its grade."""

    path: Path
    power_w: Array
    limits: list[Limit]
    grade: Grade
    sum_rate_bps: float

    @classmethod
    def judge(cls, path: Path, *, in_flight: bool) -> "Candidate":
        """Water-fill a path and grade it. Only in flight may it start outside a written limit."""
        cap_w = path.assignment.scenario.haps.max_power_w
        power_w = allocate_power_w(path, cap_w, path.start.haps_energy_j)
        limits = check_limits(path, power_w)
        grade = _grade(path, power_w, limits, in_flight)
        return cls(path, power_w, limits, grade, path.sum_rate_bps(power_w))


def _grade(path: Path, power_w: Array, limits: list[Limit], in_flight: bool) -> Grade:
    if all(limit.holds for limit in limits):
        return Grade.HOLDS
    recovers = _recovers(path, limits)
    if not (recovers or in_flight):
        return Grade.REJECTED
    bare = path.without_margins()
    written = check_limits(bare, power_w)
    if recovers and (in_flight or all(limit.holds for limit in written)):
        return Grade.RECOVERS
    if in_flight and _recovers(bare, written):
        return Grade.SPENDS_MARGINS
    return Grade.REJECTED


def _recovers(path: Path, limits: list[Limit]) -> bool:
    return all(limit.holds or _steers_back(path, limit) for limit in limits)


def _steers_back(path: Path, limit: Limit) -> bool:
    """Return whether `limit` is broken only in one early stretch, which ends or is about to."""
    assert limit.constraint
    if limit.is_total or not np.isfinite(limit.excess).all():
        return False
    excess = limit.constraint.excess_to_recover(limit, path)
    if excess is None:
        return False
    rows = np.flatnonzero(limit.excess > TOLERANCE)
    reaction_slots = np.ceil(limit.constraint.reaction_s(path) / path.slot_s)
    is_one_stretch = rows[-1] - rows[0] + 1 == len(rows)
    if rows[0] > reaction_slots or not is_one_stretch:
        return False
    if rows[-1] < len(path) - 1 or len(path) <= reaction_slots:
        return True
    return bool(excess[-1] < _PAST_ITS_PEAK * excess.max() and excess[-1] < excess[-2])
