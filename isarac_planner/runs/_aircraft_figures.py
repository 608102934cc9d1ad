"""The figures of a plan's aircraft and its battery in words, for the terminal and the page."""

import math

from isarac_planner.model._aircraft_warnings import figure_warnings
from isarac_planner.model._multirotor import air_density_kgpm3
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import Plan, SortieFigures

_NOTABLY_FASTER_MPS = 1.0  # than the fastest at which the power is known


def aircraft_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each figure of the aircraft, its flight time and its charge."""
    assignment = plan.assignment
    rows = [("aircraft", _aircraft_in_words(assignment))]
    if assignment.aircraft.trust:
        rows.append(("air", _air_in_words(assignment)))
        rows.append(("power curve", _trust_in_words(assignment)))
    if sortie := plan.sortie:
        flight = f"{sortie.flight_min:.1f} min and {sortie.energy_j / 3600:.1f} Wh"
        rows.append(("planned flight", f"{flight}, from take-off to landing"))
        rows.append(("planned landing", _charge_in_words(assignment, sortie)))
    return rows


def aircraft_warnings(plan: Plan) -> list[str]:
    """Where a plan's energy cannot be trusted, since its aircraft's figures are in doubt."""
    assignment = plan.assignment
    warnings = figure_warnings(plan.user_scenario.uav)
    trust = assignment.aircraft.trust
    fastest_mps = float(plan.path.airspeed_mps.max())
    if trust and fastest_mps > trust.known_speed_mps + _NOTABLY_FASTER_MPS:
        warnings.append(
            f"The plan flies at {fastest_mps:.1f} m/s, and the aircraft's power is known up to "
            f"{trust.known_speed_mps:g} m/s. Above that it is a cautious guess; calibrate on "
            "faster flights, or lower uav.max_speed_mps."
        )
    return warnings


def _aircraft_in_words(assignment: Assignment) -> str:
    aircraft = assignment.aircraft
    file = assignment.scenario.uav.aircraft
    name = (file.name or "unnamed") if file else "the paper's, by uav.propulsion"
    if file and file.assumed:
        name += " (assumed, as uav.aircraft is not given)"
    if assignment.own_power_model:
        name = f"by the power model {type(assignment.own_power_model).__name__}"
    load = f" with {aircraft.payload_kg:g} kg of payload" if aircraft.payload_kg else ""
    return f"{name}: {aircraft.mass_kg:.4g} kg{load}, {aircraft.hover_w:.0f} W in hover"


def _air_in_words(assignment: Assignment) -> str:
    height_m = assignment.scenario.uav.site_height_m
    density = f"{air_density_kgpm3(height_m):.3f} kg/m³"
    if assignment.scenario.site.origin is None:
        return f"{density}; sea level is assumed, since site.origin is not set"
    return f"{density}, at {height_m:.0f} m above the sea"


def _trust_in_words(assignment: Assignment) -> str:
    trust = assignment.aircraft.trust
    assert trust
    basis = f"not calibrated, with an assumed error of {trust.error:.0%}"
    if trust.flights:
        flights = "1 flight" if trust.flights == 1 else f"{trust.flights} flights"
        basis = f"from {flights}, with an error of {trust.error:.1%}"
    return f"{basis}; sorties allow for {assignment.energy_factor - 1:.0%} more"


def _charge_in_words(assignment: Assignment, sortie: SortieFigures) -> str:
    if sortie.battery_j is None or sortie.landing_charge_percent is None:
        return "unknown; give uav.battery_j, or an aircraft with battery_wh"
    words = f"{sortie.landing_charge_percent:z.0f}% of {sortie.battery_j / 3600:.4g} Wh"
    file = assignment.scenario.uav.aircraft
    if assignment.aircraft.battery_j is None:
        words += " (assumed)"
    elif file and file.battery_j not in (None, sortie.battery_j):
        words += f" (uav.battery_j, in place of the aircraft's {file.battery_wh:g} Wh)"
    if sortie.least_landing_charge_percent is None or sortie.confidence is None:
        return f"{words}; the chance of that is unknown without uav.aircraft"
    least_percent = math.floor(sortie.least_landing_charge_percent)
    return f"{words}; {least_percent}% or more, with a chance of {100 * sortie.confidence:g}%"
