"""Holds the surface that an image is focused on, and tests its visibility from both antennas."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.imaging.recording import with_z
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.site.ground import LEVEL, Ground

EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True, eq=False)
class FocalSurface:
    """The ground as it lies in a recording's frame. Places are (n, 2), and points (n, 3)."""

    shape: Ground = LEVEL
    origin_z_m: float = 0.0  # of the ground under the frame's origin
    is_curved: bool = False  # the model's heights follow the Earth, and the frame does not

    def points_m(self, places_m: Array) -> Array:
        z_m = self.origin_z_m + (self.shape.z_m(places_m) - self._fall_m(places_m))
        return with_z(places_m, z_m)

    def slope(self, places_m: Array) -> Array:
        """Return the rise for each metre east and north, of shape (n, 2)."""
        return self.shape.slope(places_m)

    def tangent_points_m(self, about_m: Array, offsets_m: Array) -> Array:
        """Return the points at offsets (n, 2) from `about_m`, on the tangent plane there."""
        rise_m = offsets_m @ self.slope(about_m[None])[0]
        return self.points_m(about_m[None]) + np.column_stack([offsets_m, rise_m])

    def first_hits_m(self, antenna_m: Array, rays: Array) -> Array:
        """Return the points where rays (n, 3) from an antenna meet the ground. A ray's z is -1."""
        over_m = antenna_m - np.array([0.0, 0.0, self.origin_z_m])
        hits_m = self.shape.first_hit_m(over_m, rays)
        return self.points_m(hits_m[:, :2])

    def is_seen(self, places_m: Array, transmitter_m: Array, receiver_m: Array) -> Mask:
        """Return whether the ground at each place is known, and in sight of both antennas."""
        if self.shape.is_level:
            return np.ones(len(places_m), bool)
        is_seen = self.shape.is_known(places_m)
        points_m = np.column_stack([places_m, self.shape.z_m(places_m)])
        for antenna_m in (transmitter_m, receiver_m):
            antenna_m = antenna_m - np.array([0.0, 0.0, self.origin_z_m])
            if not is_seen.any():
                break
            is_seen[is_seen] = ~self.shape.is_hidden(points_m[is_seen], antenna_m)
        return is_seen

    def _fall_m(self, places_m: Array) -> Array | float:
        return (places_m**2).sum(axis=1) / (2 * EARTH_RADIUS_M) if self.is_curved else 0.0
