"""`uav.aircraft`: its file, its power by hand, and the plans that are made for it."""

import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.installation import share_path
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.propulsion import flight_power_w
from isarac_planner.planning import Infeasible, load_plan, plan, plan_campaign, replan, save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.studies.sweep import sweep
from support.hills import EXAMPLE

SHEET = "mass_kg: 3\nbattery_wh: 120\nhover_min: 20\n"  # 360 W
MEASURED = {"uav.aircraft": "matrice100_measured"}
FIELD = {
    "survey.area": {"polygon_m": [[40, 40], [330, 40], [330, 170], [40, 170]]},
    "radar": {"range_resolution_m": 8, "azimuth_resolution_m": 3, "min_snr_db": 36},
    "haps.energy_j": 50_000,
}
HOVER = np.zeros(3)


def load(tmp_path, sheet, uav="", overrides=None):
    (tmp_path / "my drone.yaml").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
    (tmp_path / "job.yaml").write_text(f"uav:\n  aircraft: my drone.yaml\n  {uav}\n")
    return load_scenario(tmp_path / "job.yaml", overrides)


@pytest.fixture(scope="module")
def matrice_plan():
    return plan(load_scenario(None, MEASURED | {"uav.payload_kg": 0.3}))


@pytest.mark.parametrize(
    "sheet", [SHEET, SHEET.encode("utf-16"), "mass_kg: 3\r\nbattery_wh: 120\r\nhover_w: 360\r\n"]
)
def test_a_datasheet_gives_the_power_by_hand(tmp_path, sheet):
    uav = load(tmp_path, sheet).uav
    assert (uav.battery_j, uav.dynamics.mass_kg, uav.aircraft.name) == (432_000, 3, "my drone")
    assert flight_power_w(uav, HOVER) == pytest.approx(360)
    assert flight_power_w(uav, np.array([0, 0, 2.0])) == pytest.approx(360 + 3 * 9.81 * 2, abs=0.5)
    cruise = flight_power_w(uav, np.outer([4, 8, 12], [1, 0, 0])) / 360
    assert (cruise >= 1).all() and cruise.max() < 1.1
    # The standard atmosphere has 1.0066 kg/m³ at 2000 m.
    high = load(tmp_path, sheet, "payload_kg: 1", {"site.origin": [46, 9, 2000]})
    by_hand_w = 360 * (4 / 3) ** 1.5 * (1.225 / 1.0066) ** 0.5
    for each in (high, pickle.loads(pickle.dumps(high)), parse_scenario(high.model_dump(), "")):
        assert flight_power_w(each.uav, HOVER) == pytest.approx(by_hand_w, rel=1e-4)


@pytest.mark.parametrize(("payload_kg", "stated_min"), [(0, 22), (0.5, 17), (1, 13)])
def test_the_matrice_hovers_as_long_as_its_maker_says(payload_kg, stated_min):
    uav = load_scenario(None, {"uav.aircraft": "matrice100", "uav.payload_kg": payload_kg}).uav
    assert uav.battery_j / flight_power_w(uav, HOVER) / 60 == pytest.approx(stated_min, rel=0.035)


def test_the_papers_aircraft_takes_a_payload_and_ignores_the_height():
    uav = load_scenario(None, {"uav.payload_kg": 6, "site.origin": [46, 9, 2000]}).uav
    assert flight_power_w(uav, HOVER) == pytest.approx(121.4 * 4**1.5)


def test_the_lower_of_two_limits_stands_and_the_scenarios_battery(tmp_path):
    sheet = SHEET + "limits: {max_speed_mps: 15, max_climb_mps: 2, max_descent_mps: 2}"
    uav = load(
        tmp_path, sheet, "battery_j: 1e5\n  dynamics: {max_climb_mps: 3, max_descent_mps: 1}"
    ).uav
    assert (uav.max_speed_mps, uav.battery_j) == (15, 1e5)
    assert (uav.dynamics.max_climb_mps, uav.dynamics.max_descent_mps) == (2, 1)


def test_an_override_leaves_nothing_of_the_earlier_aircraft(tmp_path):
    stored = load(tmp_path, SHEET + "limits: {max_speed_mps: 8}").model_dump()
    assert parse_scenario(stored, "", MEASURED) == load(tmp_path, SHEET, overrides=MEASURED)
    for key, value, hover_w in (("mass_kg", 4, 360 * (4 / 3) ** 1.5), ("hover_w", 400, 400)):
        uav = parse_scenario(stored, "", {f"uav.aircraft.{key}": value}).uav
        assert flight_power_w(uav, HOVER) == pytest.approx(hover_w)
    uav = parse_scenario(stored, "", {"uav.aircraft.battery_wh": 240}).uav
    assert flight_power_w(uav, HOVER) == pytest.approx(360)
    assert (uav.battery_j, uav.max_speed_mps) == (864_000, 8)
    assert load_scenario(
        share_path("config/flood_survey.yaml"), MEASURED
    ).uav.battery_j == pytest.approx(359_640)


@pytest.mark.parametrize(
    ("sheet", "uav", "words"),
    [
        ("battery_wh: 9\nhover_w: 90", "", "my drone.yaml: mass_kg: is missing"),
        ("mass_kg: 3", "", "one of hover_min and hover_w"),
        (SHEET + "hover_w: 300", "", "one of hover_min and hover_w"),
        ("mass_kg: 3\nhover_min: 20", "", "needs battery_wh"),
        (SHEET.replace("3", "3000"), "", "mass_kg: should be less than or equal to 500"),
        (SHEET + "max_speed_mps: 9", "", "did you mean limits.max_speed_mps?"),
        ("- 1", "", "is not an aircraft's file"),
        (SHEET, "propulsion: {induced_power_w: 300}", "both give the power"),
        (SHEET + "limits: {max_payload_kg: 1}", "payload_kg: 2", "limits.max_payload_kg (1)"),
        (SHEET, "\nmodel: paper", "uav.aircraft needs model: flight"),
    ],
)
def test_a_bad_aircraft_is_refused_with_its_cause(tmp_path, sheet, uav, words):
    with pytest.raises(BadInputError, match=re.escape(words)):
        load(tmp_path, sheet, uav)


def test_an_unknown_name_lists_the_shipped_aircraft():
    with pytest.raises(BadInputError, match=r"'m100' is not a file .* matrice100, .*x500"):
        load_scenario(None, {"uav.aircraft": "m100"})


def test_a_survey_needs_the_batterys_size(tmp_path):
    with pytest.raises(BadInputError, match="has no battery_wh"):
        plan(load(tmp_path, "mass_kg: 3\nhover_w: 360", overrides=FIELD))


def test_the_allowance_is_a_quantile_of_the_error(tmp_path):
    def factor(trust, confidence):
        return Aircraft.of(load(tmp_path, f"{SHEET}trust: {trust}").uav).energy_factor(confidence)

    assert factor("{}", 0.99) == pytest.approx(1 + 0.1 * 2.326, abs=1e-4)
    assert factor("{error: 0.04, flights: 11}", 0.95) == pytest.approx(1 + 0.04 * 1.812, abs=1e-4)
    assert factor("{}", 0.5) == pytest.approx(1)


def test_the_plan_holds_its_aircraft_and_says_how_it_lands(matrice_plan, tmp_path):
    save_plan(matrice_plan, tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert again.scenario == matrice_plan.scenario
    assert all(limit.holds for limit in again.limits)
    heavier = load_scenario(tmp_path / "plan.json", {"uav.payload_kg": 1.5})
    assert plan(heavier).path.uav_energy_j.sum() > matrice_plan.start.uav_energy_j
    sortie = json.loads((tmp_path / "plan.json").read_text())["sortie"]
    # Its power is nearly that of hover throughout.
    hover_w = 464.42 * (3.98 / 3.68) ** 1.5
    used_percent = 100 * hover_w * sortie["flight_min"] * 60 / 359_640
    assert 100 - sortie["landing_charge_percent"] == pytest.approx(used_percent, rel=0.06)
    assert sortie["least_landing_charge_percent"] < sortie["landing_charge_percent"] - 1


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_both_solvers_spend_a_tight_budget_by_the_aircrafts_power(matrice_plan, solver):
    sheet = matrice_plan.scenario.uav.aircraft.model_dump()
    sheet["curve"]["climb_factor"] = 2.0
    keys = {"uav.aircraft": sheet, "uav.energy_j": 16_000, "solver": solver}
    tight = plan(load_scenario(None, keys))
    spent_j = flight_power_w(tight.scenario.uav, tight.velocity_mps).sum() * 0.5
    assert spent_j == pytest.approx(0.95 * 16_000, rel=0.003)
    assert 0 < tight.gap < 0.01


def test_a_replan_keeps_the_aircraft(matrice_plan):
    state = {
        "position_m": matrice_plan.position_m[19],
        "velocity_mps": matrice_plan.velocity_mps[19],
    }
    with pytest.raises(Infeasible, match="C3"):  # the paper's aircraft would need 1500 J
        replan(matrice_plan, time_s=10, uav_energy_j=5000, haps_energy_j=1000, **state)
    rest = replan(matrice_plan, time_s=10, uav_energy_j=13_000, haps_energy_j=1000, **state)
    assert (rest.sortie, rest.path.uav_energy_j.sum() > 10_000) == (None, True)


def test_a_budget_or_a_battery_that_is_too_small_says_what_to_set():
    with pytest.raises(Infeasible, match=r"Raise uav.energy_j to 14\d+.* left out"):
        plan(load_scenario(None, MEASURED | {"uav.energy_j": 3000}))
    with pytest.raises(Infeasible, match="whole sortie") as refused:
        plan(load_scenario(None, MEASURED | {"uav.battery_j": 60_000}))
    advised_j = float(re.search(r"uav.battery_j of (\d+)", str(refused.value))[1])
    sortie = plan(load_scenario(None, MEASURED | {"uav.battery_j": advised_j})).sortie
    assert sortie.least_landing_charge_percent == pytest.approx(25, abs=0.1)


def test_a_refusal_names_the_files_part_in_it(tmp_path):
    with pytest.raises(Infeasible, match=r"raise its limits\.max_speed_mps too"):
        plan(load(tmp_path, SHEET + "limits: {max_speed_mps: 4}"))
    with pytest.raises(BadInputError, match="their units"):
        plan(load(tmp_path, "mass_kg: 249\nbattery_wh: 18\nhover_min: 30"))


def test_an_export_to_thinner_air_must_keep_the_reserve(isarac):
    keys = {"uav.aircraft": "x500", "uav.battery_j": 8e4, "site.terrain": "level"}
    save_plan(plan(load_scenario(None, keys | {"sortie.landing_battery_fraction": 0})), "plan.json")
    assert isarac("export", "plan.json", "-o", "m.plan", "--origin", "47,8,400")[0] == 0
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--origin", "47,8,4000")
    assert (status, "under the reserve of 25%" in output) == (2, True)


def test_a_pass_is_made_thriftier_to_fit_its_battery():
    free = plan(load_scenario(None, MEASURED))
    just_short_j = 0.995 * free.sortie.energy_j * free.assignment.energy_factor / 0.75
    thrifty = plan(load_scenario(None, MEASURED | {"uav.battery_j": just_short_j}))
    assert thrifty.sortie.least_landing_charge_percent >= 25
    assert thrifty.sum_rate_bps < free.sum_rate_bps


def test_more_confidence_takes_more_sorties():
    keys = FIELD | {"uav.aircraft": "x500", "uav.battery_j": 115_000}
    even, sure = (
        plan_campaign(load_scenario(None, keys | {"sortie.confidence": each})).plans
        for each in (0.5, 0.9999)
    )
    assert len(even) < len(sure)
    assert min(each.sortie.landing_charge_percent for each in even) < 100 - 75 / 1.372
    assert min(each.sortie.least_landing_charge_percent for each in even + sure) >= 25


def test_an_aircraft_over_terrain():
    first = plan(load_scenario(EXAMPLE, {"uav.aircraft": "x500"}))
    assert all(limit.holds for limit in first.limits)
    assert first.sortie.least_landing_charge_percent >= 25
    assert first.assignment.aircraft.hover_w == pytest.approx(74 * 60 / 18 * 1.0239, rel=1e-3)


def test_a_sweep_over_aircraft_and_payloads(tmp_path):
    axes = {"uav.aircraft": ["x500", "matrice100"], "uav.payload_kg": [0, 1]}
    slow = load_scenario(None, {"uav.max_speed_mps": 10})  # so that drag counts for little
    rows = sweep(slow, axes, tmp_path, jobs=1).rows
    bare_j, loaded_j, matrice_j, _ = (row["uav_energy_j"] for row in rows)
    assert bare_j < matrice_j < loaded_j
    assert math.isclose(loaded_j / bare_j, 1.5**1.5, rel_tol=0.06)


MASS = "uav.dynamics.mass_kg"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ([f"{MASS}=8", "uav.energy_j=9000"], {"disagrees with the power curve"}),
        (["uav.aircraft=x500"], set()),
        (["uav.aircraft=x500", f"{MASS}=3"], {"that of the greater mass"}),
        (["uav.aircraft=x500", "uav.battery_j=3e5"], {"has only 74 Wh"}),
        (["uav.aircraft=x500", "uav.battery_j=1.8e7"], {"not mAh"}),
        (["uav.aircraft=x500", "uav.aircraft.trust.known_speed_mps=4"], {"known up to 4 m/s"}),
    ],
)
def test_an_export_warns_once_of_each_doubt(isarac, settings, expected):
    assert isarac("plan", *(f"--set={each}" for each in settings))[0] == 0
    status, output = isarac("export", "plan.json", "-o", "m.csv", "--origin", "47,8,0")
    warnings = [line for line in output.splitlines() if line.startswith("Warning")]
    assert (status, len(warnings), Path("m.csv").exists()) == (0, len(expected), True)
    assert all(output.count(words) == 1 for words in expected)
