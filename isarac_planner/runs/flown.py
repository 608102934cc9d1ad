"""The figures of a flown pass. summary.json and the report both take them from here."""

from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model import link, radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.model.reports import as_reported
from isarac_planner.planning import Plan

# The columns of flown.csv, after the time.
_POSITION = slice(1, 4)
_VELOCITY = slice(4, 7)
_POWER = 7


def flown_path(rows: Array, in_force: Path | None, assignment: Assignment) -> tuple[Path, Array]:
    """Return the flown path, without margins, and the transmit power in each slot.

    `rows` are those of flown.csv, of shape (slots, 8). `in_force` is the first plan with its
    replans. `assignment` stands in if there is no plan.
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
    """Return a flown path with its measured yaw and the platform's reported track.

    `yaw_rad` covers the first slots, and later slots keep the yaw that they have. `platform_rows`
    are those of platform.csv, of shape (n, 7). Either may be empty.
    """
    if len(yaw_rad):
        yaw_rad = np.r_[yaw_rad[: len(flown)], flown.yaw_rad[len(yaw_rad) :]]
        flown = replace(flown, own_yaw_rad=yaw_rad)
    if not len(platform_rows):
        return flown
    reports = platform_rows[:, 0], platform_rows[:, _POSITION], platform_rows[-1, _VELOCITY]
    transmitter = as_reported(flown.scenario, *reports).transmitter
    return flown.under(flown.assignment.with_transmitter(transmitter))


def gain_share(first: Plan, flown: Path, power_w: Array) -> float | None:
    """Return the share of the plan's gain over a parked beam that the flight kept.

    It is None for a pass cut short, for a plan without gain, and for a survey, which seeks none.
    """
    parked_bps = first.parked_sum_rate_bps
    planned_gain_bps = first.sum_rate_bps - parked_bps
    is_whole = len(flown) == first.assignment.slot_count
    if not is_whole or planned_gain_bps <= 0 or first.assignment.is_survey:
        return None
    return (flown.sum_rate_bps(power_w) - parked_bps) / planned_gain_bps


def tracking_errors(flown: Path, in_force: Path) -> tuple[Array, Array]:
    """Return the errors in position (m) and velocity (m/s) from the plan, at each slot's end."""
    error_m = flown.position_m - in_force.position_m[: len(flown)]
    error_mps = flown.velocity_mps - in_force.velocity_mps[: len(flown)]
    return np.linalg.norm(error_m, axis=1), np.linalg.norm(error_mps, axis=1)


@dataclass(frozen=True, eq=False)
class RadarLevels:
    """The radar's levels at the beam's centre in each slot. A slot that does not image has NaN."""

    paper_snr_db: Array  # of a point of `radar.cross_section`, by eq. (7)
    physical_snr_db: Array  # of the same point
    nesz_db: Array
    direct_snr_db: Array

    @classmethod
    def of(cls, path: Path, power_w: Array) -> "RadarLevels":
        scenario = path.assignment.scenario
        world = path.assignment.world
        ground_m = path.beam_ground_m
        look = path.assignment.without_margins().look(
            path.time_s, path.position_m, ground_m, world.ground.slope(ground_m)
        )
        velocities_mps = world.transmitter.velocity_mps(path.time_s), path.antenna_velocity_mps
        lit_w = np.where(path.is_imaging & (power_w > 0), power_w, np.nan)
        spread_w = lit_w / look.loss_m4
        point = scenario.radar.cross_section * radar.physical_snr_at_unit_ranges_per_w(scenario)
        return cls(
            paper_snr_db=10 * np.log10(spread_w * radar.paper_snr_at_unit_ranges_per_w(scenario)),
            physical_snr_db=10 * np.log10(spread_w * point),
            nesz_db=10 * np.log10(look.nesz_at_one_watt(scenario, *velocities_mps) / lit_w),
            direct_snr_db=10
            * np.log10(lit_w * radar.direct_snr_per_w(scenario, look.direct_range_m)),
        )

    @property
    def is_dark(self) -> bool:
        return bool(np.isnan(self.nesz_db).all())


def radar_medians(path: Path, power_w: Array) -> dict[str, str | float] | None:
    """Return the radar budget in force and each level's median, or None if no slot images."""
    levels = RadarLevels.of(path, power_w)
    if levels.is_dark:
        return None
    medians = {name: float(np.nanmedian(values)) for name, values in vars(levels).items()}
    return {"budget": path.assignment.scenario.radar.budget, **medians}


def user_rows(path: Path, power_w: Array) -> list[dict[str, str | float]]:
    """Return each fixed user's name, share, mean rate and least required rate."""
    assignment = path.assignment
    mean_bps = path.user_rates_bps(power_w).mean(axis=0)
    return [
        {
            "name": link.user_name(assignment.scenario, index),
            "share": float(assignment.user_weights[index]),
            "mean_rate_bps": float(mean_bps[index]),
            "min_rate_bps": user.min_rate_bps,
        }
        for index, user in enumerate(assignment.world.users)
    ]
