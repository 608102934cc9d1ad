"""The real ground across the swath, point by point, and which of it the radar can image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import _sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.look import Look
from isarac_planner.model.path import Mask, Path

_LEAST_SPACING_M = 2.0
_POINTS = 13, 100  # at least, and at most
_GRAZING = 1e-4  # of the tangent of a look angle, for the rounding in a ray's hit


@dataclass(frozen=True, eq=False)
class SwathProfile:
    """Points from the near edge to the far, for some slots. Masks are of shape (slots, points)."""

    path: Path
    rows: NDArray[np.intp]
    ground_m: Array  # (slots, points, 3)

    @classmethod
    def of(cls, path: Path, rows: NDArray[np.intp]) -> "SwathProfile":
        """The profile in those slots of a path over terrain."""
        world = path.assignment.world
        assert world.terrain
        edges_m = _sensing.swath_edges_m(path.assignment, path.position_m[rows], path.yaw_rad[rows])
        across_m = edges_m[:, 1:] - edges_m[:, :1]
        spacing_m = max(world.terrain.step_m / 2, _LEAST_SPACING_M)
        count = int(np.clip(np.linalg.norm(across_m, axis=-1).mean() / spacing_m, *_POINTS))
        places_m = edges_m[:, :1] + np.linspace(0, 1, count)[:, None] * across_m
        return cls(path, rows, world.above_ground_m(places_m, 0.0))

    @cached_property
    def is_in_sight(self) -> Mask:
        """Whether the ground is known, and no nearer ground hides it from the aircraft."""
        terrain = self.path.assignment.world.terrain
        assert terrain
        offset_m = self.ground_m - self.path.position_m[self.rows, None]
        reach = np.hypot(offset_m[..., 0], offset_m[..., 1]) / np.maximum(-offset_m[..., 2], 1e-3)
        is_clear = reach >= np.maximum.accumulate(reach, axis=1) * (1 - _GRAZING)
        return is_clear & terrain.is_known(self.ground_m)

    @cached_property
    def is_lit(self) -> Mask:
        """Whether no ground hides it from the platform."""
        world = self.path.assignment.world
        assert world.terrain
        platform_m = world.platform_m(self.path.time_s[self.rows])
        return ~world.terrain.is_hidden(self.ground_m, platform_m[:, None])

    @cached_property
    def is_sharp(self) -> Mask:
        """Whether C5 and C6 hold as written, which a slot is judged by at fewer points."""
        path = self.path
        world = path.assignment.world
        settings = path.assignment.scenario.radar
        time_s = path.time_s[self.rows, None]
        slope = world.ground_slope(self.ground_m)
        look = Look(
            world.platform_m(time_s), path.position_m[self.rows, None], self.ground_m, slope
        )
        range_m, azimuth_m = look.resolution_m(
            settings, world.platform_velocity_mps(time_s), path.velocity_mps[self.rows, None]
        )
        use = np.maximum(
            range_m / settings.range_resolution_m, azimuth_m / settings.azimuth_resolution_m
        )
        return use <= 1 + TOLERANCE
