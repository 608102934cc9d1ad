"""image.png, image.tif and image.json. Each says that the echoes are simulated."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from isarac_planner.files import replace_text
from isarac_planner.imaging.mosaic import Mosaic, Target
from isarac_planner.imaging.quality import Cut
from isarac_planner.report import style
from isarac_planner.report.image_section import IMAGE_FORMAT, IMAGE_VERSION
from isarac_planner.site.geodesy import Origin

NOTICE = "Simulated echoes of an invented scene"
_SHOWN_PIXELS = 1400
_SHOWN_DB = -42, -5


def write_png(mosaic: Mosaic, caption: str, file: Path) -> None:
    rows, columns = mosaic.power.shape
    size_m = mosaic.pixel_m * np.array([columns, rows])
    step = math.ceil(max(rows, columns) / _SHOWN_PIXELS)
    shown = np.array(
        [_block_means(mosaic.power[at : at + step], step) for at in range(0, rows, step)]
    )
    west_m, south_m = mosaic.corner_m
    east_m, north_m = mosaic.corner_m + step * mosaic.pixel_m * np.array(shown.shape[::-1])
    width_in, height_in = np.maximum(7.5 * size_m / size_m.max(), [4.2, 2.5]) + np.array([1.9, 1.1])
    with style.figure(width_in, height_in) as sheet:
        axes = sheet.subplots()
        low_db, high_db = _SHOWN_DB
        drawn = axes.imshow(
            _decibels(shown),
            "gray",
            vmin=low_db,
            vmax=high_db,
            origin="lower",
            extent=(west_m, east_m, south_m, north_m),
        )
        for number, target in enumerate(mosaic.targets, start=1):
            axes.annotate(
                str(number),
                tuple(target.aperture.center_m),
                (7, 7),
                textcoords="offset points",
                color=style.ORANGE,
                weight="bold",
            )
        axes.set(
            title=f"{NOTICE}\n{caption}", xlabel="east (m)", ylabel="north (m)", facecolor="#dfe8ef"
        )
        axes.grid(False)
        sheet.colorbar(drawn, label="dB, under a point target", shrink=0.7, extend="both")
        sheet.savefig(file, metadata={"Description": NOTICE})


def write_geotiff(mosaic: Mosaic, origin: Origin, file: Path) -> None:
    """Write the image in the plan's frame: a transverse Mercator projection about its origin."""
    doubles = [origin.longitude_deg, origin.latitude_deg, 0.0, 0.0, 1 + origin.height_m / 6_371_000]
    # Projected, pixels as areas, WGS 84, our own projection, transverse Mercator, metres.
    shorts = {1024: 1, 1025: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001}
    keys = [(key, 0, 1, value) for key, value in shorts.items()]
    keys += [(key, 34736, 1, at) for at, key in enumerate((3080, 3081, 3082, 3083, 3092))]
    directory = [1, 1, 0, len(keys), *(number for key in keys for number in key)]
    north_m = mosaic.corner_m[1] + len(mosaic.power) * mosaic.pixel_m
    tags = [
        (33550, "d", 3, (mosaic.pixel_m, mosaic.pixel_m, 0.0)),
        (33922, "d", 6, (0.0, 0.0, 0.0, mosaic.corner_m[0], north_m, 0.0)),
        (34735, "H", len(directory), directory),
        (34736, "d", len(doubles), doubles),
        (42113, "s", 0, "nan"),  # GDAL's mark for no data
    ]
    description = f"{NOTICE}; dB under a point target"
    tifffile.imwrite(
        file,
        _decibels(mosaic.power[::-1]),
        description=description,
        metadata=None,
        compression="zlib",
        extratags=tags,
    )


def write_json(mosaic: Mosaic, settings: dict[str, Any], file: Path) -> dict[str, Any]:
    document = {
        "format": IMAGE_FORMAT,
        "version": IMAGE_VERSION,
        "simulated": True,
        "notice": NOTICE,
        **settings,
        "pixel_m": mosaic.pixel_m,
        "corner_m": mosaic.corner_m.tolist(),
        "shape": mosaic.power.shape,
        "targets": [_figures(target) for target in mosaic.targets],
    }
    replace_text(file, json.dumps(document, allow_nan=False) + "\n")
    return document


def _figures(target: Target) -> dict[str, Any]:
    aperture = target.aperture
    response = target.response
    cuts = {"range": response.range, "azimuth": response.azimuth}
    cosine = (
        abs(aperture.cells_per_m[:, 0] @ aperture.cells_per_m[:, 1]) * aperture.resolution_m.prod()
    )
    figures: dict[str, Any] = {"time_s": aperture.time_s, "position_m": aperture.center_m.tolist()}
    for (axis, cut), predicted_m in zip(cuts.items(), aperture.resolution_m.tolist(), strict=True):
        figures[f"{axis}_resolution_m"] = cut.resolution_m
        figures[f"predicted_{axis}_resolution_m"] = predicted_m
    for name in ("pslr_db", "islr_db"):
        each = {f"{axis}_{name}": getattr(cut, name) for axis, cut in cuts.items()}
        figures |= {name: None if None in each.values() else max(each.values()), **each}
    return figures | {
        "snr_db": response.snr_db,
        "predicted_snr_db": aperture.predicted_snr_db,
        "position_error_m": response.position_error_m,
        "position_error_cells": response.position_error_cells,
        "axis_angle_deg": math.degrees(math.acos(min(cosine, 1))),
        "cuts": {axis: _listed(cut) for axis, cut in cuts.items()},
    }


def _listed(cut: Cut) -> dict[str, list[float]]:
    return {
        "offset_m": cut.offset_m[::2].round(4).tolist(),
        "level_db": cut.level_db[::2].round(2).tolist(),
    }


def _block_means(band: Any, step: int) -> Any:
    firsts = np.arange(0, band.shape[1], step)
    sums, counts = (
        np.add.reduceat(each.sum(axis=0), firsts) for each in (np.nan_to_num(band), ~np.isnan(band))
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _decibels(power: Any) -> Any:
    level = np.maximum(power, 1e-12)
    np.log10(level, out=level)
    level *= 10
    return level
