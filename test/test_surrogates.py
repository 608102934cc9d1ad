"""Each convex stand-in touches its true function: its error grows as the step squared."""

import cvxpy as cp
import numpy as np
import pytest

from isarac_planner.model import link, propulsion
from isarac_planner.model.arrays import wrap_rad
from isarac_planner.model.path import Path
from isarac_planner.planning import surrogates


def pairs(last, size):
    """Each term's (stand-in, true value) on a path `size` away from `last`."""
    random = np.random.default_rng(1)
    shift_m, change_mps = size * random.uniform(-1, 1, (2, len(last), 3))
    new = Path(last.scenario, last.start, last.position_m + shift_m, last.velocity_mps + change_mps)
    velocity, shift = cp.Constant(new.velocity_mps), cp.Constant(shift_m)
    turn = surrogates.heading_step_rad(last, velocity)
    outward, _ = surrogates.beam_shift_m(last, shift, turn)
    power_w, more_w = np.full(len(last), 40.0), shift_m[:, 0]
    per_m2, per_w = surrogates.rate_slopes(last, power_w)

    def log_rate(path, watts):
        return np.log1p(watts * link.link_snr_per_w(path.scenario, path.ground_range_m))

    return {
        "heading": (turn.value, wrap_rad(new.heading_rad - last.heading_rad)),
        "ground speed": (
            surrogates.speed_along_course_mps(last, velocity).value,
            new.ground_speed_mps,
        ),
        "beam": (last.ground_range_m + outward.value, new.ground_range_m),
        "floor": (
            surrogates.relative_power_floor(last, outward, shift[:, 2]).value,
            new.power_floor_w / last.power_floor_w,
        ),
        "propulsion": (
            surrogates.level_power_w(last, cp.Constant(new.speed_mps), velocity).value,
            propulsion.level_power_w(last.scenario.uav.propulsion, new.speed_mps),
        ),
        "rate": (
            per_w * more_w - per_m2 * (new.ground_range_m**2 - last.ground_range_m**2),
            log_rate(new, power_w + more_w) - log_rate(last, power_w),
        ),
    }


@pytest.mark.parametrize("term", ["heading", "ground speed", "beam", "floor", "propulsion", "rate"])
def test_touches_the_true_function(default_plan, term):
    errors = [
        np.abs(np.subtract(*pairs(default_plan.path, size)[term])).max() for size in (0, 0.01, 0.1)
    ]
    assert errors[0] < 1e-9
    assert errors[1] < errors[2] / 70


@pytest.mark.parametrize("size", [0.1, 1, 5, 20])
def test_the_bounds_are_on_the_safe_side(default_plan, size):
    terms = pairs(default_plan.path, size)
    assert (np.subtract(*terms["propulsion"]) >= -1e-9).all()
    assert (np.subtract(*terms["ground speed"]) <= 1e-9).all()
