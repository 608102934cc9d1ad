"""Surveys under a mast, a tethered balloon and a drone: its air, its beam and its shadows."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely

from isarac_planner.errors import Infeasible
from isarac_planner.flight.control.failsafe_checks import advised_settings
from isarac_planner.model.beam import Beam, peak_gain_dbi
from isarac_planner.model.receiver import ReceiverNeeds
from isarac_planner.planning import plan, save_plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.scenario import load_scenario
from oracles.exports import corners_m
from oracles.survey import imaged_share
from support import ROOT
from support.hills import bump, model_file, scenario_on
from support.imaging import straight
from support.rig import changed, params_file

MAST = ROOT / "config" / "mast_survey.yaml"
RIDGE = bump(100, -60, 45, 25)


def under(mount, place_m, height_m, **keys):
    haps = {"haps.mount": mount, "haps.position_m": place_m, "haps.above_ground_m": height_m}
    return load_scenario(MAST, haps | {key.replace("__", "."): it for key, it in keys.items()})


def at_rest(*position_m):
    return lambda time_s: (position_m, (0, 0, 0))


def sortie_line(found):
    route = legs.whole_route(Airways(found.assignment), Track.of(found))
    return shapely.LineString(route.position_m[:, :2])


# Each stands where the survey would fly without it. A mast's guy wires reach 0.7 of its height.
@pytest.mark.parametrize(
    ("mount", "height_m", "clear_m"), [("mast", 30, 21 + 5), ("tether", 150, 25), ("free", 100, 20)]
)
def test_a_sortie_and_its_export_keep_clear_of_the_transmitter(isarac, mount, height_m, clear_m):
    place = shapely.Point(130, -25)
    keys = {"haps__beamwidth_deg": None, "radar__bandwidth_hz": 56e6, "survey__min_coverage": 0.9}
    found = plan(under(mount, [place.x, place.y], height_m, **keys))
    assert sortie_line(found).distance(place) >= clear_m
    assert imaged_share([found], state=at_rest(130, -25, height_m)) >= found.survey.coverage - 0.01
    save_plan(found, "plan.json")
    holding = params_file(**advised_settings(Airways(found.assignment), Track.of(found)))
    assert isarac("export", "plan.json", "-o", "m.plan", "--px4-params", holding)[0] == 0
    assert shapely.LineString(corners_m(Path("m.plan"))[:, :2]).distance(place) >= clear_m
    assert '"inclusion": false' in Path("m.plan").read_text()  # so that PX4's fence has it too


def test_a_tether_is_kept_clear_of_as_it_leans_downwind():
    def distance_m(wind_mps):
        found = plan(under("tether", [130, -120], 150, site__wind_mps=[0, wind_mps]))
        gusted = 0.012 * (1.5 * 6) ** 2  # the tangent of the lean, as the simulator has it
        tether = shapely.LineString([(130, -120), (130, -120 + 105 * gusted)])
        return sortie_line(found).distance(tether)

    assert distance_m(6) >= 10 > distance_m(0)


def test_an_orbit_that_stands_still_and_low_is_taken_to_be_tethered():
    still = {"altitude_m": 150, "orbit_center_m": [60, 5], "orbit_radius_m": 0}
    keys = {"haps": still, "uav.start_velocity_mps": [8, 0, 0], "mission.duration_s": 15}
    tethered = plan(load_scenario(None, keys))
    assert sortie_line(tethered).distance(shapely.Point(60, 5)) >= 25
    free = load_scenario(None, keys | {"haps.mount": "free"})
    assert plan(free).assignment.world.site.keep_out == ()  # it hovers over our ceiling


def test_a_plan_that_meets_a_mast_fails_its_check(isarac):
    found = plan(load_scenario(MAST))
    place_m = found.path.position_m[len(found.path) // 2, :2].tolist()
    save_plan(changed(found, {"haps.position_m": place_m}), "plan.json")
    status, output = isarac("check", "plan.json")
    assert (status, "the mast" in output) == (3, True)
    save_plan(found, "plan.json")  # nor may an export take the mast along to another origin
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--origin=47.398,8.546,489")
    assert (status, "the mast" in output) == (2, True)


def test_the_beam_is_3_db_down_at_half_its_width_and_its_gain_is_bounded():
    beam = Beam(60, np.array([100.0, 0, 30]))
    points_m = np.array([[50, 0, 30], [100, 100 * math.tan(math.pi / 6), 30], [-9, 0, 30]])
    assert beam.gain_db(np.array([0.0, 0, 30]), points_m) == pytest.approx([0, -3, -30])
    narrow = load_scenario(None, {"haps.beamwidth_deg": 10, "haps.transmit_gain_dbi": 40}).haps
    assert peak_gain_dbi(narrow) == pytest.approx(10 * math.log10(36_400 / 10**2), abs=0.1)


def test_the_beam_weakens_a_users_link():
    def rate_bps(**keys):
        user = {"link.users": [{"position_m": [0, 0]}], "link.noise_power_dbm": 0}
        return straight(**user, **{"haps.speed_mps": 0} | keys).sum_rate_bps

    # The platform is 3 km aside and 10 km up, and so weak a link's rate goes as its power.
    width_deg = 2 * math.degrees(math.atan(0.3))
    beam = {"haps.beamwidth_deg": width_deg, "haps.aim_m": "down", "haps.transmit_gain_dbi": 10}
    assert rate_bps(**beam) / rate_bps(**{"haps.transmit_gain_dbi": 10}) == pytest.approx(0.5, 0.01)


def test_ground_outside_the_beam_is_refused_by_that_cause():
    with pytest.raises(Infeasible, match="outside the transmitter's beam"):
        plan(under("mast", [130, -130], 30, haps__beamwidth_deg=12))


def test_site_and_plan_say_where_a_hill_shades_the_field(isarac, tmp_path):
    keys = {
        "survey.area": [[30, 20], [230, 20], [230, 120], [30, 120]],
        "haps": {"position_m": [100, -200], "above_ground_m": 30, "mount": "mast"},
    }
    scenario = scenario_on(model_file(tmp_path, RIDGE), keys)
    with pytest.raises(Infeasible, match="the ground hides the transmitter from") as refusal:
        plan(scenario)
    assert refusal.value.missed.contains(shapely.Point(100, 70))
    Path("job.yaml").write_text(
        f"site: {{origin: {list(scenario.site.origin)}, terrain: {model_file(tmp_path, RIDGE)}}}\n"
        f"survey: {{area: {keys['survey.area']}}}\nhaps: {keys['haps']}\n"
    )
    status, output = isarac("site", "job.yaml")
    assert (status, "the mast" in output, "No leg can image" in output) == (0, True, True), output


def test_at_5_mhz_the_survey_keeps_out_of_the_direct_signals_cells():
    narrow = {"radar__bandwidth_hz": 5e6, "radar__range_resolution_m": 60}
    found = plan(under("tether", [130, -250], 150, uav__max_altitude_m=120, **narrow))
    assert imaged_share([found], state=at_rest(130, -250, 150)) >= 0.99
    with pytest.raises(Infeasible, match="too soon after the direct signal"):
        plan(under("tether", [130, -250], 150, uav__max_altitude_m=50, **narrow))


def test_the_receivers_needs_match_a_hand_calculation():
    """By the radar equation, the direct signal has -94.8 dBW and the noise -118.2 dBW.

    The crops give -94.3 dBW with a gain of 20 dBi, and 3.6 dB less with what the beam allows.
    """
    found = straight(**{"uav.start_position_m": [0, 0, 30], "haps.speed_mps": 0})
    needs = ReceiverNeeds.of(found.path, found.power_w)
    assert needs.direct_over_echo_db == pytest.approx(-94.8 + 94.3 + 3.6, abs=0.6)
    assert needs.over_noise_db == pytest.approx(33.4, abs=0.5)
    assert (needs.bits, needs.recording_s, needs.bytes_per_s) == (9, 5, 2 * 4 * 150e6)
    assert needs.navigation_m == pytest.approx(0.15 / 16, rel=0.01)
