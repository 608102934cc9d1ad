import numpy as np
import pytest

from isarac_planner.installation import share_path
from isarac_planner.model import radar
from isarac_planner.model.image_quality import resolution_warnings, true_along_m
from isarac_planner.model.look import Look
from isarac_planner.planning import plan, save_plan
from isarac_planner.scenario import load_scenario
from oracles.survey import on_orbit


def test_in_one_plane_it_is_the_papers():
    scenario = load_scenario()
    look = Look(np.array([0, 3000, 10_000]), np.array([0, 0, 30]), np.array([0, -30, 0]))
    found = look.resolution_m(scenario.radar, np.zeros(3), np.array([5, 0, 0]))
    assert found[0] == pytest.approx(radar.range_resolution_m(scenario, np.array(3030.0)))
    assert found[1] == pytest.approx(radar.azimuth_resolution_m(scenario.radar, 30, 5))


def papers_snr_per_w(scenario, ground_range_m, height_m):
    """Eq. (7), for a look angle of 45 degrees."""
    ranges_m2 = (scenario.haps.altitude_m**2 + ground_range_m**2) * 2 * height_m**2
    return radar.paper_snr_at_unit_ranges_per_w(scenario) / ranges_m2


def test_over_flat_ground_a_looks_snr_is_the_papers(default_plan):
    path = default_plan.path
    heights_m = path.position_m[:, 2] + 2  # the margins are 2 m and 0.5 dB, on a limit of 42 dB
    papers_w = 10**4.25 / papers_snr_per_w(path.scenario, path.ground_range_m, heights_m)
    assert path.power_floor_w == pytest.approx(papers_w, rel=1e-12)


def test_a_look_takes_its_ranges_to_the_ground_point_at_any_height():
    """A hill 20 m high, seen from 50 m, is as near as flat ground is from 30 m."""
    scenario = load_scenario()
    hill = Look(np.array([0, 3000, 10_020]), np.array([0, 0, 50]), np.array([0, -30, 20]))
    flat = papers_snr_per_w(scenario, 3030.0, 30.0)
    assert hill.snr_per_w(scenario) == pytest.approx(flat)


def test_it_is_the_gradient_of_delay_and_doppler_on_the_ground(default_plan):
    path, row, step = default_plan.path, 40, 1e-2
    scenario, time_s = path.scenario, path.time_s[row]

    def two_legs_m(offset_m, later_s):
        point_m = np.r_[path.beam_center_m[row] + offset_m, 0]
        haps_m = on_orbit(scenario.haps, time_s + later_s)[0]
        uav_m = path.position_m[row] + later_s * path.velocity_mps[row]
        return np.linalg.norm(haps_m - point_m) + np.linalg.norm(uav_m - point_m)

    def slope(later_s):
        ends = [two_legs_m(at, later_s) - two_legs_m(-at, later_s) for at in step * np.eye(2)]
        return np.array(ends) / (2 * step)

    sweep = np.linalg.norm(slope(step) - slope(-step)) / (2 * step)
    expected = 299_792_458 / np.array([150e6 * np.linalg.norm(slope(0)), 2e9 * sweep])
    assert np.array(true_along_m(path))[:, row] == pytest.approx(expected, rel=1e-3)


def test_check_warns_where_the_papers_figure_hides_a_broken_limit(isarac):
    save_plan(plan(load_scenario(None, {"radar.resolution_model": "coplanar"})), "plan.json")
    status, output = isarac("check", "plan.json")
    assert status == 0
    assert "true bistatic range resolution is past its limit of 3 m" in output


@pytest.mark.parametrize(
    ("config", "overrides"),
    [
        ("mission", {}),
        ("mission", {"radar.azimuth_resolution_m": 1.4, "uav.energy_j": 6000}),
        ("paper", {"radar.range_resolution_m": 2.59}),
    ],
)
def test_the_gradient_model_holds_the_true_figure(config, overrides):
    gradient = overrides | {"radar.resolution_model": "gradient"}
    solved = plan(load_scenario(share_path(f"config/{config}.yaml"), gradient), margins=False)
    limits = solved.scenario.radar
    use = np.max(true_along_m(solved.path), axis=1) / [
        limits.range_resolution_m,
        limits.azimuth_resolution_m,
    ]
    assert 0.995 < use.max() <= 1 + 1e-4
    assert solved.sum_rate_bps > 1.001 * solved.parked_sum_rate_bps
    assert resolution_warnings(solved.path) == []
