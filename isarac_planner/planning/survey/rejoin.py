"""The replan of a survey in flight, which steers back on to the planned legs."""

import math
from dataclasses import replace

import numpy as np

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.coverage import valid_imaging_slots
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.power import allocate_power_w
from isarac_planner.planning.refusal import explain
from isarac_planner.planning.result import Plan
from isarac_planner.planning.sca.linearisation import Scales, StepSettings
from isarac_planner.planning.sca.search import make_step

_WINDOWS_S = 20.0, 60.0  # in which to get back; the shorter is tried first
_LEAST_WINDOW_SLOTS = 10
_STEPS = 4  # for each window
_BACKOFF = 0.02
_REJOINED_M = 0.3


def rejoin(previous: Plan, assignment: Assignment, deadline: Deadline) -> Plan:
    """Return a plan that leads from the assignment's start back on to `previous`.

    A slot that cannot hold C4 to C6 on the way does not image. The yaw stays as planned. Raise
    Infeasible if the plan breaks a limit, and SolverError if it does not rejoin in time.
    """
    target = _target(previous, assignment)
    assignment = target.assignment
    is_slowed = assignment.top_speed_mps < previous.assignment.top_speed_mps
    steps = 0
    for window_s in (math.inf,) if is_slowed else _WINDOWS_S:
        count = int(min(len(target), max(window_s / target.slot_s, _LEAST_WINDOW_SLOTS)))
        window = _window(target, count)
        last = Path.integrate(window.assignment, window.velocity_mps)
        solve = make_step(last)
        scales = Scales.of(last)
        settings = StepSettings(damping=0.0, backoff=_BACKOFF, target=window)
        for step in range(_STEPS):
            last = solve(last, np.full(count, scales.power_w), scales, settings)
            steps += 1
            velocity_mps = np.vstack([last.velocity_mps, target.velocity_mps[count:]])
            whole = Path.integrate(assignment, velocity_mps, target.imaging)
            whole = replace(whole, own_yaw_rad=target.own_yaw_rad)
            closest = Candidate.judge(imaging_where_sound(whole), in_flight=True)
            off_m = math.dist(whole.position_m[-1], target.position_m[-1])
            has_rejoined = count == len(target) or off_m < _REJOINED_M
            spent_s = deadline.spent_s
            is_late = spent_s > deadline.left_s
            if closest.grade > Grade.REJECTED and has_rejoined and (step > 0 or is_late):
                return Plan(closest.path, closest.power_w, steps, spent_s, survey=previous.survey)
    if closest.grade > Grade.REJECTED:
        raise SolverError("the vehicle cannot get back to its legs within a minute")
    raise explain(closest, in_flight=True)


def _target(previous: Plan, assignment: Assignment) -> Path:
    """Return the rest of `previous` to steer for. A slower vehicle flies less of it in the time."""
    rest = previous.path.after(assignment.start.slot - previous.start.slot)
    if rest.own_yaw_rad is not None:
        assignment = assignment.starting_at(replace(assignment.start, yaw_rad=rest.start_yaw_rad))
    share = assignment.top_speed_mps / previous.assignment.top_speed_mps
    if share == 1:
        return rest.under(assignment)
    old_slots = np.arange(len(rest) + 1)
    new_slots = share * old_slots[1:]

    def resampled(first: Array, rows: Array) -> Array:
        axes = np.vstack([first, rows]).T
        return np.column_stack([np.interp(new_slots, old_slots, axis) for axis in axes])

    yaw_rad = np.interp(new_slots, old_slots, np.unwrap(np.r_[rest.start_yaw_rad, rest.yaw_rad]))
    return Path(
        assignment=assignment,
        own_yaw_rad=None if rest.own_yaw_rad is None else wrap_rad(yaw_rad),
        position_m=resampled(rest.start.position_m, rest.position_m),
        velocity_mps=share * resampled(rest.start.velocity_mps, rest.velocity_mps),
        imaging=rest.is_imaging[(new_slots - 1).round().astype(int).clip(0)],
    )


def _window(target: Path, count: int) -> Path:
    """Return the first `count` slots of `target`, without the constraints on the image."""
    goal = replace(target.assignment.goal, needs_image=False)
    return Path(
        assignment=replace(target.assignment, goal=goal),
        position_m=target.position_m[:count],
        velocity_mps=target.velocity_mps[:count],
    )


def imaging_where_sound(path: Path) -> Path:
    """Return the path, imaging only in the slots that hold the image's limits without margins."""
    cap_w = path.assignment.scenario.haps.max_power_w
    power_w = allocate_power_w(path, cap_w, path.start.haps_energy_j)
    return replace(path, imaging=valid_imaging_slots(path.without_margins(), power_w))
