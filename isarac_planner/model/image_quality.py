"""The resolution along a path, by the model that its scenario asks for."""

import numpy as np

from isarac_planner.model import radar, swath
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.model.resolution import sharpness, true_resolution_m


def coplanar_resolution_m(path: Path) -> tuple[Array, Array]:
    """Eqs. (8) and (9), with margins."""
    scenario, margins = path.scenario, path.scenario.margins
    return radar.range_resolution_m(scenario, path.ground_range_m), radar.azimuth_resolution_m(
        scenario.radar,
        path.altitude_m + margins.position_m,
        path.ground_speed_mps - margins.speed_mps,
    )


def planned_resolution_m(path: Path) -> tuple[Array, Array]:
    """What C5 and C6 judge, by the scenario's resolution model and with its margins."""
    limits = path.scenario.radar
    if path.imaging is not None:
        return swath.resolution_m(path.scenario, path.time_s, path.position_m, path.velocity_mps)
    if limits.resolution_model == "coplanar":
        return coplanar_resolution_m(path)
    rows = sharpness(path.scenario, path.time_s, path.position_m, path.antenna_velocity_mps)
    return limits.range_resolution_m / rows[:2].min(axis=0), limits.azimuth_resolution_m / rows[2]


def resolution_warnings(path: Path) -> list[str]:
    """A sentence for each limit that the true resolution breaks, unseen by eqs. (8) and (9)."""
    limits = path.scenario.radar
    if limits.resolution_model == "gradient":
        return []
    true_m = true_along_m(path)
    bounds_m = {"range": limits.range_resolution_m, "azimuth": limits.azimuth_resolution_m}
    return [
        f"the true bistatic {axis} resolution is past its limit of {bound_m:g} m in {count} of "
        f"{len(path)} slots, and reaches {values_m.max():.2f} m in slot "
        f"{path.start.slot + values_m.argmax() + 1}. "
        "Set radar.resolution_model to gradient to hold it."
        for (axis, bound_m), values_m in zip(bounds_m.items(), true_m, strict=True)
        if (count := int((values_m > bound_m * (1 + 1e-4)).sum()))
    ]


def true_along_m(path: Path) -> tuple[Array, Array]:
    """The true figures without margins: at the beam centre, or in a survey at the swath's worst."""
    if path.imaging is None:
        return true_resolution_m(
            path.scenario, path.time_s, path.position_m, path.antenna_velocity_mps
        )
    range_m, azimuth_m = planned_resolution_m(path.without_margins())
    return np.where(path.imaging, range_m, np.nan), np.where(path.imaging, azimuth_m, np.nan)
