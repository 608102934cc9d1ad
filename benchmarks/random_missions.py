"""Seeded random missions, in which each limit binds now and then. The tests use them too."""

import math
import random
from typing import Any

import numpy as np

from isarac_planner.planning import Plan
from isarac_planner.scenario import Scenario, load_scenario


def random_scenario(seed: int, duration_s: float | None = None) -> Scenario:
    rng = random.Random(seed)
    uniform, chance = rng.uniform, lambda share: rng.random() < share
    duration_s = duration_s or rng.choice([10, 20, 30, 30, 40])
    top_mps, height_m, course_rad = (
        uniform(8, 24 if chance(0.25) else 14),
        uniform(25, 80),
        uniform(0, math.tau),
    )
    speed_mps, cap_w, look_deg = uniform(4, 0.9 * top_mps), uniform(40, 70), uniform(30, 60)
    altitude_m, radius_m = uniform(8e3, 20e3), uniform(1000, 6000)
    keys = {
        "mission.duration_s": duration_s,
        "uav.start_position_m": [uniform(-100, 100), uniform(-100, 100), height_m],
        "uav.start_velocity_mps": [
            speed_mps * math.cos(course_rad),
            speed_mps * math.sin(course_rad),
            uniform(-0.5, 1),
        ],
        "uav.max_speed_mps": top_mps,
        "uav.min_altitude_m": height_m - uniform(2, 20),
        "uav.max_altitude_m": height_m + uniform(5, 90),
        "uav.energy_j": duration_s * uniform(80, 150),
        "uav.dynamics.max_turn_rate_dps": uniform(12, 45),
        "uav.dynamics.max_horizontal_accel_mps2": uniform(1.5, 4),
        "uav.dynamics.max_jerk_mps3": uniform(1.5, 5),
        "haps.altitude_m": altitude_m,
        "haps.orbit_radius_m": radius_m,
        "haps.start_angle_deg": uniform(-180, 180),
        "haps.speed_mps": uniform(-40, 40),
        "haps.max_power_w": cap_w,
        "haps.energy_j": duration_s * cap_w * uniform(0.6, 1.1),
        "radar.look_side": rng.choice(["left", "right"]),
        "radar.look_angle_deg": look_deg,
        "radar.range_resolution_m": 5,
        "radar.azimuth_resolution_m": 9,
        "radar.min_snr_db": 25,
        "radar.resolution_model": "coplanar",  # as IPOPT is given it
    }
    sin_look, slant_m = (
        math.sin(math.radians(look_deg)),
        height_m / math.cos(math.radians(look_deg)),
    )
    if chance(0.4):  # C4 within a few dB of the start
        d1_m = math.hypot(altitude_m, radius_m)
        at_cap_db = (
            52 + 10 * math.log10(cap_w / 55) + 20 * math.log10(10_440 * 42.4 / (d1_m * slant_m))
        )
        keys["radar.min_snr_db"] = at_cap_db - uniform(1.5, 6)
    if chance(0.3):  # C5's disc a little ahead
        disc_m = radius_m - uniform(150, 400)
        keys["radar.range_resolution_m"] = 1.9986 / (
            sin_look + disc_m / math.hypot(disc_m, altitude_m)
        )
    if chance(0.4):
        keys["radar.azimuth_resolution_m"] = 0.15 * slant_m / speed_mps * uniform(1.0, 1.5)
    if chance(0.2):
        keys |= {"link.reference_gain_db": -38.5, "link.noise_power_dbm": -85}
    return load_scenario(None, keys).without_margins()


def pushed_state(first: Plan, seed: int) -> dict[str, Any]:
    """Arguments for `replan`: 3 to 15 m off the plan, at some time in its first five sixths."""
    rng, path = np.random.default_rng(seed), first.path
    row = int(rng.integers(3, 5 * len(path) // 6))
    push = rng.standard_normal(3) * [1, 1, 0.3]
    push /= np.linalg.norm(push)
    return {
        "time_s": path.time_s[row],
        "position_m": path.position_m[row] + rng.uniform(3, 15) * push,
        "velocity_mps": path.velocity_mps[row] - rng.uniform(0, 2) * push,
        "acceleration_mps2": path.acceleration_mps2[row],
        "uav_energy_j": first.start.uav_energy_j - path.uav_energy_j[: row + 1].sum(),
        "haps_energy_j": first.start.haps_energy_j - first.power_w[: row + 1].sum() * path.slot_s,
    }
