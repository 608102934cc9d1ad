"""The verdict of one constraint on one path."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Mask, Path
from isarac_planner.scenario.schema import Scenario

if TYPE_CHECKING:
    from isarac_planner.model.constraints._base import Constraint

TOLERANCE = 1e-5  # of the limit itself; covers a solver's rounding and nothing more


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
    def _room_in_words(self) -> str:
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
