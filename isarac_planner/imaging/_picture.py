"""An image as a PNG, with axes, a scale and its targets' numbers."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from isarac_planner import outputs
from isarac_planner.imaging._map import Grid
from isarac_planner.model.arrays import Array
from isarac_planner.report import style
from isarac_planner.report.image_section import _EXTENT_KEY

SIGMA0_DB = -32.0, -2.0  # from black to white: water to buildings
_MOST_SHOWN_DB = 50.0
_SHOWN_PIXELS = 1400
_SHOWN_PERCENTILES = 5, 99.8


def write(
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
    texts.add_text(_EXTENT_KEY, json.dumps([float(each) for each in extent_m]))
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
