"""The map of sigma zero, and the simulated echoes that it is made of, as a CPHD file."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

from isarac_planner.installation import share_path
from isarac_planner.planning import plan, save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from support.hills import ORIGIN, model_file, plane
from support.imaging import focused, mean_db, read_map, straight

cphd = pytest.importorskip("sarkit.cphd", reason="the extra `image` is not installed")

from isarac_planner.imaging.simulate import (
    scene,
    simulation,
)

PLACED = {"site.origin": list(ORIGIN), "radar.budget": "physical"}
LIGHT_MPS = 299_792_458


@pytest.fixture
def even_crops(monkeypatch):
    """All the land is at -15 dB, and has no target."""
    monkeypatch.setattr(scene, "_FIELDS_DB", np.array([-15.0]))
    monkeypatch.setattr(scene, "_BUILDING_DB", -15.0)
    real = simulation.Simulation.__init__

    def without_targets(self, *arguments):
        real(self, *arguments)
        self._targets_m = np.zeros((0, 2))

    monkeypatch.setattr(simulation.Simulation, "__init__", without_targets)


def imaged(isarac, solved, *options):
    save_plan(solved, "plan.json")
    status, output = isarac("image", "plan.json", "--out=made", *options)
    assert status == 0, output
    return json.loads(Path("made/image.json").read_text())


def cphdcheck(file):
    command = [Path(sys.executable).with_name("cphdcheck"), "--thorough", file]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout


@pytest.mark.quick_cases(0)
def test_water_and_land_have_their_levels_and_looks_smooth_them(isarac, even_crops):
    water = {"scene.water_m": [[60, -200], [300, -200], [300, 0], [60, 0]]}
    solved = straight(**PLACED, **water, **{"mission.duration_s": 14})
    looks = {}
    for count in (1, 4):
        imaged(isarac, solved, "--pixel=1", "--taper=taylor", "--looks", count)
        level_db, x_m, y_m = read_map("made/image.tif")
        is_land = (x_m > 15) & (x_m < 55)
        found_db = [mean_db(level_db[is_land & half]) for half in (y_m > -62, y_m < -62)]
        found_db.append(mean_db(level_db[x_m > 65]))
        assert found_db == pytest.approx([-15, -15, -30], abs=0.8)
        power = 10 ** (level_db[is_land] / 10)
        looks[count] = np.nanmean(power) ** 2 / np.nanvar(power)
    assert looks[1] < 1.6 and looks[4] > 3.2
    with rasterio.open("made/image.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.descriptions, raster.units) == (("sigma zero",), ("dB",))
        assert np.isnan(raster.nodata)


def over(tmp_path, ground, keys):
    terrain = {"site.terrain": str(model_file(tmp_path, ground, cell=1.0, cells=500))}
    return straight(**PLACED, **terrain, **keys)


def test_a_slope_keeps_its_level(isarac, tmp_path, even_crops):
    solved = over(tmp_path, plane(0, 0.3), {"mission.duration_s": 8, "scene.water_z_m": -999})
    imaged(isarac, solved, "--pixel=1")
    assert mean_db(read_map("made/image.tif")[0]) == pytest.approx(-15, abs=0.5)


@pytest.mark.quick_cases(0)
def test_a_shadow_has_no_data_and_low_ground_is_flooded(isarac, tmp_path, even_crops):
    """From 60 m, the edge of a step down of 12 m at 50 m hides the ground out to 60 m."""
    keys = {"scene.water_z_m": -6, "mission.duration_s": 6}
    solved = over(tmp_path, lambda x, y: np.where(y < -50, -12.0, 0.0), keys)
    imaged(isarac, solved, "--pixel=1", "--taper=taylor", "--echoes=a.cphd")
    level_db, x_m, y_m = read_map("made/image.tif")
    is_middle = (x_m > 8) & (x_m < 40)
    assert np.isnan(level_db[is_middle & (y_m < -52) & (y_m > -58)]).all()
    beyond_db = level_db[is_middle & (y_m < -66) & (y_m > -100)]
    assert (np.isfinite(beyond_db).all(), mean_db(beyond_db)) == (True, pytest.approx(-30, abs=1))
    (warning,) = focused(isarac, "a.cphd")["warnings"]
    model = warning.split("--terrain ")[1].split(",")[0]
    assert focused(isarac, "a.cphd", "--terrain", model, "--taper=taylor")["warnings"] == []
    assert read_map("out/image.tif")[0] == pytest.approx(level_db, abs=0.05, nan_ok=True)


def test_the_echoes_pass_the_checker_and_focus_to_the_same_map(isarac):
    made = imaged(isarac, straight(**PLACED, **{"mission.duration_s": 6}), "--echoes=made/a.cphd")
    assert cphdcheck("made/a.cphd") == (0, "")
    place_m = made["targets"][3]["position_m"]
    read = focused(isarac, "made/a.cphd", f"--target={place_m[0]},{place_m[1]}")
    assert (read["simulated"], read["warnings"], read["shape"]) == (True, [], made["shape"])
    assert read["origin"] == pytest.approx(ORIGIN)
    assert read["targets"][0]["position_m"] == pytest.approx(place_m, abs=0.2)
    assert read["targets"][0]["peak_db"] == pytest.approx(20, abs=0.7)
    ours, again = (read_map(f"{folder}/image.tif")[0] for folder in ("made", "out"))
    assert again == pytest.approx(ours, abs=0.05, nan_ok=True)


def test_the_echoes_follow_the_standards_signal_model(isarac):
    """The sum over all samples, in the file's own Earth-centred coordinates."""
    solved = straight(**{"mission.duration_s": 1})
    document = imaged(isarac, solved, "--echoes=a.cphd")
    assert "latitude 0" in document["warnings"][0]
    assert cphdcheck("a.cphd") == (0, "")
    with Path("a.cphd").open("rb") as file, cphd.Reader(file) as reader:
        signal, pvps = reader.read_channel("aperture1")
        tree = reader.metadata.xmltree
    frequency_hz = pvps["SC0"][:, None] + pvps["SCSS"][:, None] * np.arange(signal.shape[1])
    read = focused(isarac, "a.cphd")
    level_db, x_m, y_m = read_map("out/image.tif")
    pixels = np.random.default_rng(0).choice(np.flatnonzero(np.isfinite(level_db)), 60)

    def power(place_m):
        point_m = cphd.iac_to_ecf(tree, place_m)
        late_m = sum(
            np.linalg.norm(pvps[it] - point_m, axis=1)
            - np.linalg.norm(pvps[it] - pvps["SRPPos"], axis=1)
            for it in ("TxPos", "RcvPos")
        )
        turns = np.exp(2j * np.pi * frequency_hz * late_m[:, None] / LIGHT_MPS)
        return abs((signal * turns).sum()) ** 2

    exact_db = 10 * np.log10([power([x_m.flat[at], y_m.flat[at]]) for at in pixels])
    # The map has also taken out the beam and the ranges, which vary slowly across the swath.
    apart_db = exact_db - level_db.flat[pixels]
    smooth = np.polynomial.Polynomial.fit(y_m.flat[pixels], apart_db, 3)
    assert (np.std(exact_db) > 4, read["origin"]) == (True, None)
    assert np.std(apart_db - smooth(y_m.flat[pixels])) < 0.1


@pytest.mark.quick_cases(0)
def test_the_flood_examples_image_shows_the_flood(isarac):
    scenario = load_scenario(share_path("config/flood_survey.yaml"))
    imaged(isarac, plan(scenario), "--pixel=1", "--taper=taylor")  # or land spills into the water
    level_db, x_m, y_m = read_map("made/image.tif")
    water = shapely.union_all([shapely.Polygon(each) for each in scenario.scene.water_m])
    is_water = shapely.contains_xy(water, x_m, y_m)
    is_seen = np.isfinite(level_db)
    assert np.median(level_db[is_seen & is_water]) == pytest.approx(-30, abs=2)
    assert np.median(level_db[is_seen & ~is_water]) == pytest.approx(-15, abs=1.5)
    assert np.mean((level_db < -24)[is_seen] == is_water[is_seen]) > 0.95


def test_water_must_be_a_polygon():
    with pytest.raises(BadInputError, match=r"scene\.water_m.*crosses itself"):
        load_scenario(None, {"scene.water_m": [[0, 0], [9, 9], [9, 0], [0, 9]]})
