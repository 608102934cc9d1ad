import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isarac_planner.planning.power import allocate_power_w, water_fill


@given(st.integers(0, 2**32), st.integers(1, 80), st.floats(-9, 3), st.floats(0, 1.2))
def test_meets_the_kkt_conditions(seed, count, log_gain, fullness):
    random, cap = np.random.default_rng(seed), 55.0
    gain = 10**log_gain * random.choice(random.uniform(0.9, 1.1, count), count)  # with ties
    floor = random.uniform(0, cap, count) * random.integers(0, 2, count)
    total = floor.sum() + fullness * (cap * count - floor.sum())
    power = water_fill(gain, floor, cap, total)
    assert ((floor <= power) & (power <= cap)).all()
    assert power.sum() <= total * (1 + 1e-12)
    assert power.sum() == pytest.approx(min(total, cap * count), rel=1e-6, abs=1e-5)
    # No watt could move to a slot in which it is worth more.
    worth = gain / (1 + gain * power)
    takers, givers = worth[power < cap - 1e-4], worth[power > floor + 1e-4]
    assert takers.max(initial=0) <= givers.min(initial=np.inf) * (1 + 1e-9)


def test_floors_that_use_all_the_energy_are_feasible():
    floor = np.array([1.0, 2.0, 3.0])
    assert water_fill(np.ones(3), floor, 5.0, 6.0) == pytest.approx(floor)


@pytest.mark.parametrize(("cap", "total"), [(2.5, 100.0), (5.0, 5.9)])
def test_floors_that_do_not_fit_are_refused(cap, total):
    with pytest.raises(ValueError, match="floors"):
        water_fill(np.ones(3), np.array([1.0, 2.0, 3.0]), cap, total)


def test_short_energy_costs_the_margins_before_the_image(default_plan):
    path = default_plan.path
    bare = path.without_margins().power_floor_w
    energy_j = 1.01 * bare.sum() * path.slot_s
    power = allocate_power_w(path, 55.0, energy_j)
    assert (power >= bare).all()
    assert power.sum() * path.slot_s == pytest.approx(energy_j)

    power = allocate_power_w(path, 55.0, bare[:20].sum() * path.slot_s)
    assert power == pytest.approx(np.r_[bare[:20], np.zeros(40)])
