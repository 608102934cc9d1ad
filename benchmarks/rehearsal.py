"""A rehearsed trial under a mast, from a radio's files to the map, and the speed of `isarac focus`.

    python benchmarks/rehearsal.py FOLDER

The folder needs 6 GB. See docs/recordings.md. The tests run the same trial on a small field.
"""

import json
import os
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio

from isarac_planner.imaging.job import image_flight
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.installation import share_path
from isarac_planner.planning import plan, save_plan
from isarac_planner.scenario import load_scenario

GEOID_M = 47.0  # of the sea over the ellipsoid at the example's site
GPS_EPOCH_S = datetime(1980, 1, 6, tzinfo=UTC).timestamp() - 18  # in UTC, with the leap seconds
PACKET = 2040  # samples


def rehearse(folder: Path, keys: dict[str, Any]) -> list[list[float]]:
    """Write the mast example's plan and samples, and return where its targets are."""
    folder.mkdir(parents=True, exist_ok=True)
    best = plan(load_scenario(share_path("config/mast_survey.yaml"), keys))
    save_plan(best, folder / "plan.json")
    settings = ImageSettings(pixel_m=2, echoes=folder / "radio.sigmf-meta")
    document = image_flight(folder / "plan.json", folder / "truth", settings)[1]
    return [target["position_m"] for target in document["targets"]]


def frame(folder: Path) -> pyproj.Transformer:
    """From metres about the plan's origin to degrees and heights over the ellipsoid."""
    latitude, longitude, height_m = load_scenario(folder / "plan.json").site.origin
    about = f"+lat_0={latitude} +lon_0={longitude} +h_0={height_m + GEOID_M}"
    return pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 {about} "
        "+step +inv +proj=cart +ellps=WGS84 +step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )


def as_in_the_field(folder: Path) -> None:
    """Let the echo lose a packet, and write the track as RTKLIB would, from before the take-off."""
    samples = np.memmap(folder / "radio.sigmf-data", "<u4").reshape(-1, 2)
    for first in range(len(samples) // 3, len(samples) - PACKET, 1 << 22):
        later = samples[first + PACKET : first + PACKET + (1 << 22), 0]
        samples[first : first + len(later), 0] = later
    rows = np.loadtxt(folder / "radio.csv", delimiter=",", skiprows=2)[::5, :4]
    before_s = np.arange(-30, 0, 0.1)
    climb_m = np.clip(1 + before_s / 20, 0, 1)[:, None] * rows[0, 1:]
    rows = np.vstack([np.column_stack([rows[0, 0] + before_s, climb_m]), rows])
    longitude, latitude, height_m = frame(folder).transform(*rows[:, 1:].T)
    weeks = np.divmod(rows[:, 0] - GPS_EPOCH_S, 604_800)
    columns = np.column_stack([*weeks, latitude, longitude, height_m])
    header = "%  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns"
    form = "%4d %10.3f %14.9f %14.9f %10.4f   1  14"
    np.savetxt(folder / "rover.pos", columns, form, header=header, comments="")


def errors(folder: Path, truths_m: list[list[float]]) -> np.ndarray:
    """For each target: the GeoTIFF's peak from its place in cells, and from 100 m^2 in dB."""
    document = json.loads((folder / "map/image.json").read_text())
    found = []
    with rasterio.open(folder / "map/image.tif") as raster:
        power = np.nan_to_num(10 ** (raster.read(1) / 10))
        to_map = pyproj.Transformer.from_crs("EPSG:4326", raster.crs, always_xy=True)
        rows, columns = np.indices(power.shape) + 0.5
        x_m = raster.bounds.left + columns * raster.res[0]
        y_m = raster.bounds.top - rows * raster.res[1]
    for truth_m, target in zip(truths_m, document["targets"], strict=True):
        true_x_m, true_y_m = to_map.transform(*frame(folder).transform(*truth_m, 0)[:2])
        # The example's legs run east or west, so azimuth is x and range is y.
        cells_m = [target[f"predicted_{axis}_resolution_m"] for axis in ("azimuth", "range")]
        cells = np.abs([(x_m - true_x_m) / cells_m[0], (y_m - true_y_m) / cells_m[1]]).max(axis=0)
        peak = np.argmax(power * (cells < 3))
        cell_m2 = np.prod(cells_m) / np.sin(np.radians(target["axis_angle_deg"]))
        found.append((cells.flat[peak], 10 * np.log10(power.flat[peak] * cell_m2 / 100)))
    return np.array(found)


def cost(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `isarac focus`, from its start to its end."""
    command = [sys.executable, "-m", "isarac_planner.cli", "focus", *map(str, arguments)]
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(0.5)  # until then, its peak memory is that of this process
        status, peak_kb = Path(f"/proc/{process.pid}/status"), 0
        while process.poll() is None:
            lines = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
            peak_kb = int(lines[0].split()[1]) if lines else peak_kb
            time.sleep(0.05)
    assert process.returncode == 0, command
    return time.perf_counter() - began_s, peak_kb / 1024


def main() -> None:
    folder = Path(sys.argv[1])
    truths_m = rehearse(folder, {"radar.bandwidth_hz": 24e6})  # which is sampled at 30 MS/s
    as_in_the_field(folder)
    files = folder / "radio.sigmf-meta", "--track", folder / "rover.pos"
    options = *files, "--scenario", folder / "plan.json", "--out", folder / "map"
    targets = [f"--target={x_m},{y_m}" for x_m, y_m in truths_m]
    mended_s, _ = cost(*options, *targets, "--autofocus")
    cells, peaks_db = np.abs(errors(folder, truths_m)).max(axis=0)
    print(f"{len(targets)} targets are within {cells:.2f} cells and {peaks_db:.2f} dB of the truth")
    data = folder / "radio.sigmf-data"
    lasts_s = data.stat().st_size / 8 / 30e6
    plain_s = min(cost(*options)[0] for _ in range(3))
    print(f"{lasts_s:.1f} s at 30 MS/s take {plain_s / lasts_s:.2f} of their length to focus,")
    print(f"and {mended_s / lasts_s:.2f} with autofocus and the targets' figures")
    one_map = *options, "--extent=20,20,60,120"
    long_mb = cost(*one_map)[1]
    os.truncate(data, data.stat().st_size // 80 * 8)
    short_mb = cost(*one_map)[1]
    print(f"Ten times as long: {long_mb:.0f} MB / {short_mb:.0f} MB = {long_mb / short_mb:.2f}")


if __name__ == "__main__":
    main()
