"""What preflight says of PX4's own Return, which a failsafe or an abort may start anywhere."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isarac_planner.route import _ground_checks
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

_USUAL_CLIMB_M = 30.0  # RTL_RETURN_ALT of PX4's multirotors; a lower pass is no airspace limit
_RETURNS_TRACED = 200
_POINTS_ON_A_RETURN = 100


def refusals(airways: Airways, route: Track, ceiling_m: float) -> Iterator[str]:
    """A refusal if Return would pass `ceiling_m`, GF_MAX_VER_DIST, from anywhere on the route."""
    way_back = airways.return_route
    height_m = _height_m(airways, route)
    excess_m = height_m + airways.scenario.margins.position_m - ceiling_m
    if way_back.climb_m is not None and excess_m > 0:
        fitting_m = math.floor(way_back.climb_m - excess_m)
        yield (
            f"PX4's Return would climb to {height_m:.0f} m on its way to "
            f"{way_back.names(route.position_m)}, and GF_MAX_VER_DIST is {ceiling_m:g} m; lower "
            f"RTL_RETURN_ALT from {way_back.climb_m:g} to {fitting_m}."
        )


def layer_refusals(airways: Airways, route: Track) -> Iterator[str]:
    """A refusal if Return would enter a zone that the plan passes under or over."""
    world = airways.assignment.world
    way_back = airways.return_route
    if not world._layers or way_back.climb_m is None:
        return
    from_m = route.position_m[:: math.ceil(len(route.position_m) / _RETURNS_TRACED)]
    rows, places = np.nonzero(way_back.may_win(from_m))
    from_m = from_m[rows]
    to_m = way_back.places_m[places]
    lines_m = np.linspace(from_m, to_m, _POINTS_ON_A_RETURN)
    lines_m[..., 2] = way_back.flown_z_m(from_m, to_m)
    if words := world._layer_breach(lines_m.reshape(-1, 3)):
        yield f"PX4's Return would go {words}; see RTL_RETURN_ALT, which is {way_back.climb_m:g}."


def ground_refusals(airways: Airways, route: Track) -> Iterator[str]:
    """A refusal if Return would not clear the terrain from anywhere on the route."""
    if (terrain := airways.assignment.world.terrain) is None:
        return
    way_back = airways.return_route
    lines = _ground_checks.return_lines(airways, route)
    short_m = lines.short_m(way_back)
    if short_m[row := int(short_m.argmax())] <= 0:
        return
    from_m = lines.from_m[row]
    climb_m = way_back.climb_m
    settings = []
    if climb_m is None or climb_m < lines.advised_climb_m:
        now = "" if climb_m is None else f" from {climb_m:g}"
        settings.append(f"RTL_RETURN_ALT{now} to {lines.advised_climb_m} or more")
    if lines.is_blocked(replace(way_back, climb_m=lines.advised_climb_m)).any():
        settings.append(f"RTL_CONE_ANG from {way_back.cone_deg:g} to 0")
    yield (
        f"PX4's Return flies level and straight: from {terrain.place_in_words(from_m)} to "
        f"{way_back.names(from_m[None])}, it would be {math.ceil(short_m[row])} m too low to clear "
        f"the ground at {terrain.place_in_words(lines.summit_m[row])} with the margins. "
        f"Set {' and '.join(settings)}."
    )


def warnings(airways: Airways, plan: Track) -> list[str]:
    """All that is doubtful about a Return from any slot of the plan."""
    crossings = airways.return_warnings(plan.time_s, plan.position_m)
    return crossings + destination_warnings(airways, plan)


def destination_warnings(airways: Airways, plan: Track) -> list[str]:
    """A warning if Return would go elsewhere than home, and one if higher than the plan may."""
    way_back = airways.return_route
    found = []
    if not way_back.is_home(plan.position_m):
        found.append(
            f"PX4's Return goes to the nearest of home and the rally points: from this pass, to "
            f"{way_back.names(plan.position_m)}. Clear the rally points to have it come home."
        )
    height_m = _height_m(airways, plan)
    top_m = airways.scenario.uav.max_altitude_m
    if airways.assignment.world.terrain:
        lines = airways.return_lines(plan.position_m)
        height_m = float((way_back.flown_z_m(lines.from_m, lines.to_m) - lines.lowest_z_m).max())
        if height_m > top_m:
            found.append(
                f"PX4's Return flies level, so it would be up to {height_m:.0f} m over the ground, "
                f"and uav.max_altitude_m is {top_m:g} m."
            )
    elif height_m > max(top_m, _USUAL_CLIMB_M):
        found.append(
            f"PX4's Return would climb to {height_m:.0f} m, above uav.max_altitude_m "
            f"({top_m:g} m). Lower RTL_RETURN_ALT if that is the airspace's limit."
        )
    return found


def in_words(airways: Airways, plan: Track) -> str:
    """Where Return would go from the plan, for the run's record."""
    way_back = airways.return_route
    places = way_back.names(plan.position_m)
    return f"straight to {places}, climbing to {_height_m(airways, plan):.0f} m if lower"


def _height_m(airways: Airways, track: Track) -> float:
    """How far over the take-off point Return climbs from a track, unless it is higher already."""
    return airways.return_route.height_m(track.position_m) - float(airways.home_m[2])
