"""The keys of an optimised or a solar platform. Their docstrings go in the manual."""

import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from isarac_planner.schema.fields import (
    AnyCase,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Section,
    Signed,
    Vector2,
    in_utc,
)

Freedom = Literal["width", "aim", "radius", "center"]
FREEDOMS: tuple[Freedom, ...] = get_args(Freedom)  # in the order in which their gains are given
_Efficiency = Annotated[Number, Field(gt=0, le=1)]


def _freedoms(value: Any) -> Any:
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        return value
    return [str(word).strip().lower().replace("centre", "center") for word in words]


def _day_or_time(value: Any) -> datetime.date | None:
    try:
        return None if value is None else datetime.date.fromisoformat(str(value).strip())
    except ValueError:
        try:
            return in_utc(value)
        except ValueError:
            raise ValueError("should be a day or a time, as in 2027-03-01T09:30:00Z") from None


class Optimise(Section):
    """What the planner may [choose of the platform](platform.md#choosing-the-orbit-and-the-beam).

    `optimise: true` stands for all the defaults.
    """

    objective: Annotated[Literal["sum_rate", "worst_user"], AnyCase] = "sum_rate"
    """What is made greatest: the `sum_rate` of all users, or the mean rate of the `worst_user`.
    With `worst_user`, the slots are shared so that all users get the same rate.
    """
    free: Annotated[
        tuple[Freedom, ...] | None,
        BeforeValidator(_freedoms, json_schema_input_type=list[str] | str | None),
    ] = None
    """A list of what may change: the beam's `width` and `aim`, and the orbit's `radius` and
    `center`. null is all that the transmitter has.
    """
    max_turn_rate_dps: Annotated[Positive, Field(le=30)] | None = None
    """The fastest that the platform turns. With its speed, that sets the smallest radius. null is
    2° a second, or the rate on the orbit that you wrote if that is more.
    """
    min_speed_mps: Positive | None = None
    """The least speed to which the platform may slow, for a tighter orbit. null keeps
    `haps.speed_mps`.
    """
    max_distance_m: NonNegative | None = None
    """How far any part of the orbit may be from `haps.orbit_center_m`, as the platform's own
    airspace allows. null sets no limit.
    """


def switch(value: Any) -> Any:
    """Return the keys of `haps.optimise` for true or false."""
    if isinstance(value, str):
        raise ValueError("should be true, false, or keys such as {objective: worst_user}")
    return ({} if value else None) if isinstance(value, bool) else value


class Chosen(Section):
    """The orbit and the beam that the planner chose, which stand in for the keys of `haps`.

    You meet this form in a plan or a run, and need not write it. Planning anew chooses again.
    """

    orbit_center_m: Vector2
    """The centre of the orbit, as [east, north]."""
    orbit_radius_m: NonNegative
    """The radius of the orbit."""
    speed_mps: Signed
    """The platform's speed along the orbit."""
    beamwidth_deg: Annotated[Number, Field(ge=0.1, le=180)] | None
    """The full width of the beam at half power."""
    aim_m: Vector2 | Literal["down"] | None
    """The place that the beam is held on."""
    estimates_bps: tuple[tuple[Literal["none"] | Freedom, NonNegative | None], ...] = ()
    """The estimated objective with no freedom, and then with each further one. null is for a
    design that cannot light the ground or meet the users' least rates.
    """


class Solar(Section):
    """A platform that [lives on sunlight](platform.md#solar-energy). It sets `haps.energy_j`."""

    panel_area_m2: Positive
    """The area of the solar panels, which are taken to lie level."""
    panel_efficiency: _Efficiency = 0.22
    """The share of the sunlight on the panels that reaches the battery's terminals."""
    battery_wh: Positive
    """The energy of the platform's full battery."""
    charge_efficiency: _Efficiency = 0.9
    """The share of what goes into the battery that comes out again."""
    reserve_fraction: Fraction = 0.1
    """The share of the battery that must be left at its lowest, after dawn."""
    own_load_w: NonNegative
    """The power that the platform takes day and night, to fly and for all but the transmitter."""
    amplifier_efficiency: _Efficiency = 0.3
    """The transmitted power, over the electrical power that the transmitter takes."""
    date: Annotated[datetime.datetime | datetime.date | None, BeforeValidator(_day_or_time)] = None
    """The day of the job, as in `2027-06-21`, or its start, as in `2027-06-21T10:00:00Z`. A day
    alone allows for any hour. null takes `haps.epoch_utc`, or the date of `haps.track`.
    """
    sorties: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many sorties share the spare energy. The planner raises it to those that a survey needs.
    A fleet's whole campaign counts as one.
    """
    spent_j: NonNegative = 0.0
    """The energy that earlier sorties have transmitted that day. `--after` sets it."""
