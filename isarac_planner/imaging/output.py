"""Writes a radar map as image.png, as a cloud-optimised GeoTIFF, and as image.json."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image, PngImagePlugin

from isarac_planner import outputs
from isarac_planner.files import make_folder
from isarac_planner.imaging.focus.radar_map import RadarMap
from isarac_planner.imaging.focus.surface import EARTH_RADIUS_M
from isarac_planner.migrations import IMAGE_FORMAT, VERSIONS
from isarac_planner.model.arrays import Array
from isarac_planner.report import style
from isarac_planner.report.image_section import EXTENT_KEY, LAYER_FILE
from isarac_planner.site.geodesy import Origin

_SIMULATED_DB = -32.0, -2.0  # from black to white: the invented scene's water to its buildings
_MOST_SHOWN_DB = 50.0
_SHOWN_PIXELS = 1400
_SHOWN_PERCENTILES = 5, 99.8


@dataclass(frozen=True, eq=False)
class RadarImage:
    """A radar map, with all that its files say about it."""

    map: RadarMap
    origin: Origin | None
    caption: str
    targets: list[dict[str, Any]]  # each point target's figures, as image.json holds them
    warnings: list[str]
    source_fields: dict[str, Any]  # the keys of image.json that only this kind of source has
    is_simulated: bool
    is_calibrated: bool

    @property
    def notice(self) -> str:
        return "Simulated echoes of an invented scene" if self.is_simulated else "Recorded echoes"

    @property
    def quantity(self) -> str:
        return "sigma zero" if self.is_calibrated else "uncalibrated brightness"

    @property
    def kind(self) -> outputs.Kind:
        return outputs.image_kind(is_simulated=self.is_simulated)


def write_image(
    image: RadarImage, folder: Path, *, with_raster: bool, with_layer: bool
) -> dict[str, Any]:
    """Write the image's files, and return what image.json holds.

    `with_raster` adds image.tif. `with_layer` adds the picture without axes, for a report's map.
    Raises BadInputError if a file cannot be written.
    """
    make_folder(folder)
    _write_picture(image, folder / "image.png", folder / LAYER_FILE if with_layer else None)
    if with_raster:
        _write_raster(image, folder / "image.tif")
    grid, autofocus = image.map.grid, image.map.autofocus
    document = {
        "format": IMAGE_FORMAT,
        "version": VERSIONS[IMAGE_FORMAT],
        "simulated": image.is_simulated,
        "notice": image.notice,
        "caption": image.caption,
        "quantity": image.quantity,
        **image.source_fields,
        "autofocus_figures": autofocus and asdict(autofocus),
        "warnings": image.warnings,
        "targets": image.targets,
        "pixel_m": grid.pixel_m,
        "corner_m": grid.corner_m.tolist(),
        "shape": grid.shape,
    }
    outputs.write(folder / "image.json", json.dumps(document, allow_nan=False) + "\n", image.kind)
    return document


def _write_raster(image: RadarImage, file: Path) -> None:
    """Write the map in dB as a GeoTIFF, with NaN for no data.

    The coordinates are the frame's own metres: a transverse Mercator projection about its origin.
    Without an origin, the file names no coordinate system.
    """
    grid, origin, quantity = image.map.grid, image.origin, image.quantity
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
            raster.write(_decibels(image.map.sigma0)[::-1], 1)
            raster.units = ["dB"]
            raster.set_band_description(1, quantity)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"{image.notice}; {quantity}, in dB")
        outputs.write(file, memory.read(), image.kind)


def _write_picture(image: RadarImage, file: Path, layer_file: Path | None) -> None:
    """Draw the map in dB: on a fixed scale if it is simulated, or else scaled to its own levels."""
    grid, power = image.map.grid, image.map.sigma0
    rows, columns = grid.shape
    size_m = grid.pixel_m * np.array([columns, rows])
    step = math.ceil(max(rows, columns) / _SHOWN_PIXELS)
    shown = _decibels(
        np.array([_block_means(power[at : at + step], step) for at in range(0, rows, step)])
    )
    low_db, high_db = (
        _SIMULATED_DB if image.is_simulated else np.nanpercentile(shown, _SHOWN_PERCENTILES)
    )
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
        for number, target in enumerate(image.targets, start=1):
            axes.annotate(
                str(number),
                tuple(target["position_m"]),
                (7, 7),
                textcoords="offset points",
                color=style.ORANGE,
                weight="bold",
            )
        title = f"{image.notice}\n{image.caption}"
        axes.set(title=title, xlabel="east (m)", ylabel="north (m)", facecolor="#dfe8ef")
        axes.grid(False)
        sheet.colorbar(drawn, label=f"{image.quantity} (dB)", shrink=0.7, extend="both")
        with outputs.writing(file, image.kind) as stream:
            sheet.savefig(stream, format="png", metadata={"Description": image.notice})


def _write_layer(file: Path, level: Array, extent_m: tuple[float, ...]) -> None:
    """Write a PNG of `level`: 0 is black, 1 white and NaN clear, in rows from the south."""
    channels = np.dstack([np.nan_to_num(level).clip(0, 1), ~np.isnan(level)])
    texts = PngImagePlugin.PngInfo()
    texts.add_text(EXTENT_KEY, json.dumps([float(edge_m) for edge_m in extent_m]))
    picture = Image.fromarray(np.round(255 * channels[::-1]).astype(np.uint8))
    with outputs.writing(file, outputs.IMAGE_LAYER) as stream:
        picture.save(stream, "png", pnginfo=texts)


def _decibels(power: Any) -> Any:
    """Return a power in dB, with a floor for an exact zero. NaN stays NaN."""
    level = np.maximum(power, np.finfo(np.float32).tiny)
    np.log10(level, out=level)
    level *= 10
    return level


def _block_means(band: Any, step: int) -> Any:
    firsts = np.arange(0, band.shape[1], step)
    sums, counts = (
        np.add.reduceat(values.sum(axis=0), firsts)
        for values in (np.nan_to_num(band), ~np.isnan(band))
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
