"""Which iterates may be returned as a plan, judged by the true constraints."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.limits import TOLERANCE, Limit, check_limits
from isarac_planner.model.path import Path
from isarac_planner.planning.power.water_filling import allocate_power_w

# A vehicle can find itself outside these through no choice of the planner.
_STATE_LIMITS = {
    "C2",
    "C4",
    "C5",
    "C6",
    "C7_low",
    "C7_high",
    "ground_speed",
    "climb",
    "descent",
    "top_ground_speed",
    "airspace",
}


class Grade(IntEnum):
    REJECTED = 0
    SPENDS_MARGINS = 1  # replans only: holds the limits as written, once back inside them
    RECOVERS = 2  # starts outside a limit, or inside a margin, and steers back
    HOLDS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A path with its water-filled power and its verdict."""

    path: Path
    power_w: Array
    limits: list[Limit]
    grade: Grade
    sum_rate_bps: float

    @classmethod
    def judge(cls, path: Path, *, in_flight: bool) -> "Candidate":
        """Only in flight may a path start outside the limits as written."""
        power_w = allocate_power_w(path, path.scenario.haps.max_power_w, path.start.haps_energy_j)
        limits = check_limits(path, power_w)
        grade = Grade.HOLDS
        if not all(limit.holds for limit in limits):
            bare = path.without_margins()
            written = check_limits(bare, power_w)
            if _recovers(path, limits) and (in_flight or all(limit.holds for limit in written)):
                grade = Grade.RECOVERS
            elif in_flight and _recovers(bare, written):
                grade = Grade.SPENDS_MARGINS
            else:
                grade = Grade.REJECTED
        return cls(path, power_w, limits, grade, path.sum_rate_bps(power_w))


def _recovers(path: Path, limits: list[Limit]) -> bool:
    return all(limit.holds or _steers_back(path, limit) for limit in limits)


def _steers_back(path: Path, limit: Limit) -> bool:
    """Whether `limit` is broken in one early stretch only, which ends or is about to."""
    if limit.name not in _STATE_LIMITS or not np.isfinite(limit.excess).all():
        return False
    rows = np.flatnonzero(limit.excess > TOLERANCE)
    excess = limit.excess
    if limit.name == "C4":
        # Too little energy is no passing state; only a floor above the cap is.
        excess = path.power_floor_w / path.scenario.haps.max_power_w - 1
        if (excess[rows] <= 0).any():
            return False
    reaction_slots = np.ceil(_reaction_s(path, limit.name) / path.slot_s)
    if rows[0] > reaction_slots or rows[-1] - rows[0] + 1 != len(rows):
        return False
    if rows[-1] < len(path) - 1 or len(path) <= reaction_slots:
        return True
    return bool(excess[-1] < 0.99 * excess.max() and excess[-1] < excess[-2])


def _reaction_s(path: Path, name: str) -> float:
    """How long the start's momentum can keep carrying the vehicle the wrong way."""
    dynamics = path.scenario.uav.dynamics
    accel_mps2 = max(dynamics.max_horizontal_accel_mps2, dynamics.max_vertical_accel_mps2)
    stop_s = abs(path.start.velocity_mps[2]) / dynamics.max_vertical_accel_mps2
    if name == "C5":  # leaving the disc about the nadir may take half a turn
        stop_s = 180 / dynamics.max_turn_rate_dps
    return float(stop_s + 2 * accel_mps2 / dynamics.max_jerk_mps3)
