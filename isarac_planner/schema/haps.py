"""The keys of the transmitter, whatever carries it. Their docstrings go in the manual."""

import cmath
import math
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from isarac_planner.schema.fields import (
    AnyCase,
    Decibels,
    Latitude,
    Longitude,
    NonNegative,
    Number,
    Positive,
    Section,
    Signed,
    Utc,
    Vector2,
    Vector3,
    named_place,
)
from isarac_planner.schema.platform import FREEDOMS, Chosen, Freedom, Optimise, Solar, switch

MAX_FIXES = 3000
ORBIT_KEYS = "altitude_m", "orbit_center_m", "orbit_radius_m", "speed_mps", "start_angle_deg"
_HIGHEST_TETHER_M = 2000.0  # a platform that stands still any higher is taken to fly freely

_USUAL_TURN_RATE_DPS = 2.0
Mount = Literal["mast", "tether", "free"]


def _two_or_three(form: str, written_type: Any) -> BeforeValidator:
    def check(value: Any) -> Any:
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple) or len(items) not in (2, 3):
            raise ValueError(f"should be {form}")
        return items

    return BeforeValidator(check, json_schema_input_type=written_type)


_PositionM = Annotated[
    tuple[Signed, ...],
    _two_or_three("[east, north, up], or [east, north]", Vector2 | Vector3),
]
_Degrees = tuple[Latitude, Longitude] | tuple[Latitude, Longitude, Signed]
_PositionDeg = Annotated[
    tuple[Signed, ...],
    _two_or_three("[latitude, longitude, height], or [latitude, longitude]", _Degrees),
    BeforeValidator(named_place, json_schema_input_type=_Degrees | dict[str, Number]),
]


class Fixes(Section):
    """What `haps.track` is once it is loaded: the rows about the time of the job.

    You meet this form in a plan or a run, and need not write it.
    """

    source: str
    """The name of the file that the rows came from."""

    zero_utc: Utc | None = None
    """The date and time at which the rows' time is 0. null is for a track without dates."""

    in_degrees: bool
    """Whether a row's place is latitude, longitude and height, or else east, north and up."""

    longest_step_s: Positive
    """The longest time between two rows that does not count as a gap."""

    rows: Annotated[
        tuple[tuple[Number, Number, Number, Number], ...], Field(min_length=2, max_length=MAX_FIXES)
    ]
    """Each fix, as its time in seconds and its place."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(row[0] <= before[0] for before, row in zip(self.rows, self.rows[1:], strict=False)):
            raise ValueError("the times of its rows should rise")
        return self

    def in_words(self, time_s: float) -> str:
        """Return a time of the rows as the file would give it."""
        if self.zero_utc is None:
            return f"{time_s:.10g} s"
        return f"{self.zero_utc + timedelta(seconds=round(time_s)):%Y-%m-%d %H:%M:%S} UTC"


class Expected(Section):
    """The motion that a flight expects of the transmitter, from its reports: a circle that drifts.

    You meet this form in a plan that was made during a flight, and need not write it.
    """

    center_m: Vector3
    """The circle's centre as the pass begins, as [east, north, up]."""

    drift_mps: Vector2
    """The velocity of that centre, as [east, north]."""

    arm_m: Vector2
    """The way from the centre to the transmitter as the pass begins, as [east, north]."""

    turn_rate_dps: Signed
    """How fast the transmitter goes round the centre, anticlockwise."""

    error_m: NonNegative
    """How far its reports strayed from this motion, as a root mean square."""

    def later(self, delay_s: float) -> dict[str, Any]:
        """Return the keys of the same motion, for a pass that begins `delay_s` later."""
        east_m, north_m, up_m = self.center_m
        east_mps, north_mps = self.drift_mps
        arm_m = complex(*self.arm_m) * cmath.rect(1, math.radians(self.turn_rate_dps * delay_s))
        center_m = east_m + east_mps * delay_s, north_m + north_mps * delay_s, up_m
        return self.model_dump() | {"center_m": center_m, "arm_m": (arm_m.real, arm_m.imag)}


class Haps(Section):
    """The transmitter, which sends one signal for both the radar and the data.

    By default it is the paper's high-altitude platform (HAPS), on a level circle that is called its
    orbit. `position_m`, `position_deg` or `track` puts it [anywhere else](transmitters.md).
    """

    position_m: _PositionM | None = None
    """The place of a transmitter that stays put, as [east, north, up]. It needs `mount`. Up counts
    from the ground at the origin, so on a hill write [east, north] and give `above_ground_m`.
    """

    position_deg: _PositionDeg | None = None
    """That place on the Earth, as [latitude, longitude, height above the sea], or as [latitude,
    longitude] with `above_ground_m`. It needs `site.origin`.
    """

    above_ground_m: Positive | None = None
    """The antenna's height over the ground under it, for a position that has only two numbers."""

    mount: Annotated[Mount | None, AnyCase] = None
    """What holds it there: a `mast`, the `tether` of a balloon, or nothing for a drone that hovers
    `free`. It sets [the air that is kept clear](transmitters.md#the-air-that-it-takes-up). An orbit
    that stands still at 2 km or lower is taken to be tethered, unless you say otherwise.
    """

    clearance_m: Positive | None = None
    """How far the aircraft keeps from the mast, the tether or the drone. null goes by the mount."""

    lean_deg: Annotated[Number, Field(ge=0, le=80)] | None = None
    """The most that a tether leans downwind from upright. null goes by `site.wind_mps`."""

    track: Fixes | None = None
    """A CSV file of the transmitter's [recorded or forecast track](transmitters.md#a-track), with a
    time, a latitude, a longitude and a height above the sea in each row.
    """

    track_start_s: Number | None = None
    """The time on a track without dates at which the pass begins. null is 0 if the track has that
    time, and else its first row. On a track with dates, give `epoch_utc`.
    """

    forecast: bool = False
    """Whether to plan from the track's past alone, and to forecast the transmitter's motion from
    the start of the pass on. The pass then begins at the track's last row, unless you say when.
    """

    altitude_m: Positive = 10_000.0
    """The orbit's height above the ground at the origin."""

    orbit_center_m: Vector2 = (0.0, 0.0)
    """The centre of the orbit, as [east, north]."""

    orbit_radius_m: NonNegative = 3000.0
    """The radius of the orbit. With 0, the platform stays over the centre."""

    speed_mps: Signed = 30.0
    """The platform's speed along the orbit: positive is anticlockwise seen from above, and negative
    is clockwise.
    """

    start_angle_deg: Signed = 60.0
    """Where on the orbit the platform is as the pass begins, anticlockwise from east."""

    epoch_utc: Utc | None = None
    """A time at which the transmitter is where the pass begins, as in `2027-03-01T09:30:00Z`: at
    its start angle, or at that date on its track. A flight then
    [knows where it is](transmitters.md#in-flight), even if it reports nothing.
    """

    expected: Expected | None = None
    """The [motion that a flight expects](scenario.md#an-expected-motion), in place of the one
    above. A flight sets it in the plans that it makes. null is none.
    """

    transmit_gain_dbi: Decibels = 20.0
    """The antenna's gain, towards both the imaged ground and the users. With `beamwidth_deg` it is
    the gain in the middle of the beam, and no more counts than that width allows.
    """

    beamwidth_deg: Annotated[Number, Field(ge=0.1, le=180)] | None = None
    """The full width of the antenna's [beam](transmitters.md#its-beam) at half power. With null,
    the gain is the same in every direction.
    """

    aim_m: Annotated[Vector2 | Literal["down"] | None, AnyCase] = None
    """The place on the ground that the beam is held on, as [east, north], or the word `down`. null
    is the middle of `survey.area`, or else the place under `uav.start_position_m`.
    """

    max_power_w: Positive = 55.0
    """The greatest transmit power in any slot (limit C8)."""

    energy_j: Positive = 1500.0
    """The energy that may be transmitted in one pass (limit C9), or for a fleet in the whole
    campaign. If it is left out, it suits the job. A single pass gets the paper's share, 10/11, of
    `haps.max_power_w` throughout. A survey gets that power for an hour, and a fleet for ten.
    Leave it out if you give `solar`.
    """

    command_delay_s: Annotated[Number, Field(ge=0, le=3)] = 0.1
    """How long the transmitter takes to act on a command. The planner sends each command early
    enough to allow for it.
    """
    optimise: Annotated[
        Optimise | None, BeforeValidator(switch, json_schema_input_type=Optimise | bool | None)
    ] = None
    """Whether the planner chooses the orbit and the beam for the users: `true`, or
    [these keys](scenario.md#an-optimised-platform). null flies them as written.
    """
    chosen: Chosen | None = None
    """The [orbit and beam that were chosen](scenario.md#what-was-chosen). The planner sets it."""
    solar: Solar | None = None
    """The platform's [panels, battery and own load](scenario.md#a-solar-platform), from which its
    energy for a sortie follows. It needs `site.origin`. null goes by `energy_j`.
    """

    @property
    def in_force(self) -> "Haps":
        """These keys, with the orbit and the beam that the planner chose in place of the user's."""
        if self.chosen is None:
            return self
        keys = {name: value for name, value in self.chosen if name in Haps.model_fields}
        return self.model_copy(update=keys | {"chosen": None})

    @property
    def freedoms(self) -> tuple[Freedom, ...]:
        """What the planner may change, in the order of `FREEDOMS`."""
        if self.optimise is None:
            return ()
        free = self._movable if self.optimise.free is None else self.optimise.free
        return tuple(name for name in FREEDOMS if name in free)

    @property
    def has_free_orbit(self) -> bool:
        return "radius" in self.freedoms or "center" in self.freedoms

    def objective_bps(self, rates_bps: Iterable[float]) -> float:
        """Return what `optimise.objective` asks for, given each user's mean rate."""
        return float(min(rates_bps) if self.serves_the_worst else sum(rates_bps))

    @property
    def _movable(self) -> tuple[Freedom, ...]:
        if not self.has_orbit or self.held_by != "free":
            return "width", "aim"
        return ("width", "aim", "center") if self.stays_put else FREEDOMS

    @property
    def max_turn_rate_radps(self) -> float:
        """The platform's fastest turn: as stated, or else the usual one or its own orbit's."""
        if stated_dps := self.optimise and self.optimise.max_turn_rate_dps:
            return math.radians(stated_dps)
        own_radps = abs(self.speed_mps) / self.orbit_radius_m if self.orbit_radius_m else 0.0
        return max(math.radians(_USUAL_TURN_RATE_DPS), own_radps)

    @property
    def least_radius_m(self) -> float:
        """The radius of the tightest orbit that the planner may choose."""
        if not (self.optimise and "radius" in self.freedoms):
            return self.orbit_radius_m
        return (self.optimise.min_speed_mps or abs(self.speed_mps)) / self.max_turn_rate_radps

    @property
    def serves_the_worst(self) -> bool:
        """Whether the objective is the worst user's rate, and not the sum rate."""
        return bool(self.optimise and self.optimise.objective == "worst_user")

    @property
    def place_key(self) -> str:
        """The key that says where the transmitter is."""
        given = (name for name in ("track", "position_m", "position_deg") if getattr(self, name))
        return f"haps.{next(given, 'orbit_center_m')}"

    @property
    def has_orbit(self) -> bool:
        """Whether the orbit's keys say where it is, since neither a position nor a track does."""
        return not (self.track or self.position_m or self.position_deg)

    @property
    def stays_put(self) -> bool:
        is_circling = self.has_orbit and self.orbit_radius_m and self.speed_mps
        return not (self.track or is_circling)

    @property
    def held_by(self) -> Mount:
        """`mount`, or else the safest guess at it."""
        is_low = self.has_orbit and self.stays_put and self.altitude_m <= _HIGHEST_TETHER_M
        return self.mount or ("tether" if is_low else "free")

    @property
    def start_on_track_s(self) -> float:
        """The time of the track's rows at which the pass begins."""
        assert self.track
        first_s, last_s = self.track.rows[0][0], self.track.rows[-1][0]
        if self.epoch_utc and self.track.zero_utc:
            return (self.epoch_utc - self.track.zero_utc).total_seconds()
        if self.track_start_s is not None:
            return self.track_start_s
        if self.forecast:
            return last_s
        return 0.0 if first_s <= 0 < last_s else first_s

    @property
    def start_utc(self) -> datetime | None:
        """A date and time at which the transmitter is where the pass begins, if one is known."""
        if self.track and self.track.zero_utc:
            return self.track.zero_utc + timedelta(seconds=self.start_on_track_s)
        return self.epoch_utc

    @property
    def day(self) -> date | None:
        """The day of the job in UTC, if one is known."""
        start = (self.solar and self.solar.date) or self.start_utc
        return start.date() if isinstance(start, datetime) else start

    def later(self, delay_s: float) -> "Haps":
        """Return the same transmitter, for a pass that begins `delay_s` later."""
        if not delay_s:
            return self
        keys: dict[str, Any] = {}
        if self.epoch_utc:
            keys["epoch_utc"] = self.epoch_utc + timedelta(seconds=delay_s)
        if self.track:
            keys["track_start_s"] = self.start_on_track_s + delay_s
        elif self.has_orbit and self.orbit_radius_m:
            orbit = self.in_force
            turn_deg = math.degrees(orbit.speed_mps * delay_s / orbit.orbit_radius_m)
            keys["start_angle_deg"] = round((self.start_angle_deg + turn_deg) % 360, 6)
        if self.solar and not self.solar.date:  # a delay leaves the job's energy as it was granted
            keys["solar"] = self.solar.model_copy(update={"date": self.start_utc})
        if self.expected:
            keys["expected"] = Expected(**self.expected.later(delay_s))
        return self.model_copy(update=keys)

    def expecting(self, expected: Expected) -> "Haps":
        return self.model_copy(update={"expected": expected})

    @model_validator(mode="after")
    def _in_one_place(self) -> Self:
        given = [name for name in ("position_m", "position_deg", "track") if getattr(self, name)]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; give one")
        position = self.position_m or self.position_deg
        if position and not self.mount:
            raise ValueError(
                f"{given[0]} needs haps.mount, which says what air to keep clear of: mast, tether "
                "or free"
            )
        if (len(position or ()) == 2) != (self.above_ground_m is not None):
            raise ValueError(
                "should give the antenna's height once: as the third number of its position, or "
                "else as above_ground_m beside a position of two numbers"
            )
        if self.position_deg and (
            abs(self.position_deg[0]) > 89 or abs(self.position_deg[1]) > 180
        ):
            raise ValueError("position_deg should begin with a latitude and a longitude")
        if self.mount in ("mast", "tether") and not self.stays_put:
            raise ValueError(
                f"mount: {self.mount} is for a transmitter that stays put, so give its position_m "
                "or position_deg, and no track"
            )
        return self

    @model_validator(mode="after")
    def _free_to_change(self) -> Self:
        if fixed := [name for name in self.freedoms if name not in self._movable]:
            raise ValueError(
                f"optimise.free has {fixed[0]}, which is for a platform on an orbit; this "
                f"transmitter has only {', '.join(self._movable)}"
            )
        if "aim" in self.freedoms and not (self.beamwidth_deg or "width" in self.freedoms):
            raise ValueError("optimise.free has aim, which needs width too, or haps.beamwidth_deg")
        least_mps = self.optimise and self.optimise.min_speed_mps
        if least_mps and least_mps > abs(self.speed_mps):
            raise ValueError(
                f"optimise.min_speed_mps ({least_mps:g}) is over speed_mps ({self.speed_mps:g})"
            )
        most_m = self.optimise and self.optimise.max_distance_m
        if self.has_orbit and isinstance(most_m, float) and most_m < self.least_radius_m:
            raise ValueError(
                f"optimise.max_distance_m ({most_m:g}) is under the radius of the tightest orbit, "
                f"{math.ceil(self.least_radius_m)} m"
            )
        if self.solar and not self.day:
            raise ValueError("solar needs a date; give haps.solar.date, or haps.epoch_utc")
        return self
