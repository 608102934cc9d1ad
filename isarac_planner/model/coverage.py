"""The ground that a planned or a flown survey images, as Shapely geometry in ENU metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from isarac_planner.model import sensing
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.constraints.image import image_excess
from isarac_planner.model.path import Path
from isarac_planner.model.world import World
from isarac_planner.schema.scenario import Scenario

_LEAST_SPACING_M = 2.0
_POINTS = 13, 100  # at least, and at most
_GRAZING = 1e-4  # of the tangent of a look angle, for the rounding in a ray's hit
_SLIVER_SHARE = 0.5  # the part of the allowed miss (survey.min_coverage) that slivers may take


@dataclass(frozen=True, eq=False)
class SwathProfile:
    """Ground points from the swath's near edge to its far edge. Masks are (slots, points)."""

    path: Path
    rows: NDArray[np.intp]
    ground_m: Array  # (slots, points, 3)

    @classmethod
    def of(cls, path: Path, rows: NDArray[np.intp]) -> "SwathProfile":
        """Return the profile in the slots `rows` of a path over terrain."""
        world = path.assignment.world
        assert world.terrain
        edges_m = sensing.swath_edges_m(path.assignment, path.position_m[rows], path.yaw_rad[rows])
        across_m = edges_m[:, 1:] - edges_m[:, :1]
        spacing_m = max(world.terrain.step_m / 2, _LEAST_SPACING_M)
        count = int(np.clip(np.linalg.norm(across_m, axis=-1).mean() / spacing_m, *_POINTS))
        places_m = edges_m[:, :1] + np.linspace(0, 1, count)[:, None] * across_m
        return cls(path, rows, world.ground.above_m(places_m, 0.0))

    @cached_property
    def is_known(self) -> Mask:
        """Whether each point is on known ground."""
        return self.path.assignment.world.ground.is_known(self.ground_m)

    @cached_property
    def is_in_sight(self) -> Mask:
        """Whether no nearer point hides each point from the aircraft."""
        offset_m = self.ground_m - self.path.position_m[self.rows, None]
        reach = np.hypot(offset_m[..., 0], offset_m[..., 1]) / np.maximum(-offset_m[..., 2], 1e-3)
        return reach >= np.maximum.accumulate(reach, axis=1) * (1 - _GRAZING)

    @cached_property
    def is_lit(self) -> Mask:
        """Whether each point is in sight of the platform."""
        world = self.path.assignment.world
        platform_m = world.platform_m(self.path.time_s[self.rows])
        return ~world.ground.is_hidden(self.ground_m, platform_m[:, None])

    @cached_property
    def is_sharp(self) -> Mask:
        """Whether each point meets C5 and C6 as written. The constraints check fewer points."""
        path = self.path
        world = path.assignment.world
        settings = path.assignment.scenario.radar
        time_s = path.time_s[self.rows, None]
        slope = world.ground.slope(self.ground_m)
        look = path.assignment.look(time_s, path.position_m[self.rows, None], self.ground_m, slope)
        range_m, azimuth_m = look.resolution_m(
            settings, world.transmitter.velocity_mps(time_s), path.velocity_mps[self.rows, None]
        )
        use = np.maximum(
            range_m / settings.range_resolution_m, azimuth_m / settings.azimuth_resolution_m
        )
        return use <= 1 + TOLERANCE


def valid_imaging_slots(path: Path, power_w: Array) -> Mask:
    """Return a mask of the slots that image, and hold the image's limits across their swath."""
    return path.is_imaging & (image_excess(path, power_w) <= TOLERANCE)


def imaged_ground(path: Path, power_w: Array) -> Any:
    """Return the ground swept between consecutive slots that hold C4 to C6 as written."""
    return swept_ground(path, valid_imaging_slots(path.without_margins(), power_w))


def coverage(scenario: Scenario, ground: Any, *, outside_keep_outs: bool = False) -> float:
    """Return the share of the survey's area that `ground` covers."""
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    if outside_keep_outs and (airspace := World.of(scenario).airspace):
        area = area.difference(airspace.about(np.reshape(area.bounds, (2, 2)), 0.0).forbidden)
    return min(float(area.intersection(ground).area / area.area), 1.0) if area.area else 0.0


def with_earlier(scenario: Scenario, ground: Any) -> Any:
    """Return `ground` joined with `survey.imaged`, the ground that earlier flights imaged."""
    imaged = scenario.survey.imaged
    return shapely.union(ground, imaged.shape()) if imaged else ground


def best_coverage(scenario: Scenario, ground: Any) -> float:
    """Return the coverage to compare with `survey.min_coverage`, once `ground` is imaged too.

    It is the share of the area, or of its part outside the keep-outs if that is more.
    """
    ground = with_earlier(scenario, ground)
    return max(coverage(scenario, ground), coverage(scenario, ground, outside_keep_outs=True))


def ground_to_image(scenario: Scenario) -> Any:
    """Return a survey's area, less what earlier flights imaged and the slivers that it may skip.

    For a member of a fleet, the area is the ground that is asked of that member.
    """
    survey = scenario.survey
    assert survey.area
    member = scenario.fleet.member
    area = (member.ground if member else survey.area).shape()
    if survey.imaged is None:
        return area
    parts = shapely.get_parts(area.difference(survey.imaged.shape()))
    parts = parts[np.argsort(shapely.area(parts))]
    spare_m2 = _SLIVER_SHARE * (1 - survey.min_coverage) * area.area
    return shapely.union_all(parts[np.cumsum(shapely.area(parts)) > spare_m2])


def swept_ground(path: Path, counts: Mask) -> Any:
    """Return the ground that the swath sweeps between consecutive slots of the mask `counts`."""
    if path.assignment.world.terrain:
        sweeps_m = _seen_sweeps_m(path, counts)
    else:
        edges_m = sensing.swath_edges_m(path.assignment, path.position_m, path.yaw_rad)
        sweeps_m = np.concatenate([edges_m[:-1], edges_m[1:]], axis=1)[counts[:-1] & counts[1:]]
    sweeps = shapely.convex_hull(shapely.multipoints(sweeps_m)) if len(sweeps_m) else []
    return shapely.union_all(sweeps)


def _seen_sweeps_m(path: Path, counts: Mask) -> Array:
    """Return the corners (n, 4, 2) of each stretch of swath that two consecutive slots both see."""
    rows = np.flatnonzero(counts)
    if not len(rows):
        return np.empty((0, 4, 2))
    across = SwathProfile.of(path, rows)
    is_seen = across.is_known & across.is_in_sight & across.is_lit & across.is_sharp
    in_both = is_seen[:-1] & is_seen[1:] & (np.diff(rows) == 1)[:, None]
    changes = np.diff(in_both.astype(int), axis=1, prepend=0, append=0)
    pair, first = np.nonzero(changes > 0)
    last = np.nonzero(changes < 0)[1] - 1
    places_m = across.ground_m[..., :2]
    corners_m = [places_m[pair + later, end] for later in (0, 1) for end in (first, last)]
    return np.stack(corners_m, axis=1)[last > first]
