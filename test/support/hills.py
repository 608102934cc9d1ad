"""Invented ground for the tests: heights as formulas of ENU, written out as people's files are."""

import json
from pathlib import Path

import numpy as np
import pyproj
import rasterio

from isarac_planner.flight.state import Phase
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import load_scenario
from support import ROOT

ORIGIN = [
    46.5,
    10.9,
    1200.0,
]  # far from the middle of its UTM zone, so grid north is not true north
UTM = "EPSG:32632"
EXAMPLE = ROOT / "config" / "hill_survey.yaml"
EASY_RADAR = {"radar": {"range_resolution_m": 5, "azimuth_resolution_m": 4, "min_snr_db": 34}}


def plane(east, north):
    """Ground that rises by that much for each metre east and north."""
    return lambda x, y: east * x + north * y


def bump(x_m, y_m, height_m, width_m):
    return lambda x, y: height_m * np.exp(-((x - x_m) ** 2 + (y - y_m) ** 2) / (2 * width_m**2))


def step(north_m, height_m):
    """Level ground, with a cliff 10 m wide to the north of that line."""
    return lambda x, y: height_m * np.clip((y - north_m) / 10, 0, 1)


def with_void(ground, x_m, y_m, radius_m):
    return lambda x, y: np.where(np.hypot(x - x_m, y - y_m) < radius_m, np.nan, ground(x, y))


def enu_m(longitude_deg, latitude_deg, origin=ORIGIN):
    to_enu = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={origin[0]} +lon_0={origin[1]} +h_0={origin[2]}"
    )
    return to_enu.transform(longitude_deg, latitude_deg, np.full_like(longitude_deg, origin[2]))[:2]


def grid(ground, crs=UTM, cell=10.0, cells=240, origin=ORIGIN):
    """Heights above the sea about the origin, and their transform. `cell` is in the grid's unit."""
    to_model = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = to_model.transform(origin[1], origin[0])
    west, north = x - cell * (cells / 2 + 0.3), y + cell * (cells / 2 + 0.2)
    centres = cell * (np.arange(cells) + 0.5)
    degrees = to_model.transform(*np.meshgrid(west + centres, north - centres), direction="INVERSE")
    heights_m = origin[2] + ground(*enu_m(*degrees, origin))
    return heights_m, rasterio.Affine(cell, 0, west, 0, -cell, north)


def write(file, heights, transform, crs=UTM, driver="GTiff", nodata=-9999, dtype="float32"):
    rows, columns = heights.shape
    profile = {"crs": crs, "transform": transform, "nodata": nodata, "dtype": dtype}
    with rasterio.open(file, "w", driver, columns, rows, 1, **profile) as raster:
        raster.write(np.nan_to_num(heights, nan=nodata or 0).astype(dtype), 1)
    return file


def model_file(folder, ground, **options):
    return write(folder / "ground.tif", *grid(ground, **options))


def scenario_on(terrain, keys=None, origin=ORIGIN):
    terrain = str(terrain) if isinstance(terrain, Path) else terrain
    return load_scenario(None, {"site.origin": origin, "site.terrain": terrain} | (keys or {}))


def document(plan):
    """The plan as the independent judge takes it."""
    return json.loads(plan_to_json(plan))


def heights_away_m(autopilot, step, is_over):
    """Runs to the end. Returns the true heights over the ground, but for those over home."""
    heights_m = []
    while not is_over():
        assert autopilot.commander.time_s < 900
        step()
        airframe = autopilot.airframe
        if np.hypot(*(airframe.position_m - airframe.ground_ned_m)[:2]) > 8:
            heights_m.append(airframe.ground_down_m - airframe.position_m[2])
    return np.array(heights_m)


def flown_heights_m(rig):
    return heights_away_m(rig.autopilot, rig.step, lambda: rig.bridge.phase == Phase.DONE)
