"""Reads one tile of an elevation model: a GeoTIFF, an SRTM .hgt or an ESRI ASCII grid."""

import contextlib
import math
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.files import read_text
from isarac_planner.site.excerpt import CELL_TAG
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.projection import Projection
from isarac_planner.site.surface import Array

_FOOT_M = 0.3048
_UNITS_M = {
    "m|met(er|re)s?|m(asl|amsl|msl)": 1.0,
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "km|kilomet(er|re)s?": 1000.0,
    "(international|intl)? ?f(oo|ee)?t( ?(international|intl))?": _FOOT_M,
    "(us|u s|survey|us survey|u s survey) ?f(oo|ee)?t|f(oo|ee)?t ?(us|survey)": 1200 / 3937,
    "yd|yards?": 3 * _FOOT_M,
    "fath(oms?)?": 6 * _FOOT_M,
}
_DATUM = re.compile(r" (above|over|a ?m? ?s ?l|msl|navd|ngvd|egm|nap|nhn|u m|ü)\b.*|(?<= )\d+$")
_UNSTATED = {"", "no", "none", "unknown", "unspecified", "elevation", "height"}
_SAME_UNIT = 1e-3  # the two kinds of foot are closer than this
_ADVICE = "write {file: NAME, unit: foot} or {file: NAME, unit: metre}"
_DRIVERS = "GTiff", "SRTMHGT", "AAIGrid"  # others, such as VRT, may name further files or hosts
_EARTH_HEIGHTS_M = -500.0, 9000.0  # anything else is a mark for a void, declared or not
_NUDGE_M = 100.0  # over which the size of a cell is measured
_ASCII_HEADER = re.compile(rb"(?i)(ncols|nrows|[xy]llc(orner|enter)|cellsize)\s")
_HEAD_BYTES = 400
_MAX_TEXT_BYTES = 500_000_000


def unit_m(name: str) -> float | None:
    """Return the length of a unit in metres, by any usual spelling, or None if it is unknown."""
    words = _DATUM.sub("", " ".join(re.findall(r"[^\W_]+", name.lower()))).strip()
    return next((size for form, size in _UNITS_M.items() if re.fullmatch(form, words)), None)


def stated_unit_m(raster: Any, systems: list[pyproj.CRS], prj: str) -> float:
    """Return the unit of a raster's heights. Raises UnreadableError if it is unknown or in doubt.

    `systems` are the coordinate systems that apply to it, and `prj` is the text of its .prj file.
    """
    stated = dict(_stated_units(raster, systems, prj))
    sizes_m = list(stated.values())
    if not all(math.isclose(size_m, sizes_m[0], rel_tol=_SAME_UNIT) for size_m in sizes_m):
        names = " and in ".join(stated)
        raise UnreadableError(f"says that its heights are in {names}; {_ADVICE}")
    if sizes_m:
        return sizes_m[0]
    grid_axis = systems[0].axis_info[0]
    if systems[0].is_projected and grid_axis.unit_conversion_factor != 1:
        raise UnreadableError(
            f"its grid is in the unit {grid_axis.unit_name}, and it does not say what its heights "
            f"are in; {_ADVICE}"
        )
    return 1.0


def counts_down(raster: Any, systems: list[pyproj.CRS]) -> bool:
    """Return whether an open raster holds depths, which are heights with the other sign."""
    directions = [axis.direction for system in systems for axis in system.axis_info]
    return "down" in [*directions, *(text.lower() for text in _tags(raster, "positive"))]


def _stated_units(raster: Any, systems: list[pyproj.CRS], prj: str) -> Iterator[tuple[str, float]]:
    """Yield the name and the length of each unit that is stated for the heights."""
    axes = [axis for system in systems for axis in system.axis_info]
    of_axes = {
        axis.unit_name: float(axis.unit_conversion_factor)
        for axis in axes
        if axis.direction in ("up", "down")
    }
    yield from of_axes.items()
    z_units = re.findall(r"(?im)^\s*zunits\s+(\S+)", prj)
    for name in (raster.units[0] or "", *_tags(raster, "z?_?units?|vertical_?units?"), *z_units):
        if name.strip().lower() in _UNSTATED or name in of_axes:
            continue
        if name in z_units and re.fullmatch(r"0*[1-9][\d]*(\.\d*)?|0?\.\d*[1-9]\d*", name):
            yield f"1/{name} m", 1 / float(name)  # Arc/Info may give the units in a metre
        elif size_m := unit_m(name):
            yield name, size_m
        else:
            raise UnreadableError(f"its heights are in {name!r}, which is no known unit; {_ADVICE}")


def _tags(raster: Any, name_pattern: str) -> list[str]:
    """Return the raster's and its first band's tag values whose lower-case name matches."""
    tags = raster.tags() | raster.tags(1)
    return [text for name, text in tags.items() if re.fullmatch(name_pattern, name.lower())]


class TileFile(NamedTuple):
    """A tile's file, and what the user says of it in place of what the file says."""

    path: Path
    crs: str | None = None
    unit_m: float | None = None
    offset_m: float | None = None  # is added to its heights


class Tile:
    """One open file of a DEM. Columns and rows count from its outer corner, as GDAL's do."""

    def __init__(self, raster: Any, file: TileFile, origin: Origin) -> None:
        """Read the raster's georeferencing and unit. Raises UnreadableError."""
        self.file = file
        self._raster = raster
        self._origin = origin
        if raster.transform.is_identity:
            raise UnreadableError("is a plain picture: it does not say where on the Earth it lies")
        if raster.count > 2 or "complex" in raster.dtypes[0]:
            raise UnreadableError(f"has {raster.count} bands, so it is a picture and not heights")
        self.to_model = np.reshape(raster.transform[:6], (2, 3))
        self.shape: tuple[int, int] = raster.width, raster.height
        self.wkt = _named_wkt(file.crs) if file.crs else self._own_wkt()
        middle = self.coordinates(np.array([self.shape]) / 2)[0]
        self.projection = Projection(self.wkt, float(middle[0]))
        # If the user's coordinate system has no vertical axis, the file's own may give it.
        systems = [pyproj.CRS.from_wkt(self.wkt)]
        if file.crs and raster.crs and len(systems[0].axis_info) < 3:
            systems.append(pyproj.CRS.from_wkt(raster.crs.to_wkt()))
        self._unit_m = file.unit_m or stated_unit_m(raster, systems, _prj(file.path))
        if counts_down(raster, systems):
            self._unit_m *= -1

    def coordinates(self, cells: Array) -> Array:
        """Return the model's own coordinates (n, 2) of columns and rows (n, 2)."""
        return cells @ self.to_model[:, :2].T + self.to_model[:, 2]

    def cells_at(self, places_deg: Array) -> Array:
        """Return the columns and rows (n, 2) of latitudes and longitudes, NaN where undefined."""
        offsets = self.projection.from_degrees(places_deg) - self.to_model[:, 2]
        offsets[~np.isfinite(offsets)] = np.nan
        return offsets @ np.linalg.inv(self.to_model[:, :2]).T

    def cells(self, places_m: Array) -> Array:
        """Return the columns and rows (n, 2) of ENU places (n, 2)."""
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
        """Return the heights in the window at `first` of `size`, both as (column, row).

        They lack the user's offset, and are NaN in voids and off the tile. Raises UnreadableError.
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
        """Return the file's coordinate system, or WGS 84 if it has none and could be in degrees."""
        if self._raster.crs:
            return str(self._raster.crs.to_wkt())
        corners = self.coordinates(np.array([[0, 0], self.shape]))
        if (np.abs(corners) <= [361, 91]).all() and np.abs(self.to_model[:, :2]).max() < 0.1:
            return _named_wkt("EPSG:4326")
        raise UnreadableError(
            "names no coordinate system, and is not in degrees; put its .prj file beside it, or "
            "name the system, as in {file: NAME, crs: EPSG:32632}"
        )


@contextlib.contextmanager
def open_tile(file: TileFile, origin: Origin) -> Iterator[Tile]:
    """Open a file, without reading its heights. Raises UnreadableError."""
    with contextlib.ExitStack() as stack:
        try:
            raster = stack.enter_context(_open_raster(_as_plain_text(file.path, stack)))
            tile = Tile(raster, file, origin)
        except OSError as error:
            raise UnreadableError(f"cannot be read: {error.strerror}") from None
        except BadInputError as error:
            raise UnreadableError(
                error.cause if error.source == str(file.path) else str(error)
            ) from None
        yield tile


def _prj(file: Path) -> str:
    """Return the text of the .prj file beside a raster, or "" if there is none."""
    beside = (file.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    return next((read_text(path, _MAX_TEXT_BYTES) for path in beside if path.is_file()), "")


def _open_raster(file: Path) -> Any:
    for driver in _DRIVERS:
        with warnings.catch_warnings(), contextlib.suppress(RasterioError):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # GDAL would otherwise guess from the first lines whether an ASCII grid has fractions.
            # It would also drop the vertical part of an older GeoTIFF's coordinate system.
            with rasterio.Env(AAIGRID_DATATYPE="Float64", GTIFF_REPORT_COMPD_CS="YES"):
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


def _as_plain_text(file: Path, stack: contextlib.ExitStack) -> Path:
    """Return the file, or for an ASCII grid a link or a copy in an encoding that GDAL reads."""
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    # UTF-16 and UTF-32 put zeros between the letters.
    if not _ASCII_HEADER.search(head.replace(b"\0", b"")):
        return file
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "grid.asc"
    if head.isascii() and head[:2].isalpha():
        copy.symlink_to(file.absolute())
    else:
        lines = read_text(file, _MAX_TEXT_BYTES).splitlines()
        copy.write_text("".join(" ".join(line.split()) + "\n" for line in lines if line.strip()))
    copy.with_suffix(".prj").write_text(_prj(file))
    return copy


def _named_wkt(name: str) -> str:
    try:
        return pyproj.CRS.from_user_input(name).to_wkt()
    except ProjError:
        raise UnreadableError(f"crs: {name!r} is no coordinate system, as EPSG:32632 is") from None
