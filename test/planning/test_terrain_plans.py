"""Plans over terrain, against hand calculations and a second reading of the model."""

import json
import math
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import terrain_judge as judge
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import StepContext
from isarac_planner.model.constraints.height import LEAST_OVER_TERRAIN, MOST_OVER_TERRAIN
from isarac_planner.model.coverage import imaged_ground
from isarac_planner.model.image_quality import true_along_m
from isarac_planner.model.path import Path
from isarac_planner.planning import Infeasible, Plan, plan, plan_campaign, replan, save_plan
from isarac_planner.planning.sca.linearisation import Scales
from isarac_planner.report.page import write_report
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.studies.sweep import sweep
from support.browser import evaluate
from support.hills import (
    EASY_RADAR,
    EXAMPLE,
    ORIGIN,
    bump,
    document,
    model_file,
    plane,
    scenario_on,
    step,
    with_void,
)
from support.imaging import echo_of, heard_at, image_about

FIELD = {
    "survey.area": [[60, -80], [220, -80], [220, 60], [60, 60]],
    "haps.energy_j": 60_000,
} | EASY_RADAR
NORTHERN_PLATFORM = {"haps.orbit_center_m": [0, 10_000], "haps.orbit_radius_m": 0}


def eastwards(folder, ground, keys=None, z_m=60):
    """Four seconds at 8 m/s from over the origin, so that looking right is looking south."""
    start = {"uav.start_position_m": [0, 0, z_m], "uav.start_velocity_mps": [8, 0, 0]}
    keys = start | {"mission.duration_s": 4} | (keys or {})
    scenario = scenario_on(model_file(folder, ground, cell=2.0, cells=500), keys)
    velocity_mps = np.tile([8.0, 0, 0], (scenario.mission.slot_count, 1))
    path = Path.integrate(Assignment.of(scenario), velocity_mps)
    return Plan(path, np.full(len(path), 50.0))


def limit_of(solved, name):
    return next(each for each in solved.limits if each.name == name)


def assert_keeps_its_heights(model, solved, least_m=20, most_m=120):
    lowest_m, highest_m = judge.height_range_m(model, judge.dense_m(document(solved)), 2.0)
    assert least_m <= lowest_m and highest_m <= most_m


def test_the_beam_on_a_slope_by_hand(tmp_path):
    """The ray y = -t, z = 60 - t meets z = -y / 4 at t = 48."""
    overhead = {"haps.orbit_center_m": [16, -48], "haps.orbit_radius_m": 0}
    path = eastwards(tmp_path, plane(0, -0.25), overhead).path
    assert path.beam_ground_m[3] == pytest.approx([16, -48, 12], abs=0.02)
    slope_rad = math.atan(0.25)
    along_slope = math.sin(math.pi / 4 - slope_rad) - math.sin(slope_rad)
    assert true_along_m(path)[0][3] == pytest.approx(299.79 / 150 / along_slope, rel=0.005)
    level = eastwards(tmp_path, plane(0, 0), overhead | {"haps.orbit_center_m": [16, -60]}).path
    by_ranges = (48 / 60) ** 2 * (9988 / 10_000) ** 2
    floors_w = [each.without_margins().power_floor_w[3] for each in (path, level)]
    assert floors_w[0] / floors_w[1] == pytest.approx(by_ranges, rel=0.002)


def test_the_beam_stops_at_the_first_ridge(tmp_path):
    def wall(x, y):
        return np.where(np.abs(y + 24) < 4, 50.0, 0.0)

    assert eastwards(tmp_path, wall).path.beam_center_m[:, 1] == pytest.approx(-20.5, abs=1.5)


def test_a_cliff_casts_a_shadow_as_long_as_it_is_high(tmp_path):
    """The platform stands at 45 degrees, behind the cliff."""
    solved = eastwards(tmp_path, step(30, 150), NORTHERN_PLATFORM)
    terrain = solved.assignment.world.terrain
    ground_m = np.array([[0, y_m, 0.0] for y_m in (20, -100, -120)])
    assert terrain.is_hidden(ground_m, np.array([0, 1e4, 1e4])).tolist() == [True, True, False]
    assert not limit_of(solved, "shadow").holds
    assert limit_of(eastwards(tmp_path, step(30, 80), NORTHERN_PLATFORM), "shadow").holds


def test_ground_behind_a_bank_is_not_imaged(tmp_path):
    """From 60 m, a bank 8 m high and 50 m away hides the ground out to 50 * 60 / 52 m."""
    import shapely

    def bank(x, y):
        return 8 * np.clip(1.5 - np.abs(y + 49) / 2, 0, 1)

    loose = {"radar": {"range_resolution_m": 1e3, "azimuth_resolution_m": 9, "min_snr_db": 20}}
    area = {"survey.area": [[0, -90], [30, -90], [30, -30], [0, -30]]}
    solved = eastwards(tmp_path, bank, area | loose | NORTHERN_PLATFORM)
    path = replace(solved.path, imaging=np.ones(len(solved.path), bool))
    ground = imaged_ground(path, solved.power_w)
    assert shapely.contains_xy(ground, 16, [-44, -55, -65]).tolist() == [True, False, True]


def test_users_stand_on_the_ground_and_may_be_hidden(tmp_path):
    users = [{"name": "top", "position_m": [0, 200]}, {"name": "foot", "position_m": [0, 10]}]
    solved = eastwards(tmp_path, step(30, 150), NORTHERN_PLATFORM | {"link.users": users})
    rates_bps = solved.path.user_rates_bps(solved.power_w)[0]
    snr = 50 * 100 * 1e-6 / 1e-9 / (9800**2 + 9850**2)
    assert rates_bps[0] == pytest.approx(150e6 / 2 * math.log2(1 + snr), rel=1e-4)
    assert rates_bps[1] < 10
    assert "from foot for 100% of the pass" in " ".join(plan_warnings(solved))


def test_the_least_height_holds_between_slots(tmp_path):
    """A spire stands between the ends of two slots, which are 16 m apart."""
    solved = eastwards(tmp_path, bump(24, 0, 50, 2.5), {"mission.slot_s": 2})
    assert solved.path.height_above_ground_m.min() > 59
    assert not limit_of(solved, "C7_low").holds


def test_the_margin_counts_sideways(tmp_path):
    beside = eastwards(tmp_path, step(3, 100), {"margins.terrain_m": 0, "margins.position_m": 8})
    assert limit_of(beside, "C7_low").holds
    assert not LEAST_OVER_TERRAIN.evaluate(beside.path, beside.power_w).holds


@pytest.mark.parametrize(
    "constraint", [LEAST_OVER_TERRAIN, MOST_OVER_TERRAIN], ids=lambda each: each.name
)
def test_the_linear_form_of_a_height_follows_its_true_value(tmp_path, constraint):
    solved = eastwards(tmp_path, plane(0.3, -0.2), {"margins.terrain_m": 5})
    last = solved.path
    bound = constraint.linearise(last, StepContext(Scales.of(last), backoff=0.0))[0]
    shift_m = np.array([1.0, 2.0, -0.5])
    moved = replace(last, position_m=last.position_m + shift_m)
    before, after = (constraint.evaluate(each, solved.power_w).excess for each in (last, moved))
    assert bound.slope[2:-1, :3] @ shift_m == pytest.approx((after - before)[2:-1], rel=0.01)


@pytest.mark.parametrize(
    ("ground", "keys"),
    [
        (bump(60, 170, 70, 70), {}),
        (plane(-0.15, -0.35), {"uav.max_altitude_m": 60, "radar.range_resolution_m": 6}),
        (bump(60, 170, 70, 70), {"solver": "cvxpy", "site.wind_mps": [2, 0]}),
        (plane(0.2, 0.3), {"site.keep_out": [{"center_m": [40, 120], "radius_m": 25}]}),
        (plane(0.2, 0.3), {"link.users": [[0, 200], [300, 0]]}),
    ],
    ids=["hill", "falling", "cvxpy in wind", "zone", "users"],
)
def test_a_pass_holds_its_limits(tmp_path, ground, keys):
    file = model_file(tmp_path, ground)
    solved = plan(scenario_on(file, keys))
    model = judge.Model(file, ORIGIN)
    assert_keeps_its_heights(model, solved, most_m=solved.scenario.uav.max_altitude_m)
    assert max(judge.pass_use(model, document(solved)).values()) <= 1.005
    assert (solved.upper_bound_bps, solved.gap) == (None, None)


def test_a_plan_for_flat_ground_would_not_have_held(tmp_path, default_plan):
    model = judge.Model(model_file(tmp_path, bump(60, 170, 70, 70)), ORIGIN)
    assert judge.height_range_m(model, judge.dense_m(document(default_plan)))[0] < 15


def test_a_replan_from_too_low_climbs_back(tmp_path):
    file = model_file(tmp_path, plane(0.1, 0.15))
    first = plan(scenario_on(file, EASY_RADAR))
    model = judge.Model(file, ORIGIN)
    low_m = np.r_[first.position_m[19, :2], model.z_m(first.position_m[19]) + 18]
    state = {"position_m": low_m, "velocity_mps": first.velocity_mps[19]}
    rest = replan(first, time_s=10, uav_energy_j=2300, haps_energy_j=1000, **state)
    points_m = judge.dense_m(document(rest))
    assert 0 < rest.recovery_slots < 16
    assert judge.height_range_m(model, points_m)[0] > 17
    assert judge.height_range_m(model, points_m[20 * rest.recovery_slots :])[0] >= 20


def assert_surveys(model, plans):
    for each in plans:
        assert_keeps_its_heights(model, each, least_m=25)
    covered = judge.coverage(model, [document(each) for each in plans], spacing_m=5)
    assert covered >= 0.97
    assert plans[0].survey.coverage - covered <= 0.02


def test_the_example_survey(hill_survey):
    model = judge.Model(EXAMPLE.with_name("hill.asc"), hill_survey.scenario.site.origin)
    assert_surveys(model, [hill_survey])
    assert np.ptp(hill_survey.position_m[:, 2]) > 70


@pytest.mark.parametrize(
    ("ground", "keys"),
    [
        (bump(150, 0, 45, 70), {"site.keep_out": [{"center_m": [120, 130], "radius_m": 20}]}),
        (plane(0.3, 0), {"radar.look_side": "left", "site.wind_mps": [0, 2]}),
        (plane(-0.25, 0.1), {"uav.battery_j": 36_000}),
    ],
    ids=["hill and zone", "slope in wind", "sorties"],
)
def test_a_survey_covers_what_it_says(tmp_path, ground, keys):
    file = model_file(tmp_path, ground)
    assert_surveys(judge.Model(file, ORIGIN), plan_campaign(scenario_on(file, FIELD | keys)).plans)


def place_m(error):
    return [float(each) for each in re.search(r"(-?\d+) m east, (-?\d+) m n", str(error)).groups()]


@pytest.mark.parametrize(
    ("ground", "cells", "keys", "words", "near_m"),
    [
        (with_void(plane(0, 0), 140, 0, 20), 240, FIELD, "area holds a void.*tile", [140, 0]),
        (plane(0, 0), 30, FIELD, "area holds ground beyond the edge of site.terrain", [220, 60]),
        (
            with_void(plane(0, 0), 0, 300, 20),
            240,
            {"link.users": [[0, 300]]},
            "stands on a void.*link.users",
            [0, 300],
        ),
        (plane(0, 0), 6, {}, "edge of site.terrain", [0, 0]),
        (
            plane(0.5, 0),
            240,
            {"uav.start_position_m": [100, 0, 30]},
            r"start_position_m is 20\.0 m under the ground.* from 8\d to 16\d",
            [100, 0],
        ),
        (
            lambda x, y: 3 * np.clip(x - 12, 0, 100),
            240,
            {"uav.start_velocity_mps": [9, 0, 0], "margins.terrain_m": 5},
            "rises too steeply.*uav.start_position_m",
            [20, 0],
        ),
        (
            lambda x, y: 3 * np.clip(x - 12, 0, 100),
            240,
            {"uav.start_position_m": [0, 0, 30]},
            r"start_position_m may, by the error of site.terrain, be .* from 4\d to \d+",
            [0, 0],
        ),
    ],
    ids=[
        "void in the area",
        "edge",
        "user in a void",
        "tiny model",
        "buried start",
        "wall ahead",
        "start that a wall may reach",
    ],
)
def test_a_refusal_gives_the_place_and_the_key(tmp_path, ground, cells, keys, words, near_m):
    with pytest.raises(Infeasible, match=words) as refused:
        plan(scenario_on(model_file(tmp_path, ground, cells=cells), keys))
    assert math.dist(place_m(refused.value), near_m) < 70


def test_a_start_deep_in_the_margin_is_given_a_height_that_works(tmp_path):
    file = model_file(tmp_path, plane(0, 0))
    keys = {"margins.terrain_m": 30, "mission.duration_s": 12, "uav.dynamics.max_climb_mps": 0.01}
    keys |= EASY_RADAR
    with pytest.raises(Infeasible, match="The start is within the margins") as refused:
        plan(scenario_on(file, keys))
    z_m = int(re.search(r"start_position_m to (\d+)", str(refused.value))[1])
    assert 52 <= z_m <= 54  # the limit of 20 m, and margins of 2 and 30 m
    higher = plan(scenario_on(file, keys | {"uav.start_position_m": [0, 0, z_m]}))
    assert plan_warnings(higher) == []


def test_a_cliff_too_high_for_the_band_refuses_a_survey(tmp_path):
    file = model_file(tmp_path, lambda x, y: 200 * np.clip((x - 130) / 10, 0, 1))
    with pytest.raises(Infeasible, match=r"too steep.*uav\.max_altitude_m") as refused:
        plan(scenario_on(file, FIELD))
    assert abs(place_m(refused.value)[0] - 140) < 90


def test_a_void_on_the_way_out_is_refused(tmp_path):
    file = model_file(tmp_path, with_void(plane(0, 0), 150, 0, 20))
    with pytest.raises(Infeasible, match="the way out meets a void"):
        plan(scenario_on(file, {"uav.start_position_m": [300, 0, 40]}))


def in_a_new_process(*arguments):
    command = [sys.executable, "-m", "isarac_planner.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, " ".join((done.stdout + done.stderr).split())


def test_a_plan_carries_its_ground(tmp_path):
    file = model_file(tmp_path, bump(60, 170, 70, 70))
    (here := tmp_path / "here").mkdir()
    save_plan(plan(scenario_on(file)), here / "plan.json")
    file.unlink()
    there = shutil.move(here, tmp_path / "there")
    assert str(tmp_path) not in (there / "plan.json").read_text()
    status, output = in_a_new_process("check", there / "plan.json")
    assert (status, "ground.tif" in output, "flat" in output) == (0, True, False)
    (excerpt,) = there.glob("terrain-*.tif")
    excerpt.write_bytes(excerpt.read_bytes() + b"x")
    with pytest.raises(BadInputError, match="is damaged"):
        load_scenario(there / "plan.json")
    excerpt.unlink()
    status, output = in_a_new_process("check", there / "plan.json")
    assert (status, "copy the two together" in output) == (2, True)


def test_a_plan_without_terrain_says_so(isarac, tmp_path):
    assert "assumed flat" in isarac("plan")[1]
    assert json.loads((tmp_path / "plan.json").read_text())["ground"] == "assumed flat"
    assert "The ground was assumed flat." in isarac("check", "plan.json")[1]
    assert "assumed flat" in write_report(tmp_path / "plan.json").read_text()


def test_check_finds_a_plan_that_is_moved_on_to_a_hill(isarac, tmp_path, default_plan):
    hilly = scenario_on(model_file(tmp_path, bump(60, 170, 70, 70)))
    save_plan(replace(default_plan, path=default_plan.path.under(Assignment.of(hilly))), "p.json")
    status, output = isarac("check", "p.json")
    assert status == 3
    assert re.search("Broken.*C7", output)


def test_the_report_shows_the_ground(hill_survey, tmp_path):
    save_plan(hill_survey, tmp_path / "plan.json")
    seen = evaluate(
        write_report(tmp_path / "plan.json"),
        "{text: d.body.innerText, charts: [...d.images].filter(i => i.width).map(i => i.alt)}",
    )
    assert "The profile of the path over the ground" in seen["charts"]
    assert "hill.asc" in seen["text"] and "RTL_RETURN_ALT" in seen["text"]
    assert "upper bound" not in seen["text"]


def test_a_sweep_reads_the_ground_that_each_point_needs(tmp_path):
    base = scenario_on(model_file(tmp_path, plane(0.05, 0), cell=30.0), EASY_RADAR)
    starts_m = [[0, 0, 40], [2000, 0, 140], [2000, 0, 40]]
    rows = sweep(base, {"uav.start_position_m": starts_m}, tmp_path / "sweep", jobs=1).rows
    assert [each["status"] for each in rows] == ["ok", "ok", "infeasible"]
    assert "60.0 m under the ground" in rows[2]["cause"]


def test_an_image_focuses_on_the_slope(tmp_path):
    pytest.importorskip("numba", reason="the extra `image` is not installed")
    heard = heard_at(eastwards(tmp_path, plane(0, -0.25), NORTHERN_PLATFORM), 2.0)
    slope = heard.aperture.ground
    level = FocalSurface(origin_z_m=slope.points_m(heard.aperture.center_m[None])[0, 2])
    places_m = np.column_stack([np.zeros(200), np.linspace(-20, 0, 200)])

    def peak_y_m(ground):
        image = image_about(heard, echo_of(heard, (0, -12)), ground)
        return places_m[np.abs(image(places_m)).argmax(), 1]

    assert peak_y_m(slope) == pytest.approx(-12, abs=0.2)
    # It stands 3 m over the centre. Both antennas are at about 45 degrees, so that is 3 m nearer.
    assert peak_y_m(level) == pytest.approx(-9, abs=0.4)
