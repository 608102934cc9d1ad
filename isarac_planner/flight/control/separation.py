"""The last guard of a fleet's separation. Each bridge runs one, without the coordinator.

Aircraft that keep to their own spaces never trigger it.
"""

import math
from typing import NamedTuple

import numpy as np

from isarac_planner.flight.state import Traffic
from isarac_planner.model.arrays import Array
from isarac_planner.model.stopping import stopping_m

_AHEAD_S = np.linspace(0, 5, 21)[:, None]  # enough for two reports, a command and the braking
_FRESH_S = 2.0
_SILENT_WALL_S = 3.0
_RETURN_POINTS = 50


class Conflict(NamedTuple):
    """Another aircraft, as it was last heard, and the reason to stop for it."""

    other: Traffic
    reason: str


class SeparationGuard:
    def __init__(self, separation_m: float) -> None:
        self._separation_m = separation_m
        self._heard: dict[str, tuple[Traffic, float]] = {}  # each with its wall time

    def hear(self, other: Traffic, wall_s: float) -> None:
        """Take another vehicle's report. A repeated stamp and phase do not refresh its age."""
        before = self._heard.get(other.name)
        is_same = before and (before[0].time_s, before[0].phase) == (other.time_s, other.phase)
        self._heard[other.name] = other, before[1] if before and is_same else wall_s

    def live(self, wall_s: float) -> list[Traffic]:
        """Return the newest report of each vehicle that has not fallen silent."""
        return [
            other for other, heard_s in self._heard.values() if wall_s - heard_s <= _SILENT_WALL_S
        ]

    def lost(self, wall_s: float) -> list[str]:
        """Return the names of the vehicles that fell silent in the air."""
        live = self.live(wall_s)
        return [
            other.name for other, _ in self._heard.values() if other.is_aloft and other not in live
        ]

    def conflict(self, own: Traffic, wall_s: float, clock_rate: float) -> Conflict | None:
        """Return a conflict with an aircraft that is too close, or soon will be as one strays."""
        if not own.is_aloft or own.position_m is None:
            return None
        for other, heard_wall_s in self._heard.values():
            age_s = (wall_s - heard_wall_s) * clock_rate
            if not other.is_aloft or other.position_m is None or age_s > _FRESH_S:
                continue
            offsets_m = other.position_after_m(_AHEAD_S + age_s) - own.position_after_m(_AHEAD_S)
            apart_m = np.linalg.norm(offsets_m, axis=1)
            now_m = math.dist(other.position_m, own.position_m)
            is_closing = (own.is_stray or other.is_stray) and apart_m.min() < self._separation_m
            if is_closing or now_m < self._separation_m or other.too_close_to == own.name:
                how = "came within" if now_m < self._separation_m else "was closing in, at"
                reason = (
                    f"{other.name} {how} {now_m:.0f} m, and fleet.separation_m is "
                    f"{self._separation_m:g} m."
                )
                return Conflict(other, reason)
        return None


def return_leads_away(own: Traffic, other: Traffic, home_m: Array) -> bool:
    """Return whether the straight way home keeps as far from `other` as stopping does.

    It is judged in plan view, since Return may climb. An aircraft that strays does not try it.
    """
    assert own.velocity_mps is not None
    speed_mps = max(math.hypot(*own.velocity_mps[:2]), 1e-9)
    stop_m = own.position_after_m(stopping_m(speed_mps) / speed_mps)[:2]
    way_m = np.linspace(stop_m, home_m[:2], _RETURN_POINTS)
    theirs_m = other.position_after_m(_AHEAD_S)[:, None, :2]
    apart_m = np.linalg.norm(way_m - theirs_m, axis=2).min(axis=0)
    return not own.is_stray and bool(apart_m.argmin() == 0)
