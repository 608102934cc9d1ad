"""The resolution along a path. Each pair is range and then azimuth, with a value for each slot."""

import numpy as np

from isarac_planner.model import radar, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path

_ROUNDING = 1e-4  # of a limit; an excess this small is not worth a warning


def coplanar_resolution_m(path: Path) -> tuple[Array, Array]:
    """Return the paper's resolution, eqs. (8) and (9), with the path's margins."""
    scenario = path.assignment.scenario
    margins = path.assignment.margins
    height_m = path.height_above_ground_m + margins.position_m
    speed_mps = path.ground_speed_mps - margins.speed_mps
    nearest_m = np.maximum(path.ground_range_m - path.assignment.transmitter_error_m, 0.0)
    range_m = radar.range_resolution_m(scenario, nearest_m)
    return range_m, radar.azimuth_resolution_m(scenario.radar, height_m, speed_mps)


def planned_resolution_m(path: Path) -> tuple[Array, Array]:
    """Return the resolution that C5 and C6 judge, by the path's goal and with its margins."""
    if path.assignment.goal.is_coplanar:
        return coplanar_resolution_m(path)
    return _bistatic_resolution_m(path)


def true_along_m(path: Path) -> tuple[Array, Array]:
    """Return the true resolution without margins, and NaN in a slot that does not image."""
    range_m, azimuth_m = _bistatic_resolution_m(path.without_margins())
    return np.where(path.is_imaging, range_m, np.nan), np.where(path.is_imaging, azimuth_m, np.nan)


def resolution_warnings(path: Path) -> list[str]:
    """Return a warning for each limit that the true resolution breaks under eqs. (8) and (9)."""
    return list(unseen_excesses(path).values())


def unseen_excesses(path: Path) -> dict[str, str]:
    """Return the sentences of `resolution_warnings`, by their axis: range or azimuth."""
    if not path.assignment.goal.is_coplanar:
        return {}
    settings = path.assignment.scenario.radar
    bounds_m = {"range": settings.range_resolution_m, "azimuth": settings.azimuth_resolution_m}
    return {
        axis: f"the true bistatic {axis} resolution is past its limit of {bound_m:g} m in {count} "
        f"of {len(path)} slots, and reaches {values_m.max():.2f} m in slot "
        f"{path.start.slot + values_m.argmax() + 1}. "
        "Set radar.resolution_model to gradient to hold it."
        for (axis, bound_m), values_m in zip(bounds_m.items(), true_along_m(path), strict=True)
        if (count := int((values_m > bound_m * (1 + _ROUNDING)).sum()))
    }


def _bistatic_resolution_m(path: Path) -> tuple[Array, Array]:
    if path.imaging is None or path.assignment.world.ground.is_level:
        states = path.time_s, path.position_m, path.antenna_velocity_mps
        return sensing.resolution_m(path.assignment, *states, path.skew_rad)
    both_m = np.zeros((2, len(path)))  # ray casting is slow, so skip the slots that do not image
    skew_rad = path.skew_rad[path.imaging]
    both_m[:, path.imaging] = sensing.resolution_m(path.assignment, *path.imaging_states, skew_rad)
    return both_m[0], both_m[1]
