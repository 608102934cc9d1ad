"""A fleet's plans: shared ground, separation whatever the timing, and one schedule of power."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

from fleet_judge import least_distance_m
from isarac_planner.errors import BadInputError, Infeasible
from isarac_planner.planning import load_plan, plan_campaign
from isarac_planner.planning.failsafe_room import own_return_alt_m
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import load_scenario
from oracles.model import slot_figures
from oracles.survey import imaged_share
from support.fleet_rig import CLOSE, EXAMPLE, NAMES, SPREAD, planned, small_fleet, vehicles
from support.hills import EXAMPLE as HILLS
from support.processes import settings
from support.rig import FOR_AN_AIRCRAFT, params_file


def fleet_plans(homes_m=SPREAD, **overrides):
    return plan_campaign(load_scenario(None, small_fleet(homes_m, **overrides))).plans


def least_m(plans):
    return least_distance_m(plans, {each.vehicle: own_return_alt_m(each) for each in plans})


def campaign_slots(plan):
    """Each slot of a plan's file, by its number on the campaign's clock."""
    document = json.loads(plan_to_json(plan))
    slots, slot_s = document["slots"], document["scenario"]["mission"]["slot_s"]
    for row, time_s in enumerate(slots["time_s"]):
        number = round((document["start_s"] + time_s) / slot_s)
        yield number, document["scenario"], {name: column[row] for name, column in slots.items()}


@pytest.fixture(scope="module")
def example():
    return plan_campaign(load_scenario(EXAMPLE)).plans


@pytest.mark.quick_cases(0)
def test_three_image_the_example_in_half_the_time_of_one(example):
    alone = load_scenario(EXAMPLE, {"fleet.vehicles": [{"name": "bravo", "home_m": [230, 0]}]})
    one = plan_campaign(alone).plans[0].survey
    assert sorted(each.vehicle for each in example) == list(NAMES)
    assert example[0].survey.duration_s < 0.5 * one.duration_s
    assert imaged_share(example) >= 0.985
    assert max(imaged_share([each]) for each in example) < 0.55


def test_no_delay_hover_or_return_brings_two_within_the_separation(example):
    assert 25 <= example[0].survey.least_separation_m <= least_m(example)


def test_from_close_homes_they_pass_over_each_other_and_need_their_return_heights():
    _, plans = planned(CLOSE)
    assert len({own_return_alt_m(each) for each in plans}) > 1
    assert least_m(plans) >= 25
    assert least_distance_m(plans, dict.fromkeys(NAMES, 60.0)) < 25


@pytest.mark.parametrize("seed", range(8))
def test_any_homes_and_separation_are_kept_apart(seed):
    rng = np.random.default_rng(seed)
    separation_m = float(rng.choice([10, 25, 40]))
    homes_m = [(0, 0)] * 3
    while min(itertools.starmap(math.dist, itertools.combinations(homes_m, 2))) < separation_m + 6:
        homes_m = rng.uniform((-60, -60), (390, 60), (3, 2)).round().tolist()
    plans = fleet_plans(homes_m, **{"fleet.separation_m": separation_m})
    assert least_m(plans) >= separation_m
    assert plans[0].survey.coverage >= plans[0].scenario.survey.min_coverage


def test_one_schedule_meets_every_floor_within_one_budget():
    keys = small_fleet(CLOSE) | {"haps.energy_j": 8000}
    plans = plan_campaign(load_scenario(None, keys)).plans
    power_w, least_snr_db = {}, {}
    for number, scenario, slot in itertools.chain(*map(campaign_slots, plans)):
        assert power_w.setdefault(number, slot["power_w"]) == slot["power_w"]
        if slot["imaging"]:
            east_mps, north_mps, _ = slot["velocity_mps"]
            heading_rad = math.atan2(north_mps, east_mps) + math.pi * (slot["look"] < 0)
            place = slot["time_s"], slot["position_m"], heading_rad
            snr_db = 10 * math.log10(slot_figures(scenario, *place, 1.0, slot["power_w"])[1])
            least_snr_db[number] = min(snr_db, least_snr_db.get(number, math.inf))
    assert sum(power_w.values()) * plans[0].path.slot_s == pytest.approx(
        plans[0].scenario.haps.energy_j, rel=1e-4
    )
    assert min(least_snr_db.values()) >= plans[0].scenario.radar.min_snr_db


@pytest.mark.quick_cases(0)
def test_a_budget_under_the_floors_is_refused_with_what_they_need():
    with pytest.raises(Infeasible, match=r"Raise haps\.energy_j"):
        fleet_plans(SPREAD[::2], **{"haps.energy_j": 100})


@pytest.mark.quick_cases(0)
def test_every_plan_has_the_platform_where_the_campaigns_clock_puts_it():
    plans = fleet_plans(SPREAD[::2], **{"uav.battery_j": 32_000, "fleet.swap_s": 200})
    haps = load_scenario(None, small_fleet()).haps
    assert len(plans) > 2
    for each in plans:
        turned_deg = math.degrees(each.start_s * haps.speed_mps / haps.orbit_radius_m)
        off_deg = each.scenario.haps.start_angle_deg - haps.start_angle_deg - turned_deg
        assert math.remainder(off_deg, 360) == pytest.approx(0, abs=1e-3)
        assert each.sortie.energy_j <= 32_000
    for name in NAMES[:2]:
        own = [each for each in plans if each.vehicle == name]
        for before, after in itertools.pairwise(own):
            assert after.start_s - before.start_s >= 60 * before.sortie.flight_min + 200 - 1
    assert least_m(plans) >= 25


def with_a_slow_alpha(homes_m):
    slow = {"name": "slow", "mass_kg": 2, "battery_wh": 74, "hover_min": 18}
    slow["limits"] = {"max_speed_mps": 6.5}
    listed = vehicles(homes_m, aircraft="x500")
    listed[0]["aircraft"] = slow
    return {"fleet.vehicles": listed}


def test_one_too_slow_for_the_radar_stays_on_the_ground_and_the_others_share_the_area(isarac):
    keys = small_fleet(**with_a_slow_alpha([(-20, -10), (90, -10), (240, -10)]))
    status, output = isarac("plan", *settings(keys), "-o", "plan.json")
    assert (status, "alpha stays on the ground" in output) == (0, True), output
    plans = [load_plan(file) for file in Path().glob("plan*.json")]
    assert {each.vehicle for each in plans} == {"bravo", "charlie"}
    assert "azimuth resolution" in plans[0].survey.unfit_vehicles["alpha"]
    assert plans[0].survey.coverage >= 0.99


@pytest.mark.quick_cases(0)
def test_a_slow_aircraft_gets_less_ground():
    keys = with_a_slow_alpha([(150, -10), (330, -10)])
    keys["survey.area"] = [[0, 20], [480, 20], [480, 260], [0, 260]]
    keys["haps.energy_j"] = 50_000
    keys["radar.azimuth_resolution_m"] = 2.0
    plans = fleet_plans(**keys)
    by_name = {each.vehicle: each for each in plans}
    assert np.linalg.norm(by_name["alpha"].velocity_mps, axis=1).max() <= 6.5
    assert by_name["alpha"].scenario.uav.aircraft.name == "slow"
    grounds_m2 = [by_name[it].scenario.fleet.member.ground.shape().area for it in NAMES[:2]]
    assert grounds_m2[0] < 0.8 * grounds_m2[1]


def test_zones_wind_and_users_hold_for_every_vehicle():
    more = {
        "site.keep_out": [{"center_m": [110, 75], "radius_m": 12}],
        "site.wind_mps": [2, 0],
        "survey.min_coverage": 0.9,
        "link.users": [
            {"name": "farm", "position_m": [60, 60], "min_rate_bps": 1e6},
            {"name": "town", "position_m": [2000, 0]},
        ],
    }
    plans = fleet_plans(**more)
    assert len({each.vehicle for each in plans}) > 1
    assert len({each.assignment.shares for each in plans}) == 1
    assert min(np.hypot(*(it.position_m[:, :2] - [110, 75]).T).min() for it in plans) >= 12
    assert least_m(plans) >= 25


def test_over_terrain_each_starts_from_the_ground_at_its_own_home():
    area = load_scenario(HILLS).survey.area.shape()
    west_m, south_m, east_m, _ = area.bounds
    homes_m = [(west_m + 20, south_m - 20), (east_m - 20, south_m - 20)]
    plans = plan_campaign(load_scenario(HILLS, {"fleet.vehicles": vehicles(homes_m)})).plans
    assert {each.vehicle for each in plans} == set(NAMES[:2])
    assert len({round(each.assignment.world.home_m[2]) for each in plans}) == 2
    assert least_m(plans) >= 25


def test_each_plan_is_checked_exported_and_reported_like_any_other(isarac):
    status, output = isarac("plan", *settings(small_fleet(CLOSE) | FOR_AN_AIRCRAFT), "-oplan.json")
    files = sorted(Path().glob("plan*.json"))
    assert (status, len(files) > 1, "RTL_RETURN_ALT" in output) == (0, True, True), output
    for file in files:
        document, plan = json.loads(file.read_text()), load_plan(file)
        assert (document["vehicle"], document["start_s"]) == (plan.vehicle, plan.start_s)
        assert isarac("check", file)[0] == 0
        assert isarac("report", file)[0] == 0
        if plan.assignment.world.own_space.transit_z_m:  # stock Return would leave its tier
            assert isarac("export", file, "-o", "mission.plan")[0] == 2
        settings_file = params_file(RTL_RETURN_ALT=own_return_alt_m(plan), COM_LOW_BAT_ACT=3)
        status, output = isarac("export", file, "-omission.plan", f"--px4-params={settings_file}")
        assert (status, f"{own_return_alt_m(plan):g} m" in output) == (0, True), output
        latitude_deg, longitude_deg, _ = json.loads(Path("mission.plan").read_text())["mission"][
            "plannedHomePosition"
        ]
        east_m, north_m = CLOSE[NAMES.index(plan.vehicle)]
        assert (longitude_deg - 8.545594) * 75_490 == pytest.approx(east_m, abs=0.2)
        assert (latitude_deg - 47.397742) * 111_180 == pytest.approx(north_m, abs=0.2)


def test_a_plan_that_was_edited_out_of_its_space_fails_its_check(isarac):
    document = json.loads(plan_to_json(planned(SPREAD)[1][0]))
    for corner_m in document["scenario"]["fleet"]["member"]["space"]["cell_m"]:
        corner_m[0] -= 40
    Path("plan.json").write_text(json.dumps(document))
    status, output = isarac("check", "plan.json")
    assert (status, "Broken: airspace" in output) == (3, True), output


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        (vehicles([(0, 0), (29, 0)]), "'alpha' and 'bravo' are 29.0 m apart, and need 30 m"),
        (vehicles(SPREAD, name="twin"), "two vehicles have the name 'twin'"),
        (vehicles(SPREAD, system_id=7), "both have the system_id 7"),
        ([{"name": str(it), "home_m": [50 * it, 0]} for it in range(13)], "the limit is 12"),
        ([{"name": "a b", "home_m": [0, 0]}, {"name": "A-B", "home_m": [90, 0]}], "share the"),
        ([{"name": "alpha"}], "home_m"),
        (vehicles(SPREAD, aircraft="nonesuch"), "nonesuch"),
    ],
)
def test_a_fleet_that_cannot_be_is_refused(listed, cause):
    with pytest.raises(BadInputError, match=cause):
        load_scenario(None, small_fleet(**{"fleet.vehicles": listed}))


def test_a_fleet_needs_an_area_and_homes_outside_the_keep_outs():
    with pytest.raises(BadInputError, match="share an area"):
        load_scenario(None, {"fleet.vehicles": vehicles(SPREAD)})
    with pytest.raises(Infeasible, match="'bravo'"):
        fleet_plans(**{"site.keep_out": [{"center_m": SPREAD[1], "radius_m": 10}]})


@pytest.mark.quick_cases(0)
def test_many_small_batteries_waste_no_sortie_and_no_time_on_the_ground():
    tiny = {"name": "tiny", "mass_kg": 2, "battery_wh": 22, "hover_min": 5}
    keys = {
        "survey.area": [[0, 20], [160, 20], [160, 200], [0, 200]],
        "uav.aircraft": tiny,
        "haps.energy_j": 30_000,
        "fleet.swap_s": 30,
    }
    plans = fleet_plans([(80, -10)], **keys)
    without_a_fleet = fleet_plans([], **keys, **{"uav.start_position_m": [80, -10, 24]})
    assert 7 < len(plans) <= 1.5 * len(without_a_fleet)
    aloft_s = sum(60 * each.sortie.flight_min for each in plans)
    assert plans[0].survey.duration_s < aloft_s + len(plans) * (30 + 20)
