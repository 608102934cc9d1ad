import math
import sys

import numpy as np
import pytest

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.installation import share_path
from isarac_planner.model import link
from isarac_planner.model.assignment import Assignment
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


def snr_db(ground_m, **keys):
    """The SNR at 1 W of a user who is that far from under a platform at rest, at 10 km."""
    haps = {"orbit_radius_m": 0} | keys.pop("haps", {})
    data = {"haps": haps, "radar": keys.pop("radar", {}), "link": {"users": [[ground_m, 0]]} | keys}
    assignment = Assignment.of(parse_scenario(data, "the test"))
    return 10 * math.log10(assignment.user_snr_per_w(np.zeros(1), np.zeros(3))[0, 0])


def test_the_default_link_by_hand():
    # 30 dBm + 20 dBi - 118.47 dB of free space, over -173.98 + 81.76 + 7 dBm of noise.
    assert snr_db(0) == pytest.approx(16.75, abs=0.01)
    assert snr_db(0, noise_figure_db=3, receive_gain_dbi=2) == pytest.approx(22.75, abs=0.01)
    assert snr_db(0, radar={"carrier_hz": 28e9}) == pytest.approx(16.75 - 22.92, abs=0.01)
    assert snr_db(0, radar={"bandwidth_hz": 15e6}) == pytest.approx(26.75, abs=0.01)
    # At 45° it is 3.01 dB further, and 12 (45 / 60)^2 dB down a beam that has 9 dBi.
    beam = {"beamwidth_deg": 60, "aim_m": "down", "transmit_gain_dbi": 9}
    assert snr_db(10e3, haps=beam) == pytest.approx(16.75 - 11 - 3.01 - 6.75, abs=0.01)


def test_a_plans_rate_by_hand():
    keys = {"haps": {"orbit_radius_m": 0, "orbit_center_m": [0, 5000], "energy_j": 1e4}}
    solved = plan(parse_scenario(keys | {"link": {"users": [[0, 5000]] * 2}}, "the test"))
    # 55 W give 34.15 dB, which is 11.35 bit/s/Hz, and each user has half of 150 MHz.
    assert solved.user_rates_bps == pytest.approx([851.0e6] * 2, rel=5e-4)


@pytest.mark.parametrize("key", ["reference_gain_db", "noise_power_dbm"])
def test_either_of_the_papers_keys_selects_its_link(key):
    # 30 dBm + 20 dBi - 60 - 80 dB, over -60 dBm, at any carrier.
    assert snr_db(0, radar={"carrier_hz": 28e9}, **{key: -60}) == pytest.approx(-30)


def test_nothing_arrives_beyond_the_radio_horizon():
    mast = {"position_m": [0, 0, 30], "mount": "mast"}  # it sees a user for 22.6 + 5.0 km
    assert snr_db(27e3, haps=mast) > 0 > -70 > snr_db(28e3, haps=mast)


@pytest.mark.parametrize(
    ("environment", "elevation_deg", "outage", "table", "k_db"),
    [
        ("suburban", 90, 0.01, (0.998, 0.72, 11.52, 16.3), None),
        ("suburban", 30, 0.1, (0.919, 1.14, 8.78, 18.42), 5),
        ("urban", 60, 0.05, (0.805, 4.0, 6.0, 26.2), None),
        ("dense_urban", 20, 0.5, (0.331, 3.4, 13.9, 30.9), 60),
    ],
)
def test_the_surroundings_take_more_only_in_an_outage(
    environment, elevation_deg, outage, table, k_db
):
    ground_m = 10e3 / math.tan(math.radians(elevation_deg))
    keys = {"environment": environment, "outage_probability": outage, "rician_k_db": k_db}
    planned_db = snr_db(ground_m) - snr_db(ground_m, **keys)
    in_sight, clear_db, blocked_db, clutter_db = table
    random, count = np.random.default_rng(3), 400_000
    clear, blocked = random.normal([[0], [clutter_db]], [[clear_db], [blocked_db]], (2, count))
    drawn_db = np.where(random.random(count) < in_sight, clear, blocked)
    if k_db is not None:
        k = 10 ** (k_db / 10)
        scatter = random.standard_normal((2, count)).T @ [1, 1j] / math.sqrt(2 * (k + 1))
        drawn_db -= 20 * np.log10(abs(math.sqrt(k / (k + 1)) + scatter))
    assert np.mean(drawn_db > planned_db) == pytest.approx(outage, rel=0.04)


@pytest.mark.parametrize("carrier_hz", [0.9e9, 5.8e9, 28e9])
def test_surroundings_are_refused_in_a_band_without_a_table(carrier_hz):
    with pytest.raises(BadInputError, match="only for the S band"):
        load_scenario(None, {"link.environment": "Urban", "radar.carrier_hz": carrier_hz})


@pytest.mark.parametrize("environment", ["suburban", "urban"])
@pytest.mark.parametrize("radius_m", [1500, 8000])
def test_a_pass_among_buildings_gains_and_stays_under_its_bound(environment, radius_m):
    keys = {"link.environment": environment, "haps.orbit_radius_m": radius_m}
    solved = plan(load_scenario(None, keys | {"mission.duration_s": 15}))
    assert solved.parked_sum_rate_bps < solved.sum_rate_bps < solved.upper_bound_bps
