"""The keys of an aircraft's file. `./run docs` puts their docstrings in docs/scenario.md."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from isarac_planner.schema.fields import NonNegative, Number, Positive, Section

_AIRCRAFT_VERSION = 1
J_PER_WH = 3600.0
# Nothing has been measured of a datasheet's error, so this is our assumption: four times the
# scatter between the flights of a calibrated Matrice 100.
_DATASHEET_ERROR = 0.1
# No multirotor is outside these, so such a figure is in another unit.
_Mass = Annotated[Number, Field(ge=0.01, le=500)]
_BatteryWh = Annotated[Number, Field(ge=0.1, le=50_000)]


class AircraftLimits(Section):
    """What the aircraft can do.

    Each limit on motion replaces the default of its namesake under `uav` or `uav.dynamics`. Where
    the scenario gives one too, the lower stands. null leaves the scenario's limit as it is.
    """

    max_speed_mps: Positive | None = None
    """The greatest speed through the air."""
    max_ground_speed_mps: Positive | None = None
    """The greatest horizontal speed over the ground."""
    max_climb_mps: Positive | None = None
    """The greatest upward speed."""
    max_descent_mps: Positive | None = None
    """The greatest downward speed, as a positive number."""
    max_horizontal_accel_mps2: Positive | None = None
    """The greatest horizontal acceleration."""
    max_vertical_accel_mps2: Positive | None = None
    """The greatest acceleration upwards or downwards."""
    max_jerk_mps3: Positive | None = None
    """The greatest rate at which the acceleration changes."""
    max_turn_rate_dps: Positive | None = None
    """The fastest that the course or the nose may turn, in degrees per second."""
    max_payload_kg: NonNegative | None = None
    """The heaviest load. A greater `uav.payload_kg` is refused. null sets no limit."""


class Curve(Section):
    """How the power changes from hover, with speed and in a climb.

    `isarac calibrate` fits these keys to your flights.
    [Your aircraft](aircraft.md#from-a-datasheet) gives the formula, and the symbols in brackets.
    """

    mass_kg: _Mass | None = None
    """The take-off mass at which the power of hover and this curve hold. null is the aircraft's own
    `mass_kg`.
    """
    height_m: Annotated[Number, Field(ge=-500, le=9000)] = 0.0
    """The height above the sea at which the power of hover and this curve hold."""
    induced_share: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The share of the power of hover that forward flight lowers (s). With 0, forward flight saves
    nothing.
    """
    induced_velocity_mps: Annotated[Number, Field(ge=0.5, le=100)] | None = None
    """The speed that the rotors give the air in hover, which sets how soon that saving comes (v₀).
    null is a typical multirotor's, for this power and weight.
    """
    drag_kgpm: NonNegative | None = None
    """The factor that turns the airspeed cubed into the power lost to drag (d). null is a typical
    multirotor's.
    """
    climb_factor: Annotated[Number, Field(ge=0.1, le=10)] = 1.0
    """What a climb takes from the battery, as a multiple of the work of lifting the weight (c)."""


class Trust(Section):
    """How far the power curve can be trusted, which sets a sortie's allowance of energy.

    [Confidence](aircraft.md#confidence) explains that allowance.
    """

    error: Annotated[Number, Field(ge=0, le=0.5)] = _DATASHEET_ERROR
    """The RMS error of a flight's predicted energy, as a share of it. The default is our assumption
    for a datasheet.
    """
    flights: Annotated[int, Field(ge=0, le=10**6)] = 0
    """On how many flights `error` was measured. Fewer flights need a larger allowance, and 0 stands
    for a datasheet.
    """
    known_speed_mps: NonNegative = 12.0
    """The highest airspeed at which the curve is known. Faster flight is charged extra power. The
    default is that of the typical curve.
    """
    simulated: bool = False
    """Whether those flights were our simulator's, and so say nothing of a real aircraft."""


class AircraftFile(Section):
    """One aircraft, ready to fly, without a payload.

    It needs `mass_kg`, and one of `hover_w` and `hover_min`. [Your aircraft](aircraft.md) shows how
    to make its file from a datasheet or from flight logs.
    """

    version: Annotated[int, Field(ge=1, le=_AIRCRAFT_VERSION)] = _AIRCRAFT_VERSION
    """The version of this file's format."""
    name: str = ""
    """What messages and reports call the aircraft. If it is empty, the file's name is used."""
    source: str = ""
    """Where the figures come from, in your own words."""
    mass_kg: _Mass
    """The mass with the battery, and without the payload."""
    battery_wh: _BatteryWh | None = None
    """The energy of a full battery: its volts times its amp-hours. null is not known, and a survey
    then needs `uav.battery_j`.
    """
    hover_w: Positive | None = None
    """The electrical power in hover. It is null if you give `hover_min`."""
    hover_min: Annotated[Number, Field(ge=0.5, le=1440)] | None = None
    """The minutes of hover that empty a full battery. It needs `battery_wh`, and is null if you
    give `hover_w`.
    """
    assumed: bool = False
    """Whether this aircraft only stands in, since the scenario named none. Loading sets it, and
    [a real aircraft](flying.md#a-real-aircraft) is then refused.
    """
    limits: AircraftLimits = AircraftLimits()
    curve: Curve = Curve()
    trust: Trust = Trust()

    @property
    def battery_j(self) -> float | None:
        return self.battery_wh * J_PER_WH if self.battery_wh else None

    @property
    def hover_power_w(self) -> float:
        """The power in hover, as stated. A hover time is taken to empty the battery."""
        if self.hover_w:
            return self.hover_w
        assert self.battery_j and self.hover_min
        return self.battery_j / (60 * self.hover_min)

    @model_validator(mode="after")
    def _hover_is_known(self) -> Self:
        if (self.hover_w is None) == (self.hover_min is None):
            raise ValueError("should give one of hover_min and hover_w")
        if self.hover_min and not self.battery_wh:
            raise ValueError("needs battery_wh, to turn hover_min into a power")
        return self
