"""The radar's budget along a path, by the paper's eq. (7) and by the physical one alike."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.model import _budget, radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.look import Look
from isarac_planner.model.path import Path


@dataclass(frozen=True, eq=False)
class RadarLevels:
    """Levels at the beam's centre, a value for each slot. It is NaN in one that does not image."""

    paper_snr_db: Array  # of a point of `radar.cross_section`, by eq. (7)
    physical_snr_db: Array  # of the same point
    nesz_db: Array
    direct_snr_db: Array

    @classmethod
    def of(cls, path: Path, power_w: Array) -> "RadarLevels":
        scenario = path.assignment.scenario
        world = path.assignment.world
        ground_m = path.beam_ground_m
        platform_m = world.platform_m(path.time_s)
        look = Look(platform_m, path.position_m, ground_m, world.ground_slope(ground_m))
        velocities_mps = world.platform_velocity_mps(path.time_s), path.antenna_velocity_mps
        lit_w = np.where(path.is_imaging & (power_w > 0), power_w, np.nan)
        spread_w = lit_w / look._spreading_m4
        point = scenario.radar.cross_section * _budget.physical_snr_at_unit_ranges_per_w(scenario)
        direct_m = np.linalg.norm(platform_m - path.position_m, axis=1)
        return cls(
            paper_snr_db=10 * np.log10(spread_w * radar.snr_at_unit_ranges_per_w(scenario)),
            physical_snr_db=10 * np.log10(spread_w * point),
            nesz_db=10 * np.log10(look.nesz_at_one_watt(scenario, *velocities_mps) / lit_w),
            direct_snr_db=10 * np.log10(lit_w * _budget.direct_snr_per_w(scenario, direct_m)),
        )

    @property
    def is_dark(self) -> bool:
        return bool(np.isnan(self.nesz_db).all())


def radar_rows(path: Path, power_w: Array) -> list[tuple[str, str]]:
    """A label and a text for each budget; none if no slot images."""
    levels = RadarLevels.of(path, power_w)
    if levels.is_dark:
        return []
    settings = path.assignment.scenario.radar
    point = f"a point of {settings.cross_section:g} m²"
    paper = (
        f"{point} has an SNR of {np.nanmedian(levels.paper_snr_db):.1f} dB by eq. (7), and "
        f"{np.nanmin(levels.paper_snr_db):.1f} dB at worst"
    )
    physical = (
        f"NESZ {np.nanmedian(levels.nesz_db):.1f} dB, and {np.nanmax(levels.nesz_db):.1f} dB at "
        f"worst; {point} has an SNR of {np.nanmedian(levels.physical_snr_db):.1f} dB; the direct "
        f"signal has {np.nanmin(levels.direct_snr_db):.1f} dB at worst"
    )
    if (gain_dbi := _budget.receive_gain_dbi(settings)) < settings.receive_gain_dbi:
        physical += (
            f"; the beamwidths allow {gain_dbi:.1f} dBi, and not the "
            f"{settings.receive_gain_dbi:g} of radar.receive_gain_dbi"
        )
    limit = f"{settings.budget}, so C4 is {_budget.limit_key(settings)}"
    return [
        ("radar budget", f"{limit}; these are medians at the beam's centre"),
        ("paper's budget", paper),
        ("physical budget", physical),
    ]


def radar_medians(path: Path, power_w: Array) -> dict[str, str | float] | None:
    """The budget in force and both budgets' medians, for a JSON file; None if no slot images."""
    levels = RadarLevels.of(path, power_w)
    if levels.is_dark:
        return None
    medians = {name: float(np.nanmedian(values)) for name, values in vars(levels).items()}
    return {"budget": path.assignment.scenario.radar.budget, **medians}
