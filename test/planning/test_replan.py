import numpy as np
import pytest

from isarac_planner.planning import Infeasible, load_plan, replan, save_plan
from isarac_planner.scenario import BadInputError

HARD = {"C1", "C3", "C8", "C9", "horizontal_accel", "vertical_accel", "jerk", "turn_rate"}


def from_slot_20(first, **changes):
    state = {
        "time_s": 10.0,
        "position_m": first.position_m[19],
        "velocity_mps": first.velocity_mps[19],
        "uav_energy_j": 2000.0,
        "haps_energy_j": 1000.0,
    }
    return replan(first, **state | changes)


def failing(solved):
    return {limit.name for limit in solved.limits if not limit.holds}


def test_from_the_plan_itself_it_loses_nothing(default_plan):
    rest, power_w = default_plan.path.after(20), default_plan.power_w[20:]
    solved = from_slot_20(
        default_plan,
        acceleration_mps2=rest.start.acceleration_mps2,
        uav_energy_j=rest.uav_energy_j.sum() / 0.95,
        haps_energy_j=power_w.sum() * 0.5,
    )
    assert solved.time_s == pytest.approx(rest.time_s)
    assert solved.sum_rate_bps == pytest.approx(rest.sum_rate_bps(power_w), rel=1e-5)


def test_it_keeps_to_the_energy_left_and_survives_its_file(default_plan, tmp_path):
    save_plan(from_slot_20(default_plan, uav_energy_j=1550, haps_energy_j=300), tmp_path / "p.json")
    solved = load_plan(tmp_path / "p.json")
    assert solved.path.uav_energy_j.sum() <= 0.95 * 1550 * (1 + 1e-5)
    assert solved.power_w.sum() * 0.5 == pytest.approx(300)
    assert (solved.start.slot, len(solved.path), failing(solved)) == (20, 40, set())


@pytest.mark.parametrize(
    ("state", "outside", "slots"),
    [
        ({"position_m": [30, 75, 12]}, "C7_low", 8),
        ({"position_m": [30, 75, 21], "velocity_mps": [1, 9, -3]}, "C7_low", 12),
        ({"velocity_mps": [1, 15, 0]}, "C2", 5),
        ({"velocity_mps": [0, 0, 0]}, "ground_speed", 6),
        ({"velocity_mps": [5, 5, 5]}, "climb", 5),
    ],
)
def test_it_steers_back_inside(default_plan, state, outside, slots):
    solved = from_slot_20(default_plan, **state)
    assert outside in failing(solved)
    assert not failing(solved) & HARD
    assert 0 < solved.recovery_slots <= slots


def test_far_outside_it_heads_back_as_fast_as_it_may(default_plan):
    solved = from_slot_20(default_plan, position_m=[30, 75, 150], velocity_mps=[1, 9, 0])
    assert not failing(solved) & (HARD | {"C2", "descent"})
    assert solved.velocity_mps[3:-1, 2] == pytest.approx(-1.2, abs=1e-3)


def test_a_time_within_a_slot_coasts_to_its_end(default_plan):
    solved = from_slot_20(default_plan, time_s=28.2, position_m=[0, 0, 50], velocity_mps=[0, 9, 0])
    assert solved.start.position_m == pytest.approx([0, 2.7, 50])
    assert solved.time_s == pytest.approx([29, 29.5, 30])


@pytest.mark.parametrize(
    ("state", "limit"),
    [
        ({"uav_energy_j": 500}, "C3"),
        ({"uav_energy_j": -1}, "C3"),
        ({"haps_energy_j": 10}, "C9"),
        ({"haps_energy_j": 0}, "C9"),
    ],
)
def test_too_little_energy_is_infeasible(default_plan, state, limit):
    with pytest.raises(Infeasible) as raised:
        from_slot_20(default_plan, **state)
    assert raised.value.limit == limit
    assert raised.value.needed > raised.value.allowed


@pytest.mark.parametrize(
    "state", [{"time_s": 30}, {"position_m": [0, np.nan, 9]}, {"velocity_mps": [1, 2]}]
)
def test_a_senseless_state_is_bad_input(default_plan, state):
    with pytest.raises(BadInputError, match=next(iter(state))):
        from_slot_20(default_plan, **state)
