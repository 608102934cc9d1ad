"""The ground that the simulated vehicle stands on, read straight from an elevation model's file.

It shares nothing with the planner's reading: each lookup goes through latitude and longitude, on
the sphere of the autopilot's own map.
"""

import contextlib
import functools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.windows import Window

from isarac_sim.airframe import Vector
from isarac_sim.globe import Globe

_FOOT_M = 0.3048
_LOWEST_M = -500.0  # anything under it marks a void
_PAD_RADIUS_M = 10.0
_SAME_PLACE_M = 0.05
_DRIVERS = "GTiff", "SRTMHGT", "AAIGrid"  # others, such as VRT, may name further files or hosts


class Ground:
    """The terrain of a DEM. Heights count from the take-off pad, at the globe's origin."""

    def __init__(
        self,
        file: Path,
        globe: Globe,
        pad_above_model_m: float = 0.0,
        water_level_m: float = -math.inf,
    ) -> None:
        """Open the DEM in `file`. Ground below `water_level_m` is under water.

        The pad may be a roof over the model, or a clearing in it. Raises ValueError for a file that
        is not a DEM, or has no ground at the origin.
        """
        self._pad_above_model_m = pad_above_model_m
        self._water_level_m = water_level_m
        self._raster = _opened(file)
        crs = self._raster.crs.to_wkt() if self._raster.crs else "EPSG:4326"
        self._to_model = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        self._is_in_degrees = pyproj.CRS(crs).is_geographic
        self._unit_m = self._raster.scales[0] * _unit_m(self._raster, pyproj.CRS(crs), file)
        self._globe = globe
        self._patch_m = functools.lru_cache(maxsize=64)(self._read_patch_m)
        self._origin_height_m = self._height_m(np.zeros(3)) + pad_above_model_m
        if math.isnan(self._origin_height_m):
            raise ValueError(f"{file}: has no ground where the vehicle stands; see --origin")
        self._last = np.zeros(2), 0.0  # a place, and the ground's down there
        self.is_unknown = False  # under the last place; the last known height then goes on

    def down_m(self, position_ned_m: Vector) -> float:
        """Return the ground's down coordinate under a position."""
        if self._pad_above_model_m and math.hypot(*position_ned_m[:2]) < _PAD_RADIUS_M:
            return 0.0
        place_m, down_m = self._last
        if math.dist(place_m, position_ned_m[:2]) > _SAME_PLACE_M:
            height_m = self._height_m(position_ned_m)
            self.is_unknown = math.isnan(height_m)
            down_m = down_m if self.is_unknown else self._origin_height_m - height_m
            self._last = position_ned_m[:2].copy(), down_m
        return down_m

    def _height_m(self, position_ned_m: Vector) -> float:
        """Return the DEM's height, bilinear between four cells' centres; NaN if one is missing."""
        latitude_e7, longitude_e7, _ = self._globe.geodetic(position_ned_m)
        x, y = self._to_model.transform(longitude_e7 / 1e7, latitude_e7 / 1e7)
        if self._is_in_degrees:
            x = (x - self._raster.bounds.left) % 360 + self._raster.bounds.left
        a, b, c, d, e, f = (~self._raster.transform)[:6]
        column = a * x + b * y + c - 0.5
        row = d * x + e * y + f - 0.5
        if not (0 <= column < self._raster.width - 1 and 0 <= row < self._raster.height - 1):
            return math.nan
        patch_m = self._patch_m(int(column), int(row))
        return float(np.array([1 - row % 1, row % 1]) @ patch_m @ [1 - column % 1, column % 1])

    def _read_patch_m(self, column: int, row: int) -> Vector:
        stored = self._raster.read(1, window=Window(column, row, 2, 2), masked=True)
        patch_m = stored.astype(float).filled(math.nan) * self._unit_m
        return np.where(patch_m < _LOWEST_M, math.nan, np.maximum(patch_m, self._water_level_m))


def _unit_m(raster: Any, crs: pyproj.CRS, file: Path) -> float:
    """Return the DEM's height unit in metres. Raise ValueError unless it is metres or feet."""
    name = (raster.units[0] or "").lower()
    prj = file.with_suffix(".prj")
    has_z_units = prj.is_file() and re.search(rb"(?i)zunits\s+(?!no|meters|\s)", prj.read_bytes())
    is_plain = not has_z_units and all(axis.direction != "down" for axis in crs.axis_info)
    if is_plain and name.endswith(("ft", "foot", "feet")):
        return _FOOT_M
    if is_plain and re.fullmatch("|m|met(er|re)s?", name):
        return 1.0
    raise ValueError(
        f"{file}: its heights are not plain metres or feet; give the terrain-HASH.tif that "
        "`isarac plan` writes beside a plan"
    )


def _opened(file: Path) -> Any:
    for driver in _DRIVERS:
        with (
            contextlib.suppress(rasterio.RasterioIOError),
            rasterio.Env(AAIGRID_DATATYPE="Float64"),
        ):
            return rasterio.open(file.absolute(), driver=driver)
    raise ValueError(f"{file}: cannot be read as a GeoTIFF, an SRTM .hgt or an ESRI ASCII grid")
