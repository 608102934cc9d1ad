"""The power of flight: of a scenario's aircraft, and the terms of the paper's eq. (4)."""

from isarac_planner.model._rotor import (
    GRAVITY_MPS2,
    induced_ratio,
    least_level_power_w,
    level_power_slope,
    level_power_w,
    max_level_power_curvature,
    parasite_kgpm,
)
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Uav

__all__ = [
    "GRAVITY_MPS2",
    "flight_power_w",
    "induced_ratio",
    "least_level_power_w",
    "level_power_slope",
    "level_power_w",
    "max_level_power_curvature",
    "parasite_kgpm",
]


def flight_power_w(uav: Uav, velocity_mps: Array) -> Array:
    """The power of a scenario's `uav` at air velocities (..., 3), ENU, with the work of climbing.

    It is that of `uav.aircraft` with its payload at its site, or else eq. (4).
    """
    return Aircraft.of(uav).power_w(velocity_mps)
