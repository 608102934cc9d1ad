"""Replanning a survey: the way back on to its legs."""

import math
import time
from dataclasses import replace

import numpy as np

from isarac_planner.errors import SolverError
from isarac_planner.model.coverage import sound_slots
from isarac_planner.model.path import Path, Start
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.diagnosis import explain
from isarac_planner.planning.power.water_filling import allocate_power_w
from isarac_planner.planning.result import Plan
from isarac_planner.planning.sca._linearisation import Caution
from isarac_planner.planning.sca._merit import Scales
from isarac_planner.planning.sca.search import make_step
from isarac_planner.scenario import Scenario

_WINDOWS_S = 20.0, 60.0
_STEPS = 4


def rejoin(previous: Plan, scenario: Scenario, start: Start, deadline_s: float | None) -> Plan:
    """A slot that cannot hold C4 to C6 on the way does not image. Its ground is not flown again."""
    began_s, target = time.monotonic(), _target(previous, scenario, start)
    is_slowed = scenario.top_speed_mps < previous.scenario.top_speed_mps
    steps, closest = 0, None
    for window_s in (math.inf,) if is_slowed else _WINDOWS_S:
        count = int(min(len(target), max(window_s / target.slot_s, 10)))
        near = replace(_first(target, count), start=start)
        last = Path.from_velocity(near.scenario, start, near.velocity_mps)
        solve, scales = make_step(last), Scales.of(last)
        for step in range(_STEPS):
            last = solve(last, np.full(count, scales.power_w), scales, Caution(0.0, 0.02, near))
            steps += 1
            velocity_mps = np.vstack([last.velocity_mps, target.velocity_mps[count:]])
            whole = Path.from_velocity(scenario, start, velocity_mps, target.imaging)
            closest = Candidate.judge(_sound(whole), in_flight=True)
            has_rejoined = (
                count == len(target) or math.dist(whole.position_m[-1], target.position_m[-1]) < 0.3
            )
            is_late = deadline_s is not None and time.monotonic() - began_s > deadline_s / 2
            if closest.grade > Grade.REJECTED and has_rejoined and (step or is_late):
                spent_s = time.monotonic() - began_s
                return Plan(closest.path, closest.power_w, steps, spent_s, survey=previous.survey)
    assert closest
    if closest.grade > Grade.REJECTED:
        raise SolverError("the vehicle cannot get back to its legs within a minute")
    raise explain(closest, in_flight=True)


def _target(previous: Plan, scenario: Scenario, start: Start) -> Path:
    """The earlier plan from that slot on. A slower vehicle flies less of it in the time left."""
    rest = previous.path.after(start.slot - previous.start.slot)
    assert rest.imaging is not None
    if (pace := scenario.top_speed_mps / previous.scenario.top_speed_mps) == 1:
        return replace(rest, scenario=scenario)
    rows = np.arange(1, len(rest) + 1)
    position_m, velocity_mps = (
        np.column_stack(
            [
                np.interp(pace * rows, np.r_[0, rows], np.r_[first, each])
                for first, each in zip(ahead, after.T, strict=True)
            ]
        )
        for ahead, after in (
            (rest.start.position_m, rest.position_m),
            (rest.start.velocity_mps, rest.velocity_mps),
        )
    )
    imaging = rest.imaging[(pace * rows - 1).round().astype(int).clip(0)]
    return Path(scenario, start, position_m, pace * velocity_mps, imaging=imaging)


def _first(target: Path, count: int) -> Path:
    """Its first slots, under a scenario that asks nothing of the image."""
    lenient = {"min_snr_db": -100.0, "range_resolution_m": 1e4, "azimuth_resolution_m": 1e4}
    radar = target.scenario.radar.model_copy(update=lenient | {"resolution_model": "coplanar"})
    scenario = target.scenario.model_copy(update={"radar": radar})
    return Path(scenario, target.start, target.position_m[:count], target.velocity_mps[:count])


def _sound(path: Path) -> Path:
    cap_w = path.scenario.haps.max_power_w
    return replace(
        path,
        imaging=sound_slots(
            path.without_margins(), allocate_power_w(path, cap_w, path.start.haps_energy_j)
        ),
    )
