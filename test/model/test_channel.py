import sys

import numpy as np
import pytest

from isarac_planner.installation import share_path
from isarac_planner.model import link
from isarac_planner.planning import plan
from isarac_planner.scenario import BadInputError, load_scenario


def loss_db(d1_m, **keys):
    overrides = {f"link.{key}": value for key, value in keys.items()}
    scenario = load_scenario(None, overrides | {"radar.carrier_hz": 20e9})
    return -10 * np.log10(link.gain(scenario, np.array(d1_m)))


def test_it_is_off_by_default_and_the_extra_loss_is_as_stated():
    assert loss_db(12e3) == 0
    assert loss_db(12e3, extra_loss_db=4) == pytest.approx(4)


def test_gas_and_rain_follow_itu_r_and_the_elevation():
    itur = pytest.importorskip("itur", reason="the extra `itu` is not installed")
    # P.838 at 20 GHz, circular: k = 0.0939, alpha = 1.020. 3 km of rain, at 90 and 30 degrees.
    assert loss_db([10e3, 20e3], rain_rate_mmph=25) == pytest.approx(
        np.array([3, 6]) * 0.0939 * 25**1.020, rel=0.01
    )
    # The library's own slant path goes on to space, through the little air above 10 km.
    slant = itur.models.itu676.gaseous_attenuation_slant_path(
        20, 30, 7.5, 1013.25, 288.15, mode="exact"
    )
    assert 0.9 * slant.value < loss_db(20e3, gas_loss=True) < slant.value


def test_without_the_library_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "itur.models", None)
    with pytest.raises(BadInputError, match="pip install itur"):
        loss_db(10e3, rain_rate_mmph=1.234)


@pytest.mark.parametrize(
    ("config", "k_db", "outage"), [("mission", 10, 0.01), ("paper", 3, 0.1), ("paper", -40, 0.05)]
)
def test_the_planned_rate_fails_with_the_stated_probability(config, k_db, outage):
    file, short = share_path(f"config/{config}.yaml"), {"mission.duration_s": 10}
    fading = {"link.rician_k_db": k_db, "link.outage_probability": outage}
    solved = plan(load_scenario(file, short | fading))
    range_m, k = solved.path.ground_range_m, 10 ** (k_db / 10)
    scatter = np.random.default_rng(5).standard_normal((2, 20_000, len(range_m)))
    h = np.sqrt(k / (k + 1)) + (scatter[0] + 1j * scatter[1]) / np.sqrt(2 * (k + 1))
    unfaded_snr = solved.power_w * link.link_snr_per_w(
        load_scenario(file, short), np.hypot(range_m, solved.scenario.haps.altitude_m)
    )
    carried_bps = solved.scenario.link.bandwidth_hz * np.log2(1 + unfaded_snr * abs(h) ** 2)
    planned_bps = solved.path.user_rates_bps(solved.power_w)[:, 0]
    assert planned_bps.sum() == pytest.approx(solved.sum_rate_bps)
    assert np.mean(carried_bps < planned_bps) == pytest.approx(outage, rel=0.05)


def test_the_slope_that_the_planner_uses_includes_the_rain():
    pytest.importorskip("itur", reason="the extra `itu` is not installed")
    scenario = load_scenario(None, {"radar.carrier_hz": 30e9, "link.rain_rate_mmph": 40})
    range_m = np.array([2999.0, 3000.0, 3001.0])
    log_snr = np.log(link.link_snr_per_w(scenario, range_m))
    slope = (log_snr[0] - log_snr[2]) / (range_m[2] ** 2 - range_m[0] ** 2)
    assert link.link_snr_falloff(scenario, range_m)[1] == pytest.approx(slope, rel=1e-4)
