"""The keys of an aircraft's file. docs/aircraft.md explains them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from isarac_planner.scenario.fields import NonNegative, Number, Positive, Section

_AIRCRAFT_VERSION = 1
_J_PER_WH = 3600.0
# Nothing has been measured of a datasheet's error, so this is our assumption: four times the
# scatter between the flights of a calibrated Matrice 100.
_DATASHEET_ERROR = 0.1
# No multirotor is outside these, so such a figure is in another unit.
_Mass = Annotated[Number, Field(ge=0.01, le=500)]
_BatteryWh = Annotated[Number, Field(ge=0.1, le=50_000)]


class AircraftLimits(Section):
    """What the aircraft can do. Each has its namesake under `uav` or `uav.dynamics`."""

    max_speed_mps: Positive | None = None
    max_ground_speed_mps: Positive | None = None
    max_climb_mps: Positive | None = None
    max_descent_mps: Positive | None = None
    max_horizontal_accel_mps2: Positive | None = None
    max_vertical_accel_mps2: Positive | None = None
    max_jerk_mps3: Positive | None = None
    max_turn_rate_dps: Positive | None = None
    max_payload_kg: NonNegative | None = None


class Curve(Section):
    """How the power changes from hover. None stands for a typical multirotor's value."""

    mass_kg: _Mass | None = None  # at which hover and curve hold; None is the aircraft's own
    height_m: Annotated[Number, Field(ge=-500, le=9000)] = 0.0  # above the sea, likewise
    induced_share: Annotated[Number, Field(ge=0, le=1)] = 0.0  # of hover; it falls with speed
    induced_velocity_mps: Annotated[Number, Field(ge=0.5, le=100)] | None = None
    drag_kgpm: NonNegative | None = None  # the factor of the airspeed cubed
    climb_factor: Annotated[Number, Field(ge=0.1, le=10)] = 1.0  # on the work of climbing


class Trust(Section):
    """How far the curve can be trusted."""

    error: Annotated[Number, Field(ge=0, le=0.5)] = _DATASHEET_ERROR  # RMS, of a flight's energy
    flights: Annotated[int, Field(ge=0, le=10**6)] = 0  # from which `error` comes
    known_speed_mps: NonNegative = 12.0  # the fastest; by default that of the typical curve
    simulated: bool = False  # the flights were our simulator's


class AircraftFile(Section):
    """One aircraft, ready to fly, without a payload."""

    version: Annotated[int, Field(ge=1, le=_AIRCRAFT_VERSION)] = _AIRCRAFT_VERSION
    name: str = ""
    source: str = ""
    mass_kg: _Mass
    battery_wh: _BatteryWh | None = None
    hover_w: Positive | None = None
    hover_min: Annotated[Number, Field(ge=0.5, le=1440)] | None = None
    limits: AircraftLimits = AircraftLimits()
    curve: Curve = Curve()
    trust: Trust = Trust()

    @property
    def battery_j(self) -> float | None:
        return self.battery_wh * _J_PER_WH if self.battery_wh else None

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
