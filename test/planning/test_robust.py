import json

import numpy as np
import pytest

from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.disturbance import DRAW_SIZE, disturbed
from isarac_planner.planning import Infeasible, load_plan, plan, save_plan
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import load_scenario
from oracles.model import share_that_holds
from support import ROOT

ERRORS = {"position_m": 2, "wind_mps": 1, "transmitter_m": 100}
PAPERS = {"radar.resolution_model": "coplanar", "errors": ERRORS}
WORST_CASE = {"position_m": 8, "slowdown_mps": 3, "transmitter_m": 400}  # four deviations


def held(found):
    document = json.loads(plan_to_json(found))
    document["scenario"]["errors"] = ERRORS
    return share_that_holds(document)


@pytest.mark.parametrize(
    ("confidence", "keys"),
    [
        (0.99, {}),
        (0.9, {"site.keep_out": [{"center_m": [60, 110], "radius_m": 40}]}),
        (0.95, {"radar.range_resolution_m": 2.06}),
        (0.95, {"radar.min_snr_db": 45, "uav.energy_j": 3400, "site.wind_mps": [-2, 1]}),
    ],
)
def test_the_limits_hold_at_the_confidence_for_less_than_the_worst_case(confidence, keys):
    robust = plan(load_scenario(None, PAPERS | keys | {"errors.confidence": confidence}))
    usual = plan(load_scenario(None, PAPERS | keys | {"errors": None}))
    worst = plan(load_scenario(None, PAPERS | keys | {"errors": None, "margins": WORST_CASE}))
    share = held(robust)
    assert share >= confidence > held(usual)
    assert 1 - robust.risk.chance == pytest.approx(share, abs=0.02)
    assert usual.sum_rate_bps > robust.sum_rate_bps > worst.sum_rate_bps


def test_a_survey_holds_by_the_full_model_and_keeps_its_margins_when_stored(isarac):
    errors = {"position_m": 1.5, "wind_mps": 1, "confidence": 0.95}
    found = plan(load_scenario(ROOT / "config/mast_survey.yaml", {"errors": errors}))
    draws = np.random.default_rng(2).standard_normal((200, DRAW_SIZE))
    limits = (flown_limits(disturbed(found.path, draw), found.power_w) for draw in draws)
    assert np.mean([all(limit.holds for limit in each) for each in limits]) >= 0.95
    save_plan(found, "plan.json")
    stored = load_plan("plan.json")
    assert stored.assignment.margins.position_m > 3 > stored.scenario.margins.position_m == 2
    assert "every limit holds in" in isarac("check", "plan.json")[1]


def test_small_errors_leave_the_usual_margins():
    found = plan(load_scenario(None, {"errors": {"position_m": 0.02, "wind_mps": 0.01}}))
    margins = found.assignment.margins
    assert (margins.position_m, margins.speed_mps, margins.slowdown_mps) == (2, 1, 0)


def test_a_start_that_no_margin_can_save_is_refused():
    keys = {"errors.position_m": 2, "uav.start_position_m": [0, 0, 22], "mission.duration_s": 10}
    with pytest.raises(Infeasible, match=r"C7_low .* breaks most often") as refusal:
        plan(load_scenario(None, keys))
    assert refusal.value.key == "errors.confidence"


def test_a_refusal_names_the_margins_that_the_errors_ask_for():
    with pytest.raises(Infeasible, match="errors ask for margins of 81"):
        plan(load_scenario(None, {"errors.position_m": 30}))
