"""The planner's time against IPOPT's, as ratios within one run. See docs/performance.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ipopt_peer import Peer
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import plan, replan
from isarac_planner.planning.sca.guesses import cold_guesses
from isarac_planner.scenario import load_scenario
from random_missions import pushed_state

ROUNDS = 15
PUSHES = 200
AS_FOR_IPOPT: dict[str, object] = {"radar.resolution_model": "coplanar"}
FIVE_MINUTES = {"mission.duration_s": 300, "uav.energy_j": 30_000, "haps.energy_j": 15_000}


def seconds(job: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    job()
    return time.perf_counter() - began_s


def medians(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a change of load falls on all alike. The first round warms."""
    rounds = [[seconds(job) for job in jobs] for _ in range(ROUNDS + 1)]
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def show(what: str, ours_s: float, theirs_s: float, target: float) -> None:
    ratio = ours_s / theirs_s
    figures = f"{1e3 * ours_s:7.1f} ms / {1e3 * theirs_s:6.1f} ms = {ratio:5.2f}"
    print(f"{what:44} {figures}  (target {target:g}: {'met' if ratio <= target else 'MISSED'})")


def process(*arguments: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output([sys.executable, *arguments], cwd=folder)


def main() -> None:
    short, long = (
        load_scenario(None, AS_FOR_IPOPT).without_margins(),
        load_scenario(None, AS_FOR_IPOPT | FIVE_MINUTES).without_margins(),
    )
    guesses = cold_guesses(Assignment.of(short))
    peer = Peer(guesses[0])
    print("IPOPT's iterations:", [peer.solve(guess) and peer.iterations for guess in guesses])

    def whole_peer() -> None:
        fresh = Peer(guesses[0])
        for guess in guesses:
            fresh.solve(guess)

    reference = short.model_copy(update={"solver": "cvxpy"})
    ours_s, theirs_s, long_s, reference_s = medians(
        partial(plan, short), whole_peer, partial(plan, long), partial(plan, reference)
    )
    show("cold plan / IPOPT's build and two solves", ours_s, theirs_s, 0.15)
    show("600 slots / 60 slots", long_s, ours_s, 15)
    print(f"the cvxpy reference takes {reference_s / ours_s:.1f} times as long as the fast step")

    first, one_solve = plan(load_scenario(None, AS_FOR_IPOPT)), partial(peer.solve, guesses[0])
    replans = [partial(replan, first, **pushed_state(first, seed)) for seed in range(PUSHES)]
    replans_s, solves_s = zip(*((seconds(job), seconds(one_solve)) for job in replans), strict=True)
    slow_s = float(np.percentile(replans_s, 95))
    show("replan, 95th percentile / one IPOPT solve", slow_s, statistics.median(solves_s), 1)

    command = "-m", "isarac_planner.cli", "plan"
    times_s = medians(partial(process, *command), partial(process, "-c", "import cvxpy"))
    show("`isarac plan` / `import cvxpy`", *times_s, 1)
    # A child's peak starts at its parent's size, so a small process stands between.
    settings = [f"--set={key}={value}" for key, value in FIVE_MINUTES.items()]
    probe = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)
"""
    peak_mb = int(process("-c", probe, sys.executable, *command, "--no-margins", *settings))
    print(f"600 slots peak at {peak_mb} MB (target 400)")


if __name__ == "__main__":
    main()
