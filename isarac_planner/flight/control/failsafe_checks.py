"""What preflight says of the vehicle's failsafes, which may begin anywhere on its route."""

from collections.abc import Iterator, Mapping

from isarac_planner.flight._firmware import Firmware
from isarac_planner.flight.control import _fleet_checks, required_settings
from isarac_planner.flight.control.objections import Objection, cures, of_an_aircraft
from isarac_planner.flight.vehicle import Mode
from isarac_planner.model.arrays import Array
from isarac_planner.route import failsafes, legs
from isarac_planner.route._return_route import ReturnRoute
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

MUST_HOLD = "No height makes it clear, so every failsafe must Hold."


def objections(
    airways: Airways,
    route: Track,
    mode: Mode,
    parameters: Mapping[str, float],
    firmware: Firmware | None = None,
) -> list[Objection]:
    """All that is wrong with PX4's settings and failsafes, for a dense route in that mode.

    Return must be clear from the whole route. Where no setting makes it so, every failsafe must
    hold the vehicle where it is.
    """
    # In a mission PX4 slows for each waypoint, so it stops on the leg that it is flying.
    from_m = failsafes.starts_m(route) if mode == Mode.OFFBOARD else route.position_m
    obstacle = failsafes.return_obstacle(airways, from_m)
    clear = failsafes.clear_return(airways, from_m) if obstacle else airways.return_route
    found = [
        *required_settings.unfit_version(firmware, mode),
        *required_settings.unfit_settings(parameters, mode, must_hold=clear is None),
    ]
    if obstacle:
        holding = required_settings.holding_settings(parameters, mode)
        can_hold = required_settings.can_hold(firmware)
        found += _of_return(airways, from_m, obstacle, clear, holding, can_hold=can_hold)
    if mode == Mode.MISSION and "RTL_RETURN_ALT" not in cures(found):
        found += _last_item(airways, route.position_m[-1:])
    if mode == Mode.OFFBOARD and (obstacle := failsafes.coasting_obstacle(airways, route)):
        found.append(_coasting(airways, obstacle))
    return [*found, *_fleet_checks.return_objections(airways, route)]


def advised_settings(airways: Airways, plan: Track) -> dict[str, float]:
    """What to set on a stock vehicle, so that preflight has no objection to its failsafes."""
    route = legs.whole_route(airways, plan)
    return cures(objections(airways, route, Mode.OFFBOARD, required_settings.STOCK))


def return_in_words(airways: Airways, plan: Track) -> str:
    """Where Return would go from the plan, for the run's record."""
    way_back = airways.return_route
    height_m = way_back.height_m(plan.position_m) - float(airways.home_m[2])
    return f"straight to {way_back.names(plan.position_m)}, climbing to {height_m:.0f} m if lower"


def _of_return(
    airways: Airways,
    from_m: Array,
    obstacle: failsafes.Obstacle,
    clear: ReturnRoute | None,
    holding: Mapping[str, float],
    *,
    can_hold: bool,
) -> Iterator[Objection]:
    """The objections to a Return that meets an obstacle. `holding` would stop all from using it."""
    may_return = bool(holding) or not can_hold
    # A pilot may choose Return too, so it should clear the ground even if no failsafe uses it.
    better = clear or failsafes.return_over_the_ground(airways, from_m)
    settings = _changes(airways.return_route, better) if better else {}
    if settings and (may_return or obstacle.is_solid):
        words = f"PX4's Return would {obstacle.words}. Set {_listed(settings)}."
        yield Objection(words, settings, spares_simulation=not obstacle.is_solid)
    left = failsafes.return_obstacle(airways, from_m, better)
    if left and may_return:
        words = f"PX4's Return would {left.words}. {MUST_HOLD}"
        if holding:
            words += f" Set {_listed(holding)}."
        if not can_hold:
            words += " PX4 v1.14 cannot do that on a low battery; use v1.15 or later."
        yield Objection(words, holding, spares_simulation=not left.is_solid)


def _last_item(airways: Airways, from_m: Array) -> Iterator[Objection]:
    """A mission ends in Return from over its home, whatever its failsafes do."""
    if obstacle := failsafes.return_obstacle(airways, from_m):
        clear = failsafes.clear_return(airways, from_m)
        settings = _changes(airways.return_route, clear) if clear else {}
        cure = f"Set {_listed(settings)}." if settings else "Clear the rally points."
        yield Objection(
            f"The Return that ends the mission would {obstacle.words}. {cure}", settings
        )


def _coasting(airways: Airways, obstacle: failsafes.Obstacle) -> Objection:
    cure = "Lower uav.max_speed_mps, or give the flight more room, and plan again."
    if airways.vehicle_zones:
        cure += " The planner knows of the vehicle's fence only if it is among the site's zones."
    return of_an_aircraft(
        f"If the setpoints stopped, the vehicle would coast on and {obstacle.words}. {cure}"
    )


def _changes(present: ReturnRoute, clear: ReturnRoute) -> dict[str, float]:
    """The parameters that turn one Return into the other."""
    changes = {}
    if clear.climb_m is not None and clear.climb_m != present.climb_m:
        changes["RTL_RETURN_ALT"] = clear.climb_m
    if clear.cone_deg != present.cone_deg:
        changes["RTL_CONE_ANG"] = clear.cone_deg
    return changes


def _listed(settings: Mapping[str, float]) -> str:
    return ", ".join(f"{name} to {value:g}" for name, value in settings.items())
