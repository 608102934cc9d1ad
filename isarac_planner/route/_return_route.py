"""Where PX4's own Return goes: straight to the nearest of home and the rally points.

That is RTL_TYPE 0. Positions are (x, y, z) in the plan's frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Frame, Item

_RALLY_POINT = 5100  # MAV_CMD_NAV_RALLY_POINT
_TIE_M = 4.0  # PX4 favours the earlier place by 2 m, and the vehicle moves while it decides


def rally_points_m(items: Sequence[Item], origin: Origin, ground_amsl_m: float) -> Array:
    """The rally points among the items, of shape (n, 3), with z over the take-off point.

    `ground_amsl_m` is the autopilot's own height for the take-off point.
    """
    rows = [
        np.r_[
            origin.to_metres(item.degrees),
            item.altitude_m - (ground_amsl_m if item.frame == Frame.ABOVE_SEA else 0.0),
        ]
        for item in items
        if item.action == _RALLY_POINT
    ]
    return np.reshape(rows, (-1, 3))


@dataclass(frozen=True, eq=False)
class ReturnRoute:
    home_m: Array
    rally_m: Array = field(default_factory=lambda: np.empty((0, 3)))
    climb_m: float | None = None  # RTL_RETURN_ALT, above the destination; None if not known
    # This near its destination, Return climbs only to a cone of that half-angle: RTL_MIN_DIST, and
    # RTL_CONE_ANG, of which 0 is no cone.
    cone_radius_m: float = 0.0
    cone_deg: float = 0.0

    @classmethod
    def stock(cls, home_m: Array) -> "ReturnRoute":
        """The Return of a PX4 multirotor on which nothing has been set."""
        return cls(home_m, climb_m=30.0, cone_radius_m=10.0, cone_deg=45.0)

    @property
    def places_m(self) -> Array:
        """Home in row 0, and each rally point in the row of its number."""
        return np.vstack([self.home_m, self.rally_m])

    def destinations(self, from_m: Array) -> list[int]:
        """The rows of `places_m` that PX4 may choose, from any of the points of shape (n, 3)."""
        return list(np.flatnonzero(self.may_win(from_m).any(axis=0)))

    def may_win(self, from_m: Array) -> NDArray[np.bool_]:
        """Whether PX4 may choose each of `places_m` from each point, of shape (n, places)."""
        apart_m = np.linalg.norm(from_m[:, None, :2] - self.places_m[:, :2], axis=2)
        return np.asarray(apart_m <= apart_m.min(axis=1, keepdims=True) + _TIE_M)

    def flown_z_m(self, from_m: Array, to_m: Array) -> Array:
        """The z at which Return flies from each of the points (n, 3) to a destination (n, 3)."""
        climb_m = np.full(len(from_m), self.climb_m or 0.0)
        if self.cone_deg > 0:
            apart_m = np.linalg.norm(from_m[:, :2] - to_m[:, :2], axis=1)
            cone_m = apart_m / np.tan(np.radians(np.clip(self.cone_deg, 1, 89)))
            climb_m = np.where(apart_m <= self.cone_radius_m, np.minimum(cone_m, climb_m), climb_m)
        return np.maximum(from_m[:, 2], to_m[:, 2] + climb_m)

    def height_m(self, from_m: Array) -> float:
        """The highest z that Return climbs to from any of the points, unless it is higher."""
        return float(self.places_m[self.destinations(from_m), 2].max()) + (self.climb_m or 0.0)

    def names(self, from_m: Array) -> str:
        """The destinations from the points, in words."""
        names = []
        for row in self.destinations(from_m):
            east_m, north_m, _ = self.places_m[row]
            place = f"{east_m:z.0f} m east, {north_m:z.0f} m north"
            names.append(f"rally point {row} ({place})" if row else "home")
        return " or ".join(names)

    def is_home(self, from_m: Array) -> bool:
        return self.destinations(from_m) == [0]
