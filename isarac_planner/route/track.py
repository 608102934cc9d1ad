"""The track: a reference trajectory of timed waypoints, joined by constant acceleration."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.path import Path

if TYPE_CHECKING:
    from isarac_planner.planning import Plan

_MOST_SLIP_M = 0.1  # between a step of position and the integral of the velocity


@dataclass(frozen=True, eq=False)
class Motion:
    """A position and a velocity at one time."""

    time_s: float
    position_m: Array
    velocity_mps: Array
    yaw_rad: float | None = field(default=None, kw_only=True)  # where it was measured


@dataclass(frozen=True, eq=False)
class Setpoint:
    """What the autopilot is asked to follow at one time."""

    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    yaw_rad: float  # anticlockwise from east
    yaw_rate_radps: float


@dataclass(frozen=True, eq=False)
class Track:
    """Waypoints in time, with a row for each. Positions and velocities are ENU, of shape (n, 3)."""

    time_s: Array
    position_m: Array
    velocity_mps: Array
    yaw_rad: Array

    @classmethod
    def of(cls, plan: "Plan | Path") -> "Track":
        """Return the track of a plan or a path from its start on, timed from the pass's start."""
        path = plan if isinstance(plan, Path) else plan.path
        return cls(
            np.r_[plan.start.slot * plan.assignment.slot_s, plan.time_s],
            np.vstack([plan.start.position_m, plan.position_m]),
            np.vstack([plan.start.velocity_mps, plan.velocity_mps]),
            np.r_[path.start_yaw_rad, path.yaw_rad],
        )

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def is_sound(self) -> bool:
        """Whether the track is finite, runs forwards, and has velocities that fit its positions."""
        arrays = (self.time_s, self.position_m, self.velocity_mps, self.yaw_rad)
        if len(self.time_s) < 2 or not all(np.isfinite(array).all() for array in arrays):
            return False
        step_s = np.diff(self.time_s)[:, None]
        flown_m = step_s * (self.velocity_mps[1:] + self.velocity_mps[:-1]) / 2
        slip_m = np.abs(np.diff(self.position_m, axis=0) - flown_m)
        return bool((step_s > 0).all() and slip_m.max() < _MOST_SLIP_M)

    def delayed(self, delay_s: float) -> "Track":
        return replace(self, time_s=self.time_s + delay_s)

    def dense(self, step_s: float) -> "Track":
        """Return the track with waypoints added, so that they are at most `step_s` apart."""
        spans_s = np.diff(self.time_s)
        counts = np.ceil(spans_s / step_s - 1e-9).astype(int).clip(1)
        rows = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 1) / counts[rows]
        before_mps = self.velocity_mps[rows]
        into_s = share * spans_s[rows]
        velocity_mps = before_mps + share[:, None] * np.diff(self.velocity_mps, axis=0)[rows]
        position_m = self.position_m[rows] + (before_mps + velocity_mps) / 2 * into_s[:, None]
        yaw_rad = self.yaw_rad[rows] + share * wrap_rad(np.diff(self.yaw_rad))[rows]
        first = self.rows(slice(1))
        return first.then(Track(self.time_s[rows] + into_s, position_m, velocity_mps, yaw_rad))

    def rows(self, chosen: slice | NDArray[np.bool_]) -> "Track":
        """Return the track of the chosen waypoints alone."""
        return Track(*(column[chosen] for column in vars(self).values()))

    def before(self, time_s: float) -> "Track":
        """Return the track of the waypoints before `time_s`."""
        return self.rows(self.time_s < time_s)

    def then(self, later: "Track") -> "Track":
        """Return a track of this one's waypoints, followed by those of `later`."""
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Track(*map(np.concatenate, pairs))

    def sample(self, time_s: float) -> Setpoint:
        """Return the setpoint at `time_s`. Past the last waypoint, the velocity stays constant."""
        row = max(int(np.searchsorted(self.time_s, time_s, side="right")) - 1, 0)
        into_s = max(time_s - float(self.time_s[row]), 0.0)
        acceleration = np.zeros(3)
        yaw_rate = 0.0
        if row + 1 < len(self.time_s):
            span_s = float(self.time_s[row + 1] - self.time_s[row])
            acceleration = (self.velocity_mps[row + 1] - self.velocity_mps[row]) / span_s
            yaw_rate = float(wrap_rad(self.yaw_rad[row + 1] - self.yaw_rad[row])) / span_s
        velocity = self.velocity_mps[row] + acceleration * into_s
        return Setpoint(
            self.position_m[row] + (self.velocity_mps[row] + velocity) / 2 * into_s,
            velocity,
            acceleration,
            float(wrap_rad(self.yaw_rad[row] + yaw_rate * into_s)),
            yaw_rate,
        )
