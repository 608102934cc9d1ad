"""The figures of a flown pass. summary.json and the report both take them from here."""

from dataclasses import replace

import numpy as np

from isarac_planner.model._platform_track import PlatformTrack
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan

# The columns of flown.csv, after the time.
_POSITION = slice(1, 4)
_VELOCITY = slice(4, 7)
_POWER = 7


def flown_path(rows: Array, in_force: Path | None, assignment: Assignment) -> tuple[Path, Array]:
    """The path in rows (slots, 8) of flown.csv, to be judged without margins, and its power.

    `in_force` is the first plan with its replans. `assignment` stands in if there is no plan.
    """
    position_m = rows[:, _POSITION]
    velocity_mps = rows[:, _VELOCITY]
    if in_force is None:
        bare = assignment.without_margins()
        path = Path(assignment=bare, position_m=position_m, velocity_mps=velocity_mps)
    else:
        path = in_force.flown(position_m, velocity_mps)
    return path, rows[:, _POWER]


def as_measured(flown: Path, yaw_rad: Array, platform_rows: Array) -> Path:
    """A flown path with the yaw of its first slots, and the rows (n, 7) of platform.csv.

    Either may be empty. A slot without a measured yaw keeps the one that it has.
    """
    if len(yaw_rad):
        yaw_rad = np.r_[yaw_rad[: len(flown)], flown.yaw_rad[len(yaw_rad) :]]
        flown = replace(flown, own_yaw_rad=yaw_rad)
    if not len(platform_rows):
        return flown
    world = flown.assignment.world
    track = PlatformTrack(
        world.haps, platform_rows[:, 0], platform_rows[:, _POSITION], platform_rows[:, _VELOCITY]
    )
    return flown.under(replace(flown.assignment, world=world.with_platform(reported=track)))


def gain_share(first: Plan, flown: Path, power_w: Array) -> float | None:
    """The share of the plan's gain over a parked beam that the flight kept.

    It is None for a pass cut short, for a plan without gain, and for a survey, which seeks none.
    """
    parked_bps = first.parked_sum_rate_bps
    planned_gain_bps = first.sum_rate_bps - parked_bps
    is_whole = len(flown) == first.assignment.slot_count
    if not is_whole or planned_gain_bps <= 0 or first.assignment.is_survey:
        return None
    return (flown.sum_rate_bps(power_w) - parked_bps) / planned_gain_bps


def tracking_error(flown: Path, in_force: Path) -> tuple[Array, Array]:
    """The distance (m) and the difference in velocity (m/s) from the plan, at each slot's end."""
    error_m = flown.position_m - in_force.position_m[: len(flown)]
    error_mps = flown.velocity_mps - in_force.velocity_mps[: len(flown)]
    return np.linalg.norm(error_m, axis=1), np.linalg.norm(error_mps, axis=1)
