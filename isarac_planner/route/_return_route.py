"""Where PX4's own Return goes: straight to the nearest of home and the rally points.

That is RTL_TYPE 0. Positions are (x, y, z) in the plan's frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.items import Frame, Item

_RALLY_POINT = 5100  # MAV_CMD_NAV_RALLY_POINT
_TIE_M = 4.0  # PX4 favours the earlier place by 2 m, and the vehicle moves while it decides


def rally_points_m(items: Sequence[Item], origin: Origin, ground_amsl_m: float) -> Array:
    """The rally points among the items, of shape (n, 3).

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

    @property
    def places_m(self) -> Array:
        """Home in row 0, and each rally point in the row of its number."""
        return np.vstack([self.home_m, self.rally_m])

    def destinations(self, from_m: Array) -> list[int]:
        """The rows of `places_m` that PX4 may choose, from any of the points of shape (n, 3)."""
        apart_m = np.linalg.norm(from_m[:, None, :2] - self.places_m[:, :2], axis=2)
        may_win = apart_m <= apart_m.min(axis=1, keepdims=True) + _TIE_M
        return list(np.flatnonzero(may_win.any(axis=0)))

    def height_m(self, from_m: Array) -> float:
        """The highest that Return climbs to from any of the points, unless it is higher already."""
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
