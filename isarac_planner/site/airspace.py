"""Where the aircraft may fly: inside every keep-in and outside every keep-out, as PX4 has it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon, or a circle about its one corner. It has no floor and no ceiling."""

    name: str
    keep_in: bool
    corners_m: Array
    radius_m: float = 0.0

    @cached_property
    def _polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.corners_m)

    def clearance_m(self, points_m: Array) -> Array:
        """How far each point is from the edge; negative on the wrong side."""
        flat_m = points_m[:, :2]
        if self.radius_m:
            outside_m = np.linalg.norm(flat_m - self.corners_m[0], axis=1) - self.radius_m
        else:
            edge_m = shapely.distance(self._polygon.exterior, shapely.points(flat_m))
            outside_m = np.where(shapely.contains_xy(self._polygon, *flat_m.T), -edge_m, edge_m)
        return -outside_m if self.keep_in else outside_m


def breach(zones: Sequence[Zone], points_m: Array, margin_m: float) -> str | None:
    """Words for the first zone that the points do not clear by the margin, if there is one."""
    for zone in zones:
        clearance_m = zone.clearance_m(points_m)
        if (least_m := clearance_m.min()) < margin_m:
            east_m, north_m = points_m[clearance_m.argmin(), :2]
            side = "outside" if zone.keep_in else "inside"
            how = f"{-least_m:.1f} m {side}" if least_m < 0 else f"within {least_m:.1f} m of"
            return f"{how} {zone.name}, at {east_m:z.0f} m east and {north_m:z.0f} m north"
    return None
