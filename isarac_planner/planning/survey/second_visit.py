"""A second visit: legs that a survey adds in flight, for ground that it has missed or would miss.

They follow the plan in force, or take the place of its rest.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isarac_planner.errors import Infeasible, SolverError
from isarac_planner.inputs.areas import area_keys
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.battery import DEFAULT_BATTERY_J
from isarac_planner.planning.effort import Deadline, Progress, Stake
from isarac_planner.planning.result import Plan
from isarac_planner.planning.survey.rejoin import imaging_where_sound
from isarac_planner.planning.survey.survey import plan_sorties
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.scenario import MAX_SLOTS

_JERK_SHARE = 0.95
_SEARCH_SHARE = 0.5  # of the deadline; the rest is for the check


@dataclass(frozen=True, eq=False)
class Missed:
    """Ground to fly again, and what the sortie knows of its battery."""

    ground: Any
    pass_j: float  # of the pass as it stands, until the visit
    charge: float | None
    space: Space | None = None  # a wider one, which a fleet grants with the ground of a drop-out
    until: int | None = None  # the last slot of the plan in force that is kept; None keeps all
    min_coverage: float = 0.9  # of the ground, at which the search ends; less is taken too


def with_second_visit(
    previous: Plan, slot: int, missed: Missed, haps_energy_j: float, deadline_s: float | None
) -> Plan:
    """Return the plan from `slot` on, with a survey of the missed ground.

    `haps_energy_j` is what the platform has left at `slot`. Raise SolverError if a limit does not
    allow the visit, or if the deadline passes.
    """
    deadline = Deadline(deadline_s)
    rest = previous.path.after(slot - previous.start.slot)
    rest = _steadied(rest if missed.until is None else _cut(rest, missed.until - slot))
    if missed.space:
        rest = rest.under(rest.assignment.in_space(missed.space))
    try:
        assignment = _visit_assignment(rest, missed, haps_energy_j)
        search = deadline.part(_SEARCH_SHARE)
        visit = plan_sorties(assignment, search, Progress(), Stake.IN_FLIGHT).plans[0].path
    except Infeasible as refusal:
        raise _left_for_later(refusal.limit) from None
    joined = Candidate.judge(
        imaging_where_sound(_joined(rest, visit, haps_energy_j)), in_flight=True
    )
    if joined.grade == Grade.REJECTED:
        raise _left_for_later(next(limit.name for limit in joined.limits if not limit.holds))
    return Plan(joined.path, joined.power_w, 0, deadline.spent_s, survey=previous.survey)


def _cut(rest: Path, count: int) -> Path:
    """Return the path with its pass ending after `count` of its slots."""
    whole = rest.assignment
    granted_j = max(whole.uav_energy_j - float(rest.uav_energy_j[count:].sum()), 1.0)
    shorter = replace(whole, slot_count=rest.start.slot + count, uav_energy_j=granted_j)
    return rest.flown(rest.position_m[:count], rest.velocity_mps[:count]).under(shorter)


def _steadied(rest: Path) -> Path:
    """Return the path with slots added until it stops accelerating, as a survey's start needs."""
    assignment = rest.assignment
    last_mps2 = rest.acceleration_mps2[-1]
    step_mps2 = _JERK_SHARE * assignment.aircraft.dynamics.max_jerk_mps3 * rest.slot_s
    count = math.ceil(math.hypot(*last_mps2) / step_mps2)
    shares = np.linspace(1, 0, count + 1)[1:]
    more_mps = rest.velocity_mps[-1] + np.outer(np.cumsum(shares), last_mps2) * rest.slot_s
    longer = replace(assignment, slot_count=assignment.slot_count + count)
    return _followed_by(
        rest, longer, more_mps, np.zeros(count, bool), np.full(count, rest.yaw_rad[-1])
    )


def _followed_by(
    rest: Path, whole: Assignment, velocity_mps: Array, imaging: Mask, yaw_rad: Array
) -> Path:
    """Return `rest` with further slots, under the assignment `whole`, which has room for both."""
    path = Path.integrate(
        whole, np.vstack([rest.velocity_mps, velocity_mps]), np.r_[rest.is_imaging, imaging]
    )
    if not whole.looks_either_way:
        return path
    return replace(path, own_yaw_rad=np.r_[rest.yaw_rad, yaw_rad])


def _left_for_later(limit: str) -> SolverError:
    causes = {UAV_ENERGY.name: "the battery", PLATFORM_ENERGY.name: "the platform's energy"}
    cause = causes.get(limit, f"the limit {limit}")
    return SolverError(f"{cause} does not allow it, so that ground is left for --after")


def _visit_assignment(rest: Path, missed: Missed, haps_energy_j: float) -> Assignment:
    """Return the assignment of a survey that starts as the pass ends, with the spare energy.

    It allows for a take-off of its own, which errs on the safe side.
    """
    current = rest.assignment
    scenario = current.scenario
    spare_j = haps_energy_j - float(rest.power_floor_w.sum()) * rest.slot_s
    if spare_j < 1:
        raise _left_for_later(PLATFORM_ENERGY.name)
    scenario = scenario.with_haps(scenario.haps.later(float(rest.time_s[-1])))
    overrides = {
        **keys_for(missed.ground, current),
        "survey.min_coverage": missed.min_coverage,
        "survey.turns": "on_the_spot" if current.turns_on_the_spot else "flying",
        "uav.start_position_m": rest.position_m[-1].tolist(),
        "uav.start_velocity_mps": rest.velocity_mps[-1].tolist(),
        "uav.battery_j": _spare_battery_j(rest, missed),
        "haps.energy_j": spare_j,
        "haps.solar": None,
        "margins": current.margins.model_dump(),
    }
    visit = Assignment.of(parse_scenario(scenario.model_dump(), "the missed ground", overrides))
    aircraft = replace(visit.aircraft, power_model=current.aircraft.power_model)
    yaw_rad = float(rest.yaw_rad[-1]) if current.looks_either_way else None
    visit = replace(visit, aircraft=aircraft, shares=current.shares, first_yaw_rad=yaw_rad)
    return visit.from_the_beginning()


def keys_for(ground: Any, assignment: Assignment) -> dict[str, Any]:
    """Return the overrides that turn a survey into one of `ground`, under the same beam."""
    key = "fleet.member.ground" if assignment.scenario.fleet.member else "survey.area"
    keys = {key: area_keys([ground]), "survey.imaged": None}
    if (beam := assignment.world.transmitter.beam) and beam.aim_m is not None:
        keys["haps.aim_m"] = beam.aim_m[:2].tolist()
    return keys


def _spare_battery_j(rest: Path, missed: Missed) -> float:
    """Return the size of a full battery whose usable energy is what is spare after the pass."""
    assignment = rest.assignment
    battery_j = assignment.aircraft.battery_j or DEFAULT_BATTERY_J
    spare_j = assignment.usable_j(battery_j) - missed.pass_j
    if missed.charge is not None:
        above_floor = missed.charge - assignment.scenario.sortie.return_battery_fraction
        by_gauge_j = above_floor * battery_j / assignment.energy_factor
        spare_j = min(spare_j, by_gauge_j - float(rest.uav_energy_j.sum()))
    if spare_j < 1:
        raise _left_for_later(UAV_ENERGY.name)
    return spare_j / assignment.usable_j(1.0)


def _joined(rest: Path, visit: Path, haps_energy_j: float) -> Path:
    current = rest.assignment
    if (slot_count := current.slot_count + len(visit)) > MAX_SLOTS:
        raise _left_for_later("on slots")
    share = 1 - current.margins.energy_fraction
    more_j = math.ceil(visit.uav_energy_j.sum() / share)
    left_j = more_j + math.ceil(rest.uav_energy_j.sum() / share)
    start = replace(rest.start, uav_energy_j=left_j, haps_energy_j=haps_energy_j)
    whole = replace(
        current,
        slot_count=slot_count,
        uav_energy_j=current.uav_energy_j + more_j,
        start=start,
        turns_on_the_spot=current.turns_on_the_spot or visit.assignment.turns_on_the_spot,
    )
    return _followed_by(rest, whole, visit.velocity_mps, visit.is_imaging, visit.yaw_rad)
