"""The vehicle's configuration, as it reports it before a flight. We only ever read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.flight.control import required_settings
from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.state import Firmware, VehicleKind
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.airways import Airways
from isarac_planner.route.px4_return import ReturnRoute, rally_points_m
from isarac_planner.site.airspace import Zone
from isarac_planner.site.mission_items import Item, fence_zones


@dataclass(frozen=True, eq=False)
class Setup:
    """The vehicle's parameters, geofence and rally points. None means that no answer came."""

    parameters: Mapping[str, float]  # without those that got no answer
    fence: Sequence[Item] | None
    rally: Sequence[Item] | None = ()
    firmware: Firmware | None = None
    absent: frozenset[str] = frozenset()  # the parameters that the vehicle says it does not have
    obstacles: Sequence[Zone] = ()  # not its own: the air about a transmitter that has moved

    @property
    def missing(self) -> list[str]:
        """What the checks need and did not get, without the parameters of other PX4 versions."""
        needed = required_settings.needed(self.firmware, self.parameters, self.absent)
        others = {
            "its version": self.firmware,
            "its fence": self.fence,
            "its rally points": self.rally,
        }
        return [
            *(name for name in needed if name not in self.parameters),
            *(words for words, answer in others.items() if answer is None),
        ]

    @property
    def is_real(self) -> bool:
        """Whether the vehicle is a real aircraft, which is any that shows no sign of simulation."""
        return self.firmware is None or self.firmware.platform == VehicleKind.AIRCRAFT

    @property
    def battery_j(self) -> float | None:
        mah, cells, full_v, empty_v = (
            self.parameters.get(name, 0) for name in required_settings.BATTERY
        )
        return 3.6 * mah * cells * (full_v + empty_v) / 2 if min(mah, cells, full_v) > 0 else None

    @property
    def ceiling_m(self) -> float:
        """The geofence's ceiling over the take-off point: GF_MAX_VER_DIST, or infinity if off."""
        ceiling_m = self.parameters.get("GF_MAX_VER_DIST", 0)
        return ceiling_m if ceiling_m > 0 else np.inf

    def airways(self, assignment: Assignment, anchor: Anchor) -> Airways:
        """Return the airways with the vehicle's fence and Return. A bad fence raises ValueError."""
        zones = []
        rally_m = np.empty((0, 3))
        if anchor.origin:
            zones = fence_zones(self.fence or [], anchor.origin, "the vehicle's fence")
            rally_m = rally_points_m(self.rally or [], anchor.origin, anchor.ground_amsl_m)
            rally_m[:, 2] += anchor.home_m[2]
        if (radius_m := self.parameters.get("GF_MAX_HOR_DIST", 0)) > 0:
            name = f"GF_MAX_HOR_DIST ({radius_m:g} m from home)"
            zones.append(Zone(name, True, anchor.home_m[None, :2], radius_m))
        # PX4 measures a radius on its sphere, so in true metres a circle is a slight ellipse.
        least, most = np.sort(anchor.scale[:2])
        zones = [
            replace(zone, radius_m=zone.radius_m * (least if zone.keep_in else most))
            for zone in zones
        ]
        stock = ReturnRoute.stock(anchor.home_m)
        route = ReturnRoute(
            anchor.home_m,
            rally_m,
            self.parameters.get("RTL_RETURN_ALT", stock.climb_m),
            self.parameters.get("RTL_MIN_DIST", stock.cone_radius_m),
            self.parameters.get("RTL_CONE_ANG", stock.cone_deg),
        )
        return Airways(assignment, anchor.home_m, zones, route, self.ceiling_m, self.obstacles)

    @property
    def hover_height_m(self) -> float:
        """The height above which PX4 considers its own take-off finished."""
        takeoff_m = self.parameters.get("MIS_TAKEOFF_ALT", 2.5)
        return takeoff_m - self.parameters.get("NAV_MC_ALT_RAD", 0.8)
