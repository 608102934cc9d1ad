"""A mosaic's image.png, image.tif and image.json. Each says that the echoes are simulated."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from isarac_planner.imaging import _picture, quality
from isarac_planner.imaging._map import SIGMA0, Grid
from isarac_planner.imaging.mosaic import Mosaic, Target
from isarac_planner.outputs import SIMULATED_IMAGE, Kind, write
from isarac_planner.report.image_section import _LAYER_FILE, IMAGE_FORMAT, IMAGE_VERSION
from isarac_planner.site.geodesy import Origin

NOTICE = "Simulated echoes of an invented scene"
_UNDER_A_TARGET_DB = -42, -5


def write_png(mosaic: Mosaic, caption: str, file: Path, *, with_layer: bool = False) -> None:
    """Write the picture; `with_layer` puts a bare one beside it, for the report's map."""
    power, quantity = _shown(mosaic)
    shown_db = _picture.SIGMA0_DB if quantity == SIGMA0 else _UNDER_A_TARGET_DB
    targets_m = [each.aperture.center_m for each in mosaic.targets]
    title = NOTICE, caption
    layer_file = file.with_name(_LAYER_FILE) if with_layer else None
    shown = power, _grid(mosaic), targets_m, title, quantity, shown_db
    _picture.write(file, *shown, SIMULATED_IMAGE, layer_file)


def write_geotiff(mosaic: Mosaic, origin: Origin, file: Path) -> None:
    """Write the image in the plan's frame: a transverse Mercator projection about its origin."""
    from isarac_planner.imaging import _geotiff  # GDAL is slow to import

    power, quantity = _shown(mosaic)
    level_db = _picture.decibels(power)
    _geotiff.write(file, level_db, _grid(mosaic), origin, quantity, NOTICE, SIMULATED_IMAGE)


def write_json(mosaic: Mosaic, settings: dict[str, Any], file: Path) -> dict[str, Any]:
    document = {
        "simulated": True,
        "notice": NOTICE,
        **settings,
        "quantity": _shown(mosaic)[1],
        "autofocus_figures": mosaic.autofocus and asdict(mosaic.autofocus),
        "targets": [_figures(target) for target in mosaic.targets],
    }
    return _write_document(file, _grid(mosaic), document, SIMULATED_IMAGE)


def _write_document(file: Path, grid: Grid, fields: dict[str, Any], kind: Kind) -> dict[str, Any]:
    """Write an image.json of simulated or recorded echoes, and return all that it holds."""
    document = {
        "format": IMAGE_FORMAT,
        "version": IMAGE_VERSION,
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
        **quality._cut_figures(response.range, response.azimuth, aperture.cells_per_m),
    }
