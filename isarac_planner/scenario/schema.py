"""Every scenario key and its default. docs/scenario.md explains them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from isarac_planner.scenario.aircraft import AircraftFile
from isarac_planner.scenario.fields import (
    AnyCase,
    Decibels,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Section,
    Signed,
    Utc,
    Vector2,
    Vector3,
)
from isarac_planner.scenario.places import Scene, Site, Survey, Users

SCENARIO_VERSION = 1
MAX_SLOTS = 20_000
PX4_GROUND_SPEED_MPS = 12.0  # default MPC_XY_VEL_MAX


class Mission(Section):
    duration_s: Positive = 30.0
    slot_s: Positive = 0.5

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


class Propulsion(Section):
    blade_profile_power_w: NonNegative = 3.4
    induced_power_w: NonNegative = 118.0
    tip_speed_mps: Positive = 60.0
    hover_induced_velocity_mps: Positive = 5.4
    fuselage_drag_ratio: NonNegative = 0.3
    air_density_kgpm3: Positive = 1.225
    rotor_solidity: NonNegative = 0.02
    rotor_disc_area_m2: Positive = 0.5


class Dynamics(Section):
    mass_kg: Positive = 2.0
    min_ground_speed_mps: Positive = 3.0
    max_ground_speed_mps: Positive | None = None
    max_climb_mps: Positive = 2.5
    max_descent_mps: Positive = 1.2
    max_horizontal_accel_mps2: Positive = 2.5
    max_vertical_accel_mps2: Positive = 1.5
    max_jerk_mps3: Positive = 3.0
    max_turn_rate_dps: Positive = 25.0


def _limited(section: Section, limits: dict[str, float]) -> dict[str, float]:
    """A section's share of an aircraft's limits. One that it gives as well stands if lower."""
    given = section.model_dump(exclude_unset=True, exclude_none=True)
    ours = limits.keys() & type(section).model_fields.keys()
    return {key: min(limits[key], given.get(key, math.inf)) for key in ours}


class Uav(Section):
    aircraft: AircraftFile | None = None  # None is the paper's, as `propulsion` describes it
    payload_kg: Annotated[Number, Field(ge=0, le=200)] = 0.0
    start_position_m: Vector3 = (0.0, 0.0, 30.0)
    start_velocity_mps: Vector3 = (5.0, 0.0, 0.0)
    min_altitude_m: Positive = 20.0
    max_altitude_m: Positive = 120.0
    max_speed_mps: Positive = 11.0
    energy_j: Positive | None = 3000.0  # None derives it from the aircraft
    battery_j: Positive | None = None
    px4_params: None = None  # a file, which is read into the limits as the scenario is loaded
    propulsion: Propulsion = Propulsion()
    dynamics: Dynamics = Dynamics()
    _site_height_m: float = PrivateAttr(0.0)  # the scenario sets it, for an aircraft's file

    @property
    def site_height_m(self) -> float:
        """The height above the sea that sets the air's density for `aircraft`."""
        return self._site_height_m

    def at_height(self, site_height_m: float) -> "Uav":
        """The same, at a site that far above the sea."""
        moved = self.model_copy()
        moved._site_height_m = site_height_m
        return moved

    @model_validator(mode="after")
    def _filled_from_aircraft(self) -> Self:
        """The aircraft's file gives the defaults of the mass, the battery and the limits."""
        if (aircraft := self.aircraft) is None:
            return self
        if self.propulsion != Propulsion():
            raise ValueError(
                "uav.aircraft and uav.propulsion both give the power; leave one of them out"
            )
        most_kg = aircraft.limits.max_payload_kg
        if most_kg is not None and self.payload_kg > most_kg:
            raise ValueError(
                f"uav.payload_kg ({self.payload_kg:g}) is more than the aircraft's "
                f"limits.max_payload_kg ({most_kg:g})"
            )
        limits = aircraft.limits.model_dump(exclude_none=True)
        dynamics = _limited(self.dynamics, limits)
        if self.dynamics.mass_kg == Dynamics().mass_kg:
            dynamics["mass_kg"] = aircraft.mass_kg
        filled: dict[str, Any] = _limited(self, limits)
        filled["dynamics"] = self.dynamics.model_copy(update=dynamics)
        filled["battery_j"] = self.battery_j or aircraft.battery_j
        if "energy_j" not in self.model_fields_set:
            filled["energy_j"] = None
        vars(self).update(filled)  # it is frozen, and a validator may not return a copy
        return self

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_altitude_m > self.max_altitude_m:
            raise ValueError(
                f"uav.min_altitude_m ({self.min_altitude_m:g}) is above "
                f"uav.max_altitude_m ({self.max_altitude_m:g})"
            )
        return self


class Haps(Section):
    altitude_m: Positive = 10_000.0
    orbit_center_m: Vector2 = (0.0, 0.0)
    orbit_radius_m: NonNegative = 3000.0
    speed_mps: Signed = 30.0
    start_angle_deg: Signed = 60.0
    epoch_utc: Utc | None = None  # a time at which it is at that angle
    transmit_gain_dbi: Decibels = 20.0
    max_power_w: Positive = 55.0
    energy_j: Positive = 1500.0
    command_delay_s: Annotated[Number, Field(ge=0, le=3)] = 0.1


class Radar(Section):
    carrier_hz: Positive = 2.0e9
    bandwidth_hz: Positive = 150.0e6
    look_angle_deg: Annotated[Number, Field(gt=0, lt=90)] = 45.0
    look_side: Annotated[Literal["either", "left", "right"], AnyCase] = "right"
    azimuth_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=180)] = 40.0
    elevation_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=90)] = 20.0
    receive_gain_dbi: Decibels = 20.0
    cross_section: Positive = 0.1
    processing_gain_db: Decibels = 60.0
    system_loss_db: Decibels = 3.0
    noise_figure_db: Decibels = 4.0
    temperature_k: Positive = 290.0
    cpi_s: Positive = 1.0
    budget: Annotated[Literal["paper", "physical"], AnyCase] = "paper"
    min_snr_db: Decibels = 42.0  # C4 under the paper's budget
    max_nesz_db: Decibels = -40.0  # C4 under the physical one: 10 dB under calm water
    range_resolution_m: Positive = 3.0
    azimuth_resolution_m: Positive = 2.0
    resolution_model: Annotated[Literal["coplanar", "gradient"], AnyCase] = "coplanar"


class DataLink(Section):
    bandwidth_hz: Positive = 150.0e6
    receive_gain_dbi: Decibels = 0.0
    reference_gain_db: Decibels = -60.0
    noise_power_dbm: Decibels = -60.0
    users: Users = ()  # none puts one at the beam centre
    # Eq. (11). All of it is off by default.
    gas_loss: bool = False
    rain_rate_mmph: Annotated[Number, Field(ge=0, le=500)] = 0.0
    rain_height_m: Positive = 3000.0
    extra_loss_db: Annotated[Number, Field(ge=0, le=200)] = 0.0
    rician_k_db: Annotated[Number, Field(ge=-60, le=60)] | None = None
    outage_probability: Annotated[Number, Field(ge=1e-9, lt=1)] = 0.01


class Margins(Section):
    """Room for tracking error. The defaults cover what PX4 shows on the default mission."""

    position_m: NonNegative = 2.0
    speed_mps: NonNegative = 1.0
    snr_db: Annotated[Number, Field(ge=0, le=100)] = 0.5
    energy_fraction: Fraction = 0.05
    slowdown_mps: NonNegative = 0.0
    terrain_m: NonNegative | None = None  # for trees and the model's error; None goes by its cells

    def top_speed_mps(self, max_speed_mps: float) -> float:
        """What these margins leave of an aircraft's top speed."""
        return max_speed_mps - self.speed_mps - self.slowdown_mps

    def slowed_by(self, speed_mps: float) -> "Margins":
        """These margins, with the top speed lower by that much more."""
        return Margins(**dict(self) | {"slowdown_mps": self.slowdown_mps + speed_mps})


NO_MARGINS = Margins(position_m=0, speed_mps=0, snr_db=0, energy_fraction=0, terrain_m=0)


class Replanning(Section):
    position_error_m: Positive = 3.0
    velocity_error_mps: Positive = 2.5
    persist_s: NonNegative = 0.5
    min_lead_s: Annotated[Number, Field(ge=0.5, le=60)] = 1.0
    fly_missed_ground: bool = True


class SortieRules(Section):
    confidence: Annotated[Number, Field(ge=0.5, le=0.9999)] = 0.99
    return_battery_fraction: Fraction = 0.25
    landing_battery_fraction: Fraction = 0.15
    max_tracking_error_m: Positive = 30.0
    max_origin_distance_m: Positive = 100.0


class Scenario(Section):
    """What the user wrote. The planner's own choices go into an `Assignment`."""

    version: Annotated[int, Field(ge=1, le=SCENARIO_VERSION)] = SCENARIO_VERSION
    name: str = ""
    model: Annotated[Literal["flight", "paper"], AnyCase] = "flight"
    solver: Annotated[Literal["fast", "cvxpy"], AnyCase] = "fast"
    mission: Mission = Mission()
    uav: Uav = Uav()
    haps: Haps = Haps()
    radar: Radar = Radar()
    link: DataLink = DataLink()
    margins: Margins = Margins()
    replanning: Replanning = Replanning()
    sortie: SortieRules = SortieRules()
    site: Site = Site()
    survey: Survey = Survey()
    scene: Scene = Scene()

    @property
    def is_survey(self) -> bool:
        return self.survey.area is not None

    @property
    def has_zones(self) -> bool:
        return bool(self.site.keep_in or self.site.keep_out)

    @property
    def max_ground_speed_mps(self) -> float:
        """The limit on ground speed. Without wind there need be none, since C2 is limit enough."""
        if most_mps := self.uav.dynamics.max_ground_speed_mps:
            return most_mps
        if any(self.site.wind_mps):
            return max(self.uav.max_speed_mps, PX4_GROUND_SPEED_MPS)
        return math.inf

    def without_margins(self) -> "Scenario":
        """The scenario that plans right up to its limits."""
        return self.model_copy(update={"margins": NO_MARGINS})

    def _with_max_altitude(self, height_m: float, note: str) -> "Scenario":
        """The scenario with a lower `uav.max_altitude_m`, and a note that says why."""
        site = self.site.model_copy(update={"notes": (*self.site.notes, note)})
        uav = self.uav.model_copy(update={"max_altitude_m": height_m})
        return self.model_copy(update={"site": site, "uav": uav})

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
    def _heading_free_unless_given(self) -> Self:
        """A stored scenario has every key, so it has to remember whether the user gave this one."""
        if self.is_survey and self.survey.free_heading is None:
            is_free = "start_velocity_mps" not in self.uav.model_fields_set
            vars(self)["survey"] = self.survey.model_copy(update={"free_heading": is_free})
        return self

    @model_validator(mode="after")
    def _start_in_the_air(self) -> Self:
        """Over terrain a start may lie under the take-off point, and the planner judges it."""
        if (z_m := self.uav.start_position_m[2]) <= 0 and not self.site.terrain:
            raise ValueError(
                f"uav.start_position_m has z = {z_m:g}, "
                "but z is the height above the ground and must be positive"
            )
        return self

    @model_validator(mode="after")
    def _platform_on_top(self) -> Self:
        if self.haps.altitude_m <= self.uav.max_altitude_m:
            raise ValueError(
                f"haps.altitude_m ({self.haps.altitude_m:g}) must be above "
                f"uav.max_altitude_m ({self.uav.max_altitude_m:g}); both are in metres"
            )
        return self

    @model_validator(mode="after")
    def _real_sites_are_flown(self) -> Self:
        real = self.has_zones or any(self.site.wind_mps) or self.is_survey or self.link.users
        is_fenced = self.site.fence_radius_m or self.site.fence_height_m
        if (real or is_fenced or self.site.terrain) and self.model == "paper":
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
    def _carrier_within_itu(self) -> Self:
        weather = self.link.gas_loss or self.link.rain_rate_mmph
        if weather and not 1e9 <= self.radar.carrier_hz <= 1e12:
            raise ValueError(
                f"radar.carrier_hz ({self.radar.carrier_hz:g}) is outside the 1 to 1000 GHz for "
                "which ITU-R gives link.gas_loss and link.rain_rate_mmph"
            )
        return self
