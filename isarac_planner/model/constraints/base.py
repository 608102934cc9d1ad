"""What a constraint is: its true value, its linear form, and what to say when it cannot hold."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import Infeasible, rounded_down, rounded_up
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Mask, Path
from isarac_planner.schema.scenario import Scenario

START_VELOCITY_KEY = "uav.start_velocity_mps"
CLIMB_KEY = "uav.dynamics.max_climb_mps"
DESCENT_KEY = "uav.dynamics.max_descent_mps"
TOLERANCE = 1e-5  # of the limit itself; covers a solver's rounding and nothing more
Slots: TypeAlias = slice | NDArray[np.int64]
_EARLY_S = 5.0  # a limit that is at its worst this soon is broken by the start


@dataclass(frozen=True, eq=False)
class Limit:
    """A constraint's value in each slot, or its total, against its bound."""

    name: str
    """The constraint's short name, such as "C2"."""
    quantity: str
    """What is limited, in words."""
    key: str
    """The scenario key that sets the bound."""
    unit: str
    """The unit of the values and the bound."""
    values: Array
    """The value in each slot, or the one total."""
    bound: Array | float
    """The greatest value that is allowed, or the least if `is_floor`."""
    is_floor: bool = False
    is_total: bool = False
    applies: Mask | None = None  # to these slots alone
    least_unit: float = 1e-9  # what the excess is a share of, where the bound is smaller
    constraint: "Constraint | None" = None  # whose verdict this is

    @cached_property
    def excess(self) -> Array:
        """How far each value is past the bound, as a share of the bound. Negative is room."""
        past = self.bound - self.values if self.is_floor else self.values - self.bound
        share = past / np.maximum(np.abs(self.bound), self.least_unit)
        share = np.where(np.isnan(share), np.inf, share)
        return share if self.applies is None else np.where(self.applies, share, -1.0)

    @cached_property
    def worst_row(self) -> int:
        return int(self.excess.argmax())

    @property
    def worst_value(self) -> float:
        """The value in the slot that has the least room."""
        return float(self.values[self.worst_row])

    @property
    def worst_bound(self) -> float:
        return float(np.broadcast_to(self.bound, self.values.shape)[self.worst_row])

    @property
    def room(self) -> float:
        """The share of the bound that the worst slot leaves unused."""
        return -float(self.excess[self.worst_row])

    @property
    def room_in_words(self) -> str:
        """`room` as a share. Past 100% it is in the limit's own unit, or in dB for a power."""
        if self.room > 1 and self.unit == "W":
            return f"{10 * np.log10(1 + self.room):.1f} dB"
        if self.room > 1:
            return f"{abs(self.worst_value - self.worst_bound):.4g} {self.unit}".rstrip()
        return f"{max(self.room, 0.0) if self.holds else self.room:z.1%}"

    @property
    def holds(self) -> bool:
        """Whether every value keeps the bound, to within a solver's rounding."""
        return self.room >= -TOLERANCE

    def as_written(self, scenario: Scenario) -> "Limit":
        """The same verdict for display, in the unit in which the scenario states the bound."""
        return self.constraint.as_written(self, scenario) if self.constraint else self

    def worst_slot(self, path: Path) -> int | None:
        """The worst slot's number in the pass, from 1; None for a total."""
        return None if self.is_total else path.start.slot + self.worst_row + 1


class Priority(Enum):
    """Where not everything can hold, the mission gives way before the aircraft's safety does."""

    PREFERENCE = auto()  # of a `Bound` that only steers the path; a constraint must hold
    MISSION = auto()
    SAFETY = auto()


@dataclass(frozen=True)
class Units:
    """The sizes of things in one problem. Divided by them, a convex step's numbers are near 1."""

    length_m: float  # how far the beam centre can travel
    power_w: float
    rate: float  # what that travel adds to one slot's ln(1 + SNR)
    # The units of C3, C4 and C6 grow with an impossible demand, which would else outweigh safety.
    slot_energy_j: float
    floor_w: float
    speed_mps: float


@dataclass(frozen=True)
class StepContext:
    """What a convex step tells a constraint, beside the path."""

    units: Units
    backoff: float
    """The share of a limit to hold back for the error of its linear form."""


@dataclass(frozen=True, eq=False)
class Bound:
    """A linear inequality for each of some slots: excess + slope . change <= 0.

    The change is that of the slot's state: (x, y, z) in metres, then (vx, vy, vz) in m/s.
    Scale the excess so that 1 is a gross breach, as it is when it is a share of the bound.
    """

    name: str
    excess: Array  # (rows,)
    slope: Array  # (rows, 6), or (6,) for all of them
    rows: Slots = field(default_factory=lambda: slice(None))  # the slots that it is for
    priority: Priority = Priority.SAFETY


class Constraint(ABC):
    """One limit on a path. Both solvers hold it, and every iterate is judged by it.

    `evaluate` is the independent check of what `linearise` asked of the solver, so the two should
    share no code.
    """

    name: str
    """A short and unique name, as `isarac check` lists it."""
    quantity: str
    """What is limited, in words."""
    unit: str
    """The unit of the values and the bound."""
    key: str
    """What a user changes to move the bound. A refusal names it."""

    priority = Priority.SAFETY
    """Where not everything can hold, `Priority.MISSION` gives way before `Priority.SAFETY`."""
    is_recoverable = False
    """Whether a vehicle may find itself outside it, so that a replan steers back."""
    judges_flights = True
    """Whether a flown track is held to it, and not only a plan."""
    usually_binds = False
    """Whether the fast solver includes it from the first step."""
    margin_key: str | None = None
    """The key under `margins` that tightens it one for one, if any."""
    start_key = START_VELOCITY_KEY
    """What a user should change if the start itself breaks it."""

    @abstractmethod
    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """The true values along a path with that transmit power. Build the result with `limit`."""

    @abstractmethod
    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        """Linear inequalities that stand for the constraint near a path. Build them by `bound`."""

    def applies_to(self, assignment: Assignment) -> bool:
        """Whether the constraint holds for that pass at all."""
        return True

    def limit(
        self,
        values: Array | float,
        bound: Array | float,
        *,
        is_floor: bool = False,
        is_total: bool = False,
        applies: Mask | None = None,
        least_unit: float = 1e-9,
    ) -> Limit:
        """This constraint's verdict on values that must be at most the bound, or else at least."""
        return Limit(
            self.name,
            self.quantity,
            self.key,
            self.unit,
            np.atleast_1d(values),
            bound,
            is_floor=is_floor,
            is_total=is_total,
            applies=applies,
            least_unit=least_unit,
            constraint=self,
        )

    def bound(self, excess: Array, slope: Array, rows: Slots = slice(None)) -> Bound:
        """One of this constraint's linear inequalities, by default for every slot."""
        return Bound(self.name, excess, slope, rows, self.priority)

    def evaluate_flown(self, path: Path, power_w: Array) -> Limit:
        """The verdict on a flown track."""
        return self.evaluate(path, power_w)

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        """The true excess in the unit of `linearise`'s, so that the search prices both alike."""
        return limit.excess

    def excess_to_recover(self, limit: Limit, path: Path) -> Array | None:
        """The excess that must die away as a replan steers back; None if steering cannot help."""
        return limit.excess if self.is_recoverable else None

    def reaction_s(self, path: Path) -> float:
        """How long the start's momentum can keep carrying the vehicle the wrong way."""
        climb_mps = abs(path.start.velocity_mps[2])
        stop_s = climb_mps / path.assignment.aircraft.dynamics.max_vertical_accel_mps2
        return float(stop_s) + reversal_s(path)

    def as_written(self, limit: Limit, scenario: Scenario) -> Limit:
        """The verdict in the unit in which the scenario states the bound."""
        return limit

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        """What to tell the user when even the closest path breaks this constraint."""
        written = self.evaluate(path.without_margins(), power_w)
        is_early = not written.is_total and written.worst_row * path.slot_s < _EARLY_S
        is_by_start = is_early and not written.holds
        margin = 0.0
        if is_by_start:  # a start inside a margin is allowed, so the margin is not to blame
            limit = written
        elif self.margin_key:
            margin = getattr(path.assignment.margins, self.margin_key)
        shift = -margin if limit.is_floor else margin
        needed = limit.worst_value + shift
        if limit.is_floor:
            advice = f"Lower {self.key} to {rounded_down(needed)}"
        else:
            advice = f"Raise {self.key} to {rounded_up(needed)}"
        if margin:
            advice += f", or lower margins.{self.margin_key}"
        other_keys: tuple[str, ...] = ()
        if is_by_start and not path.start.slot:  # a replan's start is nobody's choice
            advice += f", or change {self.start_key}"
            other_keys = (self.start_key,)
        allowed = limit.worst_bound + shift
        slot = limit.worst_slot(path)
        refusal = self.infeasible(slot, needed, allowed, f"{advice}.", limit.quantity)
        return replace(refusal, other_keys=other_keys)

    def infeasible(
        self, slot: int | None, needed: float, allowed: float, advice: str, quantity: str = ""
    ) -> Infeasible:
        """A refusal in this constraint's name. Without a slot, it is about the whole pass."""
        quantity = quantity or self.quantity
        return Infeasible(self.name, slot, needed, allowed, quantity, self.unit, self.key, advice)


class HeldBySolvers(Constraint):
    """A constraint that is a cone, or that ties slots together. Each solver states it itself."""

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        return []


def reversal_s(path: Path) -> float:
    """How long the limit on jerk takes to turn the hardest acceleration into its opposite."""
    dynamics = path.assignment.aircraft.dynamics
    accel_mps2 = max(dynamics.max_horizontal_accel_mps2, dynamics.max_vertical_accel_mps2)
    return 2 * accel_mps2 / dynamics.max_jerk_mps3
