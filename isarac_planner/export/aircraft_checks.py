"""Preflight checks of an exported mission, which a real aircraft will fly without the bridge."""

from collections.abc import Iterator, Mapping

import numpy as np

from isarac_planner.export.waypoints import WaypointMission
from isarac_planner.flight.control import failsafe_checks, preflight, required_settings
from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.control.objections import Objection, cures, job_objections
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Mode
from isarac_planner.route import energy, failsafes
from isarac_planner.route.track import Track


def objections(mission: WaypointMission, parameters: Mapping[str, float] | None) -> list[Objection]:
    """Return every reason not to give the mission to an aircraft with these PX4 parameters.

    If `parameters` is None, the RTL of a stock vehicle must be clear from all of the mission.
    """
    assignment = mission.plan.assignment
    found = [*job_objections(assignment, Track.of(mission.plan)), *_of_the_battery(mission)]
    if assignment.scenario.site.height_from_model:
        found.append(
            Objection(
                "site.origin has no height of its own, so nothing shows that the take-off is on "
                "the ground of site.terrain. Add the height above the sea that the vehicle "
                "reports there, and plan again. Or use `isarac upload`, which asks the vehicle."
            )
        )
    if parameters is not None:
        setup = Setup(required_settings.STOCK | dict(parameters), fence=[])
        home_m = mission.airways.home_m
        airways = setup.airways(mission.plan.assignment, Anchor(np.zeros(3), home_m))
        refusals = preflight.vehicle_limits(airways, mission.flight, Mode.MISSION, setup)
        found += map(Objection, refusals)
        found += failsafe_checks.objections(airways, mission.flight, Mode.MISSION, setup.parameters)
    elif words := _depends_on_settings(mission):
        found.append(
            Objection(
                f"{words} Set the parameters below, save the vehicle's parameters from your ground "
                "station, and give that file as --px4-params. Or use `isarac upload`, which reads "
                "them.",
                cures(stock_objections(mission)),
            )
        )
    return found


def stock_objections(mission: WaypointMission) -> list[Objection]:
    """Return preflight's objections to the failsafes of a vehicle with stock settings."""
    return failsafe_checks.objections(
        mission.airways, mission.flight, Mode.MISSION, required_settings.STOCK
    )


def _depends_on_settings(mission: WaypointMission) -> str | None:
    """Return why the mission is unsafe on a stock vehicle, whose failsafe is RTL, or None."""
    airways = mission.airways
    from_m = mission.flight.position_m
    if obstacle := failsafes.return_obstacle(airways, from_m):
        words = f"With stock settings, PX4's Return would {obstacle.words}."
        if failsafes.find_clear_return(airways, from_m) is None:
            words += f" {failsafe_checks.MUST_HOLD}"
        return words
    if "RTL_RETURN_ALT" in cures(stock_objections(mission)):
        return "With stock settings, PX4's Return would leave this vehicle's tier in the fleet."
    return None


def _of_the_battery(mission: WaypointMission) -> Iterator[Objection]:
    assignment = mission.plan.assignment
    if (battery_j := assignment.aircraft.battery_j) is None:
        if assignment.aircraft.trust:
            yield Objection(
                "The battery's size is unknown, so the mission cannot be checked against it. Give "
                "battery_wh in the aircraft's file, and plan again."
            )
        return
    key, reserve = energy.reserve(assignment.scenario, is_mission=True)
    needed = assignment.energy_factor * energy.sortie_energy_j(assignment, mission.flight)
    if (left := 1 - needed / battery_j) < reserve:
        yield Objection(
            f"The mission stops at each waypoint, and may land with {left:.0%} of a full battery, "
            f"where {key} keeps {reserve:.0%}. {_battery_advice(mission, reserve - left)}"
        )


def _battery_advice(mission: WaypointMission, short: float) -> str:
    """Return advice on planning a mission that takes less of the battery, by the share `short`."""
    if not mission.plan.assignment.is_survey:
        return "Raise --tolerance, for fewer stops, or shorten mission.duration_s."
    rules = mission.plan.scenario.sortie
    sortie = mission.plan.sortie
    planned = (sortie.least_landing_charge_percent or 0) / 100 if sortie else 0.0
    fraction = min(max(planned, rules.return_battery_fraction) + short + 0.02, 0.95)
    return (
        f"Plan again with a sortie.return_battery_fraction of {fraction:.2f}, for shorter sorties."
    )
