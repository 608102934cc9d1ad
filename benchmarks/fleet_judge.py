"""How near a fleet's aircraft can come, judged from their routes and not from their spaces.

Each aircraft may be anywhere on its route at any time. It may also stop there, or go home from
there as PX4's Return does.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from isarac_planner.model.arrays import Array
from isarac_planner.planning import Plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

_STEP_M = 2.0  # between the points of a line; a distance of 25 m comes out 0.04 m long at most
_PX4_RETURN_ALT_M = 30.0
_PX4_BRAKING_MPS2 = 3.0
_PX4_REACTION_S = 0.5


def least_distance_m(plans: Sequence[Plan], return_alts_m: Mapping[str, float | None]) -> float:
    """The least distance between places that two vehicles can reach.

    `return_alts_m` has each vehicle's RTL_RETURN_ALT, or None for PX4's default.
    """
    clouds: dict[str, list[Array]] = {}
    for plan in plans:
        name = str(plan.vehicle)
        return_alt_m = return_alts_m[name] or _PX4_RETURN_ALT_M
        clouds.setdefault(name, []).append(_reachable_m(plan, return_alt_m))
    trees = [KDTree(np.vstack(each), balanced_tree=False) for each in clouds.values()]
    least_m = math.inf
    for one, other in itertools.combinations(trees, 2):
        least_m = min(least_m, other.query(one.data[::200])[0].min())  # a bound speeds up the rest
        least_m = min(least_m, other.query(one.data, distance_upper_bound=least_m)[0].min())
    return float(least_m)


def _reachable_m(plan: Plan, return_alt_m: float) -> Array:
    """Points (n, 3) of a sortie's route, of its stops, and of the Returns from them."""
    route = legs.whole_route(Airways(plan.assignment), Track.of(plan)).dense(0.25)
    home_m = plan.assignment.world.home_m
    level_mps = route.velocity_mps * [1, 1, 0]
    speed_mps = np.linalg.norm(level_mps, axis=1, keepdims=True)
    stops_m = route.position_m + level_mps * (_PX4_REACTION_S + speed_mps / (2 * _PX4_BRAKING_MPS2))
    points_m = [route.position_m, stops_m, _line_m(home_m, route.position_m[0])]
    for stop_m in stops_m[::8]:
        return_z_m = max(stop_m[2], home_m[2] + return_alt_m)
        top_m = np.r_[stop_m[:2], return_z_m]
        over_home_m = np.r_[home_m[:2], return_z_m]
        points_m += map(_line_m, (stop_m, top_m, over_home_m), (top_m, over_home_m, home_m))
    return np.vstack(points_m)


def _line_m(first_m: Array, last_m: Array) -> Array:
    return np.linspace(first_m, last_m, 2 + int(math.dist(first_m, last_m) / _STEP_M))
