"""The ground that a planned or a flown survey images, as Shapely geometry in ENU metres."""

from typing import Any

import numpy as np
import shapely

from isarac_planner.model import _sensing
from isarac_planner.model._swath_profile import SwathProfile
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.constraints._image import IMAGE_CONSTRAINTS
from isarac_planner.model.path import Mask, Path
from isarac_planner.model.world import World
from isarac_planner.scenario.schema import Scenario

_SCRAPS_SHARE = 0.5  # of what survey.min_coverage lets a survey miss


def sound_slots(path: Path, power_w: Array) -> Mask:
    """The slots that image, and hold C4 to C6 across their swath."""
    holds = [each.evaluate(path, power_w).excess <= TOLERANCE for each in IMAGE_CONSTRAINTS]
    return path.is_imaging & np.all(holds, axis=0)


def imaged_ground(path: Path, power_w: Array) -> Any:
    """What the swath sweeps between the ends of two sound slots, by the limits as written."""
    return _swept_ground(path, sound_slots(path.without_margins(), power_w))


def coverage(scenario: Scenario, ground: Any, *, outside_keep_outs: bool = False) -> float:
    """The share of the survey's area that `ground` covers."""
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    if outside_keep_outs and (airspace := World.of(scenario).airspace):
        area = area.difference(airspace.forbidden)
    return min(float(area.intersection(ground).area / area.area), 1.0) if area.area else 0.0


def _with_earlier(scenario: Scenario, ground: Any) -> Any:
    """That ground, and all that was imaged before the survey was planned."""
    imaged = scenario.survey.imaged
    return shapely.union(ground, imaged.shape()) if imaged else ground


def _best_coverage(scenario: Scenario, ground: Any) -> float:
    """What counts against `survey.min_coverage`, once that ground is imaged too.

    It is the share of the area, or of its part outside the keep-outs if that is more.
    """
    ground = _with_earlier(scenario, ground)
    return max(coverage(scenario, ground), coverage(scenario, ground, outside_keep_outs=True))


def _ground_to_image(scenario: Scenario) -> Any:
    """A survey's area, less what earlier flights imaged and the scraps that it can do without.

    For a member of a fleet, it is the ground that is asked of that member.
    """
    survey = scenario.survey
    assert survey.area
    member = scenario.fleet.member
    area = (member.ground if member else survey.area).shape()
    if survey.imaged is None:
        return area
    parts = shapely.get_parts(area.difference(survey.imaged.shape()))
    parts = parts[np.argsort(shapely.area(parts))]
    spare_m2 = _SCRAPS_SHARE * (1 - survey.min_coverage) * area.area
    return shapely.union_all(parts[np.cumsum(shapely.area(parts)) > spare_m2])


def _swept_ground(path: Path, counts: Mask) -> Any:
    """What the swath sweeps between the ends of two slots that both count."""
    if path.assignment.world.terrain:
        sweeps_m = _seen_sweeps_m(path, counts)
    else:
        edges_m = _sensing.swath_edges_m(path.assignment, path.position_m, path.yaw_rad)
        sweeps_m = np.concatenate([edges_m[:-1], edges_m[1:]], axis=1)[counts[:-1] & counts[1:]]
    sweeps = shapely.convex_hull(shapely.multipoints(sweeps_m)) if len(sweeps_m) else []
    return shapely.union_all(sweeps)


def _seen_sweeps_m(path: Path, counts: Mask) -> Array:
    """The corners (n, 4, 2) of each stretch of the swath that two slots in a row both see."""
    rows = np.flatnonzero(counts)
    if not len(rows):
        return np.empty((0, 4, 2))
    across = SwathProfile.of(path, rows)
    is_seen = across.is_in_sight & across.is_lit & across.is_sharp
    in_both = is_seen[:-1] & is_seen[1:] & (np.diff(rows) == 1)[:, None]
    changes = np.diff(in_both.astype(int), axis=1, prepend=0, append=0)
    pair, first = np.nonzero(changes > 0)
    last = np.nonzero(changes < 0)[1] - 1
    places_m = across.ground_m[..., :2]
    corners_m = [places_m[pair + later, end] for later in (0, 1) for end in (first, last)]
    return np.stack(corners_m, axis=1)[last > first]
