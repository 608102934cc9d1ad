"""The keys of a fleet: its vehicles, and the part of the job that the planner gives to one."""

import itertools
import math
import re
import unicodedata
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fields import NonNegative, Number, Positive, Section, Vector2, not_a_flag
from isarac_planner.schema.places import Area, LevelVector, Polygon, as_list

MAX_VEHICLES = 12
_LONGEST_NAME = 40
_LEAST_PLAY_M = 0.5  # by which a vehicle may stand off its home, where homes are closest
_MOST_PLAY_M = 3.0  # the same allowance where there is room: a satellite receiver's usual error
_PLAY_SHARE = 0.3  # of the room between two homes beyond the separation, for each of the two
_TAKEN_LABELS = ("logs", "image", "fleet")  # names that a fleet's folder uses itself


def _name(text: str) -> str:
    text = text.strip()
    if not (0 < len(text) <= _LONGEST_NAME and text.isprintable()):
        raise ValueError(f"should be 1 to {_LONGEST_NAME} characters, on one line")
    return text


def on_the_ground(value: Any) -> Any:
    """Turn [east, north, 0] into [east, north], and return any other value unchanged."""
    return value[:2] if isinstance(value, list | tuple) and list(value[2:]) == [0] else value


def few_enough(value: Any) -> Any:
    value = as_list(value)
    if isinstance(value, list | tuple) and len(value) > MAX_VEHICLES:
        raise ValueError(f"lists {len(value)} vehicles, and the limit is {MAX_VEHICLES}")
    return value


class FleetVehicle(Section):
    """One aircraft of a fleet. What it does not give comes from `uav`."""

    name: Annotated[str, AfterValidator(_name)]
    """What plans, messages and maps call it. It also names its ROS namespace and its run's folder,
    with `_` for each character that is no letter or digit.
    """
    home_m: Annotated[Vector2, BeforeValidator(on_the_ground, json_schema_input_type=LevelVector)]
    """Where it takes off and lands, as [east, north] from `site.origin`."""
    aircraft: AircraftFile | None = None
    """[What it is](aircraft.md), written like `uav.aircraft`. null is the aircraft of `uav`."""
    connection: str | None = None
    """Its [MAVLink URL](link.md#connections). Several vehicles may share one. null is the URL of
    `--connection`, or without that the simulator.
    """
    system_id: Annotated[int, Field(ge=1, le=255), BeforeValidator(not_a_flag)] | None = None
    """Its `MAV_SYS_ID`, which it needs on a shared link. null takes the only one on its link."""


class Space(Section):
    """The airspace that is one aircraft's alone. It lies the separation away from every other's.

    [Own space](fleet.md#own-space) explains its parts.
    """

    region_m: Polygon
    """The corners of a convex polygon that holds its home, its cell and each way between them."""
    cell_m: Polygon
    """The corners of the convex part of the region in which it flies its pass."""
    home_radius_m: Positive
    """The radius of the column over its home, in which it climbs and lands."""
    floor_z_m: Number | None = None
    """The least z outside the cell and the column, where it passes over other aircraft. With null,
    the whole region is its own from the ground up.
    """
    top_z_m: Number | None = None
    """The greatest z. With null, the fleet sets no limit, since none flies over another."""


class Member(Section):
    """What `fleet.member` holds: one sortie's part of a fleet's job.

    You meet this form in a plan or a run, and need not write it.
    """

    name: str
    """The vehicle that flies the sortie."""
    start_s: NonNegative = 0.0
    """When its pass begins, on the campaign's clock."""
    ground: Area
    """The ground that was asked of the vehicle from this sortie on."""
    space: Space
    """[Its airspace](scenario.md#a-members-space)."""


class Fleet(Section):
    """Several aircraft that share one survey, under one platform.

    [A fleet](fleet.md) explains these keys.
    """

    vehicles: Annotated[tuple[FleetVehicle, ...], BeforeValidator(few_enough)] = ()
    """A list of up to 12 [vehicles](scenario.md#a-vehicle-of-a-fleet). Without any, the aircraft of
    `uav` flies alone, from the origin.
    """
    separation_m: Annotated[Number, Field(ge=1, le=1000)] = 25.0
    """The least distance between any two aircraft in the air."""
    swap_s: Annotated[Number, Field(ge=0, le=86_400)] = 120.0
    """The time from a vehicle's landing until it can be armed again, with a fresh battery."""
    member: Member | None = None
    """[One sortie's part of the job](scenario.md#a-member-of-a-fleet). The planner sets it in each
    plan, and until then it is null.
    """

    @property
    def labels(self) -> dict[str, str]:
        """A map from each vehicle's name to a form that suits a ROS namespace and a folder."""
        return {
            vehicle.name: _label(vehicle.name, number)
            for number, vehicle in enumerate(self.vehicles, start=1)
        }

    @property
    def home_m(self) -> tuple[float, float]:
        """The take-off point (east, north) of the member; without one, the origin."""
        return self.vehicle(self.member.name).home_m if self.member else (0.0, 0.0)

    def vehicle(self, name: str) -> FleetVehicle:
        """Return the vehicle called `name`."""
        return next(vehicle for vehicle in self.vehicles if vehicle.name == name)

    def home_radius_m(self, margin_m: float) -> float:
        """Return the radius about each home: `margin_m`, plus how far off a vehicle may stand."""
        homes_m = itertools.combinations((vehicle.home_m for vehicle in self.vehicles), 2)
        spare_m = min(itertools.starmap(math.dist, homes_m), default=math.inf) - self.separation_m
        return margin_m + min(max(_PLAY_SHARE * spare_m - margin_m, _LEAST_PLAY_M), _MOST_PLAY_M)

    def refuse_close_homes(self, margin_m: float) -> None:
        least_m = self.separation_m + 2 * (margin_m + _LEAST_PLAY_M)
        for one, other in itertools.combinations(self.vehicles, 2):
            if (apart_m := math.dist(one.home_m, other.home_m)) < least_m - 1e-9:
                hint = ". home_m is in metres, and not in degrees" if 0 < apart_m < 0.1 else ""
                raise ValueError(
                    f"fleet.vehicles: the homes of {one.name!r} and {other.name!r} are "
                    f"{apart_m:.1f} m apart, and need {least_m:g} m: fleet.separation_m "
                    f"({self.separation_m:g}), twice margins.position_m and {2 * _LEAST_PLAY_M:g} m"
                    + hint
                )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        labels = self.labels
        for one, other in itertools.combinations(self.vehicles, 2):
            if one.name == other.name:
                raise ValueError(f"two vehicles have the name {one.name!r}")
            if labels[one.name].lower() == labels[other.name].lower():
                raise ValueError(
                    f"the names {one.name!r} and {other.name!r} would share the folder "
                    f"{labels[one.name]}; make them differ in a letter or a digit"
                )
            if one.system_id and one.system_id == other.system_id:
                raise ValueError(
                    f"{one.name!r} and {other.name!r} both have the system_id {one.system_id}"
                )
        if self.member and self.member.name not in labels:
            raise ValueError(f"its member {self.member.name!r} is none of its vehicles")
        return self


def _label(name: str, number: int) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    label = "_".join(re.findall("[A-Za-z0-9]+", plain)) or str(number)
    is_free = label[0].isalpha() and label.lower() not in _TAKEN_LABELS
    return label if is_free else f"vehicle_{label}"
