"""This module finds how early or late, against a moving transmitter, a pass may begin."""

import math
from collections.abc import Callable

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints.catalogue import user_limits
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS
from isarac_planner.model.constraints.terrain import SHADOW
from isarac_planner.model.path import Path
from isarac_planner.planning.bounds import held_sum_rate_bps

ANY_TIME_S = -math.inf, math.inf
_STEPS = 72  # round the orbit; the geometry changes little within one step
_WIDEST_S = 600.0  # either way, on a track
_PRECISION_S = 0.5
_LEAST_GAIN_SHARE = 0.9
_LEAST_OBJECTIVE_SHARE = 0.95


def start_window_s(path: Path, power_w: Array) -> tuple[float, float]:
    """Return the least and the greatest delay with which a plan is still good, in whole seconds.

    A good plan holds every limit that depends on the platform, as written and at the planned power.
    A good single pass also keeps most of its gain over a parked beam. A chosen orbit and beam
    also keep most of the rate that they were chosen for.
    """
    transmitter = path.assignment.world.transmitter
    if not (period_s := transmitter.period_s):
        return ANY_TIME_S
    first_s, last_s = -period_s, period_s
    if period_s == math.inf:
        first_s = max(transmitter.known_s[0], -_WIDEST_S)
        last_s = min(max(transmitter.known_s[1] - float(path.time_s[-1]), 0.0), _WIDEST_S)
    is_good = _Judge(path.without_margins(), power_w).is_good
    latest_s = _last_good_s(is_good, last_s)
    if latest_s >= period_s:
        return ANY_TIME_S
    return float(math.ceil(_last_good_s(is_good, first_s))), float(math.floor(latest_s))


def _last_good_s(is_good: Callable[[float], bool], furthest_s: float) -> float:
    """Return the delay, from 0 towards `furthest_s`, up to which every delay is good."""
    good_s = 0.0
    for bad_s in np.linspace(0, furthest_s, _STEPS + 1)[1:].tolist():
        if not is_good(bad_s):
            break
        good_s = bad_s
    while abs(bad_s - good_s) > _PRECISION_S:
        middle_s = (good_s + bad_s) / 2
        if is_good(middle_s):
            good_s = middle_s
        else:
            bad_s = middle_s
    return good_s


class _Judge:
    def __init__(self, path: Path, power_w: Array) -> None:
        self._path = path
        self._power_w = power_w
        assignment = path.assignment
        offered = *IMAGE_CONSTRAINTS, SHADOW, *assignment.own_constraints
        self._constraints = [
            constraint for constraint in offered if constraint.applies_to(assignment)
        ]
        seeks_gain = not (assignment.is_survey or assignment.world.users)
        self._least_gain_bps = _LEAST_GAIN_SHARE * self._gain_bps(path) if seeks_gain else 0.0
        self._least_bps = 0.0
        if path.scenario.haps.chosen:
            self._least_bps = _LEAST_OBJECTIVE_SHARE * self._objective_bps(path)
        self._shaded_slots = self._count_shaded(path)

    def is_good(self, late_s: float) -> bool:
        assignment = self._path.assignment
        later = assignment.with_transmitter(assignment.world.transmitter.later(late_s))
        path = self._path.under(later)
        if self._least_gain_bps > 0 and self._gain_bps(path) < self._least_gain_bps:
            return False
        if self._least_bps and self._objective_bps(path) < self._least_bps:
            return False
        return (
            all(constraint.evaluate(path, self._power_w).holds for constraint in self._constraints)
            and all(limit.holds for limit in user_limits(path, self._power_w))
            and self._count_shaded(path) <= self._shaded_slots
        )

    def _objective_bps(self, path: Path) -> float:
        return path.scenario.haps.objective_bps(path.user_rates_bps(self._power_w).mean(axis=0))

    def _gain_bps(self, path: Path) -> float:
        return path.sum_rate_bps(self._power_w) - held_sum_rate_bps(path)

    def _count_shaded(self, path: Path) -> int:
        """Count a survey's imaging slots whose beam centre is in the terrain's shadow."""
        world = path.assignment.world
        if not path.assignment.is_survey:
            return 0
        ground_m = self._path.beam_ground_m[path.is_imaging]
        platform_m = world.platform_m(path.time_s[path.is_imaging])
        return int(world.ground.is_hidden(ground_m, platform_m).sum())
