"""Converts between Earth-centred WGS 84 coordinates and the ENU frame tangent at a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.site.geodesy import Origin, import_pymap3d


@dataclass(frozen=True)
class TangentFrame:
    origin: Origin  # whose height is taken to be over the ellipsoid

    @classmethod
    def at(cls, earth_m: Array) -> "TangentFrame":
        return cls(Origin(*map(float, import_pymap3d().ecef2geodetic(*earth_m))))

    @cached_property
    def origin_m(self) -> Array:
        """The origin, in Earth-centred coordinates."""
        return np.array(import_pymap3d().geodetic2ecef(*self.origin))

    @cached_property
    def axes(self) -> Array:
        """East, north and up as the rows of a matrix, in Earth-centred coordinates."""
        return np.column_stack(import_pymap3d().enu2uvw(*np.eye(3), *self.origin[:2]))

    def to_earth_m(self, local_m: Array) -> Array:
        return self.origin_m + local_m @ self.axes

    def to_local_m(self, earth_m: Array) -> Array:
        return (earth_m - self.origin_m) @ self.axes.T

    def from_geodetic_m(self, places: Array) -> Array:
        """Return the ENU positions (n, 3) of rows of latitude, longitude and height."""
        return self.to_local_m(np.column_stack(import_pymap3d().geodetic2ecef(*places.T)))
