"""Preflight's checks of PX4's failsafes along the route, and of a vehicle's space in a fleet."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.flight.control import required_settings
from isarac_planner.flight.control.objections import Objection, cures, real_aircraft_only
from isarac_planner.flight.state import Firmware, Mode
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route import failsafes, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.px4_return import ReturnRoute
from isarac_planner.route.track import Track
from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:
    from isarac_planner.model.own_space import OwnSpace

_SAME_HEIGHT_M = 0.5
MUST_HOLD = "No height makes it clear, so every failsafe must Hold."


def misplaced(assignment: Assignment, space: "OwnSpace", stand_m: Array) -> str | None:
    """Return a refusal if a climb from `stand_m` would come too near the edge of its own space."""
    bounds = [space.region] if space.transit_z_m is None else [space.region, space.column]
    room_m = min(float(zone.clearance_m(stand_m[None])[0]) for zone in bounds)
    if room_m >= assignment.margins.position_m:
        return None
    east_m, north_m = stand_m[:2] - space.home_m
    play_m = space.keys.home_radius_m - assignment.margins.position_m
    return (
        f"The vehicle stands {east_m:z.1f} m east and {north_m:z.1f} m north of its home_m, too "
        f"near another's space. Put it within {play_m:.1f} m of that, or check that its connection "
        "and system_id are those of the right vehicle."
    )


def off_its_tier(
    assignment: Assignment, space: "OwnSpace", fix: Origin | None
) -> Iterator[Objection]:
    """Yield an objection unless the vehicle is shown to stand at the height that its tier assumes.

    Each vehicle counts its heights from its own take-off, so tiers keep their distance only if all
    stand at the height of site.origin.
    """
    origin = assignment.scenario.site.origin
    if origin is None or fix is None:
        yield real_aircraft_only(
            "Without site.origin and a global position, nothing shows that this vehicle stands at "
            "its home_m. Give site.origin, and plan again."
        )
    elif space.keys.top_z_m is not None:
        allowed_m = assignment.margins.layer_m
        if abs(off_m := fix.height_m - origin[2]) > allowed_m:
            yield Objection(
                f"The vehicle stands {abs(off_m):.1f} m {'above' if off_m > 0 else 'below'} the "
                f"{origin[2]:g} m of site.origin, from which its tier in the fleet counts, and "
                f"margins.position_m allows {allowed_m:g} m. Stand all the vehicles at one height "
                "and give that in site.origin, or spread their homes so that none passes over "
                "another."
            )


def return_objections(airways: Airways, route: Track) -> Iterator[Objection]:
    """Yield an objection for each way in which PX4's Return would leave the vehicle's own space."""
    if (space := airways.assignment.world.own_space) is None:
        return
    way_back = airways.return_route
    if not way_back.is_home(route.position_m):
        yield Objection(
            f"PX4's Return would go to {way_back.names(route.position_m)}, and in a fleet it must "
            "come home. Clear the rally points."
        )
    if space.keys.top_z_m is None or (climb_m := way_back.climb_m) is None:
        return
    own_m = space.keys.top_z_m - airways.assignment.margins.layer_m
    if space.transit_z_m is None:
        if climb_m > own_m + _SAME_HEIGHT_M:
            yield Objection(
                f"RTL_RETURN_ALT is {climb_m:g}, and others of the fleet pass overhead. Set it to "
                f"{own_m:g} or less.",
                {"RTL_RETURN_ALT": own_m},
            )
        return
    if abs(climb_m - own_m) > _SAME_HEIGHT_M:
        yield Objection(
            f"RTL_RETURN_ALT is {climb_m:g}, and this vehicle's own height over the others of the "
            f"fleet is {own_m:g} m. Set it to {own_m:g}.",
            {"RTL_RETURN_ALT": own_m},
        )
    away_m = -float(space.cell.clearance_m(np.array([space.home_m]))[0])
    if way_back.cone_deg > 0 and way_back.cone_radius_m >= away_m > 0:
        yield Objection(
            f"Within RTL_MIN_DIST ({way_back.cone_radius_m:g} m) of home, Return would not climb "
            f"over the others of the fleet. Set it to {math.floor(away_m)} or less, or "
            "RTL_CONE_ANG to 0.",
            {"RTL_CONE_ANG": 0},
        )


def objections(
    airways: Airways,
    route: Track,
    mode: Mode,
    parameters: Mapping[str, float],
    firmware: Firmware | None = None,
) -> list[Objection]:
    """Return the objections to PX4's settings and failsafes, for a dense route flown in `mode`.

    Return must be clear from the whole route. Where no setting makes it so, every failsafe must
    hold the vehicle where it is.
    """
    # In a mission PX4 slows for each waypoint, so it stops on the leg that it is flying.
    from_m = failsafes.starts_m(route) if mode == Mode.OFFBOARD else route.position_m
    obstacle = failsafes.return_obstacle(airways, from_m)
    clear = failsafes.find_clear_return(airways, from_m) if obstacle else airways.return_route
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
    return [*found, *return_objections(airways, route)]


def advised_settings(airways: Airways, plan: Track) -> dict[str, float]:
    """Return the parameters to set on a stock vehicle, so that its failsafes pass preflight."""
    route = legs.whole_route(airways, plan)
    return cures(objections(airways, route, Mode.OFFBOARD, required_settings.STOCK))


def return_in_words(airways: Airways, plan: Track) -> str:
    """Describe where PX4's Return would go from the plan, for the run's record."""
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
    """Yield the objections to a Return that meets an obstacle.

    `clear` is a Return that meets none, if there is one. `holding` has the parameter changes after
    which no failsafe starts Return.
    """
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
    """Yield an objection if the Return that ends every mission would meet an obstacle."""
    if obstacle := failsafes.return_obstacle(airways, from_m):
        clear = failsafes.find_clear_return(airways, from_m)
        settings = _changes(airways.return_route, clear) if clear else {}
        cure = f"Set {_listed(settings)}." if settings else "Clear the rally points."
        yield Objection(
            f"The Return that ends the mission would {obstacle.words}. {cure}", settings
        )


def _coasting(airways: Airways, obstacle: failsafes.Obstacle) -> Objection:
    cure = "Lower uav.max_speed_mps, or give the flight more room, and plan again."
    if airways.vehicle_zones:
        cure += " The planner knows of the vehicle's fence only if it is among the site's zones."
    return real_aircraft_only(
        f"If the setpoints stopped, the vehicle would coast on and {obstacle.words}. {cure}"
    )


def _changes(present: ReturnRoute, clear: ReturnRoute) -> dict[str, float]:
    """Return the parameter changes that turn the Return `present` into `clear`."""
    changes = {}
    if clear.climb_m is not None and clear.climb_m != present.climb_m:
        changes["RTL_RETURN_ALT"] = clear.climb_m
    if clear.cone_deg != present.cone_deg:
        changes["RTL_CONE_ANG"] = clear.cone_deg
    return changes


def _listed(settings: Mapping[str, float]) -> str:
    return ", ".join(f"{name} to {value:g}" for name, value in settings.items())
