"""How a transmitter moves: round a circle that drifts, or through logged fixes.

Times run from the start of the pass, in arrays of any shape. Positions are ENU, of shape (..., 3).
The paper's orbit is a circle without drift, and a mast is one without a radius either.
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isarac_planner.model.arrays import Array, as_places, as_points
from isarac_planner.model.geometry import with_z
from isarac_planner.schema.haps import Expected

_STEP_S = 0.5  # either way, for the velocity between fixes
_MEMORY_S = 150.0  # an older fix counts for less in a forecast, by e for each such time
_LONGEST_MEMORY_S = 600.0
_MOST_FITTED = 120  # fixes
_LEAST_FIXES = 5  # in a fit of a circle, and in each of its laps
_SHORTEST_LAP_S = 20.0
_LEAST_TURN_RAD = 0.5  # that the fixes must show of a circle
_RATES = 120  # that are tried, to either side
# The most of the simpler motion's error that a circle may leave, and then a drift. A pilot who
# holds a station undoes each drift, so that must be plain to be believed.
_CIRCLE_SHARE = 0.75
_DRIFT_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Circling:
    """Level flight round a centre that drifts. A level vector is east + i north."""

    center_m: complex
    z_m: float
    arm_m: complex = 0j  # from the centre, at time 0
    rate_radps: float = 0.0
    drift_mps: complex = 0j
    error_m: float = 0.0  # of the fixes that it was fitted to

    @classmethod
    def at_rest(cls, position_m: Array) -> "Circling":
        return cls(complex(*position_m[:2]), float(position_m[2]))

    @classmethod
    def of(cls, keys: Expected) -> "Circling":
        east_m, north_m, z_m = keys.center_m
        turning = complex(*keys.arm_m), math.radians(keys.turn_rate_dps)
        return cls(complex(east_m, north_m), z_m, *turning, complex(*keys.drift_mps), keys.error_m)

    @property
    def keys(self) -> Expected:
        """The motion as a scenario holds it."""
        return Expected(
            center_m=(self.center_m.real, self.center_m.imag, self.z_m),
            drift_mps=(self.drift_mps.real, self.drift_mps.imag),
            arm_m=(self.arm_m.real, self.arm_m.imag),
            turn_rate_dps=math.degrees(self.rate_radps),
            error_m=self.error_m,
        )

    @property
    def period_s(self) -> float:
        """The time after which the motion repeats: 0 at rest, and infinite if it drifts."""
        if self.drift_mps:
            return math.inf
        return math.tau / abs(self.rate_radps) if self.rate_radps and self.arm_m else 0.0

    def position_m(self, time_s: Array) -> Array:
        level_m = self.center_m + self.drift_mps * time_s + self._arm_m(time_s)
        return with_z(as_places(np.asarray(level_m)), self.z_m)

    def velocity_mps(self, time_s: Array) -> Array:
        level_mps = self.drift_mps + 1j * self.rate_radps * self._arm_m(time_s)
        return with_z(as_places(np.asarray(level_mps)), 0.0)

    def later(self, delay_s: float) -> "Circling":
        """Return the motion whose time 0 is this one's `delay_s`."""
        arm_m = self.arm_m * cmath.rect(1, self.rate_radps * delay_s)
        return replace(self, center_m=self.center_m + self.drift_mps * delay_s, arm_m=arm_m)

    def through(self, time_s: float, position_m: Array) -> "Circling":
        """Return this motion, moved so that it passes through a fix."""
        off_m = position_m - self.position_m(np.array(time_s))
        return replace(self, center_m=self.center_m + complex(*off_m[:2]), z_m=float(position_m[2]))

    def _arm_m(self, time_s: Array) -> Any:
        return self.arm_m * np.exp(1j * self.rate_radps * np.asarray(time_s))


@dataclass(frozen=True, eq=False)
class Logged:
    """Motion through fixes at rising times, which before and after them goes on as `beyond` does.

    What is interpolated is the fixes' offset from `beyond`, so a platform also goes on circling
    between sparse fixes.
    """

    time_s: Array
    fixes_m: Array
    beyond: "Circling | Logged"

    period_s = math.inf

    def position_m(self, time_s: Array) -> Array:
        offsets_m = [np.interp(time_s, self.time_s, axis_m) for axis_m in self._offsets_m]
        return self.beyond.position_m(time_s) + np.stack(offsets_m, axis=-1)

    def velocity_mps(self, time_s: Array) -> Array:
        after_m, before_m = (self.position_m(time_s + step_s) for step_s in (_STEP_S, -_STEP_S))
        return (after_m - before_m) / (2 * _STEP_S)

    def later(self, delay_s: float) -> "Logged":
        """Return the motion whose time 0 is this one's `delay_s`."""
        return Logged(self.time_s - delay_s, self.fixes_m, self.beyond.later(delay_s))

    @cached_property
    def _offsets_m(self) -> Array:
        return (self.fixes_m - self.beyond.position_m(self.time_s)).T.copy()


def forecast(time_s: Array, fixes_m: Array) -> Circling:
    """Return the motion that goes on from the last of some fixes, at its height.

    It is the straight line that fits the recent fixes best, or a circle that fits better, or one
    that drifts. With the rate of turn given, each fit is linear least squares, so rates are tried.
    """
    age_s = time_s[-1] - time_s
    rows = np.flatnonzero(age_s <= max(_LONGEST_MEMORY_S, age_s[-2:][0]))[::-1]
    rows = rows[:: math.ceil(len(rows) / _MOST_FITTED)]
    if len(rows) < 2:
        return Circling.at_rest(fixes_m[-1])
    age_s = age_s[rows]
    weights = np.exp(-np.minimum(age_s, _LONGEST_MEMORY_S) / _MEMORY_S)
    weights = np.sqrt(weights / weights.sum())
    places_m = weights * as_points(fixes_m[rows] - fixes_m[-1])

    def fitted(rate_radps: float, *, drifts: bool = True) -> Circling:
        terms = [np.ones(len(rows)), -age_s * drifts, np.exp(-1j * rate_radps * age_s)]
        basis = (weights * np.array(terms[: 3 if rate_radps else 2], complex)).T
        found = np.linalg.lstsq(basis, places_m, rcond=None)[0]
        error_m = float(np.linalg.norm(basis @ found - places_m))
        _, drift_mps, arm_m = [*found.tolist(), 0j][:3]
        return Circling(0j, 0.0, arm_m, rate_radps, drift_mps * drifts, error_m)

    best = fitted(0.0)
    slowest_radps = _LEAST_TURN_RAD / age_s[-1]
    fastest_radps = math.tau / max(_LEAST_FIXES * float(np.median(np.diff(age_s))), _SHORTEST_LAP_S)
    if len(rows) >= _LEAST_FIXES and slowest_radps < fastest_radps:
        rates_radps = np.geomspace(slowest_radps, fastest_radps, _RATES)
        for drifts in (False, True):
            circles = (fitted(float(rate), drifts=drifts) for rate in [*rates_radps, *-rates_radps])
            circle = min(circles, key=lambda circle: circle.error_m)
            share = _DRIFT_SHARE if best.rate_radps else _CIRCLE_SHARE
            best = circle if circle.error_m < share * best.error_m else best
    return best.later(-float(time_s[-1])).through(float(time_s[-1]), fixes_m[-1])
