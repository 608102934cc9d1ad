"""Views: what a leg sees of the ground, for every time at which it may be flown.

A view is worked out once, at stations along the leg and at phases of the transmitter's motion, and
the search then only reads its table. The finished path is checked by `model/sensing.py`.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isarac_planner.model import radar, sensing
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.beam import LEAST_LIT_DB
from isarac_planner.model.constraints.image import NEAR_RANGE, TRANSMIT_BEAM
from isarac_planner.model.look import Look
from isarac_planner.model.world import World

USUAL_RATE_M2PS = 250.0  # at which ground is imaged, to guess how long that takes
_ORBIT_PHASES = 32
_TRACK_PHASES = 8, 128  # at least, and at most
_PHASE_RAD = 0.08  # that the line of sight to a transmitter on a track may turn between phases
_FINE_PHASES = 128  # at least, between which the search looks up a leg's gain
_TRACK_FACTOR, _TRACK_SPARE_S = (
    1.5,
    300.0,
)  # on a survey's usual time, for how much of a track counts
_SPEED_DIP_MPS = 0.2  # that the moving average leaves at the ends of a leg
_EDGES = [0, -1]  # of the swath; C4 and C6 follow the range, and are at their worst there
_SHADOW_PHASES = 4  # of a view's phases share one test of the shadows


class Cycle(NamedTuple):
    """The time over which views are worked out, and the number of its phases.

    It is one orbit, or as much of a track as the survey should need. A track is taken to begin
    again after that, which only misleads the search: a finished path is checked at its true times.
    """

    period_s: float  # 0 under a transmitter that stays put
    phases: int

    @staticmethod
    @functools.lru_cache(maxsize=8)
    def of(assignment: Assignment) -> "Cycle":
        transmitter = assignment.world.transmitter
        if transmitter.period_s < math.inf:
            return Cycle(transmitter.period_s, _ORBIT_PHASES if transmitter.period_s else 1)
        assert assignment.goal.area
        area = assignment.goal.area.shape()
        period_s = _TRACK_FACTOR * area.area / USUAL_RATE_M2PS + _TRACK_SPARE_S
        middle_m = assignment.world.ground.above_m(np.array(area.centroid.coords[0]), 0.0)
        sights_m = transmitter.position_m(np.linspace(0, period_s, 500)) - middle_m
        sights = sights_m / np.linalg.norm(sights_m, axis=1, keepdims=True)
        turned_rad = np.linalg.norm(np.diff(sights, axis=0), axis=1).sum()
        phases = _SHADOW_PHASES * math.ceil(turned_rad / _PHASE_RAD / _SHADOW_PHASES)
        return Cycle(period_s, int(np.clip(phases, *_TRACK_PHASES)))

    @property
    def time_s(self) -> Array:
        return np.arange(self.phases) / self.phases * self.period_s

    @property
    def fine_phases(self) -> int:
        return max(_FINE_PHASES, 4 * self.phases)


def compact(vectors: Array) -> Array:
    """Return vectors (..., n) in single precision, with each axis contiguous for `Look`."""
    return np.moveaxis(np.ascontiguousarray(np.moveaxis(vectors, -1, 0), np.float32), 0, -1)


def image_use(
    assignment: Assignment, time_s: Array, position_m: Array, velocity_mps: Array, ground_m: Array
) -> Array:
    """Return the use of each of `IMAGE_CONSTRAINTS`, with the margins, as (5, times, stations).

    A use of 1 is at the limit. The aircraft's positions and velocities are (stations, 3), and
    `ground_m` (rays, stations, 3) has the points across each swath. The errors are those of
    `sensing.worst_cases`.
    """
    world, margins = assignment.world, assignment.margins
    settings = assignment.scenario.radar
    time_s = time_s[:, None, None]
    platform_m = compact(world.platform_m(time_s))
    doubts = world.transmitter.beam, assignment.transmitter_error_m
    slope = compact(world.ground.slope(ground_m)) if world.terrain else None
    sight_m = position_m - ground_m
    speed_mps = np.hypot(velocity_mps[:, :1], velocity_mps[:, 1:2]) - _SPEED_DIP_MPS
    ahead = velocity_mps * [1, 1, 0] / (speed_mps + _SPEED_DIP_MPS)
    # With the course off to either side, a point is seen from behind or from ahead of abeam.
    shift_m = np.hypot(sight_m[..., :1], sight_m[..., 1:2]) * margins.speed_mps / speed_mps * ahead
    skewed_m = position_m + np.array([-shift_m, shift_m])[:, None]
    skewed = Look(platform_m, compact(skewed_m), compact(ground_m), slope, *doubts)
    range_m = skewed.range_resolution_m(settings, compact(ahead)).max(axis=(0, 2))
    near = lit = np.zeros(range_m.shape)
    if NEAR_RANGE.applies_to(assignment):
        lower_m = position_m - sight_m * margins.position_m / np.maximum(sight_m[..., 2:], 1)
        excess_m = Look(platform_m, lower_m, ground_m, None, *doubts).excess_path_m.min(axis=1)
        near = radar.blind_path_m(settings) / np.maximum(excess_m, 1e-3)
    if TRANSMIT_BEAM.applies_to(assignment):
        lit = skewed.transmit_gain_db.min(axis=1) / LEAST_LIT_DB
    higher_m = position_m + sight_m * margins.position_m / np.maximum(sight_m[..., 2:], 1)
    slope = None if slope is None else slope[_EDGES]
    higher = Look(platform_m, compact(higher_m[_EDGES]), compact(ground_m[_EDGES]), slope, *doubts)
    slowest_mps = compact(velocity_mps - (_SPEED_DIP_MPS + margins.speed_mps) * ahead)
    platform_mps = compact(world.transmitter.velocity_mps(time_s))
    azimuth_m = higher.azimuth_resolution_m(settings, platform_mps, slowest_mps).max(axis=1)
    floor_w = sensing.moving_floor_w(assignment, higher, time_s, compact(velocity_mps)).max(axis=1)
    return np.array(
        [
            floor_w / assignment.scenario.haps.max_power_w,
            range_m / settings.range_resolution_m,
            azimuth_m / settings.azimuth_resolution_m,
            near,
            lit,
        ]
    )


def is_shaded(world: World, time_s: Array, ground_m: Array) -> Mask:
    """Return whether the ground hides the platform from points (n, 3), as (times, n)."""
    if not world.ground.may_hide(
        ground_m, float(world.transmitter.least_elevation(ground_m).min())
    ):
        return np.zeros((len(time_s), len(ground_m)), bool)
    step = _SHADOW_PHASES if len(time_s) >= _ORBIT_PHASES else 1
    is_hidden = world.ground.is_hidden(ground_m, world.platform_m(time_s[::step, None]))
    if step > 1:  # between two tests, both must find light
        is_hidden |= np.roll(is_hidden, -1, axis=0)
    return np.repeat(is_hidden, step, axis=0)[: len(time_s)]


@dataclass(frozen=True, eq=False)
class View:
    """One leg's view. Times of entry are on the platform's clock, which `World` keeps."""

    cycle: Cycle
    time_s: Array  # from the leg's entry to each station
    use: Array  # (phases, stations): the worst of the image's limits; 1 is the most to plan with
    ground_m2: Array  # of the leg's task, that the swath holds about each station
    floor_w: float  # the mean power that C4 needs

    def is_sound(self, entries_s: Array) -> Mask:
        """Return whether each station images, as (entries, stations)."""
        phases = len(self.use)
        phase = np.add.outer(entries_s, self.time_s) * (phases / (self.cycle.period_s or np.inf))
        before = phase.astype(np.intp)
        stations = np.arange(len(self.time_s))
        first = self.use[before % phases, stations]
        return first + (phase - before) * (self.use[(before + 1) % phases, stations] - first) <= 1

    @cached_property
    def imaged_m2(self) -> Array:
        """The area that the leg images, for an entry at each of the cycle's fine phases."""
        count = self.cycle.fine_phases
        entries_s = np.arange(count) / count * self.cycle.period_s
        return self.is_sound(entries_s) @ self.ground_m2
