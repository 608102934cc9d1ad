"""Every scenario key, with its default and its meaning.

`./run docs` writes docs/scenario.md and config/scenario.schema.json from the docstrings here, so
they are Markdown for users, and link to the pages under docs/.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from isarac_planner.migrations import SCENARIO_FORMAT, VERSIONS
from isarac_planner.schema.fields import (
    AnyCase,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Section,
    Vector3,
)
from isarac_planner.schema.fleet import Fleet, Space
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.margins import NO_MARGINS, Errors, Margins
from isarac_planner.schema.notes import Note
from isarac_planner.schema.places import Outline, Scene, Site, Survey
from isarac_planner.schema.platform import Chosen
from isarac_planner.schema.radio import DataLink, Radar
from isarac_planner.schema.uav import PX4_GROUND_SPEED_MPS, Uav

SCENARIO_VERSION = VERSIONS[SCENARIO_FORMAT]
MAX_SLOTS = 20_000
_PAPERS_POWER_SHARE = 1500 / (55 * 30)  # its energy, over its greatest power for its whole pass
LONGEST_SORTIE_S = 3600.0
LONGEST_CAMPAIGN_S = 36_000.0
# The keys whose defaults follow other keys.
_FOLLOWING = ("haps", "energy_j"), ("radar", "range_resolution_m"), ("link", "bandwidth_hz")
_Section = TypeVar("_Section", bound=Section)
_S_BAND_HZ = 1.9e9, 4.0e9


def _filled(section: _Section, **values: object) -> _Section:
    """Return a copy of a section with values for some keys, which still count as not given."""
    copy = section.model_copy()
    vars(copy).update(values)
    return copy


class PassLength(Section):
    """How long the pass lasts, and how finely it is planned.

    The pass is the planned part of a flight, in which the radar may image.
    """

    duration_s: Positive = 30.0
    """The length of the pass. It must be a whole number of slots, and at most 20,000 of them. A
    survey ignores it, and takes as long as its area needs.
    """
    slot_s: Positive = 0.5
    """The length of a slot, the plan's step of time. A plan has one position, velocity and transmit
    power for each slot.
    """

    @property
    def slot_count(self) -> int:
        return round(self.duration_s / self.slot_s)

    @model_validator(mode="after")
    def _whole_slots(self) -> Self:
        slots = self.duration_s / self.slot_s
        ratio = f"duration_s {self.duration_s:g} over slot_s {self.slot_s:g}"
        if self.slot_count > MAX_SLOTS:
            raise ValueError(
                f"{ratio} is {slots:,.0f} slots, and the limit is {MAX_SLOTS:,}; "
                "shorten mission.duration_s or lengthen mission.slot_s"
            )
        if self.slot_count < 1 or abs(slots - self.slot_count) > 1e-6:
            raise ValueError(
                f"{ratio} is {slots:.6g} slots; "
                "mission.duration_s must be a whole multiple of mission.slot_s"
            )
        return self


class Replanning(Section):
    """When the planner makes a replan, which is a new plan for the rest of the pass.

    [Flying](flying.md#power-and-replanning) explains how a replan takes over.
    """

    position_error_m: Positive = 3.0
    """The distance from the planned position past which a replan starts."""
    velocity_error_mps: Positive = 2.5
    """The difference from the planned velocity past which a replan starts."""
    persist_s: NonNegative = 0.5
    """How long one of those errors must last before the replan starts."""
    min_lead_s: Annotated[Number, Field(ge=0.5, le=60)] = 1.0
    """The least time from the start of a replan until it takes over. The solver works in that
    time.
    """
    follow_transmitter: bool = True
    """Whether a flight [plans again](transmitters.md#in-flight) for a transmitter that is not where
    the plan has it. With false, the plan stands, and waits for a platform to come round its orbit.
    """
    fly_missed_ground: bool = True
    """Whether a survey [adds legs in flight](campaigns.md#missed-ground-in-flight) for ground that
    it has missed.
    """


class SortieRules(Section):
    """The battery's reserves and the safety limits of a sortie, one flight from take-off to
    landing.

    [Flying](flying.md) explains how they are checked.
    """

    confidence: Annotated[Number, Field(ge=0.5, le=0.9999)] = 0.99
    """The [chance](aircraft.md#confidence) of landing with at least `return_battery_fraction`,
    given the error of the power curve in `uav.aircraft`. Without that key it has no effect.
    """
    return_battery_fraction: Fraction = 0.25
    """The share of a full battery that a sortie is planned to land with. In flight, the vehicle
    turns home at the latest when its charge falls to this.
    """
    landing_battery_fraction: Fraction = 0.15
    """The landing reserve, as a share of a full battery. The vehicle
    [turns home](flying.md#turning-home) in time to land with this, or with
    `return_battery_fraction` if that is less.
    """
    max_tracking_error_m: Positive = 30.0
    """A vehicle that is this far off its track for 5 s is put in PX4's Return mode."""
    max_origin_distance_m: Positive = 100.0
    """How far from `site.origin` the vehicle may stand before take-off. Further away, the flight is
    refused.
    """


class Scenario(Section):
    """One job, as the user wrote it: the site, the aircraft, the platform and what is asked.

    Each heading of the file is an attribute, as in `scenario.haps.max_power_w`. A scenario cannot
    be changed. The planner's own choices go into an `Assignment`.
    """

    version: Annotated[int, Field(ge=1, le=SCENARIO_VERSION)] = SCENARIO_VERSION
    """The version of the scenario's format."""
    name: str = ""
    """A name of your choice for the job."""
    model: Annotated[Literal["flight", "paper"], AnyCase] = "flight"
    """`flight` is the [model](model.md) whose plans can be flown. `paper` is
    [the paper's own](paper.md), which fixes the heading and cannot be flown.
    """
    solver: Annotated[Literal["fast", "cvxpy"], AnyCase] = "fast"
    """How each step of the search is solved: `fast`, or `cvxpy`, the slower but
    [readable reference](performance.md#what-makes-it-fast).
    """
    mission: PassLength = PassLength()
    uav: Uav = Uav()
    haps: Haps = Haps()
    radar: Radar = Radar()
    link: DataLink = DataLink()
    margins: Margins = Margins()
    errors: Errors = Errors()
    replanning: Replanning = Replanning()
    sortie: SortieRules = SortieRules()
    site: Site = Site()
    survey: Survey = Survey()
    scene: Scene = Scene()
    fleet: Fleet = Fleet()

    @property
    def is_survey(self) -> bool:
        return self.survey.area is not None

    @property
    def is_fleet(self) -> bool:
        """Whether the scenario is a whole fleet's job, and not one aircraft's or one member's."""
        return bool(self.fleet.vehicles) and self.fleet.member is None

    @property
    def has_zones(self) -> bool:
        return bool(self.site.keep_in or self.site.keep_out)

    @property
    def max_ground_speed_mps(self) -> float:
        """The limit on ground speed. Without one it is infinite in still air, where C2 suffices."""
        if most_mps := self.uav.dynamics.max_ground_speed_mps:
            return most_mps
        if any(self.site.wind_mps):
            return max(self.uav.max_speed_mps, PX4_GROUND_SPEED_MPS)
        return math.inf

    @property
    def top_ground_speed_mps(self) -> float:
        """The greatest ground speed that a plan can have, with the wind behind it."""
        downwind_mps = self.margins.top_speed_mps(self.uav.max_speed_mps)
        downwind_mps += math.hypot(*self.site.wind_mps)
        return min(downwind_mps, self.max_ground_speed_mps - self.margins.speed_mps)

    def keys_to_vary(self) -> dict[str, Any]:
        """Return the keys as plain data, without the defaults that should follow a change."""
        keys = self.model_dump(mode="json")
        for section, name in _FOLLOWING:
            if name not in getattr(self, section).model_fields_set:
                del keys[section][name]
        return keys

    def without_margins(self) -> "Scenario":
        """Return a copy of the scenario without margins, to plan right up to the limits."""
        return self.with_margins(NO_MARGINS)

    def with_note(self, note: Note) -> "Scenario":
        site = self.site.model_copy(update={"notes": (*self.site.notes, note)})
        return self.model_copy(update={"site": site})

    def with_max_altitude(self, height_m: float) -> "Scenario":
        uav = self.uav.model_copy(update={"max_altitude_m": height_m})
        return self.model_copy(update={"uav": uav})

    def with_margins(self, margins: Margins) -> "Scenario":
        return self.model_copy(update={"margins": margins})

    def with_keep_outs(self, outlines: Sequence[Outline]) -> "Scenario":
        site = self.site.model_copy(update={"keep_out": (*self.site.keep_out, *outlines)})
        return self.model_copy(update={"site": site}) if outlines else self

    def with_haps(self, haps: Haps) -> "Scenario":
        return self.model_copy(update={"haps": haps})

    def with_chosen(self, chosen: Chosen | None) -> "Scenario":
        return self.with_haps(self.haps.model_copy(update={"chosen": chosen}))

    def to_plan_anew(self) -> "Scenario":
        """Return the scenario without an earlier choice of the platform, or where it was found."""
        keys = {"chosen": None} | ({"expected": None} if self.haps.has_free_orbit else {})
        return self.with_haps(self.haps.model_copy(update=keys))

    def with_solar_sorties(self, sorties: int) -> "Scenario":
        assert self.haps.solar
        solar = self.haps.solar.model_copy(update={"sorties": sorties})
        return self.with_haps(self.haps.model_copy(update={"solar": solar}))

    def without_terrain(self) -> "Scenario":
        return self.model_copy(update={"site": self.site.model_copy(update={"terrain": None})})

    def with_haps_energy(self, energy_j: float) -> "Scenario":
        return self.with_haps(self.haps.model_copy(update={"energy_j": energy_j}))

    def with_start(self, position_m: Vector3, velocity_mps: Vector3) -> "Scenario":
        start = {"start_position_m": position_m, "start_velocity_mps": velocity_mps}
        return self.model_copy(update={"uav": self.uav.model_copy(update=start)})

    def with_space(self, space: Space) -> "Scenario":
        """Return this scenario of a fleet's member, with `space` as the member's own space."""
        assert self.fleet.member
        member = self.fleet.member.model_copy(update={"space": space})
        return self.model_copy(update={"fleet": self.fleet.model_copy(update={"member": member})})

    @model_validator(mode="after")
    def _aircraft_at_its_site(self) -> Self:
        if self.uav.aircraft is None:
            return self
        if self.model == "paper":
            raise ValueError("uav.aircraft needs model: flight; model: paper solves eq. (4) itself")
        height_m = self.site.origin[2] if self.site.origin else 0.0
        vars(self)["uav"] = self.uav.at_height(height_m)
        return self

    @model_validator(mode="after")
    def _ground_speed_suits_px4(self) -> Self:
        """Keep a real flight within PX4's stock speed, whatever its airspeed may be."""
        dynamics = self.uav.dynamics
        is_real = self.uav.aircraft or self.is_survey or any(self.site.wind_mps)
        if is_real and "max_ground_speed_mps" not in dynamics.model_fields_set:
            stock = _filled(dynamics, max_ground_speed_mps=PX4_GROUND_SPEED_MPS)
            vars(self)["uav"] = _filled(self.uav, dynamics=stock)
        return self

    @model_validator(mode="after")
    def _platform_energy_suits_the_job(self) -> Self:
        if "energy_j" in self.haps.model_fields_set or self.model == "paper":
            return self
        if self.fleet.vehicles:
            full_power_s = LONGEST_CAMPAIGN_S
        elif self.is_survey:
            full_power_s = LONGEST_SORTIE_S
        else:
            full_power_s = _PAPERS_POWER_SHARE * self.mission.duration_s
        energy_j = float(f"{self.haps.max_power_w * full_power_s:.9g}")
        vars(self)["haps"] = _filled(self.haps, energy_j=energy_j)
        return self

    @model_validator(mode="after")
    def _heading_free_unless_given(self) -> Self:
        """Record whether the user gave a start velocity, since a stored scenario has every key."""
        if self.is_survey and self.survey.free_heading is None:
            is_free = "start_velocity_mps" not in self.uav.model_fields_set
            vars(self)["survey"] = self.survey.model_copy(update={"free_heading": is_free})
        return self

    @model_validator(mode="after")
    def _start_in_the_air(self) -> Self:
        """Refuse a start at z <= 0, except over terrain, where the planner judges the start."""
        if (z_m := self.uav.start_position_m[2]) <= 0 and not self.site.elevation_model:
            raise ValueError(
                f"uav.start_position_m has z = {z_m:g}, "
                "but z is the height above the ground and must be positive"
            )
        return self

    @model_validator(mode="after")
    def _transmitter_has_a_place(self) -> Self:
        haps = self.haps
        is_papers = self.model == "paper"
        is_circling = haps.has_orbit and (is_papers or not (haps.stays_put or haps.mount))
        if is_circling and haps.altitude_m <= self.uav.max_altitude_m:
            raise ValueError(
                f"haps.altitude_m ({haps.altitude_m:g}) must be above uav.max_altitude_m "
                f"({self.uav.max_altitude_m:g}); both are in metres. For a low transmitter, give "
                "haps.position_m and haps.mount"
            )
        if is_papers and (haps.mount or haps.beamwidth_deg or not haps.has_orbit):
            raise ValueError("a transmitter's position, mount, track or beam needs model: flight")
        if is_papers and (haps.optimise or self.errors.are_stated):
            raise ValueError("haps.optimise and errors need model: flight")
        if haps.solar and not self.site.origin:
            raise ValueError("haps.solar needs site.origin, for the sun's place")
        if (haps.position_deg or (haps.track and haps.track.in_degrees)) and not self.site.origin:
            raise ValueError(f"{haps.place_key} is on the Earth, so the scenario needs site.origin")
        return self

    @model_validator(mode="after")
    def _range_resolution_suits_the_band(self) -> Self:
        usual = Radar()
        is_given = "range_resolution_m" in self.radar.model_fields_set or self.model == "paper"
        if not is_given and self.radar.bandwidth_hz < usual.bandwidth_hz:
            most_m = usual.range_resolution_m * usual.bandwidth_hz / self.radar.bandwidth_hz
            vars(self)["radar"] = _filled(self.radar, range_resolution_m=float(f"{most_m:.3g}"))
        return self

    @model_validator(mode="after")
    def _real_sites_are_flown(self) -> Self:
        real = self.has_zones or any(self.site.wind_mps) or self.is_survey or self.link.users
        is_fenced = self.site.fence_radius_m or self.site.fence_height_m
        if (real or is_fenced or self.site.elevation_model) and self.model == "paper":
            raise ValueError("terrain, zones, wind, users and surveys need model: flight")
        if self.radar.look_side == "either" and self.model == "paper":
            raise ValueError("radar.look_side: either needs model: flight, which has a yaw")
        if self.radar.budget == "physical" and self.model == "paper":
            raise ValueError("radar.budget: physical needs model: flight; the paper's is eq. (7)")
        look_deg = self.radar.look_angle_deg
        half_deg = self.radar.elevation_beamwidth_deg / 2
        if self.is_survey and not half_deg < look_deg < 89 - half_deg:
            raise ValueError(
                f"radar.elevation_beamwidth_deg ({2 * half_deg:g}) about radar.look_angle_deg "
                f"({look_deg:g}) must stay between straight down and the horizon"
            )
        return self

    @model_validator(mode="after")
    def _fleet_shares_a_survey(self) -> Self:
        if self.fleet.vehicles and not self.is_survey:
            raise ValueError("fleet.vehicles share an area, and survey.area is not set")
        if self.is_fleet:  # a member's homes were checked with the whole fleet
            self.fleet.refuse_close_homes(self.margins.position_m)
        return self

    @model_validator(mode="after")
    def _link_suits_the_signal(self) -> Self:
        link, carrier_hz = self.link, self.radar.carrier_hz
        if not (link.is_papers or "bandwidth_hz" in link.model_fields_set):
            vars(self)["link"] = _filled(link, bandwidth_hz=self.radar.bandwidth_hz)
        if link.environment != "open" and not _S_BAND_HZ[0] <= carrier_hz <= _S_BAND_HZ[1]:
            raise ValueError(
                f"link.environment: {link.environment} has a table only for the S band, from 1.9 "
                f"to 4 GHz, and radar.carrier_hz is {carrier_hz / 1e9:g} GHz. Leave it open, and "
                "give your own loss as link.extra_loss_db"
            )
        weather = self.link.gas_loss or self.link.rain_rate_mmph
        if weather and not 1e9 <= self.radar.carrier_hz <= 1e12:
            raise ValueError(
                f"radar.carrier_hz ({self.radar.carrier_hz:g}) is outside the 1 to 1000 GHz for "
                "which ITU-R gives link.gas_loss and link.rain_rate_mmph"
            )
        return self
