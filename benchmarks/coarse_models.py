"""Plans over coarse copies of real elevation models, judged on the originals. See docs/terrain.md.

    python benchmarks/coarse_models.py FOLDER [PLACEMENTS] [SEED]

FOLDER holds davosdorf.tif and big_butte_small.tif. Half of the placements aim the pass at the
ground that the coarse copy has most wrong.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import collections
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from scipy.ndimage import map_coordinates, maximum_filter

import terrain_judge as judge
from isarac_planner.export.formats import write_mission
from isarac_planner.export.waypoints import make_mission
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import Plan, PlanningError, plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.site.geodesy import Origin

COPIES = [("davosdorf.tif", 3), ("davosdorf.tif", 9), ("big_butte_small.tif", 2)]
COPIES += [("big_butte_small.tif", 3)]
JOB = {"radar": {"range_resolution_m": 10, "azimuth_resolution_m": 6, "min_snr_db": 25}}
RIM_M = 600  # of a model, in which no placement lies
BAND_REACH_M = 400  # about the take-off point, where the floor and the ceiling are judged


class Copy:
    """A model, and a file in which each square of `factor` by `factor` of its cells is averaged."""

    def __init__(self, original: Path, factor: int, folder: Path) -> None:
        self.original = original
        with rasterio.open(original) as raster:
            whole_m = raster.read(1).astype(float)
            self._transform, crs, fine_cell_m = raster.transform, raster.crs, raster.res[0]
        self.name = f"{original.stem}, {factor * fine_cell_m:.0f} m"
        rows, columns = (count // factor for count in whole_m.shape)
        fine_m = whole_m[: rows * factor, : columns * factor]
        coarse_m = fine_m.reshape(rows, factor, columns, factor).mean(axis=(1, 3))
        self.file = folder / f"{original.stem}_{factor}.tif"
        profile = {"crs": crs, "transform": self._transform * rasterio.Affine.scale(factor)}
        with rasterio.open(
            self.file, "w", "GTiff", columns, rows, 1, dtype="float64", **profile
        ) as out:
            out.write(coarse_m, 1)
        centres = (np.indices(fine_m.shape) + 0.5) / factor - 0.5
        errors_m = np.abs(fine_m - map_coordinates(coarse_m, centres, order=1, mode="nearest"))
        rim = round(RIM_M / fine_cell_m)
        self._inner = np.argwhere(np.pad(np.ones(np.subtract(fine_m.shape, 2 * rim)), rim))
        peaks = self._inner[(errors_m == maximum_filter(errors_m, 3 * factor))[*self._inner.T]]
        self._worst = peaks[np.argsort(-errors_m[*peaks.T])]
        self.worst_error_m = errors_m[*self._worst[0]]
        self._to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def target(self, number: int, random: np.random.Generator) -> Origin:
        """The place of a placement: for an even number one of the worst, and else any."""
        row, column = random.choice(self._inner) if number % 2 else self._worst[number // 2]
        degrees = self._to_degrees.transform(*(self._transform * (column + 0.5, row + 0.5)))
        return Origin(degrees[1], degrees[0], 0.0)


def band_heights_m(assignment: Assignment, truth: judge.Model) -> tuple[float, float]:
    """The true height of the floor at its lowest, and of the ceiling at its highest."""
    side_m = np.arange(-BAND_REACH_M, BAND_REACH_M, 5.0)
    places_m = np.stack(np.meshgrid(side_m, side_m), axis=-1)
    floor_m, ceiling_m = assignment.z_band_m(places_m) - truth.z_m(places_m)
    return float(np.nanmin(floor_m)), float(np.nanmax(ceiling_m))


def flown_heights_m(solved: Plan, truth: judge.Model) -> tuple[float, float, float]:
    """The least and the most true height of the pass and its export, and the least of Return."""
    points_m = judge.dense_m(json.loads(plan_to_json(solved)))
    mission = make_mission(solved, Origin(*solved.scenario.site.origin), 0.5, 500)
    with tempfile.TemporaryDirectory() as folder:
        write_mission(mission, file := Path(folder, "mission.plan"))
        exported_m = judge.mission_height_range_m(truth, json.loads(file.read_text()))
    heights_m = [*judge.height_range_m(truth, points_m), *exported_m]
    homeward_m = points_m[::20] * np.linspace(0, 1, 200)[:, None, None]
    homeward_m[..., 2] = np.maximum(points_m[::20, 2], return_alt_m(solved))
    return min(heights_m), max(heights_m), judge.height_range_m(truth, homeward_m.reshape(-1, 3))[0]


def main(folder: Path, placements: int = 200, seed: int = 1) -> None:
    random = np.random.default_rng(seed)
    for name, factor in COPIES:
        with tempfile.TemporaryDirectory() as scratch:
            copy = Copy(folder / name, factor, Path(scratch))
            outcomes: collections.Counter[str] = collections.Counter()
            bands_m, flown_m = [], []
            for number in range(placements // len(COPIES)):
                angle_rad = random.uniform(0, 2 * np.pi)
                heading = np.array([np.cos(angle_rad), np.sin(angle_rad)])
                place = copy.target(number, random).to_degrees(-random.uniform(0, 150) * heading)
                truth = judge.Model(copy.original, [*place, 0.0])
                origin = [*place.tolist(), float(truth.height_m(*place[:, None])[0])]
                keys = {"site.origin": origin, "site.terrain": str(copy.file)}
                keys["uav.start_velocity_mps"] = [*(5 * heading).tolist(), 0]
                scenario = parse_scenario(JOB, "the placement", keys)
                bands_m.append(band_heights_m(Assignment.of(scenario), truth))
                try:
                    flown_m.append(flown_heights_m(plan(scenario), truth))
                    outcomes["planned"] += 1
                except PlanningError as refusal:
                    outcomes["too coarse" if "too coarse" in str(refusal) else "refused"] += 1
            floor_m, ceiling_m = np.transpose(bands_m)
            lowest_m, highest_m, return_m = np.transpose(flown_m or [[np.nan] * 3])
            print(
                f"{copy.name} (wrong by up to {copy.worst_error_m:.0f} m): {dict(outcomes)}; "
                f"flown {lowest_m.min():.1f} to {highest_m.max():.1f} m; Return clears by "
                f"{return_m.min():.1f} m; band {floor_m.min():.1f} to {ceiling_m.max():.1f} m",
                flush=True,
            )


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute(), *map(int, sys.argv[2:]))
