"""This module starts one vehicle in its space, and puts its plans on the fleet's clock."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import ZoneError
from isarac_planner.inputs.areas import area_keys
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.fleet.vehicles import VehicleModel
from isarac_planner.planning.refusal import start_refusal
from isarac_planner.planning.result import Plan
from isarac_planner.planning.survey import starts
from isarac_planner.planning.survey.corridor import band_m
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.schema.fields import Vector3
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.scenario import Scenario

_START_ROOMS = 3.0, 1.5, 0.5  # turn radii that a start keeps from the zones; the roomiest first
_HEADINGS = 8
_LEAST_PIECE_M2 = 20.0  # less ground is not worth a leg
_SLIVER_M = 0.5
_WIDER_M = 1.0  # round ground that is left, so that the new legs meet the old
_ROUGHNESS_M = 0.25
Assign = Callable[[Scenario], Assignment]  # adds what the caller of the planner asked for


def without_slivers(ground: Any, wider_m: float = 0.0) -> Any:
    """Return `ground` without slivers and small pieces, and `wider_m` wider; it may be empty."""
    solid = ground.buffer(-_SLIVER_M / 2, join_style="mitre")
    pieces = shapely.get_parts(solid.buffer(_SLIVER_M / 2 + wider_m, join_style="mitre"))
    return shapely.union_all(pieces[shapely.area(pieces) >= _LEAST_PIECE_M2]).simplify(_ROUGHNESS_M)


def worth_imaging(left: Any) -> Any:
    """Return the part of the unimaged ground `left` that is worth further legs; it may be empty."""
    return without_slivers(left, _WIDER_M)


def flight_s(plan: Plan) -> tuple[float, float]:
    """Return when a member's sortie takes off and lands, on the campaign's clock."""
    route = legs.whole_route(Airways(plan.assignment), Track.of(plan))
    takeoff_s = plan.start_s + route.start_s - energy.TAKEOFF_S
    return takeoff_s, takeoff_s + energy.sortie_s(plan.assignment, route)


def on_the_clock(plans: Sequence[Plan], grounds: Sequence[Any], asked: Any) -> Iterator[Plan]:
    """Yield a member's sorties, each with a scenario of its own start and of the ground left.

    `grounds` is what each sortie images, and `asked` what is asked of them all.
    """
    ground = asked
    for plan, imaged in zip(plans, grounds, strict=True):
        start_s = plan.assignment.world.transmitter.late_s
        ground = worth_imaging(asked) or ground
        overrides = {"fleet.member.start_s": start_s, "fleet.member.ground": area_keys([ground])}
        later = plan.scenario.with_haps(plan.scenario.haps.later(start_s))
        scenario = parse_scenario(later.model_dump(), "the fleet", overrides)
        yield replace(plan, path=plan.path.under(plan.assignment.under(scenario)))
        asked = asked.difference(imaged)


def started(vehicle: VehicleModel, space: Space, ground: Any, assign: Assign) -> Assignment:
    """Return the member's assignment, from a start in its cell that has room. Raises ZoneError."""
    scenario = vehicle.assignment.scenario
    overrides = {
        "fleet.member": {
            "name": vehicle.name,
            "space": space.model_dump(),
            "ground": area_keys([ground]),
        },
        "survey.free_heading": False,
        "uav.max_altitude_m": min(scenario.uav.max_altitude_m, space.top_z_m or math.inf),
    }
    data = parse_scenario(scenario.model_dump(), f"the vehicle {vehicle.name!r}", overrides)
    refusal = ZoneError.of(f"the space of {vehicle.name!r} has no room to start and to turn in.")
    cramped = None
    for position_m, velocity_mps in _starts(vehicle, assign(data), ground):
        assignment = assign(data.with_start(position_m, velocity_mps))
        if cause := start_refusal(assignment):
            refusal = cause
        elif starts.has_room(assignment):
            return assignment
        else:
            cramped = cramped or assignment
    if cramped is None:
        raise refusal
    return starts.started(cramped)


def _starts(
    vehicle: VehicleModel, assignment: Assignment, ground: Any
) -> Iterator[tuple[Vector3, Vector3]]:
    """Yield the position and velocity of starts near the home, those facing `ground` first."""
    world = assignment.world
    assert assignment.airspace and world.own_space
    uav = assignment.scenario.uav
    speed_mps = max(math.hypot(*uav.start_velocity_mps[:2]), assignment.least_speed_mps)
    is_from_above = world.own_space.transit_z_m is not None
    height_m = vehicle.height_m if is_from_above else uav.start_position_m[2]
    around = np.exp(1j * np.arange(_HEADINGS) * math.tau / _HEADINGS)
    airspace = assignment.airspace.about(world.own_space.cell.corners_m, 4 * vehicle.radius_m)
    for radii in _START_ROOMS:
        free = airspace.free(assignment.margins.position_m + radii * vehicle.radius_m)
        if free.is_empty:
            continue
        near = shapely.Point(vehicle.home_m)
        if is_from_above:  # its cell may reach far to the side of its ground
            near = shapely.shortest_line(ground, near).interpolate(0)
        place_m = shapely.get_coordinates(shapely.shortest_line(free, near))[0].round(2)
        position_m = world.ground.above_m(place_m, height_m)
        floors_m, _ = band_m(
            assignment, complex(*place_m) + np.r_[0, 2 * vehicle.radius_m * around]
        )
        _, ceiling_z_m = assignment.z_band_m(place_m, vehicle.radius_m)
        floor_z_m = float(assignment.floor_z_m(place_m))
        position_m[2] = max(
            min(max(position_m[2], floors_m.max() + 0.1), ceiling_z_m - 0.1), floor_z_m + 0.1
        )
        towards_rad = cmath.phase(complex(*(np.array(ground.centroid.coords[0]) - place_m)))
        for step in sorted(range(1 - _HEADINGS // 2, 1 + _HEADINGS // 2), key=abs):
            velocity_mps = cmath.rect(speed_mps, towards_rad + step * math.tau / _HEADINGS)
            if abs(velocity_mps - complex(*world.wind_mps[:2])) < 0.96 * assignment.top_speed_mps:
                first_mps = round(velocity_mps.real, 3), round(velocity_mps.imag, 3), 0.0
                yield tuple(position_m.round(2).tolist()), first_mps
