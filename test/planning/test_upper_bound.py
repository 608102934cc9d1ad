import math

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.installation import share_path
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.model.constraints.catalogue import check_limits
from isarac_planner.model.path import Path
from isarac_planner.planning import Infeasible, Plan, plan, replan, save_plan
from isarac_planner.planning.power import allocate_power_w
from isarac_planner.scenario import load_scenario
from random_missions import pushed_state, random_scenario


def test_it_is_close_on_the_default_mission_and_is_shown(isarac):
    solved = plan(load_scenario(), margins=False)
    assert 0 < solved.gap < 0.003
    save_plan(solved, "plan.json")
    assert f"a gap of {solved.gap:.2%}" in isarac("check", "plan.json")[1]


@given(st.integers(0, 10**6), st.sampled_from([1, 4, 15]))
def test_no_optimised_plan_exceeds_it(seed, duration_s):
    try:
        solved = plan(random_scenario(seed, duration_s))
    except Infeasible:
        reject()
    assert solved.gap >= 0


@given(st.integers(0, 10**6), st.integers(1, 30), st.floats(0, math.tau), st.floats(0, 3))
def test_no_feasible_plan_exceeds_it_under_limits_drawn_tight_around_it(
    seed, slots, pull_rad, pull
):
    """Any smooth path is a feasible plan for the limits that it just meets."""
    scenario, rng = random_scenario(seed, slots / 2), np.random.default_rng(seed)
    start = Start.of(scenario)
    accel = pull * np.array([math.cos(pull_rad), math.sin(pull_rad), 0.1])
    accel = accel + rng.normal(0, 0.1, (slots, 3)) * [1, 1, 0.1]
    velocity_mps = start.velocity_mps + 0.5 * np.cumsum(accel, axis=0)
    path = Path.integrate(Assignment.of(scenario), velocity_mps)
    power_w = allocate_power_w(path, scenario.haps.max_power_w, scenario.haps.energy_j)
    tight = {}
    for limit in check_limits(path, power_w):
        if limit.name not in ("C1", "C4", "C8", "C9", "near_range"):
            tight[limit.key] = max(limit.worst_value, 1e-6)
    lowest = (power_w / path.power_floor_w).min()
    tight["radar.min_snr_db"] = max(
        scenario.radar.min_snr_db + 10 * math.log10(lowest + 1e-99), -200
    )
    drawn = parse_scenario(scenario.model_dump(), "drawn", tight)
    candidate = Plan(Path.integrate(Assignment.of(drawn), velocity_mps), power_w)
    assert {limit.name for limit in candidate.limits if not limit.holds} <= {"C4", "near_range"}
    assert candidate.gap >= 0


@pytest.mark.parametrize("angle_deg", [0, 90, 200])
def test_it_holds_for_the_papers_model(angle_deg):
    scenario = load_scenario(share_path("config/paper.yaml"), {"haps.start_angle_deg": angle_deg})
    assert 0 <= plan(scenario).gap < 0.03


@pytest.mark.parametrize("velocity_mps", [[1, 9, 0], [4, 18, 5], [0, 0, 0]])
def test_it_holds_for_a_replan_from_outside_the_limits(default_plan, velocity_mps):
    state = pushed_state(default_plan, 3) | {"velocity_mps": velocity_mps, "uav_energy_j": 3000}
    assert 0 <= replan(default_plan, **state).gap < 0.05
