"""Plans one survey from JSON on stdin, and prints its figures. It runs on every release."""

import json
import resource
import sys
import time
from collections.abc import Sequence

import numpy as np

from isarac_planner import planning
from isarac_planner.scenario import Scenario, load_scenario


def sorties(scenario: Scenario) -> Sequence[planning.Plan]:
    if hasattr(planning, "plan_campaign"):
        return planning.plan_campaign(scenario).plans
    return planning.plan_survey(scenario)  # the release e3ef573, which is the yardstick


def main() -> None:
    file, overrides = json.load(sys.stdin)
    scenario = load_scenario(file, overrides)
    began_s = time.perf_counter()
    try:
        plans = sorties(scenario)
    except planning.PlanningError as refusal:
        print(json.dumps({"refusal": str(refusal)}))
        return
    seconds = time.perf_counter() - began_s
    legs_m = []
    for plan in plans:
        changes = np.flatnonzero(np.diff(plan.path.imaging, prepend=False, append=False))
        for first, end in changes.reshape(-1, 2):
            legs_m.append(plan.path.beam_center_m[[first, end - 1]].tolist())
    survey = plans[0].survey
    assert survey
    figures = {
        "seconds": seconds,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "energy_j": survey.total_energy_j,
        "pass_j": sum(float(plan.path.uav_energy_j.sum()) for plan in plans),
        "coverage": survey.coverage,
        "sorties": survey.sorties,
        "imaging": float(np.concatenate([plan.path.imaging for plan in plans]).mean()),
        "legs_m": legs_m,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
