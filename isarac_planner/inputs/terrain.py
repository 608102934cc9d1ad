"""Replaces the elevation model that a scenario names by the excerpt that the mission needs."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.files import find_file
from isarac_planner.inputs.written import TerrainFile
from isarac_planner.model.transmitter import Transmitter, stated_motion
from isarac_planner.schema.places import TerrainExcerpt
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.excerpt import Excerpt
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.ground import LEVEL
from isarac_planner.site.surface import Array

if TYPE_CHECKING:
    from isarac_planner.inputs.formats.raster import TileFile
    from isarac_planner.site.terrain import Terrain

_FORM = (
    "should be a file, {file: NAME, crs: EPSG:32632, unit: foot, offset_m: 0}, or a list of tiles "
    "in either form. NAME may be a list of tiles that share the other keys"
)
UNREAD_TERRAIN = {"file": f"terrain-{16 * '0'}.tif", "source": ()}  # until the excerpt is cut
_PROBE_M = 1000.0  # about the origin, to tell the sea there from a padding of zeros
_HIGHEST_ORIGIN_M = 9000.0
_TURNS_M = 600.0  # beside the area or the pass, for turns and for ways round zones
_SHADING_RISE_M = 3000.0  # ground up to this much higher is read if its shadow could reach
_FARTHEST_SHADE_M = 10_000.0
_BEYOND_ORBIT_M = 2000.0  # a pass gains nothing by going further past the platform's orbit
_STEEPEST_LOOK_DEG = 80.0


def read_terrain(
    value: Any, scenario: Scenario, source: str, folders: list[Path]
) -> TerrainExcerpt:
    """Return the DEM excerpt that `scenario` needs, from `value`, the written `site.terrain`.

    Raises BadInputError.
    """
    assert scenario.site.origin
    origin = Origin(*scenario.site.origin)
    try:
        if isinstance(value, dict) and "source" in value:
            terrain = _stored(value, folders)
        else:
            terrain = _cut(value, origin, _box_m(scenario), folders)
        site = scenario.site
        ground = terrain.excerpt.about(origin, site.takeoff_above_model_m, site.water_level_m)
    except (UnreadableError, BadInputError) as error:
        raise BadInputError(f"{source}: site.terrain: {error}") from None
    _require_ground_at_origin(ground, source)
    return terrain


def model_height_m(site: dict[str, Any], source: str, folders: list[Path]) -> float:
    """Return the take-off point's height above the sea by the DEM, for an origin without one.

    Raises BadInputError, or ValidationError for a key of `site`.
    """
    keys = {key: site[key] for key in ("takeoff_above_model_m", "water_level_m") if key in site}
    # With the origin this high, a patch of zeros amid high ground counts as a void.
    place = {"origin": [*site["origin"], _HIGHEST_ORIGIN_M], "terrain": UNREAD_TERRAIN}
    checked = Scenario.model_validate({"site": keys | place}).site
    assert checked.origin
    origin = Origin(*checked.origin)
    try:
        if isinstance(value := site["terrain"], dict) and "source" in value:
            excerpt = _stored(value, folders).excerpt
        else:
            excerpt = _cut(value, origin, _PROBE_M * np.array([[-1, -1], [1, 1]]), folders).excerpt
        # With the origin below sea level, the model's heights are used unchanged.
        low = origin._replace(height_m=-1.0)
        ground = excerpt.about(low, checked.takeoff_above_model_m, checked.water_level_m)
    except (UnreadableError, BadInputError) as error:
        raise BadInputError(f"{source}: site.terrain: {error}") from None
    _require_ground_at_origin(ground, source)
    return round(ground.origin_height_m, 1)


def _require_ground_at_origin(ground: "Terrain", source: str) -> None:
    if words := ground.unknown_in_words(np.zeros((1, 2))):
        raise BadInputError(
            f"{source}: site.origin: is on {words}, so no height can be counted from it. "
            "Move site.origin, or use a model that has its ground."
        )


def _stored(value: dict[str, Any], folders: list[Path]) -> TerrainExcerpt:
    """Return the stored DEM excerpt that a plan or a run names."""
    try:
        named = TerrainExcerpt.model_validate(value)
    except ValidationError:
        raise UnreadableError(_FORM) from None
    file = find_file(named.file, folders)
    if file.exists():
        Excerpt.load(file)
    elif Excerpt.recall(named.file) is None:
        raise UnreadableError(
            f"{file} is missing. It is the part of {', '.join(named.source)} that the plan was "
            "made on, and was written beside it; copy the two together."
        )
    return TerrainExcerpt.model_validate(value)


def _cut(value: Any, origin: Origin, box_m: Array, folders: list[Path]) -> TerrainExcerpt:
    from isarac_planner.inputs.formats.elevation import cut_excerpt  # GDAL is slow to import

    try:
        entries = value if isinstance(value, list | tuple) and value else [value]
        models = [TerrainFile.model_validate(entry) for entry in entries]
    except ValidationError:
        raise UnreadableError(_FORM) from None
    files = [file for model in models for file in _tile_files(model, folders)]
    excerpt = cut_excerpt(files, origin, box_m)
    excerpt.whole_model = [
        dict(model) | {"file": [str(find_file(name, folders).absolute()) for name in model.file]}
        for model in models
    ]
    return TerrainExcerpt(file=excerpt.name, source=tuple(file.path.name for file in files))


def _tile_files(model: TerrainFile, folders: list[Path]) -> "list[TileFile]":
    from isarac_planner.inputs.formats.raster import TileFile, unit_m

    size_m = unit_m(model.unit) if model.unit else None
    if model.unit and size_m is None:
        raise UnreadableError(f"unit: {model.unit!r} is no known unit, as metre and foot are")
    paths = [find_file(name, folders) for name in model.file]
    return [TileFile(path, model.crs, size_m, model.offset_m) for path in paths]


def _box_m(scenario: Scenario) -> Array:
    """Return [[west, south], [east, north]] of the ground that a mission may cross, see or need."""
    start_m = np.array(scenario.uav.start_position_m[:2])
    # The ground is not read yet, so the transmitter's own heights count from level ground.
    transmitter = Transmitter(stated_motion(scenario.haps, scenario.site, LEVEL), None, 0.0)
    home_m = scenario.sortie.max_origin_distance_m
    places_m: list[Any] = [start_m, (-home_m, -home_m), (home_m, home_m)]
    places_m += [
        np.add(vehicle.home_m, by)
        for vehicle in scenario.fleet.vehicles
        for by in (-home_m, home_m)
    ]
    places_m += [user.position_m for user in scenario.link.users]
    if scenario.survey.area:
        places_m += list(np.reshape(scenario.survey.area.shape().bounds, (2, 2)))
    else:
        fastest_mps = scenario.uav.max_speed_mps + math.hypot(*scenario.site.wind_mps)
        orbit_m = float(transmitter.farthest_m(start_m))
        reach_m = min(fastest_mps * scenario.mission.duration_s, orbit_m + _BEYOND_ORBIT_M)
        places_m += [start_m - reach_m, start_m + reach_m]
    far_deg = scenario.radar.look_angle_deg + scenario.radar.elevation_beamwidth_deg / 2
    swath_m = scenario.uav.max_altitude_m * math.tan(math.radians(min(far_deg, _STEEPEST_LOOK_DEG)))
    shade_m = 0.0
    if transmitter.period_s or transmitter.z_m > _SHADING_RISE_M:
        elevation = float(transmitter.least_elevation(np.zeros(3)))
        shade_m = min(_SHADING_RISE_M / elevation, _FARTHEST_SHADE_M)
    else:  # only the ground on the way to it can cast a shadow
        place_m = transmitter.nadir_m(np.zeros(()))
        places_m.append(place_m * _FARTHEST_SHADE_M / max(math.hypot(*place_m), _FARTHEST_SHADE_M))
    border_m = max(_TURNS_M + 2 * swath_m, shade_m)  # down a slope, the beam reaches further
    return np.array([np.min(places_m, axis=0) - border_m, np.max(places_m, axis=0) + border_m])
