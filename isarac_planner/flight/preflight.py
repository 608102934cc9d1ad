"""What must be true before the vehicle is armed."""

from isarac_planner.flight.legs import run_in_point_m
from isarac_planner.flight.track import Track
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.scenario import Scenario

_MIN_RUN_IN_ALTITUDE_M = 3.0


def refusal(scenario: Scenario, vehicle: Vehicle, track: Track) -> str | None:
    """A sentence on why the sortie must not start, if there is a reason."""
    if vehicle.armed and not vehicle.landed:
        return "The vehicle is already in the air; the plan's origin is the take-off point."
    reserve = scenario.sortie.return_battery_fraction
    if vehicle.battery_fraction is not None and vehicle.battery_fraction <= reserve:
        return (
            f"The battery is at {vehicle.battery_fraction:.0%}, and "
            f"sortie.return_battery_fraction turns the vehicle home at {reserve:.0%}."
        )
    altitude_m = run_in_point_m(scenario.uav, track.sample(0.0))[2]
    if altitude_m < _MIN_RUN_IN_ALTITUDE_M:
        return (
            f"The run-in would be flown at {altitude_m:.1f} m, under {_MIN_RUN_IN_ALTITUDE_M:g} m; "
            "raise uav.start_position_m."
        )
    return None
