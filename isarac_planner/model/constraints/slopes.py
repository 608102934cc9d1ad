"""First-order changes of a path's quantities, which the constraints' linear forms share.

A slope has a row for each slot and six columns: for a change of that slot's position, and then of
its velocity. One of shape (6,) is the same in every slot.
"""

import functools
from collections.abc import Callable

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.site.ground import Ground

HEIGHT_SLOPE = np.eye(6)[2]  # of z, and so of the height above flat ground
CLIMB_SLOPE = np.eye(6)[5]
_NUDGE = 1e-4  # m and m/s, for central differences
_TERRAIN_NUDGE_MPS = 0.5
_LEAST_CLOSING = 0.2  # a beam that grazes the ground would otherwise have an unbounded slope
_TREND_SPAN_M = 10.0, 20.0  # the span is one DEM cell, clipped to this range
_once = functools.lru_cache(maxsize=1)  # several terms of one step ask for the same slope


@_once
def heading_slope(last: Path) -> Array:
    """Return the slope of the heading, atan2(v_y, v_x)."""
    slope = np.zeros((len(last), 6))
    left = geometry.direction(last.heading_rad + np.pi / 2)
    slope[:, 3:5] = left / np.maximum(last.ground_speed_mps, geometry.AT_REST_MPS)[:, None]
    return slope


def ground_speed_slope(last: Path) -> Array:
    """Return the slope of the ground speed. Its linear form is a lower bound on the true speed."""
    slope = np.zeros((len(last), 6))
    slope[:, 3:5] = geometry.direction(last.heading_rad)
    return slope


@_once
def beam_slopes(last: Path) -> tuple[Array, Array]:
    """Return the slopes of the beam centre, eq. (3): away from the nadir, and square to that."""
    outward_rad = geometry.course_rad(last.from_nadir_m)
    reach = last.assignment.beam_reach

    def along(angle_rad: Array) -> Array:
        aside = reach * np.sin(last.heading_rad - angle_rad)
        return _at_same_drop(last, angle_rad) + aside[:, None] * drop_slope(last)

    return along(outward_rad), along(outward_rad + np.pi / 2)


def drop_m(last: Path) -> Array:
    """Return how far the beam descends to its centre. Over flat ground, that is the height."""
    return last.position_m[:, 2] - last.beam_ground_m[:, 2]


@_once
def drop_slope(last: Path) -> Array:
    """Return the slope of `drop_m`: the beam ends sooner where it moves on to rising ground."""
    if (terrain := last.assignment.world.terrain) is None:
        return HEIGHT_SLOPE
    rise = terrain.surface.slope(last.beam_ground_m, trend_span_m(terrain))
    uphill_rad = geometry.course_rad(rise)
    steepness = np.linalg.norm(rise, axis=1)
    reach = last.assignment.beam_reach
    closing = 1 + steepness * reach * np.sin(last.heading_rad - uphill_rad)
    slope = HEIGHT_SLOPE - steepness[:, None] * _at_same_drop(last, uphill_rad)
    return slope / np.maximum(closing, _LEAST_CLOSING)[:, None]


def transmit_slope(last: Path) -> Array:
    """Return the slope of d1^2 / 2, where d1 is the range from the platform to the beam centre."""
    outward, _ = beam_slopes(last)
    slope = last.ground_range_m[:, None] * outward
    if last.assignment.world.terrain:
        below_m = last.assignment.world.platform_m(last.time_s)[:, 2:] - last.beam_ground_m[:, 2:]
        slope -= below_m * (HEIGHT_SLOPE - drop_slope(last))
    return slope


def by_differences(last: Path, term: Callable[[Array, Array, Array], Array]) -> tuple[Array, Array]:
    """Return a term's value (..., slots) and its slope (..., slots, 6), by central differences.

    `term` takes times, positions and velocities, and is a quantity that must stay high. Over
    terrain it changes from cell to cell, so the slope is that of its trend, and the value is
    lowered by how far the term falls under that trend nearby.
    """
    nudges = np.full(6, _NUDGE)
    if terrain := last.assignment.world.terrain:
        nudges = np.repeat([trend_span_m(terrain) / 2, _TERRAIN_NUDGE_MPS], 3)
    moves = np.vstack([np.zeros(6), np.diag(nudges), -np.diag(nudges)])
    states = np.hstack([last.position_m, last.antenna_velocity_mps]) + moves[:, None]
    values = term(np.tile(last.time_s, len(moves)), *np.hsplit(states.reshape(-1, 6), 2))
    values = values.reshape(*values.shape[:-1], len(moves), len(last)).swapaxes(-1, -2)
    value = values[..., 0]
    if terrain:
        value = np.minimum(value, ((values[..., 1:3] + values[..., 7:9]) / 2).min(axis=-1))
    return value, (values[..., 1:7] - values[..., 7:]) / (2 * nudges)


def trend_span_m(ground: Ground) -> float:
    """Return the span over which a convex step measures the ground's slope, to follow its trend."""
    return float(np.clip(ground.cell_m, *_TREND_SPAN_M))


def _at_same_drop(last: Path, angle_rad: Array) -> Array:
    """Return the slope of the beam centre's place along `angle_rad`, with `drop_m` held fixed."""
    reach = last.assignment.beam_reach
    swing_m = reach * drop_m(last) * np.cos(last.heading_rad - angle_rad)
    slope = heading_slope(last) * swing_m[:, None]
    slope[:, :2] = geometry.direction(angle_rad)
    return slope
