"""One tile of an elevation model: a GeoTIFF, an SRTM .hgt or an ESRI ASCII grid."""

import contextlib
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from isarac_planner.files import _encoding
from isarac_planner.site._excerpt import CELL_TAG
from isarac_planner.site._projection import Projection
from isarac_planner.site._surface import Array
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.readers.shape import UnreadableError

_FOOT_M = 0.3048
_DRIVERS = "GTiff", "SRTMHGT", "AAIGrid"  # others, such as VRT, may name further files or hosts
_EARTH_HEIGHTS_M = -500.0, 9000.0  # anything else is a mark for a void, declared or not
_NUDGE_M = 100.0  # over which the size of a cell is measured
_ASCII_HEADER = re.compile(r"\s*(ncols|nrows|[xy]llc(orner|enter)|cellsize)\b", re.IGNORECASE)
_HEAD_BYTES = 400


class Tile:
    """An open file. Columns and rows count from its outer corner, as GDAL's do."""

    def __init__(self, raster: Any, origin: Origin, crs: str | None, unit_m: float | None) -> None:
        """`crs` and `unit_m` overrule the file's own. Raises UnreadableError."""
        self._raster = raster
        self._origin = origin
        if raster.transform.is_identity:
            raise UnreadableError("is a plain picture: it does not say where on the Earth it lies")
        if raster.count > 2 or "complex" in raster.dtypes[0]:
            raise UnreadableError(f"has {raster.count} bands, so it is a picture and not heights")
        self.to_model = np.reshape(raster.transform[:6], (2, 3))
        self.shape: tuple[int, int] = raster.width, raster.height
        self.wkt = _named_wkt(crs) if crs else self._own_wkt()
        middle = self.coordinates(np.array([self.shape]) / 2)[0]
        self.projection = Projection(self.wkt, float(middle[0]))
        self._unit_m = unit_m or self._own_unit_m()

    def coordinates(self, cells: Array) -> Array:
        """The model's own coordinates (n, 2) of columns and rows (n, 2)."""
        return cells @ self.to_model[:, :2].T + self.to_model[:, 2]

    def cells_at(self, places_deg: Array) -> Array:
        """The columns and rows (n, 2) of latitudes and longitudes (n, 2); NaN where undefined."""
        offsets = self.projection.from_degrees(places_deg) - self.to_model[:, 2]
        offsets[~np.isfinite(offsets)] = np.nan
        return offsets @ np.linalg.inv(self.to_model[:, :2]).T

    def cells(self, places_m: Array) -> Array:
        """The columns and rows (n, 2) of ENU places (n, 2)."""
        return self.cells_at(self._origin.to_degrees(places_m))

    @property
    def steps_m(self) -> Array:
        """The distance from one column to the next and from one row to the next, at the origin."""
        here, east, north = self.cells(_NUDGE_M * np.array([[0, 0], [1, 0], [0, 1]]))
        return _NUDGE_M / np.hypot(east - here, north - here)

    @property
    def cell_m(self) -> float:
        """The longer side of a cell, or of a cell of the model that this one was cut from."""
        with contextlib.suppress(KeyError, ValueError):
            return max(float(self._raster.tags()[CELL_TAG]), 0.0)
        return float(self.steps_m.max())

    def extent_in_words(self) -> str:
        corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * self.shape
        corners_deg = self.projection.to_degrees(self.coordinates(corners))
        south, west = corners_deg.min(axis=0)
        north, east = corners_deg.max(axis=0)
        return f"latitude {south:.4f} to {north:.4f}, longitude {west:.4f} to {east:.4f}"

    def heights_m(self, first: Any, size: Any) -> Array:
        """The heights from a column and a row on, for that many of each; NaN in voids and outside.

        Raises UnreadableError.
        """
        heights_m = np.full(size[::-1], np.nan)
        low = np.clip(first, 0, self.shape)
        high = np.clip(first + size, 0, self.shape)
        if (low < high).all():
            try:
                stored = self._raster.read(1, window=Window(*low, *high - low), masked=True)
            except RasterioError:
                raise UnreadableError("is damaged or cut short") from None
            values = stored.astype(float).filled(np.nan)
            values = (values * self._raster.scales[0] + self._raster.offsets[0]) * self._unit_m
            values[(values < _EARTH_HEIGHTS_M[0]) | (values > _EARTH_HEIGHTS_M[1])] = np.nan
            columns, rows = map(slice, low - first, high - first)
            heights_m[rows, columns] = values
        return heights_m

    def _own_wkt(self) -> str:
        """Without a coordinate system, a grid whose numbers could be degrees is taken to be so."""
        if self._raster.crs:
            return str(self._raster.crs.to_wkt())
        corners = self.coordinates(np.array([[0, 0], self.shape]))
        if (np.abs(corners) <= [361, 91]).all() and np.abs(self.to_model[:, :2]).max() < 0.1:
            return _named_wkt("EPSG:4326")
        raise UnreadableError(
            "names no coordinate system, and is not in degrees; put its .prj file beside it, or "
            "name the system, as in {file: NAME, crs: EPSG:32632}"
        )

    def _own_unit_m(self) -> float:
        """The unit of the heights. A grid in feet may have them in feet or in metres."""
        named = (self._raster.units[0] or "").lower()
        if re.search("f(oo|ee)?t", named):
            return _FOOT_M
        if re.fullmatch("m|met(er|re)s?", named):
            return 1.0
        crs = pyproj.CRS.from_wkt(self.wkt)
        for axis in crs.axis_info:
            if axis.direction == "up":
                return float(axis.unit_conversion_factor)
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
            raise UnreadableError(
                f"its grid is in the unit {crs.axis_info[0].unit_name}, and it does not say what "
                "its heights are in; write {file: NAME, unit: foot} or {file: NAME, unit: metre}"
            )
        return 1.0


@contextlib.contextmanager
def open_tile(file: Path, origin: Origin, crs: str | None, unit_m: float | None) -> Iterator[Tile]:
    """Open a file, without reading its heights. Raises UnreadableError."""
    with contextlib.ExitStack() as stack:
        try:
            with file.open("rb") as stream:
                head = stream.read(_HEAD_BYTES)
            file = _as_plain_text(file, head, stack)
        except OSError as error:
            raise UnreadableError(f"cannot be read: {error.strerror}") from None
        yield Tile(stack.enter_context(_open_raster(file)), origin, crs, unit_m)


def _open_raster(file: Path) -> Any:
    for driver in _DRIVERS:
        with warnings.catch_warnings(), contextlib.suppress(RasterioError):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # GDAL would else guess from the first lines whether an ASCII grid has fractions.
            with rasterio.Env(AAIGRID_DATATYPE="Float64"):
                return rasterio.open(file.absolute(), driver=driver)
    if ".hgt" in file.name.lower():
        raise UnreadableError(
            "is cut short, or is not an SRTM tile under its own name, such as N44W072.hgt, which "
            "is all that says where it lies"
        )
    words = "is not a GeoTIFF, an SRTM .hgt or an ESRI ASCII grid"
    if zipfile.is_zipfile(file):
        raise UnreadableError(f"{words}, but a zip archive; unpack it")
    raise UnreadableError(f"{words}, or is damaged")


def _as_plain_text(file: Path, head: bytes, stack: contextlib.ExitStack) -> Path:
    """The file; or a copy in ASCII, of a grid that an editor saved in a form that GDAL lacks."""
    encoding = _encoding(head)
    is_grid = _ASCII_HEADER.match(head.decode(encoding, "ignore"))
    if not is_grid or (head.isascii() and head[:2].isalpha()):
        return file
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "grid.asc"
    with file.open(encoding=encoding, errors="replace") as lines, copy.open("w") as plain:
        plain.writelines(" ".join(line.split()) + "\n" for line in lines if line.strip())
    if (system := file.with_suffix(".prj")).exists():
        copy.with_suffix(".prj").write_bytes(system.read_bytes())
    return copy


def _named_wkt(name: str) -> str:
    try:
        return pyproj.CRS.from_user_input(name).to_wkt()
    except ProjError:
        raise UnreadableError(f"crs: {name!r} is no coordinate system, as EPSG:32632 is") from None
