"""Conversion between WGS 84 degrees and the coordinates of a map or an elevation model."""

import math

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from isarac_planner.errors import UnreadableError
from isarac_planner.site.surface import Array

_WGS84 = "EPSG:4326"
_WGS84_RADIUS_M = 6_378_137.0


class Projection:
    """One file's coordinate system, with points (x, y) in which x is east or the longitude."""

    def __init__(self, wkt: str, middle_x: float) -> None:
        """Set up the conversion, or raise UnreadableError if `wkt` cannot be related to WGS 84.

        In a geographic system, `from_degrees` gives longitudes within half a turn of `middle_x`.
        """
        try:
            crs = pyproj.CRS.from_wkt(wkt).to_2d()
            # An unnamed datum on WGS 84's own ellipsoid is within metres of it. Another is not.
            is_modern = crs.ellipsoid and crs.ellipsoid.semi_major_metre == _WGS84_RADIUS_M
            self._transformer = pyproj.Transformer.from_crs(
                _WGS84, crs, always_xy=True, allow_ballpark=bool(is_modern)
            )
        except ProjError:
            raise UnreadableError(
                "its coordinate system cannot be related to WGS 84; name the right one, as in "
                "{file: NAME, crs: EPSG:32632}"
            ) from None
        unit_rad = crs.axis_info[0].unit_conversion_factor
        self.turn = math.tau / unit_rad if crs.is_geographic else None  # once round the Earth, in x
        self._middle_x = middle_x

    @property
    def last_error_m(self) -> float:
        """How far off the last change of datum may have been, as PROJ states it; 0 if unknown."""
        try:
            return max(self._transformer.get_last_used_operation().accuracy, 0.0)
        except ProjError:
            return 0.0

    def from_degrees(self, places_deg: Array) -> Array:
        """Convert latitudes and longitudes (n, 2) to coordinates, infinite where undefined."""
        x, y = self._transformer.transform(places_deg[:, 1], places_deg[:, 0])
        if self.turn:
            x = x - self.turn * np.round(np.nan_to_num((x - self._middle_x) / self.turn))
        return np.column_stack([x, y])

    def to_degrees(self, coordinates: Array) -> Array:
        """Convert coordinates (n, 2) to latitudes and longitudes (n, 2)."""
        x, y = coordinates.T
        longitude_deg, latitude_deg = self._transformer.transform(x, y, direction="INVERSE")
        return np.column_stack([latitude_deg, longitude_deg])
