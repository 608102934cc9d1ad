"""Each model touches its true function: its error grows as the step squared."""

from dataclasses import replace

import numpy as np
import pytest

from isarac_planner.model import link, propulsion
from isarac_planner.model.arrays import wrap_rad
from isarac_planner.model.constraints import StepContext, slopes
from isarac_planner.model.constraints.base import HeldBySolvers
from isarac_planner.model.constraints.catalogue import FLIGHT_MODEL
from isarac_planner.model.constraints.image import RADAR_SNR
from isarac_planner.model.constraints.terrain import _OverTerrain
from isarac_planner.planning import plan
from isarac_planner.planning.sca import linearisation
from isarac_planner.planning.sca.linearisation import Scales
from isarac_planner.scenario import load_scenario
from rig import changed


def nudged(last, size):
    change = size * np.random.default_rng(1).uniform(-1, 1, (len(last), 6))
    position_m = last.position_m + change[:, :3]
    return replace(
        last, position_m=position_m, velocity_mps=last.velocity_mps + change[:, 3:]
    ), change


def pairs(last, size):
    """Each term's (model, true value) on a path `size` away from `last`."""
    new, change = nudged(last, size)
    scales = Scales.of(last)
    power_w, more_w = np.full(len(last), 40.0), change[:, 0]

    def along(slope):
        return (slope * change).sum(axis=1)

    def log_rate(path, watts):
        return np.log1p(watts * link.link_snr_per_w(path.scenario, path.ground_range_m))

    level, loss = (
        linearisation.LevelPower.of(last),
        linearisation.RateLoss.of(last, power_w, scales, linearisation.StepSettings(0, 0)),
    )
    snr, per_w = RADAR_SNR.at_power(last, power_w, scales)
    short = np.sqrt(new.power_floor_w * (1 + 2e-5)) - np.sqrt(power_w + more_w)
    return {
        "heading": (
            along(slopes.heading_slope(last)),
            wrap_rad(new.heading_rad - last.heading_rad),
        ),
        "ground speed": (
            last.ground_speed_mps + along(slopes.ground_speed_slope(last)),
            new.ground_speed_mps,
        ),
        "beam": (last.ground_range_m + along(slopes.beam_slopes(last)[0]), new.ground_range_m),
        "floor": (
            snr.excess + along(snr.slope) + per_w * more_w,
            short * 2 * np.sqrt(last.power_floor_w * (1 + 2e-5)) / scales.floor_w,
        ),
        "propulsion": (
            level.power_w + along(level.gradient) + sum(along(each) ** 2 for each in level.factors),
            propulsion.level_power_w(last.scenario.uav.propulsion, new.speed_mps),
        ),
        "rate": (
            linearisation.rate_slopes(last, power_w)[1] * more_w
            - scales.rate * along(loss.gradient),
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


@pytest.mark.parametrize(("top_mps", "size"), [(11, 0.1), (11, 1), (11, 3), (30, 0.1)])
def test_the_bounds_are_on_the_safe_side(top_mps, size):
    terms = pairs(plan(load_scenario(None, {"uav.max_speed_mps": top_mps})).path, size)
    assert (np.subtract(*terms["propulsion"]) >= -1e-9).all()
    assert (np.subtract(*terms["ground speed"]) <= 1e-9).all()


# C4's true value depends on the power, and is the "floor" above. The airspace's bounds are for
# points between the slots, and test_airspace.py holds them against Shapely. Those of the terrain
# are in test_terrain_plans.py.
LINEAR = [
    each
    for each in FLIGHT_MODEL
    if not isinstance(each, HeldBySolvers | _OverTerrain) and each.name not in ("C4", "airspace")
]


@pytest.mark.parametrize("model", ["coplanar", "gradient"])
@pytest.mark.parametrize("constraint", LINEAR, ids=lambda each: each.name)
def test_a_constraints_linear_form_touches_its_true_value(default_plan, constraint, model):
    keys = {"radar.resolution_model": model, "radar.range_resolution_m": 2.1}
    last = changed(default_plan, keys).path
    units = Scales.of(last)
    bounds = constraint.linearise(last, StepContext(units, backoff=0.0))

    def error(size):
        new, change = nudged(last, size)
        true = constraint.scaled_excess(constraint.evaluate(new, default_plan.power_w), new, units)
        rows = [
            each.excess + (each.slope * change).sum(axis=1)
            for each in bounds
            if each.name == constraint.name
        ]
        return np.max(rows, axis=0) - true

    assert error(0).min() + 1e-9 >= 0 and error(0).max() < 1e-4  # what is held back for rounding
    small, large = (np.abs(error(size) - error(0)).max() for size in (0.01, 0.1))
    assert small < large / 50 + 1e-9
