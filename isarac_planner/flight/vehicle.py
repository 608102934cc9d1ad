"""What the flight logic knows of the vehicle and may ask of it. Everything is ENU."""

from dataclasses import dataclass
from enum import StrEnum

from isarac_planner.model.arrays import Array
from isarac_planner.route.motion import Motion
from isarac_planner.site.geodesy import Origin


class Mode(StrEnum):
    MANUAL = "Manual"
    ALTITUDE = "Altitude"
    POSITION = "Position"
    ACRO = "Acro"
    STABILIZED = "Stabilized"
    OFFBOARD = "Offboard"
    TAKEOFF = "Takeoff"
    HOLD = "Hold"
    MISSION = "Mission"
    RETURN = "Return"
    LAND = "Land"
    OTHER = "another mode"


class Command(StrEnum):
    ARM = "arm"
    DISARM = "disarm"
    TAKEOFF = "take off"
    HOLD = "hold"
    OFFBOARD = "enter Offboard"
    LAND = "land"
    RETURN = "return"


@dataclass(frozen=True, eq=False)
class Vehicle:
    """The newest telemetry. `motion` is on the autopilot's clock and in its local frame."""

    motion: Motion
    yaw_rad: float
    mode: Mode
    armed: bool
    can_arm: bool
    failsafe: bool
    landed: bool
    mode_reports: int  # how many have come; mode and failsafe are only as new as the last
    frame_shift_m: Array  # of the estimator's frame by resets, which `motion` does not show
    battery_fraction: float | None
    fix: Origin | None  # where it is on the Earth
    is_multirotor: bool
    remark: str  # what the autopilot last said, for the message when a command gets nowhere
    # A failsafe or a mere warning: PX4 before v1.15 reports both alike, and only the mode tells.
    alert: bool = False
    refusals: int = 0  # how many commands the autopilot has answered with a no
    acks: int | None = None  # how many of our commands and requests it has answered at all
    battery_power_w: float | None = None  # None without a current sensor
