"""A report's map of the users under the platform, as it was written and as it was chosen."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.report import style
from isarac_planner.runs.results import PassResults

_GRID = 160  # points along each side
_HALF_POWER_DB = -3.0
_KILOMETRES_FROM_M = 3000.0


def platform_map(sheet: Figure, results: PassResults) -> None:
    """Draw both orbits, and where each beam is at half power on level ground as the pass begins."""
    scenario, path = results.scenario, results.traces[0].path
    users_m = path.assignment.world.user_positions_m[:, :2]
    site_m = path.beam_center_m[path.is_imaging if path.is_imaging.any() else slice(None)]
    designs = {
        "as written": (Transmitter.of(scenario.with_chosen(None)), style.GREY),
        "chosen": (Transmitter.of(scenario), style.BLUE),
    }
    places_m = np.vstack([users_m, site_m, *(it.course_m[:, :2] for it, _ in designs.values())])
    half_m = 0.7 * float(np.ptp(places_m, axis=0).max())
    middle_m = (places_m.min(axis=0) + places_m.max(axis=0)) / 2
    sides_m = np.linspace(middle_m - half_m, middle_m + half_m, _GRID).T
    grid_m = geometry.with_z(np.stack(np.meshgrid(*sides_m), axis=-1), 0.0)
    unit, unit_m = ("km", 1000.0) if half_m > _KILOMETRES_FROM_M else ("m", 1.0)
    axes = sheet.subplots()
    for name, (transmitter, color) in designs.items():
        _draw(axes, transmitter, grid_m, unit_m, name, color)
    if len(users_m):
        axes.plot(*users_m.T / unit_m, "o", color=style.GREEN, label="users")
    axes.plot(*site_m.mean(axis=0) / unit_m, "*", color=style.RED, ms=12, label="imaged ground")
    axes.set(title="The platform and its beam", xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal")


def _draw(
    axes: Any, transmitter: Transmitter, grid_m: Array, unit_m: float, name: str, color: str
) -> None:
    course_m = transmitter.course_m
    axes.plot(*course_m[:, :2].T / unit_m, "^-", markevery=[0], color=color, label=name)
    if transmitter.beam:
        gain_db = transmitter.beam.gain_db(course_m[0], grid_m)
        east, north, _ = np.moveaxis(grid_m / unit_m, -1, 0)
        axes.contourf(east, north, gain_db, [_HALF_POWER_DB, 1.0], colors=color, alpha=0.15)
        axes.fill(math.nan, math.nan, color=color, alpha=0.15, label=f"beam, {name}")
