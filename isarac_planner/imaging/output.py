"""Writes a map as image.png, as a cloud-optimised GeoTIFF, and as image.json."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from isarac_planner import outputs
from isarac_planner.imaging import quality
from isarac_planner.imaging.focus.radar_map import SIGMA0, Grid
from isarac_planner.imaging.ground import EARTH_RADIUS_M
from isarac_planner.imaging.mosaic import Mosaic, Target
from isarac_planner.migrations import IMAGE_FORMAT, VERSIONS
from isarac_planner.model.arrays import Array
from isarac_planner.outputs import SIMULATED_IMAGE, Kind, write
from isarac_planner.report import style
from isarac_planner.report.image_section import EXTENT_KEY, LAYER_FILE
from isarac_planner.site.geodesy import Origin

SIGMA0_DB = -32.0, -2.0  # from black to white: water to buildings
_MOST_SHOWN_DB = 50.0
_SHOWN_PIXELS = 1400
_SHOWN_PERCENTILES = 5, 99.8
NOTICE = "Simulated echoes of an invented scene"
_UNDER_A_TARGET_DB = -42, -5


def write_raster(
    file: Path,
    level_db: NDArray[np.float32],
    grid: Grid,
    origin: Origin | None,
    quantity: str,
    source: str,
    kind: outputs.Kind,
) -> None:
    """Write rows that run from south to north, with NaN for no data. Raises BadInputError.

    The coordinates are the frame's own metres: a transverse Mercator projection about its origin.
    Without an origin, the file names no coordinate system.
    """
    crs = None
    if origin:
        crs = rasterio.CRS.from_dict(
            proj="tmerc",
            lat_0=origin.latitude_deg,
            lon_0=origin.longitude_deg,
            k=1 + origin.height_m / EARTH_RADIUS_M,
            datum="WGS84",
            units="m",
        )
    west_m, _, _, north_m = grid.box.bounds
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.shape[1],
            height=grid.shape[0],
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=crs,
            transform=rasterio.Affine(grid.pixel_m, 0, west_m, 0, -grid.pixel_m, north_m),
            compress="deflate",
            blocksize=256,
            overview_resampling="average",
        ) as raster:
            raster.write(level_db[::-1], 1)
            raster.units = ["dB"]
            raster.set_band_description(1, quantity)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"{source}; {quantity}, in dB")
        outputs.write(file, memory.read(), kind)


def write_picture(
    file: Path,
    power: NDArray[np.float32],
    grid: Grid,
    targets_m: Sequence[Array],
    title: tuple[str, str],
    quantity: str,
    shown_db: tuple[float, float] | None,
    kind: outputs.Kind,
    layer_file: Path | None = None,
) -> None:
    """`title` has the source and a caption. Without `shown_db`, the scale follows the image.

    `layer_file` gets the same picture without axes, for the report's map.
    """
    rows, columns = grid.shape
    size_m = grid.pixel_m * np.array([columns, rows])
    step = math.ceil(max(rows, columns) / _SHOWN_PIXELS)
    shown = decibels(
        np.array([_block_means(power[at : at + step], step) for at in range(0, rows, step)])
    )
    low_db, high_db = shown_db or np.nanpercentile(shown, _SHOWN_PERCENTILES)
    low_db = max(low_db, high_db - _MOST_SHOWN_DB)
    west_m, south_m = grid.corner_m
    east_m, north_m = grid.corner_m + step * grid.pixel_m * np.array(shown.shape[::-1])
    extent = west_m, east_m, south_m, north_m
    if layer_file:
        _write_layer(layer_file, (shown - low_db) / (high_db - low_db), extent)
    width_in, height_in = np.maximum(7.5 * size_m / size_m.max(), [4.2, 2.5]) + np.array([1.9, 1.1])
    with style.figure(width_in, height_in) as sheet:
        axes = sheet.subplots()
        drawn = axes.imshow(shown, "gray", vmin=low_db, vmax=high_db, origin="lower", extent=extent)
        for number, place_m in enumerate(targets_m, start=1):
            axes.annotate(
                str(number),
                tuple(place_m),
                (7, 7),
                textcoords="offset points",
                color=style.ORANGE,
                weight="bold",
            )
        axes.set(title="\n".join(title), xlabel="east (m)", ylabel="north (m)", facecolor="#dfe8ef")
        axes.grid(False)
        sheet.colorbar(drawn, label=f"{quantity} (dB)", shrink=0.7, extend="both")
        with outputs.writing(file, kind) as stream:
            sheet.savefig(stream, format="png", metadata={"Description": title[0]})


def _write_layer(file: Path, level: Array, extent_m: tuple[float, ...]) -> None:
    """`level` runs from 0 for black to 1 for white, in rows from the south. NaN is clear."""
    channels = np.dstack([np.nan_to_num(level).clip(0, 1), ~np.isnan(level)])
    texts = PngImagePlugin.PngInfo()
    texts.add_text(EXTENT_KEY, json.dumps([float(each) for each in extent_m]))
    picture = Image.fromarray(np.round(255 * channels[::-1]).astype(np.uint8))
    with outputs.writing(file, outputs.IMAGE_LAYER) as stream:
        picture.save(stream, "png", pnginfo=texts)


def decibels(power: Any) -> Any:
    """Ten times the logarithm, with a floor for an exact zero. NaN stays."""
    level = np.maximum(power, np.finfo(np.float32).tiny)
    np.log10(level, out=level)
    level *= 10
    return level


def _block_means(band: Any, step: int) -> Any:
    firsts = np.arange(0, band.shape[1], step)
    sums, counts = (
        np.add.reduceat(each.sum(axis=0), firsts) for each in (np.nan_to_num(band), ~np.isnan(band))
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def write_png(mosaic: Mosaic, caption: str, file: Path, *, with_layer: bool = False) -> None:
    """Write the picture; `with_layer` puts a bare one beside it, for the report's map."""
    power, quantity = _shown(mosaic)
    shown_db = SIGMA0_DB if quantity == SIGMA0 else _UNDER_A_TARGET_DB
    targets_m = [each.aperture.center_m for each in mosaic.targets]
    title = NOTICE, caption
    layer_file = file.with_name(LAYER_FILE) if with_layer else None
    shown = power, _grid(mosaic), targets_m, title, quantity, shown_db
    write_picture(file, *shown, SIMULATED_IMAGE, layer_file)


def write_geotiff(mosaic: Mosaic, origin: Origin, file: Path) -> None:
    """Write the image in the plan's frame: a transverse Mercator projection about its origin."""
    # GDAL is slow to import

    power, quantity = _shown(mosaic)
    level_db = decibels(power)
    write_raster(file, level_db, _grid(mosaic), origin, quantity, NOTICE, SIMULATED_IMAGE)


def write_json(mosaic: Mosaic, settings: dict[str, Any], file: Path) -> dict[str, Any]:
    document = {
        "simulated": True,
        "notice": NOTICE,
        **settings,
        "quantity": _shown(mosaic)[1],
        "autofocus_figures": mosaic.autofocus and asdict(mosaic.autofocus),
        "targets": [_figures(target) for target in mosaic.targets],
    }
    return write_document(file, _grid(mosaic), document, SIMULATED_IMAGE)


def write_document(file: Path, grid: Grid, fields: dict[str, Any], kind: Kind) -> dict[str, Any]:
    """Write an image.json of simulated or recorded echoes, and return all that it holds."""
    document = {
        "format": IMAGE_FORMAT,
        "version": VERSIONS[IMAGE_FORMAT],
        **fields,
        "pixel_m": grid.pixel_m,
        "corner_m": grid.corner_m.tolist(),
        "shape": grid.shape,
    }
    write(file, json.dumps(document, allow_nan=False) + "\n", kind)
    return document


def _shown(mosaic: Mosaic) -> tuple[Any, str]:
    """The image and its name. A mosaic that was built without `sigma0` has only its `power`."""
    if mosaic.sigma0 is None:
        return mosaic.power, "power under a point target"
    return mosaic.sigma0, SIGMA0


def _grid(mosaic: Mosaic) -> Grid:
    rows, columns = mosaic.power.shape
    return Grid(mosaic.corner_m, mosaic.pixel_m, (rows, columns))


def _figures(target: Target) -> dict[str, Any]:
    aperture = target.aperture
    response = target.response
    return {
        "time_s": aperture.time_s,
        "position_m": aperture.center_m.tolist(),
        "snr_db": response.snr_db,
        "predicted_snr_db": aperture.predicted_snr_db,
        "position_error_m": response.position_error_m,
        "position_error_cells": response.position_error_cells,
        **quality.cut_figures(response.range, response.azimuth, aperture.cells_per_m),
    }
