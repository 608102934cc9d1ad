"""The problem of one aircraft's one pass. The planner varies it, and never the scenario."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from isarac_planner.model import geometry, link
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.arrays import Array
from isarac_planner.model.height_budget import HeightBudget
from isarac_planner.model.look import Look
from isarac_planner.model.power_model import PowerModel
from isarac_planner.model.stopping import outside_a_turn_m
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.model.world import World
from isarac_planner.schema.fields import Number, Positive, Section, Vector3
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.margins import NO_MARGINS, Margins
from isarac_planner.schema.places import Area
from isarac_planner.schema.scenario import MAX_SLOTS, Scenario

if TYPE_CHECKING:
    from isarac_planner.model.constraints import Constraint
    from isarac_planner.site.airspace import Airspace

_TRANSIT_SHARE = 0.75  # of the top speed, which leaves the autopilot room to catch up
_BESIDE_M = 500.0  # beyond a survey's area, for its legs, their turns and a failsafe
_SLOWEST_TRANSIT_MPS = 1.0
_BLOCKED_GAIN = 1e-9  # of a link that terrain blocks; above zero to keep the water level finite


def _budget_j(scenario: Scenario) -> float:
    """Return `uav.energy_j`, or if it is null the most that the pass could take, so C3 is slack."""
    if scenario.uav.energy_j is not None:
        return scenario.uav.energy_j
    aircraft = Aircraft.of(scenario.uav)
    ends_mps = np.array([0.0, aircraft.max_airspeed_mps])
    most_w = float(aircraft.power_model.level_power_w(ends_mps).max())
    most_w += aircraft.climb_j_per_m * aircraft.dynamics.max_climb_mps
    most_j = most_w * scenario.mission.duration_s / (1 - scenario.margins.energy_fraction)
    return float(math.ceil(most_j))


@dataclass(frozen=True, eq=False)
class Start:
    """The state (ENU, each of shape (3,)) and the energy left after `slot` slots of the pass."""

    slot: int
    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    uav_energy_j: float
    haps_energy_j: float
    yaw_rad: float | None = None  # None where it follows from the course

    @classmethod
    def of(cls, scenario: Scenario) -> "Start":
        """Return the state in which the scenario begins its pass."""
        uav = scenario.uav
        return cls(
            slot=0,
            position_m=np.array(uav.start_position_m),
            velocity_mps=np.array(uav.start_velocity_mps),
            acceleration_mps2=np.zeros(3),
            uav_energy_j=_budget_j(scenario),
            haps_energy_j=scenario.haps.energy_j,
        )

    @property
    def has_course(self) -> bool:
        return bool(geometry.ground_speed_mps(self.velocity_mps) > geometry.AT_REST_MPS)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The ground that a pass must image, which decides where and how C4 to C6 hold."""

    area: Area | None  # of a survey; a single pass images whatever lies under its beam
    across_swath: bool  # C4 to C6 hold from edge to edge, and not only at the beam centre
    is_coplanar: bool  # C5 and C6 are eqs. (8) and (9), and not the true bistatic figures
    needs_image: bool = True  # False lifts C4 to C6

    @classmethod
    def of(cls, scenario: Scenario) -> "Goal":
        if scenario.is_survey:
            return cls(area=scenario.survey.area, across_swath=True, is_coplanar=False)
        # Eqs. (8) and (9) assume flat ground, and a platform at one height.
        is_papers = scenario.site.elevation_model is None and scenario.haps.has_orbit
        is_coplanar = is_papers and scenario.radar.resolution_model == "coplanar"
        return cls(area=None, across_swath=False, is_coplanar=is_coplanar)


class Choices(Section):
    """What the planner chose for one pass, beside its path. plan.json holds it as `choices`."""

    slot_count: Annotated[int, Field(ge=1, le=MAX_SLOTS)]
    uav_energy_j: Positive
    margins: Margins
    shares: tuple[Annotated[Number, Field(ge=0, le=1)] | None, ...]
    sortie_number: Annotated[int, Field(ge=1)]
    first_velocity_mps: Vector3 | None
    turns_on_the_spot: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """One aircraft's one pass, or what is left of it after `start`.

    `scenario` is the user's own, and gives the radar, the link and the bounds of the limits. Where
    a field here repeats a scenario key, read the field, since the planner may have changed it.
    """

    scenario: Scenario
    world: World
    """The ground, the zones, the wind, the users and the platform."""
    aircraft: Aircraft
    """The aircraft's dynamics, battery and power model."""
    goal: Goal
    start: Start
    slot_s: float
    slot_count: int  # of the whole pass
    uav_energy_j: float
    """The energy that the aircraft is granted for the whole pass."""
    margins: Margins
    """The room to leave inside the limits. Their `slowdown_mps` caps the speed."""
    shares: tuple[float | None, ...]
    """Each fixed user's part of a slot. A share is None until the user or the planner sets it."""
    sortie_number: int  # within its campaign, from 1
    own_constraints: "tuple[Constraint, ...]" = ()
    first_velocity_mps: tuple[float, float, float] | None = None  # None is the scenario's
    first_yaw_rad: float | None = None  # None follows from the first velocity
    turns_on_the_spot: bool = False  # a survey that all but stops for its turns
    is_backwards: bool = False  # a single pass that is flown tail first, to look to the other side

    @classmethod
    def of(cls, scenario: Scenario) -> "Assignment":
        """Return the assignment for the whole pass, as the scenario states it."""
        start = Start.of(scenario)
        return cls(
            scenario=scenario,
            world=World.of(scenario),
            aircraft=Aircraft.of(scenario.uav),
            goal=Goal.of(scenario),
            start=start,
            slot_s=scenario.mission.slot_s,
            slot_count=scenario.mission.slot_count,
            uav_energy_j=start.uav_energy_j,
            margins=scenario.margins,
            shares=tuple(user.share for user in scenario.link.users),
            sortie_number=scenario.survey.sortie,
            first_velocity_mps=scenario.uav.start_velocity_mps if scenario.is_survey else None,
            turns_on_the_spot=scenario.is_survey and scenario.survey.turns == "on_the_spot",
        )

    @property
    def choices(self) -> Choices:
        """The fields that the planner may have changed from the scenario's values."""
        return Choices(**{name: getattr(self, name) for name in Choices.model_fields})

    def with_choices(self, choices: Choices) -> "Assignment":
        """Return the assignment for the whole pass, with the planner's `choices`."""
        return replace(self, **dict(choices)).from_the_beginning()

    def under(self, scenario: Scenario) -> "Assignment":
        """Return this assignment with the world and the survey area of another scenario."""
        goal = replace(self.goal, area=scenario.survey.area)
        return replace(self, scenario=scenario, world=World.of(scenario), goal=goal)

    @property
    def is_survey(self) -> bool:
        return self.goal.area is not None

    @property
    def has_one_clock(self) -> bool:
        """Whether a survey's sorties follow each other in time, as in a fleet or under a track.

        Otherwise each waits for the platform to come round its orbit, and so begins at time 0.
        """
        return bool(self.scenario.fleet.member) or self.world.transmitter.period_s == math.inf

    @property
    def looks_either_way(self) -> bool:
        """Whether the planner may choose the side of each leg."""
        return self.scenario.radar.look_side == "either"

    @property
    def skew_rad(self) -> float:
        """The yaw less the course, on a path that has no yaw of its own."""
        return math.pi if self.is_backwards else 0.0

    @property
    def beam_reach(self) -> float:
        """The beam's offset to the right of the course per metre of height, at `skew_rad`."""
        reach = geometry.beam_reach(self.scenario.radar)
        return -reach if self.is_backwards else reach

    @property
    def own_power_model(self) -> PowerModel | None:
        """The user's power model, or None if the aircraft has the scenario's."""
        model = self.aircraft.power_model
        return None if model == Aircraft.of(self.scenario.uav).power_model else model

    @property
    def duration_s(self) -> float:
        """The length of the whole pass."""
        return self.slot_count * self.slot_s

    @property
    def slots_left(self) -> int:
        return self.slot_count - self.start.slot

    @property
    def time_s(self) -> Array:
        """The end time of each remaining slot, from the start of the pass."""
        return np.arange(self.start.slot + 1.0, self.slot_count + 1) * self.slot_s

    @property
    def top_speed_mps(self) -> float:
        """The highest airspeed to plan with: C2, less its margin and any slowdown."""
        return self.margins.top_speed_mps(self.aircraft.max_airspeed_mps)

    @property
    def top_ground_speed_mps(self) -> float:
        """The highest ground speed to plan with. It is infinite where C2 alone suffices."""
        return self.scenario.max_ground_speed_mps - self.margins.speed_mps

    @property
    def least_speed_mps(self) -> float:
        """The lowest ground speed to plan with."""
        return self.aircraft.dynamics.min_ground_speed_mps + self.margins.speed_mps

    @cached_property
    def airspace(self) -> "Airspace | None":
        """Where the pass may be planned: the world's airspace, less the room for a failsafe."""
        run_m = self.margins.coasting_m
        inset_m = outside_a_turn_m(self.scenario, run_m) if run_m else 0.0
        return self.world.cushioned(
            inset_m, self._reach_m, sees_home=bool(self.margins.clear_return)
        )

    @property
    def _reach_m(self) -> float:
        """How far east, west, north or south of its take-off point the pass may go."""
        scenario = self.scenario
        places_m = np.array([scenario.uav.start_position_m[:2]])
        further_m = scenario.top_ground_speed_mps * scenario.mission.duration_s
        if self.goal.area and self.world.site_zones:
            places_m = np.vstack([places_m, np.reshape(self.goal.area.shape().bounds, (2, 2))])
            further_m = 0.0
        return float(abs(places_m - self.world.takeoff_m).max()) + further_m + _BESIDE_M

    @cached_property
    def height_budget(self) -> HeightBudget:
        """The bounds on how far the true ground and its obstacles may lie from the model's."""
        return HeightBudget.of(self.scenario, self.margins)

    @property
    def height_band_m(self) -> tuple[float, float]:
        """The least and the greatest AGL height to plan with: C7, less its margins.

        These margins leave out the relief that the DEM hides, which differs from place to place.
        """
        uav, budget = self.scenario.uav, self.height_budget
        margin_m = self.margins.position_m
        return (
            uav.min_altitude_m + margin_m + budget.obstacle_m + budget.error_up_m,
            uav.max_altitude_m - margin_m - budget.error_down_m,
        )

    def floor_z_m(self, places_m: Array, wider_m: float = 0.0) -> Array:
        """Return the least z to plan with over places (..., 2) or (..., 3).

        That z keeps C7 and the margins over all ground within the position margin plus `wider_m`.
        """
        budget, margin_m = self.height_budget, self.margins.position_m
        above_m = self.scenario.uav.min_altitude_m + margin_m + budget.obstacle_m
        return budget.highest_z_m(places_m, margin_m + wider_m) + above_m

    def ceiling_z_m(self, places_m: Array, wider_m: float = 0.0) -> Array:
        """Return the greatest z to plan with. The arguments are those of `floor_z_m`."""
        margin_m = self.margins.position_m
        # The ground may fall away under a failsafe. A survey knows its course before its heights,
        # and so keeps that room only ahead.
        wider_m += 0.0 if self.is_survey else self.margins.coasting_m or 0.0
        ground_z_m = self.height_budget.lowest_z_m(places_m, margin_m + wider_m)
        return ground_z_m + self.scenario.uav.max_altitude_m - margin_m

    def z_band_m(self, places_m: Array, wider_m: float = 0.0) -> tuple[Array, Array]:
        """Return `floor_z_m` and `ceiling_z_m` over the places."""
        return self.floor_z_m(places_m, wider_m), self.ceiling_z_m(places_m, wider_m)

    @cached_property
    def energy_factor(self) -> float:
        """The factor on a sortie's modelled energy that `sortie.confidence` asks for."""
        return self.aircraft.energy_factor(self.scenario.sortie.confidence)

    def usable_j(self, battery_j: float) -> float:
        """Return the modelled energy that a sortie may take from a full battery, reserve kept."""
        return battery_j * (1 - self.scenario.sortie.return_battery_fraction) / self.energy_factor

    @property
    def spendable_j(self) -> float:
        """The energy that the aircraft may use in the remaining slots: C3, less its margin."""
        return self.start.uav_energy_j * (1 - self.margins.energy_fraction)

    @cached_property
    def user_weights(self) -> Array:
        """Each user's part of every slot, of shape (users,)."""
        return link.normalised_shares(self.shares)

    @property
    def transmitter_error_m(self) -> float:
        """How far from its place the transmitter may be, with the image's limits still met."""
        stated_m = self.margins.transmitter_m
        return self.world.transmitter.error_m if stated_m is None else stated_m

    def look(
        self, time_s: Array, receiver_m: Array, ground_m: Array, slope: Array | None = None
    ) -> Look:
        """Return the looks at the ground under the transmitter at `time_s`, with its margin."""
        transmitter = self.world.transmitter
        transmitter_m = transmitter.position_m(time_s)
        error_m = self.transmitter_error_m
        return Look(transmitter_m, receiver_m, ground_m, slope, transmitter.beam, error_m)

    def user_snr_per_w(self, time_s: Array, beam_m: Array) -> Array:
        """Return each user's SNR per transmitted watt, of shape (times, users).

        Without fixed users, one user stands at the beam centre, `beam_m`: (3,) or (times, 3).
        """
        world = self.world
        users_m = world.user_positions_m if world.users else beam_m[..., None, :]
        transmitter_m = world.transmitter.position_m(time_s)[:, None]
        d1_m = np.maximum(np.linalg.norm(users_m - transmitter_m, axis=-1), 1.0)
        snr_per_w = link.link_snr_per_w(self.scenario, d1_m, (transmitter_m - users_m)[..., 2])
        if beam := world.transmitter.beam:
            snr_per_w = snr_per_w * 10 ** (beam.gain_db(transmitter_m, users_m) / 10)
        if not world.users:
            return snr_per_w
        return np.where(world.hides_users(time_s), _BLOCKED_GAIN * snr_per_w, snr_per_w)

    def shared_rates_bps(self, snr_per_w: Array, power_w: Array) -> Array:
        """Return each user's rate (slots, users), from `user_snr_per_w` and the powers."""
        return self.user_weights * link.capacity_bps(self.scenario, power_w[:, None] * snr_per_w)

    def starting_at(self, start: Start) -> "Assignment":
        return replace(self, start=start)

    def from_the_beginning(self) -> "Assignment":
        """Return this assignment from the start of the pass, with all of its energy."""
        start = replace(
            Start.of(self.scenario), uav_energy_j=self.uav_energy_j, yaw_rad=self.first_yaw_rad
        )
        if self.first_velocity_mps is not None:
            start = replace(start, velocity_mps=np.array(self.first_velocity_mps))
        return self.starting_at(start)

    def with_transmitter(self, transmitter: Transmitter) -> "Assignment":
        """Return this assignment with the transmitter elsewhere, and the same zones."""
        return replace(self, world=self.world.with_transmitter(transmitter))

    def without_margins(self) -> "Assignment":
        """Return this assignment without margins, to judge by the limits as written."""
        return replace(self, margins=NO_MARGINS)

    def slowed_to(self, top_speed_mps: float) -> "Assignment":
        """Return this assignment with its top speed capped at `top_speed_mps`."""
        slowdown_mps = max(self.top_speed_mps - top_speed_mps, 0.0)
        return replace(self, margins=self.margins.slowed_by(slowdown_mps))

    def in_space(self, space: Space) -> "Assignment":
        """Return this assignment of a fleet's member, with `space` as its own space."""
        scenario = self.scenario.with_space(space)
        return replace(self, scenario=scenario, world=replace(self.world, space=space))

    @property
    def transit_mps(self) -> float:
        """The ground speed to and from the pass, lowered so as to hold C2 in the wind."""
        most_mps = min(self.aircraft.max_airspeed_mps, self.scenario.max_ground_speed_mps)
        speed_mps = _TRANSIT_SHARE * most_mps
        if wind_mps := self.world.wind_speed_mps:
            speed_mps = min(speed_mps, max(self.top_speed_mps - wind_mps, _SLOWEST_TRANSIT_MPS))
        return min(speed_mps, self.top_ground_speed_mps)

    @property
    def arrival_z_m(self) -> float:
        """The height over the take-off point at which the way home ends, and the landing begins."""
        uav = self.scenario.uav
        if self.world.space and self.world.space.floor_z_m is not None:  # an upper tier starts high
            return uav.min_altitude_m
        if self.world.terrain:
            height_m = float(self.world.height_above_ground_m(np.array(uav.start_position_m)))
            return height_m - self.scenario.site.takeoff_above_model_m
        return max(uav.start_position_m[2], uav.min_altitude_m)
