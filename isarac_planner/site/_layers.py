"""Closed airspace with a floor and a ceiling, which a flight passes under or over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isarac_planner.site.airspace import Array, Zone

_ROUNDING_M = 1e-3


class Level(NamedTuple):
    """A height above the ground; or with `is_z`, above the ground at the origin."""

    height_m: float
    is_z: bool = False

    def z_m(self, ground_z_m: Array) -> Array:
        """Its z over ground of that z."""
        return self.height_m + (0 if self.is_z else 1) * ground_z_m

    def over_ground_m(self, ground_z_m: float) -> float:
        """Its height above ground of that z."""
        return self.height_m - (ground_z_m if self.is_z else 0.0)


_SKY = Level(math.inf)


@dataclass(frozen=True, eq=False)
class Layer:
    """The space between two levels, over a zone or else everywhere."""

    name: str
    zone: Zone | None
    floor: Level
    ceiling: Level = _SKY


def layer_breach(layers: Sequence[Layer], points_m: Array, ground_z_m: Array) -> str | None:
    """Words for the first layer that any of the points (n, 3) is in, over that ground (n,)."""
    z_m = points_m[:, 2]
    for layer in layers:
        over_floor_m = z_m - layer.floor.z_m(ground_z_m)
        rows = np.flatnonzero((over_floor_m > _ROUNDING_M) & (z_m < layer.ceiling.z_m(ground_z_m)))
        if len(rows) and layer.zone:
            rows = rows[layer.zone.clearance_m(points_m[rows]) < 0]
        if len(rows):
            row = rows[over_floor_m[rows].argmax()]
            east_m, north_m, up_m = points_m[row]
            how = "into" if layer.zone else f"{over_floor_m[row]:.1f} m above"
            place = f"{east_m:z.0f} m east, {north_m:z.0f} m north and {up_m:z.0f} m up"
            return f"{how} {layer.name}, at {place}"
    return None
