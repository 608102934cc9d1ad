"""The part of an elevation model that a scenario uses: a small GeoTIFF, named by its hash.

A scenario holds only the name, so a process remembers the excerpts that it has seen.
"""

import hashlib
import re
import weakref
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.files import read_bytes, replace_bytes

if TYPE_CHECKING:
    from isarac_planner.site.geodesy import Origin
    from isarac_planner.site.terrain import Terrain

NAME = re.compile(r"terrain-[0-9a-f]{16}\.tif")
CELL_TAG = "COARSEST_CELL_M"  # of the tiles that an excerpt was made from
_MAX_BYTES = 100_000_000
_FIT_POINTS = 7  # along each side of the grid
_MOST_MISFIT = 0.1  # of a cell
_in_use: "weakref.WeakValueDictionary[str, Excerpt]" = weakref.WeakValueDictionary()
_recent: "deque[Excerpt]" = deque(maxlen=4)  # kept alive, since a dump may outlive its scenario


class Excerpt:
    """One excerpt, held as its file's bytes. Heights are metres, in the model's CRS and datum.

    If its tiles had cells of several widths, a second band gives the cell width of each height.
    """

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._data = data
        self._last: tuple[tuple[Any, ...], Terrain] | None = None  # the cache of `about`
        # The value of site.terrain that the excerpt was cut from, if this process cut it.
        self.whole_model: list[dict[str, Any]] | None = None

    @staticmethod
    def of(data: bytes) -> "Excerpt":
        """Return the excerpt with these bytes, of which a process keeps only one."""
        name = f"terrain-{hashlib.sha256(data).hexdigest()[:16]}.tif"
        excerpt = _in_use.setdefault(name, Excerpt(name, data))
        _recent.append(excerpt)
        return excerpt

    @staticmethod
    def recall(name: str) -> "Excerpt | None":
        """Return the excerpt called `name`, or None if this process does not have it."""
        return _in_use.get(name)

    @staticmethod
    def load(file: Path) -> "Excerpt":
        """Read an excerpt. Raise BadInputError if it is unreadable or its name is not its hash."""
        excerpt = Excerpt.of(read_bytes(file, _MAX_BYTES))
        if excerpt.name != file.name:
            raise BadInputError(f"{file}: is damaged, or has been changed since it was written")
        return excerpt

    def save(self, folder: Path) -> Path:
        """Write the excerpt into `folder` unless it is there, and return its path.

        A failed write raises OSError.
        """
        file = folder / self.name
        if not (file.is_file() and file.read_bytes() == self._data):
            replace_bytes(file, self._data)
        return file

    def __reduce__(self) -> tuple[Any, ...]:
        return Excerpt.of, (self._data,)

    def about(
        self,
        origin: "Origin",
        takeoff_above_model_m: float = 0.0,
        water_level_m: float | None = None,
    ) -> "Terrain":
        """Return the terrain in the frame of `origin`, or raise UnreadableError.

        The last two arguments are the keys of `site` with the same names.
        """
        placing = origin, takeoff_above_model_m, water_level_m
        if self._last is None or self._last[0] != placing:
            self._last = placing, _decode(self._data, *placing)
        return self._last[1]


def _decode(
    data: bytes, origin: "Origin", takeoff_above_model_m: float, water_level_m: float | None
) -> "Terrain":
    import rasterio  # these are slow to import, and flat ground does without them

    from isarac_planner.site.projection import Projection
    from isarac_planner.site.surface import CellMap
    from isarac_planner.site.terrain import Terrain

    try:
        with rasterio.MemoryFile(data) as file, file.open(driver="GTiff") as raster:
            heights_m = raster.read(1).astype(float)
            cells_m = raster.read(2) if raster.count > 1 else float(raster.tags()[CELL_TAG])
            to_model = np.reshape(raster.transform[:6], (2, 3))
            wkt = raster.crs.to_wkt()
    except (rasterio.RasterioIOError, KeyError, ValueError, AttributeError):
        raise UnreadableError("is no part of a model that a plan was stored with") from None
    axes = (np.linspace(0, count - 1, _FIT_POINTS) for count in heights_m.shape[::-1])
    cells = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    coordinates = (cells + 0.5) @ to_model[:, :2].T + to_model[:, 2]
    places_deg = Projection(wkt, float(coordinates[:, 0].mean())).to_degrees(coordinates)
    places_m = origin.to_metres(places_deg)
    cell_map = CellMap.fitted(places_m, cells)
    if not np.abs(np.column_stack(cell_map(places_m)) - cells).max() < _MOST_MISFIT:
        raise UnreadableError(
            "its grid is too far from the origin, or bends too much about it, as one in degrees "
            "does near a pole"
        )
    return Terrain(heights_m, cell_map, origin, cells_m, takeoff_above_model_m, water_level_m)
