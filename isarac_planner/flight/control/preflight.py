"""The checks of the vehicle and the plan that must pass before arming."""

import math
from collections.abc import Iterator
from dataclasses import replace

from isarac_planner.flight.control import clearance, failsafe_checks, required_settings
from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.control.objections import Objection, job_objections, real_aircraft_only
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Mode, Vehicle
from isarac_planner.model import ground_errors
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.geometry import ground_speed_mps
from isarac_planner.route import energy, ground_checks, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario

_MIN_RUN_IN_HEIGHT_M = 3.0
_SAME_AIR_M = 100.0  # of height, which changes the power by 0.5%
_SAME_HEIGHT_M = 15.0  # within a satellite receiver's error
_HIGHEST_SITE_M = 9000.0
_SAME_BATTERY = 0.85  # a pack's size by PX4's parameters is only an estimate
_MISSION_MARGIN_SHARE = 0.74  # a straight leg may cut a quarter off the position margin
AIRBORNE = "The vehicle is already in the air; a sortie starts from the ground."
_SPEED_KEYS = ("max_ground_speed_mps", "max_climb_mps", "max_descent_mps")  # under uav.dynamics


def objections(
    assignment: Assignment, vehicle: Vehicle, setup: Setup, plan: Track
) -> list[Objection]:
    """Return every reason not to fly the plan in Offboard, from what the vehicle has reported."""
    if words := misplacement(assignment, vehicle, setup):
        return [Objection(words)]
    airways = setup.airways(assignment, Anchor.of(assignment.scenario, vehicle))
    route = legs.whole_route(airways, plan)
    return [
        *map(Objection, _too_low(airways.assignment, plan)),
        *route_objections(airways, plan, route, Mode.OFFBOARD, vehicle, setup),
    ]


def misplacement(assignment: Assignment, vehicle: Vehicle, setup: Setup) -> str | None:
    """Return why no route can be laid out for the vehicle where it is, or None if one can."""
    scenario, world = assignment.scenario, assignment.world
    if vehicle.armed and not vehicle.landed:
        return AIRBORNE
    if not vehicle.is_multirotor:
        return "The vehicle is not a multirotor."
    if scenario.site.elevation_model and vehicle.fix is None:
        return "The vehicle has no global position, so it cannot be placed on site.terrain."
    anchor = Anchor.of(scenario, vehicle)
    if world.own_space and (
        words := failsafe_checks.misplaced(assignment, world.own_space, anchor.home_m)
    ):
        return words
    distance_m = math.dist(anchor.home_m[:2], world.takeoff_m)
    allowed_m = scenario.sortie.max_origin_distance_m
    if vehicle.fix and distance_m > allowed_m:
        return (
            f"The vehicle stands at {vehicle.fix.latitude_deg:.6f}, "
            f"{vehicle.fix.longitude_deg:.6f}, which is {distance_m:,.0f} m from "
            f"{'its home_m' if world.space else 'site.origin'}; "
            f"sortie.max_origin_distance_m allows {allowed_m:g} m."
        )
    try:
        setup.airways(assignment, anchor)
    except ValueError as error:
        return f"The vehicle's fence cannot be checked: {error}."
    return None


def route_objections(
    airways: Airways, plan: Track, route: Track, mode: Mode, vehicle: Vehicle, setup: Setup
) -> list[Objection]:
    """Return the objections that Offboard and a mission share. `route` is the whole dense route."""
    assignment = airways.assignment
    scenario = assignment.scenario
    refusals = [*vehicle_limits(airways, route, mode, setup), *_off_its_height(airways, vehicle)]
    if vehicle.fix and (
        words := ground_errors.home_height_mismatch(
            assignment, airways.home_m, vehicle.fix.height_m
        )
    ):
        refusals.append(words)
    if words := clearance.breach(assignment, plan):
        refusals.append(f"The plan {words}.")
    if words := ground_checks.obstacle(airways, route):
        refusals.append(f"From where the vehicle stands, {words}")
    refusals += _short_of_charge(assignment, route, mode, setup, vehicle)
    space = assignment.world.own_space
    return [
        *map(Objection, refusals),
        *(failsafe_checks.off_its_tier(assignment, space, vehicle.fix) if space else []),
        *job_objections(assignment, plan),
        *map(real_aircraft_only, _unknown(scenario, vehicle, setup)),
        *failsafe_checks.objections(airways, route, mode, setup.parameters, setup.firmware),
    ]


def notes(airways: Airways, plan: Track, vehicle: Vehicle, setup: Setup) -> Iterator[str]:
    """Yield what the operator should know of a vehicle that is safe to fly all the same."""
    scenario = airways.scenario
    way_back = airways.return_route
    if not way_back.is_home(plan.position_m):
        yield (
            f"PX4's Return goes to the nearest of home and the rally points: from this pass, to "
            f"{way_back.names(plan.position_m)}. Clear the rally points to have it come home."
        )
    if (fitted_j := _smaller_battery_j(airways.assignment, setup)) is not None:
        yield _other_battery(airways.assignment, fitted_j)
    if (height_m := _higher_site_m(scenario, vehicle)) is not None:
        yield _thin_air(scenario, height_m)


def _unknown(scenario: Scenario, vehicle: Vehicle, setup: Setup) -> Iterator[str]:
    """Yield a sentence for each check that lacks the data from the vehicle."""
    if vehicle.fix is None:
        yield "The vehicle has no global position, so its Return cannot work. Wait for its GPS."
    if vehicle.battery_fraction is None:
        yield (
            "The vehicle does not report its charge, so nothing turns it home on a low battery. "
            "Set up its battery monitor."
        )
    elif not (scenario.uav.battery_j or setup.battery_j):
        yield (
            "The battery's size is unknown, so the sortie cannot be checked against it. "
            "Set uav.battery_j, or BAT1_CAPACITY on the vehicle."
        )


def _too_low(assignment: Assignment, plan: Track) -> Iterator[str]:
    point_m = legs.run_up_point_m(assignment, plan.sample(0.0))
    height_m = assignment.world.height_above_ground_m(point_m)
    if height_m < _MIN_RUN_IN_HEIGHT_M:
        yield (
            f"The run-in would be flown at {height_m:.1f} m, under {_MIN_RUN_IN_HEIGHT_M:g} m; "
            "raise uav.start_position_m."
        )


def vehicle_limits(airways: Airways, route: Track, mode: Mode, setup: Setup) -> list[str]:
    """Return a sentence for each of the vehicle's speed limits and fences that `route` breaks."""
    margin_m = airways.assignment.margins.position_m
    if mode == Mode.MISSION:
        margin_m *= _MISSION_MARGIN_SHARE
    return [*_too_fast(route, setup, mode), *_outside_fence(route, airways, setup, margin_m)]


def _too_fast(route: Track, setup: Setup, mode: Mode) -> Iterator[str]:
    climb_mps = route.velocity_mps[:, 2]
    peaks_mps = ground_speed_mps(route.velocity_mps).max(), climb_mps.max(), -climb_mps.min()
    names = required_settings.SPEEDS if mode == Mode.OFFBOARD else required_settings.MISSION_SPEEDS
    for name, key, peak_mps in zip(names, _SPEED_KEYS, peaks_mps, strict=True):
        if peak_mps > (limit_mps := setup.parameters.get(name, math.inf)) + 1e-3:
            yield (
                f"The sortie needs {peak_mps:.3g} m/s, and the vehicle's {name} is "
                f"{limit_mps:g} m/s; lower uav.dynamics.{key} to that."
            )


def _outside_fence(route: Track, airways: Airways, setup: Setup, margin_m: float) -> Iterator[str]:
    top_m = route.position_m[:, 2].max() - airways.home_m[2]
    if top_m + margin_m > setup.ceiling_m:
        yield f"The sortie goes up to {top_m:.1f} m, and GF_MAX_VER_DIST is {setup.ceiling_m:g} m."
    if words := airways.breach(route.position_m, margin_m):
        yield f"The sortie does not clear the fence: it goes {words}."


def _off_its_height(airways: Airways, vehicle: Vehicle) -> Iterator[str]:
    """Yield a refusal if the vehicle's height above sea level is not the one planned for.

    Zone heights above sea level were converted to the plan's frame by the height in site.origin.
    """
    world = airways.assignment.world
    passed = [world.site.keep_out[index] for index in world.passed]
    bands = [zone.heights for zone in (*world.site.keep_in, *passed) if zone.heights]
    counts_from_sea = any(band.counts_from_sea for band in bands)
    if counts_from_sea and vehicle.fix and world.site.origin:
        planned_m = world.site.origin[2] + airways.home_m[2]
        if abs(vehicle.fix.height_m - planned_m) > _SAME_HEIGHT_M:
            yield (
                f"The vehicle stands {vehicle.fix.height_m:.0f} m above the sea, and the zones' "
                f"heights were reckoned for {planned_m:.0f} m. Correct site.origin, and plan again."
            )


def _short_of_charge(
    assignment: Assignment, route: Track, mode: Mode, setup: Setup, vehicle: Vehicle
) -> Iterator[str]:
    scenario = assignment.scenario
    key, reserve = energy.reserve(scenario, is_mission=mode == Mode.MISSION)
    fitted_j = _smaller_battery_j(assignment, setup)
    battery_j = fitted_j or assignment.aircraft.battery_j or setup.battery_j
    if (height_m := _higher_site_m(scenario, vehicle)) is not None:
        assignment = replace(assignment, aircraft=Aircraft.of(scenario.uav.at_height(height_m)))
    needed_j = assignment.energy_factor * energy.sortie_energy_j(assignment, route)
    needed = needed_j / battery_j if battery_j else 0.0
    charge = vehicle.battery_fraction
    if charge is None or charge > needed + reserve:
        return
    use = ""
    if needed:
        allowance = " and sortie.confidence" if assignment.aircraft.trust else ""
        use = f"the sortie needs {needed:.0%} with its way home{allowance}, and "
    yield f"The battery is at {charge:.0%}; {use}{key} keeps {reserve:.0%} in reserve."
    if mode == Mode.MISSION:
        yield (
            "A mission stops at each waypoint, so it takes longer than its plan. A higher "
            "sortie.return_battery_fraction plans shorter sorties."
        )
    if fitted_j is not None:
        yield _other_battery(assignment, fitted_j)
    if height_m is not None:
        yield _thin_air(scenario, height_m)


def _smaller_battery_j(assignment: Assignment, setup: Setup) -> float | None:
    """Return the size of the vehicle's battery, if that is clearly smaller than was planned for."""
    planned_j = assignment.aircraft.battery_j
    if planned_j and setup.battery_j and setup.battery_j < _SAME_BATTERY * planned_j:
        return setup.battery_j
    return None


def _other_battery(assignment: Assignment, fitted_j: float) -> str:
    return (
        f"The plan is for a battery of {(assignment.aircraft.battery_j or 0) / 3600:.0f} Wh, and "
        f"the vehicle's BAT1_CAPACITY makes it {fitted_j / 3600:.0f} Wh, which is what counts. "
        "Check which pack is fitted."
    )


def _higher_site_m(scenario: Scenario, vehicle: Vehicle) -> float | None:
    """Return the vehicle's height above the sea, if its air is thinner than was planned for."""
    uav = scenario.uav
    if uav.aircraft and vehicle.fix and vehicle.fix.height_m > uav.site_height_m + _SAME_AIR_M:
        return min(vehicle.fix.height_m, _HIGHEST_SITE_M)
    return None


def _thin_air(scenario: Scenario, height_m: float) -> str:
    return (
        f"The vehicle stands {height_m:.0f} m above the sea, and the plan is for the denser air at "
        f"{scenario.uav.site_height_m:.0f} m. Give that height in site.origin, and plan again."
    )
