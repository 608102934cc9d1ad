"""Random small jobs for the fault campaign, with zones, a ceiling and terrain, and their judge.

The judge goes by the numbers that were drawn and by the simulator's true position.
"""

import functools
import math
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isarac_planner.planning import Infeasible, Plan, plan
from isarac_planner.scenario import load_scenario
from isarac_sim.globe import Globe
from isarac_sim.ground import Ground
from isarac_sim.navigator import Mode
from support.hills import EASY_RADAR, ORIGIN, bump, model_file, plane

JOBS = 40
_HOME_M = 10.0  # within which a vehicle takes off and lands
_LEAST_HEIGHT_M = 2.0


@dataclass
class Job:
    plan: Plan
    keys: dict
    ground: object  # z as a formula of east and north
    model: Path | None

    @property
    def simulator(self):
        globe = Globe(*ORIGIN)
        return {"globe": globe, "ground": self.model and Ground(self.model, globe)}

    def trespass(self, autopilot, is_in_pass):
        """Words for what is wrong with the vehicle's true place, if anything is."""
        north_m, east_m, down_m = autopilot.airframe.position_m
        if autopilot.commander.has_crashed:
            return "hit the ground"
        for zone in self.keys["site.keep_out"]:
            if math.dist((east_m, north_m), zone["center_m"]) < zone["radius_m"]:
                return "entered a keep-out zone"
        for zone in self.keys["site.keep_in"]:
            if math.dist((east_m, north_m), zone["center_m"]) > zone["radius_m"]:
                return "left the keep-in zone"
        height_m = -down_m - (self.ground(east_m, north_m) - self.ground(0.0, 0.0))
        if height_m > self.keys["uav.max_altitude_m"]:
            return "passed its ceiling"
        is_landing = autopilot.commander.navigator.is_landing
        if height_m < _LEAST_HEIGHT_M and math.hypot(east_m, north_m) > _HOME_M and not is_landing:
            return "came near the ground"
        is_steered = is_in_pass and autopilot.commander.mode == Mode.OFFBOARD
        if is_steered and height_m < self.keys["uav.min_altitude_m"]:
            return "flew its pass too low"
        return None


@functools.cache
def _folder():
    return tempfile.TemporaryDirectory()


@functools.cache
def job(number):
    """The first job of that number's series that has a plan."""
    for attempt in range(100):
        keys, ground = _drawn(random.Random(f"job {number} {attempt}"))
        model = None
        if ground:
            folder = Path(_folder().name, f"{number} {attempt}")
            folder.mkdir()
            model = model_file(folder, ground, cell=4.0, cells=400)
        keys["site.terrain"] = str(model or "level")
        try:
            return Job(plan(load_scenario(None, keys)), keys, ground or plane(0, 0), model)
        except Infeasible:
            continue
    raise AssertionError(f"no job of series {number} has a plan")


def _drawn(rng):
    """A pass of 6 s some way from home, with keep-outs beside it or across the way back."""
    bearing_rad, apart_m = rng.uniform(0, math.tau), rng.uniform(35, 70)
    start_m = apart_m * np.array([math.cos(bearing_rad), math.sin(bearing_rad)])
    heading_rad = rng.uniform(0, math.tau)
    velocity_mps = 5.5 * np.array([math.cos(heading_rad), math.sin(heading_rad)])
    middle_m = start_m + 3 * velocity_mps
    ground = rng.choice(
        [
            None,
            None,
            plane(rng.uniform(-0.1, 0.1), rng.uniform(-0.1, 0.1)),
            bump(*start_m / 2, rng.uniform(5, 20), rng.uniform(15, 30)),
        ]
    )
    floor_m = rng.choice([8, 12])
    height_m = floor_m + rng.uniform(4, 8) + (6 if ground else 0)
    keep_out = [
        {
            "center_m": [float(share * each + rng.uniform(-25, 25)) for each in middle_m],
            "radius_m": rng.uniform(3, 9),
        }
        for share in rng.sample([0.5, 0.6, 1.0, 1.3], rng.choice([0, 1, 1, 2]))
    ]
    keep_in = [{"center_m": [0, 0], "radius_m": apart_m + rng.uniform(45, 90)}]
    return {
        **EASY_RADAR,
        "site.origin": ORIGIN,
        "site.keep_out": keep_out,
        "site.keep_in": keep_in[: rng.choice([0, 1])],
        "mission.duration_s": 6,
        "haps.energy_j": 240,
        "uav.aircraft": "x500",
        "uav.max_speed_mps": rng.choice([7, 9, 12]),
        "uav.min_altitude_m": floor_m,
        "uav.max_altitude_m": round(height_m + rng.choice([5, 10, 25])),
        "uav.start_position_m": [*map(float, start_m), height_m],
        "uav.start_velocity_mps": [*map(float, velocity_mps), 0],
    }, ground


def random_settings(rng):
    """An aircraft as people set one up: mostly stock, with some failsafes of their own."""
    return {
        "COM_OBL_RC_ACT": rng.choice([0, 3, 3, 4, 5]),
        "COM_LOW_BAT_ACT": rng.choice([0, 2, 3, 3]),
        "COM_RCL_EXCEPT": rng.choice([0, 0, 4]),
        "NAV_RCL_ACT": rng.choice([1, 2, 2, 3]),
        "NAV_DLL_ACT": rng.choice([0, 0, 1, 2]),
        "GF_ACTION": rng.choice([1, 2, 2, 3]),
        "GF_MAX_VER_DIST": rng.choice([0.0, 0.0, 0.0, 40.0, 120.0]),
        "MPC_ACC_HOR": rng.choice([3.0, 3.0, 3.0, 1.0, 5.0]),
        "RTL_RETURN_ALT": rng.choice([10.0, 30.0, 30.0, 60.0]),
        "RTL_CONE_ANG": rng.choice([0, 45, 45]),
        "BAT1_CAPACITY": 5000.0,
    }
