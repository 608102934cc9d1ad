"""Flights under a transmitter that is low, that drifts, or that strays into the way."""

import numpy as np
import pytest
import shapely

from isarac_planner.flight.state import Phase
from isarac_planner.planning import plan
from isarac_planner.runs.folder import RunFolder
from isarac_planner.scenario import load_scenario
from isarac_sim.carrier import Carrier, fixed
from oracles.survey import BASE, flown_share
from oracles.zones import streamed_m
from support import ROOT
from support.imaging import formed
from support.rig import Rig

MAST = ROOT / "config" / "mast_survey.yaml"
DRONE_M = 130, -130, 60


@pytest.fixture(scope="module")
def under_drone():
    return plan(load_scenario(MAST, {"haps.mount": "free", "haps.above_ground_m": DRONE_M[2]}))


def resting(*position_m):
    return fixed(position_m, 0, (0, 0), None)


def share_under(rig, first, folder):
    run = RunFolder.create(first.assignment, folder)
    run.save(rig.record)
    start_s = rig.bridge.sortie.pass_start_s
    return flown_share([run.path], lambda time_s: rig.carrier.state(start_s + time_s))


def least_distance_m(rig, place_m):
    return shapely.LineString(np.array(streamed_m(rig))[:, :2]).distance(shapely.Point(place_m))


def test_a_balloon_4_m_downwind_is_flown_under_as_planned(tmp_path):
    first = plan(load_scenario(MAST, {"haps.mount": "tether", "haps.above_ground_m": 150}))
    rig = Rig(first, carrier=resting(134, -130, 150))
    summary = rig.run()
    assert (summary["outcome"], len(rig.record.plans), rig.record.attempts) == ("completed", 1, [])
    assert rig.record.plans[0].scenario.haps.expected is None
    assert share_under(rig, first, tmp_path) >= 0.99


def test_the_receiver_is_told_to_record_all_of_each_leg(under_drone):
    rig = Rig(under_drone)
    rig.run()
    imaging_s = under_drone.time_s[under_drone.path.is_imaging]
    times_s, states = zip(*((at_s, it.record) for at_s, it in rig.record_commands), strict=True)
    is_on = np.array(states)[np.searchsorted(times_s, imaging_s) - 1]
    assert (is_on.all(), states[0], states[-1]) == (True, False, False)
    first_s = rig.record_commands[0][1].windows_s[0][0] - rig.bridge.sortie.pass_start_s
    assert first_s == pytest.approx(imaging_s[0] - 0.5 - 0.5)  # a slot, and half an aperture


def test_a_drone_that_is_found_on_the_path_gets_a_new_plan(under_drone):
    path = under_drone.path
    place_m = path.position_m[path.is_imaging][-5, :2]
    rig = Rig(under_drone, carrier=resting(*place_m, DRONE_M[2]))
    assert rig.run()["outcome"] == "completed"
    assert least_distance_m(rig, place_m) >= 20


@pytest.mark.parametrize("has_planner", [True, False])
def test_a_drone_that_strays_onto_the_path_in_flight_is_not_met(under_drone, has_planner):
    path = under_drone.path
    place_m = path.position_m[path.is_imaging][-5, :2]
    east_m, north_m = place_m - DRONE_M[:2]
    rig = Rig(under_drone, f"platform_off@0:{east_m},{north_m},0", carrier=resting(*DRONE_M))
    if not has_planner:
        rig.solve = lambda request: 1 / 0
    rig.run(until=lambda: rig.bridge.phase == Phase.PASS)
    nearest_m = np.inf
    while rig.bridge.phase != Phase.DONE:
        rig.run_for(0.2)
        north_m, east_m, _ = rig.autopilot.airframe.position_m
        drone_m, _ = rig.carrier.state(rig.bridge.now_s)
        nearest_m = min(nearest_m, np.hypot(east_m - drone_m[0], north_m - drone_m[1]))
    assert nearest_m >= 10
    rig.assert_home()


def test_a_survey_follows_a_platform_that_leaves_its_forecast(tmp_path):
    def course_m(time_s):  # it was flying east, and turns north across the site as the pass begins
        return -2000 + 40 * min(time_s, 0), -5000 + 40 * max(time_s, 0), 7000

    rows = (",".join(map(str, [time_s, *course_m(time_s)])) for time_s in range(-600, 1, 10))
    (tmp_path / "past.csv").write_text("\n".join(["time_s,east_m,north_m,height_m", *rows]))
    keys = {
        "haps.track": f"{tmp_path}/past.csv",
        "haps.forecast": True,
        "radar.look_side": "either",
    }
    first = plan(load_scenario(None, BASE | keys))
    rig = Rig(first, carrier=Carrier(course_m, on_time_s=0.0))
    summary = rig.run()
    assert (summary["outcome"], summary["coverage"] >= 0.98) == ("completed", True)
    assert share_under(rig, first, tmp_path / "run") >= 0.98


@pytest.mark.parametrize("bandwidth_hz", [5e6, 20e6])
def test_the_map_holds_the_ground_that_the_plan_counts(bandwidth_hz):
    pytest.importorskip("numba", reason="the extra `image` is not installed")
    keys = {"radar.bandwidth_hz": bandwidth_hz, "uav.max_altitude_m": 120}
    keys |= {"haps.position_m": [130, -250], "haps.above_ground_m": 150, "haps.mount": "tether"}
    found = plan(
        load_scenario(MAST, keys | {"survey.area": [[30, 20], [70, 20], [70, 99], [30, 99]]})
    )
    image = formed(found, pixel_m=1.0)
    radar_map, figures = image.map, image.targets[3].figures()
    if bandwidth_hz == 20e6:
        predicted_m = figures["predicted_range_resolution_m"]
        assert figures["range_resolution_m"] == pytest.approx(predicted_m, rel=0.02)
    east_m, north_m = (np.indices(radar_map.sigma0.shape)[::-1].T + 0.5 + radar_map.grid.corner_m).T
    is_inside = shapely.contains_xy(found.scenario.survey.area.shape(), east_m, north_m)
    mapped_m2 = np.isfinite(radar_map.sigma0[is_inside]).sum()
    assert mapped_m2 / (40 * 79) == pytest.approx(found.survey.coverage, abs=0.03)
