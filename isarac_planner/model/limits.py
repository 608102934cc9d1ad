"""The true constraints. Every plan and every flown track is judged here."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isarac_planner.model import image_quality, link, zones
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Mask, PaperPath, Path
from isarac_planner.scenario.schema import Scenario

TOLERANCE = 1e-5  # of the limit itself; covers a solver's rounding and nothing more
_MOTION_TOLERANCE_M = 1e-3
_AIRSPACE_STEP_M = 0.5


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
    applies: Mask | None = None  # to these slots alone
    least_unit: float = 1e-9  # what the excess is a share of, where the bound is smaller

    @cached_property
    def excess(self) -> Array:
        """How far each value is past the bound, as a share of the bound. Negative is room."""
        past = self.bound - self.values if self.is_floor else self.values - self.bound
        share = past / np.maximum(np.abs(self.bound), self.least_unit)
        share = np.where(np.isnan(share), np.inf, share)
        return share if self.applies is None else np.where(self.applies, share, -1.0)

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
        snr_db = least_db + 10 * np.log10(
            np.maximum(self.values / np.maximum(self.bound, 1e-30), 1e-30)
        )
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
    return [
        motion,
        *mission_limits(path, power_w),
        *_dynamic_limits(path),
        *_airspace(path, with_stop=True),
    ]


def mission_limits(path: Path, power_w: Array) -> list[Limit]:
    """C2 to C9, which a flown track must hold as well as a plan."""
    scenario, start = path.scenario, path.start
    uav, margins = scenario.uav, scenario.margins
    range_m, azimuth_m = image_quality.planned_resolution_m(path)
    uav_j, haps_j = path.uav_energy_j.sum(keepdims=True), power_w.sum(keepdims=True) * path.slot_s
    speed = "airspeed" if any(scenario.site.wind_mps) else "speed"
    # fmt: off
    return [
        Limit("C2", speed, "uav.max_speed_mps", "m/s",
              path.airspeed_mps, scenario.top_speed_mps),
        Limit("C3", "UAV energy", "uav.energy_j", "J",
              uav_j, start.uav_energy_j * (1 - margins.energy_fraction), is_total=True),
        Limit("C4", "power for radar SNR", "radar.min_snr_db", "W",
              power_w, path.power_floor_w, is_floor=True, applies=path.imaging),
        Limit("C5", "range resolution", "radar.range_resolution_m", "m",
              range_m, scenario.radar.range_resolution_m, applies=path.imaging),
        Limit("C6", "azimuth resolution", "radar.azimuth_resolution_m", "m",
              azimuth_m, scenario.radar.azimuth_resolution_m, applies=path.imaging),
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


def flown_limits(path: Path, power_w: Array) -> list[Limit]:
    """All that a flown track is judged by."""
    return [
        *mission_limits(path, power_w),
        *_airspace(path, with_stop=False),
        *user_limits(path, power_w),
    ]


def user_limits(path: Path, power_w: Array) -> list[Limit]:
    """The least mean rates, which only a whole pass can be held to."""
    least_bps = np.array([user.min_rate_bps for user in path.scenario.link.users])
    if not least_bps.any() or len(path) < path.scenario.mission.slot_count:
        return []
    mean_bps = link.user_rates_bps(path.scenario, path.user_range_m, power_w).mean(axis=0)
    limit = Limit(
        "user_rate", "", "link.users", "bit/s", mean_bps, least_bps, True, True, least_bps > 0
    )
    return [
        replace(limit, quantity=f"mean rate of {link.user_name(path.scenario, limit.worst_row)}")
    ]


def _airspace(path: Path, *, with_stop: bool) -> list[Limit]:
    """The least room to any zone within each slot; in the last, with the braking after it."""
    if (airspace := zones.airspace_of(path.scenario)) is None:
        return []
    fastest_mps = float(np.nan_to_num(path.ground_speed_mps).max())
    count = min(max(math.ceil(fastest_mps * path.slot_s / _AIRSPACE_STEP_M), 2), 200)
    room_m = (
        airspace.clearance_m(path.between_m(count).reshape(-1, 3)).reshape(-1, count).min(axis=1)
    )
    if with_stop and np.isfinite(room_m[-1]):
        stop_m = zones.braking_run_m(path.scenario.uav, path.position_m[-1], path.velocity_mps[-1])
        room_m[-1] = min(room_m[-1], airspace.clearance_m(stop_m).min())
    margin_m = path.scenario.margins.position_m
    return [
        Limit(
            "airspace",
            "room to the zones",
            "site",
            "m",
            room_m,
            margin_m,
            is_floor=True,
            least_unit=max(margin_m, 1.0),
        )
    ]


def _dynamic_limits(path: Path) -> list[Limit]:
    dynamics = path.scenario.uav.dynamics
    acceleration, climb_mps = path.acceleration_mps2, path.velocity_mps[:, 2]

    def ceiling(name: str, key: str, unit: str, values: Array) -> Limit:
        quantity = name.replace("_", " ")
        return Limit(name, quantity, f"uav.dynamics.{key}", unit, values, getattr(dynamics, key))

    most_mps = path.scenario.top_ground_speed_mps
    fastest = Limit(
        "top_ground_speed",
        "ground speed",
        "uav.dynamics.max_ground_speed_mps",
        "m/s",
        path.ground_speed_mps,
        most_mps,
    )
    # fmt: off
    return [
        *([fastest] if most_mps < math.inf else []),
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
