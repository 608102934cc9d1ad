"""What must be true before the vehicle is armed."""

import math
from collections.abc import Iterator
from dataclasses import replace

from isarac_planner.flight.control import _fleet_checks, _return_checks
from isarac_planner.flight.control.anchor import Anchor
from isarac_planner.flight.control.setup import SPEED_LIMITS, Setup
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.geometry import ground_speed_mps
from isarac_planner.model.world import World
from isarac_planner.route import _energy, _ground_checks, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.scenario import Scenario

_MIN_RUN_IN_HEIGHT_M = 3.0
_SAME_AIR_M = 100.0  # of height, which changes the power by 0.5%
_SAME_HEIGHT_M = 15.0  # within a satellite receiver's error
_HIGHEST_SITE_M = 9000.0
_SAME_BATTERY = 0.85  # a pack's size by PX4's parameters is only an estimate
_AIRBORNE = "The vehicle is already in the air; a sortie starts from the ground."


def refusal(scenario: Scenario, vehicle: Vehicle, setup: Setup, plan: Track) -> str | None:
    """Every reason why the sortie must not start, in as much of the set-up as was reported."""
    return " ".join(_refusals(scenario, vehicle, setup, plan)) or None


def _refusals(scenario: Scenario, vehicle: Vehicle, setup: Setup, plan: Track) -> list[str]:
    if vehicle.armed and not vehicle.landed:
        return [_AIRBORNE]
    if not vehicle.is_multirotor:
        return ["The vehicle is not a multirotor."]
    if scenario.site.terrain and vehicle.fix is None:
        return ["The vehicle has no global position, so it cannot be placed on site.terrain."]
    anchor = Anchor.of(scenario, vehicle)
    world = World.of(scenario)
    if world.own_space and (
        words := _fleet_checks.misplaced(scenario, world.own_space, anchor.home_m)
    ):
        return [words]
    distance_m = math.dist(anchor.home_m[:2], world.takeoff_m)
    allowed_m = scenario.sortie.max_origin_distance_m
    if vehicle.fix and distance_m > allowed_m:
        return [
            f"The vehicle stands at {vehicle.fix.latitude_deg:.6f}, "
            f"{vehicle.fix.longitude_deg:.6f}, which is {distance_m:,.0f} m from "
            f"{'its home_m' if world.space else 'site.origin'}; "
            f"sortie.max_origin_distance_m allows {allowed_m:g} m."
        ]
    try:
        airways = setup.airways(scenario, anchor)
    except ValueError as error:
        return [f"The vehicle's fence cannot be checked: {error}."]
    route = legs.whole_route(airways, plan)
    return [
        *_too_low(airways.assignment, plan),
        *_too_fast(route, setup),
        *_outside_fence(route, airways, setup),
        *_into_the_ground(airways, route),
        *_return_checks.refusals(airways, route, setup.ceiling_m),
        *_return_checks.layer_refusals(airways, route),
        *_fleet_checks.return_refusals(airways, route),
        *_off_its_height(airways, vehicle),
        *_short_of_charge(airways.assignment, route, setup, vehicle),
    ]


def unchecked(scenario: Scenario, vehicle: Vehicle, setup: Setup) -> list[str]:
    """A warning for each check that the vehicle gave too little for."""
    warnings = []
    if setup.missing:
        warnings.append(f"The vehicle did not report {', '.join(setup.missing)}; check by hand.")
    if vehicle.fix is None:
        warnings.append("The vehicle has no global position, so its Return cannot work.")
    if scenario.fleet.member and scenario.site.origin is None:
        warnings.append(
            "Without site.origin, nothing shows that this vehicle stands at the home_m of "
            f"{scenario.fleet.member.name!r}. If it does not, it may fly in another's space."
        )
    if vehicle.battery_fraction is None:
        warnings.append(
            "The vehicle does not report its charge, so nothing turns it home on a low battery."
        )
    elif not (scenario.uav.battery_j or setup.battery_j):
        warnings.append(
            "The battery's size is unknown, so the sortie was not checked against it. "
            "Set uav.battery_j, or BAT1_CAPACITY on the vehicle."
        )
    return warnings + list(_unlike_its_file(scenario, vehicle, setup))


def _unlike_its_file(scenario: Scenario, vehicle: Vehicle, setup: Setup) -> Iterator[str]:
    """Warnings for a vehicle that is not as `uav.aircraft` and its site have it."""
    planned_j = scenario.uav.battery_j if scenario.uav.aircraft else None
    if planned_j and setup.battery_j and setup.battery_j < _SAME_BATTERY * planned_j:
        yield (
            f"The plan is for a battery of {planned_j / 3600:.0f} Wh, and the vehicle's "
            f"BAT1_CAPACITY makes it {setup.battery_j / 3600:.0f} Wh. Check which pack is fitted."
        )
    if (height_m := _higher_site_m(scenario, vehicle)) is not None:
        yield _thin_air(scenario, height_m)


def _too_low(assignment: Assignment, plan: Track) -> Iterator[str]:
    point_m = legs.run_up_point_m(assignment, plan.sample(0.0))
    height_m = assignment.world.height_above_ground_m(point_m)
    if height_m < _MIN_RUN_IN_HEIGHT_M:
        yield (
            f"The run-in would be flown at {height_m:.1f} m, under {_MIN_RUN_IN_HEIGHT_M:g} m; "
            "raise uav.start_position_m."
        )


def _too_fast(route: Track, setup: Setup) -> Iterator[str]:
    climb_mps = route.velocity_mps[:, 2]
    peaks_mps = ground_speed_mps(route.velocity_mps).max(), climb_mps.max(), -climb_mps.min()
    for (name, key), peak_mps in zip(SPEED_LIMITS.items(), peaks_mps, strict=True):
        if peak_mps > (limit_mps := setup.parameters.get(name, math.inf)) + 1e-3:
            yield (
                f"The sortie needs {peak_mps:.3g} m/s, and the vehicle's {name} is "
                f"{limit_mps:g} m/s; lower {key} to that."
            )


def _outside_fence(route: Track, airways: Airways, setup: Setup) -> Iterator[str]:
    margin_m = airways.scenario.margins.position_m
    top_m = route.position_m[:, 2].max() - airways.home_m[2]
    if top_m + margin_m > setup.ceiling_m:
        yield f"The sortie goes up to {top_m:.1f} m, and GF_MAX_VER_DIST is {setup.ceiling_m:g} m."
    if words := airways.breach(route.position_m, margin_m):
        yield f"The sortie does not clear the fence: it goes {words}."


def _off_its_height(airways: Airways, vehicle: Vehicle) -> Iterator[str]:
    """Heights above the sea were turned into the plan's by the height in site.origin."""
    world = airways.assignment.world
    passed = [world.site.keep_out[index] for index in world.passed]
    heights = [each.heights for each in (*world.site.keep_in, *passed) if each.heights]
    counts_from_sea = any(each._counts_from_sea for each in heights)
    if counts_from_sea and vehicle.fix and world.site.origin:
        planned_m = world.site.origin[2] + airways.home_m[2]
        if abs(vehicle.fix.height_m - planned_m) > _SAME_HEIGHT_M:
            yield (
                f"The vehicle stands {vehicle.fix.height_m:.0f} m above the sea, and the zones' "
                f"heights were reckoned for {planned_m:.0f} m. Correct site.origin, and plan again."
            )


def _into_the_ground(airways: Airways, route: Track) -> Iterator[str]:
    if words := _ground_checks.obstacle(airways, route):
        yield f"From where the vehicle stands, {words}"
    else:
        yield from _return_checks.ground_refusals(airways, route)


def _short_of_charge(
    assignment: Assignment, route: Track, setup: Setup, vehicle: Vehicle
) -> Iterator[str]:
    scenario = assignment.scenario
    reserve = scenario.sortie.return_battery_fraction
    battery_j = assignment.aircraft.battery_j or setup.battery_j
    if (height_m := _higher_site_m(scenario, vehicle)) is not None:
        assignment = replace(assignment, aircraft=Aircraft.of(scenario.uav.at_height(height_m)))
    needed_j = assignment.energy_factor * _energy.sortie_energy_j(assignment, route)
    needed = needed_j / battery_j if battery_j else 0.0
    charge = vehicle.battery_fraction
    if charge is None or charge > needed + reserve:
        return
    use = ""
    if needed:
        allowance = " and sortie.confidence" if assignment.aircraft.trust else ""
        use = f"the sortie needs {needed:.0%} with its way home{allowance}, and "
    yield (
        f"The battery is at {charge:.0%}; {use}"
        f"sortie.return_battery_fraction keeps {reserve:.0%} in reserve."
    )
    if height_m is not None:
        yield _thin_air(scenario, height_m)


def _higher_site_m(scenario: Scenario, vehicle: Vehicle) -> float | None:
    """The vehicle's height above the sea, if its air is thinner than was planned for."""
    uav = scenario.uav
    if uav.aircraft and vehicle.fix and vehicle.fix.height_m > uav.site_height_m + _SAME_AIR_M:
        return min(vehicle.fix.height_m, _HIGHEST_SITE_M)
    return None


def _thin_air(scenario: Scenario, height_m: float) -> str:
    return (
        f"The vehicle stands {height_m:.0f} m above the sea, and the plan is for the denser air at "
        f"{scenario.uav.site_height_m:.0f} m. Give that height in site.origin, and plan again."
    )
