"""Cuts the window that a scenario needs out of an elevation model's tiles, and reads no more.

Tiles must agree where they overlap, since two in different vertical datums would join in a step
that is not in the ground.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.raster import Tile, TileFile, open_tile
from isarac_planner.site.excerpt import CELL_TAG, Excerpt
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.surface import Array

_SAME_HEIGHT_M = 2.0
# A surface model stands over a bare-earth one in a wood, but meets it on open ground.
_OPEN_SHARE = 0.25
_MOST_SAMPLES = 10_000  # of one overlap, from each part of the window
_MAX_CELLS = 2_500_000  # a window with more is coarsened
_CELLS_AT_A_TIME = 500_000
_CACHE_BYTES = 2_000_000  # GDAL's cache would otherwise keep whole rows of a wide file
_SPARE_CELLS = 2  # round the window, for the interpolation
_SAME_CELL = 1e-3  # the shift, in cells, under which two tiles share a grid
_HIGH_SHORE_M = 20.0
_SHORE_PERCENTILE = 10


class Overlaps:
    """The height differences between each pair of tiles, collected as a window is put together."""

    def __init__(self, files: Sequence[TileFile]) -> None:
        self._files = files
        self._differences_m: dict[tuple[int, int], list[Array]] = defaultdict(list)

    def add(self, index: int, tile_m: Array, sources: Any, mosaic_m: Array) -> None:
        """Compare a tile's heights with the mosaic's, before offsets. `sources` has their tiles."""
        # A height of 0 is the sea or a padding, and says nothing of the datum.
        is_shared = np.isfinite(tile_m + mosaic_m) & (tile_m != 0) & (mosaic_m != 0)
        for earlier in np.unique(sources[is_shared]).tolist():
            differences_m = (tile_m - mosaic_m)[is_shared & (sources == earlier)]
            stride = 1 + len(differences_m) // _MOST_SAMPLES
            self._differences_m[earlier, index].append(differences_m[::stride].copy())

    def require_agreement(self) -> None:
        """Raise UnreadableError for the first pair of tiles whose heights disagree."""
        for pair, parts_m in self._differences_m.items():
            first, second = (self._files[index] for index in pair)
            differences_m = np.concatenate(parts_m) + (second.offset_m or 0) - (first.offset_m or 0)
            offset_m = float(np.median(differences_m))
            open_share = np.mean(np.abs(differences_m) <= _SAME_HEIGHT_M)
            agree = abs(offset_m) <= _SAME_HEIGHT_M or open_share >= _OPEN_SHARE
            if agree or first.offset_m == second.offset_m == 0:
                continue
            raise UnreadableError(
                f"{first.path} lies {abs(offset_m):.0f} m {'under' if offset_m > 0 else 'over'} "
                f"{second.path} where they overlap. If one counts from another datum, say what to "
                f"add to it: {_corrected(first, offset_m)} or {_corrected(second, -offset_m)}. If "
                "one has the trees and the other the bare ground, give both offset_m: 0."
            )


def _corrected(file: TileFile, by_m: float) -> str:
    return f"{{file: {file.path.name}, offset_m: {(file.offset_m or 0) + by_m:.0f}}}"


def cut_excerpt(files: Sequence[TileFile], origin: Origin, box_m: Array) -> Excerpt:
    """Return the DEM within an ENU box, [[west, south], [east, north]]. Raises UnreadableError.

    The excerpt keeps the grid of the first tile that holds the origin. Where tiles overlap, the one
    that is listed first counts, and the others must agree with it.
    """
    sides_m = np.linspace(box_m[0], box_m[1], 9).T
    lattice_m = np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), contextlib.ExitStack() as stack:
        tiles = []
        for file in dict.fromkeys(files):
            with _naming(file.path), contextlib.ExitStack() as opened:
                tile = opened.enter_context(open_tile(file, origin))
                if _overlaps(tile, lattice_m) or len(files) == 1:
                    tiles.append(tile)
                    stack.push(opened.pop_all())
        base = _tile_at_origin(tiles, origin)
        first, size = _window(base, tiles, lattice_m)
        factor = math.ceil(math.sqrt(size.prod() / _MAX_CELLS))
        heights_m, sources = _mosaic(tiles, base, first, size, factor)
        origin_cell = (base.cells(np.zeros((1, 2)))[0] - first) / factor
        _void_zero_fill(heights_m, origin_cell, origin.height_m - (base.file.offset_m or 0))
        heights_m += np.array([tile.file.offset_m or 0 for tile in tiles])[sources]
        widths_m = [max(factor * base.steps_m.max(), tile.cell_m) for tile in tiles]
        cells_m = np.array([float(f"{width_m:.4g}") for width_m in widths_m])[sources]
        corner = base.coordinates(first[None])[0]
        to_model = np.column_stack([factor * base.to_model[:, :2], corner])
        return Excerpt.of(_geotiff(heights_m, cells_m, to_model, base.wkt))


@contextlib.contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise UnreadableError(f"{file}: {error}") from None


def _overlaps(tile: Tile, places_m: Array) -> bool:
    """Return whether a tile overlaps the places' bounding box, which must not wrap the Earth."""
    cells = tile.cells(places_m)
    is_wrapped = tile.projection.turn and np.ptp(tile.coordinates(cells)[:, 0]) > (
        tile.projection.turn / 2
    )
    reaches = (cells.max(axis=0) >= 0) & (cells.min(axis=0) <= tile.shape)
    return bool(reaches.all() and (not is_wrapped or len(places_m) == 1))


def _tile_at_origin(tiles: list[Tile], origin: Origin) -> Tile:
    for tile in tiles:
        if _overlaps(tile, np.zeros((1, 2))):
            return tile
    place = f"the origin, at latitude {origin.latitude_deg:g}, longitude {origin.longitude_deg:g}"
    if len(tiles) != 1:
        raise UnreadableError(f"none of its tiles holds {place}")
    (tile,) = tiles
    swapped = tile.cells_at(np.array([[origin.longitude_deg, origin.latitude_deg]]))[0]
    if ((swapped >= 0) & (swapped <= tile.shape)).all():
        place += ". Those two seem swapped: the latitude comes first"
    raise UnreadableError(f"{tile.file.path}: covers {tile.extent_in_words()}, and not {place}")


def _window(base: Tile, tiles: list[Tile], places_m: Array) -> tuple[Any, Any]:
    """Return the first (column, row) and the size of the window of `base` that holds the places."""
    cells = base.cells(places_m)
    if not np.isfinite(cells).all():
        raise UnreadableError("its coordinate system does not reach over the whole site")
    low = np.floor(cells.min(axis=0)).astype(int) - _SPARE_CELLS
    high = np.ceil(cells.max(axis=0)).astype(int) + _SPARE_CELLS
    if len(tiles) == 1:
        low = np.maximum(low, 0)
        high = np.minimum(high, base.shape)
    if (high - low).min() < 2:
        raise UnreadableError("has fewer than two rows or columns of heights")
    return low, high - low


def _mosaic(tiles: list[Tile], base: Tile, first: Any, size: Any, factor: int) -> tuple[Array, Any]:
    """Return the window's heights, and the index of each one's tile. Raises UnreadableError.

    Each height is the highest of `factor` by `factor` cells, or else a void. No offset is added.
    """
    columns, rows = size // factor
    band_rows = max(_CELLS_AT_A_TIME // (columns * factor**2), 1)
    bands_m, sources = [], []
    overlaps = Overlaps([tile.file for tile in tiles])
    for row in range(0, rows, band_rows):
        band_first = first + np.array([0, row * factor])
        band_size = factor * np.array([columns, min(band_rows, rows - row)])
        band_m = np.full(band_size[::-1], np.nan)
        source = np.full(band_m.shape, tiles.index(base), np.int16)
        for index, tile in enumerate(tiles):
            with _naming(tile.file.path):
                tile_m = _on_grid_m(tile, base, band_first, band_size)
            overlaps.add(index, tile_m, source, band_m)
            is_new = np.isnan(band_m) & ~np.isnan(tile_m)
            band_m[is_new], source[is_new] = tile_m[is_new], index
        bands_m.append(band_m.reshape(-1, factor, columns, factor).max(axis=(1, 3)))
        sources.append(source[::factor, ::factor])
    overlaps.require_agreement()
    return np.vstack(bands_m), np.vstack(sources)


def _on_grid_m(tile: Tile, base: Tile, first: Any, size: Any) -> Array:
    """Return a tile's heights in a window of `base`, interpolated if the two grids differ."""

    def in_tile(cells: Array) -> Array:
        return tile.cells_at(base.projection.to_degrees(base.coordinates(cells)))

    if tile is base:
        return tile.heights_m(first, size)
    corners = first + size * np.array([[0, 0], [1, 0], [0, 1]])
    shifts = in_tile(corners) - corners
    if np.abs(shifts - shifts[0].round()).max() < _SAME_CELL:
        return tile.heights_m(first + shifts[0].round().astype(int), size)
    from scipy import ndimage  # slow to import

    axes = (np.arange(start, start + count) + 0.5 for start, count in zip(first, size, strict=True))
    cells = in_tile(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
    is_on_tile = ((cells >= 0) & (cells <= tile.shape)).all(axis=1)
    heights_m = np.full(len(cells), np.nan)
    if is_on_tile.any():
        centres = cells[is_on_tile] - 0.5
        low = np.floor(centres.min(axis=0)).astype(int).clip(0)
        high = np.minimum(np.ceil(centres.max(axis=0)).astype(int) + 1, tile.shape)
        own_m = tile.heights_m(low, high - low)
        where = (centres - low).T[::-1]
        heights_m[is_on_tile] = ndimage.map_coordinates(own_m, where, order=1, mode="nearest")
    return heights_m.reshape(size[::-1])


def _void_zero_fill(heights_m: Array, origin_cell: Array, origin_height_m: float) -> None:
    """Make a void of each patch of zeros that is not sea, since high ground borders it all round.

    A program that cuts or reprojects a model pads it with zeros, and often does not declare that.
    """
    is_zero = heights_m == 0
    if not is_zero.any():
        return
    from scipy import ndimage  # slow to import

    patches, count = ndimage.label(is_zero)
    beside = np.where(is_zero | np.isnan(heights_m), 0, ndimage.maximum_filter(patches, 3))
    shores = ndimage.value_indices(beside, ignore_value=0)
    column, row = np.minimum(origin_cell.astype(int), np.array(patches.shape[::-1]) - 1)
    is_fill = np.zeros(count + 1, bool)
    for patch, cells in shores.items():
        shore_m = np.percentile(heights_m[cells], _SHORE_PERCENTILE)
        is_takeoff_level = patch == patches[row, column] and origin_height_m < shore_m / 2
        is_fill[patch] = shore_m > _HIGH_SHORE_M and not is_takeoff_level
    heights_m[is_fill[patches]] = np.nan


def _geotiff(heights_m: Array, cells_m: Array, to_model: Array, wkt: str) -> bytes:
    """Return the heights as a GeoTIFF, with a second band of cell widths if those differ."""
    bands = np.array([heights_m, cells_m] if np.ptp(cells_m) else [heights_m], np.float32)
    with rasterio.MemoryFile() as file:
        with file.open(
            driver="GTiff",
            width=heights_m.shape[1],
            height=heights_m.shape[0],
            count=len(bands),
            dtype="float32",
            nodata=math.nan,
            crs=pyproj.CRS.from_wkt(wkt).to_2d().to_wkt(),
            transform=rasterio.Affine(*to_model.ravel()),
            compress="deflate",
            predictor=3,
        ) as raster:
            raster.write(bands)
            raster.units = ["metre"] * len(bands)
            raster.update_tags(**{CELL_TAG: f"{cells_m.max():.4g}"})
        return bytes(file.read())
