"""Drafts a first scenario from the user's area, elevation model, aircraft and take-off point."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import BadInputError
from isarac_planner.inputs import areas
from isarac_planner.inputs.formats import reading
from isarac_planner.inputs.formats.feature import Feature
from isarac_planner.inputs.shapes import all_shapes
from isarac_planner.inputs.site_file import SiteFile
from isarac_planner.inputs.written import FileKeys
from isarac_planner.model.arrays import Array
from isarac_planner.model.world import World
from isarac_planner.onboarding.draft import Draft
from isarac_planner.report.text.sites import middle_of, naming
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_BESIDE_M = 20.0  # from the area's edge to a guessed take-off point
_PLACES_TRIED = 200
_ROOM_M = 40.0  # about the take-off point, for the run-in and the first turn
_GENTLE_SLOPE = 0.1  # all ground flatter than this is equally good
_CLEARANCE_STEP_M = 5.0
_COMPASS = "east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"
_SOURCE = "init"


def named_from(folder: Path, file: Path) -> str:
    """Return the path by which a scenario in `folder` names `file`, relative where possible."""
    file = file.expanduser()
    if not file.is_file():
        raise BadInputError(f"{file}: is not a file")
    path = file.parent.resolve() / file.name
    home = folder.resolve()
    if path.parts[:2] != home.parts[:2] and len(home.parts) > 1:  # they share only the root
        return path.as_posix()
    return Path(os.path.relpath(path, home)).as_posix()


def set_area(draft: Draft, file: Path, origin: Origin | None) -> Origin:
    """Put a file's area and marked zones in the draft. Return `origin`, or the file's middle."""
    name = named_from(draft.folder, file)
    keys = FileKeys(file=name)
    if (origin := origin or middle_of([file], keys)) is None:
        raise BadInputError(
            f"{file}: holds no shape with a place on the Earth; if it is in metres, give --origin"
        )
    with naming(file):
        features = reading.read_features(file, None)
        read = SiteFile(file.name, features, keys, origin, is_strict=False)
        shapes = all_shapes(read)
        meant = {shape.feature.where for shape in areas.area_shapes(read, shapes)}
    marked = [shape for shape in shapes if shape.keep_in is not None and not shape.is_marker]
    marked = [shape for shape in marked if shape.feature.where not in meant]
    zones = {shape.feature.where for shape in marked}
    # Doubtful features and notes on the file itself are not ignored, so that their warnings stay.
    known = [shape.feature for shape in shapes]
    known += [feature for feature in features if feature.skipped_as]
    # Without an area nothing is ignored, so that the refusal says why each shape is not one.
    draft.keys["survey.area"] = _naming_only(name, known, meant) if meant else name
    if zones:
        key = "site.keep_in" if any(shape.keep_in for shape in marked) else "site.keep_out"
        draft.keys[key] = _naming_only(name, known, zones)
        draft.comments[key] = "the zones that the area's file marks"
    if unused := dict.fromkeys(
        feature.label for feature in known if feature.where not in meant | zones
    ):
        draft.assumptions.append(
            f"Of {file.name}, this is left out, as neither ground to image nor a zone: "
            f"{', '.join(unused)}. If a point is an obstacle, add it under site.keep_out."
        )
    return origin


def _naming_only(name: str, features: list[Feature], wanted: set[str]) -> Any:
    """Return a file's entry that ignores each feature whose `where` is not in `wanted`.

    An ignored feature goes by its name, unless a wanted feature or its folder shares that name.
    """
    kept = [feature for feature in features if feature.where in wanted]
    taken = {"", *(text.casefold() for feature in kept for text in (feature.name, *feature.groups))}
    others = [feature for feature in features if feature.where not in wanted]
    ignored = [other.where if other.name.casefold() in taken else other.name for other in others]
    return {"file": name, "ignore": list(dict.fromkeys(ignored))} if ignored else name


def guess_origin(draft: Draft, middle: Origin) -> None:
    """Put the take-off point beside the area: on gentle ground, clear of the zones, and near."""
    draft.keys["site.origin"] = list(middle)
    scenario = draft.scenario(_SOURCE)
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    places_m = _places_beside_m(area, World.of(scenario))
    offsets_m = places_m - area.centroid.coords[0]
    best = np.lexsort((np.linalg.norm(offsets_m, axis=1), *_drawbacks(scenario, places_m)))[0]
    latitude_deg, longitude_deg = middle.to_degrees(places_m[best]).round(6).tolist()
    draft.keys["site.origin"] = [latitude_deg, longitude_deg, 0]
    side = _COMPASS[round(math.atan2(*offsets_m[best, ::-1]) / math.tau * 8) % 8]
    draft.comments["site.origin"] = "A GUESS at the take-off point: latitude, longitude, height"
    draft.assumptions.append(
        f"The take-off point is a guess: {latitude_deg}, {longitude_deg}, on the {side} side of "
        "the area. Before a real flight, put the place of the aircraft in site.origin."
    )


def _places_beside_m(area: Any, world: World) -> Array:
    """Return places (n, 2) all round the area, and one within it if the zones bar all of those."""
    rims = shapely.get_exterior_ring(shapely.get_parts(area.buffer(_BESIDE_M)))
    shares = np.linspace(0, 1, _PLACES_TRIED)
    places = shapely.line_interpolate_point(shapely.multilinestrings(rims), shares, normalized=True)
    if world.airspace and not (free := world.airspace.free(_BESIDE_M)).intersects(places).any():
        places = np.append(places, area.intersection(free).point_on_surface())
    return shapely.get_coordinates(places)


def _drawbacks(scenario: Scenario, places_m: Array) -> list[Array]:
    """Return the penalties for taking off at each place (n, 2), the gravest last."""
    world = World.of(scenario)
    ground = world.ground
    drawbacks = []
    if not ground.is_level:
        rise_m = ground.highest_z_m(places_m, _ROOM_M) - ground.z_m(places_m)
        drawbacks.append(np.ceil(np.maximum(rise_m / _ROOM_M / _GENTLE_SLOPE, 1)))
        drawbacks.append(~ground.is_known(places_m, 2 * _ROOM_M))
    if world.airspace:
        drawbacks.append(
            np.ceil(-np.minimum(world.airspace.clearance_m(places_m), _ROOM_M) / _CLEARANCE_STEP_M)
        )
    return drawbacks


def note_the_ground(draft: Draft, *, has_height: bool) -> None:
    """Note what is assumed of the ground. Over a DEM, drop a height that the user did not give."""
    if "site.terrain" not in draft.keys:
        draft.assumptions.append(
            "The ground is taken to be flat. A real flight needs site.terrain: an elevation model, "
            "or the word `level`."
        )
        if not has_height:
            draft.assumptions.append(
                "The site is taken to be at sea level. Thinner air takes more power, so put its "
                "height in site.origin."
            )
    elif not has_height:
        draft.keys["site.origin"] = draft.keys["site.origin"][:2]
        guess = draft.comments.get("site.origin", "take-off").partition(":")[0]
        draft.comments["site.origin"] = f"{guess}: latitude, longitude; add its measured height"
        draft.assumptions.append(
            "The take-off is taken to be on the model's ground. Add its measured height above the "
            "sea to site.origin, and the planner checks that."
        )
