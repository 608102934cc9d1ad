"""The world that a mission is flown in: the ground, the airspace, the wind, users, transmitter."""

import copy
import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, transmitter_air, zone_heights
from isarac_planner.model.arrays import Array
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.places import Site, User
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.ground import LEVEL, Ground

if TYPE_CHECKING:
    from isarac_planner.model.own_space import OwnSpace
    from isarac_planner.site.airspace import Airspace, Layer, Zone
    from isarac_planner.site.terrain import Terrain

_BEARINGS = 180  # at which each user's horizon is found
_RADIO_EARTH_RADIUS_M = 4 / 3 * 6.371e6  # the air bends a ray by a quarter of the Earth's curve
_USER_HEIGHT_M = 1.5
_LEAST_PX4_METRE_M = 0.994  # PX4 measures on a sphere, whose metre may be this short


@dataclass(frozen=True, eq=False)
class World:
    """The world holds all that a pass depends on, apart from the aircraft and its goal.

    Positions are ENU, with any leading axes. Times run from the start of the pass. Where the
    ground is not known, heights count from the nearest place that is, and the constraint
    `terrain` refuses the path.
    """

    site: Site  # its keep-outs end with the air that the transmitter takes up
    transmitter: Transmitter
    users: tuple[User, ...]  # without any, one user stands at the beam centre
    passed: frozenset[int] = frozenset()  # which of the keep-outs lie above or below the flight
    takeoff_m: tuple[float, float] = (0.0, 0.0)  # the origin, except for a member of a fleet
    space: Space | None = None  # a fleet member's own space
    inset_m: float = 0.0  # by which a member's pass keeps inside its cell, on top of the margin

    @classmethod
    def of(cls, scenario: Scenario) -> "World":
        """Return the scenario's world. It is cached, so that its geometry is built once."""
        transmitter = Transmitter.of(scenario)
        passed = zone_heights.passed_keep_outs(scenario)
        site = scenario.with_keep_outs(transmitter_air.obstacles(scenario)).site
        shared = site, transmitter, scenario.link.users, passed
        if (member := scenario.fleet.member) is None:
            return _built_once(*shared)
        from isarac_planner.model.own_space import overshoot_m  # Shapely is slow to import

        inset_m = max(overshoot_m(scenario) - scenario.margins.position_m, 0.0)
        home_m = scenario.fleet.home_m
        return _built_once(*shared, takeoff_m=home_m, space=member.space, inset_m=inset_m)

    @property
    def home_m(self) -> Array:
        """The planned take-off point, of shape (3,)."""
        if not any(self.takeoff_m):
            return np.zeros(3)
        return self.standing_m(np.array(self.takeoff_m))

    def standing_m(self, place_m: Array) -> Array:
        """Return the position of a vehicle that stands at a place near the take-off point."""
        return self.ground.above_m(place_m, self.site.takeoff_above_model_m)

    @cached_property
    def own_space(self) -> "OwnSpace | None":
        """The airspace that a fleet leaves to this aircraft; None outside a fleet."""
        if self.space is None:
            return None
        from isarac_planner.model.own_space import OwnSpace

        return OwnSpace(self.space, self.takeoff_m)

    @cached_property
    def terrain(self) -> "Terrain | None":
        """The site's elevation model, or None if the ground is assumed to be flat."""
        return self.site.placed_terrain() if self.site.elevation_model else None

    @property
    def ground(self) -> Ground:
        """The ground under the mission: `terrain`, or without one the plane z = 0."""
        return self.terrain or LEVEL

    def ground_z_m(self, position_m: Array) -> Array:
        """Return the z of the ground under positions.

        Args:
            position_m: Positions whose last axis is (x, y) or (x, y, z).

        Returns:
            One z for each position. It is NaN in a void of the terrain, and beyond its edge.
        """
        return self.ground.known_z_m(position_m)

    def height_above_ground_m(self, position_m: Array) -> Array:
        """Return the height above ground level (AGL) of positions.

        Args:
            position_m: Positions of shape (..., 3).

        Returns:
            How far each position is above the ground straight under it.
        """
        return position_m[..., 2] - self.ground.z_m(position_m)

    @cached_property
    def wind_mps(self) -> Array:
        """The air's velocity, of shape (3,). It is level, steady and the same everywhere."""
        return np.array(self.site.wind_mps)

    @property
    def wind_speed_mps(self) -> float:
        return math.hypot(*self.site.wind_mps)

    @property
    def has_zones(self) -> bool:
        """Whether any zone or fence applies at all heights."""
        site = self.site
        is_fenced = site.keep_in or site.fence_radius_m or self.space
        return bool(is_fenced or len(site.keep_out) > len(self.passed))

    @property
    def zones(self) -> "list[Zone]":
        """The zones that a whole sortie obeys at all heights.

        They are `fence_zones`, the vehicle's own circle about home, and a fleet member's region.
        """
        return [*self.site_zones, *([self.own_space.region] if self.own_space else [])]

    @cached_property
    def sortie_airspace(self) -> "Airspace":
        """The airspace of `zones`."""
        from isarac_planner.site.airspace import Airspace

        return Airspace(self.zones)

    @cached_property
    def site_zones(self) -> "list[Zone]":
        if not (radius_m := self.site.fence_radius_m):
            return self.fence_zones
        from isarac_planner.site.airspace import Zone

        name = f"site.fence_radius_m (GF_MAX_HOR_DIST, {radius_m:g} m from home)"
        circle = Zone(name, True, np.array([self.takeoff_m]), _LEAST_PX4_METRE_M * radius_m)
        return [*self.fence_zones, circle]

    @cached_property
    def fence_zones(self) -> "list[Zone]":
        """The zones that a fence has to hold: the keep-ins, and then the keep-outs."""
        keep_ins = [
            outline.zone("keep_in", index) for index, outline in enumerate(self.site.keep_in)
        ]
        return keep_ins + [
            outline.zone("keep_out", index)
            for index, outline in enumerate(self.site.keep_out)
            if index not in self.passed
        ]

    @cached_property
    def airspace(self) -> "Airspace | None":
        """Where the aircraft may fly its pass, or None if there is no zone."""
        if not self.has_zones:
            return None
        from isarac_planner.site.airspace import Airspace  # Shapely is slow to import

        own = [self.own_space.pass_zone(self.inset_m)] if self.own_space else []
        return Airspace([*self.site_zones, *own])

    def cushioned(self, inset_m: float, reach_m: float, *, sees_home: bool) -> "Airspace | None":
        """Return `airspace`, less `inset_m` round the site's zones within `reach_m` of home.

        With `sees_home`, it also leaves out the places whose straight line home crosses a zone.
        """
        if not (self.airspace and self.site_zones and (inset_m or sees_home)):
            return self.airspace
        if (key := (inset_m, reach_m, sees_home)) not in self._cushioned:
            from isarac_planner.site.airspace import Airspace, cushions

            near = Airspace(self.site_zones).about(np.array([self.takeoff_m]), reach_m).zones
            wider = cushions(near, self.takeoff_m, inset_m, sees_home=sees_home) if near else []
            self._cushioned[key] = Airspace([*self.airspace.zones, *wider])
        return self._cushioned[key]

    @cached_property
    def _cushioned(self) -> "dict[tuple[float, float, bool], Airspace]":
        return {}

    @cached_property
    def layers(self) -> "list[Layer]":
        """The parts of the air that are barred only between certain heights."""
        if not zone_heights.has_heights(self.site):
            return []
        passed = [zone_heights.keep_out_layer(self.site, index) for index in sorted(self.passed)]
        return [*zone_heights.ceilings(self.site), *passed]

    def layer_breach(self, points_m: Array) -> str | None:
        """Return words for the first of `layers` that any of the points (n, 3) is in, or None."""
        if not self.layers:
            return None
        from isarac_planner.site.airspace import layer_breach

        return layer_breach(self.layers, points_m, self.ground.z_m(points_m))

    @property
    def transmitter_keep_outs(self) -> list[transmitter_air.Obstacle]:
        """The keep-outs of the air that the transmitter takes up."""
        return [zone for zone in self.site.keep_out if isinstance(zone, transmitter_air.Obstacle)]

    def with_transmitter(self, transmitter: Transmitter) -> "World":
        """Return this world with the transmitter elsewhere. The zones and their geometry stay."""
        other = copy.copy(self)
        vars(other)["transmitter"] = transmitter
        return other

    def platform_m(self, time_s: Array) -> Array:
        """Return the transmitter's position at each time.

        Args:
            time_s: Times from the start of the pass, in an array of any shape.

        Returns:
            Positions in ENU, of shape (..., 3).
        """
        return self.transmitter.position_m(time_s)

    @cached_property
    def user_positions_m(self) -> Array:
        """Where the fixed users stand on the ground, of shape (users, 3)."""
        places_m = np.reshape([user.position_m for user in self.users], (-1, 2))
        return self.ground.above_m(places_m, 0.0)

    def hides_users(self, time_s: Array) -> NDArray[np.bool_]:
        """Return whether the ground hides the transmitter from each fixed user, as (times, users).

        Level ground hides it beyond the radio horizon.
        """
        shape = len(time_s), len(self.users)
        transmitter_m = self.transmitter.position_m(time_s)[:, None]
        if not (self.terrain and self.users):
            east_m, north_m, up_m = np.moveaxis(transmitter_m - self.user_positions_m, -1, 0)
            roots = np.sqrt(np.maximum(up_m, 0)) + math.sqrt(_USER_HEIGHT_M)
            return np.hypot(east_m, north_m) > math.sqrt(2 * _RADIO_EARTH_RADIUS_M) * roots
        if not self.transmitter.period_s:
            is_hidden = self.terrain.is_hidden(self.user_positions_m, transmitter_m[:1])
            return np.broadcast_to(is_hidden, shape)
        if transmitter_m[..., 2].min(initial=np.inf) < self.terrain.top_z_m:
            return self.terrain.is_hidden(self.user_positions_m, transmitter_m)
        offsets_m = transmitter_m - self.user_positions_m
        bearing = np.round(geometry.course_rad(offsets_m) / math.tau * _BEARINGS).astype(int)
        skyline = self._user_skylines[np.arange(len(self.users)), bearing % _BEARINGS]
        return offsets_m[..., 2] < skyline * np.hypot(offsets_m[..., 0], offsets_m[..., 1])

    @cached_property
    def _user_skylines(self) -> Array:
        """The tangent of each user's horizon by bearing, where it could hide the transmitter."""
        assert self.terrain
        users_m = self.user_positions_m
        lowest = self.transmitter.least_elevation(users_m)
        towards = geometry.direction(np.arange(_BEARINGS) * math.tau / _BEARINGS)
        return self.terrain.skyline(users_m[:, None], towards, lowest[:, None])


_built_once = functools.lru_cache(maxsize=4)(World)
