"""The ground under a mission. `Ground` is the level plane, and `Terrain` gives it a relief.

Positions are ENU, with any leading axes. A place is a position's first two coordinates, so a
function that takes places also takes positions.
"""

import numpy as np
from numpy.typing import NDArray

from isarac_planner.site.surface import Array

Mask = NDArray[np.bool_]


class Ground:
    """The plane z = 0, which is known everywhere, hides nothing and has no error.

    Code that asks these methods works over any ground. `is_level` is for a search that has a
    quicker way over a plane, and for a proof that holds only there.
    """

    is_level = True
    takeoff_above_model_m = 0.0
    top_z_m = 0.0
    cell_m = 0.0  # the width of a model's coarsest cell
    origin_offset_m = 0.0  # the height in site.origin, less the model's height of z = 0

    def z_m(self, places_m: Array) -> Array:
        """Return the ground's z at each place. An unknown place has that of the nearest known."""
        return np.zeros(places_m.shape[:-1])

    def known_z_m(self, places_m: Array) -> Array:
        """Return the ground's z at each place, and NaN where the ground is not known."""
        return np.where(self.is_known(places_m), self.z_m(places_m), np.nan)

    def above_m(self, places_m: Array, height_m: Array | float) -> Array:
        """Return the positions (..., 3) at a height above the ground at places (..., 2)."""
        z_m = self.z_m(places_m) + height_m
        return np.concatenate([places_m, z_m[..., None]], axis=-1)

    def slope(self, places_m: Array) -> Array:
        """Return the ground's rise for each metre east and north, of shape (..., 2)."""
        return np.zeros((*places_m.shape[:-1], 2))

    def highest_z_m(self, places_m: Array, radius_m: float, *, with_error: bool = False) -> Array:
        """Return a bound on the highest ground within `radius_m` of each place.

        `with_error` makes it a bound on the true ground, with the relief that a model's cells hide.
        """
        return self.z_m(places_m)

    def lowest_z_m(self, places_m: Array, radius_m: float, *, with_error: bool = False) -> Array:
        """Return a bound on the lowest ground, as `highest_z_m` does on the highest."""
        return self.z_m(places_m)

    def hidden_relief_m(self, places_m: Array) -> Array:
        """Return how far the true ground may lie above or below this one, at each place."""
        return np.zeros(places_m.shape[:-1])

    def doubtful_depth_m(self, places_m: Array) -> Array:
        """Return each place's depth below sea level, where water is assumed and not stated."""
        return np.zeros(places_m.shape[:-1])

    def is_known(self, places_m: Array, radius_m: float = 0.0) -> Mask:
        """Return whether the ground is known at each place, and within the radius of it."""
        return np.ones(places_m.shape[:-1], bool)

    def unknown_in_words(self, places_m: Array, radius_m: float = 0.0) -> str | None:
        """Describe the first of the places (n, 2) that is not known, if there is one."""
        return None

    def place_in_words(self, place_m: Array) -> str:
        """Describe a place for a message."""
        return f"{place_m[0]:z.0f} m east, {place_m[1]:z.0f} m north"

    def first_hit_m(self, position_m: Array, ray: Array) -> Array:
        """Return where rays (..., 3), whose z is -1, first meet the ground from the positions."""
        return position_m + ray * position_m[..., 2:]

    def may_hide(self, ground_m: Array, tangent: float) -> bool:
        """Return whether the horizon from any point may be above the elevation atan(`tangent`)."""
        return False

    def is_hidden(self, ground_m: Array, from_m: Array) -> Mask:
        """Return whether other ground hides each point from a position, such as an antenna's."""
        return np.zeros(np.broadcast_shapes(ground_m.shape, from_m.shape)[:-1], bool)


LEVEL = Ground()
