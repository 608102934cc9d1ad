"""What preflight asks of a fleet's member: that it stays in its own space, by PX4's Return too."""

import math
from collections.abc import Iterator

import numpy as np

from isarac_planner.model._space import OwnSpace
from isarac_planner.model.arrays import Array
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.scenario import Scenario

_SAME_HEIGHT_M = 0.5


def misplaced(scenario: Scenario, space: OwnSpace, stand_m: Array) -> str | None:
    """A refusal if the vehicle stands where its climb would not keep the margin to its space."""
    bounds = [space.region] if space.transit_z_m is None else [space.region, space.column]
    room_m = min(float(zone.clearance_m(stand_m[None])[0]) for zone in bounds)
    if room_m >= scenario.margins.position_m:
        return None
    east_m, north_m = stand_m[:2] - space.home_m
    play_m = space.keys.home_radius_m - scenario.margins.position_m
    return (
        f"The vehicle stands {east_m:z.1f} m east and {north_m:z.1f} m north of its home_m, too "
        f"near another's space. Put it within {play_m:.1f} m of that, or check that its connection "
        "and system_id are those of the right vehicle."
    )


def return_refusals(airways: Airways, route: Track) -> Iterator[str]:
    """A refusal for each way in which PX4's Return from the route would leave the own space."""
    if (space := airways.assignment.world.own_space) is None:
        return
    way_back = airways.return_route
    if not way_back.is_home(route.position_m):
        yield (
            f"PX4's Return would go to {way_back.names(route.position_m)}, and in a fleet it must "
            "come home. Clear the rally points."
        )
    if space.keys.top_z_m is None or (climb_m := way_back.climb_m) is None:
        return
    own_m = space.keys.top_z_m - airways.scenario.margins._layer_m
    if space.transit_z_m is None:
        if climb_m > own_m + _SAME_HEIGHT_M:
            yield (
                f"RTL_RETURN_ALT is {climb_m:g}, and others of the fleet pass overhead. Set it to "
                f"{own_m:g} or less."
            )
        return
    if abs(climb_m - own_m) > _SAME_HEIGHT_M:
        yield (
            f"RTL_RETURN_ALT is {climb_m:g}, and this vehicle's own height over the others of the "
            f"fleet is {own_m:g} m. Set it to {own_m:g}."
        )
    away_m = -float(space.cell.clearance_m(np.array([space.home_m]))[0])
    if way_back.cone_deg > 0 and way_back.cone_radius_m >= away_m > 0:
        yield (
            f"Within RTL_MIN_DIST ({way_back.cone_radius_m:g} m) of home, Return would not climb "
            f"over the others of the fleet. Set it to {math.floor(away_m)} or less, or "
            "RTL_CONE_ANG to 0."
        )
