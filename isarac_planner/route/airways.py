"""The routes to and from the pass, over the ground and round the zones and the geofence."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.contour import SAMPLE_M, contoured_m
from isarac_planner.route.px4_return import ReturnLines, ReturnRoute
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:  # Shapely is slow to import, and a site without zones does without it
    from isarac_planner.site import routing
    from isarac_planner.site.airspace import Zone

_POINTS_ON_A_LINE = 500
_STRAIGHT_UP_M = 1.0  # a shorter way needs no height of its own


class Airways:
    """Where a sortie may fly outside its pass. Positions are ENU, in the plan's frame."""

    def __init__(
        self,
        assignment: Assignment,
        home_m: Array | None = None,
        zones: "Sequence[Zone]" = (),
        return_route: ReturnRoute | None = None,
        ceiling_m: float = math.inf,
        obstacles: "Sequence[Zone]" = (),
    ) -> None:
        """Set up the airways from `home_m`, which is by default the planned take-off point.

        `zones` add to the scenario's. Without `return_route`, PX4's Return has its default
        settings. `ceiling_m` is the top of the vehicle's geofence, above the take-off point.
        `obstacles` are keep-outs that may change in flight, by `avoid`.
        """
        self.assignment = assignment
        self.home_m = self.assignment.world.home_m if home_m is None else home_m
        self.return_route = return_route or ReturnRoute.stock(self.home_m)
        self.top_z_m = float(self.home_m[2]) + ceiling_m
        self.vehicle_zones = zones
        self.obstacles = obstacles
        self._scanned: tuple[Array, ReturnLines] | None = None
        self._set_up_routers()

    def widen(self, space: Space) -> None:
        """Take the wider space that a fleet has granted to its member."""
        self.assignment = self.assignment.in_space(space)
        self._set_up_routers()

    def avoid(self, obstacles: "Sequence[Zone]") -> None:
        """Take other `obstacles` in place of the earlier ones."""
        self.obstacles = obstacles
        self._set_up_routers()

    def _set_up_routers(self) -> None:
        world = self.assignment.world
        self.zones = [*world.zones, *self.vehicle_zones, *self.obstacles]
        self._space = world.own_space
        self._roomy: routing.Router | None = None  # keeps the position margin
        self._bare: routing.Router | None = None
        if self.zones:
            from isarac_planner.site.airspace import Airspace
            from isarac_planner.site.routing import Router

            has_more = self.vehicle_zones or self.obstacles
            self._airspace = airspace = Airspace(self.zones) if has_more else world.sortie_airspace
            self._roomy = Router(airspace, self.assignment.margins.position_m)
            self._bare = Router(airspace, 0.0)

    @property
    def scenario(self) -> Scenario:
        return self.assignment.scenario

    def corners_m(self, from_m: Array, to_m: Array) -> Array:
        """Return the corners after `from_m`. Their z changes evenly, or as the terrain requires.

        Where no route exists, the result is the straight line, which the checks then refuse. An
        aircraft that passes over others of its fleet climbs to its own height first, and descends
        last.
        """
        z_m = self._space.transit_z_m if self._space else None
        if z_m is None or math.dist(from_m[:2], to_m[:2]) < _STRAIGHT_UP_M:
            return self._direct_corners_m(from_m, to_m)
        above_m = np.r_[from_m[:2], z_m]
        return np.vstack([above_m, self._direct_corners_m(above_m, np.r_[to_m[:2], z_m]), to_m])

    def _direct_corners_m(self, from_m: Array, to_m: Array) -> Array:
        way_m = self._roomy.route_m(from_m, to_m) if self._roomy else None
        if self.assignment.world.terrain:
            way_m = np.array([from_m[:2], to_m[:2]]) if way_m is None else way_m
            return contoured_m(self.assignment, from_m, way_m, float(to_m[2]))
        if way_m is None:
            return to_m[None]
        along_m = np.cumsum(np.linalg.norm(np.diff(way_m, axis=0), axis=1)) + 1e-9
        return np.column_stack(
            [way_m[1:], from_m[2] + (to_m[2] - from_m[2]) * along_m / along_m[-1]]
        )

    def above_m(self, place_m: Array, z_m: float) -> Array:
        """Return the position at `z_m` over a place. Over terrain, z is clipped to the band."""
        if self.assignment.world.terrain:
            floor_m, ceiling_m = self.assignment.z_band_m(place_m, SAMPLE_M)
            z_m = float(max(min(z_m, float(ceiling_m)), float(floor_m)))
        return np.r_[place_m[:2], z_m]

    @property
    def arrival_m(self) -> Array:
        """Where the way home ends over the take-off point, and the landing begins."""
        return self.above_m(self.home_m, self.home_m[2] + self.assignment.arrival_z_m)

    def breach(self, points_m: Array, margin_m: float) -> str | None:
        """Describe the first zone that the points (n, 3) do not clear by the margin, if any.

        Points under or over a zone that has heights need no margin.
        """
        words = self._airspace.breach(points_m, margin_m - 1e-3) if self.zones else None
        words = words or self.assignment.world.layer_breach(points_m)
        return words or (self._space.breach(points_m) if self._space else None)

    def crossing(self, from_m: Array, to_m: Array) -> str | None:
        """Describe the zone that the first blocked line from `from_m` to `to_m` (n, 3) crosses.

        A line that starts on the wrong side of a zone counts from the nearest free place.
        """
        if self._bare is None:
            return None
        import shapely

        lines = shapely.linestrings(np.stack([from_m[:, :2], to_m[:, :2]], axis=1))
        near = self._airspace.about(np.vstack([from_m[:, :2], to_m[:, :2]]), 0.0)
        for row in np.flatnonzero(~shapely.covers(near.free(0.0), lines)).tolist():
            line_m = np.array([self._bare.nearest_m(from_m[row]), to_m[row, :2]])
            if self._bare.is_clear(line_m):
                continue
            points_m = np.linspace(line_m[0], line_m[1], _POINTS_ON_A_LINE)
            zone = min(near.zones, key=lambda zone: zone.clearance_m(points_m).min())
            return f"{zone.name}, from {line_m[0, 0]:z.0f} m east and {line_m[0, 1]:z.0f} m north"
        return None

    def return_lines(self, from_m: Array) -> ReturnLines:
        """Return the lines of PX4's Return from the points (n, 3). The world must have terrain."""
        if self._scanned is None or self._scanned[0] is not from_m:  # a scan takes a while
            self._scanned = from_m, ReturnLines.of(self.assignment, self.return_route, from_m)
        return self._scanned[1]
