"""Surveys that nobody tuned for: in wind, on slopes and in a hurry, and the advice of refusals."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import job_judge
from fleet_judge import least_distance_m
from isarac_planner.errors import CoverageError, Infeasible, SolverError
from isarac_planner.planning import load_plan, plan, plan_campaign
from isarac_planner.planning.failsafe_room import own_return_alt_m, return_alt_m
from isarac_planner.planning.survey.search import Search
from isarac_planner.scenario import load_scenario
from isarac_sim.globe import Globe
from isarac_sim.ground import Ground
from support import ROOT
from support.generated_surveys import job, survey_keys
from support.hills import ORIGIN, document, flown_heights_m, model_file, plane, scenario_on, step
from support.rig import AS_THE_CHECKLIST_SAYS, Rig

HECTARE = [[30, 30], [130, 30], [130, 130], [30, 130]]
ON_HILLS = {
    "survey.area": HECTARE,
    "uav.aircraft": "x500",
    "haps.energy_j": 100_000,
    "radar.look_side": "either",
    "radar.range_resolution_m": 5,
    "radar.azimuth_resolution_m": 4,
}


def model_of(keys):
    return None if keys["site.terrain"] == "level" else Path(keys["site.terrain"])


def faults(campaign, file=None):
    return job_judge.faults(list(map(document, campaign.plans)), file)


def rig_on(first, file, *events):
    """A simulator on the plan's ground, with PX4's stock limits on speed."""
    globe = Globe(*ORIGIN)
    parameters = AS_THE_CHECKLIST_SAYS | {"RTL_RETURN_ALT": float(max(return_alt_m(first), 30))}
    parameters["BAT1_CAPACITY"] = first.sortie.battery_j / 55.08
    ground = {"ground": Ground(file, globe)} if file else {}
    return Rig(first, *events, globe=globe, parameters=parameters, **ground)


@pytest.mark.quick_cases(12)
@pytest.mark.parametrize("seed", range(36))
def test_a_generated_survey_plans_and_passes_the_judges(tmp_path, seed):
    keys = survey_keys(seed, tmp_path)
    campaign = plan_campaign(job(keys))
    assert faults(campaign, model_of(keys)) == []
    climbs_m = {str(each.vehicle): own_return_alt_m(each) for each in campaign.plans}
    assert least_distance_m(campaign.plans, climbs_m) >= 25


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda it: it["scenario"]["uav"].update(max_altitude_m=30), "m high"),
        (lambda it: it["scenario"]["uav"].update(battery_j=30_000), "lands with"),
        (lambda it: it["slots"].update(power_w=[1e-6] * len(it["slots"]["time_s"])), "images 0.0%"),
        (
            lambda it: it["scenario"]["site"]["keep_out"].append(
                {"center_m": it["slots"]["position_m"][50][:2], "radius_m": 1}
            ),
            "enters a keep-out",
        ),
    ],
)
def test_the_judge_finds_each_kind_of_fault(tmp_path, change, words):
    spoilt = document(plan(job(survey_keys(0, tmp_path))))
    change(spoilt)
    assert [words in fault for fault in job_judge.faults([spoilt], None)] == [True]


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 10])
def test_a_generated_survey_is_flown_in_another_wind_and_through_a_gust(tmp_path, seed):
    keys = survey_keys(seed, tmp_path)
    first = plan(job(keys))
    east_mps, north_mps = keys["site.wind_mps"]
    veered = f"wind@0:{0.7 * (east_mps - north_mps):.1f},{0.7 * (east_mps + north_mps):.1f},0"
    rig = rig_on(first, model_of(keys), veered, "push@25:12,0,0")
    heights_m = flown_heights_m(rig)
    summary = rig.record.summary().stored()
    assert (summary["outcome"], summary["replans"] > 0) == ("completed", True), summary["reason"]
    assert 20 < heights_m.min() < heights_m.max() < 120


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("towards_deg", [0, 100, 180, 250])
def test_an_x500_surveys_in_a_fresh_breeze_on_stock_limits(towards_deg):
    wind_mps = [8 * turn(math.radians(towards_deg)) for turn in (math.cos, math.sin)]
    keys = {"site.origin": ORIGIN, "site.wind_mps": wind_mps, "survey.area": HECTARE}
    first = plan(load_scenario(None, keys | {"uav.aircraft": "x500", "haps.energy_j": 1e5}))
    assert np.linalg.norm(first.path.velocity_mps[:, :2] - wind_mps, axis=1).max() <= 15
    assert first.path.ground_speed_mps.max() <= 12  # PX4's stock MPC_XY_VEL_MAX
    summary = rig_on(first, None).run()
    assert summary["outcome"] == "completed", summary["reason"]
    assert summary["coverage"] >= 0.99


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("uphill_deg", [0, 90, 200, 300])
def test_a_hectare_on_a_slope_of_35_degrees_is_planned(tmp_path, uphill_deg):
    rise = math.tan(math.radians(35)) * np.exp(1j * math.radians(uphill_deg))
    file = model_file(tmp_path, plane(rise.real, rise.imag))
    assert faults(plan_campaign(scenario_on(file, ON_HILLS)), file) == []


def test_a_surveys_own_start_is_raised_if_only_the_margins_bar_it(tmp_path):
    file = model_file(tmp_path, plane(0.3, 0), cell=30.0)
    raised = scenario_on(file, ON_HILLS | {"uav.start_position_m": [0, 0, 25]})
    assert raised.uav.start_position_m == scenario_on(file, ON_HILLS).uav.start_position_m
    assert "is raised from 25 to" in raised.site.notes[-1]
    assert plan(raised).start.position_m[2] > 35
    for z_m in (15, 70):  # under the user's own limit, and clear of the margins
        kept = scenario_on(file, ON_HILLS | {"uav.start_position_m": [0, 0, z_m]})
        assert (kept.uav.start_position_m[2], kept.site.notes) == (z_m, ())


def test_ground_in_shadow_is_refused_without_a_search_and_drawn(isarac, tmp_path, monkeypatch):
    monkeypatch.delattr(Search, "first_round")
    keys = ON_HILLS | {
        "site.origin": ORIGIN,
        "site.terrain": str(model_file(tmp_path, step(300, 400))),
        "haps.orbit_center_m": [0, 30_000],
    }
    status, output = isarac("plan", *(f"--set={key}={value}" for key, value in keys.items()))
    assert (status, "hides the transmitter" in " ".join(output.split())) == (3, True)
    assert Path("plan_missed.html").is_file()


def test_where_a_zone_hides_part_of_the_ground_the_refusal_says_what_is_possible():
    wall = {"polygon_m": [[-300, 150], [500, 150], [500, 700], [-300, 700]]}
    keys = {"survey.area": [[0, 60], [150, 60], [150, 140], [0, 140]], "site.keep_out": [wall]}
    keys |= {"site.keep_in": [{"polygon_m": [[-150, -150], [90, -150], [90, 145], [-150, 145]]}]}
    keys |= {"uav.max_altitude_m": 40}
    with pytest.raises(CoverageError, match="No leg can image about") as refused:
        plan(job(keys))
    assert refused.value.missed.bounds[2] == pytest.approx(150)
    found = plan_campaign(job(keys | refused.value.remedy))
    assert 0.3 < refused.value.needed <= found.coverage() < 0.99


SPOILERS = [
    {"uav.battery_j": 30_000},
    {"haps.energy_j": 0.01},
    {"radar.range_resolution_m": 1.2},
    {"radar.azimuth_resolution_m": 0.3},
    {"haps.max_power_w": 0.001},
    {"uav.max_speed_mps": 6, "site.wind_mps": [5, 0]},
    {"site.keep_in": [{"center_m": [0, 0], "radius_m": 75}], "uav.max_altitude_m": 58},
]


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize("seed", range(28))
def test_the_value_that_a_refusal_advises_gives_a_plan_that_passes(tmp_path, seed):
    keys = survey_keys(seed, tmp_path) | SPOILERS[seed % len(SPOILERS)]
    with pytest.raises(Infeasible) as refused:
        plan_campaign(job(keys))
    remedy = refused.value.remedy
    assert remedy, str(refused.value)
    assert all(f"{key} to " in str(refused.value) for key in remedy)
    campaign = plan_campaign(job(keys | remedy))
    assert faults(campaign, model_of(keys)) == []
    if not campaign.plans[0].vehicle:
        rig = rig_on(campaign.plans[0], model_of(keys))
        assert rig.run(lambda: rig.pass_s > 5)["outcome"] != "refused"
        assert rig.pass_s > 5


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_progress_only_rises_and_ends_whole(tmp_path, seed):
    reports = []
    plan_campaign(job(survey_keys(seed, tmp_path)), progress=lambda *it: reports.append(it))
    done = [count for count, _ in reports]
    assert done == sorted(set(done))
    assert (len(done) > 4, reports[-1]) == (True, (100, 100))


@pytest.mark.parametrize("seed", [1, 2, 5])
@pytest.mark.parametrize("deadline_s", [1, 3, 10])
def test_the_deadline_is_kept_on_a_slow_machine(tmp_path, monkeypatch, seed, deadline_s):
    keys = survey_keys(seed, tmp_path)
    scenario = job(keys)
    now_s = [0.0]

    def slow_clock():  # each look at the clock follows a step of work
        now_s[0] += 0.05
        return now_s[0]

    monkeypatch.setattr("time.monotonic", slow_clock)
    try:
        campaign = plan_campaign(scenario, deadline_s=deadline_s)
    except SolverError:
        campaign = None
    assert now_s[0] < deadline_s + 1
    assert campaign or deadline_s < 10
    assert not campaign or faults(campaign, model_of(keys)) == []


def test_the_fleet_example_shares_its_ground_evenly_on_one_battery_each():
    plans = plan_campaign(load_scenario(ROOT / "config" / "fleet_survey.yaml")).plans
    assert sorted(each.vehicle for each in plans) == ["alpha", "bravo", "charlie"]
    minutes = [each.sortie.flight_min for each in plans]
    assert min(minutes) > 0.7 * max(minutes)


def test_far_zones_change_nothing(isarac):
    near = [{"center_m": [160, 60], "radius_m": 15}]
    far = [
        {"center_m": [5000 + 90 * (at % 20), 90 * (at // 20)], "radius_m": 20} for at in range(200)
    ]
    for name, zones in (("near", near), ("all", near + far)):
        keys = {"survey": {"area": HECTARE}, "site": {"keep_out": zones}}
        Path(f"{name}.yaml").write_text(json.dumps(keys))
        assert isarac("plan", f"{name}.yaml", "-o", f"{name}.json")[0] == 0
    assert load_plan("all.json").position_m == pytest.approx(load_plan("near.json").position_m)
