"""Simulated echoes and their image, against the model, hand calculations and another program."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from isarac_planner.imaging import quality
from isarac_planner.imaging.focus.focuser import Focuser, backproject
from isarac_planner.imaging.recording import Echoes, PhaseHistory
from isarac_planner.imaging.simulate import motion, simulation
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.image_quality import true_along_m
from isarac_planner.model.path import Path as FlightPath
from isarac_planner.planning import Plan, save_plan
from isarac_planner.scenario import load_scenario
from oracles.model import slot_figures
from support.browser import evaluate
from support.imaging import echo_of, formed, heard_at, image_about, straight
from support.jobs import REALISTIC, SCENARIOS_OWN

tifffile = pytest.importorskip("tifffile", reason="the extra `image` is not installed")


pytest.importorskip("numba", reason="the extra `image` is not installed")


def lone_target(plan):
    heard = heard_at(plan, 2.0)
    return heard, echo_of(heard, (0, 0)), heard.receiver.noise_spectra([3])


def measured(heard, target, noise):
    noisy, alone = image_about(heard, target + noise), image_about(heard, noise)
    return quality.measure_response(
        lambda places_m: abs(noisy(places_m)) ** 2,
        lambda places_m: abs(alone(places_m)) ** 2,
        heard.aperture.cells_per_m,
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"haps.start_angle_deg": 90},  # away from the platform
        {"haps.start_angle_deg": -90},  # towards it
        {"haps.start_angle_deg": 0},  # the axes are skewed
        {"radar.look_side": "left", "radar.carrier_hz": 9.6e9, "radar.processing_gain_db": 80},
    ],
)
def test_a_straight_aperture_gives_what_the_model_says(keys):
    plan = straight(**keys)
    response, path = measured(*lone_target(plan)), plan.path
    expected_m = np.array(true_along_m(path))[:, 3]
    cuts = response.range, response.azimuth
    assert [cut.resolution_m for cut in cuts] == pytest.approx(expected_m, rel=0.05)
    assert [cut.pslr_db for cut in cuts] == pytest.approx([-13.3, -13.3], abs=1)
    snr = slot_figures(path.scenario.model_dump(), 2.0, path.position_m[3], 0, 8, 50)[1]
    assert response.snr_db == pytest.approx(10 * math.log10(snr), abs=1)
    assert response.position_error_cells < 0.1
    assert response.position_error_m < 0.1 * expected_m.max()


def test_perseo_agrees_on_the_sidelobes():
    irf = pytest.importorskip("perseo_quality.point_targets_analysis.core.irf")
    heard, target, noise = lone_target(straight(**{"haps.start_angle_deg": 20}))
    ours, cells = measured(heard, target, noise), np.arange(-96, 97) / 8
    points_m = np.stack(np.meshgrid(cells, cells, indexing="ij"), axis=-1) @ np.linalg.inv(
        heard.aperture.cells_per_m
    )
    chip = image_about(heard, target + noise)(points_m.reshape(-1, 2)).reshape(len(cells), -1)
    widths = (0.886 * 8,) * 2
    assert irf.compute_pslr_2d(chip, widths)[:2] == pytest.approx(
        (ours.range.pslr_db, ours.azimuth.pslr_db), abs=0.3
    )
    assert irf.compute_islr_2d(chip, widths)[:2] == pytest.approx(
        (ours.range.islr_db, ours.azimuth.islr_db), abs=0.5
    )


def test_the_compiled_kernel_equals_plain_numpy():
    heard, target, noise = lone_target(straight())
    ground, center_m = heard.aperture.ground, heard.aperture.center_m
    offsets_m = np.vstack([[0, 0], np.random.default_rng(0).uniform(-60, 60, (1500, 2))])
    points_m = ground.points_m(center_m + offsets_m)
    focuser = Focuser(heard.dwell(lambda: target + noise), ground)
    plain = focuser.contributions(points_m).sum(axis=0)
    assert np.abs(focuser.image(points_m) - plain).max() < 2e-4 * np.abs(plain).max()


def test_a_phase_history_from_elsewhere_focuses_without_a_scenario():
    """Profiles written out here: a sinc at the target's two-leg path, with that path's phase."""
    along_m = np.linspace(-5, 5, 200)
    receiver_m = np.column_stack([along_m, np.full(200, 50), np.full(200, 50)])
    transmitter_m = np.tile([0.0, 3000, 10_000], (200, 1))
    target_m = np.array([3.0, -7.0, 0.0])
    paths_m = sum(np.linalg.norm(each - target_m, axis=1) for each in (transmitter_m, receiver_m))
    paths_m = paths_m[:, None] - math.hypot(3000, 10_000)
    profiles = np.sinc((np.arange(480) / 4 + 20 - paths_m) / 2) * np.exp(
        -2j * np.pi * paths_m / 0.15
    )
    history = PhaseHistory(
        Echoes(profiles.astype(np.complex64), 20, 4, 0.15), transmitter_m, receiver_m
    )
    points_m = np.mgrid[-20:20:0.25, -20:20:0.25, 0:1].reshape(3, -1).T
    image = np.abs(backproject(history, points_m))
    assert points_m[image.argmax()] == pytest.approx(target_m)
    assert image.max() == pytest.approx(math.sqrt(200), rel=0.01)


def test_the_antenna_has_half_the_power_at_the_swaths_edge_and_the_power_of_each_slot_counts():
    plan = straight()
    heard = heard_at(plan, 2.0)
    aperture = heard.aperture
    edge_m = np.array([[0, 60 - 60 * math.tan(math.radians(55))]])
    snr = abs(image_about(heard, echo_of(heard, edge_m[0]))(edge_m)[0]) ** 2
    assert snr == pytest.approx(0.5 * 50 * aperture.snr_per_w(edge_m)[0], rel=0.03)
    plan.power_w[4] = 0  # half of the aperture is dark
    halved = measured(*lone_target(plan))
    assert halved.azimuth.resolution_m == pytest.approx(2 * aperture.resolution_m[1], rel=0.05)


def test_a_navigation_error_blurs_and_autofocus_wins_most_of_it_back():
    plan = straight(**{"mission.duration_s": 12})
    sharp, blurred, mended = (
        np.mean(
            [
                each.response.snr_db
                for each in formed(plan, error_m, autofocus=mend, pixel_m=2).targets
            ]
        )
        for error_m, mend in ((0, False), (0.12, False), (0.12, True))
    )
    assert sharp - blurred > 2
    assert sharp - mended < 0.25 * (sharp - blurred)


def test_a_step_in_power_costs_no_resolution():
    plan = straight(**{"radar.budget": "physical"})
    plan.power_w[::2] = 0.05
    for target in formed(plan, pixel_m=4, looks=1).targets:
        assert target.response.azimuth.resolution_m == pytest.approx(
            target.aperture.resolution_m[1], rel=0.03
        )
        assert target.response.snr_db == pytest.approx(target.aperture.predicted_snr_db, abs=0.5)
        assert target.response.azimuth.pslr_db < -12.5


@pytest.mark.parametrize(
    ("keys", "power_w", "snr_db"),
    [(SCENARIOS_OWN, 50, 81.57), (REALISTIC, 20, 62.59), ({}, 50, 51.57)],
    ids=["physical", "realistic", "paper"],
)
def test_the_images_snr_is_that_of_the_worked_example(keys, power_w, snr_db):
    """The table is for the pass's start, so the platform is held there."""
    scenario = load_scenario(None, keys | {"mission.duration_s": 4, "haps.speed_mps": 0})
    path = FlightPath.integrate(Assignment.of(scenario), np.tile([5.0, 0, 0], (8, 1)))
    targets = formed(Plan(path, np.full(8, 1.0 * power_w)), pixel_m=4, looks=1).targets
    assert np.mean([each.response.snr_db for each in targets]) == pytest.approx(snr_db, abs=0.25)


def test_dark_ground_shows_the_worked_examples_nesz(monkeypatch):
    monkeypatch.setattr(
        simulation.Simulation, "_scatterers", lambda *_: (np.zeros((0, 2)), np.zeros(0, complex))
    )
    keys = REALISTIC | {"mission.duration_s": 60, "haps.speed_mps": 0}
    path = FlightPath.integrate(
        Assignment.of(load_scenario(None, keys)), np.tile([5.0, 0, 0], (120, 1))
    )
    image = formed(Plan(path, np.full(120, 20.0)), pixel_m=0.5, looks=1)
    middle = image.map.sigma0[int((-30 - image.map.grid.corner_m[1]) / 0.5)]
    assert 10 * np.log10(np.nanmean(middle)) == pytest.approx(-76.93, abs=0.5)


def test_a_jittery_position_is_steadied_by_the_velocity():
    time_s = np.arange(0, 20, 0.04)
    true_m = np.column_stack([8 * time_s, np.sin(2 * time_s), 0.05 * np.sin(9 * time_s)])
    velocity_mps = np.column_stack(
        [8 + 0 * time_s, 2 * np.cos(2 * time_s), 0.45 * np.cos(9 * time_s)]
    )
    jitter_m = np.random.default_rng(0).normal(0, 0.03, true_m.shape)
    track = motion.steadied(time_s, true_m + jitter_m, velocity_mps + 0.02)
    assert np.std((track(time_s) - true_m)[75:-75]) < 0.006


def test_the_error_has_the_stated_size():
    errors_m = motion.with_error(lambda time_s: 0, 3000, 0.05, 1)(np.arange(3000.0))
    assert errors_m.std(axis=0) == pytest.approx([0.05] * 3, rel=0.06)


@pytest.mark.quick_cases(0)
def test_the_default_plan_from_the_command(isarac, default_plan):
    save_plan(default_plan, "plan.json")
    status, output = isarac("image", "plan.json", "--nav-error=0")
    assert (status, "simulated echoes" in output, "focusing" in output) == (0, True, True)
    document = json.loads(Path("plan_image/image.json").read_text())
    assert (document["simulated"], len(document["targets"])) == (True, 7)
    for target in document["targets"]:
        for key in ("range_resolution_m", "azimuth_resolution_m"):
            assert target[key] == pytest.approx(target[f"predicted_{key}"], rel=0.1)
        assert (target["pslr_db"], target["islr_db"]) == pytest.approx((-13.3, -10.2), abs=1)
        assert (target["snr_db"] >= 42, target["position_error_m"] < 0.15) == (True, True)
    assert "Simulated" in Image.open("plan_image/image.png").info["Description"]
    assert not Path("plan_image/image.tif").exists()
    assert isarac("report", "plan.json")[0] == 0
    seen = """[d.querySelector('#targets').rows.length,
        [...d.querySelectorAll('#radar img')].map(i => i.naturalWidth > 0)]"""
    assert evaluate(Path("plan.html"), seen) == [8, [True, True]]


def test_a_users_picture_lands_north_up_in_the_geotiff(isarac):
    save_plan(straight(**{"mission.duration_s": 8, "site.origin": [47.4, 8.5, 488]}), "plan.json")
    drawing = np.full((44, 60, 3), 8, np.uint8)
    drawing[:22, :30] = 255  # the north-west
    Image.fromarray(drawing).save("scene.jpg")
    assert isarac("image", "plan.json", "--scene=scene.jpg", "--out=o", "--pixel=0.5")[0] == 0
    with tifffile.TiffFile("o/image.tif") as file:
        level_db, place, words = file.asarray(), file.geotiff_metadata, file.pages[0].description
    rows, columns = level_db.shape
    (north_west, north_east), (south_west, south_east) = (
        [np.nanmedian(part) for part in np.array_split(half, 2, axis=1)]
        for half in np.array_split(level_db, 2)
    )
    assert north_west - max(north_east, south_west, south_east) > 8
    assert (place["ProjNatOriginLatGeoKey"], place["ProjNatOriginLongGeoKey"]) == (47.4, 8.5)
    assert place["ModelTiepoint"][3:5] == pytest.approx([1.6, -42], abs=0.5)
    assert (rows, columns, place["ModelPixelScale"][0]) == pytest.approx((88, 122, 0.5), abs=1)
    assert "Simulated" in words
    # The fourth target is at the beam's centre, 60 m south of the track. Its 100 m^2 lie in one
    # cell of 2.06 by 1.59 m, whose axes are 81 degrees apart.
    east_m, north_m = json.loads(Path("o/image.json").read_text())["targets"][3]["position_m"]
    west_m, top_m = place["ModelTiepoint"][3:5]
    assert (
        north_m,
        level_db[int((top_m - north_m) / 0.5), int((east_m - west_m) / 0.5)],
    ) == pytest.approx((-60, 14.8), abs=1.5)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--pixel=0.001", "m would fit"),
        ("--pixel=0", "above 0"),
        ("--scene=plan.json", "cannot be read as a picture"),
        ("--focus-with=planned", "only a run"),
        ("--nav-error=-1", "nav-error"),
        ("--out=plan.json", "name a folder"),
        ("--looks=0", "looks: should be 1"),
        ("--echoes=plan.json", "is not overwritten"),
        ("--echoes=nowhere/a.cphd", "cannot be written"),
    ],
)
def test_bad_options_write_nothing(isarac, tmp_path, option, words):
    save_plan(straight(), "plan.json")
    status, output = isarac("image", "plan.json", option)
    assert (status, words in output, len(list(tmp_path.iterdir()))) == (2, True, 1), output
