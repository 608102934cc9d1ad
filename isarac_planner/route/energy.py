"""The energy and time of a route, as surveys, preflight and the turn for home all count them."""

import numpy as np

from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario

TAKEOFF_S = 15.0  # from arming until the run-in begins
LANDING_MPS = 0.7  # PX4 default MPC_LAND_SPEED


def reserve(scenario: Scenario, *, is_mission: bool) -> tuple[str, float]:
    """Return the scenario's key for the charge that a flight must land with, and that charge.

    A waypoint mission takes longer than its plan, so it may go on down to the landing reserve.
    """
    rules = scenario.sortie
    if is_mission and rules.landing_battery_fraction < rules.return_battery_fraction:
        return "sortie.landing_battery_fraction", rules.landing_battery_fraction
    return "sortie.return_battery_fraction", rules.return_battery_fraction


def sortie_energy_j(assignment: Assignment, route: Track) -> float:
    """Return the energy of a densely sampled route, with its take-off and its landing."""
    return takeoff_energy_j(assignment) + homeward_energy_j(assignment, route)


def sortie_s(assignment: Assignment, route: Track) -> float:
    """Return the duration of a route, with its take-off and its landing."""
    return TAKEOFF_S + route.end_s - route.start_s + _landing_s(assignment, route)


def homeward_energy_j(assignment: Assignment, route: Track) -> float:
    """Return the energy of a densely sampled route and its landing, which counts as hover."""
    landing_j = assignment.aircraft.hover_w * _landing_s(assignment, route)
    return flying_energy_j(assignment, route) + landing_j


def _landing_s(assignment: Assignment, route: Track) -> float:
    return float(assignment.world.height_above_ground_m(route.position_m[-1]) / LANDING_MPS)


def takeoff_energy_j(assignment: Assignment) -> float:
    """Return the energy of the autopilot's own take-off, which counts as hover."""
    return assignment.aircraft.hover_w * TAKEOFF_S


def flying_energy_j(assignment: Assignment, route: Track) -> float:
    """Return the energy of a densely sampled route alone, in the world's wind."""
    power_w = assignment.aircraft.power_w(route.velocity_mps - assignment.world.wind_mps)
    return float(np.diff(route.time_s) @ (power_w[1:] + power_w[:-1]) / 2)
