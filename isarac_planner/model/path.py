"""A path: the aircraft's state at the end of each slot, and the quantities derived from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array, Mask, wrap_rad
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.schema.scenario import Scenario

_SAME_FLOOR = 0.99  # under 1, since the margins move the receiver a little


@dataclass(frozen=True, eq=False, kw_only=True)
class Path:
    """Planned or flown states, in ENU. Every array has a row for each slot after `start`."""

    assignment: Assignment
    """The pass that the path is for, with its world, aircraft and margins."""
    position_m: Array
    """The position at each slot's end, of shape (slots, 3)."""
    velocity_mps: Array
    """The velocity over the ground at each slot's end, of shape (slots, 3)."""
    imaging: Mask | None = None  # the slots that image, where the planner chooses; None for all
    own_yaw_rad: Array | None = None  # None where the yaw follows from the course

    @staticmethod
    def integrate(
        assignment: Assignment, velocity_mps: Array, imaging: Mask | None = None
    ) -> "Path":
        """Return the path with `velocity_mps`, by C1: acceleration is constant within a slot."""
        start = assignment.start
        mean_mps = (np.vstack([start.velocity_mps, velocity_mps[:-1]]) + velocity_mps) / 2
        position_m = start.position_m + assignment.slot_s * np.cumsum(mean_mps, axis=0)
        return Path(
            assignment=assignment, position_m=position_m, velocity_mps=velocity_mps, imaging=imaging
        )

    def __len__(self) -> int:
        return len(self.position_m)

    @property
    def scenario(self) -> Scenario:
        return self.assignment.scenario

    @property
    def start(self) -> Start:
        return self.assignment.start

    @property
    def slot_s(self) -> float:
        return self.assignment.slot_s

    @cached_property
    def time_s(self) -> Array:
        """The end time of each slot, from the start of the pass."""
        return (self.start.slot + np.arange(1.0, len(self) + 1)) * self.slot_s

    @property
    def ends_the_pass(self) -> bool:
        return len(self) == self.assignment.slots_left

    @property
    def is_imaging(self) -> Mask:
        """Whether each slot images."""
        return np.ones(len(self), bool) if self.imaging is None else self.imaging

    @cached_property
    def height_above_ground_m(self) -> Array:
        """How far each position is above the ground straight under it."""
        return self.assignment.world.height_above_ground_m(self.position_m)

    @property
    def antenna_velocity_mps(self) -> Array:
        """The velocity that points the beam and sweeps out the aperture."""
        return self.velocity_mps

    @cached_property
    def speed_mps(self) -> Array:
        return np.linalg.norm(self.antenna_velocity_mps, axis=1)

    @cached_property
    def air_velocity_mps(self) -> Array:
        return self.antenna_velocity_mps - self.assignment.world.wind_mps

    @cached_property
    def airspeed_mps(self) -> Array:
        return np.linalg.norm(self.air_velocity_mps, axis=1)

    @cached_property
    def ground_speed_mps(self) -> Array:
        return geometry.ground_speed_mps(self.antenna_velocity_mps)

    @cached_property
    def heading_rad(self) -> Array:
        """The course, anticlockwise from east."""
        return geometry.course_rad(self.antenna_velocity_mps)

    @cached_property
    def yaw_rad(self) -> Array:
        """Where the nose points, anticlockwise from east."""
        if self.own_yaw_rad is not None:
            return self.own_yaw_rad
        return (
            wrap_rad(self.heading_rad + np.pi) if self.assignment.is_backwards else self.heading_rad
        )

    @property
    def start_yaw_rad(self) -> float:
        """The yaw before the first slot."""
        start = self.start
        if start.yaw_rad is not None:
            return start.yaw_rad
        if not start.has_course:
            return float(self.yaw_rad[0])
        course_rad = float(geometry.course_rad(start.velocity_mps))
        return math.remainder(course_rad + self.assignment.skew_rad, math.tau)

    @cached_property
    def skew_rad(self) -> Array:
        """The yaw less the course: 0 nose first, and pi tail first."""
        return self.yaw_rad - self.heading_rad

    @property
    def look(self) -> NDArray[np.int_]:
        """The side of the course that the antenna faces in each slot: 1 right, -1 left."""
        reach = geometry.beam_reach(self.assignment.scenario.radar)
        return np.where(reach * np.cos(self.skew_rad) >= 0, 1, -1)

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
    def beam_ground_m(self) -> Array:
        """The point (x, y, z) where the middle of the beam meets the ground."""
        return sensing.beam_center_m(self.assignment, self.position_m, self.yaw_rad)

    @cached_property
    def beam_center_m(self) -> Array:
        """The place (x, y) of `beam_ground_m`."""
        return self.beam_ground_m[:, :2]

    @cached_property
    def from_nadir_m(self) -> Array:
        """The offset (x, y) of the beam centre from the place under the platform."""
        return self.beam_center_m - self.assignment.world.transmitter.nadir_m(self.time_s)

    @cached_property
    def ground_range_m(self) -> Array:
        """The level distance from the platform to the beam centre."""
        return np.linalg.norm(self.from_nadir_m, axis=1)

    @cached_property
    def transmit_range_m(self) -> Array:
        """d1, the range from the transmitter to the beam centre."""
        offset_m = self.beam_ground_m - self.assignment.world.platform_m(self.time_s)
        return np.maximum(np.linalg.norm(offset_m, axis=1), 1.0)

    @cached_property
    def user_snr_per_w(self) -> Array:
        """Each user's SNR for each watt sent, of shape (slots, users)."""
        return self.assignment.user_snr_per_w(self.time_s, self.beam_ground_m)

    @cached_property
    def power_floor_w(self) -> Array:
        """The least transmit power that meets C4, and zero in a slot that does not image."""
        floor_w = np.zeros(len(self))
        floor_w[self.is_imaging] = sensing.power_floor_w(
            self.assignment, *self.imaging_states, self.skew_rad[self.is_imaging]
        )
        return floor_w

    @cached_property
    def is_direct_signal_faintest(self) -> Mask:
        """Whether the direct signal, and not the echo, sets `power_floor_w` in each slot."""
        look = self.assignment.look(self.time_s, self.position_m, self.position_m)
        return sensing.direct_floor_w(self.assignment, look) > _SAME_FLOOR * self.power_floor_w

    @property
    def imaging_states(self) -> tuple[Array, Array, Array]:
        """The times, positions and antenna velocities of the slots that image."""
        rows = slice(None) if self.imaging is None else self.imaging
        return self.time_s[rows], self.position_m[rows], self.antenna_velocity_mps[rows]

    @cached_property
    def uav_energy_j(self) -> Array:
        """The energy that the aircraft uses in each slot."""
        return self.assignment.aircraft.power_w(self.air_velocity_mps) * self.slot_s

    def user_rates_bps(self, power_w: Array) -> Array:
        """Return each user's rate at the transmit powers `power_w`, of shape (slots, users)."""
        return self.assignment.shared_rates_bps(self.user_snr_per_w, power_w)

    def sum_rate_bps(self, power_w: Array) -> float:
        """Return the sum of the rates over all slots and users, which the planner maximises."""
        return float(self.user_rates_bps(power_w).sum())

    def under(self, assignment: Assignment) -> Self:
        """Return this path's states with another assignment to judge them by."""
        return replace(self, assignment=assignment)

    def without_margins(self) -> Self:
        """Return this path without margins, to be judged by the limits as written."""
        return self.under(self.assignment.without_margins())

    def after(self, rows: int) -> "Path":
        """Return the path without its first `rows` slots. The start's energies are not reduced."""
        if rows == 0:
            return self
        start = replace(
            self.start,
            slot=self.start.slot + rows,
            position_m=self.position_m[rows - 1],
            velocity_mps=self.velocity_mps[rows - 1],
            acceleration_mps2=self.acceleration_mps2[rows - 1],
            yaw_rad=None if self.own_yaw_rad is None else float(self.own_yaw_rad[rows - 1]),
        )
        return Path(
            assignment=self.assignment.starting_at(start),
            position_m=self.position_m[rows:],
            velocity_mps=self.velocity_mps[rows:],
            imaging=None if self.imaging is None else self.imaging[rows:],
            own_yaw_rad=None if self.own_yaw_rad is None else self.own_yaw_rad[rows:],
        )

    def flown(self, position_m: Array, velocity_mps: Array) -> "Path":
        """Return a path of flown states for this path's first slots, judged without margins."""
        return Path(
            assignment=self.assignment.without_margins(),
            position_m=position_m,
            velocity_mps=velocity_mps,
            imaging=None if self.imaging is None else self.imaging[: len(position_m)],
            own_yaw_rad=None if self.own_yaw_rad is None else self.own_yaw_rad[: len(position_m)],
        )

    def between_m(self, count: int) -> Array:
        """Return positions (slots, count, 3) at even times in each slot, the last at its end."""
        into_s = (np.arange(1, count + 1) / count - 1)[:, None] * self.slot_s
        mean_mps = self.velocity_mps[:, None] + self.acceleration_mps2[:, None] * into_s / 2
        return self.position_m[:, None] + mean_mps * into_s


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperPath(Path):
    """A path of the paper's problem P1: the heading is fixed, and speed V may exceed the motion."""

    free_speed_mps: Array

    @staticmethod
    def through(assignment: Assignment, position_m: Array, speed_mps: Array) -> "PaperPath":
        """Return the path through positions (slots, 3), with `speed_mps` as each slot's V."""
        steps_m = np.diff(position_m, axis=0, prepend=[assignment.start.position_m])
        return PaperPath(
            assignment=assignment,
            position_m=position_m,
            velocity_mps=steps_m / assignment.slot_s,
            free_speed_mps=speed_mps,
        )

    @property
    def forward(self) -> Array:
        """The unit vector (3,) of the fixed heading."""
        return np.r_[geometry.direction(geometry.course_rad(self.start.velocity_mps)), 0.0]

    @cached_property
    def antenna_velocity_mps(self) -> Array:
        return np.outer(np.maximum(self.free_speed_mps, 1e-9), self.forward)
