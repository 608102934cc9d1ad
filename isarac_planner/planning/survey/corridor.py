"""Corridors: the range of z that a survey may have over time, and the part that it can reach."""

from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.planning.survey.speed_profile import Segment, SpeedProfile
from isarac_planner.route.contour import SAMPLE_M

# The search knows no limit on vertical acceleration, so it keeps some rate and some room in hand.
_RATE_SHARE = 0.8
_ROOM_M = 1.5


class Corridor(NamedTuple):
    """The least and the greatest z at each time. Time is the last axis of each array."""

    time_s: Array
    low_m: Array
    high_m: Array

    @classmethod
    def over(cls, profile: SpeedProfile, time_s: Array, places_m: Array) -> "Corridor":
        """Return the corridor that C7 allows over places (..., 2), closed over unknown ground."""
        assignment = profile.assignment
        floor_m, ceiling_m = assignment.z_band_m(places_m, SAMPLE_M)
        radius_m = assignment.margins.position_m + SAMPLE_M
        is_known = assignment.world.ground.is_known(places_m, radius_m)
        return cls(time_s, np.where(is_known, floor_m + _ROOM_M, np.inf), ceiling_m - _ROOM_M)

    @classmethod
    def along(cls, profile: SpeedProfile, start: Pose, segments: list[Segment]) -> "Corridor":
        """Return the corridor that C7 allows along segments."""
        return cls.over(profile, *profile.trace(start, segments, SAMPLE_M))

    @property
    def is_open(self) -> bool:
        return bool((self.low_m <= self.high_m).all())

    @property
    def last_m(self) -> tuple[float, float]:
        """The least and the greatest z at the corridor's end."""
        return float(self.low_m[-1]), float(self.high_m[-1])

    def within(self, low_m: Array | float, high_m: Array | float) -> "Corridor":
        return Corridor(self.time_s, np.maximum(self.low_m, low_m), np.minimum(self.high_m, high_m))

    def reached(
        self, profile: SpeedProfile, first_m: tuple[float, float] = (-np.inf, np.inf)
    ) -> "Corridor":
        """Return the part of the corridor that can be reached from a first z within `first_m`."""
        climbed_m, sunk_m = self._travel_m(profile)
        low_m = np.maximum(np.maximum.accumulate(self.low_m + sunk_m, axis=-1), first_m[0])
        high_m = np.minimum(np.minimum.accumulate(self.high_m - climbed_m, axis=-1), first_m[1])
        return Corridor(self.time_s, low_m - sunk_m, high_m + climbed_m)

    def flyable(self, profile: SpeedProfile) -> "Corridor":
        """Return the part of the corridor that lies on some flight from its start to its end."""
        climbed_m, sunk_m = self._travel_m(profile)
        low_m = np.maximum.accumulate((self.low_m - climbed_m)[..., ::-1], axis=-1)[..., ::-1]
        high_m = np.minimum.accumulate((self.high_m + sunk_m)[..., ::-1], axis=-1)[..., ::-1]
        return self.reached(profile).within(low_m + climbed_m, high_m - sunk_m)

    def _travel_m(self, profile: SpeedProfile) -> tuple[Array, Array]:
        climb_mps, descent_mps = rates_mps(profile)
        return climb_mps * self.time_s, descent_mps * self.time_s


def rates_mps(profile: SpeedProfile) -> tuple[float, float]:
    """Return the rates of climb and of descent that the search counts on."""
    climb_mps, descent_mps = profile.vertical_rates_mps
    return _RATE_SHARE * climb_mps, _RATE_SHARE * descent_mps
