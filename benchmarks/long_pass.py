"""How a pass's time and memory grow with its slots, within one run. See docs/performance.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import json
import resource
import subprocess
import sys
import time

CASES = {
    "default": {},
    "start angle 200": {"haps.start_angle_deg": 200},
    "small orbit": {"haps.orbit_radius_m": 500},
    "wide orbit": {
        "haps.orbit_radius_m": 8000,
        "haps.orbit_center_m": [5000, 0],
        "haps.speed_mps": -20,
    },
    "wind": {"site.wind_mps": [3, -2]},
    "keep-in": {"site.keep_in": [{"center_m": [0, 0], "radius_m": 400}]},
    "gradient": {"radar.resolution_model": "gradient"},
}
PAIRS = (600, 6000), (2000, 20_000)
MOST_TIME = 15
MOST_MEMORY = 10
DEADLINES_S = 1, 5


def long_keys(slots: int) -> dict[str, float | str]:
    """The paper's problem with that many slots, and the same energies for each."""
    return {
        "radar.resolution_model": "coplanar",
        "mission.duration_s": slots / 2,
        "uav.energy_j": 50 * slots,
        "haps.energy_j": 25 * slots,
    }


def measure(case: str, slots: int, runs: int, deadline_s: float | None) -> dict[str, float]:
    """The mean time of some plans with their bounds, and this process's peak memory."""
    # A child's peak starts at its parent's size, so the parent does without these.
    from isarac_planner.planning import plan
    from isarac_planner.scenario import load_scenario

    plan(load_scenario(None, CASES[case]))  # for the imports
    scenario = load_scenario(None, long_keys(slots) | CASES[case])
    began_s = time.perf_counter()
    for _ in range(runs):
        solved = plan(scenario, deadline_s=deadline_s)
        gap = solved.gap
    return {
        "time_s": (time.perf_counter() - began_s) / runs,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "gain": solved.sum_rate_bps / solved.parked_sum_rate_bps - 1,
        "gap": gap,
    }


def in_a_process(case: str, slots: int, runs: int = 1, deadline_s: float | None = None) -> dict:
    job = json.dumps([case, slots, runs, deadline_s])
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure", job]))


def verdict(ratio: float, most: float) -> str:
    return f"{ratio:4.1f} ({'met' if ratio <= most else 'MISSED'})"


def main(cases: list[str]) -> None:
    print(f"targets: {MOST_TIME} times the time, {MOST_MEMORY} times the memory")
    for case in cases:
        for few, many in PAIRS:
            short = in_a_process(case, few, runs=3)
            long = in_a_process(case, many)
            print(
                f"{case:16}{many:6} /{few:5} slots: "
                f"{long['time_s']:5.1f} /{short['time_s']:5.2f} s = "
                f"{verdict(long['time_s'] / short['time_s'], MOST_TIME)}, "
                f"{long['peak_mb']:3.0f} / {short['peak_mb']:3.0f} MB = "
                f"{verdict(long['peak_mb'] / short['peak_mb'], MOST_MEMORY)}, "
                f"{long['gain']:+.2%} on parked, gap {long['gap']:.2%}",
                flush=True,
            )
    for deadline_s in DEADLINES_S:
        cut = in_a_process(cases[0], PAIRS[-1][1], deadline_s=deadline_s)
        print(f"a deadline of {deadline_s} s: {cut['time_s']:.2f} s, {cut['gain']:+.2%} on parked")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1:] or list(CASES))
