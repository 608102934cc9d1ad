"""This module holds the Plan, which is a path with its power schedule, and a survey's figures."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.model.constraints import TOLERANCE, Limit
from isarac_planner.model.constraints.catalogue import check_limits, user_limits
from isarac_planner.model.disturbance import Risk
from isarac_planner.model.path import Path
from isarac_planner.planning.battery import SortieFigures
from isarac_planner.planning.bounds import parked_bps, rate_bound_bps
from isarac_planner.planning.extensions import ExtensionNames
from isarac_planner.planning.start_window import start_window_s
from isarac_planner.schema.scenario import Scenario

_BINDING_ROOM = 1e-3  # of a limit
_NONE = ExtensionNames()


@dataclass(frozen=True)
class SurveyFigures:
    """These are the figures of a whole survey, over all of its sorties."""

    sorties: int
    legs: int
    bearing_deg: float  # of the legs, clockwise from north
    altitude_m: float  # of the legs, above the ground; over terrain, their mean
    coverage: float
    coverage_outside_keep_outs: float
    total_energy_j: float  # with an estimate for each take-off, way home and landing
    lawnmower_energy_j: float | None = None  # north-south or east-west, whichever is less
    cells: int = 1  # each has a heading of its own, and `bearing_deg` is that of the largest
    is_cut_short: bool = False  # the deadline ended the search
    unseen: str | None = None  # where a fixed transmitter leaves ground that no leg can image
    # Only a fleet has the figures below.
    vehicles: int | None = None  # how many vehicles fly
    duration_s: float | None = None  # from the first take-off to the last landing
    least_separation_m: float | None = None  # between their spaces; None if one flies alone
    unfit_vehicles: dict[str, str] | None = None  # by name, why each can image none of the area

    @property
    def saving(self) -> float | None:
        """The share of the lawnmower's energy that this survey saves."""
        if not self.lawnmower_energy_j:
            return None
        return 1 - self.total_energy_j / self.lawnmower_energy_j


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is one sortie's path and transmit power. Arrays have a row per slot after `start`."""

    path: Path
    power_w: Array
    """The platform's transmit power during each slot. Shape (slots,)."""
    steps: int = 0  # convex steps taken, over all guesses
    solve_time_s: float = 0.0
    history_bps: tuple[float, ...] = ()  # the best sum rate so far, from the first feasible iterate
    survey: SurveyFigures | None = None
    # The plan's extensions that `load_plan` was not given. The plan's figures leave them out.
    unloaded: ExtensionNames = _NONE

    @property
    def assignment(self) -> Assignment:
        """The problem that this plan solves: its world, aircraft, start and limits."""
        return self.path.assignment

    @property
    def scenario(self) -> Scenario:
        """The scenario as the user wrote it. The planner's own choices are in `assignment`."""
        return self.assignment.scenario

    @property
    def user_scenario(self) -> Scenario:
        """Another name for `scenario`."""
        return self.scenario

    @property
    def vehicle(self) -> str | None:
        """The name of the fleet's vehicle that flies the plan; None outside a fleet."""
        member = self.scenario.fleet.member
        return member.name if member else None

    @property
    def start_s(self) -> float:
        """The time at which the pass begins on a fleet's campaign clock; 0 outside a fleet."""
        member = self.scenario.fleet.member
        return member.start_s if member else 0.0

    @property
    def start(self) -> Start:
        """The slot and the aircraft's state from which the plan begins."""
        return self.path.start

    @property
    def time_s(self) -> Array:
        """The end of each slot, from the start of the pass. Shape (slots,)."""
        return self.path.time_s

    @property
    def position_m(self) -> Array:
        """The aircraft's position at the end of each slot, in ENU. Shape (slots, 3)."""
        return self.path.position_m

    @property
    def velocity_mps(self) -> Array:
        """The velocity over the ground at the end of each slot, in ENU. Shape (slots, 3)."""
        return self.path.velocity_mps

    @property
    def speed_mps(self) -> Array:
        """The speed over the ground at the end of each slot. Shape (slots,)."""
        return self.path.speed_mps

    @cached_property
    def sum_rate_bps(self) -> float:
        """The sum of the slots' rates, which is the paper's objective."""
        return self.path.sum_rate_bps(self.power_w)

    @property
    def mean_rate_bps(self) -> float:
        """The data link's rate, as a mean over the slots."""
        return self.sum_rate_bps / len(self.path)

    @property
    def user_rates_bps(self) -> Array:
        """Each user's rate, as a mean over the slots. Shape (users,), or (1,) without any."""
        return self.path.user_rates_bps(self.power_w).mean(axis=0)

    @property
    def data_bits(self) -> float:
        """The data that the data link delivers during the plan."""
        return self.sum_rate_bps * self.path.slot_s

    @cached_property
    def sortie(self) -> SortieFigures | None:
        """The duration and energy of the whole flight, and the charge that it lands with.

        It is None for a replan, over unknown ground, and for the paper model, which is not flown.
        """
        if self.start.slot or self.scenario.model != "flight":
            return None
        figures = SortieFigures.of(self.path)
        return figures if math.isfinite(figures.energy_j) else None  # NaN is over unknown ground

    @cached_property
    def start_window_s(self) -> tuple[float, float] | None:
        """The earliest and latest start of the pass, from when the platform is at its start angle.

        Both are infinite if any time will do. The window is None for a replan or the paper model.
        """
        if self.start.slot or self.scenario.model != "flight":
            return None
        return start_window_s(self.path, self.power_w)

    @cached_property
    def parked_sum_rate_bps(self) -> float:
        """The baseline sum rate of the whole pass, with the beam held where it starts."""
        whole = self.assignment.from_the_beginning()
        return parked_bps(whole, whole.time_s)

    @cached_property
    def upper_bound_bps(self) -> float | None:
        """A sum rate that no plan from this start can exceed within the limits as written.

        It is None over terrain, where the proof does not hold.
        """
        if self.assignment.world.terrain:
            return None
        return rate_bound_bps(self.assignment, starts_inside=not self.recovery_slots)

    @property
    def gap(self) -> float | None:
        """The most that a better plan could add, as a share of this one's sum rate, if known."""
        if self.upper_bound_bps is None:
            return None
        return self.upper_bound_bps / self.sum_rate_bps - 1 if self.sum_rate_bps else math.inf

    @cached_property
    def limits(self) -> list[Limit]:
        """Every limit as the scenario writes it, without margins."""
        bare = self.path.without_margins()
        return [*check_limits(bare, self.power_w), *user_limits(bare, self.power_w)]

    @cached_property
    def risk(self) -> Risk:
        """How the limits fare under `errors`. Its `chance` is that of breaking any of them."""
        return Risk.of(self.path, self.power_w)

    @cached_property
    def recovery_slots(self) -> int:
        """The number of slots before every limit holds for good; 0 from a start inside them."""
        broken = [limit.excess > TOLERANCE for limit in self.limits if not limit.is_total]
        rows = np.flatnonzero(np.any(broken, axis=0))
        return int(rows[-1]) + 1 if len(rows) else 0

    @cached_property
    def binding_limits(self) -> list[Limit]:
        """The limits that the plan presses against, margins included."""
        return [
            limit for limit in check_limits(self.path, self.power_w) if limit.room < _BINDING_ROOM
        ]
