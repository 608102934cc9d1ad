"""Conversion between local NED and latitude and longitude, on PX4's spherical Earth."""

import math
from dataclasses import dataclass

import numpy as np

from isarac_sim.airframe import Vector

_RADIUS_M = 6_371_000.0


@dataclass(frozen=True)
class Globe:
    """The origin of the local frame; by default that of PX4 SITL."""

    latitude_deg: float = 47.397742
    longitude_deg: float = 8.545594
    amsl_m: float = 489.0

    def geodetic(self, position_ned_m: Vector) -> tuple[int, int, int]:
        """Return the latitude and longitude in 1e-7 degrees, and millimetres above the sea."""
        north_m, east_m, down_m = position_ned_m
        x, y, z = np.array([north_m, east_m, _RADIUS_M]) @ self.axes()
        latitude_deg = math.degrees(math.atan2(z, math.hypot(x, y)))
        return (
            round(latitude_deg * 1e7),
            round(math.degrees(math.atan2(y, x)) * 1e7),
            round((self.amsl_m - down_m) * 1000),
        )

    def local_m(self, latitude_e7: int, longitude_e7: int) -> Vector:
        """Return the metres north and east of the origin, for a place in 1e-7 degrees."""
        north, east, up = self.axes() @ Globe(latitude_e7 / 1e7, longitude_e7 / 1e7).axes()[2]
        across = max(math.hypot(north, east), 1e-15)
        return np.array([north, east]) * _RADIUS_M * math.atan2(across, up) / across

    def axes(self) -> Vector:
        """Return the origin's north, east and up as rows, in Earth-centred axes."""
        lat, lon = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        east = np.array([-math.sin(lon), math.cos(lon), 0.0])
        north = [-up[2] * east[1], up[2] * east[0], math.cos(lat)]
        return np.array([north, east, up])
