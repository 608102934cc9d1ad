"""Every scenario key, with its default and its meaning.

`./run docs` writes docs/scenario.md and config/scenario.schema.json from the docstrings here, so
they are Markdown for users, and link to the pages under docs/.
"""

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
from isarac_planner.scenario.fleet import Fleet, Space
from isarac_planner.scenario.places import Scene, Site, Survey, Users

SCENARIO_VERSION = 1
MAX_SLOTS = 20_000
PX4_GROUND_SPEED_MPS = 12.0  # default MPC_XY_VEL_MAX
_PAPERS_POWER_SHARE = 1500 / (55 * 30)  # its energy, over its greatest power for its whole pass
_LONGEST_SORTIE_S = 3600.0
_LONGEST_CAMPAIGN_S = 36_000.0
_LEAST_LAYER_M = 1.0  # half of a layer's depth, for a scenario without margins


class Mission(Section):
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


class Propulsion(Section):
    """The power that the paper's rotorcraft needs in level flight, by [eq. (4)](model.md).

    Giving this heading, even as `{}`, selects the paper's aircraft in place of `uav.aircraft`. Each
    meaning ends with its symbol in the equation.
    """

    blade_profile_power_w: NonNegative = 3.4
    """The power that the drag of the rotor blades takes in hover (P₀)."""
    induced_power_w: NonNegative = 118.0
    """The power that pushing air downwards takes in hover. It falls with speed (P₁)."""
    tip_speed_mps: Positive = 60.0
    """The speed of the tips of the rotor blades (u_tip)."""
    hover_induced_velocity_mps: Positive = 5.4
    """The mean speed that the rotors give the air in hover (v₀)."""
    fuselage_drag_ratio: NonNegative = 0.3
    """The fuselage's equivalent flat-plate area, over the area of the blades (d₀)."""
    air_density_kgpm3: Positive = 1.225
    """The density of the air. It does not follow the site's height (rho)."""
    rotor_solidity: NonNegative = 0.02
    """The share of the rotor disc that the blades fill (s)."""
    rotor_disc_area_m2: Positive = 0.5
    """The area that the rotor blades sweep (A)."""


class Dynamics(Section):
    """The aircraft's mass, and how sharply a plan may make it move.

    `uav.aircraft` and `uav.px4_params` can set the greatest values too. Where the scenario also
    gives one, the lower stands.
    """

    mass_kg: Positive = 2.0
    """The mass without `uav.payload_kg`, which sets the work of climbing. Leave it out if you give
    `uav.aircraft`.
    """
    min_ground_speed_mps: Positive = 3.0
    """The least horizontal speed over the ground. It keeps the course, and so the direction of the
    beam, well defined.
    """
    max_ground_speed_mps: Positive | None = None
    """The greatest horizontal speed over the ground. null sets no such limit in still air. In wind,
    null is PX4's 12 m/s, or `uav.max_speed_mps` if that is more.
    """
    max_climb_mps: Positive = 2.5
    """The greatest upward speed."""
    max_descent_mps: Positive = 1.2
    """The greatest downward speed, as a positive number."""
    max_horizontal_accel_mps2: Positive = 2.5
    """The greatest horizontal acceleration, whether to speed up, brake or turn."""
    max_vertical_accel_mps2: Positive = 1.5
    """The greatest acceleration upwards or downwards."""
    max_jerk_mps3: Positive = 3.0
    """The greatest jerk, which is the rate at which the acceleration changes."""
    max_turn_rate_dps: Positive = 25.0
    """The fastest that the course or the nose may turn, in degrees per second."""


def _limited(section: Section, limits: dict[str, float]) -> dict[str, float]:
    """A section's share of an aircraft's limits. One that it gives as well stands if lower."""
    given = section.model_dump(exclude_unset=True, exclude_none=True)
    ours = limits.keys() & type(section).model_fields.keys()
    return {key: min(limits[key], given.get(key, math.inf)) for key in ours}


class Uav(Section):
    """The drone that receives the radar's echoes: what it is, where it starts, and its limits."""

    aircraft: AircraftFile | None = None
    """[Your aircraft](aircraft.md): the name of its file, `{file: NAME}`, a shipped one's name such
    as `x500`, or [its keys](scenario.md#an-aircrafts-file) written out. If it is left out, an
    X500 stands in; or the paper's aircraft, if you give `uav.propulsion` or `model: paper`.
    [A real aircraft](flying.md#a-real-aircraft) needs this key.
    """
    payload_kg: Annotated[Number, Field(ge=0, le=200)] = 0.0
    """The load that the aircraft carries on top of its own mass, such as the radar's receiver."""
    start_position_m: Vector3 = (0.0, 0.0, 30.0)
    """Where the pass begins, as [east, north, up]. Up counts from the ground at the origin. In a
    fleet, the planner chooses each start, at this height above the ground. If it is left out, it is
    raised as far as the ground and [the margins over it](terrain.md#heights) ask.
    """
    start_velocity_mps: Vector3 = (5.0, 0.0, 0.0)
    """The velocity over the ground as the pass begins, as [east, north, up]. The pass begins in
    motion. Leave it out to let a survey choose its first heading.
    """
    min_altitude_m: Positive = 20.0
    """The least height above the ground under the aircraft (limit C7)."""
    max_altitude_m: Positive = 120.0
    """The greatest height above the ground under the aircraft (limit C7). A zone's
    [heights](sites.md#heights) or the vehicle's fence may lower it.
    """
    max_speed_mps: Positive = 11.0
    """The greatest speed, with any climb included (limit C2). In wind it is the airspeed."""
    energy_j: Positive | None = 3000.0
    """The energy that the aircraft may use in the pass alone, without take-off and landing (limit
    C3). null is as much as the pass could take, and is the default for any aircraft but the
    paper's. A survey ignores it, and goes by the battery.
    """
    battery_j: Positive | None = None
    """The energy of a full battery, which must last the whole flight; 1 Wh is 3600 J. null takes
    the battery of `uav.aircraft`, or else asks the vehicle before take-off. For a survey with the
    paper's aircraft, null is 180 kJ.
    """
    px4_params: None = None
    """A QGroundControl .params file, as its name or `{file: NAME}`. Loading reads
    [the vehicle's limits](sites.md#the-vehicles-limits) on speed, acceleration and its fence from
    it. null reads none.
    """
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
    """The high-altitude platform (HAPS), which transmits both the radar's signal and the data.

    It flies a level circle, called its orbit, at a steady speed.
    """

    altitude_m: Positive = 10_000.0
    """The platform's height above the ground at the origin."""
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
    """A time at which the platform is at its start angle, as in `2027-03-01T09:30:00Z`. Flights
    then [wait for the platform](campaigns.md#the-platforms-time). With null they do not wait,
    unless the platform reports its position.
    """
    transmit_gain_dbi: Decibels = 20.0
    """The gain of the platform's antenna, towards both the imaged ground and the users."""
    max_power_w: Positive = 55.0
    """The greatest transmit power in any slot (limit C8)."""
    energy_j: Positive = 1500.0
    """The energy that the platform may transmit in one pass (limit C9), or for a fleet in the whole
    campaign. If it is left out, it suits the job. A single pass gets the paper's share, 10/11, of
    `haps.max_power_w` throughout. A survey gets that power for an hour, and a fleet for ten.
    """
    command_delay_s: Annotated[Number, Field(ge=0, le=3)] = 0.1
    """How long the platform's transmitter takes to act on a command. The planner sends each command
    early enough to allow for it.
    """


class Radar(Section):
    """The radar's signal, the antenna on the aircraft, and how good the image must be.

    Range is the image's direction across the track, and azimuth is that along it.
    """

    carrier_hz: Positive = 2.0e9
    """The centre frequency of the platform's signal."""
    bandwidth_hz: Positive = 150.0e6
    """The bandwidth that the radar uses. A wider one resolves finer detail in range."""
    look_angle_deg: Annotated[Number, Field(gt=0, lt=90)] = 45.0
    """The angle between straight down and the middle of the antenna's beam."""
    look_side: Annotated[Literal["either", "left", "right"], AnyCase] = "right"
    """The side of its course that the aircraft images: `right`, `left` or `either`. With `either`,
    the antenna is on the right, and the aircraft may
    [fly tail first](survey.md#what-the-planner-chooses) to look left.
    """
    azimuth_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=180)] = 40.0
    """The full width of the beam along the track, at half power. It shapes the image, and bounds
    the gain in the physical budget.
    """
    elevation_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=90)] = 20.0
    """The full width of the beam across the track, at half power. It shapes the image, and sets the
    width of the ground that each leg of a survey covers.
    """
    receive_gain_dbi: Decibels = 20.0
    """The gain of the antenna on the aircraft. The physical budget takes no more than the two
    beamwidths allow.
    """
    cross_section: Positive = 0.1
    """How strongly the target reflects. It is σ₀ in eq. (7), and the radar cross section in m² of
    the point whose signal-to-noise ratio (SNR) is reported.
    """
    processing_gain_db: Decibels = 60.0
    """What forming the image adds to the SNR (A_p). Only the paper's budget uses it."""
    system_loss_db: Decibels = 3.0
    """All further losses of the radar's signal, such as those in cables and in the air (L)."""
    noise_figure_db: Decibels = 4.0
    """The noise figure of the receiver on the aircraft (F)."""
    temperature_k: Positive = 290.0
    """The temperature that sets the receiver's thermal noise (T)."""
    cpi_s: Positive = 1.0
    """The coherent processing interval: the span of echoes that are focused together (T_w). A
    longer one resolves finer detail in azimuth.
    """
    budget: Annotated[Literal["paper", "physical"], AnyCase] = "physical"
    """How the echo's strength is worked out: `physical` by the
    [bistatic radar equation](radar-budget.md), or `paper` by the paper's eq. (7). If it is left
    out, `radar.min_snr_db`, `radar.processing_gain_db` or `model: paper` selects `paper`.
    """
    min_snr_db: Decibels = 42.0
    """The least SNR of a point of `radar.cross_section`. It is limit C4 under the paper's budget,
    and the physical one ignores it.
    """
    max_nesz_db: Decibels = -40.0
    """The greatest noise-equivalent sigma zero, which is the reflectivity of ground that looks as
    bright as the noise. It is limit C4 under the physical budget, and the paper's ignores it. The
    default is 10 dB under calm water.
    """
    min_direct_snr_db: Decibels | None = 10.0
    """The least SNR of the platform's [direct signal](radar-budget.md#the-direct-signal), which the
    receiver needs as its reference. It is part of C4 under the physical budget. null lifts it.
    """
    range_resolution_m: Positive = 3.0
    """The coarsest resolution that is allowed in range, on the ground (limit C5)."""
    azimuth_resolution_m: Positive = 2.0
    """The coarsest resolution that is allowed in azimuth (limit C6)."""
    resolution_model: Annotated[Literal["coplanar", "gradient"], AnyCase] = "gradient"
    """How resolution is worked out. `gradient` holds the
    [true resolution](model.md#true-resolution), as surveys and plans over terrain always do.
    `coplanar` uses the paper's eqs. (8) and (9), which can be optimistic. It is the default with
    `model: paper`.
    """


class DataLink(Section):
    """The data link from the platform to its users on the ground.

    The keys from `gas_loss` on make up [the channel](model.md#the-channel) of the paper's eq. (11).
    They are all off by default, and leave the radar alone.
    """

    bandwidth_hz: Positive = 150.0e6
    """The bandwidth that carries the data."""
    receive_gain_dbi: Decibels = 0.0
    """The gain of a user's antenna."""
    reference_gain_db: Decibels = -60.0
    """The channel's power gain at a distance of 1 m (ρ₀). It falls with the distance squared."""
    noise_power_dbm: Decibels = -60.0
    """The power of the noise in a user's receiver, over the whole bandwidth."""
    users: Users = ()
    """The places that receive data: a [user](scenario.md#a-user), a
    [file](scenario.md#a-file-of-places), or a list of up to 1,000 of them. Without any, one user
    stands wherever the centre of the radar's beam is.
    """
    gas_loss: bool = False
    """Whether the atmosphere's gases weaken the signal, by ITU-R P.676. It needs the extra
    `itu`.
    """
    rain_rate_mmph: Annotated[Number, Field(ge=0, le=500)] = 0.0
    """The rainfall in millimetres per hour, which weakens the signal by ITU-R P.838. Any rain needs
    the extra `itu`.
    """
    rain_height_m: Positive = 3000.0
    """The height up to which it rains."""
    extra_loss_db: Annotated[Number, Field(ge=0, le=200)] = 0.0
    """A further fixed loss of the signal."""
    rician_k_db: Annotated[Number, Field(ge=-60, le=60)] | None = None
    """The Rician K factor of fading: the power of the direct path over that of the scattered ones.
    null is no fading.
    """
    outage_probability: Annotated[Number, Field(ge=1e-9, lt=1)] = 0.01
    """With fading, the chance that a fade is deeper than the one for which the rate is planned."""


class Margins(Section):
    """Room that a plan leaves inside its limits, since no vehicle follows a plan exactly.

    The defaults cover the tracking error that PX4 shows on the default mission. `isarac check` and
    a flown track are judged by the limits as written, without margins. A start that lies inside a
    margin is allowed, and the plan steers out of it. `--no-margins` sets them all to zero.
    """

    position_m: NonNegative = 2.0
    """The distance to keep from the limits on height (C7) and from the zones. The limits on the
    radar's signal (C4) and on azimuth resolution (C6) are met from this much higher up.
    """
    speed_mps: NonNegative = 1.0
    """How far to stay under the greatest speeds (C2), and over the least ground speed. The azimuth
    resolution (C6) is met at this much less speed.
    """
    snr_db: Annotated[Number, Field(ge=0, le=100)] = 0.5
    """How much stronger the radar's signal must be than limit C4 asks, under either budget."""
    energy_fraction: Fraction = 0.05
    """The share of the aircraft's energy for the pass (C3) that a plan leaves unused."""
    slowdown_mps: NonNegative = 0.0
    """A further cut in the greatest speed (C2) alone. A replan raises it for a vehicle that cannot
    keep up.
    """
    obstacle_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """What is added to the least height for trees and buildings, on level ground too. null is
    [5 m on most real sites](terrain.md#heights), and 0 without `site.terrain`.
    """
    terrain_m: NonNegative | None = None
    """Over an elevation model, what is added to the least height for the model's own error. null
    [works it out at each place](terrain.md#heights), which is safer than any one value.
    """
    coasting_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """How far the vehicle is taken to coast on in a failsafe. The pass keeps that much
    [room](flying.md#room-for-a-failsafe) before the zones, and under the ceiling over terrain. With
    null, the planner keeps the room where the path needs it, and the site allows it.
    """
    clear_return: bool | None = None
    """Whether the pass keeps to the places from which PX4's straight Return crosses no zone. With
    null, it does so where the site allows it.
    """

    @property
    def _layer_m(self) -> float:
        """In a fleet, the room above and below the height at which one passes over others."""
        return max(self.position_m, _LEAST_LAYER_M)

    def top_speed_mps(self, max_speed_mps: float) -> float:
        """What these margins leave of an aircraft's top speed."""
        return max_speed_mps - self.speed_mps - self.slowdown_mps

    def slowed_by(self, speed_mps: float) -> "Margins":
        """These margins, with the top speed lower by that much more."""
        return self.model_copy(update={"slowdown_mps": self.slowdown_mps + speed_mps})


NO_MARGINS = Margins(
    position_m=0, speed_mps=0, snr_db=0, energy_fraction=0, obstacle_m=0, terrain_m=0
)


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
    fleet: Fleet = Fleet()

    @property
    def is_survey(self) -> bool:
        return self.survey.area is not None

    @property
    def is_fleet(self) -> bool:
        """Whether it is the job of a whole fleet, and not that of one aircraft or one member."""
        return bool(self.fleet.vehicles) and self.fleet.member is None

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
        return self._with_margins(NO_MARGINS)

    def _with_max_altitude(self, height_m: float, note: str) -> "Scenario":
        """The scenario with a lower `uav.max_altitude_m`, and a note that says why."""
        site = self.site.model_copy(update={"notes": (*self.site.notes, note)})
        uav = self.uav.model_copy(update={"max_altitude_m": height_m})
        return self.model_copy(update={"site": site, "uav": uav})

    def _with_margins(self, margins: Margins) -> "Scenario":
        return self.model_copy(update={"margins": margins})

    def _with_haps_energy(self, energy_j: float) -> "Scenario":
        return self.model_copy(update={"haps": self.haps.model_copy(update={"energy_j": energy_j})})

    def _with_start(self, position_m: Vector3, velocity_mps: Vector3) -> "Scenario":
        start = {"start_position_m": position_m, "start_velocity_mps": velocity_mps}
        return self.model_copy(update={"uav": self.uav.model_copy(update=start)})

    def _with_space(self, space: Space) -> "Scenario":
        """The scenario of a fleet's member, in another space."""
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
    def _platform_energy_suits_the_job(self) -> Self:
        if "energy_j" in self.haps.model_fields_set or self.model == "paper":
            return self
        if self.fleet.vehicles:
            full_power_s = _LONGEST_CAMPAIGN_S
        elif self.is_survey:
            full_power_s = _LONGEST_SORTIE_S
        else:
            full_power_s = _PAPERS_POWER_SHARE * self.mission.duration_s
        energy_j = float(f"{self.haps.max_power_w * full_power_s:.9g}")
        vars(self)["haps"] = self.haps.model_copy(update={"energy_j": energy_j})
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
        if (z_m := self.uav.start_position_m[2]) <= 0 and not self.site.elevation_model:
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
        if self.is_fleet:  # a member's margins may have been restated
            self.fleet._refuse_close_homes(self.margins.position_m)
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
