"""Each model touches its true function: its error grows as the step squared."""

import numpy as np
import pytest

from isarac_planner.model.constraints import StepContext
from isarac_planner.model.constraints.base import HeldBySolvers
from isarac_planner.model.constraints.catalogue import FLIGHT_MODEL
from isarac_planner.model.constraints.height import _EdgeOverTerrain
from isarac_planner.model.constraints.terrain import _OverTerrain
from isarac_planner.planning import plan
from isarac_planner.planning.sca.linearisation import Scales
from isarac_planner.scenario import load_scenario
from oracles.slopes import nudged, pairs
from support.rig import changed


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
    if not isinstance(each, HeldBySolvers | _OverTerrain | _EdgeOverTerrain)
    and each.name not in ("C4", "airspace")
]


@pytest.mark.parametrize("model", ["coplanar", "gradient"])
@pytest.mark.parametrize("constraint", LINEAR, ids=lambda each: each.name)
def test_a_constraints_linear_form_touches_its_true_value(default_plan, constraint, model):
    keys = {"radar.resolution_model": model, "radar.range_resolution_m": 2.1}
    if constraint.name == "transmit_beam":
        keys["haps.beamwidth_deg"] = 1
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
