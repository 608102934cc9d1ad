"""The ground that a planned or a flown survey images."""

from typing import Any

import numpy as np
import shapely

from isarac_planner.model import swath
from isarac_planner.model.arrays import Array
from isarac_planner.model.limits import TOLERANCE, mission_limits
from isarac_planner.model.path import Mask, Path
from isarac_planner.model.zones import airspace_of
from isarac_planner.scenario.schema import Scenario


def sound_slots(path: Path, power_w: Array) -> Mask:
    """Those that image, and hold C4 to C6 across their swath."""
    assert path.imaging is not None
    image = [each for each in mission_limits(path, power_w) if each.name in ("C4", "C5", "C6")]
    return path.imaging & np.all([limit.excess <= TOLERANCE for limit in image], axis=0)


def imaged_ground(path: Path, power_w: Array) -> Any:
    """What the swath sweeps between the ends of two sound slots, by the limits as written."""
    sound = sound_slots(path.without_margins(), power_w)
    edges_m = swath.ground_m(path.scenario.radar, path.position_m, path.heading_rad)[:, [0, -1]]
    sweeps_m = np.concatenate([edges_m[:-1], edges_m[1:]], axis=1)[sound[:-1] & sound[1:]]
    return shapely.union_all(
        shapely.convex_hull(shapely.multipoints(sweeps_m)) if len(sweeps_m) else []
    )


def coverage(scenario: Scenario, ground: Any, *, outside_keep_outs: bool = False) -> float:
    """The share of the survey's area that `ground` covers."""
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    if outside_keep_outs and (airspace := airspace_of(scenario)):
        area = area.difference(airspace.forbidden)
    return min(float(area.intersection(ground).area / area.area), 1.0) if area.area else 0.0
