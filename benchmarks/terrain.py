"""Plans over real elevation models, against a second reading of them. See docs/terrain.md.

    python benchmarks/terrain.py FOLDER [spots|limits|time|memory]...

FOLDER holds the models, `spots.csv` with heights to check, and scenarios named `*_survey.yaml`.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import yaml

import terrain_judge as judge
from isarac_planner.export.formats import write_mission
from isarac_planner.export.waypoints import make_mission
from isarac_planner.model.world import World
from isarac_planner.planning import Plan, plan_campaign
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import load_scenario
from isarac_planner.site.geodesy import Origin

ROUNDS = 5
PAPERS = {"uav.propulsion": {}, "margins.coasting_m": 0}  # one search, for the paper's aircraft
JOBS = {"survey": PAPERS, "pass": PAPERS | {"survey.area": None, "haps.energy_j": 1500}}
FLAT = {"site.terrain": None}


def surveys(folder: Path) -> list[Path]:
    return sorted(folder.glob("*_survey.yaml"))


def model_file(survey: Path) -> Path:
    return survey.parent / yaml.safe_load(survey.read_text())["site"]["terrain"]


def spots(folder: Path) -> None:
    """The worst error of the heights over the take-off point, for each model."""
    with (folder / "spots.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["height_m"]]
    for name in dict.fromkeys(row["file"] for row in rows):
        home, *others = (row for row in rows if row["file"] == name)
        origin = [float(home[key]) for key in ("lat_deg", "lon_deg", "height_m")]
        degrees = np.array([[row["lat_deg"], row["lon_deg"]] for row in others], float)
        places_m = Origin(*origin).to_metres(degrees)
        keys = {"site.origin": origin, "site.terrain": str(folder / name)}
        world = World.of(load_scenario(None, keys | {"link.users": places_m.tolist()}))
        errors_m = world.ground_z_m(places_m) - [float(row["up_m"]) for row in others]
        print(f"{name:24} {len(others)} spots, worst error {np.abs(errors_m).max():.3f} m")


def exported_range_m(model: judge.Model, solved: Plan) -> tuple[float, float]:
    mission = make_mission(solved, Origin(*solved.scenario.site.origin), 0.5, 500)
    with tempfile.TemporaryDirectory() as folder:
        write_mission(mission, file := Path(folder, "mission.plan"))
        return judge.mission_height_range_m(model, json.loads(file.read_text()))


def limits(folder: Path) -> None:
    """Heights over any ground within the position margin, those of the export, and the image."""
    for survey in surveys(folder):
        for job, keys in JOBS.items():
            scenario = load_scenario(survey, keys)
            model = judge.Model(model_file(survey), list(scenario.site.origin))
            plans = plan_campaign(scenario).plans
            documents = [json.loads(plan_to_json(each)) for each in plans]
            points_m = np.vstack([judge.dense_m(each) for each in documents])
            lowest_m, highest_m = judge.height_range_m(model, points_m, scenario.margins.position_m)
            exports_m = np.array([exported_range_m(model, each) for each in plans])
            if plans[0].survey:
                covered = judge.coverage(model, documents, spacing_m=2)
                image = f"coverage {covered:.4f}, planned {plans[0].survey.coverage:.4f}"
            else:
                use = judge.pass_use(model, documents[0])
                image = ", ".join(f"{name} at {share:.3f}" for name, share in use.items())
            print(
                f"{survey.stem:16} {job:6} {lowest_m:5.1f} to {highest_m:5.1f} m, exported "
                f"{exports_m.min():5.1f} to {exports_m.max():5.1f} m; {image}"
            )


def plan_as_a_process(survey: Path, keys: dict[str, object]) -> float:
    """Runs `isarac plan`, and returns its peak memory in MB."""
    sets = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    command = [sys.executable, "-m", "isarac_planner.cli", "plan", str(survey.absolute()), *sets]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # A child of this process would count this one's memory too, so a small one starts it.
        script = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[2:], check=True); "
            "open(sys.argv[1], 'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN)[2]))"
        )
        starter = [sys.executable, "-S", "-c", script, "peak_kb"]
        subprocess.run([*starter, *command], cwd=folder, check=True, **quiet)
        return int(Path(folder, "peak_kb").read_text()) / 1e3


def plan_here(survey: Path, keys: dict[str, object]) -> None:
    plan_campaign(load_scenario(survey, keys))


def medians_s(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a change of load falls on all alike. The first round warms."""
    times_s = np.empty((ROUNDS + 1, len(jobs)))
    for row, column in np.ndindex(times_s.shape):
        began_s = time.perf_counter()
        jobs[column]()
        times_s[row, column] = time.perf_counter() - began_s
    return [statistics.median(column) for column in times_s[1:].T]


def planning_time(folder: Path) -> None:
    """Loading and planning, over the same scenario on flat ground."""
    for survey in surveys(folder):
        for job, keys in JOBS.items():
            ratios = []
            for way, run in (("isarac plan", plan_as_a_process), ("in Python", plan_here)):
                hilly_s, flat_s = medians_s(
                    partial(run, survey, keys), partial(run, survey, keys | FLAT)
                )
                ratios.append(f"{way} {hilly_s:.2f} s / {flat_s:.2f} s = {hilly_s / flat_s:.2f}")
            print(f"{survey.stem:16} {job:6} {'; '.join(ratios)}")


def write_enlarged(source: Path, target: Path, times: int) -> None:
    """The model, mirrored outwards to that many times its side."""
    with rasterio.open(source) as raster:
        heights = raster.read(1)
        rows, columns = (count * (times - 1) // 2 for count in heights.shape)
        transform = raster.transform * rasterio.Affine.translation(-columns, -rows)
        profile = {"crs": raster.crs or "EPSG:4326", "transform": transform, "dtype": heights.dtype}
    heights = np.pad(heights, ((rows, rows), (columns, columns)), "reflect")
    with rasterio.open(target, "w", "GTiff", *heights.shape[::-1], 1, **profile) as raster:
        raster.write(heights, 1)


def memory(folder: Path) -> None:
    """The peak of `isarac plan` with the model at 1, 10 and 30 times its side."""
    for survey in surveys(folder):
        peaks = []
        for times in (1, 10, 30):
            with tempfile.TemporaryDirectory() as scratch:
                write_enlarged(model_file(survey), file := Path(scratch, "model.tif"), times)
                peak_mb = plan_as_a_process(survey, {"site.terrain": str(file)})
                peaks.append(f"{peak_mb:.0f} MB for a file of {file.stat().st_size / 1e6:.1f} MB")
        print(f"{survey.stem:16} {'; '.join(peaks)}")


PARTS = {
    "spots": spots,
    "limits": limits,
    "time": planning_time,
    "memory": memory,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]).absolute())
