"""What preflight says of PX4's own Return, which a failsafe or an abort may start anywhere."""

import math
from collections.abc import Iterator

from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

_USUAL_CLIMB_M = 30.0  # RTL_RETURN_ALT of PX4's multirotors; a lower pass is no airspace limit


def refusals(airways: Airways, route: Track, ceiling_m: float) -> Iterator[str]:
    """A refusal if Return would pass `ceiling_m`, GF_MAX_VER_DIST, from anywhere on the route."""
    way_back = airways.return_route
    height_m = way_back.height_m(route.position_m)
    excess_m = height_m + airways.scenario.margins.position_m - ceiling_m
    if way_back.climb_m is not None and excess_m > 0:
        fitting_m = math.floor(way_back.climb_m - excess_m)
        yield (
            f"PX4's Return would climb to {height_m:.0f} m on its way to "
            f"{way_back.names(route.position_m)}, and GF_MAX_VER_DIST is {ceiling_m:g} m; lower "
            f"RTL_RETURN_ALT from {way_back.climb_m:g} to {fitting_m}."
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
    height_m = way_back.height_m(plan.position_m)
    top_m = airways.scenario.uav.max_altitude_m
    if height_m > max(top_m, _USUAL_CLIMB_M):
        found.append(
            f"PX4's Return would climb to {height_m:.0f} m, above uav.max_altitude_m "
            f"({top_m:g} m). Lower RTL_RETURN_ALT if that is the airspace's limit."
        )
    return found


def in_words(airways: Airways, plan: Track) -> str:
    """Where Return would go from the plan, for the run's record."""
    way_back = airways.return_route
    places = way_back.names(plan.position_m)
    return f"straight to {places}, climbing to {way_back.height_m(plan.position_m):.0f} m if lower"
