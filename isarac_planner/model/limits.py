"""The true constraints. Every plan and every flown track is judged here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isarac_planner.model import resolution
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import PaperPath, Path
from isarac_planner.scenario.schema import Scenario

TOLERANCE = 1e-5  # of the limit itself; covers a solver's rounding and nothing more
_MOTION_TOLERANCE_M = 1e-3


@dataclass(frozen=True, eq=False)
class Limit:
    """One constraint: its value in each slot, or its total, against its bound."""

    name: str
    quantity: str
    key: str  # the scenario key that sets the bound
    unit: str
    values: Array
    bound: Array | float
    is_floor: bool = False
    is_total: bool = False

    @cached_property
    def excess(self) -> Array:
        """How far each value is past the bound, as a share of the bound. Negative is room."""
        past = self.bound - self.values if self.is_floor else self.values - self.bound
        share = past / np.maximum(np.abs(self.bound), 1e-9)
        return np.where(np.isnan(share), np.inf, share)

    @cached_property
    def worst_row(self) -> int:
        return int(self.excess.argmax())

    @property
    def worst_value(self) -> float:
        return float(self.values[self.worst_row])

    @property
    def worst_bound(self) -> float:
        return float(np.broadcast_to(self.bound, self.values.shape)[self.worst_row])

    @property
    def room(self) -> float:
        """The share of the bound that the worst slot leaves unused."""
        return -float(self.excess[self.worst_row])

    @property
    def holds(self) -> bool:
        return self.room >= -TOLERANCE

    def as_written(self, scenario: Scenario) -> "Limit":
        """For display: C4 is held as a floor on power, but the scenario states it in dB."""
        if self.name != "C4":
            return self
        least_db = scenario.radar.min_snr_db
        snr_db = least_db + 10 * np.log10(np.maximum(self.values / self.bound, 1e-30))
        return replace(self, quantity="radar SNR", unit="dB", values=snr_db, bound=least_db)

    def worst_slot(self, path: Path) -> int | None:
        """The worst slot's number in the pass, from 1; None for a total."""
        return None if self.is_total else path.start.slot + self.worst_row + 1


def check_limits(path: Path, power_w: Array) -> list[Limit]:
    """Every constraint of the path's model, tightened by the margins of `path.scenario`."""
    if isinstance(path, PaperPath):
        steps_m = np.linalg.norm(
            np.diff(path.position_m, axis=0, prepend=[path.start.position_m]), axis=1
        )
        motion = Limit("C1", "step", "mission.slot_s", "m", steps_m, path.speed_mps * path.slot_s)
        return [motion, *mission_limits(path, power_w)]
    integrated = Path.from_velocity(path.scenario, path.start, path.velocity_mps)
    slip_m = np.linalg.norm(path.position_m - integrated.position_m, axis=1)
    motion = Limit("C1", "motion error", "mission.slot_s", "m", slip_m, _MOTION_TOLERANCE_M)
    return [motion, *mission_limits(path, power_w), *_dynamic_limits(path)]


def mission_limits(path: Path, power_w: Array) -> list[Limit]:
    """C2 to C9, which a flown track must hold as well as a plan."""
    scenario, start = path.scenario, path.start
    uav, margins = scenario.uav, scenario.margins
    range_m, azimuth_m = resolution.planned_resolution_m(path)
    uav_j, haps_j = path.uav_energy_j.sum(keepdims=True), power_w.sum(keepdims=True) * path.slot_s
    # fmt: off
    return [
        Limit("C2", "speed", "uav.max_speed_mps", "m/s",
              path.speed_mps, scenario.top_speed_mps),
        Limit("C3", "UAV energy", "uav.energy_j", "J",
              uav_j, start.uav_energy_j * (1 - margins.energy_fraction), is_total=True),
        Limit("C4", "power for radar SNR", "radar.min_snr_db", "W",
              power_w, path.power_floor_w, is_floor=True),
        Limit("C5", "range resolution", "radar.range_resolution_m", "m",
              range_m, scenario.radar.range_resolution_m),
        Limit("C6", "azimuth resolution", "radar.azimuth_resolution_m", "m",
              azimuth_m, scenario.radar.azimuth_resolution_m),
        Limit("C7_low", "altitude", "uav.min_altitude_m", "m",
              path.altitude_m, uav.min_altitude_m + margins.position_m, is_floor=True),
        Limit("C7_high", "altitude", "uav.max_altitude_m", "m",
              path.altitude_m, uav.max_altitude_m - margins.position_m),
        Limit("C8", "peak power", "haps.max_power_w", "W",
              power_w, scenario.haps.max_power_w),
        Limit("C9", "platform energy", "haps.energy_j", "J",
              haps_j, start.haps_energy_j, is_total=True),
    ]
    # fmt: on


def _dynamic_limits(path: Path) -> list[Limit]:
    dynamics = path.scenario.uav.dynamics
    acceleration, climb_mps = path.acceleration_mps2, path.velocity_mps[:, 2]

    def ceiling(name: str, key: str, unit: str, values: Array) -> Limit:
        quantity = name.replace("_", " ")
        return Limit(name, quantity, f"uav.dynamics.{key}", unit, values, getattr(dynamics, key))

    # fmt: off
    return [
        Limit("ground_speed", "ground speed", "uav.dynamics.min_ground_speed_mps", "m/s",
              path.ground_speed_mps,
              path.scenario.least_speed_mps, is_floor=True),
        ceiling("climb", "max_climb_mps", "m/s", climb_mps),
        ceiling("descent", "max_descent_mps", "m/s", -climb_mps),
        ceiling("horizontal_accel", "max_horizontal_accel_mps2", "m/s^2",
                np.linalg.norm(acceleration[:, :2], axis=1)),
        ceiling("vertical_accel", "max_vertical_accel_mps2", "m/s^2", np.abs(acceleration[:, 2])),
        ceiling("jerk", "max_jerk_mps3", "m/s^3", np.linalg.norm(path.jerk_mps3, axis=1)),
        ceiling("turn_rate", "max_turn_rate_dps", "deg/s",
                np.degrees(np.abs(path.turn_rad)) / path.slot_s),
    ]
    # fmt: on
