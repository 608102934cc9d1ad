"""The heights from which a survey is tried."""

import math
from typing import Any

import numpy as np

from isarac_planner.model import _sensing
from isarac_planner.planning.survey._slope_strips import longest_drop_m
from isarac_planner.planning.survey._speed_profile import SpeedProfile
from isarac_planner.planning.survey._strips import widest_m

_HEIGHTS = 8
_NARROW_STRIPS = 2  # in the width of a long band with the same area for its outline
_HEIGHT_FACTOR = 0.82  # each height that is tried, over the one before
_DROP_FACTOR = 0.7  # likewise, over terrain
_HEIGHT_SAMPLES = 200
_TOP_USE = 0.97  # of C4 and C6 at the greatest height, for places and times other than the probe's


def heights_to_try_m(profile: SpeedProfile, area: Any) -> list[float]:
    """The heights to try: from the most at which C4 and C6 can hold, down to the least of C7."""
    assignment = profile.assignment
    if assignment.world.terrain:
        return _drops_m(profile)
    floor_m, ceiling_m = assignment.height_band_m
    room_m = 0.01 * assignment.margins.position_m + 0.01  # clear of the margin's very edge
    low_m = floor_m + room_m
    high_m = max(ceiling_m - room_m, low_m)
    top_m = _top_height_m(profile, area, low_m, high_m)
    # Downwind the vehicle is faster and C6 lets it fly higher, so wind adds a rung above. With
    # either side, only a narrow area is worth flying back for.
    is_narrow = area.area / area.length < _NARROW_STRIPS * widest_m(assignment, top_m) / 2
    may_fly_back = is_narrow or not assignment.looks_either_way
    first_rung = -1 if assignment.world.wind_speed_mps and may_fly_back else 0
    rungs_m = top_m * _HEIGHT_FACTOR ** np.arange(first_rung, _HEIGHTS)
    return sorted({*rungs_m.clip(low_m, high_m).tolist(), low_m}, reverse=True)


def _drops_m(profile: SpeedProfile) -> list[float]:
    """Over terrain each leg has heights of its own, and it is the beam's descent that is capped."""
    assignment = profile.assignment
    speed_mps = max(profile.cruise_mps(eighth * math.tau / 8) for eighth in range(8))
    rungs_m = longest_drop_m(assignment, speed_mps) * _DROP_FACTOR ** np.arange(_HEIGHTS)
    return sorted(set(np.maximum(rungs_m, longest_drop_m(assignment, 0.0)).tolist()), reverse=True)


def _top_height_m(profile: SpeedProfile, area: Any, low_m: float, high_m: float) -> float:
    """The most height at which C4 and C6 hold over the area's middle, at the slowest cruise."""
    assignment = profile.assignment
    scenario = assignment.scenario
    heights_m = np.linspace(low_m, high_m, _HEIGHT_SAMPLES)
    speed_mps = min(profile.cruise_mps(eighth * math.tau / 8) for eighth in range(8))
    time_s = np.zeros(_HEIGHT_SAMPLES)
    places_m = np.tile(area.centroid.coords[0], (_HEIGHT_SAMPLES, 1))
    position_m = assignment.world.above_ground_m(places_m, heights_m)
    velocity_mps = np.tile([speed_mps, 0, 0], (_HEIGHT_SAMPLES, 1))
    floor_w = _sensing.power_floor_w(assignment, time_s, position_m, velocity_mps)
    _, azimuth_m = _sensing.resolution_m(assignment, time_s, position_m, velocity_mps)
    use = np.maximum(
        floor_w / scenario.haps.max_power_w, azimuth_m / scenario.radar.azimuth_resolution_m
    )
    return heights_m[max(int(np.searchsorted(use, _TOP_USE)) - 1, 0)]
