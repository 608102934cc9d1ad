"""Where PX4's Return (RTL) goes, and the ground that it passes over.

With RTL_TYPE 0 it flies level and straight to the nearest of home and the rally points, whatever
the ground. Positions are (x, y, z) in the plan's frame.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.contour import SAMPLE_M
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.mission_items import Frame, Item

_RALLY_POINT = 5100  # MAV_CMD_NAV_RALLY_POINT
_TIE_M = 4.0  # PX4 favours the earlier place by 2 m, and the vehicle moves while it decides
LANDING_RADIUS_M = 10.0  # about a destination, where the ground is that of the landing
_LEAST_CLEARANCE_M = 5.0  # even for a plan without margins
_MOST_SAMPLES = 600  # along one line; a longer one is sampled more coarsely, and more widely
_SPARE_M = 3.0  # in the advice, for a vehicle that stands or flies a little off its plan


def rally_points_m(items: Sequence[Item], origin: Origin, ground_amsl_m: float) -> Array:
    """Return the rally points (n, 3) among the items, with z above the take-off point.

    `ground_amsl_m` is the autopilot's own height for the take-off point.
    """
    rows = [
        np.r_[
            origin.to_metres(item.degrees),
            item.altitude_m - (ground_amsl_m if item.frame == Frame.ABOVE_SEA else 0.0),
        ]
        for item in items
        if item.action == _RALLY_POINT
    ]
    return np.reshape(rows, (-1, 3))


@dataclass(frozen=True, eq=False)
class ReturnRoute:
    """One vehicle's settings for Return: its destinations, its height and its cone."""

    home_m: Array
    rally_m: Array = field(default_factory=lambda: np.empty((0, 3)))
    climb_m: float | None = None  # RTL_RETURN_ALT, above the destination; None if not known
    # Within this radius of its destination (RTL_MIN_DIST), Return climbs only to a cone of this
    # half-angle (RTL_CONE_ANG). An angle of 0 means no cone.
    cone_radius_m: float = 0.0
    cone_deg: float = 0.0

    @classmethod
    def stock(cls, home_m: Array) -> "ReturnRoute":
        """Build the Return of a PX4 multirotor with its default parameters."""
        return cls(home_m, climb_m=30.0, cone_radius_m=10.0, cone_deg=45.0)

    @property
    def places_m(self) -> Array:
        """The destinations: home in row 0, and each rally point in the row of its number."""
        return np.vstack([self.home_m, self.rally_m])

    def destinations(self, from_m: Array) -> list[int]:
        """Return the rows of `places_m` that PX4 may choose from any of the points (n, 3)."""
        return list(np.flatnonzero(self.may_win(from_m).any(axis=0)))

    def may_win(self, from_m: Array) -> NDArray[np.bool_]:
        """Return a mask (n, places) of the `places_m` that PX4 may choose from each point."""
        apart_m = np.linalg.norm(from_m[:, None, :2] - self.places_m[:, :2], axis=2)
        return np.asarray(apart_m <= apart_m.min(axis=1, keepdims=True) + _TIE_M)

    def flown_z_m(self, from_m: Array, to_m: Array) -> Array:
        """Return the z at which PX4 flies from each point (n, 3) to its destination (n, 3)."""
        climb_m = np.full(len(from_m), self.climb_m or 0.0)
        if self.cone_deg > 0:
            apart_m = np.linalg.norm(from_m[:, :2] - to_m[:, :2], axis=1)
            cone_m = apart_m / np.tan(np.radians(np.clip(self.cone_deg, 1, 89)))
            climb_m = np.where(apart_m <= self.cone_radius_m, np.minimum(cone_m, climb_m), climb_m)
        return np.maximum(from_m[:, 2], to_m[:, 2] + climb_m)

    def height_m(self, from_m: Array) -> float:
        """Return the highest z that PX4 climbs to from the points, if it is not already higher."""
        return float(self.places_m[self.destinations(from_m), 2].max()) + (self.climb_m or 0.0)

    def names(self, from_m: Array) -> str:
        """Describe the destinations that PX4 may choose from the points."""
        names = []
        for row in self.destinations(from_m):
            east_m, north_m, _ = self.places_m[row]
            place = f"{east_m:z.0f} m east, {north_m:z.0f} m north"
            names.append(f"rally point {row} ({place})" if row else "home")
        return " or ".join(names)

    def is_home(self, from_m: Array) -> bool:
        return self.destinations(from_m) == [0]


@dataclass(frozen=True, eq=False)
class ReturnLines:
    """The straight lines that Return may fly from some points. Each array has a row per line."""

    starts: NDArray[np.intp]  # the row of its point; one near a tie has a line to each destination
    from_m: Array
    to_m: Array
    safe_z_m: Array  # the least z that clears the highest ground on the way
    summit_m: Array  # the place (x, y) of that ground
    lowest_z_m: Array  # the least z that the ground on the way may have
    unknown_m: Array  # a place (x, y) on the way whose ground is not known; else NaN

    @classmethod
    def of(cls, assignment: Assignment, route: ReturnRoute, from_m: Array) -> "ReturnLines":
        """Scan the ground under the lines that `route` may take from the points (n, 3)."""
        budget = assignment.height_budget
        clearance_m = budget.obstacle_m + assignment.margins.position_m
        clearance_m = max(clearance_m, _LEAST_CLEARANCE_M - budget.error_up_m)
        parts = []
        for to_m, may_win in zip(route.places_m, route.may_win(from_m).T, strict=True):
            starts = np.flatnonzero(may_win)
            top_m, *rest = _scan(assignment, from_m[starts], to_m)
            ends_m = np.broadcast_to(to_m, (len(starts), 3))
            parts.append((starts, from_m[starts], ends_m, top_m + clearance_m, *rest))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_unknown(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.unknown_m[:, 0])

    def short_m(self, route: ReturnRoute) -> Array:
        """Return how far too low `route` would fly on each line, negative where it is clear."""
        return self.safe_z_m - route.flown_z_m(self.from_m, self.to_m)

    @property
    def advised_climb_m(self) -> int:
        """An RTL_RETURN_ALT that clears every line, with a little to spare; 0 if any will do."""
        must_climb = self.from_m[:, 2] - _SPARE_M < self.safe_z_m
        needed_m = (self.safe_z_m - self.to_m[:, 2] + _SPARE_M)[must_climb]
        return math.ceil(needed_m.max(initial=0))


def _scan(assignment: Assignment, from_m: Array, to_m: Array) -> tuple[Array, Array, Array, Array]:
    """Return each line's highest ground z and its place, its lowest z, and an unknown place or NaN.

    Lines of nearly one bearing share a ray from the destination, which is scanned once.
    """
    terrain, budget = assignment.world.terrain, assignment.height_budget
    assert terrain
    margin_m = assignment.margins.position_m
    offsets_m = from_m[:, :2] - to_m[:2]
    range_m = np.hypot(*offsets_m.T)
    farthest_m = max(float(range_m.max(initial=0)), LANDING_RADIUS_M)
    step_m = SAMPLE_M * 2 ** max(math.ceil(math.log2(farthest_m / SAMPLE_M / _MOST_SAMPLES)), 0)
    step_rad = step_m / farthest_m
    bearings, ray = np.unique(
        np.round(geometry.course_rad(offsets_m) / step_rad), return_inverse=True
    )
    away_m = np.arange(LANDING_RADIUS_M, farthest_m + step_m, step_m)
    places_m = to_m[:2] + away_m[:, None] * geometry.direction(bearings * step_rad)[:, None]
    high_m = budget.highest_z_m(places_m, margin_m + step_m)
    top_m = np.maximum.accumulate(high_m, axis=1)
    samples = np.arange(len(away_m))
    summit = np.maximum.accumulate(np.where(high_m == top_m, samples, 0), axis=1)
    # The ceiling counts over the landing place too, where no clearance is asked for.
    near_m = np.arange(0, LANDING_RADIUS_M, step_m)[:, None]
    near_places_m = to_m[:2] + near_m * geometry.direction(bearings * step_rad)[:, None]
    near_low_m = budget.lowest_z_m(near_places_m).min(axis=1, keepdims=True)
    low_m = np.minimum.accumulate(np.minimum(budget.lowest_z_m(places_m), near_low_m), axis=1)
    is_unknown = ~terrain.is_known(places_m, margin_m + step_m)
    unknown = np.maximum.accumulate(np.where(is_unknown, samples, -1), axis=1)
    last = np.round((range_m - LANDING_RADIUS_M) / step_m).astype(int).clip(0)
    is_away = range_m > LANDING_RADIUS_M
    has_unknown = is_away & (unknown[ray, last] >= 0)
    return (
        np.where(is_away, top_m[ray, last], -np.inf),
        places_m[ray, summit[ray, last]],
        low_m[ray, last],
        np.where(has_unknown[:, None], places_m[ray, unknown[ray, last]], np.nan),
    )
