"""A stretch of the pass: where it starts, and the state at the end of each slot."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, link, propulsion, radar, swath
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.scenario.schema import Scenario

Mask: TypeAlias = NDArray[np.bool_]

AT_REST_MPS = 0.1  # slower than this, a vehicle has no course to turn from


@dataclass(frozen=True, eq=False)
class Start:
    """The state and the energy left after `slot` slots of the pass."""

    slot: int
    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    uav_energy_j: float
    haps_energy_j: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Start":
        uav = scenario.uav
        return cls(
            slot=0,
            position_m=np.array(uav.start_position_m),
            velocity_mps=np.array(uav.start_velocity_mps),
            acceleration_mps2=np.zeros(3),
            uav_energy_j=uav.energy_j,
            haps_energy_j=scenario.haps.energy_j,
        )

    @property
    def has_course(self) -> bool:
        return bool(geometry.ground_speed_mps(self.velocity_mps) > AT_REST_MPS)


@dataclass(frozen=True, eq=False)
class Path:
    """Planned or flown states, a row for each slot after `start`, and what follows from them."""

    scenario: Scenario
    start: Start
    position_m: Array
    velocity_mps: Array
    # In a survey, the slots that image, across their whole swath. None: every slot, at its centre.
    imaging: Mask | None = field(default=None, kw_only=True)

    @classmethod
    def from_velocity(
        cls, scenario: Scenario, start: Start, velocity_mps: Array, imaging: Mask | None = None
    ) -> "Path":
        """Integrate C1: acceleration is constant within a slot."""
        mean_mps = (np.vstack([start.velocity_mps, velocity_mps[:-1]]) + velocity_mps) / 2
        position_m = start.position_m + scenario.mission.slot_s * np.cumsum(mean_mps, axis=0)
        return cls(scenario, start, position_m, velocity_mps, imaging=imaging)

    def __len__(self) -> int:
        return len(self.position_m)

    @property
    def slot_s(self) -> float:
        return self.scenario.mission.slot_s

    @cached_property
    def time_s(self) -> Array:
        return (self.start.slot + np.arange(1.0, len(self) + 1)) * self.slot_s

    @property
    def altitude_m(self) -> Array:
        return self.position_m[:, 2]

    @cached_property
    def speed_mps(self) -> Array:
        return np.linalg.norm(self.antenna_velocity_mps, axis=1)

    @cached_property
    def air_velocity_mps(self) -> Array:
        return self.antenna_velocity_mps - self.scenario.site.wind_mps

    @cached_property
    def airspeed_mps(self) -> Array:
        return np.linalg.norm(self.air_velocity_mps, axis=1)

    @property
    def antenna_velocity_mps(self) -> Array:
        """The velocity that points the beam and sweeps out the aperture."""
        return self.velocity_mps

    @cached_property
    def ground_speed_mps(self) -> Array:
        return geometry.ground_speed_mps(self.antenna_velocity_mps)

    @cached_property
    def heading_rad(self) -> Array:
        return geometry.course_rad(self.antenna_velocity_mps)

    @cached_property
    def turn_rad(self) -> Array:
        """The change of heading in each slot, the short way round."""
        first = geometry.course_rad(self.start.velocity_mps)
        before = first if self.start.has_course else self.heading_rad[0]
        return wrap_rad(np.diff(self.heading_rad, prepend=before))

    @cached_property
    def acceleration_mps2(self) -> Array:
        return np.diff(self.velocity_mps, axis=0, prepend=[self.start.velocity_mps]) / self.slot_s

    @cached_property
    def jerk_mps3(self) -> Array:
        before = [self.start.acceleration_mps2]
        return np.diff(self.acceleration_mps2, axis=0, prepend=before) / self.slot_s

    @cached_property
    def ground_range_m(self) -> Array:
        return geometry.ground_range_m(
            self.scenario, self.time_s, self.position_m, self.heading_rad
        )

    @cached_property
    def beam_center_m(self) -> Array:
        return geometry.beam_center_m(self.scenario.radar, self.position_m, self.heading_rad)

    @cached_property
    def power_floor_w(self) -> Array:
        if self.imaging is None:
            return radar.power_floor_w(self.scenario, self.ground_range_m, self.altitude_m)
        state = self.time_s, self.position_m, self.velocity_mps
        return self.imaging * swath.power_floor_w(self.scenario, *state)

    @cached_property
    def user_range_m(self) -> Array:
        return link.user_range_m(self.scenario, self.time_s, self.ground_range_m)

    @cached_property
    def uav_energy_j(self) -> Array:
        """What each slot costs the UAV."""
        return propulsion.flight_power_w(self.scenario.uav, self.air_velocity_mps) * self.slot_s

    def sum_rate_bps(self, power_w: Array) -> float:
        return float(link.user_rates_bps(self.scenario, self.user_range_m, power_w).sum())

    def without_margins(self) -> "Path":
        return replace(self, scenario=self.scenario.without_margins())

    def after(self, rows: int) -> "Path":
        """The path without its first `rows` slots. The energies of its start are not reduced."""
        if rows == 0:
            return self
        start = replace(
            self.start,
            slot=self.start.slot + rows,
            position_m=self.position_m[rows - 1],
            velocity_mps=self.velocity_mps[rows - 1],
            acceleration_mps2=self.acceleration_mps2[rows - 1],
        )
        imaging = None if self.imaging is None else self.imaging[rows:]
        return Path(
            self.scenario, start, self.position_m[rows:], self.velocity_mps[rows:], imaging=imaging
        )

    def flown(self, position_m: Array, velocity_mps: Array) -> "Path":
        """Other states for its first slots, to be judged by the limits as written."""
        imaging = None if self.imaging is None else self.imaging[: len(position_m)]
        return Path(
            self.scenario.without_margins(), self.start, position_m, velocity_mps, imaging=imaging
        )

    def between_m(self, count: int) -> Array:
        """By slot, positions at `count` even steps through it, the last at its end."""
        into_s = (np.arange(1, count + 1) / count - 1)[:, None] * self.slot_s
        mean_mps = self.velocity_mps[:, None] + self.acceleration_mps2[:, None] * into_s / 2
        return self.position_m[:, None] + mean_mps * into_s


@dataclass(frozen=True, eq=False)
class PaperPath(Path):
    """The paper's P1: the heading never changes, and the speed V is free to exceed the motion."""

    free_speed_mps: Array

    @classmethod
    def of(cls, scenario: Scenario, position_m: Array, speed_mps: Array) -> "PaperPath":
        start = Start.of(scenario)
        steps_m = np.diff(position_m, axis=0, prepend=[start.position_m])
        return cls(scenario, start, position_m, steps_m / scenario.mission.slot_s, speed_mps)

    @property
    def forward(self) -> Array:
        return np.r_[geometry.direction(geometry.course_rad(self.start.velocity_mps)), 0.0]

    @cached_property
    def antenna_velocity_mps(self) -> Array:
        return np.outer(np.maximum(self.free_speed_mps, 1e-9), self.forward)
