"""The stream of setpoints, and the transform between the plan's and PX4's ENU frames."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from isarac_planner.flight.settling import settle
from isarac_planner.flight.state import Vehicle
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.world import World
from isarac_planner.route.track import Motion, Setpoint, Track
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_PX4_EARTH_RADIUS_M = 6_371_000.0
_MAX_GLIDE_MPS2 = 5.0  # beyond about this the loops saturate, so a larger offset glides slower


@dataclass(frozen=True, eq=False)
class Anchor:
    """The transform between the plan's frame and the autopilot's, fixed at the take-off point.

    The plan's origin is `site.origin`, or without one the take-off point. The vehicle is taken to
    stand on the plan's ground, so the autopilot's height above sea level shifts nothing.
    """

    takeoff_m: Array = field(default_factory=lambda: np.zeros(3))  # in the autopilot's frame
    home_m: Array = field(default_factory=lambda: np.zeros(3))  # the same point, in the plan's
    # PX4 maps onto a sphere, so that its metres differ from true ones by up to 0.6%.
    scale: Array = field(default_factory=lambda: np.ones(3))
    origin: Origin | None = None
    ground_amsl_m: float = 0.0  # of the take-off point, as the autopilot has it

    @classmethod
    def of(cls, scenario: Scenario, vehicle: Vehicle) -> "Anchor":
        """Return the anchor of a vehicle that stands at its take-off point."""
        world = World.of(scenario)
        if vehicle.fix is None:
            return cls(vehicle.motion.position_m, world.home_m)
        origin = Origin(*scenario.site.origin or vehicle.fix.origin_of(world.takeoff_m))
        return cls(
            vehicle.motion.position_m,
            world.standing_m(origin.to_metres(vehicle.fix)),
            np.r_[origin.radii_m() / _PX4_EARTH_RADIUS_M, 1.0],
            origin,
            vehicle.fix.height_m,
        )

    def motion_of(self, vehicle: Vehicle) -> Motion:
        """Return the vehicle's motion in the plan's frame."""
        position_m = self.to_plan_m(vehicle.motion.position_m)
        return replace(vehicle.motion, position_m=position_m, yaw_rad=vehicle.yaw_rad)

    def to_plan_m(self, position_m: Array) -> Array:
        return self.home_m + (position_m - self.takeoff_m) * self.scale

    def to_autopilot_m(self, position_m: Array) -> Array:
        return self.takeoff_m + (position_m - self.home_m) / self.scale


class Guidance:
    """A source of setpoints that follows each queued track from its start time.

    A replan starts where the vehicle is, which is not where the setpoint is. The difference is
    added to the new track, and decays as a tracking error would under PX4's loops. Those loops then
    see nothing to correct, so the vehicle flies the new track while the setpoint glides on to it.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        self._waiting: list[Track] = []
        self._offset = np.zeros(4)  # x, y, z and yaw, at the track's start
        self._offset_rate = np.zeros(4)
        self._glide_rate = 1.0  # the offset's rate of decay, relative to that of PX4's loops

    def queue(self, track: Track) -> None:
        """Queue `track`, in place of any queued track that starts at the same time or later."""
        self._waiting = [queued for queued in self._waiting if queued.start_s < track.start_s] + [
            track
        ]

    def setpoint(self, time_s: float) -> Setpoint:
        """Return the setpoint at `time_s`, which must not go back across the start of a track."""
        while self._waiting and self._waiting[0].start_s <= time_s:
            track = self._waiting.pop(0)
            old = self._blended(track.start_s)
            new = track.sample(track.start_s)
            turn_rad = wrap_rad(old.yaw_rad - new.yaw_rad)
            self._offset = np.r_[old.position_m - new.position_m, turn_rad]
            self._offset_rate = np.r_[old.velocity_mps - new.velocity_mps, 0.0]
            self.track = track
            self._glide_rate = 1.0
            while math.hypot(*self._glide(0.0)[2][:3]) > _MAX_GLIDE_MPS2:
                self._glide_rate *= 0.9
        return self._blended(time_s)

    def _glide(self, since_s: float) -> tuple[Array, Array, Array]:
        """Return the offset and its first two derivatives, `since_s` after the track began."""
        scale = self._glide_rate
        offset, rate, acceleration = settle(
            self._offset, self._offset_rate / scale, since_s * scale
        )
        return offset, rate * scale, acceleration * scale**2

    def _blended(self, time_s: float) -> Setpoint:
        base = self.track.sample(time_s)
        offset, rate, acceleration = self._glide(max(time_s - self.track.start_s, 0.0))
        return Setpoint(
            base.position_m + offset[:3],
            base.velocity_mps + rate[:3],
            base.acceleration_mps2 + acceleration[:3],
            float(wrap_rad(base.yaw_rad + offset[3])),
            base.yaw_rate_radps + float(rate[3]),
        )
