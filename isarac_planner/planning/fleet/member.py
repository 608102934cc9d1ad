"""This module plans one vehicle's sorties in its space, each for where the platform then is."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import PlanningError, ZoneError
from isarac_planner.inputs.areas import area_keys
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model import coverage, geometry
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.fleet.vehicles import VehicleModel
from isarac_planner.planning.refusal import start_refusal
from isarac_planner.planning.result import Plan
from isarac_planner.planning.survey.attempts import has_room, plan_sorties
from isarac_planner.planning.survey.best_effort import best_effort
from isarac_planner.planning.survey.second_visit import Missed, with_second_visit
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Setpoint, Track
from isarac_planner.schema.fields import Vector3
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.scenario import Scenario

_START_ROOMS = 3.0, 1.5, 0.5  # turn radii that a start keeps from the zones; the roomiest first
_HEADINGS = 8
_LEAST_PIECE_M2 = 20.0  # less ground is not worth a leg
_SLIVER_M = 0.5
_WIDER_M = 1.0  # round ground that is left, so that the new legs meet the old
_ROUGHNESS_M = 0.25
_MOST_REPLANS = 20  # later sorties wait for the platform instead, as each replan takes a search
_WORTH_WAITING_S = 15.0
Assign = Callable[[Scenario], Assignment]  # adds what the caller of the planner asked for


@dataclass(frozen=True, eq=False)
class Sortie:
    """A sortie is a member's plan, with its times on the campaign's clock."""

    plan: Plan

    @cached_property
    def _route(self) -> Track:
        return legs.whole_route(Airways(self.plan.assignment), Track.of(self.plan))

    @property
    def lead_s(self) -> float:
        """The time from the take-off to the start of the pass."""
        return energy.TAKEOFF_S - self._route.start_s

    @property
    def takeoff_s(self) -> float:
        return self.plan.start_s - self.lead_s

    @property
    def landing_s(self) -> float:
        return self.takeoff_s + energy.sortie_s(self.plan.assignment, self._route)

    @cached_property
    def ground(self) -> Any:
        """The ground that the sortie images."""
        return coverage.imaged_ground(self.plan.path, self.plan.power_w)


def without_slivers(ground: Any, wider_m: float = 0.0) -> Any:
    """Return `ground` without slivers and small pieces, and `wider_m` wider; it may be empty."""
    solid = ground.buffer(-_SLIVER_M / 2, join_style="mitre")
    pieces = shapely.get_parts(solid.buffer(_SLIVER_M / 2 + wider_m, join_style="mitre"))
    return shapely.union_all(pieces[shapely.area(pieces) >= _LEAST_PIECE_M2]).simplify(_ROUGHNESS_M)


def worth_imaging(left: Any) -> Any:
    """Return the part of the unimaged ground `left` that is worth further legs; it may be empty."""
    return without_slivers(left, _WIDER_M)


def lead_s(vehicle: VehicleModel, space: Space, ground: Any, assign: Assign) -> float:
    """Return the time from a vehicle's take-off to the start of its pass. Raises ZoneError."""
    assignment = _started(vehicle, space, ground, 0.0, assign)
    start = assignment.start
    yaw_rad = float(geometry.course_rad(start.velocity_mps))
    entry = Setpoint(start.position_m, start.velocity_mps, np.zeros(3), yaw_rad, 0.0)
    return energy.TAKEOFF_S + legs.way_out(Airways(assignment), entry).end_s


def drafted(
    vehicle: VehicleModel, space: Space, ground: Any, start_s: float, assign: Assign
) -> tuple[Plan, ...]:
    """Return plans for `ground`, as if each sortie began at `start_s`. Raises PlanningError."""
    return best_effort(_started(vehicle, space, ground, start_s, assign), None).plans


def plan_share(
    vehicle: VehicleModel, space: Space, ground: Any, assign: Assign, after: Sortie | float
) -> list[Sortie]:
    """Plan sorties that image what they can of `ground`. Raises PlanningError if none can fly.

    `after` is the time of the first pass, or the sortie that a swap of the battery follows.
    """
    sorties: list[Sortie] = []
    drafts: list[Plan] = []
    left = ground  # kept apart, since `ground` is widened
    while True:
        start_s = _ready_s(after) if isinstance(after, Sortie) else after
        if drafts and _is_worth_waiting(drafts[0], start_s, len(sorties)):
            plan = _at_next_window(drafts.pop(0), start_s, ground)
        else:
            try:
                plan, *drafts = drafted(vehicle, space, ground, start_s, assign)
            except PlanningError:
                if not drafts:
                    raise
                plan = _at_next_window(drafts.pop(0), start_s, ground)
        while (
            isinstance(after, Sortie) and (early_s := _free_s(after) - Sortie(plan).takeoff_s) > 0
        ):
            plan = _at_next_window(plan, plan.start_s + early_s, ground)
        sorties.append(after := Sortie(plan))
        left = left.difference(after.ground)
        ground = worth_imaging(left)
        if not drafts or ground.is_empty:
            return sorties


def plan_alone(vehicle: VehicleModel, space: Space, ground: Any, assign: Assign) -> list[Sortie]:
    """Plan a lone vehicle by the full search, which reaches the coverage or raises Infeasible."""
    first, *drafts = plan_sorties(
        _started(vehicle, space, ground, 0.0, assign), None, lambda *_: None
    ).plans
    sorties = [Sortie(first)]
    left = ground
    for draft in drafts:
        left = left.difference(sorties[-1].ground)
        ground = worth_imaging(left) or ground
        sorties.append(Sortie(_at_next_window(draft, _ready_s(sorties[-1]), ground)))
    return sorties


def lengthened(sortie: Sortie, ground: Any) -> Sortie:
    """Return the sortie with further legs for what it can see of `ground`. Raises PlanningError."""
    plan = sortie.plan
    missed = Missed(ground, float(plan.path.uav_energy_j.sum()), None)
    longer = with_second_visit(plan, 0, missed, plan.start.haps_energy_j, None)
    whole = replace(longer.assignment, uav_energy_j=longer.start.uav_energy_j).from_the_beginning()
    return Sortie(replace(plan, path=longer.path.under(whole), power_w=longer.power_w))


def _free_s(before: Sortie) -> float:
    """Return when the vehicle can take off again after the sortie `before`."""
    return before.landing_s + before.plan.scenario.fleet.swap_s


def _ready_s(before: Sortie) -> float:
    """Return when the next pass can begin, in whole slots. A vehicle's sorties share one start."""
    slot_s = before.plan.path.slot_s
    return slot_s * math.ceil((_free_s(before) + before.lead_s) / slot_s)


def _wait_s(draft: Plan, start_s: float) -> float:
    """Return how long after `start_s` the platform is next where the draft was planned for."""
    period_s = draft.assignment.world.orbit_period_s
    return (draft.start_s - start_s) % period_s if period_s else 0.0


def _is_worth_waiting(draft: Plan, start_s: float, flown: int) -> bool:
    return flown >= _MOST_REPLANS or _wait_s(draft, start_s) <= _WORTH_WAITING_S


def _at_next_window(draft: Plan, start_s: float, ground: Any) -> Plan:
    """Return the draft, delayed to the first slot from `start_s` with the platform as planned."""
    slot_s = draft.path.slot_s
    start_s = slot_s * math.ceil((start_s + _wait_s(draft, start_s)) / slot_s - 1e-9)
    before = draft.scenario
    overrides = _platform_keys(before, start_s - draft.start_s)
    overrides |= {"fleet.member.start_s": start_s, "fleet.member.ground": area_keys([ground])}
    scenario = parse_scenario(before.model_dump(), "the fleet", overrides)
    return replace(draft, path=draft.path.under(draft.assignment.under(scenario)))


def _platform_keys(scenario: Scenario, delay_s: float) -> dict[str, Any]:
    """Return the overrides that start the scenario `delay_s` later on the platform's orbit."""
    haps = scenario.haps
    turn_rad = haps.speed_mps * delay_s / haps.orbit_radius_m if haps.orbit_radius_m else 0.0
    return {
        "haps.start_angle_deg": round((haps.start_angle_deg + math.degrees(turn_rad)) % 360, 6),
        "haps.epoch_utc": haps.epoch_utc and haps.epoch_utc + timedelta(seconds=delay_s),
    }


def _started(
    vehicle: VehicleModel, space: Space, ground: Any, start_s: float, assign: Assign
) -> Assignment:
    """Return the member's assignment, from a start in its cell that has room. Raises ZoneError."""
    scenario = vehicle.assignment.scenario
    member = {"name": vehicle.name, "start_s": start_s, "space": space.model_dump()}
    overrides = _platform_keys(scenario, start_s) if start_s else {}
    overrides |= {
        "fleet.member": member | {"ground": area_keys([ground])},
        "survey.free_heading": False,
        "uav.max_altitude_m": min(scenario.uav.max_altitude_m, space.top_z_m or math.inf),
    }
    data = parse_scenario(scenario.model_dump(), f"the vehicle {vehicle.name!r}", overrides)
    refusal = ZoneError.of(f"the space of {vehicle.name!r} has no room to start and to turn in.")
    for position_m, velocity_mps in _starts(vehicle, assign(data), ground):
        assignment = assign(data.with_start(position_m, velocity_mps))
        if cause := start_refusal(assignment):
            refusal = cause
        elif has_room(assignment, turns=[1, -1]):
            return assignment
    raise refusal


def _starts(
    vehicle: VehicleModel, assignment: Assignment, ground: Any
) -> list[tuple[Vector3, Vector3]]:
    """Return the position and velocity of starts near the home, those facing `ground` first."""
    world = assignment.world
    assert assignment.airspace and world.own_space
    uav = assignment.scenario.uav
    speed_mps = max(math.hypot(*uav.start_velocity_mps[:2]), assignment.least_speed_mps)
    is_from_above = world.own_space.transit_z_m is not None
    height_m = vehicle.height_m if is_from_above else uav.start_position_m[2]
    starts = []
    for radii in _START_ROOMS:
        free = assignment.airspace.free(assignment.margins.position_m + radii * vehicle.radius_m)
        if free.is_empty:
            continue
        near = shapely.Point(vehicle.home_m)
        if is_from_above:  # its cell may reach far to the side of its ground
            near = shapely.shortest_line(ground, near).interpolate(0)
        place_m = shapely.get_coordinates(shapely.shortest_line(free, near))[0].round(2)
        position_m = world.ground.above_m(place_m, height_m)
        floor_z_m, ceiling_z_m = assignment.z_band_m(place_m)
        position_m[2] = min(max(position_m[2], floor_z_m + 0.1), ceiling_z_m - 0.1)
        towards_rad = cmath.phase(complex(*(np.array(ground.centroid.coords[0]) - place_m)))
        for step in sorted(range(1 - _HEADINGS // 2, 1 + _HEADINGS // 2), key=abs):
            velocity_mps = cmath.rect(speed_mps, towards_rad + step * math.tau / _HEADINGS)
            first_mps = round(velocity_mps.real, 3), round(velocity_mps.imag, 3), 0.0
            start_m = tuple(position_m.round(2).tolist())
            starts.append((start_m, first_mps))
    return starts
