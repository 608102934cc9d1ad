"""Zones, wind and fixed users, in the plan and in the whole sortie."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.planning import Infeasible, plan, replan, save_plan
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.route.track import Track
from isarac_planner.scenario import load_scenario
from isarac_sim.autopilot import Autopilot
from isarac_sim.storage import FENCE
from oracles.model import broken, judge_plan, propulsion_w
from oracles.zones import room_m, streamed_m
from random_missions import pushed_state
from support.rig import FOR_AN_AIRCRAFT, SITL, Rig
from support.station import upload

DISC = {"site.keep_out": [{"name": "mast", "center_m": [60, 110], "radius_m": 40}]}
ELBOW = [[-50, -30], [200, -30], [200, 250], [150, 250], [150, 25], [-50, 25]]
TRAP = [[-60, 120], [200, 120], [200, 40], [190, 40], [190, 110], [-50, 110], [-50, 40], [-60, 40]]
SITES = {
    "disc": DISC,
    "elbow": {"site.keep_in": [{"polygon_m": ELBOW}]},
    "trap": {"site.keep_out": [{"polygon_m": TRAP}]},
    "pen": {"site.keep_in": [{"center_m": [0, 0], "radius_m": 45}]}
    | {"radar.resolution_model": "coplanar"},  # so tight a circle looks at the platform
    "wire": {"site.keep_out": [{"polygon_m": [[-300, 60], [300, 60], [300, 60.1], [-300, 60.1]]}]},
}


@pytest.mark.parametrize("site", SITES)
def test_the_whole_sortie_keeps_the_margin(site):
    first = plan(load_scenario(None, SITES[site]))
    assert broken(judge_plan(json.loads(plan_to_json(first)))[1]) == {}
    assert first.sum_rate_bps > first.parked_sum_rate_bps
    rig = Rig(first)
    summary = rig.run()
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert room_m(first.scenario, streamed_m(rig)) > 1.99


@pytest.mark.parametrize(("east_m", "side"), [(25, -1), (-25, 1)])
def test_the_better_side_of_an_obstacle_is_taken(east_m, side):
    north = {"haps.start_angle_deg": 81.4, "uav.start_velocity_mps": [0, 5, 0]}
    disc = {"site.keep_out": [{"center_m": [east_m, 90], "radius_m": 45}]}
    disc |= {"radar.resolution_model": "coplanar", "margins.clear_return": False}
    position_m = plan(load_scenario(None, north | disc)).position_m
    assert side * (position_m[np.abs(position_m[:, 1] - 90).argmin(), 0] - east_m) > 45


def test_a_start_or_a_run_in_inside_a_keep_out_names_it():
    with pytest.raises(
        Infeasible, match=r"start_position_m is 40\.0 m inside site\.keep_out\[0\] \(mast\)"
    ):
        plan(load_scenario(None, DISC | {"uav.start_position_m": [60, 110, 30]}))
    with pytest.raises(Infeasible, match="run-in"):
        plan(load_scenario(None, DISC | {"uav.start_position_m": [104, 110, 30]}))
    with pytest.raises(Infeasible, match=r"closest path passes .* \(mast\)"):
        plan(load_scenario(None, DISC | {"uav.start_position_m": [17, 110, 30]}))


def test_a_replan_stays_clear():
    """A push to within a turn of the zone may leave no clear way, so those are left out."""
    first = plan(load_scenario(None, DISC))
    pushes = [pushed_state(first, seed) for seed in range(16)]
    states = [each for each in pushes if room_m(first.scenario, [each["position_m"]] * 2) > 12]
    tracks = [Track.of(replan(first, **state)).dense(0.02) for state in states]
    rooms_m = [room_m(first.scenario, track.position_m) for track in tracks]
    assert len(rooms_m) >= 8
    assert 1.99 < min(rooms_m) < 2.5  # the zone is in the way of some


@pytest.mark.parametrize("crash_s", [-9, 8, 12, 16])
def test_an_early_way_home_goes_round_too(crash_s):
    first = plan(load_scenario(None, SITES["elbow"]))
    rig = Rig(first, f"planner_crash@{crash_s}")
    assert rig.run()["outcome"] == "planner_lost"
    assert room_m(first.scenario, streamed_m(rig)) > 1.99
    rig.assert_home()


def test_the_run_in_goes_round_to_a_start_behind_a_zone():
    first = plan(load_scenario(None, DISC | {"uav.start_position_m": [130, 190, 30]}))
    rig = Rig(first)
    rig.run(until=lambda: rig.bridge.phase == Phase.PASS)
    assert rig.pass_s >= 0
    assert room_m(first.scenario, streamed_m(rig)) > 1.99


def test_where_return_would_cross_a_fence_an_export_is_refused_and_an_abort_holds(isarac):
    keys = SITES["elbow"] | FOR_AN_AIRCRAFT | {"site.origin": SITL, "margins.clear_return": False}
    save_plan(first := plan(load_scenario(None, keys)), "plan.json")
    status, output = isarac("export", "plan.json", "-om.plan")
    assert (status, "every failsafe must Hold" in output) == (2, True)
    rig = Rig(first)
    rig.run(until=lambda: rig.pass_s > 27)
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    summary = rig.run()
    assert "left in Hold. Return would cross" in summary["reason"]
    assert any("Return would cross" in each for each in summary["warnings"])


def test_export_and_upload_carry_the_fence(isarac):
    sites = DISC | {"site.keep_in": [[[-90, -90], [400, -90], [400, 400], [-90, 400]]]}
    first = plan(load_scenario(None, sites | FOR_AN_AIRCRAFT | {"site.origin": SITL}))
    save_plan(first, "plan.json")
    for suffix, fence in {".plan": ".plan", ".waypoints": ".fence.waypoints"}.items():
        assert isarac("export", "plan.json", "-o", f"m{suffix}")[0] == 0
        again = load_scenario(
            "plan.json", {"site.keep_in": [f"m{fence}"], "site.keep_out": []}
        ).site
        assert (*again.keep_out[0].center_m, again.keep_out[0].radius_m) == pytest.approx(
            (60, 110, 40), abs=0.01
        )
        assert again.keep_in[0].polygon_m[2] == pytest.approx((400, 400), abs=0.01)
    for suffix in (".kml", ".geojson"):
        isarac("export", "plan.json", "-o", f"m{suffix}")
        assert "(mast)" in Path(f"m{suffix}").read_text()
    autopilot = Autopilot()
    upload(first, autopilot)
    storage = autopilot.commander.storage
    assert [each.command for each in storage.items[FENCE]] == [5001] * 4 + [5004]
    assert not storage.fence_allows(np.array([110, 60, 0]))
    assert storage.is_flyable(np.zeros(3))


@pytest.mark.parametrize(("wind_mps", "ground_mps"), [([-1.5, -2.6], 7.4), ([1.5, 2.6], 11)])
def test_speed_and_propulsion_are_on_airspeed(wind_mps, ground_mps):
    first = plan(load_scenario(None, {"site.wind_mps": wind_mps}))
    air_mps = np.linalg.norm(first.velocity_mps - [*wind_mps, 0], axis=1)
    assert air_mps.max() <= 10.001
    assert np.median(first.path.ground_speed_mps) == pytest.approx(ground_mps, abs=0.4)
    rotor = first.scenario.uav.propulsion.model_dump()
    power_w = [propulsion_w(rotor, v) for v in air_mps] + 2 * 9.80665 * first.velocity_mps[
        :, 2
    ].clip(0)
    assert first.path.uav_energy_j == pytest.approx(power_w / 2)
    summary = Rig(first).run()
    assert (summary["outcome"], summary["broken_limits"], summary["replans"]) == (
        "completed",
        [],
        0,
    )


def user_rates_bps(solved, power_w):
    angle_rad = np.radians(60) + solved.time_s / 100
    nadir_m = 3000 * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])
    users = solved.scenario.link.users
    d1_m2 = 1e8 + ((nadir_m[:, None] - [each.position_m for each in users]) ** 2).sum(axis=2)
    return solved.assignment.shares * (150e6 * np.log2(1 + power_w[:, None] * 1e7 / d1_m2))


def test_fixed_users_share_equally_but_for_a_least_rate_and_the_power_is_the_best():
    users = [[0, 0], {"name": "far", "position_m": [-9000, 0], "min_rate_bps": 1.2e8}, [2000, 2000]]
    keys = {
        "link.users": users,
        "link.noise_power_dbm": -80,
        "mission.duration_s": 5,
        "haps.energy_j": 200,
    }
    solved = plan(load_scenario(None, keys), margins=False)
    shares = list(solved.assignment.shares)
    assert (sum(shares), shares[0]) == pytest.approx((1, shares[2]))
    rates_bps = user_rates_bps(solved, solved.power_w)
    assert rates_bps.sum() == pytest.approx(solved.sum_rate_bps)
    assert 1.2e8 <= rates_bps[:, 1].mean() < 1.201e8
    best = minimize(
        lambda power_w: -user_rates_bps(solved, power_w).sum() / 1e7,
        np.full(10, 40.0),
        bounds=[(low, 55) for low in solved.path.power_floor_w],
        constraints={"type": "eq", "fun": lambda power_w: power_w.sum() - 400},
        tol=1e-13,
    )
    assert solved.power_w == pytest.approx(best.x, abs=0.01)


def test_least_rates_that_cannot_all_be_met():
    users = [
        {"name": name, "position_m": [0, 0], "min_rate_bps": rate}
        for name, rate in (("a", 4e6), ("b", 9e6))
    ]
    with pytest.raises(Infeasible, match="b needs the most"):
        plan(load_scenario(None, {"link.users": users}))


def test_keys_that_say_nothing_leave_the_plan_as_it_was(default_plan):
    idle = {
        "site.origin": [1, 2, 3],
        "site.keep_out": [{"center_m": [-900, 0], "radius_m": 9}],
        "site.wind_mps": [0, 0],
        "link.users": [],
        "uav.battery_j": 1e6,
    }
    assert plan(load_scenario(None, idle)).position_m == pytest.approx(default_plan.position_m)
