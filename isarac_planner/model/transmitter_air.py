"""The air that a transmitter takes up, as keep-outs that bar the flight at all heights.

A mast takes up a circle that holds its guy wires. A tether sways all round its anchor, and leans
downwind. A transmitter that flies takes up the air along its course, wherever that comes down to
the heights of our flight.
"""

import math
from typing import Any

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.geometry import direction
from isarac_planner.model.transmitter import ground_of, lean_rad, stated_motion
from isarac_planner.model.transmitter_motion import Circling, Logged
from isarac_planner.schema.places import Outline
from isarac_planner.schema.scenario import Scenario

_NAMES = {
    "mast": "the mast",
    "tether": "the balloon's tether",
    "free": "the transmitter's aircraft",
}
_CLEARANCES_M = {"mast": 10.0, "tether": 10.0, "free": 20.0}
_GUY_SHARE = 0.7  # of a mast's height, at which its guy wires meet the ground
_BEYOND_GUYS_M = 5.0
_SWAY_RAD = math.radians(10)  # to any side, even in air that is said to be still
_GUST_FACTOR = 1.5
_VEER_RAD = math.radians(30)  # of the wind, either way
_RELIEF_M = 200.0  # about the transmitter, where the flight may follow higher ground
_LEAD_S = 300.0  # from the take-off to the pass, and from the pass to the landing
_LONGEST_S = 36_000.0  # of a track
_FORESEEN_S = 600.0  # of an expected motion, which the next reports will correct
_HELD_SHARE = 0.75  # of the clearance; a transmitter that keeps as much needs no further keep-out
_CORNER_SHARE = 0.05  # of the clearance, by which an outline is widened to have fewer corners


class Obstacle(Outline):
    """A keep-out that the transmitter causes."""

    def label(self, key: str, index: int) -> str:
        return f"the air about {self.name} (haps.clearance_m)"


def clearance_m(scenario: Scenario) -> float:
    """Return the distance that the aircraft keeps from the transmitter and what holds it."""
    haps, ground = scenario.haps, ground_of(scenario.site)
    if haps.clearance_m or haps.held_by != "mast":
        return haps.clearance_m or _CLEARANCES_M[haps.held_by]
    top_m = stated_motion(haps, scenario.site, ground).position_m(np.zeros(()))
    guys_m = _GUY_SHARE * float(top_m[2] - ground.z_m(top_m)) + _BEYOND_GUYS_M
    return float(math.ceil(max(_CLEARANCES_M["mast"], guys_m)))


def obstacles(scenario: Scenario) -> list[Obstacle]:
    """Return the keep-outs of the transmitter as it is stated, and as a flight expects it."""
    haps = scenario.haps
    radius_m = clearance_m(scenario)
    motion = stated_motion(haps, scenario.site, ground_of(scenario.site))
    found = about(scenario, _course_m(motion), radius_m)
    if haps.expected:
        expected_m = _course_m(Circling.of(haps.expected))
        if not holds(found, about(scenario, expected_m, _HELD_SHARE * radius_m)):
            found += about(scenario, expected_m, radius_m)
    return found


def holds(known: list[Obstacle], others: list[Obstacle]) -> bool:
    """Return whether the keep-outs `known` bar all that `others` do."""
    if not others:
        return True
    import shapely  # slow to import, and the paper's platform is no obstacle

    ours, theirs = (
        shapely.union_all([outline.zone("keep_out", 0).polygon for outline in outlines])
        for outlines in (known, others)
    )
    return bool(ours.covers(theirs))


def about(scenario: Scenario, course_m: Array, radius_m: float) -> list[Obstacle]:
    """Return the keep-outs for `radius_m` about a transmitter that follows positions (n, 3)."""
    mount, ground = scenario.haps.held_by, ground_of(scenario.site)
    name = _NAMES[mount]
    if mount == "tether":
        return _outlines(name, _tether(scenario, course_m[0]), radius_m)
    reach_m = scenario.uav.max_altitude_m + max(radius_m, _CLEARANCES_M["free"])
    is_low = (course_m[:, 2] < ground.top_z_m + reach_m) | (mount == "mast")
    if mount == "free" and is_low.any():
        is_low &= course_m[:, 2] < ground.highest_z_m(course_m, _RELIEF_M) + reach_m
    if not is_low.any():
        return []
    if len(course_m) == 1:
        return [Obstacle(name=name, center_m=course_m[0, :2].round(2).tolist(), radius_m=radius_m)]
    import shapely

    steps_m = np.stack([course_m[:-1, :2], course_m[1:, :2]], axis=1)[is_low[:-1] | is_low[1:]]
    return _outlines(name, shapely.multilinestrings(steps_m), radius_m)


def _course_m(motion: Circling | Logged) -> Array:
    """Return positions (n, 3) that the transmitter may take from the take-off to the landing."""
    if not motion.period_s:
        return motion.position_m(np.zeros(1))
    if motion.period_s < math.inf:
        return motion.position_m(np.linspace(0, motion.period_s, 361))
    end_s = _FORESEEN_S
    if isinstance(motion, Logged):
        end_s = float(np.clip(motion.time_s[-1] + _LEAD_S, _FORESEEN_S, _LONGEST_S))
    return motion.position_m(np.linspace(-_LEAD_S, end_s, round(end_s + _LEAD_S) // 2))


def _tether(scenario: Scenario, balloon_m: Array) -> Any:
    """Return the places that a tether may pass over while it is low enough to be met."""
    import shapely

    haps, ground = scenario.haps, ground_of(scenario.site)
    upright_m = stated_motion(haps, scenario.site, ground).position_m(np.zeros(()))
    anchor_m = ground.above_m(upright_m[:2], 0.0)
    length_m = math.dist(balloon_m, anchor_m)
    top_m = ground.highest_z_m(anchor_m, _RELIEF_M) - anchor_m[2] + scenario.uav.max_altitude_m

    def reach_m(lean: float) -> float:
        return float(min(length_m * math.sin(lean), top_m * math.tan(min(lean, 1.5))))

    east_mps, north_mps, _ = scenario.site.wind_mps
    wind_mps = math.hypot(east_mps, north_mps)
    lean = lean_rad(haps, _GUST_FACTOR * wind_mps)
    # A lean that is stated without a wind may be to any side.
    spread_rad = _VEER_RAD if wind_mps else math.pi
    bearings_rad = math.atan2(north_mps, east_mps) + spread_rad * np.linspace(-1, 1, 17)
    east_m, north_m, up_m = balloon_m - anchor_m
    seen_m = reach_m(math.atan2(math.hypot(east_m, north_m), up_m))
    offsets_m = [
        reach_m(_SWAY_RAD) * direction(np.linspace(0, math.tau, 32)),
        reach_m(min(lean + _SWAY_RAD, math.pi / 2)) * direction(bearings_rad),
        seen_m * direction(np.arctan2([north_m], [east_m])),
    ]
    return shapely.multipoints(anchor_m[:2] + np.vstack(offsets_m)).convex_hull


def _outlines(name: str, places: Any, radius_m: float) -> list[Obstacle]:
    """Return keep-outs that hold all within `radius_m` of some Shapely geometry, and its holes."""
    import shapely

    rough_m = _CORNER_SHARE * radius_m + places.length / 2000
    wider = places.buffer(1.01 * radius_m + rough_m).simplify(rough_m)
    return [
        Obstacle(name=name, polygon_m=shapely.get_coordinates(part.exterior)[:-1].round(2).tolist())
        for part in shapely.get_parts(wider)
    ]
