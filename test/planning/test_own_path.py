import json
import re

import numpy as np
import pytest

from isarac_planner.planning import load_plan, plan, plan_from_path, save_plan
from isarac_planner.planning.check import plan_faults
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import BadInputError, load_scenario
from oracles.model import broken, judge_plan
from support import ROOT
from support.rig import Rig

TIME_S = np.linspace(0, 20, 67)
LINE_M = np.outer(TIME_S, [6, 0, 0]) + np.array([10, 5, 30])
BENT_M = LINE_M + np.outer(np.maximum(TIME_S - 10, 0), [0, 2, 0])


def test_the_manuals_path_is_checked_reported_and_flown(isarac):
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], {})
    assert isarac("check", "mine.json")[0] == isarac("report", "mine.json")[0] == 0
    summary = Rig(load_plan("mine.json")).run()
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])


def test_a_line_keeps_its_places_and_has_the_independent_models_rate():
    found = plan_from_path(load_scenario(), TIME_S, LINE_M)
    assert found.position_m == pytest.approx(np.outer(found.time_s, [6, 0, 0]) + LINE_M[0])
    rate, use = judge_plan(json.loads(plan_to_json(found)))
    assert (found.sum_rate_bps, broken(use)) == (pytest.approx(rate), {})


def test_a_corner_is_rounded_within_the_tolerance_or_else_left_broken():
    rounded = plan_from_path(load_scenario(), TIME_S, BENT_M)
    exact = plan_from_path(load_scenario(), TIME_S, BENT_M, tolerance_m=0)
    assert (plan_faults(rounded), plan_faults(exact)) == ([], ["Broken: jerk."])
    assert 0 < np.linalg.norm(rounded.position_m - exact.position_m, axis=1).max() <= 1


def test_a_path_that_cannot_be_flown_fails_its_check(isarac):
    save_plan(plan_from_path(load_scenario(), TIME_S / 3, LINE_M), "fast.json")
    status, output = isarac("check", "fast.json")
    assert (status, "Broken: C2" in output) == (3, True)


@pytest.mark.parametrize("name", ["mission", "mast_survey"])
def test_our_own_path_comes_back(name):
    scenario = load_scenario(ROOT / f"config/{name}.yaml")
    ours = plan(scenario)
    more = {"yaw_rad": ours.path.yaw_rad} if scenario.is_survey else {}
    rough = plan_from_path(scenario, ours.time_s, ours.position_m, **more)
    exact = plan_from_path(
        scenario, ours.time_s, ours.position_m, velocity_mps=ours.velocity_mps, **more
    )
    assert exact.position_m == pytest.approx(ours.position_m, abs=1e-6)
    assert rough.sum_rate_bps == pytest.approx(ours.sum_rate_bps, rel=1e-3)
    assert plan_faults(exact) == plan_faults(rough) == []


def test_a_given_power_is_kept_and_judged():
    found = plan_from_path(load_scenario(), TIME_S, LINE_M, power_w=np.full(67, 60))
    assert (set(found.power_w), plan_faults(found)) == ({60}, ["Broken: C8."])


@pytest.mark.parametrize(
    ("time_s", "position_m", "words"),
    [
        (TIME_S[::-1], LINE_M, "rising times"),
        (TIME_S, LINE_M.T, r"has the shape \(3, 67\)"),
        (TIME_S, LINE_M * [1, np.nan, 1], "row 0 is not finite"),
        (TIME_S / 100, LINE_M, "1 to 20,000 slots"),
        (TIME_S, LINE_M * [1, 1, -1], "must be positive"),
    ],
)
def test_a_malformed_path_is_refused(time_s, position_m, words):
    with pytest.raises(BadInputError, match=words):
        plan_from_path(load_scenario(), time_s, position_m)
