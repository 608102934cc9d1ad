"""radar.look_side: either, and the search that orders a survey's legs."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError
from isarac_planner.export.waypoints import make_mission
from isarac_planner.model import geometry, sensing
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import load_plan, plan, plan_campaign, replan, save_plan
from isarac_planner.planning.plan_file import plan_from_json, plan_to_json
from isarac_planner.planning.survey import dubins, layouts, views
from isarac_planner.report.text.plans import survey_rows
from isarac_planner.route.track import Track
from isarac_planner.scenario import load_scenario
from isarac_planner.site.geodesy import Origin
from oracles.model import broken, judge_plan
from oracles.survey import imaged_share
from support.rig import Rig

FIELD = {"survey.area": [[0, 30], [300, 30], [300, 190], [0, 190]], "haps.energy_j": 50_000}
EITHER = {"radar.look_side": "either"}
ORIGIN = Origin(47.397742, 8.545594, 489.0)


@pytest.fixture(scope="module")
def field():
    return plan(load_scenario(None, FIELD | EITHER))


def apart_deg(one_rad, other_rad):
    return np.degrees(abs(np.angle(np.exp(1j * (one_rad - other_rad)))))


def wanted_yaw_rad(solved):
    """From plan.json alone: the antenna is on the right, so to look left it flies tail first."""
    slots = json.loads(plan_to_json(solved))["slots"]
    east, north, _ = np.transpose(slots["velocity_mps"])
    return np.arctan2(north, east) + np.pi * (np.array(slots["look"]) < 0)


def test_either_side_images_on_the_way_back_too(field):
    right = plan(load_scenario(None, FIELD))
    assert set(field.path.look[field.path.imaging]) == {1, -1}
    assert imaged_share([field]) >= 0.99
    assert field.path.uav_energy_j.sum() < 0.8 * right.path.uav_energy_j.sum()
    assert "look" not in json.loads(plan_to_json(right))["slots"]


def test_the_yaw_is_streamed_within_its_rate_and_is_flown(field):
    rig = Rig(field)
    summary = rig.run()
    sent = rig.messages("SET_POSITION_TARGET_LOCAL_NED")
    time_s = np.array([each.time_boot_ms / 1000 for each in sent]) - rig.bridge.sortie.pass_start_s
    yaw_rad = np.unwrap([math.pi / 2 - each.yaw for each in sent])
    at_slots_rad = np.interp(field.time_s, time_s, yaw_rad)
    imaging = field.path.imaging
    assert apart_deg(at_slots_rad, wanted_yaw_rad(field))[imaging].max() < 2
    assert np.degrees(abs(np.diff(at_slots_rad))).max() <= 25 * 0.5
    assert apart_deg(rig.record.yaw_rad(len(imaging)), at_slots_rad)[imaging].max() < 3
    assert (summary["coverage"] >= 0.99, summary["replans"]) == (True, 0)


@pytest.mark.quick_cases(0)
def test_a_vehicle_that_does_not_yaw_is_not_credited_with_the_planned_ground(field):
    rig = Rig(field)
    add_motion = rig.record.add_motion

    def nose_first(motion):
        add_motion(replace(motion, yaw_rad=math.atan2(*motion.velocity_mps[1::-1])))

    rig.record.add_motion = nose_first
    assert rig.run()["coverage"] < 0.8


@pytest.mark.parametrize("max_items", [500, 40])
def test_a_mission_has_the_yaw_of_each_leg(field, max_items):
    mission = make_mission(field, ORIGIN, max_items=max_items)
    timed = [each for each in mission.waypoints if each.time_s is not None]
    imaging = field.path.imaging
    ahead = np.searchsorted([each.time_s for each in timed], field.time_s[imaging] - 1e-6)
    items = [mission.items[timed[index].item] for index in ahead]
    assert {item.action for item in items} == {mavlink.MAV_CMD_NAV_WAYPOINT}
    yaw_rad = np.radians([90 - item.parameters[3] for item in items])
    assert apart_deg(yaw_rad, wanted_yaw_rad(field)[imaging]).max() < 2
    is_tail_first = [timed[index].is_tail_first for index in ahead]
    assert is_tail_first == (field.path.look[imaging] < 0).tolist()


def test_a_replan_keeps_the_yaw_and_opens_again(field):
    row = int(np.flatnonzero(field.path.imaging & (field.path.look < 0))[4])
    again = replan(
        field,
        time_s=field.time_s[row],
        position_m=field.position_m[row] + [0, 5, 0],
        velocity_mps=field.velocity_mps[row],
        uav_energy_j=field.assignment.uav_energy_j,
        haps_energy_j=20_000,
    )
    stored = plan_from_json(plan_to_json(again), "the replan")
    assert Track.of(stored).yaw_rad == pytest.approx(field.path.yaw_rad[row:])


def test_check_finds_a_yaw_that_is_too_fast_or_on_the_other_side(field, isarac):
    document = json.loads(plan_to_json(field))
    document["slots"]["yaw_rad"][-2] += 1
    Path("plan.json").write_text(json.dumps(document))
    status, output = isarac("check", "plan.json")
    assert (status, "Broken: yaw_rate" in output) == (3, True)
    document["slots"]["look"] = [1] * len(field.path)
    with pytest.raises(BadInputError, match=r"slots\.look: is not the side"):
        plan_from_json(json.dumps(document), "plan.json")
    del document["slots"]["look"]
    with pytest.raises(BadInputError, match=r"slots\.look: belongs"):
        plan_from_json(json.dumps(document), "plan.json")


@pytest.mark.parametrize("angle_deg", [60, -60])
def test_a_single_pass_takes_the_better_side(angle_deg, tmp_path):
    keys = {"haps.start_angle_deg": angle_deg, "haps.speed_mps": 0, "mission.duration_s": 10}
    keys |= {"radar.resolution_model": "coplanar"}
    left, right, either = (
        plan(load_scenario(None, keys | {"radar.look_side": side}))
        for side in ("left", "right", "either")
    )
    save_plan(either, tmp_path / "plan.json")
    document = json.loads((tmp_path / "plan.json").read_text())
    assert set(document["slots"]["look"]) == {-1 if angle_deg > 0 else 1}
    document["scenario"]["radar"]["look_side"] = "left" if angle_deg > 0 else "right"
    rate_bps, use = judge_plan(document)
    assert broken(use) == {}
    assert rate_bps == pytest.approx(max(left.sum_rate_bps, right.sum_rate_bps), rel=1e-6)
    stored = load_plan(tmp_path / "plan.json")
    assert stored.sum_rate_bps == pytest.approx(rate_bps)
    assert apart_deg(Track.of(stored).yaw_rad[1:], wanted_yaw_rad(either)).max() < 1e-6


def test_the_papers_model_has_no_yaw_to_choose():
    with pytest.raises(BadInputError, match="either needs model: flight"):
        load_scenario(None, EITHER | {"model": "paper"})


def test_the_arms_of_an_ell_get_headings_of_their_own(monkeypatch):
    ell = [[0, 0], [700, 0], [700, 70], [70, 70], [70, 700], [0, 700]]
    scenario = load_scenario(None, FIELD | EITHER | {"survey.area": ell})
    plans = plan_campaign(scenario).plans
    assert (plans[0].survey.cells, plans[0].survey.legs) == (2, 4)
    assert imaged_share(plans) >= 0.99
    monkeypatch.setattr(layouts, "cells_of", lambda *_: [])
    assert plans[0].survey.total_energy_j < 0.9 * plan(scenario).survey.total_energy_j


def test_a_strip_that_outlasts_the_platforms_side_is_flown_in_parts():
    band = [[-2000, 30], [2000, 30], [2000, 65], [-2000, 65]]
    plans = plan_campaign(load_scenario(None, FIELD | EITHER | {"survey.area": band})).plans
    assert plans[0].survey.legs > 1
    assert imaged_share(plans) >= 0.99


def test_a_survey_that_the_deadline_cuts_short_is_checked_and_says_so(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now_s[0])

    def tick(*_):
        now_s[0] += 0.1

    (hurried,) = plan_campaign(
        load_scenario(None, FIELD | EITHER), deadline_s=3, progress=tick
    ).plans
    assert "deadline cut the search short" in dict(survey_rows(hurried))["survey energy"]
    assert imaged_share([hurried]) >= 0.99


@given(st.floats(-3, 3), st.floats(0, 628), st.sampled_from([0, math.pi]), st.floats(25, 100))
def test_the_searchs_view_of_a_leg_agrees_with_the_model(heading_rad, time_s, skew_rad, height_m):
    assignment = Assignment.of(load_scenario(None, FIELD))
    velocity_mps = 9 * np.exp(1j * heading_rad)
    states = np.array([time_s]), np.array([[700, -400, height_m]])
    states += (np.array([[velocity_mps.real, velocity_mps.imag, 0]]),)
    rays = geometry.beam_ray(heading_rad + skew_rad, sensing.judged_reaches(assignment)[:, None])
    ground_m = assignment.world.ground.first_hit_m(states[1], rays)
    use = views.image_use(assignment, *states, ground_m)
    range_m, azimuth_m = sensing.resolution_m(assignment, *states, skew_rad)
    floor_w = sensing.power_floor_w(assignment, *states, skew_rad)
    model = np.r_[floor_w / 55, range_m / 3, azimuth_m / 2]
    assert use.ravel()[:3] == pytest.approx(model, rel=0.03)  # the view allows for a dip in speed


@given(*[st.floats(-60, 60)] * 2, *[st.floats(-7, 7)] * 2)
def test_the_table_of_dubins_ways_has_the_shortest(east_m, north_m, from_rad, to_rad):
    goal = dubins.Pose(complex(east_m, north_m), to_rad)
    first = dubins.ways(dubins.Pose(0j, from_rad), goal, 12.0)[0]
    arcs_m, straight_m, _ = dubins.shortest_m(np.zeros(1), from_rad, *goal, 12.0)
    assert arcs_m + straight_m == pytest.approx(dubins.length_m(first), abs=1e-4)
