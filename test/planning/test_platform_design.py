import json
import math

import numpy as np
import pytest

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.planning import Infeasible, load_plan, plan, plan_campaign, save_plan
from isarac_planner.planning.check import plan_faults
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.platform.design import objective_bps
from isarac_planner.planning.platform.estimate import Estimate
from isarac_planner.planning.platform.search import DesignSearch
from isarac_planner.planning.power import level_shares
from isarac_planner.scenario import BadInputError, load_scenario
from oracles.platform import dense_search, objective, random_case
from support import ROOT
from support.rig import Rig

VILLAGES = ROOT / "config/villages_survey.yaml"


def case(seed, **keys):
    return parse_scenario(random_case(seed), "the case", keys)


@pytest.fixture(scope="module")
def villages():
    return plan(load_scenario(VILLAGES))


@pytest.mark.parametrize("seed", range(4))
def test_a_small_case_is_within_a_hundredth_of_a_dense_search(seed):
    scenario = case(seed)
    keys, campaign = scenario.model_dump(mode="json"), plan_campaign(scenario)
    found = campaign.plans[0]
    chosen = found.scenario.haps.chosen
    design = [[*chosen.orbit_center_m, chosen.orbit_radius_m, *chosen.aim_m, chosen.beamwidth_deg]]
    independent_bps = objective(keys, np.array(design), found.time_s)[0]
    assert objective_bps(campaign) == pytest.approx(independent_bps, rel=1e-3)
    assert independent_bps > 0.99 * dense_search(keys, count=30_000) > 0
    assert plan_faults(found) == []


def test_the_villages_gain_a_fifth_at_the_same_coverage(villages):
    fixed = plan(load_scenario(VILLAGES, {"haps.optimise.free": []}))
    assert villages.user_rates_bps.min() > 1.2 * fixed.user_rates_bps.min()
    assert villages.survey.coverage == pytest.approx(fixed.survey.coverage, abs=1e-3)
    assert np.ptp(villages.user_rates_bps) < 1e-6 * villages.user_rates_bps.min()
    (_, written_bps), *_, (_, chosen_bps) = villages.scenario.haps.chosen.estimates_bps
    planned_bps = [it.user_rates_bps.min() for it in (fixed, villages)]
    assert [written_bps, chosen_bps] == pytest.approx(planned_bps, rel=0.005)


def test_a_stored_design_is_checked_reported_and_chosen_anew(villages, isarac, tmp_path):
    save_plan(villages, "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())["scenario"]["haps"]
    assert (stored["orbit_radius_m"], stored["aim_m"]) == (3000, "down")
    assert load_plan("plan.json").user_rates_bps == pytest.approx(villages.user_rates_bps)
    status, output = isarac("check", "plan.json")
    assert status == 0 and "each freedom gains" in output
    assert isarac("report", "plan.json")[0] == 0
    assert "as written and as chosen" in (tmp_path / "plan.html").read_text()
    fixed = plan(load_scenario("plan.json", {"haps.optimise": False}))
    assert fixed.scenario.haps.chosen is None
    assert fixed.mean_rate_bps < 0.9 * villages.mean_rate_bps


def test_the_villages_fly_and_a_replan_keeps_the_design(villages):
    rig = Rig(villages, "push@60:8,0,0")
    summary = rig.run()
    assert (summary["outcome"], summary["coverage"] > 0.99) == ("completed", True)
    assert min(it["mean_rate_bps"] for it in summary["users"]) > 0.99 * villages.user_rates_bps[0]
    assert rig.planner.monitor.reference.plan.start.slot > 0
    assert rig.planner.monitor.reference.plan.scenario.haps.chosen == villages.scenario.haps.chosen


def test_the_start_window_ends_where_the_rate_would_be_lost():
    found = plan(case(3, **{"link.environment": "suburban", "radar.range_resolution_m": 30}))
    transmitter = found.assignment.world.transmitter

    def share(late_s):
        path = found.path.under(found.assignment.with_transmitter(transmitter.later(late_s)))
        return path.sum_rate_bps(found.power_w) / found.sum_rate_bps

    assert share(found.start_window_s[1]) >= 0.95 > share(found.start_window_s[1] + 2)


def test_a_deadline_that_has_passed_ends_the_search():
    search = DesignSearch(Estimate(case(0)), Deadline(-1))
    found = search.best(("width",), 0.0, search.written, descents=3)
    assert found.design.beamwidth_deg == pytest.approx(60)


def test_the_orbit_keeps_the_platforms_limits():
    limits = {"max_turn_rate_dps": 0.5, "min_speed_mps": 20, "max_distance_m": 4000}
    haps = plan(case(0, **{"haps.optimise": limits, "haps.speed_mps": -30})).scenario.haps
    chosen = haps.chosen
    assert -30 <= chosen.speed_mps <= -20 * (1 - 1e-9)
    assert math.degrees(-chosen.speed_mps / chosen.orbit_radius_m) <= 0.5 * (1 + 1e-9)
    assert math.dist(chosen.orbit_center_m, haps.orbit_center_m) + chosen.orbit_radius_m <= 4000.01


def test_a_beam_that_leaves_the_ground_dark_is_turned_to_it():
    keys = {"haps.beamwidth_deg": 5, "haps.optimise.free": ["aim", "width"]}
    with pytest.raises(Infeasible):
        plan(case(0, **keys | {"haps.optimise.free": []}))
    found = plan(case(0, **keys))
    assert plan_faults(found) == [] and found.scenario.haps.chosen.estimates_bps[0][1] is None


def test_a_least_rate_outweighs_the_sum():
    free = plan(case(3))
    users = [{"position_m": user.position_m} for user in free.scenario.link.users]
    far = {"position_m": np.multiply(users[0]["position_m"], -1).tolist(), "min_rate_bps": 1e8}
    found = plan(case(3, **{"link.users": [*users, far]}))
    assert found.user_rates_bps[-1] >= 1e8 and plan_faults(found) == []


def test_a_user_out_of_sight_takes_no_share_from_the_others():
    users = [[200, 0], [900, 300], [60_000, 0]]
    keys = {"link.users": users, "haps.optimise.objective": "worst_user"}
    found = plan(load_scenario(ROOT / "config/mast_survey.yaml", keys))
    near, further, hidden = found.user_rates_bps
    assert near == pytest.approx(further) and hidden < 1 < 1e6 < near
    assert found.scenario.haps.freedoms == ("width", "aim")


def test_a_job_that_no_design_can_light_is_refused():
    with pytest.raises(Infeasible, match=r"C4.*No other orbit or beam"):
        plan(case(0, **{"radar.min_snr_db": 80}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"haps.optimise": "worst_user"}, "should be true, false, or keys"),
        ({"haps.optimise.objectiv": "sum_rate"}, "did you mean haps.optimise.objective"),
        ({"haps.optimise.free": "height"}, "'width', 'aim', 'radius' or 'center'"),
        ({"haps.optimise.free": "aim"}, "needs width too"),
        ({"haps.optimise.free": "radius", "haps.orbit_radius_m": 0}, "has only width, aim, center"),
        ({"haps.optimise.min_speed_mps": 40}, "is over speed_mps"),
        ({"haps.optimise.max_distance_m": 500}, "tightest orbit, 860 m"),
        ({"haps.optimise": True, "model": "paper"}, "need model: flight"),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(BadInputError, match=words):
        load_scenario(None, keys)


def test_shares_follow_their_weights_above_the_needs():
    shares = level_shares(np.array([0.5, 0.1, 0.0]), np.array([1.0, 1.0, 3.0]))
    assert shares == pytest.approx([0.5, 0.125, 0.375])
