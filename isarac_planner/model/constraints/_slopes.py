"""First-order changes of a path's quantities, which the constraints' linear forms share.

A slope has a row for each slot and six columns: for a change of that slot's position, and then of
its velocity. One of shape (6,) is the same in every slot.
"""

import functools

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path

HEIGHT_SLOPE = np.eye(6)[2]  # of the height above flat ground
CLIMB_SLOPE = np.eye(6)[5]

_once = functools.lru_cache(maxsize=1)  # several terms of one step ask for the same slope


@_once
def heading_slope(last: Path) -> Array:
    """The slope of the heading, atan2(v_y, v_x)."""
    slope = np.zeros((len(last), 6))
    left = geometry.direction(last.heading_rad + np.pi / 2)
    slope[:, 3:5] = left / np.maximum(last.ground_speed_mps, geometry.AT_REST_MPS)[:, None]
    return slope


def ground_speed_slope(last: Path) -> Array:
    """The slope of the ground speed. Its linear form is a lower bound on the true speed."""
    slope = np.zeros((len(last), 6))
    slope[:, 3:5] = geometry.direction(last.heading_rad)
    return slope


@_once
def beam_slopes(last: Path) -> tuple[Array, Array]:
    """The slopes of the beam centre, eq. (3): away from the nadir, and square to that."""
    outward_rad = geometry.course_rad(last.from_nadir_m)
    reach = geometry.beam_reach(last.assignment.scenario.radar)

    def along(angle_rad: Array) -> Array:
        off_rad = last.heading_rad - angle_rad
        swing_m = reach * last.height_above_ground_m * np.cos(off_rad)
        slope = heading_slope(last) * swing_m[:, None]
        slope[:, :2] = geometry.direction(angle_rad)
        slope[:, 2] = reach * np.sin(off_rad)
        return slope

    return along(outward_rad), along(outward_rad + np.pi / 2)
