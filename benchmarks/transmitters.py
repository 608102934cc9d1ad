"""Flies and images fields under low transmitters, and flies the flood survey under real tracks.

See docs/transmitters.md.
"""

import argparse
import csv
import itertools
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pymap3d
import rasterio
import rasterio.warp
import shapely
import yaml

from isarac_planner.errors import PlanningError
from isarac_planner.planning import load_plan, plan
from isarac_planner.scenario import load_scenario
from isarac_sim.carrier import Carrier
from support.rig import Rig

CONFIG = Path(__file__).parents[1] / "config"
HEIGHTS_M = {"mast": 30, "tether": 150, "free": 100}
DAVOS = [46.81012, 9.84905, 1565.8]
PAST_S = 600.0  # of a track, that the plan is made from
STARTS = 20
# Each track's columns of time and place, and the span of its level flight.
TRACKS = {
    "SHAB14V-APRS.csv": (("time", "lat", "lng", "altitude"), (9000, 38_000)),
    "relay_aircraft.csv": (
        ("time_utc", "latitude_deg", "longitude_deg", "height_m"),
        (1500, 20_000),
    ),
}


def isarac(*arguments: str | Path) -> None:
    command = [Path(sys.executable).with_name("isarac"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(" ".join(done.stderr.split())[-600:])


def mapped_share(run: Path) -> float:
    """The share of the survey's area that has a value in the run's GeoTIFF."""
    scenario = load_scenario(run / "scenario.yaml")
    area = scenario.survey.area.shape()
    points_m = np.random.default_rng(0).uniform(area.bounds[:2], area.bounds[2:], (20_000, 2))
    east_m, north_m = points_m[shapely.contains_xy(area, *points_m.T)].T
    latitude, longitude, _ = pymap3d.enu2geodetic(east_m, north_m, 0, *scenario.site.origin)
    with rasterio.open(run / "image.tif") as raster:
        places = rasterio.warp.transform("EPSG:4326", raster.crs, longitude, latitude)
        return float(np.isfinite(list(raster.sample(zip(*places, strict=True)))).mean())


def field(model: Path, job: tuple[str, str, float]) -> str:
    ground, mount, bandwidth_hz = job
    data = yaml.safe_load((CONFIG / "mast_survey.yaml").read_text(encoding="utf-8"))
    data["haps"] |= {"mount": mount, "above_ground_m": HEIGHTS_M[mount]}
    data["radar"]["bandwidth_hz"] = bandwidth_hz
    if ground == "Davos":
        data["site"] = {"origin": DAVOS, "terrain": str(model.resolve())}
    name = f"{ground}, {mount}, {bandwidth_hz / 1e6:.0f} MHz"
    with tempfile.TemporaryDirectory() as folder:
        scenario, run = Path(folder, "field.yaml"), Path(folder, "run")
        scenario.write_text(yaml.safe_dump(data), encoding="utf-8")
        try:
            isarac("fly", scenario, "--out", run, "--speedup=8")
            isarac("image", run, "--pixel=0.5")
        except RuntimeError as error:
            return f"{name}: {error}"
        targets = json.loads((run / "image.json").read_text(encoding="utf-8"))["targets"]
        errors = [
            max(abs(it[key] / it[f"predicted_{key}"] - 1) for it in targets)
            for key in ("range_resolution_m", "azimuth_resolution_m")
        ]
        flown = json.loads((run / "summary.json").read_text(encoding="utf-8"))["coverage"]
        return (
            f"{name}: planned {load_plan(run / 'plan.json').survey.coverage:.3f}, flown "
            f"{flown:.3f}, mapped {mapped_share(run):.3f}; resolution off by up to "
            f"{errors[0]:.1%} in range and {errors[1]:.1%} in azimuth"
        )


def under_track(file: Path, aside: float, start_s: float) -> tuple[float, str]:
    """The coverage of a flood survey that is planned from a track's past, and flown under it.

    The site is north of the middle of that past, by `aside` times the transmitter's height.
    """
    columns, _ = TRACKS[file.name]
    with file.open(encoding="utf-8") as stream:
        rows = [[row[name] for name in columns] for row in csv.DictReader(stream)]
    rows = [[datetime.fromisoformat(time[:19] + "Z").timestamp(), *place] for time, *place in rows]
    rows = np.unique(np.array(rows, float), axis=0)
    rows[:, 0] -= rows[0, 0] + start_s
    is_past = (rows[:, 0] >= -PAST_S) & (rows[:, 0] <= 0)
    latitude, longitude, height_m = rows[is_past, 1:].mean(axis=0)
    site = latitude + aside * height_m / 111_000, longitude, 0
    truth_m = pymap3d.geodetic2enu(*rows[:, 1:].T, *site)
    with tempfile.TemporaryDirectory() as folder:
        known, past = Path(folder, "past.csv"), np.column_stack([rows[:, 0], *truth_m])[is_past]
        np.savetxt(known, past, "%.1f", ",", header="time_s,east_m,north_m,up_m", comments="")
        keys = {"haps.track": str(known), "haps.forecast": True}
        # The users need as much from a transmitter that is higher than the 10 km of the example.
        keys["haps.transmit_gain_dbi"] = 20 + max(20 * np.log10(height_m / 10_000), 0)
        scenario = load_scenario(CONFIG / "flood_survey.yaml", keys | {"haps.track_start_s": 0})
    try:
        first = plan(scenario)
    except PlanningError as error:
        return 0.0, f"refused: {error}"
    # The track goes on from the last fix that the plan knows, so the pass begins late.
    carrier = Carrier(lambda time_s: [np.interp(time_s, rows[:, 0], it) for it in truth_m], 0.0)
    rig = Rig(first, carrier=carrier, parameters={"BAT1_CAPACITY": 5000.0})
    summary = rig.run(limit_s=3000)
    words = f"{summary['outcome']} after {rig.wall_s:.0f} s and {len(rig.record.attempts)} replans"
    return summary.get("coverage", 0.0), f"{words}; {summary['reason']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--davos", type=Path, help="davosdorf.tif")
    parser.add_argument("--tracks", type=Path, help=f"a folder with {' and '.join(TRACKS)}")
    parser.add_argument("--aside", type=float, default=0.5, help="of the site, in heights")
    arguments = parser.parse_args()
    if arguments.davos:
        for job in itertools.product(("level", "Davos"), HEIGHTS_M, (20e6, 56e6)):
            print(field(arguments.davos, job), flush=True)
    for name, (_, span_s) in TRACKS.items() if arguments.tracks else ():
        starts_s = np.linspace(*span_s, STARTS).round().tolist()
        job = partial(under_track, arguments.tracks / name, arguments.aside)
        with ProcessPoolExecutor(2) as pool:
            results = list(pool.map(job, starts_s))
        for start_s, (coverage, words) in zip(starts_s, results, strict=True):
            print(f"{name} from {start_s:.0f} s: {coverage:.3f}, {words}")
        shares = [coverage for coverage, _ in results]
        reached = sum(share >= 0.98 for share in shares)
        words = f"least {min(shares):.3f}, median {np.median(shares):.3f}"
        print(f"{name}: {reached} of {STARTS} reach 0.98; {words}", flush=True)


if __name__ == "__main__":
    main()
