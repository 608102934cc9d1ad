"""The zones that a flight passes under or over, and the ceiling that they put on the flight.

A geofence has no heights. So a zone that reaches into the flight's heights is barred at all
heights, unless the flight cannot go round it and has room beneath. Then all of the flight stays
lower.
"""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isarac_planner.schema.places import Area, Heights, Outline, Site
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Layer

# The sea lies from 107 m under the WGS 84 ellipsoid to 86 m over it, and we carry no geoid.
_SEA_OVER_ELLIPSOID_M = -107.0, 86.0
_GROUND_SAMPLES = 60  # along each side of the job
_LEAST_BAND_M = 1.0  # that must be left between the margins, to fly under a zone
FENCE_HEIGHT = "site.fence_height_m (GF_MAX_VER_DIST)"


class Ceiling(NamedTuple):
    """A height that the whole flight must stay under, with the name of what sets it."""

    height_m: float  # above the ground
    name: str


def has_heights(site: Site) -> bool:
    return bool(site.fence_height_m) or any(zone.heights for zone in site.keep_in + site.keep_out)


def passed_keep_outs(scenario: Scenario) -> frozenset[int]:
    """Return the indices of the keep-outs that lie wholly above or below the flight."""
    if not has_heights(scenario.site):
        return frozenset()
    uav = scenario.uav
    job = _Job.of(scenario)
    lowest_m = min(uav.min_altitude_m, uav.start_position_m[2] - _ground_z_m(job)[1])
    return _passed(job, lowest_m, uav.max_altitude_m)


def lowest_ceiling(scenario: Scenario) -> Ceiling | None:
    """Return the lowest ceiling, or floor of a zone in the way, under `uav.max_altitude_m`."""
    uav = scenario.uav
    site = scenario.site
    job = _Job.of(scenario)
    _, highest_m = _ground_z_m(job)
    limits = [Ceiling(layer.floor.over_ground_m(highest_m), layer.name) for layer in ceilings(site)]
    least_m = uav.min_altitude_m + 2 * scenario.margins.position_m + _LEAST_BAND_M
    for index, outline in enumerate(site.keep_out):
        if outline.heights and (layer := keep_out_layer(site, index)).zone:
            floor_m = layer.floor.over_ground_m(highest_m)
            if floor_m >= least_m and layer.zone.polygon.intersects(job.places):
                limits.append(Ceiling(floor_m, f"the floor of {layer.name}"))
    lowest = min(limits, default=None)
    return lowest if lowest and lowest.height_m < uav.max_altitude_m else None


def ceilings(site: Site) -> "list[Layer]":
    """Return the barred layers above the vehicle's own fence and above each keep-in's ceiling."""
    from isarac_planner.site.airspace import Layer, Level

    found = []
    if site.fence_height_m:
        found.append(Layer(FENCE_HEIGHT, None, Level(site.fence_height_m, is_z=True)))
    for index, outline in enumerate(site.keep_in):
        if (heights := outline.heights) and heights.ceiling_m is not None:
            level = _level(site, heights.ceiling_m, heights.ceiling_above, min)
            found.append(Layer(f"the ceiling of {outline.label('keep_in', index)}", None, level))
    return found


def keep_out_layer(site: Site, index: int) -> "Layer":
    """Return a keep-out as a layer, whose floor and ceiling err on the safe side."""
    from isarac_planner.site.airspace import Layer, Level

    outline: Outline = site.keep_out[index]
    heights = outline.heights or Heights()
    zone = outline.zone("keep_out", index)
    floor = _level(site, heights.floor_m, heights.floor_above, min)
    if heights.ceiling_m is None:
        return Layer(zone.name, zone, floor, Level(math.inf))
    ceiling = _level(site, heights.ceiling_m, heights.ceiling_above, max)
    return Layer(zone.name, zone, floor, ceiling)


def _level(site: Site, height_m: float, above: str, safer: Any) -> Any:
    """Return a height over the datum `above` as a `Level`. `safer` picks among its possible z."""
    from isarac_planner.site.airspace import Level

    if above == "ground":
        return Level(height_m)
    assert site.origin
    origins_m = [
        site.origin[2],
        *([site.placed_terrain().origin_height_m] if site.elevation_model else []),
    ]
    seas_m = _SEA_OVER_ELLIPSOID_M if above == "ellipsoid" else (0.0,)
    return Level(
        safer(height_m - sea - origin for sea in seas_m for origin in origins_m), is_z=True
    )


class _Job(NamedTuple):
    """The site, and the places that the flight cannot avoid."""

    site: Site
    area: Area | None
    start_m: tuple[float, float]
    homes_m: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "_Job":
        homes_m = tuple(vehicle.home_m for vehicle in scenario.fleet.vehicles) or ((0.0, 0.0),)
        start_m = homes_m[0] if scenario.is_fleet else scenario.uav.start_position_m[:2]
        return cls(scenario.site, scenario.survey.area, start_m, homes_m)

    @property
    def places(self) -> Any:
        import shapely

        ends = shapely.multipoints([*self.homes_m, self.start_m])
        return ends.union(self.area.shape()) if self.area else ends


@functools.lru_cache(maxsize=4)
def _passed(job: _Job, lowest_m: float, highest_m: float) -> frozenset[int]:
    lowest_z_m, highest_z_m = _ground_z_m(job)
    passed = set()
    for index, outline in enumerate(job.site.keep_out):
        if outline.heights and (layer := keep_out_layer(job.site, index)).zone:
            holds_home = layer.zone.clearance_m(np.array(job.homes_m)).min() < 0
            is_below = layer.ceiling.over_ground_m(lowest_z_m) < (0 if holds_home else lowest_m)
            if is_below or layer.floor.over_ground_m(highest_z_m) >= highest_m:
                passed.add(index)
    return frozenset(passed)


@functools.lru_cache(maxsize=4)
def _ground_z_m(job: _Job) -> tuple[float, float]:
    """Return the least and greatest ground z about the job. The route is checked separately."""
    if job.site.elevation_model is None:
        return 0.0, 0.0
    west_south_m, east_north_m = np.reshape(job.places.bounds, (2, 2))
    sides_m = np.linspace(west_south_m, east_north_m, _GROUND_SAMPLES).T
    ground_m = job.site.placed_terrain().surface.z_m(np.stack(np.meshgrid(*sides_m), axis=-1))
    return float(ground_m.min()), float(ground_m.max())
