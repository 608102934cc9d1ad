"""What one aircraft is asked to do in one pass. The planner varies this, and never the scenario."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model import geometry, link
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.arrays import Array
from isarac_planner.model.power_model import PowerModel, RotorPower
from isarac_planner.model.world import World
from isarac_planner.scenario import _restating
from isarac_planner.scenario.places import Area
from isarac_planner.scenario.schema import NO_MARGINS, Margins, Scenario

if TYPE_CHECKING:
    from isarac_planner.model.constraints import Constraint

_TRANSIT_SHARE = 0.75  # of the top airspeed, which leaves the autopilot room to catch up
_SLOWEST_TRANSIT_MPS = 1.0


@dataclass(frozen=True, eq=False)
class Start:
    """The state (ENU, each of shape (3,)) and the energy left after `slot` slots of the pass."""

    slot: int
    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    uav_energy_j: float
    haps_energy_j: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Start":
        """Where the scenario begins its pass."""
        uav = scenario.uav
        return cls(
            slot=0,
            position_m=np.array(uav.start_position_m),
            velocity_mps=np.array(uav.start_velocity_mps),
            acceleration_mps2=np.zeros(3),
            uav_energy_j=uav.energy_j,
            haps_energy_j=scenario.haps.energy_j,
        )

    @property
    def has_course(self) -> bool:
        return bool(geometry.ground_speed_mps(self.velocity_mps) > geometry.AT_REST_MPS)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What must be imaged, and so where C4 to C6 hold."""

    area: Area | None  # of a survey; a single pass images whatever lies under its beam
    across_swath: bool  # C4 to C6 hold from edge to edge, and not only at the beam centre
    is_coplanar: bool  # C5 and C6 are eqs. (8) and (9), and not the true bistatic figures
    needs_image: bool = True  # False lifts C4 to C6

    @classmethod
    def of(cls, scenario: Scenario) -> "Goal":
        if scenario.is_survey:
            return cls(area=scenario.survey.area, across_swath=True, is_coplanar=False)
        is_coplanar = scenario.radar.resolution_model == "coplanar"
        return cls(area=None, across_swath=False, is_coplanar=is_coplanar)


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """One aircraft's one pass, or what is left of it after `start`.

    `scenario` is the user's own, and gives the radar, the link and the bounds of the limits. What
    has a field here is read from that field, since the planner may have set it otherwise.
    """

    scenario: Scenario
    world: World
    aircraft: Aircraft
    goal: Goal
    start: Start
    slot_s: float
    slot_count: int  # of the whole pass
    uav_energy_j: float  # granted for the whole pass; `start` has what is left of it
    margins: Margins  # their `slowdown_mps` caps the speed
    shares: tuple[float | None, ...]  # of each slot, for each fixed user; None until it is set
    sortie_number: int  # within its campaign, from 1
    own_constraints: "tuple[Constraint, ...]" = ()

    @classmethod
    def of(cls, scenario: Scenario) -> "Assignment":
        """The whole pass, as the scenario writes it."""
        return cls(
            scenario=scenario,
            world=World.of(scenario),
            aircraft=Aircraft.of(scenario.uav),
            goal=Goal.of(scenario),
            start=Start.of(scenario),
            slot_s=scenario.mission.slot_s,
            slot_count=scenario.mission.slot_count,
            uav_energy_j=scenario.uav.energy_j,
            margins=scenario.margins,
            shares=tuple(user.share for user in scenario.link.users),
            sortie_number=scenario.survey.sortie,
        )

    @property
    def is_survey(self) -> bool:
        return self.goal.area is not None

    @property
    def own_power_model(self) -> PowerModel | None:
        """The user's power model, or None if the aircraft has the scenario's."""
        model = self.aircraft.power_model
        return None if model == RotorPower(self.scenario.uav.propulsion) else model

    @property
    def duration_s(self) -> float:
        """The length of the whole pass."""
        return self.slot_count * self.slot_s

    @property
    def slots_left(self) -> int:
        return self.slot_count - self.start.slot

    @property
    def time_s(self) -> Array:
        """The end of each slot that is left, from the start of the pass."""
        return np.arange(self.start.slot + 1.0, self.slot_count + 1) * self.slot_s

    @property
    def top_speed_mps(self) -> float:
        """The highest airspeed to plan with: C2, less its margin and any slowdown."""
        return self.margins.top_speed_mps(self.aircraft.max_airspeed_mps)

    @property
    def top_ground_speed_mps(self) -> float:
        """The highest ground speed to plan with. It is infinite where C2 is limit enough."""
        return self.scenario.max_ground_speed_mps - self.margins.speed_mps

    @property
    def least_speed_mps(self) -> float:
        """The lowest ground speed to plan with."""
        return self.aircraft.dynamics.min_ground_speed_mps + self.margins.speed_mps

    @property
    def height_band_m(self) -> tuple[float, float]:
        """The least and the most height above the ground to plan with: C7, less its margins."""
        uav = self.scenario.uav
        margin_m = self.margins.position_m
        return uav.min_altitude_m + margin_m, uav.max_altitude_m - margin_m

    @property
    def spendable_j(self) -> float:
        """What the slots that are left may cost the aircraft: C3, less its margin."""
        return self.start.uav_energy_j * (1 - self.margins.energy_fraction)

    @cached_property
    def user_weights(self) -> Array:
        """Each user's part of every slot, of shape (users,)."""
        return link.normalised_shares(self.shares)

    def user_rates_bps(self, user_range_m: Array, power_w: Array) -> Array:
        """Each user's rate, of shape (slots, users), from ranges of that shape."""
        return self.user_weights * link.rate_bps(self.scenario, user_range_m, power_w[:, None])

    def starting_at(self, start: Start) -> "Assignment":
        return replace(self, start=start)

    def from_the_beginning(self) -> "Assignment":
        """The whole pass again, from the scenario's start and with all of the energy."""
        return self.starting_at(replace(Start.of(self.scenario), uav_energy_j=self.uav_energy_j))

    def without_margins(self) -> "Assignment":
        """The same, to be judged by the limits as written."""
        return replace(self, margins=NO_MARGINS)

    def slowed_to(self, top_speed_mps: float) -> "Assignment":
        """The same with that top speed, if it is lower."""
        slowdown_mps = max(self.top_speed_mps - top_speed_mps, 0.0)
        return replace(self, margins=self.margins.slowed_by(slowdown_mps))

    @cached_property
    def restated(self) -> Scenario:
        """The scenario that asks for this very pass. Files and other processes get it this way."""
        return _restating.restate(
            self.scenario,
            slot_s=self.slot_s,
            slot_count=self.slot_count,
            uav_energy_j=self.uav_energy_j,
            is_coplanar=self.goal.is_coplanar,
            margins=self.margins,
            shares=self.shares,
            sortie_number=self.sortie_number,
        )

    @property
    def transit_mps(self) -> float:
        """The ground speed to and from the pass, which any wind leaves within the top speed."""
        speed_mps = _TRANSIT_SHARE * self.aircraft.max_airspeed_mps
        if wind_mps := self.world.wind_speed_mps:
            speed_mps = min(speed_mps, max(self.top_speed_mps - wind_mps, _SLOWEST_TRANSIT_MPS))
        return min(speed_mps, self.top_ground_speed_mps)

    @property
    def arrival_z_m(self) -> float:
        """The z at which the way home ends over the take-off point, and the landing begins."""
        uav = self.scenario.uav
        return max(uav.start_position_m[2], uav.min_altitude_m)
