"""The MAVLink items that fly a mission's stops, and the flight that PX4 makes of them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.export.stops import Stop
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.stopping import PX4_BRAKING_MPS2
from isarac_planner.route import legs
from isarac_planner.route.track import Track
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.mission_items import Action, Frame, Item

# PX4 brakes for a waypoint with a hold time, which starts at the acceptance radius and is long
# enough to come to rest. The mission sets that radius, since NAV_ACC_RAD is 10 m in v1.18.
_HOLD_S = 1.0
_RADIUS_M = 2.0
_SPEED_STEP_MPS = 0.5  # a smaller rise of speed is not worth an item
# Parameters of MAV_CMD_DO_CHANGE_SPEED.
_GROUND_SPEED = 1.0
_SAME_THROTTLE = -1.0
# With these, legs.stopping_route takes a little longer than PX4 with its stock settings does.
_PX4_DYNAMICS = {"max_horizontal_accel_mps2": 2.5, "max_vertical_accel_mps2": 1.5}
_PX4_RATES = {"max_climb_mps": 3.0, "max_descent_mps": 1.5}
_PX4_TURN_RATE_DPS = 40.0


@dataclass(frozen=True)
class Waypoint:
    """One stop as a mission item. Its speed and imaging flag apply to the leg that leads to it."""

    item: int
    position_m: Array
    speed_mps: float
    time_s: float | None  # when the plan is there; None outside the pass
    is_imaging: bool = False
    is_tail_first: bool = False


def items_of(
    stops: list[Stop], origin: Origin, home_z_m: float, *, marks_each_leg: bool
) -> tuple[list[Item], list[Waypoint]]:
    """Return the mission's items from the take-off to RTL, and the waypoint of each stop.

    Without `marks_each_leg`, the imaging runs from the first leg that images to the last.
    """
    places_deg = origin.to_degrees(np.array([stop.position_m for stop in stops])).round(8).tolist()
    imaging_rows = [row for row, stop in enumerate(stops) if stop.is_imaging]
    items: list[Item] = []
    waypoints = []
    set_mps = math.inf
    is_on = False
    for row, (stop, degrees) in enumerate(zip(stops, places_deg, strict=True)):
        place = degrees[0], degrees[1], round(float(stop.position_m[2]) - home_z_m, 3)
        bearing_deg = round((90 - math.degrees(stop.yaw_rad)) % 360, 2) % 360
        if not row:  # a take-off cannot hold, so a waypoint at the same place follows it
            items.append(Item(Action.TAKEOFF, Frame.ABOVE_HOME, (0, 0, 0, bearing_deg), *place))
        should_be_on = (
            stop.is_imaging if marks_each_leg else imaging_rows[0] <= row <= imaging_rows[-1]
        )
        if should_be_on != is_on:
            is_on = should_be_on
            items.append(Item(Action.START_IMAGING if is_on else Action.STOP_IMAGING))
        if row and _needs_its_speed(stops[row - 1], stop, set_mps):
            set_mps = max(math.floor(100 * stop.speed_mps) / 100, _SPEED_STEP_MPS)
            change = _GROUND_SPEED, set_mps, _SAME_THROTTLE, 0.0
            items.append(Item(Action.CHANGE_SPEED, parameters=change))
        speed_mps = min(set_mps, stop.speed_mps) if row else 0.0
        waypoints.append(
            Waypoint(
                len(items),
                stop.position_m,
                speed_mps,
                stop.time_s,
                stop.is_imaging,
                stop.is_tail_first,
            )
        )
        parameters = _HOLD_S, _RADIUS_M, 0.0, bearing_deg
        items.append(Item(Action.WAYPOINT, Frame.ABOVE_HOME, parameters, *place))
    if is_on:
        items.append(Item(Action.STOP_IMAGING))
    return [*items, Item(Action.RETURN)], waypoints


def _needs_its_speed(before: Stop, stop: Stop, set_mps: float) -> bool:
    """Return whether a leg needs a change from `set_mps`. A short leg reaches neither speed."""
    reach_mps = math.sqrt(PX4_BRAKING_MPS2 * math.dist(before.position_m[:2], stop.position_m[:2]))
    excess_mps = min(set_mps, reach_mps) - min(stop.speed_mps, reach_mps)
    return math.isinf(set_mps) or abs(excess_mps) > _SPEED_STEP_MPS


def flight_of(
    assignment: Assignment, home_m: Array, stops: list[Stop], waypoints: list[Waypoint]
) -> Track:
    """Return the dense route that PX4 is expected to fly, from the ground until its RTL begins."""
    dynamics = assignment.aircraft.dynamics
    limits = {key: min(most, getattr(dynamics, key)) for key, most in _PX4_RATES.items()}
    limits |= _PX4_DYNAMICS | {"max_turn_rate_dps": _PX4_TURN_RATE_DPS}
    aircraft = replace(assignment.aircraft, dynamics=dynamics.model_copy(update=limits))
    hops = [
        (stop.position_m, waypoint.speed_mps or assignment.transit_mps, stop.yaw_rad)
        for stop, waypoint in zip(stops, waypoints, strict=True)
    ]
    return legs.stopping_route(replace(assignment, aircraft=aircraft), home_m, hops, _HOLD_S)
