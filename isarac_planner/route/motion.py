"""Where the vehicle is, and where it should be. Vectors are ENU, of shape (3,)."""

from dataclasses import dataclass, field

from isarac_planner.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Motion:
    """A position and a velocity at one time."""

    time_s: float
    position_m: Array
    velocity_mps: Array
    yaw_rad: float | None = field(default=None, kw_only=True)  # where it was measured


@dataclass(frozen=True, eq=False)
class Setpoint:
    """What the autopilot is asked to follow at one time."""

    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    yaw_rad: float  # anticlockwise from east
    yaw_rate_radps: float
