"""Sorties and missions over terrain, judged by the simulator's own state and reading of it."""

import importlib.util
import itertools
import json
import re
import shutil

import numpy as np
import pytest
import rasterio

import terrain_judge as judge
from isarac_planner.export.waypoints import make_mission
from isarac_planner.flight.state import Outcome
from isarac_planner.planning import plan, save_plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.px4.missions import TransferError
from isarac_planner.route.px4_return import ReturnRoute
from isarac_planner.site.geodesy import Origin
from isarac_sim.autopilot import Autopilot
from isarac_sim.globe import Globe
from isarac_sim.ground import Ground
from isarac_sim.navigator import Mode
from support.hills import (
    EASY_RADAR,
    EXAMPLE,
    ORIGIN,
    bump,
    flown_heights_m,
    heights_away_m,
    model_file,
    plane,
    scenario_on,
)
from support.processes import finish, flown_rows, started, summary_of
from support.rig import Rig, params_file, refusal
from support.station import upload

RIDGE_M = 70
BEHIND_THE_RIDGE = EASY_RADAR | {
    "uav.start_position_m": [330, 0, 35],
    "uav.start_velocity_mps": [0, 6, 0],
    "mission.duration_s": 15,
    "uav.max_altitude_m": 60,
}


def ridge(x, y):
    return RIDGE_M * np.exp(-((x - 150) ** 2) / (2 * 45**2))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The model's file, and a short, low pass behind its ridge."""
    file = model_file(tmp_path_factory.mktemp("ridge"), ridge)
    return file, plan(scenario_on(file, BEHIND_THE_RIDGE))


def on(file, return_alt_m, **parameters):
    globe = Globe(*ORIGIN)
    parameters |= {"RTL_RETURN_ALT": float(return_alt_m)}
    return {"globe": globe, "ground": Ground(file, globe), "parameters": parameters}


def heights_until_landed_m(autopilot):
    return heights_away_m(autopilot, autopilot.step, lambda: not autopilot.commander.armed)


def test_the_simulator_does_not_guess_at_other_units(tmp_path):
    file = model_file(tmp_path, ridge)
    with rasterio.open(file, "r+") as raster:
        raster.units = ["dm"]
    with pytest.raises(ValueError, match="not plain metres or feet"):
        Ground(file, Globe(*ORIGIN))


def test_the_simulator_reads_the_same_ground(site):
    ground = Ground(site[0], Globe(*ORIGIN))
    for east_m in (0, 100, 150, 400):
        assert -ground.down_m(np.array([50.0, east_m, 0])) == pytest.approx(
            ridge(east_m, 50) - ridge(0, 0), abs=0.7
        )


def test_a_whole_sortie_with_a_replan_keeps_its_heights(site):
    file, first = site
    rig = Rig(first, "push@4:-6,0,-5", **on(file, return_alt_m(first)))
    heights_m = flown_heights_m(rig)
    summary = rig.record.summary().stored()
    assert (summary["outcome"], summary["ground"]) == ("completed", "site.terrain")
    assert (summary["replans"], summary["broken_limits"]) == (1, [])
    assert heights_m.min() > 20 and heights_m.max() < 60
    rig.assert_home()


def test_a_take_off_up_the_slope_from_the_origin(site):
    file, first = site
    rig = Rig(first, ground_ned_m=(20, 80, 0), **on(file, return_alt_m(first)))
    assert rig.autopilot.airframe.position_m[2] < -20
    heights_m = flown_heights_m(rig)
    assert rig.record.summary().stored()["outcome"] == "completed"
    assert heights_m.min() > 20 and heights_m.max() < 60


def test_preflight_gives_a_return_that_clears_the_ridge(site):
    file, first = site
    reason = refusal(Rig(first, **on(file, 30)))
    advised_m = int(re.search(r"Set RTL_RETURN_ALT to (\d+)", reason)[1])
    assert RIDGE_M + 8 < advised_m < RIDGE_M + 15
    assert "Set RTL_RETURN_ALT" in refusal(Rig(first, **on(file, RIDGE_M)))
    rig = Rig(first, **on(file, advised_m))
    rig.run(until=lambda: rig.pass_s > 5)
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    rig.run()
    assert rig.autopilot.commander.mode == Mode.HOLD  # that Return is over uav.max_altitude_m
    rig.autopilot.commander.select(Mode.RETURN)
    assert heights_until_landed_m(rig.autopilot).min() > 8
    rig.assert_home()


def test_preflight_knows_that_return_stays_low_within_its_cone(site):
    file, first = site
    reason = refusal(Rig(first, **on(file, 100, RTL_MIN_DIST=500.0, RTL_CONE_ANG=80)))
    assert "Set RTL_CONE_ANG to 0" in reason


def test_the_cone_by_hand():
    route = ReturnRoute(np.zeros(3), climb_m=60, cone_radius_m=50, cone_deg=45)
    from_m = np.array([[40.0, 0, 10], [40, 0, 45], [51, 0, 10]])
    assert route.flown_z_m(from_m, np.zeros((3, 3))) == pytest.approx([40, 45, 60])


def test_a_return_into_the_ground_is_never_commanded(tmp_path):
    """The plan needs no climb to return. A gust then carries the vehicle behind a hill."""
    file = model_file(tmp_path, bump(0, -90, 60, 20))
    first = plan(scenario_on(file, EASY_RADAR))
    rig = Rig(first, "push@1:0,0,70", "push@2:-10,-170,0", "push@3:0,0,-70", **on(file, 30))
    rig.run(until=lambda: rig.pass_s > 3.9)
    assert rig.autopilot.airframe.position_m[0] < -130
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    reason = rig.run()["reason"]
    assert re.search("Return would be .* too low to clear the ground", reason)
    rig.run_for(20)
    assert (rig.autopilot.commander.mode, rig.autopilot.commander.armed) == (Mode.HOLD, True)


def test_a_low_battery_behind_the_ridge_comes_home_over_it(site):
    file, first = site
    rig = Rig(first, "battery@5:0.24", **on(file, return_alt_m(first)))
    heights_m = flown_heights_m(rig)
    assert rig.record.summary().stored()["outcome"] == "low_battery"
    assert heights_m.min() > 20 and heights_m.max() < 60
    rig.assert_home()


def test_touching_the_ground_is_a_failure(tmp_path, default_plan):
    """The plan assumes flat ground, and the simulator knows better."""
    rig = Rig(default_plan, **on(model_file(tmp_path, plane(0, 0.8)), 30))
    summary = rig.run()
    assert summary["outcome"] == "failsafe"
    assert "hit the ground" in summary["reason"]
    assert not rig.autopilot.commander.can_arm


def test_an_export_keeps_its_heights(site, isarac, tmp_path):
    file, _ = site
    keys = {"uav.aircraft": "x500"}
    save_plan(first := plan(scenario_on(file, BEHIND_THE_RIDGE | keys)), "plan.json")
    status, output = isarac("export", "plan.json", "-o", "m.plan")
    assert (status, "every failsafe must Hold" in output) == (2, True)
    saved = params_file(**dict(re.findall(r"param set (\w+) (\S+)", output)))
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--px4-params", saved)
    assert (status, f"{return_alt_m(first)} or more" in " ".join(output.split())) == (0, True), (
        output
    )
    mission = json.loads((tmp_path / "m.plan").read_text())
    lowest_m, highest_m = judge.mission_height_range_m(judge.Model(file, ORIGIN), mission)
    assert lowest_m > 25 and highest_m < 60
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--origin", "46.6,10.9,1200")
    assert (status, "plan's terrain ties it" in " ".join(output.split())) == (2, True)


@pytest.mark.parametrize("tolerance_m", [0.5, 15, 200])
def test_a_missions_legs_keep_the_margins_at_any_tolerance(hill_survey, tolerance_m):
    origin = hill_survey.scenario.site.origin
    mission = make_mission(hill_survey, Origin(*origin), tolerance_m)
    model = judge.Model(EXAMPLE.with_name("hill.asc"), origin)
    corners_m = np.array([each.position_m for each in mission.waypoints])
    for from_m, to_m in itertools.pairwise(corners_m[1:-1]):
        ground_m = model.z_m(np.linspace(from_m, to_m, 200))
        assert min(from_m[2], to_m[2]) - ground_m.max() > 27
        assert max(from_m[2], to_m[2]) - ground_m.min() < 119


def test_an_uploaded_mission_is_flown_clear_from_where_the_vehicle_stands(site):
    file, first = site
    with pytest.raises(TransferError, match=r"Set RTL_RETURN_ALT.*Nothing was sent"):
        upload(first, Autopilot(**on(file, 30)))
    autopilot = Autopilot(ground_ned_m=(20, 80, 0), **on(file, return_alt_m(first)))
    upload(first, autopilot)
    while not autopilot.commander.start_mission():
        autopilot.step()
    heights_m = heights_until_landed_m(autopilot)
    assert heights_m.min() > 20 and heights_m.max() < 60
    assert not autopilot.commander.has_crashed


@pytest.mark.processes
@pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not installed")
@pytest.mark.quick_cases(0)
def test_a_run_over_terrain_opens_elsewhere(tmp_path):
    shutil.copy(EXAMPLE.with_name("hill.asc"), tmp_path)
    scenario = tmp_path / "pass.yaml"
    scenario.write_text(
        "site: {origin: [47.397742, 8.545594, 489], terrain: hill.asc}\nmission: {duration_s: 10}"
    )
    with started("fly", scenario, "--out", tmp_path / "run", "--speedup", 4) as process:
        status, output = finish(process)
    assert status == 0, output
    (tmp_path / "hill.asc").unlink()
    run = shutil.move(tmp_path / "run", tmp_path / "moved")
    assert (summary_of(run)["ground"], len(flown_rows(run))) == ("site.terrain", 20)
    (run / "report.html").unlink()
    for command in (["report", run], ["check", run / "plan.json"]):
        with started(*command) as process:
            status, output = finish(process)
        assert status == 0, output
    assert "profile of the path" in (run / "report.html").read_text()
