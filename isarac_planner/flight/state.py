"""What the parts of a flight report of the vehicle, the sortie and a fleet. Vectors are ENU."""

import math
from dataclasses import dataclass
from enum import Enum, StrEnum

from isarac_planner.model.arrays import Array
from isarac_planner.route.track import Motion
from isarac_planner.schema.fields import Section
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.places import Area
from isarac_planner.site.geodesy import Origin

OLDEST_KNOWN = 1, 14  # earlier versions have another failsafe logic, with other parameters
NEWEST_KNOWN = 1, 18
_AT_HOME_M = 5.0


class Phase(StrEnum):
    CONNECTING = "connecting"
    PREFLIGHT = "preflight"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    RUN_IN = "run_in"
    PASS = "pass"
    RETURN = "return"
    LANDING = "landing"
    HANDOVER = "handover"  # leaving the vehicle to its autopilot
    DONE = "done"


class Outcome(StrEnum):
    COMPLETED = "completed"
    REFUSED = "refused"
    INFEASIBLE = "infeasible"
    ABORTED = "aborted"
    PILOT_TAKEOVER = "pilot_takeover"
    LINK_LOST = "link_lost"
    FAILSAFE = "failsafe"
    LOW_BATTERY = "low_battery"
    PLANNER_LOST = "planner_lost"

    @property
    def exit_status(self) -> int:
        return {Outcome.COMPLETED: 0, Outcome.INFEASIBLE: 3}.get(self, 4)


class VehicleKind(StrEnum):
    SIMULATOR = "simulator"
    SITL = "SITL"
    HARDWARE_IN_THE_LOOP = "hardware in the loop"
    AIRCRAFT = "aircraft"


@dataclass(frozen=True)
class Firmware:
    """The PX4 version that the autopilot reports, and what it runs on."""

    platform: VehicleKind
    version: tuple[int, int, int] | None  # None for a build from a checkout without tags
    stage: str = ""  # dev, alpha, beta or rc; empty for a release
    commit: str = ""

    def is_before(self, major: int, minor: int) -> bool:
        """Return whether the firmware may predate the final release `major`.`minor`."""
        if self.version is None:
            return True
        series = self.version[:2]
        return series < (major, minor) or (series == (major, minor) and bool(self.stage))

    def __str__(self) -> str:
        number = "of unknown version"
        if self.version:
            number = "v{}.{}.{}".format(*self.version) + (f"-{self.stage}" if self.stage else "")
        return f"PX4 {number}" + (f" ({self.commit})" if self.commit else "")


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
    mode_reports: int  # a count; `mode` and `failsafe` are only as new as the last report
    frame_shift_m: Array  # the sum of the estimator's resets, which `motion` does not show
    battery_fraction: float | None
    fix: Origin | None  # where it is on the Earth
    is_multirotor: bool
    remark: str  # the autopilot's last status text, quoted when a command has no effect
    # A failsafe or a mere warning: PX4 before v1.15 reports both alike, and only the mode tells.
    alert: bool = False
    refusals: int = 0  # how many commands the autopilot has rejected
    acks: int | None = None  # how many of our commands and requests it has answered at all
    battery_power_w: float | None = None  # None without a current sensor

    @property
    def remark_in_words(self) -> str:
        """A sentence, with a space before it, that quotes the autopilot; empty if it was silent."""
        return f" The autopilot said: {self.remark}." if self.remark else ""

    def is_charge_at_most(self, fraction: float) -> bool:
        return self.battery_fraction is not None and self.battery_fraction <= fraction


class Situation(Enum):
    """How a sortie may leave its vehicle. Each value is the sentence that tells the operator."""

    HOME = "The vehicle came home, landed and disarmed."
    LANDED_AWAY = "The vehicle landed {off_m:.0f} m from home and disarmed."
    LANDED_BY_RETURN = "The vehicle landed by its own Return and disarmed."
    DISARMED = "The vehicle is disarmed."
    ARMED_ON_GROUND = "The vehicle was left in {mode}, armed on the ground."
    LIFTING_OFF = (
        "The vehicle was left in {mode}, armed on the ground. "
        "It is about to lift off: take control."
    )
    FLYING = "The vehicle was left in {mode}."
    HOLDING = "The vehicle was left in {mode}. Unless a failsafe moves it on, fly it home by hand."
    RETURN_BLOCKED = "The vehicle was left in {mode}. Return {obstacle}: fly it home by hand."
    RETURN_IGNORED = "The vehicle was left in {mode}. Return did not start: fly it home by hand."
    UNHEARD = "Its state is unconfirmed (last seen in {mode}): take control."
    DEAF = "It does not hear us, and is armed in {mode}: take control."
    DISOBEDIENT = "It does not obey, and is armed in {mode}: take control."


@dataclass(frozen=True)
class EndState:
    """The state in which a sortie left its vehicle. Its `str` is a sentence for the operator."""

    situation: Situation
    mode: Mode
    obstacle: str = ""  # what is wrong with Return, in words that follow "Return"
    off_m: float = 0.0  # from home

    @classmethod
    def landed(cls, mode: Mode, off_m: float) -> "EndState":
        """Return the state of a vehicle that we have landed `off_m` from its home."""
        return cls(
            Situation.HOME if off_m <= _AT_HOME_M else Situation.LANDED_AWAY, mode, "", off_m
        )

    def __str__(self) -> str:
        return self.situation.value.format(**vars(self))


@dataclass(frozen=True)
class Status:
    """The bridge's report of the sortie, with the fields of MissionStatus.msg."""

    time_s: float = 0.0
    phase: Phase = Phase.CONNECTING
    waiting_for: str = ""
    wait_s: float = 0.0  # this and the next two are in Timing.msg
    needs_plan: bool = False
    utc_offset_s: float | None = None
    pass_start_s: float | None = None
    trajectory_id: int = -1
    mode: str = ""
    armed: bool = False
    battery_fraction: float | None = None
    clock_rate: float = 1.0
    longest_setpoint_gap_s: float = 0.0
    outcome: Outcome | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class RecordCommand:
    """When the radar's receiver must record, as in RecordCommand.msg."""

    record: bool
    windows_s: tuple[tuple[float, float], ...]  # the start and the end of each stretch to come


@dataclass(frozen=True)
class Gauges:
    """The figures that an operator watches in flight, as in Gauges.msg. NaN means unknown."""

    landing_charge: float = math.nan
    tracking_error_m: float = math.nan
    time_left_s: float = math.nan
    position_rate_hz: float = math.nan
    trouble: str = ""


COMMANDED = Phase.TAKEOFF, Phase.RUN_IN, Phase.PASS, Phase.RETURN, Phase.LANDING


@dataclass(frozen=True, eq=False)
class Traffic:
    """One vehicle's report to its fleet, as in Traffic.msg. Its times are on its own clock."""

    name: str
    time_s: float = 0.0
    position_m: Array | None = None
    velocity_mps: Array | None = None
    phase: Phase = Phase.CONNECTING
    pass_start_s: float | None = None
    is_ready: bool = False
    is_aloft: bool = False
    is_stray: bool = False
    has_dropped_out: bool = False
    too_close_to: str = ""

    def position_after_m(self, later_s: Array | float) -> Array:
        """Return the position after `later_s` at constant velocity. The position must be known."""
        assert self.position_m is not None and self.velocity_mps is not None
        return self.position_m + later_s * self.velocity_mps


class Grant(Section):
    """The ground of a drop-out, and the space from which a vehicle may now image it."""

    space: Space
    ground: Area


@dataclass(frozen=True)
class Order:
    """The coordinator's start time and newest grant for one vehicle, as in FleetOrder.msg."""

    start_s: float
    grant_id: int = 0
    grant: Grant | None = None
