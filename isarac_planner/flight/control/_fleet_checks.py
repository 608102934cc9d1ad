"""What preflight asks of a fleet's member: that it stays in its own space, by PX4's Return too."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.flight.control.objections import Objection, of_an_aircraft
from isarac_planner.model.arrays import Array
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.scenario import Scenario
from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:  # Shapely is slow to import
    from isarac_planner.model._space import OwnSpace

_SAME_HEIGHT_M = 0.5


def misplaced(scenario: Scenario, space: "OwnSpace", stand_m: Array) -> str | None:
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


def off_its_tier(scenario: Scenario, space: "OwnSpace", fix: Origin | None) -> Iterator[Objection]:
    """An objection if the vehicle cannot be shown to stand where its space counts from.

    Each vehicle counts its heights from its own take-off, so tiers keep their distance only if all
    stand at the height of site.origin.
    """
    origin = scenario.site.origin
    if origin is None or fix is None:
        yield of_an_aircraft(
            "Without site.origin and a global position, nothing shows that this vehicle stands at "
            "its home_m. Give site.origin, and plan again."
        )
    elif space.keys.top_z_m is not None:
        allowed_m = scenario.margins._layer_m
        if abs(off_m := fix.height_m - origin[2]) > allowed_m:
            yield Objection(
                f"The vehicle stands {abs(off_m):.1f} m {'above' if off_m > 0 else 'below'} the "
                f"{origin[2]:g} m of site.origin, from which its tier in the fleet counts, and "
                f"margins.position_m allows {allowed_m:g} m. Stand all the vehicles at one height "
                "and give that in site.origin, or spread their homes so that none passes over "
                "another."
            )


def return_objections(airways: Airways, route: Track) -> Iterator[Objection]:
    """An objection for each way in which PX4's Return from the route would leave the own space."""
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
    own_m = space.keys.top_z_m - airways.scenario.margins._layer_m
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
