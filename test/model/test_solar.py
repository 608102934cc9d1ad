import datetime
import math

import numpy as np
import pytest

from isarac_planner.model.solar import level_sunlight_wpm2
from isarac_planner.planning import Infeasible, load_plan, plan, plan_campaign, save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from oracles.survey import BASE

SOLAR = {"panel_area_m2": 25, "battery_wh": 9000, "own_load_w": 600, "date": "2027-03-20"}


def job(origin=(47.4, 8.5, 0), keys=None, **solar):
    place = {"site.origin": origin, "haps.altitude_m": 20e3, "haps.solar": SOLAR | solar}
    return load_scenario(None, place | (keys or {}))


@pytest.mark.parametrize(
    ("latitude_deg", "day", "declination_deg", "distance_au"),
    [(0, (3, 20), 0, 0.996), (47.4, (6, 21), 23.44, 1.016), (-33, (6, 21), 23.44, 1.016)],
)
def test_a_days_sunlight_in_space_by_the_textbook(latitude_deg, day, declination_deg, distance_au):
    latitude, declination = np.radians([latitude_deg, declination_deg])
    sunset = math.acos(-math.tan(latitude) * math.tan(declination))
    mean = sunset * math.sin(latitude) * math.sin(declination)
    mean += math.cos(latitude) * math.cos(declination) * math.sin(sunset)
    start = datetime.datetime(2027, *day, tzinfo=datetime.UTC)
    sunlight_wpm2 = level_sunlight_wpm2(latitude_deg, 90, 1e6, start)
    assert sunlight_wpm2.mean() == pytest.approx(1361 / distance_au**2 * mean / math.pi, rel=3e-3)
    assert 24 * sunlight_wpm2.argmax() / len(sunlight_wpm2) == pytest.approx(6, abs=0.2)  # noon


def test_the_spare_energy_by_hand():
    # With huge panels the night is the equator's 12 h: 8,100 - 7,200 Wh are left, of which 30% go.
    spare_j = job((0, 0, 0), {"haps.altitude_m": 90e3}, panel_area_m2=1e5).haps.energy_j
    assert spare_j == pytest.approx(0.3 * 900 * 3600, rel=0.025)


@pytest.mark.parametrize("hour", [2, 9, 13, 19])
def test_the_platform_lasts_the_night_with_its_energy_spent_and_not_with_more(hour):
    start = datetime.datetime(2027, 3, 20, hour, tzinfo=datetime.UTC)
    energy_j = job(date=start).haps.energy_j
    panels_w = 25 * 0.22 * level_sunlight_wpm2(47.4, 8.5, 20e3, start)
    step_s, full_j = 86_400 / len(panels_w), 9000 * 3600

    def least_charge(sent_j):
        charge_j, least_j = full_j, full_j
        for step, panel_w in enumerate(np.tile(panels_w, 4)):
            charge_j -= sent_j / 0.3 * (step == 2 * len(panels_w))
            least_j = min(least_j, charge_j)
            net_j = (panel_w - 600) * step_s
            charge_j = min(charge_j + (0.9 * net_j if net_j > 0 else net_j), full_j)
        return least_j / full_j

    assert least_charge(energy_j) >= 0.1 - 1e-6 > least_charge(1.03 * energy_j)


def test_a_stated_energy_is_not_passed_over():
    with pytest.raises(BadInputError, match="both give the energy"):
        job(keys={"haps.energy_j": 100})


def test_a_day_alone_allows_for_its_worst_hour():
    by_hour = [job(date=f"2027-03-20T{hour:02}:00Z").haps.energy_j for hour in (3, 12)]
    assert job().haps.energy_j == pytest.approx(by_hour[0], rel=0.02)
    assert by_hour[1] > 5 * by_hour[0]
    assert job(date=None, keys={"haps.epoch_utc": "2027-03-20T12:00Z"}).haps.energy_j == by_hour[1]


def test_a_pass_spends_no_more_than_is_spare_and_is_stored_whole(tmp_path):
    found = plan(job(amplifier_efficiency=3e-4))
    assert found.power_w.sum() * 0.5 == pytest.approx(job().haps.energy_j / 1000, rel=1e-4)
    save_plan(found, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").scenario == found.scenario


def test_a_surveys_sorties_share_the_spare_energy():
    keys = {"survey.area": BASE["survey.area"], "uav.battery_j": 45_000}
    scenario = job(keys=keys, amplifier_efficiency=6e-3)
    plans = plan_campaign(scenario).plans
    sent_j = sum(it.power_w.sum() * 0.5 for it in plans)
    assert (
        len(plans) > 1 and 0.7 * scenario.haps.energy_j < sent_j <= scenario.haps.energy_j * 1.0001
    )


@pytest.mark.parametrize(
    ("solar", "words"),
    [
        ({"date": "2027-12-21"}, "own load for a day.*panel_area_m2"),
        ({"date": "2027-12-21", "panel_area_m2": 90}, "own load for the night.*battery_wh"),
        ({"spent_j": 1e7}, "Earlier sorties"),
        ({"amplifier_efficiency": 1e-6}, "haps.solar sets haps.energy_j"),
    ],
)
def test_a_platform_with_too_little_is_refused(solar, words):
    with pytest.raises(Infeasible, match=words):
        plan(job(**solar))


@pytest.mark.parametrize(
    ("keys", "words"), [({"date": None}, "needs a date"), ({"origin": None}, "needs site.origin")]
)
def test_it_needs_a_place_and_a_date(keys, words):
    with pytest.raises(BadInputError, match=words):
        job(**keys)
