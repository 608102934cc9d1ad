"""The ground that no leg can image, which is found before the search.

Each sample of the ground is tried from all round, from several heights and at several places in
the swath, until one look at it holds every limit. Turns and transitions are left out, so the
result is a bound on the coverage, and not a promise.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array, Points, as_places, as_points
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.height import LEAST_OVER_TERRAIN
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS
from isarac_planner.model.constraints.terrain import KNOWN_GROUND, SHADOW
from isarac_planner.planning.survey import strips, views
from isarac_planner.planning.survey.corridor import band_m
from isarac_planner.planning.survey.samples import Samples
from isarac_planner.planning.survey.speed_profile import SpeedProfile

_SAMPLES = 250
_YAWS = 16
_DROPS = 6
_LONGEST_DROP = 1.5  # of uav.max_altitude_m
_RAYS = 5
_PHASE_STEP = 4  # of the views' phases
_SAME_POINT_M = 1.0
# What may stop a look, in the order in which it is tested. A sample's cause is the last it met.
_CAUSES = SHADOW, AIRSPACE, KNOWN_GROUND, LEAST_OVER_TERRAIN, *IMAGE_CONSTRAINTS
_FIRST_OF_IMAGE = _CAUSES.index(IMAGE_CONSTRAINTS[0])


class Unseen(NamedTuple):
    """Ground that no leg can image, and the commonest cause."""

    ground: Any  # the part of the ground about those samples
    cause: Constraint
    place_m: Array  # (x, y) of one such sample
    factor: float  # by which a limit on the image would have to give, for all with that cause


def unseen(profile: SpeedProfile, ground: Any) -> Unseen | None:
    """Return the part of `ground` that no leg can image, or None if there is none."""
    samples = Samples.of(ground, _SAMPLES)
    looks = _Looks(profile, samples.points_m)
    if not len(rows := looks.run()):
        return None
    cause = int(np.bincount(looks.causes[rows]).argmax())
    alike = rows[looks.causes[rows] == cause]
    places_m = as_places(samples.points_m)
    typical = alike[abs(samples.points_m[alike] - samples.points_m[alike].mean()).argmin()]
    if len(rows) < len(places_m):
        spacing_m = math.sqrt(samples.each_m2)
        joined = shapely.multipoints(places_m[rows]).buffer(spacing_m, quad_segs=3)
        ground = ground.intersection(joined.buffer(-spacing_m / 2, quad_segs=3))
    return Unseen(ground, _CAUSES[cause], places_m[typical], float(looks.use[alike].max()))


class _Looks:
    def __init__(self, profile: SpeedProfile, points_m: Points) -> None:
        self._profile = profile
        self._assignment = assignment = profile.assignment
        world = assignment.world
        self._ground_m = world.ground.above_m(as_places(points_m), 0.0)
        self._time_s = views.Cycle.of(assignment).time_s[::_PHASE_STEP]
        self._is_shaded = views.is_shaded(world, self._time_s, self._ground_m)
        reaches = radar.reaches(assignment.scenario.radar)
        near_rad, far_rad = np.arctan(reaches[[0, -1]])
        self._reaches = np.tan(np.linspace(near_rad, far_rad, _RAYS))
        self.causes = np.zeros(len(points_m), int)  # in `_CAUSES`
        self.use = np.full(len(points_m), np.inf)  # of the image's limits, by the best look so far

    def run(self) -> Any:
        """Try look after look, and return the rows of the samples that none can image."""
        assignment = self._assignment
        lowest_m, highest_m = strips.level_heights_m(assignment)
        if assignment.world.terrain:
            highest_m = _LONGEST_DROP * assignment.scenario.uav.max_altitude_m
        drops_m = np.roll(np.geomspace(lowest_m, highest_m, _DROPS), -2)  # the likeliest first
        yaws_rad = np.arange(_YAWS) * math.tau / _YAWS
        tries = [(_RAYS // 2, drop_m, yaws_rad[:: _YAWS // 4]) for drop_m in drops_m[:2]]
        tries += itertools.product((_RAYS // 2, 0, _RAYS - 1), drops_m, [yaws_rad])
        is_lit = ~self._is_shaded.all(axis=0)
        for ray, drop_m, some_rad in tries:
            if len(rows := np.flatnonzero(is_lit & (self.use > 1))):
                self._try(np.repeat(rows, len(some_rad)), np.tile(some_rad, len(rows)), ray, drop_m)
        return np.flatnonzero(self.use > 1)

    def _try(self, rows: Any, yaw_rad: Array, ray: int, drop_m: float) -> None:
        """Look at the samples `rows`, each at its yaw, along one of the swath's rays."""
        assignment, ground = self._assignment, self._assignment.world.ground
        position_m = self._ground_m[rows] - drop_m * geometry.beam_ray(yaw_rad, self._reaches[ray])
        points_m = as_points(position_m)
        airspace = assignment.airspace
        is_free = airspace.holds(points_m, self._profile.clearance_m) if airspace else True
        floor_m, ceiling_m = band_m(assignment, points_m)
        is_known = is_free & np.isfinite(floor_m)
        np.maximum.at(self.causes, rows, 1 + np.add(is_free, is_known, dtype=int))
        fits = is_known & (floor_m <= position_m[:, 2]) & (position_m[:, 2] <= ceiling_m)
        rows, yaw_rad, position_m = rows[fits], yaw_rad[fits], position_m[fits]
        hits_m = ground.first_hit_m(position_m, geometry.beam_ray(yaw_rad, self._reaches[:, None]))
        in_sight = np.linalg.norm(hits_m[ray] - self._ground_m[rows], axis=1) < _SAME_POINT_M
        if not in_sight.any():
            return
        rows, yaw_rad = rows[in_sight], yaw_rad[in_sight]
        velocity_mps = self._velocities_mps(yaw_rad)
        uses = views.image_use(
            assignment, self._time_s, position_m[in_sight], velocity_mps, hits_m[:, in_sight]
        )
        worst = np.where(self._is_shaded[:, rows], np.inf, uses.max(axis=0))
        use = worst.min(axis=0)
        np.minimum.at(self.use, rows, use)
        best = np.flatnonzero(use == self.use[rows])
        self.causes[rows[best]] = _FIRST_OF_IMAGE + uses[
            :, worst.argmin(axis=0)[best], best
        ].argmax(0)

    def _velocities_mps(self, yaw_rad: Array) -> Array:
        """Return the velocity of a leg at each yaw, in the faster sense if there is a choice."""
        yaws_rad, inverse = np.unique(yaw_rad, return_inverse=True)
        skews_rad = (0.0, math.pi) if self._assignment.looks_either_way else (0.0,)
        level_mps = [
            max(
                (
                    self._profile.cruise_mps(it + skew) * np.exp(1j * (it + skew))
                    for skew in skews_rad
                ),
                key=abs,
            )
            for it in yaws_rad.tolist()
        ]
        return geometry.with_z(as_places(np.array(level_mps)[inverse]), 0.0)
