"""The physical budget, against figures that were worked out by hand."""

import math
from pathlib import Path as FilePath

import numpy as np
import pytest

from isarac_planner.model import radar
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.look import Look
from isarac_planner.model.path import Path
from isarac_planner.planning import Infeasible, plan, save_plan
from isarac_planner.runs.flown import RadarLevels
from isarac_planner.scenario import BadInputError, load_scenario
from oracles.slopes import pairs
from support.hills import model_file, plane, scenario_on
from support.jobs import PHYSICAL, REALISTIC, SCENARIOS_OWN
from support.rig import Rig, changed

AREA = {"survey.area": [[0, 40], [150, 40], [150, 140], [0, 140]], "haps.energy_j": 30_000}


def db(ratio):
    return 10 * np.log10(ratio)


def example_levels(keys, power_w):
    """At (0, 0, 30) m and 5 m/s eastwards, as the platform passes its start angle."""
    assignment = Assignment.of(load_scenario(None, keys | {"mission.slot_s": 0.002}))
    state = {"position_m": np.array([[0.0, 0, 30]]), "velocity_mps": np.array([[5.0, 0, 0]])}
    return RadarLevels.of(Path(assignment=assignment, **state), np.array([power_w]))


def nesz_by_hand_db(solved, slot, reach=1.0):
    """The NESZ in one slot, over flat ground, from a cell that is found by moving the antennas."""
    settings = solved.scenario.radar
    world = solved.assignment.world
    time_s = solved.time_s[slot]
    uav_m = solved.position_m[slot]
    yaw_rad = solved.path.yaw_rad[slot]
    ground_m = uav_m + uav_m[2] * np.array(
        [reach * math.sin(yaw_rad), -reach * math.cos(yaw_rad), -1]
    )

    def ranges_m(place_m, later_s):
        antennas_m = world.platform_m(np.array(time_s + later_s)), uav_m
        moved_m = antennas_m[0], antennas_m[1] + later_s * solved.velocity_mps[slot]
        return [math.dist(each, place_m) for each in moved_m]

    def cells(place_m):
        rate_mps = (sum(ranges_m(place_m, 0.01)) - sum(ranges_m(place_m, -0.01))) / 0.02
        return np.array([sum(ranges_m(place_m, 0)) / 1.99862, rate_mps / 0.149896])

    steps = [cells(ground_m + it) - cells(ground_m - it) for it in 0.005 * np.eye(3)[:2]]
    area_m2 = 1e-4 / abs(np.linalg.det(steps))
    assert (settings.bandwidth_hz, settings.cpi_s, settings.carrier_hz) == (150e6, 1, 2e9)
    noise_db = 32.98 + 2 * db(math.prod(ranges_m(ground_m, 0))) - 203.98 + 4 + 3
    return noise_db - (db(solved.power_w[slot]) + 20 + 16.40 - 16.48 + db(area_m2))


@pytest.mark.parametrize(
    ("keys", "power_w", "expected_db"),
    [
        (SCENARIOS_OWN, 50, [-108.40, -199.98, 81.57, 51.57, -95.91]),
        (REALISTIC, 20, [-126.38, -198.98, 62.59, 32.59, -76.93]),
    ],
)
def test_the_worked_example(keys, power_w, expected_db):
    scenario = load_scenario(None, keys)
    levels = example_levels(keys, power_w)
    echo_w = power_w * radar.echo_at_unit_ranges_per_w(scenario) / (10447.81 * 42.426) ** 2
    found_db = [db(echo_w), db(radar.noise_density_wphz(scenario.radar))]
    found_db += [levels.physical_snr_db[0], levels.paper_snr_db[0], levels.nesz_db[0]]
    assert found_db == pytest.approx(expected_db, abs=0.02)


def test_a_higher_platform_with_a_narrow_channel():
    keys = REALISTIC | {"haps.altitude_m": 20_000, "radar.bandwidth_hz": 20e6}
    assert example_levels(keys, 20).nesz_db[0] == pytest.approx(-80.48, abs=0.02)


def test_the_direct_signal():
    """It is -94.8 dBW through -10 dBi, and the noise is -118.2 dBW."""
    assert example_levels(SCENARIOS_OWN, 50).direct_snr_db[0] == pytest.approx(33.4, abs=0.1)


@pytest.mark.parametrize(("azimuth_deg", "elevation_deg"), [(0.1, 0.1), (2, 1), (0.5, 8), (10, 5)])
def test_a_narrow_beams_gain_is_the_textbooks(azimuth_deg, elevation_deg):
    keys = {"azimuth_beamwidth_deg": azimuth_deg, "elevation_beamwidth_deg": elevation_deg}
    gain_dbi = radar.beam_gain_dbi(load_scenario(None, {"radar": keys}).radar)
    assert gain_dbi == pytest.approx(db(36_407 / azimuth_deg / elevation_deg), abs=0.02)


def test_the_default_beam_cannot_have_its_20_dbi(default_plan):
    levels = RadarLevels.of(default_plan.path, default_plan.power_w)
    assert radar.receive_gain_dbi(default_plan.scenario.radar) == pytest.approx(16.40, abs=0.005)
    medians_db = [np.median(each) for each in (levels.physical_snr_db, levels.nesz_db)]
    assert medians_db == pytest.approx([72.3, -88.1], abs=0.1)


def test_a_slope_changes_the_cell():
    """Both antennas are at 45 degrees. A slope of 15 towards them leaves sin 30 / sin 45."""
    scenario = load_scenario(None, PHYSICAL)
    antennas_m = np.array([0, 9000.0, 9000]), np.array([0, 50.0, 50]), np.zeros(3)
    velocities_mps = np.zeros(3), np.array([5.0, 0, 0])
    level, sloped = (
        Look(*antennas_m, np.array([0, -rise])).nesz_at_one_watt(scenario, *velocities_mps)
        for rise in (0, math.tan(math.radians(15)))
    )
    assert sloped / level == pytest.approx(0.5 / math.sqrt(0.5))


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_a_tight_nesz_shapes_the_plan_and_holds(solver):
    keys = PHYSICAL | {"solver": solver, "radar.resolution_model": "gradient"}
    loose = plan(load_scenario(None, keys), margins=False)
    tight = plan(load_scenario(None, keys | {"radar.max_nesz_db": -89}), margins=False)
    loose_db, tight_db = (
        max(nesz_by_hand_db(each, slot) for slot in range(60)) for each in (loose, tight)
    )
    assert loose_db > -88.5
    assert tight_db == pytest.approx(-89, abs=0.03)
    assert tight.parked_sum_rate_bps < tight.sum_rate_bps < loose.sum_rate_bps
    assert tight.sum_rate_bps <= tight.upper_bound_bps


def test_the_floors_linear_form_touches_it(default_plan):
    last = changed(default_plan, PHYSICAL | {"radar.max_nesz_db": -83}).path
    errors = [np.abs(np.subtract(*pairs(last, size)["floor"])).max() for size in (0, 0.01, 0.1)]
    assert errors[0] < 1e-9
    assert errors[1] < errors[2] / 70


@pytest.mark.parametrize("area", [{}, AREA], ids=["pass", "survey"])
def test_a_refusal_names_an_nesz_that_would_do(area):
    with pytest.raises(Infeasible, match=r"aise radar\.max_nesz_db to") as refusal:
        plan(load_scenario(None, PHYSICAL | area | {"radar.max_nesz_db": -105}))
    assert "min_snr_db" not in str(refusal.value)
    advised_db = float(refusal.value.advice.split("max_nesz_db to ")[1].split()[0].rstrip(",."))
    again = plan(load_scenario(None, PHYSICAL | area | {"radar.max_nesz_db": advised_db}))
    assert all(limit.holds for limit in again.limits)


def test_a_survey_flies_lower_to_hold_the_nesz_across_its_swath():
    keys = PHYSICAL | AREA | {"radar.look_side": "either"}
    loose = plan(load_scenario(None, keys))
    tight = plan(load_scenario(None, keys | {"radar.max_nesz_db": -85}))
    assert tight.survey.altitude_m < 0.8 * loose.survey.altitude_m
    worst_db = max(
        nesz_by_hand_db(tight, slot, math.tan(math.radians(angle_deg)))
        for slot in np.flatnonzero(tight.path.imaging)[::5]
        for angle_deg in (35, 45, 55)
    )
    assert -87.5 < worst_db < -85.5


@pytest.mark.parametrize("area", [{}, AREA], ids=["pass", "survey"])
def test_it_plans_over_terrain(tmp_path, area):
    keys = PHYSICAL | area | {"radar.max_nesz_db": -85, "radar.range_resolution_m": 5}
    keys |= {"uav.start_position_m": [0, 0, 40]}
    solved = plan(scenario_on(model_file(tmp_path, plane(0.05, 0.1)), keys))
    assert -90 < np.nanmax(RadarLevels.of(solved.path, solved.power_w).nesz_db) < -85


@pytest.mark.parametrize(
    "keys", [{"radar.max_nesz_db": -87.5}, {"radar.max_nesz_db": -5, "haps.energy_j": 20}]
)
def test_a_flight_holds_the_nesz_through_a_replan(keys):
    roomy = {"radar.range_resolution_m": 4}
    rig = Rig(plan(load_scenario(None, PHYSICAL | roomy | keys)), "push@10:6,0,0")
    rig.run()
    summary = rig.record.summary().stored()
    assert (summary["outcome"], summary["replans"] > 0) == ("completed", True)
    assert summary["broken_limits"] == []
    assert summary["radar"]["nesz_db"] < keys["radar.max_nesz_db"]


def test_every_slot_has_a_direct_signal_to_use_as_the_reference():
    def least_snr_db(keys):
        solved = plan(load_scenario(None, PHYSICAL | {"haps.energy_j": 200} | keys))
        platform_m = solved.assignment.world.platform_m(solved.time_s)
        range_m = np.linalg.norm(platform_m - solved.position_m, axis=1)
        heard_w = solved.power_w * 100 * (0.1499 / (4 * math.pi * range_m)) ** 2 / 10**0.3
        return 10 * np.log10(heard_w.min() / (1.380649e-23 * 290 * 150e6 * 10**0.4))

    assert least_snr_db({"radar.min_direct_snr_db": None}) < 0
    assert 10 <= least_snr_db({}) < 12


@pytest.mark.parametrize("budget", ["paper", "physical"])
def test_the_check_and_the_report_give_both_budgets(isarac, default_plan, budget):
    save_plan(changed(default_plan, {"radar.budget": budget}), "plan.json")
    status, output = isarac("check", "plan.json")
    assert (status, isarac("report", "plan.json")[0]) == (0, 0)
    for text in (output, FilePath("plan.html").read_text()):
        assert all(words in text for words in ("NESZ -88.1 dB", "SNR of 45.9 dB", "16.4 dBi"))
    assert (">= 42" in output) == (budget == "paper")


def test_the_papers_model_refuses_it():
    with pytest.raises(BadInputError, match="physical needs model: flight"):
        load_scenario(None, PHYSICAL | {"model": "paper"})
