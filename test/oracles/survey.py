"""A survey's coverage, judged point by point from its files, with no code of the package's."""

import json
import math

import numpy as np
import shapely

from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.scenario import load_scenario

SLANT = [[20, 20], [260, 200], [225, 250], [-15, 70]]
BASE = {"survey.area": SLANT, "haps.energy_j": 50_000}


def sample_points(scenario):
    area = scenario.survey.area.shape()
    points = np.random.default_rng(0).uniform(area.bounds[:2], area.bounds[2:], (6000, 2))
    return np.column_stack([points, np.zeros(6000)])[shapely.contains_xy(area, *points.T)]


def on_orbit(haps, time_s):
    angle = math.radians(haps.start_angle_deg) + time_s * haps.speed_mps / 3000
    moving = haps.speed_mps * np.array([-math.sin(angle), math.cos(angle), 0])
    return np.array([3000 * math.cos(angle), 3000 * math.sin(angle), 10_000]), moving


def seen(scenario, points, rows, looks, late_s=0.0, reach=0.51, state=None):
    """Which points some row of flown.csv sweeps, with C4 to C6 met at that very point.

    `looks` has the side of the course for each row: 1 right, -1 left, or 0 for none. A row sweeps
    `reach` slots ahead and behind. `state` gives the transmitter's position and velocity at a time,
    in place of the paper's orbit; its echoes must come three range cells after its direct signal.
    """
    radar, haps = scenario.radar, scenario.haps
    found = np.zeros(len(points), bool)
    for row, side in zip(rows, looks, strict=True):
        time_s, q, v, power_w = row[0], row[1:4], row[4:7], row[7]
        ahead = v[:2] / math.hypot(*v[:2])
        offsets = points[:, :2] - q[:2]
        look_deg = np.degrees(np.arctan2(side * offsets @ [ahead[1], -ahead[0]], q[2]))
        swept = np.abs(offsets @ ahead) <= reach * math.hypot(*v[:2]) * scenario.mission.slot_s
        swept &= np.abs(look_deg - radar.look_angle_deg) <= radar.elevation_beamwidth_deg / 2
        platform, moving = state(time_s + late_s) if state else on_orbit(haps, time_s + late_s)
        units, turns, ranges, excess = 0, 0, 1, -math.dist(platform, q)
        for at, velocity in ((np.array(platform), np.array(moving)), (q, v)):
            distance = np.linalg.norm(at - points[swept], axis=1, keepdims=True)
            unit = (at - points[swept]) / distance
            units, ranges, excess = units + unit, ranges * distance[:, 0], excess + distance[:, 0]
            turns = turns + (velocity - (unit @ velocity)[:, None] * unit) / distance
        wavelength, cell = 299_792_458 / radar.carrier_hz, 299_792_458 / radar.bandwidth_hz
        snr = power_w * 1e10 * wavelength**3 * 0.1 / ((4 * math.pi) ** 3 * ranges**2)
        snr /= 1.380649e-23 * 290 * 150e6 * 10**0.7
        found[swept] |= (
            (excess >= 3 * cell if state else snr >= 10 ** (radar.min_snr_db / 10))
            & (cell / np.hypot(*units[:, :2].T) <= radar.range_resolution_m)
            & (wavelength / np.hypot(*turns[:, :2].T) <= radar.azimuth_resolution_m)
        )
    return found


def imaged_share(plans, late_s=0.0, state=None):
    points = sample_points(plans[0].scenario)
    found = np.zeros(len(points), bool)
    for each in plans:
        slots = json.loads(plan_to_json(each))["slots"]
        names = "time_s", "position_m", "velocity_mps", "power_w"
        rows = np.column_stack([slots[name] for name in names])
        looks = np.full(len(rows), 1 if each.scenario.radar.look_side == "right" else -1)
        if "look" in slots:  # between the legs, the antenna is square to no course
            looks = np.multiply(slots["look"], slots["imaging"])
        found |= seen(each.scenario, points, rows, looks, late_s, state=state)
    return found.mean()


def flown_share(runs, state=None):
    """The same for run folders, whose courses waver. The yaw must be within 8 degrees of one."""
    found = False
    for run in runs:
        scenario = load_scenario(run / "scenario.yaml")
        rows = np.loadtxt(run / "flown.csv", delimiter=",", skiprows=1)
        yaw_rad = np.loadtxt(run / "yaw.csv", delimiter=",", skiprows=1)[: len(rows), 1]
        along = np.cos(yaw_rad - np.arctan2(rows[:, 5], rows[:, 4]))
        looks = np.sign(along) * (abs(along) > math.cos(math.radians(8)))
        found |= seen(scenario, sample_points(scenario), rows, looks, reach=0.7, state=state)
    return found.mean()
