"""Measures the link against ITU-R P.528, the platform's design, and robust plans.

PYTHONPATH=test python benchmarks/link.py [--p528 FOLDER] [--cases 30]

The folder holds p528_2400MHz_50pct.csv, a table of the ITU-R reference program (eeveetza/p528).
"""

import argparse
import csv
import json
import math
import time
from pathlib import Path

import numpy as np

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.installation import share_path
from isarac_planner.model import link
from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.disturbance import DRAW_SIZE, disturbed
from isarac_planner.planning import Infeasible, Plan, plan, plan_campaign
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.planning.platform.design import objective_bps
from isarac_planner.scenario import load_scenario
from oracles.model import share_that_holds
from oracles.platform import dense_search, random_case

VILLAGES = share_path("config/villages_survey.yaml")
EARTH_RADIUS_M = 6.371e6
ERRORS = {"errors.position_m": 2, "errors.wind_mps": 1, "errors.transmitter_m": 100}
PAPERS = {"radar.resolution_model": "coplanar"}  # which the independent model has
ROBUST_JOBS = {
    "the shipped mission": PAPERS,
    "a tight C4": PAPERS | {"radar.min_snr_db": 45, "uav.energy_j": 3400},
    "a tight C5": PAPERS | {"radar.range_resolution_m": 2.06},
    "a keep-out": PAPERS | {"site.keep_out": [{"center_m": [60, 110], "radius_m": 40}]},
    "a wind": PAPERS | {"site.wind_mps": [-2, 1], "uav.energy_j": 3400},
}
# Four standard deviations, which is about the longest of 1,000 errors in three dimensions.
WORST_CASE = {"position_m": 8, "slowdown_mps": 3, "transmitter_m": 400}


def against_p528(folder: Path) -> None:
    with (folder / "p528_2400MHz_50pct.csv").open(encoding="utf-8") as file:
        _, highs, lows, _, *rows = csv.reader(file)
    scenario = parse_scenario({"radar": {"carrier_hz": 2.4e9}, "link": {"noise_figure_db": 0}}, "")
    noise_db = 10 * math.log10(1.380649e-23 * 290 * scenario.link.bandwidth_hz)
    off_db = []
    for column in range(2, len(highs)):
        up_m = float(highs[column]) - float(lows[column])
        for row in rows:
            level_m = 1000 * float(row[0])
            elevation_rad = math.atan2(up_m, level_m) - level_m / (2 * EARTH_RADIUS_M)
            if elevation_rad > math.radians(10):
                snr = link.link_snr_per_w(scenario, np.hypot(level_m, up_m))
                loss_db = scenario.haps.transmit_gain_dbi - noise_db - 10 * math.log10(snr)
                off_db.append(loss_db - float(row[column]))
    print(
        f"P.528: {len(off_db)} values above 10°, from {min(off_db):+.2f} to {max(off_db):+.2f} dB"
    )


def freedoms() -> None:
    plan(load_scenario(VILLAGES))  # so that no case pays for the imports
    for environment in ("open", "suburban"):
        names = ["width", "aim", "radius", "center"]
        fixed_s = math.nan
        for count in range(-1, len(names) + 1):
            free = {"objective": "worst_user", "free": names[:count]} if count >= 0 else None
            keys = {"haps.optimise": free, "link.environment": environment}
            began_s = time.perf_counter()
            found = plan(load_scenario(VILLAGES, keys))
            spent_s = time.perf_counter() - began_s
            fixed_s = fixed_s if count > 0 else spent_s
            print(
                f"{environment}, free {free and free['free']}: "
                f"worst user {found.user_rates_bps.min() / 1e6:.2f} Mbit/s, "
                f"all {found.mean_rate_bps / 1e6:.1f}, coverage {found.survey.coverage:.4f}, "
                f"{found.sortie.flight_min:.1f} min, planned in {spent_s / fixed_s:.1f} times"
            )


def against_a_dense_search(cases: int) -> None:
    shares = []
    for seed in range(cases):
        scenario = parse_scenario(random_case(seed), "the case")
        best_bps = dense_search(scenario.model_dump(mode="json"))
        try:
            found_bps = objective_bps(plan_campaign(scenario))
        except Infeasible:
            found_bps = 0.0
        shares += [found_bps / best_bps] if best_bps else []
        print(f"case {seed}: {found_bps / 1e6:.4f} of {best_bps / 1e6:.4f} Mbit/s", flush=True)
    print(
        f"dense search: {sum(share >= 0.99 for share in shares)} of {len(shares)} within 1%; "
        f"the least is {min(shares):.4f} of it, and the median {np.median(shares):.4f}"
    )


def robust_passes() -> None:
    for name, keys in ROBUST_JOBS.items():
        for confidence in (0.9, 0.99):
            usual = plan(load_scenario(None, keys))
            robust = keys | ERRORS | {"errors.confidence": confidence}
            energy = {
                "energy_fraction": plan(load_scenario(None, robust)).risk.growth("C3", 0.9999)
            }
            kinds = {
                "robust": robust,
                "worst case": keys | {"margins": WORST_CASE},
                "with its energy too": keys | {"margins": WORST_CASE | energy},
            }
            words = []
            for kind, more in kinds.items():
                try:
                    found = plan(load_scenario(None, more))
                except Infeasible as refusal:
                    words.append(f"{kind} is refused for {refusal.limit}")
                    continue
                gain = found.sum_rate_bps - usual.parked_sum_rate_bps
                kept = gain / (usual.sum_rate_bps - usual.parked_sum_rate_bps)
                words.append(
                    f"{kind} holds in {_holds(found):.3f} and keeps {kept:.2f} of the gain"
                )
            print(f"{name}, {confidence}: usual holds in {_holds(usual):.3f}; {'; '.join(words)}")


def _holds(found: Plan) -> float:
    document = json.loads(plan_to_json(found))
    errors = {key.removeprefix("errors."): value for key, value in ERRORS.items()}
    document["scenario"]["errors"] = errors
    return share_that_holds(document)


def robust_surveys() -> None:
    """Judge surveys by the package's full model, which the independent one does not reach."""
    errors = {"position_m": 1.5, "wind_mps": 1, "transmitter_m": 2}
    for name in ("flood", "hill", "mast"):
        found = plan(load_scenario(share_path(f"config/{name}_survey.yaml"), {"errors": errors}))
        draws = np.random.default_rng(1).standard_normal((1000, DRAW_SIZE))
        limits = (flown_limits(disturbed(found.path, draw), found.power_w) for draw in draws)
        held = np.mean([all(limit.holds for limit in each) for each in limits])
        print(f"{name}: holds in {held:.3f}, and the planner expects {1 - found.risk.chance:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--p528", type=Path, metavar="FOLDER")
    parser.add_argument("--cases", type=int, default=30)
    arguments = parser.parse_args()
    if arguments.p528:
        against_p528(arguments.p528)
    freedoms()
    against_a_dense_search(arguments.cases)
    robust_passes()
    robust_surveys()
